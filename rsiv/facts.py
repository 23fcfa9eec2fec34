"""What a result says of itself besides its rows: its counts, its method and its joint tests."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitFacts:
    """Of one outcome's treatment effects or intent-to-treat effects."""

    outcome: str
    estimator: str  # "itt" for intent-to-treat effects
    people: int  # with an observed outcome
    groups: int  # likewise
    method: str  # how it was weighted, adjusted and clustered, in words
    label: str | None = None  # the data file's own, for the outcome
    specification: str = ""
    control_mean: float | None = None
    control_mean_ineligible: float | None = None
    two_sided: bool = False  # whether anyone took up without an offer
    small_groups: bool = False  # whether groups are small for RS-IV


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
