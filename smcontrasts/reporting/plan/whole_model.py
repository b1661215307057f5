"""The sections on the model as a whole: what it is, its tests, its assumptions and its surface."""

from __future__ import annotations

import functools
from functools import partial

from smcontrasts.checks.check import failures
from smcontrasts.checks.variances import assumes_one_variance
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.lines import Line
from smcontrasts.diagnosis.examination import examine
from smcontrasts.diagnosis.sentences import INDEPENDENCE
from smcontrasts.display.result import facts_of
from smcontrasts.grid.probe import curved_variables
from smcontrasts.reporting.plan.study import Study
from smcontrasts.reporting.prose import design, model
from smcontrasts.reporting.prose.assumptions import residual_parts, sphericity_parts
from smcontrasts.reporting.prose.findings import lack_of_fit_caveats, terms_finding
from smcontrasts.reporting.prose.parts import Note, Part
from smcontrasts.reporting.prose.results import result_parts
from smcontrasts.sources.fitted import FitSource
from smcontrasts.sources.source import Source
from smcontrasts.sources.subjects import RepeatedFacts, SubjectSource
from smcontrasts.surfaces.optimum.facts import OptimumFacts
from smcontrasts.surfaces.optimum.result import OptimumResults
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.term_tests.result import AnovaResults

_NO_MODEL = "This needs a model that was fitted with a formula."


def ranked_model(source: Source) -> str:
    """For the ranks of a fit, its formula with the response that they are of."""
    if not (source.origin.ranked and source.fit):
        return ""
    return f"{source.origin.response} ~{source.fit.formula.partition('~')[2]}"


def add_description(study: Study) -> None:
    """The doubts about the data, and then the model."""
    fit, subjects, origin = study.source.fit, study.source.subjects, study.source.origin
    caveats = [*origin.caveats, *(model.dropped_rows(fit) if fit else ()), *study.empty_cells]
    caveats += subjects.dropped_caveats if subjects else []
    if study.empty_cells and not origin.divergence:
        study.explained |= {"unestimable"}
    if caveats:
        study.heading("The data", caveats)
    if subjects:
        unequal = study.source.choice.unequal
        study.add("model", "Model", partial(model.subject_parts, subjects, unequal=unequal))
    elif fit:
        study.add(
            "model",
            "Model",
            partial(model.model_parts, fit, ranked_model(study.source), origin.sentences),
        )
    elif "model" in study.chosen:
        study.heading("Model", [Note("Not computed", _NO_MODEL)])


def add_tests(study: Study, typ: int, *, lack_of_fit: bool) -> list[tuple[Line, float]]:
    """The analysis of variance. Returns each term's p-value, which later sections need."""

    @functools.cache
    def result() -> AnovaResults:
        table = study.source.table(typ, lack_of_fit=lack_of_fit)
        return AnovaResults(table, typ, study.options.alpha)

    study.add("anova", "Analysis of variance", lambda: _test_parts(study, study.noted(result())))
    try:
        return list(zip(facts_of(result()).table.terms, result().pvalues, strict=True))
    except ContrastError:
        return []


def _test_parts(study: Study, result: AnovaResults) -> list[Part]:
    """The summary leaves out blocks and subjects, but for their fixed interactions."""
    facts, roles = facts_of(result), study.roles
    lines = facts.table.terms
    skipped = [
        line.name
        for line in lines
        if line.variables in roles.errors
        or (line.variables & roles.units and not roles.is_interaction(line.variables))
    ]
    skipped = skipped if len(skipped) < len(lines) else []
    brief = terms_finding(
        facts.frame[: len(lines)], facts.alpha, 4, skipped, permuted=bool(facts.permuted)
    )
    absorbed = {line.name: roles.absorbed(line.variables) for line in lines}
    return [
        *result_parts(result, brief=brief),
        *lack_of_fit_caveats(facts),
        *(design.missing_terms(name, lower) for name, lower in absorbed.items() if lower),
    ]


def add_assumptions(study: Study, place: int) -> None:
    """Made last, to know of every check that failed, and then moved to its `place`."""
    source, alpha = study.source, study.options.alpha

    def parts() -> list[Part]:
        if source.origin.ranked:
            return [f"Ranks need neither normal errors nor equal spreads. {INDEPENDENCE}"]
        found = study.examination or examine(source, alpha)  # which says why there is none
        checks = found.checks
        failed = list(dict.fromkeys([*failures(checks), *study.caveats]))
        if isinstance(source, SubjectSource):
            return sphericity_parts(
                RepeatedFacts(source.origin, source.error), checks, failed, alpha
            )
        assert isinstance(source, FitSource)
        one_variance = assumes_one_variance(source.fit, source.error)
        return residual_parts(
            source.fit.residuals(), found, failed, alpha, one_variance=one_variance
        )

    if "assumptions" in study.chosen:
        study.add("assumptions", "Assumptions", parts)
        study.sections.insert(place, study.sections.pop())


def add_surface(study: Study, goal: str | None) -> None:
    """The vertex and the best settings, if the model curves or they were asked for."""
    source, alpha = study.source, study.options.alpha
    curved = curved_variables(source.fit, None) if source.fit else not source.factors
    wanted = bool(curved) or not study.by_default

    def vertex() -> list[Part]:
        result = VertexResults(source.surface(None, None), alpha, "canonical", None, None)
        return result_parts(study.noted(result))

    def optimum(aim: str) -> list[Part]:
        facts = OptimumFacts.of(source.surface(None, None, whole=True), aim, "box", None, alpha)
        return result_parts(study.noted(OptimumResults(facts)))

    if wanted:
        study.add("vertex", "Vertex", vertex)
    for aim in [goal] if goal else ["maximum", "minimum"] if wanted else []:
        study.add("optimum", f"Setting for the {aim}", partial(optimum, aim))


def suggestions(study: Study, *, all_compared: bool) -> list[Note]:
    """For factors named like blocks, if they are compared or interact, and no error was chosen."""
    fit, choice, roles = study.source.fit, study.source.choice, study.roles
    if fit is None or choice.ways or choice.random is not None:
        return []
    interacting = set().union(*filter(roles.is_interaction, roles.terms))
    names = [
        x for x in roles.factors if x in interacting or (all_compared and x not in roles.units)
    ]
    return [
        x
        for name in names
        for x in design.named_like_units(name, takes_random=fit.adapter.ordinary)
    ]
