"""Normals of rank two, such as the pairs of three means, or points along a line.

They are directions in a plane, and their bounds make a polygon. What lies outside it is a sum of
Owen's T functions, two for each angle between neighbouring directions.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats
from smcontrasts.distributions.tail import TailTable, tabulate

ERROR = 1e-8


def table(correlation: Floats, sides: int) -> TailTable | None:
    """None unless the rank is at most two."""
    other = int(np.abs(correlation[0]).argmin())
    across = correlation[other] - correlation[0, other] * correlation[0]
    points = np.column_stack([correlation[0], across / np.sqrt(max(across[other], 1e-20))])
    if np.abs(points @ points.T - correlation).max() > 1e-9:
        return None
    angles = np.arctan2(points[:, 1], points[:, 0])
    angles = np.sort(np.r_[angles, angles + np.pi] % (2 * np.pi) if sides == 2 else angles)
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    return tabulate(partial(_tail, gaps), correlation, sides, ERROR)


def _tail(gaps: Floats, x: Floats) -> Floats:
    """Below zero, only directions within a half plane can all be under the bound."""
    outside = 2 * special.owens_t(x[:, None], np.tan(gaps.clip(max=np.pi) / 2)).sum(axis=1)
    if gaps.max() <= np.pi:
        return np.where(x < 0, 1.0, outside)
    wedge = special.ndtr(-x) + 2 * special.owens_t(x, np.tan(np.pi - gaps.max() / 2))
    return np.where(x < 0, wedge, outside)
