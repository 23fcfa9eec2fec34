"""Whole commands on two cores: a study of many outcomes, the paper, and the tests."""

import os
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from benchmarks.measure import (
    ROOT,
    Cost,
    in_another_process,
    report_costs,
    run_python,
    run_study,
    run_workflow,
    scaled,
    typical,
)

GROUPS = 200
GROUP_SIZE = 100
OUTCOMES = 20
ROUNDS = 5
DRAWS = 1999


def write_people(path: Path, outcomes: list[str]) -> None:
    import numpy as np

    import rsiv

    rng = np.random.default_rng(0)
    people = rsiv.simulate(groups=GROUPS, group_size=GROUP_SIZE)
    for name in outcomes:
        people[name] = (people["outcome"] + rng.standard_normal(len(people))).round(4)
    people.to_csv(path, index=False)


def study_of(outcomes: list[str]) -> dict[str, Any]:
    roles = {role: role for role in ("group", "saturation", "offer", "takeup")}
    return {"data": "../people.csv", "outcome": outcomes, **roles}


def outcomes(release: Path, scale: float) -> None:
    """A study from no results, and then again with one more outcome."""
    count = scaled(OUTCOMES, scale)
    names = [f"y{number}" for number in range(count + 1)]
    full: dict[Path, list[Cost]] = defaultdict(list)
    added: dict[Path, list[Cost]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        in_another_process(write_people, Path(scratch, "people.csv"), names)
        for _ in range(scaled(ROUNDS, scale)):
            for checkout in (ROOT, release):
                folder = Path(tempfile.mkdtemp(dir=scratch))
                full[checkout].append(run_study(study_of(names[:count]), folder, checkout))
                added[checkout].append(run_study(study_of(names), folder, checkout))
    title = f"{count} outcomes, {GROUPS * GROUP_SIZE:,} people"
    report_costs(title, typical(full[ROOT]), typical(full[release]))
    report_costs("After adding one outcome", typical(added[ROOT]), typical(added[release]))


def redraws(release: Path, scale: float) -> None:
    """What randomization inference adds to that study. The release has none."""
    names = [f"y{number}" for number in range(scaled(OUTCOMES, scale))]
    costs: dict[int | None, list[Cost]] = {None: [], DRAWS: [], 4 * DRAWS: []}
    with tempfile.TemporaryDirectory() as scratch:
        in_another_process(write_people, Path(scratch, "people.csv"), names)
        for _ in range(scaled(ROUNDS, scale)):
            for draws, runs in costs.items():
                study = study_of(names) | ({"randomization_draws": draws} if draws else {})
                runs.append(run_study(study, Path(tempfile.mkdtemp(dir=scratch)), ROOT))
    plain = typical(costs[None])
    for draws, runs in costs.items():
        cost = typical(runs)
        seconds = f"{cost.seconds:.1f} s (×{cost.seconds / plain.seconds:.2f})"
        print(f"{draws or 0:,} redraws: {seconds}; {cost.megabytes:.0f} MB", flush=True)


def build_paper(checkout: Path) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(checkout / "config", Path(scratch, "config"))
        shutil.copytree(ROOT / "resources", Path(scratch, "resources"))
        arguments = ["-m", "rsiv.cli.launch", "paper", "--directory", scratch]
        return run_workflow(arguments, Path(scratch), checkout)


def paper(release: Path, scale: float) -> None:
    if not (ROOT / "resources" / "JD_publicdata_12.dta").exists():
        print("paper: skipped, because the French file is not in resources/")
        return
    now = []
    before = []
    for _ in range(scaled(ROUNDS, scale)):
        now.append(build_paper(ROOT))
        before.append(build_paper(release))
    report_costs("./run paper", typical(now), typical(before))


def run_tests(checkout: Path, selection: list[str]) -> Cost:
    """With the flags that the checkout's ./run gives pytest."""
    script = (checkout / "run").read_text()
    after_pytest = script.partition("-m pytest")[2]
    flags = after_pytest.partition('"')[0].split()
    return run_python(["-m", "pytest", *flags, *selection], checkout)


def test(release: Path, scale: float) -> None:
    """Each side's own suite. Tests on a real scheduler are left out."""
    os.environ.pop("RSIV_TEST_PARTITION", None)
    if (ROOT / "resources").exists():
        shutil.copytree(ROOT / "resources", release / "resources", dirs_exist_ok=True)
    selection = ["-k", "test_q"] if scale < 1 else []
    report_costs("./run test", run_tests(ROOT, selection), run_tests(release, selection))
