"""From means and the user's choice of basis to a breakdown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.errors import ContrastError, check_choice, check_probability, unknown, warn
from smcontrasts.core.freedom import OneError
from smcontrasts.core.levels import as_list
from smcontrasts.core.lines import Line
from smcontrasts.core.means import MeanSet, Origin
from smcontrasts.display import numbers
from smcontrasts.partition.bases import Basis, simple_basis
from smcontrasts.partition.links import check_base
from smcontrasts.partition.pooling import BIAS_WARNING, LENTH, Error, lenth, pooled
from smcontrasts.partition.products import by_factor, factorial_basis, product_basis, with_aliases
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.partition.squares import Split, split
from smcontrasts.partition.tables import Group, f_tests
from smcontrasts.simultaneous.adjustments import ADJUSTMENTS
from smcontrasts.simultaneous.families import interaction_space
from smcontrasts.simultaneous.inference import infer
from smcontrasts.simultaneous.space import Space

REMAINDER = "remainder"


def break_down(
    means: MeanSet,
    terms: Sequence[Line],
    basis: Any,
    *,
    base: int,
    order: Any,
    interaction: bool,
    pool: Any,
    adjust: str | None,
    alpha: float,
    degree: int | None = None,
    residual_doubts: Sequence[str] = (),
) -> BreakdownResults:
    """Split the term's sum of squares within each `by` group. `terms` are the model's."""
    check_probability("alpha", alpha)
    base = check_base(base)
    if adjust is not None:
        check_choice("adjust", adjust, ADJUSTMENTS)
    if degree is not None:
        if not (isinstance(basis, str) and basis == "poly" and len(means.factors) == 1):
            raise ContrastError("degree= goes with basis='poly', for one factor.")
        if isinstance(degree, bool) or not isinstance(degree, int | np.integer) or degree < 1:
            raise ContrastError(f"degree must be a whole number from 1 up; got {degree!r}.")
    groups = []
    for part in means.split():
        part.check_comparable()
        chosen = _basis(part.by_design, basis, base, order, interaction, terms)
        if means.by and isinstance(basis, str) and basis == "factorial":
            chosen = with_aliases(chosen, means, order, [term.variables for term in terms])
        space = interaction_space(chosen.means) if interaction else Space(chosen.means)
        if part.by_design is part:
            groups.append(_group(split(chosen, space, degree), as_list(pool), adjust, alpha))
        elif as_list(pool):
            raise ContrastError("pool= adds rows to one error, and these means have several.")
        else:
            groups.append(_own_errors(split(chosen, space, degree), part, adjust, alpha))
    if any(group.pooled.any() for group in groups):
        warn(BIAS_WARNING)
    lenths = [group for group in groups if group.error.name == LENTH]
    unseen = [] if interaction else list(dict.fromkeys(filter(None, map(_unseen, lenths))))
    doubts = unseen if lenths else residual_doubts
    for doubt in doubts:
        warn(doubt)
    return BreakdownResults(groups, terms, interaction, alpha, doubts)


def _unseen(group: Group) -> str:
    """A sentence if the model leaves contrasts of the cells in the residual, or has a remainder."""
    means, found = group.means, group.split
    run = len(means) if means.sizes is None else np.count_nonzero(means.sizes)
    confounded = np.count_nonzero(~found.basis.rows.estimable(means))
    omitted = min(means.freedom.of().df, run - 1 - found.space.dimension - confounded)
    if (count := max(omitted, 0) + found.remainder_df) < 1:
        return ""
    return (
        f"Lenth's method sees only these {len(found.squares)} rows, and not the cells' other "
        f"{count:g} df, which are the likeliest to be noise. Its error may be much too large. "
        "Give the model a term for every column of the design, or leave out pool=."
    )


def check_squares(origin: Origin) -> None:
    """Refuse means from a fit that has no analysis of variance."""
    if origin.no_squares:
        raise ContrastError(
            f"Sums of squares mean nothing for {origin.no_squares}. Test the same rows with "
            "contrasts(term, 'oktaba'), 'poly' or your own contrasts."
        )


def _basis(
    means: MeanSet, basis: Any, base: int, order: Any, interaction: bool, terms: Sequence[Line]
) -> Basis:
    name, cells = basis if isinstance(basis, str) else None, len(means.factors) > 1
    if name == "factorial":
        return factorial_basis(means, order, interaction, [term.variables for term in terms])
    if interaction or (cells and (name == "poly" or by_factor(basis, means))):
        return product_basis(means, basis, base, order, interaction)
    return simple_basis(means, basis, base, order)


def _rows(found: Split) -> tuple[list[str], Floats, Floats, Floats]:
    """The labels, sums of squares, df and estimates, with any remainder."""
    means = found.basis.means
    unit = means.origin.mean_square or 1.0
    labels, estimates = list(found.rows.labels), found.rows.estimates(means.values)
    sums, dfs = unit * found.squares, np.ones(len(labels))
    if found.remainder_df:
        labels.append(REMAINDER)
        sums, dfs = np.r_[sums, unit * found.remainder], np.r_[dfs, found.remainder_df]
        estimates = np.r_[estimates, np.nan]
    return labels, sums, dfs, estimates


def _group(found: Split, pool: list[Any], adjust: str | None, alpha: float) -> Group:
    means, (labels, sums, dfs, estimates) = found.basis.means, _rows(found)
    unit, df = means.origin.mean_square or 1.0, means.freedom.of().df
    error = Error(means.origin.error, unit * df, df, unit if df else np.nan)
    if len(pool) == 1 and isinstance(pool[0], str) and pool[0] == "lenth" and "lenth" not in labels:
        error, pool = lenth(sums[: len(found.squares)]), []
    in_pool = _named(pool, labels)
    if in_pool.any():
        error = pooled(error, sums[in_pool], dfs[in_pool])
        _check_pool(error, unit * found.total, means, alpha)
    frame = f_tests(pd.Index(labels, name="contrast"), sums, dfs, error).assign(estimate=estimates)
    frame.loc[in_pool, ["F", "PR(>F)"]] = np.nan
    heading = f_tests(
        [""],
        [unit * found.total],
        [found.space.dimension],
        None if in_pool.any() or error.name == LENTH else error,
    )
    group = Group(found, means, frame, heading, error, in_pool)
    if adjust is None:
        return group
    means = replace(
        means,
        origin=replace(means.origin, approximate=means.origin.approximate or error.name == LENTH),
    )
    covariance = means.covariance * (error.mean_square / unit)
    return _adjusted(
        group, replace(means, covariance=covariance, freedom=OneError(error.df)), adjust, alpha
    )


def _own_errors(found: Split, part: MeanSet, adjust: str | None, alpha: float) -> Group:
    """The design gives the sums of squares, and each row is tested against its own error."""
    design, (labels, sums, dfs, estimates) = found.basis.means, _rows(found)
    means, span = part.take(part.positions_of(design)), found.space.span
    hypotheses = [row[None] for row in found.rows.coefficients]
    if found.remainder_df:
        hypotheses.append(linalg.null_space(found.rows @ design.covariance @ span.T).T @ span)

    def tests(index: Any, sums: Any, dfs: Any, hypotheses: list[Floats]) -> pd.DataFrame:
        found = pd.DataFrame(
            [Space(means, linalg.orth(rows.T).T).f_test() for rows in hypotheses], index
        )
        frame = pd.DataFrame({"sum_sq": sums, "df": dfs}, index, dtype=float)
        return frame.assign(df_denom=found["df_denom"], F=found["F"], **{"PR(>F)": found["pvalue"]})

    frame = tests(pd.Index(labels, name="contrast"), sums, dfs, hypotheses).assign(
        estimate=estimates
    )
    heading, degrees = tests([""], [found.total], [len(span)], [span]), means.freedom.of(span)
    error = Error("", np.nan, np.nan, np.nan)
    if degrees.shared and degrees.errors:
        square, df = float(span[0] @ means.covariance @ span[0]), float(np.min(degrees.df))
        square = float(f"{square:.11g}")  # so that the groups of `by` see one error
        error = Error(degrees.errors[0], square * df, df, square)
    origin = replace(
        means.origin, approximate=means.origin.approximate or not means.freedom.of(found.rows).exact
    )
    group = Group(
        found, replace(means, origin=origin), frame, heading, error, np.zeros(len(frame), bool)
    )
    return group if adjust is None else _adjusted(group, means, adjust, alpha)


def _named(pool: list[Any], labels: list[str]) -> Flags:
    for name in pool:
        if name not in labels:
            raise unknown("row in pool:", name, labels)
    chosen = np.isin(labels, pool) if pool else np.zeros(len(labels), bool)
    if chosen.all():
        raise ContrastError("pool names every row, which leaves none to test. Name fewer.")
    return chosen


def _check_pool(error: Error, total: float, means: MeanSet, alpha: float) -> None:
    if error.sum_sq <= 1e-24 * total:
        raise ContrastError(
            f"The pooled rows are all zero{means.where}, so they estimate no error. Pool others."
        )
    if error.homogeneity < alpha:
        warn(
            f"The pooled rows are not homogeneous{means.where} "
            f"({numbers.p_equals(error.homogeneity)}): some may hold a real effect, which "
            "inflates the error."
        )


def _adjusted(group: Group, means: MeanSet, adjust: str, alpha: float) -> Group:
    """The family is the single-df rows that are tested."""
    found, error = group.split, group.error
    tested = ~group.pooled[: len(found.squares)]
    if not error.df or not tested.any():
        raise ContrastError(
            "adjust needs an error and a single-df row to test. Name the error's rows with pool=."
        )
    space = replace(found.space, means=means)
    family = infer(space, found.rows.select(tested), adjust, 0, alpha)
    pvalues = np.full(len(group.frame), np.nan)
    pvalues[np.flatnonzero(tested)] = family.frame["pvalue"]
    return replace(group, frame=group.frame.assign(pvalue_adj=pvalues), verdict=family.verdict)
