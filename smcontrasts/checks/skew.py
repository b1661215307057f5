"""Are the errors skewed? By the third moments within groups, each on its own scale.

Skew mimics unequal variances, since a group that draws from the long tail has both a large mean and
a large variance. Giving each group its own variance then makes the tests worse, not better.
"""

from __future__ import annotations

import numpy as np

from smcontrasts.core.arrays import Floats, Integers

#: The skewness of a difference of two means, beyond which a one-sided 5% test is far from that.
_HARMLESS = 0.3
#: More than a sample is likely to show.
_GREATEST = 10.0


def skewness(values: Floats, groups: Integers) -> tuple[float, float]:
    """The groups' mean skewness, and its z if they are normal, whatever their variances."""
    sizes = np.bincount(groups)
    values = values - (np.bincount(groups, values) / sizes.clip(1))[groups]
    squares = values**2
    second, third = np.bincount(groups, squares), np.bincount(groups, squares * values)
    kept = (sizes >= 3) & (second > 1e-20 * second.sum())
    if not kept.any():
        return 0.0, 0.0
    n = sizes[kept].astype(float)
    unbiased = third[kept] / second[kept] ** 1.5 * n * np.sqrt(n - 1) / (n - 2)
    weights = (n - 2) * (n + 1) * (n + 3) / (6 * n * (n - 1))  # the inverse of its variance
    mean = float(weights @ unbiased / weights.sum())
    return mean, mean * float(np.sqrt(weights.sum()))


def skew_matters(sizes: Integers | Floats, skew: float = _GREATEST) -> bool:
    """Whether it skews the difference of two means. Between groups of one size it cancels."""
    few, many = 1 / sizes.min(), 1 / sizes.max()
    return bool(abs(skew) * (few**2 - many**2) / (few + many) ** 1.5 > _HARMLESS)
