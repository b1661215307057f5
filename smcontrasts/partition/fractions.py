"""The effects of a fraction of a 2ᵖ factorial, and what each is aliased with."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import listing
from smcontrasts.core.means import MeanSet
from smcontrasts.partition.bases import Basis
from smcontrasts.simultaneous.rows import Matrix

#: Aliases are listed up to the highest order for which there are at most this many effects.
_MOST_EFFECTS = 5000


def fraction_basis(
    means: MeanSet, signs: Floats, terms: Sequence[Collection[str]], rule: str
) -> Basis:
    """`signs` has ±1 for each cell and factor. The effects are the model's `terms`, if it has any.

    Of effects with one column, the first names the row, and the others are its aliases.
    """
    names = [factor.name for factor in means.factors]
    wanted = [
        tuple(i for i, x in enumerate(names) if x in own)
        for own in terms
        if own and set(own) <= set(names)
    ]
    chosen = []
    columns = [np.ones(len(signs))]
    axes = np.ones((1, len(signs))) / np.sqrt(len(signs))
    for effect in sorted(wanted, key=lambda x: (len(x), x)) or _effects(len(names)):
        column = signs[:, effect].prod(axis=1)
        if np.linalg.norm(rest := column - axes @ column @ axes) > 1e-6:
            chosen.append(effect)
            columns.append(column)
            axes = np.vstack([axes, rest / np.linalg.norm(rest)])
    rows = 2 * np.linalg.pinv(np.array(columns).T)[1:]
    rows[np.abs(rows) < 1e-12] = 0.0

    def label(effect: tuple[int, ...]) -> str:
        return ":".join(names[i] for i in effect)

    others = list(dict.fromkeys([*_effects(len(names)), *wanted]))
    cosines = (
        np.array(columns) @ np.array([signs[:, x].prod(axis=1) for x in others]).T / len(signs)
    )
    aliases = [
        [
            f"{'-' if own[i] < 0 else ''}{label(others[i])}"
            for i in np.flatnonzero(np.abs(own) > 1 - 1e-9)
            if others[i] != effect
        ]
        for effect, own in zip([(), *chosen], cosines, strict=True)
    ]
    highest = max(map(len, _effects(len(names))))
    note = (
        f"The {len(signs)} cells are a fraction of the 2^{len(names)}, so a row is the sum of its "
        "effect and its aliases."
    )
    note += f" Those are listed up to order {highest}." if highest < len(names) else ""
    if aliases[0]:
        note += f" The mean is aliased with {listing(aliases[0], 7)}."
    if (np.abs(np.abs(cosines) - 0.5) < 0.5 - 1e-9).any():
        note += " The fraction is not regular: other effects are partly aliased with the rows too."
    labels = list(map(label, chosen))
    basis = Basis(
        means, Matrix(labels, rows), np.arange(len(rows))[::-1], "factorial effects", rule
    )
    return replace(basis, notes=(note,), aliases=dict(zip(labels, aliases[1:], strict=True)))


def _effects(count: int) -> Iterator[tuple[int, ...]]:
    total = 0
    for order in range(1, count + 1):
        if (total := total + math.comb(count, order)) > _MOST_EFFECTS and order > 2:
            return
        yield from itertools.combinations(range(count), order)
