"""Factors, and finding their levels and their order.

Formula engines sort text alphabetically, which puts "high" before "low" and "10 mg" before
"5 mg". A trend test on that order runs without complaint and means nothing. So a factor
records whether its order was declared, and otherwise only numbers and dates supply one.
"""

from __future__ import annotations

import datetime
import numbers
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.messy import read_as_text

UNSIGNED_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# In "dose-1" the hyphen belongs to the prefix; in "-1" and "log dose -1" it is a sign.
_HYPHENATED = re.compile(rf"(\D*[^\W\d][-.])({UNSIGNED_NUMBER})(\D*)")
_SIGNED = re.compile(rf"(\D*?)([-+]?{UNSIGNED_NUMBER})(\D*)")


@dataclass(frozen=True)
class Factor:
    """A name and its levels. `ordered` says that the user chose the order of `levels`."""

    name: str
    levels: tuple[Hashable, ...]
    ordered: bool = False
    aliases: tuple[str, ...] = ()


def plain(level: Any) -> Hashable:
    """A level as Python or pandas would write it, not as a NumPy scalar."""
    if isinstance(level, np.datetime64):
        return pd.Timestamp(level)
    if isinstance(level, np.timedelta64):
        return pd.Timedelta(level)
    return level.item() if isinstance(level, np.generic) else level


def label(level: Hashable) -> str:
    """The text that stands for a level in tables and in contrast strings."""
    if isinstance(level, datetime.datetime) and level.time() == datetime.time():
        return level.date().isoformat()
    return str(level)


def as_list(value: Any) -> list[Any]:
    """One item or several, as a list. Text is one item, and None is no item."""
    if value is None:
        return []
    return list(value) if pd.api.types.is_list_like(value) else [value]


class LevelFinder:
    """Finds a level by its value, its label, or another spelling of its number."""

    def __init__(self, levels: Sequence[Hashable]) -> None:
        self.levels = levels
        self._positions: dict[Hashable, int] = {label(x): i for i, x in enumerate(levels)}
        self._positions.update({level: i for i, level in enumerate(levels)})

    def get(self, key: Any) -> int | None:
        """The level's position, or None."""
        if isinstance(key, tuple | list):
            key = ":".join(label(plain(part)) for part in key)
        if not isinstance(key, Hashable):
            return None
        spellings = [plain(key), label(plain(key))]
        if isinstance(key, str) and re.fullmatch(rf"[-+]?{UNSIGNED_NUMBER}", key):
            spellings.append(int(key) if key.lstrip("+-").isdecimal() else float(key))
        return next((self._positions[x] for x in spellings if x in self._positions), None)

    def find(self, key: Any) -> int:
        """The level's position, or an error that lists the levels."""
        position = self.get(key)
        if position is None:
            raise unknown("level", plain(key), self.levels)
        return position

    def find_all(self, keys: Iterable[Any], what: str) -> list[int]:
        """The positions of `keys`, none of which may repeat."""
        positions = [self.find(key) for key in keys]
        if repeated := [i for i, count in Counter(positions).items() if count > 1]:
            names = listing(self.levels[i] for i in repeated)
            raise ContrastError(f"{what} repeats {names}. Name each level once.")
        return positions

    def permutation(self, keys: Iterable[Any], what: str) -> list[int]:
        """The positions of `keys`, which must name every level once."""
        positions = self.find_all(keys, what)
        if omitted := sorted(set(range(len(self.levels))) - set(positions)):
            raise ContrastError(
                f"{what} omits {listing(self.levels[i] for i in omitted)}. Name every level, "
                "or keep only some with at={factor: [levels]}."
            )
        return positions


def numeric_values(levels: Sequence[Any]) -> Floats | None:
    """The distinct numbers that the levels stand for, or None. Dates count in days."""
    if all(isinstance(level, numbers.Real) for level in levels):
        values = [float(level) for level in levels]
    elif all(isinstance(level, datetime.date | datetime.timedelta) for level in levels):
        values = [(level - min(levels)) / datetime.timedelta(days=1) for level in levels]
    elif all(isinstance(level, str) for level in levels):
        values = _numbers_in_text(levels)
    else:
        return None
    usable = len(set(values)) == len(levels) and np.isfinite(values).all()
    return np.array(values) if usable else None


def _numbers_in_text(levels: Sequence[str]) -> list[float]:
    for pattern in (_HYPHENATED, _SIGNED):
        parts = [match for level in levels if (match := pattern.fullmatch(level.strip()))]
        surroundings = {(part[1].strip(), part[3].strip()) for part in parts}
        if len(parts) == len(levels) and len(surroundings) == 1:
            return [float(part[2]) for part in parts]
    return []


def natural_ranks(factor: Factor) -> Floats | None:
    """Numbers that sort the factor's levels in their real order, if they have one."""
    if factor.ordered:
        return np.arange(len(factor.levels), dtype=float)
    return numeric_values(factor.levels)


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
