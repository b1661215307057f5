"""All that a report learns of its source before it writes: the design, the checks, the remedy."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.link import ContrastScale
from smcontrasts.models.fit.reading import FormulaFit, read_fit
from smcontrasts.models.subjects import Subjects
from smcontrasts.reporting import remedies
from smcontrasts.reporting.checks import Checks
from smcontrasts.reporting.notation import Notation
from smcontrasts.reporting.remedies import Analysis
from smcontrasts.reporting.roles import Roles
from smcontrasts.sources.means import Means
from smcontrasts.variance.spread import check_ordinary
from smcontrasts.variance.strata import random_terms
from smcontrasts.verbs.inputs import has_cells, subjects_of


@dataclass(frozen=True)
class Wishes:
    """The user's arguments. `by_default` says that no sections were named."""

    by_default: bool
    alpha: float
    scale: ContrastScale
    table: Mapping[str, Any]
    nulls: Mapping[str, Any]
    slope: str | None
    joint: bool


@dataclass(eq=False)
class Study:
    """`random` has the variables of each term that the user called random."""

    source: Any
    choice: ErrorChoice
    response: str
    roles: Roles
    usual: Analysis
    remedy: Analysis | None = None
    fit: FormulaFit | None = None
    subjects: Subjects | None = None
    random: list[frozenset[str]] = field(default_factory=list)

    @classmethod
    def of(cls, source: Any, choice: ErrorChoice, terms: Sequence[Any], alpha: float) -> Study:
        options = {name: getattr(choice, name) for name in ("df", "use_var", "random")}
        if isinstance(source, Means):
            roles = Roles({x.name: x for x in source._set.by + source._set.factors})
            return cls(
                source,
                choice,
                source._set.origin.response or "means",
                roles,
                Analysis(source, options),
            )
        if has_cells(source):
            subjects = subjects_of(source, choice)
            roles = Roles({x.name: x for x in subjects.between + subjects.within})
            remedy = (
                remedies.for_subjects(subjects, alpha)
                if getattr(source, "sphericity", True)
                else None
            )
            return cls(
                source,
                choice,
                subjects.response,
                roles,
                Analysis(source, options),
                remedy,
                subjects=subjects,
            )
        fit = read_fit(source, choice.df).naming(terms)
        # The verbs get the fit as it was read, so that it is read only once.
        study = cls(
            source,
            choice,
            fit.origin.response or "means",
            Roles.of(fit),
            Analysis(fit, options),
            fit=fit,
        )
        if choice.unequal or choice.random:
            check_ordinary(fit, choice)
            study.random = list(random_terms(fit, choice.random_terms).values())
        checks = None
        with contextlib.suppress(ContrastError):
            checks = study.checks(alpha)
        study.remedy = remedies.for_fit(source, fit, study.roles, checks, choice)
        return study

    def formula_fit(self) -> FormulaFit:
        if self.fit is None:
            raise ContrastError("This needs a model that was fitted with a formula.")
        return self.fit

    def checks(self, alpha: float) -> Checks:
        left_out = self.roles.units | self.sampled
        factors = [x for x in self.roles.factors if x not in left_out and not self.choice.unequal]
        return Checks.of(self.source, self.formula_fit(), factors, alpha)

    @property
    def sampled(self) -> set[str]:
        """The factors that are only in random terms."""
        fixed = [x for x in self.roles.terms if x not in self.random]
        return set().union(*self.random) - set().union(*fixed)

    def is_fixed_interaction(self, term: frozenset[str], strata: Sequence[set[str]]) -> bool:
        """Blocks and subjects count too, unless their term with a treatment serves as an error."""
        if term in [*strata, *self.random] or not self.roles.cross(term):
            return False
        units = term & self.roles.units
        sampled = self.sampled.union(self.remedy.sampled if self.remedy else (), *strata)
        return units != term and sampled.isdisjoint(units)

    @property
    def covariates(self) -> list[str]:
        return list(self.fit.variables.covariates) if self.fit else []

    def notation(self) -> Notation:
        factors = self.roles.factors
        labels = [level for factor in factors.values() for level in factor.levels]
        labels += [str(self.fit.model.formula)] if self.fit else []
        return Notation([*factors, *self.covariates, self.response], labels, self.roles.parents)
