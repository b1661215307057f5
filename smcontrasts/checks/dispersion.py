"""Do counts vary more than their model allows? By the variance of the Pearson residuals."""

from __future__ import annotations

import numpy as np

from smcontrasts.checks.check import Check
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.models.adapters.base import Residuals

_OVERDISPERSED = 1.5


def check_dispersion(residuals: Residuals, cure: str) -> list[Check]:
    """`cure` is the fit to make. A robust covariance has none, and needs none."""
    if (size := residuals.dispersion) is None:
        return []
    text = f"{dispersion_sentence(size)} The p-values are then too small. {cure}"
    caveat = Caveat("dispersion", text, figures={"dispersion": size})
    failed, test = cure and size > _OVERDISPERSED, Cited("the Pearson residuals' variance")
    return [Check("dispersion", (), size, np.nan, test, caveat if failed else None)]


def dispersion_sentence(size: float) -> str:
    return f"The Pearson residuals' variance is {size:.2f}; the model assumes 1."
