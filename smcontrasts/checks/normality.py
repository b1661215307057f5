"""Are the residuals normal? By Shapiro and Wilk's test."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.display import numbers

_SHAPIRO = Cited("the W test", ("Shapiro and Wilk 1965",))
_MOMENTS = Cited("their skewness and kurtosis", ("Jarque and Bera 1987",))
_MOST_FOR_W = 5000
#: The skewness, and the excess kurtosis, up to which tests of means are hardly affected.
_HARMLESS = 0.75, 2.0


def check_normality(values: Floats) -> list[Check]:
    """For 8 or more residuals that should have one variance. Among thousands it does no harm."""
    if len(values) < 8 or not values.std():
        return []
    scores = (values - values.mean()) / values.std()
    squares = scores**2
    skewness, kurtosis = squares @ scores / len(scores), squares @ squares / len(scores) - 3
    if len(values) > _MOST_FOR_W:
        statistic = float(len(values) * (skewness**2 / 6 + kurtosis**2 / 24))
        return [Check("normality", (), statistic, float(special.chdtrc(2, statistic)), _MOMENTS)]
    statistic, pvalue = map(float, stats.shapiro(scores))
    skewed = abs(skewness) > _HARMLESS[0]
    text = (
        f"There are plainly non-normal residuals ({numbers.p_equals(pvalue)}), "
        f"{'which are skewed' if skewed else 'with heavy tails'}, so the p-values are approximate."
    )
    failed = pvalue < WARN_BELOW and (skewed or kurtosis > _HARMLESS[1])
    caveat = Caveat("normality", text, figures={"pvalue": pvalue}) if failed else None
    return [Check("normality", (), statistic, pvalue, _SHAPIRO, caveat)]


def normal_scores(values: Floats, groups: Integers) -> Floats:
    """For groups with variances of their own: values that are standard normal if theirs are normal.

    A residual over the deviation of its group's others has Student's distribution.
    """
    sizes = np.bincount(groups)[groups]
    values = values - np.bincount(groups, values)[groups] / sizes
    squares = np.bincount(groups, values**2)[groups]
    kept = (sizes >= 4) & (squares > 0)
    share = (values**2 * sizes)[kept] / (squares * (sizes - 1))[kept]
    df = sizes[kept] - 2
    tails = special.stdtr(df, -np.sqrt(df * share / (1 - share).clip(1e-12)))
    return -np.sign(values[kept]) * special.ndtri(tails.clip(1e-12))
