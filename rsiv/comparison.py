"""Several results side by side."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rsiv.errors import RsivError
from rsiv.render.tables import names as wording
from rsiv.render.tables.grid import grouped, records
from rsiv.render.tables.table import Table
from rsiv.render.tables.variants import counts, side_by_side
from rsiv.render.text import ESTIMATORS, Cell, digits_for, number
from rsiv.results import FitResult, IttResult, Summary
from rsiv.wording import counted, suggest

Result = FitResult | IttResult
CONTROL_MEANS = {
    "control_mean": "Control mean",
    "control_mean_ineligible": "Control mean, ineligible",
}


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
    fits, titles = _columns(results, names)
    labels, tidy = labels or {}, [one.tidy() for one in fits]
    if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
        raise RsivError("labels must be a dict from names to text, like {'y': 'Earnings'}.")
    tidy = _kept(tidy, [keep] if isinstance(keep, str) else keep)
    columns = list(map(records, tidy))
    digits = [digits_for(row.std_error for row in column) for column in columns]
    about = [one._about for one in fits]
    rows = side_by_side(columns, digits, stars, labels)
    for key, title in CONTROL_MEANS.items():
        means = [one.get(key) for one in about]
        if any(mean is not None for mean in means):
            cells = ("" if m is None else number(m, d) for m, d in zip(means, digits, strict=True))
            rows.append([title, *cells])
    estimators: list[Cell] = [
        ESTIMATORS[one._settings.estimator] if isinstance(one, FitResult) else "ITT" for one in fits
    ]
    rows += [*counts(about), ["Estimator", *estimators]]

    found = [row for column in columns for row in column]
    treatment = [one for one in fits if isinstance(one, FitResult)]
    notes = [
        wording.model_note(
            basis,
            [one._settings.estimator for one in alike],
            [term for one in alike for term in one._estimates.terms],
        )
        for basis, alike in grouped(treatment, lambda one: one._estimates.basis.name).items()
    ]
    notes += [*wording.itt_notes(found), wording.errors_note(stars)]
    notes += wording.method_notes(dict(zip(titles, about, strict=True)), str)
    warned = [(w, title) for title, one in zip(titles, fits, strict=True) for w in one.warnings]
    notes += [
        f"Warning for {', '.join(title for _, title in pairs)}: {warning}"
        for warning, pairs in grouped(warned, lambda pair: pair[0]).items()
    ]
    keys = [(title, one.outcome) for title, one in zip(titles, fits, strict=True)]
    data = pd.concat(tidy, keys=keys, names=["name", "outcome"]).reset_index(["name", "outcome"])
    over = ["", *(labels.get(one.outcome, one._about["label"] or one.outcome) for one in fits)]
    data = data.reset_index(drop=True)
    return Summary([Table(caption, ["", *titles], rows, data, notes, over, centred=True)])


def _columns(
    results: Sequence[Result] | Mapping[str, Result], names: Sequence[str] | None
) -> tuple[list[Result], list[str]]:
    if isinstance(results, Mapping):
        names = list(results) if names is None else names
        results = list(results.values())
    fits = list(results) if isinstance(results, list | tuple) else [results]
    strangers = [type(one).__name__ for one in fits if not isinstance(one, Result)]
    if strangers or not fits:
        got = f"a {strangers[0]}" if strangers else "none"
        raise RsivError(f"rsiv.table takes a list of results of rsiv.fit or rsiv.itt. Got {got}.")
    if names is None:
        names = [f"({at + 1})" for at in range(len(fits))]
    titles = [names] if isinstance(names, str) else list(map(str, names))
    if len(titles) != len(fits) or len(set(titles)) < len(titles):
        raise RsivError(
            f"names must hold a different name for each of {counted(len(fits), 'result')}. "
            f"Got {titles}."
        )
    return fits, titles  # type: ignore[return-value]


def _kept(tidy: list[pd.DataFrame], keep: Sequence[str] | None) -> list[pd.DataFrame]:
    if not keep:
        return [one if "term" in one else wording.overall_effects(one) for one in tidy]
    named = [one["term" if "term" in one else "effect"] for one in tidy]
    known = list(pd.concat(named).unique())
    for name in keep:
        if name not in known:
            raise RsivError(f"keep: no result has {name!r}. {suggest(str(name), known)}")
    return [one[own.isin(keep)] for one, own in zip(tidy, named, strict=True)]
