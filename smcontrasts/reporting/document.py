"""`Report`: sections that become one document."""

from __future__ import annotations

import html
import os

from smcontrasts.core.errors import ContrastError
from smcontrasts.display import plots
from smcontrasts.display.result import Result, facts_of
from smcontrasts.display.scripts import visible
from smcontrasts.display.style import in_print
from smcontrasts.reporting.prose.notation import Notation
from smcontrasts.reporting.prose.parts import Note, Section, printed
from smcontrasts.reporting.prose.results import result_parts
from smcontrasts.reporting.render import files, formats
from smcontrasts.reporting.render.docx_file import as_word
from smcontrasts.reporting.render.layout import Figure, lay_out

_PRINTED = ("Finding", "Check", "Not computed", "Suggestion")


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
        with in_print():
            summary = result.summary()
            parts = result_parts(result, summary)
        facts, heading = facts_of(result), summary.title if title is None else str(title)
        labels = [level for factor in facts.factors for level in factor.levels]
        notation = Notation([factor.name for factor in facts.factors], [*labels, title])
        self._sections.append(Section(heading, parts, 1, notation, facts.origin.response or ""))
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
        """The failed checks, and then each section's findings and other warnings."""
        lines, warned = [self._heading(), "=" * len(self._heading())], set()
        failed: list[str] = []
        for section in self._sections:
            indent, texts = "  " * (section.level - 1), list[str]()
            for caveat in (caveat for caveat in section.caveats if caveat not in warned):
                warned.add(caveat)
                warning = section.notation.plain(f"Warning: {printed(caveat)}")
                (failed if caveat.undermines else texts).append(warning)
            doubt = "In doubt. " if any(caveat.undermines for caveat in section.caveats) else ""
            for note in dict.fromkeys(x for x in section.parts if isinstance(x, Note)):
                if note.kind in _PRINTED:
                    text = section.notation.plain(note.text)
                    texts.append(f"{note.kind}: {doubt if note.kind == 'Finding' else ''}{text}")
            lines.append(indent + section.notation.plain(section.title))
            lines += [f"{indent}  {text}" for text in texts]
        return "\n".join([*lines[:2], *failed, *lines[2:]])

    def _repr_html_(self) -> str:
        """In a frame, so that the page's styles stay out of the notebook."""
        page = html.escape(self.to_html())
        return f'<iframe srcdoc="{page}" style="width:100%;height:40rem;border:0"></iframe>'


def sections_of(document: Report) -> list[Section]:
    """A report's own list, which is for the package's use."""
    return document._sections
