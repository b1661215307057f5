"""Whether an effect's contrasts have one variance and no correlation: a measure, and a test.

`scatter` is R, with R′R the sums of squares and products of orthonormal contrasts on `df`.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats


def epsilon(scatter: Floats) -> float:
    """Greenhouse and Geisser's (1959) factor for the df: 1 under sphericity, and less without."""
    if not scatter.any():
        return np.nan
    sizes = np.linalg.svd(scatter / np.abs(scatter).max(), compute_uv=False) ** 2
    return float(sizes.sum() ** 2 / (scatter.shape[1] * sizes @ sizes))


def mauchly(scatter: Floats, df: float) -> tuple[float, float]:
    """Mauchly's (1940) W, and its p-value by Box's series. NaN for one contrast, or too few df."""
    size = scatter.shape[1]
    if size == 1 or df < size or not scatter.any():
        return np.nan, np.nan
    sizes = np.linalg.svd(scatter, compute_uv=False) ** 2
    log_w = min(float(np.log((sizes / sizes.mean()).clip(1e-300)).sum()), 0.0)
    count, free = df - (2 * size**2 + size + 2) / (6 * size), size * (size + 1) / 2 - 1
    second = (size**2 - 4) * (size - 1) * (2 * size**3 + 6 * size**2 + 3 * size + 2)
    near, far = special.chdtrc([free, free + 4], -count * log_w)
    return float(np.exp(log_w)), min(
        float(near + (far - near) * second / (288 * (size * count) ** 2)), 1.0
    )


def pvalue(scatter: Floats, df: float) -> float:
    """Mauchly's. With many contrasts for the df his series fails, and John's (1971) test serves."""
    size = scatter.shape[1]
    if size == 2 or df >= 2 * size:
        return mauchly(scatter, df)[1]
    statistic = df * size / 2 * (1 / epsilon(scatter) - 1)
    return float(special.chdtrc(size * (size + 1) / 2 - 1, statistic)) if size > 1 else np.nan
