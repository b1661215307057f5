"""The verbs. Each gets means from its source, and calls a method."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np

from smcontrasts.core.coefficients import Coefficients, Polynomial
from smcontrasts.core.errors import ContrastError, check_df, check_probability, warn
from smcontrasts.core.levels import as_list
from smcontrasts.core.link import Scale, link_for
from smcontrasts.core.means import MeanSet
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import Request, Weights
from smcontrasts.core.surface import Quadratic, Surface
from smcontrasts.display.means import Means
from smcontrasts.models import regression
from smcontrasts.models.combinations import combination, read_coefficients
from smcontrasts.models.fits import read_estimates, read_fit
from smcontrasts.models.marginal import marginal_means
from smcontrasts.models.probe import read_quadratic, read_slope
from smcontrasts.models.repeated import is_repeated, repeated_means
from smcontrasts.ordering.analysis import METHODS, Direction, Method, check_single, test_order
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.orthant.models import Pairs, PositiveOrthant, Solver, Ties
from smcontrasts.orthant.result import OrthantResults
from smcontrasts.partition.analysis import break_down, check_squares
from smcontrasts.partition.bases import OKTABA_FAMILY
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.simultaneous.adjustments import Adjust
from smcontrasts.simultaneous.analysis import check_not_misspelt, compare
from smcontrasts.simultaneous.inference import Alternative
from smcontrasts.surfaces.equations import general_set, ratio_set, turning_set
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.surfaces.roots import ConfidenceSet

_Estimates = TypeVar("_Estimates", MeanSet, Quadratic, Polynomial, Coefficients)


def _mean_set(source: Any, request: Request, df: Any = None) -> MeanSet:
    if isinstance(source, Means):
        found = regroup(source._set, request)
    elif is_repeated(source):
        found = repeated_means(source, request)
    else:
        found = marginal_means(read_fit(source), request)
    return _with_df(found, df)


def _with_df(found: _Estimates, df: Any) -> _Estimates:
    if df is None:
        return found
    check_df(df)
    return replace(found, df=float(df), origin=found.origin.doubted(f"The df were set to {df:g}."))


def named_family(contrast: Any, found: MeanSet) -> Any:
    """`contrast`, with the one family that `simultaneous` does not hold looked up."""
    check_not_misspelt(contrast, found, [*METHODS, "oktaba"])
    return OKTABA_FAMILY if isinstance(contrast, str) and contrast == "oktaba" else contrast


def means(
    source: Any,
    term: str | None = None,
    *,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    error: str | None = None,
    scale: Scale = "link",
    df: float | None = None,
) -> Means:
    """The marginal means of a term: the model's predictions, averaged over its other factors.

    Parameters
    ----------
    source : fitted model or Means
    term : str, optional
        A factor by its column name or as in the formula, or "a:b" for cells. Optional where
        there is one factor.
    by : str or list of str, optional
        Factors within whose levels the analysis is repeated.
    at : dict, optional
        Values for covariates (by default their means over the fitted rows), or levels to keep.
    weights : {"equal", "proportional"}
        How the other factors are averaged over.
    error : str, optional
        A term whose mean square and df replace the residual's, as for the whole plots of a
        split plot.
    scale : {"link", "response"}
        "response" undoes the model's link, or a logarithm or square root of its response.
    df : float, optional
        Replaces the error's degrees of freedom, as for a large-sample fit.

    Examples
    --------
    >>> fit = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()
    >>> smc.means(fit, "dose").estimates.round(3).tolist()
    [10.605, 19.735, 26.1]
    """
    found = _mean_set(source, Request(term, by, at, weights, error), df)
    if not found.estimable.all():
        warn(
            f"{(~found.estimable).sum()} of the {len(found)} means of {found.term} are not "
            "estimable, and are NaN. A cell is empty: keep the levels that have data with at=."
        )
    return Means._of(found, link_for(scale, found.origin.link, ratios=False))


def contrasts(
    source: Any,
    term: str | None = None,
    contrast: Any = "pairwise",
    *,
    adjust: Adjust | None = None,
    alternative: Alternative | Direction | None = None,
    alpha: float = 0.05,
    control: Any = None,
    order: Any = None,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    error: str | None = None,
    scale: Scale = "link",
    df: float | None = None,
) -> Any:
    """Simultaneous tests and intervals for contrasts of a term's means.

    Parameters
    ----------
    source, term, by, at, weights, error, df
        As in `means`. Each `by` group is a family of its own.
    contrast : str, array, DataFrame or dict
        A family ("pairwise", "control", "consecutive", "deviation", "helmert", "poly",
        "oktaba", "interaction"), an ordered test's name (as in `ordered`), or your own contrasts: a
        string such as "(b + c)/2 - a", coefficients, a DataFrame with a column for each level,
        or a dict from a name to a string, a sequence or {level: coefficient}.
    adjust : str, optional
        "scheffe" (the default for your own contrasts), "tukey" (for "pairwise"), "max-t" or
        "dunnett" (for the other families), "bonferroni", "sidak", "holm", "fdr_bh" or "none".
    alternative : {"two-sided", "greater", "less"}, optional
        Two-sided by default; an ordered test defaults to "increasing".
    alpha : float
        The family's error rate.
    control : level, optional
        The level that "control" compares the others with; by default the first.
    order : list, optional
        The levels in the order to use. Coefficients given by position follow it.
    scale : {"link", "response"}
        "response" gives ratios for a log link or a logged response, and odds ratios for a logit.

    Returns
    -------
    ContrastResults, or OrderedResults for an ordered test

    Examples
    --------
    >>> fit = smf.ols("weight ~ group", smc.datasets.load("plant_growth")).fit()
    >>> smc.contrasts(fit).pvalues.round(4).to_dict()
    {'trt1 - ctrl': 0.3909, 'trt2 - ctrl': 0.198, 'trt2 - trt1': 0.012}
    """
    interaction = isinstance(contrast, str) and contrast == "interaction"
    found = _mean_set(source, Request(term, by, at, weights, error, interaction), df)
    if isinstance(contrast, str) and contrast in METHODS:
        check_single(contrast, adjust, control)
        if link_for(scale, found.origin.link, ratios=False):
            raise ContrastError("An ordered test is made on the link scale. Leave out scale=.")
        alternative = "increasing" if alternative is None else alternative
        return test_order(found, contrast, order=order, alternative=alternative, alpha=alpha)
    return compare(
        found,
        named_family(contrast, found),
        scale=scale,
        adjust=adjust,
        control=control,
        alternative=alternative,
        alpha=alpha,
        order=order,
    )


def ordered(
    source: Any,
    term: str | None = None,
    method: Method | Any = "maximin",
    *,
    order: Any = None,
    alternative: Direction = "increasing",
    alpha: float = 0.05,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    error: str | None = None,
    df: float | None = None,
) -> OrderedResults:
    """Test equal means against means that follow an order.

    Parameters
    ----------
    source, term, by, at, weights, error, df
        As in `means`.
    method : {"maximin", "linear-2-4", "linear-2", "linear", "williams", "bartholomew"}
        Or a contrast of your own, as coefficients or a dict.
    order : list, str or Order, optional
        The levels from lowest to highest, inequalities such as "ctrl <= a, ctrl <= b", or an
        `Order`. By default the means rise with the levels of each factor in the term, which
        text levels with no declared order do not allow.
    alternative : {"increasing", "decreasing", "two-sided"}
        The order as stated, the order with every inequality reversed, or either.
    alpha : float

    Examples
    --------
    >>> fit = smf.ols("breaks ~ wool + tension", smc.datasets.load("warp_breaks")).fit()
    >>> test = smc.ordered(fit, "tension", order=["L", "M", "H"], alternative="decreasing")
    >>> round(test.statistic, 3)
    -3.802
    """
    found = _mean_set(source, Request(term, by, at, weights, error), df)
    return test_order(found, method, order=order, alternative=alternative, alpha=alpha)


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
) -> BreakdownResults:
    """Split a term's sum of squares into single degrees of freedom that add up to it.

    Parameters
    ----------
    source, term, by, at, weights, error
        As in `means`.
    basis : {"oktaba", "helmert", "poly", "factorial"}, nested lists, or contrasts
        A grouping is written [["a", "b"], ["c", ["d", "e"]]]. Contrasts are as in `contrasts`,
        and get a remainder row if they are too few. For cells, "poly" or a dict from each
        factor to its basis gives main effects and their products.
    base : int
        The base of Oktaba's comparisons.
    order : list, optional
        The levels in the order to use. For products, a dict of such lists by factor.
    interaction : bool
        Split the interaction of "a:b" alone, into products of each factor's rows.
    pool : list of str, optional
        The labels of rows to add to the error, chosen before seeing the data.
    adjust : str, optional
        As in `contrasts`. Adds the column `pvalue_adj`.
    alpha : float

    Examples
    --------
    >>> fit = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()
    >>> smc.breakdown(fit, "dose").summary_frame()["sum_sq"].round(1).to_dict()
    {'0.5 vs 1.0': 833.6, '0.5, 1.0 vs 2.0': 1592.9}
    """
    request, terms = Request(term, by, at, weights, error, interaction), []
    if isinstance(source, Means) or is_repeated(source):
        found = _mean_set(source, request)
        check_squares(found.origin)
    else:
        fit = read_fit(source)
        check_squares(fit.source)
        found = marginal_means(fit, request, saturated=True)
        terms = fit.terms
    return break_down(
        found,
        terms,
        basis,
        base=base,
        order=order,
        interaction=interaction,
        pool=pool,
        adjust=adjust,
        alpha=alpha,
    )


def vertex(
    source: Any,
    variables: str | Sequence[str] | None = None,
    *,
    alpha: float = 0.05,
    components: Any = "canonical",
    critical: Literal["scheffe", "bonferroni"] | None = None,
    coding: Mapping[str, tuple[float, float]] | None = None,
    at: Mapping[str, Any] | None = None,
    df: float | None = None,
) -> VertexResults:
    """The vertex of a fitted quadratic, with confidence regions for it.

    Parameters
    ----------
    source : fitted model or Surface
    variables : list of str, optional
        By default the covariates in which the model curves, unless `at` fixes them.
    alpha : float
    components : {"canonical", "axes"} or matrix
        The combinations of the gradient that the intersection region tests. A matrix has a row
        for each, in the units of `coding`.
    critical : {"scheffe", "bonferroni"}, optional
        Scheffé's by default. Bonferroni's is for components chosen before seeing the data.
    coding : dict, optional
        A (centre, step) for each variable, for the canonical analysis. Points stay in the
        data's units.
    at, df
        As in `means`. Other factors are averaged over.

    Examples
    --------
    >>> smc.vertex(smc.datasets.wallace_surface()).point.round(3).to_dict()
    {'y1': 0.888, 'y2': 0.349}
    """
    if not isinstance(source, Surface):
        surface = read_quadratic(read_fit(source), variables, at)
    elif at is not None or as_list(variables) not in ([], source.variables):
        raise ContrastError("A Surface is taken whole. Leave out variables= and at=.")
    else:
        surface = source._quadratic
    return VertexResults(_with_df(surface, df), alpha, components, critical, coding)


def turning_points(
    source: Any,
    variable: str | None = None,
    *,
    alpha: float = 0.05,
    at: Mapping[str, Any] | None = None,
    df: float | None = None,
) -> ConfidenceSet:
    """A confidence set for the points at which a fitted cubic is flat.

    Parameters
    ----------
    source : fitted model
    variable : str, optional
        Optional where the model curves in one variable only.
    alpha, at, df
        As in `vertex`.
    """
    check_probability("alpha", alpha)
    return turning_set(_with_df(read_slope(read_fit(source), variable, at), df), alpha)


def _coefficients(source: Any) -> Coefficients:
    if isinstance(source, Means):
        if source._link:
            raise ContrastError(
                "Back-transformed means are not normal estimates. For their ratios use "
                "contrasts(scale='response')."
            )
        return Coefficients.of_means(source._set)
    return read_coefficients(read_estimates(source))


def ratio(
    source: Any, numerator: Any, denominator: Any, *, alpha: float = 0.05, df: float | None = None
) -> ConfidenceSet:
    """Fieller's confidence set for a ratio of two linear combinations of coefficients.

    Parameters
    ----------
    source : fitted model or Means
        The coefficients are the model's `params`, or the means by label.
    numerator, denominator : str, dict or array
        Such as "Intercept + 2*x", {"x": -1}, or a multiplier for each coefficient.
    alpha : float

    Examples
    --------
    >>> fit = smf.ols("weight ~ group", smc.datasets.load("plant_growth")).fit()
    >>> smc.ratio(smc.means(fit), "trt2", "ctrl").estimates.round(3).tolist()
    [1.098]
    """
    check_probability("alpha", alpha)
    beta = _with_df(_coefficients(source), df)
    top = combination(numerator, beta.names, "numerator")
    bottom = combination(denominator, beta.names, "denominator")
    return ratio_set(beta, np.array([top[0], bottom[0]]), np.array([top[1], bottom[1]]), alpha)


def confidence_set(
    source: Any,
    equations: Callable[[Any], Any],
    variables: str | Sequence[str] = "lambda",
    *,
    bounds: Any = None,
    alpha: float = 0.05,
    df: float | None = None,
) -> ConfidenceSet:
    """A confidence set for the λ that solves Δ(λ)β = δ₀(λ), for any Δ and δ₀.

    Parameters
    ----------
    source : fitted model or Means
        β is the model's `params`, or the means.
    equations : function
        From λ (a number, or an array for several unknowns) to the matrix Δ, with a row for each
        equation, or to the tuple (Δ, δ₀).
    variables : str or list of str
        A name for each unknown.
    bounds : (low, high), or one such pair for each unknown, optional
        Where to search for intervals, and to plot.
    alpha : float

    Examples
    --------
    >>> fit = smf.ols("length ~ dose", smc.datasets.load("tooth_growth")).fit()
    >>> reach = smc.confidence_set(fit, lambda dose: ([1, dose], 20), "dose", bounds=(0, 3))
    >>> reach.summary_frame().round(2).to_numpy().tolist()
    [[1.17, 1.42]]
    """
    check_probability("alpha", alpha)
    return general_set(_with_df(_coefficients(source), df), equations, variables, bounds, alpha)


def orthant(
    source: Any,
    method: Solver = "exact",
    *,
    ties: Ties = "primary",
    pairs: Pairs = "all",
    weights: Any = None,
) -> OrthantResults:
    """Refit a model's design to the order of its response, by the positive orthant method.

    The arguments are as in `PositiveOrthant` and its `fit`. A weighted fit's weights are not
    carried over, as they describe the response's variance and not its order.
    """
    return PositiveOrthant(None, regression.from_fit(source), ties, pairs, weights=weights).fit(
        method
    )
