"""Standardised means of a model with a link: its predictions, averaged on the response's scale.

Every fitted row is set to each level in turn. The means are curved functions of the coefficients,
so their covariance is by the delta method, with the rows taken as given. Without a link they are
plain rows of the design, which the grid averages like any others.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import Link, Standardised
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import Request
from smcontrasts.grid.grid import Grid
from smcontrasts.grid.layout import Layout, layout_of, settled
from smcontrasts.models.adapters.discrete import Linked
from smcontrasts.models.fit.recession import Recession
from smcontrasts.models.reading import FormulaFit

_RISK = "standardised risk"
_DELTA = "The standard errors are by the delta method, with the fitted rows taken as given."


@dataclass(frozen=True, eq=False)
class Standardisation:
    """The means are `weights @ inverse_link(rows @ beta + offsets)`.

    `rows` are the distinct rows of the design that the fitted ones become at each level. `weights`
    is sparse, with a row for each mean that sums to 1.
    """

    rows: Floats
    offsets: Floats
    weights: sparse.csr_matrix


def standardisation(fit: FormulaFit, request: Request) -> Standardisation:
    """That of the means which `marginal_means` gives with observed weights, in their order."""
    fit, request = settled(fit, replace(request, weights="observed"))
    offsets, at, _ = own_offsets(fit, request.at)
    strips = list(_strips(fit, layout_of(fit, replace(request, at=at)).grid, offsets))
    return Standardisation(
        np.vstack([strip.rows for strip in strips]),
        np.concatenate([strip.offsets for strip in strips]),
        sparse.hstack([strip.weights for strip in strips], format="csr"),
    )


def own_offsets(
    fit: FormulaFit, at: Mapping[str, Any] | None
) -> tuple[Floats, dict[str, Any], list[str]]:
    """Each fitted row's offset, unless `at` sets it; the rest of `at`; and their sentences."""
    total, rest, notes = fit.offset_at(at)
    offsets = np.full(len(fit.exog), total)
    for i, (name, values) in enumerate(fit.adapter.offsets.items()):
        if name in rest or name not in (at or {}):  # the total has its mean
            offsets += values - np.average(values, weights=fit.variables.repeats)
            notes[i] = f"Each row keeps its own {name}."
    return offsets, rest, notes


def link_to_undo(fit: FormulaFit, request: Request) -> Link | None:
    """The model's link, if `request` averages beyond it; or the reason why it cannot."""
    link = fit.origin.link
    if request.weights != "observed" or link is None or not link.of_model:
        return None
    start = "weights='observed' averages predictions of the response"
    if not link.steps:
        raise ContrastError(
            f"{start}, and this {fit.adapter.name} fit has only a {link.name} scale. Pass "
            "weights='proportional' to average on that."
        )
    if link.undoes_transform:
        raise ContrastError(
            f"{start}, and this model has both a link and a transform of {link.response}, so it "
            f"predicts no mean of {link.response}. Fit {link.response} itself, or store the "
            "transformed values as a column."
        )
    if request.slope is not None:
        raise ContrastError(
            f"{start}, and slopes are on the {link.name} scale. Leave out one of the two, or "
            f"compare values of {request.slope} that you give in at=."
        )
    return link


def standardised_means(
    fit: FormulaFit, layout: Layout, offsets: Floats, origin: Origin
) -> tuple[MeanSet, Floats]:
    """The means for a variance of 1, and their derivatives in the coefficients."""
    link, solution, adapter = origin.link, fit.solution, fit.adapter
    assert link is not None
    assert isinstance(adapter, Linked)
    separated = fit.exog[adapter.separated] / solution.norms
    recession = Recession(solution.null, separated, fit.endog[adapter.separated])
    _check_rows_can_move(layout.grid)
    values, varying, unknown = np.zeros((3, len(layout.cells)))
    jacobian, link_rows = np.zeros((2, len(layout.cells), fit.design.width))
    for strip in _strips(fit, layout.grid, offsets):
        limits = recession.of(strip.rows / solution.norms)
        estimable, ends = limits == 0, _bounds_reached(link, limits)
        linear = solution.estimates(strip.rows) + strip.offsets
        _check_range(fit, link, linear[estimable])
        predictions = np.where(estimable, link.back(linear), ends)
        slopes = np.where(estimable, link.slopes(linear), 0.0)
        values += strip.weights @ np.nan_to_num(predictions)
        jacobian += strip.weights @ (strip.rows * slopes[:, None])
        link_rows += strip.weights @ (strip.rows * estimable[:, None])
        varying += strip.weights @ estimable
        unknown += strip.weights @ np.isnan(predictions)
    means = replace(
        solution.means(jacobian, layout.term, layout.cells),
        by=layout.by,
        values=values,
        baseline=0.0,
        aliasing=np.eye(len(values))[:, (unknown > 0) | (varying == 0)],
        sizes=layout.sizes,
        link_rows=link_rows @ solution.unit_root,
        origin=_on_response_scale(fit, origin, link),
    )
    return checked_risks(_naming_limits(means, (unknown == 0) & (varying == 0))), jacobian


def checked_risks(means: MeanSet) -> MeanSet:
    """The log and the identity link can predict a risk beyond 0 or 1, which is no risk."""
    standardised = means.origin.standardised
    assert standardised is not None
    if means.origin.estimand == _RISK and (np.abs(means.estimates - 0.5) > 0.5 + 1e-6).any():
        raise _out_of_range(standardised.link)
    return means


def average_offsets(grid: Grid, offsets: Floats) -> Floats:
    """For each cell of a model with no link."""
    strips = grid.strips((), offsets=offsets)
    return np.sum([weights @ offsets[positions] for _, positions, weights in strips], axis=0)


def _strips(fit: FormulaFit, grid: Grid, offsets: Floats) -> Iterator[Standardisation]:
    for parts, positions, weights in grid.strips(fit.design.blocks, offsets=offsets):
        rows = np.zeros((len(positions), fit.design.width))
        for block, part in zip(fit.design.blocks, parts, strict=True):
            rows[:, block.columns] = part
        yield Standardisation(rows, offsets[positions], weights)


def _bounds_reached(link: Link, limits: Floats) -> Floats:
    """0, 1 or NaN. The square root reaches 0, and the logarithm 1, with finite coefficients."""
    ends, reached = (limits > 0) * 1.0, link.back(limits.clip(-1e8, 1e8))
    return np.where(np.abs(reached - ends) < 1e-6, ends, np.nan)


def _check_rows_can_move(grid: Grid) -> None:
    for child, parents in grid.displaced.items():
        raise ContrastError(
            f"{child} is nested in {' and '.join(parents)}, so a row cannot be set to another "
            f"level and keep its own {child}, as weights='observed' needs. Leave {child} out of "
            f"the formula, and if its levels are a sample, make them the clusters of the fit."
        )


def _check_range(fit: FormulaFit, link: Link, linear: Floats) -> None:
    """A reciprocal or a square leads back to the response on one side of zero only."""
    beyond = link.steps[0].breaks and (linear * np.median(fit.adapter.linear) < 0).any()
    if beyond or not np.isfinite(link.back(linear)).all():
        raise _out_of_range(link)


def _out_of_range(link: Link) -> ContrastError:
    return ContrastError(
        f"Set to another level, some rows leave the range of the {link.name} link, and have no "
        "prediction to average. Fit with the logit link for risks and the log link for other "
        "responses, or set the covariates with at=."
    )


def _on_response_scale(fit: FormulaFit, origin: Origin, link: Link) -> Origin:
    risks = isinstance(fit.adapter, Linked) and fit.adapter.bounds == "binary"
    return replace(
        origin.approximated(_DELTA),
        response=link.response,
        link=None,
        deviation=None,
        estimand=_RISK if risks else "standardised mean",
        standardised=Standardised(link, fit.adapter.link, "risk ratio" if risks else "ratio"),
    )


def _naming_limits(means: MeanSet, certain: Flags) -> MeanSet:
    """With the reason why the means in which every row is separated have no Wald error."""
    if not certain.any():
        return means
    parts = [means.take([i]) for i in np.flatnonzero(certain)[:6]]
    shown = ", ".join(f"{x.values[0]:.6g} for {x.labels[0]}{x.where}" for x in parts)
    reason = (
        f"The {means.origin.estimand} is {shown}{' and so on' if certain.sum() > 6 else ''}: every "
        "prediction in it is at the end of its range, so it has no Wald error."
    )
    if (~means.estimable & ~certain).any():
        reason += " Others take in rows that the fit cannot predict."
    return means.with_origin(replace(means.origin, divergence=reason))
