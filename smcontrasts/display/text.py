"""Summaries as plain text, for a terminal."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Sequence

from smcontrasts.display.scripts import LEFT_TO_RIGHT_MARK, isolated
from smcontrasts.display.tables import Table, TableText

_WIDTH = 88


def render(title: str, parts: Sequence[str | Table], max_rows: int | None) -> str:
    """An underlined title, wrapped paragraphs and aligned tables."""
    lines = [isolated(title), "=" * min(_width(title), _WIDTH)]
    for part in parts:
        if isinstance(part, str):
            lines += _wrapped(part)
        else:
            lines += [""] if lines[-1] else []
            lines += [*_wrapped(part.caption), *_text_table(part.cells(max_rows)), ""]
    return "\n".join(lines).rstrip()


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(isolated(text), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _width(text: str) -> int:
    """The columns that `text` takes on a terminal."""
    if text.isascii():
        return len(text)
    visible = [c for c in text if not unicodedata.combining(c) and c != LEFT_TO_RIGHT_MARK]
    return len(visible) + sum(unicodedata.east_asian_width(c) in "WF" for c in visible)


def _text_table(cells: TableText) -> list[str]:
    rows = [
        [isolated(text).replace("\n", " ") for text in row] for row in [cells.header, *cells.rows]
    ]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - _width(text)) for text, width in zip(row, widths, strict=True)]
        padded = [x + gaps[i] if cells.left[i] else gaps[i] + x for i, x in enumerate(row)]
        lines.append("  ".join(padded).rstrip())
    lines.insert(1, "-" * (sum(widths) + 2 * len(widths) - 2))
    return [*lines, *_wrapped(cells.omitted)]
