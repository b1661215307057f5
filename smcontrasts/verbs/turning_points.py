"""`turning_points`: where a fitted cubic is flat."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_probability
from smcontrasts.grid.probe import read_derivative
from smcontrasts.models.fit.reading import read_fit
from smcontrasts.surfaces.equations import turning_set
from smcontrasts.surfaces.roots import ConfidenceSet
from smcontrasts.verbs.inputs import with_df


def turning_points(
    source: Any,
    variable: str | None = None,
    *,
    alpha: float = 0.05,
    at: Mapping[str, Any] | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
) -> ConfidenceSet:
    """A confidence set for the points at which a fitted cubic is flat.

    Parameters
    ----------
    source : fitted model
    variable : str, optional
        Optional where the model curves in one variable only.
    alpha, at, df, use_var, random
        As in `vertex`.
    """
    check_probability("alpha", alpha)
    choice = ErrorChoice(None, use_var, random, df)
    slope = read_derivative(read_fit(source, df), variable, at, choice)
    return turning_set(with_df(slope, choice), alpha)
