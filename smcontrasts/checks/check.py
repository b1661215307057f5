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
    """A test of the assumption `code`, for these `variables`. One that failed has a `caveat`.

    A departure that is too slight to matter has none, however small its p-value.
    """

    code: str
    variables: tuple[str, ...]
    statistic: float
    pvalue: float
    test: Cited
    caveat: Caveat | None = None
    #: It failed, but is a symptom: another check's caveat has the cause and the cure.
    explained: bool = False
    #: Its factor may be blocks, so it bears on nothing unless that factor is compared.
    incidental: bool = False
    #: The analysis does not rest on it, as a robust fit does not on the absence of outliers.
    unassumed: bool = False


def failures(checks: Iterable[Check]) -> list[Caveat]:
    return [check.caveat for check in checks if check.caveat]
