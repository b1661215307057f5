"""The global maximum of φ, by cutting planes.

Hold α at 1 and minimise β, a maximum of linear functions. Each evaluation gives one of them as
a cut, and the linear program on the cuts so far bounds the minimum: that is the certificate.
Evaluating at the program's own solution zigzags when there are many predictors. So we mostly
evaluate at the point nearest the best so far at which the cuts would halve the gap (the level
method of Lemaréchal, Nemirovskii and Nesterov, 1995).
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, optimize

from smcontrasts.core.arrays import Floats
from smcontrasts.core.progress import progress
from smcontrasts.orthant.comparisons import Comparisons

PERFECT = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class Optimum:
    """Coefficients, the fit after each round, and an upper `bound` on φ if there is one."""

    params: Floats
    history: list[float] = field(default_factory=list)
    converged: bool = True
    bound: float = np.nan


class _Program:
    """Minimise the largest of `cuts` @ x for x[0] = 1, by the simplex method on the dual.

    A new cut takes a pivot or two from the last basis. `linprog` cannot be restarted, and its
    tolerances would limit the certificate to about 1e-8.
    """

    def __init__(self, size: int, floor: float) -> None:
        axes = floor * np.eye(size)
        self.cuts, self._basis = np.vstack([axes, -axes]), np.arange(size)

    def add(self, cut: Floats) -> tuple[Floats, float]:
        """The solution with this cut too, and the lower bound that it proves."""
        self.cuts = cuts = np.vstack([self.cuts, cut])
        inverse = np.linalg.inv(cuts[self._basis])
        for _ in range(20 * len(inverse)):
            excess = cuts @ inverse.sum(axis=1)
            excess[self._basis] = 0.0
            if excess[entering := excess.argmax()] <= 1 + 1e-14:
                break
            column = cuts[entering] @ inverse
            usable = np.flatnonzero(column > 1e-9 * np.abs(column).max())
            leaving = usable[((inverse[0, usable].clip(0) + 1e-14) / column[usable]).argmin()]
            pivot = inverse[:, leaving] / column[leaving]
            inverse -= np.outer(pivot, column)
            inverse[:, leaving], self._basis[leaving] = pivot, entering
        # β is even, so multipliers of either sign give a bound. What they miss is charged for.
        multipliers = np.linalg.solve(cuts[self._basis].T, np.eye(len(inverse))[0])
        missed = np.abs(multipliers @ cuts[self._basis] - np.eye(len(inverse))[0]).sum()
        point = inverse.sum(axis=1)
        return point / point[0], 1 / (np.abs(multipliers).sum() + missed / cuts[0, 0])


def nearest(rows: Floats, limits: Floats) -> Floats | None:
    """The shortest x with `rows` @ x ≥ `limits`, if one is found (Lawson and Hanson's LDP)."""
    system = np.vstack([rows.T, limits])
    system /= np.linalg.norm(system, axis=0).clip(1e-300)
    target = np.eye(len(system))[-1]
    try:
        residual = system @ optimize.nnls(system, target, maxiter=50 * len(rows))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return -residual[:-1] / residual[-1] if -residual[-1] > 1e-15 else None


def maximise(comparisons: Comparisons, design: Floats, tol: float, maxiter: int) -> Optimum:
    """`design` must be whitened: its `scatter` is the identity."""
    size, gain = design.shape[1], comparisons.rho @ design
    turn = linalg.qr(gain[:, None])[0]
    turn *= np.sign(gain @ turn[:, 0])
    length = float(np.linalg.norm(gain))
    # β is at least Σ w d² / max |d|, which bounds the program from the start.
    longest = 2 * np.sqrt(np.einsum("ij,ij->i", design, design).max())
    program = _Program(size, 1 / (longest * length))
    program.add(np.eye(size)[0])  # φ ≤ 1
    cutter = comparisons.cutter(design, gain)
    point = best = np.eye(size)[0]
    least, bound, history = np.inf, 0.0, []
    with progress("Maximising phi") as report:
        for _ in range(maxiter):
            cut = cutter(turn @ point) @ turn / length
            if cut @ point < least:
                best, least = point, float(cut @ point)
            history.append(min(1 / least, 1.0))
            corner, proven = program.add(cut)
            stalled, bound = proven <= bound * (1 + 1e-15), max(bound, proven)
            if (gap := 1 / bound - 1 / least) <= tol:
                break
            report(np.log(gap) / np.log(tol))
            point = corner
            if not (stalled and len(history) % 4 == 0):
                point = _level_step(program.cuts, best, corner, (least + bound) / 2)
    params = turn @ best
    if 1 / least >= 1 - max(tol, 1e-9):
        params = _central(comparisons, design, params)
    return Optimum(params, history, gap <= tol, min(1 / bound, 1.0))


def _level_step(cuts: Floats, best: Floats, corner: Floats, level: float) -> Floats:
    reach = float(np.linalg.norm(corner - best))
    excess = cuts @ best - level
    distances = excess / np.linalg.norm(cuts[:, 1:], axis=1).clip(1e-100)
    near = np.argsort(-distances)[: 30 + 6 * len(best)]
    step = nearest(-cuts[near, 1:], excess[near] / reach) if reach else None
    if step is None or not 0 < np.linalg.norm(step) <= 1:
        return corner
    return best + np.r_[0.0, reach * step]


def _central(comparisons: Comparisons, design: Floats, params: Floats) -> Floats:
    """Among perfect fits, the one with the widest margin, if some fit has no ties."""
    rows, found = design[:0], params
    for _ in range(200):
        candidates = comparisons.tightest(design @ found, design)
        candidates = candidates[np.abs(candidates).max(axis=1) > 1e-14 * np.abs(design).max()]
        candidates = candidates / np.abs(design).max()
        if not len(candidates):
            return params
        margins = candidates @ found
        if len(rows) and margins.min() > 1 - 1e-6:
            break
        rows = np.vstack([rows, candidates[np.argsort(margins)[: 2 * len(params)]]])
        if (wider := nearest(rows, np.full(len(rows), 1e-3))) is None:
            return params
        found = 1e3 * wider
    return found if comparisons.phi(design @ found) >= PERFECT else params
