"""Blocks as a whole HTML, Markdown or LaTeX document."""

from __future__ import annotations

import base64
import html
from collections.abc import Mapping, Sequence
from typing import Any

from smcontrasts.display import latex, markup, plots
from smcontrasts.reporting.prose.notation import render
from smcontrasts.reporting.prose.parts import Picture
from smcontrasts.reporting.render.latex_fonts import Fonts
from smcontrasts.reporting.render.layout import Element, Figure, Heading, NumberedTable, Paragraph

_LONGEST_WORD = 30
_LATEX_STYLES = {
    "item": "\\begin{itemize}\n\\item{} %s\n\\end{itemize}",
    "note": r"{\footnotesize %s\par}",
    "reference": r"\hangindent=1.5em %s",
}


def _template(name: str, **options: Any) -> Any:
    jinja = plots.optional("jinja2")
    loader = jinja.PackageLoader("smcontrasts.reporting.render")
    blocks = {"trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True}
    return jinja.Environment(loader=loader, **blocks, **options).get_template(name)


def _html(text: str) -> str:
    return render(text, markup.html_text, "<em>{}</em>".format)


def as_html(title: str, blocks: Sequence[Element]) -> str:
    """One file, with its styles and figures inside."""
    lines, links = [], dict[str, str]()
    for place, block in enumerate(blocks):
        if isinstance(block, Heading):
            tag, name = f"h{block.level + 1}", f"section-{place}"
            lines.append(f'<{tag} id="{name}">{_html(block.text)}</{tag}>')
            links |= {name: _html(block.text)} if block.level == 1 else {}
        elif isinstance(block, NumberedTable):
            caption = f"Table {block.number}. {block.caption}"
            lines.append(markup.html_table(block.cells, caption, _html))
        elif isinstance(block, Figure):
            data = base64.b64encode(block.picture.encoded("png"))
            words = render(block.caption, html.escape)
            lines.append(
                f'<figure><img src="data:image/png;base64,{data.decode()}" alt="{words}">'
                f"<figcaption>Figure {block.number}. {_html(block.caption)}</figcaption></figure>"
            )
        else:
            text = (f"<strong>{block.lead}</strong> " if block.lead else "") + _html(block.text)
            paragraph = f'<p class="{block.style}">{text}</p>'
            lines.append(f"<ul><li>{text}</li></ul>" if block.style == "item" else paragraph)
    body = "\n".join(lines).replace("</ul>\n<ul>", "\n")
    page = _template("report.html")
    return page.render(name=render(title, html.escape), title=_html(title), links=links, body=body)


def _markdown(text: str) -> str:
    """The minus stays a hyphen, as this is text to be read and searched as it stands."""
    pieces = iter([markup.markdown_text])
    return render(text, lambda x: next(pieces, markup.markdown_inline)(x), "*{}*".format, "-")


def as_markdown(title: str, blocks: Sequence[Element], files: Mapping[Picture, str]) -> str:
    """With a link to each picture in `files`."""
    lines = [f"# {_markdown(title)}"]
    for before, block in zip([None, *blocks], blocks, strict=False):
        if isinstance(block, Heading):
            lines.append(f"{'#' * (block.level + 1)} {_markdown(block.text)}")
        elif isinstance(block, NumberedTable):
            caption = f"Table {block.number}. {block.caption}"
            lines.append(markup.markdown_table(block.cells, caption, _markdown))
        elif isinstance(block, Figure):
            if block.picture in files:
                lines.append(f"![Figure {block.number}]({files[block.picture]})")
                lines.append(f"Figure {block.number}. {_markdown(block.caption)}")
        else:
            text = (f"**{block.lead}** " if block.lead else "") + _markdown(block.text)
            if block.style == "item":
                listed = isinstance(before, Paragraph) and before.style == "item"
                text = f"{lines.pop()}\n- {text}" if listed else f"- {text}"
            lines.append(text)
    return "\n\n".join(lines) + "\n"


def as_latex(title: str, blocks: Sequence[Element], files: Mapping[Picture, str]) -> str:
    """An article that includes each picture in `files`."""
    fonts, lines = Fonts(), []

    def text(marked: str) -> str:
        body = render(latex.breakable(marked, _LONGEST_WORD), fonts.escape, r"\textit{{{}}}".format)
        return r"\quad " * marked.startswith(" ") + body.lstrip(" ")

    for block in blocks:
        if isinstance(block, Heading):
            lines.append(rf"\{'sub' * (block.level - 1)}section*{{{text(block.text)}}}")
        elif isinstance(block, NumberedTable):
            caption = rf"\caption{{{text(block.caption)}}}\label{{tab:{block.number}}}"
            lines.append(latex.table(block.cells, text, caption=caption))
        elif isinstance(block, Figure):
            if block.picture in files:
                caption = rf"{text(block.caption)}\label{{fig:{block.number}}}"
                lines.append(rf"\reportfigure{{{files[block.picture]}}}{{{caption}}}")
        else:
            body = (rf"\textbf{{{block.lead}}} " if block.lead else "") + text(block.text)
            lines.append(_LATEX_STYLES.get(block.style, "%s") % body)
    body = "\n\n".join(lines).replace("\\end{itemize}\n\n\\begin{itemize}\n", "")
    marks = {
        "variable_start_string": "<<",
        "variable_end_string": ">>",
        "comment_start_string": "<#",
    }
    page = _template("report.tex", block_start_string="<%", block_end_string="%>", **marks)
    return page.render(title=text(title), body=body, scripts=fonts.scripts())
