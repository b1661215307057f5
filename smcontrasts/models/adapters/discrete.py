"""Models of an event or a count: Logit, Probit, Poisson and its relatives."""

from __future__ import annotations

from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import links, varfuncs

from smcontrasts.core.arrays import Flags, Floats, inverse_root
from smcontrasts.core.errors import ContrastError
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import Wald
from smcontrasts.models.fit import likelihoods
from smcontrasts.models.fit.likelihoods import RowLikelihood
from smcontrasts.models.fit.results import copy_with
from smcontrasts.models.fit.sandwich import Scoring
from smcontrasts.models.fit.separation import separated_rows

_LEAST_VARIANCE = 1e-300


class CountRows(NamedTuple):
    """Counts whose variance is μ + `curvature` μ², for their `means` μ. Each has its `repeats`."""

    counts: Floats
    means: Floats
    curvature: Floats
    repeats: Floats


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
    def why_no_likelihood(self) -> str:
        if self.pooled:
            return "Pooled imputations have no one likelihood. Leave it out."
        if self.covariance_type != "nonrobust":
            return (
                f"That would undo this fit's {self.covariance_type} covariance. Leave it out, or "
                "fit with the classical covariance."
            )
        return "" if self.has_data else "remove_data() has taken the data. Fit again."

    @property
    def estimates_scale(self) -> bool:
        """Whether the covariance is proportional to a scale that was estimated from the data."""
        return False

    @property
    def has_limits(self) -> bool:
        """Whether a fit can follow separated rows to their bound. The Cauchy link is too slow."""
        with np.errstate(all="ignore"):
            at_zero = self.link.inverse(np.zeros(1))[0]
        return bool(at_zero == 0 or likelihoods.known_link(self.link) is not None)

    def likelihood(self, df: float) -> tuple[RowLikelihood, float]:
        """With the estimate of any dispersion parameter. An estimated scale has these `df`."""
        raise NotImplementedError

    @property
    def _unweighted(self) -> tuple[Floats, Floats, Any]:
        return np.asarray(self.model.endog, float), np.ones(len(self.exog)), self.link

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
        return Residuals(self.predicted, values, pearson=True)

    def count_rows(self) -> CountRows | None:
        """The rows that have a say, if they are counts whose variance the model fixes."""
        if not self.has_data or self.pooled or (form := self._count_form) is None:
            return None
        (units, curvature), rows = form, ~(self.weightless | self.separated)
        columns = units * self.model.endog, units * self.predicted, curvature, self.frequencies
        found = CountRows(*(np.broadcast_to(x, len(rows))[rows] for x in columns))
        return found if (found.means * (1 + found.curvature * found.means) > 0).all() else None

    @property
    def _count_form(self) -> tuple[Any, Any] | None:
        """What turns a response into a count, and the `curvature` of that count's variance."""
        return None

    @property
    def frequencies(self) -> Any:
        """How often each row counts in a sum over the rows."""
        return 1.0


class Counts(Linked, reads=["GeneralizedPoisson"]):
    link = links.Log()

    def as_fitted(self, model: Any) -> Any:
        """Unpickling, or a fit that was interrupted, leaves it expecting the log of alpha."""
        return copy_with(model, _transparams=False)

    def likelihood(self, df: float) -> tuple[RowLikelihood, float]:
        rows = likelihoods.GeneralisedPoisson(*self._unweighted, self.model.parameterization)
        return rows, float(np.asarray(self.results.params)[-1])

    @property
    def dispersion_cure(self) -> str:
        cure = "Fit by smf.glm with family=Poisson(), and .fit(scale='X2')."
        return cure if self.covariance_type == "nonrobust" else ""


class NegativeBinomial(Counts, reads=["NegativeBinomial", "NegativeBinomialP"]):
    @property
    def precisions(self) -> Floats | None:
        """Only with a variance that is quadratic in the mean is it a GLM."""
        return (
            1 / varfuncs.NegativeBinomial(self._alpha)(self.predicted) if self._power == 2 else None
        )

    def whole_covariance(self) -> Floats:
        """At a dispersion of zero it is Poisson's, but rounding may leave statsmodels none."""
        covariance = super().whole_covariance()
        at_zero = self._alpha < 1e-4 and self.covariance_type == "nonrobust" and self.has_data
        if np.isfinite(covariance).all() or not at_zero:
            return covariance
        root = inverse_root(self.exog.T * self.predicted @ self.exog)
        return np.pad(root @ root.T, (0, 1))

    @property
    def _count_form(self) -> tuple[Any, Any] | None:
        return (1.0, 1.0) if self._geometric else None

    @property
    def _geometric(self) -> bool:
        return self.name != "NegativeBinomialP" and self.model.loglike_method == "geometric"

    @property
    def _power(self) -> float:
        if self.name == "NegativeBinomialP":
            return float(self.model.parameterization)
        return 1.0 if self.model.loglike_method == "nb1" else 2.0

    @property
    def _alpha(self) -> float:
        return 1.0 if self._geometric else float(np.asarray(self.results.params)[-1])

    def likelihood(self, df: float) -> tuple[RowLikelihood, float]:
        if self._geometric:
            return likelihoods.OfFamily(
                *self._unweighted, families.NegativeBinomial(alpha=1.0)
            ), 0.0
        rows = likelihoods.NegativeBinomial(*self._unweighted, self._power)
        return rows, float(np.log(max(self._alpha, 1e-4)))


class Poisson(Counts, reads=["Poisson"]):
    @property
    def precisions(self) -> Floats:
        return 1 / self.predicted.clip(_LEAST_VARIANCE)

    def likelihood(self, df: float) -> tuple[RowLikelihood, float]:
        return likelihoods.Poisson(*self._unweighted), 0.0

    @property
    def _count_form(self) -> tuple[Any, Any]:
        return 1.0, 0.0

    def information(self) -> Floats:
        return -self.model.hessian(self.params)


class Logit(Linked, reads=["Logit"]):
    link, bounds, offset_names = links.Logit(), "binary", ("offset",)

    @property
    def precisions(self) -> Floats:
        return 1 / varfuncs.binary(self.predicted)

    def likelihood(self, df: float) -> tuple[RowLikelihood, float]:
        return likelihoods.Binomial(*self._unweighted), 0.0

    def information(self) -> Floats:
        return -self.model.hessian(self.params)


class Probit(Logit, reads=["Probit"]):
    link = links.Probit()
