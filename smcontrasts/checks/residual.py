"""The checks that bear on a comparison whose error is a least-squares residual."""

from __future__ import annotations

from collections.abc import Sequence

from smcontrasts.checks.units import unit_caveats
from smcontrasts.checks.variances import VarianceCheck
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.lines import Line
from smcontrasts.core.request import Request
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.reading import FormulaFit
from smcontrasts.variance.model import ErrorModel


def residual_caveats(
    fit: FormulaFit, error: ErrorModel, term: Sequence[str], by: Sequence[str], request: Request
) -> list[Caveat]:
    """The chief doubt about the error of the factors `term`, if there is one."""
    solution = fit.solution
    if fit.origin.no_squares or solution.residuals is None or not solution.df:
        return []
    term, by = ([x for x in names if x in fit.variables.categories] for names in (term, by))
    if not error.units_known and (
        units := unit_caveats(fit, term, by, request, unequal=not error.pools_variances)
    ):
        return units
    if not (term and error.pools_variances and fit.adapter.ordinary):
        return []
    residuals = Residuals(solution.residuals[:0], solution.residuals)
    return VarianceCheck.of_fit(fit, term, by, residuals).caveats()


def table_caveats(
    fit: FormulaFit, error: ErrorModel, lines: Sequence[Line], by: Sequence[str]
) -> list[Caveat]:
    """The same for the first of a table's terms that is in doubt, and holds no other."""
    factors = [name for name in fit.variables.categories if name not in by]
    terms = {tuple(x for x in factors if x in line.variables): None for line in lines}
    terms.pop((), None)
    for term in (x for x in terms if not any(set(other) < set(x) for other in terms)):
        if caveats := residual_caveats(fit, error, term, by, Request()):
            return caveats
    return []
