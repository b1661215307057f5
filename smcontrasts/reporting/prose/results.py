"""One result as the parts of a section."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.observed import Observed
from smcontrasts.display import numbers
from smcontrasts.display.result import Facts, Result, facts_of
from smcontrasts.display.summary import Aside, Hypothesis, Summary, SummaryPart
from smcontrasts.display.tables import Table, inference_table
from smcontrasts.display.words import plural
from smcontrasts.reporting.prose.figures import (
    figure,
    letter_key,
    means_figure,
    method_names,
    with_intervals,
)
from smcontrasts.reporting.prose.findings import finding, headline
from smcontrasts.reporting.prose.methods import methods
from smcontrasts.reporting.prose.parts import Note, Part, Picture, printed
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.sources.means import Means

#: A longer table of comparisons goes to the appendix.
_PAGE = 45


def result_parts(
    result: Result,
    summary: Summary | None = None,
    draw: Callable[[str], Picture] | None = None,
    *,
    brief: str | None = None,
    found: str | None = None,
    explained: Collection[str] = (),
) -> list[Part]:
    """Its findings, warnings, tables, figure and methods. `draw` is given the table's title.

    `brief` and `found` replace its own headline and finding. Caveats with a code in `explained`
    are left out, as the report has said more on them.
    """
    facts, summary = facts_of(result), summary or result.summary()
    brief = headline(facts) if brief is None else brief
    caveats = [x for x in facts.origin.caveats if x.code not in explained]
    shown = [
        part
        for part in summary.parts
        if not (isinstance(part, Caveat) and (part in caveats or part.code in explained))
    ]
    try:
        picture: Part = (draw or partial(figure, facts, result.plot))(summary.title)
    except ContrastError as error:
        picture = Note("Not computed", f"There is no figure. {error}")
    return [
        *([Note("Headline", brief)] if brief else []),
        Note("Finding", found or finding(facts)),
        *caveats,
        *_tables(facts, summary.title, shown),
        picture,
        *methods(facts),
    ]


def _tables(facts: Facts, title: str, parts: Sequence[SummaryPart]) -> Iterator[Part]:
    """What comes before the first table stays a paragraph, and the rest become its notes."""
    started, hypotheses = False, [Note("Remark", x) for x in parts if isinstance(x, Hypothesis)]
    for part in parts:
        if isinstance(part, Table):
            yield _captioned(facts, title, part)
            yield from [] if started else hypotheses
            started = True
        elif isinstance(part, Aside):
            yield part
        elif not isinstance(part, Hypothesis):
            yield Note("Remark", printed(part)) if started else printed(part)


def _captioned(facts: Facts, title: str, table: Table) -> Table:
    if table.aside:
        rest = f". {table.caption}" if table.caption else f": {table.aside}"
        return replace(table, caption=title + rest)
    if not isinstance(facts, ContrastFacts):
        return replace(table, caption=table.caption or title)
    if facts.methods:
        limits = (
            f"{numbers.percent(facts.confidence)} limits and " if "lower" in table.frame else ""
        )
        title += f", with {limits}{plural(facts.count, 'p-value')} by {method_names(facts)}"
        title += " within each group" if facts.separate else ""
    return replace(table, caption=title, aside="all pairs" if len(table.frame) > _PAGE else "")


def lettered_parts(
    means: Means, pairs: ContrastFacts, observed: Observed | None, explained: Collection[str]
) -> list[Part]:
    """Means with the letters of their `pairs`, drawn over the observations."""
    frame, summary = means.summary_frame(pairs.alpha), means.summary(pairs.alpha)
    letters = pairs.letters().reindex(frame.index).fillna("").to_numpy()
    key = f"{letter_key(pairs)}, which does not show that they are equal."
    parts = list(summary.parts)
    if letters.any():
        parts[:1] = inference_table(frame.assign(letters=letters)), key
    draw = partial(means_figure, facts_of(means), pairs, observed)
    lettered = replace(summary, parts=parts)
    return [*result_parts(means, lettered, draw, explained=explained), methods(pairs)[0]]


def means_parts(means: Means, alpha: float, kind: Any, explained: Collection[str]) -> list[Part]:
    """Means alone, in a plot of this `kind`."""

    def draw(title: str) -> Picture:
        return Picture.of(partial(means.plot, alpha=alpha, kind=kind), with_intervals(title, alpha))

    return result_parts(means, means.summary(alpha), draw, explained=explained)
