"""Margins and slices of means that were given for the cells of several factors."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from smcontrasts.core.arrays import Floats, row_codes
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import label
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import FactorNames, Request, averaging_note, empty_note, kept_levels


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
        _check_rows_at_hand(means, request, averages=False)
        return replace(means, origin=replace(means.origin, notes=tuple(notes)))

    if request.by is None:
        asked = names.term(request.term)
        request = replace(request, by=[f.name for f in means.by if f.name not in asked])
    by, term = names.targets(request)
    targets = [position[name] for name in by + term]
    others = [i for i in range(len(factors)) if i not in targets]
    _check_rows_at_hand(means, request, averages=bool(others))
    codes, cell = np.unique(means.codes[:, targets], axis=0, return_inverse=True)
    member = np.equal.outer(np.arange(len(codes)), cell.ravel())
    average = member * _weights(means, targets[: len(by)], others, request, len(codes))
    if not (occurs := average.any(axis=1)).all():
        notes.append(empty_note([factors[i] for i in targets], codes[~occurs]))
        codes, member, average = codes[occurs], member[occurs], average[occurs]
    average = average / average.sum(axis=1, keepdims=True)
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
        link_rows=None if means.link_rows is None else average @ means.link_rows,
        pairing=means.pairing and means.pairing.mapped(average.__matmul__),
        origin=replace(means.origin, notes=tuple(notes)),
    )


def _check_rows_at_hand(means: MeanSet, request: Request, *, averages: bool) -> None:
    """A fit's means cannot be standardised afterwards, though they may have been already."""
    taken = means.origin.weights
    if request.weights == "observed" and taken and (averages or taken != "observed"):
        raise ContrastError(
            "weights='observed' averages over the fitted rows, which these means no longer have. "
            "Pass it with the fit itself."
        )


def _weights(
    means: MeanSet, by: list[int], others: list[int], request: Request, margins: int
) -> Floats:
    """Each cell's weight in its margin, up to a factor. `by` and `others` are columns of codes."""
    weights = request.weights
    combinations = math.prod(len(np.unique(means.codes[:, i])) for i in others)
    if combinations == 1:
        return np.ones(len(means))
    if combinations * margins != len(means) and weights != "cells":
        raise ContrastError(
            "Some cells are missing from these means, so they cannot be averaged over a factor. "
            "Compare the cells, use by=, or keep complete levels with at=."
        )
    if weights == "equal":
        return np.ones(len(means))
    if means.sizes is None:
        raise ContrastError(f"weights={weights!r} needs the group sizes: use Means.from_groups.")
    if weights == "cells":
        return means.sizes
    group = row_codes(means.codes[:, by + others if weights == "observed" else others])
    return np.bincount(group, means.sizes)[group].astype(float)
