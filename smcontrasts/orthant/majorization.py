"""The paper's algorithm, for the smoothed fit in which |d| becomes √(d² + ε)."""

from __future__ import annotations

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.progress import progress
from smcontrasts.orthant.comparisons import Comparisons
from smcontrasts.orthant.exact import Optimum


def majorize(
    comparisons: Comparisons, design: Floats, epsilon: float, tol: float, maxiter: int
) -> Optimum:
    """From the least-squares start V⁻¹F′ρ. `design` must be whitened, so that V is the identity.

    The smoothed fit rises with the length of x, so only a rule for that length makes it converge.
    The paper's tables come from the rule that measures its λ on the start, not on the last
    iterate. Where that would lower the fit we keep the last length, which cannot.
    """
    weights = comparisons.dense("Use method='exact', which needs none.")
    gain, slack = comparisons.rho @ design, 2 * epsilon * weights.sum()

    def evaluate(params: Floats) -> tuple[float, Floats]:
        roots = comparisons.differences(design @ params)
        roots *= roots
        roots += epsilon
        np.sqrt(roots, out=roots)
        fit = float(gain @ params / np.vdot(weights, roots))
        return fit, comparisons.dense_scatter(np.divide(weights, roots, out=roots), design)

    params = gain
    fit, curvature = evaluate(params)
    history = [fit]
    with progress("Majorizing") as report:
        for _ in range(maxiter):
            direction = np.linalg.solve(curvature, gain)
            for square in (gain @ curvature @ gain + slack, params @ curvature @ params):
                trial = direction * np.sqrt(square / (gain @ direction))
                fit, next_curvature = evaluate(trial)
                if fit >= history[-1]:
                    break
            else:  # only rounding is left
                return Optimum(params, history)
            params, curvature = trial, next_curvature
            history.append(fit)
            if (rise := fit - history[-2]) < tol:
                return Optimum(params, history)
            report(np.log(rise) / np.log(tol))
    return Optimum(params, history, converged=False)
