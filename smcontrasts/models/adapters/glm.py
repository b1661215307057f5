"""Generalised linear models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from statsmodels.genmod import families

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.origin import Origin
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.discrete import CountRows, Linked
from smcontrasts.models.fit import likelihoods
from smcontrasts.models.fit.likelihoods import RowLikelihood
from smcontrasts.models.fit.results import copy_with
from smcontrasts.models.fit.solution import Solution

_UNIT_SCALE = families.Binomial, families.Poisson, families.NegativeBinomial
_AS_TOTALS = "Pass the totals as var_weights in place of freq_weights, and fit with scale='X2'."


class OfFamily(Linked):
    """A model that takes its link and its variance from a family."""

    @property
    def link(self) -> Any:
        return self.model.family.link

    @property
    def bounds(self) -> Literal["binary", "zero"] | None:
        if isinstance(self.model.family, families.Binomial):
            return "binary"
        counts = isinstance(self.model.family, (*_UNIT_SCALE, families.Tweedie))
        return "zero" if counts or isinstance(self.link, families.links.Log) else None

    @property
    def precisions(self) -> Floats | None:
        model = self.model
        if model.var_weights is None and (model._has_var_weights or model._has_freq_weights):
            return None  # `remove_data` has taken them
        weights = np.prod(list(self.arrays(["var_weights", "n_trials"]).values()), axis=0)
        return weights / model.family.variance(self.predicted)

    @property
    def _count_form(self) -> tuple[Any, Any] | None:
        family = self.model.family
        if not isinstance(family, _UNIT_SCALE) or self.results.scale != 1:
            return None
        units = np.prod(list(self.arrays(["var_weights", "n_trials"]).values()), axis=0)
        with np.errstate(divide="ignore"):
            sign = -1.0 if isinstance(family, families.Binomial) else getattr(family, "alpha", 0.0)
            return units, sign / np.maximum(units, 1.0 * (sign < 0))

    @property
    def description(self) -> str:
        family, link = type(self.model.family).__name__, type(self.link).__name__.lower()
        return f"{self.title} of the {family} family with the {link} link"


class Glm(OfFamily, reads=["GLM"]):
    title = "a generalised linear model"
    weight_names = ("freq_weights", "var_weights")

    def as_fitted(self, model: Any) -> Any:
        """With this fit's scale in its score, and not that of the latest fit."""
        return copy_with(model, scaletype=float(self.results.scale))

    @property
    def frequencies(self) -> Any:
        return self.arrays(["freq_weights"]).get("freq_weights", 1.0)

    @property
    def repeats(self) -> Floats | None:
        """A binomial's totals come as two columns of the response, or as a proportion's weights."""
        totals = ["n_trials", "var_weights"] if self.bounds == "binary" else []
        repeats: Any = np.prod(list(self.arrays(["freq_weights", *totals]).values()), axis=0)
        return None if np.all(repeats == 1) else repeats

    @property
    def repeats_are_lost(self) -> bool:
        totals = self.bounds == "binary" and self.model._has_var_weights
        return self.model.freq_weights is None and bool(self.model._has_freq_weights or totals)

    @property
    def dispersion_cure(self) -> str:
        cure = _AS_TOTALS if self._totals_as_frequencies else "Fit with scale='X2'."
        return cure if self.covariance_type == "nonrobust" else ""

    @property
    def _totals_as_frequencies(self) -> bool:
        """Whether the `freq_weights` are what makes whole events of a binomial's proportions."""
        if self.bounds != "binary" or not (self.has_data and self.model._has_freq_weights):
            return False
        events = self.model.endog * self.model.var_weights * self.model.n_trials
        own, whole = (
            np.allclose(x, x.round(), 0, 1e-6) for x in (events, events * self.frequencies)
        )
        return whole and not own

    def count_rows(self) -> CountRows | None:
        if (rows := super().count_rows()) is None or not self._totals_as_frequencies:
            return rows
        counts, means, curvature, totals = rows
        return CountRows(counts * totals, means * totals, curvature / totals, np.ones(len(totals)))

    def _residuals(self, fitted: Floats) -> Residuals:
        """A Gaussian fit's should be normal, as those of least squares should."""
        residuals = super()._residuals(fitted)
        if not isinstance(self.model.family, families.Gaussian):
            return residuals
        kept = np.flatnonzero(~self.weightless)
        return Residuals(residuals.fitted[kept], residuals.values[kept], kept)

    def information(self) -> Floats:
        weights = self.model.hessian_factor(self.params, scale=self.results.scale, observed=False)
        return (self.exog.T * np.where(self.separated, 0.0, weights)) @ self.exog

    def with_scale(self, solution: Solution, origin: Origin) -> tuple[Solution, Origin]:
        if not self.estimates_scale:
            return super().with_scale(solution, origin)
        df, idle = float(self.results.df_resid), self.weightless | self.separated
        if idle.any():  # which add nothing to the scale's sum, and so nothing to its divisor
            df = float(np.sum(self.frequencies * ~idle)) - solution.unit_root.shape[1]
        scale = self._true_scale(df)
        origin = origin.assuming(
            f"Large-sample (Wald) inference for {self.what}, with the residual df as its scale is "
            "estimated."
        )
        if not (self.separated.any() or np.isclose(scale / self.results.scale, 1)):
            origin = origin.noting(
                f"The scale is {scale:.4g}, and not the fit's own, which miscounts binomial "
                "trials or rows of no weight."
            )
        if self._totals_as_frequencies:
            text = "The scale is too small, as it takes each proportion for many equal rows."
            origin = origin.doubted(Caveat("dispersion", f"{text} {_AS_TOTALS}"))
        covariance = np.asarray(solution.covariance) * (scale / self.results.scale)
        return replace(solution, df=df, covariance=covariance), origin

    def likelihood(self, df: float) -> tuple[RowLikelihood, float]:
        family, responses = self.model.family, np.asarray(self.model.endog, float)
        weights = np.prod(list(self.arrays([*self.weight_names, "n_trials"]).values()), axis=0)
        scale = self._true_scale(df) if self.estimates_scale else float(self.results.scale)
        rows = responses, weights / scale, self.link
        if isinstance(family, families.Binomial):
            return likelihoods.Binomial(*rows), 0.0
        if isinstance(family, families.Poisson):
            return likelihoods.Poisson(*rows), 0.0
        return likelihoods.OfFamily(*rows, family), 0.0

    @property
    def estimates_scale(self) -> bool:
        if self.pooled or self.covariance_type != "nonrobust":
            return False
        scale = self.results.scale
        if isinstance(self.model.family, _UNIT_SCALE) and scale == 1:
            return False
        # The results' only record of a scale that the user fixed is that it comes as an array.
        return not isinstance(scale, np.ndarray)

    def _true_scale(self, df: float) -> float:
        """statsmodels counts rows of no weight in the df."""
        total = self.results.scale * self.results.df_resid
        grouped = any(np.any(trials != 1) for trials in self.arrays(["n_trials"]).values())
        if grouped and not self.has_data:
            raise ContrastError("remove_data() has taken what this fit's scale needs. Fit again.")
        if grouped or (self.has_data and np.ndim(getattr(self.model.family, "n", 1))):
            total = self._binomial_total(total)
        return float(total / df) if df > 0 else float(self.results.scale)

    def _binomial_total(self, own: float) -> float:
        """Pearson's X² or the deviance, whichever the fit's `own` total stands for.

        statsmodels leaves the trials out of X². For the deviance it takes them from the family,
        which keeps those of the last model that was made with it.
        """
        model, means = self.model, self.predicted
        squares = self.frequencies * self.precisions * (model.endog - means) ** 2
        if np.isclose(own, np.sum(squares / model.n_trials)):
            return float(squares.sum())
        family = copy_with(model.family, n=model.n_trials)
        return float(family.deviance(model.endog, means, model.var_weights, model.freq_weights))
