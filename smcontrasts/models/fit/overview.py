"""What a report says of a fit as a whole: its rows, its residuals and its terms."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.models.fit.kinds import is_pooled, unwrap
from smcontrasts.models.fit.observations import weightless
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.formula.frames import formula_frame, formula_model


@dataclass(frozen=True, eq=False)
class Residuals:
    """Residuals that should have one variance. Unless they are `pearson`'s, also be normal.

    They belong to the fitted rows at `positions`.
    `dispersion` is their variance, where the model says that it is 1.
    """

    fitted: Floats
    values: Floats
    positions: Integers
    pearson: bool
    dispersion: float | None = None


def fit_table(data: pd.DataFrame, formula: Any) -> Any:
    """The OLS fit of a formula."""
    if not isinstance(formula, str) or not formula.partition("~")[0].strip() or "~" not in formula:
        raise ContrastError("A DataFrame needs a formula, such as formula='weight ~ C(dose)'.")
    return formula_model(formula, formula_frame(data)).fit()


def formula_and_sample(fit: FormulaFit) -> tuple[str, int, list[Any] | None]:
    """The formula, the number of rows fitted, and the labels of those dropped as incomplete.

    GEE and MixedLM may drop rows without a trace, and then the labels are None.
    """
    data = fit.model.data
    dropped, labels = getattr(data, "missing_row_idx", []), getattr(data.frame, "index", None)
    unmoved = isinstance(labels, pd.Index) and len(labels) == len(fit.model.exog) + len(dropped)
    if unmoved and labels is not None and labels.delete(dropped).equals(data.row_labels):
        dropped = labels[dropped]
    known = len(dropped) or fit.kind.name not in ("GEE", "MixedLM")
    return str(fit.model.formula), len(fit.model.exog), list(dropped) if known else None


def residuals_of(source: Any, fit: FormulaFit) -> Residuals:
    """Weighted residuals for least squares, and Pearson's for a model with a link."""
    results, model = unwrap(source), fit.model
    if is_pooled(results):
        raise ContrastError("Pooled imputations have no one set of residuals.")
    if results.model.exog is None and fit.kind.name != "OLS":
        raise ContrastError("remove_data() has removed the residuals.")
    positions = np.arange(len(model.exog))
    fitted = model.exog @ fit.solution.estimates(np.eye(model.exog.shape[1]))
    if fit.kind.least_squares:
        values = model.whiten(model.endog - fitted)
        positions = positions[len(positions) - len(values) :]  # GLSAR loses the first
        kept = ~weightless(model, fit.kind)[positions]
        return Residuals(fitted[positions][kept], values[kept], positions[kept], False)
    if fit.kind.name in ("MixedLM", "RLM", "QuantReg"):
        with contextlib.suppress(ValueError):  # random effects of no variance cannot be predicted
            fitted = np.asarray(results.fittedvalues)
        return Residuals(fitted, model.endog - fitted, positions, False)
    values, fitted = np.asarray(results.resid_pearson), np.asarray(results.predict())
    dispersion = (
        np.sum((model.freq_weights if fit.kind.repeats else 1) * values**2) / results.df_resid
    )
    fixed = results.scale == 1 and not np.isin(model.endog, (0, 1)).all()
    return Residuals(fitted, values, positions, True, dispersion if fixed else None)
