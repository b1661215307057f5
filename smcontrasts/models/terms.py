"""Each term's sum of squares, adjusted for all the terms that do not contain it (Type II).

Dropping columns raises the residual sum of squares by the Wald statistic of their estimable
combinations, so no model is fitted again. The constant is never dropped, which makes the table
the same with and without an intercept.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Flags
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE, TermSquares
from smcontrasts.models.design import Design, Predictor
from smcontrasts.models.solution import Solution
from smcontrasts.models.variables import Variables


def term_squares(design: Design, variables: Variables, solution: Solution) -> list[TermSquares]:
    """The model's terms in its order. One that others alias completely has no df."""
    columns: dict[str, Flags] = {}
    predictors: dict[str, set[Predictor]] = {}
    for block in design.blocks:
        columns.setdefault(block.term, np.zeros(design.width, bool))[block.columns] = True
        predictors.setdefault(block.term, set()).update(block.predictors)
    names = {t: {x for p in own for x in variables.inputs[p]} for t, own in predictors.items()}

    def contains(outer: str, inner: str) -> bool:
        return predictors[inner] < predictors[outer] or variables.nests(names[outer], names[inner])

    terms = []
    for term in (term for term, own in predictors.items() if own):
        higher = np.zeros(design.width, bool)
        for other in (other for other in columns if other != term and contains(other, term)):
            higher |= columns[other]
        both, above = _gain(solution, higher | columns[term]), _gain(solution, higher)
        df = both[1] - above[1]
        sum_sq = max(both[0] - above[0], 0.0) if df else 0.0
        terms.append(TermSquares(term, frozenset(names[term]), sum_sq, df))
    return terms


def _gain(solution: Solution, columns: Flags) -> tuple[float, int]:
    """The sum of squares and df that `columns` add to the rest."""
    free = solution.null
    if solution.constant is not None:
        constant = solution.constant * solution.norms
        free = np.column_stack([free, constant / np.linalg.norm(constant)])
    norms, free = solution.norms[columns], free[columns]
    rows = np.eye(len(norms))
    if np.abs(free).max(initial=0.0) > ESTIMABILITY_TOLERANCE:
        vectors, lengths, _ = linalg.svd(free)
        rows = vectors[:, np.count_nonzero(lengths > ESTIMABILITY_TOLERANCE) :].T
    if not len(rows):
        return 0.0, 0
    rows = rows * norms
    if solution.root is not None:
        factor = np.linalg.qr((rows @ solution.root[columns]).T, mode="r")
    else:
        assert solution.covariance is not None
        factor = linalg.cholesky(rows @ solution.covariance[np.ix_(columns, columns)] @ rows.T)
    scores = linalg.solve_triangular(factor, rows @ solution.params[columns], trans="T")
    return float(scores @ scores), len(rows)
