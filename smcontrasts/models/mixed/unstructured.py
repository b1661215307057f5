"""Repeated measures with gaps: an unstructured covariance by REML, with Kenward and Roger's errors.

The parameters θ are the entries of the covariance Σ within a subject, or of one for each class of
subjects. Subjects with the same gaps share W, the inverse of their part of Σ, and the likelihood
needs only their sums of products. So no step after the first grows with the subjects.

The coefficients are a matrix, by the design's columns and the cells, taken row by row. Φ, Pⱼ and
Qᵢⱼ are as in `likelihood`, and Gⱼ is the slope of Σ in θⱼ.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.components import Approximation, Components
from smcontrasts.core.error_kinds import KENWARD_ROGER
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.models.subjects import Subjects, cell_labels

#: The most parameters, and the most numbers in their Pⱼ.
_MOST_PARAMETERS, _MOST_NUMBERS = 1000, 30_000_000
_MOST_STEPS = 200
#: The deviance that one more step would gain, at which the fit has converged.
_CONVERGED = 1e-11


@dataclass(frozen=True, eq=False)
class Unstructured:
    """The `coefficients`, a `root` of their adjusted covariance, and each group's `covariances`."""

    coefficients: Floats
    root: Floats
    freedom: Components
    covariances: Floats


@dataclass(frozen=True, eq=False)
class _Patterns:
    """For each pattern of gaps in each class: the cells `seen`, and the `counts` of subjects.

    `products` are the sums of squares and products of their design's rows and their values.
    """

    seen: Flags
    classes: Integers
    counts: Integers
    products: Floats

    @classmethod
    def of(cls, design: Floats, values: Floats, classes: Integers) -> _Patterns:
        seen = ~np.isnan(values)
        keys = (classes << seen.shape[1]) + seen @ (1 << np.arange(seen.shape[1]))
        _, examples, codes, counts = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        columns = np.hstack([design, np.where(seen, values, 0.0)])
        members = sparse.csr_matrix((np.ones(len(codes)), (codes, np.arange(len(codes)))))
        products = np.stack([members @ (columns * own[:, None]) for own in columns.T], axis=1)
        return cls(seen[examples], classes[examples], counts, products)


def entry_slopes(size: int) -> Floats:
    """G for each entry of a covariance matrix, on or below its diagonal."""
    rows, columns = np.tril_indices(size)
    slopes, each = np.zeros((len(rows), size, size)), np.arange(len(rows))
    slopes[each, rows, columns] = slopes[each, columns, rows] = 1.0
    return slopes


def summed_traces(left: Floats, right: Floats, slopes: Floats) -> Floats:
    """For each i and j, tr(Gᵢ A Gⱼ B) summed over two stacks of symmetric A and B."""
    size, flat = slopes.shape[1], slopes.reshape(len(slopes), -1)
    products = left.reshape(len(left), -1).T @ right.reshape(len(right), -1)
    return flat @ products.reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(size**2, -1) @ flat.T


def whitening(covariances: Floats, seen: Flags) -> tuple[Floats, Floats]:
    """For the parts `seen`: inverse Cholesky factors, padded with zeros, and log determinants."""
    both = seen[:, :, None] & seen[:, None]
    factors = np.linalg.cholesky(np.where(both, covariances, np.eye(seen.shape[1])))
    halves = np.linalg.inv(factors) * both
    return halves, 2 * np.log(np.einsum("paa->pa", factors)).sum(axis=1)


class _Restricted:
    """The REML deviance and its derivatives at the parameters `values`, a row for each class."""

    def __init__(self, patterns: _Patterns, values: Floats) -> None:
        size = patterns.seen.shape[1]
        self.patterns, self.values, self._slopes = patterns, values, entry_slopes(size)
        self.sigmas = np.tensordot(values, self._slopes, 1)
        np.linalg.cholesky(self.sigmas)  # which refuses what is no covariance
        halves, determinants = whitening(self.sigmas[patterns.classes], patterns.seen)
        self._w = halves.swapaxes(1, 2) @ halves
        self._zz, zy = patterns.products[:, :-size, :-size], patterns.products[:, :-size, -size:]
        information = self._crossed(self._w)
        self.covariance = np.linalg.inv(information)
        self.estimates = (self.covariance @ (zy @ self._w).sum(axis=0).ravel()).reshape(-1, size)
        to_residuals = np.vstack([-self.estimates, np.eye(size)])
        half = patterns.products @ to_residuals
        self._zr, self._rr = half[:, :-size], to_residuals.T @ half
        self.deviance = patterns.counts @ determinants + np.sum(self._w * self._rr)
        self.deviance += np.linalg.slogdet(information)[1]
        self._members = [patterns.classes == own for own in range(len(values))]

    def _crossed(self, weights: Floats) -> Floats:
        """X′AX, where each subject's A is its pattern's matrix of `weights`."""
        product = np.tensordot(self._zz, weights, (0, 0)).transpose(0, 2, 1, 3)
        return product.reshape(product.shape[0] * product.shape[1], -1)

    @cached_property
    def _pulls(self) -> tuple[Floats, Floats, Floats]:
        """For each pattern, its sums of W, of W r r′W and of W X Φ X′W."""
        w, blocks = self._w, self.covariance.reshape(self.estimates.shape * 2)
        leverages = np.tensordot(self._zz, blocks, ([1, 2], [0, 2]))
        return w * self.patterns.counts[:, None, None], w @ self._rr @ w, w @ leverages @ w

    @property
    def gradient(self) -> Floats:
        total = self._pulls[0] - self._pulls[1] - self._pulls[2]
        return np.concatenate(
            [np.tensordot(self._slopes, total[own].sum(axis=0)) for own in self._members]
        )

    def _slopes_of(self, left: Floats) -> Floats:
        """For each parameter, the sum of `left` Gⱼ W over the patterns of its class."""
        sums = (np.tensordot(left[own], self._w[own], (0, 0)) for own in self._members)
        return np.concatenate([np.tensordot(self._slopes, x, ([1, 2], [-3, -2])) for x in sums])

    @cached_property
    def products(self) -> Floats:
        """Pⱼ, for each parameter."""
        found = self._slopes_of(self._zz[..., None, None] * self._w[:, None, None])
        return found.transpose(0, 1, 3, 2, 4).reshape(len(found), *self.covariance.shape)

    def _traces(self, left: Floats) -> Floats:
        parts = (summed_traces(left[own], self._w[own], self._slopes) for own in self._members)
        return linalg.block_diag(*parts)

    @cached_property
    def expected(self) -> Floats:
        """The mean of the deviance's Hessian."""
        shares = self.covariance @ self.products
        shared = np.tensordot(shares, shares, ([1, 2], [2, 1]))
        return self._traces(self._pulls[0] - 2 * self._pulls[2]) + shared

    @property
    def observed(self) -> Floats:
        """The deviance's Hessian."""
        moves = self._slopes_of(self._zr @ self._w).reshape(len(self.expected), -1)
        return (
            2 * (self._traces(self._pulls[1]) - moves @ self.covariance @ moves.T) - self.expected
        )

    def inflated(self, spread: Floats) -> Floats:
        """Kenward and Roger's adjusted Φ, for parameters with the covariance `spread`."""
        count, middles = len(self._slopes), np.zeros_like(self._w)
        for place, own in enumerate(self._members):
            part = slice(place * count, (place + 1) * count)
            pairs = np.tensordot(
                self._slopes, np.tensordot(spread[part, part], self._slopes, 1), (0, 0)
            )
            middles[own] = np.tensordot(self._w[own], pairs, ([1, 2], [1, 2]))
        mixed = np.tensordot(spread, self.products, 1)
        bias = self._crossed(self._w @ middles @ self._w)
        bias -= np.sum(self.products @ self.covariance @ mixed, axis=0)
        return self.covariance + 2 * self.covariance @ bias @ self.covariance


def _maximum(patterns: _Patterns, start: Floats) -> _Restricted | None:
    """By Newton's method where that leads down, and otherwise by Fisher's scoring."""
    fit = _Restricted(patterns, start)
    for _ in range(_MOST_STEPS):
        gradient, root = fit.gradient, _inverse_factor(fit.observed)
        if root is not None and np.sum((gradient @ root) ** 2) < _CONVERGED:
            return fit
        if root is None and (root := _inverse_factor(fit.expected)) is None:
            return None
        step = (root @ (gradient @ root)).reshape(start.shape)
        for length in 0.5 ** np.arange(30):
            with contextlib.suppress(np.linalg.LinAlgError):
                trial = _Restricted(patterns, fit.values - length * step)
                if trial.deviance <= fit.deviance + 1e-11 * patterns.counts.sum():
                    break
        else:
            return None
        fit = trial
    return None


def _inverse_factor(hessian: Floats) -> Floats | None:
    """R with R R′ its inverse, if it is positive definite."""
    try:
        return np.linalg.inv(np.linalg.cholesky(hessian)).T
    except np.linalg.LinAlgError:
        return None


def fit_unstructured(subjects: Subjects, *, unequal: bool) -> Unstructured:
    """With one covariance, or if `unequal` one for each group."""
    classes = subjects.groups if unequal else np.zeros(len(subjects.groups), int)
    _check_enough(subjects, classes, unequal=unequal)
    # The fit is of the residuals of each cell's own regression, in units of their spread.
    design, (count, size) = subjects.design @ subjects.unit_root, subjects.table.shape
    pairs = zip(subjects.seen.T, subjects.table.T, strict=True)
    first = np.array([np.linalg.lstsq(design[own], y[own], rcond=None)[0] for own, y in pairs]).T
    residuals = subjects.table - design @ first
    units = np.sqrt(np.nanmean(residuals**2, axis=0))
    for cell in np.flatnonzero(units <= 1e-10 * np.nanmax(np.abs(subjects.table))):
        raise ContrastError(
            f"The response has no residual variance at {subjects.named(cell)}, as at a baseline "
            "that is also the covariate, or that changes were taken from. Drop that level's rows."
        )
    start = np.tile(np.eye(size)[np.tril_indices(size)], (classes.max() + 1, 1))
    fit = _maximum(_Patterns.of(design, residuals / units, classes), start)
    if fit is None or np.linalg.eigvalsh(fit.sigmas).min() < 1e-8:
        few = "subjects of some group" if unequal else f"of the {count:,} subjects"
        raise ContrastError(
            "The unstructured covariance does not converge: its likelihood rises towards one that "
            f"is singular. Too few {few} were seen at every visit, or some "
            "visits determine another. Drop a visit, or fit a simpler covariance by smf.mixedlm."
        )
    spread = _inverse_factor(fit.observed / 2)
    assert spread is not None
    back, half = np.kron(subjects.unit_root, np.diag(units)), np.linalg.cholesky(fit.covariance)
    freedom = Components.of_slopes(
        back @ half,
        half.T @ fit.products @ half,
        fit.values.ravel(),
        spread,
        np.kron(subjects.unit_root, np.eye(size)),
        KENWARD_ROGER,
        Approximation.KENWARD_ROGER,
    )
    adjusted = fit.inflated(spread @ spread.T)
    sigmas = np.broadcast_to(fit.sigmas, (len(subjects.sizes), size, size))
    return Unstructured(
        subjects.unit_root @ (first + fit.estimates * units),
        back @ np.linalg.cholesky((adjusted + adjusted.T) / 2),
        freedom,
        sigmas * np.outer(units, units),
    )


def has_enough(subjects: Subjects) -> bool:
    """Whether every group has more complete subjects than cells and slopes, for its covariance."""
    complete = np.bincount(subjects.groups, subjects.seen.all(axis=1))
    return bool(complete.min() > len(subjects.table.T) + len(subjects.design.T) - len(complete))


def _check_enough(subjects: Subjects, classes: Integers, *, unequal: bool) -> None:
    size, width = subjects.table.shape[1], subjects.design.shape[1]
    count = (classes.max() + 1) * size * (size + 1) // 2
    if count > _MOST_PARAMETERS or count * (size * width) ** 2 > _MOST_NUMBERS:
        raise ContrastError(
            f"An unstructured covariance of {size} cells, with {size * width:,} means and slopes, "
            f"is too large: it has {count:,} parameters. Fit a simpler one by smf.mixedlm."
        )
    for own in range(classes.max() + 1):
        seen = subjects.seen[classes == own]
        where = f" in {listing(cell_labels(subjects.between)[[own]])}" if unequal else ""
        cure = "Leave out use_var=" if unequal else "Drop a visit"
        cure += ", or fit a simpler covariance by smf.mixedlm."
        together = seen.T.astype(float) @ seen
        for pair in np.argwhere(together == 0):
            raise ContrastError(
                f"No subject{where} was seen at both of {subjects.named(*pair)}, so their "
                f"covariance cannot be estimated. {cure}"
            )
        if len(seen) < (least := size + (1 if unequal else width)) or together.diagonal().min() < 2:
            raise ContrastError(
                f"There are too few subjects{where} for an unstructured covariance of {size} "
                f"cells. It takes at least {least}, and here are {len(seen)}, of whom "
                f"{together.diagonal().min():.0f} reach the sparsest cell. {cure}"
            )
