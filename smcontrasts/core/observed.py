"""The observations behind some means, for a figure to show beside them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.levels import Factor
from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import FactorNames, kept_levels


@dataclass(frozen=True, eq=False)
class Observed:
    """The response as it was fitted, and each row's level of each factor.

    The arrays are the fit's own, so that a result pays nothing for them until it is drawn. If the
    model has a link, the `values` are already one step back from the scale of its means.
    """

    values: Floats
    codes: Mapping[Factor, Integers]
    linked: bool = False
    kept: Flags | None = None
    at: Mapping[str, Any] | None = None
    #: What leads from `values` to the scale of the figure.
    link: Link | None = None

    def on_scale(self, link: Link | None, at: Mapping[str, Any] | None) -> Observed:
        """For means that are taken `at` some levels, and shown after undoing `link`."""
        link = link and replace(link, steps=link.steps[self.linked :])
        return replace(self, link=link, at=at and dict(at))

    def points(self, means: MeanSet) -> list[Floats]:
        """The finite values that belong to each mean. A level of a covariate has none."""
        factors = {factor.name: factor for factor in self.codes}
        if not all(factor.name in factors for factor in means.by + means.factors):
            return [np.zeros(0)] * len(means)
        values = self.link.back(self.values) if self.link else self.values
        kept = np.isfinite(values) & (True if self.kept is None else self.kept)
        for text, wanted in (self.at or {}).items():
            if name := FactorNames(list(self.codes)).get(text):
                kept &= np.isin(self.codes[factors[name]], kept_levels(factors[name], wanted))
        rows, cells = np.zeros(len(values), int), np.zeros(len(means), int)
        for factor, codes in zip(means.by + means.factors, means.codes.T, strict=True):
            whole = factors[factor.name]
            places = np.array([whole.levels.index(level) for level in factor.levels])
            rows = rows * len(whole.levels) + self.codes[whole]
            cells = cells * len(whole.levels) + places[codes]
        order = np.flatnonzero(kept)[np.argsort(rows[kept], kind="stable")]
        ends = np.searchsorted(rows[order], [cells, cells + 1])
        return [values[order[start:stop]] for start, stop in zip(*ends, strict=True)]
