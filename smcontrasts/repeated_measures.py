"""`RepeatedMeasures`: an analysis of variance with factors between and within subjects."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.request import Request
from smcontrasts.display import numbers
from smcontrasts.display.result import Result
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import Table, squares_table
from smcontrasts.distributions.classical import f_pvalue
from smcontrasts.hooks import LazyAccessor
from smcontrasts.models.subjects import Subjects, effects, read_subjects
from smcontrasts.sources.means import Means
from smcontrasts.variance import sphericity as checks
from smcontrasts.variance.repeated import FREE, SPHERICAL, free_means, spherical_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RepeatedMeasures:
    """Subjects, in groups, that are each measured in every cell of some factors.

    Subjects that lack a cell are dropped, with a warning that names them.

    Parameters
    ----------
    data : DataFrame
        A row for each measurement.
    depvar, subject : str
        The columns of the response, and of the subjects' labels.
    within : str or list of str
        The factors that vary within a subject.
    between : str or list of str, optional
        The factors that have one level for each subject. The groups may differ in size.
    aggregate_func : str or function, optional
        Such as "mean", where a subject has several values in a cell.

    Examples
    --------
    >>> wheat = smc.datasets.load("wheat")
    >>> fit = smc.RepeatedMeasures(wheat, "dry_matter", "tray", "fertilizer", "moisture").fit()
    >>> fit.contrasts("moisture").summary_frame()["df"].unique().tolist()
    [8.0]
    """

    def __init__(
        self,
        data: pd.DataFrame,
        depvar: Hashable,
        subject: Hashable,
        within: str | Sequence[Hashable],
        between: str | Sequence[Hashable] | None = None,
        aggregate_func: str | Callable[[Any], float] | None = None,
    ) -> None:
        self._subjects = read_subjects(data, depvar, subject, within, between, aggregate_func)

    def fit(self, sphericity: bool = False) -> RepeatedMeasuresResults:
        """The analysis. With `sphericity`, contrasts pool their errors and no df is corrected."""
        if not isinstance(sphericity, bool | np.bool_):
            raise ContrastError("sphericity must be True, to assume it, or False.")
        return RepeatedMeasuresResults(self._subjects, bool(sphericity))


class RepeatedMeasuresResults(Result):
    """The table of a `RepeatedMeasures`, and a source for the verbs.

    Attributes
    ----------
    sphericity : bool
        Whether it is assumed.
    contrasts
        The verbs, as on any fit.
    """

    contrasts = LazyAccessor()

    def __init__(self, subjects: Subjects, sphericity: bool) -> None:
        self._subjects, self.sphericity = subjects, sphericity
        self._table = _type_three(subjects, sphericity)

    @property
    def dropped(self) -> list[Hashable]:
        """The subjects that lack a cell, and were left out."""
        return list(self._subjects.dropped)

    def summary_frame(self) -> pd.DataFrame:
        """By term: `sum_sq`, `df`, `df_denom`, `F`, `PR(>F)`, `error_sum_sq`, and on sphericity.

        Those are `epsilon`, `mauchly_w` and `mauchly_pvalue`. Unless sphericity is assumed, both
        df have been multiplied by `epsilon`.
        """
        return self._table.copy()

    @property
    def anova_table(self) -> pd.DataFrame:
        """`summary_frame()`, under the name that `AnovaRM` gives it."""
        return self.summary_frame()

    def summary(self) -> Summary:
        """The tests of the terms, and those of sphericity."""
        subjects, table = self._subjects, self._table
        parts: list[str | Table] = [
            squares_table(table[["sum_sq", "df", "df_denom", "F", "PR(>F)"]]),
            f"Type III tests on {len(subjects.table):,} subjects, each term against its own error.",
            (SPHERICAL if self.sphericity else FREE)[-1],
        ]
        within = [":".join(names) for names, rows in effects(subjects.within) if len(rows) > 1]
        if within:
            formats = dict.fromkeys(["epsilon", "mauchly_w"], numbers.decimals(4))
            formats["mauchly_pvalue"] = numbers.pvalue
            parts.insert(1, Table(table.loc[within, list(formats)], formats, "Sphericity"))
            parts.append(
                "The df are not corrected."
                if self.sphericity
                else "The df are corrected by Greenhouse and Geisser's epsilon, whatever "
                "Mauchly's test finds, so those tests are approximate."
            )
        title = f"Repeated-measures analysis of {subjects.response}"
        return Summary(title, [*parts, *subjects.notes])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The cells' means, each with its own 95% interval."""
        term, by = (
            [x.name for x in own] for own in (self._subjects.within, self._subjects.between)
        )
        find = spherical_means if self.sphericity else free_means
        return Means._of(find(self._subjects, Request(":".join(term), by))).plot(ax)


def _type_three(subjects: Subjects, spherical: bool) -> pd.DataFrame:
    lines = {}
    for inner, scores in effects(subjects.within):
        scatter, width = subjects.scatter @ scores.T, len(scores)
        if (error := float(np.sum(scatter**2))) <= 1e-24 * np.sum(subjects.table**2):
            error = np.nan  # as for scores that have the same total for every subject
        epsilon = checks.epsilon(scatter) if width > 1 else np.nan
        shrink = 1.0 if spherical or width == 1 else epsilon
        for outer, rows in effects(subjects.between):
            if outer or inner:
                estimates = rows @ subjects.means @ scores.T
                weighted = np.linalg.solve((rows / subjects.sizes) @ rows.T, estimates)
                sum_sq = float(np.sum(estimates * weighted))
                df, df_denom = shrink * estimates.size, shrink * width * subjects.df
                f = sum_sq / df / (error / df_denom)
                line = sum_sq, df, df_denom, f, float(f_pvalue(f, df, df_denom)), error, epsilon
                lines[":".join(outer + inner)] = (*line, *checks.mauchly(scatter, subjects.df))
    columns = ["sum_sq", "df", "df_denom", "F", "PR(>F)", "error_sum_sq"]
    columns += ["epsilon", "mauchly_w", "mauchly_pvalue"]
    return pd.DataFrame.from_dict(lines, "index", float, columns).rename_axis("source")
