"""`Reference`: how a hypothesis about means is judged, if not by normal theory.

That divides an estimate by its standard error, and needs nothing but a `MeanSet`. Means may carry
one of two other references, and every family and adjustment then works with it.

- `Refitting` fits the model again under each hypothesis, since Wald's test fails where the
  likelihood is far from normal in shape. Its statistics are signed roots, in place of t.
- `Studentised` keeps the observations. Its t statistics are judged against their own permutations.

Every `rows` is a matrix with a column for each mean, and speaks of the means with their baseline.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse, special

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.link import Link
from smcontrasts.core.permuted import Permuted, Randomisation

Test: TypeAlias = Literal["wald", "lr", "score"]

TESTS = {
    "score": Cited("score", ("Rao 1948",)),
    "lr": Cited("likelihood-ratio", ("Wilks 1938",)),
}
VOID = (
    "An average on the link scale is at the response's bound if any of its cells is, as in a "
    "stratum without events, so the back-transformed means say nothing."
)


class Outline(NamedTuple):
    """Finite stand-ins for the means. They say what can be tested, and how tests are correlated."""

    values: Floats
    covariance: Floats
    aliasing: Floats


class FTest(NamedTuple):
    """A test of several rows, and its permutations if it had any."""

    f: float
    df: float
    df_denom: float
    pvalue: float
    permuted: Permuted | None = None


class Reference(ABC):
    @abstractmethod
    def combined(self, matrix: Floats | sparse.csr_matrix) -> Reference:
        """That of `matrix` @ the means."""

    @abstractmethod
    def f_test(self, rows: Floats, values: Floats, df: float, given: Floats | None = None) -> FTest:
        """That independent rows have their values, on the error `df` if it has none of its own.

        A test that fits a model does so with the rows `given` at zero.
        """


class Studentised(Reference):
    """Estimates that are judged by their t, and whose data can be permuted."""

    @abstractmethod
    def under(self, span: Floats) -> Randomisation | None:
        """For the hypothesis that these rows are zero. None if t's distribution is to be used."""

    @abstractmethod
    def with_permutations(self, count: int | None) -> Studentised: ...

    @abstractmethod
    def regular(self, covariance: Floats) -> Floats:
        """The estimates' covariance, enlarged if some contrast has no spread."""

    @abstractmethod
    def errors(self, rows: Floats, variances: Floats) -> Floats:
        """The roots of the rows' variances, none of which is left at zero."""

    @abstractmethod
    def ranges(self, rows: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value that each row can have."""

    @abstractmethod
    def doubts_of_t(self) -> list[Caveat]:
        """Why the t distribution may not do in place of permutations."""

    @abstractmethod
    def medians(self) -> list[Any] | None:
        """Those of the observations behind each relative effect."""


class Refitting(Reference):
    """`name` goes before the word "test"."""

    name: Cited

    def f_test(self, rows: Floats, values: Floats, df: float, given: Floats | None = None) -> FTest:
        size = len(rows)
        f = self.chi_square(rows, values, given) / size
        tail = special.chdtrc(size, f * size) if np.isinf(df) else special.fdtrc(size, df, f)
        return FTest(f, size, df, float(tail))

    @property
    @abstractmethod
    def outline(self) -> Outline: ...

    @abstractmethod
    def estimates(self, rows: Floats) -> Floats:
        """These may be infinite, or NaN where the data allow any value."""

    @abstractmethod
    def roots(self, rows: Floats, values: Floats) -> Floats:
        """The signed root of each row's statistic, for the hypothesis that it has its value."""

    @abstractmethod
    def limits(self, rows: Floats, roots: Floats) -> Floats:
        """The value at which each row has its root. A positive root gives a lower limit.

        It is NaN where there is none to be found.
        """

    @abstractmethod
    def chi_square(self, rows: Floats, values: Floats, given: Floats | None = None) -> float:
        """For independent rows together, in the model in which the rows `given` are zero."""

    @abstractmethod
    def under_order(self, inequalities: Floats) -> tuple[Floats, float]:
        """The likeliest means for which no row is negative, and their χ² against equal means."""

    @abstractmethod
    def at_equal_means(self) -> Refitting:
        """For tests of equal means: with the outline, and any score, that those have."""

    @abstractmethod
    def back_transformed(self, link: Link) -> Refitting: ...

    @abstractmethod
    def transformed(self, forward: Callable[[Any], Any], back: Link) -> Refitting:
        """That of a function of means that are on the response's scale. `back` undoes it."""
