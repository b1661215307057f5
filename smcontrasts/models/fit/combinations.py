"""A fit's coefficients, and linear combinations of them as users write them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.coefficients import Coefficients
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.models.fit.reading import Fit
from smcontrasts.variance.spread import spread_of


def read_coefficients(fit: Fit, choice: ErrorChoice) -> Coefficients:
    """The coefficients in the order of `params`."""
    solution, rows = fit.solution, np.eye(len(fit.names))
    values, spread = solution.estimates(rows), spread_of(fit, rows, choice, fit.origin)
    return Coefficients(
        fit.names, values, spread.root, spread.freedom, solution.null, solution.norms, spread.origin
    )


def combination(given: Any, names: Sequence[str], what: str) -> tuple[Floats, float]:
    """The multipliers of the coefficients, and a constant, from text, a dict or a vector."""
    if isinstance(given, str):
        if not given.strip():
            raise ContrastError(f"The {what} is empty. The coefficients are {listing(names)}.")
        try:
            parsed = patsy.DesignInfo(list(names)).linear_constraint(given)
        except patsy.PatsyError as error:
            raise ContrastError(
                f"The {what} {given!r} cannot be read: {error.message}. The coefficients are "
                f"{listing(names)}."
            ) from None
        if len(parsed.coefs) > 1:
            raise ContrastError(f"The {what} must be one expression; got {given!r}.")
        return parsed.coefs[0], -float(parsed.constants[0, 0])
    if isinstance(given, Mapping | pd.Series):
        if strange := [name for name in dict(given) if name not in names]:
            raise unknown("coefficient", strange[0], names)
        given = [given.get(name, 0.0) for name in names]
    row = as_finite(given, f"The {what}'s multipliers")
    if row.shape != (len(names),):
        raise ContrastError(f"The {what} needs one multiplier for each of {listing(names)}.")
    return row, 0.0
