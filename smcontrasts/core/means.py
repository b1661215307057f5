"""Estimates, their covariance and the degrees of freedom: all that a method needs.

A contrast can be estimable when the means in it are not: in `y ~ a + b * c` with an empty
b:c cell, no mean of `a` exists but every difference does. So `values` holds one least-squares
solution, and `aliasing` says how it would move under the others. A combination `c` is
estimable when `c @ aliasing` is zero. Nothing unestimable is ever shown.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats, Integers, row_codes
from smcontrasts.core.errors import ContrastError, Guarantee, listing
from smcontrasts.core.levels import Factor, LevelFinder, label, natural_ranks, no_order
from smcontrasts.core.link import Link

MAX_MEANS = 10_000
ESTIMABILITY_TOLERANCE = 1e-8
#: A variance below this share of those that it was computed from is rounding error.
VARIANCE_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Origin:
    """Where estimates came from, as far as a summary must say.

    Their covariance is proportional to `mean_square`, that of the term `error`, if it is known.
    `approximate` says that they are not exactly normal with such a covariance, and `no_squares`
    names a kind of fit for which sums of squares mean nothing.
    """

    response: str | None = None
    link: Link | None = None
    notes: tuple[str, ...] = ()
    mean_square: float | None = None
    error: str = "Residual"
    approximate: bool = False
    no_squares: str = ""

    def guarantee(self, of_method: Guarantee) -> Guarantee:
        """What is left of a method's guarantee on these estimates."""
        return "approximate" if self.approximate else of_method

    def doubted(self, reason: str) -> Origin:
        """Marked as approximate, with a sentence that says why."""
        return replace(self, approximate=True, notes=(*self.notes, reason))


@dataclass(frozen=True)
class TermSquares:
    """A model's term, the variables in it, and its line in the analysis of variance."""

    name: str
    variables: frozenset[str]
    sum_sq: float
    df: int


@dataclass(frozen=True, eq=False)
class MeanSet:
    """The means of a term's levels, within the levels of any `by` factors.

    `codes` has a row for each mean, and a column for each of `by + factors`. The means are
    `baseline + values`; the baseline is kept apart so that contrasts lose no digits to it.
    """

    factors: tuple[Factor, ...]
    codes: Integers
    values: Floats
    covariance: Floats
    df: float
    aliasing: Floats
    by: tuple[Factor, ...] = ()
    baseline: float = 0.0
    sizes: Floats | None = None
    origin: Origin = Origin()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def term(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    @property
    def term_codes(self) -> Integers:
        return self.codes[:, len(self.by) :]

    @cached_property
    def levels(self) -> tuple[Hashable, ...]:
        """One factor's levels as they are; cells as text, "a1:b2"."""
        cells = [_levels_at(self.factors, row) for row in self.term_codes.tolist()]
        if len(self.factors) == 1:
            return tuple(level for (level,) in cells)
        return tuple(":".join(map(label, cell)) for cell in cells)

    @cached_property
    def labels(self) -> list[str]:
        return [label(level) for level in self.levels]

    @property
    def key(self) -> tuple[Hashable, ...]:
        """The levels of the `by` factors, for one part of `split`."""
        return _levels_at(self.by, self.codes[0, : len(self.by)].tolist())

    @property
    def where(self) -> str:
        """`key` for a message: " within a = a1", or nothing."""
        pairs = [f"{f.name} = {label(x)}" for f, x in zip(self.by, self.key, strict=True)]
        return f" within {', '.join(pairs)}" if pairs else ""

    @property
    def estimable(self) -> Flags:
        return unaliased(self.aliasing)

    @property
    def estimates(self) -> Floats:
        return np.where(self.estimable, self.baseline + self.values, np.nan)

    def estimable_part(self, basis: Floats) -> Floats:
        """Orthonormal rows for the estimable contrasts in the span of orthonormal `basis`."""
        if not self.aliasing.size or not basis.size:
            return basis
        vectors, lengths, _ = linalg.svd(basis @ self.aliasing)
        return vectors[:, np.count_nonzero(lengths > ESTIMABILITY_TOLERANCE) :].T @ basis

    def standardised_contrasts(self, basis: Floats | None = None) -> Floats:
        """Uncorrelated contrasts of variance 1 that span the estimable ones in `basis`.

        Contrasts that the model fixes at zero, such as the interactions among the cells of
        an additive model, are no part of them. These are Scheffé's η (section 2).
        """
        basis = self.estimable_part(linalg.helmert(len(self)) if basis is None else basis)
        covariance = basis @ self.covariance @ basis.T
        least = VARIANCE_TOLERANCE * len(self) * np.diag(self.covariance).max()
        if len(basis):  # the regular case needs only a Cholesky factor, which is far cheaper
            root, pivots, rank, _ = linalg.lapack.dpstrf(covariance, tol=1e3 * least)
            if rank == len(basis) and root[0, 0] ** 2 > 1e3 * least:
                return linalg.solve_triangular(root, basis[pivots - 1], trans="T")
        variances, vectors = np.linalg.eigh(covariance)
        free = variances > least
        return (vectors[:, free] / np.sqrt(variances[free])).T @ basis

    def check_all_estimable(self) -> None:
        """Refuse a set in which some difference is not estimable."""
        if not unaliased(self.aliasing - self.aliasing[0]).all():
            empty = [x for x, known in zip(self.levels, self.estimable, strict=True) if not known]
            raise ContrastError(
                f"Not all differences of {self.term} are estimable{self.where}: {listing(empty)} "
                "would need an empty cell, or is confounded with another term. Keep the levels "
                "that have data with at=, or drop the interaction."
            )

    def level_index(self) -> pd.Index:
        return pd.Index(list(self.levels), name=self.term, tupleize_cols=False)

    def take(self, positions: Sequence[int] | Integers) -> MeanSet:
        """These means only, in this order."""
        rows = np.asarray(positions)
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return replace(
            self,
            codes=self.codes[rows],
            values=self.values[rows],
            covariance=self.covariance[np.ix_(rows, rows)],
            aliasing=self.aliasing[rows],
            sizes=None if self.sizes is None else self.sizes[rows],
        )

    def split(self) -> list[MeanSet]:
        """One set for each combination of the `by` factors."""
        if not self.by:
            return [self]
        group = row_codes(self.codes[:, : len(self.by)])
        return [self.take(np.flatnonzero(group == i)) for i in range(group.max() + 1)]

    def arranged(self, order: Any) -> MeanSet:
        """The means in the order of the user's list of levels."""
        if isinstance(order, set | frozenset | dict) or not pd.api.types.is_list_like(order):
            raise ContrastError(f"order must be a list of the levels, lowest first; got {order!r}.")
        return self.take(LevelFinder(self.levels).permutation(order, "order"))

    def in_natural_order(self, *, required: bool) -> MeanSet:
        """The means in their real order. Without one: an error if `required`, else as is."""
        ranks = natural_ranks(self.factors[0]) if len(self.factors) == 1 else None
        if ranks is not None:
            return self.take(np.argsort(ranks[self.term_codes[:, 0]]))
        if required:
            raise no_order(self.term, self.levels)
        return self

    def check_comparable(self) -> None:
        """Refuse a set in which there is nothing to compare."""
        if len(self) < 2:
            raise ContrastError(
                f"{self.term} has only one level{self.where} ({self.labels[0]!r}), and a "
                "contrast needs two. Fit data with more levels, or keep more in at=."
            )


def unaliased(aliasing: Floats) -> Flags:
    """Which rows of `coefficients @ aliasing` are zero, for coefficients of about unit size."""
    return np.abs(aliasing).max(axis=1, initial=0.0) <= ESTIMABILITY_TOLERANCE


def _levels_at(factors: Sequence[Factor], codes: Sequence[int]) -> tuple[Hashable, ...]:
    return tuple(factor.levels[code] for factor, code in zip(factors, codes, strict=True))


def stack(parts: Sequence[MeanSet], frames: Sequence[Any]) -> Any:
    """Join one frame or Series for each part of a `split`; the `by` factors lead the index."""
    if not parts[0].by:
        return frames[0].copy()
    names = [factor.name for factor in parts[0].by] + list(frames[0].index.names)
    keys = [part.key if len(part.key) > 1 else part.key[0] for part in parts]
    return pd.concat(frames, keys=keys, names=names, sort=False)


def per_group(parts: Sequence[MeanSet], values: Sequence[Any], name: str) -> Any:
    """One value for each part of a `split`: the value itself, or a Series with `by`."""
    by = [factor.name for factor in parts[0].by]
    if not by:
        return values[0]
    index = pd.MultiIndex.from_tuples([part.key for part in parts], names=by)
    return pd.Series(values, index=index if len(by) > 1 else index.get_level_values(0), name=name)


def by_level(parts: Sequence[MeanSet], vectors: Sequence[Any], name: str) -> pd.Series:
    """One vector for each part of a `split`, as a Series by level."""
    pairs = zip(parts, vectors, strict=True)
    return stack(
        parts, [pd.Series(vector, part.level_index(), name=name) for part, vector in pairs]
    )
