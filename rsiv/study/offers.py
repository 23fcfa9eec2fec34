"""The step from cells to the effects of the offer on one outcome."""

from rsiv.diagnostics.arms import itt_cautions
from rsiv.errors import naming
from rsiv.estimation.itt import intent_to_treat
from rsiv.sample.groups import Sample, Sums
from rsiv.settings.method import Contrasts
from rsiv.study.gather import Rows


def fit_itt(sample: Sample, sums: Sums, contrasts: Contrasts, with_takeup: bool) -> Rows:
    cells = sample.cells(sums, two_sided=True)
    with naming(sums.origin, sums.outcome):
        effects, tests, left_out = intent_to_treat(cells, contrasts.weights, with_takeup)
    tables = {"itt": effects, "itt_tests": tests}
    return Rows(sums.outcome, tables, itt_cautions(cells), left_out, sample.notes_on(sums))
