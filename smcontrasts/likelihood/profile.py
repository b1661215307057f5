"""The score and the likelihood-ratio test of means, and the intervals that invert them.

A row's statistic comes from the best fit in which the row has its null value. The likelihood
ratio's is the signed root of the deviance that this adds (Gerhard 2016). The score's is the change
that one step of Fisher's scoring would make in the row, over its standard error at that fit. For a
difference of two risks its interval is Mee's (1984).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link
from smcontrasts.core.progress import progress
from smcontrasts.core.reference import TESTS, VOID, Outline, Refitting
from smcontrasts.distributions.mixtures import multipliers
from smcontrasts.likelihood.estimand import Estimand, times
from smcontrasts.likelihood.model import NO_CONVERGENCE, Likelihood
from smcontrasts.likelihood.newton import Equations, Fits, solve
from smcontrasts.likelihood.search import crossings

#: The numbers that the fits of one batch may hold in an array.
_BATCH = 2_000_000
#: A hypothesis that costs less log likelihood than this fits as well as the maximum does.
_NOTHING = 2e-9
#: How far from an edge the fits are kept, at the most.
_BARRIER = 1e-7
_QUICK = "test='wald' is immediate, but has no answer for a group without events."


@dataclass(frozen=True, eq=False)
class Profile(Refitting):
    """`aliasing` is that of the means in the design. `equal` is their fit, once they are equal."""

    likelihood: Likelihood
    test: str
    estimand: Estimand
    aliasing: Floats
    equal: Fits | None = None

    @property
    def name(self) -> Cited:  # type: ignore[override]
        return TESTS[self.test]

    def combined(self, matrix: Any) -> Profile:
        estimand, aliasing = self.estimand.combined(matrix), matrix @ self.aliasing
        return replace(self, estimand=estimand, aliasing=aliasing, equal=None)

    def back_transformed(self, link: Link) -> Profile:
        lost = np.abs(self.aliasing).max(axis=1, initial=0) > 1e-8
        estimand = self.estimand.back_transformed(link)
        return replace(self, estimand=estimand, aliasing=np.eye(len(lost))[:, lost], equal=None)

    def transformed(self, forward: Callable[[Any], Any], back: Link) -> Profile:
        return replace(self, estimand=replace(self.estimand, onward=(forward, back)), equal=None)

    def at_equal_means(self) -> Profile:
        self._check_not_void(np.ones((1, len(self.estimand))))
        return replace(self, equal=self._fit(*self._all_equal))

    @property
    def _all_equal(self) -> tuple[Floats, Floats]:
        return linalg.helmert(len(self.estimand)), np.zeros(len(self.estimand) - 1)

    @cached_property
    def outline(self) -> Outline:
        model, size = self.likelihood, len(self.estimand)
        if self.equal is None:
            half = self._gradient(model.moderate, np.eye(size)) @ model.root
            return Outline(
                self.estimand.means(model.moderate.theta)[0], half @ half.T, self.aliasing
            )
        # Only their contrasts, as the common mean may be at a bound.
        root, scores = self._standardised(self.equal, np.eye(size) - 1 / size)
        return Outline(root @ scores * self._differ, root @ root.T, self.aliasing)

    @property
    def _differ(self) -> bool:
        assert self.equal is not None
        return bool(self.equal.loss[0] - self.likelihood.best.loss[0] > _NOTHING)

    @np.errstate(all="ignore")
    def estimates(self, rows: Floats) -> Floats:
        estimand, model = self.estimand, self.likelihood
        if estimand.link is None:
            return model.at_maximum(rows @ estimand.loadings, rows @ estimand.offsets)
        return times(rows, self._means)

    @cached_property
    def _means(self) -> Floats:
        estimand = self.estimand
        predictors = self.likelihood.at_maximum(estimand.loadings, estimand.offsets)
        return np.where(self._void, np.nan, estimand.of_predictors(predictors))

    @cached_property
    def _linear(self) -> Profile | None:
        """Means are equal on any scale if they are on the link's, where the fits are simplest."""
        estimand = self.estimand.on_link_scale
        return None if estimand is None else replace(self, estimand=estimand, equal=None)

    @cached_property
    def _void(self) -> Flags:
        """Back-transformed means that only some of their cells have dragged to a bound."""
        model, linear = self.likelihood, self._linear
        if linear is None or not model.separated.any():
            return np.zeros(len(self.estimand), bool)
        values = linear.estimates(np.eye(len(self.estimand)))
        return np.isnan(values) | model.dragged(linear.estimand.loadings, values)

    def _at_one_bound(self, rows: Floats) -> Flags:
        """Which rows take only means that are equal here, though their predictors may differ."""
        means = np.where(
            np.abs(rows) > 1e-9, self._means, self._means[np.abs(rows).argmax(1), None]
        )
        return (means == means[:, :1]).all(axis=1)

    def _check_not_void(self, rows: Floats) -> None:
        if rows[:, self._void].any():
            raise ContrastError(f"{VOID} Test on the link scale, or pass weights='observed'.")

    def roots(self, rows: Floats, values: Floats) -> Floats:
        if self.equal is not None and self.test == "score" and not np.any(values):
            means, covariance, _ = self.outline
            return rows @ means / np.sqrt(np.sum(rows @ covariance * rows, axis=1))
        low, high = self._ranges(rows)
        roots = np.where(values <= low, np.inf, -np.inf)
        roots[known := values == self.estimates(rows)] = 0.0
        if self._linear and self.estimand.link:
            pairs = (np.count_nonzero(rows, axis=1) == 2) & (rows.sum(axis=1) == 0) & (values == 0)
            sign = -1 if self.estimand.link.decreasing else 1
            roots[pairs] = sign * self._linear.roots(rows[pairs], values[pairs])
            roots[pairs & self._at_one_bound(rows)] = 0.0
            self._check_not_void(rows[~pairs])
            known |= pairs
        for batch in self._batches(np.flatnonzero((low < values) & (values < high) & ~known)):
            roots[batch] = self._tested(rows[batch], values[batch], self._starts(rows[batch]))[0]
        if np.isnan(roots).any():
            raise ContrastError(NO_CONVERGENCE.format("a null hypothesis"))
        return roots

    def limits(self, rows: Floats, roots: Floats) -> Floats:
        estimates, (low, high) = self.estimates(rows), self._ranges(rows)
        limits = np.where(roots > 0, low, high)
        near = _BARRIER * self.likelihood.problem.fenced
        known = np.where(roots > 0, estimates <= low + near, estimates >= high - near)
        known |= np.isnan(estimates) & np.isinf(limits)
        limits[roots == 0] = estimates[roots == 0]
        limits[lost := np.isnan(roots) | rows[:, self._void].any(axis=1)] = np.nan
        for batch in self._batches(np.flatnonzero(~(known | lost) & (roots != 0))):
            limits[batch] = self._searched(rows[batch], roots[batch], (low[batch], high[batch]))
        return limits

    def chi_square(self, rows: Floats, values: Floats, given: Floats | None = None) -> float:
        given = rows[:0] if given is None else given
        both, zeros = np.vstack([given, rows]), np.zeros(len(given))
        if self._linear and not (len(given) or values.any()) and _are_equalities(rows):
            return 0.0 if self._at_one_bound(rows).all() else self._linear.chi_square(rows, values)
        self._check_not_void(both)
        if self.estimand.link and self._impossible(rows, values):
            return np.inf
        if not len(given) and (self.estimates(rows) == values).all():
            return 0.0
        fit = self._fit(both, np.r_[zeros, values])
        larger = self._fit(given, zeros) if len(given) else self.likelihood.best
        gain = float(fit.loss[0] - larger.loss[0])
        if gain < _NOTHING or self.test == "lr":
            return 2 * gain if gain >= _NOTHING else 0.0
        scores, information = (x[0] for x in self.likelihood.problem.scores(fit))
        axes = np.linalg.qr(self._gradient(fit, both).T, mode="complete")[0]

        def within(free: Floats) -> float:
            return float(
                scores @ free @ np.linalg.solve(free.T @ information @ free, scores @ free)
            )

        return max(within(axes[:, len(given) :]) - within(axes[:, len(both) :]), 0.0)

    def _impossible(self, rows: Floats, values: Floats) -> bool:
        """Whether a row, or a mean that the rows fix, is put at a bound against the data."""
        solved = np.linalg.pinv(rows)
        fixed = np.diag(solved @ rows) > 1 - 1e-9
        rows = np.vstack([rows, np.eye(len(fixed))[fixed]])
        values, (low, high) = np.r_[values, solved[fixed] @ values], self._ranges(rows)
        return bool((((values <= low) | (values >= high)) & (values != self.estimates(rows))).any())

    def under_order(self, inequalities: Floats) -> tuple[Floats, float]:
        """Each pass fits the model with the inequalities that the last one found to bind."""
        model, seen = self.likelihood, []
        fit = equal = self.equal or self._fit(*self._all_equal)
        for _ in range(50):
            half, scores = self._standardised(fit, inequalities)
            sizes = np.linalg.norm(half, axis=1)
            gaps = inequalities @ self.estimand.means(fit.theta)[0] / sizes
            normals = half / sizes[:, None]
            forces = multipliers(normals.T, scores + np.linalg.lstsq(normals, gaps, rcond=None)[0])
            binding = (
                linalg.orth(inequalities[forces > 0].T).T if forces.any() else inequalities[:0]
            )
            if (key := np.flatnonzero(forces).tolist()) in seen and gaps.min() > -1e-6:
                return self._with_infinities(fit), max(2 * float(equal.loss[0] - fit.loss[0]), 0.0)
            seen.append(key)
            fit = self._fit(binding, np.zeros(len(binding))) if len(binding) else model.best
        raise ContrastError(NO_CONVERGENCE.format("the order"))

    def _with_infinities(self, fit: Fits) -> Floats:
        """The means of a fit. Those that it has left no information on have diverged."""
        means, model = self.estimand.means(fit.theta)[0], self.likelihood
        if not model.separated.any():
            return means
        if self.estimand.link is not None and not self.estimand.onward:
            return means.round(8)
        gradient = self._gradient(fit, np.eye(len(means)))
        own, usual = (
            np.linalg.norm(gradient @ x, axis=1) for x in (model.root_at(fit), model.root)
        )
        away = means - self.estimand.means(model.moderate.theta)[0]
        return np.where(own > 1e3 * usual, np.copysign(np.inf, away), means)

    def _ranges(self, rows: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value that each row can have."""
        estimand, model = self.estimand, self.likelihood
        if estimand.link is None:
            return model.ranges(rows @ estimand.loadings, rows @ estimand.offsets)
        if not model.problem.rows.bounds or estimand.link.undoes_transform:
            return np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
        bounds = (*model.problem.rows.bounds, np.inf)
        low, high = (np.full(len(estimand), x) for x in bounds[:2])
        if estimand.onward:
            with np.errstate(divide="ignore"):
                low, high = estimand.onward[0](low), estimand.onward[0](high)
        plus, minus = rows.clip(0), rows.clip(max=0)
        return times(plus, low) + times(minus, high), times(plus, high) + times(minus, low)

    def _fit(self, rows: Floats, values: Floats) -> Fits:
        plain = self._linear if not values.any() and _are_equalities(rows) else None
        fit = self.likelihood.fitted(Equations((plain or self).estimand, rows[None], values[None]))
        if np.isnan(fit.loss[0]):
            raise ContrastError(NO_CONVERGENCE.format("a null hypothesis"))
        return fit

    def _gradient(self, fit: Fits, rows: Floats) -> Floats:
        return self.estimand.gradient(fit.theta, rows[None])[0]

    def _standardised(self, fit: Fits, rows: Floats) -> tuple[Floats, Floats]:
        """The rows' gradient and the score, in coordinates that have a covariance of 1 there."""
        root = self.likelihood.root_at(fit)
        return self._gradient(fit, rows) @ root, self.likelihood.problem.scores(fit)[0][0] @ root

    @np.errstate(all="ignore")
    def _tested(self, rows: Floats, values: Floats, start: Fits) -> tuple[Floats, Fits]:
        """Each row's signed root, which is NaN if its fit failed, and the fits."""
        model = self.likelihood
        fits = model.fitted(Equations(self.estimand, rows[:, None], values[:, None]), start)
        gains = fits.loss - model.best.loss
        if self.test == "lr":
            away = rows @ self.estimand.means(model.best.theta)[0] - values
            estimates = self.estimates(rows) if model.separated.any() else np.nan * away
            roots = np.copysign(np.sqrt(2 * gains), np.where(np.isinf(estimates), estimates, away))
        else:
            scores, information = model.problem.scores(fits)
            gradient = self.estimand.gradient(fits.theta, rows[:, None])[:, 0]
            moves = solve(information, gradient[..., None])[..., 0]
            roots = np.sum(moves * scores, axis=1) / np.sqrt(np.sum(moves * gradient, axis=1))
        return np.where(gains < _NOTHING, 0.0, roots + 0 * gains), fits

    def _searched(self, rows: Floats, roots: Floats, bounds: tuple[Floats, Floats]) -> Floats:
        start, fits = self.likelihood.moderate, self._starts(rows)

        def statistic(which: Integers, values: Floats) -> Floats:
            found, latest = self._tested(rows[which], values, fits.chosen(which))
            kept = ~np.isnan(found)
            fits.theta[which[kept]], fits.shape[which[kept]] = (
                latest.theta[kept],
                latest.shape[kept],
            )
            return found

        errors = np.linalg.norm(self._standardised(start, rows)[0], axis=1)
        return crossings(
            statistic, roots, rows @ self.estimand.means(start.theta)[0], errors, bounds
        )

    def _starts(self, rows: Floats) -> Fits:
        """The maximum is nearest for a row that leaves the separated rows where they are."""
        model = self.likelihood
        fits = model.moderate.repeated(len(rows))
        if model.separated.any():
            linear = self._linear or self
            fits.theta[np.isfinite(linear.estimates(rows))] = model.best.theta
        return fits

    def _batches(self, places: Integers) -> Iterator[Integers]:
        count, width = self.likelihood.problem.design.shape
        size = max(1, _BATCH // (max(count, len(self.estimand.loadings)) * width))
        with progress(f"Fitting the model for each {self.name.text} test", _QUICK) as report:
            for first in range(0, len(places), size):
                report(first / len(places))
                yield places[first : first + size]


def _are_equalities(rows: Floats) -> bool:
    """Whether the rows are zero just where the means within each of some sets are equal."""
    axes = linalg.orth(rows.T)
    free = np.eye(len(axes)) - axes @ axes.T
    own = np.diag(free)[:, None]
    return bool(own.min() > 1e-9 and (np.minimum(np.abs(free), np.abs(free - own)) < 1e-9).all())
