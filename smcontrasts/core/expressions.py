"""Linear expressions in the levels, such as "(trt1 + trt2)/2 - ctrl". Nothing is evaluated.

Labels hold spaces, hyphens and brackets, so the text cannot be cut into tokens beforehand,
as patsy's constraint parser does. Where an operand is due we take the longest label that
fits. A bare number is always a number; a numeric level is written `dose[2]`. Any label may
be put in quotes.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, listing, suggestion
from smcontrasts.core.levels import UNSIGNED_NUMBER, Factor, LevelFinder, label
from smcontrasts.core.request import FactorNames

_NUMBER = re.compile(UNSIGNED_NUMBER)
_AFTER_OPERAND = re.compile(r"\s*(?:$|[-+*/),;<>=≤≥\n])")
_WORD = re.compile(r"[^-+*/(),;<>=]+")
_MAX_DEPTH = 50


class Parser:
    """Reads one text from left to right. A value is k coefficients followed by a constant."""

    def __init__(self, text: str, levels: Sequence[Hashable], factors: Sequence[Factor]) -> None:
        self._text, self._at, self._depth = text.replace("−", "-"), 0, 0
        self._finder, self._factors = LevelFinder(levels), factors
        self._term = ":".join(factor.name for factor in factors)
        labels = {label(level).replace("−", "-"): i for i, level in enumerate(levels)}
        self._labels = {
            name: labels[name]
            for name in sorted(labels, key=len, reverse=True)
            if name and not re.fullmatch(rf"[-+]?{UNSIGNED_NUMBER}", name)
        }

    @property
    def position(self) -> int:
        return self._at

    def accept(self, *symbols: str) -> str | None:
        """Pass over the first of `symbols` that comes next, and return it."""
        self._skip_spaces()
        for symbol in symbols:
            if self._text.startswith(symbol, self._at):
                self._at += len(symbol)
                return symbol
        return None

    def at_end(self) -> bool:
        self._skip_spaces()
        return self._at == len(self._text)

    def error(self, problem: str) -> ContrastError:
        """An error that points at the current place in the text."""
        return ContrastError(f"{problem}\n    {self._text}\n    {' ' * self._at}^")

    def expression(self) -> Floats:
        """A sum of products."""
        total = self._product()
        while sign := self.accept("+", "-"):
            total = total + self._product() if sign == "+" else total - self._product()
        return total

    def coefficients(self, value: Floats) -> Floats:
        """The coefficients of a value, which may hold no constant."""
        if value[-1] != 0:
            raise self.constant_error()
        return value[:-1]

    def constant_error(self) -> ContrastError:
        """The error for a constant term, which may have been meant as a numeric level."""
        for number in re.findall(rf"(?<![\w\[.]){UNSIGNED_NUMBER}(?![\w\].])", self._text):
            if self._finder.get(number) is not None:
                return ContrastError(
                    f"In {self._text!r} a bare number is a constant term, not a level. "
                    f"Write the level as {self._term}[{number}]."
                )
        return ContrastError(
            f"{self._text!r} has a constant term. Only multiples of the levels are allowed."
        )

    def _product(self) -> Floats:
        left = self._operand()
        while operator := self.accept("*", "/"):
            right = self._operand()
            if operator == "*" and not left[:-1].any():
                left, right = right, left
            if right[:-1].any():
                raise self.error("A level can be multiplied or divided only by a number.")
            if operator == "/" and right[-1] == 0:
                raise self.error("Division by zero.")
            left = left * right[-1] if operator == "*" else left / right[-1]
        return left

    def _operand(self) -> Floats:
        self._skip_spaces()
        value: Floats = np.zeros(len(self._finder.levels) + 1)
        if (level := self._level()) is not None:
            value[level] = 1.0
        elif symbol := self.accept("(", "-", "+"):
            value = self._nested(symbol)
        elif (number := _NUMBER.match(self._text, self._at)) and self._ends_at(number.end()):
            value[-1], self._at = float(number[0]), number.end()
            if not np.isfinite(value[-1]):
                raise self.error("The coefficients must be finite.")
        else:
            raise self._not_a_level()
        return value

    def _nested(self, symbol: str) -> Floats:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise self.error("The expression is nested too deeply.")
        value = self.expression() if symbol == "(" else self._operand()
        if symbol == "(" and not self.accept(")"):
            raise self.error("A closing parenthesis is missing.")
        self._depth -= 1
        return -value if symbol == "-" else value

    def _level(self) -> int | None:
        for name, level in self._labels.items():
            if self._text.startswith(name, self._at) and self._ends_at(self._at + len(name)):
                self._at += len(name)
                return level
        if (quote := self._text[self._at : self._at + 1]) in ("'", '"', "`"):
            return self._enclosed(self._at + 1, quote)
        bracket = self._text.find("[", self._at)
        if bracket > 0 and self._is_term(self._text[self._at : bracket]):
            return self._enclosed(bracket + 1, "]")
        return None

    def _is_term(self, text: str) -> bool:
        return text.strip() == self._term or (
            len(self._factors) == 1 and FactorNames(self._factors).get(text) is not None
        )

    def _enclosed(self, start: int, closer: str) -> int:
        """The level between `start` and the first `closer` that completes one."""
        ends = [i for i in range(start, len(self._text)) if self._text[i] == closer]
        if not ends:
            raise self.error(f"A closing {closer} is missing.")
        for end in ends:
            inside = self._text[start:end]
            for name in (inside, inside.strip(), inside.strip().strip("'\"")):
                level = self._labels.get(name, self._finder.get(name))
                if level is not None and self._ends_at(end + 1):
                    self._at = end + 1
                    return level
        raise self._unknown(self._text[start : ends[0]])

    def _not_a_level(self) -> ContrastError:
        word = _WORD.match(self._text, self._at)
        if not word:
            return self.error("A level or a number is expected here.")
        number = _NUMBER.match(word[0])
        if number and word[0][number.end() :].strip() in self._labels:
            return self.error("Write * between a number and a level.")
        return self._unknown(word[0].strip())

    def _unknown(self, name: str) -> ContrastError:
        levels = self._finder.levels
        return self.error(
            f"Unknown level {name!r}.{suggestion(name, levels)} "
            f"The levels of {self._term} are {listing(levels)}."
        )

    def _ends_at(self, position: int) -> bool:
        return _AFTER_OPERAND.match(self._text, position) is not None

    def _skip_spaces(self) -> None:
        while self._text[self._at : self._at + 1].isspace():
            self._at += 1


def parse_combinations(
    text: str, levels: Sequence[Hashable], factors: Sequence[Factor]
) -> list[tuple[str, Floats]]:
    """Each of the comma-separated expressions in `text`, with its coefficients."""
    parser = Parser(text, levels, factors)
    combinations = []
    while True:
        start = parser.position
        value = parser.expression()
        combinations.append((text[start : parser.position].strip(), parser.coefficients(value)))
        if parser.at_end():
            return combinations
        if not parser.accept(",", ";"):
            raise parser.error("Expected +, -, * or / here. A contrast has no = or < sign.")
