"""A report as it is made. A section that fails says why, and the rest go on."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from smcontrasts.checks.check import failures
from smcontrasts.checks.whole_fit import Examination
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.diagnosis.examination import examine
from smcontrasts.display.result import Result, facts_of
from smcontrasts.reporting.plan.roles import Roles
from smcontrasts.reporting.prose import design
from smcontrasts.reporting.prose.notation import Notation
from smcontrasts.reporting.prose.parts import Note, Part, Section
from smcontrasts.simultaneous.analysis import Options
from smcontrasts.sources.source import Source

_Result = TypeVar("_Result", bound=Result)


@dataclass(eq=False)
class Study:
    """The source, with the `chosen` sections, which are those `by_default` if none was named.

    `options` are for the pairwise comparisons, and lend their `alpha` and `scale` to the rest.
    """

    source: Source
    roles: Roles
    chosen: Collection[str]
    by_default: bool
    options: Options
    slope: str | None
    sections: list[Section] = field(default_factory=list)
    #: What the verbs would have warned of.
    caveats: list[Caveat] = field(default_factory=list)
    #: The codes of the caveats that a warning on the whole design replaces.
    explained: frozenset[str] = frozenset()
    #: Each section that has a finding, and the factors that it is about.
    _findings: dict[Section, Collection[str]] = field(default_factory=dict, init=False)

    @cached_property
    def notation(self) -> Notation:
        factors, fit = self.roles.factors, self.source.fit
        names = [*factors, *self.roles.covariates, self.response]
        labels = [level for factor in factors.values() for level in factor.levels]
        return Notation(names, [*labels, fit.formula if fit else ""], self.roles.parents)

    @property
    def response(self) -> str:
        return self.source.origin.response or "means"

    @cached_property
    def examination(self) -> Examination | None:
        try:
            return examine(self.source, self.options.alpha)
        except ContrastError:
            return None

    @cached_property
    def empty_cells(self) -> list[Caveat]:
        fit = self.source.fit
        return [design.empty_cells(*x) for x in self.roles.empty_cells(fit)] if fit else []

    def heading(self, title: str, parts: Iterable[Part], level: int = 1) -> Section:
        """Add a section that is always wanted."""
        self.sections.append(Section(title, list(parts), level, self.notation, self.response))
        return self.sections[-1]

    def add(
        self, name: str, title: str, make: Callable[[], list[Part]], term: Collection[str] = ()
    ) -> bool:
        """Add a section if it was chosen, under that of any `term`. False if it failed."""
        if name not in self.chosen:
            return True
        level = 2 if term else 1
        try:
            parts = make()
        except ContrastError as error:
            self.heading(title, [Note("Not computed", str(error))], level)
            return False
        said = [x for x in self.source.origin.caveats if not x.undermines]  # given with the data
        parts = [x for x in parts if not (isinstance(x, Caveat) and x in said)]
        section = self.heading(title, parts, level)
        if any(isinstance(part, Note) and part.kind == "Finding" for part in parts):
            self._findings[section] = term
        return True

    def mark_doubts(self) -> None:
        """Give each finding the failed checks that bear on it, wherever those were made."""
        misfit = [
            x for section in self.sections for x in section.caveats if x.code == "lack-of-fit"
        ]
        failed = failures(self.examination.checks) if self.examination else []
        for section, term in self._findings.items():
            section.parts = [
                x for x in section.parts if not (isinstance(x, Caveat) and x in misfit)
            ]
            for caveat in [*misfit[:1], *failed]:
                if not (term and caveat.variables and set(term).isdisjoint(caveat.variables)):
                    section.parts.append(caveat)

    def noted(self, result: _Result) -> _Result:
        """`result`, whose caveats will be warned of."""
        self.caveats += facts_of(result).origin.caveats
        return result
