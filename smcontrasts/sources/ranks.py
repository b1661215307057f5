"""`scale="rank"`: a fit or repeated measures as a source of relative effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from smcontrasts.checks.units import unit_caveats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.entry import entry_order
from smcontrasts.core.errors import ContrastError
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
from smcontrasts.term_tests.cells import cell_table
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
        by, term = FactorNames(self.factors).targets(request)
        nested = self._units([term], by, request)
        for caveat in nested:
            if not self.table_of_units.is_crossed and request.weights != "cells":
                raise ContrastError(
                    "{0} is nested in {1}. If its levels are a sample, as subjects and plots are, "
                    "pass random={0!r}. If they are fixed, weights='cells'.".format(
                        *caveat.variables
                    )
                )
        means = regroup(self._cells, replace(request, term=":".join(term)))
        return means.with_origin(means.origin.flagged(*nested))

    def _table(self, typ: int, by: Any, order: Sequence[str] | None) -> TermTable:
        """Under the formula's names, and without the terms that it lacks."""
        if self.fit is None:
            return super()._table(typ, by, order)
        cells, nests = self._all_cells(by), self.fit.variables.nests
        within, factors = [x.name for x in cells.by], [x.name for x in cells.factors]
        terms = {
            x: own for x, own in self.fit.term_variables.items() if own and x not in self.random
        }
        names: dict[frozenset[str], str] = {}
        for name in terms if within else entry_order(order or [], terms, self.factors):
            own = frozenset(x for x in factors if x in terms[name] or nests(terms[name], [x]))
            names.setdefault(own, "" if terms[name] & set(within) else name)
        names.pop(frozenset(), None)
        if typ == 1 and not within:
            order = [":".join(x for x in factors if x in own) for own in names]
        margins = (
            frozenset(x)
            for own in names
            for size in range(len(own))
            for x in combinations(own, size)
        )
        table = cell_table(cells, typ, order, set(margins) - names.keys())
        lines = [
            replace(x, name=names[x.variables] or x.name)
            for x in table.terms
            if x.variables in names
        ]
        units = self._units([sorted(own) for own in names], within, Request())
        return replace(
            table, terms=tuple(lines), by=tuple(within), origin=table.origin.flagged(*units)
        )

    def _units(self, terms: list[list[str]], by: list[str], request: Request) -> list[Caveat]:
        """If a term has nested units, and `random` has not said what they are."""
        if self.fit is None or self.choice.random is not None:
            return []
        return [
            x for own in terms for x in unit_caveats(self.fit, own, by, request, unequal=False)
        ][:1]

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
