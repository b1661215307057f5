"""Generalised estimating equations, for rows that come in clusters."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.genmod import cov_struct

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.models.adapters.glm import OfFamily
from smcontrasts.models.fit.clusters import Clusters, WorkingModel
from smcontrasts.models.fit.results import copy_with

#: Below this working correlation a large cluster has nearly the weight of its rows. A few very
#: unequal clusters often give such an estimate, whatever the truth.
_SLIGHT = 0.05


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

    @cached_property
    def _members(self) -> list[Integers]:
        """The positions of each cluster's rows."""
        return [self.model.group_indices[label] for label in self.model.group_labels]

    @cached_property
    def clusters(self) -> Clusters | None:
        if self.pooled:
            return None
        codes, sizes = np.empty(len(self.exog), int), list(map(len, self._members))
        codes[np.concatenate(self._members)] = np.repeat(np.arange(len(sizes)), sizes)
        power = 2 if self.covariance_type == "bias_reduced" else 0
        structure = self._structure()
        common = type(structure) is cov_struct.Exchangeable and structure.dep_params >= _SLIGHT
        return Clusters(codes, power, correlated=bool(common))

    @property
    def _weights(self) -> Any:
        return self.arrays(["weights"]).get("weights", np.ones(len(self.exog)))

    @property
    def precisions(self) -> Floats:
        with np.errstate(all="ignore"):  # in the separated rows, which are not used
            return self._weights / self.model.family.variance(self.predicted)

    def _structure(self) -> Any:
        """The working correlation as this fit left it. A later fit overwrites the model's."""
        structure = copy_with(self.model.cov_struct, cov_adjust=[], model=self.model)
        if self.results.converged:  # or else it was updated once more, after its last record
            structure.dep_params = self.results.fit_history["dep_params"][-1]
        return structure

    def working_model(self) -> WorkingModel:
        """The working correlation, where that is one. An estimate of it need not be positive."""
        plain, structure, clusters = super().working_model(), self._structure(), self.clusters
        assert clusters is not None
        if type(structure) is cov_struct.Independence:
            return plain
        codes, members = np.asarray(clusters.codes), self._members
        deviations = np.sqrt(self.model.family.variance(self.predicted)).clip(1e-100)

        def solved(cluster: int, columns: Floats) -> Floats:
            """The inverse of the cluster's correlations, times `columns`."""
            means, own = self.predicted[members[cluster]], deviations[members[cluster]]
            sides = [columns * own[:, None]]
            return structure.covariance_matrix_solve(means, cluster, own, sides)[0] * own[:, None]

        def correlations(positions: Integers) -> Floats:
            cluster = int(codes[positions[0]])
            inverse = solved(cluster, np.eye(len(members[cluster])))
            if np.linalg.eigvalsh(inverse)[0] <= 0:
                return np.eye(len(positions))
            kept = np.searchsorted(members[cluster], positions)
            return np.linalg.inv(inverse)[np.ix_(kept, kept)]

        # statsmodels weights the residuals, and not the derivatives that multiply them.
        slopes = np.where(self.separated, 0.0, self.link.inverse_deriv(self.linear) / deviations)
        instruments = self.exog * slopes[:, None]
        for cluster, rows in enumerate(members):
            instruments[rows] = solved(cluster, instruments[rows])
        instruments *= np.sqrt(self._weights)[:, None]
        if type(structure) is not cov_struct.Exchangeable:
            return WorkingModel(plain.scoring, plain.variances, instruments, correlations)
        common, largest = float(structure.dep_params), max(map(len, members))
        valid = common < 1 - 1e-8 and 1 + (largest - 1) * common > 1e-8
        return WorkingModel(plain.scoring, plain.variances, instruments, common if valid else 0.0)
