"""A predictor's value at points that were not fitted.

Running its code on new values is right only if each row stands alone. In `x > x.median()` it does
not, so such summaries are pinned at the values that they had in the fit. What still depends on
the whole column is recovered as a polynomial in it, or refused.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError, unknown
from smcontrasts.models.formula.design import Predictor, as_column, precision_of
from smcontrasts.models.formula.sample import Sample, overflow
from smcontrasts.models.formula.syntax import bare_column, names_in, replace_parts

_TIMES = pd.Timestamp, pd.Timedelta


class Extension:
    """A predictor as a function of its columns, checked on fitted rows: the witnesses."""

    def __init__(self, predictor: Predictor, sample: Sample) -> None:
        self._predictor, self._sample = predictor, sample
        self._names, self._fitted = sample.inputs(predictor), sample.values[predictor]
        self._script, self._pinned = predictor.script, dict[str, Any]()
        columns = [sample.columns[name] for name in self._names]
        leading = self._fitted.reshape(len(self._fitted), -1)[:, 0]
        measures = [leading, *(x.to_numpy() for x in columns if x.dtype.kind in "iuf")]
        ends = np.array([end for x in measures for end in (x.argmin(), x.argmax())])
        self._witnesses = np.r_[ends, np.arange(5) * len(leading) // 5]
        self._precision = precision_of(*columns)
        self._may_overflow = any(x.dtype.kind in "iu" or x.dtype == np.float16 for x in columns)
        self._alone = self._stands_alone()
        if not self._alone:
            self._pin()
            self._alone = self._stands_alone()

    def at(self, point: Mapping[str, pd.Series]) -> Any:
        """The encoded values for these columns."""
        if not self._alone:
            return self._polynomial(point)
        count = len(self._witnesses)
        try:
            values = self._after_witnesses(point)
        except Exception as error:  # the formula runs the user's own code
            raise ContrastError(
                f"{self._predictor.code} cannot be evaluated at the values asked for "
                f"({str(error).splitlines()[0]}). Choose values within the data, with at=."
            ) from error
        numeric = self._predictor.levels is None
        if (
            numeric
            and self._may_overflow
            and not self._agrees(values[:count], self._witnesses, 0.02)
        ):
            raise overflow(self._names)
        return values[count:]

    def _after_witnesses(self, point: Mapping[str, pd.Series]) -> Any:
        """In double precision, or else with the values as the fitted columns would hold them."""
        known = self._columns(self._witnesses)

        def run(pairs: Mapping[str, tuple[pd.Series, pd.Series]]) -> Any:
            return self._run({name: pd.concat(x, ignore_index=True) for name, x in pairs.items()})

        try:
            return run({name: (_widened(x), _widened(point[name])) for name, x in known.items()})
        except Exception:  # an index must be whole, and 8.9 lies beyond a last knot in float32
            return run({name: (x, _narrowed(point[name], x)) for name, x in known.items()})

    def _columns(self, positions: Integers) -> dict[str, pd.Series]:
        return {
            x: self._sample.columns[x].iloc[positions].reset_index(drop=True) for x in self._names
        }

    def _run(self, data: dict[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._predictor.encode(self._predictor.run(self._script, data | self._pinned)[0])

    def _agrees(self, values: Any, positions: Integers, precision: float) -> bool:
        known, size = self._fitted[positions], np.abs(self._fitted[self._witnesses]).max()
        return values.shape == known.shape and bool(
            np.abs(values - known).max() <= precision * size
        )

    def _stands_alone(self) -> bool:
        """Alone, a row is its own median, mean and range, so two extreme rows then agree."""
        precision = max(1e-9, 8 * self._precision)
        for positions in (self._witnesses[[0, 0]], self._witnesses[[1, 1]], self._witnesses):
            try:
                if not self._agrees(self._run(self._columns(positions)), positions, precision):
                    return False
            except Exception:  # the user's code cannot do without the other rows
                return False
        return True

    def _pin(self) -> None:
        """Replace each part that reads a column, and is no column itself, by its value."""
        frame = self._sample.frame
        length = len(self._predictor.encode(self._predictor.evaluate(frame)[0]))

        def name_for(part: str) -> str | None:
            if set(names_in(part)) & set(self._names):
                with contextlib.suppress(Exception), np.errstate(all="ignore"):
                    value = self._predictor.run(part, frame)[0]
                    if (
                        not callable(value)
                        and (isinstance(value, _TIMES) or np.asarray(value).dtype.kind in "iufbmM")
                        and length not in np.shape(value)
                    ):
                        self._pinned[name := f"_pinned_{len(self._pinned)}"] = value
                        return name
            return None

        self._script = replace_parts(self._script, name_for)

    def _polynomial(self, point: Mapping[str, pd.Series]) -> Floats:
        """Recover the likes of `zscore(x)`, whose summaries are hidden in a function."""
        name, fitted = self._names[0], self._fitted
        column = self._sample.columns[name]
        if self._predictor.levels is None and len(self._names) == 1 and column.dtype.kind in "iuf":
            x = column.to_numpy(dtype=float)
            centre, spread = x.mean(), np.ptp(x) or 1.0
            tolerance = max(1e-10, 8 * min(self._precision, 2e-7)) * np.abs(fitted).max()
            # One distinct value more than the fit needs is what makes it a check.
            for degree in range(1, min(3, len(np.unique(x)) - 2) + 1):
                powers = np.vander((x - centre) / spread, degree + 1)
                solution = np.linalg.lstsq(powers, fitted, rcond=None)[0]
                if np.abs(powers @ solution - fitted).max() <= tolerance:
                    wanted = (np.asarray(point[name], dtype=float) - centre) / spread
                    return np.vander(wanted, degree + 1) @ solution
        raise ContrastError(
            f"{self._predictor.code} depends on the whole column, so it has no value at a new "
            "point. Use a stateful transform such as center(x), or store it as a column and fit "
            "again."
        )


def _widened(column: pd.Series) -> pd.Series:
    return (
        column.astype(float) if column.dtype.kind in "iuf" and column.dtype.itemsize < 8 else column
    )


def _narrowed(values: pd.Series, like: pd.Series) -> pd.Series:
    """`values` in the type of the column that they are `like`, if only rounding is lost."""
    if like.dtype.kind not in "iuf":
        return values
    with np.errstate(all="ignore"):
        found = pd.Series(np.asarray(values, dtype=float).astype(like.to_numpy().dtype))
    return found if np.allclose(found, values, 1e-7, 0) else values


def design_matrix(sample: Sample, frame: pd.DataFrame) -> Floats:
    """The design matrix of new data. A row with a missing value is NaN."""
    values, missing = {}, np.zeros(len(frame), bool)
    for predictor in sample.design.predictors:
        names = sample.inputs(predictor)
        if lacking := [name for name in names if name not in frame]:
            raise ContrastError(
                f"{predictor.code} cannot be evaluated: the data lack {lacking[0]!r}."
            )
        if names and bare_column(predictor.code) is None:
            values[predictor] = Extension(predictor, sample).at({x: frame[x] for x in names})
            value = frame[names[0]].mask(frame[names].isna().any(axis=1))
        else:
            try:
                values[predictor] = predictor.encode(value := predictor.evaluate(frame)[0])
            except Exception as error:  # the formula runs the user's own code
                raise ContrastError(f"{predictor.code} cannot be evaluated: {error}") from error
        if predictor.levels is not None:
            absent = as_column(value).isna().to_numpy()
            if len(new := as_column(value)[(values[predictor] < 0) & ~absent]):
                raise unknown(f"level of {predictor.code}:", new.iloc[0], predictor.levels)
            missing |= absent
    matrix = np.hstack([block.build(values, len(frame)) for block in sample.design.blocks])
    matrix[missing] = np.nan
    return matrix
