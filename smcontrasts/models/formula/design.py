"""A formula's design, in terms that no formula engine owns.

A design matrix is a row of blocks. Each block is the row-wise product of a few predictors
(patsy's "factors"): coded categories, or numeric columns. Knowing that is enough to build
any block at any values, without building the others.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError, unknown
from smcontrasts.core.levels import plain


class Order(NamedTuple):
    """The `levels` that a value lists, if any, and whether that order is `declared` as real."""

    levels: Sequence[Hashable] | None
    declared: bool


@dataclass(frozen=True, eq=False)
class Predictor:
    """One Python expression of a formula, such as `C(dose)` or `bs(age, df=4)`.

    `evaluate` takes columns by name. It returns the expression's value, and the order
    that it gives its levels. `levels` is None for a numeric predictor.
    """

    code: str
    levels: tuple[Hashable, ...] | None
    evaluate: Callable[[Any], tuple[Any, Order]]
    lookup: Callable[[str], Any]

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
    """Adjacent columns of one term. The first predictor's columns vary fastest."""

    term: str
    columns: slice
    predictors: tuple[Predictor, ...]
    codings: tuple[Floats | None, ...]
    scale: float = 1.0

    def build(self, values: Mapping[Predictor, Any], size: int) -> Floats:
        """The block's columns, from each predictor's encoded values."""
        block = np.full((size, 1), float(self.scale))
        for predictor, coding in zip(self.predictors, self.codings, strict=True):
            part = values[predictor] if coding is None else coding[values[predictor]]
            block = (part[:, :, None] * block[:, None, :]).reshape(size, -1)
        return block

    def times(self, values: Mapping[Predictor, Any], vector: Floats) -> Any:
        """`build(values) @ vector`, without a matrix for the categories."""
        widths = [
            values[predictor].shape[1] if coding is None else coding.shape[1]
            for predictor, coding in zip(self.predictors, self.codings, strict=True)
        ]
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

    def matrix(self, frame: pd.DataFrame) -> Floats:
        """The design matrix of new data. A row with a missing value is NaN."""
        values, missing = {}, np.zeros(len(frame), bool)
        for predictor in self.predictors:
            try:
                value = predictor.evaluate(frame)[0]
                values[predictor] = predictor.encode(value)
            except Exception as error:  # the formula runs the user's own code
                raise ContrastError(f"{predictor.code} cannot be evaluated: {error}") from error
            if predictor.levels is not None:
                absent = as_column(value).isna().to_numpy()
                if len(new := as_column(value)[(values[predictor] < 0) & ~absent]):
                    raise unknown(f"level of {predictor.code}:", new.iloc[0], predictor.levels)
                missing |= absent
        matrix = np.hstack([block.build(values, len(frame)) for block in self.blocks])
        matrix[missing] = np.nan
        return matrix


def order_of(value: Any) -> Order:
    """The order in a column's type."""
    kind = getattr(value, "dtype", None)
    if isinstance(kind, pd.CategoricalDtype):
        return Order(tuple(kind.categories), bool(kind.ordered))
    return Order(None, False)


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
