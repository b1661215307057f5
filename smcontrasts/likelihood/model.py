"""A fit's likelihood, in coordinates that the design determines, with its maximum.

Rows that share their predictors are merged first, so a model of factors alone costs the same for
any number of rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, optimize

from smcontrasts.core.arrays import Flags, Floats, Integers, inverse_root
from smcontrasts.core.errors import ContrastError
from smcontrasts.likelihood.estimand import Estimand
from smcontrasts.likelihood.newton import Equations, Fits, Problem
from smcontrasts.models.adapters.discrete import Linked
from smcontrasts.models.fit.recession import Recession
from smcontrasts.models.fit.solution import Decomposition, Solution, triangle
from smcontrasts.models.formula.design import first_seen

NO_CONVERGENCE = (
    "The model did not converge when it was fitted again under {}. A mean may have to leave the "
    "range that its link allows. Use a link without such a bound, or pass test='wald'."
)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The coefficients are `origin` + `basis` @ θ. `design` says which of them are estimable.

    `moderate` is a finite fit near the `best`, and is that itself unless rows are `separated`.
    """

    problem: Problem
    origin: Floats
    basis: Floats
    design: Decomposition
    separated: Flags
    best: Fits
    moderate: Fits

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, adapter: Linked, df: float) -> Likelihood:
        """For a fit whose scale, if it is estimated, has these `df`."""
        rows, shape = adapter.likelihood(df)
        used = np.flatnonzero(rows.weights > 0)
        offsets = np.broadcast_to(sum(adapter.offsets.values(), np.zeros(1)), len(adapter.exog))
        columns = [offsets] if rows.averages else [offsets, rows.responses]
        codes, examples = _alike(adapter.exog, columns, used)
        rows = replace(rows, responses=rows.responses[used], weights=rows.weights[used])
        rows, exog, offsets = rows.merged(codes), adapter.exog[examples], offsets[examples]
        separated = adapter.separated[examples] & ~rows.at_edge
        irregular = bool(separated.any() or rows.at_edge.any())

        design, basis = adapter.estimable_in(exog)
        level = float(np.average(rows.responses, weights=rows.weights))
        if level == 0 or (level == 1 and adapter.bounds == "binary"):
            raise ContrastError(
                f"The response has {'only' if level else 'no'} events, so the data say nothing of "
                "any difference. Check the response's column, and how it is coded."
            )
        columns_of, own = exog @ basis, adapter.params
        flat = rows.link(np.array([level])) - np.average(offsets, weights=rows.weights)
        theta = (exog @ own - flat) @ columns_of
        origin = own - basis @ theta
        problem = Problem(
            rows.fenced(), columns_of, offsets + exog @ origin, bool(rows.at_edge.any())
        )
        # Under separation the fit stopped at no place in particular.
        start = Fits(theta[None] * (not irregular), np.full((1, 1), shape), np.zeros(1))
        moderate = start
        if irregular:
            softened = replace(problem, rows=rows.moderated(basis.shape[1] / len(exog)))
            moderate = softened.maximised(start)
        best = problem.maximised(moderate)
        if np.isnan(best.loss[0] + moderate.loss[0]):
            raise ContrastError(NO_CONVERGENCE.format("no hypothesis"))
        moderate = moderate if irregular else best
        return cls(problem, origin, basis, design, separated, best, moderate)

    def estimand(self, rows: Floats, offsets: Floats | float = 0.0) -> Estimand:
        """`rows` @ β + `offsets`."""
        return Estimand(rows @ self.basis, rows @ self.origin + offsets)

    def root_at(self, fit: Fits) -> Floats:
        """A root of the covariance of θ."""
        return inverse_root(self.problem.scores(fit)[1][0], 1e-16)

    @cached_property
    def root(self) -> Floats:
        """That for the correlations of tests. Separated rows would swamp the others in it.

        So under separation it is taken where all rows have one mean, as null hypotheses say.
        """
        return self.root_at(self.best if self.moderate is self.best else self.flat)

    @property
    def flat(self) -> Fits:
        """All rows at the overall mean, as nearly as the model allows."""
        return self.best._replace(theta=np.zeros_like(self.best.theta))

    def solution(self, df: float) -> Solution:
        """The `moderate` fit, in which all that the design determines is estimable."""
        params, root = self.origin + self.basis @ self.moderate.theta[0], self.basis @ self.root
        design = self.design
        return Solution(
            params, df, 1.0, design.null, design.norms, root=root, design_root=self.basis
        )

    def fitted(self, equations: Equations, start: Fits | None = None) -> Fits:
        """The best fit under each set of equations."""
        count, estimand = len(equations.rows), equations.estimand
        if estimand.link is None and equations.rows.shape[1] > 1:
            return self._within(equations)
        fits = self.problem.maximised(start or self.moderate.repeated(count), equations)
        rows, width = self.problem.design.shape
        # Curved equations may be met in several ways, if some means can run to a bound.
        several = estimand.link is not None and self.separated.any() and rows > width
        for other in [self.flat, *([self.moderate] if start else [])]:
            if len(places := np.flatnonzero(np.isnan(fits.loss) | several)):
                new = self.problem.maximised(other.repeated(len(places)), equations.chosen(places))
                better = np.isfinite(new.loss) & ~(new.loss > fits.loss[places] - 1e-8)
                for own, found in zip(fits, new, strict=True):
                    own[places[better]] = found[better]
        return fits

    @np.errstate(all="ignore")
    def _within(self, equations: Equations) -> Fits:
        """One set of linear equations, which are solved first, so that they hold to every digit."""
        start, root = self.moderate, self.root_at(self.moderate)
        normals = equations.estimand.gradient(start.theta, equations.rows)[0] @ root
        axes, factor = np.linalg.qr(normals.T, mode="complete")
        count, gaps = len(normals), equations.gaps(start.theta)[0]
        move = axes[:, :count] @ linalg.solve_triangular(factor[:count], gaps, trans="T")
        theta, free = start.theta[0] - root @ move, root @ axes[:, count:]
        zeros = np.zeros((1, free.shape[1]))
        fit = self.problem.within(theta, free).maximised(start._replace(theta=zeros))
        if np.isnan(fit.loss[0]):  # the start may be out of range
            return self.problem.maximised(start, equations)
        return fit._replace(theta=theta + fit.theta @ free.T)

    def at_maximum(self, loadings: Floats, offsets: Floats) -> Floats:
        """`loadings` @ θ + `offsets`: infinite if it diverges, and NaN if it may go either way."""
        values = loadings @ self.best.theta[0] + offsets
        if not self.separated.any():
            return values
        return values + self._recession.of(loadings)

    def ranges(self, loadings: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """The least and greatest of `loadings` @ θ + `offsets`, with every row's mean in range."""
        problem, ends = self.problem, np.outer([-np.inf, np.inf], np.ones(len(loadings)))
        if np.isfinite(problem.rows.edges).any():
            edges = (x - problem.offsets for x in problem.rows.edges)
            inside = optimize.LinearConstraint(problem.design, *edges)
            for end, sign in zip(ends, (1, -1), strict=True):
                for i, row in enumerate(loadings):
                    best = optimize.milp(sign * row, constraints=inside, bounds=(-np.inf, np.inf))
                    end[i] = sign * best.fun + offsets[i] if best.success else end[i]
        return ends[0], ends[1]

    def dragged(self, loadings: Floats, values: Floats) -> Flags:
        """Which predictors are infinite only by some of the cells that they average over.

        Such a one moves as less than one whole separated row does.
        """
        free, dragged = self._recession.free, np.zeros(len(values), bool)
        for i in np.flatnonzero(np.isinf(values)):
            side = self.separated & ((self.problem.rows.responses > 0.5) == (values[i] > 0))
            if not side.any():  # it is far out along a covariate
                continue
            moves, move = self.problem.design[side] @ free, loadings[i] @ free
            size = np.linalg.norm(move)
            moves = np.unique((moves / size).round(9), axis=0).T
            shares = optimize.linprog(-np.ones(moves.shape[1]), A_eq=moves, b_eq=move / size)
            dragged[i] = not shares.success or -shares.fun < 1 - 1e-6
        return dragged

    @cached_property
    def _recession(self) -> Recession:
        design, separated = self.problem.design, self.separated
        free = linalg.null_space(triangle(design * ~separated[:, None]), 1e-9)
        return Recession(free, design[separated], self.problem.rows.responses[separated])


def _alike(exog: Floats, columns: list[Floats], used: Integers) -> tuple[Integers, Integers]:
    """A code for each `used` row, shared by those that are equal, and a row of each code."""
    mixers = np.random.default_rng(0).uniform(1, 2, exog.shape[1] + len(columns))
    keys = exog @ mixers[len(columns) :] + mixers[: len(columns)] @ np.array(columns)
    codes, seen = pd.factorize(keys[used])
    examples = used[first_seen(codes, len(seen))]
    if all(np.array_equal(x[examples][codes], x[used]) for x in (*exog.T, *columns)):
        return codes, examples
    return np.arange(len(used)), used
