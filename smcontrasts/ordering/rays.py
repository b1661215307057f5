"""The extreme rays of a pointed cone, by Motzkin's double description.

Start from as many independent inequalities as there are dimensions, whose rays are the columns
of an inverse. Each further inequality removes the rays on its wrong side, and adds one on each
edge that it cuts. Qhull cannot serve: it has no bound on its work, and needs an interior.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.ordering.limits import check_corners, check_work

_ZERO = 1e-11
_MOST_WORK = 5e9
_STRIP = 256


def extreme_rays(inequalities: Floats) -> Floats:
    """Rows that generate {x: `inequalities` @ x >= 0}; the matrix has full column rank."""
    rows = inequalities / np.linalg.norm(inequalities, axis=1, keepdims=True)
    dimension, work = rows.shape[1], 0.0
    pivots = linalg.qr(rows.T, mode="r", pivoting=True)[1]
    rays, tight = np.linalg.inv(rows[pivots[:dimension]]).T, ~np.eye(dimension, dtype=bool)
    for row in rows[np.sort(pivots[dimension:])]:
        rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        slack = rays @ row
        slack[np.abs(slack) <= _ZERO] = 0.0
        if not (slack < 0).any():
            continue
        new_rays, new_tight, count = [rays[slack >= 0]], [tight[slack >= 0]], np.sum(slack >= 0)
        for wrong, right, effort in _cut_edges(tight, slack, dimension):
            new_rays.append(slack[right, None] * rays[wrong] - slack[wrong] * rays[right])
            new_tight.append(tight[right] & tight[wrong])
            count, work = count + len(right), work + effort
            check_corners(count // 2)  # later inequalities may still remove some
            check_work(work, _MOST_WORK)
        on_face = np.r_[slack[slack >= 0] == 0, np.ones(count - np.sum(slack >= 0), dtype=bool)]
        rays, tight = np.vstack(new_rays), np.column_stack([np.vstack(new_tight), on_face])
    check_corners(len(rays))
    return rays


def _cut_edges(
    tight: Flags, slack: Floats, dimension: int
) -> Iterator[tuple[int, Integers, float]]:
    """Each ray with negative slack, its neighbours with positive slack, and the work spent.

    Two rays are neighbours when no third is tight in all the inequalities that both are.
    """
    marks, wrong = tight.astype(np.float32), np.flatnonzero(slack < 0)
    for strip in np.array_split(wrong, -(-len(wrong) // _STRIP)):
        for ray, shared in zip(strip, marks[strip] @ marks.T, strict=True):
            shared[ray] = -2
            near = np.flatnonzero(shared >= dimension - 2)
            right = near[slack[near] > 0]
            holders = (marks[right] * marks[ray]) @ marks[near].T == shared[right, None]
            effort = 20_000 + (len(marks) + 3 * holders.size) * (1 + marks.shape[1] / 50)
            yield ray, right[holders.sum(axis=1) == 1], effort
