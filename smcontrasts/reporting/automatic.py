"""`report`: the analyses that suit a model, chosen for the user."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import pandas as pd

from smcontrasts.core.caveats import warn
from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import ContrastError, check_choice, check_flags, check_probability
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import LevelFinder, as_list
from smcontrasts.core.link import ContrastScale
from smcontrasts.core.reference import Test
from smcontrasts.core.request import FactorNames
from smcontrasts.display.style import in_print
from smcontrasts.models.formula.frames import by_order_alone, fit_table
from smcontrasts.reporting.document import Report, sections_of
from smcontrasts.reporting.plan import whole_model
from smcontrasts.reporting.plan.effects import Effects
from smcontrasts.reporting.plan.roles import Roles
from smcontrasts.reporting.plan.study import Study
from smcontrasts.reporting.prose.model import model_step
from smcontrasts.reporting.render import files
from smcontrasts.simultaneous.analysis import Options
from smcontrasts.sources.fitted import FitSource
from smcontrasts.sources.ranks import RankSource
from smcontrasts.sources.reading import read_source
from smcontrasts.sources.source import Source, SourceLike
from smcontrasts.term_tests.table import read_type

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
    source: SourceLike | pd.DataFrame,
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
    test: Test | None = None,
    permutations: int | None = None,
) -> Report:
    """A document with the model, its checks, and the analyses of each factor.

    The analysis is the one asked for. A check that fails leads the summary, marks the findings
    that it puts in doubt, and names the cure.

    Parameters
    ----------
    source : fitted model, Means, or DataFrame
    path : str or Path, optional
        Where to save it. The suffix chooses the format: .html, .docx, .md or .tex.
    formula : str, optional
        The OLS model to fit to a DataFrame. A response that is an ordered Categorical has only
        ranks, and is analysed as with scale="rank".
    terms : list of str, optional
        The factors, or cells such as "a:b", to analyse. By default every factor but those
        that are random, or are nested and have ten levels or more.
    sections : list of str, optional
        Of "model", "anova", "assumptions", "means", "contrasts", "ordered", "breakdown",
        "vertex" and "optimum". By default all that apply.
    order : dict, optional
        For a factor, its levels from lowest to highest.
    error : dict, optional
        For a term, the term that is its error, as in `means`.
    scale, alpha, permutations
        As in `contrasts`.
    title : str, optional
    df, use_var, random, test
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
    check_choice("scale", scale, get_args(ContrastScale))
    for name in as_list(sections):
        check_choice("section", name, SECTIONS)
    if path is not None:
        files.destination(path)
    if goal is not None:
        check_choice("goal", goal, ("maximum", "minimum"))
    check_flags(lack_of_fit=lack_of_fit, joint=joint)
    if not all(isinstance(given, Mapping | None) for given in (order, error)):
        raise ContrastError("order and error are dicts by term, such as {'dose': ['low', 'high']}.")
    number, source = read_type(typ), as_pandas(source)
    if ranked := by_order_alone(source, formula):
        formula, scale = ranked, "rank"
    choice = ErrorChoice.for_terms(error, use_var, random, df).testing(test, scale, permutations)
    read = read_source(_fitted(source, formula), choice)
    scale = "link" if choice.ranks else scale
    roles = _roles(read, as_list(terms))
    names = FactorNames(list(roles.factors.values()), roles.covariates)
    compared = None if terms is None else [names.term(text) for text in as_list(terms)]
    orders = {":".join(names.term(term)): levels for term, levels in (order or {}).items()}
    errors = [":".join(names.term(term)) for term in choice.by_term]
    for name in orders.keys() & roles.factors.keys():
        finder = LevelFinder(roles.factors[name].levels)
        finder.permutation(as_list(orders[name]), f"order[{name!r}]")

    modelled = read.fit or read.subjects
    chosen = as_list(sections) if sections is not None else SECTIONS if modelled else SECTIONS[3:]
    options = Options(alpha=alpha, scale=scale, value=value, margin=margin, joint=joint)
    study = Study(read, roles, chosen, sections is None, options, slope)
    with in_print():
        whole_model.add_description(study)
        tests = whole_model.add_tests(study, number, lack_of_fit=lack_of_fit)
        after_tests = len(study.sections)
        Effects(study, tests, orders, errors).add(compared)
        whole_model.add_surface(study, goal)
        whole_model.add_assumptions(study, after_tests)
    study.mark_doubts()
    if read.fit and study.sections:
        first = study.sections[0]
        hints = whole_model.suggestions(study, all_compared=terms is None)
        first.parts = [model_step(read.fit, whole_model.ranked_model(read)), *first.parts, *hints]
    link = read.origin.link
    response = link.response if link and link.of_model else study.response
    own = study.notation.plain(f"Analysis of {response}")
    document.title = own if title is None else str(title)
    sections_of(document).extend(study.sections)
    warn(caveat for caveat in study.caveats if caveat not in read.origin.caveats)
    if path is not None:
        document.save(path)
    return document


def _fitted(source: SourceLike | pd.DataFrame, formula: str | None) -> SourceLike:
    if isinstance(source, pd.DataFrame) and not (formula is None and "PR(>F)" in source):
        return fit_table(source, formula)
    if formula is not None:
        raise ContrastError("formula= goes with a DataFrame. A fit has its own.")
    return source


def _roles(source: Source, terms: Sequence[Any]) -> Roles:
    if isinstance(source, FitSource):
        return Roles.of(source.fit.naming(terms), source.error.units(source.fit))
    if isinstance(source, RankSource) and source.fit:
        return Roles.of(source.fit, source.random)
    covariates = list(source.subjects.columns) if source.subjects else []
    return Roles({factor.name: factor for factor in source.factors}, covariates)
