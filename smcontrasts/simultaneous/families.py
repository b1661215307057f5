"""The named families of contrasts."""

from __future__ import annotations

import numpy as np

from smcontrasts.core.means import MeanSet
from smcontrasts.simultaneous.rows import Pairs


def pairwise(means: MeanSet) -> Pairs:
    """Each later level less each earlier one: b - a, c - a, c - b."""
    earlier, later = np.triu_indices(len(means), 1)
    return Pairs.of(means, later, earlier)
