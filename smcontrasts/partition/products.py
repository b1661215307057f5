"""Bases for the cells of crossed factors: products of a contrast or a mean from each factor."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import Factor
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import FactorNames
from smcontrasts.partition.bases import Basis, simple_basis
from smcontrasts.partition.fractions import fraction_basis
from smcontrasts.simultaneous.families import crossed, factor_labels
from smcontrasts.simultaneous.rows import Matrix

_RULE = "from the highest interaction down"


def by_factor(given: Any, means: MeanSet) -> dict[str, Any] | None:
    """A dict whose keys are all factors of the cells, under their own names; otherwise None."""
    if not isinstance(given, Mapping) or not given:
        return None
    names = [FactorNames(means.factors).get(key) for key in given]
    return None if None in names else dict(zip(map(str, names), given.values(), strict=True))


def product_basis(means: MeanSet, basis: Any, base: int, order: Any, interaction: bool) -> Basis:
    """Every main effect and interaction of the cells, or the highest `interaction` alone."""
    factor_labels(means, "A breakdown into products")
    names = [factor.name for factor in means.factors]
    choices = by_factor(basis, means) or dict.fromkeys(names, basis)
    if missing := [name for name in names if name not in choices]:
        raise ContrastError(f"basis names no basis for {listing(missing)}. Give each factor one.")
    orders = _orders(order, means)
    parts = [
        simple_basis(_margin(means, i), choices[name], base, orders.get(name))
        for i, name in enumerate(names)
    ]
    labels = [
        [f"{name} {row}" if " " not in row else f"{name} ({row})" for row in part.rows.labels]
        for name, part in zip(names, parts, strict=True)
    ]
    means, rows, sequence = _multiply(means, parts, labels, " × ", interaction)
    notes = tuple(_of_factor(x.means.term, note) for x in parts for note in x.notes)
    title = "products of " + " and ".join(dict.fromkeys(part.title for part in parts))
    means = means.warning(*(caveat for x in parts for caveat in x.means.origin.caveats))
    return Basis(
        means, rows, sequence, title, _RULE, notes=notes, linked=any(x.linked for x in parts)
    )


def _of_factor(name: str, note: str | Caveat) -> str | Caveat:
    if isinstance(note, str):
        return f"{name}: {note}"
    return replace(note, text=f"{name}: {note.text}", in_print=f"{name}: {note.in_print}")


def factorial_basis(
    means: MeanSet, order: Any, interaction: bool, terms: Sequence[Collection[str]] = ()
) -> Basis:
    """The effects of a 2ᵖ factorial, each scaled as a difference of two means."""
    count = len(means).bit_length() - 1
    if len(means.factors) == 1 and len(means) == 2**count > 2:
        return _standard_order(means, order, interaction)
    if (interaction and len(means) != 2 ** len(means.factors)) or any(
        len(set(codes)) != 2 for codes in means.term_codes.T
    ):
        raise ContrastError(
            f"The factorial basis needs the 2^p cells of two-level factors, such as term='a:b:c'; "
            f"{means.term} has {len(means)}. Keep two levels with at=, or use basis='poly'."
        )
    orders, parts = _orders(order, means), []
    for i, factor in enumerate(means.factors):
        part = simple_basis(_margin(means, i), "helmert", 2, orders.get(factor.name))
        parts.append(replace(part, rows=Matrix(part.rows.labels, -part.rows.coefficients)))
    signs = ", ".join(f"{x.means.term} = {x.means.labels[1]}" for x in parts)
    note = f"An effect is the mean of its + cells less that of its - cells; + is {signs}."
    if len(means) < 2 ** len(parts):
        high = means.term_codes == [part.means.term_codes[1, 0] for part in parts]
        found = fraction_basis(means, 2.0 * high - 1, terms, _RULE)
        return replace(found, notes=(note, *found.notes))
    labels = [[part.means.term] for part in parts]
    means, rows, sequence = _multiply(means, parts, labels, ":", interaction)
    rows = Matrix(rows.labels, np.sign(rows.coefficients) * 2 / len(means))
    notes = [note]
    if means.sizes is not None and not means.by and not means.sizes.all():
        notes.append(
            f"Only {np.count_nonzero(means.sizes)} of the {len(means)} cells were run, so effects "
            "that the model omits may be aliased with the rows, wholly or in part."
        )
    return Basis(means, rows, sequence, "factorial effects", _RULE, notes=tuple(notes))


def with_aliases(
    basis: Basis, whole: MeanSet, order: Any, terms: Sequence[Collection[str]]
) -> Basis:
    """The effects in one `by` group, with their aliases if the `whole` experiment is a fraction."""
    if whole.sizes is None or len(whole.factors) < 2:
        return basis
    run = np.unique(whole.term_codes[whole.sizes > 0], axis=0)
    kept = np.flatnonzero((basis.means.term_codes[:, None] == run).all(axis=2).any(axis=1))
    if 2 * len(kept) > len(basis.means) or not np.ptp(run, axis=0).all():
        return basis
    found = factorial_basis(basis.means.take(kept), order, False, terms)
    return replace(basis, notes=found.notes, aliases=found.aliases)


def _standard_order(means: MeanSet, order: Any, interaction: bool) -> Basis:
    """One factor whose levels are the combinations (1), a, b, ab, c, ..."""
    means = means.in_natural_order(required=True) if order is None else means.arranged(order)
    count = len(means).bit_length() - 1
    cells = replace(
        means,
        by=(),
        factors=tuple(Factor(chr(ord("A") + i), (0, 1)) for i in range(count)),
        codes=np.arange(len(means))[:, None] >> np.arange(count) & 1,
    )
    found = factorial_basis(cells, None, interaction)
    positions = found.means.term_codes @ 2 ** np.arange(count)
    rows = Matrix(found.rows.labels, found.rows.coefficients[:, np.argsort(positions)])
    note = f"{listing(means.levels, 4)} are taken in Yates's standard order: (1), a, b, ab, ..."
    return replace(found, means=means, rows=rows, notes=(note,))


def _orders(order: Any, means: MeanSet) -> dict[str, Any]:
    orders = by_factor(order, means)
    if order is None or orders:
        return orders or {}
    if len(means.factors) == 1:
        return {means.term: order}
    raise ContrastError(
        "For products, order is a dict from a factor to its levels, such as "
        f"{{{means.factors[0].name!r}: [lowest, ..., highest]}}."
    )


def _margin(means: MeanSet, position: int) -> MeanSet:
    """One cell for each level of a factor. Only its levels are used."""
    first = np.sort(np.unique(means.term_codes[:, position], return_index=True)[1])
    cells = means.take(first)
    codes = cells.term_codes[:, [position]]
    return replace(cells, by=(), factors=(means.factors[position],), codes=codes)


def _multiply(
    means: MeanSet, parts: Sequence[Basis], names: list[list[str]], times: str, interaction: bool
) -> tuple[MeanSet, Matrix, Any]:
    """The cells in the parts' orders, their products, and the sequence for those.

    Within an effect the first factor varies fastest, as in R's tables.
    """
    ranks = []
    for part, codes in zip(parts, means.term_codes.T.tolist(), strict=True):
        ranks.append(list(map(part.means.term_codes[:, 0].tolist().index, codes)))
    means = means.take(np.lexsort(ranks[::-1]))
    matrices = [
        np.vstack([np.full(len(x.means), 1 / len(x.means)), x.rows.coefficients]) for x in parts
    ]
    turns = [np.argsort(part.sequence) for part in parts]
    labels, chosen, keys = [], [], []
    degrees = [len(parts)] if interaction else range(1, len(parts) + 1)
    effects = (x for degree in degrees for x in itertools.combinations(range(len(parts)), degree))
    for number, effect in enumerate(effects):
        for backwards in itertools.product(*(range(len(names[i])) for i in effect[::-1])):
            picks = dict(zip(effect, backwards[::-1], strict=True))
            labels.append(times.join(names[i][row] for i, row in picks.items()))
            chosen.append([picks.get(i, -1) + 1 for i in range(len(parts))])
            keys.append((-number, *(turns[i][picks[i]] for i in effect[::-1])))
    flat = np.ravel_multi_index(tuple(np.transpose(chosen)), [len(x) for x in matrices])
    sequence = np.array(sorted(range(len(keys)), key=keys.__getitem__))
    return means, Matrix(labels, crossed(means, matrices)[flat]), sequence
