"""The outcome of one check."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited

#: How unlikely the data must be under an assumption, for a verb to warn of it.
WARN_BELOW = 0.005


@dataclass(frozen=True)
class Check:
    """A test of the assumption `code`, for these `variables`. One that failed has a `caveat`."""

    code: str
    variables: tuple[str, ...]
    statistic: float
    pvalue: float
    test: Cited
    caveat: Caveat | None = None


def failures(checks: Iterable[Check]) -> list[Caveat]:
    return [check.caveat for check in checks if check.caveat]
