"""The result of `contrasts`."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError, check_choice
from smcontrasts.core.means import by_level, per_group, stack
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Result
from smcontrasts.display.summary import Summary
from smcontrasts.simultaneous.effect_sizes import effect_sizes
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.simultaneous.plot import PLOTS
from smcontrasts.simultaneous.sentences import contrast_summary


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

    _facts: ContrastFacts

    def __init__(self, facts: ContrastFacts) -> None:
        self._facts, self._parts, self._families = facts, facts.parts, facts.families
        self.adjust, self.alpha = facts.adjust, facts.alpha

    def summary_frame(self) -> pd.DataFrame:
        """By contrast: `estimate`, `std_err`, `df`, `t`, `pvalue`, `lower`, `upper`, `reject`."""
        return self._facts.frame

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
        if self._facts.null.margin is not None:
            raise ContrastError("An F test cannot show equivalence. Use each row's own test.")
        if self._facts.whole:
            return pd.Series(self._facts.whole.joint_test())
        return self._by_group([family.joint_test() for family in self._facts.tested], "joint_test")

    def _by_group(self, tests: list[dict[str, float]], name: str) -> Any:
        if not self._parts[0].by:
            return pd.Series(tests[0])
        return pd.DataFrame(tests, index=per_group(self._parts, tests, name).index)

    @property
    def strongest_contrast(self) -> pd.Series:
        """The contrast with the largest t. With one error, its Scheffé p-value is the F test's.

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

        Contrasts within the subjects of repeated measures also have the paired `d_z`, with its
        limits: the contrast over the standard deviation of the subjects' own scores on it.
        """
        return stack(self._parts, [effect_sizes(x, self.alpha, sigma) for x in self._facts.tested])

    def letters(self) -> pd.Series:
        """A compact letter display: two levels share a letter unless they differ significantly.

        "a" goes to the highest mean response. After a to z come A to Z; if those run out too,
        letters are numbered (a1, b1, ...) and separated by spaces.
        """
        return self._facts.letters()

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["intervals", "means", "matrix"] = "intervals"
    ) -> Axes:
        """The "intervals" as a forest plot, the "means", or all pairs as a "matrix".

        The means stand beside their observations, each with its own interval, and with `letters`
        if the family has them. Those of a model with a link are back-transformed.
        """
        check_choice("kind", kind, PLOTS)
        return PLOTS[kind](self._facts, ax)

    def summary(self) -> Summary:
        """The table, with the hypothesis, the method and its guarantee."""
        return contrast_summary(self._facts)
