"""The residual of a least-squares fit, split into lack of fit and the error of replicates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.lines import Line
from smcontrasts.models.fit.reading import FormulaFit

_PLAIN = 0.01


def lack_of_fit_lines(fit: FormulaFit) -> tuple[Line, Line]:
    """Replicates are rows that agree in all of the model's variables."""
    residuals, variables = fit.solution.residuals, fit.variables
    if fit.kind.name not in ("OLS", "WLS") or fit.origin.no_squares or residuals is None:
        raise ContrastError("lack_of_fit needs an OLS or WLS fit with the classical covariance.")
    columns = [category.codes for category in variables.categories.values()]
    columns += [
        x for own in variables.covariates.values() for x in np.atleast_2d(np.asarray(own).T)
    ]
    runs = (
        pd.DataFrame(dict(enumerate(columns)))
        .groupby(list(range(len(columns))))
        .ngroup()
        .to_numpy()
    )
    roots = fit.model.whiten(np.ones(len(runs)))
    weights = np.bincount(runs, roots**2)
    fitted = roots * (np.bincount(runs, roots * residuals) / np.where(weights, weights, 1))[runs]
    df = float(np.count_nonzero(roots) - np.count_nonzero(weights))
    pure = Line("Pure error", frozenset(), float(np.sum((residuals - fitted) ** 2)), df)
    if not df or pure.sum_sq <= 1e-24 * (residuals @ residuals):
        raise ContrastError(
            "lack_of_fit needs replicates that vary: rows with the same value of every variable "
            "in the model, such as centre points. There are none."
        )
    spare = max(fit.solution.residual_df - df, 0.0)
    lack = Line("Lack of fit", frozenset(), float(fitted @ fitted) * bool(spare), spare)
    return lack.against(pure), pure


def misfit_doubts(fit: FormulaFit, choice: ErrorChoice) -> list[str]:
    """A sentence if replicates show plainly that the model does not fit."""
    if choice.ways:
        return []
    try:
        lack = lack_of_fit_lines(fit)[0]
    except ContrastError:
        return []
    if not (pvalue := special.fdtrc(lack.df, lack.df_denom, lack.f)) < _PLAIN:
        return []
    return [
        f"The surface does not fit: its lack of fit against the replicates has F({lack.df:g}, "
        f"{lack.df_denom:g}) = {lack.f:.3g}, p = {pvalue:.2g}. Add terms, transform a variable, or "
        "narrow the region; anova(lack_of_fit=True) has the test."
    ]
