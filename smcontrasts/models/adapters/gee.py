"""Generalised estimating equations, for rows that come in clusters."""

from __future__ import annotations

from typing import Any

import numpy as np

from smcontrasts.models.adapters.glm import OfFamily


class Gee(OfFamily, reads=["GEE"]):
    title = "generalised estimating equations"
    weight_names, records_dropped = ("weights",), False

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
        """A GEE has no likelihood, but keeps each cluster's offsets as they were fitted."""
        if self.constraint is not None:
            return False
        fitted, now = (sum(map(np.sum, x)) for x in (self.model.offset_li, self.offsets.values()))
        return not np.isclose(fitted, now, rtol=1e-12)
