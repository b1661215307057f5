"""Estimates, their covariance and how well that is known: all that a method needs.

A contrast can be estimable when the means in it are not: in `y ~ a + b * c` with an empty
b:c cell, no mean of `a` exists but every difference does. So `values` holds one least-squares
solution, and `aliasing` says how it would move under the others. A combination `c` is
estimable when `c @ aliasing` is zero. Nothing unestimable is ever shown.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse, stats

from smcontrasts.core.arrays import Flags, Floats, Integers, row_codes
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, brief, listing
from smcontrasts.core.freedom import Freedom, OneError
from smcontrasts.core.levels import Factor, LevelFinder, label
from smcontrasts.core.origin import Origin
from smcontrasts.core.pairing import Pairing
from smcontrasts.core.real_order import natural_ranks, no_order, required_ranks
from smcontrasts.core.reference import Reference, Refitting, Studentised

MAX_MEANS = 10_000
ESTIMABILITY_TOLERANCE = 1e-8
#: A variance below this share of those that it was computed from is rounding error.
VARIANCE_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class MeanSet:
    """The means of a term's levels, within the levels of any `by` factors.

    `codes` has a row for each mean, and a column for each of `by + factors`. The means are
    `baseline + values`; the baseline is kept apart so that contrasts lose no digits to it.

    If they are `judged_by` another test than Wald's, the fields are still Wald's, and what can be
    tested is read from the `outline`.
    """

    factors: tuple[Factor, ...]
    codes: Integers
    values: Floats
    covariance: Floats
    freedom: Freedom
    aliasing: Floats
    by: tuple[Factor, ...] = ()
    baseline: float = 0.0
    sizes: Floats | None = None
    origin: Origin = field(default_factory=Origin)
    judged_by: Reference | None = None
    #: For standardised means, the same averages of the design's rows: they show the model's ties.
    link_rows: Floats | None = None
    pairing: Pairing | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def term(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    @property
    def term_codes(self) -> Integers:
        return self.codes[:, len(self.by) :]

    @cached_property
    def levels(self) -> tuple[Hashable, ...]:
        """One factor's levels as they are; cells as text, "a1:b2"."""
        cells = [_levels_at(self.factors, row) for row in self.term_codes.tolist()]
        if len(self.factors) == 1:
            return tuple(level for (level,) in cells)
        return tuple(":".join(map(label, cell)) for cell in cells)

    @cached_property
    def labels(self) -> list[str]:
        return [label(level) for level in self.levels]

    @property
    def reference(self) -> Hashable | None:
        """The level that the formula declares as its baseline, if it is among these."""
        declared = self.factors[0].reference if len(self.factors) == 1 else None
        return declared if declared in self.levels else None

    @property
    def key(self) -> tuple[Hashable, ...]:
        """The levels of the `by` factors, for one part of `split`."""
        return _levels_at(self.by, self.codes[0, : len(self.by)].tolist())

    @property
    def group(self) -> str:
        """`key` in words: "a = a1", or nothing."""
        return ", ".join(f"{f.name} = {label(x)}" for f, x in zip(self.by, self.key, strict=True))

    @property
    def where(self) -> str:
        """The same for a message: " within a = a1"."""
        return f" within {self.group}" if self.by else ""

    def with_origin(self, origin: Origin) -> MeanSet:
        return self if origin is self.origin else replace(self, origin=origin)

    def warning(self, *caveats: Caveat) -> MeanSet:
        """With more to warn of."""
        return self.with_origin(self.origin.warning(*caveats))

    @property
    def estimable(self) -> Flags:
        return unaliased(self.outline.aliasing)

    @property
    def regular(self) -> Flags:
        """Which means have a finite estimate and a standard error."""
        return unaliased(self.aliasing)

    @property
    def refitting(self) -> Refitting | None:
        """Their reference, if it fits a model again."""
        return self.judged_by if isinstance(self.judged_by, Refitting) else None

    @property
    def studentised(self) -> Studentised | None:
        """Their reference, if it has their observations to permute."""
        return self.judged_by if isinstance(self.judged_by, Studentised) else None

    @property
    def wald(self) -> MeanSet:
        """For a method that has only Wald's tests."""
        if self.refitting is None:
            return self
        origin = replace(self.origin, assumed=("Large-sample (Wald) inference.",))
        return replace(self, judged_by=None, origin=origin)

    @cached_property
    def outline(self) -> MeanSet:
        """Normal estimates in the same design, which are never shown."""
        if self.studentised:
            return replace(
                self, covariance=self.studentised.regular(self.covariance), judged_by=None
            )
        if self.refitting is None:
            return self
        own = self.refitting.outline._asdict()
        return replace(self, **own, baseline=0.0, judged_by=None)

    def at_equal_means(self) -> MeanSet:
        """For a test that they are equal, whose variances may depend on that."""
        return replace(self, judged_by=self.refitting.at_equal_means()) if self.refitting else self

    @property
    def has_errors(self) -> bool:
        """False for the means of a model with no residual df, which can only be shown."""
        return not np.isnan(np.diag(self.covariance)).all()

    @property
    def estimates(self) -> Floats:
        estimates = np.where(self.regular, self.baseline + self.values, np.nan)
        if self.refitting and (rest := self.estimable & ~self.regular).any():
            estimates[rest] = self.refitting.estimates(np.eye(len(self))[rest])
        return estimates

    @property
    def errors(self) -> Floats:
        """The standard error of each mean."""
        variances = np.where(self.regular, np.diag(self.covariance).clip(0), np.nan)
        if self.studentised:
            return self.studentised.errors(np.eye(len(self)), variances)
        return np.sqrt(variances)

    def intervals(self, alpha: float) -> pd.DataFrame:
        """Each mean with its standard error, its df and its own 1 - `alpha` interval."""
        errors, df = self.errors, self.freedom.of().df
        df = np.where(self.estimable, df, np.nan) if np.ndim(df) else df
        critical, estimates = stats.t.isf(alpha / 2, df), self.estimates
        lower, upper = estimates - critical * errors, estimates + critical * errors
        if self.studentised:
            lower, upper = np.clip([lower, upper], *self.studentised.ranges(np.eye(len(self))))
        elif self.refitting:
            free = self.estimable & (np.diag(self.outline.covariance) > 0)
            rows, roots = np.eye(len(self))[free], np.broadcast_to(critical, len(self))[free]
            limits = self.refitting.limits(np.vstack([rows, rows]), np.r_[roots, -roots])
            lower[free], upper[free] = np.split(limits, 2)
        columns = {"estimate": estimates, "std_err": errors, "df": df}
        frame = pd.DataFrame(columns | {"lower": lower, "upper": upper})
        standardised = None if self.judged_by else self.origin.standardised
        return standardised.intervals(frame) if standardised else frame

    @cached_property
    def by_design(self) -> MeanSet:
        """With a covariance whose shape owes nothing to estimated variances, to choose rows by."""
        root = self.freedom.design
        if root is None:
            return self.outline
        origin = replace(self.origin, mean_square=1.0)
        return replace(
            self,
            covariance=root @ root.T,
            freedom=OneError(np.inf),
            origin=origin,
            judged_by=self.refitting,
        )

    def estimable_part(self, basis: Floats) -> Floats:
        """Orthonormal rows for the estimable contrasts in the span of orthonormal `basis`."""
        if not self.aliasing.size or not basis.size:
            return basis
        vectors, lengths, _ = linalg.svd(basis @ self.aliasing)
        return vectors[:, np.count_nonzero(lengths > ESTIMABILITY_TOLERANCE) :].T @ basis

    def standardised_contrasts(self, basis: Floats | None = None) -> Floats:
        """Uncorrelated contrasts of variance 1 that span the estimable ones in `basis`.

        Contrasts that the model fixes at zero, such as the interactions among the cells of
        an additive model, are no part of them. These are Scheffé's η (section 2).
        """
        basis = self.estimable_part(linalg.helmert(len(self)) if basis is None else basis)
        variances = np.diag(self.covariance)
        least = VARIANCE_TOLERANCE * len(self) * variances.max()
        if len(basis) and variances.min() < 1e-4 * variances.max():
            # One very imprecise mean must not make the others' variances look like rounding.
            sizes = np.sqrt(
                np.where(variances > 1e-24 * variances.max(), variances, variances.max())
            )
            factor = np.linalg.qr((basis * sizes).T, mode="r")
            basis = linalg.solve_triangular(factor, basis, trans="T")
            least = VARIANCE_TOLERANCE * len(self)
        covariance = basis @ self.covariance @ basis.T
        if len(basis):  # the regular case needs only a Cholesky factor, which is far cheaper
            root, pivots, rank, _ = linalg.lapack.dpstrf(covariance, tol=1e3 * least)
            if rank == len(basis) and root[0, 0] ** 2 > 1e3 * least:
                return linalg.solve_triangular(root, basis[pivots - 1], trans="T")
        variances, vectors = np.linalg.eigh(covariance)
        free = variances > least
        return (vectors[:, free] / np.sqrt(variances[free])).T @ basis

    def check_all_estimable(self) -> None:
        """Refuse a set in which some difference is not estimable."""
        if self.judged_by:
            self.outline.check_all_estimable()
        elif not unaliased(self.aliasing - self.aliasing[0]).all():
            known = self.estimable
            if not known.any():  # then name those that cannot be compared with most others
                known = max((unaliased(self.aliasing - row) for row in self.aliasing[:50]), key=sum)
            empty = [self.levels[i] for i in np.flatnonzero(~known)]
            raise ContrastError(
                f"Not all differences of {self.term} are estimable{self.where}, because of "
                f"{listing(empty)}. {self.origin.why_unestimable}"
            )

    def level_index(self) -> pd.Index:
        return pd.Index(list(self.levels), name=self.term, tupleize_cols=False)

    def take(self, positions: Sequence[int] | Integers) -> MeanSet:
        """These means only, in this order."""
        rows = np.asarray(positions)
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return replace(
            self,
            codes=self.codes[rows],
            values=self.values[rows],
            covariance=self.covariance[np.ix_(rows, rows)],
            freedom=self.freedom.mapped(lambda matrix: matrix[rows]),
            aliasing=self.aliasing[rows],
            sizes=None if self.sizes is None else self.sizes[rows],
            judged_by=self.judged_by
            and self.judged_by.combined(sparse.identity(len(self), format="csr")[rows]),
            link_rows=None if self.link_rows is None else self.link_rows[rows],
            pairing=self.pairing and self.pairing.mapped(lambda matrix: matrix[rows]),
        )

    def positions_of(self, other: MeanSet) -> list[int]:
        """Where the means of `other`, which was taken from this set, stand in it."""
        places = {tuple(codes): i for i, codes in enumerate(self.codes.tolist())}
        return [places[tuple(codes)] for codes in other.codes.tolist()]

    def split(self) -> list[MeanSet]:
        """One set for each combination of the `by` factors."""
        if not self.by:
            return [self]
        group = row_codes(self.codes[:, : len(self.by)])
        return [self.take(np.flatnonzero(group == i)) for i in range(group.max() + 1)]

    def arranged(self, order: Any) -> MeanSet:
        """The means in the order of the user's list of levels."""
        if isinstance(order, set | frozenset | dict) or not pd.api.types.is_list_like(order):
            raise ContrastError(
                f"order must be a list of the levels, lowest first; got {brief(order)}."
            )
        return self.take(LevelFinder(self.levels).permutation(order, "order"))

    def in_natural_order(self, *, required: bool) -> MeanSet:
        """The means in their real order. Without one: an error if `required`, else as is."""
        if len(self.factors) > 1:
            if required:
                raise no_order(self.term, self.levels)
            return self
        ranks = (required_ranks if required else natural_ranks)(self.factors[0])
        means = self if ranks is None else self.take(np.argsort(ranks[self.term_codes[:, 0]]))
        return means.warning(*self.factors[0].doubts) if required else means

    def misordered(self, what: str) -> list[Caveat]:
        """`what` follows the levels as listed. A caveat if they have a real order that differs."""
        for factor, codes in zip(self.factors, self.term_codes.T.tolist(), strict=True):
            listed, ranks = list(dict.fromkeys(codes)), natural_ranks(factor)
            if ranks is not None and (np.diff(ranks[listed]) < 0).any():
                text = (
                    f"{what} follow the levels as listed ({listing(self.levels)}), which is not "
                    f"the real order of {factor.name}. Name the levels, as in "
                    "{level: coefficient}, or pass order= where the call takes it."
                )
                return [Caveat("order", text, (factor.name,))]
        return []

    def back_transformed(self) -> MeanSet:
        """The means on the response's scale, with their covariance by the delta method."""
        if (link := self.origin.link_for("response", ratios=False)) is None:
            return self.with_origin(self.origin.on_scale("response"))
        if self.studentised:
            raise ContrastError(
                "Permutations judge contrasts on the scale that was fitted. Leave out "
                "scale='difference', or fit the response itself."
            )
        with np.errstate(all="ignore"):
            values, slopes = link.back(self.wald.estimates), link.slopes(self.wald.estimates)
        known = np.isfinite(values) & np.isfinite(slopes)
        slopes = np.where(known, slopes, 1.0)
        origin = replace(self.origin, response=link.response, link=None, deviation=None)
        origin = replace(origin, no_squares="back-transformed means", curved=True)
        note = (
            f"The means were averaged on the {link.name} scale and back-transformed. The standard "
            "errors of their differences are by the delta method."
        )
        return replace(
            self,
            values=np.where(known, values, 0.0),
            baseline=0.0,
            covariance=self.covariance * np.outer(slopes, slopes),
            freedom=self.freedom.mapped(lambda matrix: slopes[:, None] * matrix),
            aliasing=np.eye(len(self))[:, ~known],
            origin=origin.approximated(note),
            judged_by=self.refitting and self.refitting.back_transformed(link),
        )

    def check_comparable(self) -> None:
        """Refuse a set in which there is nothing to compare."""
        if len(self) < 2:
            raise ContrastError(
                f"{self.term} has only one level{self.where} ({self.labels[0]!r}), and a "
                "contrast needs two. Fit data with more levels, or keep more in at=."
            )


def unaliased(aliasing: Floats) -> Flags:
    """Which rows of `coefficients @ aliasing` are zero, for coefficients of about unit size."""
    return np.abs(aliasing).max(axis=1, initial=0.0) <= ESTIMABILITY_TOLERANCE


def _levels_at(factors: Sequence[Factor], codes: Sequence[int]) -> tuple[Hashable, ...]:
    return tuple(factor.levels[code] for factor, code in zip(factors, codes, strict=True))


def stack(parts: Sequence[MeanSet], frames: Sequence[Any]) -> Any:
    """Join one frame or Series for each part of a `split`; the `by` factors lead the index."""
    if not parts[0].by:
        return frames[0].copy()
    names = [factor.name for factor in parts[0].by] + list(frames[0].index.names)
    keys = [part.key if len(part.key) > 1 else part.key[0] for part in parts]
    return pd.concat(frames, keys=keys, names=names, sort=False)


def per_group(parts: Sequence[MeanSet], values: Sequence[Any], name: str) -> Any:
    """One value for each part of a `split`: the value itself, or a Series with `by`."""
    by = [factor.name for factor in parts[0].by]
    if not by:
        return values[0]
    index = pd.MultiIndex.from_tuples([part.key for part in parts], names=by)
    return pd.Series(values, index=index if len(by) > 1 else index.get_level_values(0), name=name)


def by_level(parts: Sequence[MeanSet], vectors: Sequence[Any], name: str) -> pd.Series:
    """One vector for each part of a `split`, as a Series by level."""
    pairs = zip(parts, vectors, strict=True)
    return stack(
        parts, [pd.Series(vector, part.level_index(), name=name) for part, vector in pairs]
    )
