"""A family's contrasts, as a matrix or as pairs.

All pairs of 1,000 levels would be a matrix of 4 GB, nearly all zeros. Pairs keep two
positions a row, and answer the same questions.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import MeanSet, unaliased

MAX_ENTRIES = 20_000_000


@dataclass(frozen=True, eq=False)
class Matrix:
    """Any contrasts: a row of coefficients for each label.

    Rows that are no contrasts, such as the means themselves, need the means' `baseline`.
    Where the labels spell out differences, `ratio_labels` are those to print for ratios.
    """

    labels: list[str]
    coefficients: Floats
    baseline: float | None = None
    ratio_labels: list[str] | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: slice) -> Floats:
        return self.coefficients[rows]

    def __matmul__(self, matrix: Floats) -> Floats:
        return self.coefficients @ matrix

    def dense(self) -> Floats:
        return self.coefficients

    def estimates(self, values: Floats) -> Floats:
        if self.baseline is not None:
            return (self.baseline + values) @ self.coefficients.T
        return (values - values[..., :1]) @ self.coefficients.T

    def variances(self, covariance: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.coefficients @ covariance, self.coefficients)

    def estimable(self, means: MeanSet) -> Flags:
        sizes = np.abs(self.coefficients).max(axis=1, keepdims=True)
        return unaliased(self.coefficients / sizes @ means.outline.aliasing)

    def select(self, keep: Flags) -> Matrix:
        labels = [self.labels[i] for i in np.flatnonzero(keep)]
        return Matrix(labels, self.coefficients[keep], self.baseline)

    def spanning(self) -> Flags:
        """Rows that span them all."""
        return np.ones(len(self), bool)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Differences of two of `size` means: `plus` less `minus`."""

    labels: list[str]
    plus: Integers
    minus: Integers
    size: int

    @classmethod
    def of(cls, means: MeanSet, plus: Integers, minus: Integers, sign: str = "-") -> Pairs:
        names = [f"({name})" if f" {sign} " in name else name for name in means.labels]
        pairs = zip(plus.tolist(), minus.tolist(), strict=True)
        return cls([f"{names[i]} {sign} {names[j]}" for i, j in pairs], plus, minus, len(means))

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: slice) -> Pairs:
        return Pairs(self.labels[rows], self.plus[rows], self.minus[rows], self.size)

    def __matmul__(self, matrix: Floats) -> Floats:
        return matrix[self.plus] - matrix[self.minus]

    def dense(self) -> Floats:
        matrix, rows = np.zeros((len(self.plus), self.size)), np.arange(len(self.plus))
        matrix[rows, self.plus], matrix[rows, self.minus] = 1.0, -1.0
        return matrix

    def estimates(self, values: Floats) -> Floats:
        return values[..., self.plus] - values[..., self.minus]

    def variances(self, covariance: Floats) -> Floats:
        return pair_variances(covariance)[self.plus, self.minus]

    def estimable(self, means: MeanSet) -> Flags:
        classes = comparable_classes(means)
        return classes[self.plus] == classes[self.minus]

    def select(self, keep: Flags) -> Pairs:
        labels = [self.labels[i] for i in np.flatnonzero(keep)]
        return Pairs(labels, self.plus[keep], self.minus[keep], self.size)

    def spanning(self) -> Flags:
        """Fewer rows than means that span them all."""
        numbers = np.arange(1, len(self) + 1)
        graph = sparse.csr_matrix((numbers, (self.plus, self.minus)), (self.size, self.size))
        return np.isin(numbers, csgraph.minimum_spanning_tree(graph).data)


Rows: TypeAlias = Matrix | Pairs


def check_size(count: int, means: MeanSet, what: str) -> None:
    """Refuse a matrix of `count` rows that would not fit."""
    if count * len(means) > MAX_ENTRIES:
        raise ContrastError(
            f"{means.term} has {count:,} {what}, which is too many. Keep fewer levels with at=, "
            "or give the contrasts that you want."
        )


def ratio_labels(rows: Rows, means: MeanSet) -> list[str]:
    """What the rows are called once they are back-transformed: "b / a" for "b - a"."""
    if isinstance(rows, Pairs):
        return Pairs.of(means, rows.plus, rows.minus, "/").labels
    return rows.ratio_labels or rows.labels


def pair_variances(covariance: Floats) -> Floats:
    """The variance of every difference of two means, as a square matrix."""
    own = np.diag(covariance)
    return (own[:, None] + own - 2 * covariance).clip(0)


def comparable_classes(means: MeanSet) -> Integers:
    """A number for each mean, shared by those whose differences are estimable."""
    classes, aliasing = np.full(len(means), -1), means.outline.aliasing
    while (classes < 0).any():
        left = np.flatnonzero(classes < 0)
        classes[left[unaliased(aliasing[left] - aliasing[left[0]])]] = left[0]
    return classes
