"""Margins and slices of means that were given for the cells of several factors."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from smcontrasts.core.arrays import Floats, row_codes
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import label
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import FactorNames, Request, averaging_note, kept_levels


def regroup(means: MeanSet, request: Request) -> MeanSet:
    """The means that `request` asks for, from those at hand."""
    if request.slope is not None:
        raise ContrastError("These means have no covariate. slope= needs a fit with one.")
    factors = list(means.by + means.factors)
    names = FactorNames(factors)
    position = {factor.name: i for i, factor in enumerate(factors)}
    notes = list(means.origin.notes)
    for text, wanted in (request.at or {}).items():
        column = position[names.term(text)[0]]
        kept = kept_levels(factors[column], wanted)
        means = means.take(np.flatnonzero(np.isin(means.codes[:, column], kept)))
        shown = ", ".join(label(factors[column].levels[i]) for i in kept)
        notes.append(f"At {factors[column].name} = {shown}.")
    if request.term is None and request.by is None:
        return replace(means, origin=replace(means.origin, notes=tuple(notes)))

    if request.by is None:
        asked = names.term(request.term)
        request = replace(request, by=[f.name for f in means.by if f.name not in asked])
    by, term = names.targets(request)
    targets = [position[name] for name in by + term]
    others = [i for i in range(len(factors)) if i not in targets]
    codes, cell = np.unique(means.codes[:, targets], axis=0, return_inverse=True)
    member = np.equal.outer(np.arange(len(codes)), cell.ravel())
    average = member * _weights(means, others, request, len(codes))
    averaged = [
        replace(factors[i], levels=tuple(np.unique(means.codes[:, i]).tolist())) for i in others
    ]
    averaged = [factor for factor in averaged if len(factor.levels) > 1]
    notes += averaging_note(averaged, request.weights, means.origin.link)
    return replace(
        means,
        by=tuple(factors[position[name]] for name in by),
        factors=tuple(factors[position[name]] for name in term),
        codes=codes,
        values=average @ means.values,
        covariance=average @ means.covariance @ average.T,
        freedom=means.freedom.mapped(average.__matmul__),
        aliasing=average @ means.aliasing,
        judged_by=means.judged_by and means.judged_by.combined(average),
        sizes=None if means.sizes is None else member @ means.sizes,
        origin=replace(means.origin, notes=tuple(notes)),
    )


def _weights(means: MeanSet, others: list[int], request: Request, margins: int) -> Floats:
    """Each cell's weight in its margin."""
    if not others:
        return np.ones(len(means))
    combinations = math.prod(len(np.unique(means.codes[:, i])) for i in others)
    if combinations * margins != len(means):
        raise ContrastError(
            "Some cells are missing from these means, so they cannot be averaged over a factor. "
            "Compare the cells, use by=, or keep complete levels with at=."
        )
    if request.weights == "equal":
        return np.full(len(means), 1 / combinations)
    if means.sizes is None:
        raise ContrastError("Proportional weights need the group sizes: use Means.from_groups.")
    group = row_codes(means.codes[:, others])
    return np.bincount(group, means.sizes)[group] / means.sizes.sum()
