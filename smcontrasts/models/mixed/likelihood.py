"""A mixed model's deviance and its derivatives, for a covariance V = Σ θⱼGⱼ.

The last of the columns is the response, and the others are the design X. In Kenward and Roger's
(1997) terms, Φ is (X′V⁻¹X)⁻¹, Pⱼ is X′V⁻¹GⱼV⁻¹X up to its sign, and Qᵢⱼ is X′V⁻¹GᵢV⁻¹GⱼV⁻¹X.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from smcontrasts.core.arrays import Floats
from smcontrasts.models.mixed.data import Stack


class Likelihood:
    """At the parameters `values`: restricted (REML) or not."""

    def __init__(self, stacks: Sequence[Stack], values: Floats, reml: bool) -> None:
        self.values, self.reml, self._parts = values, reml, []
        cross: Any = 0.0
        products: Any = 0.0
        traces: Any = 0.0
        determinant = 0.0
        for stack in stacks:  # in coordinates in which V is the identity
            factor = np.linalg.cholesky(np.tensordot(values, stack.slopes, 1))
            whiten = np.linalg.inv(factor)
            columns = whiten @ stack.columns
            slopes = whiten @ stack.slopes @ whiten.transpose(0, 2, 1)
            moved = (slopes @ columns).reshape(len(values), -1, columns.shape[2])
            columns = columns.reshape(-1, columns.shape[2])
            cross, products = cross + columns.T @ columns, products + columns.T @ moved
            traces = traces + stack.copies * np.einsum("jgaa->j", slopes)
            determinant += 2 * stack.copies * np.log(np.einsum("gaa->ga", factor)).sum()
            self._parts.append((stack.copies, slopes.reshape(len(values), -1), moved))
        self.covariance = np.linalg.inv(cross[:-1, :-1])
        self.estimates = self.covariance @ cross[:-1, -1]
        self._residual, self._products = np.r_[-self.estimates, 1.0], products
        #: ΦPⱼ, for each parameter.
        self.shares = self.covariance @ products[:, :-1, :-1]
        self.deviance = determinant + self._residual @ cross @ self._residual
        self.gradient = traces - products @ self._residual @ self._residual
        if reml:
            self.deviance += np.linalg.slogdet(cross[:-1, :-1])[1]
            self.gradient -= np.einsum("jaa->j", self.shares)

    @cached_property
    def _second(self) -> tuple[Floats, Floats]:
        """The traces of V⁻¹GᵢV⁻¹Gⱼ, and Qᵢⱼ with the response."""
        traces: Any = sum(copies * slopes @ slopes.T for copies, slopes, _ in self._parts)
        doubles: Any = sum(np.tensordot(x, x, (1, 1)) for *_, x in self._parts)
        return traces, doubles.transpose(0, 2, 1, 3)

    @cached_property
    def expected(self) -> Floats:
        """The mean of the deviance's Hessian, which is twice the information."""
        return self._restricted if self.reml else self._second[0]

    @cached_property
    def _restricted(self) -> Floats:
        traces, doubles = self._second
        spent = 2 * np.einsum("ab,ijba->ij", self.covariance, doubles[:, :, :-1, :-1])
        return traces - spent + np.einsum("iab,jba->ij", self.shares, self.shares)

    @property
    def observed(self) -> Floats:
        """The deviance's Hessian."""
        pulls = (self._products @ self._residual)[:, :-1]
        form = self._second[1] @ self._residual @ self._residual - pulls @ self.covariance @ pulls.T
        return form + form.T - self.expected

    @property
    def informed(self) -> Any:
        """Which parameters the residuals say anything about."""
        return np.diag(self._restricted) > 1e-9 * np.diag(self._second[0])

    def inflated(self, spread: Floats) -> Floats:
        """Kenward and Roger's adjusted Φ, for parameters with the covariance `spread`."""
        doubles = np.tensordot(spread, self._second[1][:, :, :-1, :-1])
        mixed = np.tensordot(spread, self.shares, 1)
        bias = self.covariance @ doubles - np.sum(self.shares @ mixed, axis=0)
        return self.covariance + 2 * bias @ self.covariance


def maximise(stacks: Sequence[Stack], squaring: Floats, start: Floats, reml: bool) -> Floats:
    """The roots of the parameters at the likelihood's maximum, which may be on the boundary."""

    def deviance(roots: Floats) -> tuple[float, Floats]:
        slopes = squaring @ roots
        try:
            found = Likelihood(stacks, slopes @ roots, reml)
        except np.linalg.LinAlgError:  # a step to a residual variance of zero
            return np.inf, np.zeros(len(roots))
        return found.deviance, 2 * found.gradient @ slopes

    return optimize.minimize(deviance, start, jac=True, method="BFGS", options={"gtol": 1e-6}).x
