"""`OrderedModel`: an ordered response, as the classes into which thresholds cut a latent variable.

The model has no constant, as the thresholds would absorb one. We give it the constant that makes
them average zero, as R's emmeans does, so that the latent means exist and have errors.
"""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, stats

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.link import Link
from smcontrasts.core.origin import Origin
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import Wald
from smcontrasts.models.fit.separation import slack_inequalities
from smcontrasts.models.fit.solution import Decomposition, triangle
from smcontrasts.models.formula.response import Response

#: The squared distance from the maximum, in standard errors, that leaves no doubt.
_AT_MAXIMUM = 1e-3


class Ordinal(Wald, reads=["OrderedModel"]):
    adds_constant, has_observations, offset_names = True, False, ("offset",)
    separation = "lie at an end of the scale, or apart from all the others"
    convergence_cure = " Fit with method='bfgs', and a larger maxiter."

    def __init__(self, results: Any, name: str) -> None:
        super().__init__(results, name)
        if self.model.endog.ndim == 2:  # remove_data() leaves a column for each category
            self.model = copy.copy(self.model)
            self.model.endog = self.model.endog.argmax(axis=1)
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
        """By the delta method: statsmodels has the first threshold, and the logs of the gaps."""
        slopes = self.model.k_vars
        gaps = np.r_[1.0, np.diff(self._fitted[slopes:])]
        jacobian = self._centring @ linalg.block_diag(np.eye(slopes), np.tri(len(gaps)) * gaps)
        return jacobian @ self.whole_covariance() @ jacobian.T

    @cached_property
    def _margins(self) -> tuple[Floats, Integers, Flags]:
        """How far each row lies inside each of its thresholds, as combinations of `_fitted`.

        Then the row that each belongs to, and which of them the fit can widen without end.
        """
        model, cuts = self.model, np.eye(self.model.k_levels - 1)
        below, above = np.flatnonzero(model.endog < len(cuts)), np.flatnonzero(model.endog > 0)
        margins = np.block(
            [
                [-model.exog[below], cuts[model.endog[below]]],
                [model.exog[above], -cuts[model.endog[above] - 1]],
            ]
        )
        return margins, np.r_[below, above], slack_inequalities(margins, self._fitted)

    @cached_property
    def separated(self) -> Flags:
        _, rows, slack = self._margins
        return np.bincount(rows[slack], minlength=len(self.exog)) > 0

    @property
    def informative(self) -> Floats:
        """The design, less the directions in which the fit diverges."""
        margins, _, slack = self._margins
        if not slack.any():
            return self.exog
        parts = Decomposition.of(triangle(margins * ~slack[:, None]), len(margins))
        moves = linalg.orth(self._centring @ (parts.null / parts.norms[:, None]), 1e-9)
        rest = self.exog - self.exog @ moves @ moves.T
        return np.where(np.abs(rest) > 1e-9 * np.abs(self.exog).max(axis=0), rest, 0.0)

    def converged(self) -> bool:
        """By the gradient: the default optimiser, Nelder and Mead's, may stop anywhere."""
        return self.pooled or self.distance_from_maximum() < _AT_MAXIMUM

    def offset_changed(self) -> bool:
        return False  # `converged` has seen to that

    def residuals(self, fitted: Floats) -> Residuals:
        raise ContrastError(
            "An ordered response has no residuals to check. Whether each term has the same effect "
            "at every threshold is not tested."
        )
