"""Several results side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from rsiv.errors import RsivError
from rsiv.estimation.treatment.estimators import ESTIMATORS
from rsiv.findings.facts import FitFacts
from rsiv.formulas.spelling import on_one_line
from rsiv.render.tables.grid import EstimateGrid, Heading
from rsiv.render.tables.names import (
    by_row_label,
    errors_note,
    itt_notes,
    method_notes,
    model_note,
    option_notes,
    overall_effects,
    sample_phrase,
)
from rsiv.render.tables.records import records
from rsiv.render.text import digits_for
from rsiv.results import FitResult, IttResult, Summary
from rsiv.settings.method import FitOptions
from rsiv.wording.phrases import counted, suggest

Result = FitResult | IttResult
ANALYSIS_LABELS = {name: one.label for name, one in ESTIMATORS.items()} | {"itt": "ITT"}
# Those besides `keep` that choose the sample. The note gives them where results differ.
SAMPLE_OPTIONS = ("eligible", "drop_reassigned", "drop_contradicting", "zero_saturation")


def table(
    results: Sequence[Result] | Mapping[str, Result],
    *,
    names: Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    stars: bool = False,
    labels: Mapping[str, str] | None = None,
    caption: str = "Estimates",
) -> Summary:
    """Results of `fit` or `itt` side by side, with estimates over their standard errors.

    `names` head the columns, as do the keys of a dict. `keep` chooses terms and effects by their
    names in `tidy()`; the default is every term, and the effects that sum up all saturations.
    `labels` gives the text to print for outcomes and terms, in place of a file's own labels.
    """
    titled = _by_title(results, names)
    labels = labels or {}
    if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
        raise RsivError("labels must be a dict from names to text, like {'y': 'Earnings'}.")
    tidy = _kept([result.tidy() for result in titled.values()], keep)

    fits = {}
    for title, result in titled.items():
        fit = replace(result._facts, specification=title)
        outcome = labels.get(fit.outcome, fit.label or fit.outcome)
        fits[Heading(outcome, title)] = fit
    columns = {
        column: records(rows.assign(control_arm=fit.control_arm))
        for (column, fit), rows in zip(fits.items(), tidy, strict=True)
    }

    grid = EstimateGrid("", list(columns), stars)
    for column, rows in columns.items():
        grid.set_digits(digits_for(row.std_error for row in rows), column)
    for row_label, estimates in by_row_label(columns, labels).items():
        grid.add_estimates(row_label, estimates)
    eligible = {column: fit.control_mean for column, fit in fits.items()}
    ineligible = {column: fit.control_mean_ineligible for column, fit in fits.items()}
    for label, means in {"Control mean": eligible, "Control mean, ineligible": ineligible}.items():
        if any(mean is not None for mean in means.values()):
            grid.add_row(label, means)
    grid.add_head_counts(fits)
    estimators = {column: ANALYSIS_LABELS[fit.estimator] for column, fit in fits.items()}
    grid.add_row("Estimator", estimators)

    def column_label(column: str) -> str:
        return labels.get(column, column)

    by_fit = dict(zip(fits.values(), titled.values(), strict=True))
    titles = {title: title for title in titled}
    notes = [
        *_model_notes(by_fit, titles),
        *itt_notes([row for rows in columns.values() for row in rows]),
        errors_note(stars),
        *method_notes(list(fits.values()), column_label, titles),
        *option_notes(_samples(by_fit), column_label, titles),
        *_warning_notes(titled),
    ]
    keys = [(title, result.outcome) for title, result in titled.items()]
    data = pd.concat(tidy, keys=keys, names=["name", "outcome"]).reset_index(["name", "outcome"])
    return Summary([grid.table(caption, data.reset_index(drop=True), notes)])


def _by_title(
    results: Sequence[Result] | Mapping[str, Result], names: Sequence[str] | None
) -> dict[str, Result]:
    if isinstance(results, Mapping):
        names = list(results) if names is None else names
        results = list(results.values())
    given = list(results) if isinstance(results, list | tuple) else [results]
    wrong_types = [type(result).__name__ for result in given if not isinstance(result, Result)]
    if wrong_types or not given:
        got = f"a {wrong_types[0]}" if wrong_types else "none"
        raise RsivError(f"rsiv.table takes a list of results of rsiv.fit or rsiv.itt. Got {got}.")
    if names is None:
        names = [f"({number})" for number in range(1, len(given) + 1)]
    titles = [names] if isinstance(names, str) else list(map(str, names))
    if len(titles) != len(given) or len(set(titles)) < len(titles):
        raise RsivError(
            f"names must hold a different name for each of {counted(len(given), 'result')}. "
            f"Got {titles}."
        )
    return dict(zip(titles, given, strict=True))  # type: ignore[arg-type]


def _kept(tidy: list[pd.DataFrame], keep: str | Sequence[str] | None) -> list[pd.DataFrame]:
    if isinstance(keep, str):
        keep = [keep]
    if not keep:
        return [rows if "term" in rows else overall_effects(rows) for rows in tidy]
    row_names = [rows["term" if "term" in rows else "effect"] for rows in tidy]
    known = list(pd.concat(row_names).unique())
    for name in keep:
        if name not in known:
            raise RsivError(f"keep: no result has {name!r}. {suggest(str(name), known)}")
    return [rows[names.isin(keep)] for rows, names in zip(tidy, row_names, strict=True)]


def _model_notes(by_fit: Mapping[FitFacts, Result], titles: Mapping[str, str]) -> list[str]:
    treatment = {
        fit: result._estimates for fit, result in by_fit.items() if isinstance(result, FitResult)
    }
    if not treatment:
        return []
    bases = {fit: estimates.basis.name for fit, estimates in treatment.items()}
    terms = [term for estimates in treatment.values() for term in estimates.terms]
    return [model_note(bases, [fit.estimator for fit in treatment], terms, columns=titles)]


def _samples(by_fit: Mapping[FitFacts, Result]) -> dict[FitFacts, list[str]]:
    """Phrases for how each result's sample was chosen, as far as the results differ."""
    options = {fit: vars(result._settings) for fit, result in by_fit.items()}
    phrases: dict[FitFacts, list[str]] = {fit: [] for fit in by_fit}
    for key in ("keep", *SAMPLE_OPTIONS):
        values = {fit: own[key] for fit, own in options.items() if key in own}
        if len(set(values.values())) < 2:
            continue
        for fit, value in values.items():
            if key == "keep":
                phrases[fit].append(sample_phrase(value))
            elif value != getattr(FitOptions, key):
                phrases[fit].append(f"{key} is {on_one_line(str(value))}")
    return phrases


def _warning_notes(titled: Mapping[str, Result]) -> list[str]:
    """Each warning once, with the columns that it is about."""
    titles_by_warning: dict[str, list[str]] = {}
    for title, result in titled.items():
        for warning in result.warnings:
            titles_by_warning.setdefault(str(warning), []).append(title)
    return [
        f"Warning for {', '.join(titles)}: {warning}"
        for warning, titles in titles_by_warning.items()
    ]
