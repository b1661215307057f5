"""The record of a family of contrasts, from which its result, plots and prose are made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet, by_level, stack
from smcontrasts.core.observed import Observed
from smcontrasts.display.result import Facts
from smcontrasts.simultaneous.inference import Family
from smcontrasts.simultaneous.letters import family_letters
from smcontrasts.simultaneous.nulls import Null
from smcontrasts.simultaneous.rows import Pairs


@dataclass(frozen=True, eq=False)
class ContrastFacts(Facts):
    """`tested` has a family for each `by` group, on the scale of the tests.

    They are shown after undoing any `link`. If they were judged as one family, that is `whole`.
    """

    tested: Sequence[Family]
    title: str
    notes: Sequence[str]
    adjust: str
    direction: int
    alpha: float
    link: Link | None
    whole: Family | None
    observed: Observed | None

    @cached_property
    def families(self) -> Sequence[Family]:
        """As they are shown."""
        if self.link is None:
            return self.tested
        return [replace(x, frame=_back_transformed(x, self.link)) for x in self.tested]

    @property
    def parts(self) -> list[MeanSet]:
        return [family.means for family in self.tested]

    @property
    def null(self) -> Null:
        return self.tested[0].null

    @property
    def absolute(self) -> bool:
        """Whether the rows are the means themselves."""
        return self.tested[0].space.absolute

    @property
    def frame(self) -> pd.DataFrame:
        return stack(self.parts, [family.frame for family in self.families])

    @property
    def methods(self) -> list[Cited]:
        """Those that judged some group."""
        return list(dict.fromkeys(x.verdict.method for x in self.tested if x.verdict))

    def letters(self) -> pd.Series:
        if self.direction:
            raise ContrastError("Letters need two-sided tests. Leave out alternative=.")
        if not self.null.plain:
            raise ContrastError(
                "Letters need tests of no difference. Leave out value= and margin=."
            )
        return by_level(self.parts, [family_letters(x) for x in self.tested], "letters")


def _back_transformed(family: Family, link: Link) -> pd.DataFrame:
    if family.space.absolute:
        frame, turn = link.means(family.frame), link.decreasing and family.null.margin is None
        ends = frame[["lower", "upper"]].where(family.frame[["lower", "upper"]].notna())
        return frame.assign(**ends, t=-frame["t"] if turn else frame["t"])
    frame, rows = link.ratios(family.frame), family.rows
    if family.null.margin is not None:  # its t is negative within the limits, on any scale
        frame["t"] = family.frame["t"]
    if isinstance(rows, Pairs):
        labels = Pairs.of(family.means, rows.plus, rows.minus, "/").labels
        frame.index = pd.Index(labels, name="contrast")
    return frame
