"""The rows of each term's hypothesis in a fit, which its error model then judges."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.lines import CONFOUNDED, Line, TermTable, beyond, left_over, standardised
from smcontrasts.core.request import additive_note
from smcontrasts.grid.hypotheses import Margins
from smcontrasts.grid.nesting import find_parents
from smcontrasts.grid.sequence import asked_order, with_departure
from smcontrasts.grid.settings import Settings
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.terms import Terms
from smcontrasts.term_tests.table import with_squares
from smcontrasts.variance.model import ErrorModel, TermRows


def fit_anova(
    fit: FormulaFit,
    typ: int,
    by: Sequence[str],
    error: ErrorModel,
    order: Sequence[str] | None = None,
    *,
    nested: bool = False,
) -> TermTable:
    """Tests of Type `typ`, within the levels of the factors `by`. Type I may have an `order`.

    For an `error` that compares `nested` models, each line has the rows that its test ignores.
    """
    if not fit.terms.names:
        raise ContrastError("The model has only a constant, and no term to test.")
    if fit.origin.restriction:
        _check_constraint(fit)
    units, margins = set(error.units(fit)), Margins(fit, by) if typ == 3 or by else None

    def tested(entered: list[str]) -> list[TermRows]:
        hypotheses = _hypotheses(fit, entered, margins, typ, units, nested=nested)
        return [(with_squares(x, fit.solution.estimates(rows)), rows) for x, rows in hypotheses]

    if typ == 2 and not (by or error.needs_rows(fit)):
        terms = _type_two(fit)
    elif order is None:
        terms = tested(list(fit.terms.names))
    else:
        terms = tested(asked_order(fit, order, margins.terms if margins else {}))
    table = error.of_terms(fit, terms, by)
    origin = table.origin.noting(
        *_marginal_notes(fit, margins, typ, table.terms) if margins else ()
    )
    if typ == 1 and order is None:
        origin = with_departure(
            fit, origin, [x for x, _ in terms], lambda own: [x for x, _ in tested(own)]
        )
    return replace(table, origin=origin)


def _type_two(fit: FormulaFit) -> list[TermRows]:
    """The sums of squares that the fit keeps, which need no rows."""
    lines, root = list(fit.squares), fit.solution.unit_root
    if sum(line.df for line in lines) < len(fit.terms.rows(set(fit.terms.names))):
        scores = fit.solution.estimates(fit.terms.confounded(root))
        if len(scores):
            lines.append(with_squares(Line(CONFOUNDED, frozenset(), np.nan, 0), scores))
    return [(line, root.T[:0]) for line in lines]


def _check_constraint(fit: FormulaFit) -> None:
    """A model with no effects must obey the constraint, or the terms have no null hypotheses."""
    solution = fit.solution
    free = np.column_stack([solution.unit_root * solution.norms[:, None], solution.null])
    params = solution.params * solution.norms
    if (
        np.abs(params - free @ np.linalg.lstsq(free, params, rcond=None)[0]).max()
        > 1e-7 * np.abs(params).max()
    ):
        raise ContrastError(
            "The fit's constraint has a constant other than zero, so its terms cannot all be "
            "tested against zero. Move that part to the offset, or fit without the constraint."
        )


def _hypotheses(
    fit: FormulaFit,
    order: list[str],
    margins: Margins | None,
    typ: int,
    sampled: set[str],
    *,
    nested: bool,
) -> Iterator[TermRows]:
    """Standardised rows for each term. Random terms and named errors take those of Type II."""
    root, terms, found = _root(fit), fit.terms, {}
    if margins and margins.by:
        for line, rows in _within_groups(margins, terms, order, typ, root, sampled):
            yield line if nested else replace(line, ignored=None), rows
        return
    for place, term in enumerate(order):
        zero = None
        if margins is None or term in sampled:
            ignored = terms.above(term)
            if typ == 1 and term not in sampled:
                ignored = set(order[place + 1 :]) | (ignored & sampled)
            rows = terms.hypothesis(term, ignored, root)
            zero = terms.rows(ignored) if nested else None
        else:
            own = margins.rows(margins.shapes[term]) if term in margins.shapes else ()
            rows = margins.estimable([rows for _, rows in own])
        found[term] = standardised(rows, root)
        yield Line(term, terms.names[term], np.nan, 0, ignored=zero), found[term]
    if sum(map(len, found.values())) < len(terms.rows(set(order))):
        above = {term: terms.above(term) for term in order}
        rest = terms.confounded(root) if typ == 2 else left_over(found, above, terms.rows, root)
        if len(rest):
            yield Line(CONFOUNDED, frozenset(), np.nan, 0), rest


def _within_groups(
    margins: Margins, terms: Terms, order: list[str], typ: int, root: Floats, sampled: set[str]
) -> Iterator[TermRows]:
    names = sorted(margins.shapes, key=lambda x: order.index(margins.terms[x]))
    shapes = {x: margins.shapes[x] for x in names if margins.terms[x] not in sampled}
    if not shapes:
        raise ContrastError("by= names every factor, which leaves no term to test. Name fewer.")
    rows = {name: dict(margins.rows(shape)) for name, shape in shapes.items()}
    higher = {
        name: [x for x, other in shapes.items() if x != name and margins.contains(other, shape)]
        for name, shape in shapes.items()
    }
    for key in next(iter(rows.values())):
        own, found = {name: rows[name][key] for name in shapes}, {}
        for place, name in enumerate(shapes):
            others = [own[x] for x in {1: list(shapes)[place + 1 :], 2: higher[name], 3: []}[typ]]
            both, ignored = margins.estimable([own[name], *others]), margins.estimable(others)
            found[name] = beyond(both, [ignored], root)
            variables = terms.names[margins.terms[name]]
            yield Line(name, variables, np.nan, 0, key=key, ignored=ignored), found[name]
        everything = standardised(margins.estimable(list(own.values())), root)
        if sum(map(len, found.values())) < len(everything):
            rest = left_over(found, higher, partial(_together, margins, own), root)
            yield Line(CONFOUNDED, frozenset(), np.nan, 0, key=key), rest


def _together(margins: Margins, rows: Mapping[str, Floats], names: set[str]) -> Floats:
    return margins.estimable([own for name, own in rows.items() if name in names])


def _root(fit: FormulaFit) -> Floats:
    """What decides which rows are correlated: a large-sample fit's covariance, else the design."""
    solution = fit.solution
    if fit.origin.no_squares and solution.freedom is None and solution.unit_root.size:
        root = solution.root_of(np.eye(len(solution.params)))
        coordinates = np.linalg.lstsq(
            solution.unit_root * solution.norms[:, None], root * solution.norms[:, None], rcond=None
        )[0]
        if np.linalg.matrix_rank(coordinates, 1e-7 * np.abs(coordinates).max()) == len(coordinates):
            return root
    return solution.unit_root


def _repeated_tests(fit: FormulaFit, margins: Margins, lines: Sequence[Line]) -> Iterator[str]:
    """A note for the terms whose effect the model makes the same in the `by` groups."""
    variables, alike = fit.variables, dict[tuple[str, ...], list[str]]()
    if not margins.by or find_parents(variables, ()):
        return
    sources = Settings(variables, None).following().sources
    spans = [{*own, *sources(own)} for own in variables.terms.values()]
    for name in dict.fromkeys(line.name for line in lines if line.name in margins.terms):
        own = variables.terms[margins.terms[name]] - set(margins.by)
        apart = tuple(x for x in margins.by if not any(x in span and span & own for span in spans))
        alike.setdefault(apart, []).append(name)
    for groups, names in alike.items():
        result = "its effect" if len(names) == 1 else "each one's effect"
        yield from additive_note(" or ".join(names), groups, result, fit.origin.link)


def _marginal_notes(
    fit: FormulaFit, margins: Margins, typ: int, lines: Sequence[Line]
) -> list[str]:
    notes, shapes = [], margins.shapes
    pairs = [(a, b) for a in shapes.values() for b in shapes.values() if b.contains(a)]
    if typ == 3 and (zero := {x.code for a, b in pairs for x in b.numeric - a.numeric}):
        notes.append(
            f"A term that interacts with {' or '.join(sorted(zero))} is tested where that is zero. "
            "Centre it, or use typ=2."
        )
    curved = [
        a
        for a in shapes.values()
        for b in shapes.values()
        if not b.contains(a) and margins.contains(b, a)
    ]
    if typ == 3 and (lower := {x.code for a in curved for x in a.numeric}):
        notes.append(
            f"The test of {' and '.join(sorted(lower))} is of its own coefficient, beside a power "
            "or another function of it, and so may depend on where its zero lies. typ=2 tests it "
            "without those."
        )
    if typ != 1:  # whose tests ignore the later terms, and so differ between the groups
        notes += _repeated_tests(fit, margins, lines)
    if fit.solution.null.size and any(x.name == CONFOUNDED or not x.df for x in lines):
        notes.append(
            "Where cells are empty or terms are confounded, only the estimable part is tested."
        )
    elif margins.by and any(not x.df for x in lines):
        notes.append("A line with no df has no test: the model fixes that effect at zero there.")
    return notes
