"""`rsiv assign`: the draw, as files for the field team, for the record and for the analysis."""

import json
import os
import sys
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from rsiv.assignment.draw import DrawnExperiment, draw_experiment
from rsiv.cli.scaffold import keep_out_of_git, quoted
from rsiv.errors import RsivError
from rsiv.render.tables.formats import as_csv
from rsiv.render.text import to_spreadsheet
from rsiv.settings.file_names import file_name
from rsiv.settings.planning import Draw
from rsiv.storage.files import atomic_write, remove, sha256_of
from rsiv.wording.phrases import counted, percent

ASSIGNMENT = "assignment.csv"
OFFERED = "offered"
RECORD = "draw.json"  # not YAML, which `rsiv run` would take for a study
STUDY = "study.yaml"
CSV_ENCODING = "utf-8-sig"  # without the mark, Excel garbles accents
LATER_KEYS = """
# To compare the roster's columns across the assignments:
# balance: [age, female]

# After the survey, point `data` at a file with these columns and the new ones, and add:
# takeup: attended
# outcome: [earnings, savings]
# randomization_draws: 1999
"""


def write_draw(draw: Draw, folder: Path) -> None:
    names = (RECORD, ASSIGNMENT, OFFERED, STUDY)
    for name in names:
        if os.path.lexists(folder / name):
            raise RsivError(
                f"{folder / name} exists already, and was left as it is. A draw never replaces "
                "another: give --out a new folder."
            )
    experiment = draw_experiment(draw)
    try:
        _write_files(experiment, draw, folder)
    except BaseException:  # half a draw would block the next try
        for name in names:
            remove(folder / name)
        raise
    keep_out_of_git(folder / ".gitignore")
    for warning in experiment.warnings + _guarded_columns(experiment):
        print(f"warning: {warning}", file=sys.stderr)
    for row in _counts(experiment):
        arm = f", {row['arm']}" if row.get("arm") else ""
        print(
            f"{percent(row['saturation'])}{arm}: {counted(row['groups'], 'group')}, "
            f"{counted(row['people'], 'person')}, {row['offered']:,} offered"
        )
    print(f"Wrote {', '.join(names)} in {folder}. Next: rsiv run {quoted(folder)}")


def _write_files(experiment: DrawnExperiment, draw: Draw, folder: Path) -> None:
    people = experiment.people
    with atomic_write(folder / ASSIGNMENT) as partial:
        partial.write_bytes(as_csv(people).encode(CSV_ENCODING))
    with atomic_write(folder / OFFERED) as partial:
        partial.mkdir()
        for group, members in _with_labels(experiment).groupby(experiment.group):
            if members["saturation"].iloc[0] > 0:
                offered = as_csv(members[members["offer"] == 1])
                (partial / f"{file_name(str(group))}.csv").write_bytes(offered.encode(CSV_ENCODING))
    with atomic_write(folder / STUDY) as partial:
        partial.write_text(_study_file(draw), "utf-8")
    roster = Path(draw.data).expanduser()
    record = {
        "drawn_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "rsiv": version("rsiv"),
        "roster": roster.name,
        "roster_sha256": sha256_of(roster),
        "assignment_sha256": sha256_of(folder / ASSIGNMENT),
        **{key: value for key, value in draw.given().items() if key != "data"},
        "counts": _counts(experiment),
        "warnings": experiment.warnings,
    }
    with atomic_write(folder / RECORD) as partial:
        partial.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", "utf-8")


def _with_labels(experiment: DrawnExperiment) -> pd.DataFrame:
    """A field team needs a village's name beside its code."""
    people = experiment.people
    labelled = {
        f"{name} (label)": people[name].map(labels)
        for name, labels in experiment.value_labels.items()
        if labels and name in people
    }
    return people.assign(**labelled)


def _guarded_columns(experiment: DrawnExperiment) -> list[str]:
    return [
        f"In the CSV files, text in {name!r} that starts with =, +, - or @ got an apostrophe in "
        "front, so that no spreadsheet runs it. Mind that in a merge, or take the sign out."
        for name, column in experiment.people.items()
        if any(isinstance(one, str) and to_spreadsheet(one) != one for one in column.unique())
    ]


def _counts(experiment: DrawnExperiment) -> list[dict[str, Any]]:
    drawn = experiment.people.filter(["saturation", "arm", "offer"]).fillna("")
    keys = [name for name in drawn if name != "offer"]
    by_assignment = drawn.assign(group=experiment.group).groupby(keys, as_index=False)
    counts = by_assignment.agg(
        groups=("group", "nunique"), people=("offer", "size"), offered=("offer", "sum")
    )
    return list(counts.to_dict("records"))


def _study_file(draw: Draw) -> str:
    study = {
        "format": 1,
        "data": ASSIGNMENT,
        "group": draw.group,
        "person": draw.person,
        "strata": draw.strata,
        "saturation": "saturation",
        "offer": "offer",
        "design": draw.design,
    }
    if draw.arms:  # treatment effects take one arm at a time
        study |= {"arm": "arm", "analyses": ["itt"]}
    stated = {key: value for key, value in study.items() if value is not None}
    keys = yaml.safe_dump(stated, sort_keys=False, allow_unicode=True)
    return f"# The experiment as drawn; {RECORD} has the seed.\n{keys}{LATER_KEYS}"
