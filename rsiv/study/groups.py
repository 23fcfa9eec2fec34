"""Steps that read the file: head counts, and the sums of each outcome."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsiv.errors import RsivError
from rsiv.estimation.cells import KINDS
from rsiv.files import sha256_of
from rsiv.sample.groups import Sample, Sums
from rsiv.sample.tally import tally
from rsiv.settings.data import Source


def clean(source: Source, one_sided: bool, count: Sequence[str], raw: str) -> Sample:
    return replace(tally(source, None, one_sided, count)[0], sha256=sha256_of(raw))


def sum_outcome(cells: Sample, source: Source, outcome: str) -> Sums:
    again, sums = tally(source, outcome, one_sided=False)
    if not all(np.array_equal(again.table[kind], cells.table[kind]) for kind in KINDS):
        raise RsivError(f"{source.origin} changed during the run. Run the same command again.")
    return sums
