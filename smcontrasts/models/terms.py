"""Each term's sum of squares, adjusted for all the terms that do not contain it (Type II),
or for any others.

Dropping columns raises the residual sum of squares by the Wald statistic of their estimable
combinations, so no model is fitted again. A formula gives a margin that two terms share, such as
the constant, to the first. Those stay, so the table is the same for any order and coding.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.lines import Line, beyond
from smcontrasts.core.means import ESTIMABILITY_TOLERANCE
from smcontrasts.models.fit.solution import Solution
from smcontrasts.models.formula.design import Block, Design, Predictor
from smcontrasts.models.formula.syntax import bare_column
from smcontrasts.models.formula.variables import Variables


def term_variables(design: Design, variables: Variables) -> dict[str, frozenset[str]]:
    """The variables in each term, in the model's order. The constant has none."""
    return {block.term: variables.terms.get(block.term, frozenset()) for block in design.blocks}


class Terms:
    """A model's terms in its order, and what each adds to the others."""

    def __init__(self, design: Design, variables: Variables, solution: Solution) -> None:
        self._design, self._variables, self._solution = design, variables, solution
        self._predictors: dict[str, set[Predictor]] = {}
        for block in design.blocks:
            self._predictors.setdefault(block.term, set()).update(block.predictors)
        #: The variables in each term but the constant.
        self.names = {x: own for x, own in term_variables(design, variables).items() if own}
        self._above: dict[str, frozenset[str]] = {}
        self._gains: dict[frozenset[str], tuple[float, int]] = {}
        self._width = design.width

    def above(self, term: str) -> set[str]:
        """The terms that contain `term`."""
        if term not in self._above:
            others = (x for x in self.names if x != term and self._contains(x, term))
            self._above[term] = frozenset(others)
        return set(self._above[term])

    def squares(self, term: str, ignored: set[str]) -> Line:
        """What `term` adds to all but the `ignored`. One that those alias completely has no df."""
        keys = frozenset(ignored | {term}), frozenset(ignored)
        self._gains |= {key: self._gain(set(key)) for key in keys if key not in self._gains}
        both, above = (self._gains[key] for key in keys)
        df = both[1] - above[1]
        return Line(term, self.names[term], max(both[0] - above[0], 0.0) if df else 0.0, df)

    def hypothesis(self, term: str, ignored: set[str], root: Floats) -> Floats:
        """The rows that `squares` tests, where the coefficients' covariance has this `root`."""
        both, above = (self.rows(dropped) for dropped in (ignored | {term}, ignored))
        if not len(both):
            return both
        if root.shape[1] + self._solution.null.shape[1] < len(root):  # a constraint fixes some
            return beyond(both, [above], root)
        axes, factor = np.linalg.qr((both @ root).T)
        own = np.linalg.qr((above @ root @ axes).T, mode="complete")[0][:, len(above) :]
        return linalg.solve_triangular(factor, own).T @ both

    def confounded(self, root: Floats) -> Floats:
        """The rows that terms share, so that none of them has those in its Type II test."""
        short = set()
        for term in self.names:
            beside = {x for x in self.names if x != term and term not in self.above(x)}
            if self._count(term, self.above(term)) < self._count(term, beside):
                short |= {term} | self.above(term)
        own = [self.hypothesis(term, self.above(term), root) for term in short]
        return beyond(self.rows(short), own, root)

    def _count(self, term: str, ignored: set[str]) -> int:
        return len(self.rows(ignored | {term})) - len(self.rows(ignored))

    def _contains(self, outer: str, inner: str) -> bool:
        predictors, names = self._predictors, self.names
        plain = all(p.levels is not None or bare_column(p.code) for p in predictors[inner])
        curved = any(p.levels is None and not bare_column(p.code) for p in predictors[outer])
        if plain and curved and names[inner] <= names[outer]:  # x lies under any function of it
            return True
        nested = self._variables.nests(names[outer], names[inner])
        return predictors[inner] < predictors[outer] or nested

    def _dropping(self, dropped: set[str]) -> tuple[Flags, Floats]:
        """The columns of these terms, and the estimable rows on them that the rest do not share."""
        design, solution = self._design, self._solution
        columns, shared = np.zeros(self._width, bool), []
        kept = [set(), *(own for term, own in self._predictors.items() if term not in dropped)]
        for block in (block for block in design.blocks if block.term in dropped):
            columns[block.columns] = True
            shared += [
                _shared(block, x, self._variables, self._width) for x in kept if _shares(block, x)
            ]
        constant = np.zeros((len(columns), 0)) if solution.constant is None else solution.constant
        staying = np.column_stack([constant, *shared]) * solution.norms[:, None]
        free = np.column_stack([solution.null, staying / np.linalg.norm(staying, axis=0)])
        norms, free = solution.norms[columns], free[columns]
        rows = np.eye(len(norms))
        if np.abs(free).max(initial=0.0) > ESTIMABILITY_TOLERANCE:
            vectors, lengths, _ = linalg.svd(free)
            rows = vectors[:, np.count_nonzero(lengths > ESTIMABILITY_TOLERANCE) :].T
        return columns, rows * norms

    def rows(self, dropped: set[str]) -> Floats:
        """The estimable rows that are zero in the model without these terms."""
        columns, own = self._dropping(dropped)
        rows = np.zeros((len(own), len(columns)))
        rows[:, columns] = own
        return rows

    def _gain(self, dropped: set[str]) -> tuple[float, int]:
        """The sum of squares and df that these terms add to the rest."""
        (columns, rows), solution = self._dropping(dropped), self._solution
        if not len(rows):
            return 0.0, 0
        if solution.root is not None:
            factor = np.linalg.qr((rows @ solution.root[columns]).T, mode="r")
        else:
            assert solution.covariance is not None
            factor = linalg.cholesky(rows @ solution.covariance[np.ix_(columns, columns)] @ rows.T)
        scores = linalg.solve_triangular(factor, rows @ solution.params[columns], trans="T")
        return float(scores @ scores), len(rows)


def _shares(block: Block, other: set[Predictor]) -> bool:
    """Whether a term in `other` spans part of `block`, which codes its other factors in full."""
    return (
        block.present is None
        and all(
            x in other or (coding is not None and coding.shape[0] == coding.shape[1])
            for x, coding in zip(block.predictors, block.codings, strict=True)
        )
        and all(x in block.predictors for x in other if x.levels is None)
    )


def _shared(block: Block, other: set[Predictor], variables: Variables, width: int) -> Floats:
    """Coefficients, as columns, for that part."""
    part: Floats = np.ones((1, 1))
    for predictor, coding in zip(block.predictors, block.codings, strict=True):
        if coding is not None and predictor in other:
            part = np.kron(np.eye(coding.shape[1]), part)
        elif coding is not None:
            part = np.kron(np.linalg.lstsq(coding, np.ones((len(coding), 1)), rcond=None)[0], part)
        else:
            part = np.kron(np.eye(variables.width(predictor)), part)
    return np.pad(part, ((block.columns.start, width - block.columns.stop), (0, 0)))
