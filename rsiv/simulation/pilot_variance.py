"""A pilot's variance between groups and within them, and what covariates explain of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsiv.errors import RsivError
from rsiv.estimation.regression import Regression, RegressionRows
from rsiv.estimation.treatment.adjustment import df_of_fixed_effects
from rsiv.sample.groups import spans_enough
from rsiv.storage.arrays import Array, ratio
from rsiv.wording.messages import Message, note
from rsiv.wording.phrases import counted

GROUP_AND_OFFER = ["group", "saturation", "offer"]
MOST_EXPLAINED = 0.99


@dataclass(frozen=True)
class PilotRows:
    people: pd.DataFrame  # group, saturation, offer, takers and y
    regressors: list[Array]  # floats, or the codes of categories


def sums_by_offer(people: pd.DataFrame) -> pd.DataFrame:
    """Counts and sums by group and offer."""
    y = people["y"]
    columns = people.assign(people=1, seen=y.notna(), sum=y, squares=y**2).drop(columns="y")
    return columns.groupby(GROUP_AND_OFFER).sum().reset_index()


def components(sums: pd.DataFrame, column: str, absorbed_df: int = 0) -> tuple[float, float]:
    """Variance between and within groups, by the analysis of variance for unequal sizes, net of
    the mean at each saturation and offer. For a 0/1 column, the first is net of binomial noise.
    Residuals have lost `absorbed_df` degrees of freedom between the groups."""
    seen = sums["seen"]
    total = sums["sum"]
    means = sums.groupby(["saturation", "offer"])[["sum", "seen"]].transform("sum")
    sums = sums.assign(residual=total - seen * means["sum"] / means["seen"])
    groups = sums.groupby(["saturation", "group"])[["seen", "residual"]].sum()
    size = groups["seen"]
    by_saturation = size.groupby("saturation")
    df = len(groups) - by_saturation.ngroups
    if df <= absorbed_df or seen.sum() <= len(sums):
        raise RsivError(
            f"column {column!r} has too few values to tell what varies between groups from what "
            "varies within them."
        )
    within = max((sums["squares"] - total**2 / seen).sum(), 0) / (seen.sum() - len(sums))
    squares = (groups["residual"] ** 2 / size).sum() * df / (df - absorbed_df)
    excess = squares - within * df
    between = max(excess, 0) / (size - size**2 / by_saturation.transform("sum")).sum()
    return float(between), float(within)


def explained_shares(
    rows: PilotRows, outcome: str, for_treatment: bool, messages: list[Message]
) -> dict[str, float]:
    """1 − (the residuals' variance) / (the outcome's), between groups and within them."""
    rows = _complete(rows, messages)
    group = pd.factorize(rows.people["group"])[0]
    numbers = [x for x in rows.regressors if x.dtype.kind == "f"]
    categories = [pd.factorize(x)[0] for x in rows.regressors if x.dtype.kind != "f"]
    if for_treatment:
        categories = _coarse(categories, group, messages)
    residuals, absorbed_df = _residuals(rows.people, group, numbers, categories)
    before = np.array(components(sums_by_offer(rows.people), outcome))
    after = components(sums_by_offer(rows.people.assign(y=residuals)), outcome, absorbed_df)
    between, within = np.clip(ratio(before - after, before), 0, MOST_EXPLAINED)
    return {"explained_within": float(within), "explained_between": float(between)}


def _complete(rows: PilotRows, messages: list[Message]) -> PilotRows:
    """The people with an outcome and every regressor."""
    people = rows.people
    regressors = rows.regressors
    is_known = [np.isfinite(x) if x.dtype.kind == "f" else x >= 0 for x in regressors]
    is_complete = people["y"].notna().to_numpy() & np.all(is_known, axis=0)
    if lacking := people["y"].count() - is_complete.sum():
        text = f"The explained shares leave out {counted(lacking, 'person')} without a covariate."
        messages.append(note("missing_outcomes", text))
    if not is_complete.any():
        raise RsivError("nobody has the outcome and every covariate.")
    return PilotRows(people[is_complete], [x[is_complete] for x in regressors])


def _coarse(categories: Sequence[Array], group: Array, messages: list[Message]) -> list[Array]:
    """The fixed effects that treatment effects would use."""
    groups = group.max() + 1
    kept = [one for one in categories if spans_enough(_pairs(one, group), one.max() + 1, groups)]
    if len(kept) < len(categories):
        text = "Small strata and categories explain nothing here: treatment effects leave them out."
        messages.append(note("small_strata", text))
    return kept


def _residuals(
    people: pd.DataFrame, group: Array, numbers: Sequence[Array], categories: Sequence[Array]
) -> tuple[Array, int]:
    """Beside a mean for each saturation and offer. Also counts the regressors of whole groups,
    which would explain a part of the variance between them even by chance."""
    rows = RegressionRows(
        cluster=group,
        condition=people.groupby(["saturation", "offer"]).ngroup().to_numpy(),
        weight=np.ones(len(people)),
        y=people["y"].to_numpy()[None],
        x=np.array([x - x.mean() for x in numbers]).reshape(len(numbers), len(people)),
        categories=categories,
    )
    groups = group.max() + 1
    category_counts = [codes.max() + 1 for codes in categories]
    regression = Regression(rows, rows.condition.max() + 1, category_counts, groups)
    is_of_groups = [_pairs(x, group) == groups for x in numbers]
    absorbed_df = int(np.delete(is_of_groups, regression.left_out).sum())
    absorbed_df += df_of_fixed_effects(regression, [(codes, group) for codes in categories])
    return regression.residuals()[0], absorbed_df


def _pairs(values: Array, group: Array) -> int:
    """How many distinct pairs of a value and a group there are."""
    return len(pd.MultiIndex.from_arrays([values, group]).unique())
