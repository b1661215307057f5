"""A fitted statsmodels model, read into plain parts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import patsy

from smcontrasts.core.errors import ContrastError, is_number
from smcontrasts.core.means import Origin, TermSquares
from smcontrasts.core.messy import warn_of_levels
from smcontrasts.core.request import Request
from smcontrasts.models.fit import kinds
from smcontrasts.models.fit.solution import Solution, least_squares, weightless_count
from smcontrasts.models.fit.terms import term_squares
from smcontrasts.models.fit.wald import wald_solution
from smcontrasts.models.formula.design import Design
from smcontrasts.models.formula.formulaic_engine import read_formulaic
from smcontrasts.models.formula.patsy_engine import read_patsy
from smcontrasts.models.formula.sample import fitted_sample
from smcontrasts.models.formula.variables import Variables


@dataclass(frozen=True, eq=False)
class Fit:
    """What the methods need of a fitted model. `model` is statsmodels', with its data."""

    model: Any
    kind: str
    solution: Solution
    origin: Origin

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.model.exog_names[: len(self.solution.params)])

    def origin_with(self, notes: Sequence[str] = ()) -> Origin:
        """What summaries say of estimates from this fit."""
        return replace(self.origin, notes=(*self.origin.notes, *notes))


@dataclass(frozen=True, eq=False)
class FormulaFit(Fit):
    """A fit with the variables of its formula."""

    design: Design
    variables: Variables

    @cached_property
    def terms(self) -> list[TermSquares]:
        """Each term's Type II sum of squares."""
        return term_squares(self.design, self.variables, self.solution)

    def offset_at(self, at: Mapping[str, Any] | None) -> tuple[float, dict[str, Any], list[str]]:
        """The offset in a prediction, the rest of `at`, and a sentence on each part."""
        rest, total, notes = dict(Request(at=at).at or {}), 0.0, []
        for name, value in kinds.offsets_of(self.model).items():
            logged, source = name == "exposure", " (its mean)"
            own = name in self.variables.covariates or name in self.variables.categories
            if name in rest and not own:
                given, source = rest.pop(name), ""
                if not is_number(given) or not (0 if logged else -np.inf) < given < np.inf:
                    raise ContrastError(f"at[{name!r}] must be one number; an exposure, positive.")
                value = np.log(given) if logged else given
            elif logged:
                source = " (its geometric mean)"
            total += value
            notes.append(f"At {name} = {np.exp(value) if logged else value:.6g}{source}.")
        return total, rest, notes


def design_of(model: Any) -> Design:
    """The right-hand side of a model's formula, from either engine."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if spec is None or getattr(model.data, "frame", None) is None:
        raise ContrastError(
            "The model was fitted without a formula, so its factors are unknown. Fit it with "
            f"smf.ols('y ~ C(group)', data), or {kinds.MEANS_ROUTE}"
        )
    if isinstance(spec, patsy.DesignInfo):
        return read_patsy(spec)
    return read_formulaic(spec, model.data.frame)


def variables_of(model: Any, design: Design) -> Variables:
    """The model's variables on the fitted rows, with a warning for each doubtful factor."""
    variables = Variables(design, fitted_sample(design, model))
    for name, category in variables.categories.items():
        warn_of_levels(name, category.factor.levels)
    return variables


def read_estimates(source: Any) -> Fit:
    """Read a fit's coefficients, with or without a formula, or say why they cannot be read."""
    results = kinds.unwrap(source)
    kind, model = kinds.kind_of(results), kinds.with_data(results.model)
    if not np.isfinite(model.endog).all():
        raise ContrastError(
            "The response has infinite or missing values, such as the logarithm of zero. Set "
            "them to NaN in the data and fit again."
        )
    origin = Origin(*kinds.response_of(model, kind))
    covariance = getattr(results, "cov_type", "nonrobust")
    if kind in kinds.LEAST_SQUARES and covariance == "nonrobust":
        if model.wexog is None:
            solution = wald_solution(results, model, kind)
            origin = replace(origin, no_squares="a weighted fit after remove_data()")
        else:
            solution = least_squares(results, model)
            origin = replace(origin, mean_square=solution.variance)
        if count := weightless_count(model):
            note = f"The {count:,} rows of weight zero add no degrees of freedom."
            origin = replace(origin, notes=(note,))
        if kind == "GLSAR":
            origin = origin.doubted("Approximate: the autocorrelation is taken as known.")
        if not results.use_t and solution.df > 0:
            solution = replace(solution, df=np.inf)
            origin = origin.doubted("Large-sample inference: the fit has use_t=False.")
        return Fit(model, kind, solution, origin)
    solution = wald_solution(results, model, kind)
    what = f"this {kind} fit" + f" with {covariance} covariance" * (covariance != "nonrobust")
    fixed = "the fixed effects of " if kind == "MixedLM" else ""
    origin = origin.doubted(f"Large-sample (Wald) inference for {fixed}{what}.")
    return Fit(model, kind, solution, replace(origin, no_squares=what))


def read_fit(source: Any) -> FormulaFit:
    """Read a fit with its formula. One that is already read, as by a report, passes through."""
    if isinstance(source, FormulaFit):
        return source
    fit = read_estimates(source)
    design = design_of(fit.model)
    return FormulaFit(**vars(fit), design=design, variables=variables_of(fit.model, design))
