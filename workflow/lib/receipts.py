"""What each finished job was made from, so that a run can tell which files are current.

Snakemake's own record is not enough. It notes a failed job's parameters as if the job had run,
passes over a missing file while later ones exist, and takes a file without a record as up to date.
A receipt is written only after its job has succeeded, and names the content of every file.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fingerprints import fingerprint

from rsiv.storage.files import atomic_write, refuse_if_open, remove

FOLDER = Path(".snakemake/rsiv/receipts")
REPORT = "report.html"
OUTDATED = "outdated-report.html"
BANNER = (
    '<main><p class="warning"><b>Out of date. Do not use these numbers.</b> A later run has not '
    "finished, so they may not follow from the present data and settings.</p>"
)


class Step(dict[str, Any]):
    """The parameter `step` of our rules. A user's rule has none, and Snakemake alone tracks it."""


def ours(jobs: Iterable[Any]) -> list[Any]:
    return [job for job in jobs if isinstance(job.params.get("step"), Step)]


def write(step: Any, inputs: dict[str, str | None], outputs: Sequence[str]) -> None:
    """`inputs` has their fingerprints from before the step ran."""
    receipt = {"step": _digest(step), "inputs": inputs, "outputs": fingerprints(outputs)}
    with atomic_write(_path(outputs)) as partial:
        partial.write_text(json.dumps(receipt))


def fingerprints(paths: Iterable[str]) -> dict[str, str | None]:
    return {str(path): fingerprint(str(path)) if os.path.exists(path) else None for path in paths}


def is_current(job: Any) -> bool:
    """Whether the job's outputs are those that its settings and its inputs, in order, give."""
    try:
        receipt = json.loads(_path(job.output).read_text())
        # What counts of an `ancient` input is among the step's settings.
        inputs = fingerprints(path for path in job.input if not path.is_ancient)
        outputs = fingerprints(job.output)
    except (OSError, ValueError):  # no receipt, or a file that another program keeps to itself
        return False
    ancient = {str(path) for path in job.input if path.is_ancient}
    recorded = [pair for pair in receipt["inputs"].items() if pair[0] not in ancient]
    return (
        receipt["step"] == _digest(job.params.step)
        and recorded == list(inputs.items())
        and receipt["outputs"] == outputs
    )


def outdated(jobs: Iterable[Any]) -> list[Any]:
    return [job for job in ours(jobs) if not is_current(job)]


def discard(jobs: Iterable[Any]) -> None:
    """Delete what these jobs made before, so that a failed run leaves no mix of old and new."""
    outputs = [path for job in jobs for path in job.output]
    for report in Path("results").glob(f"*/{REPORT}"):
        if any(Path(path).is_relative_to(report.parent) for path in outputs):
            set_aside(report)
    for path in outputs:
        refuse_if_open(Path(path))
    for path in outputs:
        remove(Path(path))


def set_aside(report: Path) -> None:
    """Kept under another name, since the data that it came from may be gone."""
    refuse_if_open(report)
    page = report.read_bytes()
    with atomic_write(report.with_name(OUTDATED)) as partial:
        partial.write_bytes(page.replace(b"<main>", BANNER.encode(), 1))
    report.unlink()


def _path(outputs: Sequence[str]) -> Path:
    return FOLDER / _digest(str(outputs[0]))


def _digest(value: Any) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()
