"""The minimum effective dose, by a closed sequence of ordered tests.

The hypotheses that the first j levels have equal means are nested. So testing them from all levels
downwards, each at the full α, and stopping at the first that stands, holds the family's error rate
(Marcus, Peritz and Gabriel 1976).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.ordering.cone import chain_cone
from smcontrasts.ordering.methods import run
from smcontrasts.ordering.order import Ordering
from smcontrasts.ordering.outcome import Outcome


def step_down(outcome: Outcome, method: str, direction: int, alpha: float) -> pd.DataFrame:
    """For each level after the first, the test of the levels up to it."""
    means = outcome.ordering.means
    if method == "custom":
        raise ContrastError(
            "Your own contrast does not say how to test fewer levels. Use a named method."
        )
    if outcome.ordering.cone.chain() is None:
        raise ContrastError(
            f"A minimum effective dose needs a simple order, and this ({outcome.ordering.text}) is "
            "not one. For treatments against a control use contrast='control', adjust='step-down'."
        )
    plain = replace(means, factors=tuple(replace(x, reference=None) for x in means.factors))
    steps = [
        run(Ordering(plain.take(np.arange(size)), chain_cone(size), ""), method, direction, alpha)
        for size in range(2, len(means))
    ] + [outcome]
    new = (caveat for step in steps for caveat in step.caveats if caveat not in outcome.caveats)
    warn([*_check_start(outcome.ordering), *new])
    own = np.array([step.pvalue for step in steps])
    closed = np.maximum.accumulate(own[::-1])[::-1]
    columns = {"statistic": [step.statistic for step in steps], "pvalue_step": own}
    return pd.DataFrame(columns, means.level_index()[1:]).assign(
        pvalue=closed, reject=closed < alpha
    )


def _check_start(ordering: Ordering) -> list[Caveat]:
    """The control is the level with the lowest place in the order, which may not be meant."""
    means = ordering.means
    if means.reference == means.levels[0] or not ordering.written_falling:
        return []
    text = (
        f"The order is written falling, and the doses are counted from its lowest level, "
        f"{listing(means.levels[:1])}. For a fall from {listing(means.levels[-1:])}, list the "
        "levels from the control on, and pass alternative='decreasing'."
    )
    return [Caveat("control", text)]
