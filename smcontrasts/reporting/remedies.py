"""The analysis that is safe when an assumption fails. A report shows it beside the usual one."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.request import Request
from smcontrasts.display import numbers
from smcontrasts.models.fit.overview import allowing_dispersion
from smcontrasts.models.fit.reading import FormulaFit, read_fit
from smcontrasts.models.subjects import Subjects, effects
from smcontrasts.repeated_measures import RepeatedMeasuresResults
from smcontrasts.reporting.checks import Checks
from smcontrasts.reporting.roles import Roles
from smcontrasts.reporting.words import joined
from smcontrasts.variance import sphericity
from smcontrasts.variance.doubts import fit_doubt
from smcontrasts.verbs.anova import anova


@dataclass(frozen=True, eq=False)
class Analysis:
    """A source, and the arguments that choose its error. All the rest is for a remedy.

    `name` completes "repeated ...". The `warning` takes the place of any other that holds one of
    the texts in `answers`. The factors that are `sampled` have no effects to compare.
    """

    source: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    name: str = ""
    reason: str = ""
    how: str = ""
    answers: tuple[str, ...] = ()
    sampled: frozenset[str] = frozenset()
    citation: str = ""

    @property
    def warning(self) -> str:
        return (
            f"{self.reason} Each analysis is therefore repeated {self.name}, and the summary gives "
            f"those results. To have only them, {self.how}."
        )


def for_fit(
    source: Any, fit: FormulaFit, roles: Roles, checks: Checks | None, choice: ErrorChoice
) -> Analysis | None:
    """The first remedy that is called for and that the data support. They cannot be combined."""
    for remedy in _candidates(source, fit, roles, checks, choice):
        with warnings.catch_warnings(record=True) as caught, contextlib.suppress(ContrastError):
            warnings.simplefilter("always")
            tested = anova(remedy.source, **remedy.options).pvalues.notna().any()
            if tested and not any("use_var='equal'" in str(x.message) for x in caught):
                return remedy
    return None


def _candidates(
    source: Any, fit: FormulaFit, roles: Roles, checks: Checks | None, choice: ErrorChoice
) -> Iterator[Analysis]:
    if choice.ways or choice.df is not None:
        return
    if checks and checks.overdispersed and (again := allowing_dispersion(source, fit)) is not None:
        quasi = fit.kind.name == "GLM"
        yield Analysis(
            read_fit(again),
            name="with the dispersion estimated" if quasi else "with robust standard errors",
            reason=f"{checks.dispersion} The usual p-values are then too small.",
            how="fit with " + ("scale='X2'" if quasi else "cov_type='HC0'"),
            answers=("the model assumes 1", "scale='X2'"),
            citation="Wedderburn 1974" * quasi,
        )
    if fit.kind.name != "OLS" or fit.origin.no_squares:
        return
    if choice.random is None:
        yield from _sampled(fit, roles)
    if checks and (reason := _unequal(fit, roles, checks)):
        yield Analysis(
            fit,
            {"use_var": "unequal", "random": choice.random},
            "with each group's own variance",
            reason,
            "pass use_var='unequal'",
            ("Pass use_var='unequal'", "signs of unequal variances"),
        )


def _sampled(fit: FormulaFit, roles: Roles) -> Iterator[Analysis]:
    """Units that are nested in a treatment, or blocks whose interaction with one is a term."""
    reasons = {}
    for name in roles.factors:
        outer = [x for x in roles.parents.get(name, ()) if x not in roles.units]
        beside = set().union(*(x for x in roles.terms if name in x)) - roles.units
        if outer and roles.why_no_trend(name):
            reasons[name] = f"{name} is nested in {joined(outer)}"
        elif name in roles.units and (crossed := [x for x in roles.factors if x in beside]):
            reasons[name] = f"the effect of {joined(crossed)} may vary with {name}"
    if names := list(reasons):
        yield Analysis(
            fit,
            {"random": names},
            f"with {joined(names)} taken as a random sample",
            f"In this design {joined(list(reasons.values()))}. The usual tests are against the "
            "residual, which leaves out that variation, so they hold only for the very levels "
            "observed.",
            f"pass random={names[0] if len(names) == 1 else names!r}; if the levels are fixed, "
            "random=[]",
            ("is tested against the residual",),
            frozenset(names),
        )


def _unequal(fit: FormulaFit, roles: Roles, checks: Checks) -> str:
    if failed := checks.unequal():
        return f"There are signs of {failed}."
    names, cure = [x for x in roles.factors if x not in roles.units], " Pass use_var='unequal'."
    request = Request(choice=ErrorChoice(random=[]))
    doubts = (
        fit_doubt(fit, term, [], request)
        for term in [*([x] for x in names), names][len(names) == 1 :]
    )
    return next((x.removesuffix(cure) for x in doubts if x.endswith(cure)), "")


def for_subjects(subjects: Subjects, alpha: float) -> Analysis | None:
    """For repeated measures that were analysed as spherical."""
    pvalues = {
        ":".join(names): sphericity.pvalue(subjects.scatter @ rows.T, subjects.df)
        for names, rows in effects(subjects.within)
    }
    if not (failed := [f"{x} ({numbers.p_equals(p)})" for x, p in pvalues.items() if p < alpha]):
        return None
    return Analysis(
        RepeatedMeasuresResults(subjects, sphericity=False),
        name="without assuming sphericity",
        reason=f"There are signs against sphericity for {joined(failed)}.",
        how="use smc.RepeatedMeasures(...).fit()",
        answers=("RepeatedMeasures(",),
    )
