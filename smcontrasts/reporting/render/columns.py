"""A result's table as a journal would print it, with its columns headed in words."""

from __future__ import annotations

from dataclasses import replace

from smcontrasts.display import numbers
from smcontrasts.display.scripts import visible
from smcontrasts.display.style import MINUS, italic
from smcontrasts.display.tables import Table, TableText
from smcontrasts.reporting.prose.notation import Notation

#: All pairs of 50 levels fit.
MOST_ROWS = 1250

_P = italic("p")
_PVALUES = {
    "pvalue": _P,
    "PR(>F)": _P,
    "pvalue_adj": f"Adjusted {_P}",
    "mauchly_pvalue": _P,
}
_HEADINGS = _PVALUES | {
    "std_err": "Standard error",
    "df": "df",
    "df_denom": "Error df",
    "t": italic("t"),
    "F": italic("F"),
    "lower": "Lower limit",
    "upper": "Upper limit",
    "sum_sq": "Sum of squares",
    "eta_sq_partial": "Partial η²",
    "omega_sq_partial": "Partial ω²",
    "eta_sq_generalized": "Generalised η²",
    "min_r2": f"Least {italic('r')}²",
    "r2": f"{italic('r')}²",
    "restricted": "Mean under the order",
    "epsilon": "ε",
    "epsilon_hf": "Huynh-Feldt ε",
    "mauchly_w": f"Mauchly's {italic('W')}",
}
#: What our own tables call their last level of index. Any other name there is the user's.
_STUBS = ("contrast", "source", "variable", "region", "corner", "means", "axis", "term", "piece")


def table_text(table: Table, notation: Notation) -> TableText:
    """The cells, as marked text. Whether a row is significant is left to its p-value."""
    frame = table.frame.drop(columns="reject", errors="ignore")
    blank = "sum_sq" in frame or "PR(>F)" in frame  # where a line has no test, none is missing
    style = numbers.or_blank(numbers.journal_pvalue) if blank else numbers.journal_pvalue
    formats = {**table.formats, **dict.fromkeys(_PVALUES, style)}
    cells = replace(table, frame=frame, formats=formats).cells(MOST_ROWS)
    depth = frame.index.nlevels
    header = [x.capitalize() if x in _STUBS else notation(x) for x in cells.header[:depth]]
    heading = _heading if frame.columns.name is None else notation  # else a factor's levels
    header += map(heading, cells.header[depth:])
    rows = [
        [notation(x) if left else _number(x) for x, left in zip(row, cells.left, strict=True)]
        for row in cells.rows
    ]
    return TableText(header, rows, cells.left, notation(cells.omitted))


def _heading(name: str) -> str:
    words = name.replace("_", " ") if name.isidentifier() else visible(name)
    return _HEADINGS.get(name, words[:1].upper() + words[1:])


def _number(text: str) -> str:
    text = "—" if text == numbers.MISSING else text.replace("inf", "∞").replace("...", "…")
    return MINUS + text[1:] if text.startswith("-") else text
