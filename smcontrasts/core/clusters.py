"""How well a sandwich covariance is known, where it is a sum over independent clusters.

A row's estimated variance is Σ uⱼ², with one score uⱼ from each cluster's residuals. A working
model of the errors gives the scores a covariance P, and so the row has Satterthwaite's
tr²P / tr P² degrees of freedom (Bell and McCaffrey 2002). For several rows the same two moments
are matched to a Wishart's, which gives Hotelling's test "HTZ" (Pustejovsky and Tipton 2018).

The clusters' residuals are correlated only through the coefficients. So P is a diagonal and a part
of low rank, and the work is linear in the clusters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.error_kinds import ErrorKind
from smcontrasts.core.freedom import Combinations, Freedom, Joint, RowDf, strips, tidy

#: The most numbers that a piece of the work holds in one array.
_PIECE = 2_000_000
#: A variance below this share of the working model's is rounding error.
NO_SPREAD = 1e-10


@dataclass(frozen=True, eq=False)
class ClusterScores:
    """The scores of coefficients that the working model makes uncorrelated, with variance 1.

    For a row c, let xⱼ = `loadings`[j] @ c and hⱼ = xⱼ @ `ties`[j]. Then Pⱼₖ is the sum of
    `signs` * hⱼ * hₖ, and on the diagonal also |xⱼ|². A cluster stands for `counts` like it.

    The first `dominant` clusters have a leverage near 1 and huge h, so their products are taken
    one by one: a sum over all pairs, less the diagonal, would keep no digits.
    """

    loadings: Floats
    ties: Floats
    signs: Floats
    counts: Floats
    dominant: int

    def df(self, rows: Floats) -> Floats:
        """Satterthwaite's, for each of `rows`."""
        count, _, width = self.ties.shape
        paired = count if count <= width else self.dominant
        weights, found = self._pair_weights(slice(0, paired), paired), []
        for piece in _pieces(0, len(rows), count * width):
            x = self.loadings @ rows[piece].T
            h = (x.transpose(0, 2, 1) @ self.ties).transpose(1, 0, 2)
            tied = h**2 @ self.signs
            own = np.sum(x**2, axis=1).T + tied
            rest, counts = h[:, paired:], self.counts[paired:]
            squares = own**2 @ self.counts - tied[:, paired:] ** 2 @ counts
            if paired < count:
                squares += (
                    ((rest.transpose(0, 2, 1) * counts) @ rest) ** 2 @ self.signs @ self.signs
                )
            pairs = (h[:, :paired] * self.signs) @ h.transpose(0, 2, 1)
            squares += np.sum(pairs**2 * weights, axis=(1, 2))
            found.append((own @ self.counts) ** 2 / squares.clip(1e-300))
        return np.concatenate([np.empty(0), *found])

    def wishart_df(self, rows: Floats) -> float:
        """Those of the Wishart matrix that varies as much as the covariance of these rows."""
        if (x := self._standardised(rows)) is None:
            return np.nan
        (count, rank, width), size = self.ties.shape, len(rows)
        by_pairs = count * rank**2 * (width + size + rank) <= (size * width) ** 2
        paired = count if by_pairs else self.dominant
        products = x @ x.transpose(0, 2, 1)
        tied = self._tied @ products
        total = self.counts @ _variation(products + tied) + self._by_pairs(x, paired)
        if paired < count:
            total += self._all_pairs(x, paired) - self.counts[paired:] @ _variation(tied[paired:])
        return float(size * (size + 1) / total)

    def breadth(self, rows: Floats) -> float:
        """How many of these rows a cluster bears on: 1 if it has one level of a factor."""
        if (x := self._standardised(rows)) is None:
            return 1.0
        own = x @ x.transpose(0, 2, 1)
        own = own + self._tied @ own
        traces = self.counts @ np.einsum("jaa->j", own) ** 2
        return float(traces / (self.counts @ np.einsum("jab,jba->j", own, own)))

    @property
    def _tied(self) -> Floats:
        return (self.ties * self.signs) @ self.ties.transpose(0, 2, 1)

    def _standardised(self, rows: Floats) -> Floats | None:
        """Each cluster's x, for rows whose estimated covariance has the identity as its mean."""
        x = self.loadings @ np.linalg.qr(rows.T)[0]
        weighted = (x + self._tied @ x) * self.counts[:, None, None]
        values, axes = np.linalg.eigh(np.tensordot(x, weighted, ((0, 1), (0, 1))))
        return x @ (axes / np.sqrt(values)) if values[0] > NO_SPREAD else None

    def _pair_weights(self, piece: slice, paired: int) -> Floats:
        """How often each pair counts, of a cluster in `piece` and any other."""
        own = np.arange(piece.start, piece.stop)
        weights = np.outer(self.counts[own], self.counts)
        weights[:, paired:] *= 2  # for the same pair the other way round
        weights[np.arange(len(own)), own] -= self.counts[own]
        return weights

    def _by_pairs(self, x: Floats, paired: int) -> float:
        """The variation from the pairs that hold one of the first `paired` clusters."""
        total, (count, rank, _) = 0.0, x.shape
        for piece in _pieces(0, paired, count * rank**2):
            ties = np.tensordot(self.ties[piece] * self.signs, self.ties, (2, 2))
            shared = np.tensordot(x[piece], x, (2, 2))
            products = ties.transpose(0, 2, 1, 3) @ shared.transpose(0, 2, 3, 1)
            total += np.sum(_variation(products) * self._pair_weights(piece, paired))
        return total

    def _all_pairs(self, x: Floats, start: int) -> float:
        """That from the clusters after `start`, each also paired with itself, in one pass."""
        total, size, width = 0.0, x.shape[2], len(self.signs)
        for some in _pieces(0, size, size * width**2):
            moments = np.zeros((some.stop - some.start, width, size, width))
            for piece in _pieces(start, len(x), size * width):
                h = x[piece].transpose(0, 2, 1) @ self.ties[piece]
                moments += np.tensordot(h[:, some] * self.counts[piece, None, None], h, (0, 0))
            products = moments * (moments + moments.transpose(0, 3, 2, 1))
            total += products.sum(axis=(0, 2)) @ self.signs @ self.signs
        return total


@dataclass(frozen=True, eq=False)
class Clustered(Freedom):
    """The estimates are `design` times the coefficients of `scores`.

    `spread` is a root of those coefficients' estimated covariance, over the residuals' variance.
    """

    design: Floats
    scores: ClusterScores
    spread: Floats
    kind: ErrorKind

    def mapped(self, change: Callable[[Floats], Floats]) -> Clustered:
        return replace(self, design=change(self.design))

    def of(self, rows: Combinations | None = None) -> RowDf:
        found = [self.scores.df(_unit(strip)) for strip in strips(rows, self.design)]
        df = tidy(np.concatenate([np.empty(0), *found]))
        return RowDf(df, exact=False, shared=False, pairs_df=df, far_df=df)

    def joint(self, rows: Floats) -> Joint:
        size, own = len(rows), _unit(rows @ self.design)
        if not size or not self.has_spread(own):
            return Joint(np.nan, exact=False)
        wishart = float(tidy(self.scores.wishart_df(own)))
        df = wishart - size + 1
        return Joint(df, df / wishart, False) if df > 0 else Joint(np.nan, exact=False)

    def has_spread(self, rows: Floats) -> bool:
        """Whether every combination of these rows of the coefficients has a variance."""
        lengths = np.linalg.svd(np.linalg.qr(rows.T)[0].T @ self.spread, compute_uv=False)
        return bool(np.count_nonzero(lengths**2 > NO_SPREAD) == len(rows))


def _unit(rows: Floats) -> Floats:
    """Of about unit length, so that no fourth power overflows."""
    return rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300)


def _variation(matrices: Floats) -> Floats:
    """tr²B + tr B², which is what a block B of P adds to the variances of a covariance."""
    squares = np.einsum("...ab,...ba->...", matrices, matrices)
    return np.einsum("...aa->...", matrices) ** 2 + squares


def _pieces(start: int, stop: int, width: int) -> Iterator[slice]:
    step = max(1, _PIECE // max(1, width))
    return (slice(first, min(first + step, stop)) for first in range(start, stop, step))
