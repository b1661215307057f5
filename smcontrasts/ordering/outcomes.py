"""One group's ordered test, by each kind of method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.errors import ContrastError, Guarantee, listing, warn
from smcontrasts.ordering.geometry import Candidate, Geometry, check_chain
from smcontrasts.ordering.order import Ordering
from smcontrasts.ordering.rivals import mixture_for, project, williams_rows
from smcontrasts.simultaneous.adjustments import Verdict
from smcontrasts.simultaneous.inference import Family, infer
from smcontrasts.simultaneous.rows import Matrix
from smcontrasts.simultaneous.space import Space


@dataclass(frozen=True, eq=False)
class Outcome:
    """`method` names the test in a sentence; `error` is that of `pvalue`, if it has any."""

    ordering: Ordering
    frame: pd.DataFrame
    statistic: float
    pvalue: float
    method: str
    guarantee: Guarantee = "exact"
    error: float = 0.0
    rows: Matrix | None = None
    candidate: Candidate | None = None
    errors: tuple[str, ...] = ()


def run(ordering: Ordering, method: Any, direction: int, alpha: float) -> Outcome:
    """The test by a method's name, or by the user's contrast."""
    rivals = {"williams": williams, "bartholomew": bartholomew}
    if isinstance(method, str) and method in rivals:
        return rivals[method](ordering, direction, alpha)
    return single_contrast(ordering, method, direction, alpha)


def single_contrast(ordering: Ordering, method: Any, direction: int, alpha: float) -> Outcome:
    """The t test of one contrast: Abelson and Tukey, section 1."""
    candidate = Geometry(ordering).one(method, two_sided=not direction)
    if candidate.cosines.min() < -1e-9:
        warn(
            "The contrast is negative for some means that follow the order, so the test can miss "
            "them however large they are. Check its signs and the order of the levels."
        )
    rows = Matrix([candidate.name], candidate.coefficients[None])
    family = infer(Space(ordering.means), rows, "none", direction, alpha)
    verdict = _verdict(family)
    frame = family.frame.assign(min_r2=candidate.min_r2, efficiency=candidate.efficiency)
    t, pvalue = float(frame["t"].iloc[0]), float(frame["pvalue"].iloc[0])
    return Outcome(
        ordering,
        frame,
        t,
        pvalue,
        "t test",
        verdict.guarantee,
        0.0,
        rows,
        candidate,
        verdict.errors,
    )


def _verdict(family: Family) -> Verdict:
    if family.verdict is None:
        raise ContrastError(
            f"The contrast is fixed by {family.means.origin.restriction}, so it has no test."
        )
    return family.verdict


def williams(ordering: Ordering, direction: int, alpha: float) -> Outcome:
    """The largest t of Williams' contrasts, against the max-t distribution."""
    check_chain(ordering, "williams")
    ordering.means.check_all_estimable()
    _check_control(ordering)
    rows = williams_rows(ordering.means)
    family = infer(Space(ordering.means), rows, "max-t", direction, alpha)
    verdict, t = _verdict(family), family.frame["t"].to_numpy()
    best = np.nanargmax(direction * t if direction else np.abs(t))
    return Outcome(
        ordering,
        family.frame,
        float(t[best]),
        float(family.frame["pvalue"].iloc[best]),
        "test of the largest t among size-weighted contrasts",
        verdict.guarantee,
        verdict.integration_error,
        rows,
        errors=verdict.errors,
    )


def _check_control(ordering: Ordering) -> None:
    """Williams' control is the lowest level, which the user may not have meant."""
    means = ordering.means
    control, reference = means.levels[0], means.reference
    if reference is not None and reference != control:
        warn(
            f"Williams' test takes the lowest level, {listing([control])}, as the control, but the "
            f"formula's reference is {listing([reference])}. Put the control first in order=."
        )
    elif ordering.written_falling and reference is None:
        warn(
            f"The order is written falling, and Williams' test takes its lowest level, "
            f"{listing([control])}, as the control. For a fall from {listing(means.levels[-1:])}, "
            "list the levels from the control on, and pass alternative='decreasing'."
        )


def bartholomew(ordering: Ordering, direction: int, alpha: float) -> Outcome:
    """The likelihood-ratio test: Ē², or χ̄² if the variance is known.

    Two-sided, the p-value of the better direction is doubled. With several errors, the sums of
    squares are scaled as for the F test, and take its df.
    """
    ordering.means.check_all_estimable()
    mixture, space = mixture_for(ordering), Space(ordering.means)
    fit, df, scale = project(ordering, direction), space.joint.df, space.joint.scale
    fit = replace(fit, inside=scale * fit.inside, outside=scale * fit.outside)
    degrees = ordering.means.freedom.of(space.span)
    pvalue, error = (x * (1 if direction else 2) for x in mixture.sf(fit.inside, fit.outside, df))
    statistic = fit.inside if np.isinf(df) else fit.inside / (fit.inside + fit.outside + df)
    pvalue = min(pvalue, 1.0)
    if abs(pvalue - alpha) < error:
        warn(f"The p-value, {pvalue:.4g}, is within its simulation error ({error:.1e}) of alpha.")
    columns = {"statistic": statistic, "df": df, "pvalue": pvalue, "reject": pvalue < alpha}
    method = f"likelihood-ratio test ({'chi' if np.isinf(df) else 'E'}-bar squared)"
    if mixture.draws:
        method += f", its weights from {mixture.draws:,} seeded draws"
    return Outcome(
        ordering,
        pd.DataFrame(columns, index=pd.Index(["bartholomew"], name="contrast")),
        statistic,
        pvalue,
        method,
        ordering.means.origin.guarantee("exact" if direction else "conservative", degrees.shared),
        error,
        errors=degrees.errors,
    )
