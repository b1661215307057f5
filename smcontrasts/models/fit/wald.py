"""The solution of a fit whose coefficients and covariance are taken as statsmodels gives them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg
from statsmodels.genmod import families

from smcontrasts.core.arrays import Flags, Floats, covariance_root
from smcontrasts.core.errors import ContrastError, warn
from smcontrasts.core.means import MeanSet
from smcontrasts.models.fit.kinds import Kind, is_pooled
from smcontrasts.models.fit.observations import offsets_of, weightless
from smcontrasts.models.fit.solution import Decomposition, Solution, triangle

#: A covariance matrix has the square of its design's condition number.
_DOUBTFUL_CONDITION = 1e6
_UNIT_SCALE = families.Binomial, families.Poisson, families.NegativeBinomial


def wald_solution(results: Any, model: Any, kind: Kind, separated: Flags) -> Solution:
    """The design says what is estimable. Parameters after its columns, such as variances, go.

    Rows that are `separated` determine nothing.
    """
    design = model.wexog if kind.least_squares and model.wexog is not None else model.exog
    idle = weightless(model, kind) | separated
    if idle.any() and len(idle) == len(design):
        design = design * ~idle[:, None]
    width = design.shape[1]
    params = np.asarray(results.params, dtype=float)[:width]
    try:
        covariance = np.asarray(results.cov_params(), dtype=float)[:width, :width]
    except TypeError:
        raise ContrastError(
            "remove_data() came before this fit had computed its covariance, which is now lost. "
            "Fit again, and read results.bse before removing the data."
        ) from None
    except ValueError:
        covariance = np.full((width, width), np.nan)
    constraint = kind.constraint(results)
    free = (
        np.eye(width)
        if constraint is None
        else linalg.null_space(np.asarray(constraint)[:, :width])
    )
    factor = triangle(design)
    parts = Decomposition.of(factor, len(design))
    root = parts.root
    if constraint is not None:
        reduced = Decomposition.of(factor @ free, len(design))
        null = linalg.orth(parts.norms[:, None] * (free @ (reduced.null / reduced.norms[:, None])))
        parts, root = replace(parts, null=null), free @ reduced.root
    if separated.any():
        covariance = _without_divergence(results, kind, params, covariance, parts, root, separated)
    if not np.isfinite(covariance).all() or not np.isfinite(params).all():
        raise ContrastError(
            f"This {kind.name} fit has no finite covariance for its coefficients. Check that it "
            "converged, and that no cell is empty or has a single row."
        )
    if (np.diag(covariance) < 0).any():
        raise ContrastError(
            f"This {kind.name} fit gives a coefficient a negative variance. Simplify it."
        )
    if not separated.any():
        _check_converged(results, model, kind)
        _check_accuracy(
            parts, covariance, getattr(model, "rank", None) if kind.least_squares else None
        )
    df = np.inf
    if estimates_scale(results, kind):
        df = results.df_resid
        if idle.any():
            # Those rows add nothing to the scale's sum, so they must add nothing to its divisor.
            counts = 1.0 if model.freq_weights is None else np.asarray(model.freq_weights)
            df = float(np.sum(counts * ~idle)) - root.shape[1]
        covariance = covariance * (_true_scale(results, model, df) / results.scale)
    elif results.use_t and not is_pooled(results):
        df = getattr(results, "df_resid_inference", results.df_resid)
    solution = Solution(
        params, float(df), 1.0, parts.null, parts.norms, covariance, design_root=root
    )
    if constraint is None:
        return solution
    # In this form, what the constraint fixes has no variance at all, and not some rounding error.
    return replace(solution, root=free @ covariance_root(free.T @ covariance @ free))


def estimates_scale(results: Any, kind: Kind) -> bool:
    """Whether this is a GLM whose covariance is proportional to a scale estimated from the data."""
    if kind.name != "GLM" or is_pooled(results) or results.cov_type != "nonrobust":
        return False
    model = getattr(results, "results_constrained", results).model
    if isinstance(model.family, _UNIT_SCALE) and results.scale == 1:
        return False
    return not isinstance(getattr(model, "scaletype", None), float)  # which a later fit resets


def _true_scale(results: Any, model: Any, df: float) -> float:
    """statsmodels counts rows of no weight in the df, and leaves binomial trials out of X²."""
    total = results.scale * results.df_resid
    trials = getattr(model, "n_trials", None)
    if trials is not None and np.any(trials != 1) and results.model.exog is None:
        raise ContrastError("remove_data() has taken what this fit's scale needs. Fit again.")
    if trials is not None and np.any(trials != 1) and not np.isclose(total, results.deviance):
        total = results.pearson_chi2
    return float(total / df) if df > 0 else float(results.scale)


def _without_divergence(
    results: Any,
    kind: Kind,
    params: Floats,
    covariance: Floats,
    parts: Decomposition,
    root: Floats,
    separated: Flags,
) -> Floats:
    """The covariance of what the other rows determine, which the huge variances would swamp."""
    plain = kind.name in ("GLM", "Poisson", "Logit", "Probit") and not is_pooled(results)
    if plain and results.cov_type == "nonrobust" and results.model.exog is not None:
        model = results.model
        with np.errstate(all="ignore"):
            if kind.name == "GLM":
                weights = model.hessian_factor(params, scale=results.scale, observed=False)
                information = (model.exog.T * np.where(separated, 0.0, weights)) @ model.exog
            else:
                information = -model.hessian(params)
        return root @ np.linalg.pinv(root.T @ information @ root, hermitian=True) @ root.T
    away = np.eye(len(params)) - (parts.null / parts.norms[:, None]) @ (parts.null.T * parts.norms)
    return away @ covariance @ away.T


def _check_converged(results: Any, model: Any, kind: Kind) -> None:
    optimised = getattr(results, "results_constrained", results)
    retvals = getattr(optimised, "mle_retvals", None) or {}
    if not retvals.get("converged", getattr(optimised, "converged", True)):
        warn(f"This {kind.name} fit did not converge, so its estimates and errors are doubtful.")
    elif "offset" in offsets_of(model, kind) and not is_pooled(results):
        _check_offset(results, model, kind)


def _check_offset(results: Any, model: Any, kind: Kind) -> None:
    """statsmodels keeps a view of the user's offset. The fit must still be at its maximum."""
    if results.model.exog is None or (kind.name == "GEE" and model.constraint is not None):
        return
    if kind.name == "GEE":
        total = sum(map(np.sum, offsets_of(model, kind).values()))
        changed = not np.isclose(sum(map(np.sum, model.offset_li)), total, rtol=1e-12)
    else:
        score = model.score(np.asarray(results.params))
        changed = not score @ np.asarray(results.cov_params()) @ score < 1e-4
    if changed:
        warn(
            "The offset no longer matches the fit: it was edited since, or the fit stopped short "
            "of its maximum. Means are then wrong. Fit again, with a copy of the offset."
        )


def _check_accuracy(parts: Decomposition, covariance: Any, rank: int | None) -> None:
    scaled = covariance * np.outer(parts.norms, parts.norms)
    idle = np.trace(parts.null.T @ scaled @ parts.null)
    if idle > (1 - 1e-8) * np.trace(scaled) > 0 or (rank or np.inf) < parts.root.shape[1]:
        raise ContrastError(
            "The design's columns are collinear, or nearly, and statsmodels' covariance for this "
            "fit is spoilt by rounding. Drop redundant terms, centre the covariates and fit again."
        )
    lengths = np.linalg.norm(parts.root * parts.norms[:, None], axis=0)
    if lengths.max() > _DOUBTFUL_CONDITION * lengths.min():
        warn(
            "The design is nearly collinear, so this fit's covariance has few correct digits. "
            "Centre the covariates and fit again."
        )


def check_rank(means: MeanSet, by_design: MeanSet) -> None:
    """Refuse a sandwich covariance that gives no variance to some contrast that the design has."""
    for part, reference in zip(means.split(), by_design.split(), strict=True):
        basis = reference.standardised_contrasts()
        variances = np.linalg.eigvalsh(basis @ part.covariance @ basis.T)
        if len(basis) and variances[0] <= 1e-12 * variances[-1]:
            raise ContrastError(
                f"The fit's covariance gives some contrast of {means.term} no variance"
                f"{part.where}. There are too few clusters, or groups with no spread. Keep fewer "
                "levels with at=, or fit with the classical covariance."
            )
