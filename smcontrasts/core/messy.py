"""Signs that a column of text is not what its author meant."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import listing

_COMMA = re.compile(r"[-+−]?[\d.' \u00a0\u202f]*\d,\d+")
_NUMBER = re.compile(r"[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_MARKER = re.compile(r"(?i)[?.*_-]+|#?n[/.]?[ad]\.?|nan|null|missing|#[\w/]+[!?]")
_LABEL = re.compile(r"[^\W\d].*|\d+\s*\+|[>≥]=?\s*\d+|\d+\s*-\s*\d+")


def as_rating(column: Any) -> str:
    """A sentence if a response is an ordered Categorical; otherwise nothing."""
    if not getattr(column.dtype, "ordered", False):
        return ""
    return (
        f"The response {column.name!r} is a rating. Put data[{column.name!r}].rank() in its place, "
        "and pass scale='rank'."
    )


def read_as_text(name: str, values: Iterable[Hashable]) -> str:
    """A sentence if `values` look like numbers that were read as text; otherwise nothing."""
    texts = [value.strip() for value in values if isinstance(value, str)]
    commas = [text for text in texts if _COMMA.fullmatch(text)]
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    start = f"{name} looks like numbers that were read as text"
    if commas and len(commas) + len(numbers) >= 0.8 * len(texts):
        return (
            f"{start}, because of decimal commas or thousands separators ({listing(commas, 3)}). "
            "Read the file with decimal=',' or thousands=','."
        )
    strays = sorted(set(texts) - set(numbers))
    # Whole numbers as text are often labels, so only a stray that is no label gives them away.
    marked = 0 < len(strays) < len(numbers) / 2 and all(map(_MARKER.fullmatch, strays))
    decimals = sum("." in x for x in numbers) > len(texts) / 2
    typed = bool(strays) and not any(map(_LABEL.fullmatch, strays))
    if marked or (len(numbers) >= max(8, 0.8 * len(texts)) and (decimals or typed)):
        cause = f", because of {listing(strays, 3)}" if strays else ""
        return f"{start}{cause}. Convert it with pd.to_numeric, or read the file with na_values=."
    return ""


def level_caveats(name: str, levels: Iterable[Hashable]) -> list[Caveat]:
    """The doubts about a factor's levels: twins, blanks, and numbers read as text."""
    spellings: dict[str, list[str]] = {}
    for level in (levels := list(levels)):
        if isinstance(level, str):
            key = " ".join(unicodedata.normalize("NFKC", level).strip("\ufeff\u200b").split())
            spellings.setdefault(key.casefold(), []).append(level)
    found = [read_as_text(name, levels)]
    if twins := [x for key, group in spellings.items() if key and len(group) > 1 for x in group]:
        found.append(
            f"Levels of {name} differ only by case or spaces, and count as different: "
            f"{listing(twins)}. If they are the same, use .str.strip().str.lower() and fit again."
        )
    if "" in spellings:
        found.append(f"{name} has a blank level. If it means missing, set it to NaN and fit again.")
    return [Caveat("levels", text, (name,)) for text in found if text]
