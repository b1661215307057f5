"""How far the confidence set for the best point reaches along each variable.

The set may be in pieces, and some of those lie within an edge. So we scout with the peaks of
surfaces drawn about the fitted one, and then follow the farthest scouts to the set's boundary.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Floats, row_codes
from smcontrasts.surfaces.optimum.conditions import Conditions
from smcontrasts.surfaces.optimum.domains import Ball

_SCOUTS = 600
_NUDGE = 1e-6
_LADDER = 0.25 ** np.arange(15)


def extent(conditions: Conditions, alpha: float, inside: Floats) -> Floats:
    """The least and the greatest of each coordinate, as two columns, from the `members` inside."""
    domain = conditions.domain
    faces = row_codes(domain.edges(inside))

    def reach(direction: Floats) -> float:
        order = np.argsort(-inside @ direction)
        best = float(inside[order[0]] @ direction)
        leaders = order[np.sort(np.unique(faces[order], return_index=True)[1])]
        for point in inside[leaders[:3]]:
            if best < 1:
                best = max(best, float(_followed(conditions, alpha, point, direction) @ direction))
        return best

    return np.array([[-reach(-axis), reach(axis)] for axis in np.eye(domain.size)])


def members(conditions: Conditions, alpha: float) -> Floats:
    """Points of the set, from all over it. The first is the fitted best."""
    domain = conditions.domain
    forms = conditions.landscape.forms
    generator = np.random.default_rng(0)
    count = _SCOUTS * max(1, domain.size // 2)
    z = generator.normal(size=(count, len(forms) - 1)) * generator.uniform(0.3, 2.2, (count, 1))
    drawn = forms[0, 1:] + np.tensordot(z, forms[1:, 1:], 1)
    linear, hessian = drawn[:, :, 0], np.ascontiguousarray(drawn[:, :, 1:])
    points = domain.sample(generator, count)
    points[::2] = conditions.peaks[0]
    grain = domain.grain * np.ones(domain.size)
    slopes = linear + hessian @ (conditions.peaks[0] * (1 - grain))
    stiffness = np.linalg.norm(hessian * np.outer(grain, grain), axis=(1, 2))
    stiffness += 0.05 * np.linalg.norm(slopes * grain, axis=1)
    steps = 1.5 * grain**2 / stiffness[:, None]
    for _ in range(60):
        points = domain.project(
            points + steps * (linear + np.einsum("nij,nj->ni", hessian, points))
        )
    plain = [
        conditions.peaks[:500],
        domain.sample(generator, 3 * count),
        domain.rim(generator, 3 * count),
    ]
    points = np.vstack([*plain, points])
    chances = conditions.pvalues(points, floor=alpha / 1000)
    inside, missed = points[chances >= alpha], np.flatnonzero(chances < alpha)
    found = [conditions.peaks[:1], inside]
    if len(inside):  # a piece may be too thin for any scout, so let near misses beyond these climb
        beyond = np.hstack([points < inside.min(axis=0), points > inside.max(axis=0)])[missed]
        order = np.argsort(-chances[missed])
        missed = np.unique(
            [i for column in beyond[order].T for i in missed[order[column]][:40]]
        ).astype(int)
    points, chances = points[missed], chances[missed]
    for size in np.geomspace(0.3, 0.03, 12) / np.sqrt(domain.size) if len(points) else ():
        trials = domain.nudged(
            np.tile(points, (3, 1)), generator.normal(0, size, (3 * len(points), domain.size))
        )
        own = conditions.pvalues(trials, floor=alpha / 1000)
        found.append(trials[own >= alpha])
        best = own.reshape(3, -1).argmax(axis=0) * len(points) + np.arange(len(points))
        better = (own[best] > chances) & (chances < alpha)
        points[better], chances[better] = trials[best[better]], own[best[better]]
    return np.vstack(found)


def _followed(conditions: Conditions, alpha: float, start: Floats, direction: Floats) -> Floats:
    """The farthest point in `direction` that a local search finds, from edge to edge."""
    domain = conditions.domain
    for _ in range(len(start) + 1):
        edges = domain.edges(start[None])
        if not isinstance(domain, Ball) and (edges.all() or edges[0] @ np.abs(direction)):
            break
        goal = _farthest(conditions, alpha, start, edges, direction)
        trail = domain.project(goal + np.r_[0, np.geomspace(1e-6, 1, 30)][:, None] * (start - goal))
        passed = trail[conditions.pvalues(trail) >= alpha]
        if not len(passed) or (passed[0] - start) @ direction <= 0:
            break
        start = passed[0]
        if np.array_equal(domain.edges(start[None]), edges):
            break
    return start


def _farthest(
    conditions: Conditions, alpha: float, start: Floats, edges: Floats, direction: Floats
) -> Floats:
    """The same along these `edges`. It steps in the set's own widths, however small those are."""
    widths, last = _widths(conditions, alpha, start, edges), dict[bytes, Floats]()
    nudges = _NUDGE * np.vstack([0 * start, np.eye(len(start))])

    def margin(step: Floats) -> Floats:
        if (key := step.tobytes()) not in last:
            points = start + widths * (step + nudges)
            chances = conditions.pvalues(points, np.repeat(edges, len(points), axis=0))
            last[key] = np.sqrt(-np.log(alpha / 6)) - np.sqrt(-np.log(chances.clip(1e-300) / 6))
        return last[key]

    rules: list[Any] = [
        {
            "type": "ineq",
            "fun": lambda x: margin(x)[0] - 1e-7,
            "jac": lambda x: (margin(x)[1:] - margin(x)[0]) / _NUDGE,
        }
    ]
    ends = np.outer([-1.0, 1.0], np.ones(len(start)))
    if isinstance(conditions.domain, Ball):
        rules.append(
            {
                "type": "eq" if edges.any() else "ineq",
                "fun": lambda x: (1 - np.sum((start + widths * x) ** 2)) / widths.max(),
                "jac": lambda x: -2 * (start + widths * x) * widths / widths.max(),
            }
        )
    else:
        ends = np.where(edges, edges, ends)
    found = optimize.minimize(
        lambda x: -0.2 * x @ direction,
        0 * start,
        jac=lambda x: -0.2 * direction,
        method="SLSQP",
        bounds=((ends - start) / widths).T,
        constraints=rules,
        options={"maxiter": 40, "ftol": 1e-7},
    )
    return start + widths * found.x


def _widths(conditions: Conditions, alpha: float, start: Floats, edges: Floats) -> Floats:
    """Along each variable, about how far from `start` the test's verdict changes by much."""
    size = len(start)
    steps = np.multiply.outer(np.outer([-1, 1], _LADDER), np.eye(size)).reshape(-1, size)
    chances = conditions.pvalues(start + steps, np.repeat(edges, len(steps), axis=0), alpha / 4)
    near = (chances >= alpha / 4).reshape(2, -1, size)
    unbroken = np.logical_and.accumulate(near[:, ::-1], axis=1).sum(axis=1).max(axis=0)
    return _LADDER[::-1][unbroken.clip(max=len(_LADDER) - 1)]
