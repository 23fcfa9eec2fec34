"""What tables call a row of results, and the notes that explain the rows."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

import pandas as pd

from rsiv.estimation.treatment.estimators import ESTIMATORS
from rsiv.findings.effect_kinds import (
    ITT_EFFECTS,
    TREATMENT_EFFECTS,
    ContrastType,
    EffectKind,
    itt_effects_of,
)
from rsiv.findings.facts import FitFacts
from rsiv.findings.method_words import ADJUSTED_MEANS, WEIGHTINGS, Label, in_a_row, method_sentences
from rsiv.formulas.spelling import on_one_line
from rsiv.render.tables.grid import Heading
from rsiv.render.tables.records import ResultRow, distinct, grouped
from rsiv.render.text import STARS, Entry, symbol, term_parts
from rsiv.wording.phrases import percent

EXTRAPOLATED = "†"
MOST_TITLES = 3  # in a note, before it names the exceptions instead
MARKS = {
    "c": "for compliers if marked c",
    "n": "for never-takers if marked n",
    "a": "for always-takers, who are treated, if marked a",
    "": "for everyone if unmarked",
}
MEANINGS: dict[ContrastType, str] = {
    "pooled": "A pooled effect compares the people named, over all their saturations, with the "
    "control groups.",
    "average_direct": "The average direct effect compares the offered with the unoffered at "
    "the same saturation.",
    "complier_spillover": "A complier spillover is the change in the mean outcome between two "
    "saturations over the change in mean take-up.",
    "scale_up": "The effect of offering to a share is the change in the mean outcome of a group's "
    "eligible, against no offers. It takes each side's mean to be a line in the saturation.",
}
P_VALUES = {
    "p_value": "p-value",
    "q_value": "q-value",
    "romano_wolf": "Romano-Wolf p",
    "randomization_pvalue": "Randomization p",
}
FIELLER = (
    "Where take-up barely moves, use Fieller's set in place of the interval above it: it holds "
    "every value that the data do not reject, and need not be bounded."
)
TWO_SIDED = (
    "Take-up without an offer keeps the share of treated neighbours above zero, so the intercepts "
    "are extrapolations."
)


class PartOfTable(Hashable, Protocol):
    """One outcome's numbers in one column, or in all if the columns are effects."""

    @property
    def specification(self) -> str: ...
    @property
    def outcome(self) -> str: ...


Part = TypeVar("Part", bound=PartOfTable)


def overall_effects(itt: pd.DataFrame) -> pd.DataFrame:
    """Those that sum up all saturations; or all effects, in a design that has no such one."""
    overall = itt["saturation"].isna()
    return itt[overall] if overall.any() else itt


def has_pooled(itt: pd.DataFrame) -> pd.Series:
    """For each row, whether its fit has pooled effects. Its sample may have no control groups, or
    its fixed effects may absorb the comparison with them."""
    pooled = itt["effect"].isin(itt_effects_of("pooled"))
    fit = [itt[key].to_numpy() for key in ("specification", "category", "outcome") if key in itt]
    return pooled.groupby(fit).transform("any").astype(bool)


def effects_by_saturation(itt: pd.DataFrame) -> pd.DataFrame:
    """Those against the control; of a fit that has none to pool, direct effects and spillovers."""
    against_control = itt["effect"].isin(itt_effects_of("control"))
    others = itt["effect"].isin(itt_effects_of("direct", "spillover", "between_arms"))
    return itt[itt["saturation"].notna() & (against_control | (others & ~has_pooled(itt)))]


def itt_contrast(row: ResultRow) -> ContrastType | None:
    """None for a coefficient or an effect of treatment."""
    return ITT_EFFECTS[row.effect].contrast if row.effect in ITT_EFFECTS else None


def is_pooled(row: ResultRow) -> bool:
    """Whether `pooled: regression` would give it."""
    return itt_contrast(row) in ("pooled", "between_arms") and math.isnan(row.saturation)


def is_of_everyone(row: ResultRow) -> bool:
    """Whether it is a coefficient or an effect of treatment that averages over all people."""
    if row.term:
        return not term_parts(row.term).who
    return row.effect == "spillover_untreated_population"


def arm_name(arm: str) -> str:
    """A bare code would read as a column's number."""
    return f"Arm {arm}" if arm.lstrip("-").replace(".", "", 1).isdigit() else arm


def arms_of(row: ResultRow) -> str:
    if itt_contrast(row) == "between_arms":
        return f"{arm_name(row.arm)} against {arm_name(row.baseline_arm)}"
    return arm_name(row.arm)


def saturation_of(row: ResultRow) -> str:
    contrast = itt_contrast(row)
    if math.isnan(row.saturation):
        return "Average" if contrast == "average_direct" else "Pooled"
    if contrast in ("spillover", "complier_spillover"):
        return f"{percent(row.saturation)} against {percent(row.baseline)}"
    return with_dagger(percent(row.saturation), row.extrapolated)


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
    if kind.contrast == "control" and row.control_arm:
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


def as_shown(fits: Sequence[FitFacts], rows: Sequence[ResultRow]) -> list[FitFacts]:
    """A table with no pooled effect need not say where they come from."""
    if any(map(is_pooled, rows)):
        return list(fits)
    return [replace(fit, pooled_regression=False) for fit in fits]


def method_notes(
    fits: Sequence[FitFacts], label: Label, columns: Mapping[str, str] | None = None
) -> list[str]:
    """`columns` has the title of each specification's column."""
    sentences = {fit: method_sentences(fit, label) for fit in fits}
    if any(fit.weighting in WEIGHTINGS for fit in fits):  # otherwise it goes without saying
        for fit in fits:
            if fit.weighting == "rows" and not fit.sampling_weight:
                sentences[fit].insert(0, "Rows count equally.")
    return scoped_notes(sentences, label, columns)


def scoped_notes(
    sentences: Mapping[Part, Sequence[str]], label: Label, columns: Mapping[str, str] | None = None
) -> list[str]:
    """Each sentence once, and if it holds for some parts only, after their names."""
    notes = []
    for some, alike in _by_holders(sentences).items():
        if len(some) == len(sentences):
            notes += alike
            continue
        # As one sentence, so that it is clear where their scope ends.
        text = "; ".join(sentence[0].lower() + sentence[1:-1] for sentence in alike)
        notes.append(f"{_scope(some, sentences, label, columns or {})}: {text}.")
    return notes


def option_notes(
    phrases: Mapping[Part, Sequence[str]], label: Label, columns: Mapping[str, str] | None = None
) -> list[str]:
    """Likewise for phrases like "design is complete", which always name their parts."""
    return [
        f"{_scope(some, phrases, label, columns or {})}, {'; '.join(alike)}."
        for some, alike in _by_holders(phrases).items()
    ]


def sample_phrase(keep: str | None) -> str:
    return f"the sample is the rows where {on_one_line(keep)}" if keep else "the sample is all rows"


def _by_holders(texts: Mapping[Part, Sequence[str]]) -> dict[tuple[Part, ...], list[str]]:
    """Those that all parts have come first."""
    holders: dict[str, list[Part]] = {}
    for part, own in texts.items():
        for text in own:
            holders.setdefault(text, []).append(part)
    alike = grouped(holders, lambda text: tuple(holders[text]))
    return {some: alike[some] for some in sorted(alike, key=lambda some: len(some) < len(texts))}


def _scope(
    some: Sequence[Part], parts: Collection[Part], label: Label, columns: Mapping[str, str]
) -> str:
    among = set(some)
    others = [part for part in parts if part not in among]
    titles = _titles(some, others, label, columns)
    exceptions = _titles(others, some, label, columns)
    if exceptions and len(titles) > max(MOST_TITLES, len(exceptions)):
        return f"Except for {', '.join(exceptions)}"
    return f"For {', '.join(titles)}"


def _titles(
    some: Sequence[Part], others: Sequence[Part], label: Label, columns: Mapping[str, str]
) -> list[str]:
    """By column or by outcome, wherever either is enough to tell them from the others."""
    shared_columns = {part.specification for part in others}
    shared_outcomes = {part.outcome for part in others}
    if others and not any(part.specification in shared_columns for part in some):
        return distinct(columns[part.specification] for part in some)
    whole_outcomes = [part for part in some if part.outcome not in shared_outcomes]
    rest = [part for part in some if part.outcome in shared_outcomes]
    whole_columns = [part for part in rest if part.specification not in shared_columns]
    titles = distinct(columns[part.specification] for part in whole_columns)
    titles += distinct(label(part.outcome) for part in whole_outcomes)
    single = [part for part in rest if part.specification in shared_columns]
    for outcome, alike in grouped(single, lambda part: part.outcome).items():
        its_columns = in_a_row([columns[part.specification] for part in alike])
        titles.append(f"{label(outcome)} in {its_columns}")
    return titles


def itt_notes(rows: Sequence[ResultRow]) -> list[str]:
    shown = {itt_contrast(row) for row in rows}
    return [meaning for contrast, meaning in MEANINGS.items() if contrast in shown]


def detail_notes(rows: Sequence[ResultRow], is_adjusted: bool, shows_sets: bool) -> list[str]:
    """On the means among these intent-to-treat effects, and on Fieller's sets."""
    notes = []
    if is_adjusted and any(itt_contrast(row) == "mean" for row in rows):
        notes.append(ADJUSTED_MEANS)
    if shows_sets and any(row.fieller for row in rows):
        notes.append(FIELLER)
    return notes


def estimator_caveats(estimators: Collection[str]) -> list[str]:
    return [one.caveat for name, one in ESTIMATORS.items() if name in estimators and one.caveat]


def treatment_notes(estimator: str, rows: Sequence[ResultRow]) -> list[str]:
    notes = [
        "A direct effect is that of own treatment, at the share of treated neighbours shown. "
        "A spillover is the effect of raising that share, with own treatment held fixed."
    ]
    if any(row.extrapolated for row in rows):
        notes.append(f"{EXTRAPOLATED} Outside the range of take-up in the data.")
    return notes + estimator_caveats([estimator])


def model_note(
    bases: Mapping[FitFacts, object],
    estimators: Collection[str],
    terms: Collection[str],
    label: Label = str,
    columns: Mapping[str, str] | None = None,
) -> str:
    """`bases` has each fit's basis."""
    marks = {term_parts(term).who for term in terms}
    meanings = [meaning for mark, meaning in MARKS.items() if mark in marks]
    letters = {fit: [_meaning_of_letters(basis)] for fit, basis in bases.items()}
    two_sided = {fit: [TWO_SIDED] if fit.two_sided else [] for fit in bases}
    sentences = [
        *scoped_notes(letters, label, columns),
        f"Terms are averages: {'; '.join(meanings)}.",
        *scoped_notes(two_sided, label, columns),
        *estimator_caveats(estimators),
    ]
    return " ".join(sentences)


def _meaning_of_letters(basis: object) -> str:
    if basis == "linear":
        untreated = "α and γ are the intercept and the slope of the untreated outcome"
    else:
        untreated = (
            f"α is the intercept of the untreated outcome, and the γ multiply the {basis} basis"
        )
    return (
        f"{untreated} in the share of treated neighbours; β and δ are what own treatment adds to "
        "these."
    )
