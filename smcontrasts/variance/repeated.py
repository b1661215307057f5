"""Means of repeated measures, from `RepeatedMeasures` or from statsmodels' `AnovaRM`.

The cells' covariance is that within a subject, over the size of each group. Under sphericity the
first is a sum over the within-subject effects: each one's projection, times the mean square of its
interaction with the subjects.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.components import Components
from smcontrasts.core.error_kinds import HOTELLING, STRATA, ErrorKind
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import Freedom, MeanSquare, OneError
from smcontrasts.core.lines import Line, TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Deviation, Origin
from smcontrasts.core.reference import Reference
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.core.wishart import Wishart, epsilon
from smcontrasts.models.subjects import Subjects, effects
from smcontrasts.term_tests.cells import cell_hypotheses
from smcontrasts.term_tests.table import TermTest, term_table, with_squares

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
    kind: ClassVar[ErrorKind] = HOTELLING

    @property
    def origin(self) -> Origin:
        return _origin(self.subjects, FREE)

    @property
    def spherical_effects(self) -> list[tuple[str, ...]]:
        """The effects within subjects whose contrasts are taken to share an error."""
        return []

    def means(self, request: Request) -> tuple[MeanSet, list[tuple[str, ...]]]:
        """The means that `request` asks for, and the effects that they take to be spherical."""
        subjects = self.subjects
        root = subjects.scatter.T / np.sqrt(subjects.df)
        loadings, design = _over_groups(subjects, root), _over_groups(subjects, np.eye(len(root)))
        origin = replace(
            self.origin,
            restriction="scores that are the same for every subject",
            release="With sphericity=True they take a pooled error.",
        )
        freedom = Wishart(loadings, len(subjects.sizes), subjects.df, design)
        means = cell_margins(subjects, freedom, request, origin)
        assert isinstance(means.freedom, Wishart)
        return replace(means, covariance=means.freedom.loadings @ means.freedom.loadings.T), []

    def of_effect(self, names: tuple[str, ...], scatter: Floats) -> MeanSquare:
        """The error of an effect within subjects, whose contrasts have this scatter."""
        width, sum_sq = scatter.shape[1], float(np.sum(scatter**2))
        if sum_sq <= 1e-24 * np.sum(self.subjects.table**2):
            sum_sq = 0.0  # as for scores that have the same total for every subject
        df, shrink = width * self.subjects.df, epsilon(scatter, width) if width > 1 else 1.0
        return MeanSquare("", sum_sq / df, df, width == 1, epsilon=shrink)

    def table(self, typ: int, reference: Reference | None = None) -> TermTable:
        """Every term is a hypothesis on the groups, for the contrasts of an effect within them.

        A `reference` for the cells' means judges the terms in place of the F distribution.
        """
        subjects, tests, hypotheses = self.subjects, [], []
        groups = _group_hypotheses(subjects, typ)
        for inner, rows in effects(subjects.within):
            error = self.of_effect(inner, subjects.scatter @ rows.T)
            scores = subjects.means @ rows.T
            for outer, own in groups.items():
                if names := outer + inner:
                    line = Line(":".join(names), frozenset(names), np.nan, 0)
                    tests.append(TermTest(with_squares(line, (own @ scores).ravel()), error))
                    hypotheses.append((own, rows))
        table = term_table(tests, self.origin, self.kind)
        if reference:
            lines = list(table.terms)
            for i, (line, (own, rows)) in enumerate(zip(lines, hypotheses, strict=True)):
                if not np.isnan(line.f):
                    test = reference.f_test(
                        np.kron(own, rows), np.zeros(len(own) * len(rows)), line.df_denom
                    )
                    lines[i] = line.judged(test)
            table = replace(table, terms=tuple(lines))
        return replace(table, within=float(np.sum(subjects.scatter**2)))


@dataclass(frozen=True, eq=False)
class SphericalError(WithinError):
    """The contrasts of each effect within subjects share one mean square.

    With `fixed_subjects`, the strata that the contrasts do not touch take the error of those
    that they do. So the means' errors are for comparing them, as befits an `AnovaRM`.
    """

    fixed_subjects: bool = False
    kind = STRATA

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
        design = _over_groups(subjects, np.vstack(list(strata.values())).T)
        means = cell_margins(subjects, OneError(np.inf, design), request, self.origin)
        loadings, widths = means.freedom.design, np.array(list(map(len, strata.values())))
        assert loadings is not None
        owners = np.tile(np.repeat(np.arange(len(strata)), widths), len(subjects.sizes))
        df = widths * subjects.df
        squares = np.array([np.sum((subjects.scatter @ x.T) ** 2) for x in strata.values()]) / df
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


def _group_hypotheses(subjects: Subjects, typ: int) -> dict[tuple[str, ...], Floats]:
    """Standardised rows for the groups' grand mean, and for each term between subjects."""
    sizes, factors = subjects.sizes, subjects.between
    weights = np.ones(len(sizes)) if typ == 3 else sizes.astype(float)
    rows: dict[tuple[str, ...], Floats] = {(): weights[None] / np.sqrt(np.sum(weights**2 / sizes))}
    if factors:
        codes = np.argwhere(np.ones([len(factor.levels) for factor in factors]))
        terms = cell_hypotheses(codes, typ, np.diag(sizes**-0.5))
        return rows | {tuple(factors[i].name for i in x): own for x, own in terms.items() if x}
    return rows


def _origin(subjects: Subjects, assumed: tuple[str, ...]) -> Origin:
    origin = Origin(subjects.response, assumed=assumed, error="", caveats=subjects.level_caveats)
    return origin.flagged(*subjects.dropped_caveats)


def _over_groups(subjects: Subjects, root: Floats) -> Floats:
    return np.kron(np.diag(subjects.sizes**-0.5), root)


def cell_margins(subjects: Subjects, freedom: Freedom, request: Request, origin: Origin) -> MeanSet:
    """The means that `request` asks for, with their `freedom`, but as yet no covariance."""
    factors, size = subjects.between + subjects.within, subjects.means.size
    parts = np.linalg.svd(subjects.scatter, compute_uv=False) ** 2 / subjects.table.shape[1]
    deviation = Deviation.of_sum(
        parts.clip(1e-150) / subjects.df,
        np.array(subjects.df),
        "the root of the cells' mean variance",
    )
    cells = MeanSet(
        factors=factors,
        codes=np.argwhere(np.ones([len(factor.levels) for factor in factors])),
        values=subjects.means.ravel(),
        covariance=np.zeros((size, size)),
        freedom=freedom,
        aliasing=np.zeros((size, 0)),
        baseline=subjects.baseline,
        sizes=np.repeat(subjects.sizes.astype(float), subjects.table.shape[1]),
        origin=replace(origin, deviation=deviation),
    )
    term = FactorNames(factors).targets(request)[1]
    return regroup(cells, replace(request, term=":".join(term)))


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
