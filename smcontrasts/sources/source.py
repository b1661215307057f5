"""`Source`: what a verb may ask of its input, with the error that the user chose.

A source answers what it can, and says why it cannot answer the rest. Its answers carry their
caveats, and it warns of nothing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from smcontrasts.checks.check import Check
from smcontrasts.checks.lack_of_fit import lack_of_fit_test
from smcontrasts.core.choice import ErrorChoice, on_df
from smcontrasts.core.coefficients import Coefficients, Polynomial
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import Factor
from smcontrasts.core.lines import CONFOUNDED, CellsToSplit, TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.observed import Observed
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.core.surface import Quadratic
from smcontrasts.models.fit.results import FittedModel
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.subjects import Subjects
from smcontrasts.term_tests.cells import cell_table

_NO_FORMULA = "This needs a model that was fitted with a formula."


class Source:
    #: The model or the repeated measures behind it, for a report to describe.
    fit: FormulaFit | None = None
    subjects: Subjects | None = None

    def __init__(self, choice: ErrorChoice, origin: Origin, factors: Sequence[Factor] = ()) -> None:
        self.choice, self.origin, self.factors = choice, origin, factors

    def means(self, request: Request) -> MeanSet:
        means = self._means(request)
        if self.choice.number is not None and not means.has_errors:
            raise ContrastError(
                "The model has no residual degrees of freedom, so there is no error for df= to "
                "apply to. Leave it out."
            )
        return on_df(means, self.choice.number)

    def cells_to_split(self, request: Request) -> CellsToSplit:
        """The means for a breakdown. They keep the error's own df, which its table shows."""
        means = self._means(request)
        means.origin.check_squares()
        self.check_unpermuted()
        return CellsToSplit(means)

    def check_unpermuted(self) -> None:
        if self.choice.permutations:
            raise ContrastError(
                "A breakdown has only F tests. Permute the same rows with contrasts(term, "
                "'oktaba') or 'poly'."
            )

    def table(
        self,
        typ: int,
        by: Any = None,
        *,
        lack_of_fit: bool = False,
        order: Sequence[str] | None = None,
    ) -> TermTable:
        """The analysis of variance of Type `typ`. In Type I, terms may enter in an `order`."""
        if lack_of_fit and (by is not None or self.choice.ways or self.fit is None):
            raise ContrastError(
                "lack_of_fit splits one residual of a whole fit. Ask for it on its own."
            )
        if lack_of_fit and (self.choice.ranks or self.choice.permutations):
            raise ContrastError("lack_of_fit is an F test of the means. Ask for it on its own.")
        table, df = self._table(typ, by, order), self.choice.number
        if lack_of_fit and self.fit:
            table = replace(table, errors=(*table.errors, *lack_of_fit_test(self.fit)))
        if typ == 3 and not any(line.df for line in table.terms if line.name != CONFOUNDED):
            raise ContrastError(
                "Empty cells, or confounded terms, leave Type III nothing to test: no contrast of "
                "the marginal means is estimable. Use typ=2, or drop the interaction."
            )
        return (
            table if df is None else replace(table.on_df(df), origin=table.origin.with_set_df(df))
        )

    def coefficients(self) -> Coefficients:
        """A fit's coefficients, or the means of all the cells."""
        return Coefficients.of_means(self.means(Request()))

    def surface(self, variables: Any, at: Any, *, whole: bool = False) -> Quadratic:
        """The quadratic in `variables`. The `whole` one has the error of its level too."""
        raise ContrastError(_NO_FORMULA)

    def derivative(self, variable: str | None, at: Any) -> Polynomial:
        raise ContrastError(_NO_FORMULA)

    def observed(self, request: Request, *, back: bool) -> Observed | None:
        """The observations, on the scale of the means, or of those brought `back`."""
        return None

    def checks(self) -> list[Check]:
        """Those of a source that is no fit. A fit has them from `checks.whole_fit`."""
        raise ContrastError(_NO_FORMULA)

    def _means(self, request: Request) -> MeanSet:
        raise ContrastError("A Surface has no means. Pass it to smc.vertex or smc.optimum.")

    def _table(self, typ: int, by: Any, order: Sequence[str] | None) -> TermTable:
        cells = self._all_cells(by)
        return replace(cell_table(cells, typ, order), by=tuple(x.name for x in cells.by))

    def _all_cells(self, by: Any) -> MeanSet:
        within = FactorNames(self.factors).factors(by)
        term = ":".join(factor.name for factor in self.factors if factor.name not in within)
        if self.factors and not term:
            raise ContrastError("by= names every factor, which leaves no term to test. Name fewer.")
        return self._means(Request(term, within))


def no_observations(choice: ErrorChoice) -> ContrastError:
    """For a source that has only estimates."""
    asked = "scale='rank'" if choice.ranks else "permutations="
    return ContrastError(
        f"{asked} needs the observations, and this source has only estimates. Pass the fit itself."
    )


class Given(ABC):
    """An object of ours that a verb takes in place of a fit."""

    @abstractmethod
    def _source(self, choice: ErrorChoice) -> Source: ...


SourceLike: TypeAlias = FittedModel | Given
