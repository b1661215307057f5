"""Repeated measures as a source, and the record of their own table."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.checks.check import Check, failures
from smcontrasts.checks.sphericity import check_sphericity, mauchly
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.coefficients import Coefficients
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import OneError
from smcontrasts.core.levels import Factor, as_list
from smcontrasts.core.lines import TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.observed import Observed
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import Request
from smcontrasts.core.wishart import epsilon
from smcontrasts.display import numbers
from smcontrasts.display.result import Facts
from smcontrasts.display.tables import Table
from smcontrasts.models.subjects import Subjects, effects
from smcontrasts.sources.ranks import RankSource
from smcontrasts.sources.source import Source
from smcontrasts.studentised.reference import OfMeans
from smcontrasts.studentised.units import SubjectSample
from smcontrasts.term_tests.result import frame_of_tests
from smcontrasts.variance.repeated import WithinError, cell_margins


def subject_source(error: WithinError, choice: ErrorChoice) -> Source:
    """Of the means of repeated measures, or of their ranks."""
    if not choice.ranks:
        return SubjectSource(error, choice)
    replace(choice, use_var="equal").refuse("The subjects are the units of repeated measures.")
    return RankSource(error.subjects, choice)


class SubjectSource(Source):
    """Their errors leave nothing to choose but whether sphericity is assumed."""

    subjects: Subjects

    def __init__(self, error: WithinError, choice: ErrorChoice) -> None:
        choice.refuse(
            "Repeated measures test each term against its own error. Leave the argument out; "
            "smc.RepeatedMeasures lets you choose whether to assume sphericity."
        )
        self.subjects, self.error = error.subjects, error
        super().__init__(choice, error.origin, self.subjects.between + self.subjects.within)

    def _means(self, request: Request) -> MeanSet:
        means, spherical = self.error.means(request)
        if self._reference:  # the same margins, of estimates that are the cells themselves
            cells = OneError(np.inf, np.eye(self.subjects.means.size))
            matrix = cell_margins(self.subjects, cells, request, self.origin).freedom.design
            means = replace(means, judged_by=self._reference.combined(matrix))
        return means.with_origin(self._checked(means.origin, spherical))

    @cached_property
    def _reference(self) -> OfMeans | None:
        if not self.choice.permutations:
            return None
        sample = SubjectSample.of(self.subjects, spherical=bool(self.error.spherical_effects))
        return OfMeans(sample, np.eye(self.subjects.means.size), self.choice.permutations)

    def _checked(self, origin: Origin, spherical: Collection[tuple[str, ...]]) -> Origin:
        if self._reference:
            also = ", and sphericity" if self.error.spherical_effects else ""
            assumed = f"Assumed: independent subjects with one covariance in all groups{also}."
            origin = replace(origin, assumed=(f"{assumed} They need not be normal.",))
        return origin.doubted(*failures(self._sphericity(spherical))[:1]) if spherical else origin

    def _sphericity(self, assumed: Collection[tuple[str, ...]]) -> list[Check]:
        return check_sphericity(self.subjects, assumed, anova_rm=self.origin.fixed_subjects)

    def _table(self, typ: int, by: Any, order: Sequence[str] | None) -> TermTable:
        if as_list(by):
            return super()._table(typ, by, order)
        if order is not None:
            raise ContrastError(
                "In repeated measures only the factors between subjects depend on their order, "
                "which is that of between=. List them there in the order wanted."
            )
        table, names = (
            self.error.table(typ, self._reference),
            [factor.name for factor in self.factors],
        )
        lines = sorted(
            table.terms, key=lambda x: (len(x.variables), sorted(map(names.index, x.variables)))
        )
        origin = self._checked(table.origin, self.error.spherical_effects)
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
        return self._sphericity(self.error.spherical_effects)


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
        within, measures = {factor.name for factor in subjects.within}, {}
        for names, rows in effects(subjects.within):
            scatter = subjects.scatter @ rows.T
            factor = epsilon(scatter, len(rows)) if len(rows) > 1 else np.nan
            measures[frozenset(names)] = factor, *mauchly(scatter, subjects.df)
        own = np.array([(x.square * x.error_df, *measures[x.variables & within]) for x in lines])
        columns = ["error_sum_sq", "epsilon", "mauchly_w", "mauchly_pvalue"]
        return frame_of_tests(lines, dict(zip(columns, own.T, strict=True)))

    def sphericity_table(self, caption: str) -> Table | None:
        """For the effects that have more than one contrast, if there are any."""
        within = effects(self.error.subjects.within)
        names = [":".join(names) for names, rows in within if len(rows) > 1]
        formats = dict.fromkeys(["epsilon", "mauchly_w"], numbers.decimals(4))
        formats["mauchly_pvalue"] = numbers.pvalue
        return Table(self.frame.loc[names, list(formats)], formats, caption) if names else None
