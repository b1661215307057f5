"""Contrasts in units of the standard deviation of one observation."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, is_number
from smcontrasts.core.origin import Deviation
from smcontrasts.distributions.classical import t_critical
from smcontrasts.distributions.noncentral import t_limits
from smcontrasts.simultaneous.inference import Family


def effect_sizes(family: Family, alpha: float, sigma: Any) -> pd.DataFrame:
    """If one mean square gives both σ and the standard errors, t is noncentral t."""
    means, frame = family.means, family.frame
    unit = _unit(family, sigma)
    size, known = np.sqrt(unit.variance), frame["estimate"].notna().to_numpy()
    estimates = (frame["estimate"].to_numpy() - family.null.value * family.space.absolute) / size
    errors, df = frame["std_err"].to_numpy() / size, frame["df"].to_numpy()
    exact = not means.origin.approximate
    if sigma is None and unit.variance == means.origin.mean_square and (df[known] == unit.df).all():
        limits = np.full((2, len(frame)), np.nan)
        limits[:, known] = (
            t_limits(estimates[known] / errors[known], unit.df, alpha) * errors[known]
        )
    else:
        exact = exact and sigma is not None and means.freedom.of(family.rows).exact
        spread = np.hypot(
            t_critical(alpha, df.clip(max=1e12), 2) * errors,
            t_critical(alpha, np.inf, 2) * estimates / np.sqrt(2 * unit.df),
        )
        limits = estimates + np.outer([-1, 1], spread)
    columns = {"estimate": estimates, "lower": limits[0], "upper": limits[1], "sigma": size}
    words = {"interval": "exact" if exact else "approximate", "sigma_is": unit.name}
    return pd.DataFrame(columns, frame.index).assign(**words, **_paired(family, alpha))


def _paired(family: Family, alpha: float) -> dict[str, Floats]:
    """Cohen's d_z: a contrast within subjects over the deviation of their own scores on it."""
    means, frame, pairing = family.means, family.frame, family.means.pairing
    if pairing is None or means.origin.estimand == "slope":
        return {}
    if np.isnan(sizes := pairing.deviations(rows := family.rows.dense())).all():
        return {}
    estimates, errors, df = frame[["estimate", "std_err", "df"]].to_numpy().T
    estimates, errors = estimates / sizes, errors / sizes
    if pairing.df is not None:  # its own t, even if the tests pool their errors
        lengths = np.linalg.norm(pairing.scores(rows).sum(axis=1), axis=1).clip(1e-300)
        errors = np.sqrt(family.rows.variances(means.by_design.covariance)) / lengths
        df = np.full(len(rows), pairing.df)
    limits = np.full((2, len(rows)), np.nan)
    for row in np.flatnonzero(np.isfinite(estimates)):
        limits[:, [row]] = t_limits(estimates[[row]] / errors[row], df[row], alpha)
    lower, upper = limits * errors
    return {"d_z": estimates, "d_z_lower": lower, "d_z_upper": upper}


def _unit(family: Family, sigma: Any) -> Deviation:
    if family.means.origin.ranked:
        raise ContrastError("Differences of relative effects are effect sizes as they stand.")
    if sigma is not None:
        if not is_number(sigma) or not 0 < sigma < np.inf:
            raise ContrastError("sigma must be a positive number: a known standard deviation.")
        return Deviation(float(sigma) ** 2, np.inf, "given")
    if (unit := family.means.origin.deviation) is None:
        raise ContrastError(
            "These estimates come with no standard deviation of one observation. Pass one as "
            "sigma=, or for strata use random= in place of error=."
        )
    return unit
