"""The designs of the grid in inference.py, each drawn with `rsiv.assign`, with its true effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import rsiv
from rsiv.storage.arrays import Array

COMPLIER_SHARES = np.array([0.3, 0.5, 0.7])  # of a group, equally likely
COMPLIER_GAP = 0.8  # in their untreated outcomes
DIRECT = 2.0  # of treatment, on the outcome `direct`
SPILLOVER = 1.0  # of any offers in the group, on the outcome `spillover`
BETA, GAMMA, DELTA = 1.0, -1.5, 1.0  # on the outcome `linear`
BINARY_BASE, BINARY_SCALE = 0.2, 0.06  # which turn an outcome into a chance


@dataclass(frozen=True)
class Design:
    groups: int = 80
    size: int = 52
    size_spread: float = 0  # the standard deviation of its logarithm
    saturations: Sequence[float] = (0, 0.25, 0.5, 0.75)
    offers: str = "complete"
    arms: Sequence[str] | None = None
    block: int = 1  # groups that share a shock, for `strata`, `cluster` or `fixed_effects`
    ineligible: float = 0
    is_binary: bool = False
    response: Sequence[float] = (1, 1, 1)  # of never-takers, untreated compliers and the treated
    options: Mapping[str, Any] = field(default_factory=dict)  # of the study

    @property
    def scale(self) -> float:
        return BINARY_SCALE if self.is_binary else 1

    @property
    def respondents(self) -> tuple[float, float, float]:
        """E[C], E[c] and E[C·c] of those who respond untreated, where C marks a complier and c is
        her group's share of them."""
        c = COMPLIER_SHARES
        never_takers, compliers = (1 - c) * self.response[0], c * self.response[1]
        everyone = never_takers + compliers
        return tuple(np.array([compliers.sum(), everyone @ c, compliers @ c]) / everyone.sum())

    @property
    def terms(self) -> dict[str, float]:
        """Of the outcome `linear`."""
        alphas = {"alpha": COMPLIER_GAP / 2, "alpha_n": 0, "alpha_c": COMPLIER_GAP}
        base = BINARY_BASE if self.is_binary else 0
        slopes = dict.fromkeys(["gamma", "gamma_n", "gamma_c"], GAMMA)
        slopes |= {"beta_c": BETA, "delta_c": DELTA}
        intercepts = {name: base + self.scale * value for name, value in alphas.items()}
        return intercepts | {name: self.scale * value for name, value in slopes.items()}

    @property
    def full_scale_up(self) -> float:
        """O(1), of the outcome `linear`."""
        return self.scale * float(np.dot([BETA, GAMMA, DELTA], self.respondents))

    @property
    def effects(self) -> dict[tuple[str, str], float]:
        """By outcome and intent-to-treat effect. Each is the same at all saturations."""
        offer = self.scale * DIRECT * self.respondents[0]
        has_control = 0 in self.saturations
        control = 0 if has_control else offer * float(np.mean(self.saturations))
        of_direct = {
            **dict.fromkeys(["direct", "direct_average"], offer),
            **dict.fromkeys(["offered_vs_control", "offered_pooled"], offer - control),
            **dict.fromkeys(["unoffered_vs_control", "unoffered_pooled"], -control),
            **dict.fromkeys(["spillover_unoffered", "spillover_offered", "ineligible_pooled"], 0),
            **dict.fromkeys(["offered_vs_arm", "unoffered_vs_arm"], 0),
            "complier_direct": self.scale * DIRECT,
        }
        of_spillover = {"direct_average": 0, "overall": self.scale * SPILLOVER * has_control}
        truths = {"direct": of_direct, "spillover": of_spillover}
        return {(y, name): value for y, own in truths.items() for name, value in own.items()}

    def draw(self, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        people = self._assigned(rng, seed)
        g, block, s, z = people[["g", "block", "saturation", "offer"]].to_numpy(float).T
        g, block = g.astype(int), block.astype(int)

        def noise() -> Array:
            shared = rng.normal(0, 0.3, self.groups)[g]
            of_block = rng.normal(0, 0.5 * (self.block > 1), self.groups)[block]
            # Intercepts are those of the experiment's own strata, unless they are the clusters.
            return shared + of_block - (0 if "cluster" in self.options else of_block.mean())

        def outcome(effect: Array) -> Array:
            mean = effect + COMPLIER_GAP * complier + noise()
            if self.is_binary:
                return 1.0 * (rng.random(len(g)) < BINARY_BASE + BINARY_SCALE * mean)
            return mean + rng.normal(size=len(g))

        complier = rng.random(len(g)) < rng.choice(COMPLIER_SHARES, self.groups)[g]
        d = z * complier
        neighbours = np.maximum(np.bincount(g, people["poor"])[g] - 1, 1)
        dbar = (np.bincount(g, d)[g] - d) / neighbours
        direct = d * rng.normal(DIRECT, 0.3, self.groups)[g]
        outcomes = {
            "direct": outcome(direct),
            "second": outcome(direct),
            "third": outcome(direct),
            "spillover": outcome(SPILLOVER * (s > 0)),
            "linear": outcome(BETA * d + GAMMA * dbar + DELTA * d * dbar),
        }
        responds = rng.random(len(g)) < np.take(self.response, (complier + d).astype(int))
        return people.assign(
            takeup=d,
            **{name: np.where(responds, y, np.nan) for name, y in outcomes.items()},
            partial=np.where(responds & (rng.random(len(g)) < 0.85), outcomes["direct"], np.nan),
            weight=rng.lognormal(0, 0.5, len(g)),
            age=noise() + rng.normal(size=len(g)),
            rain=rng.normal(size=self.groups)[g],
            half=rng.integers(2, size=len(g)),
            north=rng.permutation(self.groups)[g] % 2,
        )

    def _assigned(self, rng: np.random.Generator, seed: int) -> pd.DataFrame:
        sizes = np.maximum(self.size * rng.lognormal(0, self.size_spread, self.groups), 4)
        g = np.repeat(np.arange(self.groups), sizes.round().astype(int))
        roster = pd.DataFrame({"g": g, "id": np.arange(len(g)), "block": g // self.block})
        roster["poor"] = 1 * (rng.random(len(g)) >= self.ineligible)
        drawn = rsiv.assign(
            roster[roster["poor"] == 1],
            group="g",
            person="id",
            saturations=self.saturations,
            strata=self.options.get("strata"),
            arms=self.arms,
            design=self.offers,
            seed=seed,
        )
        of_group = drawn.groupby("g")[drawn.columns.intersection(["saturation", "arm"])].first()
        offer = roster["id"].isin(drawn["id"][drawn["offer"] == 1])
        return roster.join(of_group, on="g").assign(offer=1 * offer)


STRATA = {"strata": "block"}
ARMS = {"arm": "arm", "analyses": ["itt"]}
DESIGNS = {
    "plain": Design(),
    "Bernoulli offers": Design(offers="bernoulli", options={"design": None}),
    "40 pairs": Design(block=2, options=STRATA),
    "10 pairs": Design(20, block=2, saturations=(0, 0.5), options=STRATA | {"analyses": ["itt"]}),
    "10 strata of four": Design(40, block=4, options=STRATA),
    "16 strata of five": Design(block=5, options=STRATA),
    "fixed effects of three": Design(81, block=3, options={"fixed_effects": "block"}),
    "20 clusters": Design(block=4, options={"cluster": "block"}),
    "weights": Design(options={"sampling_weight": "weight", "adjust": ["age", "rain"]}),
    "two arms": Design(120, 24, arms=("A", "B"), options=ARMS),
    "a control arm with offers": Design(
        size=24, saturations=(0.25, 0.75), arms=("A", "B"), options=ARMS | {"control_arm": "A"}
    ),
    "ineligible people": Design(size=70, ineligible=0.25, options={"eligible": "poor == 1"}),
    "groups of four": Design(400, 4, offers="bernoulli"),
    "uneven groups": Design(size=36, size_spread=1),
    "20 groups": Design(20),
    "binary outcomes": Design(is_binary=True),
    "the treated respond more": Design(response=(0.78, 0.78, 0.95)),
    "compliers respond more": Design(response=(0.78, 0.95, 0.95)),
}
