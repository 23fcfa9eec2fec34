"""Each estimator's instruments, by the name that its entry in estimators.py gives."""

from dataclasses import dataclass

import numpy as np

from rsiv.core.cells import Cells, complier_share
from rsiv.core.design import Design
from rsiv.core.instruments import rsiv_instruments
from rsiv.core.model import Basis
from rsiv.estimation.treatment import complier_weighted
from rsiv.estimation.treatment.small_group import small_group_instruments
from rsiv.storage.arrays import Array


@dataclass(frozen=True)
class Setting:
    """What any estimator may make its instruments from. They are shaped like f, (kinds, K, G)."""

    cells: Cells
    design: Design
    basis: Basis
    f: Array  # f(D̄)
    share: Array | None  # Ĉ, if an earlier step has it


def by_q(setting: Setting) -> Array:
    share = complier_share(setting.cells) if setting.share is None else setting.share
    return rsiv_instruments(setting.cells, setting.design, setting.basis, setting.f, share)


def by_saturation(setting: Setting) -> Array:
    return np.broadcast_to(setting.basis(setting.cells.saturation), setting.f.shape)


def by_offer_rate(setting: Setting) -> Array:
    return complier_weighted.instruments(setting.cells, setting.design)


def for_small_groups(setting: Setting) -> Array:
    return small_group_instruments(setting.cells, setting.design)
