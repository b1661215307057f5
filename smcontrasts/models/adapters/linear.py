"""Least squares: OLS, WLS, GLS and GLSAR. With the classical covariance, inference is exact."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.choice import Df
from smcontrasts.core.origin import ONE_VARIANCE, Deviation, Origin
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import Wald
from smcontrasts.models.fit.solution import Solution, least_squares
from smcontrasts.models.formula.variables import Variables

_KNOWN_SHAPE = "Assumed: normal errors, with the given weights or covariance up to one factor."


class LeastSquares(Wald, reads=["GLS"]):
    title = "a linear model fitted by generalised least squares"

    @property
    def informative(self) -> Floats:
        return super().informative if self.model.wexog is None else self.model.wexog

    @property
    def rank(self) -> int | None:
        return getattr(self.model, "rank", None)

    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        if self.pooled or self.covariance_type != "nonrobust":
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

    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        origin = origin.approximated("Approximate: the autocorrelation is taken as known.")
        return super().solve(origin, df, variables)
