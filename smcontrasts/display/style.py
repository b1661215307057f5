"""Whom a sentence is written for: someone at a keyboard, or the reader of a report.

The first knows a column as min_r2 and a gap as NaN, and can act on a hint to call a method.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Choice = TypeVar("_Choice")
_IN_PRINT = ContextVar("in_print", default=False)

#: Marks in a report's text, which each format renders. Unicode keeps these for a program's own use.
ITALIC, MINUS = "\ufdd0", "\ufdd1"


@contextmanager
def in_print() -> Iterator[None]:
    """Write for a report. Other threads are not affected."""
    token = _IN_PRINT.set(True)
    try:
        yield
    finally:
        _IN_PRINT.reset(token)


def either(at_keyboard: _Choice, printed: _Choice) -> _Choice:
    """The wording for the present reader."""
    return printed if _IN_PRINT.get() else at_keyboard


def italic(text: str) -> str:
    return f"{ITALIC}{text}{ITALIC}"


R_SQUARED = italic("r") + "²"
