"""`Means`: the public, printable face of `core.means.MeanSet`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.core import given
from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import check_choice, check_probability
from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet, stack
from smcontrasts.display import numbers, plots
from smcontrasts.display.mean_plots import axis_name, interaction_plot
from smcontrasts.display.result import Result, error_sentence, subject
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import Table, inference_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Means(Result):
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

    _link: Link | None = None
    #: Each group's own, if these are the means of `from_groups`.
    _variances: Floats | None = None

    def __init__(self, estimates: Any, cov: Any, df: float) -> None:
        self._set = given.from_estimates(estimates, cov, df)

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
        found = cls._of(pooled)
        found._variances = variances
        return found

    @classmethod
    def _of(cls, means: MeanSet, link: Link | None = None) -> Means:
        wrapper = cls.__new__(cls)
        wrapper._set, wrapper._link = means, link
        return wrapper

    @property
    def estimates(self) -> pd.Series:
        """The means by level; NaN where one is not estimable."""
        return self.summary_frame()["estimate"]

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of `estimates`."""
        known, index = self._set.estimable, self._index()
        matrix = np.where(np.outer(known, known), self._set.covariance, np.nan)
        if self._link:  # by the delta method
            slopes = self._link.slopes(self._set.estimates)
            matrix *= np.outer(slopes, slopes)
        return pd.DataFrame(matrix, index=index, columns=index)

    @property
    def df(self) -> float:
        """The error's degrees of freedom; where the means differ in theirs, the least."""
        return float(np.nanmin(self._set.freedom.of().df))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each mean with its standard error and its own 1 - `alpha` interval."""
        check_probability("alpha", alpha)
        frame = self._set.intervals(alpha).set_axis(self._index())
        return self._link.means(frame) if self._link else frame

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each mean's own 1 - `alpha` interval."""
        return self.summary_frame(alpha)[["lower", "upper"]]

    def summary(self, alpha: float = 0.05) -> Summary:
        """The means in a table, and what they were averaged over."""
        degrees = self._set.freedom.of()
        guarantee = self._set.origin.guarantee("exact", degrees.exact).capitalize()
        parts: list[str | Table] = [
            inference_table(self.summary_frame(alpha)),
            f"{guarantee} {numbers.percent(1 - alpha)} t intervals, each on its own. Their overlap "
            f"is no test of a difference.{error_sentence(degrees.errors)}",
            *self._set.origin.notes,
        ]
        if not self._set.estimable.all():
            parts.append("NaN marks a mean that is not estimable, as when a cell is empty.")
        if self._link:
            parts.append(f"Averaged on the {self._link.name} scale, and then back-transformed.")
        about = subject(self._set, self._link.response if self._link else self._set.origin.response)
        return Summary(f"{self._set.origin.estimand.capitalize()}s of {about}", parts)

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
        frame = self.summary_frame(alpha)
        if kind == "interaction":
            return interaction_plot(self._set, self._link, alpha, ax)
        ax = plots.forest(frame, ax)
        plots.name_axes(
            ax, x=axis_name(self._set, self._link, alpha), y=", ".join(frame.index.names)
        )
        return ax

    def _index(self) -> pd.Index:
        parts = self._set.split()
        return stack(parts, [part.level_index().to_series() for part in parts]).index
