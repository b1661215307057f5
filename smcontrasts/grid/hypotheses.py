"""Each term's hypothesis about unweighted marginal means (Type III), whatever the coding.

A term of factors says that their means, averaged over the other factors, have no part beyond the
lower terms. A term with numeric predictors says the same of their coefficient. With an empty cell
only part of a hypothesis may be estimable, and that part is kept.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE
from smcontrasts.grid.grid import Grid
from smcontrasts.grid.nesting import find_parents
from smcontrasts.grid.settings import Settings
from smcontrasts.models.formula.design import Predictor
from smcontrasts.models.formula.syntax import bare_column
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.reading import FormulaFit

_FEW_CELLS = 500


@dataclass(frozen=True)
class Shape:
    """A term's `factors`, with any that those are nested in, and its `numeric` predictors."""

    factors: frozenset[str]
    numeric: frozenset[Predictor]

    def contains(self, other: Shape) -> bool:
        return self.factors >= other.factors and self.numeric >= other.numeric


class Margins:
    """The terms that a model has within each level of the factors `by`."""

    def __init__(self, fit: FormulaFit, by: Sequence[str]) -> None:
        self._fit, self.by, self._settings = fit, list(by), Settings(fit.variables, None)
        predictors: dict[str, dict[Predictor, None]] = {}
        for block in fit.design.blocks:
            predictors.setdefault(block.term, {}).update(dict.fromkeys(block.predictors))
        categories = fit.variables.categories
        self._outer = {
            name: {name, *(x for x, other in categories.items() if own.determines(other))}
            for name, own in categories.items()
        }
        #: What has one value in a group: the `by` factors, and any that they are nested in.
        self._held = {name for factor in by for name in self._outer[factor]}
        if by:
            self._hold_followers()
        self._of_term = {term: self._shape(own) for term, own in predictors.items()}
        count = math.prod(len(x.levels) for x in fit.variables.factors)
        self._all_cells = count <= _FEW_CELLS and not find_parents(fit.variables, ())
        self._table: Floats | None = None
        #: By the name of the first term that has it, less the `by` factors.
        self.shapes: dict[str, Shape] = {}
        #: The model's own name for each.
        self.terms: dict[str, str] = {}
        for term, shape in self._of_term.items():
            if (shape.factors or shape.numeric) and shape not in self.shapes.values():
                kept = [x for x in predictors[term] if not self._settled(x)]
                name = (
                    term if len(kept) == len(predictors[term]) else ":".join(x.code for x in kept)
                )
                self.shapes[name], self.terms[name] = shape, term

    def _hold_followers(self) -> None:
        """A covariate that the `by` factors set has one value in each group too."""
        mixed = {
            x for names in self._fit.variables.inputs.values() if len(names) > 1 for x in names
        }
        for name, follower in self._settings.following().followers.items():
            if name not in mixed and self._held.issuperset(follower.inputs):
                self._held.add(name)

    def rows(self, shape: Shape) -> Iterator[tuple[tuple[Hashable, ...], Floats]]:
        """For each `by` group, its levels and the hypothesis, which may not be estimable."""
        categories = self._fit.variables.categories
        targets = self.by + [name for name in categories if name in shape.factors]
        alike = {term: x for term, x in self._of_term.items() if x.numeric == shape.numeric}
        higher = {term for term, other in alike.items() if other.contains(shape)}
        shared = {x.factors & shape.factors for term, x in alike.items() if term not in higher}
        shared |= set() if shape.numeric else {frozenset()}
        lower = sorted((x for x in shared if not any(x < y for y in shared)), key=sorted)
        if self._all_cells and not shape.numeric:
            codes, columns = self._from_all_cells(targets, higher, alike.keys())
        else:
            codes, columns = self._averaged(targets, higher, list(shape.numeric))
        groups = _groups(codes[:, : len(self.by)])
        for members in (groups == group for group in range(groups.max() + 1)):
            cells = codes[members]
            margins = [_groups(cells[:, [x in own for x in targets]]) for own in lower]
            indicators = [x == np.arange(x.max() + 1)[:, None] for x in margins]
            basis = (
                linalg.null_space(1.0 * np.vstack(indicators)).T if lower else np.eye(len(cells))
            )
            key = (categories[x].factor.levels[i] for x, i in zip(self.by, cells[0], strict=False))
            yield tuple(key), self._scaled(basis, [rows[members] for rows in columns])

    def _averaged(
        self, targets: list[str], terms: Collection[str], numeric: list[Predictor]
    ) -> tuple[Integers, list[Floats]]:
        """The targets' cells, and their average rows in these terms for each numeric column."""
        design, variables = self._fit.design, self._fit.variables
        grid = Grid(design, variables, self._settings, targets)
        blocks = [block for block in design.blocks if block.term in terms]
        return grid.cells, [
            grid.rows(blocks, partial(_unit, variables, dict(zip(numeric, chosen, strict=True))))
            for chosen in itertools.product(*(range(variables.width(x)) for x in numeric))
        ]

    def _from_all_cells(
        self, targets: list[str], terms: Collection[str], of_factors: Collection[str]
    ) -> tuple[Integers, list[Floats]]:
        """The same for a term of factors, from one table that serves them all."""
        design, names = self._fit.design, list(self._fit.variables.categories)
        if self._table is None:
            cells, (rows,) = self._averaged(names, of_factors, [])
            self._table = rows.reshape(*(cells[-1] + 1), -1)
        table = np.moveaxis(self._table, [names.index(x) for x in targets], range(len(targets)))
        table = table.mean(axis=tuple(range(len(targets), len(names))))
        for block in (block for block in design.blocks if block.term not in terms):
            table[..., block.columns] = 0.0
        return np.argwhere(np.ones(table.shape[:-1])), [table.reshape(-1, table.shape[-1])]

    def contains(self, outer: Shape, inner: Shape) -> bool:
        """In the sense of Type II, where a covariate also lies under any function of it."""
        inputs = self._fit.variables.inputs
        curved = {name for x in outer.numeric if not bare_column(x.code) for name in inputs[x]}
        plain = all(bare_column(x.code) for x in inner.numeric)
        under = plain and all(x in outer.numeric or inputs[x][0] in curved for x in inner.numeric)
        return outer.contains(inner) or (under and outer.factors >= inner.factors)

    def _scaled(self, basis: Floats, columns: list[Floats]) -> Floats:
        solution = self._fit.solution
        sizes = [np.abs(rows / solution.norms).max() or 1.0 for rows in columns]
        rows = np.vstack([basis @ own / size for own, size in zip(columns, sizes, strict=True)])
        rows[np.abs(rows / solution.norms) < 1e-13] = 0.0
        return rows

    def estimable(self, hypotheses: Sequence[Floats]) -> Floats:
        """The estimable part of several of `rows` together, which may exceed that of each."""
        solution = self._fit.solution
        rows = np.vstack([solution.null.T[:0], *hypotheses])
        if not (solution.null.size and rows.size):
            return rows
        axes, lengths, _ = linalg.svd(rows / solution.norms @ solution.null)
        return axes[:, np.count_nonzero(lengths > ESTIMABILITY_TOLERANCE) :].T @ rows

    def _shape(self, predictors: Any) -> Shape:
        factors = (self._factor(x) for x in predictors if x.levels is not None)
        own = {name for factor in factors for name in self._outer[factor]}
        numeric = frozenset(x for x in predictors if x.levels is None and not self._settled(x))
        return Shape(frozenset(own - self._held), numeric)

    def _settled(self, predictor: Predictor) -> bool:
        """Whether it has one value in each group, as a column of 0 and 1 has if it is in `by`."""
        inside = [name in self._held for name in self._fit.variables.inputs[predictor]]
        if any(inside) and not all(inside):
            raise ContrastError(
                f"{predictor.code} mixes a factor in by= with other variables. Write the product "
                "with ':' or '*', outside I()."
            )
        return all(inside)

    def _factor(self, predictor: Predictor) -> str:
        names = self._fit.variables.inputs[predictor]
        if len(names) != 1 or names[0] not in self._fit.variables.categories:
            raise ContrastError(
                f"{predictor.code} is made from variables that the model also uses otherwise, so "
                "it has no marginal means. Use typ=2 with no by=, or store it as a column."
            )
        return names[0]


def _unit(
    variables: Variables, chosen: Mapping[Predictor, int], predictor: Predictor, point: Any
) -> Any:
    """A numeric predictor as one of its own columns, so that the rows pick out its coefficient."""
    if predictor not in chosen:
        return variables.predictor_at(predictor, point)
    count = len(next(iter(point.values())))
    return np.tile(np.eye(variables.width(predictor))[chosen[predictor]], (count, 1))


def _groups(codes: Integers) -> Integers:
    """A number from 0 for each distinct row."""
    if not codes.size:
        return np.zeros(len(codes), int)
    flat = np.ravel_multi_index(tuple(codes.T), codes.max(axis=0) + 1)
    return np.unique(flat, return_inverse=True)[1]
