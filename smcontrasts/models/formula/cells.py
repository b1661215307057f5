"""The cells that factors divide a model's rows into."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.levels import label
from smcontrasts.models.formula.design import first_seen
from smcontrasts.models.formula.variables import Category, Variables


@dataclass(frozen=True, eq=False)
class Cells:
    """The combinations of `categories` that occur: each row's number, and each one's size."""

    categories: tuple[Category, ...]
    codes: Integers
    sizes: Integers

    @classmethod
    def of(cls, variables: Variables, names: Collection[str]) -> Cells:
        """The cells of those of `names` that are factors, of which there must be one."""
        own = tuple(x for name, x in variables.categories.items() if name in names)
        codes, count = own[0].codes, len(own[0].examples)
        for category in own[1:]:
            codes = codes * len(category.examples) + category.codes
            if (count := count * len(category.examples)) > len(codes):
                codes, seen = pd.factorize(codes)
                count = len(seen)
        sizes = np.bincount(codes)
        if not sizes.all():
            codes, sizes = (np.cumsum(sizes > 0) - 1)[codes], sizes[sizes > 0]
        return cls(own, codes, sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def name(self) -> str:
        return ":".join(category.factor.name for category in self.categories)

    @property
    def crossed(self) -> bool:
        """Whether every combination of the levels occurs."""
        return len(self) == math.prod(len(category.examples) for category in self.categories)

    @cached_property
    def examples(self) -> Integers:
        """A row of each cell."""
        if len(self.categories) == 1:
            return self.categories[0].examples
        return first_seen(self.codes, len(self))

    @property
    def labels(self) -> list[str]:
        return [
            ":".join(label(x.factor.levels[x.codes[row]]) for x in self.categories)
            for row in self.examples
        ]

    def totals(self, values: Floats) -> Any:
        """The sum of a vector over each cell."""
        return np.bincount(self.codes, values, len(self))

    def refines(self, other: Cells) -> bool:
        """Whether each of these cells lies within one of `other`'s."""
        return np.array_equal(other.codes[self.examples][self.codes], other.codes)
