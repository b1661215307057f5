"""`PHReg`: Cox's model, in which covariates multiply a hazard that is itself left free.

Its likelihood compares each event with the others then at risk in the stratum. So only the
differences between such rows are estimable: there are contrasts, and no means.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link
from smcontrasts.core.origin import Origin
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import Wald
from smcontrasts.models.fit.separation import slack_inequalities
from smcontrasts.models.fit.solution import Decomposition, triangle
from smcontrasts.models.formula.response import Response

#: The squared distance from the maximum, in standard errors, that leaves no doubt.
_AT_MAXIMUM = 1e-3
_NO_MEANS = (
    "A Cox model leaves the baseline hazard free, so it has contrasts but no means. "
    "contrasts(scale='response') gives the hazard ratios."
)


class Cox(Wald, reads=["PHReg"]):
    adds_constant, has_observations = True, False
    separation = "have no event, or have all theirs before or after the others'"
    convergence_cure = " Fit with method='newton', and a larger maxiter."
    why_unranked = "Censored times have no known order, so a Cox fit has no orthant fit."

    @property
    def description(self) -> str:
        model = self.model
        count = 1 if model.strata is None else len(np.unique(model.strata))
        strata = f" in {count:,} strata" if count > 1 else ""
        entry = "" if model.entry is None else ", with delayed entry"
        return (
            f"Cox's proportional hazards model for {int(np.sum(model.status)):,} events{strata}"
            f"{entry}, with ties by {model.ties.capitalize()}'s method"
        )

    def scale(self, response: Response) -> Origin:
        link = Link("log", "hazard", ratio="hazard ratio", of_model=True, no_way_back=_NO_MEANS)
        assumed = (
            f"This is {self.description}. It has contrasts but no means, and a larger hazard is a "
            f"shorter {response.name}.",
            "Assumed: the hazards keep their ratios over time.",
        )
        return Origin("log(hazard)", link, assumed, no_means=_NO_MEANS)

    @property
    def params(self) -> Floats:
        return np.r_[0.0, self.results.params]

    @property
    def covariance_type(self) -> str:
        return "nonrobust" if getattr(self.results, "groups", None) is None else "cluster"

    def whole_covariance(self) -> Floats:
        """statsmodels' sandwich is NaN if some row was never at risk, though that adds nothing."""
        covariance, params = super().whole_covariance(), self.params[1:]
        if self.covariance_type == "nonrobust" or np.isfinite(covariance).all():
            return covariance
        scores = pd.DataFrame(self.model.score_residuals(params)).groupby(self.results.groups).sum()
        half = scores.to_numpy() @ np.linalg.pinv(self.model.hessian(params))
        return half.T @ half

    def cov_params(self) -> Floats:
        return np.pad(self.whole_covariance(), (1, 0))

    def information(self) -> Floats:
        return np.pad(-self.model.hessian(self.params[1:]), (1, 0))

    @cached_property
    def _differences(self) -> tuple[Floats, Flags]:
        """Each event's row less those at risk with it, and which the fit can widen without end."""
        model, pairs = self.model, []
        entry = np.zeros(len(self.exog)) if model.entry is None else model.entry
        for rows in model.surv.stratum_rows:
            own = _risk_pairs(model.endog[rows], model.status[rows] == 1, entry[rows])
            pairs.append(rows[own])
        event, other = np.hstack(pairs)
        differences = self.exog[event] - self.exog[other]
        return differences, slack_inequalities(differences[:, 1:], self.params[1:])

    @property
    def informative(self) -> Floats:
        differences, slack = self._differences
        return differences * ~slack[:, None]

    @cached_property
    def separated(self) -> Flags:
        """The rows whose hazards run away from those of most events."""
        if not self._differences[1].any():
            return np.zeros(len(self.exog), bool)
        parts = Decomposition.of(triangle(self.informative), len(self.informative))
        drift = self.exog @ (parts.null @ (self.params * parts.norms @ parts.null) / parts.norms)
        usual = np.quantile(drift[self.model.status == 1], 0.5, method="lower")
        return np.abs(drift - usual) > 1e-6 * np.ptp(drift)

    def converged(self) -> bool:
        """By the gradient, as the fit keeps no word from its optimiser."""
        return self.pooled or self.distance_from_maximum() < _AT_MAXIMUM

    def residuals(self, fitted: Floats) -> Residuals:
        raise ContrastError(
            "A Cox model's residuals are not checked here, and nor is the proportionality of its "
            "hazards. The fit's schoenfeld_residuals, plotted against time, show that."
        )


def _risk_pairs(time: Floats, died: Flags, entry: Floats) -> Integers:
    """Events, over rows at risk with them: enough pairs that their order implies that of all.

    A row is paired with the last event of its time at risk, and each event with the one before.
    Only where delayed entry breaks that chain is an event paired with its whole risk set.
    """
    events = np.flatnonzero(died)[np.lexsort((entry[died], time[died]))]
    times, firsts, tie = np.unique(time[events], return_index=True, return_inverse=True)
    leaders, last = events[firsts], np.searchsorted(times, time, "right") - 1
    at_risk = np.flatnonzero((last >= 0) & (entry <= times[last]))
    linked = entry[leaders[1:]] <= times[:-1]
    pairs = [
        (leaders[last[at_risk]], at_risk),
        (events, leaders[tie]),
        (leaders[:-1][linked], leaders[1:][linked]),
    ]
    for place in np.flatnonzero(~linked):
        others = np.flatnonzero((entry <= times[place]) & (times[place] <= time))
        pairs.append((np.full(len(others), leaders[place]), others))
    return np.hstack(pairs)
