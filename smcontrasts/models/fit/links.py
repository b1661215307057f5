"""The scale of a fit's estimates: its link, on top of any transform of its response."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats
from smcontrasts.core.link import Inverse, Link
from smcontrasts.models.fit.transforms import Transform, identify
from smcontrasts.models.formula.response import Response

_PROBES = np.array([-2.0, -0.3, 0.3, 2.0])
_KNOWN: dict[str, tuple[Callable[[Any], Any], str]] = {
    "identity": (np.positive, ""),
    "log": (np.exp, "ratio"),
    "logit": (special.expit, "odds ratio"),
}


def read_link(response: Response, link: Any, typical: float) -> tuple[str, Link | None]:
    """The name of the linear predictor, and the way back to the response if it is another.

    `link` is statsmodels', if the model has one. `typical` is a value of the linear predictor.
    """
    # Whatever codes an outcome as 0 or 1 defines it: the mean wanted is its probability.
    is_outcome = link is not None and response.is_binary
    inner, found = (None, None) if is_outcome else _transform_link(response)
    if inner and not inner.steps and (tidied := response.tidied()):
        inner, found = _transform_link(tidied)
    if link is None:
        return response.name, inner
    with np.errstate(all="ignore"):
        values = link.inverse(_PROBES)
        falls = bool(link.inverse_deriv(np.array([typical]))[0] < 0)
    name = next(
        (x for x, (f, _) in _KNOWN.items() if np.allclose(values, f(_PROBES), 1e-12, 0)), ""
    )
    if name == "identity":
        return response.name, inner
    title, ratio = name or type(link).__name__.lower(), _KNOWN[name][1] if name else ""
    steps = np.diff(values)
    step = Inverse(link.inverse, link.inverse_deriv, not ((steps > 0).all() or (steps < 0).all()))
    scale = f"{title}({response.name})"
    if inner is None or not inner.steps:  # as for y < 3: what was fitted is the response
        return scale, Link(
            title, response.name, (step,), falls, ratio, response.name, of_model=True
        )
    ratio_of, unit = response.name, 1.0
    if name == "log" and found and found.power and not (found.other or found.level):
        ratio_of, unit = _shifted(inner.response, found), 1 / found.power
    return scale, Link(
        f"{title} of {inner.name}",
        inner.response,
        (step, *inner.steps),
        falls != inner.decreasing,
        ratio,
        ratio_of,
        unit,
        of_model=True,
    )


def _transform_link(response: Response) -> tuple[Link | None, Transform | None]:
    """The link that a response such as np.log(y) amounts to."""
    if response.is_plain:
        return None, None
    if (pairs := response.pairs()) is None:
        return Link("transformed", response.name), None
    original, values, precision = pairs
    if np.array_equal(original, values):
        return None, None
    if len(np.unique(values)) == 2 < len(np.unique(original)):  # an event, such as y < 3
        return None, None
    name, falls = response.inner_name, _falls(original, values)
    if (found := identify(original, values, precision)) is None:
        return Link("transformed", name, decreasing=falls), None
    ratio = {"log": "ratio", "logit": "odds ratio"}.get(found.name, "")
    step = Inverse(found.inverse, found.slope)
    return Link(
        found.name, name, (step,), falls, ratio, _shifted(name, found), 1 / found.stretch
    ), found


def _falls(original: Floats, values: Floats) -> bool:
    steps = np.diff(values[np.argsort(original)])
    return bool((steps <= 0).all() and steps.any())


def _shifted(name: str, found: Transform) -> str:
    """The quantity whose logarithm or power was taken."""
    if found.sign < 0:
        return f"{-found.shift:.6g} - {name}" if found.shift else f"-{name}"
    return (
        f"{name} {'-' if found.shift < 0 else '+'} {abs(found.shift):.6g}" if found.shift else name
    )
