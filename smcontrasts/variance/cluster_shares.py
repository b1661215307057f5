"""How many clusters a comparison rests on, found without correcting the sandwich.

Every fit with a sandwich is put to this, so it is kept to a few passes over the design. The rows
are taken to be independent, with the fit's weights. The response plays no other part: a test errs
most just when the clusters happen to look alike.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special

from smcontrasts.core.arrays import Floats, Integers, inverse_root
from smcontrasts.models.fit.clusters import Clusters
from smcontrasts.models.fit.cr2 import ALONE
from smcontrasts.models.fit.solution import Decomposition, triangle
from smcontrasts.models.reading import Fit

#: No 5% test is harmed where no cluster has more leverage than this.
_SLIGHT = 0.004
#: Of more rows than this, an even sample is examined.
_MOST_ROWS = 200
#: A modest correlation within clusters, for the harm that their unequal sizes may do.
_CORRELATION = 0.1


@dataclass(frozen=True, eq=False)
class ClusterShares:
    """The fitted rows at `used`, in the clusters `codes`, of which each stands for `counts`.

    `design` has orthonormal columns, for coefficients that `basis` turns into the fit's own. It is
    the fit's design with the rows multiplied by `scales`, whose squares average 1 an observation.
    """

    clusters: Clusters
    used: Integers
    codes: Integers
    counts: Floats
    design: Floats
    basis: Floats
    scales: Floats

    @classmethod
    def of(cls, fit: Fit, clusters: Clusters) -> ClusterShares:
        if (scoring := fit.adapter.weighted_rows) is None:
            design, frequencies = fit.exog, 1.0 * ~fit.adapter.weightless
            basis = Decomposition.of(triangle(design), len(design)).root
        else:
            design, frequencies, basis = scoring.design, scoring.frequencies, fit.solution.unit_root
        used, codes, counts = clusters.of_rows(frequencies)
        scales = np.sqrt(_squares(design) * frequencies / _squares(fit.exog).clip(1e-300))[used]
        trials = np.ones(len(design)) if fit.adapter.repeats is None else fit.adapter.repeats
        scales /= np.sqrt(scales @ scales / trials[used].clip(1).sum() if scales.any() else 1.0)
        design = (design if len(used) == len(design) else design[used]) @ basis
        repeats = np.sqrt(frequencies[used])[:, None]
        weighted = design if (repeats == 1).all() else design * repeats
        turn = inverse_root(weighted.T @ weighted, 1e-14)
        design = (design if clusters.codes is None else weighted) @ turn
        return cls(clusters, used, codes, counts, design, basis @ turn, scales)

    @cached_property
    def leverages(self) -> Floats:
        """The sum over each cluster's rows."""
        return np.bincount(self.codes, _squares(self.design)).astype(float)

    @cached_property
    def _lone(self) -> list[Floats]:
        """For each cluster that alone determines some coefficients, orthonormal rows for those."""
        found = []
        for cluster in np.flatnonzero(self.leverages > 1 - ALONE):
            own = self.design[self.codes == cluster]
            _, lengths, axes = np.linalg.svd(own, full_matrices=False)
            found.append(axes[lengths**2 > 1 - ALONE])
        return [axes for axes in found if len(axes)]

    @property
    def has_fixed_effects(self) -> bool:
        """Whether every cluster has a coefficient of its own."""
        return len(self._lone) == len(self.counts)

    def unseen(self, rows: Floats) -> Floats:
        """The share of each row's variance that comes of those, and shows in no residual."""
        if not self._lone:
            return np.zeros(len(rows))
        return _squares(self._unit(rows) @ np.vstack(self._lone).T)

    def _unit(self, rows: Floats) -> Floats:
        own = rows @ self.basis
        return own / np.linalg.norm(own, axis=1, keepdims=True).clip(1e-300)

    def _totals(self, weights: Floats, columns: Floats) -> Floats:
        """The weighted sum of each cluster's rows."""
        return sparse.csc_matrix((weights, self.codes, np.arange(len(weights) + 1))) @ columns

    def error_rate(
        self, rows: Floats, tests: int, df: float, *, joint: bool
    ) -> tuple[float, float]:
        """The least df of `rows`, and how often the fit's own test on `df` errs at a nominal 5%.

        That is the worst row's test, or a family of so many `tests`, or the `joint` test of the
        rows, whichever errs most.
        """
        rows = self._unit(rows[:: 1 + len(rows) // _MOST_ROWS])
        rows = rows[rows.any(axis=1)]
        if not len(rows) or self.leverages.max() < _SLIGHT:
            return np.inf, 0.05
        rows = np.linalg.qr(rows.T)[0].T if joint else rows
        weights = self.design @ rows.T
        shares = self._totals(np.ones(len(weights)), weights**2)
        unevenness = self.counts @ shares**2
        worst = int(unevenness.argmax())
        ties = self._totals(weights[:, worst].copy(), self.design)
        kept, least = self._moments(shares[:, worst], ties)
        # The other rows lose less of their variance, and of their df, in proportion.
        relative = unevenness / unevenness[worst]
        bias = (1 - (1 - kept) * relative) ** (1 - self.clusters.power) * self._factor
        bias *= self._size_bias(rows)
        each = _rate(1 - 0.95 ** (1 / tests), df, least / relative, bias).mean()
        rates = [_rate(0.05, df, least, bias[worst]), 1 - (1 - each) ** tests]
        if joint and (size := len(rows)) > 1:  # by Hotelling's T, as if a cluster had one level
            wishart = size * (size + 1) / 2 / (self.counts @ shares.sum(axis=1) ** 2)
            left = max(wishart - size + 1, 1.0)
            critical = special.fdtri(size, min(df, 1e6), 0.95) * bias.mean() * left / wishart
            rates.append(special.fdtrc(size, left, critical))
        return least, float(max(rates))

    def corrected_rate(self, rows: Floats, df: Floats) -> float:
        """The same for the worst of the tests by CR2, on their own `df`."""
        return float(_rate(0.05, df, df, self._size_bias(self._unit(rows))).max())

    def _size_bias(self, rows: Floats) -> Floats:
        """CR2's mean over the true variance, if the clusters have effects that the fit ignores.

        A large cluster then has more weight than it deserves, and hides its effect in the fit.
        """
        if self.clusters.codes is None or self.clusters.correlated:
            return np.ones(len(rows))
        pulls = self._totals(self.scales, self.design)
        sizes = np.bincount(self.codes, self.scales**2)
        fitted = pulls / sizes.clip(1e-300)[:, None]
        leverages = np.einsum("ij,ij->i", fitted, pulls)
        left = 1 - 2 * leverages + np.einsum("ij,ij->i", fitted @ (pulls.T @ pulls), fitted)
        added = (pulls @ rows.T) ** 2 * (_CORRELATION / (1 - _CORRELATION))
        return (1 + (left / (1 - leverages).clip(ALONE)) @ added) / (1 + added.sum(axis=0))

    def _moments(self, shares: Floats, ties: Floats) -> tuple[float, float]:
        """The mean of a plain sandwich's variance over the true one, and Satterthwaite's df."""
        lost = _squares(ties)
        kept = max(float(self.counts @ (shares - lost)), ALONE)
        across = np.sum(((ties.T * self.counts) @ ties) ** 2)
        squares = self.counts @ (shares**2 - 2 * shares * lost) + across
        return kept, max(1.0, kept**2 / max(float(squares), ALONE**2))

    @property
    def _factor(self) -> float:
        """What the fit multiplies its sandwich by. With a row to a cluster it is that of HC1."""
        count, size = self.counts.sum(), self.counts[self.codes].sum()
        if not self.clusters.scaled or count <= 1 or size <= self.design.shape[1]:
            return 1.0
        return float(count / (count - 1) * (size - 1) / (size - self.design.shape[1]))


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


def _rate(alpha: float, tested_on: Any, df: Any, bias: Any) -> Any:
    """The true level of a t test whose variance has these `df`, and `bias` as its relative mean."""
    critical = special.stdtrit(np.minimum(tested_on, 1e9), alpha / 2)
    return 2 * special.stdtr(df, critical * np.sqrt(bias))
