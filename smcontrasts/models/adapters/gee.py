"""Generalised estimating equations, for rows that come in clusters."""

from __future__ import annotations

from typing import Any

import numpy as np

from smcontrasts.models.adapters.glm import OfFamily
from smcontrasts.models.fit.results import copy_with


class Gee(OfFamily, reads=["GEE"]):
    title = "generalised estimating equations"
    weight_names, records_dropped = ("weights",), False

    def as_fitted(self, model: Any) -> Any:
        """With the offset that its clusters were given.

        `model.offset` is the user's own array, to which statsmodels adds any constraint's share of
        the linear predictor. The coefficients have that share too.
        """
        if getattr(model, "offset", None) is None or model.offset_li is None:
            return model
        offset = np.empty(len(model.endog))
        positions = [model.group_indices[label] for label in model.group_labels]
        offset[np.concatenate(positions)] = np.concatenate(model.offset_li)
        if model.constraint is not None:
            offset -= model.constraint.offset_increment()
        if getattr(model, "exposure", None) is not None:
            offset -= model.exposure
        unchanged = np.allclose(offset, model.offset, 1e-12, 1e-12)
        return model if unchanged else copy_with(model, offset=offset)

    @staticmethod
    def is_penalised(results: Any) -> bool:
        return not hasattr(results, "cov_naive")

    @property
    def constraint(self) -> Any:
        return getattr(self.model.constraint, "lhs", None)

    @property
    def description(self) -> str:
        return f"{super().description}, on {len(self.model.group_labels):,} clusters"

    @property
    def dispersion_cure(self) -> str:
        return "Fit with cov_type='robust'." if self.covariance_type == "naive" else ""

    def offset_changed(self) -> bool:
        return False  # `as_fitted` has seen to that
