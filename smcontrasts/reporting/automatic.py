"""`report`: the analyses that suit a model, chosen for the user."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import ContrastError, check_choice, check_probability, warn
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import LevelFinder, as_list
from smcontrasts.core.link import ContrastScale
from smcontrasts.core.request import FactorNames
from smcontrasts.display import numbers
from smcontrasts.models.fit.overview import fit_table
from smcontrasts.reporting import files, whole_model
from smcontrasts.reporting.document import Report
from smcontrasts.reporting.draft import Draft
from smcontrasts.reporting.effects import Effects
from smcontrasts.reporting.model import model_step
from smcontrasts.reporting.study import Study, Wishes

SECTIONS = (
    "model",
    "anova",
    "assumptions",
    "means",
    "contrasts",
    "ordered",
    "breakdown",
    "vertex",
    "optimum",
)


def report(
    source: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    formula: str | None = None,
    terms: str | Sequence[str] | None = None,
    sections: str | Sequence[str] | None = None,
    order: Mapping[str, Sequence[Any]] | None = None,
    error: Mapping[str, str] | None = None,
    scale: ContrastScale = "link",
    alpha: float = 0.05,
    title: str | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    typ: Any = 2,
    lack_of_fit: bool = False,
    slope: str | None = None,
    value: Any = None,
    margin: Any = None,
    joint: bool = False,
    goal: Literal["maximum", "minimum"] | None = None,
) -> Report:
    """A document with the model, its checks, and the analyses of each factor.

    Parameters
    ----------
    source : fitted model, Means, or DataFrame
    path : str or Path, optional
        Where to save it. The suffix chooses the format: .html, .docx, .md or .tex.
    formula : str, optional
        The OLS model to fit to a DataFrame.
    terms : list of str, optional
        The factors, or cells such as "a:b", to analyse. By default every factor but blocks
        and subjects.
    sections : list of str, optional
        Of "model", "anova", "assumptions", "means", "contrasts", "ordered", "breakdown",
        "vertex" and "optimum". By default all that apply.
    order : dict, optional
        For a factor, its levels from lowest to highest.
    error : dict, optional
        For a term, the term that is its error, as in `means`.
    scale, alpha
        As in `contrasts`.
    title : str, optional
    df, use_var, random
        As in `means`, for every analysis. Random factors get no sections of their own.
    typ, lack_of_fit
        As in `anova`.
    slope, value, margin, joint
        As in `contrasts`. The last three are for the pairwise comparisons.
    goal : str, optional
        As in `optimum`. By default a curved surface gets both its best and its worst setting.

    Examples
    --------
    >>> data = smc.datasets.load("plant_growth")
    >>> document = smc.report(data, formula="weight ~ group", sections="anova")
    >>> str(document).splitlines()[-1].removeprefix("  Finding: ")
    'At the 5% level, group (F(2, 27) = 4.85, p = 0.016, partial η² = 0.26) is significant.'
    """
    document = Report()
    check_probability("alpha", alpha)
    check_choice("scale", scale, ("link", "response", "difference"))
    for name in as_list(sections):
        check_choice("section", name, SECTIONS)
    if path is not None:
        files.destination(path)
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame) and not (formula is None and "PR(>F)" in source):
        source = fit_table(source, formula)
    elif formula is not None:
        raise ContrastError("formula= goes with a DataFrame. A fit has its own.")
    if not all(isinstance(given, Mapping | None) for given in (order, error)):
        raise ContrastError("order and error are dicts by term, such as {'dose': ['low', 'high']}.")
    choice = ErrorChoice(next(iter((error or {}).values()), None), use_var, random, df)
    if goal is not None:
        check_choice("goal", goal, ("maximum", "minimum"))
    table, nulls = {"typ": typ, "lack_of_fit": lack_of_fit}, {"value": value, "margin": margin}
    wishes = Wishes(sections is None, alpha, scale, table, nulls, slope, joint)
    draft = Draft(SECTIONS if sections is None else as_list(sections))
    with numbers.for_a_journal():
        study, doubts = draft.watch(
            lambda: Study.of(source, replace(choice, error=None), as_list(terms), alpha)
        )
        study.remedy = None if error else study.remedy
        draft.notation, draft.response = study.notation(), study.response
        chosen, orders, errors, strata = _by_term(study, terms, order or {}, error or {})
        tests = whole_model.add_opening(draft, study, wishes, doubts, errors, strata)
        Effects(draft, study, wishes, tests, orders, errors, strata).add(chosen)
        whole_model.add_surface(draft, study, wishes, goal)
    if study.fit and draft.sections:
        draft.sections[0].parts.insert(0, model_step(study.fit))
    document._sections = draft.sections
    link = study.fit.origin.link if study.fit else None
    response = link.response if link and link.of_model else study.response
    document.title = (
        draft.notation.plain(f"Analysis of {response}") if title is None else str(title)
    )
    for doubt in draft.doubts:
        warn(doubt)
    if path is not None:
        document.save(path)
    return document


def _by_term(
    study: Study, terms: Any, order: Mapping[str, Any], error: Mapping[str, str]
) -> tuple[list[list[str]] | None, dict[str, Any], dict[str, str], list[set[str]]]:
    """The terms, orders and errors under the model's own names, and the errors' variables."""
    factors = study.roles.factors
    names = FactorNames(list(factors.values()), study.covariates)
    chosen = None if terms is None else [names.term(text) for text in as_list(terms)]
    orders, errors = (
        {":".join(names.term(k)): v for k, v in given.items()} for given in (order, error)
    )
    for name in orders.keys() & factors.keys():
        LevelFinder(factors[name].levels).permutation(as_list(orders[name]), f"order[{name!r}]")
    return chosen, orders, errors, [set(names.term(text)) for text in errors.values()]
