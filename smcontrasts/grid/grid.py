"""The reference grid: every combination of levels, at set values of the covariates.

A marginal mean is the model's prediction averaged over the grid. The grid is never built:
the prediction is a sum of blocks, and each block is averaged over only its own variables.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import Factor, as_list
from smcontrasts.core.link import Link
from smcontrasts.core.means import MAX_MEANS
from smcontrasts.core.request import FactorNames, Request, averaging_note
from smcontrasts.grid.followers import Follower
from smcontrasts.grid.nesting import find_parents
from smcontrasts.grid.settings import PROBE, Settings
from smcontrasts.models.formula.design import Block, Design, Predictor
from smcontrasts.models.formula.variables import Variables

Encoder: TypeAlias = Callable[[Predictor, Mapping[str, Any]], Any]


class Grid:
    """Averages the design over every variable but the `targets`, whose cells are `cells`."""

    def __init__(
        self,
        design: Design,
        variables: Variables,
        settings: Settings,
        targets: Sequence[str],
        *,
        proportional: bool,
    ) -> None:
        self._design, self._variables, self.settings = design, variables, settings
        self._targets, self._proportional = list(targets), proportional
        self._parents = find_parents(variables, targets)
        self._codes, self._repeats = self._kept_codes()
        self.cells = self._possible_cells()

    def rows(self, blocks: Sequence[Block] | None = None, encode: Encoder | None = None) -> Floats:
        """For each cell, the average row of the design matrix, or of some of its `blocks`.

        `encode` stands in for `Variables.predictor_at`.
        """
        rows = np.zeros((len(self.cells), self._design.width))
        for block in self._design.blocks if blocks is None else blocks:
            rows[:, block.columns] = self._average(block, encode or self._variables.predictor_at)
        return rows

    def sizes(self) -> Floats | None:
        """The number of observations in each cell."""
        if not self._targets or not all(name in self._codes for name in self._targets):
            return None
        return self._frequencies(self._targets)[tuple(self.cells.T)]

    def follows_rows(self, by: int) -> bool:
        """Whether contrasts within the first `by` targets depend on the data's means or counts."""
        free = {*self.settings.defaults, *(self._codes if self._proportional else ())}
        free |= {name for name, x in self.settings.followers.items() if x.formula is not None}
        return any(
            names & set(self._targets[by:]) and (names - set(self._targets)) & free
            for names in self._spans()
        )

    def joins(self, *groups: Collection[str]) -> bool:
        """Whether some part of the prediction depends on a variable from each of the `groups`."""
        return any(all(names.intersection(group) for group in groups) for names in self._spans())

    def notes(self, link: Link | None) -> list[str]:
        axes = self.settings.axes
        averaged = [
            factor
            for name, factor in axes.items()
            if name not in self._closure(self._targets) and len(factor.levels) > 1
        ]
        notes = averaging_note(averaged, "proportional" if self._proportional else "equal", link)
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

    def _spans(self) -> Iterator[set[str]]:
        """For each block, its own variables and the axes along which it moves."""
        for block in self._design.blocks:
            yield {*self._variables_of(block), *self._variables.terms.get(block.term, ())}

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
        names = self._axes_for(follower.inputs)
        values = self.settings.at_points(names, np.argwhere(self._weights(names)))
        return bool(pd.isna(follower.predict(values)).any())

    def _kept_codes(self) -> tuple[dict[str, Integers], Floats | None]:
        """On the rows that have only kept levels: each factor's codes, and the repeats."""
        repeats = self._variables.repeats
        codes = {name: category.codes for name, category in self._variables.categories.items()}
        if self.settings.kept is not None:
            codes = {name: column[self.settings.kept] for name, column in codes.items()}
        restricted = [name for name in codes if name in self.settings.chosen]
        if not restricted:
            return codes, repeats
        for name in restricted:
            codes[name] = pd.Index(self.settings.points[name]).get_indexer(codes[name])
        kept = np.all([codes[name] >= 0 for name in restricted], axis=0)
        if not kept.any() and (self._proportional or self._parents):
            raise ContrastError("No fitted row has the levels that at= keeps. Keep more levels.")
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
        # A nested target carries its parents with it, so it bears on every block.
        return self._closure([*inputs, *(t for t in self._targets if t in self._parents)])

    def _average(self, block: Block, encode: Encoder) -> Floats:
        if not block.predictors:
            return block.build({}, len(self.cells))
        names = self._variables_of(block)
        weights = self._weights(names)
        points = np.argwhere(weights)
        values = self.settings.at_points(names, points)
        encoded = {p: encode(p, values) for p in block.predictors}
        given = [name for name in self._targets if name in names]
        shape = self._shape(given)
        of_point = _flat(points[:, [names.index(name) for name in given]], shape)
        of_cell = _flat(self.cells[:, [self._targets.index(name) for name in given]], shape)
        built = block.build(encoded, len(points))
        if len(given) == len(names) and len(points) == weights.size:  # nothing to average over
            return built[np.argsort(of_point)[of_cell]]
        mass = weights[weights > 0].ravel()
        mass = mass / np.bincount(of_point, mass)[of_point]
        order = np.argsort(of_point, kind="stable")
        starts = np.flatnonzero(np.diff(of_point[order], prepend=-1))
        averages = np.zeros((math.prod(shape), built.shape[1]))
        averages[of_point[order[starts]]] = np.add.reduceat((built * mass[:, None])[order], starts)
        return averages[of_cell]

    def _closure(self, names: Iterable[str]) -> list[str]:
        """`names` and what they are nested in."""
        closed = list(dict.fromkeys(names))
        for name in closed:
            closed += [p for p in self._parents.get(name, ()) if p not in closed]
        return closed

    def _weights(self, names: list[str]) -> Floats:
        """The grid's joint weights on `names`, up to a factor: one axis for each name."""
        weights = np.ones(self._shape(names))
        if self._proportional:
            fixed = {*self._closure(self._targets), *self._parents}
            free = [name for name in names if name in self._codes and name not in fixed]
            weights = weights * self._spread(self._frequencies(free), free, names)
        for child in (name for name in names if name in self._parents):
            family = [*self._parents[child], child]
            counts = self._frequencies(family)
            if child in self._targets or not self._proportional:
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


class Layout(NamedTuple):
    """A `grid` along the `cells` of a `term`, within `by` groups, and their numbers of rows."""

    grid: Grid
    by: tuple[Factor, ...]
    term: tuple[Factor, ...]
    cells: Integers
    sizes: Floats | None


def grid_for(
    design: Design,
    variables: Variables,
    request: Request,
    kept: Flags | None = None,
    units: Collection[str] = (),
) -> tuple[Grid, tuple[Factor, ...], tuple[Factor, ...]]:
    """The grid that `request` describes, with its `by` factors and its term's.

    No covariate follows the terms that are random `units`.
    """
    settings = Settings(variables, request.at, kept).following(units, held=request.slope)
    axes = settings.axes
    if request.term is None and variables.categories:
        wanted = {FactorNames(list(axes.values())).get(text) for text in as_list(request.by)}
        axes = {n: f for n, f in axes.items() if n in variables.categories or n in wanted}
    name = request.term or ""
    if request.slope and not variables.categories and name in settings.points.keys() - axes.keys():
        axes = {**axes, name: Factor(name, tuple(settings.points[name].tolist()))}
    names = FactorNames(list(axes.values()), list(variables.covariates))
    if _needs_no_term(request, axes, names):
        by, term = list[str](), names.factors(request.by)
    else:
        by, term = names.targets(request)
    grid = Grid(
        design,
        variables,
        settings,
        by + term,
        proportional=request.weights == "proportional",
    )
    return grid, tuple(axes[name] for name in by), tuple(axes[name] for name in term)


def _needs_no_term(request: Request, axes: Mapping[str, Factor], names: FactorNames) -> bool:
    """Whether one overall figure is asked for, or one for each `by` group."""
    if request.term is not None or not request.descriptive:
        return False
    by = names.factors(request.by)
    return len([name for name in axes if name not in by]) != 1


def _flat(codes: Integers, shape: tuple[int, ...]) -> Any:
    return np.ravel_multi_index(tuple(codes.T), shape) if shape else np.zeros(len(codes), int)
