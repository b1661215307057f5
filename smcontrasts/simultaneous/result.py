"""The result of `contrasts`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link
from smcontrasts.core.means import by_level, per_group, stack
from smcontrasts.display import numbers, plots
from smcontrasts.display.result import Result, error_sentence, subject
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import SCREEN_ROWS, Table, inference_table
from smcontrasts.simultaneous.inference import Family
from smcontrasts.simultaneous.letters import family_letters
from smcontrasts.simultaneous.rows import Pairs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALTERNATIVES = {0: "not", 1: "greater than", -1: "less than"}
_F_NAMES = {"Welch": "Welch's ", "Hotelling": "Hotelling's "}


def _as_ratios(family: Family, link: Link) -> pd.DataFrame:
    frame, rows = link.ratios(family.frame), family.rows
    if isinstance(rows, Pairs):
        labels = Pairs.of(family.means, rows.plus, rows.minus, "/").labels
        frame.index = pd.Index(labels, name="contrast")
    return frame


class ContrastResults(Result):
    """Simultaneous tests and intervals for a family of contrasts.

    With `by`, each group is a family of its own, the `by` factors lead every index, and
    single figures become Series.

    Attributes
    ----------
    alpha : float
        The error rate of each family.
    adjust : str
        The adjustment that was used.
    """

    def __init__(
        self,
        families: Sequence[Family],
        title: str,
        notes: Sequence[str],
        adjust: str,
        direction: int,
        alpha: float,
        link: Link | None = None,
    ) -> None:
        self._link = link
        if link is not None:
            families = [replace(x, frame=_as_ratios(x, link)) for x in families]
        self._families, self._title, self._direction = families, title, direction
        self._notes = notes
        self._parts = [family.means for family in families]
        self.adjust, self.alpha = adjust, alpha

    def summary_frame(self) -> pd.DataFrame:
        """By contrast: `estimate`, `std_err`, `df`, `t`, `pvalue`, `lower`, `upper`, `reject`."""
        return stack(self._parts, [family.frame for family in self._families])

    @property
    def pvalues(self) -> pd.Series:
        """The adjusted p-values."""
        return self.summary_frame()["pvalue"]

    def conf_int(self) -> pd.DataFrame:
        """The simultaneous intervals, at the `alpha` of the call."""
        return self.summary_frame()[["lower", "upper"]]

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row for each contrast and a column for each level."""
        frames = [
            pd.DataFrame(family.rows.dense(), family.frame.index, family.means.level_index())
            for family in self._families
        ]
        return stack(self._parts, frames).fillna(0.0)

    @property
    def critical_value(self) -> Any:
        """The multiple of the standard error in an interval: S for Scheffé, q/√2 for Tukey.

        Tukey's intervals for contrasts other than pairs are wider than this multiple. Where the
        rows differ in their df, it is the largest of their multiples.
        """
        values = [f.verdict.largest_critical if f.verdict else np.nan for f in self._families]
        return per_group(self._parts, values, "critical_value")

    @property
    def integration_error(self) -> Any:
        """The absolute error of a max-t probability; 0 for the other methods."""
        values = [f.verdict.integration_error if f.verdict else np.nan for f in self._families]
        return per_group(self._parts, values, "integration_error")

    @property
    def f_test(self) -> Any:
        """The test that all contrasts are zero: `F`, `df_num`, `df_denom` and `pvalue`.

        A Series, or with `by` a DataFrame. For "interaction" it tests the interaction.
        """
        tests = [family.space.f_test() for family in self._families]
        if not self._parts[0].by:
            return pd.Series(tests[0])
        return pd.DataFrame(tests, index=per_group(self._parts, tests, "f_test").index)

    @property
    def strongest_contrast(self) -> pd.Series:
        """The contrast with the largest t. Its Scheffé p-value is that of the F test.

        It is scaled as a difference of two weighted means.
        """
        return by_level(self._parts, [f.space.strongest() for f in self._families], "coefficient")

    def letters(self) -> pd.Series:
        """A compact letter display: two levels share a letter unless they differ significantly.

        "a" goes to the highest mean response. After a to z come A to Z; if those run out too,
        letters are numbered (a1, b1, ...) and separated by spaces.
        """
        if self._direction:
            raise ContrastError("Letters need two-sided tests. Leave out alternative=.")
        return by_level(self._parts, [family_letters(f) for f in self._families], "letters")

    def plot(self, ax: Axes | None = None) -> Axes:
        """A forest plot of the intervals. Filled points are significant."""
        response = self._parts[0].origin.response
        kind = "" if self.adjust == "none" else " simultaneous"
        frame = self.summary_frame()
        level = f", with {numbers.percent(1 - self.alpha)}{kind} intervals"
        ax = plots.forest(frame, ax, reference=1.0 if self._link else 0.0)
        what = f"Contrast of {response}" if response else "Estimate"
        if self._link:
            what = f"{self._link.ratio.capitalize()[:-1]} of {self._link.ratio_of}"
        plots.name_axes(
            ax,
            x=what + (level if frame["lower"].notna().any() else ""),
            y=", ".join([*(factor.name for factor in self._parts[0].by), self._parts[0].term]),
        )
        return ax

    def summary(self) -> Summary:
        """The table, with the hypothesis, the method and its guarantee."""
        frame = self.summary_frame()
        shown = frame if frame["lower"].notna().any() else frame.drop(columns=["lower", "upper"])
        kind, null = ("ratio", "1") if self._link else ("contrast", "zero")
        parts: list[str | Table] = [
            f"Null hypothesis: the {kind} is {null}. "
            f"Alternative: {_ALTERNATIVES[self._direction]} {null}.",
            inference_table(shown),
            *self._method_notes(),
            *self._f_notes(),
            *self._notes,
            *self._parts[0].origin.notes,
        ]
        if frame["estimate"].isna().any():
            parts.append("NaN marks a contrast that is not estimable; it is not in the family.")
        if self._link:
            parts.append(
                f"The estimates are {self._link.ratio}, back-transformed from contrasts on the "
                f"{self._link.name} scale, where the tests are made."
            )
        about = subject(self._parts[0], self._link.ratio_of if self._link else None)
        return Summary(f"{self._title} of {about}", parts)

    def _f_notes(self) -> list[str]:
        tests = [(family, family.space.f_test()) for family in self._families[:SCREEN_ROWS]]
        return [
            f"{_F_NAMES.get(family.means.freedom.method, '')}F test of all "
            f"{family.space.name}{family.means.where}: F({test['df_num']:.0f}, "
            f"{numbers.count(test['df_denom'])}) = {numbers.general(test['F'])}, "
            f"{numbers.p_equals(test['pvalue'])}."
            for family, test in tests
            if np.isfinite(test["F"])
        ]

    def _method_notes(self) -> list[str]:
        groups: dict[str, list[str]] = {}
        for family in self._families:
            if family.verdict:
                groups.setdefault(self._method_note(family), []).append(family.means.where)
        notes = list(groups)
        if len(groups) > 1:
            notes = [f"For the family{';'.join(where)}: {note}" for note, where in groups.items()]
        if len(self._families) > 1:
            notes.append(f"Each of the {len(self._families)} families has its own error rate.")
        return notes

    def _method_note(self, family: Family) -> str:
        verdict = family.verdict
        assert verdict is not None
        guarantee = f"The guarantee is {verdict.guarantee} {verdict.scope}."
        guarantee += error_sentence(verdict.errors)
        if np.isnan(verdict.largest_critical):
            return (
                f"P-values by {verdict.method}, at alpha = {self.alpha:g}. {guarantee} There are "
                "no intervals: none matches the tests of a stepwise method."
            )
        kind = "" if self.adjust == "none" else "simultaneous "
        kind += "bounds" if self._direction else "intervals"
        low, high = f"{np.min(verdict.critical):.4f}", f"{verdict.largest_critical:.4f}"
        critical = f"value {high}" if low == high else f"values {low} to {high}"
        return (
            f"{numbers.percent(1 - self.alpha)} {kind}"
            f" and p-values by {verdict.method}; critical {critical}. {guarantee}"
        )
