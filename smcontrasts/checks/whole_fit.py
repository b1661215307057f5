"""The checks of a fit as a whole, for each comparison that it could be asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from smcontrasts.checks.additivity import check_additivity
from smcontrasts.checks.blocks import check_blocks
from smcontrasts.checks.cause import Causes
from smcontrasts.checks.check import WARN_BELOW, Check, failures
from smcontrasts.checks.dispersion import check_dispersion
from smcontrasts.checks.mean_variance import check_mean_variance
from smcontrasts.checks.normality import check_normality, normal_scores
from smcontrasts.checks.outliers import BONFERRONI, Outliers
from smcontrasts.checks.random_effects import check_random_effects
from smcontrasts.checks.residual import variance_cause
from smcontrasts.checks.transform import BOX_COX, Power
from smcontrasts.checks.variances import (
    VarianceCheck,
    assumes_one_variance,
    interacting,
    may_be_blocks,
    unevenness,
)
from smcontrasts.checks.without_normality import with_cure
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.request import Request
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.residual_rows import ResidualRows
from smcontrasts.variance.model import ErrorModel


def _no_outliers() -> pd.DataFrame:
    return pd.DataFrame(columns=["observed", "fitted", "residual", "t", "pvalue"], dtype=float)


@dataclass(frozen=True, eq=False)
class Examination:
    """The checks that apply, with the outlying rows and Box and Cox's power where there are any."""

    checks: list[Check]
    outliers: pd.DataFrame = field(default_factory=_no_outliers)
    power: Power | None = None


def examine_fit(fit: FormulaFit, error: ErrorModel, alpha: float) -> Examination:
    """`alpha` is for the outliers and the power's interval. No caveat depends on it."""
    residuals, adapter = fit.residuals(), fit.adapter
    robust = adapter.covariance_type != "nonrobust"
    if residuals.pearson or (robust and not adapter.independent_rows):
        return Examination(check_dispersion(fit))
    one_variance, units = assumes_one_variance(fit, error), error.units(fit)
    causes = Causes(ResidualRows(fit), one_variance=one_variance)
    fixed = set().union(*(x for name, x in fit.term_variables.items() if name not in units))
    factors = [name for name in fit.variables.categories if name in fixed]
    checks = [*{x.variables: x for name in factors for x in check_blocks(fit, [name])}.values()]
    checks += check_random_effects(fit)
    resists = not adapter.assumes_normality
    if one_variance and not (resists and causes.slips):
        checks += _one_variance(causes, error, factors)
    elif not (robust or resists):
        checks += _own_variances(causes, factors)

    outliers, power = _no_outliers(), None
    found = causes.outliers
    if alpha != WARN_BELOW and found.largest[1] < max(alpha, WARN_BELOW):
        found = Outliers.of(causes.rows, alpha)
    if not np.isnan(found.largest[1]):
        # A sandwich allows for a long tail, though not for a slip.
        caveat = None if robust and not causes.slips else causes.of_outliers()
        check = Check("outliers", (), *found.largest, BONFERRONI, caveat, unassumed=resists)
        outliers, checks = found.frame(), [*checks, check]
    moved = any(caveat.code == "transform" for caveat in failures(checks))
    if (moved or one_variance) and (box_cox := causes.box_cox):
        power = box_cox.power(alpha)
        checks.append(Check("transform", (), box_cox.estimate, box_cox.pvalue, BOX_COX))
    checks = _filed_by_cause([_with_cure(check, fit, error) for check in checks])
    caveats = failures(checks)
    advised = any("power" in caveat.figures for caveat in caveats)
    if power and not advised and (caveats or causes.slips):  # the likelihood is misled by them
        power = replace(power, advised=None)
    return Examination(checks, outliers, power)


def _with_cure(check: Check, fit: FormulaFit, error: ErrorModel) -> Check:
    """Permutations are themselves the cure of skew and of long tails, but not of slips."""
    code = check.caveat and check.caveat.code
    of_shape = check.code in ("normality", "outliers") and code != "outliers"
    if code and not error.needs_normality and (code == "normality" or of_shape):
        return replace(check, caveat=None, unassumed=True)
    return replace(check, caveat=check.caveat and with_cure(check.caveat, fit, error, Request()))


def _one_variance(causes: Causes, error: ErrorModel, factors: list[str]) -> Iterator[Check]:
    rows, fit, unequal = causes.rows, causes.rows.fit, False
    for name in factors:
        groups = VarianceCheck.of_fit(rows, [name], [])
        if not error.pools_variances:  # use_var would replace the error that was chosen
            groups = replace(groups, takes_use_var=False)
        if not groups.testable:
            continue
        check = groups.check()
        if may_be_blocks(fit, [name], error.units(fit)):
            check = replace(check, caveat=None, incidental=True)
        elif check.caveat:
            check = replace(check, caveat=variance_cause(causes, check.caveat, [name], []))
        unequal |= unevenness(rows, [name]) > 1 if check.incidental else groups.suspect(WARN_BELOW)
        yield check
    tests: list[Callable[[ResidualRows], list[Check]]] = [
        partial(check_mean_variance, takes_sandwich=not error.units(fit) and error.pools_variances),
        check_additivity,
        lambda rows: check_normality(rows.standardised),
    ]
    for test in tests if fit.adapter.assumes_normality else []:
        for check in test(rows):
            cause = check.caveat and _cause(causes, check.caveat, test)
            # Groups of unequal spread trip each of these tests.
            if unequal and cause and cause is check.caveat:
                yield replace(check, caveat=None, explained=True)
            else:
                yield replace(check, caveat=cause)


def _cause(causes: Causes, symptom: Caveat, test: Callable[[ResidualRows], list[Check]]) -> Caveat:
    return causes.of_symptom(symptom, lambda rows: bool(failures(test(rows))))


def _own_variances(causes: Causes, factors: list[str]) -> list[Check]:
    """Normality, judged within the groups."""
    rows, fit = causes.rows, causes.rows.fit
    if not factors:
        return []
    widest = max((interacting(fit, [name]) for name in factors), key=len)
    cells, free = Cells.of(fit.variables, widest), rows.free
    checks = check_normality(normal_scores(rows.values[free], cells.codes[free]))
    if failures(checks) and causes.slips:
        return [replace(check, caveat=causes.outliers.caveat()) for check in checks]
    return checks


def _filed_by_cause(checks: list[Check]) -> list[Check]:
    """Each caveat once, with the check of its own code. The others that led to it are symptoms."""
    codes = {check.code for check in checks}
    moved = {
        x.caveat.code: x.caveat
        for x in checks
        if x.caveat and x.caveat.code != x.code and x.caveat.code in codes
    }
    filed = []
    for check in checks:
        if check.caveat and check.caveat.code != check.code and check.caveat.code in moved:
            check = replace(check, caveat=None, explained=True)
        filed.append(replace(check, caveat=moved[check.code]) if check.code in moved else check)
    return filed
