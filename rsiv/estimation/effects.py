"""Potential outcomes and causal effects, as linear combinations of the coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rsiv.arrays import Array
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.estimation.basis import Basis
from rsiv.estimation.intervals import with_intervals
from rsiv.wording import suggest

POPULATION, NEVER_TAKERS = ("alpha", "gamma", ""), ("alpha", "gamma", "_n")
COMPLIERS, DIRECT = ("alpha", "gamma", "_c"), ("beta", "delta", "_c")

# Each curve in d̄ is f(d̄)′ times the sum of these blocks of coefficients.
CURVES = {
    "direct_compliers": (DIRECT,),
    "untreated_compliers": (COMPLIERS,),
    "treated_compliers": (COMPLIERS, DIRECT),
    "untreated_never_takers": (NEVER_TAKERS,),
    "untreated_population": (POPULATION,),
    "treated_always_takers": (("alpha", "gamma", "_a"),),
}
EFFECTS = tuple(name if name.startswith("direct") else f"spillover_{name}" for name in CURVES)
UNIDENTIFIED = (
    "direct_never_takers",
    "direct_population",
    "spillover_treated_never_takers",
    "spillover_treated_population",
)


@dataclass(frozen=True)
class Estimates:
    terms: list[str]
    coefficients: Array  # (P,)
    root: Array  # (P, clusters or draws), whose square is the covariance
    df: int
    basis: Basis
    takeup: Array  # (G,) each group's share of people treated
    has_never_takers: bool
    span: tuple[float, float] | None = None  # under two-sided take-up, where the lines hold

    @cached_property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    def tidy(self, level: float) -> pd.DataFrame:
        return self._contrasts({"term": self.terms}, np.eye(len(self.terms)), level)

    def curves(self, level: float) -> pd.DataFrame:
        """Every curve that the terms allow, over the take-up seen in the data."""
        low, high = self.span or (0, self.takeup.max())
        dbar = np.linspace(low, high, 101)
        tables = [
            self._contrasts({"curve": name, "dbar": dbar}, self.basis(dbar).T @ rows, level)
            for name in CURVES
            if (rows := self._selector(name)) is not None
        ]
        return pd.concat(tables, ignore_index=True)

    def effects(
        self,
        at: float | Sequence[float] | None,
        delta: float,
        names: Sequence[str] | None,
        level: float,
    ) -> pd.DataFrame:
        """Direct effects at d̄, and spillovers from d̄ to d̄ + Δ."""
        keys, weights = self.effect_weights(at, delta, names)
        outside = keys.pop("extrapolated")
        return self._contrasts(dict(keys), weights, level).assign(extrapolated=outside)

    def effect_weights(
        self, at: float | Sequence[float] | None, delta: float, names: Sequence[str] | None = None
    ) -> tuple[pd.DataFrame, Array]:
        """What each effect is, and its weights on the coefficients."""
        low, high = self.span or (self.takeup.min(), self.takeup.max())
        try:
            typical = min(round(self.takeup.mean(), 2), 1 - float(delta))
            if self.span and at is None:  # stay where the lines hold, in round numbers if possible
                inner = np.ceil(100 * low) / 100, np.floor(100 * high) / 100
                first, last = inner if inner[1] > inner[0] else self.span
                delta = min(delta, round(last - first, 12))
                typical = max(first, min(typical, round(last - delta, 12)))
            dbar = np.array(typical if at is None else at, float).reshape(-1)
        except (TypeError, ValueError):
            raise RsivError("dbar must be one number or several, and delta one number.") from None
        if names is None or not len(names):
            names = [name for name in EFFECTS if self._selector(name) is not None]
        keys, weights = [], []
        for name in names:
            rows, direct = self._identified(name), name.startswith("direct")
            end = dbar if direct else dbar + delta
            if not (delta > 0 and dbar.size and dbar.min() >= 0 and end.max() <= 1 + 1e-12):
                raise RsivError(
                    "dbar and dbar + delta are shares of treated neighbours: both must lie "
                    f"from 0 to 1, with delta above 0. Got dbar={dbar.tolist()}, delta={delta}."
                )
            f = self.basis(dbar) if direct else self.basis(np.minimum(end, 1)) - self.basis(dbar)
            outside = (dbar < low - 1e-11) | (end > high + 1e-11)
            rise = np.nan if direct else delta
            keys += [(name, share, rise, out) for share, out in zip(dbar, outside, strict=True)]
            weights.append(f.T @ rows)
        return pd.DataFrame(keys, columns=["effect", "dbar", "delta", "extrapolated"]), np.vstack(
            weights
        )

    def _identified(self, name: str) -> Array:
        if name not in EFFECTS + UNIDENTIFIED:
            raise RsivError(f"There is no effect {name!r}. {suggest(name, EFFECTS)}")
        if not self.has_never_takers and name.endswith("never_takers"):
            raise NotIdentifiedError(f"{name} does not exist: there are no never-takers.")
        if self.span and name.endswith("population"):
            raise NotIdentifiedError(f"{name} is not identified under two-sided take-up.")
        if name in UNIDENTIFIED and self.has_never_takers:
            raise NotIdentifiedError(
                f"{name} is not identified: never-takers are never seen treated, so nothing is "
                "known of their treated outcome, nor of any average that includes it."
            )
        # With full compliance the compliers are the population.
        curve = name.replace("population", "compliers") if name in UNIDENTIFIED else name
        if (rows := self._selector(curve)) is None:
            raise NotIdentifiedError(
                f"{name} needs coefficients that this fit does not have. It has "
                f"{', '.join(self.terms)}."
            )
        return rows

    def _selector(self, curve: str) -> Array | None:
        """(K, P), or None if a term is absent."""
        blocks = [self.basis.terms(*block) for block in CURVES[curve.removeprefix("spillover_")]]
        if any(block[0] not in self.terms for block in blocks):
            return None
        return np.sum([np.equal.outer(block, self.terms) for block in blocks], axis=0)

    def _contrasts(self, keys: dict[str, object], weights: Array, level: float) -> pd.DataFrame:
        variance = np.maximum(np.vecdot(weights @ self.covariance, weights), 0)
        columns = {"estimate": weights @ self.coefficients, "std_error": np.sqrt(variance)}
        return with_intervals(pd.DataFrame({**keys, **columns, "df": self.df}), level)
