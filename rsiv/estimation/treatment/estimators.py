"""The estimators of treatment effects, with what each needs and what is said of it.

A new one takes an entry here, and the function that gives its instruments. docs/development.md has
that function's form.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

BasisChoice = str | Callable[[Any], Any] | Sequence[Callable[[Any], Any]]


@dataclass(frozen=True, kw_only=True)
class Estimator:
    name: str
    label: str
    instruments: str  # a function in instruments.py
    purpose: str  # for the help text
    explanation: str  # for the report, after it has said why effects and take-up may be linked
    caveat: str = ""  # for every table and figure
    warning: str = ""  # for every fit
    linear_only: bool = False
    two_sided: bool = False  # it allows take-up without an offer
    uses_saturation: bool = False  # as its instrument, so that 0% groups are like any other
    uses_design: bool = True  # the chances of saturations, which also let it fit each kind apart
    uses_q: bool = False  # at the estimated Ĉ, which needs large groups
    needs_smallest_offer: bool = False  # some offer in a group at the smallest saturation
    is_compared: bool = True  # a study fits it beside its own estimator


RSIV = Estimator(
    name="rsiv",
    label="RS-IV",
    instruments="by_q",
    purpose="the paper's",
    explanation="RS-IV allows for that, by comparing people whose shares of complier neighbours "
    "are alike, and gives the coefficients' averages.",
    uses_q=True,
)
NAIVE = Estimator(
    name="naive",
    label="Naive IV",
    instruments="by_saturation",
    purpose="naive IV",
    explanation="Naive IV, chosen here, ignores that, so its slopes need not be plain averages.",
    warning="Naive IV is biased for the slopes when effects vary with a group's share of "
    "compliers. It is meant for comparison.",
    uses_saturation=True,
    uses_design=False,
)
SMALL_GROUP = Estimator(
    name="small_group",
    label="Small-group RS-IV",
    instruments="for_small_groups",
    purpose="for small groups",
    explanation="Small-group RS-IV, chosen here, allows for that at any group size. Its "
    "intercepts are plain averages, and its slopes give less weight to people with very few "
    "complier neighbours. It is this software's own extension and not peer reviewed.",
    caveat="Small-group RS-IV is not peer reviewed; its slopes give less weight to people with "
    "few complier neighbours.",
    linear_only=True,
    needs_smallest_offer=True,
)
COMPLIER_WEIGHTED = Estimator(
    name="complier_weighted",
    label="Complier-weighted IV",
    instruments="by_offer_rate",
    purpose="for few saturations or two-sided take-up",
    explanation="The complier-weighted estimator, chosen here, does not remove that link: its "
    "slopes are averages weighted by a person's share of complier neighbours. It is this "
    "software's own extension and not peer reviewed.",
    caveat="Complier-weighted IV is this software's own and is not peer reviewed; its slopes are "
    "averages weighted by a person's share of complier neighbours.",
    linear_only=True,
    two_sided=True,
    uses_saturation=True,
    is_compared=False,
)
ESTIMATORS = {one.name: one for one in (RSIV, NAIVE, SMALL_GROUP, COMPLIER_WEIGHTED)}
