"""The largest of correlated t statistics that share one estimate of the variance."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.distributions import general_form, varying_df
from smcontrasts.distributions.classical import t_critical, t_pvalue
from smcontrasts.distributions.routes import check_rows, table_for
from smcontrasts.distributions.studentized import Studentized
from smcontrasts.distributions.tail import TailTable


class MaxT:
    """The distribution of max t (`sides` = 1) or of max |t| (`sides` = 2).

    `df` is one number, or one for each row, which then has its own tail and critical value.
    `error` bounds the absolute error of a probability, and is an estimate if `simulated`.
    `neighbours` are like correlations, which can only make a simulation quicker.
    """

    def __init__(
        self, correlation: Floats, df: Any, sides: int, neighbours: Sequence[Floats] = ()
    ) -> None:
        check_rows(len(correlation))
        if np.min(df) < 1:
            raise ContrastError("The max-t method needs df of at least 1. Use adjust='sidak'.")
        # Rounded, so that the last bits of a fit cannot change the simulation's path.
        matrices = [((x + x.T) / 2).round(11) + 0.0 for x in (correlation, *neighbours)]
        correlation = matrices[0]
        same = (np.abs(correlation) if sides == 2 else correlation) >= 1 - 1e-11
        distinct = ~np.tril(same, -1).any(axis=1)
        kept = np.array([x[np.ix_(distinct, distinct)] for x in matrices])
        self._df, self._sides, self._count = df, sides, kept.shape[1]
        table = _table(kept.tobytes(), self._count, sides)
        log_ratio, self.error, self.simulated = table.log_ratio, table.error, table.simulated
        tolerance = min(self.error / 10, 1e-6)
        self._distribution = cache(
            partial(Studentized, log_ratio, sides * self._count, tolerance=tolerance)
        )

    def sf(self, t: Floats) -> Floats:
        """P(max > t), held between the unadjusted and the Bonferroni value."""
        single = t_pvalue(t, self._df, self._sides)
        return np.clip(
            varying_df.sf(self._distribution, t, self._df),
            single,
            np.minimum(self._count * single, 1.0),
        )

    def isf(self, alpha: float) -> Any:
        """The critical value: the inverse of `sf`."""
        low, high = (t_critical(x, self._df, self._sides) for x in (alpha, alpha / self._count))
        critical = np.clip(varying_df.isf(self._distribution, alpha, self._df), low, high)
        return critical if np.ndim(critical) else float(critical)


def accuracy_caveats(error: float) -> list[Caveat]:
    """A caveat if a simulation ran out of work before it reached its goal."""
    text = (
        f"The max-t probabilities have an estimated error of {error:.1e}, above the goal of "
        f"{general_form.TOLERANCE:.0e}. Use fewer contrasts, or adjust='sidak'."
    )
    caveat = Caveat("accuracy", text, figures={"error": error}, remedy={"adjust": "sidak"})
    return [caveat] if error > general_form.TOLERANCE else []


@lru_cache(maxsize=8)
def _table(data: bytes, count: int, sides: int) -> TailTable:
    correlation, *neighbours = np.frombuffer(data).reshape(-1, count, count).copy()
    return table_for(correlation, sides, neighbours)
