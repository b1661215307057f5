"""`results.contrasts`: the verbs, with the fit as their first argument."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

from smcontrasts.reporting.automatic import report
from smcontrasts.verbs.anova import anova
from smcontrasts.verbs.breakdown import breakdown
from smcontrasts.verbs.confidence_set import confidence_set
from smcontrasts.verbs.contrasts import contrasts
from smcontrasts.verbs.diagnose import diagnose
from smcontrasts.verbs.means import means
from smcontrasts.verbs.optimum import optimum
from smcontrasts.verbs.ordered import ordered
from smcontrasts.verbs.orthant import orthant
from smcontrasts.verbs.ratio import ratio
from smcontrasts.verbs.turning_points import turning_points
from smcontrasts.verbs.vertex import vertex

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _forward(
    verb: Callable[Concatenate[Any, _Arguments], _Result],
) -> Callable[Concatenate[Any, _Arguments], _Result]:
    """`verb` as a method, with its own signature and documentation."""

    @functools.wraps(verb)
    def method(self: Accessor, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        return verb(self._results, *args, **kwargs)

    return method


class Accessor:
    """Call it for simultaneous contrasts. Its methods are the other verbs."""

    def __init__(self, results: Any = None) -> None:
        self._results = results

    def __repr__(self) -> str:
        verbs = ", ".join(name for name in vars(Accessor) if not name.startswith("_"))
        return f"<smcontrasts accessor: call it with a term, or use its methods {verbs}>"

    __call__: Callable[..., Any] = _forward(contrasts)
    anova = _forward(anova)
    means = _forward(means)
    ordered = _forward(ordered)
    breakdown = _forward(breakdown)
    vertex = _forward(vertex)
    optimum = _forward(optimum)
    turning_points = _forward(turning_points)
    ratio = _forward(ratio)
    confidence_set = _forward(confidence_set)
    orthant = _forward(orthant)
    diagnose = _forward(diagnose)
    report = _forward(report)
