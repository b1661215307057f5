"""A MixedLM's random effects: what they are called, and their predictions.

statsmodels predicts none if the model is sparse, or if their covariance is singular.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from smcontrasts.core.arrays import Floats
from smcontrasts.models.formula.sample import has_formula
from smcontrasts.models.mixed.data import Variances


def random_terms(model: Any) -> str:
    """In words, such as "an intercept and a coefficient of time, in each of 12 groups by id"."""
    terms, grouping = [], ""
    for column, name in enumerate(model.data.exog_re_names if model.k_re else ()):
        if np.all(np.asarray(model.exog_re)[:, column] == 1):
            terms.append("an intercept")
            # A formula names the intercept after the groups, if they are a column of the data.
            grouping = f" by {name}" if has_formula(model) and name != "Group" else ""
        else:
            terms.append(f"a coefficient of {name}")
    terms += [f"a variance component for {name}" for name in model.exog_vc.names]
    listed = " and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))
    if model.n_groups == 1:
        return listed
    return f"{listed} in each of {model.n_groups:,} groups{grouping}"


def predicted_effects(model: Any, variances: Variances, residuals: Floats) -> Floats:
    """Each row's sum of its random effects, given the `residuals` from the fixed ones.

    These are the best linear predictions, by Henderson's (1975) equations for effects that have
    been scaled to a variance of 1. An effect of no variance then has a column of zeros.
    """
    members = [model.row_indices[label] for label in model.group_labels]
    positions = np.concatenate(members)
    blocks = [
        np.sqrt(variance) * sparse.block_diag([sparse.coo_matrix(x) for x in matrices])
        for variance, matrices in zip(variances.components, model.exog_vc.mats, strict=True)
    ]
    if model.k_re:
        groups = np.repeat(np.arange(len(members)), [len(own) for own in members])
        sizes, axes = np.linalg.eigh(variances.effects)
        columns = np.asarray(model.exog_re, float)[positions] @ (axes * np.sqrt(sizes.clip(0)))
        blocks += [sparse.coo_matrix((x, (np.arange(len(x)), groups))) for x in columns.T]
    design = sparse.hstack(blocks, format="csc")
    equations = design.T @ design + variances.residual * sparse.identity(design.shape[1])
    sums = np.empty(len(positions))
    sums[positions] = design @ spsolve(equations.tocsc(), design.T @ residuals[positions])
    return sums
