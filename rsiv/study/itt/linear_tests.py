"""The test of a linear hypothesis on intent-to-treat effects, whether ours or an author's."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from rsiv.errors import RsivError
from rsiv.estimation.itt.contrasts import Contrast
from rsiv.estimation.itt.freedom import Freedom
from rsiv.estimation.wald import wald_test
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.findings.references import position_of
from rsiv.formulas.hypotheses import CONSTANT, Equation, equations_in, references_in
from rsiv.storage.arrays import Array

NEGLIGIBLE = 1e-9  # a singular value, among weights that are scaled to about one


@dataclass(frozen=True)
class JointTest:
    hypothesis: str
    statistic: float
    df_num: int
    df_denom: float
    p_value: float
    permutation_pvalue: float = np.nan
    # If it says that effects are equal, which ones; see joint_tests.Hypothesis.
    equal_across: str = ""
    side: str = ""
    arm: str = ""
    # Of an author's single equation: its left side less its right.
    estimate: float = np.nan
    std_error: float = np.nan


@dataclass(frozen=True)
class Restrictions:
    """That q quantities are zero."""

    values: Array  # (q,)
    influence: Array  # (q, clusters)
    df: float
    is_df_estimated: bool

    def tested(self, name: str) -> JointTest:
        test = wald_test(self.values, self.influence, self.df, hotelling=self.is_df_estimated)
        return JointTest(name, **asdict(test))


@dataclass(frozen=True)
class TestableEffects:
    """K effects, each with its contrast of means, and the regression that those come from."""

    contrasts: Sequence[Contrast]
    freedoms: Sequence[Freedom]
    values: Array  # (K,)
    influence: Array  # (K, clusters)

    def test(self, name: str, hypothesis: str | Sequence[str]) -> JointTest:
        """Wald's test of Rθ = r. As in Stata, an equation that follows from others is dropped."""
        equations = equations_in(hypothesis)
        weights, targets = self._as_matrix(equations)
        used = np.flatnonzero(weights.any(axis=0))
        kept = _independent(self._on_means(weights, used), targets)
        weights = weights[kept]
        influence = weights @ self.influence
        restrictions = Restrictions(
            values=weights @ self.values - targets[kept],
            influence=influence,
            df=self._df(weights, used, influence),
            is_df_estimated=self.freedoms[0].is_estimated,
        )
        test = restrictions.tested(name)
        if len(equations) > 1:
            return test
        lincom = {"estimate": restrictions.values[0], "std_error": np.linalg.norm(influence)}
        return JointTest(**asdict(test) | lincom)

    def _as_matrix(self, equations: Sequence[Equation]) -> tuple[Array, Array]:
        """R, (equations, K), and r."""
        weights = np.zeros((len(equations), len(self.contrasts)))
        for reference in references_in(equations):
            position = position_of(reference, self.contrasts)
            weights[:, position] += [equation.get(reference, 0) for equation in equations]
        return weights, -np.array([equation.get(CONSTANT, 0.0) for equation in equations])

    def _are_of_one_regression(self, used: Array) -> bool:
        """And linear in its means, as complier effects are not."""
        is_ratio = [
            ITT_EFFECTS[self.contrasts[k].effect].contrast.startswith("complier") for k in used
        ]
        return len({self.freedoms[k] for k in used}) == 1 and not any(is_ratio)

    def _on_means(self, weights: Array, used: Array) -> Array:
        """R as weights on the conditions' means, where it has such a form."""
        if not self._are_of_one_regression(used):
            return weights
        return weights[:, used] @ [self.contrasts[k].weights for k in used]

    def _df(self, weights: Array, used: Array, influence: Array) -> float:
        """The regression's. Otherwise the least that any of the effects has, to be safe."""
        if self._are_of_one_regression(used):
            return self.freedoms[used[0]].of(self._on_means(weights, used), influence)
        own = [
            self.freedoms[k].of(self.contrasts[k].weights[None], self.influence[[k]]) for k in used
        ]
        return float(np.min(own))


def _independent(weights: Array, targets: Array) -> list[int]:
    """The equations that do not follow from earlier ones."""
    scale = np.abs(weights).max(axis=1, keepdims=True)
    scale[scale < NEGLIGIBLE] = 1
    both = np.column_stack([weights, targets]) / scale
    kept: list[int] = []
    for row in range(len(both)):
        rows = both[[*kept, row]]
        if np.linalg.matrix_rank(rows[:, :-1], NEGLIGIBLE) > len(kept):
            kept.append(row)
        elif np.linalg.matrix_rank(rows, NEGLIGIBLE * max(1, np.abs(rows).max())) > len(kept):
            raise RsivError("It cannot be true, whatever the effects are.")
    if not kept:
        raise RsivError("It is true by the effects' definitions, so there is nothing to test.")
    return kept
