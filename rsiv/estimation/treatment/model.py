"""The choices that define a fit, and how its parts make up the named coefficients."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rsiv.core.cells import (
    CROSSOVER,
    DECLINED,
    ONE_SIDED_KINDS,
    TREATED,
    UNOFFERED,
    Cells,
    treated_share,
)
from rsiv.core.design import Design, by_size, make_design
from rsiv.core.fits import ESTIMANDS, assemble, clustered_root
from rsiv.core.model import Basis, terms_of_fits
from rsiv.estimation.treatment import complier_weighted, instruments
from rsiv.estimation.treatment.basis import make_basis
from rsiv.estimation.treatment.complier_weighted import COMPLIER_LINES, LINES
from rsiv.estimation.treatment.design_moments import inverse_m, side_weight
from rsiv.estimation.treatment.estimators import ESTIMATORS, BasisChoice, Estimator
from rsiv.estimation.treatment.solution import Solution, WiderEquations
from rsiv.storage.arrays import Array

# The people whom each estimand's intercept is for, under one-sided take-up.
INTERCEPT_KINDS = {
    "joint": ONE_SIDED_KINDS,
    "treated": (TREATED,),
    "never_takers": (DECLINED,),
    "population": ONE_SIDED_KINDS,
}


@dataclass(frozen=True)
class BatchFit:
    """The fits of many simulated experiments."""

    estimate: Array  # (*batch, terms), NaN where a fit fails
    std_error: Array  # (*batch, terms), clustered by group


@dataclass(frozen=True, kw_only=True)
class Model:
    """The options that decide a fit's equations."""

    estimator: str
    design: str
    basis: BasisChoice = "linear"
    saturation_probs: Mapping[float, float] | None = None
    two_sided: bool = False
    rounding: str = "down"  # of n·s, under complete randomization

    @property
    def traits(self) -> Estimator:
        return ESTIMATORS[self.estimator]

    @cached_property
    def functions(self) -> Basis:
        return make_basis(self.basis)

    @property
    def estimands(self) -> tuple[str, ...]:
        if self.two_sided:
            return LINES
        return ESTIMANDS if self.traits.uses_design else ("joint",)

    def randomization(self, saturation: Array) -> Design:
        with_zero = self.traits.uses_saturation and self.traits.uses_design
        design = make_design(self.design, saturation, self.saturation_probs, with_zero)
        return replace(design, rounding=self.rounding)

    def equations(self, cells: Cells, share: Array | None = None) -> WiderEquations:
        """Each cell's regressors and instruments. `share` is Ĉ, if an earlier step has it."""
        design = self.randomization(cells.saturation)
        f = self.functions(treated_share(cells))
        lines = complier_weighted.line_instruments(cells, design) if self.two_sided else {}
        setting = instruments.Setting(cells, design, self.functions, f, share)
        return WiderEquations(
            cells=cells,
            f=f,
            h=getattr(instruments, self.traits.instruments)(setting),
            control=(cells.saturation == 0) & (not self.traits.uses_saturation),
            f_at_zero=self.functions(np.zeros(1)),
            intercept_weights=self._intercept_weights(cells, design),
            line_instruments=lines,
        )

    def terms(self, estimands: Collection[str]) -> list[str]:
        """Names for the rows of `assemble`."""
        return terms_of_fits(estimands, self.functions)

    def assemble(self, parts: Mapping[str, Array]) -> Array:
        """Stack the estimands' parts, (..., P, columns) each, in the order of `terms`."""
        if not self.two_sided:
            return assemble(parts)
        blocks = [parts[line] for line in LINES[:-1] if line in parts]
        if "untreated_compliers" in parts:
            blocks.append(parts["treated_compliers"] - parts["untreated_compliers"])
        return np.concatenate(blocks, axis=-2)

    def fit_batch(self, cells: Cells) -> BatchFit:
        """Every term, for each experiment along the batch axes of `cells`."""
        fits = Solution(self.equations(cells))
        estimate = self.assemble({name: fits.coefficients(name) for name in self.estimands})[..., 0]
        influence = self.assemble({name: fits.influence(name) for name in self.estimands})
        del fits  # lets the root reuse their memory, which speeds up simulations
        root = clustered_root(influence, clusters=len(cells.saturation))

        # A fit to no more groups than coefficients is exact, with a standard error of zero.
        groups_seen = np.count_nonzero((cells.observed > 0) & (cells.saturation > 0), axis=-1)
        too_few = groups_seen[..., None] <= len(self.functions)
        terms = self.terms(self.estimands)
        failed = too_few[UNOFFERED] | too_few[TREATED]
        failed = failed | (too_few[DECLINED] & np.char.endswith(terms, "_n"))
        if self.two_sided:
            failed |= too_few[CROSSOVER] & np.char.endswith(terms, "_a")
        estimate[failed] = np.nan
        return BatchFit(estimate, std_error=np.sqrt(np.vecdot(root, root)))

    def _intercept_weights(self, cells: Cells, design: Design) -> dict[str, Array]:
        """Each cell's weight in the mean of X′λ̂ that an intercept gets back, (kinds, 1, G)."""
        if cells.explained is None:
            return {}
        if self.two_sided:
            weights = complier_weighted.line_weights(cells, design)
            # One mean for both of the compliers' lines, so that it cancels in the direct effect.
            weights["untreated_compliers"] = weights["treated_compliers"]
        else:
            weights = {}
            for estimand, kinds in INTERCEPT_KINDS.items():
                weights[estimand] = np.zeros((len(ONE_SIDED_KINDS), 1, len(cells.saturation)))
                weights[estimand][list(kinds)] = 1
        if not design.complete or not self.traits.uses_design:
            return weights
        return {
            estimand: weight * by_size(partial(self._size_weight, design, estimand), cells.size)
            for estimand, weight in weights.items()
        }

    def _size_weight(self, design: Design, estimand: str, size: Array) -> Array:
        """1 / P(being on the estimand's side | n), or 0 at a size that its fit leaves out.

        With ⌊ns⌋ offers, the chance of one depends on group size. The instruments undo that, and
        some leave out sizes, so the mean of X′λ̂ that an intercept gets back must do the same.
        """
        z = 1 if estimand in ("never_takers", "treated") else 0
        both_sides = estimand in COMPLIER_LINES
        side_chance = side_weight(design, size, z, both_sides).sum(axis=0)
        if self.traits.uses_q:
            used = side_chance > 0
        else:
            used = inverse_m(design, size, both_sides)[z].any(axis=(0, 1))
        if estimand in ("joint", "population"):  # their mean is over both sides
            return used.astype(float)
        return used / np.where(used, side_chance, 1)
