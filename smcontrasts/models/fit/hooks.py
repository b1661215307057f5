"""The two changes that importing the package makes to statsmodels.

This module is loaded at import, and so imports nothing else of the package.
"""

from __future__ import annotations

import copy
import functools
from typing import Any

from statsmodels.base.model import Results
from statsmodels.stats.anova import AnovaResults, AnovaRM


def attach(name: str, accessor: Any) -> None:
    """Give every result an attribute, which wrappers forward; and give AnovaRM's its model."""
    setattr(Results, name, accessor)
    setattr(AnovaResults, name, accessor)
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
