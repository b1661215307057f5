"""The user's own tree, written as nested lists of levels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from smcontrasts.core.errors import ContrastError, is_number
from smcontrasts.core.levels import LevelFinder
from smcontrasts.partition.links import Linkage, join

_MAX_DEPTH = 800


def is_grouping(basis: Any, finder: LevelFinder) -> bool:
    """Whether a list holds levels, and not coefficients or contrast strings."""
    if not isinstance(basis, list | tuple) or not basis:
        return False
    leaves = list(_leaves(basis, finder))
    known = [finder.get(leaf) is not None for leaf in leaves]
    if not all(map(is_number, leaves)):
        nested = any(_is_group(item, finder) for item in basis)
        return any(known) if nested else all(known)
    try:
        shape = np.shape(basis)
    except ValueError:  # ragged
        return all(known) or len(leaves) <= len(finder.levels)
    if shape[-1] == len(finder.levels) and np.allclose(np.sum(basis, axis=-1), 0):
        return False
    return all(known)


def read_grouping(grouping: Any, finder: LevelFinder) -> tuple[list[int], list[Linkage]]:
    """The levels' positions as the grouping lists them, and its links from the leaves up."""
    positions = finder.permutation(_leaves(grouping, finder), "The grouping")
    links: list[Linkage] = []

    def walk(node: Any, start: int) -> int:
        if not _is_group(node, finder):
            return start + 1
        if not node:
            raise ContrastError("The grouping holds an empty list. Remove it.")
        edges = [start]
        for child in node:
            edges.append(walk(child, edges[-1]))
        links.extend(join(edges))
        return edges[-1]

    walk(grouping, 0)
    return positions, links


def _is_group(node: Any, finder: LevelFinder) -> bool:
    """A tuple is a group unless it names a cell."""
    return isinstance(node, list) or (isinstance(node, tuple) and finder.get(node) is None)


def _leaves(node: Any, finder: LevelFinder, depth: int = 0) -> Iterator[Any]:
    if depth > _MAX_DEPTH:
        raise ContrastError(
            f"The grouping is nested more than {_MAX_DEPTH} deep. For each level against those "
            "before it, use basis='helmert'."
        )
    for child in node:
        yield from _leaves(child, finder, depth + 1) if _is_group(child, finder) else [child]
