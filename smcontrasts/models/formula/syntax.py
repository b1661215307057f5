"""What a formula's Python expressions refer to, read from their syntax."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Container, Iterator

import patsy


def names_in(code: str) -> list[str]:
    """The names that `code` reads, `Q("odd name")` included and called functions not."""
    return list(dict.fromkeys(_names(_parse(code))))


def bare_column(code: str) -> str | None:
    """The column that `code` passes on unchanged: `x`, `Q("x")` or `C(x, ...)`."""
    node = _parse(code)
    while isinstance(node, ast.Call) and _called(node) in ("C", "I") and node.args:
        node = node.args[0]
    return _column(node)


def declares_levels(code: str) -> bool:
    """Whether `code` is `C(x, levels=...)`."""
    node = _parse(code)
    is_factor = isinstance(node, ast.Call) and _called(node) == "C"
    return is_factor and any(word.arg == "levels" for word in getattr(node, "keywords", ()))


def without_backticks(code: str) -> str:
    """formulaic's `odd name` as Python: Q("odd name")."""
    return re.sub("`([^`]*)`", lambda match: f"Q({match[1]!r})", code)


def written_terms(formula: str) -> list[list[str]] | None:
    """The expressions in each term of a right-hand side, as written. The constant has none.

    None if the formula cannot be read.
    """
    try:
        terms = patsy.ModelDesc.from_formula(without_backticks(formula)).rhs_termlist
    except patsy.PatsyError:
        return None
    return [[factor.code for factor in term.factors] for term in terms]


def _parse(code: str) -> ast.AST:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError:  # not Python, so a column's own name
        return ast.Name(code)


def _called(node: ast.Call) -> str | None:
    return node.func.id if isinstance(node.func, ast.Name) else None


def _column(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and _called(node) == "Q" and node.args:
        return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
    return node.id if isinstance(node, ast.Name) else None


def _names(node: ast.AST) -> Iterator[str]:
    if (name := _column(node)) is not None:
        yield name
    elif isinstance(node, ast.Call) and _called(node) == "C" and node.args:
        yield from _names(node.args[0])  # the other arguments are a coding and its levels
    else:
        function = node.func if isinstance(node, ast.Call) and _called(node) else None
        for child in ast.iter_child_nodes(node):
            if child is not function:
                yield from _names(child)


def without_tables(code: str, columns: Container[str]) -> str:
    """`code` with Q("y") for each data.y or data["y"], where y is one of the `columns`."""

    def column_for(part: str) -> str | None:
        match _parse(part):
            case ast.Attribute(ast.Name(table), name) | ast.Subscript(
                ast.Name(table), ast.Constant(str(name))
            ) if name in columns and table not in columns and f"{part}(" not in code:
                return f"Q({name!r})"
        return None

    return replace_parts(code, column_for)


def split_response(code: str, columns: Collection[str]) -> str:
    """The least part of `code` that holds all its `columns`.

    A change of units that is a function's argument stays: np.log(y / 100) is about y / 100.
    """

    def holds(node: ast.AST) -> bool:
        return any(x in columns for x in _names(node))

    def inner(node: ast.AST, is_argument: bool) -> ast.AST:
        children = [x for x in ast.iter_child_nodes(node) if holds(x)]
        if _column(node) is not None or not children or (is_argument and _rescales(node)):
            return node
        called = isinstance(node, ast.Call) and _called(node) != "I"
        found = [inner(child, called) for child in children]
        return found[0] if len(set(map(ast.dump, found))) == 1 else node

    return ast.unparse(inner(_parse(code), False))


def parts_around(code: str, part: str) -> list[str]:
    """The larger expressions in `code` that hold every use of `part`, from the inside out."""

    def uses(tree: ast.AST) -> int:
        return sum(isinstance(x, ast.expr) and ast.unparse(x) == part for x in ast.walk(tree))

    whole = _parse(code)
    around = (x for x in ast.walk(whole) if isinstance(x, ast.expr) and uses(x) == uses(whole))
    return sorted({ast.unparse(x) for x in around} - {part}, key=len)


def _rescales(node: ast.AST) -> bool:
    """Whether `node` is a column times or over a number."""
    match node:
        case ast.BinOp(other, ast.Mult() | ast.Div(), ast.Constant()):
            return _column(other) is not None
        case ast.BinOp(ast.Constant(), ast.Mult(), other):
            return _column(other) is not None
    return False


def replace_parts(code: str, name_for: Callable[[str], str | None]) -> str:
    """`code`, with a name in place of each outermost expression for which `name_for` gives one."""

    class Replacer(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            name = name_for(ast.unparse(node)) if isinstance(node, ast.expr) else None
            return self.generic_visit(node) if name is None else ast.Name(name, ast.Load())

    return ast.unparse(Replacer().visit(_parse(code)))


def free_names(code: str) -> list[str]:
    """Every name in `code`, those of functions too."""
    return list(dict.fromkeys(x.id for x in ast.walk(_parse(code)) if isinstance(x, ast.Name)))


def sides_of(formula: str) -> tuple[str, str]:
    """The response and the terms. A tilde in quotes is part of a name."""
    masked = re.sub(r"""(["'`]).*?\1""", lambda match: "_" * len(match[0]), formula)
    tilde = masked.find("~")
    return formula[: max(tilde, 0)].strip(), formula[tilde + 1 :].strip()


def is_expression(code: str) -> bool:
    """Whether `code` is Python, and so can be the argument of a function. `y:w` is not."""
    try:
        ast.parse(without_backticks(code), mode="eval")
    except SyntaxError:
        return False
    return True
