"""Which fault to name, when the residuals are not as assumed.

A slipped decimal point, a skewed response and unequal variances each trip the others' tests, and
the cure of one does harm to the rest. So a cure is tried on the data before it is named: the
residuals are looked at again without the outliers, and on the scale that Box and Cox advise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from smcontrasts.checks.check import WARN_BELOW
from smcontrasts.checks.outliers import Outliers
from smcontrasts.checks.skew import skewness
from smcontrasts.checks.transform import BoxCox, Power
from smcontrasts.core.arrays import Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.residual_rows import ResidualRows

#: A cure has worked if the test that failed now has a larger p-value than this.
CURED_ABOVE = 0.05
#: The z of the skewness from which a difference of variances is not taken at its word.
_SKEWED = 2.33
#: Outliers that multiply the error variance by this are named, though the rest are skewed too.
_GROSS = 25.0


class Causes:
    """Each part is computed only when a symptom calls for it."""

    def __init__(self, rows: ResidualRows, *, one_variance: bool) -> None:
        self.rows, self._one_variance = rows, one_variance

    @cached_property
    def box_cox(self) -> BoxCox | None:
        return BoxCox.of(self.rows)

    @cached_property
    def outliers(self) -> Outliers:
        return Outliers.of(self.rows, WARN_BELOW)

    @cached_property
    def power(self) -> Power | None:
        return self.box_cox.power(0.05) if self.box_cox else None

    @cached_property
    def _advised(self) -> float | None:
        return self.box_cox.advised(0.05) if self.box_cox else None

    @cached_property
    def _far(self) -> bool:
        """A value that is a fraction of its fit is far, even if it makes its group look wide."""
        rows, first = self.rows, self.outliers.places[:1]
        if self.outliers.stand_out(pooled=self._one_variance):
            return True
        return bool(
            (rows.response[first] < rows.fitted[first] / 4).any() and (self._advised or 0) > 1
        )

    @cached_property
    def slips(self) -> bool:
        """Whether there are outliers, and they are more than the tail of a skewed response.

        A negative power can hide any large value, so it is the logarithm that must tame them. The
        square can hide any small one, and so has no say.
        """
        if not self._far:
            return False
        if self.box_cox is None or self._advised is None or self._advised > 1:
            rest = self.outliers.rest.standardised
            z = skewness(rest, np.zeros(len(rest), int))[1] * np.sign(self.outliers.t[0])
            return z < _SKEWED or self.outliers.inflation > _GROSS
        tamed = self.box_cox.rows_at(max(self._advised, 0))
        return bool(len(Outliers.of(tamed, WARN_BELOW).places))

    def of_outliers(self) -> Caveat | None:
        """The caveat, if outlying rows do harm."""
        if not (self.outliers.harmful and self._far and self.rows.fit.adapter.assumes_normality):
            return None
        return self.outliers.caveat() if self.slips else self.of_skew()

    def of_symptom(self, symptom: Caveat, persists: Callable[[ResidualRows], bool]) -> Caveat:
        """The caveat with the cause of a failed check. `persists` makes it on other residuals."""
        if self.slips and (self.outliers.harmful or not persists(self.outliers.rest)):
            return self.outliers.caveat()
        box_cox, advised = self.box_cox, self._advised
        if box_cox and advised is not None and not persists(box_cox.rows_at(advised)):
            if symptom.code != "additivity":
                return self._transform()
            return self._with_formula(symptom)
        return symptom

    def skew_within(self, cells: Cells) -> tuple[float, float]:
        """The skewness within these groups, and its z."""
        groups: Integers = cells.codes[self.rows.positions]
        free = self.rows.free
        return skewness(self.rows.values[free], groups[free])

    def is_skewed(self, cells: Cells) -> bool:
        """A response of two values is, and so are small counts that call for a transformation."""
        if self.rows.two_valued or (self._like_counts and self._advised is not None):
            return True
        skew, z = self.skew_within(cells)
        return abs(z) > _SKEWED and abs(skew) > 0.5

    def of_skew(self) -> Caveat:
        """For a skewed response: a transformation, if one helps."""
        if self.slips and self.outliers.harmful:
            return self.outliers.caveat()
        if self._advised is not None:
            return self._transform()
        text = (
            "The errors are skewed, so some comparisons are misjudged, and a variance for each "
            "group would not mend that."
        )
        if self.rows.two_valued:
            text += " For a response of two values, code them 0 and 1, and fit by smf.logit."
        return Caveat("normality", text)

    def _transform(self) -> Caveat:
        text = (
            "On this scale the errors are skewed, or their spread changes with the mean, so some "
            "comparisons are misjudged."
        )
        return self._with_formula(Caveat("transform", text))

    def _with_formula(self, caveat: Caveat) -> Caveat:
        power = self.power
        assert power is not None
        assert power.formula is not None
        start = (
            f"{caveat.text} Consider transforming the response, and comparing means on the new "
            f"scale. {power.sentence}"
        )
        figures = {"power": power.estimate, "lower": power.lower, "upper": power.upper}
        return replace(
            caveat,
            text=f"{start} Fit {power.formula}.",
            figures={**caveat.figures, **figures},
            in_print=f"{start} Fit {power.transformed} in its place.",
        )

    @cached_property
    def _like_counts(self) -> bool:
        """Whole numbers that start near zero, and have their long tail above."""
        rows, values = self.rows, self.rows.values
        small = rows.whole_numbers and 0 <= rows.response.min() <= 1 and not rows.two_valued
        return bool(small and values**2 @ values > 0)
