"""Models of an event or a count: Logit, Probit, Poisson and its relatives."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from statsmodels.genmod.families import links

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.models.adapters.wald import Wald
from smcontrasts.models.fit.separation import separated_rows


class Linked(Wald):
    """A model with a link, whose response may lie at an end of its range."""

    offset_names: ClassVar[tuple[str, ...]] = ("offset", "exposure")

    @property
    def bounds(self) -> Literal["binary", "zero"] | None:
        """Whether the response lies between 0 and 1, or cannot fall below 0."""
        return "zero"

    @property
    def constraint(self) -> Any:
        constrained = hasattr(self.results, "results_constrained")
        return self.results.constraints.coefs if constrained else None

    @cached_property
    def separated(self) -> Flags:
        if self.bounds is None:
            return np.zeros(len(self.exog), bool)
        rows = self.exog, self.model.endog, self.predicted, ~self.weightless
        return separated_rows(*rows, binary=self.bounds == "binary")

    def _residuals(self, fitted: Floats) -> Residuals:
        results, values = self.results, np.asarray(self.results.resid_pearson)
        fixed = results.scale == 1 and not np.isin(self.model.endog, (0, 1)).all()
        dispersion = float(np.sum(self.frequencies * values**2) / results.df_resid)
        fitted = np.asarray(results.predict())
        return Residuals(fitted, values, pearson=True, dispersion=dispersion if fixed else None)

    @property
    def frequencies(self) -> Any:
        """How often each row counts in a sum over the rows."""
        return 1.0


class Counts(Linked, reads=["NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"]):
    link = links.Log()

    @property
    def dispersion_cure(self) -> str:
        cure = "Fit by smf.glm with family=Poisson(), and .fit(scale='X2')."
        return cure if self.covariance_type == "nonrobust" else ""


class Poisson(Counts, reads=["Poisson"]):
    def information(self) -> Floats:
        return -self.model.hessian(self.params)


class Logit(Linked, reads=["Logit"]):
    link, bounds, offset_names = links.Logit(), "binary", ("offset",)

    def information(self) -> Floats:
        return -self.model.hessian(self.params)


class Probit(Logit, reads=["Probit"]):
    link = links.Probit()
