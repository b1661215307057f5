"""What a result can say of its contrast and the order's corners, with data or without."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.means import MeanSet, by_level, per_group, stack
from smcontrasts.display import numbers
from smcontrasts.display.result import Result
from smcontrasts.display.style import R_SQUARED, either
from smcontrasts.display.summary import Aside
from smcontrasts.display.tables import Table
from smcontrasts.display.words import estimand
from smcontrasts.ordering.geometry import Candidate, condition_names

_MOST_CORNERS = 15
_MOST_IN_PATTERN = 16


class CornerResult(Result):
    """A result with one contrast for each of `_parts`."""

    @property
    def _parts(self) -> Sequence[MeanSet]:
        return self._facts.parts

    @abstractmethod
    def _candidates(self) -> Sequence[Candidate]:
        """Each part's contrast."""

    @property
    def coefficients(self) -> Any:
        """The contrast, as a Series by level."""
        return by_level(self._parts, [x.coefficients for x in self._candidates()], "coefficient")

    @property
    def min_r2(self) -> Any:
        """The least r² between the contrast and any means that follow the order."""
        return per_group(self._parts, [x.min_r2 for x in self._candidates()], "min_r2")

    @property
    def efficiency(self) -> Any:
        """`min_r2` as a share of the maximin contrast's."""
        return per_group(self._parts, [x.efficiency for x in self._candidates()], "efficiency")

    @property
    def worst_case(self) -> pd.Series:
        """A pattern of means, scaled from 0 to 1, at which r² is `min_r2`."""
        return by_level(self._parts, [x.worst_case for x in self._candidates()], "worst_case")

    @property
    def corners(self) -> pd.DataFrame:
        """The extreme patterns that the order admits: a row for each, scaled from 0 to 1."""
        frames = [
            pd.DataFrame(x.geometry.ordering.cone.corners, x.corners().index, part.level_index())
            for x, part in zip(self._candidates(), self._parts, strict=True)
        ]
        return stack(self._parts, frames)

    @property
    def corner_table(self) -> pd.DataFrame:
        """For each of `corners`: the contrast's `r2`, and its `weight` in the maximin contrast."""
        return stack(self._parts, [x.corners() for x in self._candidates()])

    @property
    def conditions(self) -> pd.Series:
        """The three conditions of Abelson and Tukey's section 8, for the maximin contrast."""
        checks = [pd.Series(x.geometry.conditions(), name="holds") for x in self._candidates()]
        return stack(self._parts, [check.rename_axis("condition") for check in checks])

    def compare(self, contrast: Any = None) -> pd.DataFrame:
        """The `min_r2` and `efficiency` of maximin, the linear family and your own contrasts.

        `contrast` takes the forms of `smc.contrasts`. Coefficients given by position follow
        the levels as `coefficients` lists them. The linear family needs a simple order.
        """
        return stack(self._parts, [x.geometry.comparison(contrast) for x in self._candidates()])

    def _corner_parts(self) -> list[str | Table]:
        """For the summary: the corners, or those with the least r², and the certificate."""
        candidates = self._candidates()
        maximin = candidates[0].name == "maximin"
        frames = [_worst_corners(x, with_weights=maximin) for x in candidates]
        count = max(len(x.cosines) for x in candidates)
        r2, nouns = either("r2", R_SQUARED), f"{estimand(self._facts.origin)}s"
        caption = f"The order's corners, its extreme patterns of {nouns}"
        if count > _MOST_CORNERS:
            caption = f"The {_MOST_CORNERS} corners with the least {r2}, of {count:,}"
        formats = dict.fromkeys(["r2", "weight"], numbers.decimals(4))
        parts: list[str | Table] = [
            Table(
                stack(self._parts, frames),
                formats,
                caption + either(":", ""),
                "the order's corners",
            )
        ]
        parts.append(
            f"{either('min_r2', f'The least {r2}')} is the least share of the {nouns}' sum of "
            "squares that the contrast captures, if they follow the order."
        )
        if maximin and self.conditions.all():
            parts.append(f"Verified as maximin: {'; '.join(condition_names(r2))}.")
        elif maximin:
            parts.append("The contrast could not be verified as maximin: see conditions.")
        return [Aside(x) if isinstance(x, str) else x for x in parts]


def _worst_corners(candidate: Candidate, *, with_weights: bool) -> pd.DataFrame:
    table, corners = candidate.corners(), candidate.geometry.ordering.cone.corners
    shown = np.sort(np.argsort(table["r2"].round(9).to_numpy(), kind="stable")[:_MOST_CORNERS])
    table = table.iloc[shown] if with_weights else table.iloc[shown, :1]
    if corners.shape[1] > _MOST_IN_PATTERN:
        return table
    name = f"{estimand(candidate.geometry.ordering.means.origin)}s"
    return table.set_index(pd.Index(map(_pattern, corners[shown]), name=name), append=True)


def _pattern(corner: Floats) -> str:
    return " ".join(f"{value:.2g}" for value in corner)
