"""A family for cells, as the products of a family for each factor."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, unknown
from smcontrasts.core.freedom import OneError
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import FactorNames
from smcontrasts.simultaneous.custom import custom_rows
from smcontrasts.simultaneous.families import FAMILIES, Recipe, crossed, factor_labels, products
from smcontrasts.simultaneous.rows import Matrix, Rows, check_size, ratio_labels
from smcontrasts.simultaneous.space import Space

#: From one factor's means, family, control and order: the means as arranged, and the rows.
Single = Callable[[MeanSet, Any, Any, Any], tuple[MeanSet, Rows]]


def is_by_factor(contrast: Any, means: MeanSet) -> bool:
    """Whether `contrast` is a dict by factor, and not one of named contrasts of the cells."""
    names = FactorNames(means.factors)
    if not (isinstance(contrast, Mapping) and contrast):
        return False
    families = all(isinstance(x, str) and x in FAMILIES for x in contrast.values())
    factors = all(isinstance(key, str) and names.get(key) for key in contrast)
    if not (families or (factors and len(means.factors) > 1)):
        return False
    try:
        custom_rows(contrast, means.levels, means.factors)
    except ContrastError:
        return True
    return False


def product_recipe(
    contrast: Any, control: Any, order: Any, means: MeanSet, single: Single
) -> Recipe:
    """A factor that `contrast` does not name is averaged over, with equal weights."""
    names = FactorNames(means.factors)
    if not isinstance(order, Mapping | None):
        raise ContrastError("For products, order is a dict by factor, such as {'dose': [...]}.")
    families = _by_factor(contrast, "contrast", names, [x.name for x in means.factors])
    orders = _by_factor(order or {}, "order", names, families)

    def named(name: str) -> list[str]:
        return [x for x, family in families.items() if isinstance(family, str) and family == name]

    controls = dict.fromkeys(named("control"), control)
    if isinstance(control, Mapping):
        controls = _by_factor(control, "control", names, families)
    elif control is not None and not controls:
        raise ContrastError("control= goes with a factor whose family is 'control'.")
    if len(named("means")) == len(families):
        raise ContrastError("The products of means are the cells' means. Pass contrast='means'.")

    def of_factor(own: MeanSet) -> tuple[MeanSet, Rows]:
        return single(own, families[own.term], controls.get(own.term), orders.get(own.term))

    def caveats(cells: MeanSet) -> list[Caveat]:
        arranged = (of_factor(own)[0] for own in _factors(cells) if own.term in families)
        return [caveat for own in arranged for caveat in own.origin.caveats]

    def rows(cells: MeanSet) -> Matrix:
        labels, ratios, matrices = [], [], []
        for own in _factors(cells):
            if own.term not in families:
                matrices.append(np.full((1, len(own)), 1 / len(own)))
                continue
            arranged, found = of_factor(own)
            matrices.append(found.dense()[:, [arranged.levels.index(x) for x in own.levels]])
            labels.append(_bracketed(found.labels))
            ratios.append(_bracketed(ratio_labels(found, arranged)))
        check_size(math.prod(map(len, labels)), cells, "products")
        return Matrix(products(labels), crossed(cells, matrices), ratio_labels=products(ratios))

    def space(cells: MeanSet) -> Space:
        bases = []
        for own in _factors(cells):
            basis = linalg.helmert(len(own), full=True)
            part = (
                slice(1)
                if own.term not in families
                else slice(own.term not in named("means"), None)
            )
            bases.append(basis[part])
        compared = [name for name in families if name not in named("means")]
        kind = "interaction" if len(compared) > 1 else "effect"
        null = f"there is no {kind} of {' and '.join(compared)}"
        return Space(cells, crossed(cells, bases), "contrasts of this form", null)

    return Recipe("Products of contrasts", rows, space=space, check_listing=caveats)


def _bracketed(labels: list[str]) -> list[str]:
    return [f"({x})" if " " in x else x for x in labels]


def _by_factor(
    given: Mapping[Any, Any], argument: str, names: FactorNames, allowed: Collection[str]
) -> dict[str, Any]:
    for key in given:
        if names.get(key) not in allowed:
            raise unknown(f"factor in {argument}:", str(key), list(allowed))
    return {str(names.get(key)): value for key, value in given.items()}


def _factors(cells: MeanSet) -> list[MeanSet]:
    """Each factor's levels, in their order of appearance, as a design with no data."""
    factor_labels(cells, "A product of families")
    found = []
    for factor, column in zip(cells.factors, cells.term_codes.T.tolist(), strict=True):
        codes = np.array(list(dict.fromkeys(column)))[:, None]
        blank, unit = np.zeros(len(codes)), np.eye(len(codes))
        found.append(MeanSet((factor,), codes, blank, unit, OneError(np.inf), unit[:, :0]))
    return found
