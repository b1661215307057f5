"""What each factor of a design is for: a treatment, a dose, or only the name of a block.

A formula does not say. Nesting shows in the data, and the rest is judged from names and labels.
A wrong guess adds or leaves out a section or a remedy. `terms=`, `order=` and `random=`
overrule it.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, permutations, product
from typing import Any

import numpy as np

from smcontrasts.core.levels import Factor, label
from smcontrasts.core.real_order import natural_ranks, numeric_values
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.fit.terms import term_variables
from smcontrasts.models.formula.cells import Cells

_UNITS = (
    "id block blk rep replicate replication row col column rowpos colpos plot wholeplot mainplot "
    "subplot subject subj participant patient person individual volunteer student child animal "
    "chick rat mouse cow pig dog litter cage pen tank tray pot tree plant pair unit batch "
    "plate worker rater judge assessor panelist taster"
)
_TREATMENTS = (
    "treatment treat trt group arm condition drug diet variety cultivar gen genotype entry line "
    "hybrid strain species method type spacing"
)
_QUANTITIES = (
    "dose dosage conc concentration level rate amount density temp temperature pressure speed "
    "size depth distance time minute hour day week month year age visit session trial period "
    "stage grade nitro nitrogen"
)
_MANY = 10


@dataclass(frozen=True)
class Roles:
    """`terms` has the variables of each term, and `parents` what each factor is nested in."""

    factors: Mapping[str, Factor]
    terms: Collection[frozenset[str]] = ()
    parents: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: Blocks and subjects.
    units: frozenset[str] = frozenset()

    @classmethod
    def of(cls, fit: FormulaFit) -> Roles:
        categories = fit.variables.categories
        factors = {name: x.factor for name, x in categories.items()}
        terms = [x for x in dict.fromkeys(term_variables(fit.design, fit.variables).values()) if x]
        within = {name: {x for x in terms if name in x} for name in factors}
        parents: dict[str, list[str]] = {}
        for inner, outer in permutations(factors, 2):
            one, other = categories[inner], categories[outer]
            if one.determines(other) or (
                within[inner] < within[outer] and not other.determines(one)
            ):
                parents.setdefault(inner, []).append(outer)
        named = {
            name for name in factors if _is_named(name, _UNITS) and not _is_quantity(factors[name])
        }
        named -= {x for x in named if _is_named(x, _TREATMENTS) and not _is_named(x, "id")}
        guessed = {name for name, x in factors.items() if _seems_unit(x, name in parents)}
        others = factors.keys() - named - guessed
        units = named | guessed if others or not named else named
        units -= {x for inner, own in parents.items() if inner not in units for x in own}
        if units == factors.keys():  # the outermost are then what the user came to compare
            units = {x for x in units if x in parents or (x in named and fit.variables.covariates)}
        return cls(factors, terms, parents, frozenset(units))

    def cross(self, variables: Collection[str]) -> bool:
        """Whether these are several, and none is nested in another."""
        nested = any(x in variables for name in variables for x in self.parents.get(name, ()))
        return len(variables) > 1 and not nested

    def is_interaction(self, variables: Collection[str]) -> bool:
        """Whether these cross one another, and none is a block or a subject."""
        return self.cross(variables) and self.units.isdisjoint(variables)

    def absorbed(self, term: frozenset[str]) -> list[str]:
        """The lower terms that the formula lacks, and that the test of `term` so takes in."""
        if term not in self.terms or not self.cross(term):
            return []
        lower = (term - {name} for name in self.factors if name in term)
        return sorted(":".join(sorted(x)) for x in lower if x not in self.terms)

    def order_of(self, name: str) -> list[Any] | None:
        """A factor's levels from lowest to highest, if they have an order."""
        factor = self.factors[name]
        ranks = natural_ranks(factor)
        return None if ranks is None else [factor.levels[i] for i in ranks.argsort()]

    def why_no_trend(self, name: str) -> str:
        """Nothing, if the levels are amounts or have a declared order."""
        factor = self.factors[name]
        if name in self.units:
            return "its levels only name blocks or subjects"
        if natural_ranks(factor) is None:
            return "its levels have no declared order"
        if not (factor.ordered or _is_quantity(factor)):
            return "its levels may be mere codes (order= declares that they rise)"
        return ""


def _is_named(name: str, words: str) -> bool:
    """Whether a word of `name`, as in "SubjectID" or "dose_mg", is among the `words`."""
    own = {x.lower() for x in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    return not (own | {x.removesuffix("s") for x in own}).isdisjoint(words.split())


def _is_coded(factor: Factor) -> bool:
    """Whether the levels count up, as 1, 2, 3 and 308, 309, 330 do, or are numbered like T1."""
    labels, values = [label(x) for x in factor.levels], numeric_values(factor.levels)
    if all(re.fullmatch(r"[^\W\d]+[ _.-]?\d+", x) for x in labels) and values is None:
        return True
    if values is None or (values != values.round()).any() or values.min() < 0:
        return False
    if not all(re.fullmatch(r"\D*\d+(\.0)?", x) for x in labels):  # a unit, or a date
        return False
    steps = np.diff(np.sort(values))
    return bool(np.mean(steps == 1) > 0.5) if len(steps) else False


def _is_quantity(factor: Factor) -> bool:
    if numeric_values(factor.levels) is None or _is_named(factor.name, "id"):
        return False
    if _is_named(factor.name, _QUANTITIES):
        return True
    return not (_is_coded(factor) or _is_named(factor.name, _UNITS))


def _seems_unit(factor: Factor, nested: bool) -> bool:
    if _is_named(factor.name, f"{_TREATMENTS} {_QUANTITIES}"):
        return False
    if factor.name == "B" and all(re.fullmatch("[IVX]+", label(x)) for x in factor.levels):
        return True  # as field trials number their blocks
    return len(factor.levels) >= _MANY and (nested or _is_coded(factor))


def empty_cells(fit: FormulaFit, roles: Roles) -> dict[tuple[str, ...], tuple[int, list[str]]]:
    """For each smallest interaction that lacks some cells, their number and the first few."""
    found: dict[tuple[str, ...], tuple[int, list[str]]] = {}
    for term in sorted(roles.terms, key=len):
        names = tuple(name for name in roles.factors if name in term)
        if not roles.is_interaction(names) or any(set(x) <= term for x in found):
            continue
        own, cells = [fit.variables.categories[x] for x in names], Cells.of(fit.variables, names)
        seen = set(zip(*(x.codes[cells.examples].tolist() for x in own), strict=True))
        sizes = [len(x.factor.levels) for x in own]
        lacking = (codes for codes in product(*map(range, sizes)) if codes not in seen)
        first = [
            f"({', '.join(label(x.factor.levels[i]) for x, i in zip(own, codes, strict=True))})"
            for codes in islice(lacking, 5)
        ]
        if first:
            found[names] = int(np.prod(sizes)) - len(seen), first
    return found
