"""The checks that bear on a comparison whose error is a least-squares residual.

Each begins with a look that costs little, and that nearly all sound data pass.
"""

from __future__ import annotations

from collections.abc import Sequence

from smcontrasts.checks.blocks import check_blocks
from smcontrasts.checks.cause import CURED_ABOVE, Causes
from smcontrasts.checks.check import failures
from smcontrasts.checks.outliers import may_be_harmful
from smcontrasts.checks.skew import skew_matters, skewness
from smcontrasts.checks.units import unit_caveats
from smcontrasts.checks.variances import (
    VarianceCheck,
    assumes_one_variance,
    interacting,
    may_be_blocks,
)
from smcontrasts.checks.without_normality import hides_skew, with_cure
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.lines import Line
from smcontrasts.core.request import Request
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.residual_rows import ResidualRows
from smcontrasts.variance.model import ErrorModel

#: The z of the skewness from which a verb warns of it. Its tails are longer than the normal's.
_PLAINLY_SKEWED = 3.3


def residual_caveats(
    fit: FormulaFit, error: ErrorModel, term: Sequence[str], by: Sequence[str], request: Request
) -> list[Caveat]:
    """The chief doubt about the error of the factors `term`, if there is one."""
    term, by = ([x for x in names if x in fit.variables.categories] for names in (term, by))
    doubts = _chief_doubt(fit, error, [term], by, request, table=False)
    return [with_cure(caveat, fit, error, request, [term]) for caveat in doubts]


def table_caveats(
    fit: FormulaFit, error: ErrorModel, lines: Sequence[Line], by: Sequence[str]
) -> list[Caveat]:
    """The same for a table, by those of its terms that hold no other."""
    factors = [name for name in fit.variables.categories if name not in by]
    terms = {tuple(x for x in factors if x in line.variables): None for line in lines}
    terms.pop((), None)
    least = [list(x) for x in terms if not any(set(other) < set(x) for other in terms)]
    by = [name for name in by if name in fit.variables.categories]
    doubts = _chief_doubt(fit, error, least, by, Request(), table=True)
    return [with_cure(caveat, fit, error, Request(), least) for caveat in doubts]


def variance_cause(causes: Causes, symptom: Caveat, term: list[str], by: list[str]) -> Caveat:
    """What lies behind a difference of the variances."""

    def persists(rows: ResidualRows) -> bool:
        return VarianceCheck.of_fit(rows, term, by).suspect(CURED_ABOVE)

    fit, cause = causes.rows.fit, causes.of_symptom(symptom, persists)
    if cause is not symptom:
        return cause
    groups = interacting(fit, term), by + term
    skewed = any(causes.is_skewed(Cells.of(fit.variables, names)) for names in groups)
    return causes.of_skew() if skewed else symptom


def _chief_doubt(
    fit: FormulaFit,
    error: ErrorModel,
    terms: list[list[str]],
    by: list[str],
    request: Request,
    *,
    table: bool,
) -> list[Caveat]:
    solution = fit.solution
    if fit.origin.no_squares or solution.residuals is None or not solution.df:
        return []
    for term in [] if error.units_known else terms:
        if units := unit_caveats(fit, term, by, request, unequal=not error.pools_variances):
            return units
    if not (fit.adapter.ordinary and solution.variance):
        return []
    causes = Causes(ResidualRows(fit), one_variance=assumes_one_variance(fit, error))
    terms = [term for term in terms if term]
    shape_matters = error.needs_normality or hides_skew(fit, terms)
    for term in terms if request.slope is None else []:
        if blocks := failures(check_blocks(fit, term)):
            return blocks[:1]
    for term in terms if error.pools_variances else []:
        if VarianceCheck.of_fit(causes.rows, term, by, rough=True).suspect(CURED_ABOVE):
            if table and may_be_blocks(fit, term, error.units(fit)):
                continue
            for symptom in VarianceCheck.of_fit(causes.rows, term, by).caveats():
                cause = variance_cause(causes, symptom, term, by)
                return [cause] if shape_matters or cause.code != "normality" else []
    if may_be_harmful(causes.rows) and (outliers := causes.of_outliers()):
        return [outliers] if shape_matters or outliers.code == "outliers" else []
    skewed = shape_matters and any(_skews_comparisons(causes, by + term) for term in terms)
    return [causes.of_skew()] if skewed else []


def _skews_comparisons(causes: Causes, names: list[str]) -> bool:
    cells = Cells.of(causes.rows.fit.variables, names)
    sizes = cells.sizes[cells.sizes > 1]
    if not (len(sizes) and skew_matters(sizes)):
        return False
    if abs(skewness(causes.rows.values, cells.codes)[1]) < _PLAINLY_SKEWED:
        return False
    skew, z = causes.skew_within(cells)  # now without the rows that are fitted exactly
    return abs(z) > _PLAINLY_SKEWED and skew_matters(sizes, skew)
