"""The reference grid: every combination of levels, at set values of the covariates.

A marginal mean is the model's prediction averaged over the grid. The grid is never built:
the prediction is a sum of blocks, and each block is averaged over only its own variables.
With observed weights, only the variables that are set have axes. The fitted rows supply the rest.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import Factor
from smcontrasts.core.link import Link
from smcontrasts.core.means import MAX_MEANS
from smcontrasts.core.request import (
    Weights,
    averaging_note,
    empty_note,
)
from smcontrasts.grid.followers import Follower
from smcontrasts.grid.nesting import find_parents
from smcontrasts.grid.population import Population
from smcontrasts.grid.settings import PROBE, Settings
from smcontrasts.models.formula.derived import Relation
from smcontrasts.models.formula.design import Block, Design, Predictor
from smcontrasts.models.formula.variables import Variables

Encoder: TypeAlias = Callable[[Predictor, Mapping[str, Any]], Any]

_NO_ROWS = "No fitted row has the levels that at= keeps. Keep more levels."


class Grid:
    """Averages the design over every variable but the `targets`, whose cells are `cells`.

    The first `by` targets are the groups within which the others are compared.
    """

    def __init__(
        self,
        design: Design,
        variables: Variables,
        settings: Settings,
        targets: Sequence[str],
        weights: Weights = "equal",
        by: int = 0,
    ) -> None:
        self._design, self._variables, self.settings = design, variables, settings
        self._targets, self._by, self._weighting = list(targets), list(targets[:by]), weights
        self._parents = find_parents(variables, targets)
        self._codes, self._repeats = self._kept_codes()
        #: The factors whose levels count by their rows, and not equally.
        self._counted = set(self._codes if weights == "proportional" else ())
        #: The variables in which every fitted row keeps its own value.
        self.own: list[str] = []
        #: The factors that it cannot keep, as they are nested in these, of which one is set.
        self.displaced: dict[str, list[str]] = {}
        if weights == "observed":
            self._keep_own()
        #: The factors that are averaged over as they occur with each cell of the targets.
        self._mixed = self._undetermined(self._targets) if weights == "cells" else []
        self._all_cells = self._possible_cells()
        self.cells = self._all_cells[self.has_rows(self._all_cells)]
        if not len(self.cells):
            raise ContrastError(_NO_ROWS)

    def rows(self, blocks: Sequence[Block] | None = None, encode: Encoder | None = None) -> Floats:
        """For each cell, the average row of the design matrix, or of some of its `blocks`.

        `encode` stands in for `Variables.predictor_at`.
        """
        rows = np.zeros((len(self.cells), self._design.width))
        for block in self._design.blocks if blocks is None else blocks:
            rows[:, block.columns] = self._average(block, encode)
        return rows

    def strips(
        self, blocks: Sequence[Block], encode: Encoder | None = None, offsets: Floats | None = None
    ) -> Iterator[tuple[list[Floats], Integers, sparse.csr_matrix]]:
        """The fitted rows as they are set for each cell, with those that are alike taken once.

        A strip has the columns of each of the `blocks`, the positions of the rows that they came
        from, and a matrix of their weights in each cell. Rows with other `offsets` are not alike.
        """
        variables = self._variables
        inputs = {p: variables.inputs[p] for block in blocks for p in block.predictors}
        names = [name for own in inputs.values() for name in own]
        width = sum(block.columns.stop - block.columns.start for block in blocks)
        for values, positions, weights in self._set_rows(names, width, offsets):
            encoded = {
                p: variables.fitted(p)[positions]
                if encode is None and all(name in self.own for name in inputs[p])
                else (encode or variables.predictor_at)(p, values)
                for p in inputs
            }
            yield [block.build(encoded, len(positions)) for block in blocks], positions, weights

    def has_rows(self, cells: Integers) -> Flags:
        """Which of these cells have the fitted rows that their weights are taken from."""
        if self._weighting == "observed":
            names = self._groups
            seen = self._population([]).groups if names else np.zeros(1, int)
        elif self._mixed:
            names = [name for name in self._targets if name in self._codes]
            seen = np.flatnonzero(self._frequencies(names))
        else:
            return np.ones(len(cells), bool)
        own = cells[:, list(map(self._targets.index, names))]
        return np.isin(_flat(own, self._shape(names)), seen)

    def sizes(self) -> Floats | None:
        """The number of observations in each cell."""
        if not self._targets or not all(name in self._codes for name in self._targets):
            return None
        return self._frequencies(self._targets)[tuple(self.cells.T)]

    def follows_rows(self, by: int) -> bool:
        """Whether contrasts within the first `by` targets depend on the data's means or counts."""
        if self._mixed or (self._weighting == "observed" and len(self._groups) > 1):
            return True  # the rows may also decide which cells there are
        free = {*self.settings.defaults, *self._counted, *self.own}
        free |= {name for name, x in self.settings.followers.items() if x.formula is not None}
        return any(
            names & set(self._targets[by:]) and (names - set(self._targets)) & free
            for names in self._spans()
        )

    def joins(self, *groups: Collection[str]) -> bool:
        """Whether some part of the prediction depends on a variable from each of the `groups`."""
        return any(all(names.intersection(group) for group in groups) for names in self._spans())

    def parted(self, relations: Iterable[Relation]) -> list[Relation]:
        """Those that do not hold simply because the fitted rows keep all their columns."""
        own = {*self.own, *(self._groups if self._weighting == "observed" else ())}
        return [x for x in relations if not {*x.columns, *x.inputs} <= own]

    def notes(self, link: Link | None) -> list[str]:
        axes = self.settings.axes
        averaged = [
            factor
            for name, factor in axes.items()
            if name not in self._closure(self._targets) and len(factor.levels) > 1
        ]
        if self._weighting == "observed":
            notes = self._observed_notes([x for x in averaged if x.name not in self.own], link)
        elif self._weighting == "cells":  # several values of a covariate still count equally
            notes = averaging_note([x for x in averaged if x.name in self._mixed], "cells", link)
            notes += averaging_note(
                [x for x in averaged if x.name not in self._codes], "equal", link
            )
        else:
            notes = averaging_note(averaged, self._weighting, link)
        if not (occurs := self.has_rows(self._all_cells)).all():
            notes.append(empty_note([axes[x] for x in self._targets], self._all_cells[~occurs]))
        notes += [
            f"{child} is nested in {' and '.join(parents)}: only combinations that occur count."
            for child, parents in self._parents.items()
        ]
        notes += self.settings.notes()
        notes += [
            f"Where {' and '.join(follower.inputs)} give {name} no value, as in an empty cell, it "
            "is at its mean."
            for name, follower in self.settings.followers.items()
            if follower.formula is None and self._has_gaps(follower)
        ]
        for name, category in self._variables.categories.items():
            if category.unused:
                notes.append(f"Left out, with no rows: {name} = {listing(category.unused)}.")
        return notes

    def _observed_notes(self, averaged: list[Factor], link: Link | None) -> list[str]:
        """`averaged` are the variables that the rows do not keep, and that are no targets."""
        term = ":".join(name for name in self._targets if name not in self._by)
        rows = f"the fitted rows of each {':'.join(self._groups)}" if self._groups else ""
        text = f"Standardised: the predictions were averaged over {rows or 'all the fitted rows'}"
        text += f", set to each level of {term} in turn" if term else ""
        text += f". Each row keeps its own {', '.join(self.own)}." if self.own else "."
        notes = [text]
        if link and not link.of_model:
            notes.append(
                f"The average is on the {link.name} scale. Back-transformed, it is not the mean of "
                f"{link.response}."
            )
        counted = [factor for factor in averaged if factor.name in self._counted]
        notes += averaging_note(counted, "proportional", None)
        return notes + averaging_note([x for x in averaged if x not in counted], "equal", None)

    @property
    def _groups(self) -> list[str]:
        """The `by` factors. A covariate among the `by` has no rows of its own, and is set."""
        return [name for name in self._by if name in self._codes]

    def _keep_own(self) -> None:
        """Rows keep all that is not set, nor tied by nesting to what is."""
        named = [*self._targets, *self.settings.chosen]
        moved = set(self._closure(named)) - set(self._closure(self._by))
        nested = [child for child, parents in self._parents.items() if moved & set(parents)]
        axes = self._closure([*named, *nested])
        self._counted = set(axes) & set(self._undetermined(named))
        self.displaced = {
            child: parents
            for child, parents in self._parents.items()
            if child in axes and self._counted & {child, *parents}
        }
        self.own = [name for name in self._codes if name not in axes] + self.settings.defaults
        self.settings.defaults = []

    def _undetermined(self, names: Collection[str]) -> list[str]:
        """The other factors that have several levels, and that none of these implies."""
        categories = self._variables.categories
        given = [categories[name] for name in names if name in categories]
        return [
            name
            for name, category in categories.items()
            if name not in names
            and len(self.settings.points[name]) > 1
            and not any(x.implies(category) for x in given)
        ]

    def _set_rows(
        self, inputs: Iterable[str], width: int, offsets: Floats | None = None
    ) -> Iterator[tuple[dict[str, Any], Integers, sparse.csr_matrix]]:
        """As `strips`, with the values of the variables `inputs` in place of any columns."""
        sources = self.settings.sources(inputs)
        own = {name: self._variables.column(name) for name in sources if name in self.own}
        names = self._axes_for([*sources, *self._groups])
        points, mass, of_point, of_cell = self._points(names)
        population = self._population([*own.values(), *([] if offsets is None else [offsets])])
        groups = _flat(points[:, list(map(names.index, self._groups))], self._shape(self._groups))
        for point, positions, shares in population.paired(groups, width):
            kept = {name: column[positions] for name, column in own.items()}
            weights = sparse.csr_matrix(
                (mass[point] * shares, (of_point[point], np.arange(len(point)))),
                (max(of_point.max(), of_cell.max()) + 1, len(point)),
            )
            yield self.settings.at_points(names, points[point], kept), positions, weights[of_cell]

    def _population(self, columns: list[Any]) -> Population:
        """The rows of the `by` groups that are kept, as far as they differ in these `columns`."""
        variables, settings = self._variables, self.settings
        counts = np.ones(variables.count) if variables.repeats is None else variables.repeats
        counts = counts if settings.kept is None else counts * settings.kept
        groups = np.zeros(len(counts), int)
        for name in self._groups:
            codes = pd.Index(settings.points[name]).get_indexer(variables.column(name))
            counts, groups = counts * (codes >= 0), groups * len(settings.points[name]) + codes
        return Population.of(groups, columns, counts)

    def _spans(self) -> Iterator[set[str]]:
        """For each block, its own variables and the axes along which it moves."""
        for block in self._design.blocks:
            inputs = self._variables.terms.get(block.term, ())
            yield {*self._variables_of(block), *inputs, *self.settings.sources(inputs)}

    def caveats(self) -> list[Caveat]:
        """On a formula in `at` that gives some cell no value."""
        text = (
            "{} has no prediction from {} in an empty cell, and is at its overall mean there. The "
            "means that take in that cell may be far out. Predict it from fewer terms."
        )
        followers = self.settings.followers.items()
        gaps = {name: x.formula for name, x in followers if x.formula and self._has_gaps(x)}
        return [Caveat("unpredicted", text.format(name, x), (name,)) for name, x in gaps.items()]

    def _has_gaps(self, follower: Follower) -> bool:
        if any(name in self.own for name in self.settings.sources(follower.inputs)):
            strips = self._set_rows(follower.inputs, 1)
            return any(pd.isna(follower.predict(values)).any() for values, _, _ in strips)
        names = self._axes_for(follower.inputs)
        values = self.settings.at_points(names, self._points(names)[0])
        return bool(pd.isna(follower.predict(values)).any())

    def _kept_codes(self) -> tuple[dict[str, Integers], Floats | None]:
        """On the rows that have only kept levels: each factor's codes, and the repeats."""
        repeats = self._variables.repeats
        codes = {name: category.codes for name, category in self._variables.categories.items()}
        if self.settings.kept is not None:
            codes = {name: column[self.settings.kept] for name, column in codes.items()}
            repeats = None if repeats is None else repeats[self.settings.kept]
        restricted = [name for name in codes if name in self.settings.chosen]
        if not restricted:
            return codes, repeats
        for name in restricted:
            codes[name] = pd.Index(self.settings.points[name]).get_indexer(codes[name])
        kept = np.all([codes[name] >= 0 for name in restricted], axis=0)
        if not kept.any() and (self._weighting == "proportional" or self._parents):
            raise ContrastError(_NO_ROWS)
        codes = {name: column[kept] for name, column in codes.items()}
        return codes, None if repeats is None else repeats[kept]

    def _possible_cells(self) -> Integers:
        """All combinations of the targets' levels, less those that nesting rules out."""
        nested = any(name in self._parents for name in self._targets)
        count = math.prod(self._shape(self._targets))
        if nested and count <= MAX_MEANS**2:
            names = self._closure(self._targets)
            mass = self._weights(names).sum(axis=tuple(range(len(self._targets), len(names))))
            count = int(np.count_nonzero(mass))
        if count > MAX_MEANS:
            raise ContrastError(
                f"{':'.join(self._targets)} has {count:,} cells, and the limit is {MAX_MEANS:,}. "
                "Keep fewer levels with at=."
            )
        return np.argwhere(mass if nested else np.ones(self._shape(self._targets)))

    def _variables_of(self, block: Block) -> list[str]:
        return self._axes_for(name for p in block.predictors for name in self._variables.inputs[p])

    def _axes_for(self, names: Iterable[str]) -> list[str]:
        """The axes of the grid along which these variables move."""
        inputs = [PROBE if x in self.settings.probes else x for x in self.settings.sources(names)]
        if any(name in self.own for name in inputs):  # which differ between the groups
            inputs = [*(name for name in inputs if name not in self.own), *self._groups]
        # A nested target carries its parents with it, so it bears on every block.
        axes = self._closure([*inputs, *(t for t in self._targets if t in self._parents)])
        if any(name in self._mixed for name in axes):  # whose weights differ between the cells
            return self._closure([*axes, *(t for t in self._targets if t in self._codes)])
        return axes

    def _average(self, block: Block, encode: Encoder | None) -> Floats:
        if not block.predictors:
            return block.build({}, len(self.cells))
        inputs = (name for p in block.predictors for name in self._variables.inputs[p])
        if self.own and any(name in self.own for name in self.settings.sources(inputs)):
            return self._average_of_rows(block, encode)
        names = self._variables_of(block)
        points, mass, of_point, of_cell = self._points(names)
        values = self.settings.at_points(names, points)
        encoded = {p: (encode or self._variables.predictor_at)(p, values) for p in block.predictors}
        built, shape = block.build(encoded, len(points)), self._shape(names)
        if set(names) <= set(self._targets) and len(points) == math.prod(shape):  # no averaging
            return built[np.argsort(of_point)[of_cell]]
        order = np.argsort(of_point, kind="stable")
        starts = np.flatnonzero(np.diff(of_point[order], prepend=-1))
        averages = np.zeros((max(of_point.max(), of_cell.max()) + 1, built.shape[1]))
        averages[of_point[order[starts]]] = np.add.reduceat((built * mass[:, None])[order], starts)
        return averages[of_cell]

    def _average_of_rows(self, block: Block, encode: Encoder | None) -> Floats:
        """Cells that differ in nothing that the block reads are averaged once."""
        names = self._variables_of(block)
        of_cell = self._points(names)[3]
        _, firsts, members = np.unique(of_cell, return_index=True, return_inverse=True)
        fewer = copy.copy(self)
        fewer.cells, total = self.cells[firsts], 0.0
        for (columns,), _, weights in fewer.strips([block], encode):
            total = total + weights @ columns
        return np.asarray(total)[members]

    def _points(self, names: list[str]) -> tuple[Integers, Floats, Integers, Integers]:
        """The points on these axes that have weight, and the share of each among its like.

        Then a number for each point and for each cell, which is the same where their targets agree.
        """
        if any(name in self._mixed for name in names):
            factors = [name for name in names if name in self._codes]
            counts = self._spread(self._frequencies(factors), factors, names)
            weights = np.broadcast_to(counts, self._shape(names))
        else:
            weights = self._weights(names)
        points, mass = np.argwhere(weights), weights[weights > 0].ravel()
        given = [name for name in self._targets if name in names]
        shape = self._shape(given)
        of_point = _flat(points[:, [names.index(name) for name in given]], shape)
        of_cell = _flat(self.cells[:, [self._targets.index(name) for name in given]], shape)
        return points, mass / np.bincount(of_point, mass)[of_point], of_point, of_cell

    def _closure(self, names: Iterable[str]) -> list[str]:
        """`names` and what they are nested in."""
        closed = list(dict.fromkeys(names))
        for name in closed:
            closed += [p for p in self._parents.get(name, ()) if p not in closed]
        return closed

    def _weights(self, names: list[str]) -> Floats:
        """The grid's joint weights on `names`, up to a factor: one axis for each name."""
        weights = np.ones(self._shape(names))
        if self._counted:
            fixed = {*self._closure(self._targets), *self._parents}
            free = [name for name in names if name in self._counted and name not in fixed]
            weights = weights * self._spread(self._frequencies(free), free, names)
        for child in (name for name in names if name in self._parents):
            family = [*self._parents[child], child]
            counts = self._frequencies(family)
            if child in self._targets or child not in self._counted:
                counts = (counts > 0).astype(float)
            if child not in self._targets:
                # Parents that never meet stay in the grid, and make its mean unestimable.
                counts = np.where(counts.any(axis=-1, keepdims=True), counts, 1.0)
                counts = counts / counts.sum(axis=-1, keepdims=True)
            weights = weights * self._spread(counts, family, names)
        return weights

    def _frequencies(self, names: list[str]) -> Floats:
        if not names:
            return np.ones(())
        shape = self._shape(names)
        flat = np.ravel_multi_index([self._codes[name] for name in names], shape)
        return (
            np.bincount(flat, self._repeats, minlength=math.prod(shape))
            .reshape(shape)
            .astype(float)
        )

    def _spread(self, table: Floats, axes: list[str], names: list[str]) -> Floats:
        """A table on `axes`, shaped to broadcast against one on `names`."""
        table = table.transpose([axes.index(name) for name in names if name in axes])
        sizes = zip(names, self._shape(names), strict=True)
        return table.reshape([size if name in axes else 1 for name, size in sizes])

    def _shape(self, names: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.settings.points[name]) for name in names)


def _flat(codes: Integers, shape: tuple[int, ...]) -> Any:
    return np.ravel_multi_index(tuple(codes.T), shape) if shape else np.zeros(len(codes), int)
