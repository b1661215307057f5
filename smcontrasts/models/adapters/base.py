"""What a verb may learn of a fit, whatever its kind.

statsmodels stores any keyword that it is given, used or not: `ols(..., offset=t)` has an `offset`
and ignores it. So nothing is read from a model unless its adapter says that its kind uses it.

A model also keeps the settings of its latest fit, which may not be the one in hand. So settings are
read from the results, and the model is used only `as_fitted`.
"""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from smcontrasts.core.arrays import Flags, Floats, Integers
from smcontrasts.core.choice import Df
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.origin import Origin
from smcontrasts.models.fit.clusters import Clusters
from smcontrasts.models.fit.links import read_link
from smcontrasts.models.fit.results import MEANS_ROUTE, is_pooled, model_of, with_data
from smcontrasts.models.fit.sandwich import Scoring
from smcontrasts.models.fit.solution import Solution
from smcontrasts.models.formula.response import Response
from smcontrasts.models.formula.variables import Variables

#: By the name of the statsmodels class.
ADAPTERS: dict[str, type[Adapter]] = {}


@dataclass(frozen=True, eq=False)
class Residuals:
    """Residuals that should have one variance. Unless they are `pearson`'s, also be normal.

    They belong to the fitted rows at `positions`.
    """

    fitted: Floats
    values: Floats
    positions: Integers | slice = field(default_factory=lambda: slice(None))
    pearson: bool = False


class Adapter(ABC):
    """A subclass is declared with `reads=`, the names of the statsmodels classes that it is for."""

    #: Attributes of the model that add to its linear predictor.
    offset_names: ClassVar[tuple[str, ...]] = ()
    #: Attributes of the model that give a row no say where they are zero.
    weight_names: ClassVar[tuple[str, ...]] = ()
    #: The model keeps its constant elsewhere, so `exog` and `params` begin with one of our making.
    adds_constant: ClassVar[bool] = False
    #: Whether the responses can be drawn beside the means.
    has_observations: ClassVar[bool] = True
    #: Whether its tests assume normal errors, unless its residuals are Pearson's.
    assumes_normality: ClassVar[bool] = True
    #: Whether the fit says which rows it dropped.
    records_dropped: ClassVar[bool] = True
    #: Whether it has variance components, whose df can be approximated in several ways.
    takes_named_df: ClassVar[bool] = False
    #: Fitted by least squares with independent rows; and also with one variance for them all.
    independent_rows: ClassVar[bool] = False
    ordinary: ClassVar[bool] = False
    #: Why the order of the responses is not known, for a model whose responses are not plain.
    why_unranked: ClassVar[str] = ""
    #: The model in words, such as "a linear mixed model".
    title: ClassVar[str] = ""

    def __init_subclass__(cls, reads: Sequence[str] = ()) -> None:
        ADAPTERS.update(dict.fromkeys(reads, cls))

    def __init__(self, results: Any, name: str) -> None:
        self.results, self.name, self.pooled = results, name, is_pooled(results)
        self.has_data = model_of(results).exog is not None
        model = with_data(model_of(results))
        self.model = model if self.pooled else self.as_fitted(model)
        if not np.isfinite(self.model.endog).all():
            raise ContrastError(
                "The response has infinite or missing values, such as the logarithm of zero. Set "
                "them to NaN in the data and fit again."
            )

    def as_fitted(self, model: Any) -> Any:
        """The model, or a copy without what later fits and pickling have changed in it."""
        return model

    @property
    def optimised(self) -> Any:
        """The results that have the options of the fit: its covariance type, and `use_t`."""
        return self.results

    @staticmethod
    def is_penalised(results: Any) -> bool:
        return False

    @abstractmethod
    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        """The coefficients with their covariance, and what is assumed or doubted of them."""

    @cached_property
    def exog(self) -> Floats:
        exog = self.model.exog
        return np.column_stack([np.ones(len(exog)), exog]) if self.adds_constant else exog

    @property
    def params(self) -> Floats:
        """One for each column of `exog`. Those after them, such as variances, go."""
        return np.asarray(self.results.params, dtype=float)[: self.exog.shape[1]]

    @property
    def description(self) -> str:
        return self.title or f"a {self.name} model"

    @property
    def link(self) -> Any:
        """statsmodels' link function, if the model has one."""
        return None

    @property
    def constraint(self) -> Any:
        """R, if the coefficients were held to Rβ = q."""
        return None

    @property
    def covariance_type(self) -> str:
        return str(getattr(self.optimised, "cov_type", "nonrobust"))

    @cached_property
    def clusters(self) -> Clusters | None:
        """What the covariance is a sum over, if it is a sandwich of independent parts."""
        options = getattr(self.optimised, "cov_kwds", None) or {}
        size = len(self.model.endog)
        return None if self.pooled else Clusters.of_covariance(self.covariance_type, options, size)

    @property
    def weighted_rows(self) -> Scoring | None:
        """The fit as least squares on independent rows of one variance, if it has that form."""
        return None

    @property
    def is_binary(self) -> bool:
        """Whether it is a model of a probability, and each response is 0 or 1."""
        return False

    @property
    def why_no_cr2(self) -> str:
        """What follows "df='bell-mccaffrey'" in its refusal; nothing if the fit can have it."""
        if self.pooled:
            return "needs one set of residuals, which pooled imputations lack. Leave it out."
        if not self.has_data:
            return "needs the residuals, which remove_data() has removed. Fit again."
        if self.weighted_rows is None:
            return (
                "is for OLS, WLS, GEE, GLMs, and the discrete models that are GLMs, and not for "
                f"this {self.name} fit. Leave it out."
            )
        if (clusters := self.clusters) is None:
            own = "classical" if self.covariance_type == "nonrobust" else self.covariance_type
            return (
                f"corrects a cluster or HC covariance, and this fit's is {own}. Fit with "
                "cov_type='cluster' and cov_kwds={'groups': ...}, or with cov_type='HC2' if the "
                "rows are independent."
            )
        if clusters.ways > 1:
            return "needs independent clusters, and this fit's are two-way. Cluster in one way."
        if clusters.unlabelled:
            return "needs each row's cluster, and some are missing. Drop those rows and fit again."
        return ""

    @property
    def estimand(self) -> str:
        """What the linear predictor estimates of the response."""
        return "mean"

    def scale(self, response: Response) -> Origin:
        """The name of the linear predictor, and the way back from it to the response."""
        self._check_predictions()
        name, way_back = read_link(response, self.link, float(self.linear.mean()))
        return Origin(name, way_back, estimand=self.estimand)

    @cached_property
    def linear(self) -> Floats:
        """Each fitted row's linear predictor."""
        return self.exog @ self.params + sum(self.offsets.values())

    @cached_property
    def predicted(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.linear if self.link is None else self.link.inverse(self.linear)

    def _check_predictions(self) -> None:
        """A subclass of a model may have changed what its coefficients mean."""
        params = np.asarray(self.results.params, dtype=float)
        if not (self.has_data and np.isfinite(params).all()):
            return
        with np.errstate(all="ignore"), contextlib.suppress(NotImplementedError):
            own = np.asarray(self.model.predict(params))
            some = slice(None, None, max(1, len(own) // 100))
            rounding = 1e-9 * (np.abs(self.exog[some]) @ np.abs(self.params)).max()
            if own.shape != self.linear.shape or not np.allclose(
                own[some], self.predicted[some], 1e-6, rounding
            ):
                raise ContrastError(
                    f"This {type(self.model).__name__} does not predict as a {self.name} does, so "
                    f"it cannot be read. For this one, {MEANS_ROUTE}"
                )

    def arrays(self, names: Iterable[str]) -> dict[str, Floats]:
        """Those of these attributes that the model was given."""
        given = {name: getattr(self.model, name, None) for name in names}
        return {name: np.asarray(x, dtype=float) for name, x in given.items() if x is not None}

    @property
    def offsets(self) -> dict[str, Floats]:
        """Each row's offset, and the logarithm of its exposure."""
        return self.arrays(self.offset_names)

    @cached_property
    def weightless(self) -> Flags:
        """Rows of weight zero are no observations, though statsmodels gives each a df."""
        rows = np.zeros(len(self.model.endog), bool)
        for weights in self.arrays(self.weight_names).values():
            rows |= weights == 0
        return rows

    @property
    def comparable_rows(self) -> Flags | None:
        """The rows whose responses are on the scale of the means; None for all.

        Where offsets differ there are no such rows: a count over a long exposure says nothing
        beside a mean rate.
        """
        if any(np.ptp(values) for values in self.offsets.values()):
            return np.zeros(len(self.model.endog), bool)
        return ~self.weightless if self.weight_names else None

    @property
    def repeats(self) -> Floats | None:
        """How many observations each row stands for, unless that is always one."""
        return None

    @property
    def repeats_are_lost(self) -> bool:
        """Whether `remove_data` has taken weights that stood for repeated rows."""
        return False

    @property
    def why_own_error(self) -> str:
        """Why `use_var` and `random` are not for this kind of fit, unless it is `ordinary`."""
        return f"It is for a fit by smf.ols, and not for this {self.name} fit."

    @property
    def dispersion_cure(self) -> str:
        """The fit to make if the counts vary more than the model allows, if that matters."""
        return ""

    def residuals(self, fitted: Floats) -> Residuals:
        """`fitted` is the design times our coefficients."""
        if self.pooled:
            raise ContrastError("Pooled imputations have no one set of residuals.")
        if not (self.has_data or self.ordinary):
            raise ContrastError("remove_data() has removed the residuals.")
        return self._residuals(fitted)

    def _residuals(self, fitted: Floats) -> Residuals:
        return Residuals(fitted, self.model.endog - fitted)
