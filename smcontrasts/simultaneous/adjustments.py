"""The methods that turn a family's t statistics into simultaneous statements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import stats

from smcontrasts.core.arrays import Floats
from smcontrasts.core.error_kinds import TUKEY, Cited
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import RowDf
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Guarantee, weakest
from smcontrasts.core.permuted import Permuted
from smcontrasts.core.progress import QUICK_ADJUSTMENT, progress
from smcontrasts.display.words import estimand, kind_of_test
from smcontrasts.distributions import max_t, studentized_range, varying_df
from smcontrasts.distributions.classical import (
    scheffe_critical,
    scheffe_pvalue,
    t_critical,
    t_pvalue,
)
from smcontrasts.distributions.routes import MAX_SIMULATED_ROWS, check_rows
from smcontrasts.simultaneous.rows import Matrix, Pairs, Rows, comparable_classes, pair_variances
from smcontrasts.simultaneous.space import Space

Adjust: TypeAlias = Literal[
    "scheffe",
    "tukey",
    "max-t",
    "dunnett",
    "step-down",
    "bonferroni",
    "sidak",
    "holm",
    "fdr_bh",
    "none",
]
#: The methods that rest on the distribution of the largest t.
LARGEST_T = ("tukey", "max-t", "dunnett")
#: The methods that do not work from the unadjusted p-values alone.
CORRELATED = ("scheffe", "tukey", "max-t", "dunnett", "step-down")

_KRAMER = Cited("the Tukey-Kramer method", (*TUKEY.works, "Kramer 1956"))
_DUNNETT = Cited("Dunnett's method", ("Dunnett 1955",))
_MAX_T = Cited("the max-t method", ("Hothorn, Bretz and Westfall 2008",))


@dataclass(frozen=True, eq=False)
class FamilyTests:
    """A family's estimable contrasts. A large `statistic` speaks for the alternative.

    `statistic` may have a row for each of many responses.
    """

    means: MeanSet
    rows: Rows
    space: Space
    statistic: Floats
    errors: Floats
    degrees: RowDf
    sides: int
    alpha: float

    @property
    def unadjusted(self) -> Floats:
        return t_pvalue(self.statistic, self.degrees.df, self.sides)

    def t_critical(self, alpha: float) -> Any:
        return t_critical(alpha, self.degrees.df, self.sides)

    @property
    def test_name(self) -> str:
        """What goes before the word "test", for one row."""
        return kind_of_test(self.space.means, self.degrees.df)

    def if_shared(self, guarantee: Guarantee) -> Guarantee:
        """A guarantee whose proof needs one error for the whole family."""
        return guarantee if self.degrees.shared else "approximate"

    def correlation(self) -> Floats:
        scaled = self.rows.dense() / self.errors[:, None]
        return scaled @ self.means.covariance @ scaled.T

    def neighbours(self) -> list[Floats]:
        """The rows' correlations if the means were independent, and then also equally precise."""
        if len(self.means) < 3 or len(self.rows) > MAX_SIMULATED_ROWS:
            return []
        rows, shares = self.rows.dense(), _shares(pair_variances(self.means.covariance))
        roots = ([rows * np.sqrt(shares)] if shares.min() > 0 else []) + [rows]
        roots = [root / np.linalg.norm(root, axis=1, keepdims=True) for root in roots]
        return [root @ root.T for root in roots]


@dataclass(frozen=True, eq=False)
class Verdict:
    """A method's answer. An interval's half-width is `critical` times `units`.

    The units are the standard errors unless given. `critical` is one number or one for each row,
    and NaN for a method that has no intervals. `scope` finishes the sentence
    "The guarantee is exact ...".
    """

    method: Cited
    pvalues: Floats
    critical: Any
    guarantee: Guarantee
    scope: str
    units: Floats | None = None
    integration_error: float = 0.0
    simulated: bool = False
    #: The mean squares behind the standard errors, where there is a choice of them.
    errors: tuple[str, ...] = ()
    permuted: Permuted | None = None
    #: When the guarantee holds, if not whenever the model does.
    proviso: str = ""

    @property
    def largest_critical(self) -> float:
        return float(np.max(self.critical))


def are_all_pairs(rows: Rows, means: MeanSet) -> bool:
    return isinstance(rows, Pairs) and 2 * len(rows) == len(means) * (len(means) - 1)


def needs_correlations(adjust: str, rows: Rows) -> bool:
    """Whether the method's figures depend on more of the covariance than the rows' own errors."""
    if adjust == "tukey":
        return isinstance(rows, Matrix)
    return adjust in CORRELATED and adjust != "scheffe" and len(rows) > 1


def check_tukey_limits(means: MeanSet) -> None:
    """Refuse, before any long work, what Tukey's method cannot take."""
    df = np.min(means.freedom.of().df)
    if len(means) > studentized_range.MAX_MEANS or df < 1:
        raise ContrastError(
            f"Tukey's method takes up to {studentized_range.MAX_MEANS:,} means and df of at "
            f"least 1; here are {len(means):,} means and df = {df:g}. Use adjust='sidak'."
        )


def scheffe(problem: FamilyTests) -> Verdict:
    """Scheffé (1953), equations 7 and 8. One side costs as much as two: -c is a contrast too.

    With several errors each contrast takes its own df, as Brown and Forsythe propose. That would
    not allow for a covariance estimated in full, where the largest t is Hotelling's T.
    """
    dimension = problem.space.dimension
    joint = problem.space.joint
    kind = problem.means.freedom.kind
    df, shrink = problem.degrees.df, 1.0
    if kind.in_full:
        if np.isnan(joint.df):
            raise ContrastError(
                f"There are too few {kind.units} to cover all {problem.space.name} of "
                f"{problem.means.term}, or some have no variance. For planned contrasts use "
                "adjust='bonferroni' or 'holm'."
            )
        df, shrink = joint.df, np.sqrt(joint.scale)
    return Verdict(
        kind.scheffe,
        scheffe_pvalue(shrink * problem.statistic.clip(0), dimension, df),
        scheffe_critical(problem.alpha, dimension, df) / shrink,
        "exact" if joint.exact else "approximate",
        scheffe_scope(problem),
    )


def scheffe_scope(problem: FamilyTests) -> str:
    return (
        f"for all {problem.space.name} (dimension {problem.space.dimension}), even those chosen "
        "after seeing the data, and so conservative for any few of them"
    )


def tukey_units(problem: FamilyTests) -> tuple[Floats, str]:
    """What Tukey's critical value multiplies for any contrast, and the method's scope.

    A contrast is a positive combination of differences, with weights c⁺ᵢ c⁻ⱼ / (½Σ|c|). So its
    interval follows from those of the differences: Scheffé (1953), equations 14 and 15.
    """
    means = problem.means
    if problem.space.absolute:
        raise ContrastError("Tukey's method is for contrasts. For the means use adjust='max-t'.")
    classes = comparable_classes(means)
    size = np.count_nonzero(np.bincount(classes)[classes] > 1)
    scope = f"for all pairs of {size} {estimand(means.origin)}s"
    if not isinstance(problem.rows, Matrix):
        return problem.errors, scope
    plus, minus = problem.rows.coefficients.clip(0), (-problem.rows.coefficients).clip(0)
    if ((plus @ (classes[:, None] != classes)) * minus).any():
        raise ContrastError(
            "Tukey's method builds a contrast from differences of two means, and some of "
            "those are not estimable here. Use adjust='scheffe'."
        )
    errors = np.sqrt(pair_variances(means.covariance))
    return ((plus @ errors) * minus).sum(axis=1) / plus.sum(axis=1), scope


def tukey(problem: FamilyTests) -> Verdict:
    """Tukey's method, with Kramer's errors for the differences."""
    means = problem.means
    check_tukey_limits(means)
    (units, scope), classes = tukey_units(problem), comparable_classes(means)
    linked, variances = np.bincount(classes)[classes] > 1, pair_variances(means.covariance)
    size = int(linked.sum())
    largest, df = partial(studentized_range.distribution_of, size), problem.degrees.df
    statistic = problem.statistic.clip(0) * problem.errors / units
    pvalues = np.where(statistic == 0, 1.0, varying_df.sf(largest, statistic, df))
    critical = varying_df.isf(largest, problem.alpha, df)
    blocks = [np.ix_(classes == x, classes == x) for x in np.unique(classes[linked])]
    guarantee = weakest(_tukey_guarantee(variances[x]) for x in blocks)
    method = TUKEY if guarantee == "exact" else _KRAMER
    if not problem.degrees.shared:
        method, guarantee = means.freedom.kind.tukey, "approximate"
    elif guarantee == "approximate":
        scope += f", as the {estimand(means.origin)}s are correlated"
    elif len(blocks) > 1:
        guarantee = "conservative"
    if problem.sides == 1:
        scope += ", in both directions, and so conservative for one"
    return Verdict(method, pvalues, critical, guarantee, scope, units)


def _tukey_guarantee(variances: Floats) -> Guarantee:
    """For means whose differences have these variances."""
    size = len(variances)
    pairs = ~np.eye(size, dtype=bool)
    tolerance = 1e-9 * variances.max()
    if np.ptp(variances[pairs]) <= tolerance:
        return "exact"
    # Hayter's proof needs the variances of independent means: a sum of one share from each.
    shares = _shares(variances)
    additive = np.abs(shares[:, None] + shares - variances)[pairs].max() <= tolerance
    return "conservative" if size == 3 or (additive and shares.min() >= 0) else "approximate"


def _shares(variances: Floats) -> Floats:
    """The variances of independent means that best give these `variances` of their differences."""
    size = len(variances)
    return (variances.sum(axis=1) - variances.sum() / (2 * size - 2)) / (size - 2)


def largest_t(problem: FamilyTests) -> Verdict:
    """The exact distribution of the largest t. Against a control it is Dunnett's test."""
    means, rows, count = problem.means, problem.rows, len(problem.errors)
    if (
        are_all_pairs(rows, means)
        and problem.sides == 2
        and (verdict := tukey(problem)).guarantee == "exact"
    ):
        return verdict
    check_rows(count)
    distribution = max_t.MaxT(
        problem.correlation(), problem.degrees.df, problem.sides, problem.neighbours()
    )
    scope = planned(problem) + _simulated(distribution.error, distribution.simulated)
    one_control = isinstance(rows, Pairs) and len(set(rows.minus)) == 1
    return Verdict(
        _DUNNETT if one_control else _MAX_T,
        distribution.sf(problem.statistic),
        distribution.isf(problem.alpha),
        problem.if_shared("exact"),
        scope,
        integration_error=distribution.error,
        simulated=distribution.simulated,
    )


def step_down(problem: FamilyTests) -> Verdict:
    """Westfall's (1997) free combinations: each t against the largest of those not above it."""
    single = largest_t(problem)
    correlation, neighbours = problem.correlation(), problem.neighbours()
    count, error, simulated = len(correlation), single.integration_error, single.simulated
    df = np.broadcast_to(problem.degrees.df, count)
    pvalues = single.pvalues.reshape(-1, count).copy()
    others = (x.reshape(-1, count) for x in (problem.statistic, problem.unadjusted))
    with progress("The step-down max-t method", QUICK_ADJUSTMENT) as report:
        for done, (found, statistic, alone) in enumerate(zip(pvalues, *others, strict=True)):
            order = np.lexsort((-statistic, alone))
            for step, row in enumerate(order[1:], 1):
                left, before = np.sort(order[step:]), found[order[step - 1]]
                if min(found[row], len(left) * alone[row]) > before:  # or the step cannot matter
                    own, *near = (x[np.ix_(left, left)] for x in (correlation, *neighbours))
                    rest = max_t.MaxT(own, float(df[row]), problem.sides, near)
                    found[row] = max(min(found[row], rest.sf(statistic[[row]])[0]), before)
                    error, simulated = max(error, rest.error), simulated or rest.simulated
                    report((done + 1 - (len(left) / count) ** 2) / len(pvalues))
                else:
                    found[row] = before
    return Verdict(
        Cited("the step-down max-t method", ("Westfall 1997",)),
        pvalues.reshape(problem.statistic.shape),
        np.nan,
        problem.if_shared("conservative"),
        planned(problem) + _simulated(error, simulated),
        integration_error=error,
    )


def bonferroni(problem: FamilyTests) -> Verdict:
    count = len(problem.errors)
    return Verdict(
        Cited("Bonferroni's method"),
        np.minimum(count * problem.unadjusted, 1.0),
        problem.t_critical(problem.alpha / count),
        "conservative" if count > 1 else "exact",
        planned(problem),
    )


def sidak(problem: FamilyTests) -> Verdict:
    """Šidák's inequality holds two-sided always, and one-sided for positive correlations."""
    count = len(problem.errors)
    with np.errstate(divide="ignore"):
        pvalues = -np.expm1(count * np.log1p(-problem.unadjusted))
    proven = problem.sides == 2 or (count <= 2000 and problem.correlation().min() > -1e-12)
    return Verdict(
        Cited("Šidák's method", ("Šidák 1967",)),
        pvalues,
        problem.t_critical(-np.expm1(np.log1p(-problem.alpha) / count)),
        problem.if_shared("exact" if count == 1 else "conservative" if proven else "approximate"),
        planned(problem),
    )


def holm(problem: FamilyTests) -> Verdict:
    method, scope = Cited("Holm's method", ("Holm 1979",)), planned(problem)
    return Verdict(method, _holm_pvalues(problem.unadjusted), np.nan, "conservative", scope)


def fdr_bh(problem: FamilyTests) -> Verdict:
    return Verdict(
        Cited("Benjamini and Hochberg's method", ("Benjamini and Hochberg 1995",)),
        stats.false_discovery_control(problem.unadjusted, axis=-1),
        np.nan,
        "approximate",
        "and bounds the false discovery rate, not the chance of any false rejection; it is "
        "proven only for independent or positively dependent tests",
    )


def none(problem: FamilyTests) -> Verdict:
    return Verdict(
        Cited(f"unadjusted {problem.test_name} tests"),
        problem.unadjusted,
        problem.t_critical(problem.alpha),
        "exact",
        f"for each planned {_noun(problem)} on its own, and does not hold for the family",
    )


def _noun(problem: FamilyTests) -> str:
    return problem.means.origin.estimand if problem.space.absolute else "contrast"


def planned(problem: FamilyTests) -> str:
    count, noun = len(problem.errors), _noun(problem)
    return f"for {f'this {noun}' if count == 1 else f'these {count:,} {noun}s'}, if planned"


def _simulated(error: float, simulated: bool) -> str:
    text = f", up to a quasi-Monte Carlo error of {error:.1e} in a probability"
    return text * simulated


def _holm_pvalues(pvalues: Floats) -> Floats:
    """Holm's p-values along the last axis, which `multipletests` cannot take."""
    order = np.argsort(pvalues, axis=-1)
    steps = np.take_along_axis(pvalues, order, -1) * np.arange(pvalues.shape[-1], 0, -1)
    return np.take_along_axis(np.maximum.accumulate(steps, -1).clip(max=1), order.argsort(-1), -1)


ADJUSTMENTS: dict[str, Callable[[FamilyTests], Verdict]] = {
    "scheffe": scheffe,
    "tukey": tukey,
    "max-t": largest_t,
    "dunnett": largest_t,
    "step-down": step_down,
    "bonferroni": bonferroni,
    "sidak": sidak,
    "holm": holm,
    "fdr_bh": fdr_bh,
    "none": none,
}
