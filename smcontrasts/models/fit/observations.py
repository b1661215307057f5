"""What a model holds for each fitted row, beside its formula: offsets, weights and repeats."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from statsmodels.genmod.families import Binomial
from statsmodels.regression.linear_model import OLS

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.models.fit.kinds import MEANS_ROUTE, Kind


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
    if model.endog.ndim == 2:  # a binomial's successes and failures
        model.n_trials = model.endog.sum(axis=1)
        model.endog = model.endog[:, 0] / model.n_trials
    return model


def _arrays(model: Any, names: tuple[str, ...]) -> dict[str, Floats]:
    found = {name: getattr(model, name, None) for name in names}
    return {name: np.asarray(x, dtype=float) for name, x in found.items() if x is not None}


def offsets_of(model: Any, kind: Kind) -> dict[str, Floats]:
    """Each row's offset, and the logarithm of its exposure."""
    return _arrays(model, kind.offsets)


def weightless(model: Any, kind: Kind) -> Flags:
    """The rows of weight zero. They are no observations, though statsmodels gives each a df."""
    found = np.zeros(len(model.endog), bool)
    for weights in _arrays(model, kind.weights).values():
        found |= weights == 0
    return found


def comparable_rows(model: Any, kind: Kind) -> Flags | None:
    """The rows whose responses are on the scale of the means; None for all.

    Where offsets differ there are no such rows: a count over a long exposure says nothing beside
    a mean rate.
    """
    if any(np.ptp(values) for values in offsets_of(model, kind).values()):
        return np.zeros(len(model.endog), bool)
    return ~weightless(model, kind) if kind.weights else None


def repeats_of(model: Any, kind: Kind) -> Floats | None:
    """How many observations each row stands for, unless that is always one.

    A binomial's totals come as two columns of the response, or as the weights of a proportion.
    """
    if not kind.repeats:
        return None
    totals = ("n_trials", "var_weights") if isinstance(model.family, Binomial) else ()
    repeats: Any = np.prod(list(_arrays(model, ("freq_weights", *totals)).values()), axis=0)
    return None if np.all(repeats == 1) else repeats


def repeats_are_lost(model: Any, kind: Kind) -> bool:
    """Whether `remove_data` has taken weights that stood for repeated rows."""
    if not kind.repeats or model.freq_weights is not None:
        return False
    totals = isinstance(model.family, Binomial) and model._has_var_weights
    return bool(model._has_freq_weights or totals)
