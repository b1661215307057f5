"""The contrasts by which one factor, or a list of cells, is split."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, unknown_method
from smcontrasts.core.levels import LevelFinder
from smcontrasts.core.means import MeanSet
from smcontrasts.core.real_order import natural_ranks, spacing_note
from smcontrasts.display.style import either
from smcontrasts.partition.grouping import is_grouping, read_grouping
from smcontrasts.partition.links import (
    Linkage,
    helmert_links,
    link_labels,
    link_matrix,
    oktaba_links,
)
from smcontrasts.simultaneous import families
from smcontrasts.simultaneous.custom import check_positions, custom_rows
from smcontrasts.simultaneous.rows import Matrix

NAMES = ("oktaba", "helmert", "poly", "factorial")


@dataclass(frozen=True, eq=False)
class Basis:
    """Contrasts of `means` as they are listed, and the `sequence` of their orthogonalisation.

    `rule` says that sequence in words. `links` is the tree, if the contrasts are one. In `title`,
    {whose} stands for the word that calls the user's own contrasts theirs.
    """

    means: MeanSet
    rows: Matrix
    sequence: Integers
    title: str
    rule: str
    links: Sequence[Linkage] = ()
    notes: tuple[str | Caveat, ...] = ()
    aliases: Mapping[str, list[str]] = field(default_factory=dict)
    #: Whether the rows, or those of a factor in their products, are made by Oktaba's linking.
    linked: bool = False

    @property
    def name(self) -> str:
        return self.title.format(whose=either("your", "the given"))


def simple_basis(means: MeanSet, basis: Any, base: int, order: Any) -> Basis:
    """A tree, polynomials or the user's contrasts."""
    finder = LevelFinder(means.levels)
    if is_grouping(basis, finder):
        if order is not None:
            raise ContrastError("A grouping sets the order of the levels. Leave out order=.")
        positions, links = read_grouping(basis, finder)
        return _tree(
            means.take(positions), links, "{whose} grouping", runs=positions == sorted(positions)
        )
    name = basis if isinstance(basis, str) else None
    if order is not None:
        means = means.arranged(order)
    elif name in NAMES:
        means = means.in_natural_order(required=name == "poly" and len(means) > 2)
    unordered = order is None and any(natural_ranks(factor) is None for factor in means.factors)
    if name == "poly" and not unordered:
        rows, notes = families.poly(means), (spacing_note(means.levels),)
        sequence = np.arange(len(rows.labels))[::-1]
        return Basis(means, rows, sequence, "polynomials", "from the last row up", notes=notes)
    if name in NAMES:
        hints = (_as_listed(means),) if unordered and len(means) > 2 else ()
        if name == "oktaba":
            title = f"Oktaba's comparisons to the base {base}"
            return _tree(means, oktaba_links(len(means), base), title, hints)
        return _tree(means, helmert_links(len(means)), "Helmert's comparisons", hints)
    if name is not None and name.isidentifier() and finder.get(name) is None:
        raise unknown_method(
            "basis", name, NAMES, " Or give a grouping, or contrasts such as 'b - a'."
        )
    rows = custom_rows(basis, means.levels, means.factors)
    if order is None:
        means = means.warning(*check_positions(basis, means))
    return Basis(means, rows, np.arange(len(rows)), "{whose} contrasts", "from the first down")


def _as_listed(means: MeanSet) -> Caveat:
    text = f"The levels of {means.term} are linked as listed"
    return Caveat("order", f"{text}; order= regroups them.", in_print=f"{text}.")


def _tree(
    means: MeanSet,
    links: Sequence[Linkage],
    name: str,
    notes: tuple[Caveat, ...] = (),
    *,
    runs: bool = True,
) -> Basis:
    rows = Matrix(
        link_labels(links, means.labels, runs=runs), link_matrix(links, len(means)).astype(float)
    )
    sequence = np.arange(len(links))
    return Basis(means, rows, sequence, name, "from the leaves up", links, notes, linked=True)


def _oktaba_rows(means: MeanSet) -> Matrix:
    return _tree(means, oktaba_links(len(means), 2), "").rows


#: The "oktaba" family of `contrasts`.
OKTABA_FAMILY = families.Recipe("Oktaba's comparisons", _oktaba_rows, order="used", weighted=True)
