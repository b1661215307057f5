"""`anova`: the analysis of variance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from smcontrasts.core.cell_terms import cell_table
from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import ContrastError, brief, check_flags, check_probability
from smcontrasts.core.levels import as_list
from smcontrasts.core.lines import CONFOUNDED, RESIDUAL, Line, TermTable
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.grid.term_tests import term_table
from smcontrasts.models.fit.pure_error import lack_of_fit_lines
from smcontrasts.models.fit.reading import read_fit
from smcontrasts.sources.means import Means
from smcontrasts.term_tests.result import AnovaResults
from smcontrasts.verbs.inputs import has_cells, mean_set, subjects_of

_TYPES = {"1": 1, "2": 2, "3": 3, "I": 1, "II": 2, "III": 3}


def anova(
    source: Any,
    typ: Literal[1, 2, 3, "I", "II", "III"] = 2,
    *,
    by: str | Sequence[str] | None = None,
    lack_of_fit: bool = False,
    alpha: float = 0.05,
    error: Mapping[str, str] | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
) -> AnovaResults:
    """The F test of each term, against the error that belongs to it, with effect sizes.

    Parameters
    ----------
    source : fitted model, RepeatedMeasuresResults or Means
    typ : {2, 1, 3}
        Each term is adjusted for all that do not contain it (2), or for those before it (1), or is
        judged by its unweighted marginal means (3). No type depends on the coding.
    by : str or list of str, optional
        Factors within whose levels the other terms are tested: simple effects.
    lack_of_fit : bool
        Split the residual into "Lack of fit" and the "Pure error" of replicates.
    alpha : float
        For the intervals of the effect sizes.
    error : dict, optional
        For a term, the term that is its error. `random` needs no such matching.
    df, use_var, random
        As in `means`.

    Examples
    --------
    >>> fit = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()
    >>> smc.anova(fit).summary_frame()["F"].round(2).dropna().to_dict()
    {'C(dose)': 92.0, 'supplement': 15.57, 'C(dose):supplement': 4.11}
    """
    check_probability("alpha", alpha)
    check_flags(lack_of_fit=lack_of_fit)
    if (kind := _TYPES.get(str(typ) if isinstance(typ, str | int | np.integer) else "")) is None:
        raise ContrastError(f"typ must be 1, 2 or 3; got {brief(typ)}.")
    if not isinstance(error, Mapping | None):
        raise ContrastError("error is a dict by term, such as {'variety': 'block:variety'}.")
    choice = ErrorChoice(next(iter((error or {}).values()), None), use_var, random, df)
    if lack_of_fit and (by is not None or choice.ways or has_cells(source)):
        raise ContrastError(
            "lack_of_fit splits one residual of a whole fit. Ask for it on its own."
        )
    if error and by is not None:
        raise ContrastError(
            "Simple effects may lie across strata. In place of error= pass random=."
        )
    if has_cells(source):
        table = _of_cells(source, kind, by, replace(choice, df=None) if choice.number else choice)
    else:
        fit = read_fit(source, df).naming(as_list(by))
        if fit.origin.no_squares or (fit.solution.df and not (choice.random or error)):
            fit.solution.check_error()
        if error and fit.origin.no_squares:
            choice.refuse(f"Mean squares mean nothing for {fit.origin.no_squares}.")
        names = FactorNames(fit.variables.factors, list(fit.variables.covariates))
        factors = list(dict.fromkeys(name for text in as_list(by) for name in names.term(text)))
        table = term_table(fit, kind, factors, replace(choice, error=None), error or {})
        if lack_of_fit:
            table = replace(table, errors=(*table.errors, *lack_of_fit_lines(fit)))
    if kind == 3 and not any(line.df for line in table.terms if line.name != CONFOUNDED):
        raise ContrastError(
            "Empty cells, or confounded terms, leave Type III nothing to test: no contrast of the "
            "marginal means is estimable. Use typ=2, or drop the interaction."
        )
    return AnovaResults(_with_df(table, choice.number), kind, alpha)


def _of_cells(source: Any, kind: int, by: Any, choice: ErrorChoice) -> TermTable:
    if isinstance(source, Means):
        factors, subjects = source._set.by + source._set.factors, None
        by = [factor.name for factor in source._set.by] if by is None else by
    else:
        subjects = subjects_of(source, choice)
        factors = subjects.between + subjects.within
    within = [name for text in as_list(by) for name in FactorNames(factors).term(text)]
    if not (term := ":".join(factor.name for factor in factors if factor.name not in within)):
        raise ContrastError("by= names every factor, which leaves no term to test. Name fewer.")
    means = mean_set(source, Request(term, within, choice=choice))
    table = cell_table(means, kind)
    if subjects is not None:
        return table if within else replace(table, within=float(np.sum(subjects.scatter**2)))
    if means.freedom.design is not None or table.origin.no_squares:
        return table
    df, square = means.freedom.of().df, means.origin.mean_square or np.nan
    if np.isinf(df):  # a known variance has no line of its own
        return table
    count = np.nan if means.sizes is None or means.origin.error != RESIDUAL else means.sizes.sum()
    residual = Line(means.origin.error, frozenset(), square * df, df)
    terms = tuple(line.against(residual, count) for line in table.terms)
    return replace(table, terms=terms, errors=(residual,))


def _with_df(table: TermTable, df: float | None) -> TermTable:
    if df is None:
        return table
    terms = tuple(x if np.isnan(x.f) else replace(x, df_denom=df) for x in table.terms)
    return replace(table, terms=terms, origin=table.origin.doubted(f"The df were set to {df:g}."))
