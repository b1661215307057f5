"""A MixedLM's data, group by group, reduced to what its likelihood needs.

A rotation of each group's rows leaves its random effects in as many rows as there are effects.
The other rows hold only residual error, and those of all groups shrink to one triangle. So a
group's cost depends on its random effects, and not on its size. Groups of one shape are stacked.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.models.fit.solution import triangle

#: The most random effects in one group, unless it has fewer rows than this.
MAX_EFFECTS = 2000


@dataclass(frozen=True, eq=False)
class Stack:
    """Groups of one shape: their `columns`, and their covariance's slope in each parameter.

    In determinants and traces each counts as `copies` groups.
    """

    columns: Floats
    slopes: Floats
    copies: float = 1.0


@dataclass(frozen=True, eq=False)
class Variances:
    """The covariance of a group's `effects`, the variance `components`, and the `residual`."""

    effects: Floats
    components: Floats
    residual: float

    @classmethod
    def of(cls, results: Any) -> Variances:
        effects = np.asarray(results.cov_re, float).reshape((results.model.k_re,) * 2)
        return cls(effects, np.asarray(results.vcomp, float), float(results.scale))

    @property
    def any_negative(self) -> bool:
        return bool(min(*np.linalg.eigvalsh(self.effects), *self.components, self.residual) < 0)


@dataclass(frozen=True, eq=False)
class Structure:
    """The parameters: the `free` entries of the effects' covariance, the components, the residual.

    The effects' columns are multiplied by `change`, and each component's are divided by its entry
    in `sizes`. That brings all to one size, whatever their units.
    """

    free: Flags
    change: Floats
    sizes: Floats

    @property
    def entries(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in zip(*np.nonzero(np.tril(self.free)), strict=True)]

    def __len__(self) -> int:
        return len(self.entries) + len(self.sizes) + 1

    def roots(self, results: Any) -> Floats:
        """The fit's parameters as a Cholesky factor and standard deviations."""
        back = np.linalg.inv(self.change)
        effects = back @ np.asarray(results.cov_re, float).reshape(back.shape) @ back.T
        least = 1e-13 * (np.trace(effects) + results.scale)
        factor = np.linalg.cholesky(effects + least * np.eye(len(back)))
        variances = np.r_[(results.vcomp * self.sizes**2).clip(least), results.scale]
        return np.r_[[factor[entry] for entry in self.entries], np.sqrt(variances)]

    def variances(self, values: Floats) -> Variances:
        """The parameters `values`, in the units of the model's own columns."""
        effects, count = np.zeros(self.free.shape), len(self.entries)
        for (row, column), value in zip(self.entries, values[:count], strict=True):
            effects[row, column] = effects[column, row] = value
        components = values[count:-1] / self.sizes**2
        return Variances(self.change @ effects @ self.change.T, components, float(values[-1]))

    @property
    def squaring(self) -> Floats:
        """S such that parameter j is `roots` @ S[j] @ `roots`."""
        place, forms = {x: j for j, x in enumerate(self.entries)}, np.zeros((len(self),) * 3)
        for (row, column), j in place.items():
            for inner in (x for x in range(column + 1) if (row, x) in place):
                forms[j, place[row, inner], place[column, inner]] = 1.0
        for j in range(len(place), len(self)):
            forms[j, j, j] = 1.0
        return (forms + forms.transpose(0, 2, 1)) / 2


def read_structure(results: Any) -> Structure | None:
    """None if `free=` holds some variance at a value other than a covariance of zero."""
    model, pattern = results.model, results.freepat
    free = np.ones((model.k_re,) * 2, bool)
    if pattern is not None:
        free = np.tril(np.asarray(pattern.cov_re).reshape(free.shape) != 0)
        free |= free.T
        held = np.asarray(results.cov_re).reshape(free.shape)[~free]
        blocks = np.array_equal(free @ free, free) and free.diagonal().all()
        if not (blocks and np.all(pattern.vcomp) and np.allclose(held / results.scale, 0)):
            return None
    change = np.eye(model.k_re)
    if model.k_re:
        effects = np.asarray(model.exog_re, float)
        moments = effects.T @ effects / len(effects) * free
        change = np.linalg.inv(
            np.linalg.cholesky(moments + 1e-13 * np.diag(np.diag(moments) + 1e-200))
        ).T
    squares = np.array([sum(np.sum(_dense(x) ** 2) for x in own) for own in model.exog_vc.mats])
    return Structure(free, change, np.sqrt(squares / model.n_totobs).clip(1e-100))


def largest_group(model: Any) -> int:
    """The most rows that any group keeps after its rotation."""
    widths = [[matrix.shape[1] for matrix in own] for own in model.exog_vc.mats]
    effects = model.k_re + np.sum(widths, axis=0)
    return int(np.minimum([len(own) for own in model.row_indices.values()], effects).max())


def read_stacks(model: Any, structure: Structure, columns: Floats) -> list[Stack]:
    """The groups of `columns`, which has a row for each of the model's."""
    shapes: dict[tuple[int, ...], list[int]] = {}
    members, mats = [model.row_indices[x] for x in model.group_labels], model.exog_vc.mats
    for group, rows in enumerate(members):
        shapes.setdefault((len(rows), *(x[group].shape[1] for x in mats)), []).append(group)
    by_size: dict[int, list[tuple[Floats, Floats]]] = {}
    leftovers, kept = [], 0
    for (_, *widths), groups in shapes.items():
        rows = np.array([members[group] for group in groups])
        parts = [np.asarray(model.exog_re, float)[rows] @ structure.change] if model.k_re else []
        for component, size in zip(mats, structure.sizes, strict=True):
            parts.append(np.array([_dense(component[group]) for group in groups]) / size)
        axes, factor = np.linalg.qr(np.concatenate(parts, axis=2))
        own = axes.transpose(0, 2, 1) @ columns[rows]
        leftovers.append((columns[rows] - axes @ own).reshape(-1, columns.shape[1]))
        kept += own.shape[0] * own.shape[1]
        by_size.setdefault(own.shape[1], []).append((own, _slopes(factor, structure, widths)))
    stacks = [
        Stack(np.concatenate([x for x, _ in alike]), np.concatenate([x for _, x in alike], axis=1))
        for alike in by_size.values()
    ]
    rest = triangle(np.vstack(leftovers))
    slopes = np.zeros((len(structure), len(rest), 1, 1))
    slopes[-1] = 1.0
    return [*stacks, Stack(rest[:, None], slopes, (len(columns) - kept) / len(rest))]


def fits_exactly(stacks: list[Stack]) -> bool:
    """Whether the fixed and random effects together leave residual df, but no residuals."""
    rest = stacks[-1].columns[:, 0]
    axes, lengths, _ = np.linalg.svd(rest[:, :-1], full_matrices=False)
    axes, count = axes[:, lengths > 1e-8], round(stacks[-1].copies * len(rest))
    left = rest[:, -1] - axes @ (rest[:, -1] @ axes)
    return bool(count > axes.shape[1] and left @ left < 1e-14 * count)


def _slopes(effects: Floats, structure: Structure, widths: list[int]) -> Floats:
    slopes = []
    for row, column in structure.entries:
        product = effects[:, :, row, None] * effects[:, None, :, column]
        slopes.append(product if row == column else product + product.transpose(0, 2, 1))
    for own in np.split(effects, len(structure.free) + np.cumsum([0, *widths]), axis=2)[1:-1]:
        slopes.append(own @ own.transpose(0, 2, 1))
    return np.array([*slopes, np.broadcast_to(np.eye(effects.shape[1]), slopes[0].shape)])


def _dense(matrix: Any) -> Floats:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, float)


def collapsed_terms(results: Any) -> list[str]:
    """The random terms of a MixedLM whose variance is zero, which statsmodels takes as infinite."""
    model, found = results.model, []
    if model.k_re and np.linalg.eigvalsh(results.cov_re_unscaled)[0] < 1e-10:
        found.append(" and ".join(map(str, model.data.exog_re_names)))
    pairs = zip(model.exog_vc.names, results.vcomp, strict=True)
    return found + [name for name, variance in pairs if variance < 1e-10 * results.scale]
