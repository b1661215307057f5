"""A fitted statsmodels model, read into plain parts and checked against its own predictions."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.choice import Df
from smcontrasts.core.errors import ContrastError, is_number, listing, warn
from smcontrasts.core.means import ONE_VARIANCE, Deviation, Origin, TermSquares
from smcontrasts.core.messy import warn_of_levels
from smcontrasts.core.request import Request
from smcontrasts.models.fit import degenerate, kinds, observations
from smcontrasts.models.fit.kinds import Kind
from smcontrasts.models.fit.links import read_link
from smcontrasts.models.fit.solution import Solution, least_squares
from smcontrasts.models.fit.terms import Terms
from smcontrasts.models.fit.wald import estimates_scale, wald_solution
from smcontrasts.models.formula.derived import Relation, find_relations
from smcontrasts.models.formula.design import Design
from smcontrasts.models.formula.response import Response
from smcontrasts.models.formula.sample import Sample, fitted_sample, has_formula
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.mixed import solution as mixed

_KNOWN_SHAPE = "Assumed: normal errors, with the given weights or covariance up to one factor."


@dataclass(frozen=True, eq=False)
class Fit:
    """What the methods need of a fitted model. `model` is statsmodels', with its data."""

    model: Any
    kind: Kind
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
    """A fit with its formula's variables, and the `relations` that the data show among them."""

    design: Design
    variables: Variables
    relations: list[Relation]

    @cached_property
    def terms(self) -> list[TermSquares]:
        """Each term's Type II sum of squares."""
        terms = Terms(self.design, self.variables, self.solution)
        return [terms.squares(name, terms.above(name)) for name in terms.names]

    def naming(self, texts: Sequence[Any], at: Mapping[str, Any] | None = None) -> FormulaFit:
        """The fit, with the two-valued covariates that `texts` name as factors."""
        variables = self.variables.naming(texts, at)
        return self if variables is self.variables else replace(self, variables=variables)

    def offset_at(self, at: Mapping[str, Any] | None) -> tuple[float, dict[str, Any], list[str]]:
        """The offset in a prediction, the rest of `at`, and a sentence on each part."""
        rest, total, notes = dict(Request(at=at).at or {}), 0.0, []
        for name, values in observations.offsets_of(self.model, self.kind).items():
            logged, remark = name == "exposure", " (its mean)"
            value = float(np.average(values, weights=self.variables.repeats))
            own = name in self.variables.covariates or name in self.variables.categories
            if name in rest and not own:
                given, remark = rest.pop(name), ""
                if not is_number(given) or not (0 if logged else -np.inf) < given < np.inf:
                    raise ContrastError(f"at[{name!r}] must be one number; an exposure, positive.")
                value = np.log(given) if logged else given
            elif logged:
                remark = " (its geometric mean)"
            total += value
            notes.append(f"At {name} = {np.exp(value) if logged else value:.6g}{remark}.")
        return total, rest, notes


def variables_of(sample: Sample, repeats: Floats | None = None) -> Variables:
    """The variables on the fitted rows, with a warning for each doubtful factor."""
    variables = Variables(sample, repeats)
    for name, category in variables.categories.items():
        warn_of_levels(name, category.factor.levels)
    return variables


def read_estimates(source: Any, df: Df = None) -> Fit:
    """Read a fit's coefficients, with or without a formula, or say why they cannot be read."""
    results, kind, model = _parts(source)
    return _read(results, kind, model, Response(model), None, df)


def read_fit(source: Any, df: Df = None) -> FormulaFit:
    """Read a fit with its formula. One that is already read, as by a report, passes through.

    `df` decides how a MixedLM is read.
    """
    if isinstance(source, FormulaFit):
        return source
    results, kind, model = _parts(source)
    if not has_formula(model):
        raise ContrastError(
            "The model was fitted without a formula, so its factors are unknown. Fit it with "
            f"smf.ols('y ~ C(group)', data), or {kinds.MEANS_ROUTE}"
        )
    sample = fitted_sample(model)
    variables = variables_of(sample, observations.repeats_of(model, kind))
    fit = _read(results, kind, model, Response(model, sample.kept), variables, df)
    if any(block.present is not None for block in sample.design.blocks):
        fit = replace(fit, origin=replace(fit.origin, restriction="drop_cols"))
    return FormulaFit(
        **vars(fit), design=sample.design, variables=variables, relations=find_relations(variables)
    )


def _parts(source: Any) -> tuple[Any, Kind, Any]:
    results = kinds.unwrap(source)
    kind, model = kinds.kind_of(results), observations.with_data(kinds.model_of(results))
    if not np.isfinite(model.endog).all():
        raise ContrastError(
            "The response has infinite or missing values, such as the logarithm of zero. Set "
            "them to NaN in the data and fit again."
        )
    return results, kind, model


def _read(
    results: Any, kind: Kind, model: Any, response: Response, variables: Variables | None, df: Df
) -> Fit:
    link, idle = kind.link(results), observations.weightless(model, kind)
    linear, predicted = _predictions(results, kind, model)
    name, way_back = read_link(response, link, float(linear.mean()))
    origin = Origin(name, way_back, estimand=kind.estimand(results))
    separated = degenerate.separated(model, kind, predicted, ~idle)
    is_mixed = kind.name == "MixedLM" and not kinds.is_pooled(results)
    if isinstance(df, str) and not is_mixed:
        pooled = "pooled " * kinds.is_pooled(results)
        raise ContrastError(
            f"df={df!r} is for a fit by smf.mixedlm, and this is a {pooled}{kind.name} fit. Leave "
            "it out; to take terms of an OLS fit as random, pass random=."
        )
    obstacle = mixed.obstacle(results) if is_mixed and not is_number(df) else ""
    if is_mixed and not is_number(df) and not obstacle:
        solution, origin = mixed.mixed_solution(results, model, df, origin)
    elif (
        kind.least_squares
        and _covariance_type(results) == "nonrobust"
        and not kinds.is_pooled(results)
    ):
        solution, origin = _exact(results, kind, model, origin, separated)
    else:
        solution = wald_solution(results, model, kind, separated)
        origin = _large_sample(results, kind, origin)
        if (
            estimates_scale(results, kind)
            and solution.covariance is not None
            and not separated.any()
        ):
            own = np.trace(np.asarray(results.cov_params()))
            if not np.isclose(factor := np.trace(solution.covariance) / own, 1):
                origin = origin.noting(
                    f"The scale is {factor * results.scale:.4g}, and not the fit's own, which "
                    "leaves out binomial trials and counts rows of no weight."
                )
        if obstacle:
            origin = origin.noting(obstacle)
            warn(obstacle)
    notes = [f"The model is fitted on {origin.falling.reversal}."] if origin.falling else []
    if origin.estimand != "mean":
        notes.append(f"This {kind.name} fit estimates the {origin.estimand} of {response.name}.")
    if kind.constraint(results) is not None:
        origin = replace(origin, restriction="the fit's constraint")
        notes.append("The fit is constrained.")
    if separated.any():
        origin = replace(
            origin, divergence="The fit is separated there, and has no finite estimate."
        )
        notes.append(degenerate.separation_text(separated, variables))
        warn(notes[-1])
    if is_mixed and solution.freedom is None and (names := degenerate.collapsed_terms(results)):
        notes.append(
            f"The variance of {listing(names)} has collapsed to zero, where statsmodels' fixed "
            "effects are wrong. Drop that random term, or fit with method='powell'."
        )
        warn(notes[-1])
    return Fit(model, kind, solution, replace(origin, notes=(*origin.notes, *notes)))


def _predictions(results: Any, kind: Kind, model: Any) -> tuple[Floats, Floats]:
    """Each fitted row's linear predictor and mean, checked against the fit's own predictions."""
    params, link = np.asarray(results.params, dtype=float), kind.link(results)
    linear = model.exog @ params[: model.exog.shape[1]]
    linear = linear + sum(observations.offsets_of(model, kind).values())
    own = None
    with np.errstate(all="ignore"):
        predicted = linear if link is None else link.inverse(linear)
        if kinds.model_of(results).exog is not None:
            with contextlib.suppress(NotImplementedError):
                own = np.asarray(model.predict(params))
    some = slice(None, None, max(1, len(linear) // 100))
    if own is not None and np.isfinite(params).all():
        sizes = np.abs(model.exog[some]) @ np.abs(params[: model.exog.shape[1]])
        if own.shape != linear.shape or not np.allclose(
            own[some], predicted[some], 1e-6, 1e-9 * sizes.max()
        ):
            raise ContrastError(
                f"This {type(model).__name__} does not predict as a {kind.name} does, so it cannot "
                f"be read. For this one, {kinds.MEANS_ROUTE}"
            )
    return linear, predicted


def _covariance_type(results: Any) -> str:
    return str(getattr(results, "cov_type", "nonrobust"))


def _exact(
    results: Any, kind: Kind, model: Any, origin: Origin, separated: Flags
) -> tuple[Solution, Origin]:
    """Least squares with the classical covariance."""
    count = int(observations.weightless(model, kind).sum())
    if model.wexog is None:
        solution = wald_solution(results, model, kind, separated)
        origin = replace(origin, no_squares="a weighted fit after remove_data()")
    else:
        solution = least_squares(results, model, count)
        name = "the residual standard deviation" + ", at a weight of 1" * (kind.name != "OLS")
        deviation = Deviation(solution.variance, solution.df, name)
        origin = replace(origin, mean_square=solution.variance, deviation=deviation)
    if count:
        note = f"The {count:,} rows of weight zero add no degrees of freedom."
        origin = origin.noting(note)
    origin = origin.noting(ONE_VARIANCE if kind.name == "OLS" else _KNOWN_SHAPE)
    if kind.name == "GLSAR":
        origin = origin.doubted("Approximate: the autocorrelation is taken as known.")
    if not results.use_t and solution.df > 0:
        solution = replace(solution, df=np.inf)
        origin = origin.doubted("Large-sample inference: the fit has use_t=False.")
    return solution, origin


def _large_sample(results: Any, kind: Kind, origin: Origin) -> Origin:
    covariance = _covariance_type(results)
    what = f"this {kind.name} fit" + f" with {covariance} covariance" * (covariance != "nonrobust")
    if kinds.is_pooled(results):
        what = f"these pooled {kind.name} fits, whose data are taken from the last imputation"
    fixed = "the fixed effects of " if kind.name == "MixedLM" else ""
    scaled = ", with the residual df as its scale is estimated" * estimates_scale(results, kind)
    origin = origin.doubted(f"Large-sample (Wald) inference for {fixed}{what}{scaled}.")
    return replace(origin, no_squares=what)
