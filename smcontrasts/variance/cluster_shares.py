"""How many clusters a comparison rests on, found without correcting the sandwich.

Every fit with a sandwich is put to this, so it is kept to a few passes over the design. The rows
are taken to be independent, with the fit's weights.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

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


@dataclass(frozen=True, eq=False)
class ClusterShares:
    """The fitted rows at `used`, in the clusters `codes`, of which each stands for `counts`.

    `design` has orthonormal columns, for coefficients that `basis` turns into the fit's own.
    """

    clusters: Clusters
    used: Integers
    codes: Integers
    counts: Floats
    design: Floats
    basis: Floats

    @classmethod
    def of(cls, fit: Fit, clusters: Clusters) -> ClusterShares:
        if (scoring := fit.adapter.weighted_rows) is None:
            design, frequencies = fit.exog, 1.0 * ~fit.adapter.weightless
            basis = Decomposition.of(triangle(design), len(design)).root
        else:
            design, frequencies, basis = scoring.design, scoring.frequencies, fit.solution.unit_root
        used, codes, counts = clusters.of_rows(frequencies)
        design = (design if len(used) == len(design) else design[used]) @ basis
        repeats = np.sqrt(frequencies[used])[:, None]
        weighted = design if (repeats == 1).all() else design * repeats
        turn = inverse_root(weighted.T @ weighted, 1e-14)
        design = (design if clusters.codes is None else weighted) @ turn
        return cls(clusters, used, codes, counts, design, basis @ turn)

    @cached_property
    def leverages(self) -> Floats:
        """The sum over each cluster's rows."""
        rows = np.einsum("ij,ij->i", self.design, self.design)
        return np.bincount(self.codes, rows).astype(float)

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
        return np.sum((self._unit(rows) @ np.vstack(self._lone).T) ** 2, axis=1)

    def _unit(self, rows: Floats) -> Floats:
        own = rows @ self.basis
        return own / np.linalg.norm(own, axis=1, keepdims=True).clip(1e-300)

    def error_rate(self, rows: Floats, tests: int, df: float) -> tuple[float, float]:
        """The least df of `rows`, and how often the fit's own test on `df` errs at a nominal 5%.

        That is the worst row's test, or a family of so many `tests`, if that errs more.
        """
        rows = self._unit(rows[:: 1 + len(rows) // _MOST_ROWS])
        rows = rows[rows.any(axis=1)]
        if not len(rows) or self.leverages.max() < _SLIGHT:
            return np.inf, 0.05
        size = len(self.codes)
        totals = sparse.csc_matrix((np.ones(size), self.codes, np.arange(size + 1)))
        weights = self.design @ rows.T
        shares = totals @ weights**2
        unevenness = self.counts @ shares**2
        worst = int(unevenness.argmax())
        totals.data = np.ascontiguousarray(weights[:, worst])
        kept, least = self._moments(shares[:, worst], totals @ self.design)
        # The other rows lose less of their variance, and of their df, in proportion.
        relative = unevenness / unevenness[worst]
        bias = (1 - (1 - kept) * relative) ** (1 - self.clusters.power) * self._factor

        def rates(alpha: float) -> Floats:
            critical = special.stdtrit(min(df, 1e9), alpha / 2)
            return 2 * special.stdtr(least / relative, critical * np.sqrt(bias))

        family = 1 - (1 - rates(1 - 0.95 ** (1 / tests)).mean()) ** tests
        return least, float(max(rates(0.05)[worst], family))

    def _moments(self, shares: Floats, ties: Floats) -> tuple[float, float]:
        """The mean of a plain sandwich's variance over the true one, and Satterthwaite's df."""
        lost = np.einsum("ij,ij->i", ties, ties)
        kept = max(float(self.counts @ (shares - lost)), ALONE)
        across = np.sum(((ties.T * self.counts) @ ties) ** 2)
        squares = self.counts @ (shares**2 - 2 * shares * lost) + across
        return kept, max(1.0, kept**2 / max(float(squares), ALONE))

    @property
    def _factor(self) -> float:
        """What the fit multiplies its sandwich by. With a row to a cluster it is that of HC1."""
        count, size = self.counts.sum(), self.counts[self.codes].sum()
        if not self.clusters.scaled or count <= 1 or size <= self.design.shape[1]:
            return 1.0
        return float(count / (count - 1) * (size - 1) / (size - self.design.shape[1]))
