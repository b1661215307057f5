"""Fits of a location other than the mean: RLM and QuantReg."""

from __future__ import annotations

from smcontrasts.models.adapters.wald import Wald


class Robust(Wald, reads=["RLM"]):
    title, estimand = "a robust linear model", "robust mean"
    assumes_normality = False


class Quantile(Wald, reads=["QuantReg"]):
    title, assumes_normality = "a quantile regression", False

    @property
    def estimand(self) -> str:
        return "quantile" if self.pooled else f"{self.results.q:g} quantile"
