"""The checks of a fit as a whole, for each comparison that it could be asked for."""

from __future__ import annotations

from dataclasses import replace

from smcontrasts.checks.check import Check
from smcontrasts.checks.dispersion import check_dispersion
from smcontrasts.checks.normality import check_normality, normal_scores
from smcontrasts.checks.variances import VarianceCheck
from smcontrasts.models.reading import FormulaFit
from smcontrasts.variance.groups import GroupVariances, variance_groups
from smcontrasts.variance.model import ErrorModel


def assumes_one_variance(fit: FormulaFit, error: ErrorModel) -> bool:
    return not isinstance(error, GroupVariances) and fit.adapter.covariance_type == "nonrobust"


def fit_checks(fit: FormulaFit, error: ErrorModel) -> list[Check]:
    residuals = fit.residuals()
    if residuals.pearson or fit.adapter.covariance_type != "nonrobust":
        return check_dispersion(residuals, fit.adapter.dispersion_cure)
    if not assumes_one_variance(fit, error):
        cells = variance_groups(fit, fit.variables.categories)
        return check_normality(normal_scores(residuals.values, cells.codes)) if cells else []
    units = error.units(fit)
    fixed = set().union(*(x for name, x in fit.term_variables.items() if name not in units))
    checks = []
    for name in (factor.name for factor in fit.variables.factors if factor.name in fixed):
        groups = VarianceCheck.of_fit(fit, [name], [], residuals)
        if not error.pools_variances:  # use_var would replace the error that was chosen
            groups = replace(groups, takes_use_var=False)
        checks += [groups.check()] if groups.testable else []
    return checks + (check_normality(residuals.values) if fit.adapter.assumes_normality else [])
