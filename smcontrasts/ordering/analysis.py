"""From means and a method's name to an ordered test."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np

from smcontrasts.core.errors import check_choice, check_probability
from smcontrasts.core.means import MeanSet
from smcontrasts.ordering.linear import LINEAR_FAMILY, linear_coefficients
from smcontrasts.ordering.metric import Metric
from smcontrasts.ordering.result import OrderedResults, Trend
from smcontrasts.ordering.solver import nearest_weights
from smcontrasts.simultaneous.inference import infer
from smcontrasts.simultaneous.rows import Matrix
from smcontrasts.simultaneous.space import Space

Method: TypeAlias = Literal["maximin", "linear-2-4", "linear-2", "linear"]
Direction: TypeAlias = Literal["increasing", "decreasing", "two-sided"]

METHODS = ("maximin", *LINEAR_FAMILY)
_DIRECTIONS = {"increasing": 1, "decreasing": -1, "two-sided": 0}
_DIRECTIONS |= {"greater": 1, "less": -1, "larger": 1, "smaller": -1}


def test_order(
    means: MeanSet, method: str, *, order: Any, alternative: Any, alpha: float
) -> OrderedResults:
    """Test equal means against a simple order, within each `by` group."""
    check_choice("method", method, METHODS)
    check_choice("alternative", alternative, _DIRECTIONS)
    check_probability("alpha", alpha)
    direction = _DIRECTIONS[alternative]
    trends = [_trend(part, method, order, direction, alpha) for part in means.split()]
    return OrderedResults(trends, method, direction, alpha)


def _trend(means: MeanSet, method: str, order: Any, direction: int, alpha: float) -> Trend:
    means.check_comparable()
    means = means.in_natural_order(required=True) if order is None else means.arranged(order)
    means.check_all_estimable()
    metric = Metric(means.covariance)
    corners = np.triu(np.ones((len(means), len(means))))[1:]
    directions = metric.directions(corners)
    nearest = nearest_weights(directions) @ directions
    best = float(nearest @ nearest)
    if method == "maximin":
        coefficients = metric.contrast(nearest) * np.sqrt(metric.unit) / best
    else:
        coefficients = linear_coefficients(len(means), method)
    gradient = metric.gradient(coefficients)
    cosines = directions @ gradient / np.linalg.norm(gradient)
    family = infer(Space(means), Matrix([method], coefficients[None]), "none", direction, alpha)
    return Trend(family, float(cosines.min() ** 2), best, corners[cosines.argmin()])
