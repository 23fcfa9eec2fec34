"""A batch of rows, and formulas evaluated on it. Whatever touches a missing value is missing."""

import ast
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rsiv.arrays import Array
from rsiv.errors import RsivError
from rsiv.reading.formula import parse, unreadable
from rsiv.reading.log import ReadingLog
from rsiv.reading.values import ValueReader, is_text, mask

ARITHMETIC: dict[Any, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.Eq: np.equal, ast.NotEq: np.not_equal, ast.Lt: np.less},
    **{ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
}
FUNCTIONS: dict[str, Any] = {
    "fill": lambda value, default: np.where(np.isnan(value), default, value),
    "log": np.log,
    "abs": np.abs,
}


@dataclass(frozen=True)
class Batch:
    columns: dict[str, pa.Array]
    rows: Array  # the row numbers that messages cite
    reader: ValueReader
    log: ReadingLog

    def where(self, keep: Array) -> Self:
        selection = pa.array(keep)
        columns = {name: column.filter(selection) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep])

    def numbers(self, name: str) -> Array:
        values, bad = self.reader.numbers(self.columns[name], name)
        if bad is not None:
            advice = (
                "If such values mean missing, list them under `missing_values`. For numbers with "
                "thousands separators, state `decimal`. To turn text into numbers, use `derived`."
            )
            what = f"column {name!r} is not a number"
            self.log.problem(what, advice, bad, self.rows, name, self.columns[name])
        return values

    def finite(self, name: str) -> Array:
        values = self.numbers(name)
        advice = "Correct those values, or leave them blank if they are missing."
        self.log.problem(f"column {name!r} is infinite", advice, np.isinf(values), self.rows, name)
        return values

    def evaluate(self, formula: str) -> Array:
        """Floats: 1 and 0 for true and false, NaN for missing."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._value(parse(formula)), self.rows.shape).astype(float)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return np.float64(number)
            case ast.Name(name) if pa.types.is_float32(self.columns[name].type):
                # Through its shortest decimal form, so that a stored 0.3 equals a typed 0.3.
                decimal = self.columns[name].cast(pa.string()).cast(pa.float64())
                return self.reader.numbers(decimal, name)[0]
            case ast.Name(name):
                return self.numbers(name)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._value(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return 1 - _truth(self._value(operand))
            case ast.BinOp(left, operator, right):
                return self._noting_undefined(node, partial(_apply, operator), left, right)
            case ast.BoolOp(operator, operands):
                join = _both if isinstance(operator, ast.And) else _either
                return reduce(join, (_truth(self._value(one)) for one in operands))
            case ast.Compare(first, operators, rest):
                return reduce(_both, map(self._compare, [first, *rest], operators, rest))
            case ast.Call(ast.Name("missing" | "present" as test), [argument]):
                if isinstance(argument, ast.Name) and is_text(self.columns[argument.id]):
                    absent = mask(self.reader.text(self.columns[argument.id]).is_null())
                else:
                    absent = np.isnan(self._value(argument))
                return (absent if test == "missing" else ~absent).astype(float)
            case ast.Call(ast.Name(function), arguments):
                return self._noting_undefined(node, FUNCTIONS[function], *arguments)
        raise unreadable(ast.unparse(node))

    def _noting_undefined(self, node: ast.expr, function: Any, *operands: ast.expr) -> Any:
        values = [self._value(operand) for operand in operands]
        result = function(*values)
        undefined = reduce(np.logical_and, (~np.isnan(one) for one in values), np.isnan(result))
        self.log.note(f"{ast.unparse(node)} is undefined, and so missing", undefined.sum())
        return result

    def _compare(self, left: ast.expr, operator: ast.cmpop, right: ast.expr) -> Any:
        match left, operator, right:
            case _, ast.In() | ast.NotIn(), ast.List(options) | ast.Tuple(options) if options:
                found = reduce(_either, (self._compare(left, ast.Eq(), one) for one in options))
                return found if isinstance(operator, ast.In) else 1 - found
            case _, ast.In() | ast.NotIn(), _:
                raise unreadable(ast.unparse(right))
            case ast.Name(name), ast.Eq() | ast.NotEq(), ast.Constant(str(word)):
                if not is_text(self.columns[name]):
                    raise RsivError(
                        f"column {name!r} holds numbers, so it cannot equal the text {word!r}. "
                        "For a labelled column, compare with the code."
                    )
                # In region == "NA", the user has said that NA is a value.
                equal = pc.equal(self.reader.text(self.columns[name], [word.lower()]), word)
                same = equal.cast(pa.float64()).to_numpy(zero_copy_only=False)
                self.log.matches[f"{word!r} in column {name!r}"] += int(mask(equal).sum())
                return same if isinstance(operator, ast.Eq) else 1 - same
        return _apply(operator, self._value(left), self._value(right))


def _apply(operator: ast.AST, left: Any, right: Any) -> Any:
    return np.where(
        np.isnan(left) | np.isnan(right), np.nan, ARITHMETIC[type(operator)](left, right)
    )


def _truth(value: Any) -> Any:
    return np.abs(np.sign(value))


def _both(left: Any, right: Any) -> Any:
    return np.where((left == 0) | (right == 0), 0.0, left * right)


def _either(left: Any, right: Any) -> Any:
    return 1 - _both(1 - left, 1 - right)
