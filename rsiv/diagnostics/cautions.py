"""Reasons to doubt treatment effects that can nonetheless be computed."""

import numpy as np
from scipy.special import bdtr, bdtrc, chdtrc

from rsiv.core.cells import CROSSOVER, UNOFFERED, Cells, complier_share
from rsiv.core.design import make_design, offer_count
from rsiv.diagnostics.design import few_groups, realised_shares
from rsiv.diagnostics.rank import too_small_to_vary
from rsiv.estimation.itt.effects import WEAK
from rsiv.estimation.lottery import is_rounded
from rsiv.estimation.treatment.basis import is_independent_up_to
from rsiv.estimation.treatment.complier_weighted import first_stage, line_weights
from rsiv.estimation.treatment.model import Model
from rsiv.storage.arrays import Array
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import counted, examples

MANY_WITHOUT_COMPLIERS = 0.1
SMALL_SIZE = 50
SMALL_FOR_THE_COUNT = 0.3  # of √G / size: the bias falls with size, the standard error with √G
IMPLAUSIBLE = 1e-4
FEW_ALWAYS_TAKERS = 0.01  # of the unoffered


def cautions(cells: Cells, model: Model) -> list[Message]:
    """Those that rest on head counts alone, and so hold for every outcome."""
    messages = realised_shares(cells) + few_groups(cells.saturation)
    messages += _contradicted_design(cells, model) + _unlikely_probabilities(cells, model)
    if model.traits.warning:
        messages.append(warning(model.estimator, model.traits.warning))
    if model.two_sided:
        messages += _weak_lines(cells, model) + _few_always_takers(cells)
    if model.traits.uses_q:
        messages += _few_compliers(cells, model)
    if model.traits.uses_q and groups_are_small(cells):
        text = (
            f"Groups are small for the paper's approximation ({len(cells.size):,} groups of "
            f"{cells.size.mean():.0f} on average). RS-IV has a bias that more groups do not "
            'remove. Compare estimator="small_group", which is for the linear basis.'
        )
        messages.append(warning("small_groups", text))
    return messages


def groups_are_small(cells: Cells) -> bool:
    mean = cells.size.mean()
    return bool(mean < SMALL_SIZE or np.sqrt(len(cells.size)) / mean > SMALL_FOR_THE_COUNT)


def _weak_lines(cells: Cells, model: Model) -> list[Message]:
    """Under two-sided take-up each slope rests on how far saturation moves its own people's D̄."""
    weak = [
        line.replace("_takers", "-takers").replace("_", " ")
        for line, weights in line_weights(cells, model.randomization(cells.saturation)).items()
        if first_stage(cells, weights).f_statistic < WEAK
    ]
    text = (
        f"Saturation barely moves the share of treated neighbours (F below {WEAK}) for the "
        f"{examples(weak)}. Their coefficients and intervals are unreliable."
    )
    return [warning("weak_slopes", text)] if weak else []


def _few_always_takers(cells: Cells) -> list[Message]:
    takers, others = cells.count[[CROSSOVER, UNOFFERED]].sum(axis=1)
    if takers > FEW_ALWAYS_TAKERS * (takers + others):
        return []
    text = (
        f"Only {counted(int(takers), 'person')} took up without an offer, which makes this a "
        "two-sided fit, with no population line. If that is a recording error, see "
        "`unoffered_takers`."
    )
    return [warning("few_always_takers", text)]


def _few_compliers(cells: Cells, model: Model) -> list[Message]:
    basis = model.functions
    positive = cells.saturation > 0
    share = complier_share(cells)[:, positive]
    people = cells.count[:, positive]
    consequence = "The slopes describe the others, and can be biased."

    without_any = people[share == 0].sum() / people.sum()
    if without_any > MANY_WITHOUT_COMPLIERS:
        text = (
            f"Ĉ = 0 for {without_any:.0%} of people: none of their neighbours took up, so the "
            f"estimated share of compliers around them is zero. {consequence}"
        )
        return [warning("few_compliers", text)]

    # With k complier neighbours D̄ takes k + 1 values, and the basis needs one for each function.
    complier_neighbours = share * (cells.size[positive] - 1)
    with_too_few = people[complier_neighbours <= len(basis) - 2].sum() / people.sum()
    too_few = with_too_few > MANY_WITHOUT_COMPLIERS
    if basis.name == "custom":  # a kink or a step may lie above all that Ĉ lets D̄ reach
        low = np.quantile(share, MANY_WITHOUT_COMPLIERS, weights=people, method="inverted_cdf")
        too_few |= not is_independent_up_to(basis, float(low))
    text = (
        f"Over {MANY_WITHOUT_COMPLIERS:.0%} of people have too few complier neighbours to "
        f"tell the functions of the {basis.name} basis apart. {consequence}"
    )
    return [warning("few_compliers", text)] if too_few else []


def _contradicted_design(cells: Cells, model: Model) -> list[Message]:
    """Whether the offer counts contradict the declared design."""
    interior = (cells.saturation > 0) & (cells.saturation < 1)
    if not interior.any():
        return []
    saturation = cells.saturation[interior]
    size = cells.size[interior].astype(int)
    offered = cells.offered[interior].astype(int)
    if model.design == "bernoulli":
        return _not_bernoulli(saturation, size, offered)
    messages = []
    if wrong := np.sum(~is_rounded(size, saturation, offered)):
        text = (
            f'The offer counts contradict design="complete": {wrong:,} of '
            f"{counted(len(size), 'group')} at interior saturations do not have "
            "size × saturation offers, rounded up or down."
        )
        messages.append(warning("contradicted_design", text))
    if small := too_small_to_vary(cells.saturation, cells.size, model).sum():
        text = (
            f"In {counted(small, 'group')} ⌊size × saturation⌋ takes too few values to "
            "identify the slopes. The estimates mostly describe the larger groups."
        )
        messages.append(warning("too_small_to_vary", text))
    return messages


def _not_bernoulli(saturation: Array, size: Array, offered: Array) -> list[Message]:
    """Counts that are too close to n·S for a binomial, or too far from it."""

    def at_least(count: Array) -> Array:
        return np.where(count > 0, bdtrc(np.clip(count - 1, 0, size), size, saturation), 1)

    messages = []
    floor = offer_count(size, saturation)
    ceiling = offer_count(size, saturation, "up")
    all_rounded = is_rounded(size, saturation, offered).all()
    if all_rounded and np.prod(at_least(floor) - at_least(ceiling + 1)) < IMPLAUSIBLE:
        text = (
            'The offer counts contradict design="bernoulli": every group has size × saturation '
            'offers, to rounding. Use design="complete".'
        )
        messages.append(warning("fixed_offers", text))

    # The tail on the count's side of the mean. Many offers are as rare as few people without one.
    is_low = offered <= size * saturation
    tail = bdtr(
        np.where(is_low, offered, size - offered),
        size,
        np.where(is_low, saturation, 1 - saturation),
    )
    worst_group = tail.min() * len(tail)  # Bonferroni's bound
    level = np.unique(saturation, return_inverse=True)[1]
    excess = np.bincount(level, offered - size * saturation)
    variance = np.bincount(level, size * saturation * (1 - saturation))
    all_levels = chdtrc(len(excess), (excess**2 / variance).sum())
    if min(worst_group, all_levels) < IMPLAUSIBLE:
        text = (
            'The offer counts contradict design="bernoulli": they lie further from the assigned '
            "saturations than chance allows. Check the coding of both columns. If groups were "
            "reassigned, see drop_reassigned."
        )
        messages.append(warning("contradicted_design", text))
    return messages


def _unlikely_probabilities(cells: Cells, model: Model) -> list[Message]:
    if model.saturation_probs is None:
        return []
    groups = np.unique(cells.saturation[cells.saturation > 0], return_counts=True)[1]
    design = make_design(model.design, cells.saturation, model.saturation_probs)
    expected = design.probabilities * groups.sum()
    if chdtrc(len(groups) - 1, ((groups - expected) ** 2 / expected).sum()) >= IMPLAUSIBLE:
        return []
    text = (
        "saturation_probs is far from the sample's shares of groups. The instrument is valid "
        "only with the probabilities that produced this sample."
    )
    return [warning("unlikely_probabilities", text)]
