"""Which test a fit gets, and the error model that gives it to means and tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.lines import Line, TermTable, standardised
from smcontrasts.core.means import MeanSet, unaliased
from smcontrasts.core.origin import Origin
from smcontrasts.core.reference import TESTS
from smcontrasts.core.request import Request
from smcontrasts.grid.standardised import Standardisation, checked_risks
from smcontrasts.likelihood.model import Likelihood
from smcontrasts.likelihood.profile import Profile
from smcontrasts.models.adapters.base import Adapter
from smcontrasts.models.adapters.discrete import Linked
from smcontrasts.models.fit.separation import separation_text
from smcontrasts.models.reading import FormulaFit
from smcontrasts.term_tests.table import TermTest, term_table
from smcontrasts.variance.model import ErrorModel, TermRows


@dataclass(frozen=True, eq=False)
class Refitted(ErrorModel):
    """The fit's own error, with hypotheses judged by fitting the model again."""

    likelihood: Likelihood
    test: str

    def of_means(self, fit: FormulaFit, rows: Floats, means: MeanSet, request: Request) -> MeanSet:
        offsets = means.baseline + means.values - fit.solution.values(rows)
        estimand = self.likelihood.estimand(rows, offsets)
        aliasing = self.likelihood.solution(fit.solution.df).aliasing(rows)
        return replace(means, judged_by=Profile(self.likelihood, self.test, estimand, aliasing))

    def of_standardised(self, means: MeanSet, parts: Standardisation) -> MeanSet:
        """`means` that are averages of back-transformed predictors, and so not linear."""
        assert means.origin.standardised is not None
        linear, link = (
            self.likelihood.estimand(parts.rows, parts.offsets),
            means.origin.standardised.link,
        )
        estimand = replace(linear, link=link, average=parts.weights).combined(np.eye(len(means)))
        lost = parts.weights @ ~unaliased(self.likelihood.solution(np.inf).aliasing(parts.rows)) > 0
        profile = Profile(self.likelihood, self.test, estimand, np.eye(len(means))[:, lost])
        origin = replace(means.origin, divergence="")
        return checked_risks(replace(means, judged_by=profile, origin=origin))

    def of_terms(self, fit: FormulaFit, terms: Sequence[TermRows], by: Sequence[str]) -> TermTable:
        """`fit` has the likelihood's own `solution`, and each line has the rows that it ignores."""
        width, root, tests = len(fit.solution.params), fit.solution.unit_root, []
        estimand = self.likelihood.estimand(np.eye(width))
        profile = Profile(self.likelihood, self.test, estimand, np.zeros((width, 0)))
        for line, rows in terms:
            test = None
            if len(rows):
                given = rows[:0] if line.ignored is None else line.ignored
                given = standardised(given, root) if len(given) else given
                test = profile.f_test(rows, np.zeros(len(rows)), fit.solution.df, given)
            tests.append(TermTest(replace(line, ignored=None), test))
        return replace(term_table(tests, fit.origin), test=TESTS[self.test])


def with_test(fit: FormulaFit, asked: str | None) -> tuple[FormulaFit, Refitted | None]:
    """The fit with the words for its test, and the error model unless the test is Wald's."""
    adapter = fit.adapter
    if reason := _why_not(adapter):
        if asked in TESTS:
            raise ContrastError(f"test={asked!r} fits the model again by its likelihood. {reason}")
        return fit, None
    assert isinstance(adapter, Linked)
    separated = bool(adapter.separated.any())
    cause = (
        separation_text(adapter.separated, fit.variables, adapter.separation) if separated else ""
    )
    if asked not in TESTS and not (separated and adapter.has_limits):
        return fit, None
    if asked == "wald":
        text = f"{cause}, so Wald's tests of them fail. Pass test='score'."
        caveat = Caveat("separation", text, remedy={"test": "score"})
        return replace(
            fit, origin=_in_place_of_separation(fit.origin, caveat).warning(caveat)
        ), None
    test, origin = asked or "score", fit.origin
    if separated:
        text = f"{cause}. Wald's test fails for such rows, so the default is then the score test."
        caveat = Caveat("separation", text, harmless=True)
        origin = replace(_in_place_of_separation(origin, caveat), divergence="")
        origin = origin if asked else origin.warning(caveat)
    scale = ", with the residual df as its scale is estimated" if adapter.estimates_scale else ""
    assumed = f"Large-sample {TESTS[test].text} tests for {adapter.what}{scale}."
    fit = replace(fit, origin=replace(origin, assumed=(assumed,)))
    fit.solution.check_error()
    return fit, Refitted(Likelihood.of(adapter, fit.solution.df), test)


def sparse_margins(fit: FormulaFit, lines: Sequence[Line]) -> list[Caveat]:
    """Type III averages over the cells of an interaction, and a separated cell has no bound."""
    names = [x.name for x in lines if any(x.variables < other.variables for other in lines)]
    assert isinstance(fit.adapter, Linked)
    if not (names and fit.adapter.separated.any()):
        return []
    text = (
        f"The Type III test of {listing(names)} averages over cells of which some are separated, "
        "and rejects too often."
    )
    cure, printed = " Pass typ=2.", f"{text} Type II tests do not."
    return [Caveat("separation", text + cure, remedy={"typ": 2}, in_print=printed)]


def _in_place_of_separation(origin: Origin, caveat: Caveat) -> Origin:
    """With `caveat` as the note, and no warning of it."""
    notes = (caveat if isinstance(x, Caveat) and x.code == caveat.code else x for x in origin.notes)
    caveats = tuple(x for x in origin.caveats if x.code != caveat.code)
    return replace(origin, notes=tuple(notes), caveats=caveats)


def _why_not(adapter: Adapter) -> str:
    if not isinstance(adapter, Linked) or adapter.name == "GEE":
        return f"It is for a GLM or a discrete model, and not for this {adapter.name} fit."
    return adapter.why_no_likelihood
