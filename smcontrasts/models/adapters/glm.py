"""Generalised linear models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from statsmodels.genmod import families

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.origin import Origin
from smcontrasts.models.adapters.discrete import Linked
from smcontrasts.models.fit.solution import Solution

_UNIT_SCALE = families.Binomial, families.Poisson, families.NegativeBinomial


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
    def description(self) -> str:
        family, link = type(self.model.family).__name__, type(self.link).__name__.lower()
        return f"{self.title} of the {family} family with the {link} link"


class Glm(OfFamily, reads=["GLM"]):
    title = "a generalised linear model"
    weight_names = ("freq_weights", "var_weights")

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
        return "Fit with scale='X2'." if self.covariance_type == "nonrobust" else ""

    def information(self) -> Floats:
        weights = self.model.hessian_factor(self.params, scale=self.results.scale, observed=False)
        return (self.exog.T * np.where(self.separated, 0.0, weights)) @ self.exog

    def with_scale(self, solution: Solution, origin: Origin) -> tuple[Solution, Origin]:
        if not self._estimates_scale():
            return super().with_scale(solution, origin)
        df, idle = float(self.results.df_resid), self.weightless | self.separated
        if idle.any():  # which add nothing to the scale's sum, and so nothing to its divisor
            df = float(np.sum(self.frequencies * ~idle)) - solution.unit_root.shape[1]
        scale = self._true_scale(df)
        origin = origin.approximated(
            f"Large-sample (Wald) inference for {self.what}, with the residual df as its scale is "
            "estimated."
        )
        if not (self.separated.any() or np.isclose(scale / self.results.scale, 1)):
            origin = origin.noting(
                f"The scale is {scale:.4g}, and not the fit's own, which leaves out binomial "
                "trials and counts rows of no weight."
            )
        covariance = np.asarray(solution.covariance) * (scale / self.results.scale)
        return replace(solution, df=df, covariance=covariance), origin

    def _estimates_scale(self) -> bool:
        """Whether the covariance is proportional to a scale that was estimated from the data."""
        if self.pooled or self.covariance_type != "nonrobust":
            return False
        model = getattr(self.results, "results_constrained", self.results).model
        if isinstance(model.family, _UNIT_SCALE) and self.results.scale == 1:
            return False
        return not isinstance(getattr(model, "scaletype", None), float)  # which a later fit resets

    def _true_scale(self, df: float) -> float:
        """statsmodels counts rows of no weight in the df, and leaves binomial trials out of X²."""
        results = self.results
        total = results.scale * results.df_resid
        if any(np.any(trials != 1) for trials in self.arrays(["n_trials"]).values()):
            if not self.has_data:
                raise ContrastError(
                    "remove_data() has taken what this fit's scale needs. Fit again."
                )
            if not np.isclose(total, results.deviance):
                total = results.pearson_chi2
        return float(total / df) if df > 0 else float(results.scale)
