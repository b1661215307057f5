"""The upper tails of permutation distributions, from statistics that stream past in batches."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats

#: Statistics that are this close are the same but for rounding.
_TIED = 1e-9


@dataclass(frozen=True, eq=False)
class Tails:
    """For each statistic: its p-value, the `least` that it could have had, and its `largest` draws.

    A p-value is a share of `total` arrangements. If the draws are a sample, the data's own
    arrangement is `added` to them, so that the test keeps its level (Phipson and Smyth 2010).
    If they are complete, a t for another null value may pass them all, and has the top one's
    p-value as its `floor`.
    """

    pvalues: Floats
    least: Floats
    largest: Floats
    total: int
    added: int
    floor: Any

    @classmethod
    def of(
        cls, batches: Iterable[Floats], observed: Any, count: int, alpha: float, *, complete: bool
    ) -> Tails:
        """A batch has a column for each of the `observed` statistics, or one for them all.

        Only the draws beyond the critical value at `alpha` are kept.
        """
        added = 0 if complete else 1
        keep, bar = max(1, math.ceil(alpha * (count + added))), _just_below(observed)
        beyond, at_top, top = np.zeros(np.shape(observed)), 0, -np.inf
        held: list[Floats] = []
        for batch in batches:
            beyond += (batch >= bar).sum(axis=0)
            before, top = top, np.maximum(top, batch.max(axis=0))
            near = _just_below(top)
            at_top = at_top * (before >= near) + (batch >= near).sum(axis=0)
            held.append(batch)
            if sum(map(len, held)) > 4 * keep:
                held = [np.partition(np.vstack(held), -keep, axis=0)[-keep:]]
        floor = at_top / count * complete
        pvalues = np.maximum((beyond + added) / (count + added), floor)
        largest = np.sort(np.vstack(held), axis=0)[::-1][:keep]
        least = np.minimum(at_top / (count + added), pvalues)
        return cls(pvalues, least, largest, count + added, added, floor)

    def critical(self, alpha: float) -> Floats:
        """The value beyond which a statistic has p < `alpha`. It may be infinite."""
        place = int(np.sum(np.arange(len(self.largest) + 1) / self.total < alpha)) - self.added
        if place < 1:
            return np.full(self.largest.shape[1], np.inf)
        return np.where(self.floor < alpha, -_just_below(-self.largest[place - 1]), np.inf)


def _just_below(values: Any) -> Any:
    return values - _TIED * (1 + np.abs(np.nan_to_num(values, posinf=0, neginf=0)))
