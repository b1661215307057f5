"""A formula's design, in terms that no formula engine owns.

A design matrix is a row of blocks. Each block is the row-wise product of a few predictors
(patsy's "factors"): coded categories, or numeric columns. Knowing that is enough to build
any block at any values, without building the others.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.levels import plain


class LevelOrder(NamedTuple):
    """The `levels` that a value lists, if any, and whether that order is `declared` as real."""

    levels: Sequence[Hashable] | None
    declared: bool


@dataclass(frozen=True, eq=False)
class Predictor:
    """One Python expression of a formula, such as `C(dose)` or `bs(age, df=4)`.

    `run` takes a script in the engine's terms, such as this predictor's own `script`, and columns
    by name. It returns the value, and the order that this gives its levels. `levels` is None for
    a numeric predictor.
    """

    code: str
    levels: tuple[Hashable, ...] | None
    script: str
    run: Callable[[str, Any], tuple[Any, LevelOrder]]
    lookup: Callable[[str], Any]

    def evaluate(self, data: Any) -> tuple[Any, LevelOrder]:
        with np.errstate(all="ignore"):  # dropped rows may hold anything
            return self.run(self.script, data)

    def encode(self, value: Any) -> Any:
        """A value as positions in `levels` (-1 for none), or as a matrix of numbers."""
        if self.levels is None:
            if isinstance(value, pd.Series | pd.DataFrame):
                value = value.to_numpy(dtype=float, na_value=np.nan)
            matrix = np.asarray(value, dtype=float)
            return matrix if matrix.ndim == 2 else matrix.reshape(-1, 1)
        codes, found = pd.factorize(as_column(value))
        position = {level: i for i, level in enumerate(self.levels)}
        return np.array([*(position.get(plain(x), -1) for x in found), -1])[codes]


@dataclass(frozen=True, eq=False)
class Block:
    """Adjacent columns of one term. The first predictor's columns vary fastest.

    If `drop_cols` removed some of the product's columns, `present` marks the others.
    """

    term: str
    columns: slice
    predictors: tuple[Predictor, ...]
    codings: tuple[Floats | None, ...]
    scale: float = 1.0
    present: Flags | None = None

    def build(self, values: Mapping[Predictor, Any], size: int) -> Floats:
        """The block's columns, from each predictor's encoded values."""
        block = np.full((size, 1), float(self.scale))
        for predictor, coding in zip(self.predictors, self.codings, strict=True):
            part = values[predictor] if coding is None else coding[values[predictor]]
            block = (part[:, :, None] * block[:, None, :]).reshape(size, -1)
        return block if self.present is None else block[:, self.present]

    def times(self, values: Mapping[Predictor, Any], vector: Floats) -> Any:
        """`build(values) @ vector`, without a matrix for the categories."""
        widths = [
            values[predictor].shape[1] if coding is None else coding.shape[1]
            for predictor, coding in zip(self.predictors, self.codings, strict=True)
        ]
        if self.present is not None:
            vector = np.eye(len(self.present))[:, self.present] @ vector
        table = self.scale * vector.reshape(widths, order="F")
        for axis, coding in enumerate(self.codings):
            if coding is not None:
                table = np.moveaxis(np.tensordot(coding, table, (1, axis)), 0, axis)
        numeric = [axis for axis, coding in enumerate(self.codings) if coding is None]
        total: Any = 0.0
        for columns in np.ndindex(*(widths[axis] for axis in numeric)):
            chosen = dict(zip(numeric, columns, strict=True))
            product = table[tuple(chosen.get(i, values[p]) for i, p in enumerate(self.predictors))]
            for axis, column in chosen.items():
                product = product * values[self.predictors[axis]][:, column]
            total = total + product
        return total


@dataclass(frozen=True, eq=False)
class Design:
    """The right-hand side of a formula."""

    blocks: tuple[Block, ...]

    @property
    def predictors(self) -> list[Predictor]:
        return list(dict.fromkeys(p for block in self.blocks for p in block.predictors))

    @property
    def width(self) -> int:
        return max(block.columns.stop for block in self.blocks)

    def restricted_to(self, names: Sequence[str], fitted: Sequence[str]) -> Design:
        """The design with only the `fitted` of its columns, whose `names` are given."""
        present, blocks, start = np.isin(names, fitted), [], 0
        places = np.array([fitted.index(name) if name in fitted else 0 for name in names])
        for block in sorted(self.blocks, key=lambda x: places[x.columns].max(initial=0)):
            if (own := present[block.columns]).any():
                columns, start = slice(start, start + own.sum()), start + own.sum()
                blocks.append(replace(block, columns=columns, present=None if own.all() else own))
        return Design(tuple(blocks))

    def with_constant(self) -> Design:
        """The design after a first column of ones."""
        moved = (
            replace(x, columns=slice(x.columns.start + 1, x.columns.stop + 1)) for x in self.blocks
        )
        return Design((Block("Intercept", slice(0, 1), (), ()), *moved))

    def reference(self, predictor: Predictor) -> Hashable | None:
        """The level that the predictor's coding sets against the others, unless it is the first."""
        for block in self.blocks:
            coding = dict(zip(block.predictors, block.codings, strict=True)).get(predictor)
            if coding is not None and predictor.levels and np.isin(coding, (0, 1)).all():
                zeros = np.flatnonzero(~coding.any(axis=1))
                if len(zeros) == 1 and zeros[0]:
                    return predictor.levels[zeros[0]]
        return None


def order_of(value: Any) -> LevelOrder:
    """The order in a column's type."""
    kind = getattr(value, "dtype", None)
    if isinstance(kind, pd.CategoricalDtype):
        return LevelOrder(tuple(kind.categories), bool(kind.ordered))
    return LevelOrder(None, False)


def precision_of(*values: Any) -> float:
    """The rounding of arithmetic on these columns: NumPy gives narrow numbers narrow functions."""
    kinds = [getattr(value, "dtype", None) for value in values]
    kinds = [getattr(kind, "numpy_dtype", kind) for kind in kinds]
    numeric = [kind for kind in kinds if isinstance(kind, np.dtype) and kind.kind in "iuf"]
    numeric.append(np.dtype(float))
    return float(max(np.finfo(np.promote_types(x, np.float16)).eps for x in numeric))


def as_column(value: Any) -> pd.Series:
    """Any one-dimensional value as a Series, with no copy of one that already is."""
    if isinstance(value, pd.DataFrame):
        return value.iloc[:, 0]
    if isinstance(value, np.ndarray):
        return pd.Series(value.ravel())
    return value if isinstance(value, pd.Series) else pd.Series(value)


def first_seen(codes: Integers, count: int) -> Integers:
    """For each code below `count`, the first row that has it, or -1."""
    first = np.full(count, -1)
    first[codes[::-1]] = np.arange(len(codes) - 1, -1, -1)
    return first
