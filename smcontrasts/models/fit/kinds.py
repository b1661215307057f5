"""Which statsmodels results can be read, and what their estimates mean.

Only models on a list are accepted. Others may order their parameters differently, or shrink
them, and would give wrong numbers without complaint.
"""

from __future__ import annotations

import ast
import copy
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.genmod.families import links
from statsmodels.regression.linear_model import OLS

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link
from smcontrasts.models.formula.syntax import bare_column, without_backticks

MEANS_ROUTE = (
    "pass the means yourself: smc.contrasts(smc.Means(estimates, cov, df)), with the "
    "estimates as a Series by level and cov their covariance matrix."
)
LEAST_SQUARES = {"OLS", "WLS", "GLS", "GLSAR"}
_COUNTS = {"Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"}
_LARGE_SAMPLE = {"GLM", "GEE", "Logit", "Probit", "MixedLM", "RLM", "QuantReg", *_COUNTS}
_MULTINOMIAL = {"MNLogit", "NominalGEE", "OrdinalGEE", "OrderedModel"}
_LOGARITHMS = {"log": 1.0, "log1p": 1.0, "log2": np.log(2), "log10": np.log(10)}


def unwrap(source: Any) -> Any:
    """The results inside any wrapper, or the reason why `source` has none."""
    results = source._results if isinstance(source, ResultsWrapper) else source
    if type(results).__module__.startswith("statsmodels.multivariate"):
        raise _multivariate(type(results).__name__)
    if isinstance(results, Model) or type(results).__name__ == "AnovaRM":
        raise ContrastError("The model has not been fitted. Call .fit() and pass its result.")
    if isinstance(results, pd.DataFrame) and {"PR(>F)", "Pr(>F)"} & set(results.columns):
        raise ContrastError(
            "This is an anova_lm table, which holds no means. Pass the fit that it was made from."
        )
    if not isinstance(results, Results):
        raise ContrastError(
            f"The source must be a fitted statsmodels model or a Means; got a "
            f"{type(source).__name__}. Fit one with smf.ols(formula, data).fit()."
        )
    return results


def kind_of(results: Any) -> str:
    """The name of the statsmodels class that was fitted."""
    own = (x for x in type(results.model).__mro__ if x.__module__.startswith("statsmodels."))
    kind, name = next(own, type(results.model)).__name__, type(results).__name__
    penalised = hasattr(results.model, "penal") or getattr(results, "regularized", False)
    if penalised or name.startswith(("Regularized", "L1")):
        raise ContrastError(
            "This is a regularized fit: its coefficients are shrunk or selected, and have no "
            "valid covariance. Fit the model with .fit()."
        )
    if kind in _MULTINOMIAL:
        raise ContrastError(
            f"{kind} is a multinomial model, with a linear predictor for each outcome. Fit one "
            f"outcome with Logit, or {MEANS_ROUTE}"
        )
    if np.ndim(results.params) > 1:
        raise _multivariate(kind)
    if kind not in LEAST_SQUARES | _LARGE_SAMPLE:
        raise ContrastError(f"{kind} fits cannot be read. For this one, {MEANS_ROUTE}")
    return kind


def _multivariate(name: str) -> ContrastError:
    return ContrastError(
        f"This {name} is multivariate. Fit each response on its own, or use smc.contrasts_many."
    )


def with_data(model: Any) -> Any:
    """The model, or after `remove_data` a copy with the arrays that its formula data keep."""
    if model.exog is not None:
        return model
    data, model = model.data, copy.copy(model)
    if getattr(data, "orig_exog", None) is None:
        raise ContrastError(
            f"remove_data() has left this fit no design. Fit again, or {MEANS_ROUTE}"
        )
    model.exog, model.endog = np.asarray(data.orig_exog), np.asarray(data.orig_endog).squeeze()
    if hasattr(model, "wexog"):  # any weights are gone
        model.wexog = model.exog if isinstance(model, OLS) else None
    return model


def offsets_of(model: Any) -> dict[str, float]:
    """The mean of the offset, and that of the exposure's logarithm."""
    found = {name: getattr(model, name, None) for name in ("offset", "exposure")}
    found = {name: values for name, values in found.items() if values is not None}
    return {name: float(np.mean(np.asarray(values))) for name, values in found.items()}


def response_of(model: Any, kind: str) -> tuple[str, Link | None]:
    """The name of the linear predictor, and the way back to the response if it is another."""
    names = model.endog_names
    code = names if isinstance(names, str) else names[0]
    is_column = code in getattr(model.data, "frame", [code])
    code = code if is_column else without_backticks(code)
    column = code if is_column else bare_column(code)
    name = column or code
    link = (
        links.Log() if kind in _COUNTS else getattr(getattr(model, "family", model), "link", None)
    )
    if kind in ("Logit", "Probit"):
        link = getattr(links, kind)()
    if link is None or isinstance(link, links.Identity) or getattr(link, "power", 0) == 1:
        return name, None if column else _transform(code)
    title = type(link).__name__.lower()
    ratio = {"log": "ratios", "logit": "odds ratios"}.get(title, "")
    return f"{title}({name})", Link(title, name, link.inverse, link.inverse_deriv, ratio)


def _transform(code: str) -> Link:
    """The link that a response such as np.log(y) amounts to."""
    node = ast.parse(code.strip(), mode="eval").body
    if isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
        function, inner = ast.unparse(node.func), ast.unparse(node.args[0])
        function = function.removeprefix("np.").removeprefix("numpy.")
        name = (bare_column(inner) or inner) + " + 1" * (function == "log1p")
        if function in _LOGARITHMS:
            back = links.Log()
            return Link(
                "log", name, back.inverse, back.inverse_deriv, "ratios", _LOGARITHMS[function]
            )
        if function == "sqrt":
            return Link("sqrt", name, _square, _square_slope)
    return Link("transformed", code)


def _square(root: Any) -> Any:
    return np.maximum(root, 0) ** 2


def _square_slope(root: Any) -> Any:
    return 2 * np.maximum(root, 0)
