"""The syntax of linear hypotheses on effects, as in offered_pooled[Cash] = offered_pooled[Loan]."""

import ast
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from rsiv.errors import RsivError

# As `params` has them, a name may end in its saturation.
REFERENCE = re.compile(r"(?<![\w.])([A-Za-z]\w*?)(?:_(\d[\d.]*))?(?![\w.])\s*(?:\[(.*?)\])?")
CONSTANT = None  # its key among an equation's terms
EXAMPLE = "offered_pooled[Cash] = offered_pooled[Loan], or 2 * direct[0.25] - direct[0.5] = 0"
LONGEST = 2000  # characters


@dataclass(frozen=True)
class Reference:
    """An effect's name, and what its brackets hold: an arm, a saturation or both."""

    effect: str
    within: str = ""

    def __str__(self) -> str:
        return f"{self.effect}[{self.within}]" if self.within else self.effect

    def readings(self) -> list[tuple[str | None, float | None]]:
        """Each arm and saturation that it could name. An arm may be a number, or hold a comma."""
        if not self.within:
            return [(None, None)]
        readings: list[tuple[str | None, float | None]] = [(_unquoted(self.within), None)]
        first, _, after_first = self.within.partition(",")
        before_last, _, last = self.within.rpartition(",")
        for arm, share in [(before_last, last), (after_first, first)]:
            with suppress(ValueError):
                number = float(share.strip().removesuffix("%")) / (100 if "%" in share else 1)
                readings.append((_unquoted(arm) or None, number))
        return readings


Equation = Mapping[Reference | None, float]  # its terms add up to zero


def reference_in(text: str) -> Reference | None:
    """If the text is one."""
    match = REFERENCE.fullmatch(text.strip())
    return match and _reference(match)


def equations_in(hypothesis: str | Sequence[str]) -> list[Equation]:
    """Left side less right. a = b = c is two equations, and a alone is a = 0."""
    texts = [hypothesis] if isinstance(hypothesis, str) else hypothesis
    if not isinstance(texts, list | tuple) or {type(text) for text in texts} != {str}:
        raise RsivError(f"A hypothesis is an equation or a list of them, like {EXAMPLE}.")
    return [equation for text in texts for equation in _parse(text)]


def references_in(equations: Iterable[Equation]) -> list[Reference]:
    return list(dict.fromkeys(term for equation in equations for term in equation if term))


def _parse(text: str) -> list[Equation]:
    references: dict[str, Reference] = {}

    def stand_in(match: re.Match[str]) -> str:
        name = f"effect{len(references)}"
        references[name] = _reference(match)
        return f" {name} "

    if len(text) > LONGEST:
        raise RsivError(f"A hypothesis may have up to {LONGEST:,} characters.")
    sides = re.split("==?", REFERENCE.sub(stand_in, " ".join(text.replace("−", "-").split())))
    try:
        terms = [_terms(ast.parse(side.strip(), mode="eval").body, references) for side in sides]
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        raise RsivError(f"{text!r} is no linear equation. Write one like {EXAMPLE}.") from None
    if not references:
        raise RsivError(f"{text!r} names no effect. Write an equation like {EXAMPLE}.")
    return [_sum(left, right, -1) for left, right in pairwise(terms)] or terms


def _terms(node: ast.expr, references: Mapping[str, Reference]) -> Equation:
    match node:
        case ast.Name(name) if name in references:
            return {references[name]: 1}
        case ast.Constant(int(value) | float(value)) if math.isfinite(value):
            return {CONSTANT: value}
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _sum({}, _terms(operand, references), -1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            return _combined(_terms(left, references), operator, _terms(right, references))
    raise ValueError("not linear")


def _combined(left: Equation, operator: ast.operator, right: Equation) -> Equation:
    match operator:
        case ast.Add():
            return _sum(left, right, 1)
        case ast.Sub():
            return _sum(left, right, -1)
        case ast.Mult() if left.keys() == {CONSTANT}:
            return _sum({}, right, left[CONSTANT])
        case ast.Mult() if right.keys() == {CONSTANT}:
            return _sum({}, left, right[CONSTANT])
        case ast.Div() if right.keys() == {CONSTANT}:
            return _sum({}, left, 1 / right[CONSTANT])
    raise ValueError("not linear")


def _sum(first: Equation, second: Equation, factor: float) -> Equation:
    """first + factor · second."""
    total: dict[Any, float] = defaultdict(float, first)
    for term, weight in second.items():
        total[term] += factor * weight
    return dict(total)


def _reference(match: re.Match[str]) -> Reference:
    effect, saturation, within = match.groups()
    return Reference(effect, ", ".join(filter(None, [(within or "").strip(), saturation])))


def _unquoted(text: str) -> str:
    return re.sub(r"""^(["'])(.*)\1$""", r"\2", text.strip())
