"""What tables call a row of results, and the notes that explain the rows."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import pandas as pd

from rsiv.effect_kinds import ITT_EFFECTS, TREATMENT_EFFECTS, ContrastType, EffectKind
from rsiv.facts import FitFacts
from rsiv.render.tables.grid import Heading
from rsiv.render.tables.records import ResultRow, distinct, grouped
from rsiv.render.text import STARS, Entry, symbol
from rsiv.wording import percent

EXTRAPOLATED = "†"
ESTIMATOR_CAVEATS = {
    "small_group": "Small-group RS-IV is not peer reviewed; its slopes give less weight to people "
    "with few complier neighbours.",
    "complier_weighted": "Complier-weighted IV is this software's own and is not peer reviewed; "
    "its slopes are averages weighted by a person's share of complier neighbours.",
}
MEANINGS: dict[ContrastType, str] = {
    "pooled": "A pooled effect sets one kind of person, at all saturations above 0%, against the "
    "control groups.",
    "average_direct": "The average direct effect compares the offered with the unoffered at "
    "the same saturation. It weights saturations by their groups, or by their rows if rows count.",
    "complier_spillover": "A complier spillover is the change in the mean outcome between two "
    "saturations over the change in mean take-up.",
}


def overall_effects(itt: pd.DataFrame) -> pd.DataFrame:
    """Those that sum up all saturations; or all effects, in a design that has no such one."""
    overall = itt["saturation"].isna()
    return itt[overall] if overall.any() else itt


def itt_contrast(row: ResultRow) -> ContrastType | None:
    """None for a coefficient or an effect of treatment."""
    return ITT_EFFECTS[row.effect].contrast if row.effect in ITT_EFFECTS else None


def arms_of(row: ResultRow) -> str:
    if itt_contrast(row) == "between_arms":
        return f"{row.arm} against {row.baseline_arm}"
    return row.arm


def saturation_of(row: ResultRow) -> str:
    contrast = itt_contrast(row)
    if math.isnan(row.saturation):
        return "Average" if contrast == "average_direct" else "Pooled"
    if contrast in ("spillover", "complier_spillover"):
        return f"{percent(row.saturation)} against {percent(row.baseline)}"
    return percent(row.saturation)


def share_of(row: ResultRow) -> str:
    if math.isnan(row.delta):
        return f"{row.dbar:g}"
    return f"{row.dbar:g} to {row.dbar + row.delta:g}"


def with_dagger(text: str, extrapolated: bool) -> str:
    return text + EXTRAPOLATED if extrapolated else text


def with_details(label: str, *details: str) -> str:
    """Blank details are skipped."""
    listed = ", ".join(filter(None, details))
    return f"{label}: {listed}" if listed else label


def itt_label(kind: EffectKind, row: ResultRow) -> str:
    """A control arm that had offers is taken as a whole, and has no saturation."""
    if kind.contrast == "control" and math.isnan(row.baseline):
        return f"{kind.side.capitalize()} against the control arm"
    return kind.label


def effect_label(row: ResultRow) -> str:
    """In full, for a table whose rows are of several kinds."""
    if row.effect in TREATMENT_EFFECTS:
        return f"{TREATMENT_EFFECTS[row.effect].label} ({share_of(row)})"
    saturation = "" if math.isnan(row.saturation) else saturation_of(row)
    return with_details(itt_label(ITT_EFFECTS[row.effect], row), arms_of(row), saturation)


def main_title(specifications: Collection[str]) -> str:
    """What the study's own results are called beside its specifications."""
    return "Main (the study itself)" if "Main" in specifications else "Main"


def by_row_label(
    columns: Mapping[Heading, Sequence[ResultRow]], term_labels: Mapping[str, str]
) -> dict[Entry, dict[Heading, ResultRow]]:
    """Each term or effect that any column has. The fullest column sets the order."""

    def label_of(row: ResultRow) -> Entry:
        if row.term:
            return term_labels.get(row.term) or symbol(row.term)
        return effect_label(row)

    labelled: dict[Entry, dict[Heading, ResultRow]] = {}
    for column in sorted(columns, key=lambda column: len(columns[column]), reverse=True):
        for row in columns[column]:
            labelled.setdefault(label_of(row), {})[column] = row
    return labelled


def errors_note(stars: bool) -> str:
    note = "Standard errors are in parentheses."
    return f"{note} {STARS}" if stars else note


def method_notes(fits: Sequence[FitFacts], label: Callable[[FitFacts], str]) -> list[str]:
    """Each distinct method once. If there are several, with the labels of the fits that use it."""
    methods = grouped(fits, lambda fit: fit.method)
    if len(methods) == 1:
        return list(methods)
    return [
        f"For {', '.join(distinct(map(label, alike)))}: {method}"
        for method, alike in methods.items()
    ]


def outcome_methods(fits: Sequence[FitFacts], label: Callable[[str], str]) -> list[str]:
    """The same, where the fits differ in their outcome."""
    return method_notes(fits, lambda fit: label(fit.outcome))


def itt_notes(rows: Sequence[ResultRow]) -> list[str]:
    shown = {itt_contrast(row) for row in rows}
    return [meaning for contrast, meaning in MEANINGS.items() if contrast in shown]


def estimator_caveats(estimators: Collection[str]) -> list[str]:
    return [caveat for name, caveat in ESTIMATOR_CAVEATS.items() if name in estimators]


def treatment_notes(estimator: str, rows: Sequence[ResultRow]) -> list[str]:
    notes = [
        "A direct effect is that of own treatment, at the share of treated neighbours shown. "
        "A spillover is the effect of raising that share, with own treatment held fixed."
    ]
    if any(row.extrapolated for row in rows):
        notes.append(f"{EXTRAPOLATED} Outside the range of take-up in the data.")
    return notes + estimator_caveats([estimator])


def model_note(basis: object, estimators: Collection[str], terms: Collection[str]) -> str:
    if basis == "linear":
        untreated = "α and γ are the intercept and the slope of the untreated outcome"
    else:
        untreated = (
            f"α is the intercept of the untreated outcome, and the γ multiply the {basis} basis"
        )
    parts = [
        f"{untreated} in the share of treated neighbours; β and δ are what own treatment adds to "
        "these. Terms marked c are averages for compliers, n for never-takers,"
    ]
    if "alpha" in terms and "alpha_a" not in terms:
        parts.append("and the rest for everyone.")
    else:
        parts.append("and a for always-takers, whose outcome is the treated one.")
        if "alpha" in terms:
            parts.append("The rest are for everyone.")
        parts.append(
            "Take-up without an offer keeps the share of treated neighbours above zero, so the "
            "intercepts are extrapolations."
        )
    return " ".join(parts + estimator_caveats(estimators))
