"""The analysis of variance of cells' means, as for the model with every interaction."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, covariance_root, row_codes
from smcontrasts.core.lines import CONFOUNDED, Line, TermTable, beyond, standardised, tested
from smcontrasts.core.means import MeanSet


def cell_table(means: MeanSet, kind: int) -> TermTable:
    """Tests of Type `kind`, within each `by` group."""
    origin, lines = means.origin, []
    if origin.mean_square is None and means.freedom.design is None:
        origin = replace(origin, no_squares=origin.no_squares or "means with no mean square")
    for part in means.split():
        part.check_comparable()
        if not part.estimable.all() and part.estimable.any():
            part = part.take(np.flatnonzero(part.estimable))
        part.check_all_estimable()
        root = part.freedom.design
        if root is None:
            root = covariance_root(part.covariance / (origin.mean_square or 1.0))
        for columns, rows in _hypotheses(part, kind, root).items():
            names = [part.factors[column].name for column in columns]
            line = Line(":".join(names) or CONFOUNDED, frozenset(names), np.nan, 0, key=part.key)
            spread = rows @ part.covariance @ rows.T, part.freedom.mapped(rows.__matmul__)
            lines.append(tested(line, rows @ (part.values - part.values[0]), *spread, origin))
    by = tuple(factor.name for factor in means.by)
    return TermTable(tuple(lines), (), origin, means.freedom.method, by)


def _hypotheses(means: MeanSet, kind: int, root: Floats) -> dict[tuple[int, ...], Floats]:
    """Each term's rows, by the positions of its factors. Any that no term has come last."""
    codes, count = means.term_codes, len(means.factors)
    terms = [x for size in range(count) for x in itertools.combinations(range(count), size + 1)]

    def free_of(kept: list[tuple[int, ...]]) -> Floats:
        """The rows that are zero whatever the effects of these terms."""
        cells = [row_codes(codes[:, list(term)]) for term in kept]
        return linalg.null_space(
            np.vstack([np.ones(len(codes)), *(np.eye(x.max() + 1)[x].T for x in cells)])
        ).T

    found = {}
    for place, term in enumerate(terms):
        if kind == 3:
            found[term] = standardised(_marginal(codes, term), root)
            continue
        kept = terms[:place] if kind == 1 else [x for x in terms if not set(term) <= set(x)]
        found[term] = beyond(free_of(kept), [free_of([*kept, term])], root)
    rest = beyond(free_of([]), list(found.values()), root)
    return found | ({(): rest} if len(rest) else {})


def _marginal(codes: Any, term: tuple[int, ...]) -> Floats:
    """The term's contrasts of unweighted margins, as far as they avoid the empty cells."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in codes.T]
    shape = [int(column.max()) + 1 for column in ranks]
    parts = [linalg.helmert(n) if i in term else np.ones((1, n)) for i, n in enumerate(shape)]
    rows, present = reduce(np.kron, parts), np.ravel_multi_index(ranks, shape)
    if len(rows) and len(present) < rows.shape[1]:
        rows = linalg.null_space(np.delete(rows, present, axis=1).T, 1e-9).T @ rows
    return rows[:, present]
