"""The fixed effects of a MixedLM, with Kenward and Roger's or Satterthwaite's degrees of freedom.

The estimates and their covariance are computed again from the fit's variances. statsmodels' own
take a variance of zero for an infinite one, and its optimisers often stop short near zero.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats, inverse_root
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.components import Approximation, Components
from smcontrasts.core.error_kinds import KENWARD_ROGER, SATTERTHWAITE
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.origin import Deviation, Origin
from smcontrasts.models.fit.solution import Decomposition, Solution, triangle
from smcontrasts.models.mixed import data
from smcontrasts.models.mixed.likelihood import Likelihood, maximise

#: Deviances above the least: one that is lost in the variances' own error, and one worth a warning.
_NEGLIGIBLE, _SHORT = 1e-3, 0.5
_NO_RESIDUAL = (
    "This MixedLM has no residual variance: it fits the response exactly, or it failed. If the "
    "response has one value for each group, fit one row of each by smf.ols."
)


def mixed_solution(
    results: Any, model: Any, method: Any, origin: Origin
) -> tuple[Solution, Origin, data.Variances]:
    """With the variances that were used.

    `method` is "kenward-roger" or "satterthwaite"; by default the first, if the fit allows.
    """
    if method == "kenward-roger" and not results.reml:
        raise ContrastError(
            "df='kenward-roger' needs REML variances, and this fit is by maximum likelihood. Fit "
            "with reml=True, or use df='satterthwaite'."
        )
    structure = data.read_structure(results)
    assert structure is not None
    parts = Decomposition.of(triangle(np.asarray(model.exog, float)), len(model.exog))
    basis, response = model.exog @ parts.root, np.asarray(model.endog, float)
    scores = response @ basis
    residuals = response - basis @ scores
    unit = float(np.sqrt(np.mean(residuals**2)))
    if not (unit > 1e-13 * np.abs(response).max() and results.scale > 1e-14 * unit**2):
        raise ContrastError(_NO_RESIDUAL)
    stacks = data.read_stacks(model, structure, np.column_stack([basis, residuals / unit]))
    if results.scale < 1e-2 * unit**2 and data.fits_exactly(stacks):
        raise ContrastError(_NO_RESIDUAL)
    roots, found, origin = _at_maximum(results, stacks, structure, unit, origin)
    found, turn = _rebased(found, stacks)
    root = unit * parts.root @ turn
    if not found.informed.all():
        text = (
            "The fixed effects already tell the levels of a random term apart, so its variance is "
            "not estimated, and comparisons of those levels are not valid. Keep it in one place."
        )
        origin = origin.flagged(Caveat("units", text))
    if method == "satterthwaite" or not results.reml:
        kind = SATTERTHWAITE
        approximation = Approximation.FAI_CORNELIUS
        covariance = found.covariance
        spread = _observed_spread(found, structure.squaring, roots)
        assumed = "Mixed model, with Satterthwaite's df."
    else:
        kind, approximation = KENWARD_ROGER, Approximation.KENWARD_ROGER
        spread = inverse_root(found.expected * np.outer(found.informed, found.informed) / 2)
        covariance = found.inflated(spread @ spread.T)
        assumed = "Mixed model, with Kenward and Roger's standard errors and df."
    if not results.reml:
        assumed += " Maximum likelihood understates small samples' variances; REML does not."
    slopes = found.shares @ found.covariance  # Φ's slope in each parameter
    freedom = Components.of_slopes(
        root, slopes, found.values, spread, parts.root, kind, approximation
    )
    solution = Solution(
        parts.root @ scores + root @ found.estimates,
        np.inf,
        1.0,
        parts.null,
        parts.norms,
        root=root @ np.linalg.cholesky((covariance + covariance.T) / 2),
        design_root=parts.root,
        freedom=freedom,
    )
    each = sum(x.copies * np.einsum("jgaa->j", x.slopes) for x in stacks) / len(response)
    total, name = float(each @ found.values), "the root of a row's total variance, on average"
    deviation = Deviation(unit**2 * total, 2 * total**2 / float(np.sum((each @ spread) ** 2)), name)
    origin = replace(origin, approximate=True, no_squares="this MixedLM fit", deviation=deviation)
    return (
        solution,
        replace(origin, assumed=(assumed,)),
        structure.variances(unit**2 * found.values),
    )


def _at_maximum(
    results: Any, stacks: list[data.Stack], structure: data.Structure, unit: float, origin: Origin
) -> tuple[Floats, Likelihood, Origin]:
    """The fit's own parameters, unless they fall short of the maximum; and a note if they do."""
    roots, squaring = structure.roots(results) / unit, structure.squaring
    own = Likelihood(stacks, squaring @ roots @ roots, results.reml)
    collapsed, informed = data.collapsed_terms(results), own.informed
    step = own.gradient @ inverse_root(own.expected * np.outer(informed, informed))
    if not collapsed and step @ step < _NEGLIGIBLE:
        return roots, own, origin
    # A root of zero is always a stationary point, so start away from it.
    diagonal = np.einsum("jjj->j", squaring) > 0
    start = np.where(diagonal, np.maximum(roots, 0.1 * roots[-1]), roots)
    better = maximise(stacks, squaring, start, results.reml)
    best = Likelihood(stacks, squaring @ better @ better, results.reml)
    gain = own.deviance - best.deviance
    if gain < _NEGLIGIBLE and not collapsed:
        return roots, own, origin
    # The model has only its latest fit's penalty, so a fit that is at the maximum is not asked.
    if gain >= _NEGLIGIBLE and results.model.fe_pen is not None:
        raise ContrastError(
            "This model was fitted with fe_pen, and these variances are not those of the plain "
            "likelihood. Fit it again with .fit(), and no penalty."
        )
    cause = (
        f"The variance of {', '.join(collapsed)} collapsed to zero, which statsmodels takes as "
        "infinite"
        if collapsed
        else f"The fit stopped short of its maximum, by {gain / 2:.2g} in log likelihood"
    )
    note = Caveat(
        "optimiser",
        f"{cause}. These figures are from the true maximum, and may differ from the fit's own. "
        "To see that fit, try .fit(method='powell').",
    )
    origin = origin.flagged(note) if collapsed or gain > _SHORT else origin.noting(note)
    return (better, best, origin) if gain > 0 else (roots, own, origin)


def _rebased(found: Likelihood, stacks: list[data.Stack]) -> tuple[Likelihood, Floats]:
    """In coordinates in which Φ is the identity, and the matrix that leads back from them.

    Otherwise the rounding in a large variance between groups swamps a small one within them.
    """
    variances, axes = np.linalg.eigh((found.covariance + found.covariance.T) / 2)
    if not variances[0] > 1e-13 * variances[-1]:
        raise ContrastError(_NO_RESIDUAL)
    turn = axes * np.sqrt(variances)
    turned = [replace(x, columns=x.columns @ linalg.block_diag(turn, 1.0)) for x in stacks]
    return Likelihood(turned, found.values, found.reml), turn


def _observed_spread(found: Likelihood, squaring: Floats, roots: Floats) -> Floats:
    """A root of the parameters' covariance, by way of their roots. One at zero counts as known."""
    slopes = 2 * squaring @ roots * found.informed[:, None]
    bends = 2 * np.tensordot(found.gradient * found.informed, squaring, 1)
    return slopes @ inverse_root((slopes.T @ found.observed @ slopes + bends) / 2, 1e-8)
