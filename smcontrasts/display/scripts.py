"""Text in any script: characters that no document can hold, and words that run right to left."""

from __future__ import annotations

import re
from collections.abc import Callable

_FORBIDDEN = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e]"
)
_LETTER = (
    "[\u0590-\u08ff\ufb1d-\ufdcf\ufdf0-\ufdff\ufe70-\ufefc"
    "\U00010800-\U00010fff\U0001e800-\U0001efff]"
)
#: Words and numbers that one space or mark joins. The " - " of a contrast ends such a run.
RIGHT_TO_LEFT = re.compile(f"{_LETTER}(?:[ _.'\"/\u200c\u200d-]?(?:{_LETTER}|[0-9]))*")
LEFT_TO_RIGHT_MARK = "\u200e"


def visible(text: str) -> str:
    """With each control character, or other that XML forbids, as Python would write it."""
    return _FORBIDDEN.sub(lambda found: ascii(found[0])[1:-1], text)


def isolated(text: str, wrap: Callable[[str], str] = lambda run: run + LEFT_TO_RIGHT_MARK) -> str:
    """Left alone, "b - a" in such a script is shown as "a - b", and reads with the wrong sign."""
    return text if text.isascii() else RIGHT_TO_LEFT.sub(lambda found: wrap(found[0]), text)
