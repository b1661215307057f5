"""The parts of a document, apart from any one format."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from smcontrasts.display import plots
from smcontrasts.display.tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_DATES = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Note:
    """A paragraph with a run-in heading: "Finding", "Warning", "Methods" or "Not computed"."""

    kind: str
    text: str


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure, and the words that stand for it."""

    figure: Any
    description: str

    @classmethod
    def of(cls, draw: Callable[[], Axes], description: str) -> Picture:
        with plots.off_screen():
            return cls(draw().figure, description)

    def encoded(self, kind: str) -> bytes:
        """As "png" or "pdf"."""
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format=kind, dpi=160, metadata=_NO_DATES[kind])
        self.figure.set_layout_engine("none")  # a second layout would move it slightly
        return buffer.getvalue()


Part: TypeAlias = str | Table | Note | Picture


@dataclass(eq=False)
class Section:
    """A heading, at `level` 1 or 2, and what stands under it."""

    title: str
    parts: list[Part] = field(default_factory=list)
    level: int = 1
