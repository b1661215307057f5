"""A fit's rows in their independent clusters, as its sandwich covariance sums over them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.models.fit.sandwich import Scoring

BELL_MCCAFFREY: Literal["bell-mccaffrey"] = "bell-mccaffrey"


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each row's cluster, or None where each observation is its own, as for HC.

    The fit's own sandwich divides the squared residuals by (1 - leverage) to the `power`, and may
    be `scaled` for the numbers of clusters and of coefficients. Of several `ways` of clustering,
    `codes` has the one with the fewest clusters.
    """

    codes: Integers | None
    power: int = 0
    scaled: bool = False
    ways: int = 1
    unlabelled: bool = False
    #: The estimates allow for a correlation of all a cluster's rows, and so for its size.
    correlated: bool = False

    @classmethod
    def of_covariance(cls, name: str, options: Any, size: int) -> Clusters | None:
        """From a fit's `cov_type` and `cov_kwds`. None unless it is a sum over clusters or rows."""
        name = name.lower()
        if name in ("hc0", "hc1", "hc2", "hc3"):
            return cls(None, {"hc2": 1, "hc3": 2}.get(name, 0), name == "hc1")
        groups = np.asarray(options.get("groups", ()))
        if not name.startswith("cluster") or len(groups) != size:
            return None
        ways = [pd.factorize(x, use_na_sentinel=False) for x in groups.reshape(size, -1).T]
        codes, labels = min(ways, key=lambda way: len(way[1]))
        scaled = name == "cluster" and options.get("use_correction", True)
        power = 0 if name == "cluster" else 2  # the others leave out a cluster at a time
        return cls(codes, power, bool(scaled), len(ways), bool(pd.isna(labels).any()))

    @property
    def unit(self) -> str:
        return "row" if self.codes is None else "cluster"

    def of_rows(self, frequencies: Floats) -> tuple[Integers, Integers, Floats]:
        """The rows that count, their clusters from 0 up, and how many each cluster stands for.

        A repeated row stays in its cluster. For HC each repeat is a cluster of its own.
        """
        used = np.flatnonzero(frequencies > 0)
        if self.codes is None:
            return used, np.arange(len(used)), frequencies[used]
        present = np.bincount(self.codes[used]) > 0
        return used, (np.cumsum(present) - 1)[self.codes[used]], np.ones(present.sum())


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """The covariance that the errors are supposed to have, to correct a sandwich and count its df.

    The rows of `scoring` were divided by the roots of `variances`. Within a cluster they have one
    `correlation`, or a matrix of them that is a function of their positions. The fit makes the
    residuals orthogonal to `instruments`, which are None if they are the design itself.
    """

    scoring: Scoring
    variances: Floats
    instruments: Floats | None = None
    correlation: float | Callable[[Integers], Floats] = 0.0
