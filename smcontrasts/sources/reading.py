"""How every verb begins and ends: it reads its source, and warns of its result's caveats."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from smcontrasts.checks.check import failures
from smcontrasts.checks.dispersion import check_dispersion
from smcontrasts.checks.random_effects import check_random_effects
from smcontrasts.core.caveats import warn
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.reference import TESTS
from smcontrasts.display.result import Result, facts_of
from smcontrasts.models.reading import Fit, read_estimates, read_fit
from smcontrasts.models.subject_tables import anova_rm_subjects, is_anova_rm
from smcontrasts.sources.fitted import CoefficientSource, FitSource
from smcontrasts.sources.ranks import RankSource
from smcontrasts.sources.source import Given, Source, SourceLike
from smcontrasts.sources.subjects import subject_source
from smcontrasts.variance.repeated import SphericalError

_Fit = TypeVar("_Fit", bound=Fit)
_Result = TypeVar("_Result", bound=Result)


def read_source(
    given: SourceLike, choice: ErrorChoice, *, formula: bool = True, checked: bool = True
) -> Source:
    """The doubts about a fit are warned of at once, as they may explain an error that follows.

    A verb that needs only the coefficients asks for no `formula`, and one that makes all the
    checks itself does not want the fit `checked`.
    """
    if choice.test in TESTS and (isinstance(given, Given) or is_anova_rm(given)):
        raise ContrastError(
            f"test={choice.test!r} fits a GLM or a discrete model again, and so needs the fit. "
            "Means that were taken from one keep the test that they were taken with."
        )
    if isinstance(given, Given):  # whose caveats were issued when it was made
        return given._source(choice)
    source: Source
    if is_anova_rm(given):
        source = subject_source(
            SphericalError(anova_rm_subjects(given), fixed_subjects=True), choice
        )
    elif choice.ranks:
        source = RankSource(read_fit(given), choice)
    elif formula or choice.unequal or choice.random:
        fit = read_fit(given, choice.df)
        source = FitSource(_checked(fit) if checked else fit, choice)
    else:
        source = CoefficientSource(_checked(read_estimates(given, choice.df)), choice)
    warn(source.origin.caveats)
    return source


def _checked(fit: _Fit) -> _Fit:
    """With the doubt that bears on every answer that the fit could give."""
    caveats = failures([*check_dispersion(fit), *check_random_effects(fit)])
    return replace(fit, origin=fit.origin.doubted(*caveats)) if caveats else fit


def delivered(result: _Result, source: Source) -> _Result:
    """`result`, after a warning of each caveat that is not the source's own."""
    warn(x for x in facts_of(result).origin.caveats if x not in source.origin.caveats)
    return result
