"""Responses, weights and comparisons as users give them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers, as_finite, as_floats, shape_of
from smcontrasts.core.errors import ContrastError, check_choice, listing, unknown
from smcontrasts.core.frames import as_pandas
from smcontrasts.models.ranked_data import RankedData
from smcontrasts.orthant.comparisons import Comparisons, PairList
from smcontrasts.orthant.ranking import Ranking


def read_weights(weights: Any, data: RankedData) -> Floats:
    """A weight for each fitted row, or a matrix with one for each pair."""
    if weights is None:
        return np.ones(len(data.kept))
    if not isinstance(weights, str) and len(shape_of(weights)) == 2:
        values = _square(weights, data, "weights")[0]
    else:
        values = as_finite(data.column(weights, "weights"), "The weights")
    if (values < 0).any() or not values.any():
        raise ContrastError("The weights must not be negative, and not all zero.")
    return values


def build_comparisons(
    data: RankedData, ties: str, pairs: str, weights: Any, judges: Any, given: Any
) -> Comparisons:
    """The user's own comparisons, or those that the responses imply."""
    check_choice("ties", ties, ("primary", "secondary"))
    check_choice("pairs", pairs, ("all", "adjacent"))
    masses, given = read_weights(weights, data), as_pandas(given)
    own = masses if masses.ndim == 1 else np.ones(len(masses))
    if (given is None) == (not data.responses):
        raise ContrastError("Give a response or comparisons=, and not both.")
    if given is None:
        found: Comparisons = ranking(data, own, judge_codes(data, judges), ties, pairs)
        if masses.ndim == 1:
            return found
        # Each order of a pair has its own weight, as in the paper.
        cure = "Give a weight for each row."
        matrix = found.dense(cure) * masses
        if pairs == "all":  # both orders of an unequal pair say the same; those of a tie do not
            unequal = ranking(data, own, judge_codes(data, judges), "primary", pairs).dense(cure)
            matrix += unequal * (masses.T - masses) / 2
        return PairList.of_matrix(matrix)
    if (ties, pairs) != ("primary", "all") or judges is not None:
        raise ContrastError("comparisons= says what is compared. Leave out ties, pairs and judges.")
    if isinstance(given, pd.DataFrame) and {"higher", "lower"} <= set(given.columns):
        if masses.ndim == 2:
            raise ContrastError("Weight a table of comparisons by its own column, 'weight'.")
        return _table(given, data).reweighted(own)
    signs = _square(given, data, "comparisons")
    if not np.isin(signs, (-1, 0, 1)).all():
        raise ContrastError("A sign matrix holds only -1, 0 and 1. Put sizes in weights=.")
    masses = masses if masses.ndim == 2 else np.outer(own, own)
    return PairList.of_matrix(
        (signs > 0).sum(axis=0) * masses + ((signs < 0).sum(axis=0) * masses).T
    )


def ranking(
    data: RankedData, weights: Floats, groups: Integers | None, ties: str, pairs: str
) -> Ranking:
    """Each response, within each of `groups`, is one judge's ranking."""
    count, within = len(data.responses), "" if groups is None else " within each judge"
    groups = np.zeros(len(weights), int) if groups is None else groups
    values = np.concatenate([response.values for response in data.responses])
    panels = (groups + (groups.max() + 1) * np.arange(count)[:, None]).ravel()
    found = Ranking(values, panels, np.tile(np.arange(len(groups)), count), weights, ties, pairs)
    if not found.has_order:
        raise ContrastError(f"The response is constant{within}, so it has no order to fit.")
    return found


def judge_codes(data: RankedData, judges: Any) -> Integers | None:
    """A number for each fitted row's judge."""
    if judges is None:
        return None
    try:
        codes = pd.factorize(data.column(judges, "judges"))[0]
    except TypeError:
        raise ContrastError("judges must be labels, such as names or numbers.") from None
    if (codes < 0).any():
        raise ContrastError("judges has missing values. Name the judge of every row.")
    return codes


def _square(given: Any, data: RankedData, name: str) -> Floats:
    """One or more matrices on the data's rows, cut down to the fitted ones."""
    labels = data.all_labels
    labelled = isinstance(given, pd.DataFrame) and data.labelled and labels.is_unique
    if labelled and all(len(x) == len(labels) and set(x) == set(labels) for x in given.axes):
        given = given.loc[labels, labels]
    matrices = as_finite(given, f"The entries of {name}")
    if matrices.ndim not in (2, 3) or matrices.shape[-2:] != (len(labels),) * 2:
        raise ContrastError(
            f"{name} must be square, with a row and a column for each of the {len(labels)} rows "
            f"of the data; its shape is {matrices.shape}."
        )
    return matrices.reshape(-1, len(labels), len(labels))[:, data.kept][:, :, data.kept]


def _table(table: pd.DataFrame, data: RankedData) -> PairList:
    if not data.all_labels.is_unique:
        raise ContrastError("A table of comparisons names rows by label, so they must not repeat.")
    for name in ("higher", "lower"):
        if len(strange := table[name][~table[name].isin(data.all_labels)]):
            raise unknown("row", strange.iloc[0], data.all_labels)
    weights = as_finite(table.get("weight", np.ones(len(table))), "The weights")
    if (weights < 0).any():
        raise ContrastError("The weights must not be negative.")
    higher, lower = (data.labels.get_indexer(table[name]) for name in ("higher", "lower"))
    return PairList(len(data.kept), higher, lower, weights * (higher >= 0) * (lower >= 0))


def read_tables(table: Any) -> tuple[pd.Index, Floats]:
    """The items, and each judge's table of preferences, with a zero diagonal."""
    listed = isinstance(table, list | tuple) or (isinstance(table, np.ndarray) and table.ndim > 0)
    several = listed and len(table) and len(shape_of(table[0])) == 2
    frames = [
        x
        if isinstance(x, pd.DataFrame)
        else pd.DataFrame(np.atleast_2d(as_floats(x, "The counts")))
        for x in map(as_pandas, table if several else [table])
    ]
    items, tables = frames[0].columns, []
    for frame in frames:
        if frame.shape != (len(items), len(items)) or len(items) < 2:
            raise ContrastError(
                f"The table is not square, with two items or more: its shape is {frame.shape}. "
                "Give a row and a column for each item, with the names in the index."
            )
        if frame.index.equals(pd.RangeIndex(len(items))) and set(frame.index) != set(frame.columns):
            frame = frame.set_axis(frame.columns)
        if items.has_duplicates or not set(frame.index) == set(frame.columns) == set(items):
            raise ContrastError(f"The rows and columns must each name {listing(items)} once.")
        counts = as_floats(frame.loc[items, items], "The counts")
        np.fill_diagonal(counts, 0.0)
        counts[np.isnan(counts) & np.isnan(counts.T)] = 0.0  # a pair that was not compared
        if not (np.isfinite(counts) & (counts >= 0)).all():
            raise ContrastError(
                "The counts must not be negative or infinite, nor missing on one side of a pair."
            )
        tables.append(counts)
    return items, np.array(tables)
