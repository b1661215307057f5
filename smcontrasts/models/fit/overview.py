"""What a report says of a fit as a whole: its rows, its residuals and its terms."""

from __future__ import annotations

import contextlib
import copy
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

_KINDS = {
    "OLS": "a linear model fitted by least squares",
    "WLS": "a linear model fitted by weighted least squares",
    "GLS": "a linear model fitted by generalised least squares",
    "GLSAR": "a linear model with autoregressive errors",
    "GLM": "a generalised linear model",
    "GEE": "generalised estimating equations",
    "MixedLM": "a linear mixed model",
    "RLM": "a robust linear model",
    "QuantReg": "a quantile regression",
}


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


def description(fit: FormulaFit) -> str:
    """The kind of model in words, such as "a linear model by least squares"."""
    model, name = fit.model, fit.kind.name
    text = _KINDS.get(name, f"a {name} model")
    if name in ("GLM", "GEE"):
        family, link = (type(x).__name__ for x in (model.family, model.family.link))
        text += f" of the {family} family with the {link.lower()} link"
    if name == "GEE":
        text += f", on {len(model.group_labels):,} clusters"
    if name == "MixedLM":
        effects = f"{model.k_re} random effects" if model.k_re != 1 else "one random effect"
        components = f", and variance components for {', '.join(model.exog_vc.names)}"
        text += f" with {effects} in each of {model.n_groups:,} groups" + components * bool(
            model.k_vc
        )
    return text


def allowing_dispersion(source: Any, fit: FormulaFit) -> Any:
    """A fit of counts again, with their dispersion estimated. None if there is no way to."""
    results = unwrap(source)
    if results.cov_type != "nonrobust" or fit.kind.constraint(results) is not None:
        return None
    model, start = copy.copy(results.model), np.asarray(results.params)  # fitting changes a model
    if fit.kind.name == "GLM":
        return model.fit(start, scale="X2")
    return model.fit(start, cov_type="HC0", disp=0) if fit.kind.name == "Poisson" else None
