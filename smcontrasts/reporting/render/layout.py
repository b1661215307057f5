"""From sections to the blocks of a paper: a summary, results, methods, references, an appendix.

Tables and figures get their numbers here, and whatever would be said twice is said once. All text
in a block is marked text.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import metadata
from itertools import count
from typing import TypeAlias

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.display.summary import Aside
from smcontrasts.display.tables import Table, TableText
from smcontrasts.display.words import joined, plural
from smcontrasts.reporting.prose.parts import Note, Picture, Section, Step, printed
from smcontrasts.reporting.prose.references import references
from smcontrasts.reporting.render.columns import table_text

_ERROR_RATES = (
    "Each family of comparisons, and each other test, had its own error rate. Nothing was adjusted "
    "across them, so the chance of some false finding among all is higher. The levels hold for "
    "analyses that were chosen before seeing the data."
)


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    """`style` is "body", "item", "note", "reference", "warning", or the kind of a `Note`."""

    text: str
    style: str = "body"
    lead: str = ""


@dataclass(frozen=True)
class NumberedTable:
    number: int
    caption: str
    cells: TableText


@dataclass(frozen=True)
class Figure:
    number: int
    caption: str
    picture: Picture


Element: TypeAlias = Heading | Paragraph | NumberedTable | Figure


def lay_out(sections: Sequence[Section]) -> list[Element]:
    """The whole document but its title. Failed checks lead the summary."""
    pages = _Pages(sections)
    results = [block for section in sections for block in pages.section(section)]
    warnings = [Paragraph(text, "warning", f"Warning {i}.") for text, i in pages.warnings.items()]
    summary = [*warnings[: pages.failed], *pages.headlines, *warnings[pages.failed :]]
    steps = [(section, x) for section in sections for x in section.parts if isinstance(x, Step)]
    works = [
        work for _, step in steps for x in step.pieces if isinstance(x, Cited) for work in x.works
    ]
    order: list[tuple[str, Sequence[Element]]] = [
        ("Summary", [*summary, *pages.suggestions]),
        ("", results),
        ("Methods", _methods(steps)),
        ("References", [Paragraph(text, "reference") for text in references(works)]),
        ("Appendix", pages.appendix),
    ]
    blocks: list[Element] = []
    for title, own in order:
        blocks += [Heading(title), *own] if title and own else own
    return blocks


class _Pages:
    """Takes the sections in turn, and keeps what belongs before or after them all."""

    def __init__(self, sections: Sequence[Section]) -> None:
        self.headlines: list[Paragraph] = []
        self.suggestions: list[Paragraph] = []
        self.appendix: list[Element] = []
        caveats = {_worded(section, x): x for section in sections for x in section.caveats}
        ranked = sorted(caveats, key=lambda text: not caveats[text].undermines)
        self.warnings = {text: number for number, text in enumerate(ranked, 1)}
        self.failed = sum(caveat.undermines for caveat in caveats.values())
        self._said = {
            (section.response, printed(x)) for section in sections for x in section.caveats
        }
        # The appendix's tables are numbered after all the others.
        parts = (part for section in sections for part in section.parts)
        in_text = sum(isinstance(part, Table) and not part.aside for part in parts)
        self._tables, self._asides, self._figures = count(1), count(in_text + 1), count(1)

    def section(self, section: Section) -> Iterator[Element]:
        notation = section.notation
        tables = {
            part: NumberedTable(
                next(self._asides if part.aside else self._tables),
                notation(f"{part.caption}."),
                table_text(part, notation),
            )
            for part in section.parts
            if isinstance(part, Table)
        }
        where = f" See Table {min(x.number for x in tables.values())}." if tables else ""
        yield Heading(notation(section.title), section.level)
        if section.caveats:
            yield Paragraph(
                f"See {self._cited(section, section.caveats)} in the summary.", "warning"
            )
        remarks: list[str] = []
        for part in section.parts:
            if isinstance(part, Table) and part.aside:
                self.appendix.append(tables[part])
            elif isinstance(part, Table):
                yield from (*_note(remarks), tables[part])
            elif isinstance(part, Picture):
                yield from _note(remarks)
                yield Figure(next(self._figures), notation(part.caption), part)
            elif isinstance(part, Aside):
                self.appendix += [Paragraph(x, "note") for x in self._new(section, part)]
            elif isinstance(part, str):
                yield Paragraph(notation(part))
            elif isinstance(part, Note) and part.kind == "Remark":
                remarks += self._new(section, part.text)
            elif isinstance(part, Note):
                yield from self._placed(section, part, where)
        yield from _note(remarks)

    def _placed(self, section: Section, note: Note, where: str) -> Iterator[Element]:
        """A note in its section, or in the summary. A finding is marked by its failed checks."""
        text, failed = section.notation(note.text), [x for x in section.caveats if x.undermines]
        doubt = f"In doubt, by {self._cited(section, failed)}." if failed else ""
        if note.kind == "Headline":
            self.headlines.append(Paragraph(text + where, "item", doubt))
        elif note.kind == "Suggestion":
            self.suggestions.append(Paragraph(text, "note", "Suggestion."))
        elif note.kind == "Finding":
            yield Paragraph(text + where, "finding", f"Finding. {doubt}" if doubt else "Finding.")
        else:
            yield Paragraph(
                text, "finding" if note.kind == "Check" else "not-computed", f"{note.kind}."
            )

    def _cited(self, section: Section, caveats: Sequence[Caveat]) -> str:
        """Such as "warnings 1 and 3"."""
        places = sorted({self.warnings[_worded(section, caveat)] for caveat in caveats})
        return f"{plural(len(places), 'warning')} {joined(list(map(str, places)))}"

    def _new(self, section: Section, text: str) -> list[str]:
        if (section.response, text) in self._said:
            return []
        self._said.add((section.response, text))
        return [section.notation(text)]


def _worded(section: Section, caveat: Caveat) -> str:
    return section.notation(printed(caveat))


def _note(remarks: list[str]) -> list[Element]:
    text, remarks[:] = " ".join(remarks), []
    return [Paragraph(text, "note", "Note.")] if text else []


def _methods(steps: Sequence[tuple[Section, Step]]) -> list[Paragraph]:
    """A paragraph for each response, in which each sentence stands once with all its subjects."""
    paragraphs: dict[str, dict[tuple[str, str], dict[str, None]]] = {}
    for section, step in steps:
        before, subject, after = map(section.notation, step.around_subject())
        sentences = paragraphs.setdefault(section.response, {})
        sentences.setdefault((before, after), {})[subject] = None
    texts = [
        " ".join(before + joined(list(subjects)) + after for (before, after), subjects in x.items())
        for x in paragraphs.values()
    ]
    versions = " and ".join(f"{x} {metadata.version(x)}" for x in ("smcontrasts", "statsmodels"))
    return [*map(Paragraph, texts), Paragraph(f"{_ERROR_RATES} The analysis used {versions}.")]
