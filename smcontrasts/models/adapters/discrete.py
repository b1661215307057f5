"""Models of an event or a count: Logit, Probit, Poisson and its relatives."""

from __future__ import annotations

from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar, Literal

import numpy as np
from statsmodels.genmod.families import links, varfuncs

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import Wald
from smcontrasts.models.fit.results import copy_with
from smcontrasts.models.fit.sandwich import Scoring
from smcontrasts.models.fit.separation import separated_rows

_LEAST_VARIANCE = 1e-300


class Linked(Wald):
    """A model with a link, whose response may lie at an end of its range."""

    offset_names: ClassVar[tuple[str, ...]] = ("offset", "exposure")

    @property
    def bounds(self) -> Literal["binary", "zero"] | None:
        """Whether the response lies between 0 and 1, or cannot fall below 0."""
        return "zero"

    @property
    def optimised(self) -> Any:
        """A constrained fit is made on fewer columns, and its options stay with that fit."""
        if (inner := getattr(self.results, "results_constrained", self.results)) is not None:
            return inner
        if self.results.normalized_cov_params is None:  # a GLM's sign of the classical covariance
            return SimpleNamespace(cov_type="nonrobust", use_t=False)
        raise ContrastError(
            "remove_data() has taken the record of this constrained fit's robust covariance, and "
            "of its degrees of freedom. Fit again."
        )

    @property
    def constraint(self) -> Any:
        constrained = hasattr(self.results, "results_constrained")
        return self.results.constraints.coefs if constrained else None

    @cached_property
    def separated(self) -> Flags:
        if self.bounds is None:
            return np.zeros(len(self.exog), bool)
        rows = self.exog, self.model.endog, self.predicted, ~self.weightless
        return separated_rows(*rows, binary=self.bounds == "binary")

    @property
    def precisions(self) -> Floats | None:
        """One over each row's variance at a scale of 1, if the fit solves a GLM's equations."""
        return None

    @cached_property
    def scoring(self) -> Scoring | None:
        if (precisions := self.precisions) is None:
            return None
        with np.errstate(all="ignore"):  # in the separated rows, which are not used
            slopes = self.link.inverse_deriv(self.linear) * np.sqrt(precisions)
            residuals = (self.model.endog - self.predicted) * np.sqrt(precisions)
        frequencies = self.frequencies * ~(self.weightless | self.separated)
        return Scoring(self.exog * slopes[:, None], residuals, frequencies)

    def _residuals(self, fitted: Floats) -> Residuals:
        results, precisions = self.results, self.precisions
        if precisions is None:
            values = np.asarray(results.resid_pearson)
        else:
            values = (self.model.endog - self.predicted) * np.sqrt(precisions)
        fixed = results.scale == 1 and not np.isin(self.model.endog, (0, 1)).all()
        dispersion = float(np.sum(self.frequencies * values**2) / results.df_resid)
        return Residuals(
            self.predicted, values, pearson=True, dispersion=dispersion if fixed else None
        )

    @property
    def frequencies(self) -> Any:
        """How often each row counts in a sum over the rows."""
        return 1.0


class Counts(Linked, reads=["GeneralizedPoisson"]):
    link = links.Log()

    def as_fitted(self, model: Any) -> Any:
        """Unpickling, or a fit that was interrupted, leaves it expecting the log of alpha."""
        return copy_with(model, _transparams=False)

    @property
    def dispersion_cure(self) -> str:
        cure = "Fit by smf.glm with family=Poisson(), and .fit(scale='X2')."
        return cure if self.covariance_type == "nonrobust" else ""


class NegativeBinomial(Counts, reads=["NegativeBinomial", "NegativeBinomialP"]):
    @property
    def precisions(self) -> Floats | None:
        """Only with a variance that is quadratic in the mean is it a GLM."""
        if self.name == "NegativeBinomialP":
            form = f"nb{self.model.parameterization:g}"
        else:
            form = self.model.loglike_method
        if form not in ("nb2", "geometric"):
            return None
        alpha = 1.0 if form == "geometric" else np.asarray(self.results.params)[-1]
        return 1 / varfuncs.NegativeBinomial(alpha)(self.predicted)


class Poisson(Counts, reads=["Poisson"]):
    @property
    def precisions(self) -> Floats:
        return 1 / self.predicted.clip(_LEAST_VARIANCE)

    def information(self) -> Floats:
        return -self.model.hessian(self.params)


class Logit(Linked, reads=["Logit"]):
    link, bounds, offset_names = links.Logit(), "binary", ("offset",)

    @property
    def precisions(self) -> Floats:
        return 1 / varfuncs.binary(self.predicted)

    def information(self) -> Floats:
        return -self.model.hessian(self.params)


class Probit(Logit, reads=["Probit"]):
    link = links.Probit()
