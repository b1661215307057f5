"""A short check of a fit's assumptions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special, stats

from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.display import numbers, plots
from smcontrasts.models.fit.overview import Residuals, residuals_of
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.reporting.findings import at_level, joined
from smcontrasts.reporting.sections import Note, Part, Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 5000
_OVERDISPERSED = 1.5


def assumption_parts(source: Any, fit: FormulaFit, alpha: float, unequal: bool) -> list[Part]:
    """Residual plots, with tests of equal variances and of normality where those apply."""
    fit.solution.check_error()
    residuals = residuals_of(source, fit)
    picture = Picture.of(lambda: _plot(residuals), "Residual plots")
    if residuals.pearson:
        parts: list[Part] = ["The plots show Pearson residuals, which need not be normal."]
        if residuals.dispersion is not None:
            text = f"The residuals' variance is {residuals.dispersion:.2f}; the model assumes 1."
            doubt = Note(
                "Warning", f"{text} Unless the covariance is robust, the p-values are too small."
            )
            parts.append(doubt if residuals.dispersion > _OVERDISPERSED else text)
        return [*parts, picture]
    checks, cited = {}, []
    for name, groups in {} if unequal else _groupings(fit, residuals.positions).items():
        if (pvalue := _equal_variances(residuals.values, groups)) is not None:
            checks[f"unequal variances across {name}"] = pvalue
            cited = ["for equal variances by the median-based test (Brown and Forsythe 1974a)"]
    if 8 <= len(residuals.values) <= _MOST_POINTS:
        checks["non-normal residuals"] = stats.shapiro(residuals.values / residuals.values.std())[1]
        cited.append("for normality (Shapiro and Wilk 1965)")
    return [*_verdicts(checks, alpha, unequal), picture, *_method(cited)]


def _verdicts(checks: dict[str, float], alpha: float, unequal: bool) -> list[Part]:
    texts = {f"{name} ({numbers.p_equals(p)})": p < alpha for name, p in checks.items()}
    parts: list[Part] = []
    if failed := [text for text, fails in texts.items() if fails]:
        cure = "Consider transforming the response."
        if any(text.startswith("unequal") for text in failed):
            cure += " For an OLS fit, use_var='unequal' gives each group its own variance."
        parts.append(Note("Warning", f"There are signs of {joined(failed)}. {cure}"))
    if passed := [text for text, fails in texts.items() if not fails]:
        text = f"There is no evidence {at_level(alpha)} of {', or of '.join(passed)}."
        parts.append(Note("Finding", f"{text} These checks have little power in small samples."))
    if unequal:
        parts.append("Equal variances are not assumed.")
    elif not any(name.startswith("unequal") for name in checks):
        parts.append("Equal variances are not tested: no factor has two groups of three rows.")
    return [*parts, "Independence is not checked: it must come from the design."]


def _method(cited: list[str]) -> list[Part]:
    text = "Residuals were plotted against the fitted values and against normal quantiles."
    return [Note("Methods", text + (f" They were tested {joined(cited)}." if cited else ""))]


def _groupings(fit: FormulaFit, positions: Integers) -> dict[str, Integers]:
    """The cells of all factors if they are replicated; otherwise each factor on its own."""
    codes = {name: x.codes[positions] for name, x in fit.variables.categories.items()}
    if len(codes) > 1:
        cells = row_codes(np.column_stack(list(codes.values())))
        if np.median(np.bincount(cells)) >= 4:
            return {f"the cells of {':'.join(codes)}": cells}
    return {f"the levels of {name}": column for name, column in codes.items()}


def _equal_variances(values: Floats, groups: Integers) -> float | None:
    samples = np.split(values[np.argsort(groups)], np.cumsum(np.bincount(groups))[:-1])
    samples = [sample for sample in samples if len(sample) >= 3]
    if len(samples) < 2:
        return None
    with np.errstate(all="ignore"):
        pvalue = stats.levene(*samples, center="median")[1]
    return None if np.isnan(pvalue) else float(pvalue)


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
