"""The small-sample corrections of a sandwich covariance, for fits by likelihood.

statsmodels accepts cov_type="HC1", "HC2" or "HC3" for any model, but outside least squares it gives
HC0 whatever the digit. A generalised linear model is weighted least squares on its working
residuals, so MacKinnon and White's (1985) corrections carry over (Zeileis 2006).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats, inverse_root
from smcontrasts.core.errors import ContrastError

CORRECTIONS = ("HC1", "HC2", "HC3")


@dataclass(frozen=True, eq=False)
class Scoring:
    """The last step of Fisher's scoring, with each row divided by its standard deviation.

    A row stands for `frequencies` observations, which may be none.
    """

    design: Floats
    residuals: Floats
    frequencies: Floats

    def sandwich(self, correction: str, root: Floats) -> Floats:
        """The covariance of the coefficients, which are free to move in the span of `root`."""
        used = self.frequencies > 0
        design, frequencies = self.design[used] @ root, self.frequencies[used]
        turn = inverse_root((design.T * frequencies) @ design)
        design, squares = design @ turn, frequencies * self.residuals[used] ** 2
        if correction == "HC1":
            squares *= inflation(frequencies.sum(), root.shape[1])
        else:
            left = 1 - np.sum(design**2, axis=1)
            if (left < 1e-8).any():
                raise ContrastError(
                    f"This fit has no {correction} covariance: some row has a leverage of 1, as "
                    "the only row of a cell has. Drop that row, or fit with cov_type='HC1'."
                )
            squares /= left if correction == "HC2" else left**2
        return root @ turn @ ((design.T * squares) @ design) @ (root @ turn).T


def inflation(observations: Any, parameters: int) -> float:
    """HC1 as a multiple of HC0."""
    if observations <= parameters:
        raise ContrastError(
            "This fit has no HC1 covariance, as it has no residual degrees of freedom. Drop a "
            "term, or fit with the classical covariance."
        )
    return float(observations / (observations - parameters))
