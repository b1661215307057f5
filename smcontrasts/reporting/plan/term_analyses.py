"""The analyses of one term, each as the parts of a section."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.means import MeanSet
from smcontrasts.core.real_order import are_amounts
from smcontrasts.core.request import Request
from smcontrasts.display.result import Result, facts_of
from smcontrasts.display.summary import Summary
from smcontrasts.ordering.analysis import test_order
from smcontrasts.partition.analysis import BreakdownOptions, break_down
from smcontrasts.reporting.plan.study import Study
from smcontrasts.reporting.prose.findings import contrary_pair
from smcontrasts.reporting.prose.parts import Note, Part
from smcontrasts.reporting.prose.results import lettered_parts, means_parts, result_parts
from smcontrasts.simultaneous.analysis import Options, compare
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.simultaneous.sentences import contrast_summary
from smcontrasts.sources.means import Means, means_result

_HIGHEST_DEGREE = 3


@dataclass(eq=False)
class TermAnalyses:
    """Only what is `leading` goes in the summary. `tested` says that the term has had an F test."""

    study: Study
    request: Request
    options: Options
    explained: Collection[str] = ()
    #: The user's own. Otherwise the order in `options` only sorts the levels by their numbers.
    declared_order: Any = None
    tested: bool = False
    leading: bool = True
    _pairs: dict[str, ContrastResults] = field(default_factory=dict, init=False)

    @cached_property
    def _means(self) -> MeanSet:
        return self.study.source.means(self.request)

    def _compare(self, options: Options) -> ContrastResults:
        options = replace(options, joint=options.joint and bool(self._means.by))
        return self.study.noted(compare(self._means, "pairwise", options))

    def _plain(self, scale: str) -> ContrastResults:
        """The tests of no difference, which several sections share."""
        if scale not in self._pairs:
            options = replace(self.options, scale=scale, value=None, margin=None)
            self._pairs[scale] = self._compare(options)
        return self._pairs[scale]

    def _shown(self) -> Means:
        """The means, back-transformed if that was asked for and the model has a way back."""
        means, order, link = self._means, self.options.order, self._means.origin.link
        back = self.options.scale != "link" and not (link and link.no_way_back)
        means = means if order is None or means.by else means.arranged(order)
        return self.study.noted(means_result(means, "response" if back else "link"))

    def _parts(self, result: Result, summary: Summary | None = None, **texts: Any) -> list[Part]:
        texts |= {} if self.leading else {"brief": ""}
        return result_parts(result, summary, explained=self.explained, **texts)

    def lettered(self) -> list[Part]:
        """The means with their letters, drawn over the observations."""
        means, scale, origin = self._shown(), self.options.scale, self._means.origin
        if not self._means.estimable.any():
            start = f"No marginal mean of {self.request.term} is estimable."
            raise ContrastError(f"{start} {origin.why_unestimable}")
        observed = self.study.source.observed(self.request, back=scale != "link")
        # Ratios have the link scale's tests, and not every link has ratios.
        scale = "link" if scale == "response" and not (origin.link and origin.link.ratio) else scale
        try:
            return lettered_parts(means, facts_of(self._plain(scale)), observed, self.explained)
        except ContrastError as cause:
            parts = means_parts(means, self.options.alpha, "intervals", self.explained)
            return [*parts, Note("Not computed", f"There are no letters. {cause}")]

    def crossed(self) -> list[Part]:
        """The means of cells, as lines."""
        return means_parts(self._shown(), self.options.alpha, "interaction", self.explained)

    def pairs(self) -> list[Part]:
        """Where the F test has been given, the summary has no need of a family with no finding."""
        plain = self.options.value is None and self.options.margin is None
        # A null value is for the pairs as `contrasts` gives them, so none may be turned round.
        as_verb = replace(self.options, order=self.declared_order)
        result = self._plain(self.options.scale) if plain else self._compare(as_verb)
        if result.pvalues.isna().all():
            start = f"No comparison of {self.request.term} is estimable."
            raise ContrastError(f"{start} {self._means.origin.why_unestimable}")
        summary = contrast_summary(
            facts_of(result), f_tests=not self.tested or bool(self.request.by)
        )
        quiet = self.tested and plain and not (result.pvalues < result.alpha).any()
        return self._parts(result, summary, brief="" if quiet else None)

    def trend(self) -> list[Part]:
        """Two-sided, with a word on any pair that plainly goes the other way."""
        order, alpha = self.options.order, self.options.alpha
        result = test_order(
            self._means, "maximin", order=order, alternative="two-sided", alpha=alpha
        )
        facts = facts_of(self.study.noted(result))
        contrary = "" if self._means.by else contrary_pair(facts, facts_of(self._plain("link")))
        return self._parts(result, brief=contrary or None, found=contrary)

    def components(self) -> list[Part]:
        """Polynomials for amounts, with the high degrees pooled. Otherwise Oktaba's comparisons."""
        order, source = self.options.order, self.study.source
        options = BreakdownOptions(order=order, alpha=self.options.alpha, df=source.choice.number)
        if order is not None and are_amounts(list(order)):
            degree = _HIGHEST_DEGREE if len(order) > _HIGHEST_DEGREE + 2 else None
            options = replace(options, basis="poly", degree=degree)
        result = self.study.noted(break_down(source.cells_to_split(self.request), options))
        return self._parts(result, brief="" if self.study.by_default else None)
