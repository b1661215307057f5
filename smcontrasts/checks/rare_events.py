"""Are the events too few for a one-sided score test?

Between a small group and a large one the score is skewed, and one or two events in the small group
then pass for a rise. Between groups of one size the skew cancels.
"""

from __future__ import annotations

import numpy as np

from smcontrasts.checks.skew import skew_matters
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.means import MeanSet
from smcontrasts.models.adapters.discrete import Linked
from smcontrasts.models.reading import FormulaFit

#: Only so many times the skew that matters for means makes the likelihood ratio the safer test.
_MARGIN = 2.5


def rare_event_caveats(fit: FormulaFit, means: MeanSet) -> list[Caveat]:
    """For the score tests of these means."""
    adapter, sizes = fit.adapter, means.sizes
    assert isinstance(adapter, Linked)
    if sizes is None or not sizes.any() or not adapter.bounds or adapter.estimates_scale:
        return []
    rate = float(np.average(fit.endog, weights=fit.variables.repeats))
    risk = rate if adapter.bounds == "binary" else 0.0
    skew = (1 - 2 * risk) / np.sqrt(rate * (1 - risk))
    if not skew_matters(sizes[sizes > 0], skew / _MARGIN):
        return []
    text = (
        f"The events are so few, and the groups of {means.term} so unequal, that one-sided score "
        "tests reject too often."
    )
    cure, printed = " Pass test='lr'.", f"{text} Likelihood-ratio tests do not."
    return [Caveat("rare-events", text + cure, remedy={"test": "lr"}, in_print=printed)]
