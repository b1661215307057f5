"""What a result says, apart from any one format: a title, paragraphs and tables."""

from __future__ import annotations

import html
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from smcontrasts.core.levels import label
from smcontrasts.display import numbers
from smcontrasts.display.numbers import Format

SCREEN_ROWS = 60
_WIDTH = 88


@dataclass(frozen=True)
class Cells:
    """A table as text. `left` marks the columns of words, which are not aligned as numbers are."""

    header: list[str]
    rows: list[list[str]]
    left: list[bool]
    omitted: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """A frame, with a format for each column that needs its own."""

    frame: pd.DataFrame
    formats: Mapping[str, Format] = field(default_factory=dict)
    caption: str = ""

    def cells(self, max_rows: int | None = None) -> Cells:
        """The table as text; past `max_rows`, its two ends and a note."""
        frame = self.frame
        left = [True] * frame.index.nlevels
        left += [kind.kind not in "fiu" and name != "reject" for name, kind in frame.dtypes.items()]
        header = ["" if name is None else str(name) for name in frame.index.names]
        header += [label(name) for name in frame.columns]
        if max_rows is None or len(frame) <= max_rows:
            return Cells(header, self._rows(frame), left)
        half = max_rows // 4
        rows = [*self._rows(frame[:half]), ["..."] * len(header), *self._rows(frame[-half:])]
        note = f"{2 * half} of {len(frame):,} rows are shown; summary() has them all."
        return Cells(header, rows, left, note)

    def _rows(self, frame: pd.DataFrame) -> list[list[str]]:
        columns = [
            [label(level) for level in frame.index.get_level_values(depth)]
            for depth in range(frame.index.nlevels)
        ]
        for name, column in frame.items():
            default = numbers.general if column.dtype.kind == "f" else label
            columns.append([self.formats.get(name, default)(value) for value in column])
        return [list(row) for row in zip(*columns, strict=True)]


def inference_table(frame: pd.DataFrame, caption: str = "") -> Table:
    """A table of tests, its usual columns each in their usual format."""
    formats: dict[str, Format] = {"df": numbers.count, "t": numbers.decimals(3)}
    formats |= dict.fromkeys(["pvalue"], numbers.pvalue)
    formats |= dict.fromkeys(["min_r2", "efficiency"], numbers.decimals(4))
    if "std_err" in frame:
        suited = numbers.suited_to(frame["std_err"])
        formats |= dict.fromkeys(["estimate", "std_err", "lower", "upper"], suited)
    if "reject" in frame:
        words = frame["reject"].map({True: "yes", False: "no"})
        frame = frame.assign(reject=words.where(frame["pvalue"].notna(), ""))
    return Table(frame, formats, caption)


def squares_table(frame: pd.DataFrame, caption: str = "") -> Table:
    """An analysis of variance. What does not apply to a line is left blank."""
    sums = frame["sum_sq"]
    formats = {"sum_sq": numbers.suited_to(sums[np.isfinite(sums)].max(), 6), "df": numbers.count}
    formats |= {"F": numbers.decimals(3), "share": lambda share: f"{share:.1%}"}
    formats |= dict.fromkeys(["PR(>F)", "pvalue_adj"], numbers.pvalue)
    formats = {name: numbers.or_blank(format_) for name, format_ in formats.items()}
    return Table(frame.dropna(axis=1, how="all"), formats, caption)


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A result in words and tables. It prints as text, and shows as HTML in a notebook."""

    title: str
    parts: Sequence[str | Table]

    def as_text(self, max_rows: int | None = None) -> str:
        """Plain text, with long tables shortened to `max_rows`."""
        lines = [self.title, "=" * min(_width(self.title), _WIDTH)]
        for part in self.parts:
            if isinstance(part, str):
                lines += _wrapped(part)
            else:
                lines += [""] if lines[-1] else []
                lines += [*_wrapped(part.caption), *_text_table(part.cells(max_rows)), ""]
        return "\n".join(lines).rstrip()

    def as_html(self, max_rows: int | None = None) -> str:
        """An HTML fragment, with long tables shortened to `max_rows`."""
        parts = [
            f"<p>{html.escape(part)}</p>" if isinstance(part, str) else _html_table(part, max_rows)
            for part in self.parts
        ]
        title = f"<h4>{html.escape(self.title)}</h4>"
        # The two classes stop a notebook from reading a label's dollar signs as mathematics.
        return "\n".join(
            ['<div class="smcontrasts tex2jax_ignore mathjax_ignore">', title, *parts, "</div>"]
        )

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _width(text: str) -> int:
    """The columns that `text` takes on a terminal."""
    if text.isascii():
        return len(text)
    visible = [c for c in text if not unicodedata.combining(c)]
    return len(visible) + sum(unicodedata.east_asian_width(c) in "WF" for c in visible)


def _text_table(cells: Cells) -> list[str]:
    rows = [[text.replace("\n", " ") for text in row] for row in [cells.header, *cells.rows]]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - _width(text)) for text, width in zip(row, widths, strict=True)]
        padded = [x + gaps[i] if cells.left[i] else gaps[i] + x for i, x in enumerate(row)]
        lines.append("  ".join(padded).rstrip())
    lines.insert(1, "-" * (sum(widths) + 2 * len(widths) - 2))
    return [*lines, *_wrapped(cells.omitted)]


def _html_table(table: Table, max_rows: int | None) -> str:
    cells = table.cells(max_rows)

    def row(texts: list[str], tag: str) -> str:
        styles = ["left;white-space:pre" if left else "right" for left in cells.left]
        items = (
            f'<{tag} style="text-align:{style}">{html.escape(text)}</{tag}>'
            for text, style in zip(texts, styles, strict=True)
        )
        return f"<tr>{''.join(items)}</tr>"

    lines = ["<table>"]
    lines += [f"<caption>{html.escape(table.caption)}</caption>"] if table.caption else []
    lines += [f"<thead>{row(cells.header, 'th')}</thead>", "<tbody>"]
    lines += [*(row(texts, "td") for texts in cells.rows), "</tbody>", "</table>"]
    lines += [f"<p>{html.escape(cells.omitted)}</p>"] if cells.omitted else []
    return "\n".join(lines)
