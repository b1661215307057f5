"""Whether one column of numbers is a function of others, to within its rounding.

The rows come in random order. The first few screen the many candidates, and all confirm the rest.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from smcontrasts.core.arrays import Flags, Floats, Integers

_SCREENED, _RARE = 150, 8
#: The shares of what a straight line leaves that a relation may leave: in the screening, and in
#: the end, unless rounding leaves more.
_LIKELY, _UNEXPLAINED = 0.2, 1e-3
#: A row of this leverage is an outlier, if there are this many rows. In fewer, it is a design's.
_LEVERAGE, _MANY = 0.8, 15


def unit(x: Floats) -> Floats:
    return (x - x.mean()) / (np.ptp(x) or 1.0)


def is_line(columns: list[Floats]) -> Flags:
    """For each two columns, whether one is a straight line in the other."""
    if len(columns) < 2:
        return np.zeros((0, 0), bool)
    return 1 - np.corrcoef(list(map(unit, columns))) ** 2 < 1e-10


def likely_products(
    columns: dict[str, Floats], inputs: list[Floats]
) -> Iterator[tuple[int, int, list[str]]]:
    """The positions of two inputs, and the columns that may be their product.

    There are very many pairs, so all those of one input are screened at once.
    """
    if not columns:
        return
    some, names = _screening_rows(inputs), np.array(list(columns), dtype=object)
    factors = np.column_stack([unit(x[some]) for x in inputs])
    targets = np.column_stack([unit(x[some]) for x in columns.values()])
    for i in range(len(inputs) - 1):
        x, later = _normalised(factors[:, [i]]), factors[:, i + 1 :]
        left, lines, products = (
            z - z.mean(axis=0) - x @ (x.T @ z) for z in (targets, later, factors[:, [i]] * later)
        )
        lines = _normalised(lines)
        products = _normalised(products - lines * np.sum(lines * products, axis=0))
        before = np.sum(left**2, axis=0) - (lines.T @ left) ** 2
        likely = (products.T @ left) ** 2 > np.maximum((1 - _LIKELY) * before, 1e-22)
        for j in np.flatnonzero(likely.any(axis=1)):
            yield i, i + 1 + int(j), list(names[likely[j]])


def explained(
    columns: dict[str, Floats], linear: list[Floats], extra: list[Floats]
) -> Iterator[tuple[str, float]]:
    """The columns that need `extra` beside `linear`, and then leave only rounding error."""
    if not columns or len(extra[0]) < len(linear) + len(extra) + 3:
        return
    basis = np.column_stack([np.ones(len(extra[0])), *map(unit, [*linear, *extra])])
    names = list(columns)
    for choose in (lambda: _screening_rows(linear), lambda: _without_outliers(basis)):
        some = choose()
        targets = np.column_stack([columns[name][some] for name in names])
        before, after = (_residuals(basis[some, :n], targets) for n in (len(linear) + 1, None))
        shares = after.var(axis=0) / before.var(axis=0).clip(1e-300)
        passed = (shares < _LIKELY) & (before.std(axis=0) > 1e-11 * np.abs(targets).max(axis=0))
        if not (names := [name for name, ok in zip(names, passed, strict=True) if ok]):
            return
    spare = len(some) - basis.shape[1]
    for name, share, misfit in zip(names, shares[passed], after.T[passed], strict=True):
        rounded = np.abs(misfit).max() <= _last_digit(columns[name]) <= np.ptp(columns[name]) / 20
        # The chance of so close a fit by luck is about share ** (spare / 2).
        if (share < _UNEXPLAINED or rounded) and share ** (spare / 2) < 1e-6:
            yield name, float(share)


def _screening_rows(inputs: list[Floats]) -> Integers:
    """The first rows, with some for any mark that is rare among them."""
    rare = (x for x in inputs if np.count_nonzero(x[:_SCREENED]) < _RARE)
    first = np.arange(min(_SCREENED, len(inputs[0])))
    return np.unique(np.concatenate([first, *(np.flatnonzero(x)[:_RARE] for x in rare)]))


def _without_outliers(basis: Floats) -> Integers:
    """Any curve can bend to meet a far point, which then seems to explain nearly everything."""
    kept = np.arange(len(basis))
    while len(kept) >= max(_MANY, len(basis) - 3):
        leverages = np.sum(basis[kept] * np.linalg.pinv(basis[kept], rcond=1e-10).T, axis=1)
        if leverages.max() < _LEVERAGE:
            break
        kept = np.delete(kept, leverages.argmax())
    return kept


def _normalised(columns: Floats) -> Floats:
    """Columns of length 1, or 0 for those that are only rounding error."""
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 1e-10, lengths, np.inf)


def _residuals(basis: Floats, targets: Floats) -> Floats:
    return targets - basis @ (np.linalg.pinv(basis, rcond=1e-10) @ targets)


def _last_digit(column: Floats) -> float:
    """The unit to which a column was rounded."""
    for step in (10.0**power for power in range(6, -9, -1)):
        if np.ptp(column) >= step and np.allclose(column / step, np.round(column / step), 0, 1e-6):
            return step
    return 0.0
