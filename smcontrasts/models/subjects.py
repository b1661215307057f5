"""Repeated measures as a table, with a row for each subject and a column for each cell."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import Factor, as_list, label, plain
from smcontrasts.core.means import MAX_MEANS
from smcontrasts.core.messy import as_rating, level_caveats, read_as_text
from smcontrasts.core.observed import Observed
from smcontrasts.models.fit.results import FittedModel
from smcontrasts.models.fit.solution import triangle


@dataclass(frozen=True, eq=False)
class Subjects:
    """`table` is the response less `baseline`. `groups` are the subjects' cells of `between`."""

    response: str
    name: str
    between: tuple[Factor, ...]
    within: tuple[Factor, ...]
    table: Floats
    baseline: float
    groups: Integers
    dropped: tuple[Hashable, ...] = ()

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.groups)

    @property
    def df(self) -> int:
        return len(self.table) - len(self.sizes)

    @cached_property
    def means(self) -> Floats:
        """A row for each group."""
        totals = [np.bincount(self.groups, column) for column in self.table.T]
        return np.array(totals).T / self.sizes[:, None]

    @cached_property
    def scatter(self) -> Floats:
        """R such that R′R holds the sums of squares and products within the groups."""
        return triangle(self.table - self.means[self.groups])

    @property
    def observed(self) -> Observed:
        codes: dict[Factor, Integers] = {}
        size, width = self.table.shape
        places = np.repeat(self.groups, width), np.tile(np.arange(width), size)
        for factors, own in zip((self.between, self.within), places, strict=True):
            shape = [len(factor.levels) for factor in factors]
            codes |= dict(zip(factors, np.unravel_index(own, shape) if shape else (), strict=True))
        return Observed(self.baseline + self.table.ravel(), codes)

    @property
    def level_caveats(self) -> tuple[Caveat, ...]:
        factors = self.within + self.between
        return tuple(x for factor in factors for x in level_caveats(factor.name, factor.levels))

    @property
    def dropped_caveats(self) -> list[Caveat]:
        text = (
            f"Dropped for a missing cell: {self.name} {listing(self.dropped)} "
            f"({len(self.dropped)} of {len(self.dropped) + len(self.table)}). A mixed model, "
            "smf.mixedlm, can use their other values."
        )
        return [Caveat("dropped", text, (self.name,))] if self.dropped else []


def effects(factors: Sequence[Factor]) -> Iterator[tuple[tuple[str, ...], Floats]]:
    """The constant and each factorial effect, lowest first: its factors, and orthonormal rows."""
    bases = [linalg.helmert(len(factor.levels), full=True) for factor in factors]
    for count in range(len(factors) + 1):
        for chosen in itertools.combinations(range(len(factors)), count):
            parts = [basis[1:] if i in chosen else basis[:1] for i, basis in enumerate(bases)]
            rows = reduce(np.kron, parts) if parts else np.ones((1, 1))
            yield tuple(factors[i].name for i in chosen), rows


def read_subjects(
    data: Any, depvar: Any, subject: Any, within: Any, between: Any = None, aggregate: Any = None
) -> Subjects:
    """From a long table. Subjects that lack a cell are dropped."""
    within, between = as_list(within), as_list(between)
    frame = _columns(as_pandas(data), depvar, subject, within, between)
    people, names = _codes(frame[subject], sort=False)
    inner, cells = _factors(frame, within)
    outer, groups = _factors(frame, between)
    width, count = (math.prod(len(x.levels) for x in own) for own in (inner, outer))
    own_groups = np.zeros(len(names), int)
    own_groups[people] = groups
    if len(torn := np.unique(people[own_groups[people] != groups])):
        raise ContrastError(
            f"{subject} {listing(map(plain, names[torn]), 6)} is in two groups of "
            f"{':'.join(map(str, between))}. If the groups number their subjects alike, give each "
            "subject a label of its own. If the factor varies within subjects, put it in within."
        )
    if width * count > MAX_MEANS or width > len(frame):
        raise ContrastError(
            f"The factors make {width * count:,} cells, too many for {len(frame):,} rows or for "
            f"the limit of {MAX_MEANS:,}. within and between take factors, not covariates."
        )
    table = _table(frame[depvar], people * width + cells, aggregate, len(names) * width)
    table = table.reshape(len(names), width)
    complete = ~np.isnan(table).any(axis=1)
    if (empty := np.isnan(table).all(axis=0)).any():
        raise ContrastError(
            f"No subject has a value in {':'.join(x.name for x in inner)} = "
            f"{listing(_labels(inner)[empty], 6)}. Drop the rows of that level, or join the "
            "factors of within into one column."
        )
    _check_groups(np.bincount(own_groups[complete], minlength=count), outer, complete.all())
    baseline = float(table[complete][0, 0])
    if (table[complete] == baseline).all():
        raise ContrastError(f"{depvar} is {baseline:g} throughout, so there is nothing to test.")
    return Subjects(
        str(depvar),
        str(subject),
        outer,
        inner,
        table[complete] - baseline,
        baseline,
        own_groups[complete],
        tuple(map(plain, names[~complete])),
    )


def _columns(
    data: Any, depvar: Any, subject: Any, within: list[Any], between: list[Any]
) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise ContrastError(
            f"data must be a DataFrame, a row to a measurement; got a {type(data).__name__}."
        )
    if not within:
        raise ContrastError("within must name a factor. With none, fit the model by smf.ols.")
    names = [depvar, subject, *within, *between]
    for name in names:
        if not pd.api.types.is_hashable(name) or name not in list(data.columns):
            raise unknown("column", name, data.columns)
        if names.count(name) > 1 or list(data.columns).count(name) > 1:
            raise ContrastError(f"{listing([name])} is named twice, in the call or in the data.")
    frame = data[names].dropna(how="all")
    if frame[depvar].isna().all():
        raise ContrastError(f"{depvar} has no values.")
    for name in names[1:]:
        if (lacking := frame[name].isna() & frame[depvar].notna()).any():
            raise ContrastError(
                f"{name} is missing in row {listing(frame.index[lacking], 6)}. Fill it in, or "
                "drop those rows."
            )
    return frame.dropna(subset=names[1:])


def _codes(column: pd.Series, *, sort: bool) -> tuple[Integers, Any]:
    try:
        return pd.factorize(column, sort=sort)
    except TypeError as error:
        raise ContrastError(
            f"{column.name} must hold labels of one kind, such as text or numbers: {error}."
        ) from None


def _factors(frame: pd.DataFrame, names: list[Any]) -> tuple[tuple[Factor, ...], Integers]:
    """The factors, and each row's cell of them."""
    factors, cells = [], np.zeros(len(frame), int)
    for name in names:
        codes, levels = _codes(frame[name], sort=True)
        if len(levels) < 2:
            raise ContrastError(f"{name} has only one level. Leave it out.")
        ordered = bool(getattr(frame[name].dtype, "ordered", False))
        factors.append(Factor(str(name), tuple(map(plain, levels)), ordered))
        cells = cells * len(levels) + codes
    return tuple(factors), cells


def _table(column: pd.Series, places: Integers, aggregate: Any, size: int) -> Floats:
    known = column.notna().to_numpy()
    column = column[known].infer_objects()
    if column.dtype.kind not in "iufb":
        hint = read_as_text(str(column.name), column.unique()) or as_rating(column)
        raise ContrastError(hint or f"The response {column.name!r} is not numeric.")
    values = pd.Series(column.to_numpy(dtype=float), places[known])
    if values.index.has_duplicates:
        if aggregate is None:
            raise ContrastError(
                "Some subjects have several values in one cell. Pass aggregate_func='mean', or "
                "add the factor that tells them apart. If the groups number their subjects alike, "
                "give each subject a label of its own."
            )
        try:
            values = values.groupby(level=0).apply(aggregate).astype(float)
        except (TypeError, ValueError, AttributeError) as error:
            raise ContrastError(
                f"aggregate_func must give one number for a cell: {error}"
            ) from None
    if np.isinf(values).any() or values.index.nlevels > 1 or values.index.has_duplicates:
        raise ContrastError(f"{column.name} must have one finite value in a cell, or NaN.")
    table = np.full(size, np.nan)
    table[values.index] = values
    return table


def _labels(factors: Sequence[Factor]) -> Any:
    cells = itertools.product(*(x.levels for x in factors))
    return np.array([":".join(map(label, cell)) for cell in cells])


def _check_groups(sizes: Integers, between: Sequence[Factor], complete: Any) -> None:
    cure = "" if complete else " A mixed model, smf.mixedlm, can use incomplete subjects."
    if not sizes.any():
        raise ContrastError(
            "No subject has a value in every cell of within. A factor that is constant for each "
            f"subject belongs in between.{cure}"
        )
    if not sizes.all():
        raise ContrastError(
            f"There is no complete subject in {listing(_labels(between)[sizes == 0], 6)}. Join the "
            f"factors of between into one column, or drop that level.{cure}"
        )
    if sizes.max() == 1:
        raise ContrastError(
            "There is one subject to a group, which leaves no degrees of freedom. between takes "
            f"factors, not covariates.{cure}"
        )


def is_anova_rm(fitted: FittedModel) -> bool:
    """Whether this is the result of `AnovaRM.fit`."""
    return type(fitted).__name__ == "AnovaResults" and hasattr(fitted, "anova_table")


def anova_rm_subjects(fitted: FittedModel) -> Subjects:
    """The data of an `AnovaRM`."""
    if (model := getattr(fitted, "model", None)) is None:
        raise ContrastError(
            "This AnovaRM was fitted before smcontrasts was imported, and its result keeps no "
            "data. Call .fit() again."
        )
    return read_subjects(model.data, model.depvar, model.subject, model.within)
