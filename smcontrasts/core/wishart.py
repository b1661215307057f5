"""Means of repeated measures whose covariance within a subject is left free.

A contrast gives each subject a score, and is judged by the variance of those scores alone. So
it has the subjects' df, whatever the covariance. Several together are judged by Hotelling's T².
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.error_kinds import HOTELLING, ErrorKind
from smcontrasts.core.freedom import Combinations, Freedom, Joint, MeanSquare, RowDf, strips, tidy


@dataclass(frozen=True, eq=False)
class Wishart(Freedom):
    """The covariance is `loadings` @ `loadings`.T, with as many columns for each of the `groups`.

    A group's columns are a root of the covariance within subjects, which is pooled on `df`.
    """

    loadings: Floats
    groups: int
    df: float
    design: Floats
    kind: ErrorKind = HOTELLING

    def mapped(self, change: Callable[[Floats], Floats]) -> Wishart:
        return replace(self, loadings=change(self.loadings), design=change(self.design))

    def of(self, rows: Combinations | None = None) -> RowDf:
        """A row is exact if it scores the subjects of every group alike."""
        width = self.loadings.shape[1] // self.groups
        unit = np.abs(self.loadings).max() or 1.0  # whose fourth power may overflow
        exact, scores = True, np.zeros((width, width))
        for strip in strips(rows, self.loadings):
            own = strip.reshape(len(strip), self.groups, width) / unit
            exact = exact and _rank_one(own @ own.transpose(0, 2, 1))
            scores += own.reshape(-1, width).T @ own.reshape(-1, width)
        return RowDf(self.df, exact, exact and _rank_one(scores))

    def pooled(self) -> MeanSquare:
        """For the univariate test of one effect's estimates, which the design standardises."""
        size, width = len(self.loadings), self.loadings.shape[1] // self.groups
        scores = int(np.linalg.matrix_rank(self.design.reshape(size * self.groups, -1), 1e-8))
        scatter = self.loadings.reshape(-1, width)
        shrink = epsilon(scatter, scores) if scores > 1 else 1.0
        square = float(np.sum(scatter**2) / size)
        return MeanSquare("", square, float(self.df * scores), scores == 1, epsilon=shrink)

    def joint(self, rows: Floats) -> Joint:
        """The Hotelling-Lawley trace, by McKeon's F (1974) where that has enough df."""
        size = len(rows)
        _, lengths, axes = np.linalg.svd(rows @ self.loadings, full_matrices=False)
        if not size or len(lengths) < size or lengths[-1] <= 1e-7 * lengths[0]:
            return Joint(np.nan, exact=False)
        own = axes.reshape(size, self.groups, -1)
        # The numbers of scores and of comparisons of groups, or those that would vary as much.
        across = np.einsum("iap,ibq->abpq", own, own, optimize=True)
        moment = np.sum(np.einsum("abpp->ab", across) ** 2) + np.einsum("abpq,abqp", across, across)
        scores = float(tidy(moment / size - 1))
        between, spare = size / scores, self.df - scores
        least = min(scores, between)
        exact = least == 1 and self.of(rows.T.dot(np.linspace(1, 2, size))[None]).exact
        if spare > 3 and least > 1:
            ratio = (spare + between - 1) * (self.df - 1) / ((spare - 3) * spare)
            df = 4 + (size + 2) / (ratio - 1)
            return Joint(df, df * (spare - 1) / ((df - 2) * self.df), False)
        df = least * (spare - 1) + 2
        return Joint(df, df / (least * self.df), exact) if df > 0 else Joint(np.nan, exact=False)


def epsilon(scatter: Floats, count: int) -> float:
    """Greenhouse and Geisser's (1959) factor for the df: 1 under sphericity, and less without.

    `scatter` is R, with R′R the sums of squares and products of `count` orthonormal contrasts.
    """
    if not scatter.any():
        return np.nan
    sizes = np.linalg.svd(scatter / np.abs(scatter).max(), compute_uv=False) ** 2
    return float(sizes.sum() ** 2 / (count * sizes @ sizes))


def huynh_feldt(factor: float, count: int, df: float) -> float:
    """The less biased ε of Huynh and Feldt (1976), as Lecoutre (1991) corrected it. At most 1."""
    left = df - count * factor
    return min(((df + 1) * count * factor - 2) / (count * left), 1.0) if left > 1e-9 else np.nan


def _rank_one(grams: Floats) -> bool:
    traces = np.einsum("...ii", grams)
    return bool((np.sum(grams**2, axis=(-1, -2)) >= (1 - 1e-9) * traces**2).all())
