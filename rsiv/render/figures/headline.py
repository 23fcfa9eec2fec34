"""Which effects the overviews show. Each row gains `column`, the title of its panel."""

from collections.abc import Iterable

import pandas as pd

from rsiv.findings.effect_kinds import ITT_EFFECTS, TREATMENT_EFFECTS, itt_effects_of
from rsiv.render.tables.names import arms_of, has_pooled
from rsiv.render.tables.records import ResultRow, records
from rsiv.render.text import term_parts
from rsiv.wording.phrases import percent

SLOPE_TITLES = {  # by a term's letter, and whom it is for
    ("gamma", ""): "Spillover on\nanyone untreated",
    ("gamma", "n"): "Spillover on\nnever-takers",
    ("gamma", "a"): "Spillover on\nalways-takers",
    ("gamma", "c"): "Spillover on\nuntreated compliers",
    ("beta", "c"): "Own treatment,\nnobody else treated",
    ("delta", "c"): "What treatment adds\nto the spillover",
}


def offer_effects(itt: pd.DataFrame, most_columns: int) -> pd.DataFrame:
    """Pooled against control. For a fit that has no such effect: the direct effect, and the
    spillovers between the lowest saturations."""
    pooled = {
        name: f"{ITT_EFFECTS[name].side.capitalize()},\nagainst control"
        for name in itt_effects_of("pooled")
    }
    rows = _titled(itt, pooled)
    others = itt[~has_pooled(itt)]
    direct = _titled(others, {"direct_average": "Offered,\nagainst unoffered"})
    # All pooled effects are shown, and the direct effect beside them.
    least_columns = rows["column"].nunique() + 1
    parts = [part for part in (rows, direct, _spillovers(others)) if len(part)]
    if parts:
        return _first_columns(pd.concat(parts), max(most_columns, least_columns))
    if "baseline_arm" in itt:  # arms at 100%, and nothing else
        kind = ITT_EFFECTS["offered_vs_arm"]
        rows = _titled(itt[itt["saturation"].isna()], {kind.name: kind.label})
        rows = rows.assign(arm=[arms_of(row) for row in records(rows)])
    return rows


def _spillovers(itt: pd.DataFrame) -> pd.DataFrame:
    """On the unoffered if there are any, or else on the offered."""
    kind = ITT_EFFECTS["spillover_unoffered"]
    if not (itt["effect"] == kind.name).any():
        kind = ITT_EFFECTS["spillover_offered"]
    rows = itt[itt["effect"] == kind.name].sort_values("saturation", kind="stable")
    titles = [
        f"{kind.side.capitalize()}, {percent(high)}\nagainst {percent(low)}"
        for high, low in zip(rows["saturation"], rows["baseline"], strict=True)
    ]
    return rows.assign(column=titles)


def treatment_effects(effects: pd.DataFrame, most_columns: int) -> pd.DataFrame:
    """At the first of the study's shares of treated neighbours."""
    rows = effects.drop_duplicates(["outcome", "effect"])
    titles = [_treatment_title(row) for row in rows.itertuples()]
    return _first_columns(rows.assign(column=titles), most_columns)


def _treatment_title(row: ResultRow) -> str:
    kind = TREATMENT_EFFECTS[row.effect]
    who = kind.who_in_figures or kind.who
    if kind.contrast == "direct":
        title = f"Own treatment,\n{who},\nat {percent(row.dbar)} treated"
    else:
        rise = f"{percent(row.dbar)} to {percent(row.dbar + row.delta)}"
        title = f"Spillover on\n{who},\n{rise} treated"
    return f"{title}\n(extrapolated)" if row.extrapolated else title


def is_curved(terms: Iterable[str]) -> bool:
    return any(term_parts(term).power for term in terms)


def slopes(estimates: pd.DataFrame) -> pd.DataFrame:
    """All terms but the intercepts; of a curved basis, only the compliers'."""
    terms = estimates["term"].unique()
    curved = is_curved(terms)
    titles = {}
    for term in terms:
        parts = term_parts(term)
        title = SLOPE_TITLES.get((parts.letter, parts.who))
        if title and (parts.who == "c" or not curved):
            titles[term] = f"{title}\n({term})"
    return _titled(estimates.assign(effect=estimates["term"]), titles)


def _titled(table: pd.DataFrame, titles: dict[str, str]) -> pd.DataFrame:
    """The rows of these effects, in their order."""
    place = table["effect"].map({name: index for index, name in enumerate(titles)})
    rows = table.assign(column=table["effect"].map(titles), place=place)[place.notna()]
    return rows.sort_values("place", kind="stable")


def _first_columns(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    return rows[rows["column"].isin(rows["column"].unique()[:count])]
