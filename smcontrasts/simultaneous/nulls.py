"""The null hypothesis of each row: that it has a value, or that it lies outside a margin."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, as_finite
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import label
from smcontrasts.core.link import Link

_ALTERNATIVES = {0: "not", 1: "greater than", -1: "less than"}


@dataclass(frozen=True, eq=False)
class Null:
    """On the scale of the tests: the `value`, for all rows or for each, and any `margin` about it.

    `shown` holds the value, or the two limits, on the scale of the results.
    """

    value: Any = 0.0
    margin: Any = None
    shown: tuple[Any, ...] = (0.0,)

    @property
    def plain(self) -> bool:
        """Whether it says only that the rows are zero."""
        return self.margin is None and not np.any(self.value)

    def of_rows(self, kept: Flags) -> Null:
        """For some of a family's rows."""
        if np.ndim(self.value) and len(self.value) != len(kept):
            raise ContrastError(
                f"value has {len(self.value)} numbers for {len(kept)} rows. Give one number, or "
                "one for each row. With by=, all groups take the same."
            )
        value, margin = (x[kept] if np.ndim(x) else x for x in (self.value, self.margin))
        return replace(self, value=value, margin=margin)

    def repeated(self, count: int) -> Null:
        """For `count` families, one after another."""
        value, margin = (np.tile(x, count) if np.ndim(x) else x for x in (self.value, self.margin))
        return replace(self, value=value, margin=margin)

    def sentence(self, kind: str, direction: int) -> str:
        """Both hypotheses, for a row that is a `kind`."""
        texts = ["its own value" if np.ndim(x) else f"{x:.6g}" for x in self.shown]
        if self.margin is not None:
            limits = "its own limits" if np.ndim(self.value) else " to ".join(texts)
            return f"Null hypothesis: the {kind} is outside {limits}. Alternative: it is within."
        value = "zero" if texts[0] == "0" else texts[0]
        return (
            f"Null hypothesis: the {kind} is {value}. "
            f"Alternative: {_ALTERNATIVES[direction]} {value}."
        )


ZERO = Null()


def by_label(value: pd.Series, labels: Sequence[str]) -> Any:
    """A Series of values in the order of the rows that it names. One with no names is a list."""
    given = {label(key).replace(" / ", " - "): x for key, x in value.items()}
    wanted = [text.replace(" / ", " - ") for text in labels]
    if len(given) == len(value) and given.keys() == set(wanted):
        return [given[text] for text in wanted]
    if value.index.equals(pd.RangeIndex(len(value))):
        return value
    raise ContrastError(
        f"value is labelled {listing(value.index)}, and the rows are {listing(labels)}. Use those "
        "labels, or a list in their order."
    )


def read_null(
    value: Any, margin: Any, direction: int, link: Link | None, near: float | None
) -> Null:
    """From the user's arguments, which are on the scale of the results.

    With a `link` those are ratios, or else back-transformed means, of which one is `near`.
    """
    ratios = link is not None and near is None
    if value is None:
        if margin is not None and link and not ratios and np.ndim(margin) == 0:
            raise ContrastError("A margin about a back-transformed mean needs its centre, value=.")
        value = float(link.back(np.zeros(1))[0]) if link and not ratios else float(ratios)
        if margin is None:
            return Null(shown=(value,))
        value = value if np.isfinite(value) else 0.0  # unused, as both limits are given
    elif isinstance(value, bool):
        raise ContrastError("value must be one number, or one for each row.")
    elif margin is not None and np.ndim(as_finite(margin, "margin")):
        raise ContrastError("margin=(low, high) gives both limits. Leave out value=.")
    value = as_finite(value, "value")[()]
    if value.ndim > 1:
        raise ContrastError("value must be one number, or one for each row.")
    shown = (value,) if margin is None else _limits(value, margin, direction, ratios)
    if ratios and min(np.min(x) for x in shown) <= 0:
        raise ContrastError("A ratio is positive, so value and margin must be. No difference is 1.")
    forward: Callable[[Any], Any] = np.asarray
    if link is not None:
        forward = np.vectorize(
            lambda x: np.log(x) / link.unit if near is None else link.forward(x, near)
        )
    ends: Floats = np.array([forward(x) for x in shown])
    return Null(ends.mean(axis=0), None if margin is None else np.ptp(ends, axis=0) / 2, shown)


def _limits(value: Any, margin: Any, direction: int, ratios: bool) -> tuple[Any, Any]:
    if direction:
        raise ContrastError(
            "margin= tests equivalence, which has two sides. For non-inferiority leave it out, "
            "and pass the limit as value= with a one-sided alternative."
        )
    given = as_finite(margin, "margin")
    if given.shape == (2,) and given[0] < given[1]:
        return given[0], given[1]
    if given.ndim or isinstance(margin, bool):
        raise ContrastError("margin must be a positive number, or the limits (low, high).")
    if ratios and given <= 1:
        raise ContrastError(
            "margin must be above 1 for ratios: 1.25 gives the limits 0.8 and 1.25."
        )
    if given <= 0:
        raise ContrastError(f"margin must be positive; got {given:g}.")
    return (value / given, value * given) if ratios else (value - given, value + given)


def check_margin(margin: Any, link: Link | None) -> list[Caveat]:
    """A caveat on a margin for contrasts of logarithms that looks like one for their ratios."""
    if margin is None or link is None or not link.ratio:
        return []
    limits = np.atleast_1d(np.asarray(margin, dtype=float))
    factor = float(np.exp(min(abs(link.unit) * limits[-1], 700)))
    around_one = 0 < limits[0] < 1 if len(limits) == 2 else factor > 2.9
    text = (
        f"The margin is on the {link.name} scale, where {limits[-1]:g} is a factor of "
        f"{factor:.3g}. If it is meant for the {link.ratio}s, pass scale='response'."
    )
    likely = around_one and 1 < limits[-1] <= 2
    return [Caveat("margin", text, remedy={"scale": "response"})] if likely else []
