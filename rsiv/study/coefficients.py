"""Potential outcomes and causal effects, as linear combinations of the coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
    # Under two-sided take-up, where each type's line holds, by its terms' suffix.
    spans: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    def tidy(self, level: float) -> pd.DataFrame:
        return self._contrasts({"term": self.terms}, np.eye(len(self.terms)), level)

    def curves(self, level: float) -> pd.DataFrame:
        """Every curve that the terms allow, over the take-up seen in the data or its own span."""
        tables = []
        for name in CURVES:
            if (rows := self._selector(name)) is not None:
                low, high = self._span(name) or (0, self.takeup.max())
                dbar = np.linspace(low, high, 101)
                keys: dict[str, object] = {"curve": name, "dbar": dbar}
                tables.append(self._contrasts(keys, self.basis(dbar).T @ rows, level))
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
        try:
            typical = min(round(self.takeup.mean(), 2), 1 - float(delta))
            asked = np.array(typical if at is None else at, float).reshape(-1), delta
        except (TypeError, ValueError):
            raise RsivError("dbar must be one number or several, and delta one number.") from None
        if names is None or not len(names):
            names = [name for name in EFFECTS if self._selector(name) is not None]
        keys, weights, shared = [], [], self._shared_span(delta)
        for name in names:
            rows, direct = self._identified(name), name.startswith("direct")
            span = self._span(name)
            low, high = span or (self.takeup.min(), self.takeup.max())
            dbar, delta = _within(shared or span, *asked) if span and at is None else asked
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
        columns = ["effect", "dbar", "delta", "extrapolated"]
        return pd.DataFrame(keys, columns=columns), np.vstack(weights)

    def _shared_span(self, delta: float) -> tuple[float, float] | None:
        """Where all the lines hold, if there is room, so that their effects can be compared."""
        known = [span for span in self.spans.values() if np.isfinite(span).all()] or [(0, 0)]
        low, high = max(span[0] for span in known), min(span[1] for span in known)
        return (low, high) if high - low >= delta / 2 else None

    def _span(self, curve: str) -> tuple[float, float] | None:
        span = self.spans and self.spans[CURVES[curve.removeprefix("spillover_")][0][-1]]
        return span if span and np.isfinite(span).all() else None

    def _identified(self, name: str) -> Array:
        if name not in EFFECTS + UNIDENTIFIED:
            raise RsivError(f"There is no effect {name!r}. {suggest(name, EFFECTS)}")
        if not self.has_never_takers and name.endswith("never_takers"):
            raise NotIdentifiedError(f"{name} does not exist: there are no never-takers.")
        if self.spans and name.endswith("population"):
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


def _within(span: tuple[float, float], dbar: Array, delta: float) -> tuple[Array, float]:
    """The nearest d̄ and rise that stay in the span, in whole points if it is wide enough."""
    first, last = np.ceil(100 * span[0]) / 100, np.floor(100 * span[1]) / 100
    if last <= first:
        first, last = span
    if last - first < 1e-9:
        return dbar, delta
    delta = min(delta, round(last - first, 12))
    return np.maximum(np.minimum(dbar, round(last - delta, 12)), first), delta
