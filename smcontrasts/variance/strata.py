"""Terms of an OLS fit whose levels are a sample: the strata of blocks, plots and subjects.

Each such term adds an independent normal effect for each of its cells. A least-squares estimate is
a weighted sum of the rows, so its variance takes from each term the squared totals of the weights
over that term's cells. The terms' variances come from equating mean squares to their expectations
(Henderson's third method), which makes every variance a combination of mean squares.

The terms are in the formula, so their cells lie in the design's span. All the work is done in
orthonormal coordinates of that span.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.components import Components
from smcontrasts.core.error_kinds import STRATA
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import MeanSquare, tidy
from smcontrasts.core.origin import RESIDUAL, Deviation, Origin
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit

_UNBALANCED = Caveat(
    "balance",
    "The random terms are not balanced, or a covariate varies within them, so the tests are "
    "approximate. A mixed model, smf.mixedlm, does better.",
)
_UNESTIMABLE = (
    "There is an empty cell, or a term is confounded with the random ones, as is a covariate with "
    "one value for each unit. A mixed model, smf.mixedlm, can estimate it."
)


@dataclass(frozen=True, eq=False)
class Strata:
    """The random terms and then the residual, each with its mean square.

    `effects` are the coordinates of each term's cells, and `spaces` those of its sum of squares.
    `expectations` has a row for each mean square, and a column for each variance.
    """

    terms: dict[str, frozenset[str]]
    names: tuple[str, ...]
    effects: list[Floats]
    spaces: list[Floats]
    squares: Floats
    df: Floats
    expectations: Floats

    @cached_property
    def balanced(self) -> bool:
        """Whether the mean squares are independent, each a multiple of χ²."""
        for space, expected in zip(self.spaces, self.expectations, strict=False):
            trial = space @ np.linspace(1, 2, space.shape[1])
            for effect, factor in zip(self.effects, expected, strict=True):
                if not np.allclose(
                    effect @ (trial @ effect), factor * trial, 0, 1e-6 * (1 + factor)
                ):
                    return False
        return True

    def components(self, half: Floats, tested: Floats, origin: Origin) -> tuple[Components, Origin]:
        """The covariance of estimates with the coordinates `half`, and contrasts in `tested`."""
        loadings = np.hstack([half @ effect for effect in self.effects])
        owners = np.repeat(np.arange(len(self.effects)), [x.shape[1] for x in self.effects])
        mixing = np.linalg.inv(self.expectations)
        negative = mixing @ self.squares < 0
        idle = [
            np.abs(tested @ x).max(initial=0) <= 1e-9 * np.abs(half).max() for x in self.effects
        ]
        dropped = np.zeros(len(negative), bool)
        # Kept negative, a variance leaves each test its own mean square, and so exact.
        for wider in (negative & idle, negative):
            if not _positive(loadings, (mixing @ self.squares * ~dropped)[owners], half):
                dropped = wider
        apart = all(np.abs(half @ x).max() <= 1e-6 * np.abs(half).max() for x in self.spaces)
        balanced = self.balanced
        found = Components.of_squares(
            loadings,
            owners,
            self.squares,
            self.df,
            design=half,
            kind=STRATA,
            exact=balanced and apart,
            names=self.names,
            mixing=mixing * ~dropped[:, None],
        )
        found = replace(found, guessed=dropped[owners])
        assumed = (
            f"Random terms: {', '.join(self.terms)}. Where mean squares are combined, the df are "
            "Satterthwaite's.",
            "Assumed: independent normal effects and errors, with one variance for each term.",
            *self._sign_notes(negative & ~dropped, dropped),
        )
        origin = replace(origin, assumed=assumed, mean_square=None, error="")
        parts = ~dropped @ mixing * self.squares
        deviation = Deviation.of_sum(parts, self.df, "the root of the sum of all variances")
        origin = replace(origin, divergence=_UNESTIMABLE, deviation=deviation)
        return found, origin if balanced else origin.doubted(_UNBALANCED)

    def error_of(self, name: str) -> MeanSquare:
        """The mean squares that match a random term's own, if its variance is zero."""
        place = self.names.index(name)
        expected = self.expectations[place] * (np.arange(len(self.names)) != place)
        parts = np.linalg.solve(self.expectations.T, expected) * self.squares
        used = np.flatnonzero(np.abs(parts) > 1e-9 * np.abs(parts).max())
        signs = ["- " if parts[i] < 0 else "+ " if i > used[0] else "" for i in used]
        text = " ".join(sign + self.names[i] for sign, i in zip(signs, used, strict=True))
        df = float(tidy(parts.sum() ** 2 / np.sum(parts**2 / self.df))) if len(used) else 0.0
        return MeanSquare(text, parts.sum(), df, self.balanced and len(used) == 1, sized=False)

    def _sign_notes(self, kept: Flags, dropped: Flags) -> list[str]:
        fates = (
            (kept, "It is kept so, which leaves each test its own mean square."),
            (dropped, "It is taken as zero, as these estimates would have no valid covariance."),
        )
        return [
            f"The variance of {name} is estimated as negative. {fate}"
            for chosen, fate in fates
            for name in np.array(self.names)[chosen]
        ]


def read_strata(
    fit: FormulaFit, terms: dict[str, frozenset[str]], compared: Collection[str]
) -> Strata:
    """The strata of the random `terms`. The factors `compared` must be fixed."""
    solution, variables = fit.solution, fit.variables
    fixed = {name: own for name, own in fit.term_variables.items() if name not in terms}
    for name in (x for x in compared if x in variables.categories):
        if not any(name in own for own in fixed.values()):
            raise ContrastError(
                f"{name} is only in random terms ({', '.join(terms)}), so it has no means to "
                f"compare. If its levels are fixed, give it a term of its own, outside random=."
            )
    basis = fit.exog @ solution.unit_root
    scores = (fit.endog - fit.endog.mean(dtype=float)) @ basis
    cells = {name: Cells.of(variables, own) for name, own in terms.items()}
    effects = {name: _coordinates(own, basis) for name, own in cells.items()}
    known = _fixed_coordinates(fit, fixed, basis)
    spaces = {}
    for name, own in cells.items():
        finer = [x for x in cells if len(cells[x]) > len(own) and cells[x].refines(own)]
        others = [effects[x] for x in cells if x != name and x not in finer]
        spaces[name] = _beyond(effects[name], np.hstack([known, *others]))
        if not spaces[name].shape[1]:
            raise ContrastError(
                f"The random term {name} has no degrees of freedom: other terms already tell its "
                "levels apart, so its variance cannot be estimated. It needs replicates, and "
                "one term in the formula."
            )
    names, columns = list(terms), list(effects.values())
    df = [float(x.shape[1]) for x in spaces.values()]
    squares = [np.mean((scores @ x) ** 2) for x in spaces.values()]
    if solution.df > 0 or not any(own.sizes.max() == 1 for own in cells.values()):
        solution.check_error()
        names, columns = [*names, RESIDUAL], [*columns, np.eye(basis.shape[1])]
        df, squares = [*df, solution.df], [*squares, solution.variance]
    if min(squares) <= 1e-24 * max(squares):
        raise ContrastError(
            f"{names[np.argmin(squares)]} has no variation left, so it cannot be an error."
        )
    expectations = np.eye(len(names))
    for row, space in zip(expectations, spaces.values(), strict=False):
        row[:] = [np.sum((space.T @ x) ** 2) / space.shape[1] for x in columns]
    expectations[expectations < 1e-12] = 0.0
    found = list(spaces.values()), np.array(squares), np.array(df), expectations
    return Strata(terms, tuple(names), columns, *found)


def _coordinates(cells: Cells, basis: Floats) -> Floats:
    """Those of each cell's indicator, as columns."""
    count = len(cells.codes)
    return (sparse.csr_matrix((np.ones(count), (cells.codes, np.arange(count)))) @ basis).T


def _fixed_coordinates(fit: FormulaFit, fixed: dict[str, frozenset[str]], basis: Floats) -> Floats:
    """Terms of factors enter by their cells, since a random term may hold some of their columns."""
    parts = [basis.sum(axis=0)[:, None]]
    for block in (block for block in fit.design.blocks if fixed.get(block.term)):
        if all(predictor.levels is not None for predictor in block.predictors) and (
            fixed[block.term] <= fit.variables.categories.keys()
        ):
            parts.append(_coordinates(Cells.of(fit.variables, fixed[block.term]), basis))
        else:
            factors = fixed[block.term] & fit.variables.categories.keys()
            columns = np.array(fit.exog[:, block.columns], float)
            if factors and any(own == factors for own in fixed.values()):
                cells = Cells.of(fit.variables, factors)  # in which a far origin hides the slopes
                for column in columns.T:
                    column -= (cells.totals(column) / cells.sizes)[cells.codes]
            parts.append(basis.T @ (columns - columns.mean(axis=0)))
    return np.hstack(parts)


def _beyond(columns: Floats, others: Floats) -> Floats:
    """An orthonormal basis of what `columns` add to the span of `others`."""
    taken = _span(others / np.linalg.norm(others, axis=0).clip(1e-300))
    columns = columns / np.linalg.norm(columns, axis=0)
    return _span(columns - taken @ (taken.T @ columns))


def _span(columns: Floats) -> Floats:
    axes, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, lengths > 1e-7]


def _positive(loadings: Floats, level: Floats, design: Floats) -> bool:
    """Whether every combination with a variance in the design has one here."""
    sizes = np.linalg.norm(design, axis=1, keepdims=True).clip(1e-300)
    half = _span(design / sizes).T @ (loadings / sizes)
    variances = np.linalg.eigvalsh((half * level) @ half.T)
    return bool(variances[0] > 0)
