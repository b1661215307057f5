"""The sections of a report as they are made. One that fails says why, and the rest go on."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from smcontrasts.core.errors import ContrastError, ContrastWarning
from smcontrasts.display.tables import Table
from smcontrasts.reporting.notation import Notation
from smcontrasts.reporting.remedies import Analysis
from smcontrasts.reporting.results import drawn
from smcontrasts.reporting.sections import Drawing, Note, Part, Picture, Section, Step

_Found = TypeVar("_Found")


@dataclass(eq=False)
class Draft:
    """`doubts` are the warnings raised. Notes that hold a text in `explained` are dropped."""

    chosen: Collection[str]
    sections: list[Section] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    explained: list[str] = field(default_factory=list)
    notation: Notation = field(default_factory=Notation)
    response: str = ""

    def watch(self, job: Callable[[], _Found]) -> tuple[_Found, list[Part]]:
        """What `job` gives, and its warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ContrastWarning)
            found = job()
        texts = dict.fromkeys(
            str(x.message) for x in caught if issubclass(x.category, ContrastWarning)
        )
        for other in (x for x in caught if str(x.message) not in texts):
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
        self.doubts += [text for text in texts if text not in self.doubts]
        return found, [Note("Warning", text) for text in texts]

    def heading(
        self, title: str, parts: Iterable[Part], level: int = 1, analysis: str = ""
    ) -> Section:
        """Add a section that is always wanted."""
        section = Section(title, drawn(list(parts)), level, self.notation, self.response, analysis)
        self.sections.append(section)
        return section

    def add(
        self,
        name: str,
        title: str,
        make: Callable[[], list[Part]],
        level: int = 1,
        beside: Analysis | None = None,
    ) -> None:
        """Add a section if it was chosen. A remedy `beside` it answers some of its warnings."""
        if name in self.chosen:
            self.heading(title, self._run(make, beside), level)

    def add_both(
        self,
        name: str,
        title: str,
        make: Callable[[Analysis], list[Part]],
        usual: Analysis,
        remedy: Analysis | None,
        level: int = 1,
    ) -> None:
        """The usual analysis and then any remedy, which takes over the figures and the summary."""
        if name not in self.chosen:
            return
        parts = self._run(partial(make, usual), remedy)
        if remedy is None:
            self.heading(title, parts, level)
            return
        safe = self._run(partial(make, remedy), None)
        parts = [x for x in parts if not _is(x, "Headline")]
        if any(_is(x, "Finding") for x in safe):
            parts = [x for x in parts if not isinstance(x, Drawing)]
        self.heading(title, [Note("Warning", remedy.warning), *parts], level)
        cited = f" ({remedy.citation})" * bool(remedy.citation)
        opening = Step(
            f"As an assumption was in doubt, the analysis was repeated {remedy.name}{cited}."
        )
        named = [_named(part, remedy.name) for part in drawn(safe)]
        self.heading(f"{title}, {remedy.name}", [opening, *named], level, remedy.name)

    def _run(self, make: Callable[[], list[Part]], remedy: Analysis | None) -> list[Part]:
        try:
            parts, notes = self.watch(make)
        except ContrastError as error:
            parts, notes = [Note("Not computed", str(error))], []
        answers = remedy.answers if remedy else ()

        def holds(part: Part, texts: Iterable[str]) -> bool:
            return (
                isinstance(part, Note)
                and part.kind in ("Warning", "Remark")
                and any(x in part.text for x in texts)
            )

        parts = [*(x for x in notes if x not in parts), *parts]
        answered = (
            [Note("Warning", remedy.warning)]
            if remedy and any(holds(x, answers) for x in parts)
            else []
        )
        return answered + [x for x in parts if not holds(x, [*answers, *self.explained])]


def _is(part: Part, kind: str) -> bool:
    return isinstance(part, Note) and part.kind == kind


def _named(part: Part, name: str) -> Part:
    """What may be read away from its heading says which analysis it is from."""
    if isinstance(part, Table | Picture):
        return replace(part, caption=f"{part.caption} Computed {name}.")
    return part
