"""What a result says of itself besides its rows: its counts, its method and its joint tests."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Regressors:
    """An outcome's weights and adjustments, by their columns. A list has a name on each line,
    so that it fits a plain table."""

    subgroup: str = ""
    sampling_weight: str = ""
    covariates: str = ""  # as under `adjust`, with any {outcome}
    fixed_effects: str = ""
    strata: str = ""

    @property
    def is_adjusted(self) -> bool:
        return bool(self.covariates or self.fixed_effects or self.strata)

    def regressors(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Regressors)}


@dataclass(frozen=True, kw_only=True)
class FitFacts(Regressors):
    """Of one outcome's treatment effects or intent-to-treat effects. See method_words.py."""

    outcome: str
    estimator: str  # "itt" for intent-to-treat effects
    people: int  # with an observed outcome
    groups: int  # likewise
    clusters: int  # likewise; the groups again, if they are the clusters
    errors: str  # the `vcov` or the correction
    clustered_by: str  # the column; blank for the groups
    clusters_are_strata: bool
    alone: int = 0  # people whose outcome is the only one in their cell
    label: str | None = None  # the data file's own, for the outcome
    specification: str = ""
    by: str = ""  # a column under `by`
    category: str = ""  # of that column
    # Of intent-to-treat effects.
    weighting: str = ""
    pooled_regression: bool = False
    control_arm: str = ""  # if one was named
    control_mean: float | None = None
    control_mean_ineligible: float | None = None
    control_sd: float | None = None
    control_sd_ineligible: float | None = None
    arms: tuple[str, ...] = ()  # with the control groups first
    arm_means: tuple[float, ...] = ()
    arm_sds: tuple[float | None, ...] = ()
    r_squared: float | None = None
    pooled_r_squared: float | None = None  # of the pooled regression
    # Of treatment effects.
    reweighted: bool = False  # for non-response
    absorbed_df: int = 0  # by regressors that are constant within clusters
    two_sided: bool = False  # whether anyone took up without an offer
    full_compliance: bool = False  # so that compliers are everyone
    small_groups: bool = False  # whether groups are small for RS-IV

    @property
    def has_other_clusters(self) -> bool:
        """Whether a table must count them beside the groups."""
        return self.clusters != self.groups


@dataclass(frozen=True)
class BalanceFacts:
    """Of a table of balance or of attrition."""

    method: str
    joint_pvalue: float | None


@dataclass(frozen=True)
class ComplianceFacts:
    """Of the regression of take-up on covariates."""

    method: str
    people: int
    groups: int
    incomplete: int  # offered people who lack a covariate
    mean: float
    r_squared: float


@dataclass(frozen=True)
class IorFacts:
    """Of the test of equal take-up on one side of the offer."""

    side: str  # "offered" or "unoffered"
    statistic: float
    pvalue: float
    df_num: int
    df_denom: int
    permutation_pvalue: float
    clustered_by: str
    rejects: bool  # on either side
