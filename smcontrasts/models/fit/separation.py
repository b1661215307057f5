"""Fits whose maximum lies at infinity or on a boundary, where Wald inference breaks down.

If all of a group's counts are zero, or a predictor separates the outcomes, some coefficients
diverge, and their values and errors show only where the optimiser stopped. The other rows still
determine the rest, so the separated rows are treated as a cell with no data.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse, special

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import label
from smcontrasts.models.fit.solution import Decomposition, triangle
from smcontrasts.models.formula.variables import Variables

_SCREENED, _NEVER = 4000, 1e-15


def separated_rows(
    design: Floats, responses: Floats, predicted: Floats, used: Flags, *, binary: bool
) -> Flags:
    """Which of the `used` rows the model can fit perfectly, at 0 or if they are `binary` at 1."""
    outcomes, found = np.round(responses, 12) if binary else responses, np.zeros(len(used), bool)
    sides = 1.0 * (binary & (outcomes == 1)) - (outcomes == 0)
    # In a large sample an optimiser may stop far short of the bound for a small group.
    near = used & (sides != 0) & (np.abs(predicted - responses) < (0.2 if binary else np.inf))
    others = np.flatnonzero(used & ~near)
    if not near.any() or _has_full_rank(design[others[:: 1 + len(others) // _SCREENED]]):
        return found
    rest = Decomposition.of(triangle(design * (used & ~near)[:, None]), len(used))
    rows = sides[near, None] * design[near] / rest.norms
    found[near] = receding(rows @ rest.null / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300))
    reached = 1.0 * (binary & (predicted > 1 - _NEVER)) - (predicted < _NEVER)
    if found.any() and np.any(used & (reached != 0) & (reached != sides)):
        raise ContrastError(
            "The fit is separated and has diverged: it gives no chance to outcomes that occurred, "
            "so none of its estimates hold. Drop or merge the levels whose outcomes are all "
            "alike, and fit again."
        )
    return found


def receding(moves: Floats) -> Flags:
    """The most of these rows that one direction makes positive, while it makes none negative."""
    moves = np.where(np.abs(moves) < 1e-9, 0.0, moves)
    if not moves.any():
        return np.zeros(len(moves), bool)
    moves, members = np.unique(moves.round(12), axis=0, return_inverse=True)
    count, width = moves.shape
    best = optimize.linprog(
        np.r_[np.zeros(width), -np.ones(count)],
        sparse.hstack([-moves, sparse.identity(count)]),
        np.zeros(count),
        bounds=[(None, None)] * width + [(0, 1)] * count,
    )
    return (best.x[width:] > 0.5 if best.success else np.ones(count, bool))[members.ravel()]


def _has_full_rank(design: Floats) -> bool:
    count, width = design.shape
    return count >= width and not Decomposition.of(triangle(design), count).null.size


def separation_caveat(marked: Flags, variables: Variables | None, how: str) -> Caveat:
    """The cause and the cure."""
    return Caveat(
        "separation",
        f"{separation_text(marked, variables, how)}, so Wald inference on them fails. Merge the "
        "level with another, or use an exact test for those.",
    )


def separation_text(marked: Flags, variables: Variables | None, how: str) -> str:
    """The start of a sentence, with the levels or cells that hold only separated rows."""
    categories = {} if variables is None else variables.categories
    names, left = [], marked.copy()
    for group in [*([name] for name in categories), list(categories)]:
        if group and left.any():
            codes = np.column_stack([categories[name].codes for name in group])
            for cell in np.unique(codes[left], axis=0)[:100]:
                if marked[members := (codes == cell).all(axis=1)].all():
                    levels = (
                        categories[x].factor.levels[i] for x, i in zip(group, cell, strict=True)
                    )
                    names.append(f"{':'.join(group)} = {':'.join(map(label, levels))}")
                    left &= ~members
    where = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
    where = where if names and not left.any() else f"{marked.sum():,} rows"
    return f"The fit is separated: the outcomes for {where} {how}"


def slack_inequalities(rows: Floats, params: Floats) -> Flags:
    """For a likelihood that rises with each of `rows` @ β: those that can rise without end."""
    everywhere = np.ones(len(rows), bool)
    return separated_rows(
        rows, 1.0 * everywhere, special.expit(rows @ params), everywhere, binary=True
    )
