"""The rows that were fitted, recovered from the data that the model points to.

statsmodels keeps the user's own DataFrame, dropped rows and later edits included. So we
evaluate the formula on it again, and check that this gives the design matrix that was fitted
before we believe anything in it.
"""

from __future__ import annotations

import contextlib
import types
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import plain
from smcontrasts.models.formula.design import Design, LevelOrder, Predictor, as_column, precision_of
from smcontrasts.models.formula.formulaic_engine import formulaic_readings
from smcontrasts.models.formula.frames import frame_of
from smcontrasts.models.formula.patsy_engine import read_patsy
from smcontrasts.models.formula.syntax import bare_column, free_names, names_in, without_backticks

_CURE = "statsmodels keeps your DataFrame itself, not a copy. Fit again, or fit on data.copy()."


@dataclass(frozen=True, eq=False)
class Sample:
    """The columns that the `design` reads, and each predictor's values, on the fitted rows.

    Those stand at the positions `kept` in `frame`.
    """

    design: Design
    frame: Any
    kept: Integers | slice
    columns: dict[str, pd.Series]
    values: dict[Predictor, Any]
    ordered: frozenset[Predictor]
    count: int

    def inputs(self, predictor: Predictor) -> list[str]:
        """The columns that a predictor reads."""
        return [name for name in names_in(predictor.code) if name in self.columns]


def has_formula(model: Any) -> bool:
    return _spec(model) is not None and getattr(model.data, "frame", None) is not None


def _spec(model: Any) -> Any:
    return getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)


def readings(model: Any, frame: Any) -> Iterator[Design]:
    """What the right-hand side of a model's formula may mean, under either engine."""
    spec = _spec(model)
    is_patsy = isinstance(spec, patsy.DesignInfo)
    for design in [read_patsy(spec)] if is_patsy else formulaic_readings(spec, frame):
        # Once drop_cols has been at work, formulaic's terms may also stand in another order.
        names, fitted = list(spec.column_names), list(model.exog_names[: model.exog.shape[1]])
        changed = len(names) > len(fitted) or (names != fitted and set(names) == set(fitted))
        yield design.restricted_to(names, fitted) if changed else design


def fitted_sample(model: Any) -> Sample:
    """The model's design and rows; by their labels if the frame was since sorted or extended."""
    frame, labels, errors = frame_of(model), model.data.row_labels, []
    for design in readings(model, frame):
        _check_levels(design)
        try:
            return _read(design, frame, model)
        except ContrastError as error:
            errors.append(error)
        if _has_labels(frame, labels):  # later rows may upset an expression of the whole column
            with contextlib.suppress(ContrastError):
                return _read(design, frame.loc[labels], model)
    raise errors[-1]


def _has_labels(frame: Any, labels: Any) -> bool:
    unique = isinstance(frame, pd.DataFrame) and labels is not None and frame.index.is_unique
    return unique and bool(labels.isin(frame.index).all())


def _check_levels(design: Design) -> None:
    for predictor in design.predictors:
        if any(x is None or x is pd.NA or x is pd.NaT for x in predictor.levels or ()):
            raise ContrastError(
                f"The missing values of {predictor.code} were fitted as a level of their own. "
                "Drop those rows with data.dropna(subset=[...]) and fit again."
            )


def _read(design: Design, frame: Any, model: Any) -> Sample:
    """Evaluate `design` on `frame`, and find the rows that give the model's design matrix."""
    values, orders = {}, {}
    for predictor in design.predictors:
        try:
            value, orders[predictor] = predictor.evaluate(frame)
            values[predictor] = predictor.encode(value)
        except Exception as error:  # the formula runs the user's own code
            raise _not_evaluated(predictor, error) from error
        if predictor.levels is not None and not _same_order(predictor.levels, orders[predictor]):
            raise _changed(f"the levels of {predictor.code} are in another order")
    if len(lengths := {len(x) for x in values.values()}) > 1:
        raise _changed(f"their columns now have {listing(sorted(lengths))} rows")
    total = lengths.pop() if lengths else len(frame) if hasattr(frame, "index") else len(model.exog)
    found = {x: _column(x, frame, p, total) for p in values for x in names_in(p.code)}
    columns = {name: column for name, column in found.items() if column is not None}
    kept = _fitted_positions(design, values, columns, frame, model, total)
    return Sample(
        design,
        frame,
        kept,
        {name: column.iloc[kept] for name, column in columns.items()},
        {predictor: value[kept] for predictor, value in values.items()},
        frozenset(predictor for predictor, order in orders.items() if order.declared),
        len(model.exog),
    )


def _fitted_positions(
    design: Design,
    values: dict[Predictor, Any],
    columns: dict[str, pd.Series],
    frame: Any,
    model: Any,
    total: int,
) -> Integers | slice:
    """Compare one random combination of the columns: one pass, and no second matrix."""
    exog, labels = np.asarray(model.exog, dtype=float), model.data.row_labels
    sizes = np.abs(exog[:: max(1, len(exog) // 200)]).max(axis=0)
    vector = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1)
    with np.errstate(all="ignore"):
        rebuilt = sum((x.times(values, vector[x.columns]) for x in design.blocks), np.zeros(total))
    for predictor, codes in values.items():
        if predictor.levels is not None:
            rebuilt[codes < 0] = np.nan
    fitted, precision = exog @ vector, 1e-11
    if not isinstance(_spec(model), patsy.DesignInfo):  # formulaic multiplies in the data's types
        numeric = (x for p in values if p.levels is None for x in names_in(p.code) if x in columns)
        precision = max(precision, 4 * precision_of(*(columns[x] for x in numeric)))
    tolerance = precision * (len(vector) + np.abs(fitted).max())

    def candidates() -> Iterator[Any]:
        dropped = getattr(model.data, "missing_row_idx", [])
        if total == len(exog) + len(dropped):
            yield np.delete(np.arange(total), dropped) if len(dropped) else slice(None)
        if _has_labels(frame, labels) and total == len(frame):
            yield frame.index.get_indexer(labels)
        elif total > len(exog):  # GEE drops rows, and keeps no record of which
            yield _in_sequence(
                np.where(_lacks_response(model, frame), np.nan, rebuilt), fitted, tolerance
            )

    for kept in candidates():
        if (
            np.shape(rebuilt[kept]) == fitted.shape
            and np.abs(rebuilt[kept] - fitted).max() <= tolerance
        ):
            return kept
    if total < len(exog):
        raise _changed(f"they now have {total} rows, fewer than were fitted")
    raise _mismatch(design, columns, frame, model)


def _lacks_response(model: Any, frame: Any) -> Any:
    names = [x for x in names_in(without_backticks(str(model.endog_names))) if x in frame]
    return np.any([pd.isna(frame[name]) for name in names], axis=0)


def _in_sequence(available: Floats, wanted: Floats, tolerance: float) -> Integers:
    """The first positions in `available` at which the `wanted` values follow one another."""
    positions: list[int] = []
    targets = [*wanted.tolist(), np.nan]
    for position, value in enumerate(available.tolist()):
        if abs(value - targets[len(positions)]) <= tolerance:
            positions.append(position)
    return np.array(positions, dtype=int)


def _same_order(levels: Sequence[Any], order: LevelOrder) -> bool:
    """Whether the column lists the fitted levels as it did. A plain column lists them sorted."""
    if order.levels is not None:
        position = {plain(level): i for i, level in enumerate(order.levels)}
        levels = [position[level] for level in levels if level in position]
    try:
        return list(levels) == sorted(levels)
    except TypeError:
        return True


def _column(name: str, frame: Any, predictor: Predictor, length: int) -> pd.Series | None:
    """A variable from the data or from the caller's namespace, if it has a value a row."""
    try:
        value = frame[name]
    except (KeyError, ValueError):
        value = predictor.lookup(name)
    is_array = isinstance(value, pd.Series | pd.Index | pd.Categorical | np.ndarray | list | tuple)
    return as_column(value) if is_array and np.shape(value) == (length,) else None


def _not_evaluated(predictor: Predictor, error: Exception) -> ContrastError:
    cause = (str(error) or type(error).__name__).splitlines()[0].rstrip(".")
    if bare_column(predictor.code) is not None and predictor.lookup(predictor.code) is None:
        return _changed(f"{predictor.code} is no longer there, or is out of scope")
    return ContrastError(
        f"{predictor.code} can no longer be evaluated ({cause}). A name in it is out of scope, or "
        "a column was removed or edited. Store it as a column, and fit again."
    )


def _mismatch(
    design: Design, columns: dict[str, pd.Series], frame: Any, model: Any
) -> ContrastError:
    """Blame the data only if nothing else can have altered the design."""
    small = [x for x, v in columns.items() if v.dtype.kind in "iu" and v.dtype.itemsize < 8]
    if small and not isinstance(_spec(model), patsy.DesignInfo) and _overflows(design, columns):
        return overflow(small)
    outside = [
        name
        for predictor in design.predictors
        for name in free_names(predictor.code)
        if name not in frame and _is_users(predictor.lookup(name))
    ]
    if outside:
        return ContrastError(
            f"The formula no longer gives the design matrix that was fitted: {listing(outside)} "
            "now gives other values, or the data were edited. Store such values as columns, and "
            "fit again."
        )
    return _changed("they no longer give the design matrix that was fitted")


def _is_users(value: Any) -> bool:
    """Whether a name stands for a variable or function of the user's, which may be rebound."""
    home = getattr(value, "__module__", None) or ""
    library = home.partition(".")[0] in ("patsy", "formulaic", "numpy") and callable(value)
    return value is not None and not library and not isinstance(value, types.ModuleType)


def _overflows(design: Design, columns: dict[str, pd.Series]) -> bool:
    for block in design.blocks:
        parts = [
            columns[p.code].to_numpy()
            for p in block.predictors
            if p.levels is None and p.code in columns
        ]
        if len(parts) > 1 and all(x.dtype.kind in "iu" for x in parts):
            exact = np.prod(np.array(parts, dtype=float), axis=0)
            if np.abs(exact).max() > np.iinfo(np.result_type(*parts)).max:
                return True
    return False


def overflow(names: Sequence[str]) -> ContrastError:
    """The error for a fit whose own design is wrong."""
    return ContrastError(
        f"Arithmetic on {listing(names)} overflowed its type in the fit, so the fit itself "
        "is wrong. Convert with .astype(float) and fit again."
    )


def _changed(detail: str) -> ContrastError:
    return ContrastError(f"The model's data have changed since the fit: {detail}. {_CURE}")
