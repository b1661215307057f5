"""`Sample`: data that can be rearranged, and the estimates that each arrangement gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.permuted import Permuted
from smcontrasts.core.progress import progress
from smcontrasts.distributions.arrangements import Arrangements
from smcontrasts.studentised.draws import Draws

#: The numbers in a batch's largest array, which is to fit in the processor's cache.
_BATCH = 100_000
#: The numbers that a sample may keep of its draws, so that a summary need not make them again.
_KEPT = 4_000_000
_QUICK = "Fewer permutations= take less, and 0 uses the t distribution."


class NoPermutationError(ContrastError):
    """The design has no arrangements that a hypothesis makes equally likely."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"These contrasts have no valid permutation. {cause}")


@dataclass(frozen=True, eq=False)
class Shuffle:
    """How the data are rearranged for one hypothesis. `scheme` and `exact` are for the record.

    `estimate` takes the rows that go to each place, and needs about `cost` numbers for each. A row
    of the sample's, times `coordinates`, is one of its draws'. There, orthonormal rows are weighed
    alike in an F test, and one of length 1 has a variance of about `unit`.
    """

    arrangements: Arrangements
    scheme: str
    exact: bool
    estimate: Callable[[Integers], Draws]
    cost: int
    coordinates: Floats
    unit: float
    seed: int

    @property
    def observed(self) -> Draws:
        return self.estimate(np.arange(self.arrangements.size)[None])

    def permuted(self, asked: int) -> Permuted:
        """All the arrangements, if they are no more than were asked for."""
        count = self.arrangements.count
        return Permuted(int(min(count, asked)), count <= asked, self.scheme, self.exact)

    def draws(self, asked: int) -> Iterator[Draws]:
        own, permuted = self.arrangements, self.permuted(asked)
        batch = max(1, _BATCH // (self.cost * own.size))
        orders = own.every(batch) if permuted.complete else own.sample(asked, batch, self.seed)
        with progress(f"Making {permuted.count:,} permutations", _QUICK) as report:
            for done, order in enumerate(orders):
                report(done * batch / permuted.count)
                yield self.estimate(order)


@dataclass(frozen=True, eq=False)
class Sample(ABC):
    """Its rows are combinations of its own estimates, of which the means are some."""

    _shuffles: dict[bytes, Shuffle] = field(default_factory=dict, init=False, repr=False)
    _draws: dict[tuple[Shuffle, int], list[Draws]] = field(
        default_factory=dict, init=False, repr=False
    )

    @abstractmethod
    def _shuffle(self, basis: Floats) -> Shuffle:
        """For the hypothesis that these orthonormal rows are zero."""

    def shuffle(self, rows: Floats) -> Shuffle:
        """The same for any rows. Those with one span get the same shuffle, and the same draws."""
        _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
        basis = axes[lengths > 1e-9 * lengths[0]]
        probe = basis @ np.random.default_rng(0).normal(size=basis.shape[1]) @ basis
        key = (probe.round(7) + 0.0).tobytes()
        shuffle = self._shuffles.get(key) or self._shuffle(basis)
        if self._room() >= shuffle.cost * shuffle.arrangements.size:
            self._shuffles[key] = shuffle
        return shuffle

    def draws(self, shuffle: Shuffle, asked: int) -> Iterator[Draws]:
        if (kept := self._draws.get((shuffle, asked))) is not None:
            yield from kept
            return
        kept, room = [], self._room()
        for batch in shuffle.draws(asked):
            if (room := room - batch.size) >= 0:
                kept.append(batch)
            yield batch
        if room >= 0:
            self._draws[shuffle, asked] = kept

    def _room(self) -> int:
        shuffles = sum(x.cost * x.arrangements.size for x in list(self._shuffles.values()))
        return _KEPT - shuffles - sum(x.size for own in list(self._draws.values()) for x in own)
