"""RS-IV from start to end, for the linear model and Bernoulli offers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rsiv.core.cells import DECLINED, TREATED, UNOFFERED, Cells, complier_share, treated_share
from rsiv.core.design import interior, make_design
from rsiv.core.fits import Equations, FourFits, assemble, clustered_root
from rsiv.core.instruments import rsiv_instruments
from rsiv.core.model import LINEAR, terms_of_fits
from rsiv.core.people import cells_of
from rsiv.errors import NotIdentifiedError


@dataclass(frozen=True)
class Estimates:
    """By term: alpha and gamma for everyone, with _n for never-takers and _c for compliers, and
    the compliers' beta_c and delta_c."""

    params: dict[str, float]
    bse: dict[str, float]  # standard errors, clustered by group


def fit(
    outcome: ArrayLike, group: ArrayLike, saturation: ArrayLike, offer: ArrayLike, takeup: ArrayLike
) -> Estimates:
    """The average coefficients of Y = α + βD + γD̄ + δDD̄, from arrays with an entry for each person.

    Someone whose outcome is NaN still counts as a neighbour. The numbers are those of `rsiv.fit`,
    which also has options, and warns of all that may mislead. Use that for your own experiment.
    """
    cells = cells_of(outcome, group, saturation, offer, takeup)
    estimands = _identified(cells)

    design = make_design("bernoulli", cells.saturation, weights=None)
    f = LINEAR(treated_share(cells))
    h = rsiv_instruments(cells, design, LINEAR, f, complier_share(cells))
    control = cells.saturation == 0
    fits = FourFits(
        Equations(cells=cells, f=f, h=h, control=control, f_at_zero=LINEAR(np.zeros(1)))
    )

    terms = terms_of_fits(estimands, LINEAR)
    estimate = assemble({name: fits.coefficients(name) for name in estimands})[:, 0]
    estimate += cells.offset * np.char.startswith(terms, "alpha")
    influence = assemble({name: fits.influence(name) for name in estimands})
    std_error = np.linalg.norm(clustered_root(influence, cells.clusters), axis=1)
    if not np.isfinite([estimate, std_error]).all():
        raise NotIdentifiedError(
            "A fit is singular: the share of treated neighbours hardly varies."
        )
    return Estimates(
        params=dict(zip(terms, estimate.tolist(), strict=True)),
        bse=dict(zip(terms, std_error.tolist(), strict=True)),
    )


def _identified(cells: Cells) -> list[str]:
    """The fits that the rank condition allows. Only the never-takers' can be done without."""
    if len(interior(cells.saturation)) < len(LINEAR):
        raise NotIdentifiedError("RS-IV needs two saturations above 0 and below 1.")
    for kind, who in {UNOFFERED: "unoffered", TREATED: "treated"}.items():
        if not _is_seen_enough(cells, kind):
            raise NotIdentifiedError(
                f"RS-IV needs outcomes of the {who} in three groups, at two saturations above 0."
            )
    if not cells.varies():
        raise NotIdentifiedError("The outcome does not vary, so there is nothing to estimate.")
    never_takers = ["never_takers"] if _is_seen_enough(cells, DECLINED) else []
    return ["joint", "treated", *never_takers]


def _is_seen_enough(cells: Cells, kind: int) -> bool:
    """With no more groups than coefficients, a fit is exact and its errors are zero."""
    saturations = cells.saturation[(cells.observed[kind] > 0) & (cells.saturation > 0)]
    return len(saturations) > len(LINEAR) and len(np.unique(saturations)) >= len(LINEAR)
