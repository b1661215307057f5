"""Comparisons with their predictors, and the choice of a solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, brief, check_probability, is_number, listing
from smcontrasts.orthant.comparisons import Comparisons, Signs
from smcontrasts.orthant.exact import Optimum, maximise
from smcontrasts.orthant.majorization import majorize


@dataclass(frozen=True)
class SolverOptions:
    """The arguments of `fit`."""

    method: str
    epsilon: float
    tol: float
    maxiter: int | None

    def __post_init__(self) -> None:
        check_probability("tol", self.tol, 1e-10)
        if not is_number(self.epsilon) or not 0 < self.epsilon < np.inf:
            raise ContrastError(f"epsilon must be a positive number; got {brief(self.epsilon)}.")
        if self.maxiter is not None:
            check_whole("maxiter", self.maxiter, 1)


def check_whole(name: str, value: Any, least: int) -> None:
    """Refuse anything but an integer of at least `least`."""
    if not isinstance(value, int | np.integer) or value < least:
        raise ContrastError(
            f"{name} must be a whole number of at least {least}; got {brief(value)}."
        )


class Problem:
    """Checks the predictors once, and solves in coordinates where they are uncorrelated."""

    def __init__(self, comparisons: Comparisons, design: Floats, names: Sequence[str]) -> None:
        self.comparisons, self.design, self.names = comparisons, design, list(names)
        ranges = np.ptp(design, axis=0)
        constant = ranges <= 4e-16 * np.abs(design).max(axis=0)
        shift = np.diag(1 / np.where(constant, 1.0, ranges))
        centred = design - design.mean(axis=0)
        if isinstance(comparisons, Signs):  # a shift must be made up by the intercept, if any
            ones = np.flatnonzero(constant & (design[0] == 1))[:1]
            centred = design - (design.mean(axis=0) * ~constant if len(ones) else 0.0)
            constant[ones] = False
        if constant.any():
            raise ContrastError(
                f"The predictor {listing(np.array(names)[constant].tolist())} is constant, so it "
                "orders nothing. Leave it out."
            )
        centred *= np.diag(shift)
        if isinstance(comparisons, Signs):
            shift[ones] -= design.mean(axis=0) * np.diag(shift) * (ranges > 0)
        lengths, axes = np.linalg.eigh(comparisons.scatter(centred))
        if (null := lengths <= 1e-12 * lengths[-1]).any():
            involved = np.array(names)[np.abs(axes[:, null]).max(axis=1) > 1e-4].tolist()
            raise ContrastError(
                f"The predictors {listing(involved)} are collinear, or constant, over the rows "
                "that are compared. Leave one out."
            )
        whitening = axes / np.sqrt(lengths)
        self._white, self._back = np.asfortranarray(centred @ whitening), shift @ whitening
        sizes = np.abs(comparisons.rho) @ np.abs(self._white)
        if (np.abs(comparisons.rho @ self._white) <= 1e-12 * sizes).all():
            raise ContrastError(
                "The comparisons cancel on these predictors: phi is 0 in every direction."
            )

    def solve(self, options: SolverOptions) -> Optimum:
        """The optimum, in the predictors' own units."""
        comparisons, design = self.comparisons, self._white
        if options.method == "exact":
            rounds = options.maxiter or 500 + 100 * design.shape[1]
            found = maximise(comparisons, design, options.tol, rounds)
        else:
            found = majorize(
                comparisons, design, options.epsilon, options.tol, options.maxiter or 1000
            )
        return replace(found, params=self._back @ found.params)
