"""What a result says, apart from any one format: a title, paragraphs and tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from smcontrasts.display import latex, markup, text
from smcontrasts.display.tables import Table


class Aside(str):
    """A paragraph that few readers need, and that a report moves to its appendix."""


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A result in words and tables. It prints as text, and shows as HTML in a notebook."""

    title: str
    parts: Sequence[str | Table]

    def as_text(self, max_rows: int | None = None) -> str:
        """Plain text, with long tables shortened to `max_rows`."""
        return text.render(self.title, self.parts, max_rows)

    def as_html(self, max_rows: int | None = None) -> str:
        """An HTML fragment, with long tables shortened to `max_rows`."""
        parts = [markup.html_part(part, max_rows) for part in self.parts]
        title = f"<h4>{markup.html_text(self.title)}</h4>"
        # The two classes stop a notebook from reading a label's dollar signs as mathematics.
        return "\n".join(
            ['<div class="smcontrasts tex2jax_ignore mathjax_ignore">', title, *parts, "</div>"]
        )

    def as_markdown(self) -> str:
        """Markdown, with pipe tables."""
        title = f"### {markup.markdown_text(self.title)}"
        return "\n\n".join([title, *map(markup.markdown_part, self.parts)]) + "\n"

    def as_latex(self) -> str:
        """A LaTeX fragment. It needs booktabs, and longtable past 40 rows."""
        title = rf"\subsubsection*{{{latex.escape(self.title)}}}"
        return "\n\n".join([title, *map(latex.part, self.parts)]) + "\n"

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
