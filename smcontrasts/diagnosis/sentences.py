"""The words for the checks that have no caveat of their own."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.checks.dispersion import dispersion_sentence
from smcontrasts.checks.transform import Power
from smcontrasts.checks.whole_fit import Examination
from smcontrasts.core.caveats import Caveat
from smcontrasts.display import numbers
from smcontrasts.display.style import either
from smcontrasts.display.words import at_level

INDEPENDENCE = "Independence is not checked: it must come from the design."
#: By code: what is assumed, and the departure from it.
WORDS = {
    "variances": ("The equality of the variances", "unequal variances across the groups of {}"),
    "mean-variance": ("A trend of the spread with the mean", "a spread that changes with the mean"),
    "normality": ("Normality", "non-normal residuals"),
    "outliers": ("The presence of outliers", "outliers"),
    "transform": ("The scale of the response", "a better scale for the response"),
    "additivity": ("Additivity", "effects that do not add"),
    "blocks": ("A slope in a numbered column", "a departure from the straight line in {}"),
    "lack-of-fit": ("Lack of fit", "lack of fit"),
    "dispersion": ("Overdispersion", "overdispersion"),
    "covariance": ("The covariance within subjects", "a covariance that changes with {}"),
    "sphericity": ("Sphericity", "a lack of sphericity in {}"),
}


def tested(checks: Iterable[Check]) -> list[Check]:
    return [check for check in checks if not np.isnan(check.pvalue)]


def verdicts(checks: Sequence[Check], failed: Collection[Caveat], alpha: float) -> list[str]:
    """An assumption that has `failed` for any analysis is not also said to have passed."""
    refuted = {caveat.code for caveat in failed}
    rest = {(x.code, x.variables): x for x in tested(checks) if x.code not in refuted}.values()
    signs: dict[str, list[Check]] = {}
    for check in (x for x in rest if x.pvalue < alpha):
        signs.setdefault(_why_no_warning(check, failed), []).append(check)
    sentences = [f"There are signs of {_named(own, 'and')}{why}." for why, own in signs.items()]
    if clear := _named((check for check in rest if check.pvalue >= alpha), "or"):
        sentences.append(f"There is no evidence {at_level(alpha)} of {clear}.")
        sentences.append("These checks have little power in small samples.")
    return sentences


def measures(found: Examination) -> list[str]:
    """The dispersion and Box and Cox's interval, unless a caveat has given them."""
    checks = found.checks
    said = [
        dispersion_sentence(x.statistic) for x in checks if x.code == "dispersion" and not x.caveat
    ]
    power = found.power
    warned = any(x.caveat and "power" in x.caveat.figures for x in checks)
    if power and not (warned and power.alpha == 0.05):
        said.append(power.sentence + ("" if warned else _formula(power)))
    return said


def _why_no_warning(check: Check, failed: Collection[Caveat]) -> str:
    if check.incidental:
        name = check.variables[0]
        return f". That bears only on comparisons of {name}, so if those are blocks it does no harm"
    if check.unassumed:
        return ", which this analysis allows for"
    if failed and (
        check.explained or check.caveat or check.pvalue < WARN_BELOW or check.code == "transform"
    ):
        return ", which may come of the fault that is warned of"
    if check.explained:
        return ", which may come of unequal variances"
    if check.pvalue < WARN_BELOW:
        return ", which alone draw no warning"
    return ", but not enough for a warning"


def _formula(power: Power) -> str:
    if power.formula is None:
        return ""
    return f" It suggests {either(power.formula, power.transformed)}."


def _named(checks: Iterable[Check], conjunction: str) -> str:
    return f", {conjunction} of ".join(
        f"{WORDS[x.code][1].format(':'.join(x.variables))} ({numbers.p_equals(x.pvalue)})"
        for x in checks
    )
