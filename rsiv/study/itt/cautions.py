"""Reasons to doubt one outcome's intent-to-treat effects."""

from collections import defaultdict
from collections.abc import Sequence

from rsiv.diagnostics import design
from rsiv.diagnostics.strata import unequal_strata
from rsiv.estimation.itt.contrasts import Contrast
from rsiv.estimation.itt.effects import WEAK
from rsiv.estimation.itt.means import Means
from rsiv.findings.effect_kinds import ITT_EFFECTS
from rsiv.sample.groups import Sample
from rsiv.storage.arrays import Array
from rsiv.study.itt.row_weights import named_assignment
from rsiv.wording.messages import Message, warning
from rsiv.wording.phrases import examples, percent


def of_design(sample: Sample, has_outcome: Array, clusters: int) -> list[Message]:
    """`has_outcome` is for each whole group, and `clusters` counts those in the regression."""
    groups = sample.whole
    cells = groups.cells(two_sided=True)
    warnings = design.realised_shares(cells) + design.few_groups(cells.saturation[has_outcome])
    warnings += design.offers_far_from_saturation(cells)
    if sample.cluster is not None:
        warnings += design.few_clusters(clusters)
    return warnings + unequal_strata(cells, groups.strata)


def absorbed_effects(contrasts: Sequence[Contrast]) -> list[Message]:
    if not contrasts:
        return []
    text = (
        "The fixed effects leave no comparison for some effects, which are left out: "
        f"{_listed(contrasts)}."
    )
    return [warning("absorbed_effects", text, (contrast.effect for contrast in contrasts))]


def weak_first_stages(contrasts: Sequence[Contrast]) -> list[Message]:
    places = defaultdict(list)
    for contrast in contrasts:
        in_arm = f" in arm {contrast.arm!r}" if contrast.arm else ""
        places[contrast.effect].append(percent(contrast.saturation) + in_arm)
    warnings = []
    for place in places.pop("direct", ()):
        text = (
            f"At saturation {place} the offer barely moves take-up (F below {WEAK}), so the "
            "complier direct effect there is unreliable, or does not exist."
        )
        warnings.append(warning("weak_direct_effect", text, ["complier_direct"]))
    for effect, saturations in places.items():
        text = (
            f"Going up to saturation {examples(saturations)} barely moves take-up among the "
            f"{ITT_EFFECTS[effect].side} (F below {WEAK}), so the complier spillover effect "
            "is unreliable, or does not exist. Go by Fieller's set, where one is given."
        )
        warnings.append(warning("weak_spillover", text, [f"complier_{effect}"]))
    return warnings


def lone_clusters(means: Means) -> list[Message]:
    lone = [
        named_assignment(arm, saturation)
        for (arm, saturation, _), clusters in zip(
            means.layout.conditions, means.clusters, strict=True
        )
        if clusters == 1
    ]
    if not lone:
        return []
    text = (
        f"Some means rest on one cluster, at {examples(dict.fromkeys(lone))}. Standard errors "
        "that involve them are too small."
    )
    return [warning("one_cluster", text)]


def thin_comparisons(contrasts: Sequence[Contrast]) -> list[Message]:
    if not contrasts:
        return []
    text = (
        "The fixed effects and covariates leave very few clusters to compare, so standard "
        f"errors can be far too small for {_listed(contrasts)}. Use fewer covariates, or coarser "
        "fixed effects."
    )
    return [warning("thin_comparison", text, (contrast.effect for contrast in contrasts))]


def _listed(contrasts: Sequence[Contrast]) -> str:
    return examples(dict.fromkeys(contrast.effect for contrast in contrasts), 12)
