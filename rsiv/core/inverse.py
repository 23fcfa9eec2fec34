"""Inverses of stacks of small matrices, with rank judged after rescaling.

Entries of Q scale with powers of Ĉ, so a cut-off on its raw eigenvalues would discard true
ones. With a unit diagonal, true eigenvalues and rounding noise are far apart.
"""

from dataclasses import dataclass

import numpy as np

from rsiv.core.cells import Array

NOISE = 1e-12


@dataclass(frozen=True)
class Symmetric2x2:
    """A stack of symmetric matrices, as three arrays that broadcast together."""

    top_left: Array
    off_diagonal: Array
    bottom_right: Array


def invert(matrices: Array) -> Array:
    """Inverse of each (K, K) matrix, or NaN where it is singular to working precision."""
    with np.errstate(all="ignore"):
        row_norms = np.linalg.norm(matrices, axis=-1, keepdims=True)
        column_norms = np.linalg.norm(matrices / row_norms, axis=-2, keepdims=True)
        scaled = matrices / row_norms / column_norms
        usable = (np.abs(np.linalg.det(scaled)) > 0)[..., None, None]
        # One singular matrix would make NumPy refuse the stack, so the identity stands in for it.
        inverse = np.linalg.inv(np.where(usable, scaled, np.eye(matrices.shape[-1])))
        usable &= np.linalg.norm(inverse, axis=(-2, -1), keepdims=True) < 1 / NOISE
        return np.where(usable, inverse / column_norms.mT / row_norms.mT, np.nan)


def invert_sums(sums: Array, of_terms: Array) -> Array:
    """Also NaN where a row or column is only rounding, which `invert` would take for small numbers.

    `of_terms` holds the same sums of absolute values. In very small groups an instrument can be
    zero, or its terms cancel, for all the people of a fit.
    """
    is_rounding = np.abs(sums) <= NOISE * of_terms
    void_rows = is_rounding.all(axis=-1, keepdims=True)
    void_columns = is_rounding.all(axis=-2, keepdims=True)
    return invert(np.where(void_rows | void_columns, 0, sums))


def pinv_times_2x2(q: Symmetric2x2, x: Array, wanted: Array, out: Array) -> None:
    """Write Q⁺ (1, x)′ into `out` (..., 2, G), for Q = [[a, b], [b, d]]; zero where not wanted.

    Q⁺ is [[d, −b], [−b, a]] / (ad − b²) at full rank, and Q / (a + d)² at rank one. Simulations
    do this for every cell of every draw, hence the closed form and the writing in place.
    """
    a = q.top_left
    b = q.off_diagonal
    d = q.bottom_right
    diagonal = a * d
    determinant = diagonal - b * b
    singular = determinant <= NOISE * diagonal
    np.putmask(determinant, singular | ~wanted, np.inf)  # dividing by it gives zero
    np.divide(d - b * x, determinant, out=out[..., 0, :])
    np.divide(a * x - b, determinant, out=out[..., 1, :])

    singular &= wanted
    if singular.any():
        at = np.unravel_index(np.flatnonzero(singular), singular.shape)  # quicker than the mask
        a, b, d, x = (np.broadcast_to(part, singular.shape)[at] for part in (a, b, d, x))
        squared_trace = np.where(a + d > 0, (a + d) ** 2, np.inf)
        out[..., 0, :][at] = (a + b * x) / squared_trace
        out[..., 1, :][at] = (b + d * x) / squared_trace


def pinv_times(q: Array, vector: Array, shift: Array) -> Array:
    """(L q L′)⁺ v, Moore-Penrose, for positive semidefinite q (N, K, K), v (N, K), L = `shift`.

    The eigenvalues of q that are not noise give L q L′ = B B′, so the answer is H H′ v with
    H = (B⁺)′.
    """
    scale = np.sqrt(np.diagonal(q, axis1=1, axis2=2))[:, :, None]
    divisor = np.where(scale > 0, scale, 1)
    eigenvalues, eigenvectors = np.linalg.eigh(q / divisor / divisor.mT)  # ascending
    ranks = (eigenvalues > NOISE).sum(axis=1)
    result = np.zeros_like(vector)
    for rank in np.unique(ranks[ranks > 0]):
        chosen = ranks == rank
        kept = eigenvectors[chosen][:, :, -rank:]
        roots = np.sqrt(eigenvalues[chosen][:, None, -rank:])
        if rank == q.shape[1]:
            half = np.linalg.inv(shift).T @ (kept / roots / scale[chosen])
        else:  # QR gives B⁺ without squaring B's condition number
            orthogonal, triangle = np.linalg.qr(shift @ (scale[chosen] * kept * roots))
            half = orthogonal @ np.linalg.inv(triangle).mT
        result[chosen] = (half @ (half.mT @ vector[chosen][:, :, None]))[:, :, 0]
    return result
