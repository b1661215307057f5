"""The quickest way to the tail of the largest normal, for a given correlation matrix."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.sparse import csgraph

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.errors import ContrastError
from smcontrasts.distributions import general_form, studentized_range
from smcontrasts.distributions.integrands import rank_of
from smcontrasts.distributions.structures import deviations, factors, markov, plane, product, steps
from smcontrasts.distributions.tail import TailTable

MAX_ROWS = 1000
MAX_SIMULATED_ROWS = 200
QUADRATURE_ERROR = 1e-8


def check_rows(count: int, limit: int = MAX_ROWS) -> None:
    """Refuse a family too large to integrate."""
    if count > limit:
        raise ContrastError(
            f"The max-t method takes {MAX_SIMULATED_ROWS} contrasts, or {MAX_ROWS:,} with a "
            f"structure such as Dunnett's or a chain; this family has {count:,}. Use "
            "adjust='sidak' or 'holm', or 'tukey' for all pairs."
        )


def table_for(correlation: Floats, sides: int, neighbours: Sequence[Floats] = ()) -> TailTable:
    """Independent blocks are taken apart. What has no structure is simulated.

    `neighbours` are correlations like these, the nearest first, that may have a structure.
    """
    if (loadings := product.find_loadings(correlation)) is not None:
        return TailTable(product.ratio_table(loadings, sides), QUADRATURE_ERROR)
    blocks = _blocks(correlation)
    found = [_structured(correlation[block], sides) for block, _ in blocks]
    left = [own for own, table in zip(blocks, found, strict=True) if table is None]
    copies = sum(times for _, times in left)
    check_rows(max((block[0].size for block, _ in left), default=0), MAX_SIMULATED_ROWS)
    # The blocks' errors add up, so each must be smaller, which is cheap only at a low rank.
    large = any(rank_of(correlation[block]) > 5 for block, _ in left)
    if copies > 1 and large and len(correlation) <= MAX_SIMULATED_ROWS:
        return _simulated(correlation, sides, 1, neighbours)
    tables = [
        table or _simulated(correlation[block], sides, copies, [x[block] for x in neighbours])
        for (block, _), table in zip(blocks, found, strict=True)
    ]
    return _independent(tables, [times for _, times in blocks])


def _blocks(correlation: Floats) -> list[tuple[tuple[Integers, ...], int]]:
    """An index for each distinct block that is independent of the rest, and how often it occurs."""
    count, labels = csgraph.connected_components(np.abs(correlation) > 1e-10)
    places = [np.ix_(labels == label, labels == label) for label in range(count)]
    keys = [(correlation[block].round(10) + 0.0).tobytes() for block in places]
    return [(places[keys.index(key)], times) for key, times in Counter(keys).items()]


def _structured(correlation: Floats, sides: int) -> TailTable | None:
    if (loadings := product.find_loadings(correlation)) is not None:
        return TailTable(product.ratio_table(loadings, sides), QUADRATURE_ERROR)
    routes = plane.table, _all_pairs, steps.table, markov.table, deviations.table, factors.table
    return next(filter(None, (route(correlation, sides) for route in routes)), None)


def _all_pairs(correlation: Floats, sides: int) -> TailTable | None:
    """None unless the rows are all the pairs of equal groups, which other root systems mimic."""
    size = round(np.sqrt(2 * len(correlation) + 0.25) + 0.5)
    if sides == 1 or size * (size - 1) != 2 * len(correlation):
        return None
    if np.abs(2 * correlation - np.round(2 * correlation)).max() > 1e-9:
        return None
    # The first row, and all that share one of its groups, give the others as their differences.
    cosines = np.round(2 * correlation) / 2
    turned = cosines * np.where(cosines[0] < 0, -1, 1)[:, None]
    near = np.flatnonzero(np.abs(cosines[0]) == 0.5)
    if not len(near):
        return None
    star = np.r_[0, near[turned[near, near[0]] * cosines[0, near[0]] > 0]]
    if len(star) != size - 1:
        return None
    rows = 2 * np.vstack([np.zeros(len(cosines)), turned[star]])
    rows -= rows.mean(axis=0)
    if np.abs(rows.T @ rows / 2 - cosines).max() > 1e-9 or np.abs(rows).sum(axis=0).max() > 2.001:
        return None
    return TailTable(studentized_range.ratio_table(size), QUADRATURE_ERROR)


def _simulated(
    correlation: Floats, sides: int, copies: int, neighbours: Sequence[Floats]
) -> TailTable:
    tolerance, rank = general_form.TOLERANCE / copies, rank_of(correlation)
    for other in [*markov.nearby(correlation), *neighbours]:
        blocks = _blocks(other) if rank_of(other) == rank else []
        tables = [table for block, _ in blocks if (table := _structured(other[block], sides))]
        if blocks and len(tables) == len(blocks):
            known = _independent(tables, [times for _, times in blocks])
            if known.error < tolerance / 3:
                return TailTable(
                    *general_form.ratio_table(correlation, sides, tolerance, (other, known)), True
                )
    return TailTable(*general_form.ratio_table(correlation, sides, tolerance), True)


def _independent(tables: list[TailTable], counts: list[int]) -> TailTable:
    """The chances of staying within multiply."""
    if counts == [1]:
        return tables[0]

    def log_ratio(x: Floats) -> Floats:
        single = special.ndtr(-x.clip(max=30))
        with np.errstate(divide="ignore"):
            logs = [np.log1p(-(np.exp(own.log_ratio(x)) * single).clip(max=1)) for own in tables]
        return np.log(-np.expm1(sum(n * own for n, own in zip(counts, logs, strict=True))) / single)

    error = sum(table.error * times for table, times in zip(tables, counts, strict=True))
    return TailTable(log_ratio, error, any(table.simulated for table in tables))
