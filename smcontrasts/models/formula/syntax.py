"""What a formula's Python expressions refer to, read from their syntax."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Iterator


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


def split_response(code: str, columns: Collection[str], name: str) -> tuple[str, str]:
    """The part of `code` that holds all its `columns`, and the rest as a function of that `name`.

    A change of units within a function stays with the part: np.log(y / 100) is about y / 100.
    """
    tree = _parse(code)

    def holds(node: ast.AST) -> bool:
        return any(x in columns for x in _names(node))

    def inner(node: ast.AST, in_function: bool) -> ast.AST:
        children = [x for x in ast.iter_child_nodes(node) if holds(x)]
        if _column(node) is not None or not children or (in_function and _rescales(node)):
            return node
        if len(children) == 1:
            called = isinstance(node, ast.Call) and _called(node) != "I"
            return inner(children[0], in_function or called)
        found = [inner(child, in_function) for child in children]
        return found[0] if len(set(map(ast.dump, found))) == 1 else node

    part = inner(tree, False)
    text = ast.unparse(part)
    return text, replace_parts(code, lambda found: name if found == text else None)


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
