"""The adjustments, where a family's t statistics are judged against their own permutations.

Those that need only each row's own distribution are unchanged. The others take the largest t in
each arrangement (Westfall and Young 1993): of the rows, of all pairs, or of all contrasts.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.error_kinds import SCHEFFE, Cited
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.origin import Guarantee
from smcontrasts.core.permuted import Randomisation
from smcontrasts.distributions.empirical import Tails
from smcontrasts.simultaneous.adjustments import (
    ADJUSTMENTS,
    CORRELATED,
    FamilyTests,
    Verdict,
    planned,
    scheffe_scope,
    tukey_units,
)
from smcontrasts.simultaneous.rows import Pairs, comparable_classes

_WORKS = ("Westfall and Young 1993",)
_MAX_T = Cited("the permutation max-t method", _WORKS)
_STEP_DOWN = Cited("the step-down permutation max-t method", _WORKS)
_SCHEFFE = Cited("the permutation form of Scheffé's method", SCHEFFE.works)
#: The largest t of all contrasts is beyond this only where some contrast has no spread.
_BOUNDLESS = 1e4


@dataclass(frozen=True, eq=False)
class _OwnTails(FamilyTests):
    """With each row's own permutation distribution in place of Student's."""

    tails: Tails

    @property
    def unadjusted(self) -> Floats:
        return self.tails.pvalues

    def t_critical(self, alpha: float) -> Floats:
        return self.tails.critical(alpha)

    def if_shared(self, guarantee: Guarantee) -> Guarantee:
        return guarantee if len(self.rows) == 1 else "approximate"

    @property
    def test_name(self) -> str:
        return "permutation"


@dataclass(frozen=True, eq=False)
class PermutedFamily:
    """`signs` turn each t towards a one-sided alternative. The `flat` rows have no spread.

    The hypotheses are `plain` if they say only that the rows are zero.
    """

    problem: FamilyTests
    randomisation: Randomisation
    signs: Any
    flat: Flags
    plain: bool

    def verdict(self, adjust: str) -> Verdict:
        if adjust not in CORRELATED:
            verdict, least = self._row_by_row(adjust)
        elif adjust == "step-down":
            verdict, least = self._step_down()
        else:
            verdict, least = self._single_step(adjust)
        verdict = self._with_flat_rows(verdict) if self.flat.any() else verdict
        permuted = replace(self.randomisation.permuted, least=least)
        if not (permuted.exact and self.plain):
            verdict = replace(verdict, guarantee="approximate")
        elif verdict.guarantee != "approximate":
            verdict = replace(
                verdict,
                proviso="where the distributions are identical; otherwise it is approximate",
            )
        return replace(
            verdict, permuted=permuted, integration_error=permuted.error(verdict.pvalues)
        )

    @property
    def _observed(self) -> Floats:
        """As the arrangements have it: no finite t is as extreme as a difference with no spread."""
        statistic = self.problem.statistic
        return np.where(
            self.flat & (np.abs(statistic) > 1e-9), np.copysign(np.inf, statistic), statistic
        )

    def _t(self) -> Iterator[Floats]:
        for t in self.randomisation.t(self.problem.rows.dense()):
            yield np.abs(t) if self.problem.sides == 2 else self.signs * t

    def _tails(self, batches: Iterable[Floats], observed: Floats) -> Tails:
        permuted = self.randomisation.permuted
        return Tails.of(
            batches, observed, permuted.count, self.problem.alpha, complete=permuted.complete
        )

    def _row_by_row(self, adjust: str) -> tuple[Verdict, float]:
        tails = self._tails(self._t(), self._observed)
        verdict, at_best = (
            ADJUSTMENTS[adjust](_OwnTails(**vars(self.problem), tails=own))
            for own in (tails, replace(tails, pvalues=tails.least))
        )
        return verdict, float(at_best.pvalues.min())

    def _single_step(self, adjust: str) -> tuple[Verdict, float]:
        problem, observed, units = self.problem, self._observed, None
        method, scope = _MAX_T, planned(problem)
        if adjust == "scheffe":
            method, scope, largest = _SCHEFFE, scheffe_scope(problem), self._of_all_contrasts()
        elif adjust == "tukey":
            units, scope = tukey_units(problem)
            observed, largest = observed * problem.errors / units, self._of_all_pairs()
            scope += (
                ", in both directions, and so conservative for one" if problem.sides == 1 else ""
            )
        else:
            largest = (t.max(axis=1) for t in self._t())
        tails = self._tails((own[:, None] for own in largest), observed)
        critical = float(tails.critical(problem.alpha)[0])
        return Verdict(method, tails.pvalues, critical, "exact", scope, units), float(
            tails.least.min()
        )

    def _of_all_pairs(self) -> Iterator[Floats]:
        means = self.problem.means
        classes = comparable_classes(means)
        plus, minus = np.nonzero(np.tril(classes[:, None] == classes, -1))
        pairs = Pairs.of(means, plus, minus).dense()
        span = self.problem.space.estimable
        if np.abs(pairs - pairs @ span.T @ span).max() > 1e-8:
            raise ContrastError(
                f"Tukey's method covers all pairs, and these permutations only the "
                f"{self.problem.space.name}. Use adjust='max-t'."
            )
        return (np.abs(t).max(axis=1) for t in self.randomisation.t(pairs))

    def _of_all_contrasts(self) -> Iterator[Floats]:
        for estimates, covariances in self.randomisation.scores(self.problem.space.span):
            weights = np.linalg.solve(covariances, estimates[..., None])[..., 0]
            largest = np.sqrt(np.abs(np.sum(weights * estimates, axis=1)))
            yield np.where(largest < _BOUNDLESS, largest, np.inf)

    def _step_down(self) -> tuple[Verdict, float]:
        """Each t against the largest of those that were observed not to be above it."""
        order = np.argsort(self._observed, kind="stable")
        largest = (np.maximum.accumulate(t[:, order], axis=1) for t in self._t())
        tails = self._tails(largest, self._observed[order])
        pvalues = np.maximum.accumulate(tails.pvalues[::-1])[::-1][order.argsort()]
        return Verdict(_STEP_DOWN, pvalues, np.nan, "exact", planned(self.problem)), float(
            tails.least[-1]
        )

    def _with_flat_rows(self, verdict: Verdict) -> Verdict:
        """Two small groups may fail to overlap by chance, however far away the others are.

        So unless it is the only hypothesis, such a row must also pass its own t test, on the error
        that stands in for none. Its interval is that test's.
        """
        problem, critical = self.problem, self.problem.t_critical(self.problem.alpha)
        pvalues = np.where(
            self.flat, np.maximum(verdict.pvalues, problem.unadjusted), verdict.pvalues
        )
        if self.plain and len(pvalues) == 1:
            pvalues = verdict.pvalues
            if pvalues[0] < problem.alpha:
                critical = np.minimum(critical, problem.statistic * (1 - 1e-9))
        critical = np.where(self.flat & np.isfinite(verdict.critical), critical, verdict.critical)
        return replace(verdict, pvalues=pvalues, critical=critical)
