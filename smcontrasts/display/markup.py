"""Paragraphs and tables as HTML and as Markdown. Users' labels stay text in both."""

from __future__ import annotations

import html
import re
from collections.abc import Callable

from smcontrasts.display.scripts import isolated, visible
from smcontrasts.display.tables import Table, TableText


def html_text(text: str) -> str:
    """Text with nothing in it read as markup."""
    return isolated(html.escape(visible(text), quote=False), "<bdi>{}</bdi>".format)


def html_part(part: str | Table, max_rows: int | None = None) -> str:
    """A paragraph or a table."""
    if isinstance(part, str):
        return f"<p>{html_text(part)}</p>"
    return html_table(part.cells(max_rows), part.caption, html_text)


def html_table(cells: TableText, caption: str, escape: Callable[[str], str]) -> str:
    """Long labels wrap, and a table that is still too wide scrolls sideways."""
    styles = ["left;white-space:pre-wrap" if left else "right" for left in cells.left]

    def row(texts: list[str], tag: str) -> str:
        items = (
            f'<{tag} style="text-align:{style}">{escape(text)}</{tag}>'
            for text, style in zip(texts, styles, strict=True)
        )
        return f"<tr>{''.join(items)}</tr>"

    lines = ['<div class="table" style="overflow-x:auto"><table>']
    lines += [f"<caption>{escape(caption)}</caption>"] if caption else []
    lines += [f"<thead>{row(cells.header, 'th')}</thead>", "<tbody>"]
    lines += [*(row(texts, "td") for texts in cells.rows), "</tbody>", "</table></div>"]
    lines += [f"<p>{escape(cells.omitted)}</p>"] if cells.omitted else []
    return "\n".join(lines)


def markdown_text(text: str) -> str:
    """Text on one line, with nothing in it read as markup or mathematics."""
    body = markdown_inline(" ".join(text.splitlines()).lstrip(" "))
    body = re.sub(r"^(\d*)([-+.)=>])(?=\s|$|[-=])", r"\1\\\2", body)  # a list, a rule or a quote
    return "&emsp;" * text.startswith(" ") + body


def markdown_inline(text: str) -> str:
    """The same for a piece that does not start its line."""
    body = re.sub("[&<>](?! )", lambda found: html.escape(found[0]), visible(text))
    return isolated(re.sub(r"([\\`*_\[\]|$#~^@])", r"\\\1", body))


def markdown_part(part: str | Table, max_rows: int | None = None) -> str:
    """A paragraph or a table."""
    if isinstance(part, str):
        return markdown_text(part)
    return markdown_table(part.cells(max_rows), part.caption, markdown_text)


def markdown_table(cells: TableText, caption: str, escape: Callable[[str], str]) -> str:
    """A pipe table that is aligned in its source too."""
    rows = [[escape(text) for text in row] for row in [cells.header, *cells.rows]]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    shapes = list(zip(widths, cells.left, strict=True))
    rows = [
        [x.ljust(n) if left else x.rjust(n) for x, (n, left) in zip(row, shapes, strict=True)]
        for row in rows
    ]
    rows.insert(1, [":".ljust(n, "-") if left else ":".rjust(n, "-") for n, left in shapes])
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(filter(None, [escape(caption), table, cells.omitted]))
