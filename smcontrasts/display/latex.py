"""Paragraphs and tables as LaTeX, with booktabs rules. Users' labels stay text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from smcontrasts.display.scripts import visible
from smcontrasts.display.tables import Table, TableText

_LONG_TABLE = 40
#: About how many characters fit on a line in each size.
_SIZES = {"small": 88, "footnotesize": 98, "scriptsize": 112}
_WORDS = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater"}
_WORDS |= {"|": "bar", "`": "asciigrave", "'": "quotesingle"}
_MATHS = {"≤": r"\le", "≥": r"\ge", "−": "-", "∞": r"\infty", "≠": r"\ne", "≈": r"\approx"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_MATHS |= {chr(0x3B1 + i): x if x == "o" else rf"\{x}" for i, x in enumerate(_GREEK.split())}
_MATHS |= {x.upper(): rf"\{_MATHS[x][1:].capitalize()}" for x in "γδθλξπσφψω"}
_MATHS |= {chr(0x2080 + i): f"_{i}" for i in range(10)}
#: The zero-width space.
BREAK = "\u200b"
_ESCAPES = {character: rf"\{character}" for character in "&%$#_{}"}
_ESCAPES |= {character: rf"\text{word}{{}}" for character, word in _WORDS.items()}
_ESCAPES |= {character: f"${code}$" for character, code in _MATHS.items()}
_ESCAPES |= {
    character: f"{{{character}}}" for character in '[]*"'
}  # \\ would take [ or * as its own
_ESCAPES[BREAK] = r"\allowbreak{}"
_TABLE = str.maketrans(_ESCAPES)


def escape(text: str) -> str:
    """Text that typesets as itself. Leading spaces become an indent."""
    return r"\quad " * text.startswith(" ") + inline(text).lstrip(" ")


def inline(text: str) -> str:
    """The same for a piece that does not start its line."""
    body = re.sub(r"[\t\n\r]", " ", unicodedata.normalize("NFC", visible(text))).translate(_TABLE)
    return re.sub(r"([-,])(?=\1)", r"\1{}", body)  # no ligatures


def breakable(text: str, longest: int) -> str:
    """With places at which a line may break inside each word of more than `longest` characters."""

    def split(word: re.Match[str]) -> str:
        return BREAK.join(re.findall(r"[^_:/]{1,9}[_:/]?|[_:/]", word[0]))

    return re.sub(rf"[!-\u024f]{{{longest + 1},}}", split, text)


def part(item: str | Table, max_rows: int | None = None) -> str:
    """A paragraph or a table."""
    if isinstance(item, str):
        return escape(item)
    heading = escape(item.caption) + r"\par\nopagebreak\smallskip" if item.caption else ""
    return table(item.cells(max_rows), escape, heading=heading)


def table(
    cells: TableText, escape: Callable[[str], str], *, heading: str = "", caption: str = ""
) -> str:
    """A table made to fit the line, under a plain `heading` or a numbered `caption` in LaTeX."""
    size, columns, rooms = _layout(cells)
    long = len(cells.rows) > _LONG_TABLE or bool(caption)
    name = "longtable" if long else "tabular"

    def row(texts: list[str]) -> str:
        escaped = [escape(breakable(x, n) if n else x) for x, n in zip(texts, rooms, strict=True)]
        pairs = zip(escaped, cells.left, strict=True)
        line = " & ".join(x if left else re.sub("^-", "$-$", x) for x, left in pairs)
        return line + (r" \tabularnewline" if any(rooms) else r" \\")

    header = [r"\toprule", row(cells.header), r"\midrule"]
    lines = [rf"\begin{{center}}\{size}\setlength{{\tabcolsep}}{{4pt}}", *filter(None, [heading])]
    lines += [rf"\begin{{{name}}}{{{columns}}}"]
    lines += [caption + r" \\", *header, r"\endfirsthead"] if caption else []
    lines += [*header, *[r"\endhead"] * long, *(row(texts) for texts in cells.rows)]
    lines += [r"\bottomrule", rf"\end{{{name}}}", r"\end{center}", escape(cells.omitted)]
    return "\n".join(lines).rstrip()


def _layout(cells: TableText) -> tuple[str, str, list[int]]:
    """The type size, the columns, and how many characters fit in each that has to wrap."""
    columns = list(zip(cells.header, *cells.rows, strict=True))
    widths = [2 + max(map(_width, column)) for column in columns]
    wide = [left and width > 16 for left, width in zip(cells.left, widths, strict=True)]
    fixed = sum(width for width, wraps in zip(widths, wide, strict=True) if not wraps)
    needed = min(sum(widths), fixed + 30 * sum(wide))
    size = next((name for name, room in _SIZES.items() if needed <= room), "scriptsize")
    share = max(0.15, (0.97 - fixed / _SIZES[size]) / max(sum(wide), 1))
    rooms = [int(0.7 * share * _SIZES[size]) * (x and sum(widths) > _SIZES[size]) for x in wide]
    shapes = [
        rf"p{{{share:.2f}\linewidth}}" if room else "l" if left else "r"
        for left, room in zip(cells.left, rooms, strict=True)
    ]
    return size, "".join(shapes), rooms


def _width(text: str) -> int:
    """At worst: an engine that lacks a letter of another script prints its code point."""
    if text.isascii():
        return len(text) + sum(map(str.isupper, text)) // 3
    return sum(9 if ord(x) > 0x24F and x not in _MATHS and x.isalpha() else 1 for x in text)
