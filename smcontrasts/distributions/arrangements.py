"""The ways to rearrange items within their strata: all of them in turn, or a seeded sample.

An item is one or more rows that move together, such as a subject's. Its place has a kind, such as
a treatment, and arrangements that differ only within kinds are the same.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats, Integers

#: The logarithm of more arrangements than anyone would list, or than the sums below could hold.
_COUNTLESS = 30.0


@dataclass(frozen=True, eq=False)
class Arrangements:
    """Of `size` rows, those in `items` move. The items are sorted by `strata`, then by `kinds`."""

    size: int
    items: Integers
    strata: Integers
    kinds: Integers

    @classmethod
    def of(cls, size: int, items: Integers, strata: Integers, kinds: Integers) -> Arrangements:
        order = np.lexsort((kinds, strata))
        return cls(size, items[order], strata[order], kinds[order])

    @cached_property
    def count(self) -> float:
        """The number that differ; infinity if they are very many."""
        steps = np.flatnonzero((np.diff(self.strata) != 0) | (np.diff(self.kinds) != 0)) + 1
        alike = np.diff(steps, prepend=0, append=len(self.items))
        log_count = special.gammaln(self._sizes + 1).sum() - special.gammaln(alike + 1).sum()
        if log_count > _COUNTLESS:
            return np.inf
        return math.prod(_ways(counts) for _, counts in self._counts())

    def every(self, batch: int) -> Iterator[Integers]:
        """Each in turn, as the row of the data that goes to each place."""
        total, strata = int(self.count), list(self._counts())
        for first in range(0, total, batch):
            numbers = np.arange(first, min(first + batch, total))
            sources = np.empty((len(numbers), len(self.items)), int)
            for start, counts in strata:
                numbers, own = np.divmod(numbers, _ways(counts))
                order = np.argsort(_kinds_taken(own, counts), axis=1, kind="stable")
                sources[:, start : start + counts.sum()] = start + order
            yield self._rows(sources)

    def sample(self, count: int, batch: int, seed: int) -> Iterator[Integers]:
        """The same for `count` that are drawn at random. Strata of one size are drawn together."""
        rng, sizes = np.random.default_rng(seed), self._sizes
        starts = sizes.cumsum() - sizes
        places = [starts[sizes == size, None] + np.arange(size) for size in np.unique(sizes)]
        back = np.concatenate([own.ravel() for own in places]).argsort()
        for first in range(0, count, batch):
            size = min(batch, count - first)
            drawn = [np.tile(own, (size, 1, 1)) for own in places]
            drawn = [rng.permuted(own, axis=2, out=own).reshape(size, -1) for own in drawn]
            yield self._rows(drawn[0] if len(drawn) == 1 else np.hstack(drawn)[:, back])

    @cached_property
    def _sizes(self) -> Integers:
        return np.unique(self.strata, return_counts=True)[1]

    def _counts(self) -> Iterator[tuple[int, Integers]]:
        """Each stratum's first item, and its number of places of each kind."""
        for size, stop in zip(self._sizes.tolist(), self._sizes.cumsum().tolist(), strict=True):
            yield stop - size, np.unique(self.kinds[stop - size : stop], return_counts=True)[1]

    @cached_property
    def _items_are_rows(self) -> bool:
        return np.array_equal(self.items, np.arange(self.size)[:, None])

    def _rows(self, sources: Integers) -> Integers:
        if self._items_are_rows:
            return sources
        rows = np.tile(np.arange(self.size), (len(sources), 1))
        rows[:, self.items.ravel()] = self.items[sources].reshape(len(sources), -1)
        return rows


def seed_of(values: Floats | Integers) -> int:
    """A seed that depends on the order of the values, and on nothing else about them.

    Data of one size would otherwise share their draws, and so the luck of those. As their rows are
    sorted, that would shift the level of every test one way.
    """
    return zlib.crc32(np.unique(values.ravel(), return_inverse=True)[1].astype("<i8").tobytes())


def _ways(counts: Integers) -> int:
    """The multinomial coefficient."""
    pairs = zip(counts.cumsum().tolist(), counts.tolist(), strict=True)
    return math.prod(math.comb(total, count) for total, count in pairs)


def _kinds_taken(numbers: Integers, counts: Integers) -> Integers:
    """The kind of place that each item takes, in the arrangements with these numbers.

    They are numbered as in a dictionary, so each item's kind follows from how many begin so.
    """
    size, each = int(counts.sum()), np.arange(len(numbers))
    left, ways = np.tile(counts, (len(numbers), 1)), np.full(len(numbers), _ways(counts))
    kinds = np.empty((len(numbers), size), int)
    for item in range(size):
        beginning = ways[:, None] * left // (size - item)
        ends = beginning.cumsum(axis=1)
        kind = kinds[:, item] = (numbers[:, None] >= ends).sum(axis=1)
        ways = beginning[each, kind]
        numbers = numbers - ends[each, kind] + ways
        left[each, kind] -= 1
    return kinds
