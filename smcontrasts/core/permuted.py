"""What a method may ask of a sample's permutations, and the record that a result keeps of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat

#: The permutations that ranks are judged against, unless the user says.
DEFAULT_PERMUTATIONS = 9999


@dataclass(frozen=True)
class Permuted:
    """`count` arrangements of what the `scheme` names: all that there are, if they are `complete`.

    The test is `exact` where the distributions are identical, unless residuals were permuted.
    `least` is the smallest p-value that any arrangement would have had.
    """

    count: int
    complete: bool
    scheme: str
    exact: bool
    least: float = 0.0

    def error(self, pvalues: Floats | float) -> float:
        """The largest standard error that the simulation leaves in these p-values."""
        spread = np.max(pvalues * (1 - np.asarray(pvalues)))
        return 0.0 if self.complete else float(np.sqrt(spread / self.count))

    def caveats(self, alpha: float, what: str) -> list[Caveat]:
        """If nothing could have been significant. `what` names the tests."""
        if self.least < alpha:
            return []
        text = (
            f"No result {what} could have been significant: the smallest p-value that these "
            f"{self.count:,} permutations allow is {self.least:.3g}."
        )
        cure = " Ask for more permutations, or test fewer contrasts. Many ties need more data."
        if self.complete:
            cure = " There are no more, so it would take more data."
        figures = {"least": self.least}
        return [Caveat("permutations", text + cure, figures=figures, in_print=text)]


def schemes(records: Iterable[Permuted | None]) -> list[Permuted]:
    """Those that differ in what was permuted, or how often."""
    return list(dict.fromkeys(replace(record, least=0.0) for record in records if record))


class Randomisation(ABC):
    """The arrangements of the data that are equally likely if some contrasts are all zero.

    Every `rows` lies among those contrasts. The statistics come in batches, each with a row for an
    arrangement, so that they need never be held all at once.
    """

    permuted: Permuted

    @abstractmethod
    def errors(self, rows: Floats) -> tuple[Floats, Flags]:
        """The standard errors of the data as they are, and which rows have no spread."""

    @abstractmethod
    def t(self, rows: Floats) -> Iterator[Floats]:
        """A row that has no spread, and is not zero, has an infinite t."""

    @abstractmethod
    def scores(self, rows: Floats, *, observed: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """The estimates and their regular covariances, or only those that were `observed`."""
