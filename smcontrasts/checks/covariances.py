"""Do the groups of subjects have one covariance?

A difference is warned of only if it is plain, and large enough to misjudge some comparison.
"""

from __future__ import annotations

import numpy as np

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.checks.variances import BARTLETT, HARMLESS, VarianceCheck
from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.models.mixed.unstructured import has_enough, whitening
from smcontrasts.variance.repeated import WithinError


def check_groups(error: WithinError, scores: Floats) -> list[Check]:
    """For contrasts that give these `scores` to the cells of each group.

    Each value is standardised given the subject's earlier ones, which makes them independent even
    after dropout. The groups' variances are compared over all the visits, and at each.
    """
    subjects, covariance = error.subjects, error.covariances[0]
    variances = np.diag(covariance)
    if len(subjects.sizes) < 2 or variances.min() <= 1e-20 * variances.max():
        return []
    if np.linalg.eigvalsh(covariance / np.outer(variances**0.5, variances**0.5))[0] < 1e-8:
        return []
    residuals = np.nan_to_num(error.residuals)
    patterns, codes = np.unique(subjects.seen, axis=0, return_inverse=True)
    squares = (
        np.einsum("ist,it->is", whitening(covariance, patterns)[0][codes.ravel()], residuals) ** 2
    )
    size = len(covariance)
    tests = [
        _bartlett(error, squares, cells) for cells in [np.arange(size), *np.arange(size)[:, None]]
    ]
    tested = [(x.check(), 2 * (size if i else 1)) for i, x in enumerate(tests) if x.testable]
    if not tested:
        return []
    strongest, bound = min(tested, key=lambda pair: pair[0].pvalue * pair[1])
    pvalue, names = min(strongest.pvalue * bound, 1.0), tuple(x.name for x in subjects.between)
    caveat = None
    if pvalue < WARN_BELOW and _misjudged(error, scores):
        text = (
            f"The groups of {':'.join(names)} have plainly unequal covariances, so the pooled one "
            "misjudges some comparisons."
        )
        cure, remedy = "Pass use_var='unequal'.", {"use_var": "unequal"}
        if error.spherical_effects:
            cure, remedy = "Fit without sphericity, and pass use_var='unequal'.", {}
        elif (subjects.has_gaps or subjects.covariates) and not has_enough(subjects):
            cure = (
                "Pass use_var='unequal', on fewer visits if a group has too few subjects for all."
            )
            remedy = {}
        caveat = Caveat("covariance", f"{text} {cure}", (), {"pvalue": pvalue}, remedy)
    return [Check("covariance", names, strongest.statistic, pvalue, BARTLETT, caveat)]


def _bartlett(error: WithinError, squares: Floats, cells: Integers) -> VarianceCheck:
    subjects = error.subjects
    seen, counts = subjects.seen[:, cells], subjects.counts[:, cells]
    own, groups = squares[:, cells][seen], subjects.groups[np.nonzero(seen)[0]]
    df, each = (
        np.where(counts.min(axis=1) > 2, (counts - 1.0).sum(axis=1), 0),
        np.arange(len(counts)),
    )
    variances = np.bincount(groups, own) / df.clip(1)
    return VarianceCheck((), (), variances, df, counts.sum(axis=1), each, 0 * each, (own, groups))


def _misjudged(error: WithinError, scores: Floats) -> bool:
    """Whether the groups' own covariances change some contrast's variance by enough to matter."""
    subjects, residuals = error.subjects, np.nan_to_num(error.residuals)
    own = np.zeros_like(error.covariances)
    for group in range(len(own)):
        members = subjects.groups == group
        seen = subjects.seen[members].astype(float)
        own[group] = residuals[members].T @ residuals[members] / (seen.T @ seen - 1).clip(1)
    pooled = np.broadcast_to(np.average(own, axis=0, weights=subjects.sizes - 1), own.shape)
    scores = scores / np.sqrt(subjects.counts)
    found, assumed = (np.einsum("rgs,gst,rgt->r", scores, x, scores) for x in (own, pooled))
    return bool(((found < HARMLESS[0] * assumed) | (found > HARMLESS[1] * assumed)).any())
