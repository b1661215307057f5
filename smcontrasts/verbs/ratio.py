"""`ratio`: Fieller's set for a ratio of coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_probability
from smcontrasts.models.combinations import combination
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike
from smcontrasts.surfaces.equations import ratio_set
from smcontrasts.surfaces.roots import ConfidenceSet


def ratio(
    source: SourceLike,
    numerator: Any,
    denominator: Any,
    *,
    alpha: float = 0.05,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    error: str | None = None,
) -> ConfidenceSet:
    """Fieller's confidence set for a ratio of two linear combinations of coefficients.

    Parameters
    ----------
    source : fitted model or Means
        The coefficients are the model's `params`, or the means by label.
    numerator, denominator : str, dict or array
        Such as "Intercept + 2*x", {"x": -1}, or a multiplier for each coefficient.
    alpha : float
    df, use_var, random, error
        As in `means`.

    Examples
    --------
    >>> fit = smf.ols("weight ~ group", smc.datasets.load("plant_growth")).fit()
    >>> smc.ratio(smc.means(fit), "trt2", "ctrl").estimates.round(3).tolist()
    [1.098]
    """
    check_probability("alpha", alpha)
    read = read_source(source, ErrorChoice(error, use_var, random, df), formula=False)
    beta = read.coefficients()
    if not all(isinstance(x, str | Mapping | pd.Series) for x in (numerator, denominator)):
        beta = replace(beta, origin=beta.origin.warning(*beta.by_position))
    top = combination(numerator, beta.names, "numerator")
    bottom = combination(denominator, beta.names, "denominator")
    rows, constants = (np.array(parts) for parts in zip(top, bottom, strict=True))
    return delivered(ratio_set(beta, rows, constants, alpha), read)
