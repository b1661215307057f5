"""Linear combinations of a fit's coefficients, as users write them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import patsy

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.errors import ContrastError, listing, unknown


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
