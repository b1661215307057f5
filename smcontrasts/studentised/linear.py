"""Permutations for a linear model, by Freedman and Lane's (1983) method.

The model is fitted with the hypothesis imposed, its residuals are permuted, and the whole model is
fitted to each arrangement. Where the first fit is constant within the strata, as in a one-way
layout or in blocks, that is the same as permuting the observations, and the test is exact.

Contrasts that a random term enters are permuted by that term's units, such as whole plots
(Anderson and ter Braak 2003).
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import listing
from smcontrasts.distributions.arrangements import Arrangements, seed_of
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.unit_table import sampled_factors
from smcontrasts.studentised.draws import ScaledDraws
from smcontrasts.studentised.sample import NoPermutationError, Sample, Shuffle
from smcontrasts.studentised.strata import (
    crossed,
    ignores,
    involved,
    stratifying,
    typical,
    within_each,
)


class _Rows(NamedTuple):
    """Exchangeable rows, with a `name` if they are units. Each of the `groups` has a variance."""

    name: str
    basis: Floats
    response: Floats
    residuals: Floats
    factors: Mapping[str, Integers]
    groups: Integers


class _Units(NamedTuple):
    """A random term's unit for each row, and their `average` design without it and finer terms."""

    codes: Integers
    average: sparse.csr_matrix
    design: Floats


@dataclass(frozen=True, eq=False)
class LinearSample(Sample):
    """Its estimates are the response's coordinates in an orthonormal basis of the design."""

    rows: _Rows
    units: Mapping[str, _Units]

    @classmethod
    def of(cls, fit: FormulaFit, random: Collection[str], groups: Cells | None) -> LinearSample:
        """The rows are sorted, so that the draws do not depend on their order in the data."""
        factors = {name: x.codes for name, x in fit.variables.categories.items()}
        factors |= {name: x.codes for name, x in sampled_factors(fit, random).items()}
        order = np.lexsort([fit.endog, *factors.values()])
        assert fit.solution.residuals is not None
        rows = _Rows(
            "",
            fit.exog[order] @ fit.solution.unit_root,
            (fit.endog - fit.endog.mean())[order],
            fit.solution.residuals[order],
            {name: codes[order] for name, codes in factors.items()},
            np.zeros(len(order), int) if groups is None else groups.codes[order],
        )
        return cls(rows, {name: _units(fit, name, order) for name in random})

    def _shuffle(self, basis: Floats) -> Shuffle:
        weights: Floats = basis @ self.rows.basis.T
        if not ignores(typical(weights), []):
            raise NoPermutationError(
                "Every arrangement has the same overall mean, so permutations can compare means, "
                "but not test their level. Leave out permutations=."
            )
        rows = self.rows
        if name := self._error_term(typical(weights)):
            rows, weights = self._by_unit(name, weights)
        axes, factor = np.linalg.qr(weights.T)
        return _freedman_lane(rows, axes, basis.T @ factor.T)

    def _error_term(self, weights: Floats) -> str:
        """The coarsest of the random terms that the contrasts do not ignore."""
        names = [name for name, x in self.units.items() if not ignores(weights, [x.codes])]
        if not names:
            return ""
        name = min(names, key=lambda x: len(self.units[x].design))
        own = self.units[name]
        nested = all(
            crossed([own.codes, self.units[x].codes], len(weights)).max()
            == self.units[x].codes.max()
            for x in names
        )
        if not (nested and _is_constant(weights, own.codes)):
            raise NoPermutationError(
                f"They draw on several errors, among them {listing(names)}, as when levels differ "
                "both between and within whole plots, or whole plots are compared at one level "
                "within them. Compare one factor averaged over the other, or leave out "
                "permutations=."
            )
        return name

    def _by_unit(self, name: str, weights: Floats) -> tuple[_Rows, Floats]:
        """The means of a term's units, and the weights that the contrasts give those."""
        codes, average, design = self.units[name]
        basis = linalg.orth(design / np.linalg.norm(design, axis=0).clip(1e-300), 1e-9)
        weights = (average @ weights.T).T * np.bincount(codes)
        outside = np.abs(weights - weights @ basis @ basis.T).max() > 1e-7 * np.abs(weights).max()
        if outside or len(basis) == basis.shape[1]:
            raise NoPermutationError(
                f"Their error is {name}, whose units are too few or too unequal. Fit the mean of "
                "each unit, or leave out permutations=."
            )
        response, examples = average @ self.rows.response, np.unique(codes, return_index=True)[1]
        factors = {
            x: own[examples] for x, own in self.rows.factors.items() if _is_constant(own, codes)
        }
        residuals = response - basis @ (response @ basis)
        groups = np.zeros(len(basis), int)
        return _Rows(f"whole units of {name}", basis, response, residuals, factors, groups), weights


def _units(fit: FormulaFit, term: str, order: Integers) -> _Units:
    own, variables = fit.term_variables[term], fit.variables
    cells = Cells.of(variables, own)
    codes, design = cells.codes[order], fit.exog[order]
    average = sparse.csr_matrix((1 / cells.sizes[codes], (codes, np.arange(len(codes)))))
    finer = {x for x, its in fit.term_variables.items() if x == term or variables.nests(its, own)}
    kept = [design[:, block.columns] for block in fit.design.blocks if block.term not in finer]
    means = average @ np.column_stack([np.ones(len(codes)), *kept])
    return _Units(codes, average, np.where(np.abs(means) > 1e-12 * np.abs(design).max(), means, 0))


def _is_constant(values: Floats | Integers, codes: Integers) -> bool:
    """Within each set of rows that have one code."""
    means = np.bincount(codes, values) / np.bincount(codes).clip(1)
    return bool(np.abs(values - means[codes]).max() <= 1e-8 * np.abs(values).max())


def _freedman_lane(rows: _Rows, axes: Floats, coordinates: Floats) -> Shuffle:
    """`axes` are orthonormal columns for the weights of the hypothesis."""
    weights = typical(axes.T)
    moved = np.flatnonzero(involved(weights))
    factors = {name: codes[moved] for name, codes in rows.factors.items()}
    names = stratifying(weights[moved], factors)
    strata = crossed([factors[name] for name in names], len(moved))
    alike = np.unique(typical(rows.basis[moved].T).round(10), return_inverse=True)[1]
    kinds = crossed([alike, rows.groups[moved]], len(moved))
    kinds = np.unique(kinds, return_index=True)[1][kinds]  # in the order of the rows
    reduced = rows.residuals + axes @ (rows.response @ axes)
    exact = _is_constant(np.abs(reduced).max() + (rows.response - reduced)[moved], strata)
    what = rows.name or "the rows"
    if not exact:
        what = "the null model's residuals" + (f" for {rows.name}" if rows.name else "")
    return Shuffle(
        Arrangements.of(len(weights), moved[:, None], strata, kinds),
        what + within_each(names),
        exact,
        _Refit.of(rows, reduced, axes),
        1,
        coordinates,
        float(np.mean(reduced**2)),
        seed_of((rows.response / np.ptp(rows.response)).round(9)),
    )


@dataclass(frozen=True, eq=False)
class _Refit:
    """The fit of the whole model to rearranged `residuals`.

    `shares` turns its squared residuals into each group's mean square.
    """

    residuals: Floats
    basis: Floats
    tested: Floats
    shares: sparse.csr_matrix
    loadings: Floats
    members: Floats

    @classmethod
    def of(cls, rows: _Rows, residuals: Floats, axes: Floats) -> _Refit:
        groups = rows.groups
        df = np.bincount(groups, 1 - np.sum(rows.basis**2, axis=1)).clip(1e-9)
        shares = sparse.csr_matrix((1 / df[groups], (groups, np.arange(len(groups)))))
        roots = []
        for group in range(len(df)):
            _, lengths, turn = np.linalg.svd(axes[groups == group], full_matrices=False)
            roots.append((turn.T * lengths)[:, lengths > 1e-9])
        members = np.repeat(np.eye(len(df)), [root.shape[1] for root in roots], axis=0)
        return cls(residuals, rows.basis, rows.basis.T @ axes, shares, np.hstack(roots), members)

    def __call__(self, orders: Integers) -> ScaledDraws:
        responses = self.residuals.take(orders)
        fitted = responses @ self.basis
        if self.shares.shape[0] == 1:  # the total sum of squares is the same in every arrangement
            left = self.residuals @ self.residuals - np.sum(fitted**2, axis=1, keepdims=True)
            squares = left * self.shares.data[0]
        else:
            squares = (self.shares @ (responses.T - self.basis @ fitted.T) ** 2).T
        return ScaledDraws(fitted @ self.tested, squares, self.loadings, self.members)
