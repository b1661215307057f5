"""Choosing a method and a sample size before seeing data: Scheffé (1953), sections 3 and 4.

Effects are in units of the error's standard deviation σ, and layouts are one-way.
"""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.errors import (
    ContrastError,
    brief,
    check_choice,
    check_df,
    check_flags,
    check_probability,
    is_number,
)
from smcontrasts.distributions import studentized_range
from smcontrasts.distributions.classical import scheffe_critical, scheffe_pvalue, t_critical
from smcontrasts.distributions.power import detection
from smcontrasts.simultaneous.custom import custom_rows
from smcontrasts.simultaneous.sizes import check_effect, error_df, group_sizes, smallest_n


def scheffe_critical_value(k: int, *, df: float = math.inf, alpha: float = 0.05) -> float:
    """S, the multiple of a standard error in Scheffé's intervals for `k` means (equation 7)."""
    _check(k, df, alpha)
    return scheffe_critical(alpha, k - 1, df)


def relative_efficiency(contrast: ArrayLike, *, df: float = math.inf, alpha: float = 0.05) -> float:
    """R, the squared length of Scheffé's interval over Tukey's, for equal sizes (equation 16).

    Scheffé's method needs R times the observations for the same accuracy on this contrast.

    Examples
    --------
    >>> round(smc.planning.relative_efficiency([-3, -1, 1, 3]), 2)
    0.74
    """
    size = as_finite(contrast, "The coefficients").size
    coefficients = _coefficients(contrast, size)
    critical = scheffe_critical_value(size, df=df, alpha=alpha)
    ratio = (critical / studentized_range.isf(alpha, size, df)) ** 2
    return float(ratio * (coefficients @ coefficients) / (np.abs(coefficients).sum() / 2) ** 2)


def repeated_t_coverage(
    k: int,
    contrasts: Literal["all", "pairwise"] = "all",
    *,
    df: float = math.inf,
    alpha: float = 0.05,
) -> float:
    """The chance that unadjusted 1 - `alpha` t intervals are all right (Tables 5 and 6).

    "all" is for every contrast of `k` means, and "pairwise" for all pairs with equal sizes.

    Examples
    --------
    >>> round(smc.planning.repeated_t_coverage(6, "pairwise"), 2)
    0.63
    """
    _check(k, df, alpha)
    check_choice("contrasts", contrasts, ("all", "pairwise"))
    t = t_critical(alpha, df, 2)
    if contrasts == "all":
        return float(1 - scheffe_pvalue(t, k - 1, df))
    return float(1 - studentized_range.sf(math.sqrt(2) * t, k, df))


def scheffe_protection(k: int, *, df: float = math.inf, alpha: float = 0.05) -> float:
    """P₁, the chance that no zero contrast is called significant when the means differ.

    This is equation 20. When all means are equal the chance is 1 - `alpha`.
    """
    critical = scheffe_critical_value(k, df=df, alpha=alpha)
    return 1.0 if k == 2 else float(1 - scheffe_pvalue(critical, k - 2, df))


def scheffe_power(
    effect: float,
    sizes: ArrayLike,
    *,
    contrast: ArrayLike | None = None,
    alpha: float = 0.05,
    simultaneous: bool = False,
    largest: float = math.inf,
    df: float | None = None,
) -> float:
    """The chance that a contrast of `effect` σ is found significant, with the right sign.

    Parameters
    ----------
    effect : float
        The contrast's true value, in units of σ.
    sizes : sequence
        The number of observations in each group.
    contrast : sequence, optional
        Its coefficients; by default the difference of the first two means.
    simultaneous : bool
        If true, P₂: the chance of detecting, at once, every contrast that is as many
        standard errors from zero (equation 22). Otherwise equation 19.
    largest : float
        For P₂, a bound ψ on the largest true contrast of the same standard error, in units
        of σ. The default gives the bound P₂(∞), which holds for any means.
    df : float, optional
        The error's degrees of freedom; by default those of a one-way layout.

    Examples
    --------
    >>> round(smc.planning.scheffe_power(1.494, [20, 20, 20, 10, 10, 10]), 3)
    0.9
    """
    check_effect(effect)
    check_flags(simultaneous=simultaneous)
    groups = group_sizes(sizes, "sizes")
    k, df = len(groups), error_df(groups, df)
    critical = scheffe_critical_value(k, df=df, alpha=alpha)
    noncentrality = effect / math.sqrt(np.sum(_coefficients(contrast, k) ** 2 / groups))
    if not is_number(largest) or not largest > 0 or (largest < math.inf and not simultaneous):
        raise ContrastError("largest must be a positive number, and needs simultaneous=True.")
    if largest < effect:  # no contrast is large enough to be missed
        return 1.0
    if not simultaneous or k == 2:
        return detection(noncentrality, critical, df)
    return detection(noncentrality, critical, df, k - 2, effect / largest)


def scheffe_detectable_effect(
    sizes: ArrayLike,
    *,
    power: float = 0.9,
    contrast: ArrayLike | None = None,
    alpha: float = 0.05,
    simultaneous: bool = False,
    df: float | None = None,
) -> float:
    """The effect, in units of σ, at which `scheffe_power` reaches `power`."""
    check_probability("power", power, 0.9)

    def shortfall(effect: float) -> float:
        return power - scheffe_power(
            effect, sizes, contrast=contrast, alpha=alpha, simultaneous=simultaneous, df=df
        )

    if shortfall(0.0) <= 0:
        return 0.0
    high = 1.0
    while shortfall(high) > 0:
        high *= 2
    return float(optimize.brentq(shortfall, 0.0, high, xtol=1e-14))


def scheffe_sample_size(
    effect: float,
    allocation: ArrayLike,
    *,
    power: float = 0.9,
    alpha: float = 0.05,
    simultaneous: bool = False,
    contrast: ArrayLike | None = None,
    largest: float = math.inf,
    df: float | None = None,
) -> int:
    """The least n for which groups of n * `allocation` give `scheffe_power` of `power`.

    `df` holds the error's degrees of freedom at one number, whatever n is.

    Examples
    --------
    >>> smc.planning.scheffe_sample_size(1.0, [2, 2, 2, 1, 1, 1])
    22
    """

    def power_at(sizes: Floats) -> float:
        return scheffe_power(
            effect,
            sizes,
            contrast=contrast,
            alpha=alpha,
            simultaneous=simultaneous,
            largest=largest,
            df=df,
        )

    return smallest_n(power_at, group_sizes(allocation, "allocation"), power, df is None)


def _coefficients(contrast: Any, k: int) -> Floats:
    if contrast is None:
        return np.r_[1.0, -1.0, np.zeros(k - 2)]
    coefficients = as_finite(contrast, "The coefficients")
    if coefficients.ndim != 1:
        raise ContrastError("contrast must be one sequence of coefficients.")
    return custom_rows(coefficients, range(1, k + 1), ()).coefficients[0]


def _check(k: Any, df: Any, alpha: Any) -> None:
    if not is_number(k) or not 2 <= k < math.inf or k != round(k):
        raise ContrastError(
            f"k, the number of means, must be whole and at least 2; got {brief(k)}."
        )
    check_df(df)
    check_probability("alpha", alpha)
