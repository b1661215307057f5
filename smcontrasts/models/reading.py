"""A fitted statsmodels model, read through its adapter into plain parts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.choice import Df
from smcontrasts.core.errors import ContrastError, is_number
from smcontrasts.core.lines import Line
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import Request
from smcontrasts.models.adapters import adapter_for
from smcontrasts.models.adapters.base import Adapter, Residuals
from smcontrasts.models.fit.clusters import BELL_MCCAFFREY
from smcontrasts.models.fit.results import MEANS_ROUTE, FittedModel
from smcontrasts.models.fit.solution import Solution
from smcontrasts.models.formula.derived import Relation, find_relations
from smcontrasts.models.formula.design import Design
from smcontrasts.models.formula.response import Response
from smcontrasts.models.formula.sample import fitted_sample, has_formula
from smcontrasts.models.formula.variables import Variables
from smcontrasts.models.terms import Terms, term_variables


@dataclass(frozen=True, eq=False)
class Fit:
    """What the methods need of a fitted model."""

    adapter: Adapter
    solution: Solution
    origin: Origin

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the fit's own coefficients, which are the last of the `solution`'s."""
        model = self.adapter.model
        return tuple(model.exog_names[: model.exog.shape[1]])

    @property
    def exog(self) -> Floats:
        return self.adapter.exog

    @property
    def endog(self) -> Floats:
        return self.adapter.model.endog

    def residuals(self) -> Residuals:
        self.solution.check_error()
        coefficients = self.solution.estimates(np.eye(self.exog.shape[1]))
        return self.adapter.residuals(self.exog @ coefficients)


@dataclass(frozen=True, eq=False)
class FormulaFit(Fit):
    """A fit with its formula's variables, and the `relations` that the data show among them."""

    design: Design
    variables: Variables
    relations: list[Relation]

    @property
    def formula(self) -> str:
        return str(self.adapter.model.formula)

    @cached_property
    def term_variables(self) -> dict[str, frozenset[str]]:
        """The variables in each term, in the model's order. The constant has none."""
        return term_variables(self.design, self.variables)

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.design, self.variables, self.solution)

    @cached_property
    def squares(self) -> list[Line]:
        """Each term's Type II sum of squares."""
        return [self.terms.squares(name, self.terms.above(name)) for name in self.terms.names]

    @property
    def dropped(self) -> list[Hashable] | None:
        """The labels of the rows that were dropped as incomplete; None if that is not known."""
        data = self.adapter.model.data
        dropped, labels = getattr(data, "missing_row_idx", []), getattr(data.frame, "index", None)
        unmoved = isinstance(labels, pd.Index) and len(labels) == len(self.exog) + len(dropped)
        if unmoved and labels is not None and labels.delete(dropped).equals(data.row_labels):
            dropped = labels[dropped]
        return list(dropped) if len(dropped) or self.adapter.records_dropped else None

    def naming(self, texts: Sequence[Any], at: Mapping[str, Any] | None = None) -> FormulaFit:
        """The fit, with the two-valued covariates that `texts` name as factors."""
        variables = self.variables.naming(texts, at)
        return self if variables is self.variables else replace(self, variables=variables)

    def offset_at(self, at: Mapping[str, Any] | None) -> tuple[float, dict[str, Any], list[str]]:
        """The offset in a prediction, the rest of `at`, and a sentence on each part."""
        rest, total, notes = dict(Request(at=at).at or {}), 0.0, []
        for name, values in self.adapter.offsets.items():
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


def read_estimates(fitted: FittedModel, df: Df = None) -> Fit:
    """Read a fit's coefficients, with or without a formula, or say why they cannot be read."""
    adapter = adapter_for(fitted)
    return Fit(adapter, *_solved(adapter, Response(adapter.model), None, df))


def read_fit(fitted: FittedModel, df: Df = None) -> FormulaFit:
    """Read a fit with its formula. A name for `df` decides which covariance it gets."""
    adapter = adapter_for(fitted)
    if not has_formula(adapter.model):
        raise ContrastError(
            "The model was fitted without a formula, so its factors are unknown. Fit it with one, "
            f"as in smf.ols('y ~ C(group)', data), or {MEANS_ROUTE}"
        )
    sample = fitted_sample(adapter.model)
    variables = Variables(sample, adapter.repeats)
    solution, origin = _solved(adapter, Response(adapter.model, sample.kept), variables, df)
    if any(block.present is not None for block in sample.design.blocks):
        origin = replace(origin, restriction="drop_cols")
    origin = replace(origin, caveats=(*variables.caveats(), *origin.caveats))
    design = sample.design.with_constant() if adapter.adds_constant else sample.design
    return FormulaFit(adapter, solution, origin, design, variables, find_relations(variables))


def _solved(
    adapter: Adapter, response: Response, variables: Variables | None, df: Df
) -> tuple[Solution, Origin]:
    origin = adapter.scale(response)
    if df == BELL_MCCAFFREY:
        if reason := adapter.why_no_cr2:
            raise ContrastError(f"df={df!r} {reason}")
    elif isinstance(df, str) and (adapter.pooled or not adapter.takes_named_df):
        name = f"pooled {adapter.name}" if adapter.pooled else adapter.name
        raise ContrastError(
            f"df={df!r} is for a fit by smf.mixedlm, and this is a {name} fit. Leave it out; to "
            "take terms of an OLS fit as random, pass random=."
        )
    solution, origin = adapter.solve(origin, df, variables)
    notes: list[str | Caveat] = []
    if origin.falling:
        notes.append(f"The model is fitted on {origin.falling.reversal}.")
    if origin.estimand != "mean":
        notes.append(f"This {adapter.name} fit estimates the {origin.estimand} of {response.name}.")
    if adapter.constraint is not None:
        notes.append("The fit is constrained.")
    return solution, origin.noting(*notes, *(x for x in origin.caveats if x.code == "separation"))
