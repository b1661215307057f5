"""Are numbered blocks fitted as a slope? By the test of their means against a straight line.

The column must count 1, 2, 3 and so on, and be crossed evenly with the term. One whose means follow
a line or a smooth curve acts as a dose, and one with no effect does no harm.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import special

from smcontrasts.checks.check import Check
from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.request import as_code
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit

_WARN_BELOW = 0.01
_MOST_BLOCKS = 30
#: The error variance with the slope over that with the factor, up to which little is lost.
_HARMLESS = 1.2
_TEST = Cited("the F test of its values' means against the line")


def check_blocks(fit: FormulaFit, term: Collection[str]) -> list[Check]:
    """A check for each numeric column that could number the blocks of the factors `term`."""
    residuals, checks = fit.solution.residuals, list[Check]()
    if residuals is None or not fit.adapter.ordinary:
        return checks
    for name in fit.variables.covariates:
        if (codes := _numbering(fit, name)) is None or not _crossed_evenly(fit, term, codes):
            continue
        sizes = np.bincount(codes)
        extra, df = len(sizes) - 2, fit.solution.residual_df - len(sizes) + 2
        between = float(np.sum(np.bincount(codes, residuals) ** 2 / sizes))
        if df < 1 or (left := (residuals @ residuals - between) / df) <= 0:
            continue
        f, inflation = between / extra / left, fit.solution.variance / left
        pvalue = float(special.fdtrc(extra, df, f))
        text = (
            f"{name} is fitted as a slope, yet its {len(sizes)} values look like the numbers of "
            f"blocks: their means follow no line, and swell the error variance {inflation:.3g} "
            f"times. Write C({as_code(name)}) in the formula, and fit again."
        )
        failed = pvalue < _WARN_BELOW and inflation > _HARMLESS
        if failed and _acts_as_dose(np.bincount(codes, fit.endog) / sizes):
            continue
        caveat = Caveat("blocks", text, figures={"pvalue": pvalue}) if failed else None
        checks.append(Check("blocks", (name,), float(f), pvalue, _TEST, caveat))
    return checks


def _numbering(fit: FormulaFit, name: str) -> Integers | None:
    """Each row's number from 0, if the column has a few consecutive ones and only a plain slope."""
    column = np.asarray(fit.variables.covariates[name])
    if column.ndim > 1 or column.dtype.kind not in "iuf" or (column[:50] % 1).any():
        return None
    terms = [text for text, own in fit.term_variables.items() if name in own]
    if len(terms) > 1 or terms[0].replace("'", '"').strip("`") not in (name, as_code(name)):
        return None
    codes = column.astype(float) - column.min()
    if not 2 <= codes.max() < _MOST_BLOCKS or ((whole := codes.astype(int)) != codes).any():
        return None
    return whole if np.bincount(whole).all() else None


def _crossed_evenly(fit: FormulaFit, term: Collection[str], codes: Integers) -> bool:
    """Whether the combinations have one size, but for a few lost rows."""
    cells, count = Cells.of(fit.variables, term), codes.max() + 1
    sizes = np.bincount(cells.codes * count + codes, minlength=len(cells) * count)
    return bool(len(codes) >= 0.85 * sizes.max() * len(sizes))


def _acts_as_dose(means: Floats) -> bool:
    """Whether the means rise or fall all the way, or follow a parabola, as few blocks' would."""
    steps, x, centred = np.diff(means), np.arange(len(means)), means - means.mean()

    def share(degree: int) -> float:
        curve = np.polyval(np.polyfit(x, centred, degree), x)
        return float(curve @ curve / (centred @ centred))

    steady = len(means) > 3 and bool((steps > 0).all() or (steps < 0).all())
    return steady or share(1) > 0.85 or (len(means) > 4 and share(2) > 0.95)
