"""Warnings: reasons to doubt estimates that can nonetheless be computed."""

import numpy as np
from scipy.special import bdtr, bdtrc, chdtrc

from rsiv.diagnostics.arms import few_groups, realised_shares
from rsiv.diagnostics.rank import too_small_to_vary
from rsiv.estimation.cells import CROSSOVER, UNOFFERED, Cells
from rsiv.estimation.complier_weighted import first_stage, line_weights
from rsiv.estimation.design import make_design
from rsiv.estimation.model import Model
from rsiv.estimation.saturations import offer_count
from rsiv.estimation.shares import complier_share
from rsiv.wording import counted, examples

MANY_WITHOUT_COMPLIERS = 0.1
SMALL_SIZE = 50
SMALL_FOR_THE_COUNT = 0.3  # of √G / size: the bias falls with size, the standard error with √G
IMPLAUSIBLE = 1e-4
WEAK = 10  # a first stage's F
STRAY = 0.01  # of the unoffered


def cautions(cells: Cells, model: Model) -> list[str]:
    found = realised_shares(cells)
    found += few_groups(cells.saturation) + _offers(cells, model) + _probabilities(cells, model)
    if model.estimator == "naive":
        found.append(
            "Naive IV is biased for the slopes when effects vary with a group's share of "
            "compliers. It is meant for comparison."
        )
    if model.two_sided:
        found += _weak_lines(cells, model) + _strays(cells)
    if model.estimator == "rsiv":
        found += _few_compliers(cells, model)
    if model.estimator == "rsiv" and groups_are_small(cells):
        found.append(
            f"Groups are small for the paper's approximation ({len(cells.size):,} groups of "
            f"{cells.size.mean():.0f} on average). RS-IV has a bias that more groups do not "
            'remove. Compare estimator="small_group", which is for the linear basis.'
        )
    return found


def groups_are_small(cells: Cells) -> bool:
    mean = cells.size.mean()
    return bool(mean < SMALL_SIZE or np.sqrt(len(cells.size)) / mean > SMALL_FOR_THE_COUNT)


def _weak_lines(cells: Cells, model: Model) -> list[str]:
    """Under two-sided take-up each slope rests on how far saturation moves its own people's D̄."""
    weak = [
        line.replace("_takers", "-takers").replace("_", " ")
        for line, m in line_weights(cells, model.randomization(cells.saturation)).items()
        if first_stage(cells, m)[-1] < WEAK
    ]
    return [
        f"Saturation barely moves the share of treated neighbours (F below {WEAK}) for the "
        f"{examples(weak)}. Their coefficients and intervals are unreliable."
    ] * bool(weak)


def _strays(cells: Cells) -> list[str]:
    takers, others = cells.count[[CROSSOVER, UNOFFERED]].sum(axis=1)
    if takers > STRAY * (takers + others):
        return []
    return [
        f"Only {counted(int(takers), 'person')} took up without an offer, which makes this a "
        "two-sided fit, with no population line. If that is a recording error, see "
        "`unoffered_takers`."
    ]


def _few_compliers(cells: Cells, model: Model) -> list[str]:
    basis, positive = model.functions, cells.saturation > 0
    share, people = complier_share(cells)[:, positive], cells.count[:, positive]
    consequence = "The slopes describe the others, and can be biased."
    if (none := people[share == 0].sum() / people.sum()) > MANY_WITHOUT_COMPLIERS:
        return [
            f"Ĉ = 0 for {none:.0%} of people: none of their neighbours took up, so the estimated "
            f"share of compliers around them is zero. {consequence}"
        ]
    too_few = people[share * (cells.size[positive] - 1) <= len(basis) - 2].sum() / people.sum()
    blind = too_few > MANY_WITHOUT_COMPLIERS
    if basis.name == "custom":  # a kink or a step may lie above all that Ĉ lets D̄ reach
        low = np.quantile(share, MANY_WITHOUT_COMPLIERS, weights=people, method="inverted_cdf")
        blind |= not basis.independent_up_to(float(low))
    if blind:
        return [
            f"Over {MANY_WITHOUT_COMPLIERS:.0%} of people have too few complier neighbours to "
            f"tell the functions of the {basis.name} basis apart. {consequence}"
        ]
    return []


def _offers(cells: Cells, model: Model) -> list[str]:
    """Whether the offer counts contradict the declared design."""
    inner = (cells.saturation > 0) & (cells.saturation < 1)
    saturation = cells.saturation[inner]
    size, offered = cells.size[inner].astype(int), cells.offered[inner].astype(int)
    fixed, found = offer_count(size, saturation), list[str]()
    if not inner.any():
        return found
    if model.design == "complete":
        if wrong := (offered != fixed).sum():
            found.append(
                f'The offer counts contradict design="complete": {wrong:,} of '
                f"{counted(len(size), 'group')} at interior saturations do not have "
                "⌊size × saturation⌋ offers."
            )
        if small := too_small_to_vary(cells.saturation, cells.size, model).sum():
            found.append(
                f"In {counted(small, 'group')} ⌊size × saturation⌋ takes too few values to "
                "identify the slopes. The estimates mostly describe the larger groups."
            )
        return found

    def at_least(count: np.ndarray) -> np.ndarray:
        return np.where(count > 0, bdtrc(np.clip(count - 1, 0, size), size, saturation), 1)

    ceiling = size - offer_count(size, 1 - saturation)
    as_if_fixed = ((offered >= fixed) & (offered <= ceiling)).all()
    if as_if_fixed and np.prod(at_least(fixed) - at_least(ceiling + 1)) < IMPLAUSIBLE:
        found.append(
            'The offer counts contradict design="bernoulli": every group has size × saturation '
            'offers, to rounding. Use design="complete".'
        )
    tail = np.minimum(bdtr(offered, size, saturation), at_least(offered))
    arm = np.unique(saturation, return_inverse=True)[1]
    excess = np.bincount(arm, offered - size * saturation)
    spread = np.bincount(arm, size * saturation * (1 - saturation))
    if min(tail.min() * len(tail), chdtrc(len(excess), (excess**2 / spread).sum())) < IMPLAUSIBLE:
        found.append(
            'The offer counts contradict design="bernoulli": they lie further from the assigned '
            "saturations than chance allows. Check the coding of both columns. If groups were "
            "reassigned, see drop_reassigned."
        )
    return found


def _probabilities(cells: Cells, model: Model) -> list[str]:
    if model.saturation_probs is None:
        return []
    groups = np.unique(cells.saturation[cells.saturation > 0], return_counts=True)[1]
    design = make_design(model.design, cells.saturation, model.saturation_probs)
    expected = design.probabilities * groups.sum()
    if chdtrc(len(groups) - 1, ((groups - expected) ** 2 / expected).sum()) >= IMPLAUSIBLE:
        return []
    return [
        "saturation_probs is far from the sample's shares of groups. The instrument is valid "
        "only with the probabilities that produced this sample."
    ]
