"""Bell and McCaffrey's (2002) sandwich, CR2, as Pustejovsky and Tipton (2018) extend it.

Residuals vary less than errors, and with few clusters far less. CR2 multiplies each cluster's by
the symmetric matrix that would give them the errors' covariance, if the working model were true.
With one row to a cluster that is HC2.

Here the rows are first whitened by the working covariance, and the coefficients made uncorrelated
with variance 1. They are then Y′ times the response, for a Y with orthonormal columns. The design
is Y + E, where E is zero if the fit weights by the working model. A cluster's residuals have the
covariance Σ = I - YY′ + EE′, and its score is T′ times them, with T = S (SΣS)^(-1/2) Y. S is C′C,
for the root C of the working covariance that whitened the rows.

Σ is singular if a cluster alone determines a coefficient, as it does its own fixed effect. The
residuals have nothing in that direction, and T is given nothing there.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers, inverse_root
from smcontrasts.core.clusters import Clustered, ClusterScores
from smcontrasts.core.error_kinds import CR2, HC2
from smcontrasts.core.errors import ContrastError
from smcontrasts.models.fit.clusters import Clusters, WorkingModel
from smcontrasts.models.fit.solution import triangle

#: A leverage within this of 1 is 1.
ALONE = 1e-9
#: Up to this many rows, a matrix of the cluster's size is quicker than the form of low rank.
_SMALL = 24
#: S only chooses among unbiased corrections, so its range can be held to what keeps the digits.
_LEAST_VARIANCE = 1e-8
#: The step of the quadrature, whose relative error is about exp(-π² / step).
_STEP = 0.3


@dataclass(frozen=True, eq=False)
class _Blocks:
    """The clusters `numbers`, of one size, with a row of `positions` for each."""

    numbers: Integers
    positions: Integers
    working: WorkingModel

    @property
    def is_dense(self) -> bool:
        return self.positions.shape[1] <= _SMALL or callable(self.working.correlation)

    @property
    def variances(self) -> Floats:
        variances = self.working.variances[self.positions]
        return (variances / variances.max(axis=1, keepdims=True)).clip(_LEAST_VARIANCE)

    @property
    def stretch(self) -> float:
        """With one correlation: the errors' variance along a constant, over that across it."""
        correlation = self.working.correlation
        assert not callable(correlation)
        return 1 + self.positions.shape[1] * correlation / (1 - correlation)

    def _root(self) -> Floats:
        assert callable(self.working.correlation)
        return np.linalg.cholesky(self.working.correlation(self.positions[0]))

    def whitened(self, values: Floats, instruments: Floats) -> tuple[Floats, Floats]:
        """C⁻¹ `values` and C′ `instruments`, whose rows have been given a variance of 1."""
        if callable(correlation := self.working.correlation):
            root = self._root()
            return linalg.solve_triangular(root, values[0], lower=True)[None], root.T @ instruments
        across, along = np.sqrt(1 - correlation), np.sqrt(self.stretch)
        return _stretched(values, 1 / along) / across, _stretched(instruments, along) * across

    def shape(self) -> Floats | None:
        """S; None if it is a multiple of the identity."""
        variances = self.variances[:, :, None]
        if callable(self.working.correlation):
            root = self._root()
        elif self.positions.shape[1] == 1 or (self.stretch == 1 and (variances == 1).all()):
            return None
        else:
            root = _stretched(np.eye(self.positions.shape[1]), np.sqrt(self.stretch))
        return root.T @ (variances * root)


def bias_reduced(
    working: WorkingModel, clusters: Clusters, root: Floats
) -> tuple[Floats, Clustered, float]:
    """A root of CR2, how well it is known, and the Newton step that the fit has yet to take.

    The coefficients are free to move in the span of `root`. The step is in standard errors.
    """
    used, codes, counts = clusters.of_rows(working.scoring.frequencies)
    if len(counts) < 2:
        cause = "All the rows lie in one cluster"
        if len(used) < len(working.variances):
            cause = f"At most one {clusters.unit} is neither separated nor of no weight"
        raise ContrastError(f"{cause}, so no variance can be estimated.")
    blocks = list(_blocks(used, codes, working))
    design, instruments, residuals = _whitened(blocks, working, clusters, root)
    weights = np.concatenate([np.repeat(counts[x.numbers], x.positions.shape[1]) for x in blocks])

    turn = inverse_root((instruments.T * weights) @ instruments, 1e-14)
    influence = instruments @ turn
    basis = np.linalg.pinv((influence.T * weights) @ design)
    excess = design @ basis - influence
    excess = excess[:, :0] if np.abs(excess).max() < 1e-9 else excess
    ties = np.hstack([influence, excess])
    signs = np.repeat([-1.0, 1.0], [influence.shape[1], excess.shape[1]])

    parts, scores, start = [], [], 0
    for block in blocks:
        shape = block.positions.shape
        own = slice(start, start := start + block.positions.size)
        y, e, both = (x[own].reshape(*shape, x.shape[1]) for x in (influence, excess, ties))
        if block.is_dense:
            adjusted = _dense(y, e, block.shape())
        else:
            adjusted = _low_rank(y[0], e[0], block.variances[0], block.stretch)[None]
        scores.append(np.einsum("jn,jnp->jp", residuals[own].reshape(shape), adjusted))
        parts.append(_compressed(adjusted, both))
    counts = counts[np.concatenate([block.numbers for block in blocks])]
    spread = triangle(np.vstack(scores) * np.sqrt(counts)[:, None]).T
    deviation = np.sqrt(weights @ residuals**2 / weights.sum()) or 1.0
    kind = HC2 if clusters.codes is None else CR2
    freedom = Clustered(root @ basis, _gathered(parts, signs, counts), spread / deviation, kind)
    step = np.linalg.norm((weights * residuals) @ influence) / deviation
    return root @ basis @ spread, freedom, float(step)


def _blocks(used: Integers, codes: Integers, working: WorkingModel) -> Iterator[_Blocks]:
    """Small clusters of one size come together, and the others one at a time."""
    sizes, order = np.bincount(codes), used[np.argsort(codes, kind="stable")]
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        numbers = np.flatnonzero(sizes == size)
        alone = size > _SMALL or callable(working.correlation)
        for some in numbers[:, None] if alone else [numbers]:
            yield _Blocks(some, order[starts[some, None] + np.arange(size)], working)


def _whitened(
    blocks: list[_Blocks], working: WorkingModel, clusters: Clusters, root: Floats
) -> tuple[Floats, Floats, Floats]:
    """The design, the instruments and the residuals, block after block."""
    scoring, parts = working.scoring, []
    for block in blocks:
        rows = block.positions
        repeats = 1.0 if clusters.codes is None else np.sqrt(scoring.frequencies[rows])[:, :, None]
        design = scoring.design[rows.ravel()] @ root
        given = design if working.instruments is None else working.instruments[rows.ravel()] @ root
        values = np.column_stack([design, scoring.residuals[rows.ravel()]])
        whitened = block.whitened(*(x.reshape(*rows.shape, -1) * repeats for x in (values, given)))
        parts.append([x.reshape(rows.size, -1) for x in whitened])
    values, instruments = map(np.vstack, zip(*parts, strict=True))
    return values[:, :-1], instruments, values[:, -1]


def _stretched(columns: Floats, factor: float) -> Floats:
    """With each column's mean multiplied by `factor`."""
    if factor == 1:
        return columns
    return columns + (factor - 1) * columns.mean(axis=-2, keepdims=True)


def _dense(y: Floats, e: Floats, shape: Floats | None) -> Floats:
    """T for a stack of clusters, by matrices of their size."""
    covariance = np.eye(y.shape[1]) - y @ y.transpose(0, 2, 1) + e @ e.transpose(0, 2, 1)
    values, axes = np.linalg.eigh(covariance)
    free = values > ALONE
    deviations = np.sqrt(np.where(free, values, np.inf))[:, None, :]
    if shape is None:
        return (axes / deviations) @ (axes.transpose(0, 2, 1) @ y)
    # T is Σ^(-1/2) times a rotation of Y. Unlike SΣS, this does not square the range of S.
    left, _, right = np.linalg.svd(shape @ (axes * np.where(free[:, None, :], deviations, 0.0)))
    return (axes / deviations) @ ((left @ right).transpose(0, 2, 1) @ y)


def _low_rank(y: Floats, e: Floats, variances: Floats, stretch: float) -> Floats:
    """T for a large cluster, where S is N diag(`variances`) N and N stretches a constant.

    T is then N K^(-1/2) diag(`variances`) N Y, for a K that is a diagonal and a part of low rank.
    """
    (axes, lengths, back), (others, sizes, _) = _principal(y), _principal(e)
    alone, along = lengths**2 > 1 - ALONE, np.sqrt(stretch)
    constant = np.full((len(y), 1), len(y) ** -0.5)
    diagonal, extra = variances[:, None], stretch - 1
    fitted, tilted = _stretched(axes, along), diagonal * constant
    right = np.hstack([constant, fitted * lengths, _stretched(others * sizes, along)])
    left = right * np.repeat([extra, -1.0, 1.0], [1, len(lengths), len(sizes)])
    left = np.hstack([extra * tilted, diagonal**2 * left + extra * tilted @ (tilted.T @ left)])
    least = (variances.min() * min(stretch, 1)) ** 2 * (1 - lengths[~alone].max(initial=0) ** 2)
    most = max(stretch, 1) ** 2 * (1 + sizes.max(initial=0) ** 2)
    parts = variances**2, left, np.hstack([tilted, right])
    adjusted = _stretched(_inverse_root_times(*parts, diagonal * fitted, least, most), along)
    adjusted -= axes[:, alone] @ (axes[:, alone].T @ adjusted)
    return (adjusted * lengths) @ back


def _inverse_root_times(
    diagonal: Floats, left: Floats, right: Floats, columns: Floats, least: float, most: float
) -> Floats:
    """K^(-1/2) `columns`, for K = diag(`diagonal`) + `left` @ `right`.T.

    Its eigenvalues lie between `least` and `most`, or are zero, and what those give is arbitrary.
    K^(-1/2) is 2/π times the integral of (K + t²)⁻¹ over t > 0, and Woodbury's identity gives that
    inverse. With t a multiple of sinh u, the midpoint rule in u converges geometrically.
    """
    steps = np.arange(_STEP / 2, np.arcsinh(np.sqrt(most / least)) + 10, _STEP)
    shifts, weights = least * np.sinh(steps) ** 2, np.sqrt(least) * np.cosh(steps)
    inverses = 1 / (diagonal + shifts[:, None])
    width, both = left.shape[1], np.hstack([left, columns])
    products = np.stack([inverses @ (column[:, None] * both) for column in right.T], axis=1)
    solved = np.linalg.solve(np.eye(width) + products[:, :, :width], products[:, :, width:])
    solved *= (2 / np.pi * _STEP * weights)[:, None, None]
    change = sum(left[:, [i]] * (inverses.T @ solved[:, i]) for i in range(width))
    return columns / np.sqrt(diagonal)[:, None] - change


def _principal(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The SVD, without what is only rounding error."""
    left, lengths, right = np.linalg.svd(matrix, full_matrices=False)
    kept = lengths > 1e-11
    return left[:, kept], lengths[kept], right[kept]


def _compressed(adjusted: Floats, ties: Floats) -> tuple[Floats, Floats]:
    """Both in a basis of the span of each cluster's T, which has no more rows than its rank."""
    if adjusted.shape[1] == 1:
        return adjusted, ties
    left, lengths, right = np.linalg.svd(adjusted, full_matrices=False)
    rank = max(1, int(np.sum(lengths > 1e-9, axis=1).max()))
    return lengths[:, :rank, None] * right[:, :rank], left[:, :, :rank].transpose(0, 2, 1) @ ties


def _gathered(parts: list[tuple[Floats, Floats]], signs: Floats, counts: Floats) -> ClusterScores:
    """All the blocks, filled out to one rank, and with the dominant clusters first."""
    rank = max(loadings.shape[1] for loadings, _ in parts)
    loadings, ties = (np.zeros((len(counts), rank, x.shape[2])) for x in parts[0])
    start = 0
    for own, tied in parts:
        place = slice(start, start := start + len(own)), slice(own.shape[1])
        loadings[place], ties[place] = own, tied
    dominant = np.sum(loadings**2, axis=2).max(axis=1) > 20
    order = np.argsort(~dominant, kind="stable") if dominant.any() else slice(None)
    return ClusterScores(loadings[order], ties[order], signs, counts[order], int(dominant.sum()))
