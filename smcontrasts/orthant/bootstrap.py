"""Bootstrap intervals for the direction of the coefficients."""

from __future__ import annotations

import numpy as np

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.errors import ContrastError, check_probability
from smcontrasts.core.progress import progress
from smcontrasts.models.ranked_data import RankedData
from smcontrasts.orthant.comparisons import Comparisons
from smcontrasts.orthant.problem import Problem, SolverOptions, check_whole


def unit_scale(params: Floats, design: Floats) -> Floats:
    """The coefficients whose scores have a standard deviation of 1, unless those are constant."""
    scores = design @ params
    size = np.abs(scores).max()
    return params / (scores.std() if scores.std() > 1e-13 * size else size)


def direction_intervals(
    data: RankedData,
    comparisons: Comparisons,
    judges: Integers | None,
    options: SolverOptions,
    alpha: float,
    draws: int,
    seed: int,
) -> Floats:
    """Percentile limits, a row for each coefficient. Every refit is scaled on the original rows."""
    check_probability("alpha", alpha)
    check_whole("draws", draws, int(np.ceil(2 / alpha)) - 1)
    check_whole("seed", seed, 0)
    units = np.arange(comparisons.size) if judges is None else judges
    count, rng, found = int(units.max()) + 1, np.random.default_rng(seed), []
    if count < 5:
        raise ContrastError(
            f"The bootstrap needs five rows, or judges, or more; there are {count}."
        )
    with progress("Bootstrap") as report:
        for done in range(draws):
            copies = np.bincount(rng.integers(count, size=count), minlength=count)[units]
            # A judge drawn twice doubles each pair, and a pair has the product of two weights.
            factors = copies.astype(float) if judges is None else np.sqrt(copies)
            try:
                refit = Problem(comparisons.reweighted(factors), data.design, data.names).solve(
                    options
                )
            except ContrastError:
                continue
            if refit.converged:
                found.append(unit_scale(refit.params, data.design))
            report(done / draws)
    if len(found) < draws / 2:
        raise ContrastError("Most bootstrap samples cannot be fitted: the data are too few.")
    if len(found) < draws:
        text = f"{draws - len(found)} of {draws} bootstrap samples had no fit, and were left out."
        warn([Caveat("bootstrap", text)])
    return np.quantile(found, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull").T
