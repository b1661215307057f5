"""Columns that were computed from others before the fit: dummies, powers and products.

To a formula they are variables of their own, so a reference grid would set each apart from its
source, at a point that cannot occur. Only the data show the relation, perhaps after rounding.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from operator import itemgetter
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import listing
from smcontrasts.core.levels import as_list
from smcontrasts.core.request import as_code
from smcontrasts.models.formula.dependence import explained, is_line, likely_products, unit
from smcontrasts.models.formula.variables import Category, Variables

_SAMPLED, _MOST_LEVELS = 4000, 12
#: Marks are taken for dummies if independent ones would avoid each other less often than this.
_CHANCE = 0.25
_CURVES = {
    "I({0}**2)": lambda x: [unit(x) ** 2],
    "np.log({0})": lambda x: [np.log(x)],
    "np.sqrt({0})": lambda x: [np.sqrt(x)],
    "I(1 / {0})": lambda x: [1 / x],
    "I({0}**3)": lambda x: [unit(x) ** 2, unit(x) ** 3],
    "I({0}**4)": lambda x: [unit(x) ** 2, unit(x) ** 3, unit(x) ** 4],
}


@dataclass(frozen=True)
class Relation:
    """`columns` follow from `inputs`, or from one another. `text` says how, and gives the cure."""

    columns: tuple[str, ...]
    inputs: tuple[str, ...]
    text: str


def find_relations(variables: Variables) -> list[Relation]:
    """The relations among the model's variables, as a seeded sample of the rows shows them."""
    numeric = {
        x: v for x, v in variables.covariates.items() if v.ndim == 1 and v.dtype.kind in "iuf"
    }
    factors = {x: v for x, v in variables.categories.items() if len(v.examples) <= _MOST_LEVELS}
    flags = {
        x: v.codes if v.factor.levels[1] else 1 - v.codes
        for x, v in factors.items()
        if set(v.factor.levels) == {0, 1}
    }
    if not (columns := numeric | flags) or len(numeric) + len(factors) < 2:
        return []
    factors = {name: category for name, category in factors.items() if name not in flags}
    count = len(next(iter(columns.values())))
    some = np.random.default_rng(0).choice(count, min(count, _SAMPLED), replace=False)
    sample = {name: np.asarray(x)[some].astype(float) for name, x in columns.items()}
    marks = {name: np.asarray(columns[name]) for name, x in sample.items() if _is_mark(x)}
    dummies = {name: x == 1 for name, x in marks.items() if _is_mark(x) and np.ptp(x)}
    marking = _marked_levels({name: x for name, x in dummies.items() if name in numeric}, factors)
    return _with_new([*_dummy_sets(dummies), *marking], _functions(sample, factors, some))


def derived_caveats(
    relations: Iterable[Relation],
    at: Mapping[str, Any] | None,
    follows: Mapping[str, Collection[str]],
) -> list[Caveat]:
    """For columns that a grid takes apart, unless the user has set them all by hand.

    They also stay together if each `follows` some variables, or is among those.
    """
    fixed = {name for name, value in (at or {}).items() if len(as_list(value)) == 1}
    together = {*follows, *(name for inputs in follows.values() for name in inputs)}
    apart = "As they stand, these variables are set or averaged apart, at values that may not occur"
    return [
        Caveat("derived", f"{x.text} {apart} together.", x.columns + x.inputs)
        for x in relations
        if not any({*x.columns, *x.inputs} <= own for own in (fixed, together))
    ]


def _marked_levels(dummies: dict[str, Flags], factors: dict[str, Category]) -> Iterator[Relation]:
    for name, marked in dummies.items():
        for factor, category in factors.items():
            code = category.codes[marked.argmax()]
            if np.array_equal(marked, category.codes == code):
                how = f"marks the level {category.factor.levels[code]} of {factor}"
                yield _relation(name, [factor], how, as_code(factor))


def _functions(
    sample: dict[str, Floats], factors: dict[str, Category], some: Integers
) -> list[Relation]:
    """The columns that are functions of others on the rows `some`, the best match first."""
    columns = {name: x for name, x in sample.items() if np.ptp(x)}
    levels = [
        (name, 1.0 * (category.codes[some] == code))
        for name, category in factors.items()
        for code in range(len(category.examples))
    ]
    inputs = [*columns.items(), *((name, x) for name, x in levels if np.ptp(x))]
    matches = [*_lines(columns), *_curves(columns), *_products(columns, inputs)]
    return [relation for _, relation in sorted(matches, key=itemgetter(0))]


def _with_new(known: list[Relation], candidates: list[Relation]) -> list[Relation]:
    """`known`, and each candidate that says something more."""
    for new in candidates:
        involved = {*new.columns, *new.inputs}
        if not any(new.columns == x.columns or involved <= {*x.columns, *x.inputs} for x in known):
            known.append(new)
    return known


def _relation(name: str, inputs: list[str], how: str, code: str) -> Relation:
    text = f"The column {name} {how}. Write {code} in the formula in its place."
    return Relation((name,), tuple(inputs), text)


def _is_mark(column: Floats) -> bool:
    return bool(np.all((column == 0) | (column == 1)))


def _dummy_sets(dummies: dict[str, Flags]) -> Iterator[Relation]:
    """Marks that never occur together, where their names or frequencies rule out chance."""
    named = [x for x in _exclusive(dummies, akin=True) if len(x) > 1]
    rest = {name: x for name, x in dummies.items() if not any(name in own for own in named)}
    unnamed = [
        members
        for members in _exclusive(rest, akin=False)
        if _log_chance([rest[x] for x in members]) + math.log(math.comb(len(rest), len(members)))
        < math.log(_CHANCE)
    ]
    for members in (*named, *unnamed):
        code = f"C({as_code(_stem(members) or 'factor')})"
        text = (
            f"The columns {listing(members)} are never 1 together, like dummies of one factor. "
            f"Write the factor itself, as {code}, in the formula in their place."
        )
        yield Relation(tuple(members), (), text)


def _exclusive(dummies: dict[str, Flags], *, akin: bool) -> list[list[str]]:
    """The marks, in sets that never meet. Those that are `akin` also share a name's stem."""
    sets: list[tuple[list[str], Flags]] = []
    for name, column in dummies.items():
        for members, taken in sets:
            if (not akin or _stem([name, *members])) and not np.any(taken & column):
                members.append(name)
                taken |= column
                break
        else:
            sets.append(([name], column.copy()))
    return [members for members, _ in sets]


def _log_chance(marks: list[Flags]) -> float:
    """That independent marks of these frequencies would never meet."""
    size, total = len(marks[0]), 0.0
    free = size
    for count in (int(x.sum()) for x in marks):
        total += math.lgamma(free + 1) - math.lgamma(free - count + 1)
        total -= math.lgamma(size + 1) - math.lgamma(size - count + 1)
        free -= count
    return total


def _stem(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared).rpartition("_")[0]


def _lines(columns: dict[str, Floats]) -> Iterator[tuple[float, Relation]]:
    """Copies in other units, such as a centred one. The longer name is taken for the copy."""
    names = sorted(columns, key=len)
    for first, second in np.argwhere(np.triu(is_line([columns[x] for x in names]), 1)):
        source, name = names[first], names[second]
        yield 0.0, _relation(name, [source], f"is {source} in other units", as_code(source))


def _curves(columns: dict[str, Floats]) -> Iterator[tuple[float, Relation]]:
    for source, x in columns.items():
        if np.all((x == x.min()) | (x == x.max())):  # any function of two values is a line
            continue
        for rank, (code, curve) in enumerate(_CURVES.items()):
            with np.errstate(all="ignore"):
                extra = curve(x)
            if np.isfinite(extra).all():
                for name, misfit in explained(columns, [x], extra):
                    how, cure = f"is a function of {source}", code.format(as_code(source))
                    # Of several that fit, the simplest, unless another fits far better.
                    yield max(misfit, 1e-20) * 3**rank, _relation(name, [source], how, cure)


def _products(
    columns: dict[str, Floats], inputs: list[tuple[str, Floats]]
) -> Iterator[tuple[float, Relation]]:
    for i, j, likely in likely_products(columns, [x for _, x in inputs]):
        (first, x), (second, y) = inputs[i], inputs[j]
        others = {name: columns[name] for name in likely if name not in (first, second)}
        for name, misfit in explained(others, [x, y], [unit(x) * unit(y)]):
            if first != second and not _is_alias(name, columns[name], {first: x, second: y}):
                cure = f"{as_code(first)}:{as_code(second)}"
                how = f"is a product of {first} and {second}"
                yield max(misfit, 1e-20) / len(name), _relation(name, [first, second], how, cure)


def _is_alias(name: str, column: Floats, inputs: dict[str, Floats]) -> bool:
    """In a fractional factorial, C = AB is a factor in its own right."""
    orthogonal = all(abs(np.corrcoef(column, x)[0, 1]) < 0.3 for x in inputs.values())
    return len(np.unique(column)) <= 3 and orthogonal and not all(x in name for x in inputs)
