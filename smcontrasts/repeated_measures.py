"""`RepeatedMeasures`: an analysis of variance with factors between and within subjects."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import warn
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.request import Request
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Result
from smcontrasts.display.summary import Summary, SummaryPart
from smcontrasts.display.tables import squares_table
from smcontrasts.hooks import LazyAccessor
from smcontrasts.models.subjects import Subjects, read_subjects
from smcontrasts.sources.means import means_result
from smcontrasts.sources.source import Given, Source
from smcontrasts.sources.subjects import RepeatedFacts, subject_source
from smcontrasts.variance.repeated import SphericalError, WithinError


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
        warn([*self._subjects.level_caveats, *self._subjects.dropped_caveats])

    def fit(self, sphericity: bool = False) -> RepeatedMeasuresResults:
        """The analysis. With `sphericity`, contrasts pool their errors and no df is corrected."""
        if not isinstance(sphericity, bool | np.bool_):
            raise ContrastError("sphericity must be True, to assume it, or False.")
        return RepeatedMeasuresResults(self._subjects, bool(sphericity))


class RepeatedMeasuresResults(Result, Given):
    """The table of a `RepeatedMeasures`, and a source for the verbs.

    Attributes
    ----------
    sphericity : bool
        Whether it is assumed.
    contrasts
        The verbs, as on any fit.
    """

    contrasts = LazyAccessor()
    _facts: RepeatedFacts

    def __init__(self, subjects: Subjects, sphericity: bool) -> None:
        error = SphericalError(subjects) if sphericity else WithinError(subjects)
        self._facts, self.sphericity = RepeatedFacts(error.origin, error), sphericity

    def _source(self, choice: ErrorChoice) -> Source:
        return subject_source(self._facts.error, choice)

    @property
    def dropped(self) -> list[Hashable]:
        """The subjects that lack a cell, and were left out."""
        return list(self._facts.error.subjects.dropped)

    def summary_frame(self) -> pd.DataFrame:
        """By term: `sum_sq`, `df`, `df_denom`, `F`, `PR(>F)`, `error_sum_sq`, and on sphericity.

        Those are `epsilon`, `mauchly_w` and `mauchly_pvalue`. Unless sphericity is assumed, both
        df have been multiplied by `epsilon`.
        """
        return self._facts.frame.copy()

    @property
    def anova_table(self) -> pd.DataFrame:
        """`summary_frame()`, under the name that `AnovaRM` gives it."""
        return self.summary_frame()

    def summary(self) -> Summary:
        """The tests of the terms, and those of sphericity."""
        facts, subjects = self._facts, self._facts.error.subjects
        parts: list[SummaryPart] = [
            squares_table(facts.frame[["sum_sq", "df", "df_denom", "F", "PR(>F)"]]),
            f"Type III tests on {len(subjects.table):,} subjects, each term against its own error.",
            facts.origin.assumed[-1],
        ]
        if table := facts.sphericity_table("Sphericity"):
            parts.insert(1, table)
            parts.append(
                "The df are not corrected."
                if self.sphericity
                else "The df are corrected by Greenhouse and Geisser's epsilon, whatever "
                "Mauchly's test finds, so those tests are approximate."
            )
        title = f"Repeated-measures analysis of {subjects.response}"
        return Summary(title, [*parts, *facts.origin.notes])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The cells' means, each with its own 95% interval."""
        subjects, source = self._facts.error.subjects, self._source(ErrorChoice())
        term, by = ([x.name for x in own] for own in (subjects.within, subjects.between))
        return means_result(source.means(Request(":".join(term), by))).plot(ax)
