"""The record of one group's ordered test."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.origin import Guarantee
from smcontrasts.core.permuted import Permuted
from smcontrasts.ordering.geometry import Candidate
from smcontrasts.ordering.order import Ordering
from smcontrasts.simultaneous.rows import Matrix


@dataclass(frozen=True, eq=False)
class Outcome:
    """`method` names the test in a sentence; `error` is that of `pvalue`, if it has any."""

    ordering: Ordering
    frame: pd.DataFrame
    statistic: float
    pvalue: float
    method: str
    caveats: tuple[Caveat, ...]
    guarantee: Guarantee = "exact"
    error: float = 0.0
    rows: Matrix | None = None
    candidate: Candidate | None = None
    errors: tuple[str, ...] = ()
    permuted: Permuted | None = None
