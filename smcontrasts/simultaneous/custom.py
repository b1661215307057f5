"""The user's own contrasts, from any of the forms in which they may be written."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, as_finite, check_range
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, brief, listing
from smcontrasts.core.expressions import parse_combinations
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import Factor, LevelFinder, label
from smcontrasts.core.means import MeanSet
from smcontrasts.simultaneous.rows import Matrix

_LONGEST_LABEL = 60


def custom_rows(contrast: Any, levels: Sequence[Hashable], factors: Sequence[Factor]) -> Matrix:
    """Contrasts from a string, an array, a Series, a DataFrame or a dict, checked."""
    read = [
        (name, written, row)
        for name, item in _items(contrast)
        for written, row in _read(item, name, levels, factors)
    ]
    if not read:
        raise ContrastError("No contrast was given. Pass at least one.")
    labels, ratios = [], []
    for number, (name, written, row) in enumerate(read, 1):
        formula = (written or _describe(row, levels)) if name is None else ""
        labels.append((formula or f"contrast {number}") if name is None else name)
        _check(labels[-1], row)
        ratios.append(_describe_ratio(row, levels) if formula else labels[-1])
    return Matrix(labels, np.array([row for *_, row in read]), ratio_labels=ratios)


def check_positions(contrast: Any, means: MeanSet) -> list[Caveat]:
    """A caveat if coefficients go by position, and the levels are not in their real order."""
    named = all(isinstance(item, str | Mapping | pd.Series) for _, item in _items(contrast))
    return [] if named else means.misordered("Coefficients given by position")


def _items(contrast: Any) -> list[tuple[str | None, Any]]:
    """The single contrasts in the user's argument, each with its name if it has one."""
    if isinstance(converted := as_pandas(contrast), pd.DataFrame):
        contrast = converted
    if isinstance(contrast, pd.DataFrame):
        return [(label(name), row) for name, row in contrast.iterrows()]
    if isinstance(contrast, pd.Series) and not _holds_contrasts(contrast):
        return [(None if contrast.name is None else label(contrast.name), contrast)]
    if isinstance(contrast, Mapping | pd.Series):
        if not _holds_contrasts(item for _, item in contrast.items()):
            return [(None, contrast)] if len(contrast) else []
        return [(label(name), item) for name, item in contrast.items()]
    if isinstance(contrast, str):
        return [(None, contrast)]
    if isinstance(contrast, set | frozenset) or not pd.api.types.is_list_like(contrast):
        raise ContrastError(
            "contrast must be a family's name, a string such as 'b - a', coefficients, or a "
            f"dict of these by name; got {brief(contrast)}."
        )
    check_range(contrast)
    items = list(np.asarray(contrast) if isinstance(contrast, np.ndarray) else contrast)
    return [(None, x) for x in (items if _holds_contrasts(items) or not items else [items])]


def _holds_contrasts(items: Any) -> bool:
    return any(isinstance(item, str) or pd.api.types.is_list_like(item) for item in items)


def _read(
    item: Any, name: str | None, levels: Sequence[Hashable], factors: Sequence[Factor]
) -> Sequence[tuple[str | None, Floats]]:
    what = "The contrast" if name is None else f"Contrast {name!r}"
    if isinstance(item, str):
        parsed = parse_combinations(item, levels, factors)
        if name is not None and len(parsed) > 1:
            raise ContrastError(f"{what} holds {len(parsed)} expressions. Give each its own name.")
        return parsed
    if isinstance(item, Mapping | pd.Series):
        keys, values = [k for k, _ in item.items()], [v for _, v in item.items()]
        row: Floats = np.zeros(len(levels))
        row[LevelFinder(levels).find_all(keys, what)] = as_finite(values, "The coefficients")
        return [(None, row)]
    row = as_finite(item, "The coefficients")
    if row.shape != (len(levels),):
        raise ContrastError(
            f"{what} has the wrong length: {row.size} coefficients for {len(levels)} levels. "
            f"Give one for each of {listing(levels)}, or use {{level: coefficient}}."
        )
    return [(None, row)]


def _check(name: str, row: Floats) -> None:
    if not np.isfinite(row).all():
        raise ContrastError(f"The coefficients of {name!r} must be finite.")
    if not row.any():
        raise ContrastError(f"The coefficients of {name!r} are all zero, so it compares nothing.")
    if abs(row.sum()) > 1e-9 * np.abs(row).sum():
        raise ContrastError(
            f"The coefficients of {name!r} must sum to zero, but they sum to {row.sum():.6g}. "
            "Write fractions exactly (1/3, not 0.333). Where the model has means, "
            "contrasts(term, 'means') gives them."
        )


def _describe(row: Floats, levels: Sequence[Hashable]) -> str:
    """A label such as "c - 0.5*a - 0.5*b", or nothing if that would be long."""
    text = ""
    for i in [*np.flatnonzero(row > 0), *np.flatnonzero(row < 0)]:
        size = "" if abs(row[i]) == 1 else f"{abs(row[i]):.4g}*"
        text += f" {'+' if row[i] > 0 else '-'} {size}{label(levels[i])}"
    return text.removeprefix(" +").strip() if len(text) <= _LONGEST_LABEL else ""


def _describe_ratio(row: Floats, levels: Sequence[Hashable]) -> str:
    """The same contrast of logarithms, as a ratio: "c / geometric mean(a, b)"."""

    def product(powers: Floats) -> str:
        names = [label(levels[i]) for i in np.flatnonzero(powers > 0).tolist()]
        names = [f"({name})" if " / " in name else name for name in names]
        powers = powers[powers > 0]
        if np.abs(powers * len(powers) - 1).max() < 1e-9:
            return names[0] if len(names) == 1 else f"geometric mean({', '.join(names)})"
        terms = [x if p == 1 else f"{x}^{p:.4g}" for x, p in zip(names, powers, strict=True)]
        return terms[0] if len(terms) == 1 else f"({' * '.join(terms)})"

    return f"{product(row)} / {product(-row)}"
