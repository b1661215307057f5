"""How well a contrast covers an order's cone, and the contrast that covers it best."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, check_choice
from smcontrasts.ordering.linear import LINEAR_FAMILY, linear_coefficients
from smcontrasts.ordering.metric import Metric
from smcontrasts.ordering.order import Ordering
from smcontrasts.ordering.solver import nearest_weights
from smcontrasts.simultaneous.custom import custom_rows

CONTRAST_METHODS = ("maximin", *reversed(LINEAR_FAMILY))
_CERTAIN = 1e-8


class Geometry:
    """An order's corners as directions in the design's metric, and the maximin solution."""

    def __init__(self, ordering: Ordering) -> None:
        ordering.means.check_all_estimable()
        self.ordering, self.metric = ordering, Metric(ordering.means.by_design.covariance)
        self._directions = self.metric.directions(ordering.cone.corners)
        self.weights = nearest_weights(self._directions)
        nearest = self.weights @ self._directions
        self.maximin_r2 = float(nearest @ nearest)
        # With equal variances this is the scale of the paper's equation 14.
        self._maximin = self.metric.contrast(nearest) * np.sqrt(self.metric.unit) / self.maximin_r2
        self.caveats = list(ordering.means.origin.caveats)
        if not all(self.conditions().values()):
            text = (
                "The maximin contrast could not be verified, as the order's corners are nearly "
                "opposite or dependent. The test is valid, but may not be the most efficient."
            )
            self.caveats.append(Caveat("maximin", text))

    def conditions(self) -> dict[str, bool]:
        """Section 8's theorem, checked on the finished coefficients."""
        excess = self.cosines(self._maximin) / np.sqrt(self.maximin_r2) - 1
        held = (
            self.weights.min() >= 0,
            np.abs(excess[self.weights > 0]).max() <= _CERTAIN,
            excess.min() >= -_CERTAIN,
        )
        return dict(zip(condition_names("r2"), map(bool, held), strict=True))

    def cosines(self, coefficients: Floats) -> Floats:
        """A contrast's r with each corner."""
        gradient = self.metric.gradient(coefficients)
        return (self._directions @ gradient / np.linalg.norm(gradient)).clip(-1, 1)

    def named(self, method: str) -> Candidate:
        """The maximin contrast, or one of the linear family."""
        check_choice("method", method, CONTRAST_METHODS)
        if method == "maximin":
            return Candidate(self, method, self._maximin)
        check_chain(self.ordering, method)
        return Candidate(self, method, linear_coefficients(len(self._maximin), method))

    def given(self, contrast: Any) -> list[Candidate]:
        """The user's own contrasts."""
        means = self.ordering.means
        rows = custom_rows(contrast, means.levels, means.factors)
        return [Candidate(self, *row) for row in zip(rows.labels, rows.coefficients, strict=True)]

    def one(self, method: Any, *, two_sided: bool = False) -> Candidate:
        """The contrast that a method's name, or the user's coefficients, stand for."""
        found = [self.named(method)] if isinstance(method, str) else self.given(method)
        if len(found) > 1:
            raise ContrastError(f"An ordered test takes one contrast; got {len(found)}.")
        return replace(found[0], two_sided=two_sided)

    def comparison(self, contrast: Any) -> pd.DataFrame:
        """The least r² and the efficiency of each method that applies, and of `contrast`."""
        names = CONTRAST_METHODS[: 1 if self.ordering.cone.chain() is None else None]
        found = [*map(self.named, names), *([] if contrast is None else self.given(contrast))]
        return pd.DataFrame(
            {"min_r2": [x.min_r2 for x in found], "efficiency": [x.efficiency for x in found]},
            index=pd.Index([x.name for x in found], name="contrast"),
        )


@dataclass(frozen=True, eq=False)
class Candidate:
    """One contrast against the corners, where its least r² is found (section 6)."""

    geometry: Geometry
    name: str
    coefficients: Floats
    #: Only a two-sided test can use a contrast that points away from the whole order.
    two_sided: bool = False

    @property
    def cosines(self) -> Floats:
        return self.geometry.cosines(self.coefficients)

    @property
    def min_r2(self) -> float:
        cosines = self.cosines
        if self.two_sided and cosines.max() < 0:
            cosines = -cosines
        return float(cosines.min().clip(0) ** 2)

    @property
    def efficiency(self) -> float:
        return min(self.min_r2 / self.geometry.maximin_r2, 1.0)

    @property
    def worst_case(self) -> Floats:
        """Admissible means, from 0 to 1, at which r² is least. Of tied corners, the first."""
        cosines, corners = self.cosines, self.geometry.ordering.cone.corners
        if not cosines.min() < 0 < cosines.max():
            return corners[np.argmax(np.abs(cosines) <= np.abs(cosines).min() + _CERTAIN)]
        low, high = corners[[cosines.argmin(), cosines.argmax()]]
        blend = low * (high @ self.coefficients) - high * (low @ self.coefficients)
        return (blend - blend.min()) / np.ptp(blend)

    def fitted(self) -> Floats:
        """The means less their baseline, fitted by a constant and the contrast's own pattern."""
        means = self.geometry.ordering.means.by_design
        pattern = means.covariance @ self.coefficients
        trend = pattern * (self.coefficients @ means.values) / (self.coefficients @ pattern)
        # Where only differences are estimable, the variances of the means depend on the coding.
        centring = np.eye(len(means)) - (0 if means.estimable.all() else 1 / len(means))
        precisions = 1 / np.sum(centring @ means.covariance * centring, axis=1).clip(1e-300)
        return trend + np.average(means.values - trend, weights=precisions)

    def corners(self) -> pd.DataFrame:
        """The r² at each corner, and the corner's weight in the maximin contrast."""
        columns = {"r2": np.square(self.cosines), "weight": self.geometry.weights}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(self.cosines) + 1, name="corner"))


def condition_names(r2: str) -> list[str]:
    """Section 8's three conditions, with this spelling of r²."""
    equal, lower = f"corners with weight have equal {r2}", f"no other corner has a lower {r2}"
    return ["no weight is negative", equal, lower]


def check_chain(ordering: Ordering, method: str) -> None:
    """Refuse an order that a method for a simple order cannot use."""
    if ordering.cone.chain() is None:
        raise ContrastError(
            f"{method!r} needs a simple order, one chain through all the levels, and this "
            f"({ordering.text}) is not one. Use 'maximin' or 'bartholomew', which take any order."
        )
