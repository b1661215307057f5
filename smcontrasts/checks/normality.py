"""Are the residuals normal? By Shapiro and Wilk's test."""

from __future__ import annotations

from scipy import stats

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.core.arrays import Floats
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
