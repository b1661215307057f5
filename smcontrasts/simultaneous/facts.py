"""The record of a family of contrasts, from which its result, plots and prose are made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet, by_level, stack
from smcontrasts.core.observed import Observed
from smcontrasts.core.permuted import Permuted, schemes
from smcontrasts.display.result import Facts
from smcontrasts.display.words import kind_of_test
from smcontrasts.distributions.classical import t_critical
from smcontrasts.simultaneous.adjustments import CORRELATED, Verdict
from smcontrasts.simultaneous.inference import Family
from smcontrasts.simultaneous.letters import family_letters
from smcontrasts.simultaneous.nulls import Null
from smcontrasts.simultaneous.rows import Pairs, ratio_labels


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
    def ratios(self) -> Link | None:
        """The link, if the rows are shown as ratios."""
        return None if self.absolute else self.link

    @property
    def printed_frame(self) -> pd.DataFrame:
        """`frame`, with no ratio labelled as a difference."""
        if not self.ratios:
            return self.frame
        return stack(self.parts, [_labelled_as_ratios(x.frame, x) for x in self.families])

    @property
    def response(self) -> str | None:
        """What the figures shown are of. After log(y + 1) that is y for means, y + 1 for ratios."""
        if self.link is None:
            return self.origin.response
        return self.link.response if self.absolute else self.link.ratio_of or self.link.response

    @property
    def gaps(self) -> tuple[int, int]:
        """Of the rows that have no result: how many are not estimable, and how many are fixed."""
        lost = [(x, x.frame["pvalue"].isna().to_numpy()) for x in self.tested]
        fixed = sum(int(x.rows.estimable(x.means)[gap].sum()) for x, gap in lost if gap.any())
        return sum(int(gap.sum()) for _, gap in lost) - fixed, fixed

    @property
    def judged(self) -> Sequence[Family]:
        """The families that each have an error rate, and some test."""
        return [x for x in ([self.whole] if self.whole else self.tested) if x.verdict]

    @cached_property
    def count(self) -> int:
        """How many rows were tested."""
        return sum(map(_count, self.judged))

    @cached_property
    def adjusted(self) -> bool:
        """Whether any test allows for other rows, shown or not."""
        return self.adjust != "none" and not all(map(self._sides_of_t_test, self.judged))

    @property
    def simultaneous(self) -> bool:
        """Whether there are several rows, and one error rate holds for them all."""
        return self.adjusted and self.count > 1 and len(self.judged) == 1

    @property
    def separate(self) -> bool:
        """Whether the adjustment is made within each of several groups."""
        return self.adjusted and len(self.judged) > 1

    @property
    def heading(self) -> str:
        """What the rows are called."""
        if self.absolute and self.simultaneous:
            return f"Simultaneous {self.title.lower()}"
        return self.title

    @property
    def confidence(self) -> float:
        """The intervals' level. Two one-sided tests at 5% go with a 90% interval."""
        twice = self.null.margin is not None and self.adjust not in CORRELATED
        return max(1 - 2 * self.alpha, 0.0) if twice else 1 - self.alpha

    @property
    def permuted(self) -> list[Permuted]:
        """Each scheme of permutations that judged some group."""
        return schemes(family.verdict.permuted for family in self.judged if family.verdict)

    @property
    def methods(self) -> list[Cited]:
        """Those that judged some group."""
        return list(dict.fromkeys(self.stated(x).method for x in self.judged))

    def stated(self, family: Family) -> Verdict:
        """A family's verdict as it is told: a method that came to one t test is called that."""
        assert family.verdict is not None
        if not (sides := self._sides_of_t_test(family)):
            return family.verdict
        kind = kind_of_test(family.means, family.frame["df"].max())
        test = f"{'permutation' if family.verdict.permuted else kind} test"
        name = f"a {test}" if self.count == 1 else f"{test}s"
        noun = self.origin.estimand if self.absolute else "contrast"
        scope = f"for this {noun}" if self.count == 1 else f"for each {noun} on its own"
        scope += ", if planned" if len(family.means) > 2 else ""
        if sides > self._sides:
            name += " allowing for both directions"
            scope += ", in both directions, and so conservative for one" if self.direction else ""
        return replace(family.verdict, method=Cited(name), scope=scope)

    @property
    def _sides(self) -> int:
        return 1 if self.direction or self.null.margin is not None else 2

    def _sides_of_t_test(self, family: Family) -> int:
        """If the family was judged as one plain t test, the number of its sides; otherwise 0.

        The critical value tells: Scheffé's method allows for other contrasts, if there are any.
        """
        if (verdict := family.verdict) is None or _count(family) != 1:
            return 0
        if verdict.permuted and self.adjust in ("scheffe", "tukey"):
            return 2 if family.space.dimension == 1 else 0
        df, tested = family.frame["df"].max(), family.frame["pvalue"].notna().to_numpy()
        # A stepwise method has one step to take, and permutations have no t to compare with.
        if np.isnan(critical := verdict.largest_critical) or verdict.permuted:
            return 2 if self.null.margin is not None and self.adjust in CORRELATED else self._sides
        if verdict.units is not None:
            variance = family.rows.variances(family.means.outline.covariance)[tested].max()
            critical *= verdict.units.max() / np.sqrt(variance)
        matches = (x for x in (1, 2) if np.isclose(critical, t_critical(self.alpha, df, x), 1e-5))
        return next((sides for sides in matches if sides >= self._sides), 0)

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
        return _labelled_as_ratios(frame, family)
    return frame


def _labelled_as_ratios(frame: pd.DataFrame, family: Family) -> pd.DataFrame:
    return frame.set_axis(pd.Index(ratio_labels(family.rows, family.means), name="contrast"))


def _count(family: Family) -> int:
    """How many of its rows were tested."""
    return int(family.frame["pvalue"].count())
