"""The error of a breakdown, with any rows pooled into it: the end of Oktaba's section 3."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.distributions.classical import t_critical

POOLING_BIAS = Caveat(
    "pooling",
    "Pooled rows must be chosen before seeing the data. Choosing them because they are small "
    "biases the tests: the error comes out too small, and the p-values with it.",
)


@dataclass(frozen=True)
class Error:
    """An error's sum of squares. `homogeneity` is the p-value of the check on pooled rows."""

    name: str
    sum_sq: float
    df: float
    mean_square: float
    homogeneity: float = field(default=np.nan, compare=False)
    lenth: bool = False


def pooled(error: Error, sums: Floats, dfs: Floats) -> Error:
    """`error` with these rows added.

    The check is Cochran's: if all share one variance, a part's share of the pooled sum has a
    beta distribution. The smallest tail is multiplied by the number of parts, which is exact
    when one row holds over half of an unreplicated pool. With a residual, the pooled rows
    together are one more part, as Oktaba asks that they be not significant.
    """
    if np.isinf(error.df):
        raise ContrastError("The variance is known (df is infinite), so leave out pool=.")
    total, df = error.sum_sq + sums.sum(), error.df + dfs.sum()
    if error.df and len(sums) > 1:
        sums, dfs = np.r_[sums, sums.sum()], np.r_[dfs, dfs.sum()]
    homogeneity = np.nan
    if df > dfs.max() and total > 0:
        tails = special.betaincc(dfs / 2, (df - dfs) / 2, (sums / total).clip(max=1))
        homogeneity = min(1.0, len(tails) * float(tails.min()))
    return Error("Pooled error", float(total), float(df), float(total / df), homogeneity)


def lenth(sums: Floats) -> Error:
    """Lenth (1989): the median of the rows that do not stand out, on a third of the df."""
    if len(sums) < 7:
        raise ContrastError(
            f"Lenth's method needs seven rows or more, most of them noise; here are {len(sums)}."
        )
    roots = np.sqrt(sums)
    if np.median(roots) <= 1e-12 * roots.max():
        raise ContrastError("Most of the rows are zero, so Lenth's method finds no error.")
    size = 1.5 * np.median(roots[roots < 2.5 * 1.5 * np.median(roots)])
    if size <= 1e-12 * roots.max():
        raise ContrastError("Most of the small rows are zero, so Lenth's method finds no error.")
    return Error("Lenth's pseudo error", np.nan, len(sums) / 3, float(size**2), lenth=True)


def lenth_margins(error: Error, alpha: float) -> tuple[float, float]:
    """Lenth's margins for one row and for all at once, as multiples of his standard error."""
    together = -np.expm1(np.log1p(-alpha) / round(3 * error.df))
    return t_critical(alpha, error.df, 2), t_critical(together, error.df, 2)
