"""The corners of an intersection region: the solutions of ξᵢ² = (1, ξ)′Sᵢ(1, ξ) for all i.

The corner in the orthant of signs s solves ξ = s σ(ξ), where σᵢ is the root of the right side.
If the region is bounded, the Jacobian of that system is regular everywhere, so each orthant has
exactly one solution and damped Newton steps find it. By Bézout's theorem those 2ᵖ are all, which
is the hypothesis of Wallace's Theorem 9.3; by that theorem the converse holds too. Otherwise the
real corners are picked from all 2ᵖ complex ones, which a homotopy finds.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.progress import progress


def _signs(size: int) -> Floats:
    return np.array(list(itertools.product((-1.0, 1.0), repeat=size)))


def _solve(matrices: Any, sides: Any) -> Any:
    try:
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices) @ sides[..., None])[..., 0]


def orthant_corners(forms: Floats) -> Floats | None:
    """One corner in each orthant, or None if some orthant has none."""
    size = len(forms)
    if (np.einsum("iii->i", forms[:, 1:, 1:]) >= 1).any():  # an axis lies inside far out
        return None
    signs = _signs(size)

    def system(corners: Floats) -> tuple[Floats, Floats]:
        points = np.insert(corners, 0, 1.0, axis=1)
        halves = np.tensordot(points, forms, (1, 2))
        roots = np.sqrt(np.einsum("nij,nj->ni", halves, points))
        return corners - signs * roots, np.eye(size) - (signs / roots)[..., None] * halves[..., 1:]

    corners = np.zeros_like(signs)
    residuals, jacobians = system(corners)
    steps = np.ones(len(signs))
    for _ in range(300):
        errors = np.linalg.norm(residuals, axis=1)
        done = errors <= 1e-13 * np.abs(corners).max(axis=1)
        if done.all():
            return corners
        if (np.linalg.det(jacobians) <= 0).any():  # so a singular one lies between it and I
            return None
        trials = corners - steps[:, None] * _solve(jacobians, residuals)
        found, slopes = system(trials)
        better = ~done & (np.linalg.norm(found, axis=1) <= (1 - steps / 100) * errors)
        corners[better], residuals[better] = trials[better], found[better]
        jacobians[better] = slopes[better]
        steps = np.where(better | done, 1.0, steps / 2)
    return None


def all_corners(forms: Floats) -> Floats:
    """Every real corner, by following the roots from those of ξᵢ² = 1 in projective space."""
    size = len(forms)
    target, start = -forms, np.zeros_like(forms)
    for i in range(size):
        target[i, i + 1, i + 1] += 1
        start[i, i + 1, i + 1], start[i, 0, 0] = 1.0, -1.0
    target /= np.abs(target).max(axis=(1, 2), keepdims=True)
    twisted = start * np.exp(1.1j)  # keeps the paths apart

    def newton(points: Any, times: Any, tangent: bool = False) -> Any:
        ends = [np.tensordot(points, x, (1, 2)) for x in (twisted, target)]
        halves = ends[0] + times[:, None, None] * (ends[1] - ends[0])
        values = np.einsum("nij,nj->ni", ends[1] - ends[0] if tangent else halves, points)
        matrices = np.concatenate([2 * halves, points.conj()[:, None]], axis=1)
        return -_solve(matrices, np.insert(values, size, 0.0, axis=1))

    points = np.insert(_signs(size), 0, 1.0, axis=1).astype(complex) / np.sqrt(size + 1)
    times, steps = np.zeros(len(points)), np.full(len(points), 0.05)
    with progress("Finding the corners") as report:
        while len(live := np.flatnonzero((times < 1) & (steps > 1e-12))):
            later = np.minimum(times[live] + steps[live], 1.0)
            move = (later - times[live])[:, None] * newton(points[live], times[live], tangent=True)
            trials, sizes = points[live] + move, []
            for _ in range(3):
                trials += (correction := newton(trials, later))
                sizes.append(np.linalg.norm(correction, axis=1))
            good = (sizes[0] < 0.02) & (sizes[1] < 0.1 * sizes[0] + 1e-10) & (sizes[2] < 1e-7)
            points[live[good]] = trials[good] / np.linalg.norm(trials[good], axis=1, keepdims=True)
            times[live[good]] = later[good]
            steps[live] *= np.where(good, 1.5, 0.4)
            report(times.mean())
    points = points[(times == 1) & (np.abs(points[:, 0]) > 1e-10)]
    points += newton(points, np.ones(len(points)))
    corners = points[:, 1:] / points[:, :1]
    real = corners[np.abs(corners.imag).max(axis=1) < 1e-7 * np.abs(corners).max(axis=1)].real
    return real[np.lexsort(real.T[::-1])]
