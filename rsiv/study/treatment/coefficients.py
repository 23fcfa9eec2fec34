"""Potential outcomes and causal effects, as linear combinations of the coefficients."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from rsiv.core.model import (
    ALWAYS_TAKERS,
    COMPLIERS,
    DIRECT,
    NEVER_TAKERS,
    POPULATION,
    Basis,
    Block,
    direct_weights,
    spillover_weights,
)
from rsiv.errors import NotIdentifiedError, RsivError
from rsiv.findings.effect_kinds import TREATMENT_EFFECTS
from rsiv.findings.effects import Effects, with_intervals
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import suggest

# Each curve in d̄ is f(d̄)′ times the sum of these blocks. A spillover is a curve's rise.
CURVES = {
    "direct_compliers": (DIRECT,),
    "untreated_compliers": (COMPLIERS,),
    "treated_compliers": (COMPLIERS, DIRECT),
    "untreated_never_takers": (NEVER_TAKERS,),
    "untreated_population": (POPULATION,),
    "treated_always_takers": (ALWAYS_TAKERS,),
}
CURVE_POINTS = 101
CANCELLED = 1e-12  # an error below this share of its terms' errors is only rounding
UNIDENTIFIED = (
    "direct_never_takers",
    "direct_population",
    "spillover_treated_never_takers",
    "spillover_treated_population",
)
Range = tuple[float, float]  # of d̄


@dataclass(frozen=True)
class Coefficients:
    terms: list[str]
    values: Array  # (terms,)
    influence: Array  # (terms, clusters or draws); see Effects
    clusters: Array  # the ids of those columns
    df: int
    basis: Basis
    takeup: Array  # (G,) each group's share of people treated
    has_never_takers: bool
    # Under two-sided take-up, where each type's line holds, by its terms' suffix.
    spans: Mapping[str, Range] = field(default_factory=dict)

    @cached_property
    def covariance(self) -> Array:
        return self.influence @ self.influence.T

    @cached_property
    def _covariance_root(self) -> Array:
        """R with R′R = V, (at most terms, terms), however many clusters there are."""
        return np.linalg.qr(self.influence.T).R

    @property
    def table(self) -> pd.DataFrame:
        """term, estimate, std_error and df."""
        return self._combinations({"term": self.terms}, np.eye(len(self.terms)))

    def tidy(self, level: float) -> pd.DataFrame:
        return with_intervals(self.table, level)

    def curves(self, level: float) -> pd.DataFrame:
        """Every curve that the terms allow, over the take-up seen in the data or its own span."""
        names = []
        points = []
        weights = []
        for curve in CURVES:
            selector = self._selector(curve)
            if selector is not None:
                low, high = self._span(curve) or (0, self.takeup.max())
                dbar = np.linspace(low, high, CURVE_POINTS)
                names += [curve] * CURVE_POINTS
                points.append(dbar)
                weights.append(self.basis(dbar).T @ selector)
        keys = {"curve": names, "dbar": np.concatenate(points)}
        return with_intervals(self._combinations(keys, np.vstack(weights)), level)

    def effects(
        self, dbar: float | Sequence[float] | None, delta: float, names: Sequence[str] | None = None
    ) -> Effects:
        """The direct effect is f(d̄)′b, and a spillover is [f(d̄ + Δ) − f(d̄)]′b, for its curve's
        coefficients b: equations (3) and (4) of the paper. By default d̄ is the mean take-up."""
        try:
            typical = min(round(self.takeup.mean(), 2), 1 - float(delta))
            wanted = np.array(typical if dbar is None else dbar, float).reshape(-1)
        except (TypeError, ValueError):
            raise RsivError("dbar must be one number or several, and delta one number.") from None
        if names is None or not len(names):
            names = [name for name in TREATMENT_EFFECTS if self._selector(name) is not None]
        columns: dict[str, list[object]] = defaultdict(list)
        extrapolated: list[bool] = []
        weights = []
        for name in names:
            selector = self._identified(name)
            is_direct = name.startswith("direct")
            span = self._span(name)
            start = wanted
            rise = delta
            if span and dbar is None:
                start, rise = _within(self._shared_span(delta) or span, wanted, delta)
            end = start if is_direct else start + rise
            if not (rise > 0 and start.size and start.min() >= 0 and end.max() <= 1 + 1e-12):
                raise RsivError(
                    "dbar and dbar + delta are shares of treated neighbours: both must lie "
                    f"from 0 to 1, with delta above 0. Got dbar={start.tolist()}, delta={rise}."
                )
            if is_direct:
                f = direct_weights(self.basis, start)
            else:
                f = spillover_weights(self.basis, start, rise)
            weights.append(f.T @ selector)
            low, high = span or (self.takeup.min(), self.takeup.max())
            columns["effect"] += [name] * len(start)
            columns["dbar"] += list(start)
            columns["delta"] += [np.nan if is_direct else rise] * len(start)
            extrapolated += list((start < low - 1e-11) | (end > high + 1e-11))
        table = self._combinations(columns, np.vstack(weights), extrapolated=extrapolated)
        return Effects(table, np.vstack(weights) @ self.influence, self.clusters)

    def _shared_span(self, delta: float) -> Range | None:
        """Where all the lines hold, if there is room, so that their effects can be compared."""
        known = [span for span in self.spans.values() if np.isfinite(span).all()] or [(0, 0)]
        low = max(span[0] for span in known)
        high = min(span[1] for span in known)
        return (low, high) if high - low >= delta / 2 else None

    def _span(self, name: str) -> Range | None:
        if not self.spans:
            return None
        span = self.spans[_blocks(name)[0].suffix]
        return span if np.isfinite(span).all() else None

    def _identified(self, name: str) -> Array:
        """The effect's selector, or a refusal that says why there is none."""
        if name not in TREATMENT_EFFECTS and name not in UNIDENTIFIED:
            raise RsivError(f"There is no effect {name!r}. {suggest(name, TREATMENT_EFFECTS)}")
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
        selector = self._selector(
            name.replace("population", "compliers") if name in UNIDENTIFIED else name
        )
        if selector is None:
            raise NotIdentifiedError(
                f"{name} needs coefficients that this fit does not have. It has "
                f"{', '.join(self.terms)}."
            )
        return selector

    def _selector(self, name: str) -> Array | None:
        """(K, terms): what gives a curve's K coefficients. None if a term is absent."""
        blocks = [block.terms(self.basis) for block in _blocks(name)]
        if any(block[0] not in self.terms for block in blocks):
            return None
        return np.sum([np.equal.outer(block, self.terms) for block in blocks], axis=0)

    def _combinations(
        self, keys: Mapping[str, object], weights: Array, **last: object
    ) -> pd.DataFrame:
        """w′b and its standard error ‖Rw‖ for each row w of `weights`, between these columns.
        √(w′Vw) is the same number, but loses half its digits where the terms cancel."""
        error = np.linalg.norm(weights @ self._covariance_root.T, axis=1)
        of_terms = np.abs(weights) @ np.linalg.norm(self._covariance_root, axis=0)
        error[error < CANCELLED * of_terms] = np.nan
        numbers = {"estimate": weights @ self.values, "std_error": error, "df": self.df}
        return pd.DataFrame({**keys, **numbers, **last})


def _blocks(name: str) -> tuple[Block, ...]:
    """Of a curve, or of the effect that it gives."""
    return CURVES[name.removeprefix("spillover_")]


def _within(span: Range, dbar: Array, delta: float) -> tuple[Array, float]:
    """The nearest d̄ and rise that stay in the span, in whole points if it is wide enough."""
    first = np.ceil(100 * span[0]) / 100
    last = np.floor(100 * span[1]) / 100
    if last <= first:
        first, last = span
    if last - first < 1e-9:
        return dbar, delta
    delta = min(delta, round(last - first, 12))
    return np.maximum(np.minimum(dbar, round(last - delta, 12)), first), delta
