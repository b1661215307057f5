"""Paragraphs and tables as HTML and as Markdown. Users' labels stay text in both."""

from __future__ import annotations

import html
import re

from smcontrasts.display.tables import Table


def html_part(part: str | Table, max_rows: int | None = None) -> str:
    """A paragraph, or a table that scrolls sideways where it is too wide."""
    if isinstance(part, str):
        return f"<p>{html.escape(part)}</p>"
    cells = part.cells(max_rows)

    def row(texts: list[str], tag: str) -> str:
        styles = ["left;white-space:pre" if left else "right" for left in cells.left]
        items = (
            f'<{tag} style="text-align:{style}">{html.escape(text)}</{tag}>'
            for text, style in zip(texts, styles, strict=True)
        )
        return f"<tr>{''.join(items)}</tr>"

    lines = ['<div class="table" style="overflow-x:auto"><table>']
    lines += [f"<caption>{html.escape(part.caption)}</caption>"] if part.caption else []
    lines += [f"<thead>{row(cells.header, 'th')}</thead>", "<tbody>"]
    lines += [*(row(texts, "td") for texts in cells.rows), "</tbody>", "</table></div>"]
    lines += [f"<p>{html.escape(cells.omitted)}</p>"] if cells.omitted else []
    return "\n".join(lines)


def markdown_text(text: str) -> str:
    """Text on one line, with nothing in it read as markup or mathematics."""
    body = html.escape(" ".join(text.splitlines()).lstrip(" "), quote=False)
    body = re.sub(r"([\\`*_\[\]|$#~^@])", r"\\\1", body)
    body = re.sub(r"^(\d*)([-+.)=])(?=\s|$|[-=])", r"\1\\\2", body)  # a list, or a rule
    return "&emsp;" * text.startswith(" ") + body


def markdown_part(part: str | Table, max_rows: int | None = None) -> str:
    """A paragraph, or a pipe table that is aligned in its source too."""
    if isinstance(part, str):
        return markdown_text(part)
    cells = part.cells(max_rows)
    rows = [[markdown_text(text) for text in row] for row in [cells.header, *cells.rows]]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    shapes = list(zip(widths, cells.left, strict=True))
    rows = [
        [x.ljust(n) if left else x.rjust(n) for x, (n, left) in zip(row, shapes, strict=True)]
        for row in rows
    ]
    rows.insert(1, [":".ljust(n, "-") if left else ":".rjust(n, "-") for n, left in shapes])
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(filter(None, [markdown_text(part.caption), table, cells.omitted]))
