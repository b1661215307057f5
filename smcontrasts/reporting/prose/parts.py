"""What a report has to say, before it is laid out."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.display import plots
from smcontrasts.display.plots import Axes
from smcontrasts.display.tables import Table
from smcontrasts.reporting.prose.notation import Notation

_NO_DATES = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Note:
    """A paragraph with a role. A "Headline" is for the summary, and a "Remark" for a table."""

    kind: Literal["Finding", "Headline", "Check", "Remark", "Not computed", "Suggestion"]
    text: str


class Subject(str):
    """What a step of the methods was applied to. Steps that differ only in this are made one."""


class Step:
    """A sentence of the methods, in pieces. Those that are `Cited` bring their references."""

    def __init__(self, *pieces: str | Subject | Cited) -> None:
        self.pieces = pieces

    def around_subject(self) -> tuple[str, str, str]:
        """The text before the subject, the subject if there is one, and the text after it."""
        texts = [x if isinstance(x, str) else _with_works(x) for x in self.pieces]
        place = next((i for i, x in enumerate(texts) if isinstance(x, Subject)), len(texts))
        return (
            "".join(texts[:place]),
            "".join(texts[place : place + 1]),
            "".join(texts[place + 1 :]),
        )


def _with_works(phrase: Cited) -> str:
    return f"{phrase.text} ({'; '.join(phrase.works)})" if phrase.works else phrase.text


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure and its caption."""

    figure: Any
    caption: str

    @classmethod
    def of(cls, draw: Callable[[], Axes], caption: str) -> Picture:
        with plots.off_screen():
            return cls(draw().figure, caption)

    def encoded(self, kind: str, dpi: int = 160) -> bytes:
        """As "png" or "pdf"."""
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format=kind, dpi=dpi, metadata=_NO_DATES[kind])
        self.figure.set_layout_engine("none")  # a second layout would move it slightly
        return buffer.getvalue()


#: A `Caveat` is printed as a warning.
Part: TypeAlias = str | Table | Note | Step | Picture | Caveat


@dataclass(eq=False)
class Section:
    """A heading, at `level` 1 or 2, and what stands under it.

    A remark is made once for each `response`, and the methods have a paragraph for each.
    """

    title: str
    parts: list[Part] = field(default_factory=list)
    level: int = 1
    notation: Notation = field(default_factory=Notation)
    response: str = ""

    @property
    def caveats(self) -> list[Caveat]:
        return list(dict.fromkeys(part for part in self.parts if isinstance(part, Caveat)))


def printed(text: str | Caveat) -> str:
    """As a report's reader gets it."""
    return text if isinstance(text, str) else text.in_print or text.text
