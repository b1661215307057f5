"""Means that were averaged on the response's scale, beyond a model's link.

They are kept on that scale, where their contrasts are differences. `scale="response"` takes them to
another by the delta method: the logarithm for their ratios, or the model's link for themselves.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Inverse, Link
from smcontrasts.core.means import MeanSet


def for_tests(means: MeanSet, scale: str, *, ratios: bool) -> MeanSet:
    """`means` on the scale of the tests of their `ratios`, or of their own values."""
    origin = means.origin
    if scale != "response" or (standardised := origin.standardised) is None:
        return means
    if means.judged_by and not ratios:  # its tests of the means are the same on any scale
        return means
    link, forward = standardised.link, standardised.forward
    if ratios:
        steps, name, forward = (Inverse(np.exp, np.exp),), link.response, np.log
        link = Link("log", name, steps, ratio=standardised.ratio, ratio_of=name, of_model=True)
    with np.errstate(all="ignore"):
        values = forward(means.wald.estimates)
        slopes = 1 / link.slopes(values)
    known = np.isfinite(values) & np.isfinite(slopes)
    slopes = np.where(known, slopes, 1.0)
    return replace(
        means,
        values=np.where(known, values, 0.0),
        covariance=means.covariance * np.outer(slopes, slopes),
        freedom=means.freedom.mapped(lambda matrix: slopes[:, None] * matrix),
        aliasing=np.eye(len(means))[:, ~known],
        origin=replace(origin, link=link, standardised=None),
        judged_by=means.refitting and means.refitting.transformed(forward, link),
    )


def for_showing(means: MeanSet, scale: str) -> MeanSet:
    """`means`, whose own intervals stay within the response's range if `scale` is "response"."""
    if (standardised := means.origin.standardised) is None:
        return means
    standardised = replace(standardised, within_range=scale == "response")
    return means.with_origin(replace(means.origin, standardised=standardised))


def check_untied(means: MeanSet) -> None:
    """Refuse a table of Wald tests whose rank would fall under their null hypotheses."""
    for part in means.split() if means.link_rows is not None else []:
        known = np.eye(len(part))[part.estimable]
        if link_rank(part, known) < len(known):
            raise ContrastError(
                f"The model ties these {means.origin.estimand}s together, which leaves them no "
                "analysis of variance. Make it of the fit, or fit the interaction."
            )


def link_rank(means: MeanSet, basis: Floats) -> int:
    """How many of the orthonormal combinations `basis` the model leaves free on the link scale."""
    assert means.link_rows is not None
    lengths = np.linalg.svd(basis @ means.link_rows, compute_uv=False)
    return int(np.count_nonzero(lengths > 1e-8 * np.abs(means.link_rows).max(initial=0)))
