"""What a result says, apart from any one format: a title, paragraphs and tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from smcontrasts.core.caveats import Caveat
from smcontrasts.display import latex, markup, text
from smcontrasts.display.tables import Table

SummaryPart: TypeAlias = str | Caveat | Table


class Aside(str):
    """A paragraph that few readers need, and that a report moves to its appendix."""


class Hypothesis(str):
    """The null hypothesis, which a report moves under the table."""


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A result in words and tables. It prints as text, and shows as HTML in a notebook."""

    title: str
    parts: Sequence[SummaryPart]

    @property
    def _shown(self) -> list[str | Table]:
        return [part if isinstance(part, Table) else str(part) for part in self.parts]

    def as_text(self, max_rows: int | None = None) -> str:
        """Plain text, with long tables shortened to `max_rows`."""
        return text.render(self.title, self._shown, max_rows)

    def as_html(self, max_rows: int | None = None) -> str:
        """An HTML fragment, with long tables shortened to `max_rows`."""
        parts = [markup.html_part(part, max_rows) for part in self._shown]
        title = f"<h4>{markup.html_text(self.title)}</h4>"
        # The two classes stop a notebook from reading a label's dollar signs as mathematics.
        return "\n".join(
            ['<div class="smcontrasts tex2jax_ignore mathjax_ignore">', title, *parts, "</div>"]
        )

    def as_markdown(self) -> str:
        """Markdown, with pipe tables."""
        title = f"### {markup.markdown_text(self.title)}"
        return "\n\n".join([title, *map(markup.markdown_part, self._shown)]) + "\n"

    def as_latex(self) -> str:
        """A LaTeX fragment. It needs booktabs, and longtable past 40 rows."""
        title = rf"\subsubsection*{{{latex.escape(self.title)}}}"
        return "\n\n".join([title, *map(latex.part, self._shown)]) + "\n"

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
