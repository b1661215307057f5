"""The protocol by which a formula asks a coding for its columns."""

from __future__ import annotations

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
