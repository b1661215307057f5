"""Repeated measures as a table, with a row for each subject and a column for each cell.

Each column is regressed on the same `design`: the groups, and then any covariates.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import Factor, label, plain
from smcontrasts.core.messy import level_caveats
from smcontrasts.core.observed import Observed
from smcontrasts.models.fit.solution import triangle

KEEP = "fit(missing='keep') uses their other values."


@dataclass(frozen=True, eq=False)
class Covariate:
    """Each subject's value. If it has `levels`, the values are places among those."""

    name: str
    values: Floats
    levels: tuple[Hashable, ...] = ()


@dataclass(frozen=True, eq=False)
class Subjects:
    """`table` is the response less `baseline`, with NaN for a gap.

    `groups` are the subjects' cells of `between`. `name` is the column of their `labels`.
    """

    response: str
    name: str
    between: tuple[Factor, ...]
    within: tuple[Factor, ...]
    table: Floats
    baseline: float
    groups: Integers
    labels: Any
    covariates: tuple[Covariate, ...] = ()
    dropped: tuple[Hashable, ...] = ()
    dropped_are_empty: bool = False

    @cached_property
    def seen(self) -> Flags:
        return ~np.isnan(self.table)

    @property
    def has_gaps(self) -> bool:
        return not self.seen.all()

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.groups, minlength=len(cell_labels(self.between)))

    @cached_property
    def counts(self) -> Integers:
        """The values that each group has in each cell."""
        totals = [np.bincount(self.groups, column, len(self.sizes)) for column in self.seen.T]
        return np.array(totals, int).T

    def centre(self, covariate: Covariate) -> float:
        """Its mean over the observed values, as in a long table."""
        return float(np.average(covariate.values, weights=self.seen.sum(axis=1)))

    @cached_property
    def _blocks(self) -> list[Floats]:
        """A covariate is centred. One with levels is coded so that zero is their plain average."""
        blocks: list[Floats] = [np.eye(len(self.sizes))[self.groups]]
        for covariate in self.covariates:
            if covariate.levels:
                present, codes = np.unique(covariate.values, return_inverse=True)
                blocks.append(linalg.helmert(len(present)).T[codes])
            else:
                blocks.append(covariate.values[:, None] - self.centre(covariate))
        return blocks

    @cached_property
    def design(self) -> Floats:
        return np.hstack(self._blocks)

    @property
    def columns(self) -> dict[str, slice]:
        """Those of the design that each covariate has."""
        edges = itertools.pairwise(np.cumsum([block.shape[1] for block in self._blocks]).tolist())
        return {x.name: slice(*own) for x, own in zip(self.covariates, edges, strict=True)}

    @cached_property
    def unit_root(self) -> Floats:
        """R such that the design times R has orthonormal columns."""
        if not self.covariates:
            return np.diag(self.sizes**-0.5)
        return linalg.solve_triangular(triangle(self.design), np.eye(self.design.shape[1]))

    @property
    def df(self) -> int:
        return len(self.table) - self.design.shape[1]

    @cached_property
    def coefficients(self) -> Floats:
        """Those of least squares for a table with no gaps. The first rows are the groups' means."""
        return self.unit_root @ ((self.design @ self.unit_root).T @ self.table)

    @cached_property
    def scatter(self) -> Floats:
        """R such that R′R holds the sums of squares and products of their residuals."""
        return triangle(self.table - self.design @ self.coefficients)

    @property
    def observed(self) -> Observed:
        codes: dict[Factor, Integers] = {}
        size, width = self.table.shape
        places = np.repeat(self.groups, width), np.tile(np.arange(width), size)
        for factors, own in zip((self.between, self.within), places, strict=True):
            shape = [len(factor.levels) for factor in factors]
            codes |= dict(zip(factors, np.unravel_index(own, shape) if shape else (), strict=True))
        return Observed(self.baseline + self.table.ravel(), codes)

    @property
    def count_caption(self) -> str:
        groups = ":".join(factor.name for factor in self.between)
        return "Subjects with a value" + (f", by {groups}" if groups else "")

    @property
    def count_frame(self) -> pd.DataFrame:
        """The subjects that were seen in each cell, by group."""
        inner, outer = (":".join(x.name for x in own) for own in (self.within, self.between))
        names = cell_labels(self.between) if self.between else ["subjects"]
        index = pd.Index(cell_labels(self.within), name=inner)
        return pd.DataFrame(self.counts.T, index, pd.Index(names, name=outer or None))

    @property
    def level_caveats(self) -> tuple[Caveat, ...]:
        factors = self.within + self.between
        return tuple(x for factor in factors for x in level_caveats(factor.name, factor.levels))

    @property
    def dropped_caveats(self) -> list[Caveat]:
        who = (
            f"{self.name} {listing(self.dropped)} "
            f"({len(self.dropped)} of {len(self.dropped) + len(self.table)})"
        )
        text = f"Dropped for a missing cell: {who}."
        caveat = Caveat("dropped", f"{text} {KEEP}", (self.name,), in_print=text)
        if self.dropped_are_empty:
            caveat = Caveat("dropped", f"Dropped, with no values: {who}.", (self.name,))
        return [caveat] if self.dropped else []

    def usable(self, *, with_gaps: bool) -> Subjects:
        """Those that have every cell, or `with_gaps` any; or why they cannot be analysed."""
        kept = np.asarray(self.seen.any(axis=1) if with_gaps else self.seen.all(axis=1))
        usable = replace(
            self,
            table=self.table[kept],
            groups=self.groups[kept],
            labels=self.labels[kept],
            covariates=tuple(replace(x, values=x.values[kept]) for x in self.covariates),
            dropped=tuple(map(plain, self.labels[~kept])),
            dropped_are_empty=not self.seen[~kept].any(),
        )
        usable._check("" if usable.dropped_are_empty else f" For incomplete subjects, {KEEP}")
        return usable

    def _check(self, cure: str) -> None:
        if not self.sizes.any():
            raise ContrastError(
                "No subject has a value in every cell of within. A factor that is constant for "
                f"each subject belongs in between.{cure}"
            )
        if not self.sizes.all():
            empty, kind = cell_labels(self.between)[self.sizes == 0], "complete " if cure else ""
            raise ContrastError(
                f"There is no {kind}subject in {listing(empty, 6)}. Join the factors of between "
                f"into one column, or drop that level.{cure}"
            )
        if self.sizes.max() == 1:
            raise ContrastError(
                "There is one subject to a group, which leaves no degrees of freedom. between "
                f"takes factors, not covariates.{cure}"
            )
        self.check_varies()
        for group, cell in np.argwhere(self.counts == 0):
            raise ContrastError(
                f"No subject in {listing(cell_labels(self.between)[[group]])} has a value at "
                f"{self.named(cell)}. Drop the rows of that level, or of that group."
            )
        for cell in range(self.table.shape[1] if self.has_gaps else 1):
            self._check_covariates(cell, cure)

    def check_varies(self) -> None:
        if np.nanmin(self.table) == np.nanmax(self.table):
            value = self.baseline + np.nanmin(self.table)
            raise ContrastError(
                f"{self.response} is {value:g} throughout, so there is nothing to test."
            )

    def _check_covariates(self, cell: int, cure: str) -> None:
        design, where = self.design[self.seen[:, cell]], f" at {self.named(cell)}" * self.has_gaps
        if len(design) <= design.shape[1]:
            raise ContrastError(
                f"There are too few subjects{where}: {len(design)}, for {design.shape[1]} means "
                f"and slopes, which leaves no degrees of freedom.{cure}"
            )
        if not self.covariates:
            return
        left = np.abs(np.diag(np.linalg.qr(design, mode="r")))
        for covariate, own in zip(self.covariates, self.columns.values(), strict=True):
            if covariate.levels:
                for lost in np.setdiff1d(covariate.values, covariate.values[self.seen[:, cell]]):
                    raise ContrastError(
                        f"No subject with {covariate.name} = "
                        f"{listing([covariate.levels[int(lost)]])} has a value{where}. Pool that "
                        "level with another, or leave the covariate out."
                    )
            size = 1.0 if covariate.levels else np.abs(covariate.values).max()
            if not len(left[own]) or (left[own] <= 1e-10 * size * len(design) ** 0.5).any():
                raise ContrastError(
                    f"The covariate {covariate.name} is constant{where}, or the groups and the "
                    "other covariates determine it. Leave it out."
                )

    def named(self, *cells: Any) -> str:
        """For a message: "time = 'week 2', 'week 4'"."""
        names = ":".join(factor.name for factor in self.within)
        return f"{names} = {listing(cell_labels(self.within)[list(cells)], 6)}"


def cell_labels(factors: Sequence[Factor]) -> Any:
    cells = itertools.product(*(x.levels for x in factors))
    return np.array([":".join(map(label, cell)) for cell in cells])


def effects(factors: Sequence[Factor]) -> Iterator[tuple[tuple[str, ...], Floats]]:
    """The constant and each factorial effect, lowest first: its factors, and orthonormal rows."""
    bases = [linalg.helmert(len(factor.levels), full=True) for factor in factors]
    for count in range(len(factors) + 1):
        for chosen in itertools.combinations(range(len(factors)), count):
            parts = [basis[1:] if i in chosen else basis[:1] for i, basis in enumerate(bases)]
            rows = reduce(np.kron, parts) if parts else np.ones((1, 1))
            yield tuple(factors[i].name for i in chosen), rows
