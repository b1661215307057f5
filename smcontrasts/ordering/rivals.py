"""The tests that compete with a single contrast: Williams' and Bartholomew's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.means import MeanSet
from smcontrasts.distributions import mixtures
from smcontrasts.ordering.metric import Metric
from smcontrasts.ordering.order import Ordering
from smcontrasts.simultaneous.families import mean_of
from smcontrasts.simultaneous.rows import Matrix


def williams_rows(means: MeanSet) -> Matrix:
    """The size-weighted mean of the top j levels less the lowest, for each j.

    Where the sizes are not known, the means' precisions stand in for them.
    """
    sizes = means.sizes
    if sizes is None or not sizes.all():
        sizes = 1 / np.diag(means.by_design.covariance)
    rows = np.triu(np.ones((len(means), len(means))))[:0:-1] * sizes
    rows /= rows.sum(axis=1, keepdims=True)
    rows[:, 0] = -1.0
    names = means.labels
    return Matrix([f"{mean_of(names[-j:])} - {names[0]}" for j in range(1, len(names))], rows)


@dataclass(frozen=True, eq=False)
class Projection:
    """The means nearest to the estimates that obey the order, less the set's baseline.

    `inside` is their sum of squares about equal means, and `outside` that of the estimates
    about them, both in units of the error's variance.
    """

    values: Floats
    inside: float
    outside: float


def project(ordering: Ordering, direction: int) -> Projection:
    """Order-restricted generalised least squares. Direction 0 takes the better of the two."""
    if not direction:
        return max(project(ordering, 1), project(ordering, -1), key=lambda found: found.inside)
    means = ordering.means
    metric = Metric(means.covariance)
    rows, normals = faces(ordering, metric)
    z = direction * metric.points(means.values)
    forces = mixtures.multipliers(normals.T, z)
    move = forces @ normals
    inside, outside = float(np.sum((z + move) ** 2)), float(move @ move)
    values = means.values + direction * means.covariance @ (forces @ rows)
    return Projection(values, inside if inside > 1e-20 * outside else 0.0, outside)


def mixture_for(ordering: Ordering) -> mixtures.Mixture:
    """Bartholomew's weights, by the most exact way that the order and the covariance allow."""
    means = ordering.means
    variances = None if ordering.cone.chain() is None else _as_independent(means.covariance)
    if variances is not None and np.ptp(variances) <= 1e-10 * variances.max():
        return mixtures.equal_chain(len(means))
    metric = Metric(means.covariance)
    if len(ordering.cone.corners) == len(means) - 1 <= 3:
        return mixtures.small_cone(metric.directions(ordering.cone.corners))
    if variances is not None and len(means) <= mixtures.MAX_INTEGRATED:
        return mixtures.independent_chain(variances)
    return mixtures.simulated(faces(ordering, metric)[1])


def faces(ordering: Ordering, metric: Metric) -> tuple[Floats, Floats]:
    """The inequalities scaled to variance 1, and their unit normals in the metric."""
    normals = metric.gradient(ordering.cone.inequalities)
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return ordering.cone.inequalities / lengths, normals / lengths


def _as_independent(covariance: Floats) -> Floats | None:
    """The variances of independent means with the same contrasts' covariance, if there are any."""
    steps = np.diff(np.diff(covariance, axis=0), axis=1)
    if len(steps) == 1:
        return np.full(2, steps[0, 0] / 2)
    inner = -np.diag(steps, 1)
    variances = np.r_[steps[0, 0] - inner[0], inner, steps[-1, -1] - inner[-1]]
    implied = np.diff(np.diff(np.diag(variances), axis=0), axis=1)
    same = np.abs(implied - steps).max() <= 1e-10 * steps.max()
    return variances if same and variances.min() > 1e-6 * variances.max() else None


def likeliest(ordering: Ordering, direction: int) -> tuple[Floats, float]:
    """The maximum-likelihood means under the order, and their χ² against equal means."""
    reference, inequalities = ordering.means.refitting, ordering.cone.inequalities
    assert reference is not None
    signs = [direction] if direction else [1, -1]
    return max((reference.under_order(x * inequalities) for x in signs), key=lambda fit: fit[1])
