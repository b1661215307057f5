"""`Means`: the public, printable face of `core.means.MeanSet`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.checks.variances import VarianceCheck
from smcontrasts.core import given
from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.coefficients import Coefficients
from smcontrasts.core.errors import ContrastError, check_choice, check_probability
from smcontrasts.core.levels import Factor
from smcontrasts.core.lines import TermTable
from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet, stack
from smcontrasts.core.reference import VOID
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import Request
from smcontrasts.core.standardised import check_untied, for_showing
from smcontrasts.display import numbers, plots
from smcontrasts.display.mean_plots import axis_name, interaction_plot, shown_frame, void
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts, Result
from smcontrasts.display.style import either
from smcontrasts.display.summary import Summary, SummaryPart
from smcontrasts.display.tables import inference_table, medians
from smcontrasts.display.words import error_sentence, kind_of_test, subject
from smcontrasts.sources.source import Given, Source, no_observations
from smcontrasts.variance.groups import given_groups

#: What labels the one mean of no term.
_OVERALL = Factor("term", ("overall",))
_OVERLAP = "Their overlap is no test of a difference."
_NO_ERRORS = (
    "The model has no residual degrees of freedom, so there are no standard errors or intervals. "
    "For those, drop a term, such as the highest interaction."
)


@dataclass(frozen=True, eq=False)
class MeansFacts(Facts):
    """`means` are shown after undoing any `link`. Those of `from_groups` have their `variances`."""

    means: MeanSet
    link: Link | None = None
    variances: Floats | None = None

    @property
    def parts(self) -> list[MeanSet]:
        return self.means.split()

    @property
    def index(self) -> pd.Index:
        return stack(parts := self.parts, [part.level_index().to_series() for part in parts]).index

    def frame(self, alpha: float = 0.05) -> pd.DataFrame:
        check_probability("alpha", alpha)
        frame = shown_frame(self.means, self.link, alpha).set_axis(self.index)
        return frame.assign(median=medians(self.parts)) if self.origin.ranked else frame


class _MeansSource(Source):
    def __init__(self, facts: MeansFacts, choice: ErrorChoice) -> None:
        if facts.origin.ranked and facts.means.studentised:
            reference = facts.means.studentised.with_permutations(choice.permutations)
            facts = replace(facts, means=replace(facts.means, judged_by=reference))
            choice = replace(choice, use_var="equal").testing(
                choice.test, "rank", choice.permutations
            )
        elif choice.ranks or choice.permutations:
            raise no_observations(choice)
        if not (choice.unequal and facts.variances is not None):
            choice.refuse(
                "A Means has no terms, and its error is settled. Pass the argument when taking it "
                "from the fit; only those of Means.from_groups take use_var= later."
            )
        super().__init__(choice, facts.means.origin, facts.means.by + facts.means.factors)
        self._given, self._link, self._variances = facts.means, facts.link, facts.variances

    def _means(self, request: Request) -> MeanSet:
        given, variances = self._given, self._variances
        given = given.wald if self.choice.test == "wald" else given
        if not (given.has_errors or request.descriptive):
            raise ContrastError(
                "These means have no errors, as their model has no residual degrees of freedom. "
                "Drop a term, such as the highest interaction, or add replicates."
            )
        if variances is not None and self.choice.unequal:
            return given_groups(given, variances, request, self.choice.welch)
        means = regroup(given, request)
        across = {x.name for x in given.by} & {x.name for x in means.factors}
        if across and self.origin.fixed_subjects:
            raise ContrastError(
                f"These means have errors for comparing {given.term} only. Compare {means.term} "
                "on the AnovaRM fit itself."
            )
        if variances is None:
            return means
        caveats = VarianceCheck.of_groups(means, given, variances).caveats()
        return means.with_origin(means.origin.doubted(*caveats))

    def _table(self, typ: int, by: Any, order: Sequence[str] | None) -> TermTable:
        check_untied(self._given)
        return super()._table(
            typ, [factor.name for factor in self._given.by] if by is None else by, order
        )

    def coefficients(self) -> Coefficients:
        if self.origin.ranked:
            raise ContrastError("Relative effects are for contrasts, ordered, anova and report.")
        if self._link:
            raise ContrastError(
                "Back-transformed means are not normal estimates. For their ratios use "
                "contrasts(scale='response')."
            )
        return super().coefficients()


class Means(Result, Given):
    """Estimated means, their covariance and the error's degrees of freedom.

    Every method takes a `Means` in place of a fitted model. The levels are taken to be in
    their real order as given, except that numbers sorted as text take their numeric order.

    Parameters
    ----------
    estimates : Series
        One mean for each level. A MultiIndex gives the cells of several factors.
    cov : array or DataFrame
        The estimated covariance of `estimates`. A DataFrame is aligned by its labels.
    df : float
        The degrees of freedom of the variance in `cov`; infinity if it is known.

    Examples
    --------
    >>> means = smc.Means(pd.Series({"a": 1.0, "b": 2.5}), np.diag([0.2, 0.3]), df=12)
    >>> float(smc.contrasts(means).summary_frame().loc["b - a", "estimate"])
    1.5
    """

    _facts: MeansFacts

    def __init__(self, estimates: Any, cov: Any, df: float) -> None:
        means = given.from_estimates(estimates, cov, df)
        self._facts = MeansFacts(means.origin, means)
        warn(means.origin.caveats)

    @classmethod
    def from_groups(cls, mean: Any, std: Any, n: Any) -> Means:
        """Means of independent groups, with their variances pooled.

        A verb that is given `use_var="unequal"` takes each group's own variance instead.

        Parameters
        ----------
        mean, std, n : Series
            Each group's mean, sample standard deviation (divisor n - 1) and size, aligned
            by label. `std` may be missing where `n` is 1.

        Examples
        --------
        >>> groups = smc.datasets.load("plant_growth").groupby("group")["weight"]
        >>> smc.Means.from_groups(groups.mean(), groups.std(), groups.count()).df
        27.0
        """
        pooled, variances = given.from_groups(mean, std, n)
        warn(pooled.origin.caveats)
        return cls._of(MeansFacts(pooled.origin, pooled, variances=variances))

    @classmethod
    def _of(cls, facts: MeansFacts) -> Means:
        result = cls.__new__(cls)
        result._facts = facts
        return result

    def _source(self, choice: ErrorChoice) -> Source:
        return _MeansSource(self._facts, choice)

    @property
    def estimates(self) -> pd.Series:
        """The means by level; NaN where one is not estimable."""
        return self.summary_frame()["estimate"]

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of `estimates`."""
        known, index = self._facts.means.regular, self._facts.index
        matrix = np.where(np.outer(known, known), self._facts.means.covariance, np.nan)
        if self._facts.link:  # by the delta method
            slopes = self._facts.link.slopes(self._facts.means.estimates)
            matrix *= np.outer(slopes, slopes)
        return pd.DataFrame(matrix, index=index, columns=index)

    @property
    def df(self) -> float:
        """The error's degrees of freedom; where the means differ in theirs, the least."""
        return float(np.nanmin(self._facts.means.freedom.of().df))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each mean with its standard error and its own 1 - `alpha` interval."""
        return self._facts.frame(alpha)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each mean's own 1 - `alpha` interval."""
        return self.summary_frame(alpha)[["lower", "upper"]]

    def summary(self, alpha: float = 0.05) -> Summary:
        """The means in a table, and what they were averaged over."""
        means, link, origin = self._facts.means, self._facts.link, self._facts.origin
        row_df = means.freedom.of()
        frame = self.summary_frame(alpha)
        kind = (
            f"{origin.guarantee('exact', row_df.exact).capitalize()} {numbers.percent(1 - alpha)}"
        )
        if not means.has_errors:
            frame, intervals = frame[["estimate"]], _NO_ERRORS
        elif len(means) == 1:
            intervals = f"{kind} {kind_of_test(means, row_df.df)} interval."
        else:
            intervals = (
                f"{kind} {kind_of_test(means, row_df.df)} intervals, each on its own. {_OVERLAP}"
            )
        parts: list[SummaryPart] = [
            inference_table(frame),
            intervals + error_sentence(row_df.errors),
            *origin.sentences,
        ]
        if not means.estimable.all():
            gap = either("NaN", "A dash")
            parts.append(
                f"{gap} marks a {origin.estimand} that is not estimable, as when a cell is empty."
            )
        if link:
            parts.append(f"Averaged on the {link.name} scale, and then back-transformed.")
        response = link.response if link else origin.response
        if means.factors == (_OVERALL,):
            return Summary(f"{origin.estimand.capitalize()} of {response}", parts)
        about = subject(means, response)
        return Summary(f"{origin.estimand.capitalize()}s of {about}", parts)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        kind: Literal["intervals", "interaction"] = "intervals",
    ) -> Axes:
        """The means with their own 1 - `alpha` intervals, in rows or as an "interaction".

        That has the first factor along the axis, a line for each level of the second, and panels
        for any others. Factors in `by` count after those of the term.
        """
        check_choice("kind", kind, ("intervals", "interaction"))
        means, link, frame = self._facts.means, self._facts.link, self.summary_frame(alpha)
        if kind == "interaction":
            return interaction_plot(means, link, alpha, ax)
        ax = plots.forest(frame, ax)
        plots.name_axes(ax, x=axis_name(means, link, alpha), y=", ".join(frame.index.names))
        return ax


def means_result(means: MeanSet, scale: str = "link") -> Means:
    """`means` as the user gets them."""
    if not means.factors:
        means = replace(means, factors=(_OVERALL,), codes=np.zeros((1, 1), int))
    origin, lost = means.origin.check_means(), int(np.count_nonzero(~means.estimable))
    if lost:
        start = f"{lost} of the {len(means)} {origin.estimand}s of {means.term}"
        start += " are not estimable, and are"
        if len(means) == 1:
            start = f"The {origin.estimand} is not estimable, and is"
        text, printed = (f"{start} {x}. {origin.why_unestimable}" for x in ("NaN", "left out"))
        origin = origin.warning(Caveat("unestimable", text, in_print=printed))
    link = origin.link_for(scale, ratios=False)
    if void(means).any():
        text = f"{VOID} Pass weights='observed'."
        caveat = Caveat("unestimable", text, remedy={"weights": "observed"}, in_print=VOID)
        origin = origin.flagged(caveat) if link else origin.noting(caveat)
    if origin.standardised and scale == "response" and not means.judged_by:
        origin = origin.noting(
            f"The intervals are made on the {origin.standardised.link.name} scale."
        )
    return Means._of(MeansFacts(origin.on_scale(scale), for_showing(means, scale), link))
