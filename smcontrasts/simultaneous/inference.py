"""Estimates, tests and intervals for one family of contrasts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, check_choice, listing
from smcontrasts.core.means import VARIANCE_TOLERANCE, MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.reference import VOID
from smcontrasts.distributions.max_t import accuracy_caveats
from smcontrasts.simultaneous.adjustments import (
    ADJUSTMENTS,
    CORRELATED,
    FamilyTests,
    Verdict,
    are_all_pairs,
)
from smcontrasts.simultaneous.nulls import ZERO, Null
from smcontrasts.simultaneous.permuted import PermutedFamily
from smcontrasts.simultaneous.rows import Rows
from smcontrasts.simultaneous.space import Space
from smcontrasts.simultaneous.statistics import statistics

Alternative: TypeAlias = Literal["two-sided", "greater", "less", "larger", "smaller"]

FIXED_BY_FORMULA = "fixed-by-formula"
FIELDS = ("estimate", "std_err", "df", "t", "pvalue", "lower", "upper")
_DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1, "larger": 1, "smaller": -1}


def direction_of(alternative: Any) -> int:
    """1 for "greater", -1 for "less" and 0 for "two-sided"."""
    check_choice("alternative", alternative, _DIRECTIONS)
    return _DIRECTIONS[alternative]


def check_direction(origin: Origin, direction: int) -> list[Caveat]:
    """A caveat on a one-sided test whose direction is the opposite on the response's scale."""
    if not (direction and origin.falling):
        return []
    text = (
        f"The test is one-sided on {origin.falling.reversal}. Reverse the alternative if you "
        "meant it for the response."
    )
    return [Caveat("direction", text)]


@dataclass(frozen=True, eq=False)
class Family:
    """One family's results. `verdict` is None where no contrast is estimable."""

    means: MeanSet
    rows: Rows
    space: Space
    frame: pd.DataFrame
    verdict: Verdict | None
    null: Null = ZERO
    #: Those of its means, and its own.
    caveats: tuple[Caveat, ...] = ()

    def joint_test(self) -> dict[str, float]:
        """The F test of the rows that have a result."""
        known = self.frame["pvalue"].notna().to_numpy()
        if not known.any():
            return {"F": np.nan, "df_num": 0.0, "df_denom": np.nan, "pvalue": np.nan}
        rows = self.rows if known.all() else self.rows.select(known)
        return self.space.test_of(rows, self.null.of_rows(known).value)


def infer(
    space: Space, rows: Rows, adjust: str, direction: int, alpha: float, null: Null = ZERO
) -> Family:
    """Judge `rows`. Those that are not estimable are NaN, and do not count in the family."""
    means = space.means
    columns, verdict = judge(space, rows, means.values, 1.0, adjust, direction, alpha, null)
    columns["reject"] = columns["pvalue"] < alpha
    frame = pd.DataFrame(columns, index=pd.Index(rows.labels, name="contrast"))
    caveats = [*means.origin.caveats, *_left_out(means, rows, np.isnan(columns["pvalue"]))]
    if verdict and verdict.permuted:
        caveats += verdict.permuted.caveats(alpha, f"for {means.term}{means.where}")
    elif verdict:
        caveats += accuracy_caveats(verdict.integration_error)
        caveats += means.studentised.doubts_of_t() if means.studentised else []
    if means.refitting and verdict and not np.isnan(verdict.largest_critical):
        caveats += _without_limits(frame.dropna(subset="pvalue"), means.where)
    return Family(means, rows, space, frame, verdict, null, tuple(caveats))


def _left_out(means: MeanSet, rows: Rows, missing: Flags) -> Iterator[Caveat]:
    """Why the `missing` rows are. What the formula itself fixes calls only for a note."""
    if not missing.any():
        return
    origin, estimable = means.origin, rows.estimable(means)
    if not estimable.all():
        names = f"{listing(rows.select(~estimable).labels)}. {origin.why_unestimable}"
        start = f"Not estimable{means.where}, and left"
        yield Caveat("unestimable", f"{start} as NaN: {names}", in_print=f"{start} out: {names}")
    if (fixed := estimable & missing).any():
        release = origin.release if origin.restriction else "No term lets them vary."
        names = f"and not tested: {listing(rows.select(fixed).labels)}. {release}"
        start = f"Fixed by {origin.restriction or 'the model'}{means.where}, so left"
        code = "fixed" if origin.restriction else FIXED_BY_FORMULA
        yield Caveat(code, f"{start} as NaN {names}", in_print=f"{start} out {names}")


def _without_limits(frame: pd.DataFrame, where: str) -> Iterator[Caveat]:
    """Why some rows that were tested by fitting the model again lack an interval."""
    lost, void = frame[["lower", "upper"]].isna().any(axis=1), frame["estimate"].isna()
    if len(names := frame.index[lost & void]):
        text = f"There is a test but no estimate{where} of {listing(names)}. {VOID}"
        cure = "Pass weights='observed'."
        yield Caveat("unestimable", f"{text} {cure}", remedy={"weights": "observed"}, in_print=text)
    if len(names := frame.index[lost & ~void]):
        text = (
            f"A limit is missing{where} for {listing(names)}, as the model did not converge when "
            "it was fitted there. The p-values do not depend on it."
        )
        yield Caveat("interval", text)


def judge(
    space: Space,
    rows: Rows,
    values: Floats,
    sigma: Any,
    adjust: str,
    direction: int,
    alpha: float,
    null: Null = ZERO,
) -> tuple[dict[str, Any], Verdict | None]:
    """The `FIELDS` for means `values`, whose covariance is the space's times `sigma` squared.

    `values` and `sigma` may have a row for each of many responses. `sigma` may also have a column
    for each of `rows`, if `adjust` makes no use of their correlations.
    """
    means = space.means.outline
    estimable = rows.estimable(means)
    estimable &= ~_fixed(means, rows)
    columns = {name: np.full((*values.shape[:-1], len(estimable)), np.nan) for name in FIELDS}
    if not estimable.any():
        return columns, None
    known = rows if estimable.all() else rows.select(estimable)
    errors = np.sqrt(known.variances(means.covariance))
    null = null.of_rows(estimable)
    if known is not rows and np.shape(sigma)[-1:] == estimable.shape:
        sigma = sigma[..., estimable]
    tests = statistics(space.means, known, values, sigma * errors)
    reference = space.means.studentised
    if randomisation := reference.under(space.span) if reference else None:
        own, flat = randomisation.errors(known.dense())
        tests = replace(tests, errors=own)
    if null.margin is None:
        t = tests.at(null.value)
        statistic, sides = (direction * t, 1) if direction else (np.abs(t), 2)
    else:
        # Each null hypothesis has one side, but which is unknown. A method that uses the rows'
        # correlations must therefore allow for both.
        t = np.maximum(tests.at(null.value + null.margin), -tests.at(null.value - null.margin))
        statistic, sides = ((-t).clip(0), 2) if adjust in CORRELATED else (-t, 1)
    degrees = means.freedom.of(known)
    if degrees.far_df is not None and len(known) > 1 and adjust != "none":
        # A bound on all pairs, or on all contrasts, has slack that makes up for a rougher df.
        slack = adjust == "scheffe" or are_all_pairs(known, means)
        degrees = replace(degrees, df=degrees.pairs_df if slack else degrees.far_df)
    problem = FamilyTests(means, known, space, statistic, errors, degrees, sides, alpha)
    if randomisation:
        signs = direction or np.where(tests.estimates > null.value, -1, 1)  # for a margin's sides
        verdict = PermutedFamily(problem, randomisation, signs, flat, null.plain).verdict(adjust)
    else:
        verdict = ADJUSTMENTS[adjust](problem)
    critical = verdict.critical * (1 if verdict.units is None else verdict.units / errors)
    limits = tests.interval(critical, direction)
    found = (tests.estimates, tests.errors, degrees.df, t, verdict.pvalues, *limits)
    for name, value in zip(FIELDS, found, strict=True):
        columns[name][..., estimable] = value
    if randomisation:  # whose guarantee owes nothing to normal theory
        return columns, verdict
    guarantee = verdict.guarantee
    if null.margin is not None and guarantee != "approximate":
        guarantee = "approximate" if adjust == "sidak" and len(known) > 1 else "conservative"
    guarantee = means.origin.guarantee(guarantee, degrees.exact)
    return columns, replace(verdict, guarantee=guarantee, errors=degrees.errors)


def _fixed(means: MeanSet, rows: Rows) -> Flags:
    """Which rows have no variance beyond rounding error."""
    own = np.diag(means.covariance)
    independent = rows.variances(np.diag(own.clip(1e-11 * own.max())))
    return rows.variances(means.covariance) <= VARIANCE_TOLERANCE * independent


def check_not_all_fixed(families: Iterable[tuple[MeanSet, Rows]]) -> None:
    """Where no family has a result: refuse, if the cause is that the formula fixes the rows."""
    for means, rows in families:
        if (fixed := rows.estimable(means)).any() and not means.origin.restriction:
            raise ContrastError(
                f"{listing(rows.select(fixed).labels)} has zero variance{means.where}: the "
                "model fixes its value. Add the term that lets these means differ."
            )
