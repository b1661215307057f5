"""Tables, and their cells as text, before any format escapes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.levels import label
from smcontrasts.core.means import MeanSet, by_level
from smcontrasts.core.origin import RELATIVE_EFFECT
from smcontrasts.display import numbers
from smcontrasts.display.numbers import Format
from smcontrasts.display.style import either

SCREEN_ROWS = 60


@dataclass(frozen=True)
class TableText:
    """A table as text. `left` marks the columns of words, which are not aligned as numbers are."""

    header: list[str]
    rows: list[list[str]]
    left: list[bool]
    omitted: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """A frame, with a format for each column that needs its own.

    One that few readers need has an `aside`, its name in the appendix of a report.
    """

    frame: pd.DataFrame
    formats: Mapping[str, Format] = field(default_factory=dict)
    caption: str = ""
    aside: str = ""

    def cells(self, max_rows: int | None = None) -> TableText:
        """The table as text; past `max_rows`, its two ends and a note."""
        frame = self.frame
        left = [True] * frame.index.nlevels
        left += [kind.kind not in "fiu" and name != "reject" for name, kind in frame.dtypes.items()]
        header = ["" if name is None else str(name) for name in frame.index.names]
        header += [label(name) for name in frame.columns]
        if max_rows is None or len(frame) <= max_rows:
            return TableText(header, self._rows(frame), left)
        half = max_rows // 4
        rows = [*self._rows(frame[:half]), ["..."] * len(header), *self._rows(frame[-half:])]
        whole = either("summary()", "the result's summary_frame()")
        note = f"{2 * half} of {len(frame):,} rows are shown; {whole} has them all."
        return TableText(header, rows, left, note)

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


def medians(parts: Sequence[MeanSet]) -> list[Any]:
    """Those behind relative effects; nothing for means."""
    found = (part.studentised.medians() for part in parts if part.studentised)
    return [median for own in found for median in own or []]


def effects_table(parts: Sequence[MeanSet]) -> list[Table]:
    """The relative effects that were compared, beside the medians."""
    if not parts[0].origin.ranked:
        return []
    frame = by_level(parts, [part.estimates for part in parts], RELATIVE_EFFECT).to_frame()
    formats = {RELATIVE_EFFECT: numbers.decimals(4)}
    return [Table(frame.assign(median=medians(parts)), formats, aside="the effects and medians")]


def squares_table(frame: pd.DataFrame, caption: str = "") -> Table:
    """An analysis of variance. What does not apply to a line is left blank."""
    sums = frame["sum_sq"]
    formats = {
        "sum_sq": numbers.suited_to(sums[np.isfinite(sums)].max(), 6),
    }
    formats |= dict.fromkeys(["df", "df_denom"], numbers.count)
    formats |= {name: numbers.decimals(3) for name in frame if "_sq_" in str(name)}
    formats |= {"F": numbers.decimals(3), "share": "{:.1%}".format}
    formats |= dict.fromkeys(["PR(>F)", "pvalue_adj"], numbers.pvalue)
    formats = {name: numbers.or_blank(format_) for name, format_ in formats.items()}
    return Table(frame.dropna(axis=1, how="all"), formats, caption)
