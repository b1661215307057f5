"""The user's inequalities, from text or a matrix, as the rows A of A μ >= 0."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers, as_finite
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.expressions import Parser
from smcontrasts.core.levels import UNSIGNED_NUMBER, LevelFinder
from smcontrasts.core.means import MeanSet

#: The signs of right less left that each symbol asserts. "<" is read as "<=".
_RELATIONS = {"<=": [1], ">=": [-1], "==": [1, -1], "<": [1], ">": [-1], "=": [1, -1]}
_RELATIONS |= {"≤": [1], "≥": [-1]}
_NUMBER = re.compile(rf"\s*([-+]?{UNSIGNED_NUMBER})\s*")


def from_text(text: str, means: MeanSet) -> Floats:
    """Chains such as "a <= b = c", separated by commas, semicolons or new lines."""
    parser, rows = Parser(text, means.levels, means.factors), []
    while True:
        start = parser.position
        sides, relations = [_side(parser, text)], []
        while symbol := parser.accept(*_RELATIONS):
            relations.append(_RELATIONS[symbol])
            sides.append(_side(parser, text))
        if not relations:
            raise parser.error(
                "Expected <=, >= or = here. An order is a list of the levels, or inequalities "
                "such as 'a <= b <= c'."
            )
        whole = text[start : parser.position].strip()
        for signs, (left, right) in zip(relations, pairwise(_values(sides, means)), strict=True):
            if not left[:-1].any() and not right[:-1].any():
                raise parser.constant_error()
            row = _balanced(parser.coefficients(right - left), repr(whole))
            rows += [sign * row for sign in signs]
        last = sides[-1][0]
        separated = parser.accept(",", ";") or "\n" in last[len(last.rstrip()) :]
        if parser.at_end():
            return np.array(rows)
        if not separated:
            raise parser.error("Expected a comma between two inequalities.")


def is_falling(text: str, means: MeanSet, chain: Integers) -> bool:
    """Whether the text begins with the highest level of `chain`, which lists positions upwards."""
    parser = Parser(text, means.levels, means.factors)
    if len(chain) > 2:  # "b >= a, c >= b" rises, whichever way its signs point
        return bool(from_text(text, means)[0, chain[-1]])
    parser.expression()
    return parser.accept(">", "≥") is not None


def from_matrix(matrix: Any, means: MeanSet) -> Floats:
    """A matrix with a column for each level. A DataFrame is aligned by its column labels."""
    rows = np.atleast_2d(as_finite(matrix, "The inequalities' coefficients"))
    if isinstance(matrix, pd.DataFrame):
        given, rows = rows, np.zeros((len(rows), len(means)))
        rows[:, LevelFinder(means.levels).find_all(matrix.columns, "The matrix")] = given
    if rows.ndim != 2 or rows.shape[1] != len(means):
        raise ContrastError(
            f"The matrix needs a column for each of the {len(means)} levels "
            f"({listing(means.levels)}); its shape is {rows.shape}."
        )
    checked = [_balanced(row, f"Row {i + 1} of the matrix") for i, row in enumerate(rows)]
    return np.array(checked).reshape(rows.shape)


def _side(parser: Parser, text: str) -> tuple[str, Floats]:
    start = parser.position
    value = parser.expression()
    return text[start : parser.position], value


def _values(sides: list[tuple[str, Floats]], means: MeanSet) -> list[Floats]:
    """In a chain of single levels, such as "0 <= 5 <= 10", a bare number is a level."""
    values = [value for _, value in sides]
    numbers = [_NUMBER.fullmatch(text) for text, _ in sides]
    single = [np.count_nonzero(value) == 1 and value[:-1].sum() == 1 for value in values]
    if any(numbers) and all(a or b for a, b in zip(numbers, single, strict=True)):
        finder = LevelFinder(means.levels)
        find = finder.find if all(numbers) else finder.get
        for i, number in enumerate(numbers):
            if number and (level := find(number[1])) is not None:
                values[i] = np.eye(1, len(means) + 1, level)[0]
    return values


def _balanced(row: Floats, name: str) -> Floats:
    if abs(row.sum()) > 1e-9 * np.abs(row).sum():
        raise ContrastError(
            f"{name} compares means with a constant origin: its coefficients must sum to zero, "
            "so that adding a constant to every mean changes nothing."
        )
    return np.where(np.abs(row) > 1e-14 * np.abs(row).max(), row, 0.0)
