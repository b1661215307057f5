"""Each term's hypothesis about unweighted marginal means (Type III), whatever the coding.

A term of factors says that their means, averaged over the other factors, have no part beyond the
lower terms. A term with numeric predictors says the same of their coefficient. With an empty cell
only part of a hypothesis may be estimable, and that part is kept.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.formula.design import Predictor
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.means.grid import Grid
from smcontrasts.models.means.settings import Settings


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
        self._fit, self._by, self._settings = fit, list(by), Settings(fit.variables, None)
        predictors: dict[str, dict[Predictor, None]] = {}
        for block in fit.design.blocks:
            predictors.setdefault(block.term, {}).update(dict.fromkeys(block.predictors))
        self._of_term = {term: self._shape(own) for term, own in predictors.items()}
        #: By the name of the first term that has it, less the `by` factors.
        self.shapes: dict[str, Shape] = {}
        #: The model's own name for each.
        self.terms: dict[str, str] = {}
        for term, shape in self._of_term.items():
            if (shape.factors or shape.numeric) and shape not in self.shapes.values():
                kept = [
                    x for x in predictors[term] if x.levels is None or self._factor(x) not in by
                ]
                name = (
                    term if len(kept) == len(predictors[term]) else ":".join(x.code for x in kept)
                )
                self.shapes[name], self.terms[name] = shape, term

    def rows(self, shape: Shape) -> Iterator[tuple[tuple[Hashable, ...], Floats]]:
        """For each `by` group, its levels and the estimable rows of the hypothesis."""
        fit, variables = self._fit, self._fit.variables
        targets = self._by + [name for name in variables.categories if name in shape.factors]
        grid = Grid(fit.design, variables, self._settings, targets, proportional=False)
        alike = {term: x for term, x in self._of_term.items() if x.numeric == shape.numeric}
        higher = {term for term, other in alike.items() if other.contains(shape)}
        lower = [other.factors for term, other in alike.items() if term not in higher]
        lower += [frozenset()] * (not shape.numeric)
        blocks, numeric = [x for x in fit.design.blocks if x.term in higher], list(shape.numeric)
        columns = [
            grid.rows(blocks, partial(_unit, variables, dict(zip(numeric, chosen, strict=True))))
            for chosen in itertools.product(*(range(variables.width(x)) for x in numeric))
        ]
        groups = (
            row_codes(grid.cells[:, : len(self._by)])
            if self._by
            else np.zeros(len(grid.cells), int)
        )
        for members in (groups == group for group in range(groups.max() + 1)):
            cells = grid.cells[members]
            margins = [_indicators(cells[:, [x in own for x in targets]]) for own in lower]
            basis = linalg.null_space(np.vstack(margins)).T if margins else np.eye(len(cells))
            key = (
                variables.categories[x].factor.levels[i]
                for x, i in zip(self._by, cells[0], strict=False)
            )
            yield tuple(key), self._estimable(basis, [rows[members] for rows in columns])

    def _estimable(self, basis: Floats, columns: list[Floats]) -> Floats:
        solution = self._fit.solution
        sizes = [np.abs(rows / solution.norms).max() or 1.0 for rows in columns]
        rows = np.vstack([basis @ own / size for own, size in zip(columns, sizes, strict=True)])
        rows[np.abs(rows / solution.norms) < 1e-13] = 0.0
        if not (solution.null.size and rows.size):
            return rows
        axes, lengths, _ = linalg.svd(rows / solution.norms @ solution.null)
        return axes[:, np.count_nonzero(lengths > ESTIMABILITY_TOLERANCE) :].T @ rows

    def _shape(self, predictors: Any) -> Shape:
        categories = self._fit.variables.categories
        own = {self._factor(x) for x in predictors if x.levels is not None}
        own |= {x for x in categories for name in own if categories[name].determines(categories[x])}
        numeric = frozenset(x for x in predictors if x.levels is None)
        return Shape(frozenset(own - set(self._by)), numeric)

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


def _indicators(codes: Integers) -> Floats:
    cells = row_codes(codes) if codes.size else np.zeros(len(codes), int)
    return np.eye(cells.max() + 1)[cells].T
