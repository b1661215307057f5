"""A file for each kind of statsmodels model. Each is found here by the names that it lists.

`base` says what every adapter gives, and `wald` reads the coefficients of a large-sample fit. A
model that has no adapter may order its parameters differently, or shrink them, and is refused.
"""

from __future__ import annotations

import importlib
import pkgutil
from typing import Any

import numpy as np

from smcontrasts.core.errors import ContrastError
from smcontrasts.models.adapters.base import ADAPTERS, Adapter
from smcontrasts.models.fit.results import (
    MEANS_ROUTE,
    FittedModel,
    is_pooled,
    model_of,
    multivariate,
    unwrap,
)

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

_MULTINOMIAL = {"MNLogit", "NominalGEE", "OrdinalGEE"}


def _lineage(results: Any) -> list[str]:
    """The names of the statsmodels classes that the model derives from, the nearest first."""
    classes = type(model_of(results)).__mro__
    known = [x.__name__ for x in classes if x.__module__.startswith("statsmodels.")]
    return known or [classes[0].__name__]


def adapter_for(fitted: FittedModel) -> Adapter:
    """The adapter of the statsmodels class that was fitted."""
    results = unwrap(fitted)
    name = (lineage := _lineage(results))[0]
    if (
        "PenalizedMixin" in lineage
        or type(results).__name__.startswith(("Regularized", "L1"))
        or vars(results).get("regularized")
        or (name in ADAPTERS and not is_pooled(results) and ADAPTERS[name].is_penalised(results))
    ):
        raise ContrastError(
            "This is a regularized fit: its coefficients are shrunk or selected, and have no "
            "valid covariance. Fit the model with .fit(), and no penalty."
        )
    if name in _MULTINOMIAL:
        raise ContrastError(
            f"{name} is a multinomial model, with a linear predictor for each outcome. Fit one "
            f"outcome with Logit, or {MEANS_ROUTE}"
        )
    if np.ndim(results.params) > 1:
        raise multivariate(name)
    if name not in ADAPTERS:
        raise ContrastError(f"{name} fits cannot be read. For this one, {MEANS_ROUTE}")
    return ADAPTERS[name](results, name)


def check_ranked(results: Any) -> None:
    """Refuse a fit whose responses are not known in their order. Any kind of model may pass."""
    if (adapter := ADAPTERS.get(_lineage(results)[0])) and adapter.why_unranked:
        raise ContrastError(adapter.why_unranked)
