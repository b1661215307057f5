"""`orthant`: a fit's design, refitted to the order of its response."""

from __future__ import annotations

from typing import Any

from smcontrasts.models import ranked_data
from smcontrasts.models.fit.results import FittedModel
from smcontrasts.orthant.models import PairChoice, PositiveOrthant, Solver, Ties
from smcontrasts.orthant.result import OrthantResults


def orthant(
    source: FittedModel,
    method: Solver = "exact",
    *,
    ties: Ties = "primary",
    pairs: PairChoice = "all",
    weights: Any = None,
) -> OrthantResults:
    """Refit a model's design to the order of its response, by the positive orthant method.

    The arguments are as in `PositiveOrthant` and its `fit`. A weighted fit's weights are not
    carried over, as they describe the response's variance and not its order.
    """
    return PositiveOrthant(None, ranked_data.from_fit(source), ties, pairs, weights=weights).fit(
        method
    )
