"""The result of `ordered`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import MeanSet, by_level, per_group, stack
from smcontrasts.core.origin import weakest
from smcontrasts.core.permuted import Permuted, schemes
from smcontrasts.display import numbers
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts
from smcontrasts.display.summary import Hypothesis, Summary, SummaryPart
from smcontrasts.display.tables import Table, inference_table, medians
from smcontrasts.display.words import (
    alpha_equals,
    error_sentence,
    estimand,
    permutation_sentence,
    subject,
)
from smcontrasts.ordering.corner_result import CornerResult
from smcontrasts.ordering.doses import step_down
from smcontrasts.ordering.geometry import Candidate
from smcontrasts.ordering.outcome import Outcome
from smcontrasts.ordering.plot import trend_plot
from smcontrasts.ordering.rivals import likeliest, project
from smcontrasts.simultaneous.families import control_note

_TITLES = {"williams": "Williams'", "bartholomew": "Bartholomew's", "custom": "Ordered"}


@dataclass(frozen=True, eq=False)
class OrderedFacts(Facts):
    """An outcome for each `by` group. `direction` is 1, -1, or 0 for either."""

    outcomes: Sequence[Outcome]
    method: str
    direction: int
    alpha: float

    @property
    def parts(self) -> list[MeanSet]:
        return [outcome.ordering.means for outcome in self.outcomes]

    @property
    def permuted(self) -> list[Permuted]:
        """Each scheme of permutations that judged some group."""
        return schemes(outcome.permuted for outcome in self.outcomes)

    @property
    def alternative(self) -> str:
        """In words."""
        text = self.outcomes[0].ordering.text
        if len({x.ordering.text for x in self.outcomes}) > 1:
            text += " (in the first group, and likewise in the others)"
        return {1: text, -1: f"the reverse of {text}", 0: f"{text}, or the reverse"}[self.direction]


class OrderedResults(CornerResult):
    """A test of equal means against an ordered alternative.

    With `by`, the `by` factors lead every index, and single figures become Series. What
    describes one contrast, such as `min_r2`, is refused for Williams' and Bartholomew's tests.

    Attributes
    ----------
    method : str
    alpha : float
    """

    _facts: OrderedFacts

    def __init__(self, facts: OrderedFacts) -> None:
        self._facts, self._outcomes = facts, facts.outcomes
        self.method, self.alpha = facts.method, facts.alpha

    def _candidates(self) -> Sequence[Candidate]:
        if found := [x.candidate for x in self._outcomes if x.candidate is not None]:
            return found
        raise ContrastError(
            f"{_TITLES[self.method]} test is not a single contrast. This is defined for "
            "'maximin' and the linear family."
        )

    def summary_frame(self) -> pd.DataFrame:
        """The columns of `ContrastResults.summary_frame`, with `min_r2` and `efficiency`.

        Williams' test has a row for each of its contrasts. Bartholomew's has the columns
        `statistic`, `df`, `pvalue` and `reject`.
        """
        return stack(self._parts, [outcome.frame for outcome in self._outcomes])

    @property
    def statistic(self) -> Any:
        """The t of the increasing contrast, Williams' most extreme t, or Bartholomew's Ē²."""
        return per_group(self._parts, [x.statistic for x in self._outcomes], "statistic")

    @property
    def pvalue(self) -> Any:
        """The p-value for the hypothesis of equal means."""
        return per_group(self._parts, [x.pvalue for x in self._outcomes], "pvalue")

    @property
    def integration_error(self) -> Any:
        """The absolute error of `pvalue`, where it was integrated or simulated; otherwise 0."""
        return per_group(self._parts, [x.error for x in self._outcomes], "integration_error")

    @property
    def coefficients(self) -> Any:
        """The contrast, as a Series by level. Williams' are the rows of a DataFrame."""
        if self.method != "williams":
            return super().coefficients
        frames = [
            pd.DataFrame(x.rows.coefficients, x.frame.index, part.level_index())
            for x, part in zip(self._outcomes, self._parts, strict=True)
            if x.rows is not None
        ]
        return stack(self._parts, frames)

    @property
    def restricted_means(self) -> pd.Series:
        """The means fitted under the order; two-sided, in the direction that fits best."""
        pairs = zip(self._parts, map(self._restricted, self._outcomes), strict=True)
        means = [np.where(part.estimable, part.baseline + x, np.nan) for part, x in pairs]
        return by_level(self._parts, means, "restricted")

    def minimum_effective(self) -> pd.DataFrame:
        """For each level after the first, the closed test's `pvalue` and `reject`.

        The lowest level that is rejected is the minimum effective dose. Each step tests the levels
        up to one, by this method, and has its own `statistic` and `pvalue_step`. It assumes that
        the means follow the order: otherwise a rejection says only that some level up to this one
        differs from the first. A level that is not rejected is not shown to have no effect.
        """
        steps = [
            step_down(x, self.method, self._facts.direction, self.alpha) for x in self._outcomes
        ]
        return stack(self._parts, steps)

    def _restricted(self, outcome: Outcome) -> Floats:
        """Less the baseline."""
        ordering, direction = outcome.ordering, self._facts.direction
        if ordering.means.refitting:
            return likeliest(ordering, direction)[0] - ordering.means.baseline
        if (
            ordering.means.studentised
        ):  # as it was tested: no weight goes to a group that looks quiet
            ordering = replace(ordering, means=ordering.means.by_design)
        return project(ordering, direction).values

    def plot(self, ax: Axes | None = None) -> Axes:
        """The means with their standard errors, and the trend that the test fits to them."""
        nouns = f"{estimand(self._facts.origin)}s"
        if self._outcomes[0].candidate is None or self._parts[0].refitting:
            trends, name = (
                [self._restricted(x) for x in self._outcomes],
                f"order-restricted {nouns}",
            )
        else:
            trends, name = [x.fitted() for x in self._candidates()], f"{self.method} trend"
        return trend_plot(self._parts, trends, name, self.alpha, ax)

    def summary(self) -> Summary:
        """The test, the hypotheses, and the contrast with the order's corners."""
        first, null = self._outcomes[0], f"equal {estimand(self._facts.origin)}s"
        parts: list[SummaryPart] = [
            Hypothesis(f"Null hypothesis: {null}. Alternative: {self._facts.alternative}."),
            inference_table(self.summary_frame().drop(columns=["lower", "upper"], errors="ignore")),
            *self._level_table(),
            *([] if first.candidate is None else self._corner_parts()),
            self._method_note(),
            f"A significant result is evidence against {null}, and no proof of the order.",
            *first.ordering.notes,
            *self._facts.origin.sentences,
        ]
        name = _TITLES.get(self.method, self.method.capitalize())
        return Summary(f"{name} test of {subject(self._parts[0])}", parts)

    def _level_table(self) -> list[Table]:
        noun = estimand(self._facts.origin)
        frame = by_level(self._parts, [part.estimates for part in self._parts], noun).to_frame()
        if self._facts.origin.ranked:
            frame["median"] = medians(self._parts)
        errors = np.concatenate([np.sqrt(np.diag(x.outline.covariance)) for x in self._parts])
        formats = dict.fromkeys([noun, "restricted"], numbers.suited_to(errors))
        if self._outcomes[0].candidate is None:
            frame = frame.assign(restricted=self.restricted_means.to_numpy())
            aside = f"the {noun}s under the order"
        else:
            frame = frame.assign(coefficient=self.coefficients.to_numpy())
            aside = "the contrast's weights"
            formats["coefficient"] = numbers.for_coefficients(frame["coefficient"])
        shown = frame.dropna(axis=1, how="all")  # a Cox model has no means
        return [] if shown.empty else [Table(shown, formats, aside=aside)]

    def _method_note(self) -> str:
        first, error = self._outcomes[0], max(x.error for x in self._outcomes)
        guarantee = weakest(x.guarantee for x in self._outcomes)
        note = (
            f"{guarantee.capitalize()} {first.method}, at {alpha_equals(self.alpha)}, if the "
            f"order and the method were chosen before seeing the data."
            f"{error_sentence(first.errors)}"
        )
        if self.method == "williams":
            note += f" {control_note(part.labels[0] for part in self._parts)}"
        if self.method == "williams" and len(self._outcomes) == 1:
            note += f" Overall, {numbers.p_equals(first.pvalue)}."
        if permuted := self._facts.permuted:
            if guarantee != "approximate":
                note += " It is approximate unless the distributions are identical."
            return " ".join([note, *(permutation_sentence(x, self.alpha) for x in permuted)])
        return note + (f" The p-value's numerical error is within {error:.1e}." if error else "")
