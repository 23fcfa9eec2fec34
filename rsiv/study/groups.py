"""Steps that read the file: head counts, and the sums of each outcome."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsiv.errors import NotIdentifiedError
from rsiv.estimation.adjustment import explain
from rsiv.estimation.means import Layout
from rsiv.files import sha256_of
from rsiv.sample.groups import Sample, Sums, spans_enough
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
    if zero_saturation is None or not options.adjusts:
        return tally.sums
    return adjusted(tally, handle_zero_groups(filter_groups(cells, options), zero_saturation))


def adjusted(tally: Tally, sample: Sample) -> Sums:
    """The sums, with those of X′λ̂ from the regression on this sample."""
    too_fine = _too_fine(tally, sample)
    sums, table = tally.sums, tally.table(sample, too_fine)
    layout = Layout.of(sample.table["saturation"], None, sample.numbered(sample.clustered_by))
    try:
        fit, own, absorbed_df = explain(layout, table)
    except NotIdentifiedError as error:
        return replace(sums, failure=str(error))
    explained = np.zeros_like(sums.total)
    explained[:, sample.table["position"]] = own
    notes = [*sums.notes, *too_fine.values()]
    notes += left_out_notes(table.covariates, fit.left_out, f"For {sums.outcome!r}")
    return replace(
        sums,
        explained=explained,
        absorbed_df=absorbed_df,
        notes=notes,
        method=tally.method(too_fine),
    )


def _too_fine(tally: Tally, sample: Sample) -> dict[str, str]:
    """The fixed effects that would bias the slopes, each with a note that says so."""
    notes = {}
    for name, (category, group) in tally.spans(sample).items():
        categories, groups = len(np.unique(category)), len(np.unique(group))
        if not spans_enough(len(group), categories, groups):
            notes[name] = (
                f"Treatment effects leave out the fixed effects of {name!r}, which would bias the "
                f"slopes: a category spans {len(group) / categories:.3g} groups on average, and "
                f"{groups:,} groups need {np.sqrt(groups):.3g}."
            )
    return notes
