"""A fit's analysis of variance: each term's hypothesis, against the error that belongs to it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import TypeAlias

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError, unknown, warn
from smcontrasts.core.freedom import tidy
from smcontrasts.core.lines import (
    CONFOUNDED,
    RESIDUAL,
    Line,
    TermTable,
    beyond,
    left_over,
    standardised,
    tested,
)
from smcontrasts.core.means import Origin
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.grid.hypotheses import Margins
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.fit.terms import Terms
from smcontrasts.models.formula.cells import Cells
from smcontrasts.variance.doubts import fit_doubt
from smcontrasts.variance.named_error import error_term
from smcontrasts.variance.spread import check_ordinary, chosen_error
from smcontrasts.variance.strata import Strata, random_terms, read_strata

_Hypothesis: TypeAlias = tuple[Line, Floats]


def term_table(
    fit: FormulaFit, kind: int, by: Sequence[str], choice: ErrorChoice, errors: Mapping[str, str]
) -> TermTable:
    """Tests of Type `kind`. `errors` names, for some terms, the term that is their error."""
    solution, terms = fit.solution, Terms(fit.design, fit.variables, fit.solution)
    if not terms.names:
        raise ContrastError("The model has only a constant, and no term to test.")
    if choice.unequal or choice.random:
        check_ordinary(fit, choice)
    if fit.origin.restriction:
        _check_constraint(fit)
    sampled = random_terms(fit, choice.random_terms)
    margins = Margins(fit, by) if kind == 3 or by else None
    own_errors = choice.unequal or choice.random or fit.origin.no_squares
    if kind == 2 and not (by or own_errors):  # these need no rows, and the fit keeps them
        origin, method = fit.origin, ""
        lines = [Line(x.name, x.variables, x.sum_sq, x.df) for x in fit.terms]
        if sum(x.df for x in lines) < len(terms.rows(set(terms.names))):
            scores = solution.estimates(terms.confounded(solution.unit_root))
            lines += [Line(CONFOUNDED, frozenset(), float(scores @ scores), len(scores))] * bool(
                len(scores)
            )
    else:
        units = {*sampled, *(error_term(fit, text).name for text in errors.values())}
        hypotheses = list(_hypotheses(fit, terms, margins, kind, units))
        lines, origin, method = _tests(fit, hypotheses, by, choice, set(sampled))
    if margins:
        origin = origin.noting(*_marginal_notes(fit, margins, kind, lines))
    if fit.origin.no_squares or choice.unequal:
        return TermTable(tuple(lines), (), origin, method, tuple(by))
    df = solution.residual_df
    residual = Line(RESIDUAL, frozenset(), solution.variance * df, df)
    if not choice.random:
        count = np.nan if errors else df + solution.unit_root.shape[1]
        lines = [line.against(residual, count) for line in lines]
        if np.isinf(solution.df):
            lines = [x if np.isnan(x.f) else replace(x, df_denom=np.inf) for x in lines]
        lines = _named_errors(fit, lines, errors)
    if not (choice.random or errors):
        origin = _doubted(fit, lines, by, choice, origin)
    origin = origin.noting(
        *(f"{term} is tested against {error}." for term, error in errors.items())
    )
    return TermTable(tuple(lines), (residual,), origin, method, tuple(by))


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
    fit: FormulaFit, terms: Terms, margins: Margins | None, kind: int, sampled: set[str]
) -> Iterator[_Hypothesis]:
    """Standardised rows for each term. Random terms and named errors take those of Type II."""
    root, order, found = _root(fit), list(terms.names), {}
    if margins and margins.by:
        yield from _within_groups(margins, terms, kind, root, sampled)
        return
    for place, term in enumerate(order):
        if margins is None or term in sampled:
            ignored = terms.above(term)
            if kind == 1 and term not in sampled:
                ignored = set(order[place + 1 :]) | (ignored & sampled)
            rows = terms.hypothesis(term, ignored, root)
        else:
            own = margins.rows(margins.shapes[term]) if term in margins.shapes else ()
            rows = margins.estimable([rows for _, rows in own])
        found[term] = standardised(rows, root)
        yield Line(term, terms.names[term], np.nan, 0), found[term]
    if sum(map(len, found.values())) < len(terms.rows(set(order))):
        above = {term: terms.above(term) for term in order}
        rest = terms.confounded(root) if kind == 2 else left_over(found, above, terms.rows, root)
        if len(rest):
            yield Line(CONFOUNDED, frozenset(), np.nan, 0), rest


def _within_groups(
    margins: Margins, terms: Terms, kind: int, root: Floats, sampled: set[str]
) -> Iterator[_Hypothesis]:
    shapes = {x: shape for x, shape in margins.shapes.items() if margins.terms[x] not in sampled}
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
            others = [own[x] for x in {1: list(shapes)[place + 1 :], 2: higher[name], 3: []}[kind]]
            both, ignored = margins.estimable([own[name], *others]), margins.estimable(others)
            found[name] = beyond(both, [ignored], root)
            yield Line(name, terms.names[margins.terms[name]], np.nan, 0, key=key), found[name]
        everything = standardised(margins.estimable(list(own.values())), root)
        if sum(map(len, found.values())) < len(everything):
            rest = left_over(found, higher, partial(_together, margins, own), root)
            yield Line(CONFOUNDED, frozenset(), np.nan, 0, key=key), rest


def _together(margins: Margins, rows: Mapping[str, Floats], names: set[str]) -> Floats:
    return margins.estimable([own for name, own in rows.items() if name in names])


def _root(fit: FormulaFit) -> Floats:
    """What decides which rows are correlated: a large-sample fit's covariance, else the design."""
    solution = fit.solution
    if fit.origin.no_squares and solution.freedom is None:
        root = solution.root_of(np.eye(len(solution.params)))
        coordinates = np.linalg.lstsq(
            solution.unit_root * solution.norms[:, None], root * solution.norms[:, None], rcond=None
        )[0]
        if np.linalg.matrix_rank(coordinates, 1e-7 * np.abs(coordinates).max()) == len(coordinates):
            return root
    return solution.unit_root


def _tests(
    fit: FormulaFit,
    hypotheses: list[_Hypothesis],
    by: Sequence[str],
    choice: ErrorChoice,
    sampled: set[str],
) -> tuple[list[Line], Origin, str]:
    solution, origin, lines, failures = fit.solution, fit.origin, [], []
    fixed = [rows for line, rows in hypotheses if line.name not in sampled]
    strata = read_strata(fit, choice.random_terms, by) if choice.random else None
    shared = None
    if strata and (half := np.vstack([solution.unit_root.T[:0], *fixed]) @ solution.unit_root).size:
        shared, origin = strata.spread(half, half, origin)
    start, method, notes = 0, "", list(origin.notes)
    for line, rows in hypotheses:
        if strata and line.name in sampled:
            lines.append(_random_line(line, strata))
            continue
        freedom, covariance = solution.freedom_of(rows), solution.covariance_of(rows)
        if shared is not None:
            own = shared.mapped(itemgetter(slice(start, start + len(rows))))
            freedom, covariance, start = own, own.covariance, start + len(rows)
        elif choice.unequal and len(rows):
            try:
                chosen = chosen_error(fit, rows, choice, fit.origin, [*by, *line.variables])
            except ContrastError as error:
                failures.append(error)
                scores = solution.estimates(rows)
                lines.append(replace(line, sum_sq=float(scores @ scores), df=len(rows)))
                continue
            assert chosen is not None
            freedom, covariance, origin = chosen[0], chosen[0].covariance, chosen[1]
            notes = [*origin.notes[:1], *notes] if method else list(origin.notes)
        method = freedom.method or method
        lines.append(tested(line, solution.estimates(rows), covariance, freedom, origin))
    if failures and not method:
        raise failures[0]
    notes += [f"Some terms have no test. {error}" for error in failures[:1]]
    untested = dict.fromkeys(x.name for x in lines if x.df and np.isnan(x.f))
    if untested and origin.no_squares and solution.freedom is None:
        notes.append(
            f"There is no test of {', '.join(untested)}: the fit's covariance gives some contrast "
            "no variance. There are too few clusters, or groups with no spread."
        )
    return lines, replace(origin, notes=tuple(dict.fromkeys(notes))), method


def _random_line(line: Line, strata: Strata) -> Line:
    """The test that a term's variance is zero, against the mean squares that then match its own."""
    place = strata.names.index(line.name)
    line = replace(line, sum_sq=strata.squares[place] * strata.df[place], df=strata.df[place])
    expected = strata.expectations[place] * (np.arange(len(strata.names)) != place)
    parts = np.linalg.solve(strata.expectations.T, expected) * strata.squares
    if parts.sum() <= 0:
        return line
    used = np.abs(parts) > 1e-9 * np.abs(parts).max()
    signed = [f"{'+' if parts[i] > 0 else '-'} {strata.names[i]}" for i in np.flatnonzero(used)]
    return replace(
        line,
        df_denom=float(tidy(parts.sum() ** 2 / np.sum(parts**2 / strata.df))),
        f=strata.squares[place] / parts.sum(),
        exact=strata.balanced and used.sum() == 1,
        error=" ".join(signed).removeprefix("+ "),
    )


def _named_errors(fit: FormulaFit, lines: list[Line], errors: Mapping[str, str]) -> list[Line]:
    """A term in a higher stratum than a named error, with none of its own, has no test."""
    names, found = FactorNames(fit.variables.factors), []
    strata = {frozenset(names.term(term)): error_term(fit, text) for term, text in errors.items()}
    for term in errors:
        variables = frozenset(names.term(term))
        if all(variables != line.variables for line in lines):
            raise unknown("term in error:", str(term), [line.name for line in lines])
        if not fit.variables.nests(strata[variables].variables, variables):
            raise ContrastError(
                f"{strata[variables].name} cannot be the error of {term}, as it neither contains "
                "it nor is nested in it. Name a finer term, or pass the units as random=."
            )
    for line in lines:
        bare = Line(line.name, line.variables, line.sum_sq, line.df, key=line.key)
        if own := strata.get(line.variables):
            line = bare.against(Line(own.name, own.variables, own.sum_sq, own.df))
            line = replace(line, exact=_alike(fit, own.variables))
        elif any(fit.variables.nests(x.variables, line.variables) for x in strata.values()):
            line = bare
        found.append(line)
    return found


def _alike(fit: FormulaFit, unit: frozenset[str]) -> bool:
    """Whether the units are equally large, and each holds one level of a factor or all equally."""
    variables, units = fit.variables, len(Cells.of(fit.variables, unit))
    for name, category in variables.categories.items():
        cells, levels = Cells.of(variables, unit | {name}), len(category.examples)
        if np.ptp(cells.sizes) or len(cells) not in (units, units * levels, levels):
            return False
    return fit.kind.name == "OLS" and not variables.covariates


def _doubted(
    fit: FormulaFit, lines: list[Line], by: Sequence[str], choice: ErrorChoice, origin: Origin
) -> Origin:
    """With the first doubt about the residual, as the error of a term that holds no other."""
    factors = [name for name in fit.variables.categories if name not in by]
    terms = {tuple(x for x in factors if x in line.variables): None for line in lines}
    terms.pop((), None)
    for term in (x for x in terms if not any(set(other) < set(x) for other in terms)):
        if doubt := fit_doubt(fit, term, by, Request(choice=choice)):
            warn(doubt)
            return origin.doubted(doubt)
    return origin


def _marginal_notes(fit: FormulaFit, margins: Margins, kind: int, lines: list[Line]) -> list[str]:
    notes, shapes = [], margins.shapes
    pairs = [(a, b) for a in shapes.values() for b in shapes.values() if b.contains(a)]
    if kind == 3 and (zero := {x.code for a, b in pairs for x in b.numeric - a.numeric}):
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
    if kind == 3 and (lower := {x.code for a in curved for x in a.numeric}):
        notes.append(
            f"The test of {' and '.join(sorted(lower))} is of its own coefficient, beside a power "
            "or another function of it, and so may depend on where its zero lies. typ=2 tests it "
            "without those."
        )
    if fit.solution.null.size and any(x.name == CONFOUNDED or not x.df for x in lines):
        notes.append(
            "Where cells are empty or terms are confounded, only the estimable part is tested."
        )
    return notes
