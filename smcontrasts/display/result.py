"""What every result has: a record of its facts, and the summary that is written from them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from smcontrasts.core.levels import Factor
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.display.plots import Axes
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import SCREEN_ROWS


@dataclass(frozen=True, eq=False)
class Facts:
    """What was computed. Each kind of result adds its own fields, and all prose is made from them.

    `origin` has every caveat of the result: those of its source, its error and its method.
    """

    origin: Origin

    @property
    def parts(self) -> Sequence[MeanSet]:
        """The means that it is about, if any: a set for each `by` group."""
        return ()

    @property
    def factors(self) -> Sequence[Factor]:
        """The variables and levels that its sentences may name."""
        return [factor for part in self.parts[:1] for factor in part.by + part.factors]


class Result(ABC):
    """Prints its summary, with long tables shortened, in a terminal and in a notebook."""

    _facts: Facts

    @abstractmethod
    def summary(self) -> Summary:
        """The whole result, in words and tables."""

    @abstractmethod
    def summary_frame(self) -> pd.DataFrame:
        """The main table, as plain numbers."""

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes:
        """The result as a figure, on `ax` or on new Axes."""

    def to_html(self) -> str:
        """The summary as an HTML fragment."""
        return self.summary().as_html()

    def to_markdown(self) -> str:
        """The summary as Markdown."""
        return self.summary().as_markdown()

    def to_latex(self) -> str:
        """The summary as a LaTeX fragment, for the packages booktabs and longtable."""
        return self.summary().as_latex()

    def __repr__(self) -> str:
        return self.summary().as_text(SCREEN_ROWS)

    def _repr_html_(self) -> str:
        return self.summary().as_html(SCREEN_ROWS)


def facts_of(result: Result) -> Any:
    """A result's record, which is for the package's own use."""
    return result._facts
