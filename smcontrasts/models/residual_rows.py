"""A fit's residuals, with what the checks must know of how the fit constrains them.

Residuals are not the errors. One of leverage h has only the share 1 - h of the error's variance,
which is its share of the residual df: a row that is fitted exactly has none, and says nothing.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.models.reading import FormulaFit

_STRIP = 16384
#: A row with less of a df than this is fitted exactly.
EXACT = 1e-7


class ResidualRows:
    """`values` belong to the fitted rows at `positions`, and should have one variance.

    Only least squares on independent rows has a `design`, and can be fitted again to other values.
    A robust fit's own residuals have no known law, and those of least squares stand in for them.
    Of any other fit, every row is taken to have the same leverage.
    """

    def __init__(self, fit: FormulaFit) -> None:
        adapter, solution = fit.adapter, fit.solution
        self.fit, self.design = fit, None
        self.positions: Integers | slice = slice(None)
        #: For each row left out, the direction that the residuals lost.
        self._left_out: tuple[Floats, ...] = ()
        if adapter.ordinary and solution.residuals is not None:
            self.values = solution.residuals
        else:
            residuals = fit.residuals()
            self.values, self.positions = residuals.values, residuals.positions
            self.fitted = residuals.fitted
        if adapter.independent_rows:
            self.design = self.weighted(fit.exog[self.positions])
        elif not adapter.assumes_normality:
            self.design = fit.exog
            self.values = self.residuals_of(self.values)
            self.fitted = self.response - self.values
        #: Whether each residual is made of several rows, as where they are correlated.
        self.mingled = self.design is None and solution.residuals is not None
        spare = len(self.values) - solution.unit_root.shape[1]
        self.df = float(spare if solution.residuals is None else solution.residual_df)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def response(self) -> Floats:
        return np.asarray(self.fit.endog[self.positions], dtype=float)

    @cached_property
    def fitted(self) -> Floats:
        return self.response - self.values

    @cached_property
    def whole_numbers(self) -> bool:
        return bool((self.response == self.response.round()).all())

    @cached_property
    def two_valued(self) -> bool:
        values = self.response
        return bool(((values == values.min()) | (values == values.max())).all())

    def labels(self, rows: Integers) -> pd.Index:
        """These rows' labels in the data's own index."""
        known = self.fit.adapter.model.data.row_labels
        places = np.arange(len(self.fit.endog))[self.positions][rows]
        return pd.Index(places) if known is None else known[places]

    def weighted(self, values: Floats) -> Floats:
        """Values for these rows, times the roots of the weights."""
        if self.fit.adapter.ordinary or not self.fit.adapter.independent_rows:
            return values
        roots = self.fit.adapter.model.whiten(np.ones(len(self.fit.endog)))[self.positions]
        return (values.T * roots).T

    def strips(self) -> Iterator[tuple[slice, Floats]]:
        """An orthonormal basis of the design, a few rows at a time."""
        assert self.design is not None
        for start in range(0, len(self), _STRIP):
            rows = slice(start, start + _STRIP)
            yield rows, self.design[rows] @ self.fit.solution.unit_root

    @cached_property
    def row_df(self) -> Floats:
        """1 - h."""
        if self.design is None:
            return np.full(len(self), self.df / len(self))
        df = 1 - np.concatenate([np.einsum("ij,ij->i", x, x) for _, x in self.strips()])
        return np.where(df > EXACT, df, 0.0)

    @cached_property
    def free(self) -> Flags:
        """The rows that are not fitted exactly."""
        return self.row_df > 0

    @cached_property
    def standardised(self) -> Floats:
        """The residuals of the `free` rows, brought to one variance."""
        return self.values[self.free] / np.sqrt(self.row_df[self.free])

    def group_df(self, codes: Integers, shares: Floats) -> Floats:
        """Satterthwaite's df for each group's sum of squares, given their `shares` of the df.

        In b blocks it is b - 1, which is more than a treatment's share.
        """
        assert self.design is not None
        if self.fit.solution.unit_root.shape[1] - len(shares) < 0.02 * len(self):
            return shares
        order, found = np.argsort(codes, kind="stable"), shares.copy()
        for group, own in enumerate(np.split(order, np.bincount(codes).cumsum()[:-1])):
            basis = self.design[own[self.free[own]]] @ self.fit.solution.unit_root
            inner = basis @ basis.T if len(basis) < basis.shape[1] else basis.T @ basis
            if (trace := len(basis) - np.trace(inner)) > EXACT:
                found[group] = trace**2 / (2 * trace - len(basis) + np.sum(inner**2))
        return found

    def residuals_of(self, values: Floats) -> Floats:
        """What the design leaves of `weighted` values."""
        assert self.design is not None
        root = self.fit.solution.unit_root
        return values - self.design @ (root @ (values @ self.design @ root))

    def refitted(self, response: Floats) -> ResidualRows:
        """The same model, fitted to another response. It must have a constant."""
        values = self.residuals_of(self.weighted(response - response.mean()))
        rows = self._with(values, self.row_df, self.df)
        rows.response, rows.fitted = response, response - values / self.weighted(np.ones(len(self)))
        rows.whole_numbers = False
        return rows

    def without(self, row: int) -> ResidualRows:
        """The residuals with this row left out of the fit. It stays in place, as one of no df."""
        moved: Floats = np.zeros(len(self))
        moved[row] = 1.0
        if self.design is None:  # roughly: the coefficients follow it as in least squares
            exog = self.fit.exog[self.positions]
            moved -= exog @ np.linalg.lstsq(exog, moved, rcond=None)[0]
            values = self.values - moved * self.values[row] / max(moved[row], EXACT)
            return self._with(values, self.row_df * (np.arange(len(self)) != row), self.df - 1)
        moved = self.residuals_of(moved)
        for earlier in self._left_out:
            moved = moved - earlier * earlier[row]
        moved = moved / np.sqrt(moved[row])
        df = self.row_df - moved**2
        values = self.values - moved * self.values[row] / moved[row]
        rows = self._with(values, np.where(df > EXACT, df, 0.0), self.df - 1)
        rows._left_out = (*self._left_out, moved)
        return rows

    def without_all(self, out: Flags) -> ResidualRows:
        """The residuals with all these rows left out. The others' df are left as they were."""
        assert self.design is not None
        root, gone = self.fit.solution.unit_root, out | ~self.free if self._left_out else out
        basis = self.design[gone] @ root
        kept = np.linalg.pinv(np.eye(basis.shape[1]) - basis.T @ basis, 1e-9, hermitian=True)
        values = self.values + self.design @ (root @ (kept @ (self.values[gone] @ basis)))
        df = max(self.df - out.sum(), 1)
        return self._with(np.where(gone, 0.0, values), np.where(gone, 0.0, self.row_df), df)

    def _with(self, values: Floats, row_df: Floats, df: float) -> ResidualRows:
        rows = copy.copy(self)
        rows.values, rows.row_df, rows.df, rows.fitted = values, row_df, df, self.fitted
        for derived in ("free", "standardised"):
            vars(rows).pop(derived, None)
        return rows
