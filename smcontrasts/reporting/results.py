"""One result as the parts of a section."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import Factor
from smcontrasts.core.means import MeanSet
from smcontrasts.display import numbers
from smcontrasts.display.result import Result
from smcontrasts.display.summary import Aside, Summary
from smcontrasts.display.tables import Table
from smcontrasts.reporting import figures
from smcontrasts.reporting.findings import finding, headline
from smcontrasts.reporting.methods import methods
from smcontrasts.reporting.notation import Notation
from smcontrasts.reporting.sections import Drawing, Note, Part, Picture
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.surfaces.roots import ConfidenceSet

#: A longer table of comparisons goes to the appendix.
_PAGE = 45


def result_parts(
    result: Result, summary: Summary | None = None, draw: Callable[[str], Picture] | None = None
) -> list[Part]:
    """Its findings, warnings, tables, figure and methods. `draw` is given the table's title."""
    summary, doubts = summary or result.summary(), result._doubts
    parts: list[Part] = [Note("Headline", text) for text in filter(None, [headline(result)])]
    parts += [Note("Finding", finding(result)), *(Note("Warning", x) for x in doubts)]
    parts += [x for x in _tables(result, summary) if getattr(x, "text", x) not in doubts]
    title = summary.title
    parts.append(Drawing(lambda: draw(title) if draw else figures.figure(result, title)))
    return [*parts, *methods(result)]


def _tables(result: Result, summary: Summary) -> Iterator[Part]:
    """What comes before the first table stays a paragraph, and the rest become its notes."""
    title, started, late = summary.title, False, list[Part]()
    main = title
    if isinstance(result, ContrastResults) and (method := figures.methods_of(result)):
        limits = result.conf_int()["lower"].notna().any() and result._null.margin is None
        main += f", with {numbers.percent(1 - result.alpha)} limits and" if limits else ", with"
        main += f" p-values by {method}"
    for part in summary.parts:
        if isinstance(part, Table):
            caption = part.caption or (f"{title}: {part.aside}" if part.aside else main)
            caption = f"{title}. {caption}" if part.caption and part.aside else caption
            long = isinstance(result, ContrastResults) and len(part.frame) > _PAGE
            started = True
            yield replace(
                part,
                caption=caption.rstrip(".:") + ".",
                aside=part.aside or "all pairs" * long,
            )
            yield from late
            late.clear()
        elif isinstance(part, Aside):
            yield part
        elif started:
            yield Note("Remark", part)
        elif part.startswith("Null hypothesis") and not isinstance(result, ConfidenceSet):
            late.append(Note("Remark", part))
        else:
            yield part


def drawn(parts: list[Part]) -> list[Part]:
    """With each figure made, or the reason why it cannot be."""

    def made(part: Drawing) -> Part:
        try:
            return part.make()
        except ContrastError as error:
            return Note("Not computed", f"There is no figure. {error}")

    return [made(x) if isinstance(x, Drawing) else x for x in parts]


def notation_of(result: Any, *titles: str) -> Notation:
    """For a result that comes without its model. The user's `titles` stay as they are."""
    factors: list[Factor] = [x for means in _means_of(result) for x in means.by + means.factors]
    if subjects := getattr(result, "_subjects", None):
        factors += subjects.between + subjects.within
    lines = getattr(getattr(result, "_table", None), "terms", ())
    names = [x.name for x in factors] + [name for line in lines for name in line.variables]
    labels = [level for x in factors for level in x.levels] + [
        x for line in lines for x in line.key
    ]
    return Notation(names, [*labels, *titles])


def response_of(result: Any) -> str:
    """What the result is about. Notes are repeated where this differs, and methods kept apart."""
    holders = [
        *_means_of(result),
        getattr(result, "_table", None),
        getattr(result, "_surface", None),
    ]
    return next((x.origin.response or "" for x in holders if x and hasattr(x, "origin")), "")


def _means_of(result: Any) -> list[MeanSet]:
    return [result._set] if hasattr(result, "_set") else list(getattr(result, "_parts", ()))[:1]
