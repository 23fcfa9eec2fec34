"""The choices that define a fit, and how its parts make up the named coefficients."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation import complier_weighted
from rsiv.estimation.basis import Basis, make_basis
from rsiv.estimation.cells import CROSSOVER, DECLINED, TREATED, UNOFFERED, Cells
from rsiv.estimation.complier_weighted import LINES
from rsiv.estimation.design import Design, by_size, make_design
from rsiv.estimation.instruments import rsiv_instruments
from rsiv.estimation.iv import ESTIMANDS, Equations
from rsiv.estimation.shares import complier_share, treated_neighbours
from rsiv.estimation.small_group import small_group_instruments
from rsiv.estimation.solution import Solution
from rsiv.settings.method import Method

EVERYONE = [1, 1, 1]
WHOSE = {"joint": EVERYONE, "population": EVERYONE, "never_takers": [0, 1, 0], "treated": [0, 0, 1]}


@dataclass(frozen=True, kw_only=True)
class Model(Method):
    two_sided: bool = False

    @cached_property
    def functions(self) -> Basis:
        return make_basis(self.basis)

    @property
    def uses_saturation(self) -> bool:
        """Whether the instrument is the saturation itself, so that 0% groups are like any other."""
        return self.estimator in ("naive", "complier_weighted")

    @property
    def estimands(self) -> tuple[str, ...]:
        return LINES if self.two_sided else ("joint",) if self.estimator == "naive" else ESTIMANDS

    def randomization(self, saturation: Array) -> Design:
        with_zero = self.estimator == "complier_weighted"
        return make_design(self.design, saturation, self.saturation_probs, with_zero)

    def equations(self, cells: Cells, share: Array | None = None) -> Equations:
        """`share` is Ĉ, where an earlier step has computed it."""
        basis, origin = self.functions, self.functions(np.zeros(1))
        f = basis(treated_neighbours(cells) / (cells.size - 1))
        control = (cells.saturation == 0) & (not self.uses_saturation)
        design = self.randomization(cells.saturation)
        if self.estimator == "naive":
            h = np.broadcast_to(basis(cells.saturation), f.shape)
        elif self.estimator == "complier_weighted":
            h = complier_weighted.instruments(cells, design)
        elif self.estimator == "small_group":
            h = small_group_instruments(cells, design)
        else:
            share = complier_share(cells) if share is None else share
            h = rsiv_instruments(cells, design, basis, f, share)
        if not self.two_sided:
            whose = {
                name: np.multiply.outer(m, np.ones((1, len(control)))) for name, m in WHOSE.items()
            }
            return Equations(cells, f, h, control, origin, self._evened(whose, cells, design), {})
        m = complier_weighted.line_weights(cells, design)
        paired = complier_weighted.instruments(cells, design, both_sides=True)
        lines = {line: m[line] * (paired if "compliers" in line else h) for line in LINES}
        # One mean for both of the compliers' lines, so that it cancels in the direct effect.
        whose = m | {"untreated_compliers": m["treated_compliers"]}
        return Equations(cells, f, h, control, origin, self._evened(whose, cells, design), lines)

    def _evened(self, whose: dict[str, Array], cells: Cells, design: Design) -> dict[str, Array]:
        """With ⌊ns⌋ offers, the chance of one depends on group size. The instruments undo that, and
        some leave out sizes, so the mean of X′λ̂ that an intercept gets back must do the same."""
        if cells.explained is None or not design.complete or self.estimator == "naive":
            return whose

        def factor(name: str, size: Array) -> Array:
            z, paired = int(name in ("never_takers", "treated")), name.endswith("compliers")
            chance = design.chance(size, z, paired).sum(axis=0)
            used = chance > 0
            if self.estimator != "rsiv":
                used = design.inverse_m(size, paired)[z].any(axis=(0, 1))
            return used / np.where(used & (name not in ("joint", "population")), chance, 1)

        return {name: m * by_size(partial(factor, name), cells.size) for name, m in whose.items()}

    def terms(self, estimands: Collection[str]) -> list[str]:
        """Names for the rows of `assemble`."""
        blocks = {
            ("alpha", "gamma", ""): {"joint", "population"},
            ("alpha", "gamma", "_a"): {"always_takers"},
            ("alpha", "gamma", "_n"): {"never_takers"},
            ("alpha", "gamma", "_c"): {"treated", "untreated_compliers"},
            ("beta", "delta", "_c"): {"joint", "treated_compliers"},
        }
        present = (block for block, sources in blocks.items() if sources & set(estimands))
        return [term for block in present for term in self.functions.terms(*block)]

    def fit_batch(self, cells: Cells) -> tuple[Array, Array]:
        """Estimates and clustered standard errors, each (*batch, terms); NaN where singular."""
        fits, groups = Solution(self.equations(cells)), len(cells.saturation)
        estimate = assemble({name: fits.coefficients(name) for name in self.estimands})
        influence = assemble({name: fits.influence(name) for name in self.estimands})
        # A fit to no more groups than coefficients is exact, with a standard error of zero.
        informative = np.count_nonzero((cells.observed > 0) & (cells.saturation > 0), axis=-1)
        thin = informative <= len(self.functions)
        estimate[thin[UNOFFERED] | thin[TREATED]] = np.nan
        for kind, suffix in ((DECLINED, "_n"), (CROSSOVER, "_a"))[: len(thin) - 2]:
            own = np.array([term.endswith(suffix) for term in self.terms(self.estimands)])
            estimate[thin[kind][..., None] & own] = np.nan
        return estimate[..., 0], np.sqrt(np.vecdot(influence, influence) * groups / (groups - 1))


def assemble(parts: Mapping[str, Array]) -> Array:
    """Stack the parts, (..., P, R) each, by term. Linear, so it serves influences and draws too."""
    parts, compliers = dict(parts), list[Array]()
    if "joint" in parts:
        theta, direct = np.split(parts["joint"], 2, axis=-2)
        parts.setdefault("population", theta)
        compliers = [parts["treated"] - direct, direct] if "treated" in parts else [direct]
    elif (untreated := parts.get("untreated_compliers")) is not None:
        compliers = [untreated, parts["treated_compliers"] - untreated]
    others = [
        parts[name] for name in ("population", "always_takers", "never_takers") if name in parts
    ]
    return np.concatenate([*others, *compliers], axis=-2)
