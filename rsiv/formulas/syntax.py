"""The syntax of formulas: a small part of Python's with Stata's spellings. Nothing is executed."""

import ast
import datetime
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from rsiv.errors import RsivError
from rsiv.formulas.functions import FUNCTIONS, OTHER_NAMES
from rsiv.formulas.spelling import PlaceInFormula, as_python
from rsiv.wording.phrases import suggest

MAX_FORMULA_DEPTH = 400  # each level takes two of Python's 1,000 frames
MAX_TERMS = 100_000
STATA_EPOCH = datetime.date(1960, 1, 1)
OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.And: "and",
    ast.Or: "or",
}
EXTREMES = {"min": "least", "max": "most"}  # their names when they are taken over rows
SUMMARIES = ("count", "sum", "mean", "sd", "quantile", *EXTREMES.values())
TESTS_OF_MISSING = {"==": "missing", ">=": "missing", "!=": "present", "<": "present"}  # x == .
MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
COMPARISONS = MIRRORED.keys()
SYNTAX = (
    "A formula may use columns, numbers, quoted text, + - * / ^, == != < <= > >=, in [...], "
    '& | ! (or and, or, not), functions such as log(x), and column("a name with spaces").'
)
TOO_LONG = (
    f"It is too long or too deep: the limit is {MAX_FORMULA_DEPTH} levels, and each term of a sum "
    "is one. Build it in parts under `derived`."
)


@dataclass(frozen=True, eq=False)
class Term:
    """A column, a constant, or a function of other terms. Operators are functions too."""

    function: str  # a key of functions.FUNCTIONS, or in SUMMARIES; or column, number, text or date
    place: PlaceInFormula
    arguments: Sequence["Term"] = ()
    value: Any = None  # a column's name, a constant, a quantile's share, or the == of x == .
    has_by: bool = False  # whether a summary's categories were named by that word

    @property
    def text(self) -> str:
        """As it was typed."""
        return self.place.text

    def walk(self, skip: Collection[str] = ()) -> Iterator["Term"]:
        """This term and all within it, from left to right. It does not enter these functions."""
        waiting = [self]
        while waiting:
            term = waiting.pop()
            yield term
            if term.function not in skip:
                waiting += reversed(term.arguments)


@lru_cache(maxsize=1000)
def parse(formula: str) -> Term:
    return _Parser(formula).parse()


def names_in(formula: str | None, skip: Collection[str] = ()) -> list[str]:
    if not formula:
        return []
    return [term.value for term in parse(formula).walk(skip) if term.function == "column"]


def names_if_readable(formula: str) -> list[str]:
    """For use before a study's bad formulas are listed, each with its place."""
    try:
        return names_in(formula)
    except RsivError:
        return []


def names_in_own_row(formula: str | None) -> list[str]:
    return names_in(formula, skip=["at"])


def names_but_at_values(formula: str | None) -> list[str]:
    """Those in a row's own terms, and in the conditions of at()."""
    terms = parse(formula).walk(skip=["at"]) if formula else ()
    tests = [term.arguments[1].text for term in terms if term.function == "at"]
    return names_in_own_row(formula) + [name for test in tests for name in names_in(test)]


def is_at(name: str) -> bool:
    """at(y, wave == 0) may stand where a column's name does."""
    return name.startswith("at") and bool(re.fullmatch(r"at\s*\(.*,.*\)", name, re.DOTALL))


def resolve(
    names: Iterable[str],
    derived: Mapping[str, str],
    used_in: Callable[[str], list[str]] = names_in,
) -> tuple[list[str], dict[str, str]]:
    """The file's columns and the formulas that `names` rest on. A formula sees those above it."""
    needed = dict.fromkeys(names)
    derived = {**derived, **{name: derived.get(name, name) for name in filter(is_at, needed)}}
    used = {}
    for name in reversed(list(derived)):
        if name in needed:
            del needed[name]
            used[name] = derived[name]
            needed.update(dict.fromkeys(used_in(derived[name])))
    for name in derived.keys() - used.keys():  # headers ignore case, so this would pass unseen
        for other in needed:
            if other != name and other.casefold() == name.casefold():
                raise RsivError(
                    f"{other!r} and the derived {name!r} differ only in case. Rename one."
                )
    return list(needed), dict(reversed(used.items()))


@dataclass(frozen=True)
class _Operation:
    """What a node of Python's tree means. Its operands may be made up for the purpose."""

    function: str
    operands: Sequence[ast.expr] = ()
    value: Any = None


class _Parser:
    def __init__(self, formula: str) -> None:
        self._formula = formula
        self._python = as_python(formula)
        self._terms = 0
        self._depth = 0
        self._implied: set[ast.expr] = set()

    def parse(self) -> Term:
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self._python.text, mode="eval").body
        except SyntaxError as error:
            raise self._syntax_refusal(error) from None
        except (RecursionError, MemoryError):
            raise PlaceInFormula(self._formula, 0, len(self._formula)).refusal(TOO_LONG) from None
        return self._term(tree)

    def _syntax_refusal(self, error: SyntaxError) -> RsivError:
        places = self._python.places
        before = self._python.text[: (error.offset or len(places) + 1) - 1]
        later = [place for place in places[len(before.encode()) :] if place.text.strip()]
        end = len(self._formula)
        place = later[0] if later else PlaceInFormula(self._formula, end, end)
        if "too many nested" in error.msg:
            return place.refusal(TOO_LONG)
        if re.search("never closed|unmatched|does not match", error.msg):
            return place.refusal("This bracket has no partner.")
        return place.refusal(SYNTAX)

    def _place(self, node: ast.expr) -> PlaceInFormula:
        first = self._python.places[node.col_offset]
        last = self._python.places[(node.end_col_offset or 0) - 1]
        return PlaceInFormula(self._formula, first.start, last.end)

    def _text(self, node: ast.expr) -> str:
        return self._place(node).text

    def _term(self, node: ast.expr) -> Term:
        self._terms += 1
        self._depth += 1
        if self._depth > MAX_FORMULA_DEPTH or self._terms > MAX_TERMS:
            raise self._place(node).refusal(TOO_LONG)
        operation = self._operation(node)
        arguments = [self._term(operand) for operand in operation.operands]
        self._depth -= 1
        has_by = isinstance(node, ast.Call) and bool(node.keywords)
        return Term(operation.function, self._place(node), arguments, operation.value, has_by)

    def _operation(self, node: ast.expr) -> _Operation:
        match node:
            case ast.Name(name) | ast.Call(ast.Name("column"), [ast.Constant(str(name))], []):
                return _Operation("column", value=name)
            case ast.Constant(str(text)):
                return _Operation("text", value=text)
            case ast.Constant() if _is_dot(node):
                return _Operation("number", value=float("nan"))
            case ast.Constant(int(integer)) if integer > sys.float_info.max:
                raise self._place(node).refusal("This number is too large.")
            case ast.Constant(int() | float() as value):
                return _Operation("number", value=float(value))
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float()) as number):
                return _Operation("number", value=-self._operation(number).value)
            case ast.UnaryOp(ast.USub(), operand):
                return _Operation("negative", [operand])
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return _Operation("not", [operand])
            case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
                return _Operation(OPERATORS[type(operator)], [left, right])
            case ast.BinOp(left, _, right):
                between = PlaceInFormula(
                    self._formula, self._place(left).end, self._place(right).start
                )
                raise between.refusal(SYNTAX)
            case ast.BoolOp(operator, operands):
                self._refuse_constants(node)
                return _Operation(OPERATORS[type(operator)], operands)
            case ast.Compare(left, [operator], [right]):
                if node not in self._implied:
                    self._refuse_unclear(node)
                return self._comparison(node, left, operator, right)
            case ast.Compare(first, operators, rest):
                links = zip([first, *rest], operators, rest, strict=False)
                return _Operation("and", [self._compared(node, *link) for link in links])
            case ast.Call(ast.Name(), _, [] | [ast.keyword("by")]):
                return self._call(node)
            case ast.Tuple([_, ast.Call(ast.Name("by")) as by]):  # as egen has it
                return self._call(by)
        raise self._place(node).refusal(SYNTAX)

    def _comparison(
        self, node: ast.expr, left: ast.expr, operator: ast.cmpop, right: ast.expr
    ) -> _Operation:
        match operator, right:
            case ast.In(), ast.List(options) | ast.Tuple(options) if options:
                return _Operation(
                    "or", [self._compared(node, left, ast.Eq(), one) for one in options]
                )
            case ast.NotIn(), _:
                return _Operation("not", [self._compared(node, left, ast.In(), right)])
            case ast.In(), _:
                raise self._place(right).refusal("Write a list after `in`, like x in [1, 2].")
        symbol = OPERATORS[type(operator)]
        is_missing = _is_blank if symbol in ("==", "!=") else _is_dot
        if is_missing(left):
            left, symbol, right = right, MIRRORED[symbol], left
        if not is_missing(right):
            return _Operation(symbol, [left, right])
        if symbol not in TESTS_OF_MISSING:
            raise self._place(node).refusal("Write x == . for missing, or x < . for present.")
        return _Operation(TESTS_OF_MISSING[symbol], [left], symbol if _is_dot(right) else None)

    def _call(self, node: ast.Call) -> _Operation:
        name = ast.unparse(node.func)
        named = [key for key, function in FUNCTIONS.items() if function.usage]
        if name not in named:
            hint = OTHER_NAMES.get(name) or suggest(name, named)
            raise self._place(node.func).refusal(f"There is no function {name}. {hint}")
        function = FUNCTIONS[name]
        misuse = self._place(node).refusal(f"Write {function.usage}.")
        if node.keywords:
            return self._by(name, node.args, node.keywords[0].value, misuse)
        if not function.least <= len(node.args) <= function.most:
            raise misuse
        match name, node.args:
            case "date", [ast.Constant(str(text))] if _days(text) is not None:
                return _Operation("date", value=_days(text))
            case "inlist", [value, *options]:
                return self._comparison(node, value, ast.In(), ast.List(options))
            case "inrange", [value, low, high]:  # in Stata, a missing bound is no bound
                bounds = [(low, ast.GtE()), (high, ast.LtE())]
                tests = [
                    self._compared(node, value, op, end) for end, op in bounds if not _is_dot(end)
                ]
                return _Operation("and", tests) if tests else _Operation("present", [value])
            case (("column" | "date"), _):
                raise misuse
        if name in SUMMARIES:
            own = function.least
            return self._summary(name, node.args[:own], node.args[own:], misuse)
        return _Operation(name, node.args)

    def _by(
        self, name: str, arguments: list[ast.expr], by: ast.expr, misuse: RsivError
    ) -> _Operation:
        columns = by.elts if isinstance(by, ast.List | ast.Tuple) else [by]
        if not columns:
            raise misuse
        return self._summary(EXTREMES.get(name, name), arguments, columns, misuse)

    def _summary(
        self, name: str, arguments: list[ast.expr], by: list[ast.expr], misuse: RsivError
    ) -> _Operation:
        for column in by:
            if self._operation(column).function != "column":
                raise self._place(column).refusal(
                    "The last argument must be a column of categories. For some rows only, write "
                    "the first as where(test, x). For a row's, use rowmean or rowtotal."
                )
        match name, arguments:
            case "quantile", [value, ast.Constant(int(share) | float(share))] if share <= 1:
                return _Operation(name, [value, *by], share)
            case "count", [value]:
                present = self._compared(value, value, ast.Lt(), ast.Constant(...))
                return _Operation(name, [present, *by])
            case _, [value] if name in SUMMARIES and name != "quantile":
                return _Operation(name, [value, *by])
        raise misuse

    def _refuse_constants(self, node: ast.BoolOp) -> None:
        """In x == 1 or 2, the 2 is a condition of its own, and always true."""
        for position, constant in enumerate(node.values):
            if not _is_constant(constant):
                continue
            advice = "Each side of `and` or `or` must be a whole condition, like x > 1 and x < 5."
            match node.op, node.values[position - 1]:
                case (ast.Or(), ast.Compare(column, [ast.Eq()], [first])) | (
                    ast.And(),
                    ast.Compare(column, [ast.NotEq()], [first]),
                ):
                    options = [first, *filter(_is_constant, node.values[position:])]
                    word = "in" if isinstance(node.op, ast.Or) else "not in"
                    advice = f"Write {self._text(column)} {word} {self._listed(options)}."
            raise self._place(constant).refusal(f"A value alone is no condition. {advice}")

    def _refuse_unclear(self, node: ast.Compare) -> None:
        match node:
            case ast.Compare(ast.UnaryOp(ast.Invert(), operand) as left) if (
                left.col_offset == node.col_offset  # so it has no parentheses
            ):
                comparison = self._text(node)[1:].strip()
                raise self._place(left).refusal(
                    f"Stata would negate {self._text(operand)} alone, and then compare. To negate "
                    f"the comparison, write !({comparison})."
                )
            case ast.Compare(column, [ast.Eq() | ast.NotEq() as test], [ast.BoolOp() as right]) if (
                all(map(_is_constant, right.values))
            ):
                word = "in" if isinstance(test, ast.Eq) else "not in"
                advice = f"Write {self._text(column)} {word} {self._listed(right.values)}."
                raise self._place(right).refusal(advice)

    def _listed(self, nodes: Iterable[ast.expr]) -> str:
        return f"[{', '.join(map(self._text, nodes))}]"

    def _compared(
        self, whole: ast.expr, left: ast.expr, operator: ast.cmpop, right: ast.expr
    ) -> ast.expr:
        """A comparison that `whole` implies, and that is shown as `whole` in messages."""
        implied = ast.copy_location(ast.Compare(left, [operator], [right]), whole)
        self._implied.add(implied)
        return implied


def _is_dot(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and node.value is ...


def _is_blank(node: ast.expr) -> bool:
    """A dot, or "", which is Stata's missing text."""
    is_empty = isinstance(node, ast.Constant) and not str(node.value).strip()
    return is_empty or _is_dot(node)


def _is_constant(node: ast.expr) -> bool:
    match node:
        case ast.Constant() | ast.UnaryOp(ast.USub(), ast.Constant()) | ast.Call(ast.Name("date")):
            return True
    return False


def _days(text: str) -> float | None:
    """Since Stata's first day. None unless it is a real day, written year first."""
    try:
        return float((datetime.datetime.strptime(text, "%Y-%m-%d").date() - STATA_EPOCH).days)
    except ValueError:
        return None
