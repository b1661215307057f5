"""The sections on the model as a whole: what it is, its tests, its assumptions and its surface."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from smcontrasts.core.errors import ContrastError
from smcontrasts.core.lines import Line
from smcontrasts.grid.probe import curved_variables
from smcontrasts.repeated_measures import RepeatedMeasuresResults
from smcontrasts.reporting import model
from smcontrasts.reporting.assumptions import assumption_parts, sphericity_parts
from smcontrasts.reporting.draft import Draft
from smcontrasts.reporting.findings import misfit, terms_finding
from smcontrasts.reporting.remedies import Analysis
from smcontrasts.reporting.results import result_parts
from smcontrasts.reporting.roles import empty_cells
from smcontrasts.reporting.sections import Note, Part
from smcontrasts.reporting.study import Study, Wishes
from smcontrasts.reporting.words import joined, some
from smcontrasts.term_tests.result import AnovaResults
from smcontrasts.verbs.anova import anova
from smcontrasts.verbs.optimum import optimum
from smcontrasts.verbs.vertex import vertex


def add_opening(
    draft: Draft,
    study: Study,
    wishes: Wishes,
    doubts: list[Part],
    errors: Mapping[str, str],
    strata: Sequence[set[str]],
) -> list[tuple[Line, float]]:
    """The model, its table and its assumptions. Returns the terms with their safest p-values."""
    fit, subjects, alpha = study.fit, study.subjects, wishes.alpha
    tables: dict[Analysis, AnovaResults] = {}

    def table(analysis: Analysis) -> AnovaResults:
        own = wishes.table if analysis is study.usual else {"typ": wishes.table["typ"]}
        tables[analysis] = anova(
            analysis.source, alpha=alpha, error=errors, **own, **analysis.options
        )
        return tables[analysis]

    doubts = doubts + (model.dropped_rows(fit) + _empty_cells(draft, study) if fit else [])
    notes = [Note("Warning", text) for text in (subjects.notes if subjects else ())]
    doubts += [x for x in notes if x not in doubts]
    if doubts:
        draft.heading("The data", doubts)
    if subjects:
        draft.add("model", "Model", partial(model.subject_parts, subjects))
    elif fit or not wishes.by_default:
        draft.add("model", "Model", lambda: model.model_parts(study.formula_fit()))
    if fit or subjects or not wishes.by_default:
        draft.add_both(
            "anova",
            "Analysis of variance",
            lambda x: _tests(study, table(x), strata),
            study.usual,
            study.remedy,
        )
        draft.add(
            "assumptions",
            "Assumptions",
            partial(_assumptions, study, alpha, errors),
            1,
            study.remedy,
        )
    if (leading := study.remedy or study.usual) not in tables:  # interactions need it all the same
        with contextlib.suppress(ContrastError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table(leading)
    found = tables.get(leading)
    return list(zip(found._table.terms, found.pvalues, strict=True)) if found else []


def _tests(study: Study, found: AnovaResults, strata: Sequence[set[str]]) -> list[Part]:
    """The summary leaves out blocks and subjects, but for their fixed interactions."""
    lines, left_out = found._table.terms, study.roles.units | study.sampled
    skipped = [
        x.name
        for x in lines
        if x.variables & left_out and not study.is_fixed_interaction(x.variables, strata)
    ]
    frame = found.summary_frame()[: len(lines)]
    text = terms_finding(frame, found.alpha, 4, skipped if len(skipped) < len(lines) else ())
    parts = [
        replace(x, text=text) if isinstance(x, Note) and x.kind == "Headline" else x
        for x in result_parts(found)
    ]
    if (found.summary_frame()["PR(>F)"][len(lines) :].filter(["Lack of fit"]) < found.alpha).any():
        parts.append(Note("Warning", f"{misfit(found)} Add terms, or transform a variable."))
    for line in lines:
        if line.name not in skipped and (lower := study.roles.absorbed(line.variables)):
            doubt = (
                f"The formula has no term for {joined(lower)}, so the test of {line.name} is not "
                "one of an interaction alone. For that, cross the variables with *."
            )
            parts.append(Note("Warning", doubt))
    return parts


def _assumptions(study: Study, alpha: float, errors: Mapping[str, str]) -> list[Part]:
    if study.subjects:
        return sphericity_parts(
            RepeatedMeasuresResults(study.subjects, getattr(study.source, "sphericity", True)),
            alpha,
        )
    fit = study.formula_fit()
    one_error = not (study.remedy or study.choice.ways or errors or fit.origin.no_squares)
    shuffled = fit if one_error and fit.kind.name == "OLS" else None
    return assumption_parts(study.checks(alpha), study.choice.unequal, shuffled)


def _empty_cells(draft: Draft, study: Study) -> list[Part]:
    """What can be tested all the same. It takes the place of a warning on each missing figure."""
    notes: list[Part] = []
    for names, (count, first) in empty_cells(study.formula_fit(), study.roles).items():
        cells = (
            some(first, 5)
            if count == len(first)
            else f"{', '.join(first[:4])} and {count - 4:,} more"
        )
        text = (
            f"{':'.join(names)} has {count:,} empty cell{'s' * (count > 1)}: {cells}. The "
            "interaction "
            "is tested among the cells that have data. A mean that averages over an empty cell "
            "cannot "
            f"be estimated, so {joined(names)} are each compared within the "
            f"other{'s' * (len(names) > 2)}."
        )
        notes.append(Note("Warning", text))
        draft.explained.append("There is an empty cell")
    return notes


def add_surface(draft: Draft, study: Study, wishes: Wishes, goal: Any) -> None:
    """The vertex and the best settings, if the model curves or they were asked for."""
    curved = not wishes.by_default or bool(study.fit and curved_variables(study.fit, None))

    def parts(verb: Any, analysis: Analysis) -> list[Part]:
        return result_parts(verb(analysis.source, alpha=wishes.alpha, **analysis.options))

    if curved:
        draft.add_both("vertex", "Vertex", partial(parts, vertex), study.usual, study.remedy)
    goals: list[Any] = [goal] if goal else ["maximum", "minimum"] * curved
    for aim in goals:
        make = partial(parts, partial(optimum, goal=aim))
        draft.add_both("optimum", f"Setting for the {aim}", make, study.usual, study.remedy)
