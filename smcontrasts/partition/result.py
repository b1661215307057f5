"""The result of `breakdown`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, check_choice
from smcontrasts.core.lines import Line
from smcontrasts.core.means import MeanSet, per_group, stack
from smcontrasts.display import numbers
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts, Result
from smcontrasts.display.style import either, italic
from smcontrasts.display.summary import Hypothesis, Summary, SummaryPart
from smcontrasts.display.tables import squares_table
from smcontrasts.display.words import estimand, f_or_chi_square, subject
from smcontrasts.partition import plot
from smcontrasts.partition.pooling import POOLING_BIAS, lenth_margins
from smcontrasts.partition.tables import Group, anova_table, with_df
from smcontrasts.simultaneous.sentences import part_tested

_FEWEST_FOR_LENTH = 7


@dataclass(frozen=True, eq=False)
class BreakdownFacts(Facts):
    """The rows of each `by` group, among the model's `terms`."""

    groups: Sequence[Group]
    terms: Sequence[Line]
    interaction: bool
    alpha: float
    set_df: float | None

    @property
    def parts(self) -> list[MeanSet]:
        return [group.means for group in self.groups]

    @property
    def frame(self) -> pd.DataFrame:
        return stack(self.parts, [group.frame for group in self.groups])

    @property
    def orthogonalised(self) -> bool:
        return any(group.split.orthogonalised for group in self.groups)

    @property
    def test(self) -> str:
        """The name of the rows' tests."""
        return f_or_chi_square(self.groups[0].error.df if self.set_df is None else self.set_df)


class BreakdownResults(Result):
    """A term's sum of squares, split into single degrees of freedom.

    With `by`, the `by` factors lead every index, and single figures become Series.

    Attributes
    ----------
    alpha : float
        The level at which plots mark a row, and pooled rows are checked.
    """

    _facts: BreakdownFacts

    def __init__(self, facts: BreakdownFacts) -> None:
        self._facts, self._groups, self._parts = facts, facts.groups, facts.parts
        self.alpha = facts.alpha

    def summary_frame(self) -> pd.DataFrame:
        """By row: `sum_sq`, `df`, `F`, `PR(>F)`, `estimate`, and with `adjust` `pvalue_adj`.

        Where the error is not one residual, `df_denom` has each row's error df.
        """
        return self._facts.frame

    @property
    def anova_table(self) -> pd.DataFrame:
        """The model's table, with the rows indented under their term and each one's `share`."""
        facts = self._facts
        return with_df(anova_table(facts.groups, facts.terms, facts.interaction), facts.set_df)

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
        return self._facts.orthogonalised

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
            tested = np.any(self._parts[0].freedom.of().df) and not first.error.lenth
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
        nouns = f"{estimand(self._facts.origin)}s"
        whole = "no interaction" if self._facts.interaction else f"equal marginal {nouns}"
        if part := next(filter(None, (part_tested(x.split.space) for x in self._groups)), ""):
            whole = f"the {first.split.space.name} {part}"
        notes: list[str | Caveat] = [
            f"The rows are {first.split.basis.name}. They add up to the sum of squares for {whole}."
        ]
        if self.orthogonalized:
            notes.append(
                "The design makes these contrasts correlated, so they were orthogonalised "
                f"{first.split.basis.rule}, each against those before it. This changes what a "
                f"row tests{either(': coefficients holds the contrasts used', '')}."
            )
        if len(self._facts.terms) > 1:
            notes.append("Any other term is adjusted for all that do not contain it (Type II).")
        notes += self._test_notes()
        for group in self._groups:
            notes += [*group.split.notes, *group.split.basis.notes]
        if first.split.basis.means.origin.mean_square is None:
            notes.append(f"These {nouns} have no mean square: sums of squares are multiples of it.")
        parts: list[SummaryPart] = [
            Hypothesis("Null hypothesis: the row's contrast is zero."),
            squares_table(self.anova_table),
            *dict.fromkeys([*notes, *self._facts.origin.sentences]),
        ]
        return Summary(f"Breakdown of {subject(self._parts[0])}", parts)

    def _test_notes(self) -> Sequence[str | Caveat]:
        first = self._groups[0]
        if not first.error.df:
            count, cure = min(len(group.frame) for group in self._groups), ""
            if count >= _FEWEST_FOR_LENTH:
                cure = (
                    " Look at plot(kind='half-normal'), pass pool='lenth', or name the rows of "
                    "noise in pool=."
                )
            elif count > 1:
                cure = " If some rows are only noise, name them in pool=."
            return [f"The model is saturated, so there is no error and no test.{cure}"]
        exact_df = not first.error.lenth and self._facts.set_df is None
        guarantee = self._parts[0].origin.guarantee("exact", exact_df).capitalize()
        given = " if the pooled rows hold no effect," if first.pooled.any() else ""
        notes = [
            f"{guarantee} {self._facts.test} tests,{given} each on its own and for planned rows."
        ]
        notes += [self._lenth_note(x) for x in self._groups if x.error.lenth]
        if not first.error.name:
            column = either("sum_sq", "the sum of squares")
            notes.append(f"Each row has its own error, so F is not in proportion to {column}.")
        if verdict := first.adjustment:
            column = either("pvalue_adj", f"The adjusted {italic('p')}")
            rows = "the single-df rows" + (" of each group" if len(self._groups) > 1 else "")
            notes.append(
                f"{column} is by {verdict.method.text}, over {rows}. The guarantee is "
                f"{verdict.guarantee} {verdict.scope}."
            )
        for group, part in zip(self._groups, self._parts, strict=True):
            if not np.isnan(pvalue := group.error.homogeneity):
                outcome = "are not homogeneous" if pvalue < self.alpha else "show no difference"
                check = f"Cochran's check, {numbers.p_equals(pvalue)}"
                notes.append(f"The pooled rows {outcome}{part.where} ({check}).")
        return [*notes, POOLING_BIAS] if first.pooled.any() else notes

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
