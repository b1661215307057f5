"""Typesetting of terms, symbols and signs: dose × supplement, ≤, an italic p. No word changes.

A user's labels stand in the same sentences, and must stay as they are. So those that a rule
would change are matched first. The result is marked text, which each format renders by `render`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from smcontrasts.display.scripts import visible
from smcontrasts.display.style import ITALIC, MINUS, italic
from smcontrasts.models.formula.syntax import bare_column

_SIGNS = {"<=": "≤", ">=": "≥", "...": "…", "inf": "∞"}
_POWERS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_BRACKETS = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_CALL = rf"\b(?:[CIQ]|np\.\w+){_BRACKETS}"
_CODE = r"\b\w+=(?:'[^']*'|\[[^\]]*\]|\{[^}]*\})"
_SYMBOL = r"\b(?:[FtTdWpz](?=\(\d| [<=>] [-\d]| tests?\b| intervals\b| distribution\b)|p(?=-value))"
_MINUS = r"(?<![\w.)\]%-])-(?=\d|inf\b)|(?<=\S )-(?= \S)"


def _any_of(texts: Iterable[str]) -> str:
    """A pattern for any of these as whole words, the longest first."""
    patterns = [
        (r"(?<!\w)" if re.match(r"\w", x) else "")
        + re.escape(x)
        + (r"(?!\w)" if re.match(r"\w", x[-1]) else "")
        for x in sorted(filter(None, set(texts)), key=lambda x: (-len(x), x))
    ]
    return "|".join(patterns) or "(?!)"


class Notation:
    """For text about these `variables` and `labels`. `parents` says what is nested in what."""

    def __init__(
        self,
        variables: Iterable[str] = (),
        labels: Iterable[Any] = (),
        parents: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        names, self._parents = [visible(name) for name in variables], parents or {}
        self._factor = re.compile(rf"{_CALL}|\b\w+{_BRACKETS}|{_any_of(names)}")
        factor = f"(?:{self._factor.pattern})"
        rules = (
            rf"(?P<code>{_CODE})|(?P<term>{factor}(?::{factor})+|{_CALL})"
            rf"|(?P<sign>{_any_of(_SIGNS)})|(?P<symbol>{_SYMBOL})|(?P<minus>{_MINUS})"
        )
        plain = re.compile(rules)
        kept = [visible(x) for x in labels if isinstance(x, str) and plain.search(visible(x))]
        kept += [x for x in names if not re.search(_CALL, x) and plain.match(f"{x} =")]
        kept += [x for x in names if not re.search(_CALL, x) and plain.search(x)]
        self._rules = re.compile(f"(?P<label>{_any_of(kept)})|{rules}")

    def __call__(self, text: str) -> str:
        return self._rules.sub(self._replaced, re.sub(r"[\t\n\r]", " ", visible(text)))

    def plain(self, text: str) -> str:
        """For a terminal or a figure: no italics, and a hyphen for the minus."""
        return render(self(text), str, minus="-")

    def _replaced(self, found: re.Match[str]) -> str:
        if found.lastgroup == "term":
            return self._term([_readable(x) for x in self._factor.findall(found[0])])
        if found.lastgroup == "sign":
            return _SIGNS[found[0]]
        return {"symbol": italic(found[0]), "minus": MINUS}.get(found.lastgroup or "", found[0])

    def _term(self, names: list[str]) -> str:
        outer = [x for x in names if any(x in self._parents.get(y, ()) for y in names)]
        inner = " × ".join(x for x in names if x not in outer)
        return f"{inner} within {' × '.join(outer)}" if outer else inner


def _readable(code: str) -> str:
    """A formula's C(dose) as dose, I(x ** 2) as x², and np.log(x) as log(x)."""
    if not re.search(_CALL, code):
        return code
    if (column := bare_column(code)) is not None:
        return visible(column)
    code = code[2:-1] if code.startswith(("I(", "C(")) else code
    code = re.sub(r"\bQ\((['\"])(.*?)\1\)", r"\2", code).replace("np.", "")
    code = re.sub(r" ?\*\* ?(\d+)(?![\d.])", lambda power: power[1].translate(_POWERS), code)
    return code.replace(" * ", " × ")


def render(
    text: str, escape: Callable[[str], str], slant: Callable[[str], str] = str, minus: str = "−"
) -> str:
    """Marked text, with each piece escaped and the italic ones put through `slant`."""
    pieces = text.replace(MINUS, minus).split(ITALIC)
    return "".join(slant(escape(x)) if i % 2 else escape(x) for i, x in enumerate(pieces))
