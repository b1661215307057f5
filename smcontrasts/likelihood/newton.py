"""Many fits of one model at once, each under its own hypothesis, by Newton's method.

A hypothesis is a set of equations, which may be curved, as a difference of two risks is. Each step
solves a quadratic approximation with the equations made linear, and is cut back until it improves
an augmented Lagrangian (Nocedal and Wright 2006, chapter 18).

Where some rows are separated there is no maximum. The steps then go on until nothing is left to
gain, which leaves those rows with means of about 1e-10 and the statistics at their limits.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.likelihood.estimand import Estimand
from smcontrasts.models.fit.likelihoods import RowLikelihood

_MOST_STEPS, _MOST_CUTS = 120, 20
#: A fit has converged when a step promises less log likelihood than this, or than its rounding.
_SETTLED = 1e-10
#: One that no step improves must promise less than this.
_STALLED = 1e-6
_PENALTY = 4.0


class Fits(NamedTuple):
    """A row for each fit. `loss` is NaN for one that did not converge."""

    theta: Floats
    shape: Floats
    loss: Floats

    def chosen(self, which: Any) -> Fits:
        return Fits(self.theta[which], self.shape[which], self.loss[which])

    def repeated(self, count: int) -> Fits:
        return self.chosen(np.zeros(count, int))


@dataclass(frozen=True, eq=False)
class Equations:
    """For each fit, `rows` @ the means = `values`."""

    estimand: Estimand
    rows: Floats
    values: Floats

    def chosen(self, which: Any) -> Equations:
        return Equations(self.estimand, self.rows[which], self.values[which])

    def gaps(self, theta: Floats) -> Floats:
        return _apply(self.rows, self.estimand.means(theta)) - self.values


@dataclass(frozen=True, eq=False)
class Problem:
    """The likelihood of the predictors `design` @ θ + `offsets`."""

    rows: RowLikelihood
    design: Floats
    offsets: Floats
    #: Whether some rows are held at an edge. Their curvature then leaves the others few digits.
    fenced: bool = False

    def predictors(self, theta: Floats) -> Floats:
        return theta @ self.design.T + self.offsets

    def loss(self, theta: Floats, shape: Floats) -> Floats:
        predictors, (low, high) = self.predictors(theta), self.rows.edges
        inside = (predictors.min(axis=1) > low) & (predictors.max(axis=1) < high)
        return np.where(inside, self.rows.loss(predictors, shape).sum(axis=1), np.nan)

    @cached_property
    def _counts(self) -> float:
        """The size of the terms that cancel in the loss."""
        rows = self.rows
        return float(rows.weights @ np.abs(rows.responses)) if rows.steep and rows.bounds else 0.0

    def information(self, weights: Floats) -> Floats:
        """With a ridge of the size of its rounding error, as separated rows give it nothing."""
        matrix = (self.design.T * weights[:, None]) @ self.design
        ridge = (4e-16 if self.fenced else 1e-14) * np.trace(matrix, axis1=1, axis2=2) + 1e-200
        return matrix + ridge[:, None, None] * np.eye(matrix.shape[1])

    def scores(self, fits: Fits) -> tuple[Floats, Floats]:
        """The score and the expected information."""
        scores, weights = self.rows.working(self.predictors(fits.theta), fits.shape)
        return scores @ self.design, self.information(weights)

    def within(self, theta: Floats, directions: Floats) -> Problem:
        """With coordinates along the columns `directions`, from the point `theta`."""
        return replace(self, design=self.design @ directions, offsets=self.predictors(theta))

    @np.errstate(all="ignore")
    def maximised(self, start: Fits, equations: Equations | None = None) -> Fits:
        theta, shape = start.theta.copy(), np.maximum(start.shape, self.rows.least_start)
        loss, going = self.loss(theta, shape), np.arange(len(theta))
        for _ in range(_MOST_STEPS):
            own = None if equations is None else equations.chosen(going)
            fits, done = self._step(Fits(theta[going], shape[going], loss[going]), own)
            theta[going], shape[going], loss[going] = fits
            if not len(going := going[~done]):
                break
        loss[going] = np.nan
        return Fits(theta, shape, loss)

    def _step(self, fits: Fits, equations: Equations | None) -> tuple[Fits, Flags]:
        """The fits after one step, and which of them need no other."""
        predictors = self.predictors(fits.theta)
        slopes, curvatures = self.rows.derivatives(predictors, fits.shape)
        broken = ~np.isfinite(slopes.sum(axis=1) + curvatures.sum(axis=1) + fits.loss)
        slopes[broken], curvatures[broken] = 0.0, 1.0
        gradient, hessian = slopes @ self.design, self.information(curvatures)
        step = _Step.of(fits.theta, gradient, hessian, equations)
        noise = _SETTLED + 1e-14 * (np.abs(fits.loss) + self._counts)
        noise += 4e-16 * curvatures.sum(axis=1) * (self.fenced and self.rows.steep)

        def merit(which: Any, theta: Floats, loss: Floats) -> Floats:
            if equations is None:
                return loss
            return loss + step.penalty(which, equations.chosen(which).gaps(theta))

        sizes = np.ones(len(predictors))
        if self.rows.steep:  # a quadratic holds for a few units only
            moves = np.abs(step.direction @ self.design.T) / (3 + np.abs(predictors) / 2)
            sizes = 1 / np.fmax(moves.max(axis=1), 1)
        theta, loss = fits.theta.copy(), fits.loss.copy()
        before, trying = merit(slice(None), theta, loss), np.flatnonzero(~broken)
        for _ in range(_MOST_CUTS):
            trial = theta[trying] + sizes[trying, None] * step.direction[trying]
            lost = self.loss(trial, fits.shape[trying])
            needed = 1e-4 * sizes[trying] * step.promise[trying] - noise[trying]
            better = merit(trying, trial, lost) <= before[trying] - needed
            theta[trying[better]], loss[trying[better]] = trial[better], lost[better]
            if not len(trying := trying[~better]):
                break
            sizes[trying] /= 3
        fits, promise = Fits(theta, fits.shape, loss), step.promise + step.unmet
        stuck = broken.copy()
        stuck[trying] = True
        if self.rows.has_shape:
            fits, gain = self._reshaped(fits)
            promise = promise + gain
        fits.loss[broken | (stuck & ~(promise < _STALLED))] = np.nan
        rising = step.at_saddle | self._leaving_an_edge(predictors, step.direction)
        return fits, stuck | ((promise < noise) & ~rising)

    def _leaving_an_edge(self, predictors: Floats, direction: Floats) -> Any:
        """The first steps away from a barrier promise little, however much is to be gained."""
        if not self.fenced:
            return np.False_
        (low, high), moves = self.rows.edges, direction @ self.design.T
        return (np.maximum(moves / (predictors - low), moves / (predictors - high)) > 0.01).any(
            axis=1
        )

    def _reshaped(self, fits: Fits) -> tuple[Fits, Floats]:
        """After one step in the dispersion parameter, and what that gained."""
        predictors = self.predictors(fits.theta)

        def at(shape: Floats) -> Floats:
            return self.rows.loss(predictors, shape).sum(axis=1)

        width = self.rows.shape_step(predictors, fits.shape)
        below, above = at(fits.shape - 1e-3 * width), at(fits.shape + 1e-3 * width)
        bend = np.abs(below + above - 2 * fits.loss) + 1e-300
        step = np.nan_to_num(1e-3 * (below - above) / (2 * bend)).clip(-1, 1)[:, None] * width
        shape, loss = fits.shape.copy(), fits.loss.copy()
        for cut in range(8):
            trial = at(fits.shape + step / 3**cut)
            better = (trial < loss) & (loss == fits.loss)
            shape[better], loss[better] = (fits.shape + step / 3**cut)[better], trial[better]
            if not (loss == fits.loss).any():
                break
        rising = (shape - fits.shape > width / 2)[:, 0]  # from near zero, where gains are slight
        return Fits(fits.theta, shape, loss), np.where(rising, np.inf, 2 * (fits.loss - loss))


class _Step(NamedTuple):
    """`promise` is the rate at which the merit falls along `direction`."""

    direction: Floats
    promise: Floats
    #: What the loss would change by, if the equations held.
    unmet: Any = 0.0
    at_saddle: Any = np.False_
    multipliers: Any = None
    precision: Any = None

    @classmethod
    def of(
        cls, theta: Floats, gradient: Floats, hessian: Floats, equations: Equations | None
    ) -> _Step:
        if equations is None:
            direction = solve(hessian, gradient[..., None])[..., 0]
            return cls(direction, np.sum(gradient * direction, axis=1))
        normals = np.nan_to_num(equations.estimand.gradient(theta, equations.rows))
        gaps, across = equations.gaps(theta), normals.swapaxes(1, 2)
        if equations.estimand.link is None:
            # This changes no step, and saves digits where the likelihood is straight across them.
            sizes = np.trace(hessian, axis1=1, axis2=2) / np.sum(normals**2, axis=(1, 2))
            hessian = hessian + 1e-3 * sizes[:, None, None] * across @ normals
        solved = solve(hessian, np.concatenate([gradient[..., None], across], axis=2))
        free, moves = solved[..., 0], solved[..., 1:]
        precision = solve(normals @ moves, np.eye(gaps.shape[1]) + 0 * gaps[..., None])
        forces, pulls = _apply(precision, _apply(normals, free)), _apply(precision, gaps)
        left = gradient - _apply(across, forces)
        along: Floats = free - _apply(moves, forces)
        at_saddle = np.zeros(len(theta), bool)
        if equations.estimand.link is not None:
            bends = equations.estimand.curvature(
                theta, _apply(equations.rows.swapaxes(1, 2), forces)
            )
            along, at_saddle = _along_a_curve(hessian, bends, normals, precision, left)
        promise = np.abs(np.sum(left * along, axis=1)) + _PENALTY * np.sum(gaps * pulls, axis=1)
        unmet = np.abs(forces * gaps).sum(axis=1)
        return cls(
            along - _apply(moves, pulls), promise, unmet, at_saddle, forces + pulls, precision
        )

    def penalty(self, which: Any, gaps: Floats) -> Floats:
        pulls = _PENALTY / 2 * _apply(self.precision[which], gaps)
        return np.sum((self.multipliers[which] + pulls) * gaps, axis=1)


def _along_a_curve(
    hessian: Floats, bends: Floats, normals: Floats, precision: Floats, gradient: Floats
) -> tuple[Floats, Flags]:
    """Newton's step within curved equations. Where the curvature is wrong, it is turned round."""
    values, vectors = np.linalg.eigh(hessian)
    root = vectors / np.sqrt(np.fmax(values, 1e-15 * values[:, -1:]))[:, None]
    axes = normals @ root
    within = root - root @ axes.swapaxes(1, 2) @ precision @ axes
    reduced = np.eye(root.shape[1]) + within.swapaxes(1, 2) @ bends @ within
    values, vectors = np.linalg.eigh(np.nan_to_num(reduced, posinf=0, neginf=0))
    axes = within @ vectors
    sizes = _apply(axes.swapaxes(1, 2), gradient) / np.fmax(np.abs(values), 1e-3)
    return _apply(axes, sizes), values[:, 0] < -1e-3


def solve(matrices: Floats, sides: Floats) -> Floats:
    """For a stack of matrices. One that is singular gives NaN, and spoils no other."""
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(sides.shape, np.nan)
        return np.concatenate(
            [solve(x[None], y[None]) for x, y in zip(matrices, sides, strict=True)]
        )


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
