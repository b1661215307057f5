"""Factors, and finding their levels."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Integers, check_range
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, brief, listing, unknown

UNSIGNED_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class Factor:
    """A name and its levels. `ordered` says that the user chose the order of `levels`.

    They may have only `listed` them so, and `doubts` are for a method that relies on that order.
    `reference` is the level that the formula declares as its baseline, if that is not the first.
    """

    name: str
    levels: tuple[Hashable, ...]
    ordered: bool = False
    aliases: tuple[str, ...] = ()
    doubts: tuple[Caveat, ...] = ()
    reference: Hashable | None = None
    listed: bool = False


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


def all_codes(factors: Sequence[Factor]) -> Integers:
    """The codes of every cell of crossed factors, a row for each. No factors make one cell."""
    if not factors:
        return np.zeros((1, 0), int)
    return np.argwhere(np.ones([len(factor.levels) for factor in factors]))


def cell_names(factors: Sequence[Factor], codes: Integers) -> list[str]:
    """The text that stands for each row of `codes`, such as "a:high"."""
    return [
        ":".join(label(factor.levels[code]) for factor, code in zip(factors, row, strict=True))
        for row in codes.tolist()
    ]


def as_list(value: Any) -> list[Any]:
    """One item or several, as a list. Text is one item, and None is no item."""
    if value is None:
        return []
    check_range(value)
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
            if any(isinstance(part, list | dict) for part in key):
                return None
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
        if not isinstance(keys, Iterable):
            raise ContrastError(f"{what} must be a list of levels; got {brief(keys)}.")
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
