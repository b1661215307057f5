"""The analysis of variance of cells' means, as for the model with every interaction."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers, covariance_root, row_codes
from smcontrasts.core.entry import entry_order
from smcontrasts.core.freedom import MeanSquare
from smcontrasts.core.levels import Factor
from smcontrasts.core.lines import CONFOUNDED, Line, TermTable, beyond, standardised
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import RESIDUAL
from smcontrasts.core.reference import FTest
from smcontrasts.term_tests.table import Scores, TermTest, term_table, with_squares


def cell_table(
    means: MeanSet,
    typ: int,
    order: Sequence[str] | None = None,
    merged: Collection[frozenset[str]] = (),
) -> TermTable:
    """Tests of Type `typ`, within each `by` group.

    A `merged` term is part of the first that contains it, as b is of a:b in the formula a / b.
    """
    origin, residual, tests = means.origin, None, []
    if origin.mean_square is None and means.freedom.design is None:
        origin = replace(origin, no_squares=origin.no_squares or "means with no mean square")
    one_error = means.freedom.design is None and not origin.no_squares
    if one_error and np.isfinite(df := means.freedom.of().df):  # a known variance has no line
        count = means.sizes.sum() if means.sizes is not None and origin.error == RESIDUAL else None
        residual = MeanSquare(origin.error, origin.mean_square or np.nan, df, count=count)
    terms = _in_order(means.factors, order or [], merged) if order or merged else None
    for whole in map(_with_data, means.split()):
        part = whole.outline
        root = part.freedom.design
        if root is None:
            root = covariance_root(part.covariance / (origin.mean_square or 1.0))
        hypotheses = cell_hypotheses(part.term_codes, typ, root, terms)
        for columns, rows in hypotheses.items():
            names = [part.factors[column].name for column in columns]
            line = Line(":".join(names) or CONFOUNDED, frozenset(names), np.nan, 0, key=part.key)
            values, freedom = rows @ (part.values - part.values[0]), part.freedom.mapped(rows.dot)
            error: MeanSquare | Scores | FTest
            error = residual or Scores(values, rows @ part.covariance @ rows.T, freedom)
            if whole.judged_by and len(rows):
                ignored = np.vstack([rows[:0], *_ignored(hypotheses, columns, typ)])
                df = float(np.min(freedom.of().df))
                error = whole.judged_by.f_test(rows, np.zeros(len(rows)), df, ignored)
            tests.append(TermTest(with_squares(line, values), error))
    errors = [Line(x.name, frozenset(), x.value * x.df, x.df) for x in [residual] if x]
    table = term_table(tests, origin, means.freedom.kind, errors)
    return replace(table, test=means.refitting.name) if means.refitting else table


def _ignored(
    hypotheses: Mapping[tuple[int, ...], Floats], term: tuple[int, ...], typ: int
) -> list[Floats]:
    """The rows of the terms that are in neither of the models that a term's test compares."""
    names = list(hypotheses)
    above = [x for x in names if term and set(term) < set(x)]
    return [hypotheses[x] for x in {1: names[names.index(term) + 1 :], 2: above, 3: []}[typ]]


def _all_terms(count: int) -> list[tuple[int, ...]]:
    return [x for size in range(count) for x in itertools.combinations(range(count), size + 1)]


def _in_order(
    factors: Sequence[Factor], order: Sequence[str], merged: Collection[frozenset[str]]
) -> list[tuple[int, ...]]:
    terms = {":".join(factors[i].name for i in term): term for term in _all_terms(len(factors))}
    parts = {name: frozenset(factors[i].name for i in term) for name, term in terms.items()}
    parts = {name: own for name, own in parts.items() if own not in merged}
    return [terms[name] for name in entry_order(order, parts, factors)]


def _with_data(means: MeanSet) -> MeanSet:
    """Without the empty cells."""
    means.check_comparable()
    if means.estimable.any():
        means = means.take(np.flatnonzero(means.estimable))
    means.check_all_estimable()
    return means


def cell_hypotheses(
    codes: Integers, typ: int, root: Floats, terms: list[tuple[int, ...]] | None = None
) -> dict[tuple[int, ...], Floats]:
    """Each term's rows, by the positions of its factors. Any that no term has come last."""
    terms = terms or _all_terms(codes.shape[1])

    def free_of(kept: list[tuple[int, ...]]) -> Floats:
        """The rows that are zero whatever the effects of these terms."""
        cells = [row_codes(codes[:, list(term)]) for term in kept]
        return linalg.null_space(
            np.vstack([np.ones(len(codes)), *(np.eye(x.max() + 1)[x].T for x in cells)])
        ).T

    found: dict[tuple[int, ...], Floats] = {}
    for place, term in enumerate(terms):
        if typ == 3:
            margins = [tuple(term[i] for i in x) for x in _all_terms(len(term))]
            taken = [
                x for x in margins if x not in terms and not any(set(x) < set(y) for y in found)
            ]
            found[term] = standardised(
                np.vstack([_marginal(codes, x) for x in [term, *taken]]), root
            )
            continue
        kept = terms[:place] if typ == 1 else [x for x in terms if not set(term) <= set(x)]
        found[term] = beyond(free_of(kept), [free_of([*kept, term])], root)
    if sum(map(len, found.values())) == len(codes) - 1 and len(terms) < 2:
        return found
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
