"""`breakdown`: a sum of squares in single degrees of freedom."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from smcontrasts.core.choice import ErrorChoice, Random, UseVar
from smcontrasts.core.errors import ContrastWarning, check_flags
from smcontrasts.core.request import Request, Weights
from smcontrasts.grid.fraction import has_centre_points, two_level_term
from smcontrasts.grid.marginal import marginal_means
from smcontrasts.grid.term_tests import term_table
from smcontrasts.models.fit.pure_error import curvature_doubts
from smcontrasts.models.fit.reading import read_fit
from smcontrasts.partition.analysis import break_down, check_squares
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.simultaneous.adjustments import Adjust
from smcontrasts.verbs.inputs import has_cells, mean_set


def breakdown(
    source: Any,
    term: str | None = None,
    basis: Any = "oktaba",
    *,
    base: int = 2,
    order: Any = None,
    interaction: bool = False,
    pool: str | Sequence[str] | None = None,
    adjust: Adjust | None = None,
    alpha: float = 0.05,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    error: str | None = None,
    use_var: UseVar = "equal",
    random: Random = None,
    slope: str | None = None,
    degree: int | None = None,
) -> BreakdownResults:
    """Split a term's sum of squares into single degrees of freedom that add up to it.

    Parameters
    ----------
    source, term, by, at, weights, error, use_var, random, slope
        As in `means`.
    basis : {"oktaba", "helmert", "poly", "factorial"}, nested lists, or contrasts
        A grouping is written [["a", "b"], ["c", ["d", "e"]]]. Contrasts are as in `contrasts`,
        and get a remainder row if they are too few. For cells, "poly" or a dict from each
        factor to its basis gives main effects and their products. "factorial" takes a 2ᵖ
        factorial or a fraction of one, by default in all the model's two-valued variables.
    base : int
        The base of Oktaba's comparisons.
    order : list, optional
        The levels in the order to use. For products, a dict of such lists by factor.
    interaction : bool
        Split the interaction of "a:b" alone, into products of each factor's rows.
    pool : list of str or "lenth", optional
        The labels of rows to add to the error, chosen before seeing the data. "lenth" takes
        Lenth's pseudo standard error in place of any other.
    adjust : str, optional
        As in `contrasts`. Adds the column `pvalue_adj`.
    degree : int, optional
        For "poly", the highest degree with a row of its own. The others make one remainder.
    alpha : float

    Examples
    --------
    >>> fit = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()
    >>> smc.breakdown(fit, "dose").summary_frame()["sum_sq"].round(1).to_dict()
    {'0.5 vs 1.0': 833.6, '0.5, 1.0 vs 2.0': 1592.9}
    """
    check_flags(interaction=interaction)
    choice = ErrorChoice(error, use_var, random)
    request, terms = Request(term, by, at, weights, choice, interaction, slope), None
    doubts: list[str] = []
    if has_cells(source):
        found = mean_set(source, request)
        check_squares(found.origin)
    else:
        fit, factorial = read_fit(source), isinstance(basis, str) and basis == "factorial"
        request = two_level_term(fit, request) if factorial else request
        fit = fit.naming(request.named, request.at)
        check_squares(fit.origin)
        found = marginal_means(fit, request, saturated=True, fractional=factorial)
        if factorial and has_centre_points(fit):
            doubts = curvature_doubts(fit, choice)
        with warnings.catch_warnings():  # the means have had their own
            warnings.simplefilter("ignore", ContrastWarning)
            terms = term_table(fit, 2, (), replace(choice, error=None), {})
    return break_down(
        found,
        () if terms is None else terms.terms,
        basis,
        base=base,
        order=order,
        interaction=interaction,
        pool=pool,
        adjust=adjust,
        alpha=alpha,
        degree=degree,
        residual_doubts=doubts,
    )
