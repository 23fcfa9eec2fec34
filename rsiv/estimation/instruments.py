"""The paper's instrument Q_z(Ĉ, n)⁺ f(D̄), for each cell."""

import numpy as np

from rsiv.arrays import Array
from rsiv.estimation.basis import Basis
from rsiv.estimation.cells import Cells
from rsiv.estimation.design import Design, interpolated_q, linear_q
from rsiv.estimation.inverse import pinv_times, pinv_times_2x2

OFFER_OF_KIND = (0, 1, 1)
CHUNK = 50_000  # cells whose K × K matrices are held at once


def rsiv_instruments(cells: Cells, design: Design, basis: Basis, f: Array, share: Array) -> Array:
    """Shaped like f, (3, *batch, K, G), and zero in 0% groups. `share` is Ĉ."""
    h = np.zeros_like(f)
    positive = cells.saturation > 0
    for kind, z in enumerate(OFFER_OF_KIND):
        if basis.name == "linear":
            q = linear_q(design, z, share[kind], cells.size)
            pinv_times_2x2(q, f[kind, ..., 1, :], positive, out=h[kind])
        elif (used := positive & (cells.count[kind] > 0)).any():
            h[kind].mT[used] = _any_basis(
                design, basis, z, f[kind].mT[used], share[kind][used], cells.size[used]
            )
    return h


def _any_basis(design: Design, basis: Basis, z: int, f: Array, share: Array, size: Array) -> Array:
    # Q is summed for f − f(0). Otherwise a function such as exp would be all but collinear
    # with the constant at small Ĉ, and the digits that tell them apart would be lost.
    origin = basis(np.zeros(1))
    origin[0] = 0
    shift = np.eye(len(basis))
    shift[:, :1] += origin
    pieces = []
    for start in range(0, len(f), CHUNK):
        at = slice(start, start + CHUNK)
        q = interpolated_q(design, lambda x: basis(x) - origin, z, share[at], size[at])
        pieces.append(pinv_times(q, f[at], shift))
    return np.concatenate(pieces)
