"""Every effect that rsiv reports, in the order of its results, with what tables call it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EffectKind:
    name: str  # as in the column `effect`
    label: str
    main: bool = False  # it sums up all saturations, so overviews and subgroups give it


def _by_name(*kinds: EffectKind) -> dict[str, EffectKind]:
    return {kind.name: kind for kind in kinds}


ITT_EFFECTS = _by_name(
    EffectKind("mean_unoffered", "Mean outcome, unoffered"),
    EffectKind("mean_offered", "Mean outcome, offered"),
    EffectKind("direct", "Direct effect of an offer"),
    EffectKind("direct_average", "Average direct effect of an offer", main=True),
    EffectKind("spillover_unoffered", "Spillover on the unoffered"),
    EffectKind("spillover_offered", "Spillover on the offered"),
    EffectKind("unoffered_vs_control", "Unoffered against 0% groups"),
    EffectKind("offered_vs_control", "Offered against 0% groups"),
    EffectKind("complier_direct", "Complier average direct effect"),
    EffectKind("unoffered_pooled", "Unoffered against control", main=True),
    EffectKind("offered_pooled", "Offered against control", main=True),
    EffectKind("overall", "Everyone against control"),
    EffectKind("mean_ineligible", "Mean outcome, ineligible"),
    EffectKind("ineligible_vs_control", "Ineligible against 0% groups"),
    EffectKind("ineligible_pooled", "Ineligible against control", main=True),
    EffectKind("unoffered_vs_arm", "Unoffered, between arms"),
    EffectKind("offered_vs_arm", "Offered, between arms"),
    EffectKind("complier_spillover_unoffered", "Complier spillover on the unoffered"),
    EffectKind("complier_spillover_offered", "Complier spillover on the offered"),
)
TREATMENT_EFFECTS = _by_name(
    EffectKind("direct_compliers", "Direct effect, compliers"),
    EffectKind("spillover_untreated_compliers", "Spillover, untreated compliers"),
    EffectKind("spillover_treated_compliers", "Spillover, treated compliers"),
    EffectKind("spillover_untreated_never_takers", "Spillover, never-takers"),
    EffectKind("spillover_untreated_population", "Spillover, everyone if untreated"),
    EffectKind("spillover_treated_always_takers", "Spillover, always-takers"),
)
