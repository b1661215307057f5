"""Word of long work: a notice at its start, and on a terminal a line of progress."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.1
LONG_SECONDS = 4.0
QUICK_ADJUSTMENT = "adjust='sidak' or 'holm' is immediate."


def announce(task: str, seconds: float, cure: str) -> None:
    """Say how long `task` may take, if that is long. Notebooks show it too."""
    if seconds > LONG_SECONDS and sys.stderr is not None:
        about = float(f"{seconds:.1g}")
        print(f"{task} may take about {about:,.0f} s. {cure}", file=sys.stderr, flush=True)


@contextmanager
def progress(task: str, cure: str = "") -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share of the work done. The line is erased at the end.

    With a `cure`, the pace of the first second is announced if it promises a long wait.
    """
    stream, start, shown = sys.stderr, time.monotonic(), ""
    due, on_terminal = start + QUIET_SECONDS, stream is not None and stream.isatty()

    def report(share: float) -> None:
        nonlocal due, shown, cure
        if (now := time.monotonic()) < due:
            return
        if cure and share:
            announce(task, (now - start) / share, cure)
            cure = ""
        if on_terminal:
            due, shown = now + _REFRESH_SECONDS, f"{task}: {min(share, 1):4.0%}"
            print(f"\r{shown}", end="", file=stream, flush=True)

    try:
        yield report
    finally:
        if shown:
            print(f"\r{' ' * len(shown)}\r", end="", file=stream, flush=True)
