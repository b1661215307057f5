"""From the user's arguments to the one `ErrorModel` of a fit."""

from __future__ import annotations

from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError
from smcontrasts.models.fit.clusters import BELL_MCCAFFREY
from smcontrasts.models.reading import Fit
from smcontrasts.variance.cluster_shares import ClusterShares
from smcontrasts.variance.groups import GroupVariances
from smcontrasts.variance.model import ErrorModel
from smcontrasts.variance.named_error import NamedTerm, NamedTerms
from smcontrasts.variance.random_terms import RandomTerms
from smcontrasts.variance.sandwich import BellMcCaffrey, Sandwich


def error_model(fit: Fit, choice: ErrorChoice) -> ErrorModel:
    """The model that `choice` asks for, or the reason why this fit cannot have it."""
    settled, no_squares = choice.random is not None, fit.origin.no_squares
    if not (choice.unequal or choice.random):
        if choice.error is not None and no_squares:
            raise ContrastError(f"error= needs mean squares, which mean nothing for {no_squares}.")
        if choice.error is not None:
            return NamedTerm(choice.error, units_known=True)
        if choice.by_term and no_squares:
            choice.refuse(f"Mean squares mean nothing for {no_squares}.")
        if choice.by_term:
            return NamedTerms(choice.by_term, units_known=True)
        return _own_error(fit, choice, settled)
    if not fit.adapter.ordinary:
        choice.refuse(fit.adapter.why_own_error)
    if no_squares:
        raise ContrastError(
            f"{choice.ways[0]} chooses the error, and so does {no_squares}. Keep one: leave the "
            "argument out, or fit with a plain .fit()."
        )
    if choice.unequal:
        return GroupVariances(choice.welch, units_known=settled)
    return RandomTerms(tuple(choice.random_terms), units_known=True)


def _own_error(fit: Fit, choice: ErrorChoice, settled: bool) -> ErrorModel:
    clusters = fit.adapter.clusters
    if clusters is None or not fit.origin.no_squares:
        return ErrorModel(units_known=settled)
    if choice.df == BELL_MCCAFFREY:
        return BellMcCaffrey(ClusterShares.of(fit, clusters), units_known=settled)
    if fit.adapter.covariance_type == "naive":  # GEE's classical covariance
        return ErrorModel(units_known=settled)
    return Sandwich(ClusterShares.of(fit, clusters), choice.number, units_known=settled)
