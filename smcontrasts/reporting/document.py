"""`Report`: sections that become one document."""

from __future__ import annotations

import html
import os

from smcontrasts.core.errors import ContrastError
from smcontrasts.display import numbers, plots
from smcontrasts.display.result import Result
from smcontrasts.display.scripts import visible
from smcontrasts.reporting import files, formats
from smcontrasts.reporting.layout import Figure, lay_out
from smcontrasts.reporting.results import drawn, notation_of, response_of, result_parts
from smcontrasts.reporting.sections import Note, Section
from smcontrasts.reporting.word import as_word

_PRINTED = ("Finding", "Warning", "Not computed")


class Report:
    """A document of results. `smc.report` makes one for a model; this makes an empty one.

    Examples
    --------
    >>> fit = smf.ols("weight ~ group", smc.datasets.load("plant_growth")).fit()
    >>> str(smc.Report("Plants").add(fit.contrasts())).splitlines()[2]
    'Pairwise comparisons of weight by group'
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
        with numbers.for_a_journal():
            summary = result.summary()
            parts = drawn(result_parts(result, summary))
        heading = summary.title if title is None else str(title)
        notation = notation_of(result, *[heading] * (title is not None))
        self._sections.append(Section(heading, parts, 1, notation, response_of(result)))
        return self

    def to_html(self) -> str:
        """One page that needs no other file and no network."""
        return formats.as_html(self._heading(), lay_out(self._sections))

    def to_markdown(self) -> str:
        """Markdown without the figures, which `save` writes beside it."""
        return formats.as_markdown(self._heading(), lay_out(self._sections), {})

    def to_latex(self) -> str:
        """A LaTeX article without the figures, which `save` writes beside it."""
        return formats.as_latex(self._heading(), lay_out(self._sections), {})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report. The suffix chooses the format: .html, .docx, .md or .tex."""
        target, form = files.destination(path)
        if form == "html":
            return files.write(target, self.to_html().encode(), {})
        title, blocks = self._heading(), lay_out(self._sections)
        if form == "word":
            return files.write(target, as_word(title, blocks), {})
        kind, write = (
            ("png", formats.as_markdown) if form == "markdown" else ("pdf", formats.as_latex)
        )
        pictures = {x.picture: x.picture.encoded(kind) for x in blocks if isinstance(x, Figure)}
        names = {x: files.figure_name(target, data, kind) for x, data in pictures.items()}
        figures = {names[picture]: data for picture, data in pictures.items()}
        return files.write(target, write(title, blocks, names).encode(), figures)

    def _heading(self) -> str:
        return " ".join(visible(str(self.title)).split())

    def __repr__(self) -> str:
        lines, warned = [self._heading(), "=" * len(self._heading())], set()
        for section in self._sections:
            notes = [
                x
                for x in dict.fromkeys(section.parts)
                if isinstance(x, Note) and x.kind in _PRINTED and x not in warned
            ]
            warned |= {x for x in notes if x.kind == "Warning"}
            indent = "  " * (section.level - 1)
            texts = [indent + section.title, *(f"{indent}  {x.kind}: {x.text}" for x in notes)]
            lines += [section.notation.plain(text) for text in texts]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """In a frame, so that the page's styles stay out of the notebook."""
        page = html.escape(self.to_html())
        return f'<iframe srcdoc="{page}" style="width:100%;height:40rem;border:0"></iframe>'
