"""What every result can do, given its summary."""

from __future__ import annotations

from abc import ABC, abstractmethod

import pandas as pd

from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet
from smcontrasts.display.summary import SCREEN_ROWS, Summary


class Result(ABC):
    """Prints its summary, with long tables shortened, in a terminal and in a notebook."""

    @abstractmethod
    def summary(self) -> Summary:
        """The whole result, in words and tables."""

    @abstractmethod
    def summary_frame(self) -> pd.DataFrame:
        """The main table, as plain numbers."""

    def __repr__(self) -> str:
        return self.summary().as_text(SCREEN_ROWS)

    def _repr_html_(self) -> str:
        return self.summary().as_html(SCREEN_ROWS)


def subject(means: MeanSet, undone: Link | None = None) -> str:
    """What a title is about: "length by dose, within each supplement"."""
    name = undone.response if undone else means.origin.response
    response = f"{name} by " if name else ""
    within = " and ".join(factor.name for factor in means.by)
    return f"{response}{means.term}" + (f", within each {within}" if within else "")
