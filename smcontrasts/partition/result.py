"""The result of `breakdown`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError, check_choice
from smcontrasts.core.lines import Line
from smcontrasts.core.means import per_group, stack
from smcontrasts.display import numbers
from smcontrasts.display.result import Result, subject
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import Table, squares_table
from smcontrasts.partition import plot
from smcontrasts.partition.pooling import BIAS_WARNING, LENTH, lenth_margins
from smcontrasts.partition.tables import Group, anova_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BreakdownResults(Result):
    """A term's sum of squares, split into single degrees of freedom.

    With `by`, the `by` factors lead every index, and single figures become Series.

    Attributes
    ----------
    alpha : float
        The level at which plots mark a row, and pooled rows are checked.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        terms: Sequence[Line],
        interaction: bool,
        alpha: float,
        doubts: Sequence[str] = (),
    ) -> None:
        self._doubts = doubts
        self._groups, self._terms, self._interaction = groups, terms, interaction
        self._parts = [group.means for group in groups]
        self.alpha = alpha

    def summary_frame(self) -> pd.DataFrame:
        """By row: `sum_sq`, `df`, `F`, `PR(>F)`, `estimate`, and with `adjust` `pvalue_adj`.

        Where the error is not one residual, `df_denom` has each row's error df.
        """
        return stack(self._parts, [group.frame for group in self._groups])

    @property
    def anova_table(self) -> pd.DataFrame:
        """The model's table, with the rows indented under their term and each one's `share`."""
        return anova_table(self._groups, self._terms, self._interaction)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The contrasts that were used, after any orthogonalisation. A remainder has none."""
        frames = [
            pd.DataFrame(
                group.split.rows.coefficients,
                pd.Index(group.split.rows.labels, name="contrast"),
                part.level_index(),
            )
            for group, part in zip(self._groups, self._parts, strict=True)
        ]
        return stack(self._parts, frames).fillna(0.0)

    @property
    def aliases(self) -> pd.Series:
        """For each row of a fraction, a list of the effects with the same column, or minus it."""
        lists = [
            pd.Series(
                [list(x.split.basis.aliases.get(row, [])) for row in x.frame.index],
                x.frame.index,
                object,
                "aliases",
            )
            for x in self._groups
        ]
        return stack(self._parts, lists)

    @property
    def term_sum_sq(self) -> Any:
        """The sum of squares for equal marginal means, to which the rows add up."""
        return per_group(self._parts, [group.total for group in self._groups], "term_sum_sq")

    @property
    def orthogonalized(self) -> bool:
        """Whether the design correlates the contrasts asked for, so that others were used."""
        return any(group.split.orthogonalised for group in self._groups)

    @property
    def homogeneity_pvalue(self) -> Any:
        """Cochran's check that the pooled rows share one variance; NaN with nothing to check."""
        values = [group.error.homogeneity for group in self._groups]
        return per_group(self._parts, values, "homogeneity_pvalue")

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["arcs", "half-normal", "bars"] | None = None
    ) -> Axes:
        """Oktaba's "arcs" (the default for a tree), a "half-normal" plot, or "bars".

        Rows that are no tree default to bars, or to the half-normal plot if there is no error.
        """
        first = self._groups[0]
        tree = all(len(x.split.basis.links) == len(x.frame) for x in self._groups)
        if kind is None:
            tested = np.any(self._parts[0].freedom.of().df) and first.error.name != LENTH
            kind = "arcs" if tree else "bars" if tested else "half-normal"
        check_choice("kind", kind, plot.KINDS)
        if kind == "arcs" and not tree:
            raise ContrastError(
                f"Arcs need a tree of levels, and {first.split.basis.name} are not one. "
                "Use kind='half-normal' or 'bars'."
            )
        return plot.KINDS[kind](self._groups, self.alpha, ax)

    def summary(self) -> Summary:
        """The analysis of variance with the term split, and how the rows were made."""
        first = self._groups[0]
        whole = "no interaction" if self._interaction else "equal marginal means"
        notes = [
            f"The rows are {first.split.basis.name}. They add up to the sum of squares for {whole}."
        ]
        if self.orthogonalized:
            notes.append(
                "The design makes these contrasts correlated, so they were orthogonalised "
                f"{first.split.basis.rule}, each against those before it. This changes what a "
                "row tests: coefficients holds the contrasts used."
            )
        if len(self._terms) > 1:
            notes.append("Any other term is adjusted for all that do not contain it (Type II).")
        notes += [*self._test_notes(), *self._doubts]
        for group in self._groups:
            notes += [*group.split.notes, *group.split.basis.notes]
        if first.split.basis.means.origin.mean_square is None:
            notes.append("These means have no mean square: sums of squares are multiples of it.")
        parts: list[str | Table] = [
            "Null hypothesis: the row's contrast is zero.",
            squares_table(self.anova_table),
            *dict.fromkeys([*notes, *self._parts[0].origin.notes]),
        ]
        return Summary(f"Breakdown of {subject(self._parts[0])}", parts)

    def _test_notes(self) -> list[str]:
        first = self._groups[0]
        if not first.error.df:
            return [
                "The model is saturated, so there is no error and no test. Look at "
                "plot(kind='half-normal'), pass pool='lenth', or name the rows of noise in pool=."
            ]
        guarantee = self._parts[0].origin.guarantee("exact", first.error.name != LENTH).capitalize()
        given = " if the pooled rows hold no effect," if first.pooled.any() else ""
        notes = [f"{guarantee} F tests,{given} each on its own and for planned rows."]
        notes += [self._lenth_note(x) for x in self._groups if x.error.name == LENTH]
        if not first.error.name:
            notes.append("Each row has its own error, so F is not in proportion to sum_sq.")
        if verdict := first.verdict:
            notes.append(
                f"pvalue_adj is by {verdict.method}, over the single-df rows. The guarantee is "
                f"{verdict.guarantee} {verdict.scope}."
            )
        for group, part in zip(self._groups, self._parts, strict=True):
            if not np.isnan(pvalue := group.error.homogeneity):
                outcome = "are not homogeneous" if pvalue < self.alpha else "show no difference"
                check = f"Cochran's check, {numbers.p_equals(pvalue)}"
                notes.append(f"The pooled rows {outcome}{part.where} ({check}).")
        return notes + [BIAS_WARNING] * bool(first.pooled.any())

    def _lenth_note(self, group: Group) -> str:
        text = f"Lenth's method{group.means.where} takes most rows to be only noise."
        means, rows = group.split.basis.means, group.split.rows
        variances = rows.variances(means.covariance) / (means.origin.mean_square or 1.0)
        if np.ptp(variances) > 1e-9 * variances.max():
            return text
        size = np.sqrt(group.error.mean_square * variances[0])
        alone, together = (
            numbers.general(size * x) for x in lenth_margins(group.error, self.alpha)
        )
        return (
            f"{text} An estimate's pseudo standard error is {numbers.general(size)}, its margin of "
            f"error {alone}, and the simultaneous margin {together}."
        )
