"""The variables of a model, and its predictors at chosen values of them.

A formula's predictors are not its variables: `C(dose) + dose:age + I(age**2)` has four of
the first and two of the second. Marginal means set the variables, and the predictors follow.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import Factor, plain
from smcontrasts.core.messy import level_caveats
from smcontrasts.core.request import FactorNames
from smcontrasts.models.formula.design import Predictor, first_seen
from smcontrasts.models.formula.new_points import Extension
from smcontrasts.models.formula.sample import Sample
from smcontrasts.models.formula.syntax import bare_column


@dataclass(frozen=True, eq=False)
class Category:
    """A factor's observed levels, each fitted row's level, and a row that has each level."""

    factor: Factor
    codes: Integers
    examples: Integers
    unused: tuple[Any, ...] = ()

    def determines(self, outer: Category) -> bool:
        """Whether each level occurs with only one level of the coarser `outer`."""
        return len(self.examples) > len(outer.examples) and self.implies(outer)

    def implies(self, outer: Category) -> bool:
        """The same, where `outer` may also be this factor under other labels."""
        if not len(self.examples) >= len(outer.examples) > 1:
            return False
        implied = outer.codes[self.examples]
        head = slice(1000)  # crossed factors give themselves away in the first rows
        return np.array_equal(implied[self.codes[head]], outer.codes[head]) and np.array_equal(
            implied[self.codes], outer.codes
        )


class Variables:
    """Sorts a model's variables into `categories` and numeric `covariates`.

    `repeats` says how many observations each fitted row stands for, unless that is always one.
    """

    def __init__(self, sample: Sample, repeats: Floats | None = None) -> None:
        design, self.repeats = sample.design, repeats
        self._extensions: dict[Predictor, Extension] = {}
        self.categories: dict[str, Category] = {}
        self.covariates: dict[str, pd.Series | Floats] = {}
        self.inputs: dict[Predictor, list[str]] = {}
        self._sample = sample
        self._opaque: set[Predictor] = set()  # these stand for themselves, not for columns
        uses = Counter(name for p in design.predictors for name in sample.inputs(p))
        for predictor in design.predictors:
            names, column = sample.inputs(predictor), bare_column(predictor.code)
            if predictor.levels is None:
                if not names:
                    names = [self._add_opaque_covariate(predictor)]
            elif column is not None and names == [column]:
                self._add_category(column, predictor)
            elif all(uses[name] == 1 for name in names):
                self._add_category(predictor.code, predictor, names if len(names) == 1 else [])
                self._opaque.add(predictor)
                names = [predictor.code]
            self.inputs[predictor] = names
        for name in dict.fromkeys(name for names in self.inputs.values() for name in names):
            if name not in self.categories and name not in self.covariates:
                self._add_column(name)
        #: The variables in each term, in the model's order. The constant has none.
        self.terms: dict[str, frozenset[str]] = {}
        for block in design.blocks:
            own = {name for predictor in block.predictors for name in self.inputs[predictor]}
            self.terms[block.term] = self.terms.get(block.term, frozenset()) | own

    @property
    def factors(self) -> list[Factor]:
        return [category.factor for category in self.categories.values()]

    @property
    def count(self) -> int:
        """The number of fitted rows."""
        return self._sample.count

    def caveats(self) -> list[Caveat]:
        """The doubts about the factors' levels."""
        return [x for factor in self.factors for x in level_caveats(factor.name, factor.levels)]

    def width(self, predictor: Predictor) -> int:
        """The number of columns of a numeric predictor."""
        return self._sample.values[predictor].shape[1]

    def column(self, name: str) -> Any:
        """A factor's codes, or a covariate's values, on the fitted rows."""
        if name in self.categories:
            return self.categories[name].codes
        return np.asarray(self.covariates[name])

    def fitted(self, predictor: Predictor) -> Any:
        """A predictor's encoded values on the fitted rows."""
        return self._sample.values[predictor]

    def nests(self, inner: Collection[str], outer: Collection[str]) -> bool:
        """Whether the variables `inner` go beyond the factors `outer`, and fix their levels."""
        own = [self.categories[name] for name in inner if name in self.categories]
        return set(inner) != set(outer) and all(
            name in self.categories
            and (name in inner or any(x.determines(self.categories[name]) for x in own))
            for name in outer
        )

    def mean(self, name: str, kept: Flags | None = None) -> Any:
        """A covariate's mean over the fitted rows, or some of them."""
        chosen = slice(None) if kept is None else kept
        column = self.covariates[name][chosen]
        weights = None if self.repeats is None else self.repeats[chosen]
        if column.dtype.kind not in "mM":  # in double precision, whatever the column's
            return np.average(np.asarray(column, dtype=float), axis=0, weights=weights)
        if weights is None:
            return column.mean()
        return column.min() + ((column - column.min()) * (weights / weights.sum())).sum()

    def naming(self, texts: Sequence[Any], at: Mapping[str, Any] | None = None) -> Variables:
        """These variables, with each two-valued covariate that `texts` name as a factor.

        A text of None is the term left out, which a model with no factor takes from these.
        """
        finder = FactorNames([Factor(name, ()) for name in self.covariates])
        named = {finder.get(x) for text in texts for x in (text, *str(text).split(":"))}
        if not self.categories and None in texts:
            named |= set(self.covariates)
        named -= {finder.get(text) for text in at or {}}
        found = copy.copy(self)
        found.categories, found.covariates = dict(self.categories), dict(self.covariates)
        for name, column in self.covariates.items():
            if name in named and column.ndim == 1:
                codes, levels = pd.factorize(column, sort=True)
                if len(levels) == 2:
                    found.categories[name] = _observed(
                        Factor(name, tuple(map(plain, levels))), codes
                    )
                    del found.covariates[name]
        return found if len(found.categories) > len(self.categories) else self

    def predictor_at(self, predictor: Predictor, point: Mapping[str, Any]) -> Any:
        """Encoded values at rows given by the categories' codes and the covariates' values."""
        names = self.inputs[predictor]
        if len(names) == 1 and names[0] in self.categories:
            examples = self.categories[names[0]].examples
            return self._sample.values[predictor][examples[point[names[0]]]]
        if predictor in self._opaque or bare_column(predictor.code) is not None:
            return np.asarray(point[names[0]], dtype=float).reshape(len(point[names[0]]), -1)
        return self._evaluate(predictor, point)

    def _evaluate(self, predictor: Predictor, point: Mapping[str, Any]) -> Any:
        if predictor not in self._extensions:
            self._extensions[predictor] = Extension(predictor, self._sample)
        columns = {
            name: self._sample.columns[name].iloc[self.categories[name].examples[point[name]]]
            if name in self.categories
            else pd.Series(list(point[name]))
            for name in self.inputs[predictor]
        }
        new = self._extensions[predictor].at(columns)
        if not np.isfinite(new).all() or (predictor.levels is not None and new.min() < 0):
            raise ContrastError(
                f"{predictor.code} is undefined at the values asked for. Choose others with at=."
            )
        return new

    def _add_category(
        self, name: str, predictor: Predictor, aliases: list[str] | None = None
    ) -> None:
        spellings = (predictor.code, *(aliases or ()))
        known = self.categories.get(name)
        declared = predictor in self._sample.ordered
        if known:
            spellings += known.factor.aliases
            if known.factor.ordered or not declared:
                factor = replace(known.factor, aliases=spellings)
                self.categories[name] = replace(known, factor=factor)
                return
        reference = self._sample.design.reference(predictor)
        factor = Factor(name, predictor.levels or (), declared, spellings, reference=reference)
        self.categories[name] = _observed(factor, self._sample.values[predictor])

    def _add_opaque_covariate(self, predictor: Predictor) -> str:
        self._opaque.add(predictor)
        values = self._sample.values[predictor]
        self.covariates[predictor.code] = values[:, 0] if values.shape[1] == 1 else values
        return predictor.code

    def _add_column(self, name: str) -> None:
        column = self._sample.columns[name]
        if column.dtype.kind in "iufmM":
            self.covariates[name] = column
            return
        codes, levels = pd.factorize(column, sort=True, use_na_sentinel=False)
        ordered = bool(getattr(column.dtype, "ordered", False))
        self.categories[name] = _observed(Factor(name, tuple(map(plain, levels)), ordered), codes)


def _observed(factor: Factor, codes: Integers) -> Category:
    """The factor without the levels that no fitted row has."""
    examples = first_seen(codes, len(factor.levels))
    seen = examples >= 0
    if seen.all():
        return Category(factor, codes, examples)
    return Category(
        factor=replace(factor, levels=tuple(factor.levels[i] for i in np.flatnonzero(seen))),
        codes=(np.cumsum(seen) - 1)[codes],
        examples=examples[seen],
        unused=tuple(factor.levels[i] for i in np.flatnonzero(~seen)),
    )
