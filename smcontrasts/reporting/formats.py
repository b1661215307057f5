"""Sections as a whole HTML, Markdown or LaTeX document."""

from __future__ import annotations

import base64
import html
from collections.abc import Mapping, Sequence
from typing import Any

from smcontrasts.display import latex, markup, plots
from smcontrasts.reporting.sections import Note, Part, Picture, Section

#: All pairs of 50 levels fit.
MOST_ROWS = 1250
#: pdfLaTeX knows most Latin letters, and these signs, and stops at any other character.
_PDFLATEX_LIMIT, _PDFLATEX_SIGNS = 0x100, "–—‘’“”…€ŠšŽžČčŁłŚśŹźŻżĆćŃńĘęĄąŘřŐőŰűĞğİıŞşŒœ"


def _template(name: str, **options: Any) -> Any:
    jinja = plots.optional("jinja2")
    loader = jinja.PackageLoader("smcontrasts.reporting")
    blocks = {"trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True}
    return jinja.Environment(loader=loader, **blocks, **options).get_template(name)


def as_html(title: str, sections: Sequence[Section]) -> str:
    """One file, with its styles and figures inside."""

    def render(part: Part) -> str:
        if isinstance(part, Note):
            kind = part.kind.lower().replace(" ", "-")
            return f'<p class="{kind}"><strong>{part.kind}.</strong> {html.escape(part.text)}</p>'
        if isinstance(part, Picture):
            data = base64.b64encode(part.encoded("png")).decode()
            return f'<img src="data:image/png;base64,{data}" alt="{html.escape(part.description)}">'
        return markup.html_part(part, MOST_ROWS)

    page = _template("report.html", autoescape=True)
    return page.render(title=title, sections=sections, render=render)


def as_markdown(title: str, sections: Sequence[Section], files: Mapping[Picture, str]) -> str:
    """With a link to each picture in `files`."""
    blocks = [f"# {markup.markdown_text(title)}"]
    for section in sections:
        blocks.append(f"{'#' * (section.level + 1)} {markup.markdown_text(section.title)}")
        for part in section.parts:
            if isinstance(part, Note):
                blocks.append(f"**{part.kind}.** {markup.markdown_text(part.text)}")
            elif not isinstance(part, Picture):
                blocks.append(markup.markdown_part(part, MOST_ROWS))
            elif part in files:
                blocks.append(f"![{markup.markdown_text(part.description)}]({files[part]})")
    return "\n\n".join(blocks) + "\n"


def as_latex(title: str, sections: Sequence[Section], files: Mapping[Picture, str]) -> str:
    """An article that includes each picture in `files`."""
    blocks = []
    for section in sections:
        blocks.append(rf"\{'sub' * (section.level - 1)}section*{{{latex.escape(section.title)}}}")
        for part in section.parts:
            if isinstance(part, Note):
                blocks.append(rf"\textbf{{{part.kind}.}} {latex.escape(part.text)}")
            elif not isinstance(part, Picture):
                blocks.append(latex.part(part, MOST_ROWS))
            elif part in files:
                blocks.append(rf"\reportfigure{{{files[part]}}}")
    heading, body = latex.escape(title), "\n\n".join(blocks)
    foreign = {x for x in heading + body if ord(x) >= _PDFLATEX_LIMIT and x not in _PDFLATEX_SIGNS}
    marks = {
        "variable_start_string": "<<",
        "variable_end_string": ">>",
        "comment_start_string": "<#",
    }
    page = _template("report.tex", block_start_string="<%", block_end_string="%>", **marks)
    return page.render(title=heading, body=body, foreign=[f"{ord(x):04X}" for x in sorted(foreign)])
