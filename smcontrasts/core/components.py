"""A covariance V = Σ θⱼVⱼ whose variances θ are estimated, with a covariance W.

A row c then has Satterthwaite's 2(c′Vc)² / g′Wg degrees of freedom, with gⱼ = c′Vⱼc. Welch's
groups, the strata of a split plot and the components of a mixed model all have this form.

Each Vⱼ is held as L diag(wⱼ) L′ with the same `loadings` L. So a thousand groups need a matrix
and not a cube, and the same for other estimates needs only a new L.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.error_kinds import ErrorKind
from smcontrasts.core.freedom import Combinations, Freedom, Joint, RowDf, strips, tidy

#: A mean square with less than this share in a row's error is there by rounding.
_IDLE = 1e-9
#: So is a row's variance, below this share of what the largest of `level` would give it.
_NONE = 1e-24


class Approximation(Enum):
    WELCH = auto()
    KENWARD_ROGER = auto()
    FAI_CORNELIUS = auto()


@dataclass(frozen=True, eq=False)
class Components(Freedom):
    """V is L diag(`level`) L′. Its error is Σ zⱼ L diag(`noise`[:, j]) L′, for z of variance 1.

    If `exact`, each z stands for a mean square with a χ² distribution, independent of the rest
    and of the estimates. `names` are theirs. The `guessed` columns of L have a variance that was
    set and not estimated, so a row that draws on them is not exact.
    """

    loadings: Floats
    level: Floats
    noise: Any
    design: Floats
    kind: ErrorKind
    exact: bool = False
    names: tuple[str, ...] = ()
    guessed: Flags | None = None
    #: Whose approximation gives the F distribution of several rows.
    approximation: Approximation = Approximation.WELCH

    @classmethod
    def of_squares(
        cls,
        loadings: Floats,
        owners: Integers,
        squares: Floats,
        df: Floats,
        *,
        design: Floats,
        kind: ErrorKind,
        exact: bool,
        names: Sequence[str] = (),
        mixing: Floats | None = None,
    ) -> Components:
        """From independent mean `squares`. Each column of `loadings` has its owner's variance.

        The owners' variances are the mean squares, or `mixing` times them.
        """
        count = len(owners)
        shape = count, len(squares if mixing is None else mixing)
        weights = sparse.csr_matrix((np.ones(count), (np.arange(count), owners)), shape)
        weights = weights if mixing is None else weights @ sparse.csr_matrix(mixing)
        noise = (weights @ sparse.diags(squares * np.sqrt(2 / df))).tocsc()
        return cls(loadings, weights @ squares, noise, design, kind, exact, tuple(names))

    @classmethod
    def of_slopes(
        cls,
        root: Floats,
        slopes: Floats,
        values: Floats,
        spread: Floats,
        design: Floats,
        kind: ErrorKind,
        approximation: Approximation,
    ) -> Components:
        """Where Vⱼ is `root` @ `slopes`[j] @ `root`′, and `spread` is a root of W."""
        sizes, axes = np.linalg.eigh(slopes)
        kept = np.abs(sizes) > 1e-14 * np.abs(sizes).max(axis=1, keepdims=True)
        owners, sizes = np.nonzero(kept)[0], sizes[kept]
        noise = sparse.csc_matrix(sizes[:, None] * spread[owners])
        loadings = root @ axes.swapaxes(1, 2)[kept].T
        return cls(
            loadings, sizes * values[owners], noise, design, kind, approximation=approximation
        )

    @classmethod
    def of_estimates(
        cls,
        loadings: Floats,
        weights: Floats,
        values: Floats,
        root: Floats,
        design: Floats,
        kind: ErrorKind,
    ) -> Components:
        """From estimated `values` of θ, and a `root` of W. `weights` has wⱼ as its columns."""
        return cls(loadings, weights @ values, sparse.csc_matrix(weights @ root), design, kind)

    @property
    def covariance(self) -> Floats:
        """V itself."""
        product = (self.loadings * self.level) @ self.loadings.T
        return (product + product.T) / 2

    def mapped(self, change: Callable[[Floats], Floats]) -> Components:
        return replace(self, loadings=change(self.loadings), design=change(self.design))

    def of(self, rows: Combinations | None = None) -> RowDf:
        found, single = [], True
        used, added = np.zeros((2, self.noise.shape[1]), bool)
        for strip in strips(rows, self.loadings):
            squares = strip**2
            variances = squares @ self.level
            known = self._negligible(variances, squares)
            shifts = np.asarray(squares @ self.noise) / np.where(known, np.inf, variances)[:, None]
            spread = np.linalg.norm(shifts, axis=1)
            with np.errstate(divide="ignore"):
                found.append(np.where(known, np.inf, tidy(2 / spread**2)))
            active = np.abs(shifts) > _IDLE * spread[:, None]
            single, used = single and active.sum(axis=1).max() <= 1, used | active.any(axis=0)
            added = added | (active & (shifts > 0)).any(axis=0)
            if self.guessed is not None:
                single = single and (squares @ self.guessed <= _IDLE * squares.sum(axis=1)).all()
        exact = bool(self.exact and single)
        names = (tuple(compress(self.names, chosen)) for chosen in (used, used & ~added))
        return RowDf(np.concatenate(found), exact, bool(exact and used.sum() == 1), *names)

    def joint(self, rows: Floats) -> Joint:
        size = len(rows)
        by_axes = self.approximation is Approximation.FAI_CORNELIUS
        if by_axes:  # whose answer would otherwise depend on the basis
            rows = np.linalg.qr(rows.T)[0].T
        half = rows @ self.loadings
        variances, axes = np.linalg.eigh((half * self.level) @ half.T)
        if not size or variances[0] <= 1e-14 * variances[-1]:
            return Joint(np.nan, exact=False)
        if self._negligible(variances[0], (axes[:, 0] @ half) ** 2):
            return Joint(np.nan, exact=False)
        axes = (axes / np.sqrt(variances)).T
        first, second = self._moments(axes @ half)
        if abs(first - size * second) <= 1e-9 * first:  # one combination of θ scales them all
            own = self.of(rows)
            return Joint(float(own.df[0]), exact=own.shared)
        if by_axes:
            return _fai_cornelius(self.of(axes @ rows).df)
        if self.approximation is Approximation.KENWARD_ROGER:
            return _kenward_roger(size, first, second) or _welch(size, first, second)
        return _welch(size, first, second)

    def _negligible(self, variances: Floats, squares: Floats) -> Any:
        """Which rows, with these `squares` of their loadings, have no variance."""
        return variances <= _NONE * np.abs(self.level).max() * squares.sum(axis=-1)

    def _moments(self, half: Floats) -> tuple[float, float]:
        """The means of tr²E and tr E², for the error E in the covariance of standardised rows."""
        unit = np.abs(half).max()  # whose fourth power may overflow
        half, noise = half / unit, self.noise * unit**2
        first = np.sum((np.sum(half**2, axis=0) @ noise) ** 2)
        if half.shape[1] <= len(half) * noise.shape[1]:  # whichever product is smaller
            second = noise.multiply((half.T @ half) ** 2 @ noise).sum()
        else:
            second = sum(np.sum(((half * x) @ half.T) ** 2) for x in noise.toarray().T)
        return float(first), float(second)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupScatters(Components):
    """Each mean square stands for a group's whole covariance matrix, of which it owns a root.

    `by_design` is the same covariance if all the groups had one variance.
    """

    by_design: Components

    @classmethod
    def of_roots(
        cls, roots: Sequence[Floats], df: Floats, plain: Floats, design: Floats, kind: ErrorKind
    ) -> GroupScatters:
        """`plain` is a root for one variance, with as many columns for each group."""

        def components(loadings: Floats, widths: Any) -> Components:
            owners, ones = np.repeat(np.arange(len(df)), widths), np.ones(len(df))
            return Components.of_squares(
                loadings, owners, ones, df, design=design, kind=kind, exact=False
            )

        own = components(np.hstack(list(roots)), [root.shape[1] for root in roots])
        return cls(**vars(own), by_design=components(plain, plain.shape[1] // len(df)))

    def mapped(self, change: Callable[[Floats], Floats]) -> GroupScatters:
        loadings, by_design = change(self.loadings), self.by_design.mapped(change)
        return replace(self, loadings=loadings, design=by_design.design, by_design=by_design)

    def of(self, rows: Combinations | None = None) -> RowDf:
        """A small group that happens to look quiet makes Satterthwaite's df too high.

        So adjusted tests take no more than the design's. So does a row with no spread.
        """
        own, usual = super().of(rows), self.by_design.of(rows).df
        variances, expected = (
            np.concatenate([np.sum(strip**2, axis=1) for strip in strips(rows, loadings)])
            for loadings in (self.loadings, self.by_design.loadings)
        )
        flat = variances <= 1e-14 * expected
        least = np.where(flat, usual, np.minimum(own.df, usual))
        return replace(own, df=np.where(flat, usual, own.df), pairs_df=least, far_df=least)

    def joint(self, rows: Floats) -> Joint:
        """Hotelling's T², on the df of the Wishart matrix that would vary as much."""
        size = len(rows)
        _, lengths, axes = np.linalg.svd(rows @ self.loadings, full_matrices=False)
        if not size or len(lengths) < size or lengths[-1] <= 1e-6 * lengths[0]:
            return Joint(np.nan, exact=False)
        shares = [(axes * weights) @ axes.T for weights in self.noise.toarray().T]
        df = 2 * size * (size + 1) / sum(np.trace(x) ** 2 + np.sum(x**2) for x in shares)
        left = float(df - size + 1)
        return Joint(left, left / df, False) if left > 0 else Joint(np.nan, exact=False)


def _welch(size: int, first: float, second: float) -> Joint:
    """Match the statistic's mean and variance to first order. For groups it is Welch (1951)."""
    df = 2 * size * (size + 2) / (first + 2 * second)
    return Joint(float(tidy(df)), size / (size + second - 2 * size / df), False)


def _kenward_roger(size: int, first: float, second: float) -> Joint | None:
    """Kenward and Roger (1997), section 4; None where the df are too few for it to exist."""
    b = (first + 6 * second) / (2 * size)
    g = ((size + 1) * first - (size + 4) * second) / ((size + 2) * second)
    c = np.array([g, size - g, size + 2 - g]) / (3 * size + 2 * (1 - g))
    with np.errstate(all="ignore"):
        ratio = ((1 - second / size) / (1 - c[1] * b)) ** 2 * (1 + c[0] * b) / (1 - c[2] * b)
        df = 4 + (size + 2) / (ratio - 1)
        scale = df * (1 - second / size) / (df - 2)
    return Joint(float(tidy(df)), float(scale), False) if df > 0 and 0 < scale < np.inf else None


def _fai_cornelius(each: Floats) -> Joint:
    """Match the mean of a sum of independent t² (Fai and Cornelius 1996)."""
    if each.min() <= 2:  # which has no mean
        return Joint(2.0, exact=False)
    return Joint(float(2 + len(each) / np.sum(1 / (each - 2))), exact=False)
