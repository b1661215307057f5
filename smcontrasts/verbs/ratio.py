"""`ratio`: Fieller's set for a ratio of coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_probability
from smcontrasts.models.fit.combinations import combination
from smcontrasts.sources.means import Means
from smcontrasts.surfaces.equations import ratio_set
from smcontrasts.surfaces.roots import ConfidenceSet
from smcontrasts.verbs.inputs import coefficients_of


def ratio(
    source: Any,
    numerator: Any,
    denominator: Any,
    *,
    alpha: float = 0.05,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
) -> ConfidenceSet:
    """Fieller's confidence set for a ratio of two linear combinations of coefficients.

    Parameters
    ----------
    source : fitted model or Means
        The coefficients are the model's `params`, or the means by label.
    numerator, denominator : str, dict or array
        Such as "Intercept + 2*x", {"x": -1}, or a multiplier for each coefficient.
    alpha : float
    df, use_var, random
        As in `means`.

    Examples
    --------
    >>> fit = smf.ols("weight ~ group", smc.datasets.load("plant_growth")).fit()
    >>> smc.ratio(smc.means(fit), "trt2", "ctrl").estimates.round(3).tolist()
    [1.098]
    """
    check_probability("alpha", alpha)
    beta = coefficients_of(source, ErrorChoice(None, use_var, random, df))
    if isinstance(source, Means) and not all(
        isinstance(x, str | Mapping | pd.Series) for x in (numerator, denominator)
    ):
        source._set.warn_if_misordered("Multipliers given by position")
    top = combination(numerator, beta.names, "numerator")
    bottom = combination(denominator, beta.names, "denominator")
    return ratio_set(beta, np.array([top[0], bottom[0]]), np.array([top[1], bottom[1]]), alpha)
