"""The sentences of the methods for each result. A citation is written as a key of `REFERENCES`."""

from __future__ import annotations

from functools import singledispatch
from typing import Any

import numpy as np

from smcontrasts.core.means import MeanSet
from smcontrasts.display import numbers
from smcontrasts.ordering.design import MaximinResults
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.orthant.result import OrthantResults
from smcontrasts.partition.pooling import LENTH
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.repeated_measures import RepeatedMeasuresResults
from smcontrasts.reporting.findings import unit_of_effect
from smcontrasts.reporting.sections import Step
from smcontrasts.reporting.words import about
from smcontrasts.simultaneous.adjustments import Verdict
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.sources.means import Means
from smcontrasts.surfaces.optimum.result import OptimumResults
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.surfaces.roots import ConfidenceSet
from smcontrasts.term_tests.result import AnovaResults

#: By a word in the method's name.
_ADJUSTMENTS = {
    "Howell": "Games and Howell 1976",
    "Forsythe": "Brown and Forsythe 1974b",
    "Kramer": "Tukey 1953; Kramer 1956",
    "Tukey": "Tukey 1953",
    "Scheffé": "Scheffé 1953",
    "Dunnett": "Dunnett 1955",
    "step-down": "Westfall 1997",
    "max-t": "Hothorn, Bretz and Westfall 2008",
    "Šidák": "Šidák 1967",
    "Holm": "Holm 1979",
    "Hochberg": "Benjamini and Hochberg 1995",
}
_ERRORS = {
    "Welch": "from a variance for each group (Welch 1951)",
    "strata": "from the mean squares of their strata (Satterthwaite 1946)",
    "Kenward-Roger": "and errors adjusted for small samples (Kenward and Roger 1997)",
    "Satterthwaite": "approximated from the variance components (Satterthwaite 1946)",
}
_CORRECTED = "corrected for any lack of sphericity (Greenhouse and Geisser 1959)"
_ORDERED = {
    "maximin": "the maximin contrast (Abelson and Tukey n.d.), for the design's covariance",
    "williams": "Williams-type contrasts (Williams 1971; Hothorn, Bretz and Westfall 2008)",
    "bartholomew": "the likelihood-ratio test (Bartholomew 1961)",
    "custom": "a given contrast",
}


def _cited(verdict: Verdict) -> str:
    citation = next((x for word, x in _ADJUSTMENTS.items() if word in verdict.method), "")
    return verdict.method + f" ({citation})" * bool(citation)


def _error(means: MeanSet) -> list[Step]:
    """A sentence on the error, unless it is the plain residual."""
    origin, method = means.origin, means.freedom.method
    if method == "Hotelling":
        return [Step("Each contrast had its own error, so that sphericity was not assumed.")]
    if method:
        return [Step(f"Contrasts had degrees of freedom {_ERRORS[method]}.")]
    if origin.error not in ("Residual", ""):
        return [Step("For ", means.term, f" the error was the mean square of {origin.error}.")]
    if np.isinf(means.freedom.of().df).all():
        return [Step("Tests used the normal distribution, which holds in large samples.")]
    return []


@singledispatch
def methods(result: Any) -> list[Step]:
    """The sentences for a result."""
    raise NotImplementedError(type(result).__name__)


@methods.register
def _anova(result: AnovaResults) -> list[Step]:
    table, kind = result._table, "I" * result.typ
    squares = not table.origin.no_squares
    text = f"F tests on Type {kind} sums of squares" if squares else f"Type {kind} Wald tests"
    how = _CORRECTED if table.method == "Hotelling" else _ERRORS.get(table.method, "")
    within = f" within each level of {' and '.join(table.by)}" * bool(table.by)
    steps = [
        Step(
            f"Terms were judged{within} by {text}{f', with degrees of freedom {how}' * bool(how)}."
        )
    ]
    if table.method == "strata":
        steps.append(
            Step("Variance components were estimated from the mean squares (Henderson 1953).")
        )
    if result.summary_frame()["eta_sq_partial"].notna().any():
        limits = ", with intervals from the noncentral F distribution (Steiger 2004)"
        steps.append(
            Step(f"Their effect size is partial η²{limits * bool(result._exact().any())}.")
        )
    return steps


@methods.register
def _repeated(result: RepeatedMeasuresResults) -> list[Step]:
    how = "assuming sphericity" if result.sphericity else f"with degrees of freedom {_CORRECTED}"
    steps = [Step(f"Terms were judged by Type III F tests, each against its own error, {how}.")]
    tested = result.summary_frame()["mauchly_w"].notna().any()
    return steps + [Step("Sphericity was tested (Mauchly 1940).")] * bool(tested)


@methods.register
def _means(result: Means) -> list[Step]:
    back = f", on the {result._link.name} scale and back-transformed" if result._link else ""
    origin = result._set.origin
    what = f"slopes of {origin.response}" if origin.estimand == "slope" else f"{origin.estimand}s"
    start = f"Marginal {what} (Searle, Speed and Milliken 1980) were estimated for "
    if origin.given:
        start = "Means were given for "
    return [
        Step(
            start,
            about(result._set),
            f"{back}, with intervals that are not adjusted for multiplicity.",
        )
    ]


@methods.register
def _contrasts(result: ContrastResults) -> list[Step]:
    means = result._parts[0]
    names = dict.fromkeys(_cited(x.verdict) for x in result._families if x.verdict)
    rate = {"none": "for each comparison", "fdr_bh": "for the false discovery rate"}
    sides = "one-sided" if result._direction else "two-sided"
    if result._null.margin is not None:
        sides = "as two one-sided tests of equivalence (Schuirmann 1987)"
    scope = "for all groups together" if result._whole else "for each family"
    slopes = "the slopes by " * (means.origin.estimand == "slope")
    how = (
        f"{' or '.join(names) or 'no test'}, {sides}, at alpha = {result.alpha:g} "
        f"{rate.get(result.adjust, scope)}"
    )
    steps = [
        Step(f"{result._title} of {slopes}", about(means), f" were judged by {how}."),
        *map(Step, result._notes),
    ]
    if means.origin.curved:
        steps.append(Step("Back-transformed means were compared, with errors by the delta method."))
    if unit := unit_of_effect(result):
        steps.append(Step(f"The effect size d is a difference divided by {unit.name}."))
    return steps + _error(means)


@methods.register
def _ordered(result: OrderedResults) -> list[Step]:
    test = _ORDERED.get(result.method, f"the {result.method} contrast (Abelson and Tukey n.d.)")
    means = result._parts[0]
    if result.method == "williams":
        test += f", with {means.labels[0]} as the control"
    text = (
        f"Equality of the {means.origin.estimand}s of {about(means)} was tested against the "
        "ordered "
        f"alternative {result._alternative()}, by {test}, at alpha = {result.alpha:g}."
    )
    return [Step(text), *_error(means)]


@methods.register
def _design(result: MaximinResults) -> list[Step]:
    text = (
        "The contrast was chosen to maximise its least squared correlation with any means that "
        "follow the order (Abelson and Tukey n.d.)."
    )
    return [Step(text)]


@methods.register
def _breakdown(result: BreakdownResults) -> list[Step]:
    first = result._groups[0]
    basis = first.split.basis
    his = bool(basis.links) or "Oktaba" in basis.name
    text = f" was split into single degrees of freedom by {basis.name.replace('your', 'the given')}"
    text += " (Oktaba n.d.)" * his + f", orthogonalised {basis.rule}" * result.orthogonalized
    text += ", with the rest in one remainder" * bool(first.split.remainder_df) + "."
    if first.error.name == LENTH:
        text += " The error was the pseudo standard error of the components (Lenth 1989)."
    if first.pooled.any():
        text += f" {first.pooled.sum()} of the components were pooled into the error."
    if first.error.df:
        how = f"adjusted by {_cited(first.verdict)}" if first.verdict else "not adjusted"
        text += f" Their F tests were {how}."
    return [Step("The sum of squares for ", about(basis.means), text)]


@methods.register
def _vertex(result: VertexResults) -> list[Step]:
    text = (
        "The stationary point of the fitted quadratic was classified by the eigenvalues of its "
        f"Hessian. Its {result.region().guarantee} {numbers.percent(1 - result.alpha)} confidence "
        "region holds the points at which an F test does not reject a zero gradient (Box and "
        "Hunter 1954)."
    )
    return [
        Step(
            text + " Intersection regions (Wallace n.d.) were also found." * (len(result.point) > 1)
        )
    ]


@methods.register
def _optimum(result: OptimumResults) -> list[Step]:
    text = (
        f" of the fitted surface was sought within {result._within()}. The "
        f"{numbers.percent(1 - result.alpha)} confidence set holds the points that pass both a "
        "test of the gradient's conditions for an optimum (after Wallace n.d.) and a test that no "
        "other point is better (Scheffé 1953), which share the error rate."
    )
    return [Step(f"The {result.goal}{text}")]


@methods.register
def _set(result: ConfidenceSet) -> list[Step]:
    text = (
        "The confidence set holds the values whose equations an F test does not reject at alpha "
        f"= {result.alpha:g} (Fieller 1954; Box and Hunter 1954; Wallace n.d.)."
    )
    return [Step(text)]


@methods.register
def _orthant(result: OrthantResults) -> list[Step]:
    if result.method == "guttman":
        return [
            Step("The items were scaled by the principal axis of their net wins (Guttman 1946).")
        ]
    how = "exactly, by cutting planes" if result.method == "exact" else "by majorization"
    text = (
        "Linear scores were fitted by the positive orthant method (De Leeuw 2018), comparing "
        f"{result._fitted.text}. The fit measure φ was maximised {how}."
    )
    return [Step(text)]
