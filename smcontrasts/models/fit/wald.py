"""The solution of a fit whose coefficients and covariance are taken as statsmodels gives them."""

from __future__ import annotations

from typing import Any

import numpy as np

from smcontrasts.core.errors import ContrastError, warn
from smcontrasts.core.means import MeanSet
from smcontrasts.models.fit.solution import Decomposition, Solution, triangle

#: A covariance matrix has the square of its design's condition number.
_DOUBTFUL_CONDITION = 1e6


def wald_solution(results: Any, model: Any, kind: str) -> Solution:
    """The design says what is estimable. Parameters after its columns, such as variances, go."""
    design = model.exog if getattr(model, "wexog", None) is None else model.wexog
    for name in ("freq_weights", "var_weights", "weights" if kind == "GEE" else ""):
        weights: Any = getattr(model, name, None)
        if np.shape(weights) == (len(design),) and not np.all(weights):
            design = design * (np.asarray(weights) != 0)[:, None]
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
    if not np.isfinite(covariance).all() or not np.isfinite(params).all():
        raise ContrastError(
            f"This {kind} fit has no finite covariance for its coefficients. Check that it "
            "converged, and that no cell is empty or has a single row."
        )
    if (np.diag(covariance) < 0).any():
        raise ContrastError(
            f"This {kind} fit gives a coefficient a negative variance. Simplify it."
        )
    optimised = getattr(results, "results_constrained", results)
    retvals = getattr(optimised, "mle_retvals", None) or {}
    if not retvals.get("converged", getattr(optimised, "converged", True)):
        warn(f"This {kind} fit did not converge, so its estimates and errors are doubtful.")
    else:
        _check_offset(results, model, kind)
    parts = Decomposition.of(triangle(design), len(design))
    _check_accuracy(parts, covariance, getattr(model, "rank", None))
    df = getattr(results, "df_resid_inference", results.df_resid) if results.use_t else np.inf
    return Solution(
        params, float(df), 1.0, parts.null, parts.norms, covariance, design_root=parts.root
    )


def _check_offset(results: Any, model: Any, kind: str) -> None:
    """statsmodels keeps a view of the user's offset. The fit must still be at its maximum."""
    if getattr(model, "offset", None) is None or results.model.exog is None:
        return
    if kind == "GEE":
        exposure = getattr(model, "exposure", None)
        total = np.sum(model.offset) + (0.0 if exposure is None else np.sum(exposure))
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
