"""The syntax of `keep` and `derived`: a small part of Python's, parsed and never executed."""

import ast
from collections.abc import Iterable, Mapping

from rsiv.errors import RsivError

ARITY = {"missing": 1, "present": 1, "fill": 2, "log": 1, "abs": 1}
SYNTAX = (
    *(ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple, ast.Call),
    *(ast.BoolOp, ast.And, ast.Or, ast.UnaryOp, ast.Not, ast.USub),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)


def unreadable(formula: str) -> RsivError:
    return RsivError(
        f"cannot read the formula {formula!r}. A formula may use columns, numbers, quoted text, "
        "+ - * / **, == != < <= > >=, in [...], and, or, not, "
        f'{", ".join(f"{name}()" for name in ARITY)}, and column("a name with spaces").'
    )


class _QuotedColumns(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("column"), [ast.Constant(str(name))], []):
                return ast.Name(name, ast.Load())
        return self.generic_visit(node)


def parse(formula: str) -> ast.expr:
    try:
        tree: ast.expr = _QuotedColumns().visit(ast.parse(formula.strip(), mode="eval").body)
    except (SyntaxError, ValueError):
        raise unreadable(formula) from None
    for node in ast.walk(tree):
        if not isinstance(node, SYNTAX) or (
            isinstance(node, ast.Call) and ARITY.get(getattr(node.func, "id", "")) != len(node.args)
        ):
            raise unreadable(formula)
    return tree


def names_in(formula: str | None) -> list[str]:
    nodes = list(ast.walk(parse(formula))) if formula else []
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    return [node.id for node in nodes if isinstance(node, ast.Name) and node not in functions]


def resolve(names: Iterable[str], derived: Mapping[str, str]) -> tuple[list[str], dict[str, str]]:
    """The file's columns and the formulas that `names` rest on. A formula sees those above it."""
    needed, used = dict.fromkeys(names), {}
    for name in reversed(list(derived)):
        if name in needed:
            del needed[name]
            used[name] = derived[name]
            needed.update(dict.fromkeys(names_in(derived[name])))
    for name in derived.keys() - used.keys():  # headers ignore case, so this would pass unseen
        for other in needed:
            if other != name and other.casefold() == name.casefold():
                raise RsivError(
                    f"{other!r} and the derived {name!r} differ only in case. Rename one."
                )
    return list(needed), dict(reversed(used.items()))
