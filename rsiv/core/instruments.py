"""The paper's instrument, for each cell."""

import numpy as np

from rsiv.core.cells import OFFER_OF_KIND, ONE_SIDED_KINDS, Array, Cells
from rsiv.core.design import Design
from rsiv.core.inverse import pinv_times, pinv_times_2x2
from rsiv.core.model import Basis
from rsiv.core.q import interpolated_q, linear_q

CELLS_AT_ONCE = 50_000  # whose K × K matrices are in memory


def rsiv_instruments(cells: Cells, design: Design, basis: Basis, f: Array, share: Array) -> Array:
    """h = Q_Z(Ĉ, n)⁺ f(D̄): equation (12) for the unoffered, and (13) for the offered.

    As in (18), `share` is Ĉ in place of the unknown C̄, and ⁺ is the Moore-Penrose inverse.
    h is shaped like f, (3, *batch, K, G), and is zero in 0% groups.
    """
    h = np.zeros_like(f)
    positive = cells.saturation > 0
    for kind in ONE_SIDED_KINDS:
        z = OFFER_OF_KIND[kind]
        if basis.name == "linear":
            q = linear_q(design, z, share[kind], cells.size)
            dbar = f[kind, ..., 1, :]
            pinv_times_2x2(q, dbar, wanted=positive, out=h[kind])
            continue
        used = positive & (cells.count[kind] > 0)
        if used.any():
            h[kind].mT[used] = any_basis_instruments(
                design, basis, z, f[kind].mT[used], share[kind][used], cells.size[used]
            )
    return h


def any_basis_instruments(
    design: Design, basis: Basis, z: int, f: Array, share: Array, size: Array
) -> Array:
    """Q_z(Ĉ, n)⁺ f for N cells, (N, K), where Q_z has no closed form.

    At small Ĉ a function such as exp is all but collinear with the constant, and the digits that
    tell them apart would be lost. So Q is summed for g, which is f with each function but the
    constant moved to start from zero. Then f = L g, and the Q of f is L Q L′.
    """
    origin = basis(np.zeros(1))
    origin[0] = 0
    shift = np.eye(len(basis))  # L
    shift[:, :1] += origin
    pieces = []
    for start in range(0, len(f), CELLS_AT_ONCE):
        piece = slice(start, start + CELLS_AT_ONCE)
        q = interpolated_q(design, lambda dbar: basis(dbar) - origin, z, share[piece], size[piece])
        pieces.append(pinv_times(q, f[piece], shift))
    return np.concatenate(pieces)
