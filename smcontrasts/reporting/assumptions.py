"""The section on a fit's assumptions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from smcontrasts.display import numbers, plots
from smcontrasts.display.tables import Table, squares_table
from smcontrasts.models.fit import permutation
from smcontrasts.models.fit.overview import Residuals
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.repeated_measures import RepeatedMeasuresResults
from smcontrasts.reporting.checks import Checks
from smcontrasts.reporting.sections import Note, Part, Picture, Step
from smcontrasts.reporting.words import at_level, joined, some

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 5000
_INDEPENDENCE = "Independence is not checked: it must come from the design."


def assumption_parts(checks: Checks, unequal: bool, shuffled: FormulaFit | None) -> list[Part]:
    """Residual plots and their tests. If normality fails, `shuffled` gets permutation tests."""
    residuals, alpha = checks.residuals, checks.alpha
    name = "Pearson residuals" if residuals.pearson else "Residuals"
    plotted = "against the fitted values and against normal quantiles."
    figure: list[Part] = [
        Picture.of(lambda: _plot(residuals), f"{name} {plotted}"),
        Step(f"{name} were plotted {plotted}"),
    ]
    parts: list[Part] = []
    if residuals.pearson:
        if checks.overdispersed:
            doubt = "Unless the covariance is robust, the p-values are too small."
            parts.append(Note("Warning", f"{checks.dispersion} {doubt}"))
        elif checks.dispersion:
            parts.append(checks.dispersion)
        return [*parts, f"{name} need not be normal. {_INDEPENDENCE}", *figure]
    passed, cited, tests = list(filter(None, [checks.unequal(False)])), [], list[Part]()
    if failed := checks.unequal():
        cure = "Consider transforming the response, or a model with a variance for each group."
        parts.append(Note("Warning", f"There are signs of {failed}. {cure}"))
    if checks.variances:
        cited.append("for equal variances by the median-based test (Brown and Forsythe 1974a)")
        cited[0] += ", with Bonferroni's allowance for the factors," * (len(checks.variances) > 1)
    if checks.normality is not None:
        cited.append("for normality (Shapiro and Wilk 1965)")
        text = f"non-normal residuals ({numbers.p_equals(checks.normality)})"
        if checks.non_normal:
            outcome, tests = _permuted(shuffled, alpha) if shuffled and not failed else ("", [])
            cure = "Consider transforming the response."
            parts.append(Note("Warning", f"There are signs of {text}. {outcome}{cure}"))
        else:
            passed.append(text)
    if passed:
        text = f"There is no evidence {at_level(alpha)} of {', or of '.join(passed)}."
        parts.append(Note("Finding", f"{text} These checks have little power in small samples."))
    untested = "Equal variances are not " + (
        "assumed. " if unequal else "tested: that needs larger groups of rows. "
    )
    parts.append(untested * (not checks.variances) + _INDEPENDENCE)
    return [
        *parts,
        *figure,
        *[Step(f"They were tested {joined(cited).rstrip(',')}.")] * bool(cited),
        *tests,
    ]


def _permuted(fit: FormulaFit, alpha: float) -> tuple[str, list[Part]]:
    """A sentence on whether permutation changes a verdict, and the table."""
    if (frame := permutation.permutation_tests(fit)) is None:
        return "", []
    changed = list(frame.index[(frame["PR(>F)"] < alpha) != (frame["permutation"] < alpha)])
    text = "Permutation tests, which do not need normality, " + (
        f"change the verdict of the Type II F test on {some(changed)}. "
        if changed
        else "give every term the same verdict as its Type II F test. "
    )
    table = squares_table(
        frame, "Type II F tests, with p-values from normal theory and by permutation."
    )
    step = Step(
        f"As they seemed not to be normal, the F tests were repeated with {permutation.SHUFFLES:,} "
        "permutations of the residuals under each null hypothesis (Freedman and Lane 1983)."
    )
    return text, [table, step]


def sphericity_parts(fit: RepeatedMeasuresResults, alpha: float) -> list[Part]:
    """Mauchly's tests."""
    tables = [x for x in fit.summary().parts if isinstance(x, Table) and "epsilon" in x.frame]
    if not tables:
        return [f"With two levels within subjects, sphericity holds. {_INDEPENDENCE}"]
    pvalues = tables[0].frame["mauchly_pvalue"].dropna()
    failed = [f"{x} ({numbers.p_equals(p)})" for x, p in pvalues.items() if p < alpha]
    text = f"There is no evidence {at_level(alpha)} against sphericity, by a test of little power."
    if failed or pvalues.empty:
        text = (
            f"Sphericity fails for {some(failed)}."
            if failed
            else "There are too few subjects to test sphericity."
        )
    return [
        Note("Finding", text + " The analyses do not assume it." * (not fit.sphericity)),
        Table(
            tables[0].frame,
            tables[0].formats,
            "Greenhouse and Geisser's ε, and Mauchly's test of sphericity.",
        ),
        _INDEPENDENCE,
        Step("Sphericity was tested (Mauchly 1940)."),
    ]


def _plot(residuals: Residuals) -> Axes:
    count, values = len(residuals.values), residuals.values
    order = np.argsort(values)
    ranks = np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int))
    shown, quantiles = order[ranks], special.ndtri((ranks + 0.5) / count)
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
