"""`Report`: sections that become one document."""

from __future__ import annotations

import html
import os
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any

from smcontrasts.core.errors import ContrastError
from smcontrasts.display import plots
from smcontrasts.display.result import Result
from smcontrasts.display.summary import Summary
from smcontrasts.reporting import files, formats
from smcontrasts.reporting.findings import finding
from smcontrasts.reporting.methods import methods
from smcontrasts.reporting.references import cited_in
from smcontrasts.reporting.sections import Note, Part, Picture, Section

_ERROR_RATES = (
    "Each family of comparisons, and each other test, has its own error rate. Nothing is adjusted "
    "across them, so the chance of some false finding in the whole report is higher. The levels "
    "hold for analyses that were chosen before seeing the data."
)


def result_parts(
    result: Result, summary: Summary | None = None, draw: Callable[[], Any] | None = None
) -> list[Part]:
    """A result's finding, warnings, tables, figure and methods paragraph."""
    summary, doubts = summary or result.summary(), result._doubts
    parts: list[Part] = [Note("Finding", finding(result)), *(Note("Warning", x) for x in doubts)]
    parts += [part for part in summary.parts if part not in doubts]
    try:
        parts.append(Picture.of(draw or result.plot, summary.title))
    except ContrastError as error:
        parts.append(Note("Not computed", f"There is no figure. {error}"))
    return [*parts, Note("Methods", methods(result))]


class Report:
    """A document of results. `smc.report` makes one for a model; this makes an empty one.

    Examples
    --------
    >>> fit = smf.ols("weight ~ group", smc.datasets.load("plant_growth")).fit()
    >>> smc.Report("Plants").add(fit.contrasts()).to_markdown().splitlines()[2]
    '## Pairwise comparisons of weight by group'
    """

    def __init__(self, title: str = "Report") -> None:
        plots.optional("matplotlib")
        plots.optional("jinja2")
        self.title = str(title)
        self._sections: list[Section] = []

    def add(self, result: Result, title: str | None = None) -> Report:
        """Add a section for any result of this package, and return the report."""
        if not isinstance(result, Result):
            raise ContrastError(
                f"add takes a result such as results.contrasts('dose'); got a "
                f"{type(result).__name__}. For a whole fit use smc.report."
            )
        summary = result.summary()
        heading = summary.title if title is None else str(title)
        self._sections.append(Section(heading, result_parts(result, summary)))
        return self

    def to_html(self) -> str:
        """One page that needs no other file and no network."""
        return formats.as_html(self.title, self._whole())

    def to_markdown(self) -> str:
        """Markdown without the figures, which `save` writes beside it."""
        return formats.as_markdown(self.title, self._whole(), {})

    def to_latex(self) -> str:
        """A LaTeX article without the figures, which `save` writes beside it."""
        return formats.as_latex(self.title, self._whole(), {})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report in UTF-8. The suffix chooses the format: .html, .md or .tex."""
        target, form = files.destination(path)
        if form == "html":
            files.write(target, self.to_html(), {})
            return
        kind, render = (
            ("png", formats.as_markdown) if form == "markdown" else ("pdf", formats.as_latex)
        )
        sections = self._whole()
        pictures = {x: x.encoded(kind) for s in sections for x in s.parts if isinstance(x, Picture)}
        names = {x: files.figure_name(target, data, kind) for x, data in pictures.items()}
        figures = {names[picture]: data for picture, data in pictures.items()}
        files.write(target, render(self.title, sections, names), figures)

    def _whole(self) -> Sequence[Section]:
        notes = [x for section in self._sections for x in section.parts if isinstance(x, Note)]
        references: list[Part] = [*cited_in(note.text for note in notes if note.kind == "Methods")]
        versions = (f"{name} {metadata.version(name)}" for name in ("smcontrasts", "statsmodels"))
        closing = [
            Section(
                "Error rates and software",
                [_ERROR_RATES, f"Computed with {' and '.join(versions)}."],
            )
        ]
        return [
            *self._sections,
            *closing,
            *([Section("References", references)] if references else []),
        ]

    def __repr__(self) -> str:
        lines = [self.title, "=" * len(self.title)]
        for section in self._sections:
            notes = [x for x in section.parts if isinstance(x, Note) and x.kind != "Methods"]
            indent = "  " * (section.level - 1)
            lines += [indent + section.title, *(f"{indent}  {x.kind}: {x.text}" for x in notes)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """In a frame, so that the page's styles stay out of the notebook."""
        page = html.escape(self.to_html())
        return f'<iframe srcdoc="{page}" style="width:100%;height:40rem;border:0"></iframe>'
