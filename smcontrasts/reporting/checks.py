"""Tests of a fit's assumptions."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.display import numbers
from smcontrasts.models.fit.overview import Residuals, residuals_of
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.reporting.words import joined

_MOST_FOR_NORMALITY = 5000
_OVERDISPERSED = 1.5


@dataclass(frozen=True, eq=False)
class Checks:
    """`variances` has a p-value for each way of grouping the residuals, times their number."""

    residuals: Residuals
    alpha: float
    variances: dict[str, float] = field(default_factory=dict)
    normality: float | None = None

    @classmethod
    def of(cls, source: Any, fit: FormulaFit, factors: Collection[str], alpha: float) -> Checks:
        """Variances are compared across the `factors`."""
        fit.solution.check_error()
        residuals = residuals_of(source, fit)
        if residuals.pearson:
            return cls(residuals, alpha)
        values, groupings = residuals.values, _groupings(fit, factors, residuals.positions)
        found = {name: _equal_variances(values, groups) for name, groups in groupings.items()}
        testable = 8 <= len(values) <= _MOST_FOR_NORMALITY
        normality = float(stats.shapiro(values / values.std())[1]) if testable else None
        known = {name: p for name, p in found.items() if p is not None}
        return cls(
            residuals, alpha, {x: min(p * len(known), 1) for x, p in known.items()}, normality
        )

    def unequal(self, failed: bool = True) -> str:
        """The groupings that fail, or those that pass, as part of a sentence."""
        own = {x: p for x, p in self.variances.items() if (p < self.alpha) == failed}
        texts = [f"{name} ({numbers.p_equals(p)})" for name, p in own.items()]
        return f"unequal variances across {joined(texts)}" if texts else ""

    @property
    def non_normal(self) -> bool:
        return self.normality is not None and self.normality < self.alpha

    @property
    def dispersion(self) -> str:
        """A sentence, where the model fixes it."""
        size = self.residuals.dispersion
        return (
            ""
            if size is None
            else f"The Pearson residuals' variance is {size:.2f}; the model assumes 1."
        )

    @property
    def overdispersed(self) -> bool:
        return (self.residuals.dispersion or 0) > _OVERDISPERSED


def _groupings(
    fit: FormulaFit, factors: Collection[str], positions: Integers
) -> dict[str, Integers]:
    """The cells of all factors if they are replicated; otherwise each factor on its own."""
    codes = {name: fit.variables.categories[name].codes[positions] for name in factors}
    if len(codes) > 1:
        cells = row_codes(np.column_stack(list(codes.values())))
        if np.median(np.bincount(cells)) >= 4:
            return {f"the cells of {':'.join(codes)}": cells}
    return {f"the levels of {name}": column for name, column in codes.items()}


def _equal_variances(values: Floats, groups: Integers) -> float | None:
    samples = np.split(values[np.argsort(groups)], np.cumsum(np.bincount(groups))[:-1])
    samples = [sample for sample in samples if len(sample) >= 3]
    # Among groups of three, F cannot pass 4 when one stands out, however far.
    if len(samples) < 2 or max(map(len, samples)) == 3:
        return None
    with np.errstate(all="ignore"):
        pvalue = stats.levene(*samples, center="median")[1]
    return None if np.isnan(pvalue) else float(pvalue)
