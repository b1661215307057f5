"""What a report says of a fit as a whole: its rows, its residuals and its terms."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.models.fits import FormulaFit
from smcontrasts.models.frames import formula_frame, formula_model
from smcontrasts.models.kinds import LEAST_SQUARES, unwrap


@dataclass(frozen=True, eq=False)
class Residuals:
    """Residuals that should have one variance. Unless they are `pearson`'s, also be normal.

    They belong to the fitted `rows`.
    `dispersion` is their variance, where the model says that it is 1.
    """

    fitted: Floats
    values: Floats
    rows: Integers
    pearson: bool
    dispersion: float | None = None


def fit_table(data: pd.DataFrame, formula: Any) -> Any:
    """The OLS fit of a formula."""
    if not isinstance(formula, str) or not formula.partition("~")[0].strip() or "~" not in formula:
        raise ContrastError("A DataFrame needs a formula, such as formula='weight ~ C(dose)'.")
    return formula_model(formula, formula_frame(data)).fit()


def formula_and_rows(fit: FormulaFit) -> tuple[str, int, list[Any] | None]:
    """The formula, the number of rows fitted, and the labels of those dropped as incomplete.

    GEE and MixedLM may drop rows without a trace, and then the labels are None.
    """
    data = fit.model.data
    dropped, labels = getattr(data, "missing_row_idx", []), getattr(data.frame, "index", None)
    unmoved = isinstance(labels, pd.Index) and len(labels) == len(fit.model.exog) + len(dropped)
    if unmoved and labels is not None and labels.delete(dropped).equals(data.row_labels):
        dropped = labels[dropped]
    known = len(dropped) or fit.kind not in ("GEE", "MixedLM")
    return str(fit.model.formula), len(fit.model.exog), list(dropped) if known else None


def residuals_of(source: Any, fit: FormulaFit) -> Residuals:
    """Weighted residuals for least squares, and Pearson's for a model with a link."""
    results, model = unwrap(source), fit.model
    if results.model.exog is None and fit.kind != "OLS":
        raise ContrastError("remove_data() has removed the residuals.")
    rows = np.arange(len(model.exog))
    fitted = model.exog @ fit.solution.estimates(np.eye(model.exog.shape[1]))
    if fit.kind in LEAST_SQUARES:
        values = model.whiten(model.endog - fitted)
        rows = rows[len(rows) - len(values) :]  # GLSAR loses the first
        kept = np.broadcast_to(getattr(model, "weights", None) != 0, len(rows))
        return Residuals(fitted[rows][kept], values[kept], rows[kept], False)
    if fit.kind in ("MixedLM", "RLM", "QuantReg"):
        with contextlib.suppress(ValueError):  # random effects of no variance cannot be predicted
            fitted = np.asarray(results.fittedvalues)
        return Residuals(fitted, model.endog - fitted, rows, False)
    values, fitted = np.asarray(results.resid_pearson), np.asarray(results.predict())
    dispersion = np.sum(getattr(model, "freq_weights", 1) * values**2) / results.df_resid
    fixed = results.scale == 1 and not np.isin(model.endog, (0, 1)).all()
    return Residuals(fitted, values, rows, True, dispersion if fixed else None)
