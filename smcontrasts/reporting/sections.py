"""What a report has to say, before it is laid out."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from smcontrasts.display import plots
from smcontrasts.display.tables import Table
from smcontrasts.reporting.notation import Notation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_DATES = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Note:
    """A paragraph with a role. A "Headline" is for the summary, and a "Remark" for a table."""

    kind: Literal["Finding", "Warning", "Not computed", "Headline", "Remark"]
    text: str


@dataclass(frozen=True)
class Step:
    """A sentence of the methods. Those that differ only in their `subject` are made one."""

    before: str
    subject: str = ""
    after: str = ""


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


@dataclass(frozen=True, eq=False)
class Drawing:
    """A picture that is not made until it is known to be wanted."""

    make: Callable[[], Picture]


Part: TypeAlias = str | Table | Note | Step | Picture | Drawing


@dataclass(eq=False)
class Section:
    """A heading, at `level` 1 or 2, and what stands under it.

    A remark is made once for each `response`. The methods have a paragraph for each `analysis`.
    """

    title: str
    parts: list[Part] = field(default_factory=list)
    level: int = 1
    notation: Notation = field(default_factory=Notation)
    response: str = ""
    analysis: str = ""
