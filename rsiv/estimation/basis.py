"""The functions f(d̄) that span the potential outcomes, and the names of their coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.settings.method import BasisChoice, Function

DEGREES = {"linear": 1, "quadratic": 2, "cubic": 3}


@dataclass(frozen=True)
class Basis:
    """The constant, followed by `functions`."""

    name: str
    functions: tuple[Function, ...]

    def __len__(self) -> int:
        return 1 + len(self.functions)

    def __call__(self, share: Array) -> Array:
        """(..., G) to (..., K, G)."""
        values = np.empty((*share.shape[:-1], len(self), share.shape[-1]))
        values[..., 0, :] = 1
        for row, function in enumerate(self.functions, start=1):
            values[..., row, :] = function(share)
        return values

    def terms(self, intercept: str, slope: str, suffix: str = "") -> list[str]:
        slopes = [f"{slope}{power if power > 1 else ''}" for power in range(1, len(self))]
        return [name + suffix for name in (intercept, *slopes)]

    def independent_up_to(self, share: float) -> bool:
        values = self(np.linspace(0, share, 1001))
        scale = np.abs(values).max(axis=1, keepdims=True)
        return bool(scale.all() and np.linalg.matrix_rank(values / scale) == len(self))


def make_basis(choice: BasisChoice) -> Basis:
    if isinstance(choice, str):
        powers = (lambda share: share, np.square, lambda share: share**3)
        return Basis(choice, powers[: DEGREES[choice]])
    given = [choice] if callable(choice) else choice
    if not isinstance(given, Sequence) or not all(map(callable, given)):
        raise RsivError(f"basis must be one of {', '.join(DEGREES)}, or a list of functions.")
    grid = np.linspace(0, 1, 1001)
    functions = [_checked(function, number, grid) for number, function in enumerate(given, 1)]
    # The constant may be written out or left implicit.
    basis = Basis("custom", tuple(f for f in functions if not np.all(f(grid) == 1)))
    if len(basis) < 2 or not basis.independent_up_to(1):
        raise RsivError(
            "The basis needs at least one function besides the constant, and none may be a "
            "linear combination of the constant and the others."
        )
    return basis


def _checked(function: Function, number: int, grid: Array) -> Function:
    """The function in a form that takes any array, once it has proved sound on [0, 1]."""
    cause = "it gives a value that is not finite"
    for candidate in (function, np.vectorize(function, otypes=[float])):
        on_arrays = partial(_on_arrays, candidate)
        try:
            with np.errstate(all="ignore"):
                whole, part = on_arrays(grid), on_arrays(grid[100:200])
        except (TypeError, ValueError, ArithmeticError) as error:
            cause = str(error)
            continue
        if not np.isfinite(whole).all():
            break
        if np.allclose(whole[100:200], part):
            return on_arrays
        cause = "its value at one share depends on the others, as with x - x.mean()"
        break
    raise RsivError(
        f"Basis function {number} must give one finite number for each share from 0 to 1, "
        f"both included: {cause}."
    )


def _on_arrays(function: Function, share: Array) -> Array:
    values = np.asarray(function(share.flatten()), float)
    return np.broadcast_to(values, share.size).reshape(share.shape)
