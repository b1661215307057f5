"""Repeated measures as a source, and the record of their own table."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.checks.check import Check, failures
from smcontrasts.checks.covariances import check_groups
from smcontrasts.checks.sphericity import check_sphericity, mauchly
from smcontrasts.core.arrays import Floats
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.coefficients import Coefficients
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import Factor, as_list
from smcontrasts.core.lines import TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.observed import Observed
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import Request
from smcontrasts.core.wishart import epsilon, huynh_feldt
from smcontrasts.display import numbers
from smcontrasts.display.result import Facts
from smcontrasts.display.tables import Table
from smcontrasts.models.subjects import Subjects, effects
from smcontrasts.sources.ranks import RankSource
from smcontrasts.sources.source import Source
from smcontrasts.studentised.reference import OfMeans
from smcontrasts.studentised.units import SubjectSample
from smcontrasts.term_tests.result import frame_of_tests
from smcontrasts.variance.repeated import UnstructuredError, WithinError
from smcontrasts.variance.subject_cells import subject_terms


def subject_source(error: WithinError, choice: ErrorChoice) -> Source:
    """Of the means of repeated measures, or of their ranks."""
    if not choice.ranks:
        return SubjectSource(error, choice)
    replace(choice, use_var="equal").refuse("The subjects are the units of repeated measures.")
    return RankSource(error.subjects, choice)


class SubjectSource(Source):
    """Their errors leave nothing to choose but sphericity, and a covariance for each group."""

    subjects: Subjects

    def __init__(self, error: WithinError, choice: ErrorChoice) -> None:
        replace(choice, use_var="equal").refuse(
            "Repeated measures test each term against its own error. Leave the argument out; "
            "smc.RepeatedMeasures lets you choose whether to assume sphericity."
        )
        if error.spherical_effects:
            choice.refuse(
                "Sphericity is of one covariance. Fit by smc.RepeatedMeasures(...).fit()."
            )
        if not error.subjects.between:
            choice.refuse("These subjects are in no groups, and each cell has its own variance.")
        if choice.unequal:
            error = UnstructuredError(error.subjects, unequal=True)
        self.subjects, self.error, self._reference = error.subjects, error, None
        if choice.permutations:
            sample = SubjectSample.of(
                self.subjects, spherical=bool(error.spherical_effects), unequal=choice.unequal
            )
            self._reference = OfMeans(
                sample, np.eye(self.subjects.counts.size), choice.permutations
            )
        super().__init__(choice, error.origin, self.subjects.between + self.subjects.within)

    def _means(self, request: Request) -> MeanSet:
        means, spherical = self.error.means(request)
        assert means.pairing is not None
        if self._reference:
            means = replace(means, judged_by=self._reference.combined(means.pairing.cells))
        cells = [part.pairing.cells for part in means.split() if part.pairing]
        differences = np.vstack(
            [(own[:50, None] - own[:50]).reshape(-1, own.shape[1]) for own in cells]
        )
        return means.with_origin(self._checked(means.origin, spherical, differences))

    def _checked(
        self, origin: Origin, spherical: Collection[tuple[str, ...]], tested: Floats
    ) -> Origin:
        """With the doubts about the contrasts `tested`, which are rows for all the cells."""
        if self._reference:
            one = "" if self.choice.unequal else " with one covariance in all groups"
            also = ", and sphericity" if self.error.spherical_effects else ""
            assumed = f"Assumed: independent subjects{one}{also}. They need not be normal."
            origin = replace(origin, assumed=(assumed,))
        doubts = failures(self._sphericity(spherical))[:1] if spherical else []
        return origin.doubted(*doubts, *failures(self._one_covariance(tested)))

    def _one_covariance(self, tested: Floats) -> list[Check]:
        if self.choice.unequal:
            return []
        return check_groups(self.error, tested.reshape(len(tested), *self.subjects.counts.shape))

    def _sphericity(self, assumed: Collection[tuple[str, ...]]) -> list[Check]:
        if self.origin.no_squares:
            return []
        return check_sphericity(self.subjects, assumed, anova_rm=self.origin.fixed_subjects)

    def _table(self, typ: int, by: Any, order: Sequence[str] | None) -> TermTable:
        if as_list(by):
            return super()._table(typ, by, order)
        if order is not None:
            raise ContrastError(
                "In repeated measures only the terms between subjects depend on their order: that "
                "of covariates=, and then of between=. List them there in the order wanted."
            )
        table, names = self.error.table(typ, self._reference), [x.name for x in self.factors]
        names = [*self.subjects.columns, *names] if typ == 1 else [*names, *self.subjects.columns]
        lines = sorted(
            table.terms, key=lambda x: (len(x.variables), sorted(map(names.index, x.variables)))
        )
        groups = len(self.subjects.sizes)
        tested = [
            np.kron(x.columns[:, :groups], x.scores) for x in subject_terms(self.subjects, typ)
        ]
        origin = self._checked(table.origin, self.error.spherical_effects, np.vstack(tested))
        return replace(table, terms=tuple(lines), origin=origin)

    def coefficients(self) -> Coefficients:
        if self.origin.fixed_subjects:
            raise ContrastError(
                "The errors of an AnovaRM's means leave out the variation between subjects. Fit "
                "by smc.RepeatedMeasures."
            )
        return Coefficients.of_means(self.means(Request(":".join(x.name for x in self.factors))))

    def observed(self, request: Request, *, back: bool) -> Observed | None:
        return self.subjects.observed.on_scale(None, request.at)

    def checks(self) -> list[Check]:
        """A group's own cells may be compared, so any large difference of covariances matters."""
        cells = np.eye(self.subjects.counts.size)
        return [*self._sphericity(self.error.spherical_effects), *self._one_covariance(cells)]


@dataclass(frozen=True, eq=False)
class RepeatedFacts(Facts):
    error: WithinError

    @property
    def factors(self) -> Sequence[Factor]:
        return self.error.subjects.between + self.error.subjects.within

    @property
    def spherical(self) -> bool:
        return bool(self.error.spherical_effects)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The Type III tests, each with its error and the sphericity of its effect."""
        subjects, lines = self.error.subjects, self.error.table(3).terms
        within, measures = {factor.name for factor in subjects.within}, dict[frozenset[str], Any]()
        for names, rows in effects(subjects.within):
            measures[frozenset(names)] = (np.nan,) * 4
            if len(rows) > 1 and not self.origin.no_squares:
                factor = epsilon(scatter := subjects.scatter @ rows.T, len(rows))
                less_biased = huynh_feldt(factor, len(rows), subjects.df)
                measures[frozenset(names)] = factor, *mauchly(scatter, subjects.df), less_biased
        own = np.array([(x.square * x.error_df, *measures[x.variables & within]) for x in lines])
        columns = ["error_sum_sq", "epsilon", "mauchly_w", "mauchly_pvalue", "epsilon_hf"]
        return frame_of_tests(lines, dict(zip(columns, own.T, strict=True)))

    def sphericity_table(self, caption: str) -> Table | None:
        """For the effects that have more than one contrast, if there are any."""
        within = effects(self.error.subjects.within)
        names = [":".join(names) for names, rows in within if len(rows) > 1]
        formats = dict.fromkeys(["epsilon", "epsilon_hf", "mauchly_w"], numbers.decimals(4))
        formats["mauchly_pvalue"] = numbers.pvalue
        if not names or self.origin.no_squares:
            return None
        return Table(self.frame.loc[names, list(formats)], formats, caption)
