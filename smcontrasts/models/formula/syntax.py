"""What a formula's Python expressions refer to, read from their syntax."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator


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
