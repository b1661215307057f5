"""The result of `contrasts`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError, check_choice
from smcontrasts.core.link import Link
from smcontrasts.core.means import by_level, per_group, stack
from smcontrasts.core.observed import Observed
from smcontrasts.display import numbers, plots
from smcontrasts.display.mean_plots import means_plot
from smcontrasts.display.result import Result, subject
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import Table, inference_table
from smcontrasts.simultaneous.adjustments import CORRELATED
from smcontrasts.simultaneous.effect_sizes import effect_sizes
from smcontrasts.simultaneous.inference import Family
from smcontrasts.simultaneous.letters import family_letters
from smcontrasts.simultaneous.rows import Pairs
from smcontrasts.simultaneous.sentences import f_notes, method_notes
from smcontrasts.simultaneous.triangle import triangle_plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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


class ContrastResults(Result):
    """Simultaneous tests and intervals for a family of contrasts.

    With `by`, each group is a family of its own unless they are `joint`. The `by` factors lead
    every index, and single figures become Series.

    Attributes
    ----------
    alpha : float
        The error rate of each family.
    adjust : str
        The adjustment that was used.
    """

    _observed: Observed | None = None

    def __init__(
        self,
        families: Sequence[Family],
        title: str,
        notes: Sequence[str],
        adjust: str,
        direction: int,
        alpha: float,
        link: Link | None = None,
        whole: Family | None = None,
    ) -> None:
        self._link, self._whole, self._tested = link, whole, families
        self._null, self._absolute = families[0].null, families[0].space.absolute
        if link is not None:
            families = [replace(x, frame=_back_transformed(x, link)) for x in families]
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
        return self._by_group([x.space.contrasts.f_test() for x in self._families], "f_test")

    @property
    def joint_test(self) -> Any:
        """The F test that all the rows shown have their null value, with the keys of `f_test`.

        For a `joint` family it is one test. It is NaN if the rows cannot all have that value.
        """
        if self._null.margin is not None:
            raise ContrastError("An F test cannot show equivalence. Use each row's own test.")
        if self._whole:
            return pd.Series(self._whole.joint_test())
        return self._by_group([family.joint_test() for family in self._tested], "joint_test")

    def _by_group(self, tests: list[dict[str, float]], name: str) -> Any:
        if not self._parts[0].by:
            return pd.Series(tests[0])
        return pd.DataFrame(tests, index=per_group(self._parts, tests, name).index)

    @property
    def strongest_contrast(self) -> pd.Series:
        """The contrast with the largest t. Its Scheffé p-value is that of the F test.

        It is scaled as a difference of two weighted means.
        """
        return by_level(
            self._parts, [f.space.contrasts.strongest() for f in self._families], "coefficient"
        )

    def effect_sizes(self, *, sigma: float | None = None) -> pd.DataFrame:
        """The contrasts in units of σ, each with its own 1 - `alpha` interval.

        σ is the standard deviation of one observation on the model's scale, unless a known `sigma`
        is given. The columns `sigma` and `sigma_is` say which. The `interval` is "exact", by
        noncentral t, where σ and the errors come from one mean square.
        """
        return stack(self._parts, [effect_sizes(x, self.alpha, sigma) for x in self._tested])

    def letters(self) -> pd.Series:
        """A compact letter display: two levels share a letter unless they differ significantly.

        "a" goes to the highest mean response. After a to z come A to Z; if those run out too,
        letters are numbered (a1, b1, ...) and separated by spaces.
        """
        if self._direction:
            raise ContrastError("Letters need two-sided tests. Leave out alternative=.")
        if not self._null.plain:
            raise ContrastError(
                "Letters need tests of no difference. Leave out value= and margin=."
            )
        return by_level(self._parts, [family_letters(f) for f in self._families], "letters")

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["intervals", "means", "matrix"] = "intervals"
    ) -> Axes:
        """The "intervals" as a forest plot, the "means", or all pairs as a "matrix".

        The means stand beside their observations, each with its own interval, and with `letters`
        if the family has them. Those of a model with a link are back-transformed.
        """
        check_choice("kind", kind, ("intervals", "means", "matrix"))
        return {"intervals": self._forest, "means": self._means, "matrix": self._matrix}[kind](ax)

    def _means(self, ax: Axes | None) -> Axes:
        observed, link = self._observed, self._parts[0].origin.link
        link = link if self._link or (observed and observed.link) else None
        points = [own for part in self._parts for own in observed.points(part)] if observed else []
        return means_plot(self._parts, link, self.alpha, points, self._letters_if_any(), ax)

    def _letters_if_any(self) -> list[str | None]:
        try:
            return self.letters().fillna("").tolist()
        except ContrastError:
            return []

    def _matrix(self, ax: Axes | None) -> Axes:
        if self._direction or np.any(self._null.value):
            raise ContrastError(
                "The matrix sorts the levels, which turns some pairs round. It needs two-sided "
                "tests, with no value=."
            )
        origin, verdict = self._parts[0].origin, "significant"
        name = (
            f"{origin.estimand.replace('slope', 'slope of').capitalize()} {origin.response or ''}"
        )
        name = f"{name.strip()}, row less column"
        if self._link:
            name = f"{self._link.ratio.capitalize()[:-1]} of {self._link.ratio_of}, row over column"
        if self._null.margin is not None:
            verdict = "equivalent"
        return triangle_plot(self._families, name, verdict, bool(self._link), ax)

    def _forest(self, ax: Axes | None) -> Axes:
        response = self._parts[0].origin.response
        kind = "" if self.adjust == "none" else " simultaneous"
        frame = self.summary_frame()
        level = f", with {numbers.percent(1 - self.alpha)}{kind} intervals"
        lines = [x for x in self._null.shown if np.ndim(x) == 0 and np.isfinite(x)]
        ax = plots.forest(
            frame, ax, references=[] if self._absolute and self._null.plain else lines
        )
        what = f"Contrast of {response}" if response else "Estimate"
        if self._null.margin is not None and self.adjust not in CORRELATED:
            level = level.replace("intervals", "bounds on each side")
        if self._absolute or self._parts[0].origin.estimand == "slope":
            estimand, name = (
                self._parts[0].origin.estimand,
                self._link.response if self._link else response,
            )
            what = f"{estimand.capitalize()} of {name or 'the response'}"
            what = what if self._absolute else f"Contrast of the {what[0].lower()}{what[1:]}"
        elif self._link:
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
        estimand = self._parts[0].origin.estimand
        kind = estimand if self._absolute else "ratio" if self._link else "contrast"
        families = [self._whole] if self._whole else self._tested
        parts: list[str | Table] = [
            self._null.sentence(kind, self._direction),
            inference_table(shown),
            *method_notes(families, self.adjust, self._direction, self.alpha),
            *[f"The {len(self._parts)} groups are one family."] * bool(self._whole),
            *f_notes(self._tested, self._whole),
            *self._notes,
            *self._parts[0].origin.notes,
        ]
        if frame["estimate"].isna().any():
            parts.append("NaN marks a contrast that is not estimable; it is not in the family.")
        about = subject(self._parts[0])
        if self._link and self._absolute:
            parts.append(
                f"Back-transformed from the {self._link.name} scale, where the tests are made."
            )
            about = subject(self._parts[0], self._link.response)
        elif self._link:
            about = subject(self._parts[0], self._link.ratio_of)
            parts.append(
                f"The estimates are {self._link.ratio}, back-transformed from contrasts on the "
                f"{self._link.name} scale, where the tests are made."
            )
        return Summary(f"{self._title} of {about}", parts)
