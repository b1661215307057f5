"""Fits whose maximum lies at infinity or on a boundary, where Wald inference breaks down.

If all of a group's counts are zero, or a predictor separates the outcomes, some coefficients
diverge, and their values and errors show only where the optimiser stopped. The other rows still
determine the rest, so the separated rows are treated as a cell with no data.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, sparse
from statsmodels.genmod import families

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import label
from smcontrasts.models.fit.kinds import COUNTS, Kind
from smcontrasts.models.fit.solution import Decomposition, triangle
from smcontrasts.models.formula.variables import Variables

_BOUNDED = families.Binomial, families.Poisson, families.NegativeBinomial, families.Tweedie
_SCREENED, _NEVER = 4000, 1e-15


def separated(model: Any, kind: Kind, predicted: Floats, used: Flags) -> Flags:
    """Which of the `used` rows the model can fit perfectly, at the end of the response's range."""
    family = model.family if kind.name in ("GLM", "GEE") else None
    binary = kind.name in ("Logit", "Probit") or isinstance(family, families.Binomial)
    found = np.zeros(len(used), bool)
    logged = isinstance(getattr(family, "link", None), families.links.Log)
    if not (binary or logged or kind.name in COUNTS or isinstance(family, _BOUNDED)):
        return found
    outcomes = np.round(model.endog, 12) if binary else model.endog
    sides = 1.0 * (binary & (outcomes == 1)) - (outcomes == 0)
    # In a large sample an optimiser may stop far short of the bound for a small group.
    misses = np.abs(predicted - model.endog)
    near = used & (sides != 0) & (misses < (0.2 if binary else np.inf))
    others = np.flatnonzero(used & ~near)
    if not near.any() or _has_full_rank(model.exog[others[:: 1 + len(others) // _SCREENED]]):
        return found
    rest = Decomposition.of(triangle(model.exog * (used & ~near)[:, None]), len(used))
    rows = sides[near, None] * model.exog[near] / rest.norms
    moves = rows @ rest.null / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300)
    moves[np.abs(moves) < 1e-9] = 0.0
    if moves.any():
        # Find a direction that moves as many as possible towards their bound, and none away.
        moves, members = np.unique(moves.round(12), axis=0, return_inverse=True)
        count, width = moves.shape
        best = optimize.linprog(
            np.r_[np.zeros(width), -np.ones(count)],
            sparse.hstack([-moves, sparse.identity(count)]),
            np.zeros(count),
            bounds=[(None, None)] * width + [(0, 1)] * count,
        )
        found[near] = (best.x[width:] > 0.5)[members.ravel()] if best.success else True
    reached = 1.0 * (binary & (predicted > 1 - _NEVER)) - (predicted < _NEVER)
    if found.any() and np.any(used & (reached != 0) & (reached != sides)):
        raise ContrastError(
            "The fit is separated and has diverged: it gives no chance to outcomes that occurred, "
            "so none of its estimates hold. Drop or merge the levels whose outcomes are all "
            "alike, and fit again."
        )
    return found


def _has_full_rank(design: Floats) -> bool:
    count, width = design.shape
    return count >= width and not Decomposition.of(triangle(design), count).null.size


def separation_text(marked: Flags, variables: Variables | None) -> str:
    """The cause and the cure, with the levels or cells that hold only separated rows."""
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
    where = (
        listing(names, 6).replace("'", "") if names and not left.any() else f"{marked.sum():,} rows"
    )
    return (
        f"The fit is separated: the outcomes for {where} are all zero, or all successes, and are "
        "predicted perfectly, so Wald inference on them fails. Use an exact or likelihood-ratio "
        "test for those, or merge the level with another."
    )


def collapsed_terms(results: Any) -> list[str]:
    """The random terms of a MixedLM whose variance is zero, which statsmodels takes as infinite."""
    model, found = results.model, []
    if model.k_re and np.linalg.eigvalsh(results.cov_re_unscaled)[0] < 1e-10:
        found.append(" and ".join(map(str, model.data.exog_re_names)))
    pairs = zip(model.exog_vc.names, results.vcomp, strict=True)
    return found + [name for name, variance in pairs if variance < 1e-10 * results.scale]
