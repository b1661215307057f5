"""From sections to the blocks of a paper: a summary, results, methods, references, an appendix.

Tables and figures get their numbers here, and whatever would be said twice is said once. All text
in a block is marked text.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from typing import TypeAlias

from smcontrasts.display.summary import Aside
from smcontrasts.display.tables import Table, TableText
from smcontrasts.reporting.columns import printed
from smcontrasts.reporting.references import cited_in
from smcontrasts.reporting.sections import Note, Picture, Section, Step
from smcontrasts.reporting.words import joined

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
    """`style` is "body", "item", "note", "reference", "finding", "warning" or "not-computed"."""

    text: str
    style: str = "body"
    lead: str = ""


@dataclass(frozen=True)
class Grid:
    number: int
    caption: str
    cells: TableText


@dataclass(frozen=True)
class Figure:
    number: int
    caption: str
    picture: Picture


Block: TypeAlias = Heading | Paragraph | Grid | Figure


def lay_out(sections: Sequence[Section]) -> list[Block]:
    """The whole document but its title."""
    pages = _Pages(sections)
    results = [block for section in sections for block in pages.section(section)]
    summary: list[Block] = []
    for analysis, texts in sorted(pages.headlines.items()):
        summary += [Paragraph(f"Computed {analysis}:")] * bool(analysis)
        summary += [Paragraph(text, "item") for text in texts]
    summary += [Paragraph(text, "warning", f"Warning {i}.") for text, i in pages.warnings.items()]
    methods = _methods(sections)
    references = [Paragraph(text, "reference") for text in cited_in(x.text for x in methods)]
    blocks: list[Block] = []
    order: list[tuple[str, Sequence[Block]]] = [
        ("Summary", summary),
        ("", results),
        ("Methods", methods),
        ("References", references),
        ("Appendix", pages.appendix),
    ]
    for title, own in order:
        blocks += [Heading(title), *own] if title and own else own
    return blocks


class _Pages:
    """Takes the sections in turn, and keeps what belongs before or after them all."""

    def __init__(self, sections: Sequence[Section]) -> None:
        self.headlines: dict[str, list[str]] = {}
        self.warnings: dict[str, int] = {}
        self.appendix: list[Block] = []
        parts = [(section, part) for section in sections for part in section.parts]
        self._said = {
            (section.response, x.text)
            for section, x in parts
            if isinstance(x, Note) and x.kind == "Warning"
        }
        # The appendix's tables are numbered after all the others.
        in_text = sum(isinstance(x, Table) and not x.aside for _, x in parts)
        self._counts = Counter({"table": 0, "aside": in_text, "figure": 0})

    def section(self, section: Section) -> Iterator[Block]:
        tables = {
            part: Grid(
                self._next("aside" if part.aside else "table"),
                section.notation(part.caption),
                printed(part, section.notation),
            )
            for part in section.parts
            if isinstance(part, Table)
        }
        first = min((x.number for x in tables.values()), default=None)
        where = "" if first is None else f"Table {first}"
        yield Heading(section.notation(section.title), section.level)
        yield from self._warned(section)
        remarks: list[str] = []
        for part in section.parts:
            if isinstance(part, Table | Picture) and not getattr(part, "aside", ""):
                yield from _note(remarks)
            if isinstance(part, Table):
                yield from [tables[part]] * (not part.aside)
                self.appendix += [tables[part]] * bool(part.aside)
            elif isinstance(part, Picture):
                yield Figure(self._next("figure"), section.notation(part.caption), part)
            elif isinstance(part, Aside):
                self.appendix += [Paragraph(x, "note") for x in self._new(section, part)]
            elif isinstance(part, str):
                yield Paragraph(section.notation(part))
            elif not isinstance(part, Note) or part.kind == "Warning":
                continue
            elif part.kind == "Remark":
                remarks += self._new(section, part.text)
            elif part.kind == "Headline":
                own = self.headlines.setdefault(section.notation(section.analysis), [])
                own.append(_pointing(section.notation(part.text), where))
            else:
                text = section.notation(part.text)
                text += f" See {where}." * bool(where and part.kind == "Finding")
                yield Paragraph(text, part.kind.lower().replace(" ", "-"), f"{part.kind}.")
        yield from _note(remarks)

    def _next(self, kind: str) -> int:
        self._counts[kind] += 1
        return self._counts[kind]

    def _new(self, section: Section, text: str) -> list[str]:
        if (section.response, text) in self._said:
            return []
        self._said.add((section.response, text))
        return [section.notation(text)]

    def _warned(self, section: Section) -> Iterator[Block]:
        texts = [x.text for x in section.parts if isinstance(x, Note) and x.kind == "Warning"]
        numbers = {
            self.warnings.setdefault(section.notation(x), len(self.warnings) + 1) for x in texts
        }
        if numbers:
            names = joined([str(number) for number in sorted(numbers)])
            yield Paragraph(
                f"See warning{'s' * (len(numbers) > 1)} {names} in the summary.", "warning"
            )


def _note(remarks: list[str]) -> Iterator[Block]:
    if remarks:
        yield Paragraph(" ".join(remarks), "note", "Note.")
    remarks.clear()


def _pointing(text: str, where: str) -> str:
    return f"{text.removesuffix('.')} ({where})." if where else text


def _methods(sections: Sequence[Section]) -> list[Paragraph]:
    paragraphs: dict[tuple[str, str], dict[Step, dict[str, None]]] = {}
    for section in sections:
        for step in (part for part in section.parts if isinstance(part, Step)):
            steps = paragraphs.setdefault((section.response, section.analysis), {})
            form = replace(
                step,
                before=section.notation(step.before),
                subject="",
                after=section.notation(step.after),
            )
            steps.setdefault(form, {})[section.notation(step.subject)] = None
    texts = [
        " ".join(f"{x.before}{joined(list(subjects))}{x.after}" for x, subjects in steps.items())
        for steps in paragraphs.values()
    ]
    versions = " and ".join(f"{x} {metadata.version(x)}" for x in ("smcontrasts", "statsmodels"))
    return [*map(Paragraph, texts), Paragraph(f"{_ERROR_RATES} The analysis used {versions}.")]
