"""Do a mixed model's random effects explain the covariance over the visits?

A departure is warned of only if it is plain, and large enough to misjudge some comparison.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.checks.variances import HARMLESS
from smcontrasts.core.arrays import Floats, Integers, inverse_root
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.models.adapters.mixed import Mixed
from smcontrasts.models.mixed.unstructured import entry_slopes, summed_traces, whitening
from smcontrasts.models.reading import Fit, FormulaFit

_SCORE = Cited("a score test against an unstructured covariance", ("Rao 1948",))
#: A mixed model is checked on up to so many visits, and on a seeded sample of so many subjects.
_MOST_VISITS, _MOST_SUBJECTS = 15, 2000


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
