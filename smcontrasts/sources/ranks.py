"""`scale="rank"`: a fit or repeated measures as a source of relative effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.entry import entry_order
from smcontrasts.core.lines import TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.observed import Observed
from smcontrasts.core.origin import RELATIVE_EFFECT, Origin
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.models.reading import FormulaFit
from smcontrasts.models.subjects import Subjects
from smcontrasts.models.unit_table import UnitTable
from smcontrasts.sources.source import Source
from smcontrasts.studentised.ranks import RankSample
from smcontrasts.studentised.reference import OfRanks
from smcontrasts.variance.random_terms import RandomTerms


class RankSource(Source):
    """The effects are those of all the cells. A fit's formula says only which terms to show."""

    def __init__(self, given: FormulaFit | Subjects, choice: ErrorChoice) -> None:
        if isinstance(given, Subjects):
            self.subjects, self.table_of_units = given, UnitTable.of_subjects(given)
            origin = Origin(caveats=given.level_caveats).flagged(*given.dropped_caveats)
        else:
            self.random = RandomTerms(tuple(choice.random_terms)).units(given)
            self.table_of_units = UnitTable.of_fit(given, self.random)
            self.fit = given.naming(list(given.variables.covariates))
            origin = Origin(caveats=tuple(given.variables.caveats()))
        table = self.table_of_units
        self._sample = sample = RankSample.of(table)
        super().__init__(choice, _of_ranks(origin, table), table.factors)
        size = len(sample.effects)
        self._cells = MeanSet(
            table.factors,
            table.codes,
            sample.effects,
            sample.covariance,
            sample.freedom,
            np.zeros((size, 0)),
            sizes=table.cell_sizes.astype(float),
            origin=self.origin,
            judged_by=OfRanks(sample, np.eye(size), choice.permutations),
        )

    def _means(self, request: Request) -> MeanSet:
        term = FactorNames(self.factors).targets(request)[1]
        return regroup(self._cells, replace(request, term=":".join(term)))

    def _table(self, typ: int, by: Any, order: Sequence[str] | None) -> TermTable:
        """Under the formula's names, and without the terms that it lacks."""
        if self.fit is None:
            return super()._table(typ, by, order)
        terms = {
            x: own for x, own in self.fit.term_variables.items() if own and x not in self.random
        }
        within = frozenset(FactorNames(self.factors).factors(by))
        if not within:
            entered = entry_order(order or [], terms, self.factors)
            order = [":".join(x.name for x in self.factors if x.name in terms[y]) for y in entered]
        table = super()._table(typ, by, order)
        names = {own: name for name, own in terms.items()}
        lines = [
            replace(line, name=names.get(line.variables, line.name))
            for line in table.terms
            if any(line.variables <= own for own in names) and line.variables
        ]
        return replace(table, terms=tuple(lines))

    def observed(self, request: Request, *, back: bool) -> Observed:
        return self._sample.observed.on_scale(None, request.at)


def _of_ranks(origin: Origin, table: UnitTable) -> Origin:
    cells = ":".join(factor.name for factor in table.factors)
    units = f"units of {table.unit}" if table.unit else "rows"
    assumed = (
        f"A relative effect is the chance that a value exceeds one drawn from all "
        f"{len(table.codes):,} levels of {cells} alike, ties counting half. Limits are kept to the "
        "possible range, and near its ends they are too narrow.",
        f"Assumed: independent {units}. The distributions may have any shapes and spreads.",
    )
    return replace(
        origin,
        response=table.response,
        assumed=assumed,
        error="",
        approximate=True,
        no_squares="ranks",
        estimand=RELATIVE_EFFECT,
    )
