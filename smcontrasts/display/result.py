"""What every result can do, given its summary."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from smcontrasts.core.means import MeanSet
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import SCREEN_ROWS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(ABC):
    """Prints its summary, with long tables shortened, in a terminal and in a notebook."""

    #: The sentences of the summary that were also issued as warnings.
    _doubts: Sequence[str] = ()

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


def subject(means: MeanSet, response: str | None = None) -> str:
    """What a title is about: "length by dose, within each supplement"."""
    name = response or means.origin.response
    if response is None and means.origin.estimand == "slope":
        name = f"the slopes of {name}"
    response = f"{name} by " if name else ""
    within = " and ".join(factor.name for factor in means.by)
    return f"{response}{means.term}" + (f", within each {within}" if within else "")


def error_sentence(errors: Sequence[str]) -> str:
    """Which mean squares were used, to follow another sentence; nothing if there is no choice."""
    if len(errors) < 2:
        return "".join(f" The error is the mean square of {name}." for name in errors)
    return f" The errors come from the mean squares of {', '.join(errors[:-1])} and {errors[-1]}."
