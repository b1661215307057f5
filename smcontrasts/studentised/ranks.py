"""Unweighted relative effects, and their covariance (Konietschke, Hothorn and Brunner 2012).

Let Fᵢ be the distribution in cell i, with ties counting half, and G the mean of all a of them. The
effect of cell i is the mean of G in it. A value x in cell s moves that estimate by G(x) if i is s,
less Fᵢ(x) / a, over the size of s. Those moves are summed for each independent unit, and their
scatter within the groups is the covariance. No two distributions are taken to be alike.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.components import GroupScatters
from smcontrasts.core.error_kinds import RANKS
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.observed import Observed
from smcontrasts.core.small_groups import are_small
from smcontrasts.distributions.arrangements import seed_of
from smcontrasts.models.unit_table import UnitTable
from smcontrasts.studentised.draws import FullDraws
from smcontrasts.studentised.sample import Sample, Shuffle
from smcontrasts.studentised.units import unit_arrangements

_MOST_CELLS, _MOST_NUMBERS = 1000, 200_000_000


@dataclass(frozen=True, eq=False)
class RankSample(Sample):
    """Its estimates are the `effects` of the cells, and `placements` has each value's G.

    `roots` has a root of each group's share in the covariance.
    """

    table: UnitTable
    #: Each value's place among the distinct ones.
    levels: Integers
    effects: Floats
    placements: Floats
    roots: list[Floats]

    @classmethod
    def of(cls, table: UnitTable) -> RankSample:
        table.check_spread()
        values, cells = table.values.ravel(), len(table.codes)
        if cells > _MOST_CELLS or cells * len(values) > _MOST_NUMBERS:
            raise ContrastError(
                f"Ranks place every row in every cell, and {len(values):,} rows in {cells:,} cells "
                f"are too many: the limits are {_MOST_CELLS:,} cells, and {_MOST_NUMBERS:,} for "
                "the product. Keep fewer factors, or fewer levels, in the fit."
            )
        order, levels = np.argsort(values, kind="stable"), np.empty(len(values), int)
        ordered = values[order]
        levels[order] = np.r_[0, np.cumsum(ordered[1:] != ordered[:-1])]
        effects, placements, scores = _estimates(table, levels[:, None], levels[order[-1]] + 1)
        roots = [_root(scores[own, 0]) for own in table.slices]
        return cls(table, levels, effects[0], placements[:, 0], roots)

    @cached_property
    def covariance(self) -> Floats:
        root = np.hstack(self.roots)
        return root @ root.T

    @cached_property
    def least_variances(self) -> Floats:
        """For each cell, where the data give a contrast no variance, as when no groups overlap.

        It is as if one value had passed the whole of the next cell. Two small groups that do not
        overlap then have a t whose p-value is about the exact chance of that.
        """
        return (len(self.effects) * self.table.cell_sizes.astype(float)) ** -2

    @cached_property
    def is_regular(self) -> bool:
        """Whether every contrast has some spread."""
        basis = linalg.helmert(len(self.effects))
        least = np.linalg.eigvalsh(basis @ self.covariance @ basis.T).min(initial=np.inf)
        return bool(least > 1e-13 / self.table.cell_sizes.min())

    @property
    def freedom(self) -> GroupScatters:
        table, size = self.table, len(self.effects)
        plain = np.diag(table.cell_sizes**-0.5)
        design = (np.eye(size) - 1 / size) @ plain  # the effects have a fixed sum
        kind = RANKS.with_methods(are_small(table.cell_sizes - 1.0), in_full=table.width > 1)
        return GroupScatters.of_roots(self.roots, table.sizes - 1.0, plain, design, kind)

    @property
    def observed(self) -> Observed:
        table = self.table
        codes = {x: own[table.cells] for x, own in zip(table.factors, table.codes.T, strict=True)}
        return Observed(self.placements, codes)

    def ranges(self, rows: Floats) -> tuple[Floats, Floats]:
        """The effects are furthest apart when no two cells overlap."""
        apart, rising = (np.arange(len(self.effects)) + 0.5) / len(self.effects), np.sort(rows)
        return rising @ apart[::-1], rising @ apart

    def _shuffle(self, basis: Floats) -> Shuffle:
        size, unit = len(self.effects), 1 / (12 * self.table.cell_sizes.max())
        centring = np.eye(size) - 1 / size
        scheme = unit_arrangements(self.table, basis @ centring, whole=True)
        return Shuffle(*scheme, True, self._draws_of, size, centring, unit, seed_of(self.levels))

    def _draws_of(self, orders: Integers) -> FullDraws:
        effects, _, scores = _estimates(
            self.table, self.levels.take(orders.T), self.levels.max() + 1
        )
        return FullDraws(effects, scores.transpose(1, 2, 0) @ scores.transpose(1, 0, 2))


def _estimates(table: UnitTable, levels: Integers, distinct: int) -> tuple[Floats, Floats, Floats]:
    """For `levels` with a column for each arrangement: the effects, each value's G, and scores.

    The scores are by unit, arrangement and cell, and their cross products are the covariance.
    """
    (count, batch), cells, sizes = levels.shape, table.cells, table.cell_sizes
    size, places = len(sizes), levels * batch + np.arange(batch)
    halves = np.broadcast_to((0.5 / (size * sizes))[cells, None], levels.shape).ravel()
    steps = np.bincount((places * size + cells[:, None]).ravel(), halves, distinct * batch * size)
    steps = steps.reshape(distinct, -1)
    steps[1:] += steps[:-1]  # half of one value's mass, and half of the one's before
    shares = steps.cumsum(axis=0, out=steps).reshape(-1, size).take(places, axis=0)  # Fᵢ(x) / a
    placements = (shares.reshape(-1, size) @ np.ones(size)).reshape(count, batch)
    width, replicates = table.values.shape[1:]
    own = _totals(placements.reshape(-1, replicates, batch)).reshape(-1, width, batch)
    scores = _totals(shares.reshape(-1, width * replicates, batch, size))
    effects = np.empty((batch, size))
    for group, (units, number) in enumerate(zip(table.slices, table.sizes, strict=True)):
        columns, part = slice(group * width, (group + 1) * width), scores[units]
        effects[:, columns] = own[units].mean(axis=0).T / replicates
        part[:, :, columns] -= own[units].swapaxes(1, 2)
        part -= (np.ones(number) @ part.reshape(number, -1) / number).reshape(batch, size)
        part *= 1 / (replicates * np.sqrt(number * (number - 1.0)))
    return effects, placements, scores


def _totals(values: Floats) -> Floats:
    """Along the second axis, with no copy if that has one entry."""
    return values[:, 0] if values.shape[1] == 1 else values.sum(axis=1)


def _root(scores: Floats) -> Floats:
    """A root of the cross products, with no more columns than it needs."""
    if len(scores) <= scores.shape[1]:
        return scores.T.copy()
    variances, axes = np.linalg.eigh(scores.T @ scores)
    return axes * np.sqrt(variances * (variances > 1e-14 * variances[-1]))
