"""`rsiv assign`: the draw, as files for the field team, for the record and for the analysis."""

import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from rsiv.assignment.csv_files import write_csv_files
from rsiv.assignment.draw import DrawnExperiment, draw_experiment
from rsiv.assignment.record import ASSIGNMENT, LABELS, RECORD, write_json
from rsiv.assignment.stored_draw import checksum_of, labels_of, read_assignment
from rsiv.cli.scaffold import keep_out_of_git, quoted
from rsiv.errors import RsivError
from rsiv.settings.data import crossed
from rsiv.settings.planning import Draw
from rsiv.storage.files import PARTIAL, naming_written, remove, sha256_of
from rsiv.wording.messages import Message
from rsiv.wording.phrases import counted, percent

OFFERED = "offered"
STUDY = "study.yaml"
# In the order in which they enter a folder that exists. No system renames a folder onto one that
# holds files, so of two rivals only one gets past the first.
NAMES = (OFFERED, ASSIGNMENT, LABELS, STUDY, RECORD)
UNFINISHED = PARTIAL + "draw-"
LATER_KEYS = """
# To compare the roster's columns across the assignments:
# balance: [age, female]

# After the survey, point `data` at a file with these columns and the new ones, and add:
# takeup: attended
# outcome: [earnings, savings]
# randomization_draws: 1999
"""


def write_draw(draw: Draw, out: Path) -> None:
    folder = out.resolve()
    _refuse_earlier_files(folder)
    roster = Path(draw.data).expanduser()
    roster_sha256 = sha256_of(roster) if roster.exists() else ""  # the reader says that it does not
    experiment = draw_experiment(draw)
    with _appearing_whole(folder) as partial:
        messages = _write_files(experiment, partial, roster_sha256)
        if sha256_of(roster) != roster_sha256:  # it is read twice, and the rows must line up
            raise RsivError(f"{draw.origin} changed during the draw. Run the same command again.")
        written = [name for name in reversed(NAMES) if (partial / name).exists()]
    for text in experiment.warnings + _leftovers(folder):
        print(f"warning: {text}", file=sys.stderr)
    for message in messages:
        print(f"{message.severity}: {message}", file=sys.stderr)
    print(_strata_line(experiment))
    for row in _counts(experiment):
        arm = f", {row['arm']}" if row.get("arm") else ""
        print(
            f"{percent(row['saturation'])}{arm}: {counted(row['groups'], 'group')}, "
            f"{counted(row['people'], 'person')}, {row['offered']:,} offered"
        )
    print(f"Wrote {', '.join(written)} in {out}. Next: rsiv run {quoted(out)}")


def _refuse_earlier_files(folder: Path) -> None:
    for path in [folder] if folder.is_file() else [folder / name for name in reversed(NAMES)]:
        if os.path.lexists(path):
            raise RsivError(
                f"{path} exists already, and was left as it is. A draw never replaces another: "
                "give --out a new folder."
            )


@contextmanager
def _appearing_whole(folder: Path) -> Iterator[Path]:
    """A hidden folder to write in. It becomes `folder`, or its files move in if that exists."""
    is_new = not folder.exists()
    partial = (folder.parent if is_new else folder) / (UNFINISHED + secrets.token_hex(6))
    with naming_written(folder):
        try:
            partial.mkdir(parents=True)
            yield partial
            _refuse_earlier_files(folder)
            _put_in_place(partial, folder)
        finally:
            remove(partial)


def _put_in_place(partial: Path, folder: Path) -> None:
    names = [name for name in NAMES if (partial / name).exists()]
    try:
        if folder.exists():
            keep_out_of_git(folder / ".gitignore")
            for name in names:
                os.rename(partial / name, folder / name)
        else:
            keep_out_of_git(partial / ".gitignore")
            os.rename(partial, folder)
    except BaseException as error:
        for name in reversed(names) if partial.exists() else ():
            if not (partial / name).exists():  # so this run has moved it
                os.rename(folder / name, partial / name)
        if isinstance(error, OSError):
            _refuse_earlier_files(folder)  # a rival was quicker
        raise


def _leftovers(folder: Path) -> list[str]:
    return [
        f"{path} holds part of a draw that was killed, or is still running. Once none is, delete "
        "it: it has the roster's data."
        for place in (folder.parent, folder)
        for path in place.glob(f"{UNFINISHED}*")
    ]


def _write_files(experiment: DrawnExperiment, folder: Path, roster_sha256: str) -> list[Message]:
    draw = experiment.roster.draw
    messages = write_csv_files(experiment, folder / ASSIGNMENT, folder / OFFERED)
    if labels := labels_of(experiment.roster.sheet):
        write_json(labels, folder / LABELS)
    (folder / STUDY).write_text(_study_file(draw), "utf-8")
    record = {
        "drawn_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "rsiv": version("rsiv"),
        "roster": Path(draw.data).name,
        "roster_sha256": roster_sha256,
        "assignment_sha256": sha256_of(folder / ASSIGNMENT),
        "drawn_sha256": checksum_of(read_assignment(str(folder / ASSIGNMENT), draw), draw),
        **{key: value for key, value in draw.given().items() if key != "data"},
        "counts": _counts(experiment),
        "warnings": experiment.warnings,
    }
    write_json(record, folder / RECORD)
    return messages


def _strata_line(experiment: DrawnExperiment) -> str:
    names = crossed(experiment.roster.draw.strata)
    if not names:
        return "Strata: none."
    sizes = experiment.groups["stratum"].value_counts()
    least = f"{sizes.min():,} to " if sizes.min() < sizes.max() else ""
    return f"Strata: {names}, {len(sizes):,} in all, of {least}{counted(sizes.max(), 'group')}."


def _counts(experiment: DrawnExperiment) -> list[dict[str, Any]]:
    keys = [name for name in experiment.added if name != "offer"]
    by_assignment = experiment.groups.fillna("").groupby(keys, as_index=False)
    counts = by_assignment.agg(
        groups=("people", "size"), people=("people", "sum"), offered=("offered", "sum")
    )
    return list(counts.to_dict("records"))


def _study_file(draw: Draw) -> str:
    study = {
        "format": 1,
        "data": ASSIGNMENT,
        "draw": RECORD,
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
