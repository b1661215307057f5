"""A line of progress for long work, shown only on a terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.1


@contextmanager
def progress(task: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share of the work done. The line is erased at the end."""
    stream, due, shown = sys.stderr, time.monotonic() + QUIET_SECONDS, ""
    on_terminal = stream is not None and stream.isatty()

    def report(share: float) -> None:
        nonlocal due, shown
        if on_terminal and time.monotonic() >= due:
            due, shown = time.monotonic() + _REFRESH_SECONDS, f"{task}: {min(share, 1):4.0%}"
            print(f"\r{shown}", end="", file=stream, flush=True)

    try:
        yield report
    finally:
        if shown:
            print(f"\r{' ' * len(shown)}\r", end="", file=stream, flush=True)
