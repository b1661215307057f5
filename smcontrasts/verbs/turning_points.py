"""`turning_points`: where a fitted cubic is flat."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_probability
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike
from smcontrasts.surfaces.equations import turning_set
from smcontrasts.surfaces.roots import ConfidenceSet


def turning_points(
    source: SourceLike,
    variable: str | None = None,
    *,
    alpha: float = 0.05,
    at: Mapping[str, Any] | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    error: str | None = None,
) -> ConfidenceSet:
    """A confidence set for the points at which a fitted cubic is flat.

    Parameters
    ----------
    source : fitted model
    variable : str, optional
        Optional where the model curves in one variable only.
    alpha, at, df, use_var, random, error
        As in `vertex`.
    """
    check_probability("alpha", alpha)
    read = read_source(source, ErrorChoice(error, use_var, random, df))
    return delivered(turning_set(read.derivative(variable, at), alpha), read)
