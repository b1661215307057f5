"""The one rule for the real order of a factor's levels.

Formula engines and `groupby` sort text alphabetically, which puts "high" before "low" and "10 mg"
before "5 mg". A trend test on that order runs without complaint and means nothing. So a factor
records whether its order was declared, and otherwise only numbers and dates supply one.
"""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import UNSIGNED_NUMBER, Factor, label
from smcontrasts.core.messy import read_as_text

_LETTER = r"[^\W\d_]"
# Other digits may stand only in a name or a unit, as in "CO2 400" and "5 mg/m2": not in "1/2".
_PREFIX = rf"(?:\D|(?<={_LETTER})\d+(?=[\s_=]))*?"
_UNIT = rf"(?P<unit>(?:\D|(?<={_LETTER})(?:\^?-?\d))*)"
_SIZE = (
    rf"(?:(?P<times>{UNSIGNED_NUMBER})\s*[x×*·]\s*(?=10\^))?(?P<number>{UNSIGNED_NUMBER})"
    rf"(?:\^[({{]?(?P<power>[-+]?{UNSIGNED_NUMBER})[)}}]?)?"
)
# In "dose-1" the hyphen belongs to the prefix; in "-1" and "log dose -1" it is a sign.
_PATTERNS = (
    re.compile(rf"(?P<prefix>{_PREFIX}{_LETTER}[-.])(?P<sign>){_SIZE}{_UNIT}"),
    re.compile(rf"(?P<prefix>{_PREFIX})(?P<sign>^[-+]\s+|[-+]?){_SIZE}{_UNIT}"),
)
#: The units that are written before their number, as in "Day 7".
_LEADING_UNITS = {"minute", "min", "hour", "hr", "day", "week", "wk", "month", "year", "age", "ph"}
_DASHES = str.maketrans("−–—‐‑－", "------")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")


def listed_factor(name: str, levels: Sequence[Hashable]) -> Factor:
    """The factor for levels known only as a list, which a person or a sort may have ordered.

    Numeric text that stands in text order takes its numeric order. Any other list is taken as the
    real order, with a doubt if a sort could have made it, or if it shuffles numbers.
    """
    values, doubt = numeric_values(levels), ""
    # No sort leaves true numbers in text order: 100, 20, 4 were listed so on purpose.
    alphabetical = all(isinstance(level, str) for level in levels) and is_text_order(levels)
    if values is not None and (alphabetical or (np.diff(values) > 0).all()):
        return Factor(name, tuple(levels))
    if values is not None and not (np.diff(values) < 0).all():
        doubt = "which is not their numeric order"
    elif values is None and alphabetical:
        doubt = "which is alphabetical order and may not be the real one"
    text = (
        f"The levels of {name} are taken to rise as listed ({listing(levels)}), {doubt}. "
        "Pass order=[lowest, ..., highest] to confirm or change that."
    )
    doubts = (Caveat("order", text, (name,)),) if doubt else ()
    return Factor(name, tuple(levels), ordered=True, doubts=doubts, listed=True)


def is_text_order(levels: Sequence[Hashable]) -> bool:
    """Whether sorting the labels as text, with or without regard to case, leaves them as is."""
    labels = [label(level) for level in levels]
    return labels in (sorted(labels), sorted(labels, key=str.casefold))


def numeric_values(levels: Sequence[Any]) -> Floats | None:
    """The distinct numbers that the levels stand for, or None. Dates count in days."""
    try:
        if all(isinstance(level, numbers.Real) for level in levels):
            values = [float(level) for level in levels]
        elif all(isinstance(level, datetime.date | datetime.timedelta) for level in levels):
            start = min(levels)
            values = [(level - start) / datetime.timedelta(days=1) for level in levels]
        elif all(isinstance(level, str) for level in levels):
            values = [_value(part) for part in _numbers_in_text(levels)]
        else:
            return None
    except (TypeError, OverflowError):  # kinds of date that do not compare, or a vast integer
        return None
    usable = len(set(values)) == len(levels) and np.isfinite(values).all()
    return np.array(values) if usable else None


def are_amounts(levels: Sequence[Any]) -> bool:
    """Whether the levels are numbers or dates, or carry a unit. B73 and "Diet 4" are codes."""
    if numeric_values(levels) is None:
        return False
    parts = _numbers_in_text(levels) if isinstance(levels[0], str) else []
    words = {word.lower() for x in parts for word in re.findall(f"{_LETTER}+", x["prefix"])}
    return not words or any(x["unit"] for x in parts) or not words.isdisjoint(_LEADING_UNITS)


def _numbers_in_text(levels: Sequence[str]) -> list[re.Match[str]]:
    texts = [_plain_signs(level) for level in levels]
    for pattern in _PATTERNS:
        parts = [match for text in texts if (match := pattern.fullmatch(text))]
        if len(parts) == len(levels) and _share_a_unit(parts):
            return parts
    return []


def _share_a_unit(parts: Sequence[re.Match[str]]) -> bool:
    """Whether one prefix and unit surround the numbers. Zero needs no unit, and one no plural."""
    units = {(x["unit"].strip(), _value(x)) for x in parts if x["unit"] or _value(x) != 0}
    plurals = {unit for unit, value in units if value != 1}
    # "1 m" is no singular of "2 ms", so only a word has a plural.
    names = {f"{x}s" if len(x) > 2 and f"{x}s" in plurals else x for x, _ in units}
    return len(names) <= 1 and len({part["prefix"].strip() for part in parts}) == 1


def _plain_signs(text: str) -> str:
    """With "-" for every kind of minus, and "^" for every kind of exponent."""
    text = re.sub(r"(?<=\d)[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda x: "^" + x[0].translate(_RAISED), text)
    text = re.sub(r"(?i)\b(minus|neg)[\s_]*(?=\.?\d)", "-", text)
    text = text.translate(_DASHES).replace("**", "^").strip()
    return re.sub(r"^-([$€£¥])", r"\1-", text)


def _value(part: re.Match[str]) -> float:
    with np.errstate(all="ignore"):
        size = np.power(float(part["number"]), float(part["power"] or 1))
        size = size * float(part["times"] or 1)
    return float(size * (-1 if "-" in part["sign"] else 1))


def natural_ranks(factor: Factor) -> Floats | None:
    """Numbers that sort the factor's levels in their real order, if they have one."""
    if factor.ordered:
        return np.arange(len(factor.levels), dtype=float)
    return numeric_values(factor.levels)


def required_ranks(factor: Factor, cure: str = "") -> Floats:
    """`natural_ranks`, for a method whose result means nothing on a wrong order."""
    if (ranks := natural_ranks(factor)) is None:
        raise no_order(factor.name, factor.levels, cure)
    return ranks


def no_order(name: str, levels: Sequence[Hashable], cure: str = "") -> ContrastError:
    """The error for a method that needs an order which the levels lack."""
    cure = cure or "order=[lowest, ..., highest], or make the column an ordered Categorical"
    cure = read_as_text(name, levels) or f"Pass {cure}."
    return ContrastError(
        f"The levels of {name} ({listing(levels)}) have no known order, and alphabetical order "
        f"is not taken for one. {cure}"
    )


def spacing(levels: Sequence[Hashable]) -> Floats:
    """Increasing positions for levels in order: their numbers if monotone, else 0, 1, 2, ..."""
    values = numeric_values(levels)
    if values is not None:
        for positions in (values, -values):
            if (np.diff(positions) > 0).all():
                return positions
    return np.arange(len(levels), dtype=float)


def spacing_note(levels: Sequence[Hashable]) -> str:
    """The summary's sentence on what `spacing` gives."""
    values = numeric_values(levels)
    if values is not None and np.array_equal(np.abs(values), np.abs(spacing(levels))):
        return "The levels are spaced by their numeric values."
    return "The levels are taken as equally spaced."
