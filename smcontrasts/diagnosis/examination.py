"""The checks that each kind of source has."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from smcontrasts.checks.check import Check
from smcontrasts.checks.lack_of_fit import check_lack_of_fit
from smcontrasts.checks.units import unit_caveats
from smcontrasts.checks.variances import VarianceCheck
from smcontrasts.checks.whole_fit import Examination, examine_fit
from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.request import Request
from smcontrasts.display.result import facts_of
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.sources.fitted import FitSource
from smcontrasts.sources.means import Means
from smcontrasts.sources.source import Source, SourceLike
from smcontrasts.sources.subjects import SubjectSource


@dataclass(frozen=True, eq=False)
class GroupFigures:
    """All that summary figures show of their errors."""

    means: Floats
    deviations: Floats


def examine(source: Source, alpha: float) -> Examination:
    """The checks of the errors."""
    if isinstance(source, FitSource):
        return examine_fit(source.fit, source.error, alpha)
    return Examination(source.checks())


def examine_all(
    given: SourceLike, source: Source, alpha: float
) -> tuple[Examination, Residuals | GroupFigures]:
    """Those, with the doubts about the design and the fit itself; and what there is to draw."""
    if isinstance(source, FitSource):
        found = examine(source, alpha)
        checks = [*_of_design(source), *found.checks, *check_lack_of_fit(source.fit)]
        return replace(found, checks=checks), source.fit.residuals()
    if isinstance(source, SubjectSource):
        subjects, left = source.subjects, source.error.residuals
        left = left - np.nanmean(left, axis=1, keepdims=True)
        fitted = subjects.baseline + subjects.table - left
        return examine(source, alpha), Residuals(fitted[subjects.seen], left[subjects.seen])
    if not isinstance(given, Means) or (variances := facts_of(given).variances) is None:
        raise ContrastError(
            "Estimates and their covariance leave nothing to check. Pass the fit that they came "
            "from, or the groups' deviations by Means.from_groups."
        )
    means = facts_of(given).means
    groups = VarianceCheck.of_groups(means, means, variances)
    checks = [groups.check()] if groups.testable and not source.choice.unequal else []
    known = means.sizes > 1
    figures = GroupFigures((means.values + means.baseline)[known], np.sqrt(variances[known]))
    return Examination(checks), figures


def _of_design(source: FitSource) -> list[Check]:
    """The doubts that need no test. They have a check only when they arise."""
    fit, error = source.fit, source.error
    caveats: list[Caveat] = [x for x in source.origin.caveats if x.undermines]
    if not (error.units_known or fit.origin.no_squares):
        for name in fit.variables.categories:
            caveats += unit_caveats(fit, [name], [], Request(), unequal=not error.pools_variances)
    if fit.adapter.clusters is not None:
        with contextlib.suppress(ContrastError):  # a model with no terms, or no tests of them
            caveats += [x for x in source.table(2).origin.caveats if x.code == "clusters"]
    return [Check(x.code, x.variables, np.nan, np.nan, Cited(""), x) for x in caveats]
