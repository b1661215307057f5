"""Blocks as a Word document, in Word's own styles, so that a journal's template can restyle it."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any
from xml.sax.saxutils import escape

from smcontrasts.display import plots
from smcontrasts.display.scripts import LEFT_TO_RIGHT_MARK, isolated
from smcontrasts.display.style import ITALIC, MINUS
from smcontrasts.display.tables import TableText
from smcontrasts.reporting.prose.notation import render
from smcontrasts.reporting.render.layout import Element, Figure, Heading, NumberedTable

_NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
_STYLES = {"item": "List Bullet", "note": "Table Note", "reference": "Reference"}
#: In twentieths of a point: the text's width on A4, and that of a digit in a table.
_LINE, _CHARACTER, _PADDING = 9000, 96, 170
_RULE = 'w:val="single" w:sz="{}" w:space="0" w:color="000000"'
_TABLE_STYLE = f"""
<w:style {_NAMESPACE} w:type="table" w:customStyle="1" w:styleId="JournalTable">
  <w:name w:val="Journal Table"/><w:basedOn w:val="TableNormal"/>
  <w:tblPr>
    <w:tblBorders><w:top {_RULE.format(8)}/><w:bottom {_RULE.format(8)}/></w:tblBorders>
    <w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:tcPr><w:tcBorders><w:bottom {_RULE.format(4)}/></w:tcBorders></w:tcPr>
  </w:tblStylePr>
</w:style>"""


def as_word(title: str, blocks: Sequence[Element]) -> bytes:
    """The whole file, with its figures inside."""
    docx = plots.optional("docx")
    document = _blank(docx, render(title, str))

    def paragraph(style: str, content: str) -> Any:
        added = document.add_paragraph(style=style)
        added._p.extend(docx.oxml.parse_xml(f"<w:p {_NAMESPACE}>{content}</w:p>"))
        return added

    paragraph("Title", _runs(title))
    for block in blocks:
        if isinstance(block, Heading):
            paragraph(f"Heading {block.level}", _runs(block.text))
        elif isinstance(block, NumberedTable):
            caption = paragraph("Caption", _caption("Table", block.number, block.caption))
            caption.paragraph_format.keep_with_next = True
            caption._p.addnext(docx.oxml.parse_xml(_table(block.cells)))
            if block.cells.omitted:
                paragraph("Table Note", _runs(block.cells.omitted))
        elif isinstance(block, Figure):
            width, height = block.picture.figure.get_size_inches()
            size = docx.shared.Inches(min(5.9, 8.2 * width / height))
            holder, image = paragraph("Normal", ""), io.BytesIO(block.picture.encoded("png", 300))
            holder.paragraph_format.keep_with_next = True
            picture = holder.add_run().add_picture(image, width=size)
            picture._inline.docPr.set("descr", render(block.caption, str))
            paragraph("Caption", _caption("Figure", block.number, block.caption))
        else:
            lead = _run(f"{block.lead} ", "<w:b/>") * bool(block.lead)
            paragraph(_STYLES.get(block.style, "Normal"), lead + _runs(block.text))
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _blank(docx: Any, title: str) -> Any:
    document, points = docx.Document(), docx.shared.Pt
    properties, page, styles = document.core_properties, document.sections[0], document.styles
    properties.title, properties.author, properties.comments = title[:255], "", ""
    page.page_width, page.page_height = docx.shared.Mm(210), docx.shared.Mm(297)
    page.left_margin = page.right_margin = docx.shared.Mm(25)
    for name, size, before, after in [
        ("Table Text", 9, 1, 1),
        ("Table Note", 9, 4, 8),
        ("Reference", 10, 0, 4),
    ]:
        style = styles.add_style(name, docx.enum.style.WD_STYLE_TYPE.PARAGRAPH)
        style.base_style, style.font.size, shape = (
            styles["Normal"],
            points(size),
            style.paragraph_format,
        )
        shape.space_before, shape.space_after, shape.line_spacing = points(before), points(after), 1
    shape.left_indent, shape.first_line_indent = points(18), points(-18)
    for name in ("Title", "Heading 1", "Heading 2", "Caption"):
        styles[name].font.color.rgb = docx.shared.RGBColor(0, 0, 0)
    styles["Caption"].font.bold, styles["Caption"].paragraph_format.space_after = False, points(6)
    styles.element.append(docx.oxml.parse_xml(_TABLE_STYLE))
    return document


def _run(text: str, properties: str = "") -> str:
    properties = f"<w:rPr>{properties}</w:rPr>" if properties else ""
    return f'<w:r>{properties}<w:t xml:space="preserve">{escape(text)}</w:t></w:r>' if text else ""


def _runs(marked: str) -> str:
    runs = []
    for i, piece in enumerate(marked.replace(MINUS, "−").split(ITALIC)):
        # Word takes a run's direction from its properties, and not from its letters.
        parts = isolated(piece, lambda run: f"\0{run}\0{LEFT_TO_RIGHT_MARK}").split("\0")
        runs += [_run(x, "<w:i/>" * (i % 2) + "<w:rtl/>" * (j % 2)) for j, x in enumerate(parts)]
    return "".join(runs)


def _caption(kind: str, number: int, text: str) -> str:
    """The number is a field, which Word counts again in the paper that it is pasted into."""
    shown = _run(str(number), "<w:b/>")
    field = rf'<w:fldSimple w:instr=" SEQ {kind} \* ARABIC ">{shown}</w:fldSimple>'
    return _run(f"{kind} ", "<w:b/>") + field + _run(". ", "<w:b/>") + _runs(text)


def _table(cells: TableText) -> str:
    """As XML in one piece: python-docx would take minutes to fill a long table cell by cell."""
    widths = _widths(cells)

    def row(texts: list[str], properties: str, together: bool) -> str:
        items = (
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/><w:vAlign w:val="bottom"/></w:tcPr>'
            f'<w:p><w:pPr><w:pStyle w:val="TableText"/>{"<w:keepNext/>" * together}'
            f'<w:jc w:val="{"left" if left else "right"}"/></w:pPr>{_runs(text)}</w:p></w:tc>'
            for text, left, width in zip(texts, cells.left, widths, strict=True)
        )
        return f"<w:tr><w:trPr><w:cantSplit/>{properties}</w:trPr>{''.join(items)}</w:tr>"

    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    rows = "".join(row(x, "", i < len(cells.rows) <= 20) for i, x in enumerate(cells.rows, 1))
    return (
        f'<w:tbl {_NAMESPACE}><w:tblPr><w:tblStyle w:val="JournalTable"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
        f'<w:tblLook w:val="0020" w:firstRow="1"/></w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
        f"{row(cells.header, '<w:tblHeader/>', True)}{rows}</w:tbl>"
    )


def _widths(cells: TableText) -> list[int]:
    """Numbers get the room that they need. Labels share what is left, and wrap."""
    needs = [
        _PADDING
        + _CHARACTER * max(2, *map(len, [*heading.split(), *column])) * (6 if left else 5) // 5
        for heading, left, *column in zip(cells.header, cells.left, *cells.rows, strict=True)
    ]
    long = [left and need > 1500 for left, need in zip(cells.left, needs, strict=True)]
    fixed = sum(need for need, wraps in zip(needs, long, strict=True) if not wraps)
    room = max(1100, (_LINE - fixed) // max(sum(long), 1))
    widths = [min(need, room) if wraps else need for need, wraps in zip(needs, long, strict=True)]
    return [int(width * min(1.4, _LINE / sum(widths))) for width in widths]
