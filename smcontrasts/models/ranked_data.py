"""A design matrix with responses of which only the order counts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from smcontrasts.core.arrays import Floats, Integers, as_floats, check_range, shape_of
from smcontrasts.core.errors import ContrastError, brief, listing, unknown
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import Factor, plain
from smcontrasts.core.real_order import natural_ranks, no_order
from smcontrasts.models.adapters import check_ranked
from smcontrasts.models.fit.results import FittedModel, model_of, unwrap, with_data
from smcontrasts.models.formula.design import as_column
from smcontrasts.models.formula.frames import (
    STAND_IN,
    caller_namespaces,
    formula_frame,
    frame_of,
    kept_positions,
    stand_in_model,
    unreadable,
)
from smcontrasts.models.formula.new_points import design_matrix
from smcontrasts.models.formula.patsy_engine import CategoricalBox
from smcontrasts.models.formula.sample import fitted_sample
from smcontrasts.models.formula.syntax import bare_column


@dataclass(frozen=True, eq=False)
class Ranks:
    """Numbers in the response's order. If it has `levels`, they are positions in those."""

    name: str
    values: Floats
    levels: tuple[Hashable, ...] = ()


@dataclass(frozen=True, eq=False)
class RankedData:
    """The fitted rows, which stand at the positions `kept` among those labelled `all_labels`.

    `design` has the `columns` of what `model`, if there is one, makes from new data. Unless the
    rows are `labelled` by the user, everything is matched to them by position.
    """

    responses: list[Ranks]
    design: Floats
    names: list[str]
    kept: Integers
    all_labels: pd.Index
    columns: Integers
    model: Any = None
    labelled: bool = True

    @property
    def labels(self) -> pd.Index:
        return self.all_labels[self.kept]

    def without_intercept(self) -> RankedData:
        """Differences of scores do not see a constant."""
        ones = (self.design == 1).all(axis=0) & np.isin(self.names, ("Intercept", "const"))
        if not ones.any():
            return self
        names = [name for name, one in zip(self.names, ones, strict=True) if not one]
        return replace(self, design=self.design[:, ~ones], names=names, columns=self.columns[~ones])

    def column(self, given: Any, what: str) -> Any:
        """A column's name, or a value for each row of the data, on the fitted rows."""
        if isinstance(given, str):
            frame = {} if self.model is None else frame_of(self.model)
            if given not in frame:
                raise unknown(f"column for {what}:", given, [x for x in frame if x != STAND_IN])
            given = frame[given].to_numpy()
        if (
            isinstance(given, pd.Series)
            and self.labelled
            and self.all_labels.is_unique
            and given.index.is_unique
        ):
            given = (
                given.reindex(self.all_labels) if self.all_labels.isin(given.index).all() else given
            )
        if shape_of(given) != (len(self.all_labels),):
            raise ContrastError(f"{what} needs one value for each of {len(self.all_labels)} rows.")
        return np.asarray(given)[self.kept]

    def matrix(self, data: Any) -> pd.DataFrame:
        """The design for new data. A row with a missing value is NaN."""
        data = as_pandas(data)
        if self.model is not None:
            if not len(frame := formula_frame(data)):
                return pd.DataFrame(np.empty((0, len(self.names))), frame.index, self.names)
            matrix = design_matrix(fitted_sample(self.model), frame)[:, self.columns]
            return pd.DataFrame(matrix, frame.index, self.names)
        by_name = isinstance(data, pd.DataFrame | Mapping)
        frame = formula_frame(data) if by_name else _table(data, "The predictors")
        frame = frame.rename(columns=str)
        names = [name for name in self.names if name != "Intercept" or name in frame]
        # The columns of an array are called x1, x2, ..., which new data need not know.
        made_up = names == [f"x{i + 1}" for i in range(len(names))]
        if by_name and (not made_up or any(name in frame for name in names)):
            if missing := [name for name in names if name not in frame]:
                raise ContrastError(f"The data lack the predictor {listing(missing)}.")
            frame = frame[names]
        if frame.shape[1] != len(names):
            raise ContrastError(f"The data need a column for each of {listing(names)}.")
        values = as_floats(formula_frame(frame), "The predictors")
        return pd.DataFrame(values, frame.index, names).reindex(columns=self.names, fill_value=1.0)


def read_response(value: Any, name: str) -> Ranks:
    """Numbers, dates, an ordered Categorical, or text that is all numbers."""
    if isinstance(value, CategoricalBox):
        declared = value.levels is not None
        value = pd.Categorical(value.data, value.levels, ordered=True) if declared else value.data
    column = as_column(value).infer_objects()
    if column.dtype.kind in "iufb":
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        if column.dtype.kind == "f" or not np.nanmax(np.abs(numbers), initial=0) > 2**53:
            return Ranks(name, numbers)
    ordered = bool(getattr(column.dtype, "ordered", False)) or column.dtype.kind in "iumM"
    codes, found = pd.factorize(column, sort=ordered)
    levels = tuple(map(plain, found))
    if (ranks := natural_ranks(Factor(name, levels, ordered))) is None:
        raise no_order(name, levels, f"an ordered Categorical, or C({name}, levels=[lowest, ...])")
    order = np.argsort(ranks)
    positions = np.r_[np.argsort(order), np.nan][codes]
    return Ranks(name, positions, tuple(levels[i] for i in order))


def _table(values: Any, what: str) -> pd.DataFrame:
    check_range(values)
    try:
        return pd.DataFrame(values)
    except (TypeError, ValueError) as error:
        raise ContrastError(f"{what} must be an array or a table: {error}") from None


def from_arrays(endog: Any, exog: Any, *, intercept: bool = False) -> RankedData:
    """Rows with a missing value are dropped."""
    endog, exog = as_pandas(endog), as_pandas(exog)
    frame = _table(exog, "The predictors")
    labelled = isinstance(exog, pd.DataFrame | pd.Series)
    names = [str(x) if labelled else f"x{i + 1}" for i, x in enumerate(frame.columns)]
    design = as_floats(formula_frame(frame), "The predictors")
    if intercept and not (design == 1).all(axis=0).any():
        design, names = np.insert(design, 0, 1.0, axis=1), ["Intercept", *names]
    answers = pd.DataFrame(index=frame.index) if endog is None else _table(endog, "The response")
    aligned = isinstance(endog, pd.DataFrame | pd.Series) and labelled
    if len(answers) != len(frame) or (aligned and not answers.index.equals(frame.index)):
        raise ContrastError("The response and the predictors must have the same rows.")
    responses = [
        read_response(x, name if isinstance(name, str) else "y") for name, x in answers.items()
    ]
    kept = np.flatnonzero(
        ~np.isnan(np.column_stack([design, *(x.values for x in responses)])).any(1)
    )
    found = _checked(
        responses, design[kept], names, kept, (frame if labelled else answers).index, None
    )
    return replace(found, labelled=labelled or isinstance(endog, pd.DataFrame | pd.Series))


def from_formula(formula: str, data: Any, *, intercept: bool) -> RankedData:
    """With `intercept`, factors are coded as if the formula had one."""
    if not isinstance(formula, str):
        raise ContrastError(f"formula must be text, such as 'y ~ x'; got {brief(formula)}.")
    frame = formula_frame(data)
    environment = patsy.EvalEnvironment([*caller_namespaces(), vars(patsy.builtins)])
    try:
        codes = [
            x.code
            for term in patsy.ModelDesc.from_formula(formula).lhs_termlist
            for x in term.factors
        ]
        values = [environment.eval(code, inner_namespace=frame) for code in codes]
    except Exception as error:  # the formula runs the user's own code
        raise unreadable(formula, frame, error) from error
    responses = [
        read_response(x, bare_column(code) or code) for code, x in zip(codes, values, strict=True)
    ]
    if any(len(response.values) != len(frame) for response in responses):
        raise ContrastError("The response must have one value for each row of the data.")
    missing = np.isnan([response.values for response in responses]).any(axis=0)
    try:
        model = stand_in_model(_right_side(formula) + " + 1" * intercept, frame, missing)
    except ContrastError as error:  # it should speak of the whole formula, and the response's gaps
        if not np.any(missing) or not isinstance(error.__cause__, Exception):
            raise
        raise unreadable(formula, frame, error.__cause__) from error.__cause__
    return _checked(
        responses, model.exog, model.exog_names, kept_positions(model), frame.index, model
    )


def _right_side(formula: str) -> str:
    return patsy.parse_formula.parse_formula(formula).args[-1].origin.relevant_code()


def from_fit(fitted: FittedModel) -> RankedData:
    """The design and response of a fitted model."""
    check_ranked(results := unwrap(fitted))
    model = with_data(model_of(results))
    if np.ndim(model.endog) != 1:
        raise ContrastError("The fit must have one response. Use PositiveOrthant.")
    labels = model.data.row_labels
    labels = pd.RangeIndex(len(model.exog)) if labels is None else labels
    responses = [read_response(model.endog, bare_column(model.endog_names) or model.endog_names)]
    with_formula = model if getattr(model, "formula", None) is not None else None
    names = model.exog_names[: model.exog.shape[1]]
    return _checked(responses, model.exog, names, np.arange(len(labels)), labels, with_formula)


def _checked(
    responses: list[Ranks], design: Any, names: Any, kept: Integers, labels: pd.Index, model: Any
) -> RankedData:
    if len(kept) < 2:
        raise ContrastError(
            f"The data have {'only one complete row' if len(kept) else 'no complete rows'}, and "
            "a comparison needs two. Look for missing values."
        )
    if not np.isfinite(design).all():
        raise ContrastError("The predictors must be finite. Set the infinite values to NaN.")
    responses = [replace(x, values=x.values[kept]) for x in responses]
    return RankedData(responses, design, list(names), kept, labels, np.arange(len(names)), model)
