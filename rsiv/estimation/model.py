"""The choices that define a fit, and how its parts make up the named coefficients."""

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.basis import Basis, make_basis
from rsiv.estimation.cells import DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.design import make_design
from rsiv.estimation.instruments import rsiv_instruments
from rsiv.estimation.iv import ESTIMANDS, Equations, Fits
from rsiv.estimation.shares import complier_share, treated_neighbours
from rsiv.estimation.small_group import small_group_instruments
from rsiv.settings.method import Method


class Model(Method):
    @cached_property
    def functions(self) -> Basis:
        return make_basis(self.basis)

    @property
    def estimands(self) -> tuple[str, ...]:
        return ("joint",) if self.estimator == "naive" else ESTIMANDS

    def equations(self, cells: Cells, share: Array | None = None) -> Equations:
        """`share` is Ĉ, where an earlier step has computed it."""
        basis = self.functions
        f = basis(treated_neighbours(cells) / (cells.size - 1))
        control = cells.saturation == 0
        design = make_design(self.design, cells.saturation, self.saturation_probs)
        if self.estimator == "naive":
            h, control = np.broadcast_to(basis(cells.saturation), f.shape), np.zeros_like(control)
        elif self.estimator == "small_group":
            h = small_group_instruments(cells, design)
        else:
            share = complier_share(cells) if share is None else share
            h = rsiv_instruments(cells, design, basis, f, share)
        return Equations(cells, f, h, control, basis(np.zeros(1)))

    def terms(self, estimands: Collection[str]) -> list[str]:
        """Names for the rows of `assemble`."""
        basis = self.functions
        return [
            *basis.terms("alpha", "gamma"),
            *(basis.terms("alpha", "gamma", "_n") if "never_takers" in estimands else []),
            *(basis.terms("alpha", "gamma", "_c") if "treated" in estimands else []),
            *basis.terms("beta", "delta", "_c"),
        ]

    def fit_batch(self, cells: Cells) -> tuple[Array, Array]:
        """Estimates and clustered standard errors, each (*batch, terms); NaN where singular."""
        fits, groups = Fits(self.equations(cells)), len(cells.saturation)
        estimate = assemble({name: fits.coefficients(name) for name in self.estimands})
        influence = assemble({name: fits.influence(name) for name in self.estimands})
        # A fit to no more groups than coefficients is exact, with a standard error of zero.
        informative = np.count_nonzero((cells.observed > 0) & (cells.saturation > 0), axis=-1)
        thin = informative <= len(self.functions)
        estimate[thin[UNOFFERED] | thin[TREATED]] = np.nan
        never = np.array([term.endswith("_n") for term in self.terms(self.estimands)])
        estimate[thin[DECLINED][..., None] & never] = np.nan
        return estimate[..., 0], np.sqrt(np.vecdot(influence, influence) * groups / (groups - 1))


def assemble(parts: Mapping[str, Array]) -> Array:
    """Stack the parts, (..., P, R) each, by term. Linear, so it serves influences and draws too."""
    half = parts["joint"].shape[-2] // 2
    theta, direct = parts["joint"][..., :half, :], parts["joint"][..., half:, :]
    rows = [parts.get("population", theta)]
    if "never_takers" in parts:
        rows.append(parts["never_takers"])
    if "treated" in parts:
        rows.append(parts["treated"] - direct)
    return np.concatenate([*rows, direct], axis=-2)
