"""The sections on each factor and interaction, as far as the design gives them a meaning."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.levels import as_list
from smcontrasts.core.lines import Line
from smcontrasts.core.request import Request
from smcontrasts.display.words import estimand, joined
from smcontrasts.reporting.plan.study import Study
from smcontrasts.reporting.plan.term_analyses import TermAnalyses
from smcontrasts.reporting.prose import design
from smcontrasts.reporting.prose.parts import Note, Part

_SECTIONS = frozenset({"means", "contrasts", "ordered", "breakdown"})
_MOST_GROUPS = 40


class Effects:
    """`tests` has each term's p-value, and `orders` and `errors` are the user's, by term."""

    def __init__(
        self,
        study: Study,
        tests: Sequence[tuple[Line, float]],
        orders: Mapping[str, Any],
        errors: Collection[str],
    ) -> None:
        self.study, self.roles, self.tests = study, study.roles, tests
        self.orders, self.errors = orders, errors

    def add(self, terms: Sequence[list[str]] | None) -> None:
        """For these terms, or by default for every factor that is no sample of units."""
        study, roles = self.study, self.roles
        if _SECTIONS.isdisjoint(study.chosen):
            return
        if terms is None:
            nested = roles.among(roles.units - roles.sampled - self.orders.keys())
            terms = [[x] for x in roles.factors if x not in {*nested, *roles.sampled}]
            if nested:
                study.heading("Subjects and plots", [design.not_compared(nested)])
        for names in terms:
            self._term(names)
        for line, _ in self._interactions(set()):
            if any(set(names) <= line.variables for names in terms):
                self._cell_means(line)

    def _interactions(self, own: set[str]) -> list[tuple[Line, float]]:
        """The significant ones that hold `own`, and lie in no larger one."""
        found = [
            (line, pvalue)
            for line, pvalue in self.tests
            if own < line.variables
            and pvalue < self.study.options.alpha
            and self.roles.is_interaction(line.variables)
        ]
        return [(x, p) for x, p in found if not any(x.variables < y.variables for y, _ in found)]

    def _term(self, names: list[str]) -> None:
        """A term's heading, and the sections under it."""
        study, roles, term = self.study, self.roles, ":".join(names)
        outer = {parent for name in names for parent in roles.parents.get(name, ())}
        parents, crossing = roles.among(outer - set(names)), self._interactions(set(names))
        title = f"Effect of {term}" + (f" within {joined(parents)}" if parents else "")
        heading = study.heading(title, [self._dependence(*test) for test in crossing])
        if self._lacks_error(names):
            text = (
                f"{term} lies in a higher stratum, or across strata, and has no error= of its own."
            )
            heading.parts.append(Note("Not computed", text))
            return
        order = self.orders.get(term, roles.order_of(term) if len(names) == 1 else None)
        analyses = TermAnalyses(
            study,
            Request(term, parents or None, slope=study.slope),
            replace(study.options, order=order),
            study.explained | ({"interaction"} if crossing else set()),
            declared_order=self.orders.get(term),
            tested=bool(self.tests) and "anova" in study.chosen,
            # The interaction with the covariate is what slopes compare, and casts no doubt on them.
            leading=all(line.variables == {*names, study.slope} for line, _ in crossing),
        )
        self._pairs(names, analyses)
        if not parents and term not in self.errors:
            self._pairs_within(names, analyses, [line.variables for line, _ in crossing])
        self._slopes(names, analyses)
        heading.parts += self._trend(names, analyses)

    def _lacks_error(self, names: list[str]) -> bool:
        fit = self.study.source.fit
        if not (fit and self.errors) or ":".join(names) in self.errors:
            return False
        return any(fit.variables.nests(x, {name}) for x in self.roles.errors for name in names)

    def _pairs(self, names: list[str], analyses: TermAnalyses) -> None:
        slope, by = self.study.slope, as_list(analyses.request.by)
        nouns = f"{estimand(self.study.source.origin)}s"
        title = f"Slopes in {slope}" if slope else f"Marginal {nouns}"
        title = nouns.capitalize() if self.study.source.origin.ranked else title
        self.study.add("means", title, analyses.lettered, names)
        title = "Pairwise comparisons" + (f" within each {joined(by)}" if by else "")
        self.study.add("contrasts", title, analyses.pairs, names)

    def _pairs_within(
        self, names: list[str], analyses: TermAnalyses, crossing: Sequence[frozenset[str]]
    ) -> None:
        """Within the other factors of significant interactions, and of those with empty cells."""
        gaps = [{*x.variables} for x in self.study.empty_cells if {*names} < {*x.variables}]
        others = (self.roles.among(term - {*names}) for term in [*crossing, *gaps])
        for by in dict.fromkeys(map(tuple, others)):
            if by and self.roles.size(by) <= _MOST_GROUPS:
                within = replace(analyses, request=replace(analyses.request, by=list(by)))
                title = f"Pairwise comparisons within each {joined(by)}"
                self.study.add("contrasts", title, replace(within, leading=True).pairs, names)

    def _slopes(self, names: list[str], analyses: TermAnalyses) -> None:
        """In each covariate that interacts with the term, unless one was asked for."""
        options = replace(analyses.options, scale="link", value=None, margin=None)
        for slope in [] if self.study.slope else self.roles.covariates:
            if {*names, slope} in self.roles.terms:
                request = replace(analyses.request, slope=slope)
                slopes = replace(analyses, request=request, options=options, leading=True)
                self.study.add("means", f"Slopes in {slope}", slopes.lettered, names)
                title = f"Comparisons of the slopes in {slope}"
                self.study.add("contrasts", title, slopes.pairs, names)

    def _trend(self, names: list[str], analyses: TermAnalyses) -> list[Part]:
        """The trend and the breakdown. Returns what the term's heading must say of them."""
        study, term, asked = self.study, ":".join(names), not self.study.by_default
        factor = None if term in self.orders else self.roles.factors.get(term)
        rises = self.roles.rises(term, as_listed=asked) if factor else term in self.orders
        if not asked and self.roles.size(names) < 3:
            return []
        if not rises:
            refusal = design.no_trend(term)
            if asked and "ordered" in study.chosen:
                study.heading("Test for a trend", [Note("Not computed", refusal)], 2)
            if asked:
                study.add("breakdown", "Breakdown", analyses.components, names)
            return [] if asked else [refusal]
        tested = study.add("ordered", "Test for a trend", analyses.trend, names)
        has_squares = not (study.source.origin.no_squares or study.source.choice.permutations)
        if asked or (tested and has_squares):
            study.add("breakdown", "Breakdown", analyses.components, names)
        if factor is None or {"ordered", "breakdown"}.isdisjoint(study.chosen):
            return []
        study.caveats += factor.doubts
        return [*factor.doubts, *design.counting_levels(factor)]

    def _cell_means(self, line: Line) -> None:
        study, roles = self.study, self.roles
        names = roles.among(line.variables)
        if len(names) < len(line.variables) or self.errors:
            return
        if "means" in study.chosen:
            # Amounts go along the axis, and otherwise the factor that would need most lines.
            names.sort(key=lambda x: (not roles.rises(x, as_listed=False), -roles.size([x])))
            request = Request(":".join(names), slope=study.slope)
            cells = TermAnalyses(study, request, study.options, study.explained)
            study.heading(f"The interaction {line.name}", [])
            noun = "slope" if study.slope else estimand(study.source.origin)
            study.add("means", f"{noun.capitalize()}s of the cells", cells.crossed, names)

    def _dependence(self, line: Line, pvalue: float) -> Caveat:
        roles = self.roles
        factors = sorted(roles.among(line.variables), key=roles.units.__contains__)
        covariates = [name for name in roles.covariates if name in line.variables]
        own = None if roles.absorbed(line.variables) else pvalue
        return design.interaction(line.name, own, factors, covariates, self.study.slope)
