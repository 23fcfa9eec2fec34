"""A ragged survey that uses every option, and its regression in statsmodels, row by row."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import statsmodels.api as sm

ARMS = [("none", 0), ("placebo", 0), ("cash", 0.3), ("cash", 0.7), ("loan", 0.3), ("loan", 1)]
ONE_ARM = [("cash", s) for s in (0, 0.25, 0.5, 0.75, 1, 0.5)]
EVERYTHING = {
    "sampling_weight": "w",
    "adjust": ["age", "base_{outcome}", "twice", "rain", "one", "colour"],
    "fixed_effects": ["job", "month"],
    "strata": "block",
    "cluster": "village",
    "subgroup": "adult == 1",
    "eligible": "poor == 1",
}
NUMBERS, CATEGORIES = ["age", "base_y", "rain"], ["colour", "job", "month", "block"]


def survey(seed, arms=ARMS, groups=84, sizes=(1, 30)):
    """Blocks hold 12 groups and villages 2, of any arms. Months cross both."""
    rng = np.random.default_rng(seed)
    arm = np.concatenate([rng.permutation(12) % 6 for _ in range(groups // 12)])
    size = rng.integers(*sizes, groups)
    size[::20] = sizes[0]
    g = rng.permutation(np.repeat(np.arange(groups), size))
    n, s = len(g), np.array([level for _, level in arms])[arm][g]
    poor = rng.random(n) < 0.8
    z = poor & (rng.random(n) < s)
    d = z & (rng.random(n) < rng.uniform(0.3, 0.9, groups)[g])
    people = pd.DataFrame({"g": g, "s": s, "z": 1 * z, "d": 1 * d, "poor": 1 * poor}).assign(
        arm=np.array([name for name, _ in arms])[arm][g],
        block=g // 12,
        village=g // 2,
        month=rng.integers(3, size=groups)[g],
        rain=rng.normal(size=groups)[g],
        job=rng.integers(9, size=n),
        colour=rng.choice(["red", "green", "blue"], n),
        adult=1 * (rng.random(n) < 0.85),
        age=rng.normal(40, 9, n),
        base_y=rng.normal(size=n),
        w=rng.uniform(0.2, 3, n) * (rng.random(n) < 0.95),
        one=1,
    )
    people["twice"] = 2 * people.age - people.base_y
    people["y"] = d - s + people.base_y + people.job / 5 + rng.normal(size=groups)[g]
    people["y"] += rng.normal(size=n)
    people.loc[rng.random(n) < 0.1, ["y", "w"]] = np.nan
    for column in ("age", "job", "colour"):
        people.loc[rng.random(n) < 0.02, column] = None
    return people


def independent(columns):
    """Without the columns that earlier ones span."""
    kept = []
    for name in columns:
        if np.linalg.matrix_rank(columns[[*kept, name]].to_numpy()) > len(kept):
            kept.append(name)
    return columns[kept]


def design_matrix(rows, cells, numbers, categories):
    """Cell dummies first. The rest are centred, so that a cell's coefficient is its mean."""
    dummies = [pd.get_dummies(rows[name], prefix=name, dtype=float) for name in categories]
    others = pd.concat([*dummies, rows[numbers]], axis=1)
    others -= rows.w @ others / rows.w.sum()
    return independent(pd.concat([pd.get_dummies(cells, dtype=float), others], axis=1))


class Published:
    """`people` are those of the subgroup, with or without an outcome."""

    def __init__(self, people, weights, cluster, numbers=NUMBERS, categories=CATEGORIES):
        self.people = people = people.assign(side=np.where(people.poor, people.z, 2))
        rows = people[people.w > 0].dropna(subset=["y", *numbers, *categories])
        if weights != "rows":
            eligible = rows.side < 2
            sides = rows.side.where(eligible).groupby(rows.g).transform("nunique")
            rows = rows[~eligible | (sides == np.where(rows.s % 1 > 0, 2, 1))]
            size = people.groupby(["g", "poor"]).w.transform("size") if weights == "people" else 1
            rows = rows.assign(w=rows.w * size / rows.groupby(["g", "side"]).w.transform("sum"))
        by_cell = rows.groupby(["arm", "s", "side"])
        self.rows, self.weights, self.mass = rows, weights, by_cell.w.sum()
        self.cell, self.groups = by_cell.ngroup(), by_cell.g.nunique()
        self.x, self.cluster = design_matrix(rows, self.cell, numbers, categories), rows[cluster]

    def fit(self, outcome, corrected):
        options = {"groups": self.cluster, "use_correction": corrected}
        model = sm.WLS(self.rows[outcome], self.x, self.rows.w)
        return model.fit(cov_type="cluster", cov_kwds=options, use_t=True)

    def effects(self, control_arm, surveyed=True):
        """Weights on the columns of `x`, by the names of rsiv's `params`."""
        mean = dict(zip(self.mass.index, np.eye(self.x.shape[1]), strict=False))
        controls = {arm for arm, s, _ in mean if s == 0 and control_arm in (None, arm)}

        def pooled(cells):
            return np.average([mean[one] for one in cells], 0, self.mass[cells])

        found, names = {}, ["unoffered", "offered", "ineligible"]
        base = [pooled([(arm, 0, side) for arm in controls]) for side in (0, 0, 2)]
        arms = sorted({arm for arm, _, _ in mean})
        for arm in arms:
            for side, name in enumerate(names):
                cells = [one for one in mean if one[::2] == (arm, side)]
                found |= {f"mean_{name}_{one[1]:g}[{arm}]": mean[one] for one in cells}
                steps = {0: base[0]} if side == 0 else {}
                steps |= {one[1]: mean[one] for one in cells if side < 2}
                for low, high in pairwise(steps):
                    found[f"spillover_{name}_{high:g}[{arm}]"] = steps[high] - steps[low]
                if arm not in controls:
                    for one in cells:
                        found[f"{name}_vs_control_{one[1]:g}[{arm}]"] = mean[one] - base[side]
                    if cells:
                        found[f"{name}_pooled[{arm}]"] = pooled(cells) - base[side]
            levels = sorted({s for one, s, _ in mean if one == arm})
            direct = {s: mean[arm, s, 1] - mean[arm, s, 0] for s in levels if 0 < s < 1}
            found |= {f"direct_{s:g}[{arm}]": one for s, one in direct.items()}
            if direct:
                size = self.mass if self.weights == "rows" else self.groups
                sizes = [size[arm, s, 0] + size[arm, s, 1] for s in direct]
                found[f"direct_average[{arm}]"] = np.average(list(direct.values()), 0, sizes)
            for s in levels if arm not in controls else ():
                share = self._share(arm, s, surveyed)
                everyone = share * mean.get((arm, s, 1), 0) + (1 - share) * mean.get((arm, s, 0), 0)
                found[f"overall_{s:g}[{arm}]"] = everyone - base[0]
        for first, second in combinations([arm for arm in arms if arm not in controls], 2):
            own, other = (
                [[one for one in mean if one[::2] == (arm, z)] for z in (0, 1)]
                for arm in (second, first)
            )
            shared = [one for one in own[0] + own[1] if (first, *one[1:]) in mean]
            for _, s, z in shared:
                gap = mean[second, s, z] - mean[first, s, z]
                found[f"{names[z]}_vs_arm_{s:g}[{second} - {first}]"] = gap
            if not shared:
                found[f"unoffered_vs_arm[{second} - {first}]"] = pooled(own[0]) - pooled(other[0])
        return pd.DataFrame(found, self.x.columns).T

    def _share(self, arm, s, surveyed):
        own = self.people.query("arm == @arm and s == @s and poor == 1")
        if self.weights != "rows":
            own = own[own.g.isin(self.rows.g[self.rows.poor == 1])]
        if surveyed:
            own = own[own.index.isin(self.rows.index)]
        weight = own.w if surveyed else pd.Series(1, own.index)
        if self.weights == "groups":
            weight = weight / weight.groupby(own.g).transform("sum")
        return np.average(own.z, weights=weight)
