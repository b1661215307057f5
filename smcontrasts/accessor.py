"""`results.contrasts`: the verbs, with the fit as their first argument."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

from smcontrasts import api
from smcontrasts.reporting.automatic import report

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

    __call__ = _forward(api.contrasts)
    means = _forward(api.means)
    ordered = _forward(api.ordered)
    breakdown = _forward(api.breakdown)
    vertex = _forward(api.vertex)
    turning_points = _forward(api.turning_points)
    ratio = _forward(api.ratio)
    confidence_set = _forward(api.confidence_set)
    orthant = _forward(api.orthant)
    report = _forward(report)
