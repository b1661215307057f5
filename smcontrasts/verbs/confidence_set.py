"""`confidence_set`: the roots of any equations in the coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_probability
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike
from smcontrasts.surfaces.equations import general_set
from smcontrasts.surfaces.roots import ConfidenceSet


def confidence_set(
    source: SourceLike,
    equations: Callable[[Any], Any],
    variables: str | Sequence[str] = "lambda",
    *,
    bounds: Any = None,
    alpha: float = 0.05,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    error: str | None = None,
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
    df, use_var, random, error
        As in `means`.

    Examples
    --------
    >>> fit = smf.ols("length ~ dose", smc.datasets.load("tooth_growth")).fit()
    >>> reach = smc.confidence_set(fit, lambda dose: ([1, dose], 20), "dose", bounds=(0, 3))
    >>> reach.summary_frame().round(2).to_numpy().tolist()
    [[1.17, 1.42]]
    """
    check_probability("alpha", alpha)
    read = read_source(source, ErrorChoice(error, use_var, random, df), formula=False)
    return delivered(general_set(read.coefficients(), equations, variables, bounds, alpha), read)
