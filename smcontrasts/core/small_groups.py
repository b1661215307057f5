"""Groups with variances of their own, and too few rows for Welch's approximations.

Welch's df trust the estimated variances. But a test errs most when a noisy group happens to look
quiet, and then its df are too high as well. With sixty groups of three, some group always does:
Welch's F test, which weights by those variances, then rejects 70% of true hypotheses. So here the
df are the least of several that are plausible, and the F test is Box's, which has no weights. The
constants were chosen by the simulation in the manual.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse, special

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.components import Components
from smcontrasts.core.error_kinds import SMALL_GROUPS
from smcontrasts.core.freedom import Combinations, MeanSquare, RowDf, strips, tidy

#: A variance is plausible up to the limit that it exceeds with this chance.
_BEYOND = 0.28
#: Satterthwaite's df have each group's share to the power 2, and 1 would give one group's df.
_FAR_TAIL_POWER = 1.4


def are_small(df: Floats) -> bool:
    """Whether Games and Howell's test, or Welch's, may pass 6.5% on groups with these df."""
    count, least = len(df), 3 if len(df) == 2 else 4 if len(df) <= 5 else 5
    return count > 1 and bool(df.min() < least or 1 / np.mean(1 / df) < 2 * count**0.72)


@dataclass(frozen=True, eq=False, kw_only=True)
class SmallGroups(Components):
    """`members` marks the group of each column of `loadings`.

    `spread` is a root of the covariance of the estimated `variances`, each over its true value.
    """

    members: Any
    variances: Floats
    spread: Any

    @classmethod
    def of_groups(
        cls, loadings: Floats, owners: Integers, variances: Floats, spread: Any, *, exact: bool
    ) -> SmallGroups:
        members = sparse.identity(len(variances), format="csr")[owners]
        noise = sparse.csc_matrix(members @ sparse.diags(variances) @ spread)
        groups = {"members": members, "variances": variances, "spread": sparse.csc_matrix(spread)}
        return cls(loadings, variances[owners], noise, loadings, SMALL_GROUPS, exact, **groups)

    def _df(self, shares: Floats) -> Floats:
        """Satterthwaite's, for an error in which the groups have these shares."""
        with np.errstate(divide="ignore"):
            return 2 / np.sum(np.asarray(shares @ self.spread) ** 2, axis=-1)

    def of(self, rows: Combinations | None = None) -> RowDf:
        """Welch's df, and the two that adjusted tests take, further out in the tail."""
        welch, parts = super().of(rows), []
        for strip in strips(rows, self.loadings):
            weights = np.asarray(strip**2 @ self.members) * (self.variances > 0)
            own, equal = _shares(weights * self.variances), _shares(weights)
            uneven = own ** (_FAR_TAIL_POWER / 2), _shares(equal**2)
            least = np.where(equal > 1e-12, self._own_df, np.inf).min(axis=1)
            parts.append([self._df(equal), np.minimum(*map(self._df, uneven)), least])
        by_design, by_power, least = np.hstack(parts)
        pairs_df = np.where(np.isinf(welch.df), np.inf, np.minimum(welch.df, tidy(by_design)))
        far_df = np.minimum(pairs_df, tidy(np.maximum(by_power, least)))
        # One t test holds on Welch's df, if it compares independent groups of four or more.
        df = np.where(self.exact & (least > 2.5), welch.df, pairs_df)
        return replace(welch, df=df, pairs_df=pairs_df, far_df=far_df)

    @property
    def _own_df(self) -> Floats:
        return 2 / np.asarray(self.spread.power(2).sum(axis=1)).ravel().clip(1e-12)

    def pooled(self) -> MeanSquare | None:
        """Box's (1954) F, as Brunner, Dette and Munk (1997) use it. One row has its t test.

        Both df are the least that they become as each variance in turn is raised to its limit.
        """
        size, variances = len(self.loadings), self.variances / self.variances.max()
        if size == 1 or np.isnan(self.joint(np.eye(size)).df):  # some row has no variance
            return None
        products = self.loadings.T @ self.loadings
        traces = np.diag(products) @ self.members
        overlap = np.asarray(self.members.T @ (products**2 @ self.members))
        limits = self._own_df / special.chdtri(self._own_df, 1 - _BEYOND)
        cases = variances * np.vstack([np.ones(len(limits)), 1 + np.diag(limits - 1)])
        df = np.min((cases @ traces) ** 2 / np.sum(cases @ overlap * cases, axis=1))
        error_df = self._df(_shares(traces * np.vstack([cases, variances > 0]))).min()
        square, epsilon = float(self.variances @ traces) / size, float(df) / size
        return MeanSquare("", square, tidy(error_df) / epsilon, False, epsilon=epsilon, sized=False)


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True).clip(1e-300)
