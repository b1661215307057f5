"""Comparisons that link two groups of levels, and join all the levels into one tree.

A link gives every level of a group the same coefficient, so it is orthogonal to every link
inside that group: Oktaba's property B. Any tree on n levels is n - 1 orthogonal comparisons.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Integers
from smcontrasts.core.errors import ContrastError, brief, is_number

_MOST_NAMES = 4


@dataclass(frozen=True)
class Linkage:
    """Levels `start:middle` against `middle:stop`, with Oktaba's type and order."""

    start: int
    middle: int
    stop: int
    type: int = 1
    order: int = 1

    def groups(self, names: Sequence[str], *, runs: bool = True) -> tuple[str, str]:
        """The two sides in words. A long side is "first to last" only if the levels are `runs`."""

        def words(side: Sequence[str]) -> str:
            if len(side) <= _MOST_NAMES:
                return ", ".join(side)
            if runs:
                return f"{side[0]} to {side[-1]}"
            return f"{side[0]}, {side[1]} and {len(side) - 2} more"

        return words(names[self.start : self.middle]), words(names[self.middle : self.stop])


def link_labels(links: Sequence[Linkage], names: Sequence[str], *, runs: bool) -> list[str]:
    """Labels such as "ctrl, low vs high"."""
    names = [f"({name})" if ", " in name or " vs " in name else name for name in names]
    return [" vs ".join(link.groups(names, runs=runs)) for link in links]


def link_matrix(links: Sequence[Linkage], size: int) -> Integers:
    """The smallest integers, positive on the left (Oktaba, section 2b)."""
    matrix = np.zeros((len(links), size), dtype=np.int64)
    for row, link in zip(matrix, links, strict=True):
        left, right = link.middle - link.start, link.stop - link.middle
        common = math.gcd(left, right)
        row[link.start : link.middle] = right // common
        row[link.middle : link.stop] = -left // common
    return matrix


def check_base(base: Any) -> int:
    """The base as an integer."""
    if not is_number(base) or not 2 <= base < math.inf or base != int(base):
        raise ContrastError(f"base must be a whole number of at least 2; got {brief(base)}.")
    return int(base)


def oktaba_links(size: int, base: int) -> list[Linkage]:
    """Oktaba, sections 2a and 2b, in the order of his Table 1."""
    links: list[Linkage] = []
    order = 1
    while (width := base**order) <= size:
        for start in range(0, size - width + 1, width):
            edges = range(start, start + width + 1, width // base)
            links += (
                join(edges, 1, order)
                if base > 2
                else [Linkage(edges[0], edges[1], edges[2], 1, order)]
            )
        order += 1
    start, third = 0, []
    for power in reversed(range(order)):
        if count := (size - start) // base**power:
            stop = start + count * base**power
            links += join(range(start, stop + 1, base**power), 2, power)
            third += [Linkage(0, start, stop, 3, power)] if start else []
            start = stop
    return links + third


def join(edges: Sequence[int], kind: int = 1, order: int = 1) -> Iterator[Linkage]:
    """Link the adjacent sets between `edges` to the base 2: his fundamental conjunction."""
    for link in oktaba_links(len(edges) - 1, 2) if len(edges) > 2 else []:
        yield Linkage(edges[link.start], edges[link.middle], edges[link.stop], kind, order)


def helmert_links(size: int) -> list[Linkage]:
    """Irwin's matrix: all earlier levels against the next."""
    return [Linkage(0, i, i + 1) for i in range(1, size)]
