"""The linear, linear-2 and linear-2-4 contrasts: Abelson and Tukey, section 13."""

from __future__ import annotations

import numpy as np

from smcontrasts.core.arrays import Floats

#: What the end coefficients are multiplied by, and then their neighbours.
LINEAR_FAMILY = {"linear": (1, 1), "linear-2": (2, 1), "linear-2-4": (4, 2)}


def linear_coefficients(size: int, method: str) -> Floats:
    """Whole coefficients for `size` levels in increasing order."""
    coefficients = (np.arange(size) - (size - 1) / 2) * (1 if size % 2 else 2)
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1])
    return coefficients * np.array([*LINEAR_FAMILY[method], 1])[from_end.clip(max=2)]
