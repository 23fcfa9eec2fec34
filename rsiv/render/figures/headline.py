"""Which effects the overviews show. Each row gains `column`, the title of its panel."""

import re

import pandas as pd

from rsiv.wording import percent

POOLED = {
    "offered_pooled": "Offered,\nagainst control",
    "unoffered_pooled": "Unoffered,\nagainst control",
    "ineligible_pooled": "Ineligible,\nagainst control",
}
SPILLOVERS = {
    "spillover_untreated_compliers": "untreated compliers",
    "spillover_treated_compliers": "treated compliers",
    "spillover_untreated_never_takers": "never-takers",
    "spillover_treated_always_takers": "always-takers",
    "spillover_untreated_population": "anyone untreated",
}
SLOPES = {
    ("gamma", ""): "Spillover on\nanyone untreated",
    ("gamma", "n"): "Spillover on\nnever-takers",
    ("gamma", "a"): "Spillover on\nalways-takers",
    ("gamma", "c"): "Spillover on\nuntreated compliers",
    ("beta", "c"): "Own treatment,\nnobody else treated",
    ("delta", "c"): "What treatment adds\nto the spillover",
}


def offer_effects(itt: pd.DataFrame, room: int) -> pd.DataFrame:
    """Pooled against control. Without control groups: the direct effect, and the spillovers
    between the lowest saturations."""
    rows = _titled(itt, POOLED)
    if rows.empty:
        unoffered = (itt["effect"] == "spillover_unoffered").any()
        side = "unoffered" if unoffered else "offered"
        steps = itt[itt["effect"] == f"spillover_{side}"].sort_values("saturation", kind="stable")
        titles = [
            f"{side.capitalize()}, {percent(high)}\nagainst {percent(low)}"
            for high, low in zip(steps["saturation"], steps["baseline"], strict=True)
        ]
        direct = _titled(itt, {"direct_average": "Offered,\nagainst unoffered"})
        rows = _first_columns(pd.concat([direct, steps.assign(column=titles)]), room)
    if rows.empty and "baseline_arm" in itt:  # arms at 100%, and nothing else
        rows = _titled(itt[itt["saturation"].isna()], {"offered_vs_arm": "Offered, between arms"})
        rows = rows.assign(arm=rows["arm"] + " against " + rows["baseline_arm"])
    return rows


def treatment_effects(effects: pd.DataFrame, room: int) -> pd.DataFrame:
    """At the first of the study's shares of treated neighbours."""
    rows = effects.drop_duplicates(["outcome", "effect"])
    titles = [
        (
            f"Own treatment,\ncompliers,\nat {percent(dbar)} treated"
            if effect == "direct_compliers"
            else f"Spillover on\n{SPILLOVERS[effect]},\n"
            f"{percent(dbar)} to {percent(dbar + delta)} treated"
        )
        + "\n(extrapolated)" * outside
        for effect, dbar, delta, outside in rows[["effect", "dbar", "delta", "extrapolated"]].values
    ]
    return _first_columns(rows.assign(column=titles), room)


def slopes(estimates: pd.DataFrame) -> pd.DataFrame:
    """All terms but the intercepts; of a curved basis, only the compliers'."""
    parts = {t: re.findall(r"([a-z]+)(\d*)_?(\w?)", t)[0] for t in estimates["term"].unique()}
    curved = any(power for _, power, _ in parts.values())
    titles = {
        term: f"{SLOPES[letter, who]}\n({term})"
        for term, (letter, _, who) in parts.items()
        if (letter, who) in SLOPES and (who == "c" or not curved)
    }
    return _titled(estimates.assign(effect=estimates["term"]), titles)


def _titled(table: pd.DataFrame, titles: dict[str, str]) -> pd.DataFrame:
    place = table["effect"].map({name: at for at, name in enumerate(titles)})
    rows = table.assign(column=table["effect"].map(titles), place=place)[place.notna()]
    return rows.sort_values("place", kind="stable")


def _first_columns(rows: pd.DataFrame, room: int) -> pd.DataFrame:
    return rows[rows["column"].isin(rows["column"].unique()[:room])]
