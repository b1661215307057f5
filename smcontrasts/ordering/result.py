"""The result of `ordered`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.means import per_group, stack
from smcontrasts.display import numbers
from smcontrasts.display.result import Result, subject
from smcontrasts.display.summary import Summary, Table
from smcontrasts.simultaneous.inference import Family


@dataclass(frozen=True, eq=False)
class Trend:
    """One group's test, and how well its contrast covers the order."""

    family: Family
    min_r2: float
    maximin_r2: float
    worst_case: Floats


class OrderedResults(Result):
    """A test of equal means against an ordered alternative."""

    def __init__(self, trends: Sequence[Trend], method: str, direction: int, alpha: float) -> None:
        self._trends, self._direction = trends, direction
        self._parts = [trend.family.means for trend in trends]
        self.method, self.alpha = method, alpha

    def summary_frame(self) -> pd.DataFrame:
        """The columns of `ContrastResults.summary_frame`, with `min_r2` and `efficiency`."""
        frames = [
            x.family.frame.assign(min_r2=x.min_r2, efficiency=x.min_r2 / x.maximin_r2)
            for x in self._trends
        ]
        return stack(self._parts, frames)

    def _figure(self, column: str) -> Any:
        return per_group(self._parts, self.summary_frame()[column].tolist(), column)

    def _by_level(self, vectors: Sequence[Floats], name: str) -> pd.Series:
        pairs = zip(vectors, self._parts, strict=True)
        return stack(self._parts, [pd.Series(x, m.level_index(), name=name) for x, m in pairs])

    @property
    def statistic(self) -> Any:
        """The t of the increasing contrast, whatever the alternative."""
        return self._figure("t")

    @property
    def pvalue(self) -> Any:
        return self._figure("pvalue")

    @property
    def min_r2(self) -> Any:
        """The least r² between the contrast and any means in the order."""
        return self._figure("min_r2")

    @property
    def efficiency(self) -> Any:
        """`min_r2` as a share of the maximin contrast's."""
        return self._figure("efficiency")

    @property
    def coefficients(self) -> pd.Series:
        return self._by_level([x.family.rows.dense()[0] for x in self._trends], "coefficient")

    @property
    def worst_case(self) -> pd.Series:
        """A pattern of means at which r² is `min_r2`."""
        return self._by_level([x.worst_case for x in self._trends], "worst_case")

    def summary(self) -> Summary:
        frame = self.summary_frame()
        formats = dict.fromkeys(["estimate", "std_err"], numbers.suited_to(frame["std_err"]))
        formats |= {"df": numbers.count, "t": numbers.decimals(3), "pvalue": numbers.pvalue}
        chain = (" >= " if self._direction < 0 else " <= ").join(self._parts[0].labels)
        reverse = "" if self._direction else ", or the reverse"
        return Summary(
            f"{self.method.capitalize()} test of {subject(self._parts[0])}",
            [
                f"Null hypothesis: equal means. Alternative: {chain}{reverse}.",
                Table(frame.drop(columns=["lower", "upper"]), formats | {"reject": numbers.yes_no}),
                Table(self.coefficients.to_frame(), {"coefficient": numbers.decimals(4)}),
                f"Exact t test at alpha = {self.alpha:g}, if the order was chosen beforehand.",
                *self._parts[0].origin.notes,
            ],
        )
