"""The sections on each factor and interaction, as far as the design gives them a meaning."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from smcontrasts.core.errors import warn
from smcontrasts.core.lines import Line
from smcontrasts.display import numbers
from smcontrasts.reporting.comparisons import Comparisons
from smcontrasts.reporting.draft import Draft
from smcontrasts.reporting.remedies import Analysis
from smcontrasts.reporting.roles import empty_cells
from smcontrasts.reporting.sections import Note, Part
from smcontrasts.reporting.study import Study, Wishes
from smcontrasts.reporting.words import joined

_SECTIONS = frozenset({"means", "contrasts", "ordered", "breakdown"})
_MOST_GROUPS = 40


@dataclass(eq=False)
class Effects:
    """`orders` and `errors` are the user's, by term. `strata` are the variables of those errors."""

    draft: Draft
    study: Study
    wishes: Wishes
    tests: Sequence[tuple[Line, float]]
    orders: Mapping[str, Any]
    errors: Mapping[str, str]
    strata: Sequence[set[str]]

    def add(self, terms: Sequence[Sequence[str]] | None) -> None:
        """For these terms, or by default for all the factors that are treatments."""
        if _SECTIONS.isdisjoint(self.draft.chosen):
            return
        roles = self.study.roles
        units = [x for x in roles.factors if x in roles.units and x not in self.orders]
        units = [x for x in units if x not in self.study.sampled and {x} not in self.strata]
        if terms is None:
            left_out = {*units, *self.study.sampled}
            terms = [[x] for x in roles.factors if x not in left_out and {x} not in self.strata]
            if units:
                text = (
                    f"The levels of {joined(units)} are taken for blocks or subjects, and not "
                    "compared. To compare them, name them in terms=."
                )
                self.draft.heading("Blocks and subjects", [Note("Not computed", text)])
        for term in terms:
            self._term(list(term))
        for line, _ in self._interactions(set()):
            if any(set(term) <= line.variables for term in terms):
                self._interaction([x for x in roles.factors if x in line.variables], line)

    def _interactions(self, own: set[str]) -> list[tuple[Line, float]]:
        """The significant ones that hold `own`, and lie in no larger one."""
        found = [
            (line, pvalue)
            for line, pvalue in self.tests
            if own < line.variables
            and pvalue < self.wishes.alpha
            and self.study.is_fixed_interaction(line.variables, self.strata)
        ]
        return [(x, p) for x, p in found if not any(x.variables < y.variables for y, _ in found)]

    def _term(self, names: list[str]) -> None:
        study, roles, own, term = self.study, self.study.roles, set(names), ":".join(names)
        order, error = self.orders.get(term), self.errors.get(term)
        parents = [
            x
            for x in roles.factors
            if x not in own and any(x in roles.parents.get(y, ()) for y in own)
        ]
        crossing = self._interactions(own)
        title = f"Effect of {term}" + f" within {joined(parents)}" * bool(parents)
        heading = self.draft.heading(title, [self._misleading(*x) for x in crossing])
        self.draft.explained += [f"{term} is in the interaction "] * bool(crossing)
        if (
            error is None
            and study.fit
            and any(study.fit.variables.nests(x, {y}) for x in self.strata for y in own)
        ):
            cause = (
                f"{term} lies in a higher stratum, or across strata, and has no error= of its own."
            )
            heading.parts.append(Note("Not computed", cause))
            return
        no_trend = (
            ""
            if order is not None
            else roles.why_no_trend(term)
            if len(names) == 1
            else "its cells have no order"
        )
        if order is None and len(names) == 1:
            order, factor = roles.order_of(term), roles.factors[term]
            if (
                factor.doubt
                and len(factor.levels) > 2
                and {"ordered", "breakdown"} & set(self.draft.chosen)
            ):
                heading.parts += self.draft.watch(lambda: warn(factor.doubt))[1]
        found = Comparisons(
            self.wishes,
            term,
            parents,
            order,
            error,
            self.wishes.slope,
            bool(self.tests) and "anova" in self.draft.chosen,
        )
        add = partial(self._add, own)
        slope = self.wishes.slope
        add("means", f"Slopes in {slope}" if slope else "Marginal means", found.lettered)
        # The interaction with the covariate is what slopes compare, and casts no doubt on them.
        leading = all(line.variables == {*own, slope} for line, _ in crossing)
        within = [] if error or parents else self._within(own, crossing)
        title = "Pairwise comparisons" + f" within each {joined(parents)}" * bool(parents)
        add("contrasts", title, found.pairs, leading=leading)
        for by in within:
            add(
                "contrasts",
                f"Pairwise comparisons within each {joined(by)}",
                replace(found, by=by).pairs,
            )
        for slope in self._slopes(own):
            slopes = replace(
                found, slope=slope, wishes=replace(self.wishes, scale="link", nulls={})
            )
            add("means", f"Slopes in {slope}", slopes.lettered)
            add("contrasts", f"Comparisons of the slopes in {slope}", slopes.pairs)
        if self.wishes.by_default and (no_trend or order is None or len(order) < 3):
            if math.prod(len(roles.factors[x].levels) for x in names) > 2:
                heading.parts.append(f"There is no test for a trend in {term}, as {no_trend}.")
            return
        add("ordered", "Test for a trend", found.trend, leading=leading)
        failed = [getattr(x, "kind", "") for x in self.draft.sections[-1].parts] == ["Not computed"]
        if not (self.wishes.by_default and (failed or (study.fit and study.fit.origin.no_squares))):
            add("breakdown", "Breakdown", found.components, leading=not self.wishes.by_default)

    def _add(
        self,
        own: set[str],
        name: str,
        title: str,
        make: Callable[[Analysis], list[Part]],
        leading: bool = True,
    ) -> None:
        """Only what is `leading` goes in the summary."""
        remedy = self.study.remedy
        if remedy and own & remedy.sampled:
            remedy, leading = None, False

        def parts(analysis: Analysis) -> list[Part]:
            return [x for x in make(analysis) if leading or getattr(x, "kind", "") != "Headline"]

        self.draft.add_both(name, title, parts, self.study.usual, remedy, 2)

    def _within(self, own: set[str], crossing: Sequence[tuple[Line, float]]) -> list[list[str]]:
        """The factors within which to compare: those of interactions, and of empty cells."""
        roles, fit = self.study.roles, self.study.fit
        terms = [line.variables for line, _ in crossing]
        terms += [frozenset(x) for x in (empty_cells(fit, roles) if fit else ()) if own < set(x)]
        groups = dict.fromkeys(tuple(x for x in roles.factors if x in term - own) for term in terms)
        return [
            list(by)
            for by in groups
            if by and math.prod(len(roles.factors[x].levels) for x in by) <= _MOST_GROUPS
        ]

    def _slopes(self, own: set[str]) -> list[str]:
        """The covariates that interact with the term."""
        terms = [] if self.wishes.slope else self.study.roles.terms
        return [x for x in self.study.covariates if own | {x} in terms]

    def _interaction(self, names: list[str], line: Line) -> None:
        roles = self.study.roles
        if len(names) < len(line.variables) or self.errors or "means" not in self.draft.chosen:
            return
        # Amounts go along the axis, and otherwise the factor that would need most lines.
        names.sort(key=lambda x: (bool(roles.why_no_trend(x)), -len(roles.factors[x].levels)))
        cells = Comparisons(self.wishes, ":".join(names), slope=self.wishes.slope)
        self.draft.heading(f"The interaction {line.name}", [])
        self._add(set(names), "means", "Means of the cells", cells.crossed)

    def _misleading(self, line: Line, pvalue: float) -> Part:
        factors = [x for x in self.study.roles.factors if x in line.variables]
        covariates = [x for x in self.study.covariates if x in line.variables]
        first, *others = sorted(factors, key=self.study.roles.units.__contains__) + covariates
        caveat = "Their main effects are averages, and may mislead."
        if covariates and self.wishes.slope:
            caveat = f"Its levels are compared by their slopes in {self.wishes.slope}."
        elif covariates:
            caveat = f"Its levels are compared only at the mean of {joined(covariates)}."
        if self.study.roles.absorbed(line.variables):
            return Note(
                "Warning", f"The effect of {first} may depend on {joined(others)}. {caveat}"
            )
        how = f" {self.study.remedy.name}" if self.study.remedy else ""
        text = (
            f"The interaction {line.name} is significant{how} ({numbers.p_equals(pvalue)}): the "
            f"effect of {first} depends on {joined(others)}. {caveat}"
        )
        return Note("Warning", text)
