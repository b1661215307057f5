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
    domain, forms, generator = (
        conditions.domain,
        conditions.landscape.forms,
        np.random.default_rng(0),
    )
    count = _SCOUTS * max(1, domain.size // 2)
    z = generator.normal(size=(count, len(forms) - 1)) * generator.uniform(0.3, 2.2, (count, 1))
    drawn = forms[0, 1:] + np.tensordot(z, forms[1:, 1:], 1)
    linear, hessian = drawn[:, :, 0], np.ascontiguousarray(drawn[:, :, 1:])
    points = domain.sample(generator, count)
    points[::2] = conditions.peaks[0]
    steps = 1 / (np.linalg.norm(hessian, axis=(1, 2)) + 0.05 * np.linalg.norm(linear, axis=1))
    for _ in range(60):
        points = domain.project(
            points + 1.5 * steps[:, None] * (linear + np.einsum("nij,nj->ni", hessian, points))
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
    domain, nudges = conditions.domain, _NUDGE * np.vstack([0 * start, np.eye(len(start))])
    for _ in range(len(start) + 1):
        edges, last = domain.edges(start[None]), dict[bytes, Floats]()

        def margin(point: Floats, edges: Floats = edges, last: Any = last) -> Any:
            if (key := point.tobytes()) not in last:
                chances = conditions.pvalues(point + nudges, np.repeat(edges, len(nudges), axis=0))
                last[key] = np.sqrt(-np.log(alpha / 6)) - np.sqrt(-np.log(chances.clip(1e-300) / 6))
            return last[key]

        rules: list[Any] = [
            {
                "type": "ineq",
                "fun": lambda x: margin(x)[0] - 1e-7,
                "jac": lambda x: (margin(x)[1:] - margin(x)[0]) / _NUDGE,
            }
        ]
        bounds = [(-1.0, 1.0)] * len(start)
        if isinstance(domain, Ball):
            rules.append(
                {
                    "type": "eq" if edges.any() else "ineq",
                    "fun": lambda x: 1 - x @ x,
                    "jac": lambda x: -2 * x,
                }
            )
        else:
            bounds = [(edge, edge) if edge else (-1.0, 1.0) for edge in edges[0]]
            if edges.all() or edges[0] @ np.abs(direction):
                return start
        goal = optimize.minimize(
            lambda x: -0.2 * x @ direction,
            start,
            jac=lambda x: -0.2 * direction,
            method="SLSQP",
            bounds=bounds,
            constraints=rules,
            options={"maxiter": 40, "ftol": 1e-7},
        ).x
        trail = domain.project(goal + np.r_[0, np.geomspace(1e-6, 1, 30)][:, None] * (start - goal))
        passed = trail[conditions.pvalues(trail) >= alpha]
        if not len(passed) or (passed[0] - start) @ direction <= 0:
            break
        start = passed[0]
        if np.array_equal(domain.edges(start[None]), edges):
            break
    return start
