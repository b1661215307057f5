"""A methods paragraph for each result. A citation is written as a key of `REFERENCES`."""

from __future__ import annotations

from functools import singledispatch
from typing import Any

import pandas as pd

from smcontrasts.core.means import MeanSet
from smcontrasts.display import numbers
from smcontrasts.ordering.design import MaximinResults
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.orthant.result import OrthantResults
from smcontrasts.partition.anova import AnovaResults
from smcontrasts.partition.pooling import LENTH
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.simultaneous.adjustments import Verdict
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.sources.means import Means
from smcontrasts.sources.repeated import RepeatedMeasuresResults
from smcontrasts.surfaces.optimum.result import OptimumResults
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.surfaces.roots import ConfidenceSet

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
    "Hotelling": "and each contrast its own error, so that sphericity was not assumed",
    "Kenward-Roger": "and errors adjusted for small samples (Kenward and Roger 1997)",
    "Satterthwaite": "approximated from the variance components (Satterthwaite 1946)",
}
_CORRECTED = "corrected for any lack of sphericity (Greenhouse and Geisser 1959)"
_ORDERED = {
    "maximin": "the maximin contrast (Abelson and Tukey 1963), for the design's covariance",
    "williams": "Williams-type contrasts (Williams 1971; Hothorn, Bretz and Westfall 2008)",
    "bartholomew": "the likelihood-ratio test (Bartholomew 1961)",
    "custom": "a given contrast",
}


def _cited(verdict: Verdict) -> str:
    citation = next((x for word, x in _ADJUSTMENTS.items() if word in verdict.method), "")
    return verdict.method + f" ({citation})" * bool(citation)


def _about(means: MeanSet) -> str:
    within = " and ".join(factor.name for factor in means.by)
    return means.term + f" within each level of {within}" * bool(within)


def _error(means: MeanSet, df: pd.Series) -> str:
    """The sentence on the error, for tests with these `df`."""
    origin, method = means.origin, means.freedom.method
    count = " to ".join(dict.fromkeys(numbers.count(x) for x in (df.min(), df.max())))
    error = "" if origin.error in ("Residual", "") else f" of the {origin.error} mean square"
    text = f"Tests used the {count} error degrees of freedom{error}"
    if method:
        text = f"Tests had {count} degrees of freedom {_ERRORS[method]}"
    elif df.min() == float("inf"):
        text = "Tests used the normal distribution"
    return text + (", and are approximate." if origin.approximate else ".")


@singledispatch
def methods(result: Any) -> str:
    """The paragraph for a result."""
    raise NotImplementedError(type(result).__name__)


@methods.register
def _anova(result: AnovaResults) -> str:
    table, kind = result._table, "I" * result.typ
    squares = not table.origin.no_squares
    text = f"F tests on Type {kind} sums of squares" if squares else f"Type {kind} Wald tests"
    how = _CORRECTED if table.method == "Hotelling" else _ERRORS.get(table.method, "")
    within = f" within each level of {' and '.join(table.by)}" * bool(table.by)
    return f"Terms were judged{within} by {text}{f', with df {how}' * bool(how)}."


@methods.register
def _repeated(result: RepeatedMeasuresResults) -> str:
    how = "assuming sphericity" if result.sphericity else f"with df {_CORRECTED}"
    return f"Terms were judged by Type III F tests, each against its own error, {how}."


@methods.register
def _means(result: Means) -> str:
    back = f", on the {result._link.name} scale and back-transformed" if result._link else ""
    return (
        f"Marginal {result._set.origin.estimand}s (Searle, Speed and Milliken 1980) were "
        f"estimated for {_about(result._set)}{back}. Their intervals are not adjusted for "
        "multiplicity."
    )


@methods.register
def _contrasts(result: ContrastResults) -> str:
    means = result._parts[0]
    names = dict.fromkeys(_cited(x.verdict) for x in result._families if x.verdict)
    rate = {"none": "for each comparison", "fdr_bh": "for the false discovery rate"}
    sides = "one-sided" if result._direction else "two-sided"
    if result._null.margin is not None:
        sides = "as two one-sided tests of equivalence (Schuirmann 1987)"
    scope = "for all groups together" if result._whole else "for each family"
    return (
        f"{result._title} of {_about(means)} were judged by {' or '.join(names) or 'no test'}, "
        f"{sides}, at alpha = {result.alpha:g} {rate.get(result.adjust, scope)}. "
        + "".join(f"{note} " for note in result._notes)
        + _error(means, result.summary_frame()["df"])
    )


@methods.register
def _ordered(result: OrderedResults) -> str:
    test = _ORDERED.get(result.method, f"the {result.method} contrast (Abelson and Tukey 1963)")
    if result.method == "williams":
        test += f", with {result._parts[0].labels[0]} as the control"
    return (
        f"Equality of the means of {_about(result._parts[0])} was tested against the ordered "
        f"alternative {result._alternative()}, by {test}, at alpha = {result.alpha:g}. "
        + _error(result._parts[0], result.summary_frame()["df"])
    )


@methods.register
def _design(result: MaximinResults) -> str:
    return (
        "The contrast was chosen to maximise its least squared correlation with any means that "
        "follow the order (Abelson and Tukey 1963)."
    )


@methods.register
def _breakdown(result: BreakdownResults) -> str:
    first = result._groups[0]
    basis = first.split.basis
    text = (
        f"The sum of squares for {_about(basis.means)} was split into single degrees of freedom "
        f"(Oktaba n.d.), using {basis.name.replace('your', 'the given')}"
    )
    text += f", orthogonalised {basis.rule}." if result.orthogonalized else "."
    if first.error.name == LENTH:
        text += " The error is the pseudo standard error of the rows (Lenth 1989)."
    if first.pooled.any():
        text += f" {first.pooled.sum()} of the rows were pooled into the error."
    if first.error.df:
        count = numbers.count(first.error.df) if first.error.name else "their own"
        text += f" The F tests have {count} error degrees of freedom, and "
        text += f"were adjusted by {_cited(first.verdict)}." if first.verdict else "are unadjusted."
    return text


@methods.register
def _vertex(result: VertexResults) -> str:
    return (
        "The stationary point of the fitted quadratic was classified by the eigenvalues of its "
        f"Hessian. Its {result.region().guarantee} {numbers.percent(1 - result.alpha)} confidence "
        "region holds the points at which an F test does not reject a zero gradient (Box and "
        "Hunter 1954)."
    ) + " Intersection regions (Wallace 1958) are given beside it." * (len(result.point) > 1)


@methods.register
def _optimum(result: OptimumResults) -> str:
    return (
        f"The {result.goal} of the fitted surface was found within {result._within()}. Its "
        f"{numbers.percent(1 - result.alpha)} confidence set holds the points that pass both a "
        "test of the gradient's conditions for an optimum (after Wallace 1958) and a test that no "
        "other point is better (Scheffé 1953), which share the error rate."
    )


@methods.register
def _set(result: ConfidenceSet) -> str:
    return (
        f"The confidence set holds the values whose equations an F test does not reject at alpha "
        f"= {result.alpha:g} (Box and Hunter 1954; Wallace 1958)."
    )


@methods.register
def _orthant(result: OrthantResults) -> str:
    if result.method == "guttman":
        return "The items were scaled by the principal axis of their net wins (Guttman 1946)."
    how = "exactly, by cutting planes" if result.method == "exact" else "by majorization"
    return (
        "Linear scores were fitted by the positive orthant method (De Leeuw 2018), comparing "
        f"{result._fitted.text}. The fit measure phi was maximised {how}."
    )
