"""A family's estimates, statistics and limits: by Wald's test, or by the means' own reference."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import MeanSet
from smcontrasts.core.reference import Refitting
from smcontrasts.simultaneous.rows import Rows, check_size


@dataclass(frozen=True, eq=False)
class Statistics:
    """Wald's. The `estimates` may have a row for each of many responses."""

    estimates: Floats
    errors: Floats

    def at(self, value: Any) -> Floats:
        """Each row's t, for the hypothesis that it has this value."""
        return (self.estimates - value) / self.errors

    def interval(self, critical: Any, direction: int) -> tuple[Floats, Floats]:
        """The values at which t is within `critical`, on the sides that the alternative has."""
        margin = critical * self.errors
        open_end = margin + np.inf
        return (
            self.estimates - (open_end if direction < 0 else margin),
            self.estimates + (open_end if direction > 0 else margin),
        )


@dataclass(frozen=True, eq=False)
class _Bounded(Statistics):
    """Rows that have a possible range, to which their intervals are kept."""

    ranges: tuple[Floats, Floats]

    def at(self, value: Any) -> Floats:
        value, low, high = np.broadcast_arrays(value, *self.ranges)
        for row in np.flatnonzero((value < low - 1e-9) | (value > high + 1e-9)):
            raise ContrastError(
                "With ranks, value= and margin= are in relative effects, not in the response's "
                f"units. A row here lies between {low[row]:.3g} and {high[row]:.3g}, so it cannot "
                f"be {value[row]:.3g}."
            )
        return super().at(value)

    def interval(self, critical: Any, direction: int) -> tuple[Floats, Floats]:
        lower, upper = np.clip(super().interval(critical, direction), *self.ranges)
        return lower, upper


@dataclass(frozen=True, eq=False)
class _Roots(Statistics):
    """Signed roots. A row that involves a mean at its bound has no standard error."""

    reference: Refitting
    rows: Floats

    def at(self, value: Any) -> Floats:
        return self.reference.roots(self.rows, np.broadcast_to(value, len(self.rows)))

    def interval(self, critical: Any, direction: int) -> tuple[Floats, Floats]:
        critical = np.broadcast_to(critical, len(self.rows))
        if not direction:
            both = self.reference.limits(np.vstack([self.rows] * 2), np.r_[critical, -critical])
            return both[: len(critical)], both[len(critical) :]
        limits = self.reference.limits(self.rows, direction * critical)
        open_end = critical + np.inf
        return (limits, open_end) if direction > 0 else (-open_end, limits)


def statistics(means: MeanSet, rows: Rows, values: Floats, errors: Floats) -> Statistics:
    """For estimable rows. `errors` are those of the means' outline."""
    estimates = rows.estimates(values)
    if reference := means.studentised:
        check_size(len(rows), means, "contrasts")
        dense = rows.dense()
        errors = reference.errors(dense, rows.variances(means.covariance))
        return _Bounded(estimates, errors, reference.ranges(dense))
    if means.refitting is None:
        return Statistics(estimates, errors)
    regular, dense = rows.estimable(means.wald), rows.dense()
    errors = np.sqrt(np.where(regular, rows.variances(means.covariance), np.nan))
    estimates[~regular] = means.refitting.estimates(dense[~regular])
    return _Roots(estimates, errors, means.refitting, dense)
