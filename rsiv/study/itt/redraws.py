"""The step that redraws the experiment, for the p-values of randomization inference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsiv.core.cells import INELIGIBLE, UNOFFERED
from rsiv.errors import LeftOut, RsivError, attempt
from rsiv.estimation.conditions import SIDE_OF_KIND, Layout, RegressionData, Side
from rsiv.estimation.itt.means import rounding_in
from rsiv.estimation.itt.randomization import Residuals, randomization_pvalues
from rsiv.estimation.lottery import Lottery, is_rounded, rounding_of
from rsiv.estimation.regression import sums_by
from rsiv.findings.findings import Findings
from rsiv.sample.groups import Sample
from rsiv.sample.outcome import Outcome
from rsiv.sample.people import People
from rsiv.sample.selection import filter_groups
from rsiv.settings.method import IttRegression, Redraws
from rsiv.storage.arrays import Array
from rsiv.study.itt.result import REDRAWN_COLUMNS
from rsiv.study.itt.row_weights import RowWeights
from rsiv.wording.messages import Message, note, warning


def redraw(people: People, options: Sequence[IttRegression], redraws: Redraws) -> Findings[None]:
    """The outcomes, which `options` name, have one sample."""
    shared = options[0]
    outcomes = []
    for own in options:
        outcome = attempt(Outcome, people, own)
        sample = filter_groups(people.groups, shared, by_rows=shared.weighting == "rows")
        if sample.not_nested:
            raise RsivError(
                f"{shared.origin}: `randomization_draws` redraws whole groups, and some are split "
                "between arms or clusters."
            )
        # The regression says why an outcome is left out.
        residuals = (
            outcome if isinstance(outcome, LeftOut) else attempt(_residuals, outcome, sample, own)
        )
        if not isinstance(residuals, LeftOut):
            outcomes.append((own.outcome, residuals))
    lottery = _lottery(sample, redraws.design)
    pvalues = randomization_pvalues(
        lottery, [residuals for _, residuals in outcomes], redraws.randomization_draws, redraws.seed
    )
    rows = [
        (name, effect.effect, effect.arm, effect.baseline_arm, effect.saturation, pvalue)
        for (name, _), own in zip(outcomes, pvalues, strict=True)
        for effect, pvalue in own
    ]
    messages = _messages(lottery, sample, options, redraws.randomization_draws)
    return Findings(pd.DataFrame(rows, columns=REDRAWN_COLUMNS), [], messages)


def _lottery(sample: Sample, design: str | None) -> Lottery:
    """Each stratum hands out the assignments that it has: to whole clusters, if each has one."""
    cells = sample.cells(two_sided=True)
    layout = sample.layout()
    stratum = np.zeros(len(sample), int) if sample.strata is None else sample.strata
    unit = np.arange(len(sample))
    if sample.clustered_by == "cluster":
        kinds = np.unique([layout.cluster, stratum, layout.assignment], axis=1).shape[1]
        if kinds == len(sample.cluster_ids):
            unit = layout.cluster
    first = np.unique(unit, return_index=True)[1]
    has_fixed_offers = is_rounded(cells.size, cells.saturation, cells.offered).all()
    return Lottery(
        unit=unit,
        size=cells.size.astype(int),
        stratum=stratum[first],
        tickets=layout.assignment[first][np.argsort(stratum[first], kind="stable")],
        saturations=np.array([saturation for _, saturation in layout.assignments]),
        complete=design == "complete" if design else bool(has_fixed_offers),
        rounding=rounding_of(cells.size, cells.saturation, cells.offered),
    )


def _messages(
    lottery: Lottery, sample: Sample, options: Sequence[IttRegression], draws: int
) -> list[Message]:
    units = "groups" if len(lottery.stratum) == len(sample) else "clusters"
    within = "" if sample.strata is None else " within strata"
    offers = "in fixed numbers" if lottery.complete else "person by person"
    text = (
        f"Randomization p-values come from {draws:,} redraws: of the {units}' saturations{within}, "
        f"and of the offers, {offers}."
    )
    if any(own.group_totals or own.sampling_weight for own in options):
        text += " They are approximate, as only a sample of each group was surveyed."
    messages = [note("redraws", text)]
    cells = sample.cells(two_sided=True)
    if lottery.complete and not is_rounded(cells.size, cells.saturation, cells.offered).all():
        text = (
            "The redraws have size × saturation offers in each group, and the data do not. So the "
            "randomization p-values are approximate. If the file holds a sample of each group, "
            "state `group_totals`. If offers were drawn person by person, set `design: bernoulli`."
        )
        messages.append(warning("contradicted_redraws", text, ["randomization_pvalue"]))
    return messages


def _residuals(outcome: Outcome, sample: Sample, options: IttRegression) -> Residuals:
    layout = sample.layout()
    weights = RowWeights.of(layout, sample, outcome.sums, options.weighting)
    data = outcome.regression_data(sample)
    rows = data.rows
    without_offers = replace(rows, kind=np.where(rows.kind == INELIGIBLE, INELIGIBLE, UNOFFERED))
    unassigned = Layout.of(np.zeros(len(sample)), None, None)
    everyone = np.ones((len(Side), len(sample)))
    [residual] = unassigned.regress(replace(data, rows=without_offers), everyone).residuals()
    group = rows.group
    side = SIDE_OF_KIND[rows.kind]
    weight = rows.weight
    pieces, piece = _pieces(outcome, sample, data, group)
    values = np.array([weight, weight * residual])
    sums = sums_by(side * pieces.shape[1] + piece, values, len(Side) * pieces.shape[1])
    sums = sums.T.reshape(len(values), len(Side), -1)

    # By their values, so that the order of the file's rows cannot reach the p-values.
    in_order = np.lexsort([weight, residual.round(9), group])
    eligible = in_order[side[in_order] != Side.INELIGIBLE]
    size = sample.cells(two_sided=True).size.astype(int)
    place_in_group = np.arange(len(eligible)) - np.searchsorted(group[eligible], group[eligible])
    return Residuals(
        layout=layout,
        group=pieces[0],
        fixed_effects=list(pieces[1:]),
        weight=sums[0],
        total=sums[1],
        place=(np.cumsum(size) - size)[group[eligible]] + place_in_group,
        piece=piece[eligible],
        values=values[:, eligible],
        side_weight=weights.side_weight,
        is_used=layout.by_condition(weights.scale).sum(axis=1) > 0,
        control_arm=sample.arm_named(options.control_arm, options.origin),
        corrects_by_condition=options.correction is None,
        rounding=rounding_in(rows.y),
    )


def _pieces(
    outcome: Outcome, sample: Sample, data: RegressionData, group: Array
) -> tuple[Array, Array]:
    """Each piece's group and its category of each small fixed effect, (1 + effects, P), in the
    order of the groups. And each person's piece."""
    spans = outcome.spans(sample)
    categories = zip(data.fixed_effects, data.rows.categories, strict=True)
    small = [codes for name, codes in categories if spans[name].is_small]
    # A group without outcomes keeps a piece, with no weight.
    without_outcomes = np.setdiff1d(np.arange(len(sample)), group)
    keys = np.pad([group, *small], [(0, 0), (0, len(without_outcomes))])
    keys[0, len(group) :] = without_outcomes
    piece = pd.DataFrame(keys.T).groupby(list(range(len(keys)))).ngroup().to_numpy()
    pieces = np.zeros((len(keys), piece.max() + 1), int)
    pieces[:, piece] = keys
    return pieces, piece[: len(group)]
