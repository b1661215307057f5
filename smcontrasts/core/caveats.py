"""Reasons to doubt an answer, as values that travel with it.

Whatever finds a reason makes a `Caveat`, and attaches it to the estimates or to the result. Only
the public function that the user called turns it into a warning. So a report can say which finding
a caveat belongs to, and no code needs to catch a warning or to recognise a sentence.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any


class ContrastWarning(UserWarning):
    """The answer is given, with a reason to doubt it or with a part missing.

    Attributes
    ----------
    code : str
        The kind of reason, such as "variances".
    remedy : dict or None
        Keywords that cure it in the same call. None if the cure is another fit, or there is none.
    """

    code: str = ""
    remedy: dict[str, Any] | None = None


#: The codes that put the figures themselves in doubt. The others say how to read them.
_UNDERMINING = {"variances", "units", "normality", "dispersion", "sphericity", "lack-of-fit"}
_UNDERMINING |= {"convergence", "accuracy", "separation", "spread", "response"}
_UNDERMINING |= {"outliers", "transform", "mean-variance", "additivity", "blocks", "clusters"}
_UNDERMINING |= {"rare-events", "covariance"}


@dataclass(frozen=True)
class Caveat:
    """A kind of doubt, the `variables` and `figures` concerned, and the keywords that cure it.

    `text` says so at the keyboard. A report has `in_print` instead, where that is given.
    """

    code: str
    text: str
    variables: tuple[str, ...] = field(default=(), compare=False)
    figures: Mapping[str, float] = field(default_factory=dict, compare=False)
    remedy: Mapping[str, Any] | None = field(default=None, compare=False)
    in_print: str = field(default="", compare=False)
    #: The analysis allows for it, whatever its code.
    harmless: bool = field(default=False, compare=False)

    @property
    def undermines(self) -> bool:
        """Whether it is a failed check of the model or of its fit."""
        return self.code in _UNDERMINING and not self.harmless

    def __str__(self) -> str:
        return self.text


def warn(caveats: Iterable[Caveat]) -> None:
    """Issue each caveat once, as a warning that points at the user's line."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "smcontrasts":
        frame, depth = frame.f_back, depth + 1
    for caveat in dict.fromkeys(caveats):
        warning = ContrastWarning(caveat.text)
        warning.code = caveat.code
        warning.remedy = None if caveat.remedy is None else dict(caveat.remedy)
        warnings.warn(warning, stacklevel=depth)
