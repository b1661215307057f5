"""What the verbs take from a source: means or coefficients, with the error that the user chose."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.coefficients import Coefficients, Polynomial
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import OneError
from smcontrasts.core.levels import as_list
from smcontrasts.core.means import MeanSet, Origin
from smcontrasts.core.observed import Observed
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import Request
from smcontrasts.core.surface import Quadratic
from smcontrasts.grid.marginal import marginal_means
from smcontrasts.grid.probe import read_quadratic
from smcontrasts.models.fit.combinations import read_coefficients
from smcontrasts.models.fit.observations import comparable_rows
from smcontrasts.models.fit.pure_error import misfit_doubts
from smcontrasts.models.fit.reading import read_estimates, read_fit
from smcontrasts.models.subjects import Subjects
from smcontrasts.repeated_measures import RepeatedMeasuresResults
from smcontrasts.sources.means import Means
from smcontrasts.sources.surface import Surface
from smcontrasts.variance.doubts import check_groups
from smcontrasts.variance.groups import given_groups
from smcontrasts.variance.repeated import (
    FIXED_SUBJECTS,
    anova_rm_subjects,
    free_means,
    is_anova_rm,
    spherical_means,
)

_Estimates = TypeVar("_Estimates", MeanSet, Quadratic, Polynomial, Coefficients)


def has_cells(source: Any) -> bool:
    """Whether `source` holds the means of cells, and no formula."""
    return isinstance(source, Means | RepeatedMeasuresResults) or is_anova_rm(source)


def mean_set(source: Any, request: Request) -> MeanSet:
    choice = request.choice
    if isinstance(source, Means):
        found = _of_means(source, request)
    elif isinstance(source, RepeatedMeasuresResults):
        subjects = subjects_of(source, choice)
        found = (spherical_means if source.sphericity else free_means)(subjects, request)
    elif is_anova_rm(source):
        found = spherical_means(subjects_of(source, choice), request, fixed_subjects=True)
    else:
        found = marginal_means(read_fit(source, choice.df), request)
    return with_df(found, choice)


def observed_of(source: Any, request: Request, origin: Origin, *, back: bool) -> Observed | None:
    """The observations, on the scale of means of this `origin`, or of those brought `back`."""
    if isinstance(source, Means) or request.slope is not None:
        return None
    if has_cells(source):
        return subjects_of(source, request.choice).observed.on_scale(None, request.at)
    fit = read_fit(source).naming(request.named, request.at)
    linked = bool(origin.link and origin.link.of_model)
    codes = {category.factor: category.codes for category in fit.variables.categories.values()}
    observed = Observed(fit.model.endog, codes, linked, comparable_rows(fit.model, fit.kind))
    return observed.on_scale(origin.link if back or linked else None, request.at)


def subjects_of(source: Any, choice: ErrorChoice) -> Subjects:
    """The data of a repeated-measures fit, whose errors leave nothing to choose."""
    choice.refuse(
        "Repeated measures test each term against its own error. Leave the argument out; "
        "smc.RepeatedMeasures lets you choose whether to assume sphericity."
    )
    return anova_rm_subjects(source) if is_anova_rm(source) else source._subjects


def _of_means(source: Means, request: Request) -> MeanSet:
    groups, variances = source._set, source._variances
    if request.choice.unequal and variances is not None:
        return given_groups(groups, variances, request)
    request.choice.refuse(
        "A Means has no terms, and its error is settled. Pass the argument when taking it from "
        "the fit; only those of Means.from_groups take use_var= later."
    )
    found = regroup(groups, request)
    across = {x.name for x in groups.by} & {x.name for x in found.factors}
    if across and FIXED_SUBJECTS in groups.origin.notes:
        raise ContrastError(
            f"These means have errors for comparing {groups.term} only. Compare "
            f"{found.term} on the AnovaRM fit itself."
        )
    return found if variances is None else check_groups(found, groups, variances)


def with_df(found: _Estimates, choice: ErrorChoice) -> _Estimates:
    """`found` with the df that the user set, if they are a number."""
    if (df := choice.number) is None:
        return found
    origin = found.origin.doubted(f"The df were set to {df:g}.")
    return replace(found, freedom=OneError(df, found.freedom.design), origin=origin)


def coefficients_of(source: Any, choice: ErrorChoice) -> Coefficients:
    """A fit's coefficients, or the means of all the cells."""
    if isinstance(source, Means) and source._link:
        raise ContrastError(
            "Back-transformed means are not normal estimates. For their ratios use "
            "contrasts(scale='response')."
        )
    if isinstance(source, RepeatedMeasuresResults):
        factors = source._subjects.between + source._subjects.within
        cells = Request(":".join(factor.name for factor in factors), choice=choice)
        return Coefficients.of_means(mean_set(source, cells))
    if isinstance(source, Means):
        return Coefficients.of_means(mean_set(source, Request(choice=choice)))
    read = read_fit if choice.unequal or choice.random else read_estimates
    return with_df(read_coefficients(read(source, choice.df), choice), choice)


def surface_of(
    source: Any, variables: Any, at: Any, choice: ErrorChoice, *, whole: bool = False
) -> tuple[Quadratic, list[str]]:
    """The quadratic in `variables`, and any doubt that it fits."""
    if not isinstance(source, Surface):
        fit = read_fit(source, choice.df)
        surface, doubts = (
            read_quadratic(fit, variables, at, choice, whole=whole),
            misfit_doubts(fit, choice),
        )
        origin = replace(surface.origin, approximate=surface.origin.approximate or bool(doubts))
        return with_df(
            replace(surface, origin=origin, level_df=np.inf if choice.number else surface.level_df),
            choice,
        ), doubts
    if at is not None or as_list(variables) not in ([], source.variables):
        raise ContrastError("A Surface is taken whole. Leave out variables= and at=.")
    choice.refuse("A Surface has the covariance that it was given.")
    return with_df(source._quadratic, choice), []
