"""Estimates, tests and intervals for one family of contrasts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, check_choice, listing, warn
from smcontrasts.core.means import VARIANCE_TOLERANCE, MeanSet
from smcontrasts.simultaneous.adjustments import ADJUSTMENTS, Problem, Verdict
from smcontrasts.simultaneous.rows import Rows
from smcontrasts.simultaneous.space import Space

Alternative: TypeAlias = Literal["two-sided", "greater", "less", "larger", "smaller"]

FIELDS = ("estimate", "std_err", "df", "t", "pvalue", "lower", "upper")
_DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1, "larger": 1, "smaller": -1}


def direction_of(alternative: Any) -> int:
    """1 for "greater", -1 for "less" and 0 for "two-sided"."""
    check_choice("alternative", alternative, _DIRECTIONS)
    return _DIRECTIONS[alternative]


@dataclass(frozen=True, eq=False)
class Family:
    """One family's results. `verdict` is None where no contrast is estimable."""

    means: MeanSet
    rows: Rows
    space: Space
    frame: pd.DataFrame
    verdict: Verdict | None


def infer(space: Space, rows: Rows, adjust: str, direction: int, alpha: float) -> Family:
    """Judge `rows`. Those that are not estimable are NaN, and do not count in the family."""
    means = space.means
    estimable = rows.estimable(means)
    if not estimable.all():
        names = listing(rows.select(~estimable).labels)
        warn(
            f"Not estimable{means.where}, and left as NaN: {names}. A cell is empty, or the "
            "design confounds them with another term. Keep the levels that have data with at=, "
            "or drop the interaction."
        )
    columns, verdict = judge(space, rows, means.values, 1.0, adjust, direction, alpha)
    columns["reject"] = columns["pvalue"] < alpha
    frame = pd.DataFrame(columns, index=pd.Index(rows.labels, name="contrast"))
    return Family(means, rows, space, frame, verdict)


def judge(
    space: Space, rows: Rows, values: Floats, sigma: Any, adjust: str, direction: int, alpha: float
) -> tuple[dict[str, Any], Verdict | None]:
    """The `FIELDS` for means `values`, whose covariance is the space's times `sigma` squared.

    `values` and `sigma` may have a row for each of many responses.
    """
    means = space.means
    estimable = rows.estimable(means)
    columns = {name: np.full((*values.shape[:-1], len(estimable)), np.nan) for name in FIELDS}
    if not estimable.any():
        return columns, None
    known = rows if estimable.all() else rows.select(estimable)
    estimates, errors = known.estimates(values), _errors(means, known)
    t = estimates / (sigma * errors)
    statistic, sides = (direction * t, 1) if direction else (np.abs(t), 2)
    verdict = ADJUSTMENTS[adjust](Problem(means, known, space, statistic, errors, sides, alpha))
    margin = verdict.critical * sigma * (errors if verdict.units is None else verdict.units)
    open_end = margin + np.inf
    lower = estimates - (open_end if direction < 0 else margin)
    upper = estimates + (open_end if direction > 0 else margin)
    found = (estimates, sigma * errors, means.df, t, verdict.pvalues, lower, upper)
    for name, value in zip(FIELDS, found, strict=True):
        columns[name][..., estimable] = value
    return columns, replace(verdict, guarantee=means.origin.guarantee(verdict.guarantee))


def _errors(means: MeanSet, rows: Rows) -> Floats:
    variances = rows.variances(means.covariance)
    fixed = variances <= VARIANCE_TOLERANCE * rows.variances(np.diag(np.diag(means.covariance)))
    if fixed.any():
        raise ContrastError(
            f"{listing(rows.select(fixed).labels)} has zero variance{means.where}: the "
            "model fixes its value. Add the term that lets these means differ."
        )
    return np.sqrt(variances)
