"""The residual of a least-squares fit, split into lack of fit and the error of replicates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.lines import Line
from smcontrasts.models.reading import FormulaFit


def lack_of_fit_lines(fit: FormulaFit) -> tuple[Line, Line]:
    """Replicates are rows that agree in all of the model's variables."""
    residuals = fit.solution.residuals
    if not fit.adapter.independent_rows or fit.origin.no_squares or residuals is None:
        raise ContrastError("lack_of_fit needs an OLS or WLS fit with the classical covariance.")
    runs = _replicates(fit)
    roots = fit.adapter.model.whiten(np.ones(len(runs)))
    weights = np.bincount(runs, roots**2)
    fitted = roots * (np.bincount(runs, roots * residuals) / np.where(weights, weights, 1))[runs]
    df = float(np.count_nonzero(roots) - np.count_nonzero(weights))
    pure = Line("Pure error", frozenset(), float(np.sum((residuals - fitted) ** 2)), df)
    if not df or pure.sum_sq <= 1e-24 * (residuals @ residuals):
        raise ContrastError(
            "lack_of_fit needs replicates that vary: rows with the same value of every variable "
            "in the model, such as centre points. There are none."
        )
    spare = max(fit.solution.residual_df - df, 0.0)
    lack = Line("Lack of fit", frozenset(), float(fitted @ fitted) if spare else 0.0, spare)
    return lack, pure


def _replicates(fit: FormulaFit) -> Integers:
    """A number for each set of replicates. A term such as x.shift() tells rows with one x apart."""

    def numbered(columns: list[Any]) -> Integers:
        frame = pd.DataFrame(dict(enumerate(columns)))
        return frame.groupby(list(frame), dropna=False).ngroup().to_numpy()

    variables = fit.variables
    runs = numbered(
        [category.codes for category in variables.categories.values()]
        + [
            _rounded(x)
            for own in variables.covariates.values()
            for x in np.atleast_2d(np.asarray(own).T)
        ]
    )
    first = np.unique(runs, return_index=True)[1][runs]
    apart = [x for x in fit.exog.T if np.abs(x - x[first]).max() > 1e-9 * np.abs(x).max()]
    return numbered([runs, *map(_rounded, apart)]) if apart else runs


def _rounded(column: Floats) -> Floats:
    """Without the last few bits, so that 3 * 0.1 is 0.3."""
    if column.dtype.kind != "f":
        return column
    fractions, powers = np.frexp(column.astype(float))
    return np.ldexp(np.round(fractions * 2.0**46), powers - 46)
