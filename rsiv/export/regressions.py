"""One outcome's estimates as stock regressions on a row for each person."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rsiv.core.cells import DECLINED, INELIGIBLE, TREATED, UNOFFERED
from rsiv.core.model import terms_of
from rsiv.estimation.conditions import SIDE_OF_KIND, Side
from rsiv.estimation.treatment.solution import WiderEquations
from rsiv.export.columns import CheckFiles
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.sample.groups import Sample
from rsiv.sample.outcome import Outcome
from rsiv.sample.selection import filter_groups, treatment_sample
from rsiv.sample.sums import Sums
from rsiv.settings.data import Variable
from rsiv.settings.method import IttRegression, Method, Regressions
from rsiv.storage.arrays import Array, ratio
from rsiv.study.itt.fit import IttFit
from rsiv.study.treatment.fit import prepare

FAR = 100  # standard deviations from zero, at which a covariate could pass for a constant
# The people of each fit of one-sided take-up that is not of everyone.
KIND_OF_FIT = {"treated": TREATED, "never_takers": DECLINED, "population": UNOFFERED}


@dataclass(frozen=True)
class Combination:
    name: str
    of_coefficients: str  # like "0.5 * cell2 - cell1", which both R and Stata read
    expected: float
    std_error: float


@dataclass(frozen=True)
class PriorRegression:
    """The regression by which the outcome is first taken net of covariates."""

    weight: str
    cells: str
    fixed_effects: list[str]
    restoring_weight: str = ""  # of the covariates' mean, which the outcome then gets back


@dataclass(frozen=True, kw_only=True)
class StockFit:
    """Of the outcome, without a constant. All names are columns of the check's files, and every
    weight is to be multiplied by the sampling weight."""

    weight: str  # zero for those who are not in it
    cluster: str
    regressors: list[str]
    fixed_effects: Sequence[str] = ()
    instruments: Sequence[str] = ()
    adjustment: PriorRegression | None = None
    combinations: list[Combination]


class StockFits:
    """Adds one outcome's columns to the check's files, and collects the fits that use them."""

    def __init__(self, files: CheckFiles, regressions: Regressions) -> None:
        self.files = files
        options = self._options = regressions.options
        outcome = self._outcome = Outcome(files.source, options)
        y = files.source.values(Variable(options.outcome, "number"))
        weight = np.ones(len(y))
        if options.sampling_weight:
            weight = np.nan_to_num(files.source.values(Variable(options.sampling_weight, "number")))
        x = [
            _near_zero(files.source.values(Variable(name, "either"))) for name in outcome.covariates
        ]
        categories = [
            files.source.values(variable) + 1 for variable in outcome.fixed_effects.values()
        ]
        self._counts = outcome.counts

        self.y = files.people.add("y", np.where(self._counts, y, np.nan))
        self.sampling_weight = files.people.add("weight", weight)
        self.covariates = files.people.add_all("x", x)
        self.fixed_effects = files.people.add_all("fe", categories)
        columns = [self.y, *self.covariates, *self.fixed_effects]
        names = [options.outcome, *outcome.covariates, *outcome.fixed_effects]
        self.meanings = list(zip(columns, names, strict=True))
        self.fits: list[StockFit] = []

    def varies(self, column: str) -> bool:
        """Of the people's file, among those who count."""
        return bool(np.ptp(self.files.people.by_name[column][self._counts]))

    def add_itt(self, options: IttRegression, effects: pd.DataFrame) -> None:
        """`effects` are the study's results for this outcome."""
        files = self.files
        sample = filter_groups(files.source.groups, options, by_rows=options.weighting == "rows")
        group = sample.places(files.group_number)
        quick = options if options.is_plain else replace(options, correction="none")  # not CR2
        fit = IttFit(self._outcome, sample, quick, main_only=True)
        weight = files.cells.add("w_itt_", fit.scale[files.side, group] * (group >= 0))
        cluster = files.cells.add("cluster", sample.layout().cluster[group] + 1)
        arm = effects["arm"].fillna("") if "arm" in effects else ""
        for prefix, comparison in zip(("cell", "pooled"), fit.comparisons([]), strict=False):
            present = np.flatnonzero(comparison.means.weight)
            condition = comparison.means.layout.condition[files.side, group]
            dummies = files.cells.add_all(prefix, (condition == present[:, None]).astype(int))
            combinations = []
            for contrast in comparison.contrasts:
                if ITT_EFFECTS[contrast.effect].main:
                    [row] = effects[
                        (effects["effect"] == contrast.effect) & (arm == contrast.arm)
                    ].itertuples()
                    terms = zip(contrast.weights[present].tolist(), dummies, strict=True)
                    formula = " + ".join(f"{factor!r} * {name}" for factor, name in terms if factor)
                    name = f"{contrast.effect} {contrast.arm}".strip()
                    combinations.append(
                        Combination(name, formula.replace("+ -", "- "), row.estimate, row.std_error)
                    )
            if combinations:
                self.fits.append(
                    StockFit(
                        weight=weight,
                        cluster=cluster,
                        regressors=dummies + self.covariates,
                        fixed_effects=self.fixed_effects,
                        combinations=combinations,
                    )
                )

    def add_treatment(self, method: Method, sums: Sums, estimates: pd.DataFrame) -> None:
        """`sums` and `estimates` are the study's, for this outcome and its estimator."""
        files = self.files
        groups = filter_groups(files.source.groups, self._options)
        sample = treatment_sample(groups, method.zero_saturation, self._options.saturation)
        prepared = prepare(sample, sums, method, method.estimator)
        cells = prepared.cells_to_fit
        equations = prepared.model.equations(cells)

        group = sample.places(files.group_number)
        is_used = (group >= 0) & (files.kind != INELIGIBLE)
        kind = files.kind * is_used

        def in_rows(by_kind: Array) -> Array:
            """From (kinds, K, G) to (K, the rows of the cells' file)."""
            return np.asarray(by_kind[kind, :, group].T * is_used)

        [weight] = in_rows(ratio(cells.observed, prepared.cells.observed)[:, None])
        clusters = group if sample.cluster is None else sample.cluster[group]
        f = files.cells.add_all("f", in_rows(equations.f))
        stored = estimates.set_index("term")
        for estimand in prepared.model.estimands:
            terms = [term.split(" + ") for term in terms_of(estimand, prepared.model.functions)]
            is_in_joint = estimand == "population" and "beta_c" in stored.index
            if is_in_joint or not {name for names in terms for name in names} <= set(stored.index):
                continue
            is_in_fit = prepared.model.two_sided or kind == KIND_OF_FIT.get(estimand, kind)
            regressors = f
            if estimand == "joint":
                takeup = files.cells.by_name["takeup"]
                regressors = f + files.cells.add_all("df", in_rows(equations.f) * takeup)
            adjustment = None
            if cells.explained is not None:
                restoring = weight * in_rows(equations.intercept_weights[estimand])[0]
                adjustment = replace(
                    self._adjustment(sample, group, is_used, sums),
                    restoring_weight=files.cells.add(f"m_{estimand}_", restoring),
                )
            instruments = np.vstack([in_rows(h) for h in _instruments(equations, estimand)])
            self.fits.append(
                StockFit(
                    weight=files.cells.add(f"w_{estimand}_", weight * is_in_fit),
                    cluster=files.cells.add("cluster", clusters + 1),
                    regressors=regressors,
                    instruments=files.cells.add_all(f"h_{estimand}_", instruments),
                    adjustment=adjustment,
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

    def _adjustment(
        self, sample: Sample, group: Array, is_used: Array, sums: Sums
    ) -> PriorRegression:
        """The regression for λ̂. It leaves out fixed effects that are too fine."""
        cells = self.files.cells
        level = np.unique(sample.table.saturation, return_inverse=True)[1]
        facts = sums.facts
        listed = "\n".join([facts.covariates, facts.fixed_effects, facts.strata])
        used = listed.replace("{outcome}", self._options.outcome).splitlines()
        pairs = zip(self.fixed_effects, self._outcome.fixed_effects, strict=True)
        return PriorRegression(
            weight=cells.add("w_rows_", is_used.astype(int)),
            cells=cells.add("cell_rows_", 2 * level[group] + cells.by_name["offer"] + 1),
            fixed_effects=[column for column, name in pairs if name in used],
        )


def _near_zero(values: Array) -> Array:
    centre = np.nanmedian(values)
    return values - centre if abs(centre) > FAR * np.nanstd(values) else values


def _instruments(equations: WiderEquations, estimand: str) -> Iterator[Array]:
    """Each is (kinds, K, G). The joint fit has (1 − Z)·h and Z·h, and 0% groups their own dummy."""
    h = equations.line_instruments.get(estimand, equations.h)
    if estimand == "joint":
        is_offered = (SIDE_OF_KIND[: len(h)] == Side.OFFERED)[:, None, None]
        yield from (h * ~is_offered, h * is_offered)
    else:
        yield h
    if estimand in ("joint", "population") and equations.control.any():
        yield np.broadcast_to(equations.control.astype(float), (len(h), 1, h.shape[-1]))
