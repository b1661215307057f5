"""Searches over the surfaces that the data do not reject.

A point is in the standard region exactly when it is the vertex of a surface whose coefficients
lie in a ball |z|² ≤ pF about the estimate, in the units of `Quadratic.noise`. So the region is
unbounded when that ball holds a singular Hessian, and otherwise its extent is the range of the
vertex over the ball.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Floats

_STARTS = 40
_SCOUTS = 2000
_STEPS = 400


def unit(vectors: Floats) -> Floats:
    """Rows scaled to length 1; a zero row stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)


def directions(size: int, count: int = _STARTS) -> Floats:
    """The coordinate axes, and `count` seeded directions."""
    return np.vstack([np.eye(size), unit(np.random.default_rng(1958).normal(size=(count, size)))])


def _ascend(objective: Callable[[Floats], tuple[Floats, Floats]], starts: Floats) -> float:
    """The highest value on the unit sphere that gradient steps reach from any of `starts`."""
    points = unit(starts)
    values, gradients = objective(points)
    steps, live = np.ones(len(points)), np.arange(len(points))
    for _ in range(_STEPS):
        moves = steps[live, None] * (unit(gradients[live]) - points[live])
        moving = np.abs(moves).max(axis=1) > 1e-7
        if not len(live := live[moving]):
            break
        trials = unit(points[live] + moves[moving])
        found, slopes = objective(trials)
        better = found > values[live]
        kept = live[better]
        points[kept], values[kept], gradients[kept] = trials[better], found[better], slopes[better]
        steps[live] *= np.where(better, 1.3, 0.4)
    return float(values.max())


def always_regular(hessian: Floats, noise: Floats) -> tuple[bool, bool]:
    """Whether `hessian` + Σ z[k] `noise`[k] is regular for all |z| ≤ 1, and if that is proven."""
    values, vectors = np.linalg.eigh(hessian)
    half = vectors / np.sqrt(np.abs(values))
    signs, noise = np.sign(values), half.T @ noise @ half
    # Two bounds on the largest spectral norm of a perturbation.
    frobenius = np.linalg.norm(noise.reshape(len(noise), -1), 2)
    if min(frobenius, np.linalg.norm(noise.reshape(-1, len(signs)), 2)) < 1:
        return True, True
    if len(signs) <= 2:
        return len(signs) == 2 and _determinant_keeps_sign(signs, noise), True

    def nearness(z: Floats) -> tuple[Floats, Floats]:
        """1/t for the first singular matrix on the ray tz."""
        roots, nulls = np.linalg.eig(-signs[:, None] * np.tensordot(z, noise, 1))
        real = np.where(roots.imag == 0, roots.real, -np.inf)
        null = nulls[np.arange(len(z)), :, real.argmax(axis=1)].real
        return real.max(axis=1), towards(null)

    def towards(nulls: Floats) -> Floats:
        slopes = np.einsum("ni,kij,nj->nk", nulls, noise, nulls, optimize=True)
        return -slopes * np.sign(nulls**2 @ signs)[:, None]

    starts = np.vstack([directions(len(signs)), unit(np.linalg.inv(half).T)])
    singular = _ascend(nearness, towards(starts)) >= 1
    return not singular, singular


def _determinant_keeps_sign(signs: Floats, noise: Floats) -> bool:
    """A 2 by 2 determinant is quadratic in z, so the S-lemma decides."""
    first, second, cross = (
        np.r_[constant, noise[:, i, j]]
        for constant, i, j in ((signs[0], 0, 0), (signs[1], 1, 1), (0.0, 0, 1))
    )
    product = np.outer(first, second)
    form = signs.prod() * ((product + product.T) / 2 - np.outer(cross, cross))
    ball = np.diag(np.r_[1.0, -np.ones(len(noise))])
    best = optimize.minimize_scalar(
        lambda weight: -np.linalg.eigvalsh(form - weight * ball)[0],
        bounds=(0, 1),
        options={"xatol": 1e-12},
    )
    return bool(best.fun < 0)


def vertex_range(slopes: Floats, noise: Floats) -> Floats:
    """The least and greatest of each coordinate of the vertex over |z| ≤ 1, as two columns."""
    size = len(slopes)
    axes, lengths, _ = np.linalg.svd(noise.reshape(len(noise), -1), full_matrices=False)
    noise = np.tensordot(axes[:, lengths > 1e-14 * lengths[0]].T, noise, 1)

    def solve(z: Floats) -> tuple[Floats, Floats]:
        moved = slopes + np.tensordot(z, noise, 1)
        inverse = np.linalg.inv(moved[:, :, 1:])
        return inverse, -np.einsum("nij,nj->ni", inverse, moved[:, :, 0])

    def along(combinations: Floats, points: Floats) -> Floats:
        return np.tensordot(combinations[:, :, None] * points[:, None], noise, ((1, 2), (1, 2)))

    # Every boundary point has a z of this form. Remote ones, where the Hessian is nearly
    # singular, have a point and a combination that both lie near its null vector.
    combinations = directions(size, _SCOUTS)
    random = np.random.default_rng(0)
    points = random.normal(size=(len(combinations), size + 1))
    points[:, 1:] = points[:, 1:] * random.random((len(points), 1)) ** 2 + combinations
    scouts = unit(along(combinations, points))
    scouts = np.vstack([scouts, -scouts])
    reached = solve(scouts)[1]
    # The Hessian's changes of rank one bring it nearest to singular, and a climb from them finds
    # lobes of the region too thin for a scout to hit.
    nulls = np.vstack([np.linalg.eigh(slopes[:, 1:])[1].T, directions(size, 4 * size)])
    flattening = unit(along(nulls, np.insert(nulls, 0, 0.0, axis=1)))
    flattening = np.vstack([flattening, -flattening])
    flattening = flattening[np.argsort(-np.linalg.norm(solve(flattening)[0], axis=(1, 2)))[:8]]

    def reach(direction: Floats) -> float:
        def objective(z: Floats) -> tuple[Floats, Floats]:
            inverse, vertex = solve(z)
            return vertex @ direction, -along(
                direction @ inverse, np.insert(vertex, 0, 1.0, axis=1)
            )

        linearised = objective(np.zeros((1, len(noise))))[1]
        ranked = np.argsort(-reached @ direction)
        chosen = np.unique(np.geomspace(1, len(ranked) / 2, max(8, 60 // size)).astype(int)) - 1
        remote = np.argsort(-np.linalg.norm(reached - np.median(reached, axis=0), axis=1))[:6]
        starts = [linearised, scouts[np.r_[ranked[chosen], remote]], flattening]
        return _ascend(objective, np.vstack(starts))

    return np.array([[-reach(-axis), reach(axis)] for axis in np.eye(size)])


def largest_statistic(slopes: Floats, noise: Floats) -> float:
    """The supremum of d′V⁻¹d, by turns the best combination k and the best point for it."""

    def best(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        inverse = np.linalg.pinv(errors.transpose(0, 2, 1) @ errors, 1e-13, hermitian=True)
        vectors = np.einsum("nij,nj->ni", inverse, values)
        return unit(vectors), np.einsum("ni,ni->n", vectors, values)

    combinations, top = directions(len(slopes)), 0.0
    for _ in range(_STEPS):
        points, _ = best(combinations @ slopes, np.tensordot(combinations, noise, (1, 1)))
        combinations, values = best(points @ slopes.T, np.tensordot(points, noise, (1, 2)))
        if values.max() <= top * (1 + 1e-12):
            break
        top = float(values.max())
    return top
