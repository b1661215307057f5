"""The `Reference` of a sample: its t and F statistics, and their permutation distributions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.permuted import DEFAULT_PERMUTATIONS, Permuted, Randomisation
from smcontrasts.core.reference import FTest, Studentised
from smcontrasts.distributions.classical import f_pvalue
from smcontrasts.distributions.empirical import Tails
from smcontrasts.studentised.draws import Draws
from smcontrasts.studentised.ranks import RankSample
from smcontrasts.studentised.sample import NoPermutationError, Sample, Shuffle

#: A variance below this share of the usual one is rounding error.
_NONE = 1e-13


@dataclass(frozen=True, eq=False)
class OfMeans(Studentised):
    """The means are `matrix` @ the sample's estimates.

    `permutations` of None is the default number, where the design has a valid permutation.
    """

    sample: Sample
    matrix: Floats
    permutations: int | None

    def combined(self, matrix: Any) -> OfMeans:
        return replace(self, matrix=matrix @ self.matrix)

    def with_permutations(self, count: int | None) -> OfMeans:
        return replace(self, permutations=count)

    def under(self, span: Floats) -> _Rearranged | None:
        if self.permutations == 0:
            return None
        try:
            shuffle = self.sample.shuffle(span @ self.matrix)
        except NoPermutationError:
            if self.permutations is None:
                return None
            raise
        return _Rearranged(self, shuffle, self.permutations or DEFAULT_PERMUTATIONS)

    def f_test(self, rows: Floats, values: Floats, df: float, given: Floats | None = None) -> FTest:
        rearranged = self.under(rows)
        assert rearranged is not None
        f, pvalue, permuted = rearranged.f_test(rows, values)
        return FTest(f, len(rows), df, pvalue, permuted)

    def regular(self, covariance: Floats) -> Floats:
        return covariance

    def errors(self, rows: Floats, variances: Floats) -> Floats:
        return np.sqrt(variances.clip(0))

    def ranges(self, rows: Floats) -> tuple[Floats, Floats]:
        return np.full(len(rows), -np.inf), np.full(len(rows), np.inf)

    def doubts_of_t(self) -> list[Caveat]:
        return []

    def medians(self) -> list[Any] | None:
        return None


@dataclass(frozen=True, eq=False)
class OfRanks(OfMeans):
    """The same for relative effects, which have a range, and can do without permutations."""

    sample: RankSample

    def f_test(self, rows: Floats, values: Floats, df: float, given: Floats | None = None) -> FTest:
        """The ANOVA-type statistic (Brunner, Konietschke, Pauly and Puri 2017), with Box's df."""
        sample = self.sample
        cells, targets = _orthonormal(rows @ self.matrix, values)
        parts = [(half := cells @ root) @ half.T for root in sample.roots]
        if sum(map(np.trace, parts)) <= _NONE / sample.table.cell_sizes.max():
            groups = np.arange(cells.shape[1]) // sample.table.width
            least = cells * np.sqrt(sample.least_variances)
            parts = [(half := least * (groups == i)) @ half.T for i in range(len(parts))]
        total = np.sum(parts, axis=0)
        trace, spreads = np.trace(total), np.sum(np.square(parts), axis=(1, 2))
        f = float(np.sum((cells @ sample.effects - targets) ** 2) / trace)
        df_num = float(trace**2 / np.sum(total**2))
        df_denom = float(trace**2 / np.sum(spreads / (sample.table.sizes - 1)))
        if (rearranged := self.under(rows)) is None:
            return FTest(f, df_num, df_denom, f_pvalue(f, df_num, df_denom))
        centred = values - rows @ self.matrix.sum(axis=1) / 2  # the effects have a mean of a half
        return FTest(f, df_num, df_denom, *rearranged.f_test(rows, centred)[1:])

    def regular(self, covariance: Floats) -> Floats:
        if self.sample.is_regular:
            return covariance
        return covariance + self.matrix * self.sample.least_variances @ self.matrix.T

    def errors(self, rows: Floats, variances: Floats) -> Floats:
        squares = (rows @ self.matrix) ** 2
        flat = variances <= _NONE * squares.sum(axis=1) / (12 * self.sample.table.cell_sizes.max())
        return np.sqrt(np.where(flat, squares @ self.sample.least_variances, variances))

    def ranges(self, rows: Floats) -> tuple[Floats, Floats]:
        return self.sample.ranges(rows @ self.matrix)

    def doubts_of_t(self) -> list[Caveat]:
        table = self.sample.table
        if not (constant := table.constant & self.matrix.any(axis=0)).any():
            return []
        text = (
            f"All values are the same in {table.listed(constant)}, which the t distribution takes "
            "for certainty, so it rejects too often."
        )
        if self.permutations is None:  # which the design has not allowed
            return [Caveat("spread", text)]
        cure, remedy = " Leave out permutations=0.", {"permutations": DEFAULT_PERMUTATIONS}
        return [Caveat("spread", text + cure, remedy=remedy, in_print=text)]

    def medians(self) -> list[Any]:
        return [self.sample.table.median(row != 0) for row in self.matrix]


@dataclass(frozen=True, eq=False)
class _Rearranged(Randomisation):
    reference: OfMeans
    shuffle: Shuffle
    asked: int

    @property
    def permuted(self) -> Permuted:  # type: ignore[override]
        return self.shuffle.permuted(self.asked)

    def errors(self, rows: Floats) -> tuple[Floats, Flags]:
        own = self._own(rows)
        variances = self.shuffle.observed.variances(own)[0]
        return self.reference.errors(rows, variances), variances <= self._rounding(own)

    def t(self, rows: Floats) -> Iterator[Floats]:
        own = self._own(rows)
        rounding = self._rounding(own)
        for draws in self._draws():
            estimates = draws.values @ own.T
            yield np.copysign(
                np.sqrt(_ratio(estimates**2, draws.variances(own), rounding)), estimates
            )

    def scores(self, rows: Floats, *, observed: bool = False) -> Iterator[tuple[Floats, Floats]]:
        own = self._own(rows)
        ridge = 10 * _NONE * self.shuffle.unit * own @ own.T
        for draws in [self.shuffle.observed] if observed else self._draws():
            yield draws.values @ own.T, draws.covariances(own) + ridge

    def f_test(self, rows: Floats, values: Floats) -> tuple[float, float, Permuted]:
        """The rows' sum of squares over its error, and that ratio's p-value.

        With unequal variances the ratio's df differ between the arrangements. So what is permuted
        is its normal score on Box's df, by Wilson and Hilferty's cube root.
        """
        own, targets = _orthonormal(self._own(rows), values)
        rounding = self._rounding(own).sum()

        def statistics(draws: Draws, targets: Floats | float = 0.0) -> tuple[Floats, Floats]:
            trace, spread = draws.traces(own)
            f = _ratio(np.sum((draws.values @ own.T - targets) ** 2, axis=1), trace, rounding)
            variance = 2 / 9 * np.where(trace > rounding, spread / trace.clip(rounding) ** 2, 1.0)
            return f, (np.cbrt(f) - 1 + variance) / np.sqrt(variance)

        (f, score), permuted = statistics(self.shuffle.observed, targets), self.permuted
        batches = (statistics(draws)[1][:, None] for draws in self._draws())
        tails = Tails.of(batches, score, permuted.count, 0.0, complete=permuted.complete)
        return float(f[0]), float(tails.pvalues[0]), replace(permuted, least=float(tails.least[0]))

    def _draws(self) -> Iterator[Draws]:
        return self.reference.sample.draws(self.shuffle, self.asked)

    def _own(self, rows: Floats) -> Floats:
        return rows @ self.reference.matrix @ self.shuffle.coordinates

    def _rounding(self, own: Floats) -> Floats:
        return _NONE * self.shuffle.unit * np.sum(own**2, axis=1)


def _ratio(squares: Floats, variances: Floats, rounding: Any) -> Floats:
    """Infinite if only the variance is zero, and 0 if the square is."""
    ratios = np.where(variances > rounding, squares / np.maximum(variances, rounding), np.inf)
    return np.where(squares > 1e-6 * rounding, ratios, 0.0)


def _orthonormal(rows: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows with the same span, and the values that they then have."""
    left, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    kept = lengths > 1e-9 * lengths[0]
    return axes[kept], values @ left[:, kept] / lengths[kept]
