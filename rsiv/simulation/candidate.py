"""One planned design, with every assumption settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsiv.errors import RsivError
from rsiv.estimation.treatment.model import Model
from rsiv.settings.planning import Plan
from rsiv.simulation.process import allocate
from rsiv.storage.arrays import Array
from rsiv.wording.phrases import suggest

DEFAULT_EFFECT = 0.2  # standard deviations
FEWEST_GROUPS = 30  # below this, clustered errors are unsound


@dataclass(frozen=True, kw_only=True)
class Candidate(Plan):
    groups: int
    group_size: int | Sequence[int]
    saturations: Sequence[float] = ()
    takeup: float = 1.0

    def __post_init__(self) -> None:
        if self.shares is not None and len(self.shares) != len(self.saturations):
            raise RsivError("shares needs one number for each saturation.")
        limit = np.sqrt(self.takeup * (1 - self.takeup))  # if whole groups comply or refuse
        if self.takeup_sd > 0 and self.takeup_sd >= limit and self.estimator != "itt":
            raise RsivError(f"with takeup {self.takeup}, takeup_sd must be below {limit:.3g}.")

    @cached_property
    def sizes(self) -> Array:
        return np.atleast_1d(self.group_size)

    @cached_property
    def model(self) -> Model:
        return Model(estimator=self.estimator, basis=self.basis, design=self.design)

    @property
    def unexplained(self) -> tuple[float, float]:
        """The shares of the variance that covariates leave: between groups, and within."""
        between = self.icc * (1 - self.explained_between)
        within = (1 - self.icc) * (1 - self.explained_within)
        return between, within

    def allocation(self) -> tuple[Array, Array]:
        """The saturations that get a group, rising, and how many each gets."""
        return np.unique(allocate(self.groups, self.saturations, self.shares), return_counts=True)

    def effects(self, terms: Sequence[str]) -> dict[str, float]:
        """The value to detect for each of an estimator's terms."""
        named = self.effect if isinstance(self.effect, Mapping) else {}
        for name in [*named, *self.search]:
            if name not in terms:
                raise RsivError(f"no term {name!r}. {suggest(str(name), terms)}")
        usual = DEFAULT_EFFECT * self.variance**0.5
        if isinstance(self.effect, float | int):
            usual = self.effect
        return {term: float(named.get(term, usual)) for term in terms}
