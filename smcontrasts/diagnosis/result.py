"""The result of `diagnose`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from smcontrasts.checks.check import Check, failures
from smcontrasts.checks.whole_fit import Examination
from smcontrasts.core.origin import Origin
from smcontrasts.diagnosis import sentences
from smcontrasts.diagnosis.examination import GroupFigures
from smcontrasts.diagnosis.plot import deviation_plot, residual_plot
from smcontrasts.display import numbers
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts, Result
from smcontrasts.display.summary import Summary, SummaryPart
from smcontrasts.display.tables import Table
from smcontrasts.display.words import alpha_equals
from smcontrasts.models.adapters.base import Residuals


@dataclass(frozen=True, eq=False)
class DiagnosisFacts(Facts):
    found: Examination
    shown: Residuals | GroupFigures
    alpha: float

    @cached_property
    def frame(self) -> pd.DataFrame:
        by_code: dict[str, list[Check]] = {}
        for check in self.found.checks:
            by_code.setdefault(check.code, []).append(check)
        rows = [self._row(checks) for checks in by_code.values()]
        index, kinds = pd.Index(by_code, name="check"), {"statistic": float, "pvalue": float}
        return pd.DataFrame(rows, index, [*kinds, "flagged"]).astype(kinds | {"flagged": bool})

    def _row(self, checks: list[Check]) -> tuple[float, float, bool]:
        """Of several factors' tests the strongest, with Bonferroni's bound."""
        bearing = [check for check in checks if not check.incidental]
        tests = {x.variables: x for x in sentences.tested(bearing or checks)}.values()
        if not tests:
            return checks[0].statistic, np.nan, bool(failures(checks))
        strongest = min(tests, key=lambda check: check.pvalue)
        pvalue = min(strongest.pvalue * len(tests), 1.0)
        return strongest.statistic, pvalue, bool(bearing) and pvalue < self.alpha


class DiagnosisResults(Result):
    """The checks of a model's assumptions.

    Attributes
    ----------
    alpha : float
    """

    _facts: DiagnosisFacts

    def __init__(
        self, origin: Origin, found: Examination, shown: Residuals | GroupFigures, alpha: float
    ) -> None:
        self._facts = DiagnosisFacts(origin.warning(*failures(found.checks)), found, shown, alpha)
        self.alpha = alpha

    @property
    def outliers(self) -> pd.DataFrame:
        """Flagged rows, by the data's index: `observed`, `fitted`, `residual`, `t`, `pvalue`."""
        return self._facts.found.outliers.copy()

    @property
    def box_cox(self) -> pd.Series | None:
        """The response's best `power`, with `lower` and `upper` limits. None if it has none."""
        if (power := self._facts.found.power) is None:
            return None
        return pd.Series({"power": power.estimate, "lower": power.lower, "upper": power.upper})

    @property
    def formula(self) -> str | None:
        """The formula with the response transformed, if that is advised."""
        power = self._facts.found.power
        return power.formula if power else None

    def summary_frame(self) -> pd.DataFrame:
        """By code, for each check that applies: `statistic`, `pvalue` and `flagged`."""
        return self._facts.frame.copy()

    def summary(self) -> Summary:
        """The table, the faults with their cures, and the outlying rows."""
        found, frame, response = self._facts.found, self._facts.frame, self._facts.origin.response
        failed = list(dict.fromkeys(failures(found.checks)))
        formats = {"statistic": numbers.or_blank(numbers.general)}
        formats["pvalue"] = numbers.or_blank(numbers.pvalue)
        words = frame.assign(flagged=frame["flagged"].map({True: "yes", False: "no"}))
        parts: list[SummaryPart] = ["No check applies to this model."]
        if len(frame):
            parts = [Table(words, formats), *failed]
        if len(found.outliers):
            parts.append(Table(found.outliers, {"pvalue": numbers.pvalue}, "Outlying rows"))
        signs = [x for x in found.checks if x.pvalue < self.alpha]
        remarks = [*sentences.verdicts(signs, failed, self.alpha), *sentences.measures(found)]
        codes = [x.code for x in sentences.tested(found.checks) if not x.incidental]
        if any(codes.count(x.code) > 1 for x in signs):
            remarks.append("The table's p-value allows for the number of factors tested.")
        parts += [" ".join(remarks)] if remarks else []
        level = (
            f"Each test is flagged at {alpha_equals(self.alpha)}, so sound data may show a flag by "
            "chance, and a small sample may hide a fault. "
        )
        parts.append((level if frame["pvalue"].notna().any() else "") + sentences.INDEPENDENCE)
        return Summary(f"Checks of the model for {response}" if response else "Checks", parts)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The residuals against the fitted values, and without `ax` against normal quantiles too.

        Summary figures have no residuals, and show their deviations against their means.
        """
        shown = self._facts.shown
        if isinstance(shown, GroupFigures):
            return deviation_plot(shown, ax)
        return residual_plot(shown, self._facts.found.outliers, ax)
