"""Do the groups of subjects have one covariance? Do a mixed model's random effects explain it?

Either is warned of only if the departure is plain, and large enough to misjudge some comparison.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.checks.variances import BARTLETT, HARMLESS, VarianceCheck
from smcontrasts.core.arrays import Floats, Integers, inverse_root
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.models.adapters.mixed import Mixed
from smcontrasts.models.mixed.unstructured import entry_slopes, has_enough, summed_traces, whitening
from smcontrasts.models.reading import Fit, FormulaFit
from smcontrasts.variance.repeated import WithinError

_SCORE = Cited("a score test against an unstructured covariance", ("Rao 1948",))
#: A mixed model is checked on up to so many visits, and on a seeded sample of so many subjects.
_MOST_VISITS, _MOST_SUBJECTS = 15, 2000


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


def check_random_effects(fit: Fit) -> list[Check]:
    """For a mixed model whose groups have each visit at most once."""
    adapter = fit.adapter
    if not (
        isinstance(adapter, Mixed) and isinstance(fit, FormulaFit) and adapter.has_plain_effects
    ):
        return []
    subjects = adapter.group_codes
    for name, visits in _visits(fit, subjects):
        statistic, df, ratios = _score_test(fit, adapter, subjects, visits)
        if df < 1:
            return []
        pvalue, caveat = float(special.chdtrc(df, statistic)), None
        if pvalue < WARN_BELOW and not HARMLESS[0] < ratios.min() <= ratios.max() < HARMLESS[1]:
            text = (
                f"The random effects cannot explain the covariance over {name}: some comparisons "
                f"have {max(ratios.min(), 0):.1f} to {ratios.max():.1f} times the variance that "
                "the model gives them."
            )
            cure = " Fit by smc.RepeatedMeasures(...).fit(missing='keep'), which leaves it free."
            printed = f"{text} Fit an unstructured covariance."
            if _has_other_changes(fit, name, subjects, visits):
                cure = " Fit by smf.ols with cov_type='cluster', and pass df='bell-mccaffrey'."
                printed = f"{text} Take errors that are robust to the clusters."
            caveat = Caveat("covariance", text + cure, (), {"pvalue": pvalue}, in_print=printed)
        return [Check("covariance", (name,), statistic, pvalue, _SCORE, caveat)]
    return []


def _visits(fit: FormulaFit, subjects: Integers) -> Iterator[tuple[str, Integers]]:
    """The variables that tell a subject's rows apart, and whose values most subjects share."""
    variables, count = fit.variables, subjects.max() + 1
    for name in [*variables.categories, *variables.covariates]:
        if (column := variables.column(name)).ndim > 1:
            continue
        codes, levels = pd.factorize(column, sort=True)
        size = len(levels)
        shared = 1 < size <= _MOST_VISITS and 2 * len(codes) > size * count
        if shared and count >= size + 4 and np.bincount(subjects * size + codes).max() == 1:
            yield name, codes


def _has_other_changes(fit: FormulaFit, name: str, subjects: Integers, visits: Integers) -> bool:
    """Whether a variable is fixed neither by subject nor by visit, as `RepeatedMeasures` needs."""
    others = {*fit.variables.categories, *fit.variables.covariates} - {name}
    frames = (pd.DataFrame(fit.variables.column(x)).reset_index(drop=True) for x in others)
    return any(
        all(frame.groupby(by).nunique().max(axis=None) > 1 for by in (subjects, visits))
        for frame in frames
    )


def _score_test(
    fit: FormulaFit, adapter: Mixed, subjects: Integers, visits: Integers
) -> tuple[float, float, Floats]:
    """The χ², allowing for heavy tails, its df, and some ratios of variances.

    Those are what one step of scoring would do to each visit, each difference and their mean.
    """
    count = subjects.max() + 1
    drawn = np.random.default_rng(0).permutation(count)[subjects]
    kept, share = drawn < _MOST_SUBJECTS, min(_MOST_SUBJECTS / count, 1.0)
    places = drawn[kept], visits[kept]

    def table(columns: Floats) -> Floats:
        spread = np.zeros((places[0].max() + 1, visits.max() + 1, columns.shape[1]))
        spread[places] = columns[kept]
        return spread

    fitted = fit.exog @ fit.solution.estimates(np.eye(fit.exog.shape[1]))
    effects, residual, parameters = adapter.scaled_effects
    seen, effects = table(np.ones((len(kept), 1)))[..., 0] > 0, table(effects)
    covariances = effects @ effects.swapaxes(1, 2) + residual * np.eye(seen.shape[1])
    halves = whitening(covariances, seen)[0]
    white = halves @ table((fit.endog - fitted)[:, None])
    design = halves @ table(fit.exog @ fit.solution.unit_root)
    design = design @ inverse_root(np.tensordot(design, design, ([0, 1], [0, 1]))) * share**0.5
    weights, slopes = halves.swapaxes(1, 2) @ halves, entry_slopes(seen.shape[1])
    pulls = halves.swapaxes(1, 2) @ np.concatenate([white, design], axis=2)
    scores = np.tensordot(
        slopes, np.tensordot(pulls, pulls, ([0, 2], [0, 2])) - weights.sum(axis=0)
    )
    root = inverse_root(summed_traces(weights, weights, slopes))
    lengths, counts = np.sum(white**2, axis=(1, 2)), seen.sum(axis=1)
    kurtosis = (
        np.sum(lengths**2) / np.sum(counts * (counts + 2)) * (counts.sum() / lengths.sum()) ** 2
    )
    statistic = np.sum((scores @ root) ** 2) / 2 / max(kurtosis, 1.0)
    unit = np.eye(seen.shape[1])
    first, second = np.tril_indices(len(unit), -1)
    rows = np.vstack([unit, unit[first] - unit[second], np.ones(len(unit))])
    together = seen.T.astype(float) @ seen
    rows = rows[np.einsum("rs,st,rt->r", rows != 0, together == 0, rows != 0) == 0]
    usual = (covariances * seen[:, :, None] * seen[:, None]).sum(axis=0) / together.clip(1)
    change = np.tensordot(root @ (scores @ root), slopes, 1)
    extra, own = (np.einsum("rs,st,rt->r", rows, x, rows) for x in (change, usual))
    return float(statistic), root.shape[1] - parameters, 1 + extra / own
