"""What tables call each effect, and the notes that explain them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from rsiv.render.tables.grid import grouped
from rsiv.render.text import STARS
from rsiv.wording import percent

POOLED = ("offered_pooled", "unoffered_pooled", "ineligible_pooled")
BETWEEN_ARMS = ("offered_vs_arm", "unoffered_vs_arm")
ITT_EFFECTS = {
    "mean_unoffered": "Mean outcome, unoffered",
    "mean_offered": "Mean outcome, offered",
    "mean_ineligible": "Mean outcome, ineligible",
    "offered_pooled": "Offered against control",
    "unoffered_pooled": "Unoffered against control",
    "ineligible_pooled": "Ineligible against control",
    "direct": "Direct effect of an offer",
    "direct_average": "Average direct effect of an offer",
    "spillover_unoffered": "Spillover on the unoffered",
    "spillover_offered": "Spillover on the offered",
    "offered_vs_control": "Offered against 0% groups",
    "unoffered_vs_control": "Unoffered against 0% groups",
    "ineligible_vs_control": "Ineligible against 0% groups",
    "overall": "Everyone against control",
    "offered_vs_arm": "Offered, between arms",
    "unoffered_vs_arm": "Unoffered, between arms",
    "complier_direct": "Complier average direct effect",
    "complier_spillover_unoffered": "Complier spillover on the unoffered",
    "complier_spillover_offered": "Complier spillover on the offered",
}
EFFECTS = {
    "direct_compliers": "Direct effect, compliers",
    "spillover_untreated_compliers": "Spillover, untreated compliers",
    "spillover_treated_compliers": "Spillover, treated compliers",
    "spillover_untreated_never_takers": "Spillover, never-takers",
    "spillover_treated_always_takers": "Spillover, always-takers",
    "spillover_untreated_population": "Spillover, everyone if untreated",
}
OWN_ESTIMATORS = {
    "small_group": "Small-group RS-IV is not peer reviewed; its slopes give less weight to people "
    "with few complier neighbours.",
    "complier_weighted": "Complier-weighted IV is this software's own and is not peer reviewed; "
    "its slopes are averages weighted by a person's share of complier neighbours.",
}
MEANINGS = {
    POOLED: "A pooled effect sets one kind of person, at all saturations above 0%, against the "
    "control groups.",
    ("direct_average",): "The average direct effect compares the offered with the unoffered at "
    "the same saturation. It weights saturations by their groups, or by their rows if rows count.",
    ("complier_spillover_unoffered", "complier_spillover_offered"): "A complier spillover is the "
    "change in the mean outcome between two saturations over the change in mean take-up.",
}


def overall_effects(itt: pd.DataFrame) -> pd.DataFrame:
    """Those that sum up all saturations; or all effects, in a design that has no such one."""
    overall = itt["saturation"].isna()
    return itt[overall] if overall.any() else itt


def arms_of(row: Any) -> str:
    if row.effect in BETWEEN_ARMS:
        return f"{row.arm} against {row.baseline_arm}"
    return row.arm


def saturation_of(row: Any) -> str:
    if math.isnan(row.saturation):
        return "Average" if row.effect == "direct_average" else "Pooled"
    against = f" against {percent(row.baseline)}" if "spillover" in row.effect else ""
    return percent(row.saturation) + against


def share_of(row: Any) -> str:
    return f"{row.dbar:g}" + ("" if math.isnan(row.delta) else f" to {row.dbar + row.delta:g}")


def itt_name(effect: str, row: Any) -> str:
    """A control arm that had offers is taken as a whole, and has no saturation."""
    name = ITT_EFFECTS[effect]
    return name.replace("0% groups", "the control arm") if math.isnan(row.baseline) else name


def effect_name(row: Any) -> str:
    """In full, for a table whose rows are of several kinds."""
    if row.effect in EFFECTS:
        return f"{EFFECTS[row.effect]} ({share_of(row)})"
    where = "" if math.isnan(row.saturation) else saturation_of(row)
    details = ", ".join(filter(None, [arms_of(row), where]))
    return itt_name(row.effect, row) + (details and f": {details}")


def errors_note(stars: bool) -> str:
    return "Standard errors are in parentheses." + f" {STARS}" * stars


def method_notes(about: Mapping[Any, Mapping[str, Any]], label: Callable[[Any], str]) -> list[str]:
    """Each distinct method once. If there are several, with what each applies to."""
    methods = grouped(about, lambda name: about[name]["method"])
    if len(methods) == 1:
        return list(methods)
    return [
        f"For {', '.join(dict.fromkeys(map(label, names)))}: {method}"
        for method, names in methods.items()
    ]


def itt_notes(rows: Sequence[Any]) -> list[str]:
    shown = {row.effect for row in rows}
    return [meaning for effects, meaning in MEANINGS.items() if shown.intersection(effects)]


def treatment_notes(estimator: str, rows: Sequence[Any]) -> list[str]:
    notes = [
        "A direct effect is that of own treatment, at the share of treated neighbours shown. "
        "A spillover is the effect of raising that share, with own treatment held fixed."
    ]
    if any(getattr(row, "extrapolated", False) for row in rows):
        notes.append("† Outside the range of take-up in the data.")
    return notes + ([OWN_ESTIMATORS[estimator]] if estimator in OWN_ESTIMATORS else [])


def model_note(basis: object, estimators: Collection[str], terms: Collection[str]) -> str:
    meaning = (
        "α and γ are the intercept and the slope of the untreated outcome in the share of treated "
        "neighbours"
        if basis == "linear"
        else f"α is the intercept of the untreated outcome, and the γ multiply the {basis} basis "
        "in the share of treated neighbours"
    )
    who = "and the rest for everyone."
    if "alpha_a" in terms or "alpha" not in terms:
        who = (
            "and a for always-takers, whose outcome is the treated one."
            + " The rest are for everyone." * ("alpha" in terms)
            + " Take-up without an offer keeps the share of treated neighbours above zero, so the "
            "intercepts are extrapolations."
        )
    return " ".join(
        [
            f"{meaning}; β and δ are what own treatment adds to these. Terms marked c are averages "
            f"for compliers, n for never-takers, {who}",
            *(note for name, note in OWN_ESTIMATORS.items() if name in estimators),
        ]
    )
