"""Columns that were computed from others before the fit: dummies, powers and products.

To a formula they are variables of their own, so a reference grid would set each apart from its
source, at a point that cannot occur. Only the data show the relation, perhaps after rounding.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, takewhile

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import listing
from smcontrasts.core.request import as_code
from smcontrasts.models.formula.variables import Variables

_SCREENED, _CONFIRMED, _MOST_LEVELS = 150, 4000, 12
#: The share of what a straight line leaves that a relation may leave, if rounding leaves more.
_UNEXPLAINED = 1e-3
_CURVES = {
    "I({0}**2)": lambda x: [_unit(x) ** 2],
    "np.log({0})": lambda x: [np.log(x)],
    "np.sqrt({0})": lambda x: [np.sqrt(x)],
    "I(1 / {0})": lambda x: [1 / x],
    "I({0}**3)": lambda x: [_unit(x) ** 2, _unit(x) ** 3],
    "I({0}**4)": lambda x: [_unit(x) ** 2, _unit(x) ** 3, _unit(x) ** 4],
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
    flags = {x: v.codes for x, v in factors.items() if set(v.factor.levels) == {0, 1}}
    if not (everything := numeric | flags) or len(numeric) + len(factors) < 2:
        return []
    count = len(next(iter(everything.values())))
    some = np.random.default_rng(0).choice(count, min(count, _CONFIRMED), replace=False)
    columns = {name: np.asarray(x)[some].astype(float) for name, x in everything.items()}
    columns = {name: x for name, x in columns.items() if np.ptp(x)}
    levels = {
        (name, level): 1.0 * (x.codes[some] == code)
        for name, x in factors.items()
        if name not in flags
        for code, level in enumerate(x.factor.levels)
    }
    dummies = {name: x for name, x in columns.items() if np.isin(x, (0, 1)).all()}
    found = list(_dummy_sets(dummies))
    for name, column in dummies.items():
        found += [
            _relation(name, [factor], f"marks the level {level} of {factor}", as_code(factor))
            for (factor, level), marks in levels.items()
            if name in numeric and np.array_equal(column, marks)
        ]
    inputs = [*columns.items(), *((name, x) for (name, _), x in levels.items() if np.ptp(x))]
    matches = [*_curves(columns), *_products(columns, inputs)]
    for _, relation in sorted(matches, key=lambda match: match[0]):
        involved = {*relation.columns, *relation.inputs}
        if not any(
            relation.columns == x.columns or involved <= {*x.columns, *x.inputs} for x in found
        ):
            found.append(relation)
    return found


def _relation(name: str, inputs: list[str], how: str, code: str) -> Relation:
    text = f"The column {name} {how}. Write {code} in the formula in its place."
    return Relation((name,), tuple(inputs), text)


def _dummy_sets(dummies: dict[str, Floats]) -> Iterator[Relation]:
    """Marks that never occur together, where their names or frequencies rule out chance."""
    sets: list[list[str]] = []
    for name, column in dummies.items():
        for members in sets:
            others = sum(dummies[x] for x in members)
            akin = _stem([name, *members]) or len(column) * column.mean() * np.mean(others) >= 1
            if akin and not np.any(others * column):
                members.append(name)
                break
        else:
            sets.append([name])
    for members in (x for x in sets if len(x) > 1):
        code = f"C({as_code(_stem(members) or 'factor')})"
        text = (
            f"The columns {listing(members)} are dummies of one factor. Write the factor itself, "
            f"as {code}, in the formula in their place."
        )
        yield Relation(tuple(members), (), text)


def _stem(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared).rpartition("_")[0]


def _curves(columns: dict[str, Floats]) -> Iterator[tuple[float, Relation]]:
    for source, x in columns.items():
        for rank, (code, curve) in enumerate(_CURVES.items()):
            with np.errstate(all="ignore"):
                extra = curve(x)
            if np.isfinite(extra).all():
                for name, misfit in _explained(columns, [x], extra):
                    how, cure = f"is a function of {source}", code.format(as_code(source))
                    # Of several that fit, the simplest, unless another fits far better.
                    yield max(misfit, 1e-20) * 3**rank, _relation(name, [source], how, cure)


def _products(
    columns: dict[str, Floats], inputs: list[tuple[str, Floats]]
) -> Iterator[tuple[float, Relation]]:
    for (first, x), (second, y) in combinations(inputs, 2):
        others = {name: z for name, z in columns.items() if name not in (first, second)}
        for name, misfit in (
            _explained(others, [x, y], [_unit(x) * _unit(y)]) if first != second else []
        ):
            if not _is_alias(name, columns[name], {first: x, second: y}):
                cure, how = (
                    f"{as_code(first)}:{as_code(second)}",
                    f"is a product of {first} and {second}",
                )
                yield max(misfit, 1e-20) / len(name), _relation(name, [first, second], how, cure)


def _is_alias(name: str, column: Floats, inputs: dict[str, Floats]) -> bool:
    """In a fractional factorial, C = AB is a factor in its own right."""
    orthogonal = all(abs(np.corrcoef(column, x)[0, 1]) < 0.3 for x in inputs.values())
    return len(np.unique(column)) <= 3 and orthogonal and not all(x in name for x in inputs)


def _explained(
    columns: dict[str, Floats], linear: list[Floats], extra: list[Floats]
) -> Iterator[tuple[str, float]]:
    """The columns that need `extra` beside `linear`, and then leave only rounding error."""
    basis = np.column_stack([np.ones(len(extra[0])), *map(_unit, [*linear, *extra])])
    if not columns or len(basis) < basis.shape[1] + 2:
        return
    names = list(columns)
    for size in (_SCREENED, _CONFIRMED):
        targets = np.column_stack([columns[name][:size] for name in names])
        before, after = (
            _residuals(basis[:size, :width], targets) for width in (len(linear) + 1, None)
        )
        shares = after.var(axis=0) / before.var(axis=0).clip(1e-300)
        passed = (shares < 0.2) & (before.std(axis=0) > 1e-11 * np.abs(targets).max(axis=0))
        if not (names := [name for name, ok in zip(names, passed, strict=True) if ok]):
            return
    spare = len(basis) - basis.shape[1]
    for name, share, misfit in zip(names, shares[passed], after.T[passed], strict=True):
        rounded = np.abs(misfit).max() <= _last_digit(columns[name]) <= np.ptp(columns[name]) / 20
        # The chance of so close a fit by luck is about share ** (spare / 2).
        if (share < _UNEXPLAINED or rounded) and share ** (spare / 2) < 1e-6:
            yield name, float(share)


def _residuals(basis: Floats, targets: Floats) -> Floats:
    return targets - basis @ (np.linalg.pinv(basis, rcond=1e-10) @ targets)


def _unit(x: Floats) -> Floats:
    return (x - x.mean()) / (np.ptp(x) or 1.0)


def _last_digit(column: Floats) -> float:
    """The unit to which a column was rounded."""
    units = (10.0**power for power in range(6, -9, -1))
    return next(
        (
            x
            for x in units
            if np.allclose(column / x, np.round(column / x), 0, 1e-6) and np.ptp(column) >= x
        ),
        0.0,
    )
