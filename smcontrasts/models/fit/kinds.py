"""Which statsmodels results can be read, and what each kind of model has.

statsmodels stores any keyword that it is given, used or not: `ols(..., offset=t)` has an `offset`
and ignores it. So nothing is read from a model unless `KINDS` says that its kind uses it. A model
that is not there may order its parameters differently, or shrink them, and is refused.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.genmod.families import links

from smcontrasts.core.errors import ContrastError

MEANS_ROUTE = (
    "pass the means yourself: smc.contrasts(smc.Means(estimates, cov, df)), with the "
    "estimates as a Series by level and cov their covariance matrix."
)


@dataclass(frozen=True)
class Kind:
    """What a class of model uses. The strings name attributes of the model.

    `offsets` add to the linear predictor. A row has no say if one of its `weights` is zero, and
    with `repeats` it may stand for several. `link`, `constraint` (R, for Rβ = q) and `penalised`
    read the results.
    """

    name: str
    least_squares: bool = False
    offsets: tuple[str, ...] = ()
    weights: tuple[str, ...] = ()
    repeats: bool = False
    link: Callable[[Any], Any] = lambda results: None
    constraint: Callable[[Any], Any] = lambda results: None
    penalised: Callable[[Any], bool] = lambda results: False
    estimand: Callable[[Any], str] = lambda results: "mean"


def _fit_constrained(results: Any) -> Any:
    return results.constraints.coefs if hasattr(results, "results_constrained") else None


def _of_counts(name: str) -> Kind:
    return Kind(name, offsets=_BOTH, link=lambda results: links.Log(), constraint=_fit_constrained)


def _binary(name: str, link: Any) -> Kind:
    return Kind(name, offsets=("offset",), link=lambda results: link(), constraint=_fit_constrained)


_BOTH, _FAMILY_LINK = ("offset", "exposure"), lambda results: model_of(results).family.link
COUNTS = ("Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson")
KINDS = {
    kind.name: kind
    for kind in (
        Kind("OLS", least_squares=True),
        Kind("WLS", least_squares=True, weights=("weights",)),
        Kind("GLS", least_squares=True),
        Kind("GLSAR", least_squares=True),
        Kind(
            "GLM",
            offsets=_BOTH,
            weights=("freq_weights", "var_weights"),
            repeats=True,
            link=_FAMILY_LINK,
            constraint=_fit_constrained,
        ),
        Kind(
            "GEE",
            offsets=_BOTH,
            weights=("weights",),
            link=_FAMILY_LINK,
            constraint=lambda results: getattr(model_of(results).constraint, "lhs", None),
            penalised=lambda results: not hasattr(results, "cov_naive"),
        ),
        _binary("Logit", links.Logit),
        _binary("Probit", links.Probit),
        *map(_of_counts, COUNTS),
        Kind(
            "MixedLM",
            penalised=lambda x: x.model.fe_pen is not None or not hasattr(x, "freepat"),
        ),
        Kind("RLM", estimand=lambda results: "robust mean"),
        Kind("QuantReg", estimand=lambda x: "quantile" if is_pooled(x) else f"{x.q:g} quantile"),
    )
}
_MULTINOMIAL = {"MNLogit", "NominalGEE", "OrdinalGEE", "OrderedModel"}


def unwrap(source: Any) -> Any:
    """The results inside any wrapper, or the reason why `source` has none."""
    results = source._results if isinstance(source, ResultsWrapper) else source
    if type(results).__module__.startswith("statsmodels.multivariate"):
        raise _multivariate(type(results).__name__)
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


def kind_of(results: Any) -> Kind:
    """The entry for the statsmodels class that was fitted."""
    classes = type(model_of(results)).__mro__
    known = [x.__name__ for x in classes if x.__module__.startswith("statsmodels.")]
    name = next(iter(known), classes[0].__name__)
    if (
        "PenalizedMixin" in known
        or type(results).__name__.startswith(("Regularized", "L1"))
        or vars(results).get("regularized")
        or (name in KINDS and not is_pooled(results) and KINDS[name].penalised(results))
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
        raise _multivariate(name)
    if name not in KINDS:
        raise ContrastError(f"{name} fits cannot be read. For this one, {MEANS_ROUTE}")
    return KINDS[name]


def _multivariate(name: str) -> ContrastError:
    return ContrastError(
        f"This {name} is multivariate. Fit each response on its own, or use smc.contrasts_many."
    )
