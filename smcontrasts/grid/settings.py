"""The values that each variable takes in the reference grid."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Integers, as_finite
from smcontrasts.core.errors import ContrastError, unknown
from smcontrasts.core.levels import Factor, as_list, label
from smcontrasts.core.request import FactorNames, is_formula, kept_levels
from smcontrasts.grid.followers import Follower, determined, predicted
from smcontrasts.models.formula.variables import Variables

#: The axis of the grid along which probed variables move together.
PROBE = "<probe>"


class Settings:
    """What `at` makes of each variable: the levels kept, the values taken, or what it follows.

    If only some of the fitted rows are `kept`, means and frequencies are taken over those.
    """

    def __init__(
        self, variables: Variables, at: Mapping[str, Any] | None, kept: Flags | None = None
    ) -> None:
        self._variables, self.kept = variables, kept
        self.axes = {name: category.factor for name, category in variables.categories.items()}
        self.points: dict[str, Any] = {n: np.arange(len(f.levels)) for n, f in self.axes.items()}
        self.chosen: dict[str, str] = {}
        self.probes: Mapping[str, Any] = {}
        #: Each comes after any that it follows. Its `points` hold its mean, for an empty cell.
        self.followers: dict[str, Follower] = {}
        names = FactorNames([*self.axes.values(), *(Factor(n, ()) for n in variables.covariates)])
        for text, wanted in (at or {}).items():
            if (name := names.get(text)) is None:
                raise unknown("variable in at:", text, [*self.axes, *variables.covariates])
            if name in variables.categories:
                self._keep(name, wanted)
            elif is_formula(wanted):
                self.followers[name] = predicted(variables, name, wanted.strip()[1:].strip(), kept)
            else:
                self._set(name, wanted, variables.covariates[name])
        self._keep_implied()
        for name, follower in self.followers.items():
            if chained := [x for x in follower.inputs if x in self.followers]:
                raise ContrastError(
                    f"at[{name!r}] uses {chained[0]}, which is itself predicted. Write the terms "
                    f"that predict {chained[0]} in its place."
                )
        self.defaults = [
            x for x in variables.covariates if x not in (*self.chosen, *self.followers)
        ]
        for name in [*self.defaults, *self.followers]:
            mean = variables.mean(name, kept)
            self.points[name] = np.array([mean], dtype=object if _is_time(mean) else float)

    def following(self, units: Collection[str] = (), held: str | None = None) -> Settings:
        """Let each covariate but `held` follow any factors, other than `units`, that set it."""
        free = (name for name in self.defaults if name != held)
        found = {name: determined(self._variables, name, units) for name in free}
        self.followers = {name: x for name, x in found.items() if x} | self.followers
        self.defaults = [name for name in self.defaults if name not in self.followers]
        return self

    @property
    def given(self) -> set[str]:
        """The variables that `at` decides."""
        return {*self.chosen, *(x for x, own in self.followers.items() if own.formula is not None)}

    @property
    def follows(self) -> dict[str, tuple[str, ...]]:
        """What each follower follows."""
        return {name: follower.inputs for name, follower in self.followers.items()}

    def sources(self, names: Iterable[str]) -> list[str]:
        """`names`, with what each follower follows in its place."""
        return [
            source
            for name in names
            for source in (
                self.sources(self.followers[name].inputs) if name in self.followers else [name]
            )
        ]

    def at_points(
        self, names: list[str], positions: Integers, own: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """The values at these positions on the axes `names`, with those of what they set.

        Variables that are no axes may have their `own` value at each position.
        """
        values = {name: self.points[name][positions[:, i]] for i, name in enumerate(names)}
        values |= own or {}
        if PROBE in values:
            values |= {name: column[values[PROBE]] for name, column in self.probes.items()}
        for name, follower in self.followers.items():
            if all(x in values for x in follower.inputs):
                found = np.broadcast_to(follower.predict(values), len(positions))
                values[name] = np.where(pd.isna(found), self.points[name][0], found)
        return values

    def probe(self, values: Mapping[str, Any]) -> None:
        """Set some covariates jointly, to one value each at every point of the axis `PROBE`."""
        self.probes, self.points[PROBE] = values, np.arange(len(next(iter(values.values()))))
        self.defaults = [name for name in self.defaults if name not in values]
        self.followers = {name: x for name, x in self.followers.items() if name not in values}

    def notes(self) -> list[str]:
        parts = [f"{name} = {text}" for name, text in self.chosen.items()]
        parts += [f"{name} = {_shown(self.points[name][0])} (its mean)" for name in self.defaults]
        notes = [f"At {'; '.join(parts)}."] if parts else []
        for name, follower in self.followers.items():
            notes.append(
                f"{name} has one value at each level of {':'.join(follower.inputs)}, and takes "
                "that value in place of its mean."
                if follower.formula is None
                else f"{name} is set, in each cell, to its prediction from {follower.formula}."
            )
        return notes

    def _keep_implied(self) -> None:
        """To keep some levels of a factor is to keep only those of a coarser one that they have."""
        categories = self._variables.categories
        for inner in [name for name in self.chosen if name in categories]:
            rows = categories[inner].examples[self.points[inner]]
            for name, outer in categories.items():
                if name not in self.chosen and categories[inner].implies(outer):
                    codes = np.unique(outer.codes[rows])
                    if len(codes) < len(outer.examples):
                        self._keep(name, [outer.factor.levels[code] for code in codes])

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
