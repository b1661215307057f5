"""A fitted statsmodels model, read into plain parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import patsy
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.regression.linear_model import WLS, RegressionResults

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import Origin
from smcontrasts.models.code import bare_column
from smcontrasts.models.design import Design
from smcontrasts.models.patsy_design import read_patsy
from smcontrasts.models.sample import read_sample
from smcontrasts.models.solution import Solution, least_squares
from smcontrasts.models.variables import Variables

_MEANS_ROUTE = (
    "pass the means yourself: smc.contrasts(smc.Means(estimates, cov, df)), with the "
    "estimates as a Series by level and cov their covariance matrix."
)


@dataclass(frozen=True, eq=False)
class Fit:
    """What the methods need of a fitted model."""

    design: Design
    variables: Variables
    solution: Solution
    response: str
    names: tuple[str, ...]

    def origin(self, notes: Sequence[str] = ()) -> Origin:
        """What summaries say of estimates from this fit."""
        return Origin(self.response, tuple(notes), self.solution.variance)


def attach(name: str, accessor: Any) -> None:
    """Give every statsmodels result an attribute. Their wrappers forward it."""
    setattr(Results, name, accessor)


def unwrap(source: Any) -> Any:
    """The results inside any wrapper."""
    results = source._results if isinstance(source, ResultsWrapper) else source
    if isinstance(results, Model):
        raise ContrastError("The model has not been fitted. Call .fit() and pass its result.")
    if not isinstance(results, Results):
        raise ContrastError(
            f"The source must be a fitted statsmodels model or a Means; got a "
            f"{type(source).__name__}. Fit one with smf.ols(formula, data).fit()."
        )
    return results


def design_of(model: Any) -> Design:
    """The right-hand side of a model's formula."""
    info = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if not isinstance(info, patsy.DesignInfo):
        raise ContrastError(
            "The model was fitted without a formula, so its factors are unknown. Fit it with "
            f"smf.ols('y ~ C(group)', data), or {_MEANS_ROUTE}"
        )
    return read_patsy(info)


def read_fit(source: Any) -> Fit:
    """Read a fitted model, or say why it cannot be read."""
    results = unwrap(source)
    model = results.model
    classical = isinstance(results, RegressionResults) and results.cov_type == "nonrobust"
    if not classical or not isinstance(model, WLS) or model.wexog is None:
        raise ContrastError(
            "Only OLS and WLS fits with their data and the classical covariance can be read. "
            f"For this {type(model).__name__} fit, {_MEANS_ROUTE}"
        )
    design = design_of(model)
    dropped = getattr(model.data, "missing_row_idx", [])
    sample = read_sample(design, model.data.frame, dropped, model.exog)
    return Fit(
        design=design,
        variables=Variables(design, sample),
        solution=least_squares(results),
        response=bare_column(model.endog_names) or str(model.endog_names),
        names=tuple(model.exog_names),
    )
