"""The result of `anova`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.levels import Factor
from smcontrasts.core.lines import CONFOUNDED, Line, TermTable
from smcontrasts.core.permuted import Permuted, schemes
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts, Result
from smcontrasts.display.summary import Summary
from smcontrasts.display.tables import squares_table
from smcontrasts.display.words import (
    f_or_chi_square,
    permutations_made,
    simulation_error,
)
from smcontrasts.distributions.classical import f_pvalue
from smcontrasts.distributions.noncentral import f_limits

_TYPES = {
    1: "Type I tests: each term is adjusted for those above it in the table",
    2: "Type II tests: each term is adjusted for all that do not contain it",
    3: "Type III tests: each term is judged by its unweighted marginal means, whatever the coding",
}
_CONFOUNDED = (
    "The line Confounded holds the degrees of freedom that the data cannot give to any one term."
)
_CORRECTED = "The df are corrected by Greenhouse and Geisser's epsilon."


def frame_of_tests(lines: Sequence[Line], more: Mapping[str, Floats] | None = None) -> pd.DataFrame:
    """The columns `sum_sq`, `df`, `df_denom`, `F` and `PR(>F)` by name, and any `more`."""
    index = pd.Index([line.name for line in lines], name="source")
    return pd.DataFrame({**_tests(lines), **(more or {})}, index)


def _tests(lines: Sequence[Line]) -> dict[str, Floats]:
    rows = np.array([(x.sum_sq, x.df, x.df_denom, x.f) for x in lines], float).reshape(-1, 4)
    pvalues = [
        f_pvalue(x.f, x.df, x.df_denom) if x.f >= 0 and not x.permuted else x.pvalue for x in lines
    ]
    names = ["sum_sq", "df", "df_denom", "F", "PR(>F)"]
    return dict(zip(names, [*rows.T, np.array(pvalues, float)], strict=True))


def _permutation_notes(lines: Sequence[Line], alpha: float) -> list[str]:
    """How each term was judged, once for those that were judged alike."""
    terms: dict[str, dict[str, None]] = {}
    for line in lines:
        text = "its F distribution, as it has no valid permutation (approximate)"
        if own := line.permuted:
            text = f"{permutations_made(own)} ({'exact' if own.exact else 'approximate'})"
        terms.setdefault(text, {})[line.name] = None
    permuted = schemes(line.permuted for line in lines)
    notes = [f"For {', '.join(names)}: {text}." for text, names in terms.items()]
    if any(own.exact for own in permuted):
        notes.append(
            "An exact test is so where the distributions are identical, and otherwise approximate."
        )
    errors = dict.fromkeys(simulation_error(own, alpha) for own in permuted if not own.complete)
    return ["Studentised permutation tests, each on its own.", *notes, *errors]


@dataclass(frozen=True, eq=False)
class AnovaFacts(Facts):
    table: TermTable
    typ: int
    alpha: float

    @property
    def factors(self) -> list[Factor]:
        levels = tuple(level for line in self.table.terms for level in line.key)
        names = {name for line in self.table.terms for name in line.variables}
        return [Factor(name, levels) for name in sorted(names)]

    @property
    def permuted(self) -> list[Permuted]:
        """Each scheme of permutations that judged some term."""
        return schemes(line.permuted for line in self.table.terms)

    @property
    def exact(self) -> Flags:
        """Which terms have an exact test."""
        return np.array([x.exact and not self.origin.approximate for x in self.table.terms])

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The terms, and then the errors."""
        table = self.table
        lines = table.terms + (() if table.by else table.errors)
        tests = _tests(lines)
        sums, squares, df, counts = np.array(
            [(x.sum_sq, x.square, x.error_df, x.count) for x in lines]
        ).T
        f = tests["F"]
        with np.errstate(all="ignore"):
            excess = sums / squares * (1 - 1 / f)  # df (F - 1), for the df before any correction
            excess = np.where(f == 0, -tests["df"], excess)
            sizes = {
                "eta_sq_partial": sums / (sums + squares * df),
                "omega_sq_partial": excess / (excess + counts),
            }
            if not np.isnan(table.within):
                sizes["eta_sq_generalized"] = sums / (sums + table.within)
        terms = np.arange(len(lines)) < len(table.terms)
        sizes = {name: np.where(terms & np.isfinite(df), x, np.nan) for name, x in sizes.items()}
        index = pd.Index([line.name for line in lines], name="source")
        if table.by:
            keys = [(*line.key, line.name) for line in lines]
            index = pd.MultiIndex.from_tuples(keys, names=[*table.by, "source"])
        return pd.DataFrame(tests | sizes, index)


class AnovaResults(Result):
    """An analysis of variance, with each term tested against its own error.

    With `by`, the `by` factors lead the index.

    Attributes
    ----------
    typ : int
    alpha : float
        For the intervals of the effect sizes.
    """

    _facts: AnovaFacts

    def __init__(self, table: TermTable, typ: int, alpha: float) -> None:
        hopeless = (
            caveat
            for line in table.terms
            if line.permuted
            for caveat in line.permuted.caveats(alpha, f"for {line.name}")
        )
        table = replace(table, origin=table.origin.flagged(*hopeless))
        self._facts = AnovaFacts(table.origin, table, typ, alpha)
        self._table, self.typ, self.alpha = table, typ, alpha

    def summary_frame(self) -> pd.DataFrame:
        """By term: `sum_sq`, `df`, `df_denom`, `F`, `PR(>F)`, `eta_sq_partial`, `omega_sq_partial`.

        Repeated measures also have `eta_sq_generalized`. What a fit cannot give is NaN.
        """
        return self._facts.frame.copy()

    @property
    def pvalues(self) -> pd.Series:
        """The terms' p-values, each for its own test."""
        return self.summary_frame()["PR(>F)"][: len(self._table.terms)]

    def effect_sizes(self) -> pd.DataFrame:
        """The terms' effect sizes, with `lower` and `upper` limits where the test is exact.

        The limits are for the population's partial η², which partial ω² estimates too.
        """
        lines = self._table.terms
        frame, counts = self.summary_frame()[: len(lines)], np.array([x.count for x in lines])
        known = self._facts.exact & frame["eta_sq_partial"].notna().to_numpy()
        limits = np.full((2, len(lines)), np.nan)
        f, df, df_denom = frame.loc[known, ["F", "df", "df_denom"]].to_numpy().T
        shifts = np.array(f_limits(f, df, df_denom, self.alpha))
        limits[:, known] = shifts / (shifts + counts[known])
        return frame.iloc[:, 5:].assign(lower=limits[0], upper=limits[1])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each term's partial η² with its interval, or where there is none its p-value."""
        sizes, pvalues = self.effect_sizes(), self.pvalues
        frame = sizes.assign(estimate=sizes["eta_sq_partial"], reject=pvalues < self.alpha)
        name = "Partial η²" + f", with {numbers.percent(1 - self.alpha)} intervals" * int(
            sizes["lower"].notna().any()
        )
        references = [0.0]
        if frame["estimate"].isna().all():
            frame["estimate"], name = -np.log10(pvalues.clip(1e-300)), "-log10 of the p-value"
            references = [-np.log10(self.alpha)]
        shown = frame.dropna(subset="estimate")
        ax = plots.forest(shown if len(shown) else frame, ax, references)
        plots.name_axes(ax, x=name, y=", ".join([*self._table.by, "term"]))
        return ax

    def summary(self) -> Summary:
        """The table, the type of its tests, and their errors."""
        table, frame = self._table, self.summary_frame()
        shown = frame.drop(columns="omega_sq_partial" if "eta_sq_generalized" in frame else [])
        lines = [line for line in table.terms if not np.isnan(line.f)]
        exact = self._facts.exact[[not np.isnan(line.f) for line in table.terms]]
        notes = [f"{_TYPES[self.typ]}."]
        name = "ANOVA-type" if table.origin.ranked else f_or_chi_square([x.df_denom for x in lines])
        tests = f"{name} tests, each on its own"
        if not lines:
            notes.append("The model leaves no term a test.")
        elif any(line.permuted for line in lines):
            notes += _permutation_notes(lines, self.alpha)
        elif exact.all() or not exact.any():
            notes.append(f"{'Exact' if exact.all() else 'Approximate'} {tests}.")
        else:
            names = dict.fromkeys(
                x.name for x, known in zip(lines, exact, strict=True) if not known
            )
            notes.append(f"Exact {tests}, but approximate for {', '.join(names)}.")
        if any(np.isinf(line.df_denom) for line in lines):
            notes.append("F is chi-square over its df.")
        errors: dict[str, dict[str, None]] = {}
        for line in lines if table.kind.strata else []:
            errors.setdefault(line.error, {})[line.name] = None
        notes += [f"Against {error}: {', '.join(names)}." for error, names in errors.items()]
        if table.kind.own_scores and not exact.all() and not self._facts.permuted:
            notes.append(_CORRECTED)
        if any(line.name == CONFOUNDED for line in table.terms):
            notes.append(_CONFOUNDED)
        within = f", within each {' and '.join(table.by)}" if table.by else ""
        response = ("the ranks of " if table.origin.ranked else "") + (
            table.origin.response or "the means"
        )
        title = f"Analysis of variance of {response}{within}"
        return Summary(title, [squares_table(shown), *notes, *table.origin.sentences])
