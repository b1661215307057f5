"""The left side of a formula: the response itself, and the function of it that was fitted."""

from __future__ import annotations

import contextlib
import copy
import numbers
import types
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.models.formula.design import precision_of
from smcontrasts.models.formula.formulaic_engine import bindings
from smcontrasts.models.formula.frames import frame_of
from smcontrasts.models.formula.syntax import (
    bare_column,
    free_names,
    names_in,
    parts_around,
    replace_parts,
    split_response,
    without_backticks,
    without_tables,
)

_INNER = "_smcontrasts_inner"
_PROBES = 41
_ALWAYS = {"np": np, "numpy": np, "I": lambda value: value}


class Response:
    """`name` is what was fitted, such as np.log(y + 1), and `inner_name` what it is a function of.

    `kept` are the positions of the fitted rows in the model's data, if they are known.
    """

    def __init__(self, model: Any, kept: Integers | slice | None = None) -> None:
        self._model, self._frame = model, frame_of(model)
        self._fitted = np.asarray(model.endog, dtype=float)
        self._kept = kept
        names = model.endog_names
        code = str(names if isinstance(names, str) else names[0])
        is_column = self._frame is None or code in self._frame or not isinstance(names, str)
        self._code = code if is_column else without_backticks(code)
        column = code if is_column else bare_column(self._code)
        self.name = self.inner_name = column or self._code
        self.is_plain = column is not None
        self._columns: list[str] = []
        if not self.is_plain:
            self._code = without_tables(self._code, self._frame)
            used = [x for x in names_in(self._code) if x not in _ALWAYS]
            self._columns = [x for x in used if x in self._frame] or used[:1]
            self._bind()
            self._split(split_response(self._code, self._columns))

    @property
    def is_binary(self) -> bool:
        return bool(np.all((self._fitted == 0) | (self._fitted == 1)))

    def column(self) -> pd.Series | None:
        """On the fitted rows, the one column that the response is a function of, if it is one."""
        if not self._columns or self._columns[1:] or self._columns[0] not in self._frame:
            return None
        column = pd.Series(self._frame[self._columns[0]], name=self._columns[0])
        dropped = getattr(self._model.data, "missing_row_idx", [])
        if len(column) != len(self._fitted) + len(dropped):
            return None
        return column.iloc[np.delete(np.arange(len(column)), dropped)]

    def tidied(self) -> Response | None:
        """This as a function of its response after any rounding, capping or patching of values."""
        original = self._on_rows(self._inner)
        for part in [] if original is None else parts_around(self._code, self._inner):
            values = self._on_rows(part)
            if values is not None and (
                len(np.unique(values)) < len(np.unique(np.asarray(original)))
                or np.mean(values == original) > 0.5
            ):
                found = copy.copy(self)
                found._split(part)
                return found
        return None

    def pairs(self) -> tuple[Floats, Floats, float] | None:
        """Values of the inner response, their transforms, and the precision of those.

        The function is probed afresh if it is still at hand, as the column may have been edited.
        Otherwise the fitted rows supply the pairs.
        """
        original = self._on_rows(self._inner)
        same = self._agrees and original is not None and np.array_equal(original, self._fitted)
        if same and not self.is_binary:  # as for y.astype(int). Many functions keep 0 and 1.
            return self._fitted, self._fitted, 0.0
        if self._agrees or self._is_fixed():
            spans = [(0.05, 0.95), (1.0, 100.0)]
            if original is not None:
                spans.insert(0, (original.min(), original.max()))
            if probed := self._probed(spans[:1] if self._agrees else spans):
                return *probed, 1e-11
        if original is None or self._agrees is False:
            return None
        return original, self._fitted, self._precision()

    def _split(self, inner: str) -> None:
        self._inner, self.inner_name = inner, bare_column(inner) or inner
        self._outer = replace_parts(self._code, lambda part: _INNER if part == inner else None)
        self.is_plain = bare_column(self._outer) == _INNER

    def _bind(self) -> None:
        """Find what the names stood for. `_agrees` is None if the code can no longer be run."""
        self._agrees: bool | None = None
        tolerance = self._precision() * np.abs(self._fitted).max()
        for names in self._namespaces():
            self._names = names
            if (values := self._on_rows(self._code, exact=True)) is not None:
                self._agrees = bool(np.abs(values - self._fitted).max() <= tolerance)
                if self._agrees:
                    return

    def _namespaces(self) -> Iterator[dict[str, Any]]:
        wanted = [x for x in free_names(self._code) if x not in self._frame and x != "Q"]
        if self._patsy_factors():
            space = self._patsy_factors()[0].state["eval_env"].namespace
            yield {name: space[name] for name in wanted if name in space}
        else:
            yield from bindings([x for x in wanted if x not in _ALWAYS])

    def _patsy_factors(self) -> list[Any]:
        info = getattr(self._model.data.orig_endog, "design_info", None)
        return list(getattr(info, "factor_infos", {}).values())

    def _is_fixed(self) -> bool:
        """Whether the function cannot have changed. patsy keeps what each name stood for."""
        constant = numbers.Number, types.ModuleType, np.ufunc
        return all(
            name in (*_ALWAYS, "Q", _INNER)
            or (bool(self._patsy_factors()) and isinstance(self._names.get(name), constant))
            for name in free_names(self._outer)
        )

    def _precision(self) -> float:
        return max(1e-11, 8 * precision_of(*map(self._frame.get, self._columns)))

    def _probed(self, spans: list[tuple[float, float]]) -> tuple[Floats, Floats] | None:
        for low, high in spans:
            with contextlib.suppress(Exception):  # the formula runs the user's own code
                probes = np.linspace(low, high, _PROBES)
                values = self._apply(probes)
                ends = np.r_[self._apply(probes[:2]), self._apply(probes[-2:])]
                if not np.allclose(ends, values[[0, 1, -2, -1]], 1e-12, 0, equal_nan=True):
                    return None  # it depends on the whole column
                if np.isfinite(values).all() and low < high:
                    return probes, values
        return None

    def _apply(self, probes: Floats) -> Floats:
        return self._evaluate(self._outer, {_INNER: pd.Series(probes)})

    def _on_rows(self, code: str, *, exact: bool = False) -> Floats | None:
        """A part of the response on the fitted rows. Unless `exact`, all of it must be finite."""
        columns = {x: self._frame[x] for x in self._columns if x in self._frame}
        try:
            values = self._evaluate(code, columns)
            dropped = getattr(self._model.data, "missing_row_idx", [])
            values = np.delete(values, dropped) if self._kept is None else values[self._kept]
        except Exception:  # the column is gone, or the user's own code fails
            return None
        usable = values.shape == self._fitted.shape and (exact or np.isfinite(values).all())
        return values if usable else None

    def _evaluate(self, code: str, columns: dict[str, Any]) -> Floats:
        names = _ALWAYS | self._names | columns | {"Q": columns.__getitem__}
        with np.errstate(all="ignore"):
            return np.asarray(eval(code, names), dtype=float)
