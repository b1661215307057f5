"""Means of repeated measures, from `RepeatedMeasures` or from statsmodels' `AnovaRM`.

The cells' covariance is that within a subject, over the size of each group. Under sphericity the
first is a sum over the within-subject effects: each one's projection, times the mean square of its
interaction with the subjects.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.components import Components
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import Freedom, OneError
from smcontrasts.core.means import Deviation, MeanSet, Origin
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.core.wishart import Wishart
from smcontrasts.models.subjects import Subjects, effects, read_subjects
from smcontrasts.variance import sphericity
from smcontrasts.variance.doubts import PLAIN, doubted

FREE = (
    "Repeated measures: each contrast has its own error, so sphericity is not needed.",
    "Assumed: independent normal subjects, and one covariance in all groups.",
)
SPHERICAL = (
    "Repeated measures. Where mean squares are combined, the df are Satterthwaite's.",
    "Assumed: independent normal subjects, one covariance in all groups, and sphericity.",
)
FIXED_SUBJECTS = (
    "The errors leave out the variation between subjects, so they are for comparing levels."
)


def is_anova_rm(source: Any) -> bool:
    """Whether `source` is the result of `AnovaRM.fit`."""
    return type(source).__name__ == "AnovaResults" and hasattr(source, "anova_table")


def anova_rm_subjects(source: Any) -> Subjects:
    """The data of an `AnovaRM`."""
    if (model := getattr(source, "model", None)) is None:
        raise ContrastError(
            "This AnovaRM was fitted before smcontrasts was imported, and its result keeps no "
            "data. Call .fit() again."
        )
    return read_subjects(model.data, model.depvar, model.subject, model.within)


def free_means(subjects: Subjects, request: Request) -> MeanSet:
    """The means that `request` asks for, with any covariance within a subject."""
    root = subjects.scatter.T / np.sqrt(subjects.df)
    loadings, design = _over_groups(subjects, root), _over_groups(subjects, np.eye(len(root)))
    means = _means(
        subjects, Wishart(loadings, len(subjects.sizes), subjects.df, design), request, FREE
    )
    assert isinstance(means.freedom, Wishart)
    origin = replace(
        means.origin,
        restriction="scores that are the same for every subject",
        release="With sphericity=True they take a pooled error.",
    )
    return replace(
        means, covariance=means.freedom.loadings @ means.freedom.loadings.T, origin=origin
    )


def spherical_means(
    subjects: Subjects, request: Request, *, fixed_subjects: bool = False
) -> MeanSet:
    """The same under sphericity.

    With `fixed_subjects`, the strata that the contrasts do not touch take the error of those
    that they do. So the means' errors are for comparing them, as befits an `AnovaRM`.
    """
    strata = list(effects(subjects.within))
    design = _over_groups(subjects, np.vstack([rows for _, rows in strata]).T)
    notes = (*SPHERICAL, *[FIXED_SUBJECTS] * fixed_subjects)
    means = _means(subjects, OneError(np.inf, design), request, notes)
    loadings, widths = means.freedom.design, np.array([len(rows) for _, rows in strata])
    assert loadings is not None
    owners = np.tile(np.repeat(np.arange(len(strata)), widths), len(subjects.sizes))
    scatters = [subjects.scatter @ rows.T for _, rows in strata]
    squares = np.array([np.sum(x**2) for x in scatters]) / (widths * subjects.df)
    shares = _shares(means.split()[0], owners, request.interaction)
    if (squares[shares > 0] <= 1e-24 * np.mean(subjects.table**2)).any():
        raise ContrastError("The residual variance is zero: every subject shows the same effect.")
    mixing = np.where(shares[:, None] > 0, np.eye(len(shares)), shares) if fixed_subjects else None
    found = Components.of_squares(
        loadings,
        owners,
        squares,
        widths * subjects.df,
        design=loadings,
        method="strata",
        exact=True,
        names=[":".join([*names, subjects.name]) for names, _ in strata],
        mixing=mixing,
    )
    means = replace(means, covariance=found.covariance, freedom=found)
    used = [(strata[i][0], scatters[i]) for i in np.flatnonzero((shares > 0) & (widths > 1))]
    for names, scatter in used:
        if (factor := sphericity.epsilon(scatter)) < 0.8 and (
            sphericity.pvalue(scatter, subjects.df) < PLAIN / len(used)
        ):
            cure = (
                "Use smc.RepeatedMeasures(...).fit()"
                if fixed_subjects
                else "Fit with sphericity=False"
            )
            return doubted(
                means,
                f"The data plainly contradict sphericity for {':'.join(names)} (epsilon = "
                f"{factor:.2f}), so the pooled error misjudges some comparisons. {cure}, which "
                "gives each contrast its own error.",
            )
    return means


def _over_groups(subjects: Subjects, root: Floats) -> Floats:
    return np.kron(np.diag(subjects.sizes**-0.5), root)


def _means(
    subjects: Subjects, freedom: Freedom, request: Request, notes: tuple[str, ...]
) -> MeanSet:
    """With their `freedom`, but as yet no covariance."""
    factors, size = subjects.between + subjects.within, subjects.means.size
    parts = np.linalg.svd(subjects.scatter, compute_uv=False) ** 2 / subjects.table.shape[1]
    deviation = Deviation.of_sum(
        parts.clip(1e-150) / subjects.df,
        np.array(subjects.df),
        "the root of the cells' mean variance",
    )
    cells = MeanSet(
        factors=factors,
        codes=np.argwhere(np.ones([len(factor.levels) for factor in factors])),
        values=subjects.means.ravel(),
        covariance=np.zeros((size, size)),
        freedom=freedom,
        aliasing=np.zeros((size, 0)),
        baseline=subjects.baseline,
        sizes=np.repeat(subjects.sizes.astype(float), subjects.table.shape[1]),
        origin=Origin(
            subjects.response, notes=(*notes, *subjects.notes), error="", deviation=deviation
        ),
    )
    term = FactorNames(factors).targets(request)[1]
    return regroup(cells, replace(request, term=":".join(term)))


def _shares(means: MeanSet, owners: Any, interaction: bool) -> Floats:
    """Each stratum's share in the variance of the contrasts, for equal mean squares."""
    widths = [len(set(codes)) for codes in means.term_codes.T]
    crossed = interaction and math.prod(widths) == len(means)
    parts: list[Any] = [np.eye(n) - 1 / n for n in (widths if crossed else [len(means)])]
    centring = reduce(np.kron, parts)
    assert means.freedom.design is not None
    tested = (centring if centring.any() else np.eye(len(means))) @ means.freedom.design
    shares = np.bincount(owners, np.sum(tested**2, axis=0)) / np.sum(tested**2)
    return np.where(shares > 1e-12, shares, 0.0)
