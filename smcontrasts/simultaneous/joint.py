"""One family over all the `by` groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg

from smcontrasts.core.means import MeanSet
from smcontrasts.simultaneous.inference import Family, infer
from smcontrasts.simultaneous.nulls import Null
from smcontrasts.simultaneous.rows import Matrix, Rows, check_size
from smcontrasts.simultaneous.space import Space


def infer_jointly(
    means: MeanSet,
    groups: Sequence[tuple[Space, Rows]],
    adjust: str,
    direction: int,
    alpha: float,
    null: Null,
) -> tuple[Family, list[Family]]:
    """The whole family, and its share for each of the `groups` that `means` splits into."""
    cells = replace(means, by=(), factors=means.by + means.factors).take(
        np.concatenate([means.positions_of(space.means) for space, _ in groups])
    )
    check_size(sum(len(rows) for _, rows in groups), cells, "contrasts in one family")
    for _, rows in groups:
        null.of_rows(np.ones(len(rows), bool))
    first = groups[0][0]
    labels = [label + space.means.where for space, rows in groups for label in rows.labels]
    matrix = linalg.block_diag(*(rows.dense() for _, rows in groups))
    bases = [linalg.helmert(len(x.means)) if x.basis is None else x.basis for x, _ in groups]
    name = f"{first.name} within every group"
    whole = infer(
        replace(first, means=cells, basis=linalg.block_diag(*bases), name=name),
        Matrix(labels, matrix, cells.baseline if first.absolute else None),
        adjust,
        direction,
        alpha,
        null.repeated(len(groups)),
    )
    shares, start = [], 0
    for space, rows in groups:
        frame = whole.frame[start : (start := start + len(rows))]
        frame = frame.set_axis(pd.Index(rows.labels, name="contrast"))
        shares.append(
            Family(space.means, rows, space, frame, whole.verdict, null, space.means.origin.caveats)
        )
    return whole, shares
