"""Whole commands on two cores, against the same ones at the first release."""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import RELEASE, ROOT, apart, released, run, run_workflow

PEOPLE, GROUP_SIZE, OUTCOMES = 20_000, 100, 20
ROUNDS = 3  # of our side. The release's side is long enough to be steady.


def write_people(path: Path, outcomes: int) -> None:
    import numpy as np

    import rsiv

    people = rsiv.simulate(groups=PEOPLE // GROUP_SIZE, group_size=GROUP_SIZE)
    noise = np.random.default_rng(0).standard_normal((outcomes, len(people)))
    columns = {f"y{at}": (people["outcome"] + one).round(4) for at, one in enumerate(noise)}
    people.assign(**columns).to_csv(path, index=False)


def write_study(folder: Path, outcomes: int) -> None:
    lines = ["data: ../people.csv", f"outcome: {[f'y{at}' for at in range(outcomes)]}"]
    lines += [f"{role}: {role}" for role in ("group", "saturation", "offer", "takeup")]
    folder.mkdir(exist_ok=True)
    (folder / "study.yaml").write_text("\n".join(lines))


def outcomes(scale: float) -> None:
    count = max(1, round(OUTCOMES * scale))
    with tempfile.TemporaryDirectory() as scratch, released() as release:
        apart(write_people, Path(scratch, "people.csv"), count + 1)

        def build(name: str, outcomes: int, checkout: Path = ROOT) -> tuple[float, float]:
            write_study(folder := Path(scratch, name), outcomes)
            return run_workflow(["rsiv", "run", folder, "--cores", 2], folder, checkout)

        build("warm", 1)
        rounds = [(build(str(at), count), build(str(at), count + 1)) for at in range(ROUNDS)]
        before, _ = build("release", count, release)
    full, added = (median(one[at][0] for one in rounds) for at in (0, 1))
    compare(f"{count} outcomes, {PEOPLE:,} people", full, before, rounds[0][0][1])
    print(f"After adding one outcome: {added:.1f} s, {added / full:.2f} of the full run")


def paper(scale: float) -> None:
    if not (ROOT / "resources" / "JD_publicdata_12.dta").exists():
        print("paper: skipped, because the French file is not in resources/")
        return

    def build(checkout: Path) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(checkout / "config", Path(scratch, "config"))
            shutil.copytree(ROOT / "resources", Path(scratch, "resources"))
            line = ["rsiv.cli.launch", "paper", "--cores", 2, "--directory", scratch]
            return run_workflow(line, Path(scratch), checkout)

    with released() as release:
        rounds = [(build(ROOT), build(release)) for _ in range(max(1, round(ROUNDS * scale)))]
    now, before = (median(one[at][0] for one in rounds) for at in (0, 1))
    compare("./run paper", now, before, rounds[0][0][1])


def test(scale: float) -> None:
    """Each side's own suite, as its ./run starts it. Tests on a real scheduler are left out."""
    os.environ.pop("RSIV_TEST_PARTITION", None)
    with released() as release:
        if (ROOT / "resources").exists():
            shutil.copytree(ROOT / "resources", release / "resources")
        times = []
        for checkout in (ROOT, release):
            flags = (checkout / "run").read_text().split("-m pytest")[1].split('"')[0].split()
            some = ["-k", "test_q"] if scale < 1 else []
            times.append(run([sys.executable, "-m", "pytest", *flags, *some], checkout)[0])
    compare("./run test", times[0], times[1])


def compare(what: str, now: float, before: float, megabytes: float = 0) -> None:
    memory = f"; largest job {megabytes:.0f} MB" if megabytes else ""
    print(f"{what}: {now:.1f} s against {before:.1f} s at {RELEASE}: {before / now:.1f}x{memory}")
