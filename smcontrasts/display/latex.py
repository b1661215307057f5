"""Paragraphs and tables as LaTeX, with booktabs rules. Users' labels stay text."""

from __future__ import annotations

import re
import unicodedata

from smcontrasts.display.tables import Cells, Table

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
_ESCAPES = {character: rf"\{character}" for character in "&%$#_{}"}
_ESCAPES |= {character: rf"\text{word}{{}}" for character, word in _WORDS.items()}
_ESCAPES |= {character: f"${code}$" for character, code in _MATHS.items()}
_ESCAPES |= {
    character: f"{{{character}}}" for character in '[]*"'
}  # \\ would take [ or * as its own
_TABLE = str.maketrans(_ESCAPES)


def escape(text: str) -> str:
    """Text that typesets as itself. Leading spaces become an indent."""
    body = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", text)).translate(
        _TABLE
    )
    body = re.sub(r"([-,])(?=\1)", r"\1{}", body)  # no ligatures
    return r"\quad " * text.startswith(" ") + body.lstrip(" ")


def part(item: str | Table, max_rows: int | None = None) -> str:
    """A paragraph, or a table made to fit the line."""
    if isinstance(item, str):
        return escape(item)
    cells = item.cells(max_rows)
    size, columns = _layout(cells)
    long = len(cells.rows) > _LONG_TABLE
    name = "longtable" if long else "tabular"

    def row(texts: list[str]) -> str:
        escaped = [escape(text) for text in texts]
        if "p" in columns:  # a long name may break at its joints
            escaped = [re.sub(r"(\\_|[:/])", r"\1\\allowbreak{}", text) for text in escaped]
        pairs = zip(escaped, cells.left, strict=True)
        return " & ".join(x if left else re.sub("^-", "$-$", x) for x, left in pairs) + r" \\"

    lines = [rf"\begin{{center}}\{size}\setlength{{\tabcolsep}}{{4pt}}"]
    lines += [escape(item.caption) + r"\par\nopagebreak\smallskip"] if item.caption else []
    lines += [rf"\begin{{{name}}}{{{columns}}}", r"\toprule", row(cells.header), r"\midrule"]
    lines += [r"\endhead"] * long + [row(texts) for texts in cells.rows]
    lines += [r"\bottomrule", rf"\end{{{name}}}", r"\end{center}", escape(cells.omitted)]
    return "\n".join(lines).rstrip()


def _layout(cells: Cells) -> tuple[str, str]:
    """The type size and the columns. If the table is still too wide, its long labels wrap."""
    widths = [2 + max(map(len, column)) for column in zip(cells.header, *cells.rows, strict=True)]
    size = next((name for name, room in _SIZES.items() if sum(widths) <= room), "scriptsize")
    excess = sum(widths) > _SIZES[size]
    wrapped = [
        excess and left and width > 16 for left, width in zip(cells.left, widths, strict=True)
    ]
    fixed = sum(width for width, wraps in zip(widths, wrapped, strict=True) if not wraps)
    share = max(0.15, (0.97 - fixed / _SIZES[size]) / max(sum(wrapped), 1))
    columns = [
        rf"p{{{share:.2f}\linewidth}}" if wraps else "l" if left else "r"
        for left, wraps in zip(cells.left, wrapped, strict=True)
    ]
    return size, "".join(columns)
