"""What all statsmodels results have in common: a wrapper, a model, and perhaps no data."""

from __future__ import annotations

import copy
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.anova import AnovaResults

from smcontrasts.core.errors import ContrastError

#: What `.fit()` returns.
FittedModel: TypeAlias = Results | ResultsWrapper | AnovaResults

MEANS_ROUTE = (
    "pass the means yourself: smc.contrasts(smc.Means(estimates, cov, df)), with the "
    "estimates as a Series by level and cov their covariance matrix."
)


def unwrap(source: FittedModel) -> Any:
    """The results inside any wrapper, or the reason why `source` has none."""
    results = source._results if isinstance(source, ResultsWrapper) else source
    if type(results).__module__.startswith("statsmodels.multivariate"):
        raise multivariate(type(results).__name__)
    if isinstance(results, Model) or type(results).__name__ in ("AnovaRM", "RepeatedMeasures"):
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


def is_pooled(results: Any) -> bool:
    """Whether these are the combined results of several imputations."""
    return type(results).__name__ in ("MICEResults", "MIResults")


def model_of(results: Any) -> Any:
    """The model that was fitted; of several imputations, the last."""
    is_mice = type(results).__name__ == "MICEResults"
    return results.model.results_list[-1].model if is_mice else results.model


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
    if model.endog.ndim == 2 and hasattr(model, "family"):  # a binomial's successes and failures
        model.n_trials = model.endog.sum(axis=1)
        model.endog = model.endog[:, 0] / model.n_trials
    return model


def copy_with(original: Any, **attributes: Any) -> Any:
    """A shallow copy with these attributes, so that the user's own object is left alone."""
    duplicate = copy.copy(original)
    vars(duplicate).update(attributes)
    return duplicate


def multivariate(name: str) -> ContrastError:
    """The refusal of a fit with several responses."""
    return ContrastError(
        f"This {name} is multivariate. Fit each response on its own, or use smc.contrasts_many."
    )
