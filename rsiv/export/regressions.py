"""One outcome's estimates as stock regressions on a row for each person."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsiv.errors import required
from rsiv.estimation.cells import CROSSOVER, DECLINED, INELIGIBLE, TREATED, UNOFFERED
from rsiv.estimation.conditions import SIDE_OF_KIND, Side
from rsiv.estimation.iv import Equations
from rsiv.estimation.terms import terms_of
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.sample.groups import Sample
from rsiv.sample.outcome import Outcome
from rsiv.sample.people import People
from rsiv.sample.selection import filter_groups, treatment_sample
from rsiv.settings.method import IttRegression, Method, Regressions
from rsiv.storage.arrays import Array, ratio
from rsiv.study.itt import IttFit
from rsiv.study.regressions import regress_outcome
from rsiv.study.treatment import prepare

# The people of each fit of one-sided take-up that is not of everyone.
KIND_OF_FIT = {"treated": TREATED, "never_takers": DECLINED, "population": UNOFFERED}


@dataclass(frozen=True)
class Combination:
    name: str
    of_coefficients: str  # like "0.5 * cell2 - cell1", which both R and Stata read
    expected: float
    std_error: float


@dataclass(frozen=True, kw_only=True)
class StockFit:
    """Of y, without a constant. All names are columns of the people's file."""

    weight: str  # zero for those who are not in it
    cluster: str
    regressors: list[str]
    fixed_effects: Sequence[str] = ()
    instruments: Sequence[str] = ()
    # If y is first taken net of covariates: the weight of their mean, which y then gets back.
    restoring_weight: str = ""
    combinations: list[Combination]


class PersonRows:
    """Collects the columns of one outcome's people, and the fits that use them."""

    def __init__(self, people: People, regressions: Regressions) -> None:
        self._people = people
        self._regressions = regressions
        self._outcome = Outcome(people, regressions.options, keep_rows=True, with_squares=True)
        data = self._outcome.regression_data(people.groups)
        batches = list(data.rows())
        group = np.concatenate([rows.group for rows in batches])
        self._group_number = people.groups.table.group_number[group]
        self._kind = np.concatenate([rows.kind for rows in batches])
        self._side = SIDE_OF_KIND[self._kind]
        self._weight = np.concatenate([rows.weight for rows in batches])
        self.columns = {
            "group": group + 1,
            "saturation": people.groups.table.saturation[group],
            "offer": (self._side == Side.OFFERED).astype(int),
            "takeup": np.isin(self._kind, [TREATED, CROSSOVER]).astype(int),
            "y": np.concatenate([rows.y for rows in batches]) + self._outcome.sums.facts.offset,
        }
        if regressions.options.takeup is None:
            del self.columns["takeup"]
        self.covariates = self._add("x", np.hstack([rows.x for rows in batches]))
        categories = zip(*(rows.categories for rows in batches), strict=True)
        self.fixed_effects = self._add("fe", [np.concatenate(parts) + 1 for parts in categories])
        self.meanings = dict(
            zip(
                self.covariates + self.fixed_effects,
                [*data.covariates, *data.fixed_effects],
                strict=True,
            )
        )
        self.fixed_effects_of_treatment: list[str] = []
        self.fits: list[StockFit] = []

    def add_itt(self, options: IttRegression, effects: pd.DataFrame) -> None:
        """`effects` are the study's results for this outcome."""
        sample = filter_groups(self._people.groups, options, by_rows=options.weighting == "rows")
        group = sample.places(self._group_number)
        fit = IttFit(self._outcome, sample, options, main_only=True)
        self.columns["w_itt"] = self._weight * fit.scale[self._side, group] * (group >= 0)
        self.columns["cluster_itt"] = sample.layout().cluster[group] + 1
        arm = effects["arm"].fillna("") if "arm" in effects else ""
        for prefix, comparison in zip(("cell", "pooled"), fit.comparisons([]), strict=False):
            present = np.flatnonzero(comparison.means.weight)
            condition = comparison.means.layout.condition[self._side, group]
            dummies = self._add(prefix, (condition == present[:, None]).astype(int))
            combinations = []
            for contrast in comparison.contrasts:
                if ITT_EFFECTS[contrast.effect].main:
                    [row] = effects[
                        (effects["effect"] == contrast.effect) & (arm == contrast.arm)
                    ].itertuples()
                    terms = zip(contrast.weights[present].tolist(), dummies, strict=True)
                    formula = " + ".join(f"{weight!r} * {name}" for weight, name in terms if weight)
                    name = f"{contrast.effect} {contrast.arm}".strip()
                    combinations.append(
                        Combination(name, formula.replace("+ -", "- "), row.estimate, row.std_error)
                    )
            if combinations:
                self.fits.append(
                    StockFit(
                        weight="w_itt",
                        cluster="cluster_itt",
                        regressors=dummies + self.covariates,
                        fixed_effects=self.fixed_effects,
                        combinations=combinations,
                    )
                )

    def add_treatment(self, method: Method, estimates: pd.DataFrame) -> None:
        """`estimates` are the study's results for this outcome and its estimator."""
        options = self._regressions.options
        sums = required(regress_outcome(self._people, self._regressions, None).sums)
        groups = filter_groups(self._people.groups, options)
        sample = treatment_sample(groups, method.zero_saturation, options.saturation)
        prepared = prepare(sample, sums, method, method.estimator)
        cells = prepared.cells_to_fit
        equations = prepared.model.equations(cells)

        group = sample.places(self._group_number)
        is_used = (group >= 0) & (self._kind != INELIGIBLE)
        kind = self._kind * is_used

        def of_people(by_cell: Array) -> Array:
            """From (kinds, K, G) to (K, people)."""
            return np.asarray(by_cell[kind, :, group].T * is_used)

        weight = (
            self._weight * of_people(ratio(cells.observed, prepared.cells.observed)[:, None])[0]
        )
        self.columns["cluster_iv"] = (
            group if sample.cluster is None else sample.cluster[group]
        ) + 1
        if cells.explained is not None:
            self._add_adjustment(sample, group, is_used, sums.facts.regressors())
        f = self._add("f", of_people(equations.f))
        stored = estimates.set_index("term")
        for estimand in prepared.model.estimands:
            terms = [term.split(" + ") for term in terms_of(estimand, prepared.model.functions)]
            is_in_joint = estimand == "population" and "beta_c" in stored.index
            if is_in_joint or not {name for names in terms for name in names} <= set(stored.index):
                continue
            is_in_fit = prepared.model.two_sided or kind == KIND_OF_FIT.get(estimand, kind)
            self.columns[f"w_{estimand}"] = weight * is_in_fit
            regressors = f
            if estimand == "joint":
                regressors = f + self._add("df", of_people(equations.f) * self.columns["takeup"])
            restoring = ""
            if cells.explained is not None:
                restoring = f"m_{estimand}"
                self.columns[restoring] = (
                    weight * of_people(equations.intercept_weights[estimand])[0]
                )
            instruments = np.vstack([of_people(h) for h in _instruments(equations, estimand)])
            self.fits.append(
                StockFit(
                    weight=f"w_{estimand}",
                    cluster="cluster_iv",
                    regressors=regressors,
                    instruments=self._add(f"h_{estimand}_", instruments),
                    restoring_weight=restoring,
                    combinations=[
                        Combination(
                            " + ".join(names),
                            regressor,
                            *stored.loc[names, ["estimate", "std_error"]].sum(),
                        )
                        for names, regressor in zip(terms, regressors, strict=True)
                    ],
                )
            )

    def _add_adjustment(
        self, sample: Sample, group: Array, is_used: Array, facts: dict[str, str]
    ) -> None:
        """What the regression for λ̂ needs. It leaves out fixed effects that are too fine."""
        level = np.unique(sample.table.saturation, return_inverse=True)[1]
        self.columns["cell_rows"] = 2 * level[group] + self.columns["offer"] + 1
        self.columns["w_rows"] = self._weight * is_used
        listed = "\n".join([facts["covariates"], facts["fixed_effects"], facts["strata"]])
        used = listed.replace("{outcome}", self._regressions.options.outcome).splitlines()
        self.fixed_effects_of_treatment = [
            one for one in self.fixed_effects if self.meanings[one] in used
        ]

    def _add(self, prefix: str, columns: Sequence[Array] | Array) -> list[str]:
        named = {f"{prefix}{number}": column for number, column in enumerate(columns, 1)}
        self.columns |= named
        return list(named)


def _instruments(equations: Equations, estimand: str) -> Iterator[Array]:
    """Each is (kinds, K, G). The joint fit has (1 − Z)·h and Z·h, and 0% groups their own dummy."""
    h = equations.line_instruments.get(estimand, equations.h)
    if estimand == "joint":
        is_offered = (SIDE_OF_KIND[: len(h)] == Side.OFFERED)[:, None, None]
        yield from (h * ~is_offered, h * is_offered)
    else:
        yield h
    if estimand in ("joint", "population") and equations.control.any():
        yield np.broadcast_to(equations.control.astype(float), (len(h), 1, h.shape[-1]))
