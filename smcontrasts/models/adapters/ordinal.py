"""`OrderedModel`: an ordered response, as the classes into which thresholds cut a latent variable.

The model has no constant, as the thresholds would absorb one. We give it the constant that makes
them average zero, as R's emmeans does, so that the latent means exist and have errors.

statsmodels differentiates the likelihood numerically, which fails for a covariate in the ten
thousands and near separation. So the gradient and the information are computed here.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, stats

from smcontrasts.core.arrays import Flags, Floats, row_codes
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.choice import Df
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.link import Link
from smcontrasts.core.origin import Origin
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import AT_MAXIMUM, Wald, inverse_within
from smcontrasts.models.fit.separation import slack_inequalities
from smcontrasts.models.fit.solution import Decomposition, Solution, triangle
from smcontrasts.models.formula.response import Response
from smcontrasts.models.formula.variables import Variables

#: For the slope of any distribution's density.
_STEPS = np.array([[-1e-5], [0.0], [1e-5]])


class Ordinal(Wald, reads=["OrderedModel"]):
    adds_constant, has_observations, offset_names = True, False, ("offset",)
    separation = "lie at an end of the scale, or apart from all the others"
    convergence_cure = " Fit with method='bfgs', and a larger maxiter."

    def __init__(self, results: Any, name: str) -> None:
        super().__init__(results, name)
        if not self.has_data:  # what remove_data() leaves is the labels, or a column for each
            given = self.model.endog
            self.model.endog = given.argmax(1) if given.ndim == 2 else row_codes(given[:, None])
        counts = np.bincount(self.model.endog, minlength=self.model.k_levels)
        if unused := [x for x, count in zip(self.model.labels, counts, strict=True) if not count]:
            raise ContrastError(
                f"No row has the response {listing(unused)}, so a threshold has no estimate. Drop "
                "that with .cat.remove_unused_categories(), and fit again."
            )

    @property
    def _distribution(self) -> str:
        return {"norm": "normal"}.get(self.model.distr.name, str(self.model.distr.name))

    @property
    def description(self) -> str:
        return f"a cumulative model for an ordered response, with {self._distribution} errors"

    def scale(self, response: Response) -> Origin:
        name, logit = response.name, type(self.model.distr) is type(stats.logistic)
        no_way_back = (
            f"The means of an ordered response are on a latent scale, with no way back to {name}. "
            "Leave out scale=. After distr='logit', contrasts(scale='response') gives odds ratios."
        )
        ratio = "odds ratio" if logit else ""
        link = Link("latent", name, (), False, ratio, name, of_model=True, no_way_back=no_way_back)
        rising = listing(self.model.labels)
        assumed = (
            f"The latent variable has {self._distribution} errors, and rises through the "
            f"categories {rising}. Its zero is the average of the thresholds between them.",
            "Assumed: each term has the same effect at every threshold.",
        )
        return Origin(f"latent {name}", link, assumed)

    @cached_property
    def _fitted(self) -> Floats:
        """The slopes, and then the thresholds."""
        params = np.asarray(self.results.params, dtype=float)
        thresholds = self.model.transform_threshold_params(params)[1:-1]
        return np.r_[params[: self.model.k_vars], thresholds]

    @cached_property
    def _centring(self) -> Floats:
        """The matrix that takes those to our constant and the slopes."""
        slopes, thresholds = self.model.k_vars, self.model.k_levels - 1
        constant = np.r_[np.zeros(slopes), np.full(thresholds, -1 / thresholds)]
        return np.vstack([constant, np.eye(slopes, slopes + thresholds)])

    @property
    def params(self) -> Floats:
        return self._centring @ self._fitted

    def cov_params(self) -> Floats:
        covariance = self._newton[0] if self._is_classical else self._own_covariance()
        return self._centring @ covariance @ self._centring.T

    @property
    def _is_classical(self) -> bool:
        return self.covariance_type == "nonrobust" and not self.pooled

    def _own_covariance(self) -> Floats:
        """That of `_fitted`. statsmodels has the first threshold, and the logs of the gaps."""
        slopes = self.model.k_vars
        gaps = np.r_[1.0, np.diff(self._fitted[slopes:])]
        jacobian = linalg.block_diag(np.eye(slopes), np.tri(len(gaps)) * gaps)
        return jacobian @ self.whole_covariance() @ jacobian.T

    @cached_property
    def _bounds(self) -> list[tuple[Floats, Flags]]:
        """Each row's upper and lower threshold less its predictor, as combinations of `_fitted`.

        With each, whether the row has that threshold: the classes at the ends have only one.
        """
        cuts, classes = np.eye(self.model.k_levels + 1)[:, 1:-1], self.model.endog
        sides = cuts[classes + 1], cuts[classes]
        return [(np.hstack([-self.model.exog, side]), side.any(axis=1)) for side in sides]

    @cached_property
    def _margins(self) -> tuple[Flags, Decomposition]:
        """The rows that the fit can put ever deeper in their classes, and the rest's design."""
        (upper, below), (lower, above) = self._bounds
        margins = np.vstack([upper * below[:, None], -lower * above[:, None]])
        slack, real = np.zeros(len(margins), bool), np.r_[below, above]
        slack[real] = slack_inequalities(margins[real], self._fitted)
        rest = Decomposition.of(triangle(margins * ~slack[:, None]), len(margins))
        return np.any(slack.reshape(2, -1), axis=0), rest

    @cached_property
    def separated(self) -> Flags:
        return self._margins[0]

    @property
    def informative(self) -> Floats:
        """The design, less the directions in which the fit diverges."""
        separated, rest = self._margins
        if not separated.any():
            return self.exog
        moves = linalg.orth(self._centring @ (rest.null / rest.norms[:, None]), 1e-9)
        kept = self.exog - self.exog @ moves @ moves.T
        return np.where(np.abs(kept) > 1e-9 * np.abs(self.exog).max(axis=0), kept, 0.0)

    @cached_property
    def _newton(self) -> tuple[Floats, Floats]:
        """The inverse of the observed information on `_fitted`, and the gradient."""
        distribution, offset = self.model.distr, sum(self.offsets.values())
        (upper, below), (lower, above) = self._bounds
        high = np.where(below, upper @ self._fitted - offset, np.inf)
        low = np.where(above, lower @ self._fitted - offset, -np.inf)
        with np.errstate(all="ignore"):
            tails = distribution.sf(low) - distribution.sf(high)
            chance = np.where(low > 0, tails, distribution.cdf(high) - distribution.cdf(low))
            scores, curvature = np.zeros(upper.shape), np.zeros((upper.shape[1],) * 2)
            for rows, bound, sign in ((upper, high, 1), (lower, low, -1)):
                before, density, after = np.nan_to_num(distribution.pdf(bound + _STEPS) / chance)
                scores += sign * rows * density[:, None]
                curvature += sign * (rows.T * (after - before) / np.ptp(_STEPS)) @ rows
        information = scores.T @ scores - curvature
        return inverse_within(information, self._margins[1].root), scores.sum(axis=0)

    def converged(self) -> bool:
        """By the gradient: the default optimiser, Nelder and Mead's, may stop anywhere."""
        if self.pooled:
            return super().converged()
        covariance, gradient = self._newton
        return bool(abs(gradient @ covariance @ gradient) < AT_MAXIMUM)

    def offset_changed(self) -> bool:
        return False  # `converged` has seen to that

    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        """With a word where statsmodels' numerical derivatives have spoilt its own errors."""
        solution, origin = super().solve(origin, df, variables)
        own, slopes = self.results.normalized_cov_params, slice(self.model.k_vars)
        if self.pooled or own is None or self._margins[1].null.size:
            return solution, origin
        if np.allclose(np.diag(own)[slopes], np.diag(self._newton[0])[slopes], 0.01, 0):
            return solution, origin
        text = "The fit's own errors are spoilt by numerical derivatives."
        if self._is_classical:
            return solution, origin.noting(f"{text} These are from the exact information.")
        cure = "Divide large covariates by a power of ten, and fit again."
        return solution, origin.flagged(Caveat("accuracy", f"{text} {cure}"))

    def residuals(self, fitted: Floats) -> Residuals:
        raise ContrastError(
            "An ordered response has no residuals to check. Whether each term has the same effect "
            "at every threshold is not tested."
        )
