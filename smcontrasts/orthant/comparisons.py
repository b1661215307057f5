"""The inequalities that scores f should obey, and De Leeuw's φ = α(f) / β(f) for them.

α is the weighted sum of the signed differences, which is linear: ρ′f. β is that of their
absolute values, which is convex, and equal to r′f for the r that has the differences' own signs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError

MAX_DENSE_ROWS = 5000


class Comparisons(ABC):
    """Weighted inequalities on the scores of `size` rows."""

    size: int
    rho: Floats

    @abstractmethod
    def cut(self, scores: Floats) -> Floats:
        """r with r′f ≤ β(f) for every f, and equality at `scores`."""

    @abstractmethod
    def scatter(self, design: Floats) -> Floats:
        """The paper's V: the weighted cross-products of the compared differences."""

    @abstractmethod
    def counts(self, scores: Floats) -> tuple[float, float, float]:
        """The weight of the inequalities that hold strictly, of those violated, and of all."""

    @abstractmethod
    def tightest(self, scores: Floats, design: Floats) -> Floats:
        """Differences of rows that include the one that `scores` obey least."""

    @abstractmethod
    def reweighted(self, factors: Floats) -> Comparisons:
        """With each row's weight multiplied by its factor."""

    @abstractmethod
    def _matrix(self) -> Floats:
        """The weight of "row i is at least row j"."""

    def cutter(self, design: Floats, near: Floats) -> Callable[[Floats], Floats]:
        """`cut` in terms of the coefficients of `design`, for many calls `near` one direction."""
        return lambda params: self.cut(design @ params) @ design

    def phi(self, scores: Floats, q: float = 1) -> float:
        """φ_q, from the paper's last section; NaN if all compared scores are equal."""
        if q == 1:
            top, bottom = float(self.rho @ scores), float(self.cut(scores) @ scores)
        else:
            weights = self.dense("Only q=1 needs no such matrix.")
            differences = self.differences(scores / (np.abs(scores).max() or 1.0))
            powers = weights * np.abs(differences) ** q
            top, bottom = float(np.vdot(powers, np.sign(differences))), float(powers.sum())
        return float(np.clip(top / bottom, -1, 1)) if bottom > 0 else np.nan

    def dense(self, cure: str) -> Floats:
        """The weights, in the shape of `differences`."""
        if self.size > MAX_DENSE_ROWS:
            raise ContrastError(
                f"This needs a matrix of all pairs, and takes up to {MAX_DENSE_ROWS:,} rows; "
                f"there are {self.size:,}. {cure}"
            )
        return self._matrix()

    def differences(self, scores: Floats) -> Floats:
        return scores[:, None] - scores

    def dense_scatter(self, weights: Floats, design: Floats) -> Floats:
        """`scatter`, for other weights in the shape of `differences`."""
        cross = design.T @ weights @ design
        return (design.T * (weights.sum(axis=0) + weights.sum(axis=1))) @ design - cross - cross.T


class PairList(Comparisons):
    """Row `higher` should score at least as much as row `lower`. Pairs may repeat or conflict."""

    def __init__(self, size: int, higher: Integers, lower: Integers, weights: Floats) -> None:
        kept = (weights > 0) & (higher != lower)
        self.size, self._higher, self._lower = size, higher[kept], lower[kept]
        self._weights = weights[kept]
        self.rho = self._net(self._weights)

    @classmethod
    def of_matrix(cls, weights: Floats) -> PairList:
        higher, lower = np.nonzero(weights)
        return cls(len(weights), higher, lower, weights[higher, lower])

    def _net(self, values: Floats) -> Floats:
        gains = np.bincount(self._higher, values, self.size).astype(float)
        return gains - np.bincount(self._lower, values, self.size)

    @cached_property
    def _sparse(self) -> sparse.csr_matrix:
        return sparse.csr_matrix((self._weights, (self._higher, self._lower)), (self.size,) * 2)

    def cut(self, scores: Floats) -> Floats:
        return self._net(self._weights * np.sign(scores[self._higher] - scores[self._lower]))

    def scatter(self, design: Floats) -> Floats:
        return design.T @ (csgraph.laplacian(self._sparse + self._sparse.T) @ design)

    def counts(self, scores: Floats) -> tuple[float, float, float]:
        gaps, weights = scores[self._higher] - scores[self._lower], self._weights
        return weights[gaps > 0].sum(), weights[gaps < 0].sum(), weights.sum()

    def tightest(self, scores: Floats, design: Floats) -> Floats:
        chosen = np.argsort(scores[self._higher] - scores[self._lower])[:5000]
        return design[self._higher[chosen]] - design[self._lower[chosen]]

    def reweighted(self, factors: Floats) -> PairList:
        weights = self._weights * factors[self._higher] * factors[self._lower]
        return PairList(self.size, self._higher, self._lower, weights)

    def _matrix(self) -> Floats:
        return self._sparse.toarray()


class Signs(Comparisons):
    """Each row's own score should have the given sign: the paper's binary case."""

    def __init__(self, signs: Floats, weights: Floats) -> None:
        self.size, self._signs, self._weights = len(signs), signs, weights
        self.rho = signs * weights

    def cut(self, scores: Floats) -> Floats:
        return self._weights * np.sign(scores)

    def scatter(self, design: Floats) -> Floats:
        return self.dense_scatter(self._weights, design)

    def counts(self, scores: Floats) -> tuple[float, float, float]:
        gaps, weights = self.differences(scores), self._weights
        return weights[gaps > 0].sum(), weights[gaps < 0].sum(), weights.sum()

    def tightest(self, scores: Floats, design: Floats) -> Floats:
        return (self._signs[:, None] * design)[self._weights > 0]

    def reweighted(self, factors: Floats) -> Signs:
        return Signs(self._signs, self._weights * factors)

    def _matrix(self) -> Floats:
        return self._weights

    def dense(self, cure: str) -> Floats:
        return self._matrix()

    def differences(self, scores: Floats) -> Floats:
        return self._signs * scores

    def dense_scatter(self, weights: Floats, design: Floats) -> Floats:
        return (design.T * weights) @ design
