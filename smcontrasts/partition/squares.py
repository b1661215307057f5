"""A sum of squares for each contrast, such that they add up on any design.

In coordinates where the means' covariance is the identity, the term's sum of squares is the
squared length of one vector. Gram-Schmidt on the contrasts gives orthogonal axes, and the
squares of the vector's components along them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.means import VARIANCE_TOLERANCE
from smcontrasts.partition.bases import Basis
from smcontrasts.simultaneous.rows import Matrix
from smcontrasts.simultaneous.space import Space

_DEPENDENT = 1e-7


@dataclass(frozen=True, eq=False)
class Split:
    """Uncorrelated `rows`, and their squares in units of the error's mean square.

    `total` is the square of the whole `space`, and `remainder` what the rows leave of it.
    """

    basis: Basis
    space: Space
    rows: Matrix
    squares: Floats
    remainder: float
    total: float
    orthogonalised: bool
    notes: tuple[str | Caveat, ...]

    @property
    def remainder_df(self) -> int:
        return self.space.dimension - len(self.squares)


def split(basis: Basis, space: Space, count: int | None = None) -> Split:
    """Split the sum of squares of `space` by `basis`. Rows past `count` join the remainder."""
    means = basis.means
    kept, notes = _usable(basis, space)
    sequence = basis.sequence[kept[basis.sequence]]
    given = basis.rows.coefficients[sequence]
    coordinates = space.standardised @ means.covariance @ given.T
    lengths = np.linalg.norm(coordinates, axis=0)
    axes, factor = linalg.qr(coordinates / lengths, mode="economic")
    pivots = np.zeros(len(sequence))
    pivots[: len(factor)] = np.diag(factor)
    if (dependent := np.abs(pivots) < _DEPENDENT).any():
        raise _dependent(basis, space, basis.rows.labels[sequence[dependent.argmax()]])
    orthogonalised = bool(np.abs(np.triu(factor, 1)).max() > 1e-9)
    if orthogonalised:
        given = linalg.solve_triangular(factor, given / lengths[:, None], trans="T")
        given *= (pivots * lengths)[:, None]
        given[np.abs(given) < 1e-13 * np.abs(given).max(axis=1, keepdims=True)] = 0.0
    scores = space.scores
    components, listed = scores @ axes, np.argsort(sequence)[:count]
    return Split(
        basis,
        space,
        Matrix(basis.rows.select(kept).labels[:count], given[listed]),
        components[listed] ** 2,
        float(np.sum((scores - axes[:, listed] @ components[listed]) ** 2)),
        float(scores @ scores),
        orthogonalised,
        notes,
    )


def _usable(basis: Basis, space: Space) -> tuple[Flags, tuple[str | Caveat, ...]]:
    """Leave out the rows that blocks confound or the model omits, if the others are complete."""
    means, rows = basis.means, basis.rows
    estimable = rows.estimable(means)
    independent = rows.coefficients**2 @ np.diag(means.covariance)
    fixed = estimable & (rows.variances(means.covariance) <= VARIANCE_TOLERANCE * independent)
    kept = estimable & ~fixed
    complete = 0 < kept.sum() == space.dimension
    if not estimable.all() and not (complete and means.sizes is not None and means.sizes.all()):
        means.check_all_estimable()
    if fixed.any() and not complete:
        raise _tied(basis, space)
    notes: list[str | Caveat] = []
    if not estimable.all():
        names = listing(rows.select(~estimable).labels)
        text = f"Left out{means.where}, as confounded with another term: {names}."
        notes.append(Caveat("confounded", text))
    if fixed.any():
        notes.append(f"Left out, as not in the model: {listing(rows.select(fixed).labels)}.")
    return kept, tuple(notes)


def _dependent(basis: Basis, space: Space, name: str) -> ContrastError:
    rows = basis.rows.coefficients
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    if space.dimension < len(basis.means) - 1 and np.linalg.matrix_rank(unit, 1e-6) == len(rows):
        return _tied(basis, space)
    return ContrastError(
        f"The contrasts are linearly dependent: {name!r} is a combination of earlier ones, so "
        "it has no sum of squares of its own. Leave it out, or test them all with contrasts()."
    )


def _tied(basis: Basis, space: Space) -> ContrastError:
    return ContrastError(
        f"The model leaves the {len(basis.means)} means of {basis.means.term} only "
        f"{space.dimension} degrees of freedom, which do not match these rows. Add the term "
        "that lets them all differ, such as the interaction."
    )
