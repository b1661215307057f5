"""The protocol by which a formula asks a coding for its columns."""

from __future__ import annotations

import importlib
import sys
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import patsy

from smcontrasts.core.arrays import Floats
from smcontrasts.core.levels import plain


class Coding(ABC):
    """Codes a factor so that each of its coefficients estimates one of orthogonal contrasts."""

    @abstractmethod
    def _contrasts(self, levels: Sequence[Hashable]) -> tuple[Floats, list[str]]:
        """k - 1 orthogonal rows, and their names."""

    def code_without_intercept(self, levels: Sequence[Any]) -> patsy.ContrastMatrix:
        """The columns for a model that has the factor's margin. Called by patsy."""
        rows, names = self._contrasts([plain(level) for level in levels])
        return patsy.ContrastMatrix(rows.T / np.sum(rows**2, axis=1), [f"[{x}]" for x in names])

    def code_with_intercept(self, levels: Sequence[Any]) -> patsy.ContrastMatrix:
        """The same columns, after one for the mean. Called by patsy."""
        reduced = self.code_without_intercept(levels)
        matrix = np.column_stack([np.ones(len(levels)), reduced.matrix])
        return patsy.ContrastMatrix(matrix, ["[mean]", *reduced.column_suffixes])

    def _for_formulaic(self, levels: Sequence[Any], reduced_rank: bool) -> Any:
        from formulaic.transforms.contrasts import CustomContrasts

        code = (self.code_without_intercept if reduced_rank else self.code_with_intercept)(levels)
        return CustomContrasts(code.matrix, [name[1:-1] for name in code.column_suffixes])

    def apply(
        self, dummies: Any, levels: Sequence[Any], reduced_rank: bool = True, output: Any = None
    ) -> Any:
        """The columns for the rows' indicators. Called by formulaic."""
        return self._for_formulaic(levels, reduced_rank).apply(
            dummies, levels, reduced_rank, output
        )

    def get_coding_matrix(
        self, levels: Sequence[Any], reduced_rank: bool = True, sparse: bool = False
    ) -> Any:
        """A row of columns for each level. Called by formulaic."""
        coding = self._for_formulaic(levels, reduced_rank)
        return coding.get_coding_matrix(levels, reduced_rank, sparse)


if "formulaic" in sys.modules:  # statsmodels has imported it, if it can use it
    importlib.import_module("formulaic.transforms.contrasts").Contrasts.register(Coding)
