"""Contrasts as codings in a formula: `C(dose, smc.Maximin)`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.errors import listing
from smcontrasts.core.given import from_design
from smcontrasts.core.levels import LevelFinder
from smcontrasts.core.means import MeanSet
from smcontrasts.core.real_order import is_text_order, listed_factor, no_order, numeric_values
from smcontrasts.models.formula.contrast_protocol import Coding
from smcontrasts.ordering.geometry import Geometry
from smcontrasts.ordering.order import apply_order
from smcontrasts.partition.bases import simple_basis
from smcontrasts.partition.links import check_base


def _balanced(levels: Sequence[Hashable]) -> MeanSet:
    """A design on the levels. A formula passes them sorted unless the user has ordered them."""
    factor, values = listed_factor("the factor", levels), numeric_values(levels)
    if values is None and is_text_order(levels):  # a formula's own sort, which declares nothing
        factor = replace(factor, ordered=False, doubts=())
    elif values is not None and (np.diff(values) < 0).all():
        # Text such as "1e-1", "1e-2" stands so whether it was sorted or declared.
        taken = (
            f"as listed ({listing(levels)}), the reverse of their numeric order"
            if factor.ordered
            else f"in numeric order ({listing(levels[::-1])}), the reverse of how they are listed"
        )
        doubt = (
            f"The levels of the factor are taken to rise {taken}. Pass order= to the coding to "
            "confirm or change that."
        )
        factor = replace(factor, doubts=(Caveat("order", doubt),))
    return replace(from_design(levels, None), factors=(factor,))


class _OrderedCoding(Coding):
    _method: str

    def __init__(self, order: Any = None) -> None:
        self._order = order

    def _contrasts(self, levels: Sequence[Hashable]) -> tuple[Floats, list[str]]:
        design = _balanced(levels)
        if self._order is None and not design.factors[0].ordered and numeric_values(levels) is None:
            cure = f"smc.{type(self).__name__}(order=[lowest, ..., highest]) as the coding"
            raise no_order("the factor", levels, cure)
        ordering = apply_order(self._order, design)
        first = np.zeros(len(levels))
        positions = LevelFinder(levels).permutation(ordering.means.levels, "order")
        geometry = Geometry(ordering)
        warn(geometry.caveats)
        first[positions] = geometry.named(self._method).coefficients
        rest = linalg.null_space([np.ones(len(levels)), first]).T
        return np.vstack([first, rest]), [
            self._method,
            *(f"rest.{i + 1}" for i in range(len(rest))),
        ]


class Maximin(_OrderedCoding):
    """A coding whose first coefficient is the maximin contrast for equal group sizes.

    The other coefficients only complete the factor. `order` is as in `ordered`. Text levels in
    alphabetical order need it, as a coding cannot tell whether that order was declared.

    Examples
    --------
    >>> data = smc.datasets.load("tooth_growth")
    >>> fit = smf.ols("length ~ C(dose, smc.Maximin) + supplement", data).fit()
    >>> round(float(fit.tvalues["C(dose, smc.Maximin)[maximin]"]), 3)
    12.802
    """

    _method = "maximin"


class Linear24(_OrderedCoding):
    """As `Maximin`, with the linear-2-4 contrast first."""

    _method = "linear-2-4"


class Oktaba(Coding):
    """A coding whose coefficients estimate Oktaba's comparisons to the `base`.

    The levels are linked in their real order, or failing that as the formula lists them.

    Examples
    --------
    >>> fit = smf.ols("weight ~ C(group, smc.Oktaba)", smc.datasets.load("plant_growth")).fit()
    >>> round(float(fit.params["C(group, smc.Oktaba)[ctrl vs trt1]"]), 3)
    0.371
    """

    def __init__(self, base: int = 2) -> None:
        self._base = check_base(base)

    def _contrasts(self, levels: Sequence[Hashable]) -> tuple[Floats, list[str]]:
        basis = simple_basis(_balanced(levels), "oktaba", self._base, None)
        warn(basis.means.origin.caveats)
        return basis.rows.coefficients[:, np.argsort(basis.means.codes[:, 0])], basis.rows.labels
