"""What every region for a vertex can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.origin import Guarantee
from smcontrasts.core.surface import Quadratic
from smcontrasts.surfaces.points import by_strips, read_points

#: Points computed to lie on a boundary, such as corners, count as inside.
_ROUNDING = 1e-9


class Region(ABC):
    """A set of possible vertices, in the data's units.

    Attributes
    ----------
    name : str
    guarantee : {"exact", "conservative", "approximate"}
        How its coverage compares with 1 - alpha.
    """

    def __init__(self, name: str, surface: Quadratic, guarantee: Guarantee) -> None:
        self.name, self._surface = name, surface
        self.guarantee = surface.origin.guarantee(guarantee)

    def contains(self, points: Any) -> Any:
        """Whether each point is inside. Points are rows, or a DataFrame or dict by variable."""
        surface = self._surface
        found = read_points(points, surface.variables)
        return by_strips(lambda rows: self._gauge(surface.inward(rows)) <= 1 + _ROUNDING, found)

    @abstractmethod
    def _gauge(self, points: Floats) -> Floats:
        """For rows in the quadratic's units: 0 at the vertex, and 1 on the boundary."""

    @property
    @abstractmethod
    def bounded(self) -> bool:
        """Whether the region is finite."""

    @property
    def proven(self) -> bool:
        """False where `bounded` rests on a search that found no way out, and not on a proof."""
        return True

    def _by_variable(self, limits: Floats) -> pd.DataFrame:
        index = pd.Index(self._surface.variables, name="variable")
        return pd.DataFrame(self._surface.outward(limits.T).T, index, ["lower", "upper"])

    def __repr__(self) -> str:
        size = "bounded" if self.bounded else "unbounded"
        variables = ", ".join(self._surface.variables)
        return f"<{self.name} region for {variables}: {self.guarantee}, {size}>"
