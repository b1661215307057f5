"""Where estimates came from: their scale, what is assumed of them, and the doubts about them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, check_choice, listing
from smcontrasts.core.link import Link, Standardised

Guarantee: TypeAlias = Literal["exact", "conservative", "approximate"]

ONE_VARIANCE = "Assumed: independent normal errors with one variance."
RESIDUAL = "Residual"
RELATIVE_EFFECT = "relative effect"


def weakest(guarantees: Iterable[Guarantee]) -> Guarantee:
    """What holds of several statements together."""
    return max(guarantees, key=("exact", "conservative", "approximate").index)


@dataclass(frozen=True)
class Deviation:
    """The variance of one observation, whose root is the unit of an effect size, and its df."""

    variance: float
    df: float
    name: str

    @classmethod
    def of_sum(cls, parts: Floats, df: Floats, name: str) -> Deviation:
        """A sum of independent multiples of mean squares, with Satterthwaite's df."""
        return cls(float(parts.sum()), float(1 / np.sum((parts / parts.sum()) ** 2 / df)), name)


@dataclass(frozen=True)
class Origin:
    """Where estimates came from, as far as a summary must say.

    Their covariance is proportional to `mean_square`, that of the term `error`, if it is known.
    `approximate` says that they are not exactly normal with such a covariance, and `no_squares`
    names a kind of fit for which sums of squares mean nothing.
    """

    response: str | None = None
    link: Link | None = None
    #: The sentences on the error, which another error would replace.
    assumed: tuple[str, ...] = ()
    #: The other sentences that end a summary.
    notes: tuple[str | Caveat, ...] = ()
    #: What the user is warned of.
    caveats: tuple[Caveat, ...] = ()
    mean_square: float | None = None
    error: str = RESIDUAL
    approximate: bool = False
    no_squares: str = ""
    #: What each estimate is of the response: a "mean", or the likes of a "0.9 quantile".
    estimand: str = "mean"
    #: The user gave the means as figures, so any link behind them is unknown.
    given: bool = False
    #: What fixes some combinations of the coefficients, beyond the formula.
    restriction: str = ""
    #: How to lift that restriction.
    release: str = "Fit without it to test them."
    #: Why a combination is not estimable, if there is a cause besides the design.
    divergence: str = ""
    #: Why only differences of the means exist, for a model that has no constant to estimate.
    no_means: str = ""
    #: What is doubted of the means themselves, and not of their differences.
    means_doubts: tuple[Caveat, ...] = ()
    #: Those that bear only on one-sided tests.
    one_sided_doubts: tuple[Caveat, ...] = ()
    #: The variables whose levels each have a free constant outside the model, as strata have.
    absorbed: frozenset[str] = frozenset()
    deviation: Deviation | None = None
    #: The estimates are curved functions of normal ones, with a covariance by the delta method.
    curved: bool = False
    #: The errors leave out the variation between subjects, and serve only to compare levels.
    fixed_subjects: bool = False
    #: Those with which a fit's predictions were averaged, if the means are such.
    weights: str = ""
    #: The means were averaged on the response's scale, so the model's link is here, not in `link`.
    standardised: Standardised | None = None

    @property
    def sentences(self) -> tuple[str | Caveat, ...]:
        """What ends every summary."""
        return (*self.assumed, *self.notes)

    @property
    def ranked(self) -> bool:
        return self.estimand == RELATIVE_EFFECT

    @property
    def unnoted(self) -> list[Caveat]:
        """The caveats that are not among those."""
        return [caveat for caveat in self.caveats if caveat not in self.notes]

    def guarantee(self, of_method: Guarantee, exact_df: bool = True) -> Guarantee:
        """What is left of a method's guarantee on these estimates."""
        return "approximate" if self.approximate or not exact_df else of_method

    def noting(self, *notes: str | Caveat) -> Origin:
        """With more sentences for the summary."""
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def warning(self, *caveats: Caveat) -> Origin:
        """With more to warn of."""
        new = [caveat for caveat in dict.fromkeys(caveats) if caveat not in self.caveats]
        return replace(self, caveats=(*self.caveats, *new)) if new else self

    def flagged(self, *caveats: Caveat) -> Origin:
        """With caveats that are both warned of and said in the summary."""
        return self.noting(*caveats).warning(*caveats)

    def doubted(self, *caveats: Caveat) -> Origin:
        """The same for caveats that leave no guarantee exact."""
        return replace(self.flagged(*caveats), approximate=True) if caveats else self

    def approximated(self, reason: str) -> Origin:
        """Marked as approximate, with a sentence that says why."""
        return replace(self.noting(reason), approximate=True)

    def assuming(self, *sentences: str) -> Origin:
        """Marked as approximate, with more sentences on the error."""
        return replace(self, assumed=(*self.assumed, *sentences), approximate=True)

    def with_set_df(self, df: float | None) -> Origin:
        """With a note if the user set the df."""
        return self if df is None else self.approximated(f"The df were set to {df:g}.")

    def check_squares(self) -> None:
        """Refuse to break down the means of a fit that has no analysis of variance."""
        if self.no_squares:
            raise ContrastError(
                f"Sums of squares mean nothing for {self.no_squares}. Test the same rows with "
                "contrasts(term, 'oktaba'), 'poly' or your own contrasts."
            )

    def heading(self, response: str | None) -> str:
        """What the estimates are, for an axis: "Mean length", or "Slope of length in age"."""
        kind = self.estimand.capitalize()
        kind += " of" if self.estimand == "slope" or self.standardised or self.ranked else ""
        return f"{kind} {response or ''}".strip()

    @property
    def falling(self) -> Link | None:
        """The link, if a larger estimate means a smaller response."""
        return self.link if self.link and self.link.decreasing else None

    @property
    def why_unestimable(self) -> str:
        """The cause and the cure of a NaN."""
        if self.absorbed and not self.divergence:
            return (
                "Each stratum has a baseline of its own, so the levels of "
                f"{listing(sorted(self.absorbed))} cannot be compared. Other causes are an empty "
                "cell, and a confounded term."
            )
        return self.divergence or (
            "There is an empty cell, or another term is confounded with this one. Keep the levels "
            "that have data with at=, or drop the interaction."
        )

    def check_means(self) -> Origin:
        """With the doubts of the means themselves. Refused if the model has only differences."""
        if self.no_means and self.estimand != "slope":
            raise ContrastError(self.no_means)
        return replace(self, means_doubts=()).doubted(*self.means_doubts)

    def on_scale(self, scale: str) -> Origin:
        """With a caveat if `scale` can change nothing."""
        if scale == "link" or not self.given:
            return self
        text = (
            "These means were given as figures and have no link, so scale='response' changes "
            "nothing. Back-transform the results yourself, or start from the fit."
        )
        return self.warning(Caveat("scale", text))

    def link_for(self, scale: Any, *, ratios: bool) -> Link | None:
        """The link to undo for `scale`, if any."""
        check_choice("scale", scale, ("link", "response"))
        if scale == "link" or (link := self.link) is None:
            return None
        if self.estimand == "slope":
            raise ContrastError(f"Slopes are on the {link.name} scale. Leave out scale=.")
        if ratios and link.ratio:
            return link
        if not link.steps:
            raise ContrastError(
                link.no_way_back
                or f"There is no known way back from {self.response}. scale='response' undoes a "
                "link, and a logarithm, power, logit, arcsine root or arcsinh of the response."
            )
        if ratios:
            raise ContrastError(
                f"A contrast on the {link.name} scale is no ratio of responses. For differences of "
                "the back-transformed means pass scale='difference'."
            )
        return link
