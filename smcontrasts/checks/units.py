"""Are there units, such as subjects or plots, whose variation the residual leaves out?"""

from __future__ import annotations

import numpy as np

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit


def unit_caveats(
    fit: FormulaFit, term: list[str], by: list[str], request: Request, *, unequal: bool
) -> list[Caveat]:
    """For units that each have one level of the term, by their labels or by a formula like a / b.

    With `unequal`, the user has already chosen an error that the cure must replace.
    """
    categories = fit.variables.categories
    if not (others := [name for name in categories if name not in term + by]):
        return []
    fixed = set(map(FactorNames(fit.variables.factors).get, request.at or {}))
    for unit in (name for name in others if name not in fixed):
        parents = [
            name
            for name in term
            if (
                categories[unit].determines(categories[name])
                or all(name in own for own in fit.term_variables.values() if unit in own)
            )
            and not _sets_a_control_apart(fit, name, unit)
        ]
        if parents and (not request.interaction or len(parents) == len(term)):
            instead = " in place of use_var" if unequal else ""
            text = (
                f"{unit} is nested in {parents[0]}, yet {parents[0]} is tested against the "
                f"residual, which leaves out how the levels of {unit} vary. If they are a sample, "
                f"as subjects and plots are, pass random={unit!r}{instead}. If they are fixed, "
                "random=[]."
            )
            remedy = {"random": unit} | ({"use_var": "equal"} if unequal else {})
            return [Caveat("units", text, (unit, parents[0]), remedy=remedy)]
    return []


def _sets_a_control_apart(fit: FormulaFit, parent: str, nested: str) -> bool:
    """Whether `parent` only parts one level of `nested` from the rest. One level is no sample."""
    outer = fit.variables.categories[parent]
    if len(outer.examples) != 2:
        return False
    cells = Cells.of(fit.variables, [parent, nested])
    return bool(np.bincount(outer.codes[cells.examples]).min() == 1)
