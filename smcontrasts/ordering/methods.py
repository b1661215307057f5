"""One group's ordered test, by each kind of method."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.display.words import kind_of_test
from smcontrasts.ordering.bartholomew import bartholomew
from smcontrasts.ordering.geometry import Geometry, check_chain
from smcontrasts.ordering.order import Ordering
from smcontrasts.ordering.outcome import Outcome
from smcontrasts.ordering.rivals import williams_rows
from smcontrasts.simultaneous.inference import Family, infer
from smcontrasts.simultaneous.rows import Matrix
from smcontrasts.simultaneous.space import Space


def run(ordering: Ordering, method: Any, direction: int, alpha: float) -> Outcome:
    """The test by a method's name, or by the user's contrast."""
    rivals = {"williams": williams, "bartholomew": bartholomew}
    if ordering.means.refitting:
        ordering.means.check_all_estimable()
        ordering = replace(ordering, means=ordering.means.at_equal_means())
    if isinstance(method, str) and method in rivals:
        return rivals[method](ordering, direction, alpha)
    return single_contrast(ordering, method, direction, alpha)


def single_contrast(ordering: Ordering, method: Any, direction: int, alpha: float) -> Outcome:
    """The t test of one contrast: Abelson and Tukey, section 1."""
    candidate = Geometry(ordering).one(method, two_sided=not direction)
    caveats = list(candidate.geometry.caveats)
    if candidate.cosines.min() < -1e-9:
        text = (
            "The contrast is negative for some means that follow the order, so the test can miss "
            "them however large they are. Check its signs and the order of the levels."
        )
        caveats.append(Caveat("order", text))
    rows = Matrix([candidate.name], candidate.coefficients[None])
    family = infer(Space(ordering.means), rows, "none", direction, alpha)
    frame = family.frame.assign(min_r2=candidate.min_r2, efficiency=candidate.efficiency)
    kind = (
        "permutation"
        if family.verdict and family.verdict.permuted
        else kind_of_test(ordering.means, frame["df"])
    )
    outcome = _of_row(ordering, family, 0, f"{kind} test", caveats)
    return replace(outcome, frame=frame, rows=rows, candidate=candidate)


def _of_row(
    ordering: Ordering, family: Family, row: int, method: str, caveats: list[Caveat]
) -> Outcome:
    """The outcome whose test is that of one of a family's rows."""
    if (verdict := family.verdict) is None:
        cause = family.means.origin.restriction or "the model, with zero variance"
        raise ContrastError(f"The contrast is fixed by {cause}, so it has no test.")
    return Outcome(
        ordering,
        family.frame,
        float(family.frame["t"].iloc[row]),
        float(family.frame["pvalue"].iloc[row]),
        method,
        (*caveats, *family.caveats),
        verdict.guarantee,
        verdict.integration_error,
        errors=verdict.errors,
        permuted=verdict.permuted,
    )


def williams(ordering: Ordering, direction: int, alpha: float) -> Outcome:
    """The largest t of Williams' contrasts, against the max-t distribution."""
    check_chain(ordering, "williams")
    ordering.means.check_all_estimable()
    rows = williams_rows(ordering.means)
    family = infer(Space(ordering.means), rows, "max-t", direction, alpha)
    t = family.frame["t"].to_numpy()
    best = int(np.nan_to_num(direction * t if direction else np.abs(t), nan=-np.inf).argmax())
    method = "test of the largest t among size-weighted contrasts"
    return replace(_of_row(ordering, family, best, method, _check_control(ordering)), rows=rows)


def _check_control(ordering: Ordering) -> list[Caveat]:
    """Williams' control is the lowest level, which the user may not have meant."""
    means = ordering.means
    control, reference = means.levels[0], means.reference
    if reference is not None and reference != control:
        text = (
            f"Williams' test takes the lowest level, {listing([control])}, as the control, but the "
            f"formula's reference is {listing([reference])}. Put the control first in order=."
        )
    elif ordering.written_falling and reference is None:
        text = (
            f"The order is written falling, and Williams' test takes its lowest level, "
            f"{listing([control])}, as the control. For a fall from {listing(means.levels[-1:])}, "
            "list the levels from the control on, and pass alternative='decreasing'."
        )
    else:
        return []
    return [Caveat("control", text)]
