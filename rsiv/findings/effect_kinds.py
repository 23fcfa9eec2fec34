"""Every effect that rsiv reports, in the order of its results, with what tables call it."""

from dataclasses import dataclass
from typing import Literal, TypeVar

ContrastType = Literal[
    "mean",  # of one side at one saturation
    "direct",  # of one's own offer or treatment
    "average_direct",
    "spillover",  # between two saturations, or two shares of treated neighbours
    "control",  # one side at one saturation, against the control groups
    "pooled",  # one side at all saturations, against the control groups
    "overall",
    "between_arms",
    "complier_direct",
    "complier_spillover",
    "scale_up",
]


@dataclass(frozen=True)
class EffectKind:
    name: str  # as in the column `effect`
    label: str
    contrast: ContrastType
    side: str = ""  # if it is an effect on one side only
    main: bool = False  # it sums up all saturations, so overviews and subgroups give it
    sums_up: str = ""  # the effect at each saturation of which it is the average


@dataclass(frozen=True, kw_only=True)
class TreatmentEffectKind(EffectKind):
    who: str  # the people whom it is an effect on
    who_in_figures: str = ""  # if not `who`
    who_in_sentences: str = ""  # likewise
    curve: str  # what it is read from, as in the column `curve`
    curve_label: str


AnyEffectKind = TypeVar("AnyEffectKind", bound=EffectKind)


def _by_name(*kinds: AnyEffectKind) -> dict[str, AnyEffectKind]:
    return {kind.name: kind for kind in kinds}


ITT_EFFECTS = _by_name(
    EffectKind("mean_unoffered", "Mean outcome, unoffered", "mean", "unoffered"),
    EffectKind("mean_offered", "Mean outcome, offered", "mean", "offered"),
    EffectKind("direct", "Direct effect of an offer", "direct"),
    EffectKind(
        "direct_average",
        "Average direct effect of an offer",
        "average_direct",
        main=True,
        sums_up="direct",
    ),
    EffectKind("spillover_unoffered", "Spillover on the unoffered", "spillover", "unoffered"),
    EffectKind("spillover_offered", "Spillover on the offered", "spillover", "offered"),
    EffectKind("unoffered_vs_control", "Unoffered against 0% groups", "control", "unoffered"),
    EffectKind("offered_vs_control", "Offered against 0% groups", "control", "offered"),
    EffectKind("complier_direct", "Complier average direct effect", "complier_direct"),
    EffectKind(
        "unoffered_pooled",
        "Unoffered against control",
        "pooled",
        "unoffered",
        main=True,
        sums_up="unoffered_vs_control",
    ),
    EffectKind(
        "offered_pooled",
        "Offered against control",
        "pooled",
        "offered",
        main=True,
        sums_up="offered_vs_control",
    ),
    EffectKind("overall", "Everyone against control", "overall"),
    EffectKind("mean_ineligible", "Mean outcome, ineligible", "mean", "ineligible"),
    EffectKind("ineligible_vs_control", "Ineligible against 0% groups", "control", "ineligible"),
    EffectKind(
        "ineligible_pooled",
        "Ineligible against control",
        "pooled",
        "ineligible",
        main=True,
        sums_up="ineligible_vs_control",
    ),
    EffectKind("unoffered_vs_arm", "Unoffered, between arms", "between_arms", "unoffered"),
    EffectKind("offered_vs_arm", "Offered, between arms", "between_arms", "offered"),
    EffectKind(
        "complier_spillover_unoffered",
        "Complier spillover on the unoffered",
        "complier_spillover",
        "unoffered",
    ),
    EffectKind(
        "complier_spillover_offered",
        "Complier spillover on the offered",
        "complier_spillover",
        "offered",
    ),
    EffectKind("scale_up", "Effect of offering to a share", "scale_up"),
    EffectKind("scale_up_slope", "Slope at that share", "scale_up"),
)
COMPARISONS = "other estimators and errors"  # for a warning to touch, as it may touch an effect
SCALE_UP_EFFECTS = ("scale_up", "scale_up_slope")
TREATMENT_EFFECTS = _by_name(
    TreatmentEffectKind(
        "direct_compliers",
        "Direct effect, compliers",
        "direct",
        who="compliers",
        curve="direct_compliers",
        curve_label="Compliers, direct effect",
    ),
    TreatmentEffectKind(
        "spillover_untreated_compliers",
        "Spillover, untreated compliers",
        "spillover",
        who="untreated compliers",
        curve="untreated_compliers",
        curve_label="Compliers, untreated",
    ),
    TreatmentEffectKind(
        "spillover_treated_compliers",
        "Spillover, treated compliers",
        "spillover",
        who="treated compliers",
        curve="treated_compliers",
        curve_label="Compliers, treated",
    ),
    TreatmentEffectKind(
        "spillover_untreated_never_takers",
        "Spillover, never-takers",
        "spillover",
        who="never-takers",
        curve="untreated_never_takers",
        curve_label="Never-takers, untreated",
    ),
    TreatmentEffectKind(
        "spillover_untreated_population",
        "Spillover, everyone if untreated",
        "spillover",
        who="everyone if untreated",
        who_in_figures="anyone untreated",
        who_in_sentences="the average person, if untreated,",
        curve="untreated_population",
        curve_label="Everyone, untreated",
    ),
    TreatmentEffectKind(
        "spillover_treated_always_takers",
        "Spillover, always-takers",
        "spillover",
        who="always-takers",
        curve="treated_always_takers",
        curve_label="Always-takers, treated",
    ),
)


def itt_effects_of(*contrasts: ContrastType) -> list[str]:
    """The names of these contrasts' effects. The offered come first, as they do in a paper."""
    names = []
    for contrast in contrasts:
        kinds = [kind for kind in ITT_EFFECTS.values() if kind.contrast == contrast]
        kinds.sort(key=lambda kind: kind.side != "offered")
        names += [kind.name for kind in kinds]
    return names
