"""The two changes that importing the package makes to statsmodels.

This module is loaded at import, and so imports nothing else of the package.
"""

from __future__ import annotations

import copy
import functools
import importlib
from typing import Any

from statsmodels.base.model import Results
from statsmodels.stats.anova import AnovaResults, AnovaRM


class LazyAccessor:
    """`results.contrasts`, which loads the verbs when it is first used."""

    def __get__(self, results: Any, owner: type | None = None) -> Any:
        return importlib.import_module("smcontrasts.accessor").Accessor(results)


def attach(name: str) -> None:
    """Give every result an attribute, which wrappers forward; and give AnovaRM's its model."""
    setattr(Results, name, LazyAccessor())
    setattr(AnovaResults, name, LazyAccessor())
    original = getattr(AnovaRM.fit, "__wrapped__", AnovaRM.fit)

    @functools.wraps(original)
    def fit(self: Any) -> Any:
        results = original(self)
        # The model holds the user's own DataFrame, whose later edits must not reach the result.
        # Nothing else is copied: a lambda for `aggregate_func` would stop the result pickling.
        model = results.model = AnovaRM.__new__(AnovaRM)
        model.subject, model.depvar, model.within = self.subject, self.depvar, list(self.within)
        model.between = model.aggregate_func = None
        model.data = copy.deepcopy(self.data[[self.subject, *self.within, self.depvar]])
        return results

    AnovaRM.fit = fit
