"""Squares that a design cannot tell apart.

In a two-level design with centre points, every variable's square is the same column. A model with
one of them fits well, but its coefficient is the sum of all the curvatures, and locates nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.request import as_code
from smcontrasts.models.formula.dependence import unit
from smcontrasts.models.reading import FormulaFit

#: The share of a square, beyond its straight line, that the model's columns may leave unexplained.
_SAME, _NEARLY_SAME = 1e-9, 0.01


def check_squares(
    fit: FormulaFit, names: Collection[str], numeric: list[str], square_of: Callable[[str], Floats]
) -> list[Caveat]:
    """Refuse a surface in `names` whose curvature may be that of another `numeric` variable.

    There is a caveat instead where the design can barely tell, as when settings were not quite met.
    `square_of` gives the row for the coefficient of a variable's square, on a range of ±1.
    """
    caveats = []
    count, rank = len(fit.endog), fit.solution.unit_root.shape[1]
    some = np.random.default_rng(0).choice(count, min(count, 4 * rank + 100), replace=False)
    for hidden in numeric if len(numeric) > 1 else []:
        if len(some) < count and not any(_stand_ins(fit, hidden, numeric, some)):
            continue
        for fitted, share, coefficients in _stand_ins(fit, hidden, numeric, slice(None)):
            if hidden not in names and fitted not in names:
                continue
            if abs(square_of(fitted) @ coefficients) < 0.02:  # as in I((x + z)**2) - I(x**2)
                continue
            text = (
                f"tell the square of {fitted} from that of {hidden}, so the fitted curvature may "
                "belong to either, or to both. Add axial runs, which move one variable at a time "
                f"from the centre, and fit I({as_code(hidden)}**2) too."
            )
            if share < _SAME:
                raise ContrastError(f"The design cannot {text}")
            caveats.append(Caveat("aliased", f"The design can barely {text}", (fitted, hidden)))
    return caveats


def _stand_ins(
    fit: FormulaFit, hidden: str, numeric: list[str], rows: np.ndarray | slice
) -> Iterator[tuple[str, float, Floats]]:
    """The other variables whose curves help the model to reproduce the square of `hidden`.

    Each comes with the share of the square that is left, and the coefficients that leave it.
    """

    def column(name: str) -> Floats:
        return unit(np.asarray(fit.variables.covariates[name])[rows].astype(float))

    x, root, exog = column(hidden), fit.solution.unit_root, fit.exog[rows]
    square = _curved_part(x**2, x)
    if square @ square < 1e-12:  # two values
        return
    basis = np.column_stack([exog @ root, np.ones(len(x)), x])
    norms = np.linalg.norm(basis, axis=0).clip(1e-300)
    solution, _, rank, _ = np.linalg.lstsq(basis / norms, square, rcond=1e-9)
    share = float(np.sum((square - basis / norms @ solution) ** 2) / (square @ square))
    # The chance of so close a fit by luck is about share ** (spare / 2).
    if share > _NEARLY_SAME or share ** ((len(x) - rank) / 2) > 1e-4:
        return
    coefficients = root @ (solution / norms)[:-2]
    for name in (name for name in numeric if name != hidden):
        blocks = [b.columns for b in fit.design.blocks if fit.term_variables[b.term] == {name}]
        part = sum((exog[:, own] @ coefficients[own] for own in blocks), np.zeros(len(x)))
        if np.linalg.norm(_curved_part(part, column(name))) > 0.1 * np.linalg.norm(square):
            yield name, share, coefficients


def _curved_part(values: Floats, x: Floats) -> Floats:
    """What a straight line in the centred `x` leaves."""
    return values - values.mean() - x * (x @ values) / (x @ x or 1.0)
