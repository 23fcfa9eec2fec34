"""The user's choice of basis: a polynomial by its name, or her own functions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rsiv.core.cells import Array
from rsiv.core.model import Basis, BasisFunction
from rsiv.errors import RsivError
from rsiv.estimation.treatment.estimators import BasisChoice

DEGREES = {"linear": 1, "quadratic": 2, "cubic": 3}
POWERS = (np.positive, np.square, partial(pow, exp=3))  # no lambdas, so that results pickle
GRID_POINTS = 1001  # shares at which a basis is checked


def is_independent_up_to(basis: Basis, share: float) -> bool:
    """Whether its functions are linearly independent between 0 and `share`."""
    values = basis(np.linspace(0, share, GRID_POINTS))
    scale = np.abs(values).max(axis=1, keepdims=True)
    return bool(scale.all() and np.linalg.matrix_rank(values / scale) == len(basis))


def make_basis(choice: BasisChoice) -> Basis:
    if isinstance(choice, str):
        return Basis(choice, POWERS[: DEGREES[choice]])
    given = [choice] if callable(choice) else choice
    if not isinstance(given, Sequence) or not all(map(callable, given)):
        raise RsivError(f"basis must be one of {', '.join(DEGREES)}, or a list of functions.")
    grid = np.linspace(0, 1, GRID_POINTS)
    functions = [_checked(function, number, grid) for number, function in enumerate(given, 1)]
    # The constant may be written out or left implicit.
    basis = Basis("custom", tuple(f for f in functions if not np.all(f(grid) == 1)))
    if len(basis) < 2 or not is_independent_up_to(basis, 1):
        raise RsivError(
            "The basis needs at least one function besides the constant, and none may be a "
            "linear combination of the constant and the others."
        )
    return basis


def _checked(function: BasisFunction, number: int, grid: Array) -> BasisFunction:
    """The function in a form that takes any array, once it has proved sound on [0, 1]."""
    cause = "it gives a value that is not finite"
    part = slice(100, 200)  # of the grid, which must give the same values by itself
    for candidate in (function, np.vectorize(function, otypes=[float])):
        on_arrays = partial(_on_arrays, candidate)
        try:
            with np.errstate(all="ignore"):
                on_grid = on_arrays(grid)
                on_part = on_arrays(grid[part])
        except (TypeError, ValueError, ArithmeticError) as error:
            cause = str(error)
            continue
        if not np.isfinite(on_grid).all():
            break
        if np.allclose(on_grid[part], on_part):
            return on_arrays
        cause = "its value at one share depends on the others, as with x - x.mean()"
        break
    raise RsivError(
        f"Basis function {number} must give one finite number for each share from 0 to 1, "
        f"both included: {cause}."
    )


def _on_arrays(function: BasisFunction, share: Array) -> Array:
    """A user's function sees a flat copy of the shares, and may return one number for all."""
    values = np.asarray(function(share.flatten()), float)
    return np.broadcast_to(values, share.size).reshape(share.shape)
