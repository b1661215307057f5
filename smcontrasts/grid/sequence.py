"""The sequence of a fit's terms in a Type I table.

statsmodels puts the terms of factors before those with a number, whatever the formula says. R
enters the main effects as they are written, and then the interactions. The table follows the fit,
as `anova_lm` does, so a reader must be told where that gives other tests.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.entry import entry_order
from smcontrasts.core.errors import listing
from smcontrasts.core.levels import Factor
from smcontrasts.core.lines import Line
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import FactorNames
from smcontrasts.models.formula.syntax import bare_column, written_terms
from smcontrasts.models.reading import FormulaFit


def asked_order(fit: FormulaFit, order: Sequence[str], within: Mapping[str, str]) -> list[str]:
    """All the terms, with those of `order` first. They have other names `within` groups."""
    terms, parts = _products(fit)
    renamed = [text if text in terms else within.get(text, text) for text in order]
    # The terms of the `by` factors have no line, and need no place.
    lined = {x: own for x, own in terms.items() if not within or x in [*within.values(), *renamed]}
    entered = entry_order(renamed, lined, parts)
    return entered + [term for term in terms if term not in entered]


def with_departure(
    fit: FormulaFit,
    origin: Origin,
    lines: Sequence[Line],
    lines_in: Callable[[list[str]], Sequence[Line]],
) -> Origin:
    """With a caveat if `lines`, in the fit's order, are not those that the formula's would give."""
    terms, parts = _products(fit)
    names, by_parts = FactorNames(parts), {own: term for term, own in terms.items()}
    products = (
        frozenset(names.get(x) or "" for x in own) for own in written_terms(fit.formula) or ()
    )
    written = [by_parts[own] for own in products if own in by_parts]
    usual = sorted(written, key=lambda term: len(terms[term]))
    if len(written) < len(terms) or usual == list(terms):
        return origin
    squares = {(line.key, line.name): line.sum_sq for line in lines_in(usual)}
    rounding = 1e-12 * sum(squares.values())
    changed = {
        line.name: None
        for line in lines
        if not np.isclose(line.sum_sq, squares.get((line.key, line.name), 0), 1e-4, rounding)
    }
    if not changed:
        return origin
    differs = f"changes the test of {listing(list(changed))}"
    cure = f"anova(1, order={usual})"
    if written == list(terms):
        return origin.noting(
            f"R enters every main effect before any interaction, which {differs}. {cure} does so."
        )
    text = (
        f"The terms enter as statsmodels arranges them ({', '.join(terms)}), and not as the "
        f"formula has them. That {differs}."
    )
    remedy = {"order": usual}
    caveat = Caveat("sequence", f"{text} {cure} follows the formula.", remedy=remedy, in_print=text)
    return origin.flagged(caveat)


def _products(fit: FormulaFit) -> tuple[dict[str, frozenset[str]], list[Factor]]:
    """The expressions in each term, and each one's names: C(dose) is also dose."""
    terms = dict.fromkeys(fit.terms.names, frozenset[str]())
    for block in (block for block in fit.design.blocks if block.term in terms):
        terms[block.term] |= {predictor.code for predictor in block.predictors}
    codes = [predictor.code for predictor in fit.design.predictors]
    return terms, [Factor(x, (), aliases=(bare_column(x) or x,)) for x in codes]
