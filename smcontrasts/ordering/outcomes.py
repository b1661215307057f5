"""One group's ordered test, by each kind of method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.origin import Guarantee
from smcontrasts.core.reference import TESTS
from smcontrasts.display.words import kind_of_test
from smcontrasts.distributions.mixtures import Mixture
from smcontrasts.ordering.geometry import Candidate, Geometry, check_chain
from smcontrasts.ordering.order import Ordering
from smcontrasts.ordering.rivals import Projection, likeliest, mixture_for, project, williams_rows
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
    caveats: tuple[Caveat, ...]
    guarantee: Guarantee = "exact"
    error: float = 0.0
    rows: Matrix | None = None
    candidate: Candidate | None = None
    errors: tuple[str, ...] = ()


def run(ordering: Ordering, method: Any, direction: int, alpha: float) -> Outcome:
    """The test by a method's name, or by the user's contrast."""
    rivals = {"williams": williams, "bartholomew": bartholomew}
    if ordering.means.judged_by:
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
    outcome = _of_row(
        ordering, family, 0, f"{kind_of_test(ordering.means, frame['df'])} test", caveats
    )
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


def bartholomew(ordering: Ordering, direction: int, alpha: float) -> Outcome:
    """The likelihood-ratio test: Ē², or χ̄² if the variance is known.

    Two-sided, the p-value of the better direction is doubled. With several errors, the sums of
    squares are scaled as for the F test, and take its df.
    """
    ordering.means.check_all_estimable()
    space, small = Space(ordering.means), ordering.means.freedom.kind.small_groups
    degrees = ordering.means.freedom.of(space.span)
    if reference := ordering.means.judged_by:
        mixture, fit, df = _by_likelihood(ordering, direction)
    elif small:
        mixture, fit, df = _in_small_groups(ordering, direction)
    else:
        mixture, fit, df = mixture_for(ordering), project(ordering, direction), space.joint.df
        scale = space.joint.scale
        fit = replace(fit, inside=scale * fit.inside, outside=scale * fit.outside)
    tail = mixture.sf(fit.inside, None if small or reference else fit.outside, df)
    pvalue, error = (x * (1 if direction else 2) for x in tail)
    statistic = fit.inside if np.isinf(df) else fit.inside / (fit.inside + fit.outside + df)
    pvalue, origin = min(pvalue, 1.0), ordering.means.origin
    if abs(pvalue - alpha) < error:
        text = f"The p-value, {pvalue:.4g}, is within its simulation error ({error:.1e}) of alpha."
        origin = origin.warning(Caveat("accuracy", text, figures={"error": error}))
    columns = {"statistic": statistic, "df": df, "pvalue": pvalue, "reject": pvalue < alpha}
    method = f"likelihood-ratio test ({'chi' if np.isinf(df) else 'E'}-bar squared)"
    if reference:
        method = f"{reference.name.text} test under the order (chi-bar squared)"
    elif origin.no_squares:
        method += " on the estimates, taken as normal"
    if mixture.draws:
        method += f", its weights from {mixture.draws:,} seeded draws"
    return Outcome(
        ordering,
        pd.DataFrame(columns, index=pd.Index(["bartholomew"], name="contrast")),
        statistic,
        pvalue,
        method,
        origin.caveats,
        origin.guarantee("exact" if direction else "conservative", degrees.shared),
        error,
        errors=degrees.errors,
    )


def _in_small_groups(ordering: Ordering, direction: int) -> tuple[Mixture, Projection, float]:
    """The order fitted as if there were one variance, and judged by the error of that contrast.

    A fit that was weighted by the estimated variances would lean on the groups that look quiet.
    """
    means, even = ordering.means, replace(ordering, means=ordering.means.by_design)
    fit, steps = project(even, direction), ordering.cone.inequalities
    contrast = steps[0]
    if fit.inside:
        span = Space(even.means).standardised
        contrast = span @ fit.values @ span
    share = (contrast @ even.means.covariance @ contrast) / (contrast @ means.covariance @ contrast)
    df = float(means.freedom.of(contrast[None]).far_df[0])
    fit = replace(fit, inside=share * fit.inside, outside=share * fit.outside)
    return mixture_for(even), fit, df


def _by_likelihood(ordering: Ordering, direction: int) -> tuple[Mixture, Projection, float]:
    """The score's projection on the order (Silvapulle and Silvapulle 1995), or the deviance."""
    reference, outline = ordering.means.judged_by, replace(ordering, means=ordering.means.outline)
    assert reference is not None
    fit = project(outline, direction)
    if reference.name == TESTS["lr"]:
        fit = replace(fit, inside=likeliest(ordering, direction)[1], outside=0.0)
    return mixture_for(outline), fit, float(ordering.means.freedom.of().df)
