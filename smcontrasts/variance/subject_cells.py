"""The means and the hypotheses of repeated measures, as rows for their coefficients.

The coefficients have a row for each column of the subjects' design, and a column for each cell.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError, is_number, unknown
from smcontrasts.core.freedom import OneError
from smcontrasts.core.levels import all_codes, as_list
from smcontrasts.core.lines import Line, standardised
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.pairing import Pairing
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.models.subjects import Subjects, effects
from smcontrasts.term_tests.cells import cell_hypotheses


class SubjectTerm(NamedTuple):
    """A hypothesis on the design's `columns`, for the `scores` of the effect `within` subjects."""

    line: Line
    within: tuple[str, ...]
    columns: Floats
    scores: Floats

    @property
    def rows(self) -> Floats:
        return np.kron(self.columns, self.scores)


def subject_terms(subjects: Subjects, typ: int) -> Iterator[SubjectTerm]:
    """The design standardises their rows. In Type I the covariates enter before the groups."""
    sizes, factors, root = subjects.sizes, subjects.between, subjects.unit_root
    design, unit = subjects.design, np.eye(len(root))
    groups = unit[: len(sizes)]
    constant = (groups if typ == 3 else design).mean(axis=0, keepdims=True)
    outer: dict[tuple[str, ...], Floats] = {(): standardised(constant, root)}
    if factors:
        codes = all_codes(factors)
        terms = cell_hypotheses(codes, typ, groups @ root)
        outer |= {tuple(factors[i].name for i in x): own @ groups for x, own in terms.items() if x}
    if typ == 1 and subjects.covariates:
        slopes = design[:, len(sizes) :]
        unit[len(sizes) :] = np.linalg.qr(slopes - slopes.mean(axis=0))[0].T @ design
    outer |= {(name,): standardised(unit[own], root) for name, own in subjects.columns.items()}
    for inner, scores in effects(subjects.within):
        for own, columns in outer.items():
            if names := own + inner:
                line = Line(":".join(names), frozenset(names), np.nan, 0)
                yield SubjectTerm(line, inner, columns, scores)


def cell_margins(
    subjects: Subjects, coefficients: Floats, pairing: Pairing, request: Request, origin: Origin
) -> tuple[MeanSet, Floats]:
    """The means that `request` asks for, as yet with no covariance, and their rows."""
    factors, width = subjects.between + subjects.within, subjects.table.shape[1]
    settings, origin = _settings(subjects, request, origin)
    rows = np.kron(settings, np.eye(width))
    cells = MeanSet(
        factors=factors,
        codes=all_codes(factors),
        values=rows @ coefficients.ravel(),
        covariance=np.zeros((len(rows), len(rows))),
        freedom=OneError(np.inf),
        aliasing=np.zeros((len(rows), 0)),
        baseline=0.0 if request.slope else subjects.baseline,
        sizes=np.repeat(subjects.sizes.astype(float), width),
        origin=origin,
        pairing=pairing,
    )
    for text in [*as_list(request.term), *as_list(request.by)]:
        for name in subjects.columns.keys() & {str(text), *str(text).split(":")}:
            raise ContrastError(
                f"{name!r} is a covariate, not a factor. To compare its levels, put it in between; "
                "for a numeric one's slopes, name only factors, and pass it as slope=."
            )
    term = FactorNames(factors).targets(request)[1]
    at = {name: x for name, x in (request.at or {}).items() if name not in subjects.columns}
    means = regroup(cells, replace(request, term=":".join(term), at=at, slope=None))
    assert means.pairing is not None
    return means, means.pairing.cells @ rows


def _settings(subjects: Subjects, request: Request, origin: Origin) -> tuple[Floats, Origin]:
    """For each group, its row of the design where the covariates are set; or that of a slope."""
    settings, at = np.eye(subjects.design.shape[1])[: len(subjects.sizes)], request.at or {}
    numeric = {x.name: x for x in subjects.covariates if not x.levels}
    if (slope := request.slope) is not None:
        if slope not in numeric:
            raise unknown("covariate in slope:", slope, numeric, " It must be one of covariates=.")
        settings[:], response = 0.0, f"{origin.response} in {slope}"
        settings[:, subjects.columns[slope]] = 1.0
        note = f"The slopes of {response} stand in place of the means. All groups share them."
        return settings, replace(origin.noting(note), estimand="slope", response=response)
    for covariate in subjects.covariates:
        name = covariate.name
        if name in at and (covariate.levels or not (is_number(at[name]) and np.isfinite(at[name]))):
            raise ContrastError(f"at[{name!r}] must be one number, for a numeric covariate.")
        if covariate.levels:
            own, how = subjects.columns[name], "equal weights"
            if request.weights == "cells":
                totals = subjects.design[:, : len(settings)].T @ subjects.design[:, own]
                settings[:, own], how = totals / subjects.sizes[:, None], "each group's own mix"
            elif request.weights != "equal":
                settings[:, own], how = subjects.design[:, own].mean(axis=0), "proportional weights"
            origin = origin.noting(f"Averaged over {name}, with {how}.")
            continue
        centre = subjects.centre(covariate)
        settings[:, subjects.columns[name]] = (value := at.get(name, centre)) - centre
        origin = origin.noting(f"At {name} = {value:.6g}{'' if name in at else ' (its mean)'}.")
    return settings, origin
