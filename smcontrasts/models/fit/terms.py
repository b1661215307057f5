"""Each term's sum of squares, adjusted for all the terms that do not contain it (Type II).

Dropping columns raises the residual sum of squares by the Wald statistic of their estimable
combinations, so no model is fitted again. A formula gives a margin that two terms share, such as
the constant, to the first. Those stay, so the table is the same for any order and coding.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE, TermSquares
from smcontrasts.models.fit.solution import Solution
from smcontrasts.models.formula.design import Block, Design, Predictor
from smcontrasts.models.formula.syntax import bare_column
from smcontrasts.models.formula.variables import Variables


def term_squares(design: Design, variables: Variables, solution: Solution) -> list[TermSquares]:
    """The model's terms in its order. One that others alias completely has no df."""
    predictors: dict[str, set[Predictor]] = {}
    for block in design.blocks:
        predictors.setdefault(block.term, set()).update(block.predictors)
    names = {t: {x for p in own for x in variables.inputs[p]} for t, own in predictors.items()}

    def contains(outer: str, inner: str) -> bool:
        plain = all(p.levels is not None or bare_column(p.code) for p in predictors[inner])
        curved = any(p.levels is None and not bare_column(p.code) for p in predictors[outer])
        if plain and curved and names[inner] <= names[outer]:  # x lies under I(x**2)
            return True
        return predictors[inner] < predictors[outer] or variables.nests(names[outer], names[inner])

    def gain(dropped: set[str]) -> tuple[float, int]:
        columns, shared = np.zeros(design.width, bool), []
        kept = [set(), *(own for term, own in predictors.items() if term not in dropped)]
        for block in (block for block in design.blocks if block.term in dropped):
            columns[block.columns] = True
            shared += [_shared(block, own, variables, design.width) for own in kept]
        return _gain(solution, columns, shared)

    terms = []
    for term in (term for term, own in predictors.items() if own):
        higher = {other for other in predictors if other != term and contains(other, term)}
        both, above = gain(higher | {term}), gain(higher)
        df = both[1] - above[1]
        sum_sq = max(both[0] - above[0], 0.0) if df else 0.0
        terms.append(TermSquares(term, frozenset(names[term]), sum_sq, df))
    return terms


def _shared(block: Block, other: set[Predictor], variables: Variables, width: int) -> Floats:
    """Coefficients, as columns, for the part of `block` that a term in `other` also spans."""
    numeric = [p for p in block.predictors if p.levels is None]
    if block.present is not None or set(numeric) != {p for p in other if p.levels is None}:
        return np.zeros((width, 0))
    part: Floats = np.ones((1, 1))
    for predictor, coding in zip(block.predictors, block.codings, strict=True):
        if coding is not None and predictor in other:
            part = np.kron(np.eye(coding.shape[1]), part)
        elif coding is not None and coding.shape[0] == coding.shape[1]:
            part = np.kron(np.linalg.lstsq(coding, np.ones((len(coding), 1)), rcond=None)[0], part)
        elif coding is not None:
            return np.zeros((width, 0))
        else:
            part = np.kron(np.eye(variables.width(predictor)), part)
    return np.pad(part, ((block.columns.start, width - block.columns.stop), (0, 0)))


def _gain(solution: Solution, columns: Flags, shared: list[Floats]) -> tuple[float, int]:
    """The sum of squares and df that `columns` add to the rest, and to the `shared` directions."""
    constant = np.zeros((len(columns), 0)) if solution.constant is None else solution.constant
    kept = np.column_stack([constant, *shared]) * solution.norms[:, None]
    free = np.column_stack([solution.null, kept / np.linalg.norm(kept, axis=0)])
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
