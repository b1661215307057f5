"""From means, or a design with no data, and a method's name to a result."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import pandas as pd

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, check_choice, check_probability
from smcontrasts.core.means import MeanSet
from smcontrasts.ordering.geometry import CONTRAST_METHODS
from smcontrasts.ordering.methods import run
from smcontrasts.ordering.order import apply_order
from smcontrasts.ordering.result import OrderedFacts, OrderedResults
from smcontrasts.simultaneous.analysis import Options
from smcontrasts.simultaneous.custom import check_positions, custom_rows
from smcontrasts.simultaneous.inference import check_direction

Method: TypeAlias = Literal[
    "maximin", "linear-2-4", "linear-2", "linear", "williams", "bartholomew"
]
Direction: TypeAlias = Literal["increasing", "decreasing", "two-sided"]

METHODS = (*CONTRAST_METHODS, "williams", "bartholomew")
_DIRECTIONS = {"increasing": 1, "decreasing": -1, "two-sided": 0}
_DIRECTIONS |= {"greater": 1, "less": -1, "larger": 1, "smaller": -1}


def trend_direction(alternative: Any) -> int:
    """1 for "increasing", -1 for "decreasing" and 0 for "two-sided"."""
    check_choice("alternative", alternative, _DIRECTIONS)
    return _DIRECTIONS[alternative]


def check_single(method: str, options: Options) -> None:
    """Refuse a family's options where an ordered test was asked for."""
    if options.value is not None or options.margin is not None or options.joint is not False:
        raise ContrastError(f"{method!r} tests equal means. Leave out value=, margin= and joint=.")
    if options.adjust not in (None, "none") or options.control is not None:
        raise ContrastError(f"{method!r} is a single test. Leave out adjust= and control=.")


def test_order(
    means: MeanSet, method: Any, *, order: Any, alternative: Any, alpha: float
) -> OrderedResults:
    """Test equal means against the order, within each `by` group."""
    name = method if isinstance(method, str) else "custom"
    if isinstance(method, str):
        check_choice("method", method, METHODS)
    check_probability("alpha", alpha)
    direction = trend_direction(alternative)
    origin = means.origin.warning(*check_direction(means.origin, direction))
    origin = origin.doubted(*origin.one_sided_doubts) if direction else origin
    if name == "custom" and order is None and origin.given:
        method, caveats = _as_listed(method, means.split()[0])
        origin = origin.warning(*caveats)
    tests = [run(apply_order(order, part), method, direction, alpha) for part in means.split()]
    caveats = [caveat for test in tests for caveat in test.caveats]
    origin = origin.warning(*caveats).noting(*(x for x in caveats if x.code == "permutations"))
    return OrderedResults(OrderedFacts(origin, tests, name, direction, alpha))


def _as_listed(contrast: Any, means: MeanSet) -> tuple[Any, list[Caveat]]:
    """Coefficients by position go with the levels of a `Means` as it lists them, not as sorted."""
    if len(means.factors) > 1 or means.in_natural_order(required=False) is means:
        return contrast, []
    rows = custom_rows(contrast, means.levels, means.factors)
    frame = pd.DataFrame(rows.coefficients, rows.labels, means.level_index())
    return frame, check_positions(contrast, means)
