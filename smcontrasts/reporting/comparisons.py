"""The analyses of one term, each as the parts of a section."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Scale
from smcontrasts.core.real_order import numeric_values
from smcontrasts.display import numbers
from smcontrasts.display.tables import inference_table
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.reporting import figures
from smcontrasts.reporting.methods import methods
from smcontrasts.reporting.remedies import Analysis
from smcontrasts.reporting.results import result_parts
from smcontrasts.reporting.sections import Note, Part, Picture
from smcontrasts.reporting.study import Wishes
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.sources.means import Means
from smcontrasts.verbs.breakdown import breakdown
from smcontrasts.verbs.contrasts import contrasts
from smcontrasts.verbs.means import means
from smcontrasts.verbs.ordered import ordered

_HIGHEST_DEGREE = 3


@dataclass(eq=False)
class Comparisons:
    """`tested` says that the report has an analysis of variance, whose F test is not repeated."""

    wishes: Wishes
    term: str
    by: Sequence[str] = ()
    order: Any = None
    error: str | None = None
    slope: str | None = None
    tested: bool = False
    _pairs: dict[tuple[Analysis, str], ContrastResults] = field(default_factory=dict, init=False)

    def _options(self, analysis: Analysis) -> dict[str, Any]:
        return {
            "by": list(self.by) or None,
            "error": self.error,
            "slope": self.slope,
            **analysis.options,
        }

    def _compare(self, analysis: Analysis, **others: Any) -> Any:
        joint = self.wishes.joint and bool(self.by)
        options = {"alpha": self.wishes.alpha, "order": self.order, "joint": joint, **others}
        return contrasts(analysis.source, self.term, **options, **self._options(analysis))

    def _plain(self, analysis: Analysis, scale: str) -> ContrastResults:
        """The tests of no difference, which several sections share."""
        if (analysis, scale) not in self._pairs:
            self._pairs[analysis, scale] = self._compare(analysis, scale=scale)
        return self._pairs[analysis, scale]

    def _means(self, analysis: Analysis) -> Means:
        scale: Scale = "link" if self.wishes.scale == "link" else "response"
        found = means(analysis.source, self.term, scale=scale, **self._options(analysis))
        if self.order is not None and not found._set.by:
            return Means._of(found._set.arranged(self.order), found._link)
        return found

    def lettered(self, analysis: Analysis) -> list[Part]:
        """The means with their letters, drawn over the observations."""
        found, alpha = self._means(analysis), self.wishes.alpha
        if not found._set.estimable.any():
            return [
                Note(
                    "Not computed",
                    f"No marginal mean of {self.term} is estimable. "
                    f"{found._set.origin.why_unestimable}",
                )
            ]
        summary = found.summary(alpha)
        try:
            pairs = self._plain(analysis, self._letter_scale(found))
            letters = pairs.letters().reindex(found.estimates.index).fillna("")
        except ContrastError as cause:
            caption = f", each with its own {numbers.percent(1 - alpha)} confidence interval."
            parts = result_parts(
                found, summary, lambda x: Picture.of(partial(found.plot, alpha=alpha), x + caption)
            )
            return [*parts, Note("Not computed", f"There are no letters. {cause}")]
        table = inference_table(found.summary_frame(alpha).assign(letters=letters.to_numpy()))
        key = f"{figures.letter_key(pairs)[:-1]}, which does not show that they are equal."
        summary = replace(summary, parts=[table, key, *summary.parts[1:]])
        return [
            *result_parts(found, summary, partial(figures.means_figure, pairs, found._link)),
            *methods(pairs)[:1],
        ]

    def _letter_scale(self, found: Means) -> str:
        """Ratios have the link scale's tests, and not every link has ratios."""
        scale, link = self.wishes.scale, found._link
        return "link" if scale == "response" and not (link and link.ratio) else scale

    def crossed(self, analysis: Analysis) -> list[Part]:
        """The means of cells, as lines."""
        found, alpha = self._means(analysis), self.wishes.alpha
        return result_parts(
            found, found.summary(alpha), partial(figures.interaction_figure, found, alpha=alpha)
        )

    def pairs(self, analysis: Analysis) -> list[Part]:
        nulls, scale = self.wishes.nulls, self.wishes.scale
        plain = all(x is None for x in nulls.values())
        found = (
            self._plain(analysis, scale) if plain else self._compare(analysis, scale=scale, **nulls)
        )
        if found.pvalues.isna().all():
            return [
                Note(
                    "Not computed",
                    f"No comparison of {self.term} is estimable. "
                    f"{found._parts[0].origin.why_unestimable}",
                )
            ]
        # The analysis of variance has the F test of a whole term, and that of two means is their t.
        needless = "F test of " if self.tested and not self.by else ", that both "
        quiet = self.tested and plain and not (found.pvalues < found.alpha).any()
        return [
            x
            for x in result_parts(found)
            if not (
                isinstance(x, Note) and (needless in x.text or (quiet and x.kind == "Headline"))
            )
        ]

    def trend(self, analysis: Analysis) -> list[Part]:
        """With a word on any pair that plainly goes the other way."""
        options = {"alpha": self.wishes.alpha, "order": self.order, **self._options(analysis)}
        found = ordered(analysis.source, self.term, alternative="two-sided", **options)
        against = "" if self.by or found._parts[0].by else self._against(found, analysis)
        return [
            replace(
                x,
                text=x.text.partition(" That does not show")[0] + against,
            )
            if against and isinstance(x, Note) and x.kind in ("Finding", "Headline")
            else x
            for x in result_parts(found)
        ]

    def _against(self, found: OrderedResults, analysis: Analysis) -> str:
        frame = self._plain(analysis, "link").summary_frame()
        rejected, trend = frame["t"].where(frame["reject"]), found.pvalue < self.wishes.alpha
        against = -rejected * np.sign(found.statistic) if trend else rejected.abs()
        if not (against > 0).any():
            return ""
        row = frame.iloc[int(np.nanargmax(against))]
        test = f"{row.name} ({numbers.p_equals(row['pvalue'])})"
        return (
            f" But the trend is not steady: {test} goes the other way."
            if trend
            else f" But some do differ, as in {test}."
        )

    def components(self, analysis: Analysis) -> list[Part]:
        """Polynomials for numbers, with the high degrees pooled. Otherwise Oktaba's comparisons."""
        options = {"alpha": self.wishes.alpha, "order": self.order, **self._options(analysis)}
        if not isinstance(options.pop("df", None), str | None):
            raise ContrastError("A breakdown has the df of its error, and cannot take df=.")
        if self.order is None or numeric_values(self.order) is None:
            return result_parts(breakdown(analysis.source, self.term, "oktaba", **options))
        degree = _HIGHEST_DEGREE if len(self.order) > _HIGHEST_DEGREE + 2 else None
        return result_parts(breakdown(analysis.source, self.term, "poly", degree=degree, **options))
