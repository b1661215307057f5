"""How a design's factors stand to one another. The formula and the data say that, and no name."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, permutations, product
from typing import Any

from smcontrasts.core.levels import Factor
from smcontrasts.core.real_order import are_amounts, natural_ranks
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit

_MANY = 10


@dataclass(frozen=True)
class Roles:
    """`terms` has the variables of each term, and `parents` what each factor is nested in."""

    factors: Mapping[str, Factor]
    covariates: Sequence[str] = ()
    terms: Collection[frozenset[str]] = ()
    parents: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: The terms that the user made errors, by `error` or `random`.
    errors: Collection[frozenset[str]] = ()

    @classmethod
    def of(cls, fit: FormulaFit, errors: Collection[str]) -> Roles:
        categories = fit.variables.categories
        terms = [x for x in dict.fromkeys(fit.term_variables.values()) if x]
        within = {name: {x for x in terms if name in x} for name in categories}
        parents: dict[str, list[str]] = {}
        for inner, outer in permutations(categories, 2):
            one, other = categories[inner], categories[outer]
            by_formula = within[inner] < within[outer] and not other.determines(one)
            if by_formula or one.determines(other):
                parents.setdefault(inner, []).append(outer)
        factors = {name: category.factor for name, category in categories.items()}
        named = [fit.term_variables[name] for name in errors]
        return cls(factors, list(fit.variables.covariates), terms, parents, named)

    @property
    def sampled(self) -> set[str]:
        """The factors that are only in errors."""
        return (
            set().union(*self.errors).difference(*(x for x in self.terms if x not in self.errors))
        )

    @property
    def units(self) -> set[str]:
        """Those, and the nested factors that have so many levels as subjects or plots have."""
        return self.sampled | {x for x in self.parents if len(self.factors[x].levels) >= _MANY}

    def among(self, variables: Collection[str]) -> list[str]:
        """The factors among these, in the model's order."""
        return [name for name in self.factors if name in variables]

    def size(self, names: Iterable[str]) -> int:
        """The number of cells of these factors."""
        return math.prod(len(self.factors[name].levels) for name in names)

    def is_interaction(self, variables: Collection[str]) -> bool:
        """Whether these are several and fixed, and none is nested in another."""
        nested = any(x in variables for name in variables for x in self.parents.get(name, ()))
        fixed = frozenset(variables) not in self.errors and self.sampled.isdisjoint(variables)
        return len(variables) > 1 and fixed and not nested

    def absorbed(self, term: frozenset[str]) -> list[str]:
        """The lower terms that the formula lacks, and that the test of `term` so takes in."""
        if term not in self.terms or not self.is_interaction(term):
            return []
        lower = (term - {name} for name in self.among(term))
        return sorted(":".join(sorted(x)) for x in lower if x not in self.terms)

    def order_of(self, name: str) -> list[Any] | None:
        """A factor's levels as a table should list them, if not as the model does."""
        factor = self.factors[name]
        ranks = natural_ranks(factor)
        return None if ranks is None else [factor.levels[i] for i in ranks.argsort()]

    def rises(self, name: str, *, as_listed: bool) -> bool:
        """Whether the levels are amounts, or have a declared order, or if need be a listed one."""
        factor = self.factors[name]
        return are_amounts(factor.levels) or (factor.ordered and (as_listed or not factor.listed))

    def empty_cells(self, fit: FormulaFit) -> Iterator[tuple[list[str], int, list[list[Any]]]]:
        """Each smallest interaction that lacks some cells, their number, and the first few."""
        found: list[set[str]] = []
        for names in (self.among(term - self.units) for term in sorted(self.terms, key=len)):
            if not self.is_interaction(names) or any(x <= set(names) for x in found):
                continue
            cells, levels = Cells.of(fit.variables, names), [self.factors[x].levels for x in names]
            if count := self.size(names) - len(cells):
                codes = (fit.variables.categories[x].codes[cells.examples].tolist() for x in names)
                seen = set(zip(*codes, strict=True))
                lacking = (x for x in product(*(range(len(x)) for x in levels)) if x not in seen)
                found.append(set(names))
                first = [[x[i] for x, i in zip(levels, y, strict=True)] for y in islice(lacking, 5)]
                yield names, count, first
