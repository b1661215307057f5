"""Does the spread change with the mean? By the score test of the squares on the fitted values.

The score's variance is that of a quadratic form in the residuals, so it allows for their
correlation: the two residuals of a pair count once. It is widened for heavy tails (Koenker 1981).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.models.residual_rows import ResidualRows

_SCORE = Cited("the score test", ("Cook and Weisberg 1983", "Koenker 1981"))
#: The ratio of the standard deviations in the two halves, up to which little harm is done.
_HARMLESS = 1.75


def check_mean_variance(rows: ResidualRows, *, takes_sandwich: bool = True) -> list[Check]:
    """The statistic is a z, which is positive where the spread grows with the mean."""
    row_df, squares, total = rows.row_df, rows.values**2, rows.row_df.sum()
    centred = np.where(rows.free, rows.fitted - rows.fitted @ row_df / total, 0)
    if rows.design is None or rows.df < 6 or np.ptp(centred) <= 1e-9 * np.sqrt(squares.mean()):
        return []
    centred = centred / np.abs(centred).max()
    inner = sum(basis.T @ (basis * centred[part, None]) for part, basis in rows.strips())
    information = centred**2 @ (2 * row_df - 1) + np.sum(inner**2)
    if information <= 1e-9 * (centred @ centred):  # as for two treatments that share all blocks
        return []
    standard = rows.standardised**2 / squares.max()
    kurtosis = max(len(standard) * (standard @ standard) / standard.sum() ** 2, 3)
    z = (
        centred
        @ squares
        / squares.sum()
        * np.sqrt(total * (total + 2) / information / (kurtosis - 1))
    )
    pvalue, caveat = float(2 * special.ndtr(-abs(z))), None
    if pvalue < WARN_BELOW:
        low, high = (
            np.sqrt(squares[x].sum() / row_df[x].sum()) for x in (centred < 0, centred > 0)
        )
        text = (
            f"The spread {'grows' if z > 0 else 'falls'} with the mean: the residual standard "
            f"deviation is {low:.3g} at the lower fitted values, and {high:.3g} at the higher."
        )
        if takes_sandwich and rows.free.all():  # HC3 divides by each row's df
            text += " Fit with cov_type='HC3', whose errors allow for that."
        if high > _HARMLESS * low if z > 0 else low > _HARMLESS * high:
            caveat = Caveat("mean-variance", text, figures={"pvalue": pvalue})
    return [Check("mean-variance", (), float(z), pvalue, _SCORE, caveat)]
