"""Whether an effect's contrasts have one variance and no correlation: a measure, and a test.

`scatter` is R, with R′R the sums of squares and products of orthonormal contrasts on `df`.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import special

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.wishart import epsilon
from smcontrasts.models.subjects import Subjects, effects

MAUCHLY, JOHN = Cited("Mauchly's test", ("Mauchly 1940",)), Cited("John's test", ("John 1971",))


def check_sphericity(
    subjects: Subjects, assumed: Collection[tuple[str, ...]], *, anova_rm: bool
) -> list[Check]:
    """A check for each effect within subjects. Only one that is `assumed` spherical can fail."""
    cure = "Use smc.RepeatedMeasures(...).fit()" if anova_rm else "Fit with sphericity=False"
    scatters = {
        x: subjects.scatter @ rows.T for x, rows in effects(subjects.within) if len(rows) > 1
    }
    count, checks = len(scatters.keys() & assumed), []
    for names, scatter in scatters.items():
        factor, (pvalue, test) = epsilon(scatter, scatter.shape[1]), _test(scatter, subjects.df)
        text = (
            f"The data plainly contradict sphericity for {':'.join(names)} (epsilon = "
            f"{factor:.2f}), so the pooled error misjudges some comparisons. {cure}, which gives "
            "each contrast its own error."
        )
        caveat = Caveat("sphericity", text, names, {"epsilon": factor, "pvalue": pvalue})
        failed = names in assumed and factor < 0.8 and pvalue < WARN_BELOW / count
        check = Check("sphericity", names, factor, pvalue, test, caveat if failed else None)
        checks.append(replace(check, unassumed=names not in assumed))
    return checks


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


def _test(scatter: Floats, df: float) -> tuple[float, Cited]:
    """Mauchly's p-value. With many contrasts for the df his series fails, and John's serves."""
    size = scatter.shape[1]
    if size == 2 or df >= 2 * size:
        return mauchly(scatter, df)[1], MAUCHLY
    statistic = df * size / 2 * (1 / epsilon(scatter, size) - 1)
    return float(special.chdtrc(size * (size + 1) / 2 - 1, statistic)), JOHN
