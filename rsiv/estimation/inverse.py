"""Inverses of stacks of small matrices, with rank judged after rescaling.

Entries of Q scale with powers of Ĉ, so a cut-off on its raw eigenvalues would discard true
ones. With a unit diagonal, true eigenvalues and rounding noise are far apart.
"""

import numpy as np

from rsiv.arrays import Array

NOISE = 1e-12


def invert(matrices: Array) -> Array:
    """Inverse of each (K, K) matrix, or NaN where it is singular to working precision."""
    with np.errstate(all="ignore"):
        rows = np.linalg.norm(matrices, axis=-1, keepdims=True)
        columns = np.linalg.norm(matrices / rows, axis=-2, keepdims=True)
        scaled = matrices / rows / columns
        usable = (np.abs(np.linalg.det(scaled)) > 0)[..., None, None]
        inverse = np.linalg.inv(np.where(usable, scaled, np.eye(matrices.shape[-1])))
        usable &= np.linalg.norm(inverse, axis=(-2, -1), keepdims=True) < 1 / NOISE
        return np.where(usable, inverse / columns.mT / rows.mT, np.nan)


def pinv_times_2x2(q: tuple[Array, Array, Array], x: Array, wanted: Array, out: Array) -> None:
    """Write Q⁺ (1, x)′ into `out` (..., 2, G), for Q = [[a, b], [b, d]]; zero where not wanted."""
    a, b, d = q
    diagonal = a * d
    determinant = diagonal - b * b
    singular = determinant <= NOISE * diagonal
    np.putmask(determinant, singular | ~wanted, np.inf)
    np.divide(d - b * x, determinant, out=out[..., 0, :])
    np.divide(a * x - b, determinant, out=out[..., 1, :])
    singular &= wanted
    if singular.any():  # at rank one, Q⁺ = Q / trace(Q)²
        a, b, d, x = (np.broadcast_to(part, singular.shape)[singular] for part in (a, b, d, x))
        scale = np.where(a + d > 0, (a + d) ** 2, np.inf)
        out[..., 0, :][singular] = (a + b * x) / scale
        out[..., 1, :][singular] = (b + d * x) / scale


def pinv_times(q: Array, vector: Array, shift: Array) -> Array:
    """(L q L′)⁺ v, Moore-Penrose, for positive semidefinite q (N, K, K), v (N, K), L = `shift`."""
    scale = np.sqrt(np.diagonal(q, axis1=1, axis2=2))[:, :, None]
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(q / divisor / divisor.mT)
    rank = (values > NOISE).sum(axis=1)
    result = np.zeros_like(vector)
    for r in np.unique(rank[rank > 0]):
        at = rank == r
        kept, roots = vectors[at][:, :, -r:], np.sqrt(values[at][:, None, -r:])
        if r == q.shape[1]:
            half = np.linalg.inv(shift).T @ (kept / roots / scale[at])
        else:  # the matrix is B B′, and QR gives B⁺ without squaring B's condition number
            orthogonal, triangle = np.linalg.qr(shift @ (scale[at] * kept * roots))
            half = orthogonal @ np.linalg.inv(triangle).mT
        result[at] = (half @ (half.mT @ vector[at][:, :, None]))[:, :, 0]
    return result
