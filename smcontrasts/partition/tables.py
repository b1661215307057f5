"""The analysis of variance, with one term's rows indented under it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags
from smcontrasts.core.lines import CONFOUNDED, Line
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import RESIDUAL
from smcontrasts.distributions.classical import f_pvalue
from smcontrasts.partition.pooling import Error
from smcontrasts.partition.squares import Split
from smcontrasts.simultaneous.adjustments import Verdict
from smcontrasts.term_tests.result import frame_of_tests

INDENT = "  "


@dataclass(frozen=True, eq=False)
class Group:
    """The breakdown within one `by` group. `pooled` marks the rows that joined the error.

    `heading` is the line of the whole term. The `error` has no name where the rows have their own.
    """

    split: Split
    means: MeanSet
    frame: pd.DataFrame
    heading: pd.DataFrame
    error: Error
    pooled: Flags
    verdict: Verdict | None = None

    @property
    def total(self) -> float:
        return float(self.heading["sum_sq"].iloc[0])

    @property
    def adjustment(self) -> Verdict | None:
        """The `verdict`, unless it is on one row, and leaves that its own p-value."""
        if self.verdict is None or self.frame["pvalue_adj"].count() > 1:
            return self.verdict
        adjusted, own = self.frame[["pvalue_adj", "PR(>F)"]].dropna().to_numpy().T
        return None if np.allclose(adjusted, own, 1e-5, 0) else self.verdict


def f_tests(index: Any, sums: Any, dfs: Any, error: Error | None) -> pd.DataFrame:
    """The columns of `anova_lm`. Without an error there are no tests."""
    frame = pd.DataFrame(
        {"sum_sq": sums, "df": dfs, "F": np.nan, "PR(>F)": np.nan}, index, dtype=float
    )
    if error is not None and error.df:
        frame["F"] = frame["sum_sq"] / frame["df"] / error.mean_square
        frame["PR(>F)"] = f_pvalue(frame["F"].to_numpy(), frame["df"].to_numpy(), error.df)
    return frame


def with_df(frame: pd.DataFrame, df: float | None) -> pd.DataFrame:
    """The same F ratios, judged on the df that the user set."""
    if df is None:
        return frame
    frame = frame.drop(columns="df_denom", errors="ignore")
    frame.insert(2, "df_denom", np.where(frame["F"].notna(), df, np.nan))
    return frame.assign(**{"PR(>F)": f_pvalue(frame["F"].to_numpy(), frame["df"].to_numpy(), df)})


def anova_table(groups: Sequence[Group], terms: Sequence[Line], interaction: bool) -> pd.DataFrame:
    """The groups' rows stand in place of the model's terms that they cover."""
    first = groups[0].means
    name, covered, position = _place(groups, terms, interaction)
    # Other terms may lie in another stratum, and groups may each have pooled their own error.
    errors = {group.error: group.means.where for group in groups if group.error.name}
    shared = groups[0].error if len(errors) == 1 and first.origin.error == RESIDUAL else None

    def others(chosen: Sequence[Line]) -> pd.DataFrame:
        kept = [x for x in chosen if x not in covered and x.name not in {y.name for y in errors}]
        if first.freedom.design is not None:
            return frame_of_tests(kept)
        sums, dfs = [x.sum_sq for x in kept], [x.df for x in kept]
        return f_tests([x.name for x in kept], sums, dfs, shared)

    frames = [others(terms[:position]), *(_block(x, name) for x in groups)]
    frames.append(others(terms[position:]))
    for error, where in errors.items():
        label = error.name + (where if len(errors) > 1 else "")
        frames.append(f_tests([label], [error.sum_sq], [error.df], None))
    if _mixes_types(groups, terms, covered):
        for place, frame in enumerate(frames[: len(groups) + 2]):
            frames[place] = frame.assign(type="Type III" if 0 < place <= len(groups) else "Type II")
    table = pd.concat([frame for frame in frames if len(frame)]).rename_axis("source")
    return table[list(frames[1].columns)].fillna({"type": "", "aliases": ""})


def _place(
    groups: Sequence[Group], terms: Sequence[Line], interaction: bool
) -> tuple[str, list[Line], int]:
    """The heading of the rows, the terms that they replace, and where in the table they go."""
    first = groups[0].means
    split, by = {factor.name for factor in first.factors}, {factor.name for factor in first.by}
    name = f"{first.term} cells" if len(split) > 1 and not interaction else first.term
    if len(split) > 6 and len(first) < 2 ** len(split):
        name = f"cells of {len(split)} factors"
    if first.origin.estimand == "slope":
        return f"slopes by {name}", [], len(terms)
    covered = [
        term
        for term in terms
        if term.variables <= split | by
        and (split <= term.variables if interaction else split & term.variables)
    ]
    if not covered:
        return name, [], len(terms)
    position, dimension = terms.index(covered[0]), sum(x.split.space.dimension for x in groups)
    for own in ([*covered, *(x for x in terms if x.name == CONFOUNDED)], covered):  # by aliases
        if sum(term.df for term in own) == dimension:
            return own[0].name if len(own) == 1 and not by else name, own, position
    return f"{name}, as split", [], position + len(covered)


def _mixes_types(groups: Sequence[Group], terms: Sequence[Line], covered: Sequence[Line]) -> bool:
    """Whether the split term is averaged over an interaction, and differs from its Type II sum."""
    own = set().union(*(term.variables for term in covered))
    above = any(own < term.variables for term in terms)
    sums = sum(group.total for group in groups), sum(term.sum_sq for term in covered)
    return bool(covered and above and not np.isclose(*sums, rtol=1e-8))


def _block(group: Group, name: str) -> pd.DataFrame:
    heading = group.heading.set_axis([name + group.means.where])
    rows = group.frame.drop(columns="estimate")
    pairs = zip(rows.index, group.pooled, strict=True)
    rows.index = [f"{INDENT}{row}{' (pooled)' if pooled else ''}" for row, pooled in pairs]
    rows = rows.assign(share=rows["sum_sq"] / (group.total or np.nan))
    if any((aliases := group.split.basis.aliases).values()):
        lists = [aliases.get(row, []) for row in group.frame.index]
        rows["aliases"] = [", ".join(x[:3]) + (", ..." if len(x) > 3 else "") for x in lists]
    return pd.concat([heading, rows])
