"""From means and the user's choice of contrasts to a result."""

from __future__ import annotations

from typing import Any

from smcontrasts.core.errors import check_choice, check_probability
from smcontrasts.core.means import MeanSet
from smcontrasts.simultaneous import families
from smcontrasts.simultaneous.adjustments import ADJUSTMENTS
from smcontrasts.simultaneous.custom import custom_rows
from smcontrasts.simultaneous.inference import direction_of, infer
from smcontrasts.simultaneous.result import ContrastResults


def compare(
    means: MeanSet, contrast: Any, *, adjust: str | None, alternative: Any, alpha: float, order: Any
) -> ContrastResults:
    """Judge the contrasts within each `by` group."""
    check_probability("alpha", alpha)
    direction = direction_of("two-sided" if alternative is None else alternative)
    pairwise = isinstance(contrast, str) and contrast == "pairwise"
    adjust = ("tukey" if pairwise else "scheffe") if adjust is None else adjust
    check_choice("adjust", adjust, ADJUSTMENTS)
    results = []
    for part in means.split():
        part.check_comparable()
        part = part if order is None else part.arranged(order)
        rows = (
            families.pairwise(part)
            if pairwise
            else custom_rows(contrast, part.levels, part.factors)
        )
        results.append(infer(part, rows, adjust, direction, alpha))
    title = "Pairwise comparisons" if pairwise else "Contrasts"
    return ContrastResults(results, title, adjust, direction, alpha)
