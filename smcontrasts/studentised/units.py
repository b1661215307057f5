"""Permutations of a table of units, and the means that they give repeated measures.

Contrasts of groups exchange whole units between them. Contrasts within units exchange the levels
within each unit, and a level takes its values of any other factor within units along with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.distributions.arrangements import Arrangements, seed_of
from smcontrasts.models.subjects import Subjects, effects
from smcontrasts.models.unit_table import UnitTable
from smcontrasts.studentised.draws import FullDraws
from smcontrasts.studentised.sample import NoPermutationError, Sample, Shuffle
from smcontrasts.studentised.strata import (
    crossed,
    ignores,
    involved,
    stratifying,
    typical,
    within_each,
)


def unit_arrangements(table: UnitTable, rows: Floats, *, whole: bool) -> tuple[Arrangements, str]:
    """For `rows` of the cells, with the scheme's name.

    A unit that changes its group takes only the cells compared, unless it must stay `whole`.
    """
    weights = typical(rows)
    used = involved(weights)
    codes = {factor.name: own for factor, own in zip(table.factors, table.codes.T, strict=True)}
    strata = stratifying(weights[used], {name: own[used] for name, own in codes.items()})
    moved = [name for name, own in codes.items() if name not in strata and np.ptp(own[used])]
    between, within = ([x.name for x in own] for own in (table.between, table.within))
    groups, columns = (np.asarray(used.reshape(-1, table.width).any(axis=x)) for x in (1, 0))
    units = np.flatnonzero(groups[table.groups])
    places = np.arange(table.values.size).reshape(table.values.shape)[units]

    def ignored(free: Sequence[str]) -> bool:
        """Whether the contrasts ignore all but those of the `free` factors that are moved."""
        return ignores(
            weights, [own for x, own in codes.items() if x not in moved or x not in free]
        )

    if ignored(between):
        outer, kinds = [name for name in between if name in strata], table.groups[units]
        cells = crossed([codes[name] for name in outer], len(weights))[:: table.width]
        items = (places if whole else places[:, columns]).reshape(len(units), -1)
        what = f"whole units of {table.unit}" if table.unit else "the rows"
        return Arrangements.of(table.values.size, items, cells[kinds], kinds), what + within_each(
            outer
        )
    inner = [name for name in within if name in moved]
    levels = crossed([codes[name][: table.width][columns] for name in inner], columns.sum())
    if ignored(within) and np.ptp(np.bincount(levels)) == 0:
        what = f"the levels of {':'.join(inner)}{within_each([table.unit])}"
        return _within_units(table, places, columns, levels), what
    raise NoPermutationError(
        "They are neither all between the groups nor all within the units, or are no contrasts. "
        "Compare one factor within the levels of the other with by=, or pass permutations=0."
    )


def _within_units(
    table: UnitTable, places: Integers, columns: Flags, levels: Integers
) -> Arrangements:
    count, kinds = len(places), np.arange(levels.max() + 1)
    items = places[:, columns][:, np.argsort(levels, kind="stable")].reshape(count * len(kinds), -1)
    strata = np.repeat(np.arange(count), len(kinds))
    return Arrangements.of(table.values.size, items, strata, np.tile(kinds, count))


@dataclass(frozen=True, eq=False)
class SubjectSample(Sample):
    """The cells' means, with one covariance within all subjects, or if `unequal` each group's.

    Under sphericity that has one variance for each of the `projections` on an effect.
    """

    table: UnitTable
    projections: Floats | None
    unequal: bool

    @classmethod
    def of(cls, subjects: Subjects, *, spherical: bool, unequal: bool) -> SubjectSample:
        projections = np.array([rows.T @ rows for _, rows in effects(subjects.within)])
        table = UnitTable.of_subjects(replace(subjects, baseline=0.0))
        return cls(table, projections if spherical else None, unequal)

    def _shuffle(self, basis: Floats) -> Shuffle:
        table = self.table
        scheme = unit_arrangements(table, basis, whole=False)
        unit = min(table.values.var(axis=0).mean(), table.values.var(axis=1).mean())
        coordinates = np.diag(table.cell_sizes**-0.5)
        return Shuffle(
            *scheme,
            True,
            self._means,
            len(table.sizes),
            coordinates,
            float(unit),
            seed_of(table.values),
        )

    def _means(self, orders: Integers) -> FullDraws:
        """Each is multiplied by the root of its group's size, as the `coordinates` have it."""
        table, count = self.table, len(orders)
        values = table.values.take(orders).reshape(count, -1, table.width)
        means = np.stack([values[:, own].mean(axis=1) for own in table.slices], axis=1)
        values -= means[:, table.groups]
        means = means.reshape(count, -1) * np.sqrt(table.cell_sizes)
        if self.unequal:
            own = np.eye(len(table.sizes))[table.groups] / np.sqrt(table.sizes - 1)
            apart = (values[:, :, None] * own[:, :, None]).reshape(count, len(own), -1)
            return FullDraws(means, apart.swapaxes(1, 2) @ apart)
        covariance = values.swapaxes(1, 2) @ values / (len(table.groups) - len(table.sizes))
        if (parts := self.projections) is not None:
            squares = np.einsum("bij,eij->be", covariance, parts) / np.einsum("eii->e", parts)
            covariance = np.einsum("be,eij->bij", squares, parts)
        return FullDraws(means, np.kron(np.eye(len(table.sizes)), covariance))
