"""From means and the user's choice of basis to a breakdown."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.choice import on_df
from smcontrasts.core.errors import ContrastError, check_choice, check_probability, unknown
from smcontrasts.core.freedom import OneError
from smcontrasts.core.levels import as_list
from smcontrasts.core.lines import CellsToSplit
from smcontrasts.core.means import MeanSet
from smcontrasts.display import numbers
from smcontrasts.distributions.max_t import accuracy_caveats
from smcontrasts.partition.bases import Basis, simple_basis
from smcontrasts.partition.links import check_base
from smcontrasts.partition.pooling import POOLING_BIAS, Error, lenth, pooled
from smcontrasts.partition.products import by_factor, factorial_basis, product_basis, with_aliases
from smcontrasts.partition.result import BreakdownFacts, BreakdownResults
from smcontrasts.partition.squares import Split, split
from smcontrasts.partition.tables import Group, f_tests, with_df
from smcontrasts.simultaneous.adjustments import ADJUSTMENTS
from smcontrasts.simultaneous.families import interaction_space
from smcontrasts.simultaneous.inference import infer
from smcontrasts.simultaneous.space import Space

REMAINDER = "remainder"


@dataclass(frozen=True)
class BreakdownOptions:
    """The arguments of `breakdown` that say how the rows are made and tested."""

    basis: Any = "oktaba"
    order: Any = None
    alpha: float = 0.05
    degree: int | None = None
    df: float | None = None
    base: int = 2
    interaction: bool = False
    pool: Any = None
    adjust: str | None = None

    def named(self, name: str) -> bool:
        return isinstance(self.basis, str) and self.basis == name

    def check(self, means: MeanSet) -> None:
        check_probability("alpha", self.alpha)
        if self.adjust is not None:
            check_choice("adjust", self.adjust, ADJUSTMENTS)
        if self.df is not None and (as_list(self.pool) or not np.all(means.freedom.of().df)):
            raise ContrastError(
                "df= replaces the df of the model's own error, and pool= or a saturated model "
                "leaves it none. Leave out df=."
            )
        if (degree := self.degree) is None:
            return
        if not (self.named("poly") and len(means.factors) == 1):
            raise ContrastError("degree= goes with basis='poly', for one factor.")
        if isinstance(degree, bool) or not isinstance(degree, int | np.integer) or degree < 1:
            raise ContrastError(f"degree must be a whole number from 1 up; got {degree!r}.")


def break_down(cells: CellsToSplit, options: BreakdownOptions) -> BreakdownResults:
    """Split the term's sum of squares within each `by` group."""
    means, terms = cells.means, cells.terms
    options.check(means)
    options = replace(options, base=check_base(options.base))
    groups = [_split_group(part, cells, options) for part in means.split()]
    origin = means.origin.warning(*(x for group in groups for x in _caveats(group, options.alpha)))
    doubts = cells.residual_caveats
    if lenths := [group for group in groups if group.error.lenth]:
        doubts = [] if options.interaction else [x for group in lenths for x in _unseen(group)]
    origin = origin.flagged(*doubts).with_set_df(options.df)
    return BreakdownResults(
        BreakdownFacts(origin, groups, terms, options.interaction, options.alpha, options.df)
    )


def _split_group(part: MeanSet, cells: CellsToSplit, options: BreakdownOptions) -> Group:
    part.check_comparable()
    terms = [term.variables for term in cells.terms]
    basis = _basis(part.by_design, options, terms)
    if part.by and options.named("factorial"):
        basis = with_aliases(basis, cells.means, options.order, terms)
    space = interaction_space(basis.means) if options.interaction else Space(basis.means)
    if part.by_design is part:
        group = _one_error(split(basis, space, options.degree), as_list(options.pool))
    elif as_list(options.pool):
        raise ContrastError("pool= adds rows to one error, and these means have several.")
    else:
        group = _own_errors(split(basis, space, options.degree), part)
    group = replace(group, frame=with_df(group.frame, options.df))
    return group if options.adjust is None else _adjusted(group, options)


def _caveats(group: Group, alpha: float) -> Iterator[Caveat]:
    yield from group.split.basis.means.origin.caveats
    yield from (note for note in group.split.notes if isinstance(note, Caveat))
    yield from accuracy_caveats(group.verdict.integration_error) if group.verdict else ()
    if (pvalue := group.error.homogeneity) < alpha:
        text = (
            f"The pooled rows are not homogeneous{group.means.where} ({numbers.p_equals(pvalue)}): "
            "some may hold a real effect, which inflates the error."
        )
        yield Caveat("pooling", text, figures={"pvalue": pvalue})
    if group.pooled.any():
        yield POOLING_BIAS


def _unseen(group: Group) -> list[Caveat]:
    """A caveat if the model leaves contrasts of the cells in the residual, or has a remainder."""
    means, found = group.means, group.split
    run = len(means) if means.sizes is None else np.count_nonzero(means.sizes)
    confounded = np.count_nonzero(~found.basis.rows.estimable(means))
    omitted = min(means.freedom.of().df, run - 1 - found.space.dimension - confounded)
    count = max(omitted, 0) + found.remainder_df
    text = (
        f"Lenth's method sees only these {len(found.squares)} rows, and not the cells' other "
        f"{count:g} df, which are the likeliest to be noise. Its error may be much too large. "
        "Give the model a term for every column of the design, or leave out pool=."
    )
    return [Caveat("pooling", text)] if count >= 1 else []


def _basis(means: MeanSet, options: BreakdownOptions, terms: Sequence[Collection[str]]) -> Basis:
    basis, order, interaction = options.basis, options.order, options.interaction
    if options.named("factorial"):
        return factorial_basis(means, order, interaction, terms)
    products = len(means.factors) > 1 and (options.named("poly") or by_factor(basis, means))
    if interaction or products:
        return product_basis(means, basis, options.base, order, interaction)
    return simple_basis(means, basis, options.base, order)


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


def _one_error(found: Split, pool: list[Any]) -> Group:
    means, (labels, sums, dfs, estimates) = found.basis.means, _rows(found)
    unit, df = means.origin.mean_square or 1.0, means.freedom.of().df
    error = Error(means.origin.error, unit * df, df, unit if df else np.nan)
    if len(pool) == 1 and isinstance(pool[0], str) and pool[0] == "lenth" and "lenth" not in labels:
        error, pool = lenth(sums[: len(found.squares)]), []
    in_pool = _named(pool, labels)
    if in_pool.any():
        error = pooled(error, sums[in_pool], dfs[in_pool])
        if error.sum_sq <= 1e-24 * unit * found.total:
            raise ContrastError(
                f"The pooled rows are all zero{means.where}, so they estimate no error. "
                "Pool others."
            )
    frame = f_tests(pd.Index(labels, name="contrast"), sums, dfs, error).assign(estimate=estimates)
    frame.loc[in_pool, ["F", "PR(>F)"]] = np.nan
    whole_error = None if in_pool.any() or error.lenth else error
    heading = f_tests([""], [unit * found.total], [found.space.dimension], whole_error)
    return Group(found, means, frame, heading, error, in_pool)


def _own_errors(found: Split, part: MeanSet) -> Group:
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
        dfs = found["df_num"] if means.freedom.kind.small_groups else dfs  # Box's are fewer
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
    if not means.freedom.of(found.rows).exact:
        means = means.with_origin(replace(means.origin, approximate=True))
    return Group(found, means, frame, heading, error, np.zeros(len(frame), bool))


def _named(pool: list[Any], labels: list[str]) -> Flags:
    for name in pool:
        if name not in labels:
            raise unknown("row in pool:", name, labels)
    chosen = np.isin(labels, pool) if pool else np.zeros(len(labels), bool)
    if chosen.all():
        raise ContrastError("pool names every row, which leaves none to test. Name fewer.")
    return chosen


def _adjusted(group: Group, options: BreakdownOptions) -> Group:
    """The family is the single-df rows that are tested."""
    found, error, means = group.split, group.error, group.means
    tested = ~group.pooled[: len(found.squares)]
    if not error.df or not tested.any():
        raise ContrastError(
            "adjust needs an error and a single-df row to test. Name the error's rows with pool=."
        )
    if means.freedom.design is None:  # the one error may have been pooled, or be Lenth's
        origin = replace(means.origin, approximate=means.origin.approximate or error.lenth)
        covariance = means.covariance * (error.mean_square / (origin.mean_square or 1.0))
        means = replace(means, covariance=covariance, freedom=OneError(error.df), origin=origin)
    space = replace(found.space, means=on_df(means, options.df))
    family = infer(space, found.rows.select(tested), str(options.adjust), 0, options.alpha)
    pvalues = np.full(len(group.frame), np.nan)
    pvalues[np.flatnonzero(tested)] = family.frame["pvalue"]
    return replace(group, frame=group.frame.assign(pvalue_adj=pvalues), verdict=family.verdict)
