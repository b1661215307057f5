"""The corners of a partial order: upper sets that are connected, with a connected complement.

A control below 200 treatments has 2²⁰⁰ upper sets and 200 corners, so we cannot list the first
and filter them. We decide one level at a time whether it is in the set, and after each step
draw every conclusion that the order and the two connections force. A set is an integer's bits.
"""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.ordering.limits import check_corners, check_work

_MOST_STEPS = 10_000_000


def order_corners(lower: Integers, upper: Integers, size: int) -> Floats:
    """Rows of 0 and 1, for the connected order in which each `lower` is at most its `upper`."""
    graph = sparse.coo_matrix((np.ones(len(lower)), (lower, upper)), shape=(size, size))
    count, tied = csgraph.connected_components(graph, connection="strong")
    below: dict[int, set[int]] = {point: set() for point in range(count)}
    for low, high in zip(tied[lower].tolist(), tied[upper].tolist(), strict=True):
        below[high] |= {low} - {high}
    rank = {point: i for i, point in enumerate(TopologicalSorter(below).static_order())}
    arrows = [(rank[low], rank[high]) for high, lows in below.items() for low in lows]
    width, found = (count + 7) // 8, []
    for members in _Search(count, arrows).corners():
        found.append(members.to_bytes(width, "little"))
        check_corners(len(found))
    packed = np.frombuffer(b"".join(found), np.uint8).reshape(-1, width)
    bits = np.unpackbits(packed, axis=1, bitorder="little")
    return bits[:, [rank[point] for point in tied.tolist()]].astype(float)


class _Search:
    """Points are numbered so that every arrow rises."""

    def __init__(self, count: int, arrows: list[tuple[int, int]]) -> None:
        self._all, self._steps = (1 << count) - 1, 0
        self._above, self._below = ([1 << i for i in range(count)] for _ in range(2))
        for low, high in sorted(arrows):
            self._below[high] |= self._below[low]
        for low, high in sorted(arrows, reverse=True):
            self._above[low] |= self._above[high]
        self._related = [a | b for a, b in zip(self._above, self._below, strict=True)]

    def corners(self) -> Iterator[int]:
        pending = [(0, 0)]
        while pending:
            check_work(self._steps, _MOST_STEPS)
            inside, outside = self._settle(*pending.pop())
            if inside & outside:
                continue
            if undecided := self._all & ~(inside | outside):
                point = undecided.bit_length() - 1
                pending.append((inside, outside | self._below[point]))
                pending.append((inside | self._above[point], outside))
            elif inside and outside:
                yield inside

    def _settle(self, inside: int, outside: int) -> tuple[int, int]:
        """What cannot be joined to one side goes to the other. The sides overlap on failure."""
        while not inside & outside:
            cut_off = self._unreachable(inside, self._all & ~outside, top_first=True)
            outside |= self._closure(cut_off, self._below)
            if inside & outside:
                break
            cut_off = self._unreachable(outside, self._all & ~inside, top_first=False)
            if not cut_off:
                break
            inside |= self._closure(cut_off, self._above)
        return inside, outside

    def _unreachable(self, side: int, allowed: int, *, top_first: bool) -> int:
        """The `allowed` points with no path among them to one point of `side`.

        An extreme point reaches the most, so taking those first often ends it in two steps.
        """
        if not side:
            return 0
        fresh = 1 << (side.bit_length() - 1) if top_first else side & -side
        left = allowed ^ fresh
        while fresh and left:
            point = (fresh if top_first else fresh & -fresh).bit_length() - 1
            reached = self._related[point] & left
            fresh, left = fresh ^ (1 << point) | reached, left ^ reached
            self._steps += 1
        return left

    def _closure(self, points: int, beyond: list[int]) -> int:
        closed = 0
        while points := points & ~closed:
            closed |= beyond[points.bit_length() - 1]
            self._steps += 1
        return closed
