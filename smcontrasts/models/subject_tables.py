"""Reading repeated measures from a long table, a wide one, or statsmodels' `AnovaRM`."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import Factor, as_list, plain
from smcontrasts.core.means import MAX_MEANS
from smcontrasts.core.messy import as_rating, read_as_text
from smcontrasts.models.fit.results import FittedModel
from smcontrasts.models.subjects import Covariate, Subjects, cell_labels

#: A numeric column with more values than this is no factor, unless its groups are of one size.
_MOST_NUMBERS = 20


def read_subjects(
    data: Any,
    depvar: Any,
    subject: Any,
    within: Any,
    between: Any = None,
    aggregate: Any = None,
    covariates: Any = None,
) -> Subjects:
    """From a long table. All the subjects are there, whether or not they are `usable`."""
    within, between, covariates = as_list(within), as_list(between), as_list(covariates)
    frame = _columns(as_pandas(data), depvar, subject, within, [*between, *covariates])
    people, names = _codes(frame[subject], sort=False)
    for name in between:
        _check_is_factor(frame[name], people)
    inner, cells = _factors(frame, within)
    outer, groups = _factors(frame, between)
    width, count = (math.prod(len(x.levels) for x in own) for own in (inner, outer))
    own_groups, torn = _by_subject(groups, people, len(names))
    if len(torn):
        raise ContrastError(
            f"{subject} {listing(map(plain, names[torn]), 6)} is in two groups of "
            f"{':'.join(map(str, between))}. If the groups number their subjects alike, give each "
            "subject a label of its own. If the factor varies within subjects, put it in within."
        )
    if width * count > MAX_MEANS or width > len(frame):
        raise ContrastError(
            f"The factors make {width * count:,} cells, too many for {len(frame):,} rows or for "
            f"the limit of {MAX_MEANS:,}. within and between take factors: pass a "
            "measurement in covariates=."
        )
    table = _table(frame[depvar], people * width + cells, aggregate, len(names) * width)
    table = table.reshape(len(names), width)
    if (empty := np.isnan(table).all(axis=0)).any():
        raise ContrastError(
            f"No subject has a value in {':'.join(x.name for x in inner)} = "
            f"{listing(cell_labels(inner)[empty], 6)}. Drop the rows of that level, or join the "
            "factors of within into one column."
        )
    baseline = float(table[~np.isnan(table)][0])
    adjusted = tuple(_covariate(frame[name], people, names) for name in covariates)
    subjects = Subjects(
        str(depvar),
        str(subject),
        outer,
        inner,
        table - baseline,
        baseline,
        own_groups,
        np.asarray(names, object),
        adjusted,
    )
    subjects.check_varies()
    return subjects


def _by_subject(values: Any, people: Integers, count: int) -> tuple[Any, Integers]:
    """One of the rows' `values` for each subject, and the subjects whose rows disagree."""
    own = np.zeros(count, values.dtype)
    own[people] = values
    return own, np.unique(people[own[people] != values])


def _check_is_factor(column: pd.Series, people: Integers) -> None:
    if column.dtype.kind not in "iuf":
        return
    sizes = column.groupby(people).first().value_counts()
    most = max(3, min(10, sizes.sum() / 2)) if sizes.min() == 1 else _MOST_NUMBERS
    by_design = sizes.min() == sizes.max() > 1
    if len(sizes) > most and not by_design:
        raise ContrastError(
            f"{column.name} is numeric, with {len(sizes):,} values among {sizes.sum():,} subjects, "
            f"and between takes factors. Pass covariates={column.name!r}; or if the numbers are "
            "labels of groups, make the column a Categorical."
        )


def _covariate(column: pd.Series, people: Integers, labels: Any) -> Covariate:
    column, levels = column.infer_objects(), tuple[Hashable, ...]()
    kind = pd.api.types.infer_dtype(column)
    if column.dtype.kind in "iuf" or kind in ("decimal", "mixed-integer-float"):
        values = column.to_numpy(float)
    elif kind.startswith(("date", "time")):
        raise ContrastError(
            f"The covariate {column.name} holds dates or times. Make it a number, such as of days, "
            "or a Categorical."
        )
    elif column.dtype != "category" and (hint := read_as_text(str(column.name), column.unique())):
        raise ContrastError(hint)
    else:
        (factor,), codes = _factors(column.to_frame(), [column.name])
        values, levels = codes.astype(float), factor.levels
    if not np.isfinite(values).all():
        raise ContrastError(f"The covariate {column.name} has infinite values. Correct them.")
    own, varying = _by_subject(values, people, len(labels))
    if len(varying):
        raise ContrastError(
            f"The covariate {column.name} varies within subject "
            f"{listing(map(plain, labels[varying]), 6)}. It must have one value for each, such as "
            "that at the baseline. For one that changes with time, fit by smf.mixedlm."
        )
    return Covariate(str(column.name), own, levels)


def long_table(
    data: Any, columns: Any, within: Any, others: list[Any]
) -> tuple[pd.DataFrame, str, str]:
    """A wide table with a row for each value, and the names of its response and its subjects."""
    data, columns = as_pandas(data), as_list(columns)
    if not isinstance(data, pd.DataFrame):
        raise ContrastError(
            f"data must be a DataFrame, a row to a subject; got a {type(data).__name__}."
        )
    if len(columns) < 2 or not isinstance(within, str):
        raise ContrastError(
            "columns must list two or more columns in their order, and within be one name for "
            "them, such as 'time'."
        )
    _check_named_once(data, [*columns, *others])
    if within in others:
        raise ContrastError(f"within={within!r} is the name of another column. Choose a new one.")
    response, subject = "value", str(data.index.name or "subject")
    while response in [within, *others]:
        response += "_"
    while subject in [within, response, *others]:
        subject += "_"
    labels = data.index.to_flat_index()
    labels = labels if labels.is_unique and not labels.hasnans else pd.RangeIndex(len(data))
    long = data[others].iloc[np.tile(np.arange(len(data)), len(columns))].copy()
    long[subject] = np.tile(labels.to_numpy(), len(columns))
    places = np.repeat(np.arange(len(columns)), len(data))
    long[within] = pd.Categorical.from_codes(
        places, pd.Index(columns, tupleize_cols=False), ordered=True
    )
    long[response] = pd.concat([data[name] for name in columns]).array
    return long, response, subject


def _check_named_once(data: pd.DataFrame, names: list[Any]) -> None:
    for name in names:
        if not pd.api.types.is_hashable(name) or name not in list(data.columns):
            raise unknown("column", name, data.columns)
        if names.count(name) > 1 or list(data.columns).count(name) > 1:
            raise ContrastError(f"{listing([name])} is named twice, in the call or in the data.")


def _columns(
    data: Any, depvar: Any, subject: Any, within: list[Any], between: list[Any]
) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise ContrastError(
            f"data must be a DataFrame, a row to a measurement; got a {type(data).__name__}."
        )
    if not within:
        raise ContrastError("within must name a factor. With none, fit the model by smf.ols.")
    names = [depvar, subject, *within, *between]
    _check_named_once(data, names)
    frame = data[names].dropna(how="all")
    if frame[depvar].isna().all():
        raise ContrastError(f"{depvar} has no values.")
    for name in names[1:]:
        if (lacking := frame[name].isna() & frame[depvar].notna()).any():
            raise ContrastError(
                f"{name} is missing in row {listing(frame.index[lacking].unique(), 6)}. Fill it "
                "in, or drop those rows."
            )
    return frame.dropna(subset=names[1:])


def _codes(column: pd.Series, *, sort: bool) -> tuple[Integers, Any]:
    try:
        return pd.factorize(column, sort=sort)
    except TypeError as error:
        raise ContrastError(
            f"{column.name} must hold labels of one kind, such as text or numbers: {error}."
        ) from None


def _factors(frame: pd.DataFrame, names: list[Any]) -> tuple[tuple[Factor, ...], Integers]:
    """The factors, and each row's cell of them."""
    factors, cells = [], np.zeros(len(frame), int)
    for name in names:
        codes, levels = _codes(frame[name], sort=True)
        if len(levels) < 2:
            raise ContrastError(f"{name} has only one level. Leave it out.")
        ordered = bool(getattr(frame[name].dtype, "ordered", False))
        factors.append(Factor(str(name), tuple(map(plain, levels)), ordered))
        cells = cells * len(levels) + codes
    return tuple(factors), cells


def _table(column: pd.Series, places: Integers, aggregate: Any, size: int) -> Floats:
    known = column.notna().to_numpy()
    column = column[known].infer_objects()
    if column.dtype.kind not in "iufb":
        hint = read_as_text(str(column.name), column.unique()) or as_rating(column)
        raise ContrastError(hint or f"The response {column.name!r} is not numeric.")
    values = pd.Series(column.to_numpy(dtype=float), places[known])
    if values.index.has_duplicates:
        if aggregate is None:
            twice = column.index[values.index.duplicated(keep=False)]
            raise ContrastError(
                f"Some subjects have several values in one cell, as in row {listing(twice, 4)}. "
                "Pass aggregate_func='mean', or add the factor that tells them apart. If the "
                "groups number their subjects alike, give each subject a label of its own."
            )
        try:
            values = values.groupby(level=0).apply(aggregate).astype(float)
        except (TypeError, ValueError, AttributeError) as error:
            raise ContrastError(
                f"aggregate_func must give one number for a cell: {error}"
            ) from None
    if np.isinf(values).any() or values.index.nlevels > 1 or values.index.has_duplicates:
        raise ContrastError(f"{column.name} must have one finite value in a cell, or NaN.")
    table = np.full(size, np.nan)
    table[values.index] = values
    return table


def is_anova_rm(fitted: FittedModel) -> bool:
    """Whether this is the result of `AnovaRM.fit`."""
    return type(fitted).__name__ == "AnovaResults" and hasattr(fitted, "anova_table")


def anova_rm_subjects(fitted: FittedModel) -> Subjects:
    """The data of an `AnovaRM`."""
    if (model := getattr(fitted, "model", None)) is None:
        raise ContrastError(
            "This AnovaRM was fitted before smcontrasts was imported, and its result keeps no "
            "data. Call .fit() again."
        )
    return read_subjects(model.data, model.depvar, model.subject, model.within).usable(
        with_gaps=False
    )
