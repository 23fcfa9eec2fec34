"""A paper's balance table: each baseline variable regressed on a dummy for each arm and side."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsiv.errors import LeftOut, NotIdentifiedError, attempt
from rsiv.estimation.conditions import SIDE_OF_KIND, Layout, Observations, RegressionData, Side
from rsiv.estimation.itt.contrasts import Contrasts
from rsiv.estimation.itt.means import Means, rank_of_first
from rsiv.estimation.regression import sums_by
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.findings.facts import BalanceFacts
from rsiv.findings.findings import Findings
from rsiv.findings.method_words import ERRORS
from rsiv.sample.groups import Sample
from rsiv.settings.study import Balance
from rsiv.storage.arrays import Array
from rsiv.wording.messages import note

COLUMNS = [
    *("variable", "column", "effect", "arm", "estimate", "std_error", "df", "people"),
    *("control_mean", "control_sd", "control_people", "joint_pvalue"),
]
COMPARED = ("offered_pooled", "unoffered_pooled")


@dataclass(frozen=True)
class Differences:
    """Of one variable."""

    rows: list[dict[str, object]]
    flipped: Array | None  # the joint statistic and its values under sign flips


def compare_arms(
    variables: Iterable[tuple[str, str, Observations]], sample: Sample, options: Balance
) -> Findings[BalanceFacts]:
    """A variable is a name, a column and rows. Without control groups the table is empty."""
    control_arm = sample.arm_named(options.control_arm, options.origin)
    layout = sample.layout().pooled(control_arm)
    correction = options.correction or "cr2"
    rows = []
    flipped = []
    notes = []
    has_controls = control_arm is not None or np.any(sample.table.saturation == 0)
    for variable, column, of_variable in variables:
        compared = attempt(
            _compare, of_variable, sample, layout, control_arm, correction, options.seed
        )
        if isinstance(compared, LeftOut):
            text = f"Balance by arm has no row for {variable!r}. {compared.reason}"
            notes.append(note("no_balance_row", text))
        else:
            rows += [{"variable": variable, "column": column} | row for row in compared.rows]
            flipped += [] if compared.flipped is None else [compared.flipped]
    sentences = [f"Weighted by {options.sampling_weight}."] if options.sampling_weight else []
    if sample.strata is not None:
        sentences.append(f"Differences are adjusted for strata ({sample.names['strata']}).")
    sentences.append(f"Errors {ERRORS[correction].format(sample.clusters_in_words)}.")
    joint_pvalue = rank_of_first(np.sum(flipped, axis=0)) if flipped else None
    facts = BalanceFacts(" ".join(sentences), joint_pvalue)
    return Findings(pd.DataFrame(rows, columns=COLUMNS), [facts], notes if has_controls else [])


def _compare(
    rows: Observations,
    sample: Sample,
    layout: Layout,
    control_arm: str | None,
    correction: str,
    seed: int,
) -> Differences:
    strata = {} if sample.strata is None else {"strata": range(sample.strata.max() + 1)}
    eligible = np.ones((len(Side), len(sample)))
    eligible[Side.INELIGIBLE] = 0
    regression = layout.regress(RegressionData(rows, strata), eligible)
    people, weight, total, squares = (
        layout.by_condition(one * eligible) for one in _sums(rows, len(sample))
    )
    means = Means(layout, regression, weight, correction)
    saturations = np.array([saturation for _, saturation in layout.assignments])
    possible = Contrasts(layout.assignments, means.weight, means.weight, saturations, control_arm)
    contrasts = [one for one in possible if one.effect in COMPARED and means.estimable(one.weights)]
    contrasts.sort(
        key=lambda one: (possible.arms.index(one.arm), ITT_EFFECTS[one.effect].side != "offered")
    )
    if possible.control is None:
        raise NotIdentifiedError("Nobody in the control groups has a value.")
    if not contrasts:
        raise NotIdentifiedError("Nobody with a value can be compared with the control groups.")

    n, mass, first, second = (
        one[possible.control != 0].sum() for one in (people, weight, total, squares)
    )
    mean = first / mass
    variance = max(second / mass - mean**2, 0) * n / (n - 1) if n > 1 else np.nan
    weights = np.array([one.weights for one in contrasts])
    estimates, influence = means.contrasted(weights)
    tested = means.without_redundant(weights)
    of_variable = {
        "control_mean": mean,
        "control_sd": np.sqrt(variance),
        "control_people": int(n),
        "joint_pvalue": means.wald(tested).p_value,
    }
    differences = [
        {
            "effect": contrast.effect,
            "arm": contrast.arm or None,
            "estimate": estimate,
            "std_error": np.linalg.norm(own) or np.nan,
            "df": means.freedom.of(contrast.weights[None], own[None]),
            "people": int(people[contrast.weights > 0].sum()),
        }
        | of_variable
        for contrast, estimate, own in zip(contrasts, estimates, influence, strict=True)
    ]
    is_tested = np.isfinite(of_variable["joint_pvalue"])
    return Differences(differences, means.flipped(weights, seed) if is_tested else None)


def _sums(rows: Observations, groups: int) -> Array:
    """(4, sides, G): the people, Σ w, Σ w·x and Σ w·x²."""
    cell = SIDE_OF_KIND[rows.kind] * groups + rows.group
    terms = [np.ones(len(cell)), rows.weight, rows.weight * rows.y, rows.weight * rows.y**2]
    return sums_by(cell, terms, len(Side) * groups).T.reshape(4, len(Side), groups)
