"""Least squares: OLS, WLS, GLS and GLSAR. With the classical covariance, inference is exact."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Floats
from smcontrasts.core.choice import Df
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.origin import ONE_VARIANCE, Deviation, Origin
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import Wald
from smcontrasts.models.fit.clusters import BELL_MCCAFFREY, WorkingModel
from smcontrasts.models.fit.results import copy_with
from smcontrasts.models.fit.sandwich import Scoring
from smcontrasts.models.fit.solution import Solution, least_squares
from smcontrasts.models.formula.variables import Variables

_KNOWN_SHAPE = "Assumed: normal errors, with the given weights or covariance up to one factor."


class LeastSquares(Wald, reads=["GLS"]):
    title = "a linear model fitted by generalised least squares"
    corrects_sandwich = True

    @property
    def informative(self) -> Floats:
        return super().informative if self.model.wexog is None else self.model.wexog

    @property
    def rank(self) -> int | None:
        return getattr(self.model, "rank", None)

    @property
    def precisions(self) -> Floats | None:
        if not self.independent_rows or self.model.wexog is None:
            return None
        weights = self.arrays(self.weight_names).get("weights", 1.0)
        return np.broadcast_to(weights, len(self.exog))

    @cached_property
    def weighted_rows(self) -> Scoring | None:
        if (weights := self.precisions) is None:
            return None
        residuals = (self.model.endog - self.linear) * np.sqrt(weights)
        return Scoring(self.model.wexog, residuals, 1.0 * ~self.weightless)

    def working_model(self) -> WorkingModel:
        """With clusters it has one variance, as in clubSandwich: the weights may be a survey's."""
        weights, rows = self.precisions, self.weighted_rows
        if self.ordinary or self.clusters is None or self.clusters.codes is None:
            return super().working_model()
        assert weights is not None
        assert rows is not None
        plain = Scoring(self.exog, self.model.endog - self.linear, rows.frequencies)
        return WorkingModel(plain, np.ones(len(weights)), self.exog * weights[:, None])

    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        if df == BELL_MCCAFFREY:
            least_squares(self.results, self.model, int(self.weightless.sum())).check_error()
        # With no residual df a sandwich holds only rounding error, and there is no error at all.
        if self.pooled or (self.covariance_type != "nonrobust" and self.results.df_resid > 0):
            return super().solve(origin, df, variables)
        idle = int(self.weightless.sum())
        if self.model.wexog is None:
            solution, caveats = self.wald_solution()
            solution = self.with_scale(solution, origin)[0]
            origin = replace(origin, no_squares="a weighted fit after remove_data()")
            origin = origin.warning(*caveats)
        else:
            solution = least_squares(self.results, self.model, idle)
            name = "the residual standard deviation" + (
                "" if self.ordinary else ", at a weight of 1"
            )
            deviation = Deviation(solution.variance, solution.df, name)
            origin = replace(origin, mean_square=solution.variance, deviation=deviation)
        assumed = [f"The {idle:,} rows of weight zero add no degrees of freedom."] if idle else []
        assumed.append(ONE_VARIANCE if self.ordinary else _KNOWN_SHAPE)
        origin = replace(origin, assumed=tuple(assumed))
        if not self.results.use_t and solution.df > 0:
            solution = replace(solution, df=np.inf)
            origin = origin.approximated("Large-sample inference: the fit has use_t=False.")
        return solution, origin

    def _residuals(self, fitted: Floats) -> Residuals:
        values = self.model.whiten(self.model.endog - fitted)
        lost = len(fitted) - len(values)  # GLSAR has none for the first rows
        kept = np.flatnonzero(~self.weightless[lost:])
        return Residuals(fitted[lost + kept], values[kept], lost + kept)


class Ordinary(LeastSquares, reads=["OLS"]):
    title = "a linear model fitted by least squares"
    independent_rows = ordinary = True


class Weighted(LeastSquares, reads=["WLS"]):
    title = "a linear model fitted by weighted least squares"
    independent_rows, weight_names = True, ("weights",)


class Autoregressive(LeastSquares, reads=["GLSAR"]):
    title = "a linear model with autoregressive errors"

    def as_fitted(self, model: Any) -> Any:
        """`iterative_fit` overwrites the autocorrelations, and all that was whitened by them."""
        if not self.has_data or (
            np.array_equal(model.normalized_cov_params, self.results.normalized_cov_params)
            and np.array_equal(model.whiten(model.endog), model.wendog)
        ):
            return model
        model = copy_with(model, rho=self._autocorrelations(model), pinv_wexog=None)
        model.wexog, model.wendog = model.whiten(model.exog), model.whiten(model.endog)
        return model

    def _autocorrelations(self, model: Any) -> Floats:
        """Those that give the fit's coefficients and covariance. A plain fit keeps no record."""
        inverse = np.asarray(self.results.normalized_cov_params)
        sizes = np.sqrt(np.diag(inverse)).clip(1e-100)
        columns = np.column_stack(
            [model.exog @ inverse / sizes, model.endog - model.exog @ self.results.params]
        )
        columns[:, -1] /= np.linalg.norm(columns[:, -1]) or 1.0
        wanted = np.pad(inverse / np.outer(sizes, sizes), ((0, 0), (0, 1)))

        def mismatch(rho: Floats) -> Floats:
            whitened = copy_with(model, rho=rho).whiten(columns)
            return (whitened[:, :-1].T @ whitened - wanted).ravel()

        recorded = getattr(self.results, "history", {}).get("rho", [])[-1:]
        for start in (*recorded, model.rho, np.zeros(model.order)):
            found = optimize.least_squares(mismatch, start, xtol=1e-14, ftol=1e-14, gtol=1e-14)
            if np.abs(found.fun).max() < 1e-7:
                return found.x
        raise ContrastError(
            "The model's rho has changed since this GLSAR fit was made, and the fit's own cannot "
            "be recovered. Make a new model for each fit."
        )

    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        origin = origin.approximated("Approximate: the autocorrelation is taken as known.")
        return super().solve(origin, df, variables)
