"""`report`: the analyses that suit a model, chosen for the user."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import pandas as pd

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import (
    ContrastError,
    ContrastWarning,
    check_choice,
    check_probability,
    warn,
)
from smcontrasts.core.frames import as_pandas
from smcontrasts.core.levels import Factor, LevelFinder, as_list
from smcontrasts.core.lines import Line
from smcontrasts.core.link import ContrastScale, Scale
from smcontrasts.core.real_order import natural_ranks, numeric_values
from smcontrasts.core.request import FactorNames
from smcontrasts.display import numbers, plots
from smcontrasts.display.result import Result
from smcontrasts.display.tables import inference_table
from smcontrasts.models.fit.overview import fit_table
from smcontrasts.models.fit.reading import FormulaFit, read_fit
from smcontrasts.models.means.probe import curved_variables
from smcontrasts.models.variance.spread import check_ordinary
from smcontrasts.models.variance.strata import random_terms
from smcontrasts.reporting import files, model
from smcontrasts.reporting.assumptions import assumption_parts
from smcontrasts.reporting.document import Report, result_parts
from smcontrasts.reporting.sections import Note, Part, Section
from smcontrasts.sources.means import Means
from smcontrasts.verbs.anova import anova
from smcontrasts.verbs.breakdown import breakdown
from smcontrasts.verbs.contrasts import contrasts
from smcontrasts.verbs.inputs import has_cells, subjects_of
from smcontrasts.verbs.means import means
from smcontrasts.verbs.optimum import optimum
from smcontrasts.verbs.ordered import ordered
from smcontrasts.verbs.vertex import vertex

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
        Where to save it. The suffix chooses the format: .html, .md or .tex.
    formula : str, optional
        The OLS model to fit to a DataFrame.
    terms : list of str, optional
        The factors, or cells such as "a:b", to analyse. By default every factor.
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
    >>> str(document).splitlines()[-1].strip()
    'Finding: Significant at the 5% level: group (p = 0.0159).'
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
    chosen = None if sections is None else as_list(sections)
    builder = _Builder(source, chosen, scale, alpha, terms, replace(choice, error=None))
    builder.table = {"typ": typ, "lack_of_fit": lack_of_fit}
    builder.slope, builder.nulls, builder.joint = slope, {"value": value, "margin": margin}, joint
    if goal is not None:
        check_choice("goal", goal, ("maximum", "minimum"))
    builder.goal = goal
    document._sections = builder.build(terms, order or {}, error or {})
    document.title = builder.title if title is None else str(title)
    for doubt in builder.doubts:
        warn(doubt)
    if path is not None:
        document.save(path)
    return document


class _Builder:
    """Runs each analysis. One that fails says why in its section, and the rest go on."""

    def __init__(
        self,
        source: Any,
        chosen: list[str] | None,
        scale: ContrastScale,
        alpha: float,
        terms: Any,
        choice: ErrorChoice,
    ) -> None:
        self._choice, self._random = choice, list[frozenset[str]]()
        self._options: dict[str, Any] = {x: getattr(choice, x) for x in ("df", "use_var", "random")}
        self._source, self._scale, self._alpha = source, scale, alpha
        self._chosen, self._all = SECTIONS if chosen is None else chosen, chosen is None
        self._sections: list[Section] = []
        self._tests: list[tuple[Line, float]] = []
        self._strata: list[set[str]] = []
        self.doubts: list[str] = []
        #: Further arguments, each for the analyses that take it.
        self.table: dict[str, Any] = {}
        self.nulls: dict[str, Any] = {}
        self.slope: str | None = None
        self.joint = False
        self.goal: Any = None
        self._fit: FormulaFit | None = None
        self._opening: list[Part] = []
        if isinstance(source, Means):
            self._factors, response = (
                [*source._set.by, *source._set.factors],
                source._set.origin.response,
            )
        elif has_cells(source):
            subjects, self._opening = self._watch(lambda: subjects_of(source, choice))
            self._factors, response = [*subjects.between, *subjects.within], subjects.response
        else:
            fit, self._opening = self._watch(
                lambda: read_fit(source, choice.df).naming(as_list(terms))
            )
            self._fit, self._factors, response = fit, fit.variables.factors, fit.origin.response
            if choice.unequal or choice.random:
                check_ordinary(fit, choice)
                self._random = list(random_terms(fit, choice.random_terms).values())
        self._read = self._fit or source  # what the verbs get, so that a fit is read once
        self.title = f"Analysis of {response or 'means'}"

    def build(
        self, terms: Any, order: Mapping[str, Any], errors: Mapping[str, str]
    ) -> list[Section]:
        numeric = list(self._fit.variables.covariates) if self._fit else []
        names, factors = FactorNames(self._factors, numeric), {f.name: f for f in self._factors}

        def spelt(text: str) -> str:
            return ":".join(names.term(text))

        chosen = (
            [[name] for name in factors if name not in self._sampled()]
            if terms is None
            else [names.term(x) for x in as_list(terms)]
        )
        orders, errors = ({spelt(k): v for k, v in given.items()} for given in (order, errors))
        for name in orders.keys() & factors.keys():
            LevelFinder(factors[name].levels).permutation(as_list(orders[name]), f"order[{name!r}]")
        self._whole_model(errors)
        self._strata = strata = [set(names.term(text)) for text in errors.values()]
        for term in (x for x in chosen if terms is not None or set(x) not in strata):
            text = ":".join(term)
            self._term([factors[name] for name in term], orders.get(text), errors.get(text))
        fit = self._fit
        if curved := not self._all or (fit and curved_variables(fit, None)):
            self._add(
                "vertex",
                "Vertex",
                lambda: result_parts(vertex(self._read, alpha=self._alpha, **self._options)),
            )
        for goal in [self.goal] if self.goal else ["maximum", "minimum"] * bool(curved):
            self._add("optimum", f"Setting for the {goal}", partial(self._optimum, goal))
        return self._sections

    def _optimum(self, goal: Any) -> list[Part]:
        return result_parts(optimum(self._read, goal, alpha=self._alpha, **self._options))

    def _sampled(self) -> set[str]:
        """The factors that are only in random terms."""
        if not (self._fit and self._random):
            return set()
        fixed = [term.variables for term in self._fit.terms if term.variables not in self._random]
        return set().union(*self._random) - set().union(*fixed)

    def _watch(self, job: Callable[[], Any]) -> tuple[Any, list[Part]]:
        """What `job` gives, and its warnings that the report does not have yet."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ContrastWarning)
            found = job()
        notes: list[Part] = []
        for warning in caught:
            if not issubclass(warning.category, ContrastWarning):
                warnings.warn_explicit(
                    warning.message, warning.category, warning.filename, warning.lineno
                )
            elif (text := str(warning.message)) not in self.doubts:
                self.doubts.append(text)
                notes.append(Note("Warning", text))
        return found, notes

    def _add(self, name: str, title: str, make: Callable[[], list[Part]], level: int = 1) -> None:
        if name in self._chosen:
            try:
                parts, notes = self._watch(make)
            except ContrastError as error:
                parts, notes = [Note("Not computed", str(error))], []
            self._sections.append(
                Section(title, [*(x for x in notes if x not in parts), *parts], level)
            )

    def _whole_model(self, errors: Mapping[str, str]) -> None:
        source, fit = self._source, self._fit
        if self._opening:
            self._sections.append(Section("Doubts about the data", self._opening))

        def needed() -> Any:
            if fit is None:
                raise ContrastError("This needs a model that was fitted with a formula.")
            return fit

        def tests() -> list[Part]:
            found = anova(
                self._read, alpha=self._alpha, error=errors, **self.table, **self._options
            )
            self._tests = list(zip(found._table.terms, found.pvalues, strict=True))
            return result_parts(found) if "anova" in self._chosen else []

        if fit or not self._all:
            self._add("model", "Model", lambda: model.model_parts(needed()))
        if not (isinstance(source, Means) and self._all):
            self._add(
                "anova",
                "Analysis of variance",
                tests,
            )
        if "anova" not in self._chosen:  # the warnings on interactions need the tests all the same
            with contextlib.suppress(ContrastError):
                self._watch(tests)
        if fit or not self._all:
            self._add(
                "assumptions",
                "Assumptions",
                lambda: assumption_parts(source, needed(), self._alpha, self._choice.unequal),
            )

    def _term(self, factors: list[Factor], order: Any, error: str | None) -> None:
        if not set(self._chosen) & {"means", "contrasts", "ordered", "breakdown"}:
            return
        source, alpha, own = self._read, self._alpha, {factor.name for factor in factors}
        term, first = ":".join(factor.name for factor in factors), factors[0]
        doubts: list[Part] = []
        if order is None and len(factors) == 1 and (ranks := natural_ranks(first)) is not None:
            order = [first.levels[i] for i in ranks.argsort()]
            if first.doubt and len(order) > 2 and {"ordered", "breakdown"} & set(self._chosen):
                doubts = self._watch(lambda: warn(first.doubt))[1]
        crossing = [(x, p) for x, p in self._tests if own < x.variables and p < alpha]
        crossing = [
            (x, p) for x, p in crossing if x.variables not in [*self._strata, *self._random]
        ]
        heading = Section(
            f"Effect of {term}",
            [*doubts, *(_misleading(term, own, *x) for x in crossing)],
        )
        self._sections.append(heading)
        above = (
            self._fit and self._fit.variables.nests(x, {name}) for x in self._strata for name in own
        )
        if error is None and any(above):
            cause = (
                f"{term} lies in a higher stratum, or across strata, and has no error= of its own."
            )
            heading.parts.append(Note("Not computed", cause))
            return
        options: dict[str, Any] = {"error": error, "alpha": alpha, "order": order}
        options |= self._options | {"slope": self.slope}
        compare = partial(contrasts, source, term, scale=self._scale, **options)

        def add(name: str, title: str, make: Callable[[], Result]) -> None:
            self._add(name, title, lambda: result_parts(make()), 2)

        self._add("means", "Marginal means", lambda: self._lettered(term, order, error, compare), 2)
        add("contrasts", "Pairwise comparisons", partial(compare, **self.nulls))
        known = {factor.name for factor in self._factors}
        for found, _ in crossing if error is None else []:
            if len(others := found.variables - own) == 1 and others <= known:
                (by,) = others
                add(
                    "contrasts",
                    f"Pairwise comparisons within each {by}",
                    partial(compare, by=by, joint=self.joint, **self.nulls),
                )
        if self._all and (order is None or len(order) < 3):
            reason = "its levels have no declared order" if order is None else "it has two levels"
            heading.parts.append(f"There is no ordered test or breakdown of {term}, as {reason}.")
            return
        add(
            "ordered",
            "Test for a trend",
            lambda: ordered(source, term, alternative="two-sided", **options),
        )
        basis = (
            "poly" if len(factors) == 1 and numeric_values(first.levels) is not None else "oktaba"
        )
        squares = {name: value for name, value in options.items() if name != "df"}
        add("breakdown", "Breakdown", lambda: breakdown(source, term, basis, **squares))

    def _lettered(
        self, term: str, order: Any, error: str | None, compare: Callable[..., Any]
    ) -> list[Part]:
        scale: Scale = "link" if self._scale == "link" else "response"
        found = means(self._read, term, error=error, scale=scale, slope=self.slope, **self._options)
        if order is not None and not found._set.by:
            found = Means._of(found._set.arranged(order), found._link)
        summary = found.summary(self._alpha)
        try:
            letters = (
                compare(scale="link" if self._scale == "response" else self._scale)
                .letters()
                .reindex(found.estimates.index)
                .fillna("")
            )
        except ContrastError as cause:
            parts = result_parts(found, summary, partial(found.plot, alpha=self._alpha))
            return [*parts, Note("Not computed", f"There are no letters. {cause}")]
        table = inference_table(found.summary_frame(self._alpha).assign(letters=letters.to_numpy()))
        method = "the Games-Howell method" if self._choice.unequal else "Tukey's method"
        key = (
            f"Means that share a letter do not differ significantly by {method} at the "
            f"{numbers.percent(self._alpha)} level, which does not show that they are equal."
        )

        def draw() -> Any:
            return plots.mark_rows(found.plot(alpha=self._alpha), letters.tolist())

        return result_parts(found, replace(summary, parts=[table, key, *summary.parts[1:]]), draw)


def _misleading(term: str, own: set[str], interaction: Line, pvalue: float) -> Part:
    others = " and ".join(sorted(interaction.variables - own))
    return Note(
        "Warning",
        f"The interaction {interaction.name} is significant ({numbers.p_equals(pvalue)}): the "
        f"effect of {term} depends on {others}. Its main effect is an average, and may be "
        "misleading.",
    )
