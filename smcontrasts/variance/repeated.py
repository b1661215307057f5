"""The errors of repeated measures, from `RepeatedMeasures` or from statsmodels' `AnovaRM`.

With no gaps, the coefficients' covariance is the design's times that within a subject. Under
sphericity the second is a sum over the within-subject effects: each one's projection, times the
mean square of its interaction with the subjects. Gaps, or a covariance for each group, need REML.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.components import Components, GroupScatters
from smcontrasts.core.error_kinds import (
    HOTELLING,
    KENWARD_ROGER,
    OWN_COVARIANCES,
    STRATA,
    ErrorKind,
)
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.freedom import MeanSquare, OneError
from smcontrasts.core.lines import TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Deviation, Origin
from smcontrasts.core.pairing import Pairing
from smcontrasts.core.reference import Reference
from smcontrasts.core.request import Request
from smcontrasts.core.wishart import Wishart, epsilon
from smcontrasts.models.fit.solution import triangle
from smcontrasts.models.mixed.unstructured import Unstructured, fit_unstructured
from smcontrasts.models.subjects import Subjects, cell_labels, effects
from smcontrasts.term_tests.table import Scores, TermTest, term_table, with_squares
from smcontrasts.variance.subject_cells import SubjectTerm, cell_margins, subject_terms

FREE = (
    "Repeated measures: each contrast has its own error, so sphericity is not needed.",
    "Assumed: independent normal subjects, and one covariance in all groups.",
)
SPHERICAL = (
    "Repeated measures. Where mean squares are combined, the df are Satterthwaite's.",
    "Assumed: independent normal subjects, one covariance in all groups, and sphericity.",
)
_FIXED_SUBJECTS = (
    "The errors leave out the variation between subjects, so they are for comparing levels."
)


@dataclass(frozen=True, eq=False)
class WithinError:
    """Any covariance within a subject: each contrast has its own error."""

    subjects: Subjects

    @property
    def kind(self) -> ErrorKind:
        return HOTELLING

    @property
    def origin(self) -> Origin:
        return _origin(self.subjects, FREE)

    @property
    def spherical_effects(self) -> list[tuple[str, ...]]:
        """The effects within subjects whose contrasts are taken to share an error."""
        return []

    @property
    def coefficients(self) -> Floats:
        return self.subjects.coefficients

    @property
    def covariances(self) -> Floats:
        """That within a subject, for each group."""
        subjects = self.subjects
        return np.tile(
            subjects.scatter.T @ subjects.scatter / subjects.df, (len(subjects.sizes), 1, 1)
        )

    @property
    def residuals(self) -> Floats:
        return self.subjects.table - self.subjects.design @ self.coefficients

    def means(self, request: Request) -> tuple[MeanSet, list[tuple[str, ...]]]:
        """The means that `request` asks for, and the effects that they take to be spherical."""
        subjects = self.subjects
        root = subjects.scatter.T / np.sqrt(subjects.df)
        origin = replace(
            self.origin,
            restriction="scores that are the same for every subject",
            release="With sphericity=True they take a pooled error.",
        )
        means, rows = self._margins(request, self.origin if request.slope else origin)
        loadings, design = (
            rows @ np.kron(subjects.unit_root, x) for x in (root, np.eye(len(root)))
        )
        freedom = Wishart(loadings, len(subjects.unit_root), float(subjects.df), design)
        return replace(means, covariance=loadings @ loadings.T, freedom=freedom), []

    def _margins(self, request: Request, origin: Origin) -> tuple[MeanSet, Floats]:
        subjects, covariances = self.subjects, self.covariances
        parts = np.linalg.eigvalsh(covariances.mean(axis=0)).clip(1e-150) / covariances.shape[1]
        name = "the root of the cells' mean variance"
        df = subjects.df * float(subjects.seen.mean())
        origin = replace(origin, deviation=Deviation.of_sum(parts, np.array(df), name))
        cells = np.eye(subjects.counts.size)
        pairing = Pairing(cells, covariances, None if origin.approximate else subjects.df)
        return cell_margins(subjects, self.coefficients, pairing, request, origin)

    def of_effect(self, names: tuple[str, ...], scatter: Floats) -> MeanSquare:
        """The error of an effect within subjects, whose contrasts have this scatter."""
        width, sum_sq = scatter.shape[1], float(np.sum(scatter**2))
        if sum_sq <= 1e-24 * np.sum(self.subjects.table**2):
            sum_sq = 0.0  # as for scores that have the same total for every subject
        df, shrink = width * self.subjects.df, epsilon(scatter, width) if width > 1 else 1.0
        return MeanSquare("", sum_sq / df, df, width == 1, epsilon=shrink)

    def table(self, typ: int, reference: Reference | None = None) -> TermTable:
        """A `reference` for the cells' means judges the terms in place of the F distribution."""
        terms = list(subject_terms(self.subjects, typ))
        table = term_table(map(self._test, terms), self.origin, self.kind)
        lines = list(table.terms)
        for place, (line, term) in enumerate(zip(lines, terms, strict=True)):
            if reference and not np.isnan(line.f):
                test = reference.f_test(term.rows, np.zeros(len(term.rows)), line.df_denom)
                lines[place] = line.judged(test)
        within = np.nan if self.origin.no_squares else float(np.sum(self.subjects.scatter**2))
        return replace(table, terms=tuple(lines), within=within)

    def _test(self, term: SubjectTerm) -> TermTest:
        error = self.of_effect(term.within, self.subjects.scatter @ term.scores.T)
        scores = term.columns @ self.coefficients @ term.scores.T
        return TermTest(with_squares(term.line, scores.ravel()), error)


@dataclass(frozen=True, eq=False)
class UnstructuredError(WithinError):
    """By REML, for subjects with gaps, or with a covariance for each group if `unequal`."""

    unequal: bool = False

    @cached_property
    def fitted(self) -> Unstructured:
        subjects = self.subjects
        try:
            return fit_unstructured(subjects, unequal=self.unequal)
        except ContrastError:
            if subjects.has_gaps or subjects.covariates:
                raise
            return _own_scatters(subjects)

    @property
    def kind(self) -> ErrorKind:
        return self.fitted.freedom.kind

    @property
    def origin(self) -> Origin:
        how = "by REML, with Kenward and Roger's standard errors and df"
        how = how if self.kind == KENWARD_ROGER else "with Satterthwaite's df"
        each = " for each group" if self.unequal else ""
        assumed = "Assumed: independent normal subjects"
        assumed += "." if self.unequal else ", and one covariance in all groups."
        if self.subjects.has_gaps:
            assumed += (
                " The gaps are taken to be missing at random: they may depend on a subject's "
                "group, covariates and observed values, but not on the missing values themselves."
            )
        origin = _origin(
            self.subjects, (f"Repeated measures: an unstructured covariance{each}, {how}.", assumed)
        )
        return replace(
            origin, approximate=True, no_squares="an unstructured covariance with gaps or groups"
        )

    @property
    def coefficients(self) -> Floats:
        return self.fitted.coefficients

    @property
    def covariances(self) -> Floats:
        return self.fitted.covariances

    def means(self, request: Request) -> tuple[MeanSet, list[tuple[str, ...]]]:
        means, rows = self._margins(request, self.origin)
        root, freedom = rows @ self.fitted.root, self.fitted.freedom.mapped(rows.__matmul__)
        return replace(means, covariance=root @ root.T, freedom=freedom), []

    def _test(self, term: SubjectTerm) -> TermTest:
        rows = term.rows
        values, root = rows @ self.coefficients.ravel(), rows @ self.fitted.root
        scores = Scores(values, root @ root.T, self.fitted.freedom.mapped(rows.__matmul__))
        return TermTest(with_squares(term.line, values), scores)


def _own_scatters(subjects: Subjects) -> Unstructured:
    """Complete groups that are too small for a likelihood still give each contrast a variance."""
    sizes, residuals = subjects.sizes, subjects.table - subjects.design @ subjects.coefficients
    if sizes.min() < 2:
        raise ContrastError(
            "use_var='unequal' needs a covariance from each group, but "
            f"{listing(cell_labels(subjects.between)[sizes < 2], 6)} has only one subject."
        )
    halves = [
        triangle(residuals[subjects.groups == i]).T / (n - 1) ** 0.5 for i, n in enumerate(sizes)
    ]
    roots = [np.kron(subjects.unit_root[:, [i]], half) for i, half in enumerate(halves)]
    design = np.kron(subjects.unit_root, np.eye(residuals.shape[1]))
    freedom = GroupScatters.of_roots(roots, sizes - 1.0, design, design, OWN_COVARIANCES)
    covariances = np.array([half @ half.T for half in halves])
    return Unstructured(subjects.coefficients, np.hstack(roots), freedom, covariances)


@dataclass(frozen=True, eq=False)
class SphericalError(WithinError):
    """The contrasts of each effect within subjects share one mean square.

    With `fixed_subjects`, the strata that the contrasts do not touch take the error of those
    that they do. So the means' errors are for comparing them, as befits an `AnovaRM`.
    """

    fixed_subjects: bool = False

    @property
    def kind(self) -> ErrorKind:
        return STRATA

    @property
    def origin(self) -> Origin:
        assumed = (*SPHERICAL, _FIXED_SUBJECTS) if self.fixed_subjects else SPHERICAL
        return replace(_origin(self.subjects, assumed), fixed_subjects=self.fixed_subjects)

    @property
    def spherical_effects(self) -> list[tuple[str, ...]]:
        return [names for names, _ in effects(self.subjects.within)]

    def of_effect(self, names: tuple[str, ...], scatter: Floats) -> MeanSquare:
        name = ":".join([*names, self.subjects.name])
        return replace(super().of_effect(names, scatter), name=name, exact=True, epsilon=1.0)

    def means(self, request: Request) -> tuple[MeanSet, list[tuple[str, ...]]]:
        subjects, strata = self.subjects, dict(effects(self.subjects.within))
        means, rows = self._margins(request, self.origin)
        loadings = rows @ np.kron(subjects.unit_root, np.vstack(list(strata.values())).T)
        widths = np.array(list(map(len, strata.values())))
        owners = np.tile(np.repeat(np.arange(len(strata)), widths), len(subjects.unit_root))
        df = widths * subjects.df
        squares = np.array([np.sum((subjects.scatter @ x.T) ** 2) for x in strata.values()]) / df
        means = replace(means, freedom=OneError(np.inf, loadings))
        shares = _shares(means.split()[0], owners, request.interaction)
        if (squares[shares > 0] <= 1e-24 * np.mean(subjects.table**2)).any():
            raise ContrastError(
                "The residual variance is zero: every subject shows the same effect."
            )
        borrowed = np.where(shares[:, None] > 0, np.eye(len(shares)), shares)
        components = Components.of_squares(
            loadings,
            owners,
            squares,
            df,
            design=loadings,
            kind=STRATA,
            exact=True,
            names=[":".join([*names, subjects.name]) for names in strata],
            mixing=borrowed if self.fixed_subjects else None,
        )
        used = list(itertools.compress(strata, shares > 0))
        return replace(means, covariance=components.covariance, freedom=components), used


def _origin(subjects: Subjects, assumed: tuple[str, ...]) -> Origin:
    origin = Origin(subjects.response, assumed=assumed, error="", caveats=subjects.level_caveats)
    return origin.flagged(*subjects.dropped_caveats)


def _shares(means: MeanSet, owners: Any, interaction: bool) -> Floats:
    """Each stratum's share in the variance of the contrasts, for equal mean squares."""
    widths = [len(set(codes)) for codes in means.term_codes.T]
    crossed = interaction and math.prod(widths) == len(means)
    parts: list[Any] = [np.eye(n) - 1 / n for n in (widths if crossed else [len(means)])]
    centring = reduce(np.kron, parts)
    assert means.freedom.design is not None
    tested = (centring if centring.any() else np.eye(len(means))) @ means.freedom.design
    shares = np.bincount(owners, np.sum(tested**2, axis=0)) / np.sum(tested**2)
    return np.where(shares > 1e-12, shares, 0.0)
