"""The fitted rows as a population, over which predictions are averaged.

Rows that agree in all that a prediction reads of them are one pattern, so a model with only factors
has few, however many rows it has. Each pattern is paired with each point of a grid, a strip at a
time, so that covariates do not fill the memory.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.models.formula.design import first_seen

#: The number of entries of the design that are built at once.
STRIP = 1_000_000


@dataclass(frozen=True, eq=False)
class Population:
    """The patterns, sorted by their `groups`: a row's position, and their share of the group."""

    positions: Integers
    groups: Integers
    shares: Floats

    @classmethod
    def of(cls, groups: Integers, columns: Iterable[Any], counts: Floats) -> Population:
        """From each fitted row's group, its values, and the observations that it stands for."""
        counted = np.flatnonzero(counts)
        codes, seen = pd.factorize(groups[counted])
        for column in columns:
            for values in column.reshape(len(column), -1).T:
                if len(seen) < len(counted):
                    own, distinct = pd.factorize(values[counted], use_na_sentinel=False)
                    codes, seen = pd.factorize(codes * len(distinct) + own)
        positions = counted[first_seen(codes, len(seen))]
        sizes, groups = np.bincount(codes, counts[counted]), groups[positions]
        order = np.argsort(groups, kind="stable")
        shares = sizes / np.bincount(groups, sizes)[groups]
        return cls(positions[order], groups[order], shares[order])

    def paired(self, groups: Integers, width: int) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Points in these `groups`, each with every pattern of its group, for a design's `width`.

        A strip has, for each pair, the point's number, a row's position and the pattern's share.
        """
        firsts, lasts = np.searchsorted(self.groups, [groups, groups + 1])
        ends, step = np.cumsum(lasts - firsts), max(1, STRIP // max(width, 8))
        for start in range(0, ends[-1], step):
            pairs = np.arange(start, min(start + step, ends[-1]))
            points = np.searchsorted(ends, pairs, side="right")
            patterns = lasts[points] - (ends[points] - pairs)
            yield points, self.positions[patterns], self.shares[patterns]
