"""Means from `AnovaRM`, each term against its own interaction with the subjects.

The cells' covariance is a sum over the factorial effects: each one's projection, times the mean
square of its interaction with the subjects. Contrasts within one effect are exact, given
sphericity. Those that span several take Satterthwaite's df.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import Factor, plain
from smcontrasts.core.means import MeanSet, Origin
from smcontrasts.core.messy import warn_of_levels
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import FactorNames, Request

_NOTE = (
    "Repeated measures, assuming sphericity. The errors leave out the variation between "
    "subjects, so they are for comparing levels."
)


def is_repeated(source: Any) -> bool:
    """Whether `source` is the result of `AnovaRM.fit`."""
    return type(source).__name__ == "AnovaResults" and hasattr(source, "anova_table")


def repeated_factors(source: Any) -> tuple[list[Factor], str | None]:
    """The within-subject factors, and the response."""
    cells, _ = _cells(source)
    return list(cells.factors), cells.origin.response


def repeated_means(source: Any, request: Request) -> MeanSet:
    """The means that `request` asks for."""
    if request.error is not None:
        raise ContrastError("An AnovaRM tests each term against its own error. Leave out error=.")
    cells, table = _cells(source)
    _, term = FactorNames(cells.factors).targets(request)
    request = replace(request, term=":".join(term))
    means, count = regroup(cells, request), len(table)
    first, sizes = means.split()[0], [len(factor.levels) for factor in cells.factors]
    widths = [len(set(codes)) for codes in first.term_codes.T]
    focus = (
        _projection(widths, [True] * len(widths))
        if request.interaction
        else _projection([len(first)], [True])
    )
    covariance, strata = np.zeros_like(means.covariance), []
    for effect in itertools.product((False, True), repeat=len(sizes)):
        projection = _projection(sizes, effect)
        unit = regroup(replace(cells, covariance=projection / count), request)
        own = focus @ unit.split()[0].covariance @ focus
        if not any(effect):
            overall = unit.covariance
        elif np.trace(own) > 1e-12 * first.covariance[0, 0]:
            df = (count - 1) * round(np.trace(projection))
            mean_square = float(np.sum((table @ projection) ** 2)) / df
            covariance += mean_square * unit.covariance
            name = ":".join(f.name for f, used in zip(cells.factors, effect, strict=True) if used)
            strata.append((f"{name}:{source.model.subject}", mean_square, df, own))
    first.check_comparable()
    names, squares, dfs, forms = zip(*strata, strict=True)
    if min(squares) <= 1e-24 * np.mean(table**2):
        raise ContrastError("The residual variance is zero: every subject shows the same effect.")
    shares = np.array([np.trace(form) for form in forms]) / np.trace(sum(forms))
    mean_square, error = float(shares @ squares), " + ".join(names)
    origin = replace(means.origin, mean_square=mean_square, error=error)
    origin = replace(origin, notes=(*origin.notes, f"The error is {error}.", _NOTE))
    if all(
        np.allclose(x, share * sum(forms), 0, 1e-12 / count)
        for x, share in zip(forms, shares, strict=True)
    ):
        df_pooled = (
            mean_square**2 / np.sum((shares * squares) ** 2 / dfs) if len(dfs) > 1 else dfs[0]
        )
        origin = origin.doubted("The df are Satterthwaite's.") if len(dfs) > 1 else origin
        covariance = mean_square * means.covariance
        return replace(means, covariance=covariance, df=float(df_pooled), origin=origin)
    # The mean of all cells has no error of its own here, and takes the pooled one.
    covariance += mean_square * overall
    origin = origin.doubted("Contrasts of cells mix these errors, and take the least of their df.")
    origin = replace(origin, no_squares="cells whose effects have different errors")
    return replace(means, covariance=covariance, df=float(min(dfs)), origin=origin)


def _projection(sizes: list[int], effect: Any) -> Floats:
    """On the contrasts of the factors in `effect`, and the mean of the others."""
    pairs = zip(sizes, effect, strict=True)
    return reduce(
        np.kron, [np.eye(n) - 1 / n if used else np.full((n, n), 1 / n) for n, used in pairs]
    )


def _cells(source: Any) -> tuple[MeanSet, Floats]:
    """The cells' means for a mean square of 1, and each subject's deviations from them."""
    if (model := getattr(source, "model", None)) is None:
        raise ContrastError(
            "This AnovaRM was fitted before smcontrasts was imported, and its result keeps no "
            "data. Call .fit() again."
        )
    factors, codes, data = [], [], as_pandas(model.data)
    for name in [model.subject, *model.within]:
        column = data[name]
        positions, levels = pd.factorize(column, sort=True)
        ordered = bool(getattr(column.dtype, "ordered", False))
        factors.append(Factor(name, tuple(map(plain, levels)), ordered))
        codes.append(positions)
        warn_of_levels(name, levels)
    table = np.full([len(factor.levels) for factor in factors], np.nan)
    table[tuple(codes)] = data[model.depvar].to_numpy(dtype=float, na_value=np.nan)
    if np.min(codes) < 0 or table.size != len(data) or not np.isfinite(table).all():
        raise ContrastError(
            "Each subject needs one value in every cell. Otherwise use smf.mixedlm."
        )
    shape, baseline = table.shape[1:], float(table.flat[0])
    table = table.reshape(len(table), -1) - baseline
    count, size = table.shape
    cells = MeanSet(
        factors=tuple(factors[1:]),
        codes=np.argwhere(np.ones(shape)),
        values=table.mean(axis=0),
        covariance=np.eye(size) / count,
        df=np.inf,
        aliasing=np.zeros((size, 0)),
        baseline=baseline,
        sizes=np.full(size, float(count)),
        origin=Origin(str(model.depvar)),
    )
    return cells, table - cells.values
