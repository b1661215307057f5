"""`PHReg`: Cox's model, in which covariates multiply a hazard that is itself left free.

Its likelihood compares each event with the others then at risk in the stratum. So only the
differences between such rows are estimable: there are contrasts, and no means.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.choice import Df
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.link import Link
from smcontrasts.core.origin import Origin
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import AT_MAXIMUM, Wald, inverse_within
from smcontrasts.models.fit.clusters import Clusters
from smcontrasts.models.fit.separation import slack_inequalities
from smcontrasts.models.fit.solution import Decomposition, Solution, triangle
from smcontrasts.models.formula.response import Response
from smcontrasts.models.formula.variables import Variables

#: The share of the rows that an event is tied with, beyond which ties bias a robust error by 3%.
_TIED = 0.04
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
            f"Cox's proportional hazards model for {np.count_nonzero(model.status == 1):,} events"
            f"{strata}{entry}, with ties by {model.ties.capitalize()}'s method"
        )

    def scale(self, response: Response) -> Origin:
        link = Link("log", "hazard", ratio="hazard ratio", of_model=True, no_way_back=_NO_MEANS)
        assumed = (
            f"This is {self.description}. It has contrasts but no means, and a larger hazard is a "
            f"shorter {response.name}.",
            "Assumed: the hazards keep their ratios over time.",
        )
        return Origin("log(hazard)", link, assumed, no_means=_NO_MEANS).flagged(
            *self._conventions()
        )

    def _conventions(self) -> Iterator[Caveat]:
        """Where statsmodels has fitted something other than what was probably meant."""
        model, died = self.model, self.model.status == 1
        if others := sorted(set(model.status[~died].tolist()) - {0}):
            text = (
                f"statsmodels takes only a status of 1 for an event, so the rows with "
                f"{listing(others)} count as censored. If those are events, recode them as 1, and "
                "the censored as 0."
            )
            yield Caveat("response", text)
        times, ties = np.unique(model.endog[died], return_counts=True)
        resumed = np.intersect1d(times, model.endog[~died])
        if model.entry is not None and np.isin(model.entry, resumed).any():
            text = (
                "statsmodels has a row at risk at the very time of its entry. If a subject's rows "
                "run from start to stop, that counts it twice: add a small amount to each entry."
            )
            yield Caveat("entry", text)
        tied_share = ties @ (ties - 1) / ties.sum() / len(died)
        if self.covariance_type != "nonrobust" and model.ties == "efron" and tied_share > _TIED:
            text = (
                "statsmodels' robust errors use Breslow's scores, and with so many ties are too "
                "small for Efron's estimates. Fit with ties='breslow'."
            )
            yield Caveat("accuracy", text)

    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        """The levels of a variable that is constant in each stratum cannot be compared."""
        if variables is not None and self.model.strata is not None:
            columns = {x: own.codes for x, own in variables.categories.items()}
            columns |= {x: np.asarray(own) for x, own in variables.covariates.items()}
            _, firsts, stratum = np.unique(self.model.strata, True, True)
            fixed = (x for x, own in columns.items() if np.array_equal(own[firsts][stratum], own))
            origin = replace(origin, absorbed=frozenset(fixed))
        return super().solve(origin, df, variables)

    @property
    def params(self) -> Floats:
        return np.r_[0.0, self.results.params]

    @property
    def _groups(self) -> Any:
        """The clusters. statsmodels 0.14 keeps only those of the model's latest fit."""
        return getattr(self.results, "groups", self.model.groups)

    @cached_property
    def clusters(self) -> Clusters | None:
        options = {"groups": () if self._groups is None else self._groups, "use_correction": False}
        return Clusters.of_covariance(self.covariance_type, options, len(self.exog))

    @property
    def covariance_type(self) -> str:
        robust = self._groups is not None
        if not (hasattr(self.results, "groups") or self.pooled or self._design.null.shape[1] > 1):
            variances = np.diag(self.whole_covariance()), np.diag(self._inverse)[1:]
            robust = not np.allclose(*variances, 1e-4, 0)
        return "cluster" if robust else "nonrobust"

    def cov_params(self) -> Floats:
        """statsmodels has none, or a wrong one, if some coefficient is not estimable.

        Its sandwich is also NaN if some row was never at risk, though such a row adds nothing.
        """
        own = np.pad(self.whole_covariance(), (1, 0))
        if self.pooled or (np.isfinite(own).all() and self._design.null.shape[1] == 1):
            return own
        if self.covariance_type == "nonrobust":
            return self._inverse
        if self._groups is None:
            return own
        scores = pd.DataFrame(self.model.score_residuals(self.params[1:]))
        half = scores.groupby(self._groups).sum().to_numpy() @ self._inverse[1:]
        return half.T @ half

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
    def _design(self) -> Decomposition:
        return Decomposition.of(triangle(self.informative), len(self.informative))

    @cached_property
    def _inverse(self) -> Floats:
        """That of the information."""
        information = np.pad(-self.model.hessian(self.params[1:]), (1, 0))
        return inverse_within(information, self._design.root)

    @cached_property
    def separated(self) -> Flags:
        """The rows whose hazards run away from those of most events."""
        if not self._differences[1].any():
            return np.zeros(len(self.exog), bool)
        parts = self._design
        drift = self.exog @ (parts.null @ (self.params * parts.norms @ parts.null) / parts.norms)
        usual = np.quantile(drift[self.model.status == 1], 0.5, method="lower")
        return np.abs(drift - usual) > 1e-6 * np.ptp(drift)

    def converged(self) -> bool:
        """By the gradient, as the fit keeps no word from its optimiser."""
        gradient = np.r_[0.0, self.model.score(self.params[1:])]
        return self.pooled or bool(gradient @ self._inverse @ gradient < AT_MAXIMUM)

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
