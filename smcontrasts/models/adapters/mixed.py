"""The fixed effects of a MixedLM: on small-sample df where they can be had, and else by Wald."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.choice import Df
from smcontrasts.core.errors import ContrastError, is_number, listing
from smcontrasts.core.origin import Origin
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import Wald
from smcontrasts.models.fit.solution import Solution
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.mixed import data
from smcontrasts.models.mixed.effects import predicted_effects, random_terms
from smcontrasts.models.mixed.solution import mixed_solution


class Mixed(Wald, reads=["MixedLM"]):
    takes_named_df, records_dropped = True, False
    why_own_error = "A MixedLM has its own random terms. It is for a fit by smf.ols."

    @staticmethod
    def is_penalised(results: Any) -> bool:
        """By `fit_regularized`. `fe_pen` moves only the variances, and shrinks no coefficient."""
        return not hasattr(results, "freepat")

    @property
    def subject(self) -> str:
        return f"the fixed effects of {self.what}"

    @property
    def description(self) -> str:
        return f"a linear mixed model (random terms: {random_terms(self.model)})"

    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        origin = origin.noting(f"Random terms: {random_terms(self.model)}.")
        if self.pooled:
            return super().solve(origin, df, variables)
        self._variances = data.Variances.of(self.results)
        if not self.results.use_sqrt and self._variances.any_negative:
            raise ContrastError(
                "This MixedLM has a negative variance, or a correlation beyond 1, which "
                "use_sqrt=False allows. Make the model without that argument, and fit again."
            )
        caveats = []
        if not is_number(df):
            if not (obstacle := _obstacle(self.results)):
                solution, origin, self._variances = mixed_solution(
                    self.results, self.model, df, origin
                )
                return solution, origin
            caveats.append(Caveat("df", obstacle))
        if names := data.collapsed_terms(self.results):
            text = (
                f"The variance of {listing(names)} has collapsed to zero, where statsmodels' fixed "
                "effects are wrong. Drop that random term, or fit with method='powell'."
            )
            caveats.append(Caveat("convergence", text, tuple(names)))
        solution, origin = super().solve(origin, df, variables)
        return solution, origin.flagged(*caveats)

    @property
    def has_plain_effects(self) -> bool:
        """Whether its random effects are an intercept or slopes, with no variance components."""
        return not self.pooled and self.model.k_re > 0 and not self.model.k_vc

    @property
    def group_codes(self) -> Integers:
        return pd.factorize(np.asarray(self.model.groups))[0]

    @property
    def scaled_effects(self) -> tuple[Floats, float, int]:
        """Columns for effects of variance 1, the residual variance, and the count of parameters."""
        variances, count = self._variances, self.model.k_re
        sizes, axes = np.linalg.eigh(variances.effects)
        columns = np.asarray(self.model.exog_re, float) @ (axes * np.sqrt(sizes.clip(0)))
        return columns, variances.residual, count * (count + 1) // 2 + 1

    def _residuals(self, fitted: Floats) -> Residuals:
        """Given the random effects, at the variances that `solve` used."""
        fitted = fitted + predicted_effects(self.model, self._variances, self.model.endog - fitted)
        return super()._residuals(fitted)


def _obstacle(results: Any) -> str:
    """Why this fit has only large-sample inference, or nothing."""
    if (size := data.largest_group(results.model)) > data.MAX_EFFECTS:
        return (
            f"A group has {size:,} random effects, and Kenward-Roger and Satterthwaite df take up "
            f"to {data.MAX_EFFECTS:,}. Set the df yourself with df=."
        )
    if results.cov_pen is not None or data.read_structure(results) is None:
        return (
            "Some variances are penalised or held fixed, so there are no Kenward-Roger or "
            "Satterthwaite df. Set the df yourself with df=."
        )
    return ""
