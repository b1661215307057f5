"""Permutation p-values for the Type II F tests of an OLS fit (Freedman and Lane 1983).

The residuals of the model under a term's null hypothesis are shuffled, and its F is taken again.
That needs errors of one distribution, but not a normal one.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg, special

from smcontrasts.core.arrays import Floats
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.fit.terms import Terms

SHUFFLES = 4999
_BATCH = 250
#: Rows times columns times terms. It keeps the work to a few seconds.
_LARGEST = 3_000_000


def permutation_tests(fit: FormulaFit) -> pd.DataFrame | None:
    """By term, the usual test and the `permutation` p-value. None if the fit is too large."""
    solution, terms = fit.solution, Terms(fit.design, fit.variables, fit.solution)
    exog, residuals, root = fit.model.exog, solution.residuals, solution.unit_root
    if residuals is None or not 0 < exog.size * len(terms.names) <= _LARGEST:
        return None
    axes, lines = exog @ root, {}  # orthonormal, and spanning the model
    for term in terms.names:
        if len(rows := terms.hypothesis(term, terms.above(term), root)):
            tested = linalg.orth((rows @ root).T)
            scores = (
                tested.T @ np.linalg.lstsq(rows @ root, solution.estimates(rows), rcond=None)[0]
            )
            size, sum_sq = tested.shape[1], float(scores @ scores)
            f = sum_sq / size / solution.variance
            pvalue = _share(
                residuals + axes @ (tested @ scores),
                axes,
                tested,
                sum_sq / float(residuals @ residuals),
            )
            lines[term] = sum_sq, size, f, special.fdtrc(size, solution.df, f), pvalue
    columns = ["sum_sq", "df", "F", "PR(>F)", "permutation"]
    return (
        pd.DataFrame.from_dict(lines, "index", float, columns).rename_axis("source")
        if lines
        else None
    )


def _share(values: Floats, axes: Floats, tested: Floats, observed: float) -> float:
    """Of the shuffles and the data, those whose tested over residual squares reach `observed`."""
    rng, total, count = np.random.default_rng(0), values @ values, 1
    for start in range(0, SHUFFLES, _BATCH):
        copies = np.tile(values, (min(_BATCH, SHUFFLES - start), 1))
        scores = rng.permuted(copies, axis=1, out=copies) @ axes
        left = total - np.sum(scores**2, axis=1)
        count += int(
            np.sum(np.sum((scores @ tested) ** 2, axis=1) >= observed * left - 1e-10 * total)
        )
    return count / (SHUFFLES + 1)
