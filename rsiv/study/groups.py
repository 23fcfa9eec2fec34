"""Steps that read the file: head counts, and the sums of each outcome."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsiv.errors import RsivError, naming
from rsiv.estimation.adjustment import explain
from rsiv.estimation.cells import KINDS
from rsiv.estimation.means import Layout
from rsiv.files import sha256_of
from rsiv.sample.groups import Sample, Sums
from rsiv.sample.selection import filter_groups, handle_zero_groups
from rsiv.sample.tally import Tally
from rsiv.settings.data import Source
from rsiv.settings.method import OneOutcome
from rsiv.wording import left_out_notes


def clean(source: Source, one_sided: bool, count: Sequence[str], raw: str) -> Sample:
    return replace(Tally(source, "", one_sided, count).cells, sha256=sha256_of(raw))


def sum_outcome(cells: Sample, options: OneOutcome, zero_saturation: str | None) -> Sums:
    """`zero_saturation` is None if no IV estimator will need the covariates' sums."""
    tally = Tally(options, options.outcome, hold=options.adjusts)
    if not all(np.array_equal(tally.cells.table[kind], cells.table[kind]) for kind in KINDS):
        raise RsivError(f"{options.origin} changed during the run. Run the same command again.")
    if zero_saturation is None or not options.adjusts:
        return tally.sums
    return adjusted(tally, handle_zero_groups(filter_groups(cells, options), zero_saturation))


def adjusted(tally: Tally, sample: Sample) -> Sums:
    """The sums, with those of X′λ̂ from the regression on this sample."""
    sums, table = tally.sums, tally.table(sample)
    layout = Layout.of(sample.table["saturation"], None, sample.numbered(sample.clustered_by))
    with naming(sums.origin, sums.outcome):
        fit, own, spent = explain(layout, table)
    explained = np.zeros_like(sums.total)
    explained[:, sample.table["position"]] = own
    notes = left_out_notes(table.covariates, fit.left_out, f"For {sums.outcome!r}")
    return replace(sums, explained=explained, spent=spent, notes=sums.notes + notes)
