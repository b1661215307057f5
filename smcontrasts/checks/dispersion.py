"""Do counts vary more than their model allows? By a score test that holds for sparse counts too.

Pearson's X² is far from χ² where counts are small: one event where 0.01 was expected adds 100. So
each square is first cleared of its linear part (Farrington 1996), which leaves nothing of a binary
row, and rows of little variance count for little. The sum is matched to a χ² by three moments.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from smcontrasts.checks.check import Check
from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.models.adapters.discrete import CountRows, Linked
from smcontrasts.models.reading import Fit

_WARN_BELOW = 0.02
#: The dispersion at which a 5% test is one at 7.5%.
_HARMLESS = 1.2
_TEST = Cited("a score test of the squared residuals", ("Farrington 1996",))


def check_dispersion(fit: Fit) -> list[Check]:
    """The statistic is Pearson's X² over its df, which the model takes to be 1."""
    adapter = fit.adapter
    if not isinstance(adapter, Linked) or (rows := adapter.count_rows()) is None:
        return []
    total = rows.repeats.sum()
    if (df := total - fit.solution.unit_root.shape[1]) < 1 or not (1 + rows.curvature > 1e-9).any():
        return []
    variances = rows.means * (1 + rows.curvature * rows.means)
    size = float(rows.repeats @ ((rows.counts - rows.means) ** 2 / variances) / df)
    pvalue, cure = _pvalue(rows, variances, df / total), adapter.dispersion_cure
    text = f"{dispersion_sentence(size)} The p-values are then too small. {cure}"
    caveat = Caveat("dispersion", text, figures={"dispersion": size, "pvalue": pvalue})
    failed = cure and pvalue < _WARN_BELOW and size > _HARMLESS
    return [
        Check("dispersion", (), size, pvalue, _TEST, caveat if failed else None, unassumed=not cure)
    ]


def _pvalue(rows: CountRows, variances: Floats, free: float) -> float:
    """`free` is the share of the rows' df that the fit has left."""
    residuals, slopes = rows.counts - rows.means, 1 + 2 * rows.curvature * rows.means
    weights, spare = 1 / (1 + variances), (1 + rows.curvature).clip(0)
    # The fit has taken a share of each square, and of its linear part.
    excess = residuals**2 - slopes * residuals - variances * (1 - (1 - free) * spare.clip(max=1))
    second = 2 * spare * (weights * variances) ** 2
    third = 2 * second * weights * (slopes**2 + 2 * variances * (1 + 2 * rows.curvature))
    score, variance, skew = (
        rows.repeats @ x for x in (weights * excess, free * second, free * third)
    )
    df = min(8 * variance**3 / max(skew, 1e-3 * variance) ** 2, free * rows.repeats.sum())
    return float(special.chdtrc(df, max(df + score * np.sqrt(2 * df / variance), 0)))


def dispersion_sentence(size: float) -> str:
    return f"The Pearson residuals' variance is {size:.2f}; the model assumes 1."
