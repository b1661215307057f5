"""Ways to write P(max > x) for correlated normals as an integral over the unit cube.

Each takes a correlation matrix of any rank, and gives the tail at several x. They are
efficient in different places, and `general_form` chooses between them.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, special

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.distributions.quasi_monte_carlo import normal, uniform

_RANK_TOLERANCE = 1e-9
_BINS = 4096
_STRIP = 4096


def _principal_root(correlation: Floats) -> Floats:
    values, vectors = np.linalg.eigh(correlation)
    kept = slice(-rank_of(correlation), None)
    return (vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1].astype(np.float32)


class Directions:
    """Samples a direction, and integrates over the radius exactly. Best at low rank.

    A direction matters only through its largest cosine with the variables, so one histogram
    of those serves every x. Its bins are even in the cosine's signed root, as a small x
    needs narrow ones near zero.
    """

    together = True

    def __init__(self, correlation: Floats, sides: int, x: Floats) -> None:
        self._root, self._sides = _principal_root(correlation), sides
        self.dimension, self.size = self._root.shape[1], len(x)
        roots = np.linspace(-1, 1, _BINS)
        cosines = roots * np.abs(roots)
        half = special.chdtrc(self.dimension, np.square(x[:, None] / cosines[_BINS // 2 :]))
        beyond = np.hstack([half[:, ::-1], half])
        self._tails = np.where(x[:, None] >= 0, beyond * (cosines > 0), 1 - beyond * (cosines < 0))

    def cost(self, functions: int) -> float:
        return 25 + 3 * self.dimension + 0.5 * len(self._root)

    def sums(self, points: Integers, which: Integers) -> Floats:
        z = normal(points)
        histogram = self._histogram(z, np.sqrt(np.einsum("ij,ij->j", z, z)))
        return (self._tails @ histogram)[which] * self._sides / 2

    def _histogram(self, z: Floats, radius: Floats) -> Floats:
        return self._binned(self._root @ z, radius)

    def _binned(self, values: Floats, radius: Floats) -> Floats:
        ends = values.max(axis=0), -values.min(axis=0)  # of the direction and of its opposite
        cosines = (np.maximum(*ends) if self._sides == 2 else np.array(ends)) / radius
        roots = np.copysign(np.sqrt(np.abs(cosines)), cosines).ravel().astype(float)
        position = ((roots + 1) * (_BINS - 1) / 2).clip(0, _BINS - 1.000001)
        below = position.astype(int)
        share = np.bincount(below, position - below, _BINS)
        return np.bincount(below, minlength=_BINS) - share + np.roll(share, 1)


class Departures(Directions):
    """Samples only the difference from a `neighbour` of the same rank, whose tails are `known`.

    The neighbour is turned to lie as close as it can, so that each direction treats both alike.
    """

    def __init__(
        self, correlation: Floats, sides: int, x: Floats, neighbour: Floats, known: Floats
    ) -> None:
        super().__init__(correlation, sides, x)
        other = _principal_root(neighbour).astype(float)
        turn = linalg.orthogonal_procrustes(other, self._root)[0]
        self._other, self._known = (other @ turn).astype(np.float32), known

    def cost(self, functions: int) -> float:
        return 2 * super().cost(functions) - 3 * self.dimension

    def sums(self, points: Integers, which: Integers) -> Floats:
        return super().sums(points, which) + points.shape[1] * self._known[which]

    def _histogram(self, z: Floats, radius: Floats) -> Floats:
        return self._binned(self._root @ z, radius) - self._binned(self._other @ z, radius)


def rank_of(correlation: Floats) -> int:
    return int(np.count_nonzero(np.linalg.eigvalsh(correlation) > _RANK_TOLERANCE))


class Conditionals:
    """Genz's separation of variables. Best where the rank is near the number of variables.

    Each coordinate is drawn within the bounds that the earlier ones leave it, and the
    integrand is the product of those chances. A variable bounds the last coordinate that it
    depends on, which lets several share one when the matrix is singular.
    """

    together = False

    def __init__(self, correlation: Floats, sides: int, x: Floats) -> None:
        factor, order, rank, _ = linalg.lapack.dpstrf(correlation, _RANK_TOLERANCE, lower=1)
        self._root, self._order = np.tril(factor)[:, :rank], order - 1
        self._x, self._sides, self._rows = x, sides, len(factor)
        self.dimension, self.size = rank, len(x)

    def cost(self, functions: int) -> float:
        return functions * (self.dimension * (20 + 15 * self._sides) + 10 * self._rows)

    def sums(self, points: Integers, which: Integers) -> Floats:
        return self._sums(self._root, uniform(points), self._x[which])

    def _sums(self, root: Floats, shares: Floats, x: Floats) -> Floats:
        count = shares.shape[1]
        strips = np.array_split(x, min(len(x), 1 + len(x) * count // _STRIP))
        found = [self._within(root, np.tile(shares, len(own)), own.repeat(count)) for own in strips]
        return (1 - np.concatenate(found)).reshape(len(x), count).sum(axis=1)

    def _within(self, root: Floats, shares: Floats, x: Floats) -> Floats:
        last = self.dimension - 1 - (np.abs(root[:, ::-1]) > 1e-6).argmax(axis=1)
        drawn, chance = np.empty(shares.shape), np.ones(shares.shape[1])
        for i in range(self.dimension):
            earlier, own = root[last == i, :i], root[last == i, i : i + 1]
            centres, reach = -(earlier / own) @ drawn[:i], x / np.abs(own)
            rising = own[:, 0] > 0
            lows, highs = (~rising, rising) if self._sides == 1 else (slice(None), slice(None))
            lower = (centres - reach)[lows]
            low = special.ndtr(lower.max(axis=0)) if len(lower) else 0.0
            high = special.ndtr((centres + reach)[highs].min(axis=0, initial=np.inf))
            width = (high - low).clip(0)
            chance *= width
            if i + 1 < self.dimension:
                drawn[i] = special.ndtri((low + shares[i] * width).clip(1e-300, 1 - 1e-16))
        return chance


class ConditionalDepartures(Conditionals):
    """As `Departures`, but smooth even at zero. Both matrices must have full rank."""

    def __init__(
        self, correlation: Floats, sides: int, x: Floats, neighbour: Floats, known: Floats
    ) -> None:
        super().__init__(correlation, sides, x)
        self._other = np.linalg.cholesky(neighbour[np.ix_(self._order, self._order)])
        self._known = known

    def cost(self, functions: int) -> float:
        return 2 * super().cost(functions)

    def sums(self, points: Integers, which: Integers) -> Floats:
        other = self._sums(self._other, uniform(points), self._x[which])
        return super().sums(points, which) - other + points.shape[1] * self._known[which]


class Exceedances:
    """Importance sampling for the far tail, where the other two see no exceedance at all.

    Make one variable exceed x, and draw the others given it. The tail is the Bonferroni sum
    times the mean of 1 / (the number that exceed), so its relative error stays small.
    """

    together = False

    def __init__(self, correlation: Floats, sides: int, x: Floats) -> None:
        self._root, self._correlation = _principal_root(correlation), correlation.astype(np.float32)
        self._x, self._sides = x, sides
        self.dimension, self.size = self._root.shape[1] + 2, len(x)

    def cost(self, functions: int) -> float:
        return 3 * self.dimension + functions * (30 + 2 * len(self._root))

    def sums(self, points: Integers, which: Integers) -> Floats:
        count, columns = len(self._root), np.arange(points.shape[1])
        chosen, depth = (uniform(points[0]) * count).astype(int), uniform(points[1])
        values, pull = self._root @ normal(points[2:]), self._correlation[:, chosen]
        values -= pull * values[chosen, columns]
        sums = []
        for x in self._x[which]:
            tail = special.ndtr(-x)
            moved = values - pull * special.ndtri(depth * tail).astype(np.float32)
            beyond = (np.abs(moved) if self._sides == 2 else moved) > np.float32(x)
            beyond[chosen, columns] = True
            sums.append(self._sides * count * tail * (1 / beyond.sum(axis=0)).sum())
        return np.array(sums)
