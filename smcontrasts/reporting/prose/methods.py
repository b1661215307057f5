"""The sentences of the methods for each result. A citation is a key of `REFERENCES`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from smcontrasts.checks.sphericity import MAUCHLY
from smcontrasts.core.error_kinds import SCHEFFE, Cited
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import RESIDUAL
from smcontrasts.core.permuted import Permuted
from smcontrasts.display import numbers
from smcontrasts.display.result import Facts
from smcontrasts.display.style import italic
from smcontrasts.display.words import about, an_f_test, estimand, f_or_chi_square
from smcontrasts.ordering.design import MaximinFacts
from smcontrasts.ordering.result import OrderedFacts
from smcontrasts.orthant.result import OrthantFacts
from smcontrasts.partition.result import BreakdownFacts
from smcontrasts.reporting.prose.parts import Step, Subject
from smcontrasts.reporting.prose.rejections import unit_of_effect
from smcontrasts.simultaneous.facts import ContrastFacts
from smcontrasts.sources.means import MeansFacts
from smcontrasts.sources.subjects import RepeatedFacts
from smcontrasts.surfaces.optimum.facts import OptimumFacts
from smcontrasts.surfaces.result import VertexFacts
from smcontrasts.surfaces.roots import SetFacts
from smcontrasts.term_tests.result import AnovaFacts

_ABELSON, _WALLACE, _BOX = "Abelson and Tukey n.d.", "Wallace n.d.", "Box and Hunter 1954"
_ORDERED: dict[str, list[str | Cited]] = {
    "maximin": [Cited("the maximin contrast", (_ABELSON,)), ", for the design's covariance"],
    "williams": [
        Cited("Williams-type contrasts", ("Williams 1971", "Hothorn, Bretz and Westfall 2008"))
    ],
    "bartholomew": [Cited("the likelihood-ratio test", ("Bartholomew 1961",))],
    "custom": ["a given contrast"],
}


def _cite(text: str, *works: str) -> Cited:
    return Cited(text, works)


def _tests(name: Cited) -> Cited:
    return _cite(f"{name.text} tests", *name.works)


def _permutations(permuted: Sequence[Permuted]) -> list[Step]:
    """Residuals are permuted only where the observations cannot be. The tables say what was."""
    steps = []
    for own in permuted:
        count = "all their" if own.complete else f"{own.count:,} seeded"
        what = _cite(f"{count} permutations", "Janssen 1997")
        if not own.exact:
            what = _cite(f"{count} permutations of residuals", "Freedman and Lane 1983")
        start = "Where there were few arrangements, studentised" if own.complete else "Studentised"
        steps.append(Step(f"{start} statistics were judged against ", what, "."))
    return steps


def _error(means: MeanSet, permuted: Sequence[Permuted]) -> list[Step]:
    """A sentence on the error, unless it is the plain residual."""
    if permuted:
        return _permutations(permuted)
    error, kind = means.origin.error, means.freedom.kind
    if reference := means.refitting:
        end = ", and intervals held the values that they did not reject."
        return [Step("Means were compared by large-sample ", _tests(reference.name), end)]
    if kind.own_scores:
        return [Step("Each contrast had its own error, so that sphericity was not assumed.")]
    if kind.df:
        return [Step("Contrasts had degrees of freedom ", kind.df, ".")]
    if error not in (RESIDUAL, ""):
        return [Step("For ", Subject(means.term), f" the error was the mean square of {error}.")]
    if np.isinf(means.freedom.of().df).all():
        return [Step("Tests used the normal distribution, which holds in large samples.")]
    return []


@singledispatch
def methods(facts: Facts) -> list[Step]:
    """The sentences for a result."""
    raise NotImplementedError(type(facts).__name__)


@methods.register
def _anova(facts: AnovaFacts) -> list[Step]:
    table, typ = facts.table, f"Type {'I' * facts.typ}"
    tests: str | Cited = (
        f"{f_or_chi_square(facts.frame['df_denom'])} tests on {typ} sums of squares"
    )
    if table.test:
        tests = _tests(_cite(f"{typ} {table.test.text}", *table.test.works))
    elif facts.origin.ranked:
        tests = _cite(
            f"{typ} ANOVA-type tests of the relative effects",
            "Brunner, Konietschke, Pauly and Puri 2017",
        )
    elif facts.permuted:
        tests = f"{typ} permutation tests of their F ratios"
    elif facts.origin.no_squares:
        tests = f"{typ} Wald tests"
    elif table.kind.df and not (table.kind.strata or table.kind.own_scores):
        tests = f"{typ} F tests"  # which are no ratios of mean squares
    within = f" within each level of {' and '.join(table.by)}" if table.by else ""
    df = (
        (", with degrees of freedom ", table.kind.df)
        if table.kind.df and not facts.permuted
        else ()
    )
    steps = [
        Step(f"Terms were judged{within} by ", tests, *df, "."),
        *_permutations(facts.permuted),
    ]
    if table.kind.strata:
        text = "Variance components were estimated from the mean squares"
        steps.append(Step(_cite(text, "Henderson 1953"), "."))
    if facts.frame["eta_sq_partial"].notna().any():
        limits = _cite(", with intervals from the noncentral F distribution", "Steiger 2004")
        steps.append(
            Step("Their effect size is partial η²", limits if facts.exact.any() else "", ".")
        )
    return steps


@methods.register
def _repeated(facts: RepeatedFacts) -> list[Step]:
    df = facts.error.kind.df
    how = (
        ("assuming sphericity",) if facts.spherical or not df else ("with degrees of freedom ", df)
    )
    own = "" if facts.origin.no_squares else "each against its own error, "
    steps = [Step(f"Terms were judged by Type III F tests, {own}", *how, ".")]
    if facts.frame["mauchly_w"].notna().any():
        steps.append(Step("Sphericity was tested by ", MAUCHLY, "."))
    return steps


@methods.register
def _means(facts: MeansFacts) -> list[Step]:
    origin, term = facts.origin, Subject(about(facts.means))
    end = f", on the {facts.link.name} scale and back-transformed" if facts.link else ""
    end += ", with intervals that are not adjusted for multiplicity."
    if origin.given:
        return [Step("Means were given for ", term, end)]
    what = f"slopes of {origin.response}" if origin.estimand == "slope" else f"{origin.estimand}s"
    if origin.ranked:
        start = _cite("Unweighted relative effects", "Konietschke, Hothorn and Brunner 2012")
        return [Step(start, " were estimated for ", term, end)]
    if origin.standardised:
        return [Step(f"{what.capitalize()} were estimated for ", term, end)]
    start = _cite(f"Marginal {what}", "Searle, Speed and Milliken 1980")
    return [Step(start, " were estimated for ", term, end)]


def _rate(facts: ContrastFacts) -> str:
    """What the error rate is for."""
    if not facts.adjusted:
        return " for each comparison" if facts.count > 1 else ""
    if facts.adjust == "fdr_bh":
        return " for the false discovery rate" + (" of each group" if facts.separate else "")
    return " for all groups together" if facts.whole else " for each family"


@methods.register
def _contrasts(facts: ContrastFacts) -> list[Step]:
    """The first step is the one on the adjustment."""
    means, sides = facts.parts[0], _cite("one-sided" if facts.direction else "two-sided")
    if facts.null.margin is not None:
        sides = _cite("as two one-sided tests of equivalence", "Schuirmann 1987")
    named = facts.origin.estimand == "slope" or facts.origin.ranked
    slopes = f"the {facts.origin.estimand}s by " if named else ""
    names = [piece for method in facts.methods for piece in (" or ", method)][1:] or ["no test"]
    how = (" were judged by ", *names, ", ", sides, f", at α = {facts.alpha:g}{_rate(facts)}.")
    steps = [Step(f"{facts.heading} of {slopes}", Subject(about(means)), *how)]
    steps += map(Step, facts.notes)
    if facts.origin.curved and means.judged_by:
        steps.append(Step("Back-transformed means were compared."))
    elif facts.origin.curved:
        steps.append(Step("Back-transformed means were compared, with errors by the delta method."))
    if unit := unit_of_effect(facts):
        steps.append(Step(f"The effect size {italic('d')} is a difference divided by {unit.name}."))
    return steps + _error(means, facts.permuted)


@methods.register
def _ordered(facts: OrderedFacts) -> list[Step]:
    means = facts.parts[0]
    test = _ORDERED.get(facts.method, [_cite(f"the {facts.method} contrast", _ABELSON)])
    detail = f", with {means.labels[0]} as the control" if facts.method == "williams" else ""
    if facts.method == "bartholomew" and facts.permuted:
        test = [_cite("the statistic Ē²", "Bartholomew 1961")]
    elif facts.method == "bartholomew" and means.refitting:
        test = [_cite("a chi-bar-squared test", "Bartholomew 1961")]
    elif facts.method == "bartholomew" and facts.origin.no_squares:
        detail = ", applied to the estimates as if they were normal with the fitted covariance"
    start = (
        f"Equality of the {estimand(means.origin)}s of {about(means)} was tested against the "
        f"ordered alternative {facts.alternative}, by "
    )
    return [
        Step(start, *test, f"{detail}, at α = {facts.alpha:g}."),
        *_error(means, facts.permuted),
    ]


@methods.register
def _design(facts: MaximinFacts) -> list[Step]:
    start = "The contrast was chosen to maximise its least squared correlation with any means that "
    return [Step(start, _cite("follow the order", _ABELSON), ".")]


@methods.register
def _breakdown(facts: BreakdownFacts) -> list[Step]:
    first = facts.groups[0]
    basis = first.split.basis
    pieces: list[str | Cited] = [
        " was split into single degrees of freedom by ",
        _cite(basis.name, "Oktaba n.d.") if basis.links or basis.linked else basis.name,
        f", orthogonalised {basis.rule}" if facts.orthogonalised else "",
        ", with the rest in one remainder." if first.split.remainder_df else ".",
    ]
    if first.error.lenth:
        text = " The error was the pseudo standard error of the components"
        pieces += [_cite(text, "Lenth 1989"), "."]
    if first.pooled.any():
        pieces.append(f" {first.pooled.sum()} of the components were pooled into the error.")
    if first.error.df:
        verdict = first.adjustment
        how = ("adjusted by ", verdict.method) if verdict else ("not adjusted",)
        within = " within each group" if verdict and len(facts.groups) > 1 else ""
        pieces += [f" Their {facts.test} tests were ", *how, f"{within}."]
    return [Step("The sum of squares for ", Subject(about(basis.means)), *pieces)]


@methods.register
def _vertex(facts: VertexFacts) -> list[Step]:
    text = (
        "The stationary point of the fitted quadratic was classified by the eigenvalues of its "
        f"Hessian. Its {facts.region.guarantee} {numbers.percent(1 - facts.alpha)} confidence "
        f"region holds the points at which {an_f_test(facts.df)} does not reject a zero gradient"
    )
    others = Step(_cite("Intersection regions", _WALLACE), " were also found.")
    return [Step(_cite(text, _BOX), "."), *([others] if len(facts.point) > 1 else [])]


@methods.register
def _optimum(facts: OptimumFacts) -> list[Step]:
    start = (
        f"The {facts.goal} of the fitted surface was sought within {facts.within()}. The "
        f"{numbers.percent(1 - facts.alpha)} confidence set holds the points that pass both a "
        "test of the gradient's conditions for an optimum, adapted from intersection regions"
    )
    second = _cite(", and a test that no other point is better", *SCHEFFE.works)
    return [Step(_cite(start, _WALLACE), second, ", which share the error rate.")]


@methods.register
def _set(facts: SetFacts) -> list[Step]:
    test = an_f_test(facts.df)
    start = f"The confidence set holds the values whose equations {test} does not reject at "
    return [Step(start, _cite(f"α = {facts.alpha:g}", "Fieller 1954", _BOX, _WALLACE), ".")]


@methods.register
def _orthant(facts: OrthantFacts) -> list[Step]:
    if facts.method == "guttman":
        text = "The items were scaled by the principal axis of their net wins"
        return [Step(_cite(text, "Guttman 1946"), ".")]
    how = "maximised approximately, by majorization"
    if facts.method == "exact":
        how = "maximised exactly, by cutting planes"
    if not facts.converged:
        how = "raised by a search that stopped short of its maximum"
    start = _cite("Linear scores were fitted by the positive orthant method", "De Leeuw 2018")
    return [Step(start, f", comparing {facts.compared}. The fit measure φ was {how}.")]
