"""Blocks as a whole HTML, Markdown or LaTeX document."""

from __future__ import annotations

import base64
import html
from collections.abc import Mapping, Sequence
from typing import Any

from smcontrasts.display import latex, markup, plots
from smcontrasts.reporting.latex_fonts import Fonts
from smcontrasts.reporting.layout import Block, Figure, Grid, Heading
from smcontrasts.reporting.notation import render
from smcontrasts.reporting.sections import Picture

_LONGEST_WORD = 30
_LATEX_STYLES = {
    "item": "\\begin{itemize}\n\\item{} %s\n\\end{itemize}",
    "note": r"{\footnotesize %s\par}",
    "reference": r"\hangindent=1.5em %s",
}


def _template(name: str, **options: Any) -> Any:
    jinja = plots.optional("jinja2")
    loader = jinja.PackageLoader("smcontrasts.reporting")
    blocks = {"trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True}
    return jinja.Environment(loader=loader, **blocks, **options).get_template(name)


def _html(text: str) -> str:
    return render(text, markup.html_text, "<em>{}</em>".format)


def as_html(title: str, blocks: Sequence[Block]) -> str:
    """One file, with its styles and figures inside."""
    lines, links = [], dict[str, str]()
    for place, block in enumerate(blocks):
        if isinstance(block, Heading):
            tag, name = f"h{block.level + 1}", f"section-{place}"
            lines.append(f'<{tag} id="{name}">{_html(block.text)}</{tag}>')
            links |= {name: _html(block.text)} if block.level == 1 else {}
        elif isinstance(block, Grid):
            caption = f"Table {block.number}. {block.caption}"
            lines.append(markup.html_table(block.cells, caption, _html))
        elif isinstance(block, Figure):
            data, words = (
                base64.b64encode(block.picture.encoded("png")),
                render(block.caption, html.escape),
            )
            lines.append(
                f'<figure><img src="data:image/png;base64,{data.decode()}" alt="{words}">'
                f"<figcaption>Figure {block.number}. {_html(block.caption)}</figcaption></figure>"
            )
        elif block.style == "item":
            lines.append(f"<ul><li>{_html(block.text)}</li></ul>")
        else:
            lead = f"<strong>{block.lead}</strong> " * bool(block.lead)
            lines.append(f'<p class="{block.style}">{lead}{_html(block.text)}</p>')
    body = "\n".join(lines).replace("</ul>\n<ul>", "\n")
    page = _template("report.html")
    return page.render(name=render(title, html.escape), title=_html(title), links=links, body=body)


def _markdown(text: str) -> str:
    """The minus stays a hyphen, as this is text to be read and searched as it stands."""
    pieces = iter([markup.markdown_text])
    return render(text, lambda x: next(pieces, markup.markdown_inline)(x), "*{}*".format, "-")


def as_markdown(title: str, blocks: Sequence[Block], files: Mapping[Picture, str]) -> str:
    """With a link to each picture in `files`."""
    lines = [f"# {_markdown(title)}"]
    for before, block in zip([None, *blocks], blocks, strict=False):
        if isinstance(block, Heading):
            lines.append(f"{'#' * (block.level + 1)} {_markdown(block.text)}")
        elif isinstance(block, Grid):
            caption = f"Table {block.number}. {block.caption}"
            lines.append(markup.markdown_table(block.cells, caption, _markdown))
        elif isinstance(block, Figure):
            if block.picture in files:
                lines.append(f"![Figure {block.number}]({files[block.picture]})")
                lines.append(f"Figure {block.number}. {_markdown(block.caption)}")
        elif block.style == "item":
            earlier = lines.pop() + "\n" if getattr(before, "style", "") == "item" else ""
            lines.append(f"{earlier}- {_markdown(block.text)}")
        else:
            lines.append(f"**{block.lead}** " * bool(block.lead) + _markdown(block.text))
    return "\n\n".join(lines) + "\n"


def as_latex(title: str, blocks: Sequence[Block], files: Mapping[Picture, str]) -> str:
    """An article that includes each picture in `files`."""
    fonts, lines = Fonts(), []

    def text(marked: str) -> str:
        body = render(latex.breakable(marked, _LONGEST_WORD), fonts.escape, r"\textit{{{}}}".format)
        return r"\quad " * marked.startswith(" ") + body.lstrip(" ")

    for block in blocks:
        if isinstance(block, Heading):
            lines.append(rf"\{'sub' * (block.level - 1)}section*{{{text(block.text)}}}")
        elif isinstance(block, Grid):
            caption = rf"\caption{{{text(block.caption)}}}\label{{tab:{block.number}}}"
            lines.append(latex.table(block.cells, text, caption=caption))
        elif isinstance(block, Figure):
            if block.picture in files:
                caption = rf"{text(block.caption)}\label{{fig:{block.number}}}"
                lines.append(rf"\reportfigure{{{files[block.picture]}}}{{{caption}}}")
        else:
            body = rf"\textbf{{{block.lead}}} " * bool(block.lead) + text(block.text)
            lines.append(_LATEX_STYLES.get(block.style, "%s") % body)
    body = "\n\n".join(lines).replace("\\end{itemize}\n\n\\begin{itemize}\n", "")
    marks = {
        "variable_start_string": "<<",
        "variable_end_string": ">>",
        "comment_start_string": "<#",
    }
    page = _template("report.tex", block_start_string="<%", block_end_string="%>", **marks)
    return page.render(title=text(title), body=body, scripts=fonts.scripts())
