"""The values that each variable takes in the reference grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, as_finite
from smcontrasts.core.errors import ContrastError, unknown
from smcontrasts.core.levels import Factor, as_list, label
from smcontrasts.core.request import FactorNames, kept_levels
from smcontrasts.models.formula.variables import Variables

#: The axis of the grid along which probed variables move together.
PROBE = "<probe>"


class Settings:
    """What `at` makes of each variable: the levels kept, or the values taken.

    If only some of the fitted rows are `kept`, means and frequencies are taken over those.
    """

    def __init__(
        self, variables: Variables, at: Mapping[str, Any] | None, kept: Flags | None = None
    ) -> None:
        self.kept = kept
        self.axes = {name: category.factor for name, category in variables.categories.items()}
        self.points: dict[str, Any] = {n: np.arange(len(f.levels)) for n, f in self.axes.items()}
        self.chosen: dict[str, str] = {}
        self.probes: Mapping[str, Any] = {}
        names = FactorNames([*self.axes.values(), *(Factor(n, ()) for n in variables.covariates)])
        for text, wanted in (at or {}).items():
            if (name := names.get(text)) is None:
                raise unknown("variable in at:", text, [*self.axes, *variables.covariates])
            if name in variables.categories:
                self._keep(name, wanted)
            else:
                self._set(name, wanted, variables.covariates[name])
        self.defaults = [name for name in variables.covariates if name not in self.points]
        for name in self.defaults:
            mean = variables.mean(name, kept)
            self.points[name] = np.array([mean], dtype=object if _is_time(mean) else float)

    def probe(self, values: Mapping[str, Any]) -> None:
        """Set some covariates jointly, to one value each at every point of the axis `PROBE`."""
        self.probes, self.points[PROBE] = values, np.arange(len(next(iter(values.values()))))
        self.defaults = [name for name in self.defaults if name not in values]

    def notes(self) -> list[str]:
        parts = [f"{name} = {text}" for name, text in self.chosen.items()]
        parts += [f"{name} = {_shown(self.points[name][0])} (its mean)" for name in self.defaults]
        return [f"At {'; '.join(parts)}."] if parts else []

    def _keep(self, name: str, wanted: Any) -> None:
        factor = self.axes[name]
        self.points[name] = np.array(kept_levels(factor, wanted))
        levels = tuple(factor.levels[i] for i in self.points[name])
        self.axes[name] = replace(factor, levels=levels)
        self.chosen[name] = ", ".join(map(label, levels))

    def _set(self, name: str, wanted: Any, column: Any) -> None:
        if column.dtype.kind in "mM":
            try:
                values = np.array(list(pd.Series(as_list(wanted)).astype(column.dtype)))
            except (TypeError, ValueError) as error:
                raise ContrastError(f"at[{name!r}] must hold dates or times: {error}") from None
        else:
            values = as_finite(as_list(wanted), f"The values of at[{name!r}]")
        if column.ndim > 1 or values.ndim > 1 or not 0 < len(values) == len(set(values)):
            raise ContrastError(f"at[{name!r}] must be one value or a list of distinct values.")
        self.points[name] = values
        self.chosen[name] = ", ".join(map(_shown, values))
        if len(values) > 1:
            self.axes[name] = Factor(name, tuple(values.tolist()))


def _is_time(value: Any) -> bool:
    return isinstance(value, pd.Timestamp | pd.Timedelta)


def _shown(value: Any) -> str:
    if _is_time(value):
        return label(value)
    return f"{value:.6g}" if np.ndim(value) == 0 else f"({', '.join(map(_shown, value))})"
