"""`RepeatedMeasures`: an analysis of variance with factors between and within subjects."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import warn
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError, check_choice, check_probability
from smcontrasts.core.levels import as_list
from smcontrasts.core.request import Request
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Result, facts_of
from smcontrasts.display.summary import Summary, SummaryPart
from smcontrasts.display.tables import Table, squares_table
from smcontrasts.display.words import joined
from smcontrasts.hooks import LazyAccessor
from smcontrasts.models.subject_tables import long_table, read_subjects
from smcontrasts.models.subjects import Subjects
from smcontrasts.sources.means import means_result
from smcontrasts.sources.source import Given, Source
from smcontrasts.sources.subjects import RepeatedFacts, subject_source
from smcontrasts.term_tests.result import AnovaResults
from smcontrasts.variance.repeated import SphericalError, UnstructuredError, WithinError


class RepeatedMeasures:
    """Subjects, in groups, that are each measured in every cell of some factors.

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
    covariates : str or list of str, optional
        Columns with one value for each subject, such as the baseline. Each gets a slope in every
        cell of `within`; one of labels gets an effect for each level.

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
        *,
        covariates: str | Sequence[Hashable] | None = None,
    ) -> None:
        self._subjects = read_subjects(
            data, depvar, subject, within, between, aggregate_func, covariates
        )
        warn(self._subjects.level_caveats)

    @classmethod
    def from_wide(
        cls,
        data: pd.DataFrame,
        columns: Sequence[Hashable],
        within: str = "time",
        between: str | Sequence[Hashable] | None = None,
        *,
        covariates: str | Sequence[Hashable] | None = None,
    ) -> RepeatedMeasures:
        """From a row for each subject. The `columns` are the levels of `within`, in their order.

        The index labels the subjects if it is unique, and the response is called "value".

        Examples
        --------
        >>> scores = pd.DataFrame({"pre": [4, 6, 5, 7], "post": [6, 7, 8, 9]})
        >>> fit = smc.RepeatedMeasures.from_wide(scores, ["pre", "post"]).fit()
        >>> fit.contrasts().pvalues.round(3).to_dict()
        {'post - pre': 0.016}
        """
        others = [*as_list(between), *as_list(covariates)]
        long, response, subject = long_table(data, columns, within, others)
        return cls(long, response, subject, within, between, covariates=covariates)

    def fit(
        self, sphericity: bool = False, *, missing: Literal["drop", "keep"] = "drop"
    ) -> RepeatedMeasuresResults:
        """The analysis. With `sphericity`, contrasts pool their errors and no df is corrected.

        Subjects that lack a cell are dropped, with a warning that names them. `missing="keep"` uses
        every value: it is the mixed model for repeated measures, with an unstructured covariance by
        REML, and Kenward and Roger's standard errors and df.
        """
        check_choice("missing", missing, ("drop", "keep"))
        if not isinstance(sphericity, bool | np.bool_):
            raise ContrastError("sphericity must be True, to assume it, or False.")
        subjects = self._subjects.usable(with_gaps=missing == "keep")
        if sphericity and subjects.has_gaps:
            raise ContrastError(
                "missing='keep' leaves the covariance free. Leave out sphericity=; a random "
                "intercept in smf.mixedlm assumes it."
            )
        results = RepeatedMeasuresResults(subjects, bool(sphericity))
        warn(x for x in facts_of(results).origin.caveats if x not in subjects.level_caveats)
        return results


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
        kind = (
            SphericalError
            if sphericity
            else UnstructuredError
            if subjects.has_gaps
            else WithinError
        )
        error = kind(subjects)
        self._facts, self.sphericity = RepeatedFacts(error.origin, error), sphericity

    def _source(self, choice: ErrorChoice) -> Source:
        return subject_source(self._facts.error, choice)

    @property
    def dropped(self) -> list[Hashable]:
        """The subjects that lack a cell, and were left out."""
        return list(self._facts.error.subjects.dropped)

    def summary_frame(self) -> pd.DataFrame:
        """By term: `sum_sq`, `df`, `df_denom`, `F`, `PR(>F)`, `error_sum_sq`, and on sphericity.

        Those are `epsilon`, `mauchly_w`, `mauchly_pvalue` and Huynh and Feldt's `epsilon_hf`.
        Unless sphericity is assumed, both df have been multiplied by `epsilon`. With gaps the tests
        are Kenward and Roger's, and those columns and the sums of squares are NaN.
        """
        return self._facts.frame.copy()

    @property
    def anova_table(self) -> pd.DataFrame:
        """`summary_frame()`, under the name that `AnovaRM` gives it."""
        return self.summary_frame()

    def effect_sizes(self, alpha: float = 0.05) -> pd.DataFrame:
        """The partial and generalised η² of the table's terms, as `anova(3)` gives them."""
        check_probability("alpha", alpha)
        if self._facts.error.subjects.has_gaps:
            raise ContrastError(
                "Subjects with gaps leave no sums of squares, and so no η². Take "
                "contrasts(...).effect_sizes(), or fit with missing='drop'."
            )
        table = self._facts.error.table(3)
        return AnovaResults(table, 3, alpha).effect_sizes()

    def summary(self) -> Summary:
        """The tests of the terms, and those of sphericity."""
        facts, subjects = self._facts, self._facts.error.subjects
        parts: list[SummaryPart] = [
            squares_table(facts.frame[["sum_sq", "df", "df_denom", "F", "PR(>F)"]]),
            f"Type III tests on {len(subjects.table):,} subjects, each term against its own error.",
            facts.origin.assumed[-1],
        ]
        if subjects.has_gaps:
            parts[1:2] = [
                Table(subjects.count_frame, caption=subjects.count_caption),
                f"Approximate Type III tests on {len(subjects.table):,} subjects, with "
                f"{subjects.seen.sum():,} of their {subjects.seen.size:,} values.",
                facts.origin.assumed[0],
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
        if subjects.covariates:
            parts.append(f"The cells are compared at the average {joined(list(subjects.columns))}.")
        if any(x.code == "covariance" and x.caveat for x in self._source(ErrorChoice()).checks()):
            parts.append(
                "The groups have plainly unequal covariances. For tests that allow for that, take "
                "contrasts.anova(3, use_var='unequal')"
                + (" of a fit without sphericity." if self.sphericity else ".")
            )
        return Summary(title, [*parts, *facts.origin.notes])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The cells' means, each with its own 95% interval."""
        subjects, source = self._facts.error.subjects, self._source(ErrorChoice())
        term, by = ([x.name for x in own] for own in (subjects.within, subjects.between))
        return means_result(source.means(Request(":".join(term), by))).plot(ax)
