"""The result of `ratio`, `turning_points` and `confidence_set`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts, Result
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import Table
from smcontrasts.display.words import an_f_test
from smcontrasts.surfaces import line
from smcontrasts.surfaces.plot import shade_pieces
from smcontrasts.surfaces.points import by_strips, read_points


@dataclass(frozen=True, eq=False)
class SetFacts(Facts):
    """The `pieces` are the set's intervals, if they are known: within `window`, if by a search.

    `df` are those of the test's error, or the least of them.
    """

    title: str
    names: Sequence[str]
    alpha: float
    df: float
    notes: Sequence[str]
    pieces: Floats | None
    estimates: Floats | None = None
    window: Floats | None = None


class ConfidenceSet(Result):
    """The values of an unknown at which an F test does not reject its equations.

    Attributes
    ----------
    alpha : float
    """

    _facts: SetFacts

    def __init__(self, facts: SetFacts, test: Callable[[Floats], Floats]) -> None:
        self._facts, self._test, self.alpha = facts, test, facts.alpha
        self._names, self._pieces, self._window = facts.names, facts.pieces, facts.window

    def pvalue(self, points: Any) -> Any:
        """The test that the unknown has each of these values."""
        return by_strips(self._test, read_points(points, self._names))

    def contains(self, points: Any) -> Any:
        """Whether each value is in the set."""
        return self.pvalue(points) >= self.alpha

    @property
    def estimates(self) -> Floats:
        """The ratio, or the fitted curve's turning points in ascending order."""
        if self._facts.estimates is None:
            raise ContrastError("Your own equations are not solved. Maximise pvalue to do so.")
        return self._facts.estimates.copy()

    def summary_frame(self) -> pd.DataFrame:
        """The `lower` and `upper` end of each piece of the set."""
        if self._pieces is None:
            raise ContrastError("Intervals need one unknown, and bounds=(low, high) to search in.")
        index = pd.RangeIndex(1, len(self._pieces) + 1, name="piece")
        return pd.DataFrame(self._pieces.copy(), index, ["lower", "upper"])

    def summary(self) -> Summary:
        """The set's pieces and its guarantee."""
        facts = self._facts
        text = (
            f"{facts.origin.guarantee('exact').capitalize()} {numbers.percent(1 - self.alpha)} "
            f"confidence set, by inverting {an_f_test(facts.df)}."
        )
        parts: list[str | Table] = []
        if facts.estimates is not None:
            parts.append(f"Estimate: {', '.join(f'{x:.6g}' for x in facts.estimates) or 'none'}.")
        if self._pieces is not None:
            text += f" It is {line.describe(self._pieces)}."
            if rays := np.isinf(self._pieces).sum():
                side = "" if rays == 2 else " upper" if np.isinf(self._pieces[-1, 1]) else " lower"
                text += f" The data put no{side} bound on the value."
            digits = dict.fromkeys(["lower", "upper"], "{:.6g}".format)
            parts += [Table(self.summary_frame(), digits)] if len(self._pieces) else []
        return Summary(facts.title, [*parts, text, *facts.notes, *facts.origin.sentences])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The p-value of each value, with the set shaded. Two unknowns give the set's outline."""
        name = f"{numbers.percent(1 - self.alpha)} confidence set"
        if self._pieces is None:
            return self._outline(ax, name)
        ax = plots.axes(ax)
        marks = self._pieces[np.isfinite(self._pieces)]
        estimates = marks[:0] if self._facts.estimates is None else self._facts.estimates
        if len(marks) < 3:  # a cubic's second turning point may be very remote
            marks = np.r_[marks, estimates]
        marks = marks if len(marks) else np.zeros(1)
        margin = 0.3 * np.ptp(marks) or 1 + abs(marks[0])
        low, high = marks.min() - margin, marks.max() + margin
        if self._window is not None:
            low, high = self._window[0]
        x = np.union1d(np.linspace(low, high, 400), np.r_[marks, estimates].clip(low, high))
        ax.plot(x, self.pvalue(x), color="black", lw=1.2)
        ax.axhline(self.alpha, color=plots.MUTED, ls="--", lw=1, label=f"alpha = {self.alpha:g}")
        shade_pieces(ax, self._pieces, low, high, name)
        ax.set_ylim(0, 1.03)
        plots.name_axes(ax, x=self._names[0], y="p-value")
        plots.legend(ax)
        return ax

    def _outline(self, ax: Axes | None, name: str) -> Axes:
        if self._window is None or len(self._names) != 2:
            raise ContrastError("A plot needs one or two unknowns, and their bounds=.")
        ax = plots.axes(ax)
        x, y = np.meshgrid(*(np.linspace(low, high, 61) for low, high in self._window))
        ax.contourf(x, y, self.pvalue(np.stack([x, y], -1)), [self.alpha, 2], colors=[plots.FILL])
        ax.fill([], [], color=plots.FILL, label=name)
        plots.name_axes(ax, x=self._names[0], y=self._names[1])
        plots.legend(ax)
        return ax
