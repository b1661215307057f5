"""The cube and the ball of radius 1: the exact maximum of c′w + ½w′Cw on each, and their edges."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Flags, Floats

#: A point this near to a limit is on it, so that a rounded optimum is still found on its edge.
EDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Domain(ABC):
    """In `size` variables. `grain` is the data's range as a part of the limits', and at most 1."""

    size: int
    grain: Floats | float = 1.0

    @abstractmethod
    def peaks(self, linear: Floats, hessian: Floats) -> Floats:
        """The global maximum, then other points that may be local ones, as rows."""

    @abstractmethod
    def norm(self, points: Floats) -> Floats:
        """At most 1 inside."""

    @abstractmethod
    def depth(self, points: Floats) -> Floats:
        """The distance from the nearest limit, in grains. It is negative outside."""

    @abstractmethod
    def project(self, points: Floats) -> Floats:
        """The nearest points inside."""

    @abstractmethod
    def nudged(self, points: Floats, steps: Floats) -> Floats:
        """The points after these steps, still on any limits that they were on."""

    @abstractmethod
    def edges(self, points: Floats) -> Floats:
        """For each point, what `turned` needs to know of the limits that it is on."""

    @abstractmethod
    def turned(self, gradients: Floats, points: Floats, edges: Floats) -> tuple[Floats, Flags]:
        """The gradients' components along the limits and out of them, and which lead out."""

    @abstractmethod
    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        """Uniform points."""

    @abstractmethod
    def rim(self, generator: np.random.Generator, count: int) -> Floats:
        """Points on the limits."""


class Cube(Domain):
    def peaks(self, linear: Floats, hessian: Floats) -> Floats:
        """A maximum is the vertex of some face on which the surface is strictly concave.

        If it is only weakly concave there, a smaller face has the same height.
        """
        found, least = [_corners(self.size)], 1e-12 * np.abs(hessian).max()
        faces: list[tuple[int, ...]] = [()]
        for face in faces:  # a face is concave only if those inside it are, so grow the list
            for added in range(max(face, default=-1) + 1, self.size):
                free = np.isin(np.arange(self.size), (*face, added))
                own = hessian[free][:, free]
                if np.linalg.eigvalsh(own)[-1] < -least:
                    faces.append((*face, added))
                    points = np.empty((2 ** np.count_nonzero(~free), self.size))
                    points[:, ~free] = _corners(np.count_nonzero(~free))
                    pulls = linear[free] + points[:, ~free] @ hessian[~free][:, free]
                    points[:, free] = np.linalg.solve(-own, pulls.T).T
                    found.append(points[self.norm(points) <= 1])
        points = np.vstack(found)
        heights = np.sum((linear + points @ hessian / 2) * points, axis=1)
        return points[np.argsort(-heights, kind="stable")]

    def norm(self, points: Floats) -> Floats:
        return np.abs(points).max(axis=-1)

    def depth(self, points: Floats) -> Floats:
        return np.min((1 - np.abs(points)) / self.grain, axis=-1)

    def project(self, points: Floats) -> Floats:
        return points.clip(-1, 1)

    def nudged(self, points: Floats, steps: Floats) -> Floats:
        return self.project(points + steps * self.grain * (self.edges(points) == 0))

    def edges(self, points: Floats) -> Floats:
        return np.sign(points) * (np.abs(points) >= 1 - EDGE * self.grain)

    def turned(self, gradients: Floats, points: Floats, edges: Floats) -> tuple[Floats, Flags]:
        return gradients * np.where(edges, edges, 1.0)[:, :, None], edges != 0

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.uniform(-1, 1, (count, self.size))

    def rim(self, generator: np.random.Generator, count: int) -> Floats:
        points = self.sample(generator, count)
        stretch = 1 + generator.exponential(size=count) ** 2 * (generator.random(count) < 0.7)
        return np.vstack(
            [_corners(self.size), self.project(points * (stretch / self.norm(points))[:, None])]
        )


class Ball(Domain):
    def peaks(self, linear: Floats, hessian: Floats) -> Floats:
        best = sphere_maximum(linear, hessian, 1.0)
        points = np.array([best, *_lower_peak(linear, hessian, best)])
        if np.linalg.eigvalsh(hessian)[-1] < -1e-12 * np.abs(hessian).max():
            vertex = np.linalg.solve(-hessian, linear)
            return np.vstack([vertex, points]) if vertex @ vertex <= 1 else points
        return points

    def norm(self, points: Floats) -> Floats:
        return np.linalg.norm(points, axis=-1)

    def depth(self, points: Floats) -> Floats:
        return 1 - self.norm(points)

    def project(self, points: Floats) -> Floats:
        return points / self.norm(points).clip(1)[..., None]

    def nudged(self, points: Floats, steps: Floats) -> Floats:
        return self.project((points + steps) * (1 + 1e3 * self.edges(points)))

    def edges(self, points: Floats) -> Floats:
        return 1.0 * (self.norm(points) >= 1 - EDGE)[:, None]

    def turned(self, gradients: Floats, points: Floats, edges: Floats) -> tuple[Floats, Flags]:
        """A reflection makes the first component the radial one."""
        signs = np.where(points[:, :1] < 0, -1.0, 1.0)
        mirror = points / self.norm(points).clip(1e-300)[:, None] + signs * np.eye(self.size)[0]
        mirror *= np.sqrt(2) / self.norm(mirror)[:, None]
        turned = mirror[:, :, None] * (mirror[:, None] @ gradients) - gradients
        return turned * signs[:, :, None], (edges != 0) & (np.arange(self.size) == 0)

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return self.rim(generator, count) * generator.random((count, 1)) ** (1 / self.size)

    def rim(self, generator: np.random.Generator, count: int) -> Floats:
        points = generator.normal(size=(count, self.size))
        return points / self.norm(points)[:, None]


def sphere_maximum(linear: Floats, hessian: Floats, radius: float) -> Floats:
    """The maximum at this distance from the centre: the w with (λ - C)w = c, for λ above C.

    If c has no part along C's top axis, even the least such λ may fall short of the sphere. That
    is the hard case, and the rest of the way is along that axis.
    """
    values, axes = np.linalg.eigh(hessian)
    pulls, gaps = linear @ axes, values[-1] - values
    if not radius:
        return np.zeros(len(linear))
    high = np.linalg.norm(pulls) / radius
    low = 1e-14 * (high + np.abs(values).max()) + 1e-300
    point = pulls / (gaps + low)
    if np.linalg.norm(point) > radius:
        root = optimize.brentq(
            lambda log: np.linalg.norm(pulls / (gaps + np.exp(log))) - radius,
            np.log(low),
            np.log(2 * high),
            xtol=1e-14,
        )
        point = pulls / (gaps + np.exp(root))
    else:
        point[-1] = np.copysign(np.sqrt(max(radius**2 - point[:-1] @ point[:-1], 0.0)), pulls[-1])
    return axes @ point * (radius / np.linalg.norm(point))


def _lower_peak(linear: Floats, hessian: Floats, best: Floats) -> list[Floats]:
    """The unit sphere's one other local maximum, if it has one.

    Its λ is the larger root between C's two top eigenvalues. In the hard case it is the mirror
    image of the `best`.
    """
    values, axes = np.linalg.eigh(hessian)
    pulls, gaps = linear @ axes, values[-1] - values
    if len(pulls) == 1 or abs(pulls[-1]) <= 1e-10 * (np.linalg.norm(pulls) + gaps[0]):
        return [best - 2 * (best @ axes[:, -1]) * axes[:, -1]]

    def excess(log: float) -> float:
        return float(np.linalg.norm(pulls / (gaps - np.exp(log)))) - 1

    if (low := abs(pulls[-1]) / 2) >= (high := gaps[-2] * (1 - 1e-9)):
        return []
    least = optimize.minimize_scalar(excess, bounds=np.log([low, high]))
    if least.fun >= 0:
        return []
    root = optimize.brentq(excess, np.log(low), least.x, xtol=1e-14)
    return [axes @ (pulls / (gaps - np.exp(root)))]


def _corners(size: int | np.integer) -> Floats:
    return 2.0 * (np.arange(2**size)[:, None] >> np.arange(size) & 1) - 1
