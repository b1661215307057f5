"""`Order`: what is known of the means beforehand, stated before their levels are at hand."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import Factor, LevelFinder
from smcontrasts.core.means import MeanSet
from smcontrasts.core.real_order import required_ranks, spacing, spacing_note
from smcontrasts.core.request import FactorNames
from smcontrasts.display.words import estimand
from smcontrasts.ordering import inequalities
from smcontrasts.ordering.cone import Cone, chain_cone, cone_of, curved_cone

_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class Ordering:
    """An order applied to means. Those of a simple order stand lowest first."""

    means: MeanSet
    cone: Cone
    text: str
    notes: tuple[str, ...] = ()
    #: The user wrote the inequalities from the highest level down.
    written_falling: bool = False


class Order:
    """Inequalities that the means are expected to obey.

    Parameters
    ----------
    order : str or list
        Inequalities such as "ctrl <= low <= high, ctrl <= other" or "b - a <= c - b", or the
        levels from lowest to highest. The class methods make the common shapes. Their `levels`
        lists the levels along the axis, and is needed for text with no declared order.

    Examples
    --------
    >>> round(smc.maximin(5, smc.Order.umbrella(3)).min_r2, 4)
    0.1543
    """

    def __init__(self, order: str | Sequence[Any]) -> None:
        self._shape: Callable[..., Ordering] = _given
        self._arguments: tuple[Any, ...] = (_copied(order),)

    @classmethod
    def _of(cls, shape: Callable[..., Ordering], *arguments: Any) -> Order:
        order = cls.__new__(cls)
        order._shape, order._arguments = shape, _copied(arguments)
        return order

    @classmethod
    def simple(cls, levels: Sequence[Any] | None = None) -> Order:
        """Each mean is at least the one before it."""
        return cls._of(_simple, levels)

    @classmethod
    def tree(cls, root: Any) -> Order:
        """Every mean is at least that of `root`, the control."""
        return cls._of(_tree, root)

    @classmethod
    def umbrella(cls, peak: Any, levels: Sequence[Any] | None = None) -> Order:
        """The means rise up to the level `peak`, and fall after it."""
        return cls._of(_umbrella, peak, levels)

    @classmethod
    def convex(cls, levels: Sequence[Any] | None = None) -> Order:
        """The means rise ever more steeply, against the levels' numeric values."""
        return cls._of(_convex, levels)

    @classmethod
    def concave(cls, levels: Sequence[Any] | None = None) -> Order:
        """The means rise ever less steeply, against the levels' numeric values."""
        return cls._of(_concave, levels)

    @classmethod
    def grid(cls, levels: Mapping[str, Sequence[Any]] | None = None) -> Order:
        """The cells of "a:b" rise with each factor. `levels` is a list for each factor's name."""
        return cls._of(_grid, levels)

    @classmethod
    def from_matrix(cls, matrix: Any) -> Order:
        """`matrix` @ means >= 0. Its columns are labelled by level, or follow `smc.means`."""
        return cls._of(_from_matrix, matrix)

    def __repr__(self) -> str:
        name = "" if self._shape is _given else self._shape.__name__.replace("_", ".", 1)
        return f"Order{name}({', '.join(repr(x) for x in self._arguments if x is not None)})"


def _copied(given: Any) -> Any:
    """So that later edits of the user's list cannot reach the order."""
    try:
        return copy.deepcopy(given)
    except (TypeError, RecursionError):
        raise ContrastError("An order takes levels, text or a matrix, in plain lists.") from None


def apply_order(order: Any, means: MeanSet) -> Ordering:
    """The cone that `order` gives for one group's means. By default they rise with each factor."""
    means.check_comparable()
    if order is None:
        found = _simple(means, None) if len(means.factors) == 1 else _grid(means, None)
    elif isinstance(order, Order):
        found = order._shape(means, *order._arguments)
    else:
        found = _given(means, order)
    chain = found.cone.chain()
    if chain is None or np.array_equal(chain, np.arange(len(means))):
        return found
    return replace(found, means=found.means.take(chain), cone=found.cone.take(chain))


def _given(means: MeanSet, order: Any) -> Ordering:
    if isinstance(order, list | tuple) and _holds_inequalities(order, means):
        order = ", ".join(order)
    if not isinstance(order, str):
        return _simple(means, order)
    cone = cone_of(inequalities.from_text(order, means), means.levels)
    text = ", ".join(line.strip(" ,;") for line in order.splitlines() if line.strip())
    chain = cone.chain()
    falling = chain is not None and inequalities.is_falling(order, means, chain)
    return Ordering(
        means, cone, text if len(text) <= 300 else "the inequalities given", (), falling
    )


def _holds_inequalities(items: Sequence[Any], means: MeanSet) -> bool:
    finder = LevelFinder(means.levels)
    return bool(items) and all(
        isinstance(item, str) and finder.get(item) is None and set(item) & set("<>=≤≥")
        for item in items
    )


def _along_axis(means: MeanSet, levels: Any) -> MeanSet:
    return means.in_natural_order(required=True) if levels is None else means.arranged(levels)


def _joined(labels: Sequence[str], sign: str) -> str:
    shown = labels if len(labels) <= _MOST_NAMED else [*labels[:2], "...", labels[-1]]
    return f" {sign} ".join(shown)


def _simple(means: MeanSet, levels: Any) -> Ordering:
    means = _along_axis(means, levels)
    return Ordering(means, chain_cone(len(means)), _joined(means.labels, "<="))


def _tree(means: MeanSet, root: Any) -> Ordering:
    base = LevelFinder(means.levels).find(root)
    others = np.delete(np.arange(len(means)), base)
    cone = _arrows(means, np.full(len(others), base), others)
    return Ordering(means, cone, f"{means.labels[base]} <= every other level")


def _umbrella(means: MeanSet, peak: Any, levels: Any) -> Ordering:
    means = _along_axis(means, levels)
    top = LevelFinder(means.levels).find(peak)
    others = np.delete(np.arange(len(means)), top)
    falling = _joined(["", *means.labels[top + 1 :]], ">=")
    cone = _arrows(means, others, others + np.sign(top - others))
    return Ordering(means, cone, _joined(means.labels[: top + 1], "<=") + falling)


def _convex(means: MeanSet, levels: Any) -> Ordering:
    return _curved(_along_axis(means, levels), "convex")


def _concave(means: MeanSet, levels: Any) -> Ordering:
    return _curved(_along_axis(means, levels), "concave")


def _curved(means: MeanSet, shape: str) -> Ordering:
    cone = curved_cone(spacing(means.levels), convex=shape == "convex")
    text = f"{_joined(means.labels, '<=')}, on a {shape} curve"
    return Ordering(means, cone, text, (spacing_note(means.levels),))


def _grid(means: MeanSet, levels: Any) -> Ordering:
    if levels is not None and not isinstance(levels, Mapping):
        raise ContrastError("Order.grid takes a dict from a factor's name to its levels in order.")
    names = FactorNames(means.factors)
    given = {names.term(name)[0]: wanted for name, wanted in (levels or {}).items()}
    columns = zip(means.factors, means.term_codes.T, strict=True)
    ranks = np.array([_ranks(factor, codes, given.get(factor.name)) for factor, codes in columns])
    positions = np.lexsort(ranks[::-1])
    means = means.warning(
        *(x for f in means.factors if given.get(f.name) is None for x in f.doubts)
    )
    means, ranks = means.take(positions), ranks[:, positions]
    below = (ranks[:, :, None] <= ranks[:, None, :]).all(axis=0) & ~np.eye(len(means), dtype=bool)
    two_steps = below.astype(np.float32) @ below.astype(np.float32) > 0
    factors = " and with ".join(factor.name for factor in means.factors)
    text = f"the {estimand(means.origin)}s rise with {factors}"
    return Ordering(means, _arrows(means, *np.nonzero(below & ~two_steps)), text)


def _ranks(factor: Factor, codes: Integers, wanted: Any) -> Floats:
    """For each cell, a number that rises with its level of `factor`."""
    if wanted is None:
        cure = f"order=smc.Order.grid({{{factor.name!r}: [lowest, ..., highest]}})"
        return required_ranks(factor, cure)[codes]
    present, position = np.unique(codes, return_inverse=True)
    finder = LevelFinder([factor.levels[code] for code in present])
    return np.argsort(finder.permutation(wanted, "order"))[position].astype(float)


def _from_matrix(means: MeanSet, matrix: Any) -> Ordering:
    rows = inequalities.from_matrix(matrix := as_pandas(matrix), means)
    if not isinstance(matrix, pd.DataFrame):
        means = means.warning(*means.misordered("The matrix's columns"))
    return Ordering(means, cone_of(rows, means.levels), f"the {len(rows)} inequalities given")


def _arrows(means: MeanSet, lower: Integers, upper: Integers) -> Cone:
    unit = np.eye(len(means))
    return cone_of(unit[upper] - unit[lower], means.levels)
