"""A transform of the response, known by what it computes.

`log` may be anyone's function, and a shift or a unit may be written in many ways. So pairs of a
response y and its transform t are matched against t = a + b g(±(y + c)), for a few shapes g.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from smcontrasts.core.arrays import Floats

_POWERS = (0.0, 1.0, 0.5, -1.0, 2.0, 1 / 3, -0.5, -2.0, 0.25, 3.0)
_SHIFTS = (0.0, 1.0, 0.5)
_MOST_PAIRS = 200
#: Each shape, its inverse, and the derivative of the inverse.
_OTHERS: dict[str, tuple[Any, Any, Any]] = {
    "logit": (special.logit, special.expit, lambda u: special.expit(u) * special.expit(-u)),
    "arcsine": (
        lambda y: np.arcsin(np.sqrt(y)),
        lambda u: np.sin(np.clip(u, 0, np.pi / 2)) ** 2,
        lambda u: np.sin(2 * np.clip(u, 0, np.pi / 2)),
    ),
    "arcsinh": (np.arcsinh, np.sinh, np.cosh),
}


@dataclass(frozen=True)
class Transform:
    """t = `level` + `stretch` * g(`sign` * (y + `shift`)).

    g is one of the `other` shapes, or else a `power`, of which 0 is the logarithm. A share is
    first divided by its `whole`.
    """

    power: float = 0.0
    shift: float = 0.0
    sign: float = 1.0
    other: str = ""
    whole: float = 1.0
    level: float = 0.0
    stretch: float = 1.0

    @property
    def name(self) -> str:
        names = {0.0: "log", 0.5: "sqrt", -1.0: "reciprocal", 1.0: "rescaled"}
        return self.other or names.get(self.power, f"power {self.power:.4g}")

    def shape(self, response: Floats) -> Floats:
        base = self.sign * (response + self.shift)
        if self.other:
            return _OTHERS[self.other][0](base / self.whole)
        if self.power == 1:
            return base
        if self.power == 0 and self.shift == 1:
            return np.log1p(response) if self.sign > 0 else np.log(base)
        return np.where(base >= 0, base**self.power, np.nan) if self.power else np.log(base)

    def inverse(self, values: Any) -> Any:
        """A value past the end of a power's range gives the response at that end."""
        u = (values - self.level) / self.stretch
        if self.other:
            u = self.whole * _OTHERS[self.other][1](u)
        elif self.power != 1:
            u = (np.maximum(u, 0) + 0.0) ** (1 / self.power) if self.power else np.exp(u)
        return self.sign * u - self.shift

    def slope(self, values: Any) -> Any:
        u = (values - self.level) / self.stretch
        if self.other:
            u = self.whole * _OTHERS[self.other][2](u)
        elif self.power:
            u = (np.maximum(u, 0) + 0.0) ** (1 / self.power - 1) / self.power
        else:
            u = np.exp(u)
        return self.sign * u / self.stretch


def identify(response: Floats, values: Floats, precision: float) -> Transform | None:
    """The simplest transform that gives `values`, to the `precision` of their arithmetic.

    It must have fewer free numbers than there are distinct pairs, or the match shows nothing.
    """
    order = np.argsort(response)
    response, values = response[order], values[order]
    distinct = np.flatnonzero(np.diff(response, prepend=-np.inf))
    some = distinct[np.unique(np.linspace(0, len(distinct) - 1, _MOST_PAIRS).astype(int))]
    tolerance = precision * np.abs(values).max()
    with np.errstate(all="ignore"):
        for guess, free in _guesses(response[some], values[some]):
            if len(some) <= free:
                break
            found = _scaled(guess, response[some], values[some])
            if all(
                np.abs(_misfit(found, response[x], values[x])).max() <= tolerance
                for x in (some, ...)
            ):
                return replace(found, level=found.level * (abs(found.level) > tolerance))
    return None


def _guesses(response: Floats, values: Floats) -> Iterator[tuple[Transform, int]]:
    """Shapes, the common ones first, each with its count of free numbers."""
    for shift in _SHIFTS:
        yield from ((Transform(power, shift), 2) for power in _POWERS)
    yield from ((Transform(power, sign=-1.0), 2) for power in _POWERS)
    yield from ((Transform(other=name), 2) for name in _OTHERS)
    yield from ((Transform(other=name, whole=100.0), 2) for name in ("logit", "arcsine"))

    def misfit(guess: Transform) -> Floats:
        found = _misfit(_scaled(guess, response, values), response, values) / np.ptp(values)
        return np.nan_to_num(found, nan=1.0, posinf=1.0, neginf=1.0)

    def solved(make: Any, *start: float) -> Transform:
        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
        found = optimize.least_squares(lambda x: misfit(make(*x)), start, max_nfev=60, **tight)
        return make(*found.x)

    def shifted(power: float, sign: float) -> Any:
        """By the logarithm of the distance from the data to the end of the shape's domain."""
        edge = response[0] if sign > 0 else response[-1]
        return lambda x, p=power: Transform(p, sign * np.ptp(response) * np.exp(x) - edge, sign)

    if np.ptp(values) == 0:
        return
    yield solved(Transform, 0.3), 3
    for sign in (1.0, -1.0):
        yield Transform(0.5, -(response[0] if sign > 0 else response[-1]), sign), 3
        yield from ((solved(shifted(power, sign), -2.0), 3) for power in (0.0, 0.5, -1.0))
    yield solved(shifted(0.3, 1.0), -2.0, 0.3), 4


def _scaled(guess: Transform, response: Floats, values: Floats) -> Transform:
    shape = guess.shape(response)
    centred = shape - shape.mean()
    stretch = float(centred @ (values - values.mean()) / (centred @ centred))
    return replace(guess, stretch=stretch, level=float(values.mean() - stretch * shape.mean()))


def _misfit(found: Transform, response: Floats, values: Floats) -> Floats:
    return found.level + found.stretch * found.shape(response) - values
