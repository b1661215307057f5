"""The section on the checks."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import special

from smcontrasts.checks.check import Check
from smcontrasts.checks.dispersion import dispersion_sentence
from smcontrasts.core.caveats import Caveat
from smcontrasts.display import numbers, plots
from smcontrasts.display.plots import Axes
from smcontrasts.display.words import at_level
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.reporting.prose.parts import Note, Part, Picture, Step
from smcontrasts.sources.subjects import RepeatedFacts

_MOST_POINTS = 5000
_INDEPENDENCE = "Independence is not checked: it must come from the design."
#: By code: what is assumed, and the departure from it.
_WORDS = {
    "variances": ("The equality of the variances", "unequal variances across the groups of {}"),
    "normality": ("Normality", "non-normal residuals"),
    "sphericity": ("Sphericity", "a lack of sphericity in {}"),
}


def _verdicts(checks: Sequence[Check], failed: Collection[Caveat], alpha: float) -> list[Part]:
    """An assumption that has `failed` for any analysis is not also said to have passed."""
    tests = [check for check in checks if not np.isnan(check.pvalue)]
    refuted = {caveat.code for caveat in failed}
    passed = {(x.code, x.variables): x for x in tests if x.code not in refuted}.values()
    parts: list[Part] = [x for x in failed if any(x.code == check.code for check in checks)]

    def named(chosen: Iterable[Check]) -> str:
        return ", or of ".join(
            f"{_WORDS[x.code][1].format(':'.join(x.variables))} ({numbers.p_equals(x.pvalue)})"
            for x in chosen
        )

    sentences = [
        f"There are signs of {named([check])}, but not enough for a warning."
        for check in passed
        if check.pvalue < alpha
    ]
    if clear := named(check for check in passed if check.pvalue >= alpha):
        sentences.append(f"There is no evidence {at_level(alpha)} of {clear}.")
        sentences.append("These checks have little power in small samples.")
    parts += [Note("Check", " ".join(sentences))] if sentences else []
    return parts + [Step(f"{_WORDS[x.code][0]} was tested by ", x.test, ".") for x in tests]


def residual_parts(
    residuals: Residuals,
    checks: Sequence[Check],
    failed: Collection[Caveat],
    alpha: float,
    *,
    one_variance: bool,
) -> list[Part]:
    """The residuals' plots and tests."""
    name = "Pearson residuals" if residuals.pearson else "Residuals"
    plotted = "against the fitted values and against normal quantiles."
    remarks = [
        dispersion_sentence(x.statistic) for x in checks if x.code == "dispersion" and not x.caveat
    ]
    if residuals.pearson:
        remarks.append(f"{name} need not be normal.")
    elif not one_variance:
        remarks.append("Equal variances are not assumed.")
    elif all(check.code != "variances" for check in checks):
        remarks.append("Equal variances are not tested: that needs groups of several rows.")
    return [
        Step(f"{name} were plotted {plotted}"),
        *_verdicts(checks, failed, alpha),
        " ".join([*remarks, _INDEPENDENCE]),
        Picture.of(lambda: _plot(residuals), f"{name} {plotted}"),
    ]


def sphericity_parts(
    facts: RepeatedFacts, checks: Sequence[Check], failed: Collection[Caveat], alpha: float
) -> list[Part]:
    table = facts.sphericity_table("Greenhouse and Geisser's ε, and Mauchly's test of sphericity")
    if table is None:
        return [f"With two levels within subjects, sphericity holds. {_INDEPENDENCE}"]
    remarks = [] if facts.spherical else ["The analyses do not assume sphericity."]
    if all(np.isnan(check.pvalue) for check in checks):
        remarks.append("There are too few subjects to test it.")
    return [*_verdicts(checks, failed, alpha), table, " ".join([*remarks, _INDEPENDENCE])]


def _plot(residuals: Residuals) -> Axes:
    count, values = len(residuals.values), residuals.values
    ranks = np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int))
    shown, quantiles = np.argsort(values)[ranks], special.ndtri((ranks + 0.5) / count)
    left, right = plots.panels(2)
    style: dict[str, Any] = {"color": plots.MAIN, "mfc": "none", "ms": 4 if count < 500 else 2}
    guide: dict[str, Any] = {"color": plots.MUTED, "linestyle": "--", "linewidth": 1}
    left.plot(residuals.fitted[shown], values[shown], "o", **style)
    left.axhline(0, **guide)
    right.plot(quantiles, values[shown], "o", **style)
    right.plot(quantiles, values.mean() + values.std() * quantiles, **guide)
    name = "Pearson residual" if residuals.pearson else "Residual"
    plots.name_axes(left, x="Fitted value", y=name)
    plots.name_axes(right, x="Normal quantile", y=name)
    return left
