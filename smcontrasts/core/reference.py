"""`Reference`: how a hypothesis about means is judged, if not by their estimates' covariance.

Wald's test divides an estimate by its standard error, and needs nothing but a `MeanSet`. It fails
where the likelihood is far from normal in shape, and at a count of zero it has no answer. Means may
therefore carry a reference that fits the model again under each hypothesis. Its statistics are
signed roots, and take the place of t in any adjustment.

Every `rows` is a matrix with a column for each mean, and speaks of the means with their baseline.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

from scipy import sparse

from smcontrasts.core.arrays import Floats
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.link import Link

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


class Reference(ABC):
    """`name` goes before the word "test"."""

    name: Cited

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
    def at_equal_means(self) -> Reference:
        """For tests of equal means: with the outline, and any score, that those have."""

    @abstractmethod
    def combined(self, matrix: Floats | sparse.csr_matrix) -> Reference:
        """That of `matrix` @ the means."""

    @abstractmethod
    def back_transformed(self, link: Link) -> Reference: ...

    @abstractmethod
    def transformed(self, forward: Callable[[Any], Any], back: Link) -> Reference:
        """That of a function of means that are on the response's scale. `back` undoes it."""
