"""Bartholomew's likelihood-ratio test, under each kind of error and reference."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.permuted import Randomisation
from smcontrasts.core.reference import TESTS
from smcontrasts.distributions.empirical import Tails
from smcontrasts.distributions.mixtures import Mixture, multipliers
from smcontrasts.ordering.metric import Metric
from smcontrasts.ordering.order import Ordering
from smcontrasts.ordering.outcome import Outcome
from smcontrasts.ordering.rivals import Projection, faces, likeliest, mixture_for, project
from smcontrasts.simultaneous.space import Space


def bartholomew(ordering: Ordering, direction: int, alpha: float) -> Outcome:
    """The likelihood-ratio test: Ē², or χ̄² if the variance is known.

    Two-sided, the p-value of the better direction is doubled. With several errors, the sums of
    squares are scaled as for the F test, and take its df.
    """
    ordering.means.check_all_estimable()
    space, small = Space(ordering.means), ordering.means.freedom.kind.small_groups
    degrees, studentised = ordering.means.freedom.of(space.span), ordering.means.studentised
    if studentised and (randomisation := studentised.under(space.span)):
        return _by_permutation(ordering, randomisation, direction, alpha)
    small = small or ordering.means.origin.ranked
    if reference := ordering.means.refitting:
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
    method = f"likelihood-ratio test ({'chi' if np.isinf(df) else 'E'}-bar squared)"
    if reference:
        method = f"{reference.name.text} test under the order (chi-bar squared)"
    elif origin.no_squares:
        method += " on the estimates, taken as normal"
    if mixture.draws:
        method += f", its weights from {mixture.draws:,} seeded draws"
    return Outcome(
        ordering,
        _frame(statistic, df, pvalue, alpha),
        statistic,
        pvalue,
        method,
        origin.caveats,
        origin.guarantee("exact" if direction else "conservative", degrees.shared),
        error,
        errors=degrees.errors,
    )


def _frame(statistic: float, df: float, pvalue: float, alpha: float) -> pd.DataFrame:
    columns = {"statistic": statistic, "df": df, "pvalue": pvalue, "reject": pvalue < alpha}
    return pd.DataFrame(columns, index=pd.Index(["bartholomew"], name="contrast"))


def _by_permutation(
    ordering: Ordering, randomisation: Randomisation, direction: int, alpha: float
) -> Outcome:
    """Ē² against its permutations, studentised as for small groups. With one variance it is Ē²."""
    means, metric = ordering.means, Metric(ordering.means.by_design.covariance)
    rows = np.array([metric.contrast(axis) for axis in np.eye(len(means) - 1)])
    _, normals = faces(ordering, metric)
    df = float(np.mean(means.freedom.of(rows).df))

    def statistics(scores: Floats, covariances: Floats) -> Floats:
        found = []
        for z in [direction * scores] if direction else [scores, -scores]:
            fitted = z + np.array([multipliers(normals.T, own) for own in z]) @ normals
            inside, total = np.sum(fitted**2, axis=1), np.sum(z**2, axis=1)
            variances = np.einsum("bi,bij,bj->b", fitted, covariances, fitted) / inside.clip(1e-300)
            found.append(inside / (total + df * variances.clip(1e-300)) * (inside > 1e-20 * total))
        return np.max(found, axis=0)

    permuted, observed = randomisation.permuted, next(randomisation.scores(rows, observed=True))
    batches = (statistics(*batch)[:, None] for batch in randomisation.scores(rows))
    statistic = statistics(*observed)
    tails = Tails.of(batches, statistic, permuted.count, 0.0, complete=permuted.complete)
    permuted, pvalue = replace(permuted, least=float(tails.least[0])), float(tails.pvalues[0])
    return Outcome(
        ordering,
        _frame(float(statistic[0]), df, pvalue, alpha),
        float(statistic[0]),
        pvalue,
        "permutation test of E-bar squared",
        (*means.origin.caveats, *permuted.caveats(alpha, f"for {means.term}{means.where}")),
        "exact" if permuted.exact else "approximate",
        permuted.error(pvalue),
        permuted=permuted,
    )


def _in_small_groups(ordering: Ordering, direction: int) -> tuple[Mixture, Projection, float]:
    """The order fitted as if there were one variance, and judged by the error of that contrast.

    A fit that was weighted by the estimated variances would lean on the groups that look quiet.
    """
    means, even = ordering.means.outline, replace(ordering, means=ordering.means.by_design)
    fit, steps = project(even, direction), ordering.cone.inequalities
    contrast = steps[0]
    if fit.inside:
        span = Space(even.means).standardised
        contrast = span @ fit.values @ span
    share = (contrast @ even.means.covariance @ contrast) / (contrast @ means.covariance @ contrast)
    degrees = means.freedom.of(contrast[None])
    df = float((degrees.df if degrees.far_df is None else degrees.far_df)[0])
    fit = replace(fit, inside=share * fit.inside, outside=share * fit.outside)
    return mixture_for(even), fit, df


def _by_likelihood(ordering: Ordering, direction: int) -> tuple[Mixture, Projection, float]:
    """The score's projection on the order (Silvapulle and Silvapulle 1995), or the deviance."""
    reference, outline = ordering.means.refitting, replace(ordering, means=ordering.means.outline)
    assert reference is not None
    fit = project(outline, direction)
    if reference.name == TESTS["lr"]:
        fit = replace(fit, inside=likeliest(ordering, direction)[1], outside=0.0)
    return mixture_for(outline), fit, float(ordering.means.freedom.of().df)
