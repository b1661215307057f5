"""How well a covariance is known: the df of any rows, and the F distribution of several.

One number of degrees of freedom serves only where one mean square scales the whole covariance.
That is `OneError`. `components`, `wishart` and `clusters` hold the other cases. Methods ask these
two questions, and never where the variance came from.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.error_kinds import ONE_ERROR, ErrorKind

_STRIP = 2_000_000


class Combinations(Protocol):
    """Rows of coefficients, which need not be held as a matrix."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Any: ...
    def __matmul__(self, matrix: Floats, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class RowDf:
    """The `df` of some rows: one number, or one for each.

    They are `exact` if each row's t has Student's distribution, and `shared` if all also have the
    same denominator. `errors` names the mean squares that they draw on, if those have names.
    """

    df: Any
    exact: bool = True
    shared: bool = True
    errors: tuple[str, ...] = ()
    #: Those among the `errors` that are subtracted.
    subtracted: tuple[str, ...] = ()
    #: Where `df` is too high for a test far out in the tail: those for all pairs, and for others.
    pairs_df: Any = None
    far_df: Any = None

    @property
    def combination(self) -> str:
        """Such as "a:b + a:c - a:b:c"."""
        added = " + ".join(name for name in self.errors if name not in self.subtracted)
        return " - ".join([added, *self.subtracted])


@dataclass(frozen=True)
class Joint:
    """`scale` times the Wald statistic of q rows, over q, is F on q and `df`. NaN is no test."""

    df: float
    scale: float = 1.0
    exact: bool = True


@dataclass(frozen=True)
class MeanSquare:
    """The error of an F test. Both df of the test are multiplied by `epsilon`.

    An effect's size is judged on `count` observations; by default, on those that the test needs.
    A sum of mean squares that only matches a term's own is not `sized`, and gives no effect size.
    """

    name: str
    value: float
    df: float
    exact: bool = True
    count: float | None = None
    epsilon: float = 1.0
    sized: bool = True


class Freedom(ABC):
    """What is known of the error in the covariance of some estimates."""

    kind: ErrorKind
    #: A root of the covariance that the design gives for a variance of 1, if the estimates' own
    #: covariance is no multiple of that.
    design: Floats | None

    @abstractmethod
    def of(self, rows: Combinations | None = None) -> RowDf:
        """The df of each row, or of each estimate."""

    @abstractmethod
    def joint(self, rows: Floats) -> Joint:
        """The distribution for a test of independent `rows` together."""

    @abstractmethod
    def mapped(self, change: Callable[[Floats], Floats]) -> Freedom:
        """The same for other estimates: `change` is linear, and acts on the rows of a matrix."""

    def pooled(self) -> MeanSquare | None:
        """The error of the estimates' F test, if that pools their variances and is no Wald test."""
        return None


@dataclass(frozen=True, eq=False)
class OneError(Freedom):
    """The covariance is known up to one factor, which is estimated on `df`."""

    df: float
    design: Floats | None = None
    kind: ErrorKind = ONE_ERROR

    def of(self, rows: Combinations | None = None) -> RowDf:
        return RowDf(self.df)

    def joint(self, rows: Floats) -> Joint:
        return Joint(self.df)

    def mapped(self, change: Callable[[Floats], Floats]) -> OneError:
        return self if self.design is None else replace(self, design=change(self.design))


def strips(rows: Combinations | None, loadings: Floats) -> Iterator[Floats]:
    """`rows @ loadings` in pieces, as all pairs of many means would fill the memory."""
    step = max(1, _STRIP // max(1, loadings.shape[1]))
    for start in range(0, len(loadings if rows is None else rows), step):
        piece = slice(start, start + step)
        yield loadings[piece] if rows is None else rows[piece] @ loadings


def tidy(df: Any) -> Any:
    """Degrees of freedom of at least 1, made whole where only rounding keeps them from it."""
    df = np.clip(df, 1.0, 1e12)
    return np.where(np.abs(df - np.round(df)) < 1e-9 * df, np.round(df), df)[()]
