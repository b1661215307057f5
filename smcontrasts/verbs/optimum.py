"""`optimum`: the best setting within limits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike
from smcontrasts.surfaces.optimum.facts import OptimumFacts
from smcontrasts.surfaces.optimum.result import OptimumResults


def optimum(
    source: SourceLike,
    goal: Literal["maximum", "minimum"],
    variables: str | Sequence[str] | None = None,
    *,
    within: Literal["box", "ball"] | Mapping[str, tuple[float, float]] = "box",
    alpha: float = 0.05,
    coding: Mapping[str, tuple[float, float]] | None = None,
    at: Mapping[str, Any] | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    error: str | None = None,
) -> OptimumResults:
    """The best point of a fitted plane or quadratic within limits, with a confidence set for it.

    Parameters
    ----------
    source : fitted model or Surface
    goal : {"maximum", "minimum"}
    variables : list of str, optional
        By default all the numeric variables that `at` does not fix.
    within : {"box", "ball"} or dict
        Each variable's range in the data; the ball about the centre, in coded units, out to the
        farthest run; or (low, high) by variable.
    alpha : float
    coding : dict, optional
        A (centre, step) for each variable, for the ball and the path. Points stay in the data's
        units.
    at, df, use_var, random, error
        As in `means`. Other factors are averaged over.

    Examples
    --------
    >>> limits = {"y1": (-1, 0.5), "y2": (-1, 1)}
    >>> best = smc.optimum(smc.datasets.wallace_surface(), "maximum", within=limits)
    >>> best.point.round(3).to_dict()
    {'y1': 0.5, 'y2': 0.066}
    """
    read = read_source(source, ErrorChoice(error, use_var, random, df))
    facts = OptimumFacts.of(read.surface(variables, at, whole=True), goal, within, coding, alpha)
    return delivered(OptimumResults(facts), read)
