"""Which factors are nested in which.

Averaging over plots that a treatment never had would make its mean unestimable, so a nested
factor is averaged only over the levels that occur with its parents. Nesting shows in the
data (each plot has one treatment) or in the formula (`a / b`, where b never stands alone).
"""

from __future__ import annotations

from collections.abc import Collection
from itertools import permutations

import numpy as np

from smcontrasts.models.formula.variables import Category, Variables


def find_parents(variables: Variables, targets: Collection[str]) -> dict[str, list[str]]:
    """For each nested factor, those that it is nested in.

    Nesting by formula alone reuses its labels across the parents. A target therefore keeps
    all its cells, and the empty ones come out unestimable.
    """
    categories, terms = variables.categories, variables.terms
    within = {name: {t for t, names in terms.items() if name in names} for name in categories}
    parents: dict[str, list[str]] = {}
    for child, parent in permutations(categories, 2):
        inner, outer = categories[child], categories[parent]
        by_formula = child not in targets and within[child] < within[parent]
        # A copy of a factor that stands only in interactions, as `post` in time + post:arm.
        is_copy = {child} in terms.values() and {parent} not in terms.values()
        if (inner.implies(outer) if is_copy else inner.determines(outer)) or (
            by_formula and not _crossed(inner, outer) and not outer.determines(inner)
        ):
            parents.setdefault(child, []).append(parent)
    return parents


def _crossed(first: Category, second: Category) -> bool:
    cells = len(first.examples) * len(second.examples)
    pairs = first.codes * len(second.examples) + second.codes
    return cells <= len(pairs) and bool(np.bincount(pairs, minlength=cells).all())
