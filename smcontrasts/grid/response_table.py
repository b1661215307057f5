"""Many responses as users have them: named columns of the data, or a matrix either way round."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.levels import as_list
from smcontrasts.core.messy import as_rating, read_as_text

_TURN = "pass responses.T.set_axis(data.index), if its columns are in the order of the data's rows"


def response_table(data: pd.DataFrame, responses: Any) -> pd.DataFrame:
    """A numeric column for each response, with the rows of `data`."""
    if isinstance(responses, np.ndarray) and responses.ndim == 2 and responses.dtype.kind in "iufb":
        if len(data) not in responses.shape:
            raise ContrastError(
                f"responses has the shape {responses.shape}, but the data have {len(data):,} rows."
            )
        if responses.shape[0] == responses.shape[1]:
            text = (
                "responses is square, and each column is taken as a response. If each row is one, "
                "pass responses.T. A DataFrame with named responses leaves no doubt."
            )
            warn([Caveat("orientation", text)])
        responses = responses if len(responses) == len(data) else responses.T
        table = pd.DataFrame(responses, data.index, copy=False)
    elif isinstance(responses, pd.DataFrame):
        table = _aligned(data, responses)
    elif _is_one_response(responses, len(data)):
        index = responses.index if isinstance(responses, pd.Series) else data.index
        table = _aligned(data, pd.DataFrame(responses, index))
    else:
        names = pd.Index(as_list(responses))
        if len(strange := names[~names.isin(data.columns)]):
            raise unknown("response", strange[0], data.columns)
        table = data[names]
    if table.columns.empty or table.columns.has_duplicates:
        repeated = listing(table.columns[table.columns.duplicated()])
        raise ContrastError(
            f"responses must name one column or more, each once. {repeated}".strip()
        )
    kinds = table.dtypes
    odd = [kind for kind in set(kinds.tolist()) if kind.kind not in "iufb"]
    for name in kinds.index[kinds.isin(odd)] if odd else ():
        column = table[name].dropna().infer_objects()
        if len(column) and column.dtype.kind not in "iufb":
            hint = read_as_text(str(name), column.unique()) or as_rating(column)
            raise ContrastError(hint or f"The response {name!r} is not numeric. Leave it out.")
    return table


def _is_one_response(responses: Any, size: int) -> bool:
    is_values = isinstance(responses, pd.Series | np.ndarray) and responses.dtype.kind == "f"
    return is_values and len(responses) == size


def _aligned(data: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Observations are matched by label: to the table's rows, or else to its columns.

    Whole numbers may be mere positions, which match by chance, so then the shape must agree too.
    """
    same = table.index.equals(data.index)
    if same and table.shape[1] != len(data):
        return table
    if names := _sample_names(data, table.columns):
        return table[names].T.set_axis(data.index)
    numbered = data.index.dtype.kind in "iu"
    if same or _among(data.index, table.index):
        if _may_be_turned(data, table, numbered):
            text = (
                f"responses has {len(table):,} rows and {table.shape[1]:,} columns, and the data "
                f"have {len(data):,} rows. Each column is taken as a response, on the rows with "
                f"the data's labels. If each row is a response, {_TURN}."
            )
            warn([Caveat("orientation", text)])
        return table if same else table.loc[data.index]
    fitting = table.shape[1] == len(data) != len(table)
    if _among(data.index, table.columns) and (fitting or not numbered):
        return table[data.index].T
    raise ContrastError(
        "responses must have a row, or else a column, for each label in the data's index."
        + (f" With responses in rows, {_TURN}." if table.shape[1] >= len(data) else "")
    )


def _may_be_turned(data: pd.DataFrame, table: pd.DataFrame, numbered: bool) -> bool:
    """Whether the columns could be the observations, though the rows have the data's labels."""
    if table.shape[1] == len(data) == len(table):
        return _among(data.index, table.columns)
    if not numbered or len(table) <= max(table.shape[1], len(data)):
        return False
    # Some samples may have been dropped from the data, or from the matrix.
    texts = data.select_dtypes(exclude=["number", "bool"]).items()
    return len(data) <= table.shape[1] or any(
        2 * table.columns.isin([x for x in column if isinstance(x, str)]).sum() > table.shape[1] > 1
        for _, column in texts
    )


def _sample_names(data: pd.DataFrame, columns: pd.Index) -> list[str]:
    """The one text column of `data` that names a column of the responses for each row, if any."""
    found = {
        tuple(column)
        for _, column in data.select_dtypes(exclude=["number", "bool"]).items()
        if len(column) > 1
        and isinstance(column.iloc[0], str)
        and column.iloc[0] in columns
        and _among(pd.Index(column), columns)
    }
    if len(found) > 1:
        raise ContrastError(
            "Several columns of the data name the columns of responses, in different orders. Make "
            "the right one the index, and drop the others."
        )
    return list(found.pop()) if found else []


def _among(labels: pd.Index, others: pd.Index) -> bool:
    return bool(labels.is_unique and others.is_unique and labels.isin(others).all())
