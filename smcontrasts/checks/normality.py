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


def check_normality(values: Floats) -> list[Check]:
    """For residuals that should have one variance. The test is for 8 to 5,000 values."""
    if not 8 <= len(values) <= 5000:
        return []
    statistic, pvalue = map(float, stats.shapiro(values / values.std()))
    text = (
        f"There are signs of non-normal residuals ({numbers.p_equals(pvalue)}). Consider "
        "transforming the response."
    )
    caveat = Caveat("normality", text, figures={"pvalue": pvalue}) if pvalue < WARN_BELOW else None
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
