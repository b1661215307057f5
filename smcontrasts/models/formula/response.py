"""The left side of a formula: the response itself, and the function of it that was fitted."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.models.formula.design import precision_of
from smcontrasts.models.formula.frames import frame_of
from smcontrasts.models.formula.syntax import (
    bare_column,
    free_names,
    names_in,
    split_response,
    without_backticks,
)

_INNER = "_smcontrasts_inner"
_PROBES = 41


class Response:
    """`name` is what was fitted, such as np.log(y + 1), and `inner_name` what it is a function of.

    `kept` are the positions of the fitted rows in the model's data, if they are known.
    """

    def __init__(self, model: Any, kept: Integers | slice | None = None) -> None:
        self._model, self._kept = model, kept
        self._frame = frame_of(model)
        names = model.endog_names
        code = str(names if isinstance(names, str) else names[0])
        is_column = self._frame is None or code in self._frame or not isinstance(names, str)
        self._code = code if is_column else without_backticks(code)
        column = code if is_column else bare_column(self._code)
        self.name = self.inner_name = column or self._code
        self.is_plain = column is not None
        if not self.is_plain:
            used = [x for x in names_in(self._code) if x not in ("np", "numpy")]
            self._columns = [x for x in used if x in self._frame] or used[:1]
            self._inner, self._outer = split_response(self._code, self._columns, _INNER)
            self.inner_name = bare_column(self._inner) or self._inner
            self.is_plain = bare_column(self._outer) == _INNER

    def pairs(self) -> tuple[Floats, Floats, float] | None:
        """Values of the inner response, their transforms, and the precision of those.

        The function is probed afresh if it is still at hand, as the column may have been edited.
        Otherwise the fitted rows supply the pairs.
        """
        original, fitted = self._original(), np.asarray(self._model.endog, dtype=float)
        spans = [(0.05, 0.95), (1.0, 100.0)]
        if original is not None and np.isfinite(original).all():
            spans.insert(0, (original.min(), original.max()))
        with np.errstate(all="ignore"):
            for low, high in spans:
                with contextlib.suppress(Exception):  # the formula runs the user's own code
                    probes = np.linspace(low, high, _PROBES)
                    values = self._apply(probes)
                    ends = np.r_[self._apply(probes[:2]), self._apply(probes[-2:])]
                    if not np.allclose(ends, values[[0, 1, -2, -1]], 1e-12, 0, equal_nan=True):
                        break  # it depends on the whole column
                    if np.isfinite(values).all() and low < high:
                        return probes, values.astype(float), 1e-11
        if original is None or original.shape != fitted.shape or not np.isfinite(original).all():
            return None
        precision = precision_of(*(self._frame[x] for x in self._columns))
        return original.astype(float), fitted, max(1e-11, 8 * precision)

    def _apply(self, probes: Floats) -> Floats:
        return self._evaluate(self._outer, {_INNER: pd.Series(probes)})

    def _original(self) -> Floats | None:
        try:
            values = self._evaluate(self._inner, {x: self._frame[x] for x in self._columns})
            return values if self._kept is None else values[self._kept]
        except Exception:  # the column is gone, or the user's own code fails
            return None

    def _evaluate(self, code: str, columns: dict[str, Any]) -> Floats:
        """With NumPy, and the names that patsy kept from the formula's author."""
        names = {"np": np, "numpy": np, "I": lambda value: value}
        info = getattr(self._model.data.orig_endog, "design_info", None)
        for about in getattr(info, "factor_infos", {}).values():
            space = about.state["eval_env"].namespace
            names |= {name: space[name] for name in free_names(code) if name in space}
        return np.asarray(eval(code, names | columns | {"Q": columns.__getitem__}), dtype=float)
