"""What the verbs take from a source: means or coefficients, with the df that the user set."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

from smcontrasts.core.coefficients import Coefficients, Polynomial
from smcontrasts.core.errors import ContrastError, check_df
from smcontrasts.core.means import MeanSet
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import Request
from smcontrasts.core.surface import Quadratic
from smcontrasts.models.fit.combinations import read_coefficients
from smcontrasts.models.fit.reading import read_estimates, read_fit
from smcontrasts.models.means.marginal import marginal_means
from smcontrasts.models.variance.repeated import is_repeated, repeated_means
from smcontrasts.sources.means import Means

_Estimates = TypeVar("_Estimates", MeanSet, Quadratic, Polynomial, Coefficients)


def mean_set(source: Any, request: Request, df: Any = None) -> MeanSet:
    if isinstance(source, Means):
        found = regroup(source._set, request)
    elif is_repeated(source):
        found = repeated_means(source, request)
    else:
        found = marginal_means(read_fit(source), request)
    return with_df(found, df)


def with_df(found: _Estimates, df: Any) -> _Estimates:
    if df is None:
        return found
    check_df(df)
    return replace(found, df=float(df), origin=found.origin.doubted(f"The df were set to {df:g}."))


def coefficients_of(source: Any) -> Coefficients:
    if isinstance(source, Means):
        if source._link:
            raise ContrastError(
                "Back-transformed means are not normal estimates. For their ratios use "
                "contrasts(scale='response')."
            )
        return Coefficients.of_means(source._set)
    return read_coefficients(read_estimates(source))
