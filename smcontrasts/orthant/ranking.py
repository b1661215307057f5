"""The comparisons that a ranking implies, in O(n log n) and with no array of pairs.

The sum of |fᵢ - fⱼ| over all pairs within groups takes one sort. Each coding of the paper is a
combination of such sums. All pairs with primary ties: the whole sample, less the tie blocks.
Adjacent pairs: the blocks joined two by two, in both possible ways, less the blocks twice.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.orthant.comparisons import Comparisons


class Ranking(Comparisons):
    """Entries ordered by `values` within each of `judges`. Entry k is the row `rows`[k].

    A pair's weight is the product of its rows'. As in the paper's sign matrices, all pairs are
    counted in both orders, and adjacent pairs once.
    """

    def __init__(
        self,
        values: Floats,
        judges: Integers,
        rows: Integers,
        weights: Floats,
        ties: str,
        pairs: str,
    ) -> None:
        self._given = values, judges, rows, weights, ties, pairs
        kept = np.flatnonzero(weights[rows] > 0)
        kept = kept[_sorted_by(values[kept], judges[kept])]
        if not len(kept):
            raise ContrastError("No row has a positive weight.")
        self.size, self._rows, self._weights = len(weights), rows[kept], weights[rows[kept]]
        self._judges = _runs(judges[kept])
        self._blocks = blocks = _runs(self._judges, values[kept])
        self.has_order = blocks[-1] > self._judges[-1]
        self._adjacent, self._secondary = pairs == "adjacent", ties == "secondary"
        self._sums: list[tuple[float, Integers]] = [(2.0, self._judges)]
        if self._adjacent:
            self._sums = [(1.0, _runs(self._judges, (blocks + shift) // 2)) for shift in (0, 1)]
        if int(blocks[-1]) + 1 < len(blocks) and not self._secondary:
            self._sums.append((-2.0, blocks))
        self.rho = self._cut_of(np.arange(len(blocks))) + self._cut_of(_within_reversed(blocks))
        self.rho /= 2

    def cut(self, scores: Floats) -> Floats:
        return self._cut_of(np.argsort(scores[self._rows]))

    def cutter(self, design: Floats, near: Floats) -> Callable[[Floats], Floats]:
        """With the rows nearly in order, a large sort stays in the processor's cache."""
        start = np.argsort((design @ near)[self._rows])
        rows, weights = design[self._rows[start]], self._weights[start]
        keys = [groups[start] for _, groups in self._sums]
        return lambda params: self._balances(np.argsort(rows @ params), weights, keys) @ rows

    def _cut_of(self, order: Integers) -> Floats:
        """The cut for any scores that put the entries in this order."""
        balances = self._balances(order, self._weights, [groups for _, groups in self._sums])
        return np.bincount(self._rows, balances, self.size).astype(float)

    def _balances(self, order: Integers, weights: Floats, keys: list[Integers]) -> Floats:
        """For each entry, the weight of its pairs with those below, less that with those above."""
        total, part = np.zeros(len(order)), np.empty(len(order))
        for (factor, groups), key in zip(self._sums, keys, strict=True):
            members = order[np.argsort(key[order], kind="stable")] if groups[-1] else order
            own = weights[members]
            balance = np.cumsum(own)
            mass = np.bincount(groups, own) if groups[-1] else balance[-1:].copy()
            middles: Any = np.cumsum(mass) - mass / 2
            balance -= middles[groups] if groups[-1] else middles
            balance *= 2
            balance -= own
            balance *= own
            balance *= factor
            part[members] = balance
            total += part
        return total

    def scatter(self, design: Floats) -> Floats:
        rows, total = design[self._rows], np.zeros((design.shape[1],) * 2)
        for factor, groups in self._sums:
            mass = np.bincount(groups, self._weights)
            sums = sparse.csr_matrix((self._weights, (groups, np.arange(len(rows))))) @ rows
            total += factor * ((rows.T * (self._weights * mass[groups])) @ rows - sums.T @ sums)
        return total

    def counts(self, scores: Floats) -> tuple[float, float, float]:
        own = scores[self._rows]
        unequal = violated = everything = 0.0
        for factor, groups in self._sums:
            order = _sorted_by(own, groups)
            whole, weights = _pairs(groups, self._weights), self._weights[order]
            everything += factor * whole
            unequal += factor * (whole - _pairs(_runs(groups, own[order]), weights))
            violated += factor * _inversions(self._blocks[order], weights)
        if self._secondary:  # of a tie's two inequalities, unequal scores violate one
            order = _sorted_by(own, self._blocks)
            violated += _pairs(self._blocks, self._weights)
            violated -= _pairs(_runs(self._blocks, own[order]), self._weights[order])
        return unequal - violated, violated, everything

    def without_ties(self) -> Ranking:
        """Only the pairs whose values differ."""
        return Ranking(*self._given[:4], "primary", self._given[5]) if self._secondary else self

    def kendall_tau(self, scores: Floats) -> float:
        """Kendall's tau-b over all pairs within each judge."""
        held, violated, ordered = Ranking(*self._given[:4], "primary", "all").counts(scores)
        unequal = sum(Ranking(*self._given[:4], "secondary", "all").counts(scores)[:2])
        return float((held - violated) / np.sqrt(ordered * unequal)) if unequal else np.nan

    def tightest(self, scores: Floats, design: Floats) -> Floats:
        rows = self._rows[_sorted_by(scores[self._rows], self._blocks)]
        steps = (np.diff(self._blocks) > 0) & (np.diff(self._judges) == 0)
        return design[rows[1:][steps]] - design[rows[:-1][steps]]

    def reweighted(self, factors: Floats) -> Ranking:
        values, judges, rows, weights, ties, pairs = self._given
        return Ranking(values, judges, rows, weights * factors, ties, pairs)

    def _matrix(self) -> Floats:
        matrix = np.zeros((self.size, self.size))
        for members in np.split(
            np.arange(len(self._rows)), np.flatnonzero(np.diff(self._judges)) + 1
        ):
            blocks, weights = self._blocks[members].astype(np.int32), self._weights[members]
            steps = blocks[:, None] - blocks
            part: Any = (steps == 1) * 1.0 if self._adjacent else (steps > 0) * 2.0
            if self._secondary:
                part += steps == 0
            part *= weights
            part *= weights[:, None]
            matrix[np.ix_(self._rows[members], self._rows[members])] += part
        np.fill_diagonal(matrix, 0.0)
        return matrix


def _sorted_by(values: Floats, groups: Integers) -> Integers:
    order = np.argsort(values, kind="stable")
    return order[np.argsort(groups[order], kind="stable")]


def _runs(*columns: Any) -> Integers:
    """Consecutive numbers for the runs of equal rows, in the smallest type, which sorts fastest."""
    codes = np.cumsum(np.any([column[1:] != column[:-1] for column in columns], axis=0))
    codes = np.r_[0, codes]
    return codes.astype(np.int16 if codes[-1] < 32_000 else np.int64)


def _within_reversed(blocks: Integers) -> Integers:
    """The entries by block, each block backwards. Averaged with the forward cut, ties cancel."""
    return np.argsort(-blocks, kind="stable")[::-1]


def _pairs(groups: Integers, weights: Floats) -> float:
    """The weight of all pairs within the groups."""
    return float(np.sum(np.bincount(groups, weights) ** 2) - weights @ weights) / 2


def _inversions(codes: Integers, weights: Floats) -> float:
    """The weight of the pairs in which the earlier has the larger code, one bit at a time."""
    total = 0.0
    for bit in reversed(range(int(codes.max()).bit_length())):
        high = (codes >> bit & 1).astype(bool)
        before = np.cumsum(weights * high) - weights * high
        starts = np.r_[True, np.diff(codes >> bit >> 1) != 0]
        total += float((weights * ~high) @ (before - np.maximum.accumulate(before * starts)))
        order = np.r_[np.flatnonzero(~high), np.flatnonzero(high)]
        codes, weights = codes[order], weights[order]
    return total
