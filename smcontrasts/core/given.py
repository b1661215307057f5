"""Means from figures that the user supplies, checked once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, as_finite, as_floats, check_range, shape_of
from smcontrasts.core.errors import ContrastError, brief, check_df, listing
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.freedom import OneError
from smcontrasts.core.levels import Factor, plain
from smcontrasts.core.means import MAX_MEANS, MeanSet
from smcontrasts.core.messy import level_caveats
from smcontrasts.core.origin import ONE_VARIANCE, Deviation, Origin
from smcontrasts.core.real_order import listed_factor


def from_estimates(estimates: Any, cov: Any, df: float) -> MeanSet:
    """Means as given. A DataFrame `cov` is aligned by its labels."""
    series = _as_series(estimates, "estimates")
    check_df(df)
    means = _mean_set(series, _covariance(as_pandas(cov), series.index), df)
    return replace(means, origin=replace(means.origin, assumed=(assumption(df),)))


def assumption(df: float) -> str:
    """What is assumed of estimates that were given with their covariance."""
    factor = " up to one independent factor" if np.isfinite(df) else ""
    return f"Assumed: normal estimates, whose covariance is known{factor}."


def _mean_set(series: pd.Series, covariance: Floats, df: float) -> MeanSet:
    values = as_finite(series, "The estimates")
    factors, codes = [], []
    for depth, name in enumerate(series.index.names):
        labels = series.index.get_level_values(depth)
        declared = bool(getattr(labels.dtype, "ordered", False))
        column, found = pd.factorize(labels, sort=declared or series.index.is_monotonic_increasing)
        if (column < 0).any():
            raise ContrastError("A mean has a missing label. Name or drop it.")
        default = "level" if series.index.nlevels == 1 else f"level_{depth}"
        name, levels = default if name is None else str(name), tuple(map(plain, found))
        factors.append(Factor(name, levels, True) if declared else listed_factor(name, levels))
        codes.append(column)
    caveats = tuple(x for factor in factors for x in level_caveats(factor.name, factor.levels))
    response = None if series.name is None else str(series.name)
    return MeanSet(
        factors=tuple(factors),
        codes=np.column_stack(codes),
        values=values,
        covariance=covariance,
        freedom=OneError(float(df)),
        aliasing=np.zeros((len(values), 0)),
        origin=Origin(response, caveats=caveats, given=True),
    )


def from_groups(mean: Any, std: Any, n: Any) -> tuple[MeanSet, Floats]:
    """Means of independent groups with their variances pooled, and each group's own variance."""
    series = _as_series(mean, "mean")
    sizes = as_finite(_aligned(n, series.index, "n"), "n")
    deviations = as_floats(_aligned(std, series.index, "std"), "std")
    if (bad := (sizes < 1) | (sizes != np.round(sizes))).any():
        raise ContrastError(
            f"n must be a whole number of at least 1; it is not for {listing(series.index[bad])}."
        )
    deviations[(sizes == 1) & np.isnan(deviations)] = 0.0  # one observation has no std
    if (bad := ~np.isfinite(deviations) | (deviations < 0)).any():
        raise ContrastError(
            f"std must be finite and not negative; it is not for {listing(series.index[bad])}."
        )
    df = float(np.sum(sizes - 1))
    if df == 0:
        raise ContrastError(
            "Every group has one observation, which leaves no residual degrees of freedom. "
            "Replicate a group, or give the error yourself with Means(estimates, cov, df)."
        )
    variance = float((sizes - 1) @ deviations**2 / df)
    if variance == 0:
        raise ContrastError("The pooled residual variance is zero. Check the std column.")
    means = _mean_set(series, np.diag(variance / sizes), df)
    pooled = replace(
        means,
        sizes=sizes,
        origin=replace(
            means.origin,
            response=None if series.name == "mean" else means.origin.response,
            assumed=("The variance is pooled over the groups.", ONE_VARIANCE),
            mean_square=variance,
            deviation=Deviation(variance, df, "the pooled standard deviation"),
        ),
    )
    return pooled, deviations**2


def design_levels(levels: Any, name: str = "levels") -> pd.Index:
    """Levels given as their labels, or as a count."""
    if isinstance(levels, int | np.integer):
        levels = range(1, min(levels, 10**18) + 1)
    else:
        check_range(levels)
    if isinstance(levels, set | frozenset) or not pd.api.types.is_list_like(levels):
        raise ContrastError(f"{name} must be a count, or a list of labels; got {brief(levels)}.")
    count = len(levels := levels if isinstance(levels, pd.Index | range) else list(levels))
    if not 2 <= count <= MAX_MEANS:
        raise ContrastError(f"{name} must number from 2 to {MAX_MEANS:,}; got {count:,}.")
    if not all(map(pd.api.types.is_hashable, levels)):
        raise ContrastError(f"{name} must be labels, such as numbers or text.")
    index = levels if isinstance(levels, pd.Index) else pd.Index(list(levels))
    return _as_series(pd.Series(0.0, index), name).index


def from_design(levels: Any, n: Any) -> MeanSet:
    """A one-way design with no data: labels or their count, and the groups' relative sizes."""
    index = design_levels(levels)
    series = pd.Series(0.0, index)
    sizes = as_finite(_aligned(1 if n is None else n, index, "n"), "n")
    if (sizes <= 0).any():
        raise ContrastError("n must be positive for every level.")
    design = _mean_set(series, np.diag(1 / sizes), np.inf)
    # These levels were typed in their order, which needs no confirming.
    return replace(design, factors=tuple(replace(x, doubts=()) for x in design.factors))


def _as_series(values: Any, name: str) -> pd.Series:
    values = as_pandas(values)
    if not isinstance(values, dict) and len(shape_of(values)) != 1:
        raise ContrastError(f"{name} must be a Series with one value for each level.")
    series = pd.Series(values)
    if series.empty:
        raise ContrastError(f"{name} is empty. Give one value for each level.")
    if len(series) > MAX_MEANS:
        raise ContrastError(
            f"{name} has {len(series):,} values, and the limit is {MAX_MEANS:,} means. Analyse "
            "the groups in parts."
        )
    if series.index.has_duplicates:
        repeated = listing(series.index[series.index.duplicated()].unique())
        raise ContrastError(f"{name} repeats {repeated}. Name each level once.")
    return series


def _positions(labels: pd.Index, index: pd.Index, name: str) -> Any:
    """Where each entry of `index` stands in `labels`."""
    if labels.equals(index):
        return np.arange(len(index))
    if len(labels) != len(index) or set(labels) != set(index):
        raise ContrastError(
            f"{name} is labelled {listing(labels)}, but the means are labelled "
            f"{listing(index)}. Give both the same labels, or pass {name} as a plain array."
        )
    return labels.get_indexer(index)


def _aligned(values: Any, index: pd.Index, name: str) -> Any:
    if isinstance(values, pd.Series | dict):
        series = _as_series(values, name)
        return series.iloc[_positions(series.index, index, name)].to_numpy(object, na_value=np.nan)
    if shape_of(values) not in ((), (len(index),)):
        raise ContrastError(f"{name} must have one value for each of the {len(index)} means.")
    return np.broadcast_to(values, len(index))


def _covariance(cov: Any, index: pd.Index) -> Floats:
    matrix = as_finite(cov, "The covariances")
    if matrix.shape != (len(index), len(index)):
        raise ContrastError(
            f"cov must be {len(index)} by {len(index)}, a row and a column for each mean; its "
            f"shape is {matrix.shape}. For independent means pass np.diag(std_err**2)."
        )
    if isinstance(cov, pd.DataFrame) and not _unlabelled(cov, index):
        rows, columns = (_positions(axis, index, "cov") for axis in cov.axes)
        matrix = matrix[np.ix_(rows, columns)]
    size = np.abs(matrix).max()
    if size == 0:
        raise ContrastError("cov is all zeros: with zero variance there is nothing to test.")
    if np.abs(matrix - matrix.T).max() > 1e-8 * size:
        raise ContrastError("cov is not symmetric, so it is not a covariance matrix.")
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(matrix / size)[0] < -1e-10:
        raise ContrastError(
            "cov is not positive semidefinite: it gives some combination of the means a "
            "negative variance. Check it for rounding or typing errors."
        )
    return matrix


def _unlabelled(cov: pd.DataFrame, index: pd.Index) -> bool:
    """Whether the frame has only pandas' default labels, which are not the means' own."""
    default = pd.RangeIndex(len(index))
    return all(axis.equals(default) for axis in cov.axes) and set(index) != set(default)
