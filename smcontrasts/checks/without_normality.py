"""The cure for errors that are not normal: ranks if the layout has them, or else permutations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.permuted import DEFAULT_PERMUTATIONS
from smcontrasts.core.request import Request
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.unit_table import UnitTable
from smcontrasts.variance.model import ErrorModel

Terms: TypeAlias = Sequence[Sequence[str]]

#: A term's sum of squares over the residual's, at which half of the skewness is lost.
_LARGE = 0.5


def with_cure(
    caveat: Caveat, fit: FormulaFit, error: ErrorModel, request: Request, terms: Terms = ()
) -> Caveat:
    """Where a transformation is advised, that stays the remedy, and this is named beside it."""
    if caveat.code not in ("normality", "transform") or request.saturated:
        return caveat
    if not (error.takes_permutations and fit.adapter.ordinary) or fit.origin.no_squares:
        return caveat
    remedy: dict[str, str | int]
    levels = request.descriptive or request.absolute  # which no permutation can test
    if not request.in_units and _has_ranks(fit, error):
        cure, remedy = "compare the ranks", {"scale": "rank"}
    elif error.needs_normality and not (levels or hides_skew(fit, terms)):
        cure, remedy = "judge the means by permutations", {"permutations": DEFAULT_PERMUTATIONS}
    else:
        return caveat
    ((name, value),) = remedy.items()
    cure = f"Or {cure}" if caveat.code == "transform" else cure.capitalize()
    return replace(
        caveat,
        text=f"{caveat.text} {cure}, with {name}={value!r}.",
        in_print=caveat.in_print and f"{caveat.in_print} {cure}.",
        remedy=None if caveat.code == "transform" else remedy,
    )


def hides_skew(fit: FormulaFit, terms: Terms) -> bool:
    """Whether some term's effects are so large that its permutations lose the errors' shape.

    They then misjudge the levels that do not differ, just as the t distribution would.
    """
    left = fit.solution.variance * fit.solution.df
    lines = (x for x in fit.squares for term in terms if x.variables.issuperset(term))
    return any(line.sum_sq > _LARGE * left for line in lines)


def _has_ranks(fit: FormulaFit, error: ErrorModel) -> bool:
    try:
        table = UnitTable.of_fit(fit, error.units(fit))
        table.check_spread()
    except ContrastError:
        return False
    return table.is_crossed
