"""The mixing weights of Bartholomew's tests.

Project a standard normal vector on a cone. Weight l is the chance that it lands on a face of
dimension l, and given that, its squared length is χ² on l degrees of freedom.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import integrate, optimize, special

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.progress import progress

MAX_INTEGRATED = 60
MAX_SIMULATED = 250


@dataclass(frozen=True, eq=False)
class Mixture:
    """Weights from dimension 0 up: exact, integrated to `accuracy`, or shares of `draws`."""

    weights: Floats
    accuracy: float = 0.0
    draws: int = 0

    def sf(self, inside: float, outside: float | None, df: float) -> tuple[float, float]:
        """The tail of Ē² and its error, from the projection's and the residual's squared lengths.

        They are in units of a variance that has `df` degrees of freedom. With no `outside`, the
        residual adds nothing to that variance, and the tail is that of a mixture of F ratios.
        """
        if inside <= 0:
            return 1.0, 0.0
        faces = np.arange(1, len(self.weights))
        if np.isinf(df):
            tails = special.chdtrc(faces, inside)
        elif outside is None:
            tails = special.fdtrc(faces, df, inside / faces)
        else:
            rest, total = (df + faces[-1] - faces) / 2, inside + outside + df
            near = special.betaincc(faces / 2, rest, inside / total)
            far = special.betainc(rest, faces / 2, (outside + df) / total)
            tails = near if 2 * inside < total else far
        tail = float(self.weights[1:] @ tails)
        if not self.draws:
            return tail, self.accuracy * float(tails.max())
        # The second term allows for a face so rare that no draw met it.
        spread = np.sqrt(max(self.weights[1:] @ tails**2 - tail**2, 0.0) / self.draws)
        return tail, float(3.5 * spread + 3 * tails.max() / self.draws)


def equal_chain(size: int) -> Mixture:
    """A simple order with equal variances: Stirling numbers of the first kind, over k!."""
    weights: Floats = np.ones(1)
    for k in range(2, size + 1):
        weights = np.convolve(weights, [1 - 1 / k, 1 / k])
    return Mixture(weights)


def small_cone(corners: Floats) -> Mixture:
    """Up to three independent corners, as rows, whose solid angles have a closed form."""
    normals, size = np.linalg.inv(corners).T, len(corners)
    top, bottom = _orthant(normals @ normals.T), _orthant(corners @ corners.T)
    middle = {1: [], 2: [0.5], 3: [0.5 - top, 0.5 - bottom]}[size]
    return Mixture(np.array([bottom, *middle, top]))


def _orthant(covariance: Floats) -> float:
    scale, size = np.sqrt(np.diag(covariance)), len(covariance)
    correlation = (covariance / np.outer(scale, scale)).clip(-1, 1)
    angles = sum(np.arcsin(correlation[pair]) for pair in combinations(range(size), 2))
    return float((1 + 2 * angles / np.pi) / 2**size)


def independent_chain(variances: Floats) -> Mixture:
    """A simple order of independent means, by integration on two grids."""
    coarse, fine = (_pooled_runs(variances.min() / variances, points) for points in (401, 801))
    return Mixture(fine, accuracy=float(np.abs(fine - coarse).sum()))


def _pooled_runs(precisions: Floats, points: int) -> Floats:
    """The restricted means pool runs of levels. That each run pools into one value, and that
    the runs' means rise, are independent events; we sum over the last run's start.
    """
    size, totals = len(precisions), np.r_[0, np.cumsum(precisions)]
    reach = np.arcsinh(9 * np.sqrt(totals[-1] / precisions.min()))
    grid, step = np.linspace(-reach, reach, points, retstep=True)
    x, stretch = (f(grid) / np.sqrt(totals[-1]) for f in (np.sinh, np.cosh))

    def densities(starts: slice, end: int) -> Floats:
        mass = (totals[end] - totals[starts])[:, None]
        return np.sqrt(mass / (2 * np.pi)) * np.exp(-mass * x**2 / 2) * stretch

    def cumulative(values: Floats) -> Floats:
        return integrate.cumulative_simpson(values, dx=step, initial=0)

    # below[i] is the chance that the last pooled value is under x, for levels i up to `end`.
    single, below = np.zeros((size, size + 1)), np.zeros((size + 1, size, points))
    counted = np.zeros((size + 1, size + 1, points))
    counted[0, 0] = 1.0
    for end in range(1, size + 1):
        runs = densities(slice(end), end)
        for start in range(end - 1, -1, -1):
            later = slice(start + 1, end)
            several = cumulative(single[later, end] @ (below[later, start] * runs[later]))
            single[start, end] = 1 - several[-1]
            below[end, start] = several + single[start, end] * cumulative(runs[start])
        last = np.einsum("ix,ilx->lx", single[:end, end, None] * runs, counted[:end, :end])
        counted[end, 1 : end + 1] = cumulative(last)
    return counted[size, 1:, -1].clip(0)


def simulated(normals: Floats) -> Mixture:
    """Any cone {z: `normals` @ z >= 0}: count the faces that seeded draws land on."""
    count, dimension = normals.shape
    if dimension >= MAX_SIMULATED:
        raise ContrastError(
            f"Bartholomew's test takes up to {MAX_SIMULATED} levels, except for a simple order "
            "with equal sizes. Use 'maximin'."
        )
    draws = int(np.clip(1e10 / (count * dimension * (dimension + 100)), 2000, 200_000))
    columns, generator = np.ascontiguousarray(normals.T), np.random.default_rng(1959)
    faces = np.zeros(dimension + 1)
    with progress("Simulating Bartholomew's weights") as report:
        for done, z in enumerate(generator.standard_normal((draws, dimension))):
            faces[dimension - np.count_nonzero(multipliers(columns, z))] += 1
            report(done / draws)
    return Mixture(faces / draws, draws=draws)


def multipliers(columns: Floats, z: Floats) -> Floats:
    """The λ >= 0 for which z + `columns` @ λ is z's projection on {z: z @ `columns` >= 0}."""
    found = optimize.nnls(columns, -z, maxiter=100 * len(z) + 100)[0]
    return np.where(found > 1e-12 * found.max(), found, 0.0)
