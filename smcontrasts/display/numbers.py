"""Number formats: digits that suit the standard error, and p-values that are never 0.000."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from smcontrasts.display.style import either

Format: TypeAlias = Callable[[Any], str]

MISSING = "NaN"
_SMALLEST_PVALUE = 1e-300


def decimals(places: int) -> Format:
    """A fixed number of decimals, with no minus sign on a zero."""
    return partial(_fixed, places)


def _fixed(places: int, value: float) -> str:
    if math.isnan(value):
        return MISSING
    text = f"{value:.{places}f}" if abs(value) < 1e16 else f"{value:.{places}e}"
    return text.removeprefix("-") if float(text) == 0 else text


def _unless_missing(missing: str, format_: Format, value: float) -> str:
    return missing if math.isnan(value) else format_(value)


def suited_to(errors: Any, digits: int = 4) -> Format:
    """The format that shows the smallest of `errors` to about `digits` significant digits."""
    sizes = np.abs(np.asarray(errors, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    places = digits - 1 - math.floor(math.log10(sizes.min())) if sizes.size else digits
    if not -9 <= places <= 9:
        return partial(_unless_missing, MISSING, f"{{:.{digits}e}}".format)
    return decimals(max(places, 0))


def or_blank(format_: Format) -> Format:
    """`format_`, with nothing for a missing value."""
    return partial(_unless_missing, "", format_)


def pvalue(value: float) -> str:
    """Four decimals, or two significant digits for a small value."""
    if math.isnan(value):
        return MISSING
    if value < _SMALLEST_PVALUE:
        return f"<{_SMALLEST_PVALUE:.0e}"
    return f"{value:.4f}" if value >= 1e-3 else f"{value:.1e}"


def p_equals(value: float) -> str:
    """A p-value in a sentence."""
    text = either(pvalue, journal_pvalue)(value)
    return f"p {text[0]} {text[1:].lstrip()}" if text[0] in "<>" else f"p = {text}"


def journal_pvalue(value: float) -> str:
    """Three decimals, or more where those would put it on one of the usual levels."""
    if not 0.001 <= value <= 0.999:
        return MISSING if math.isnan(value) else "< 0.001" if value < 0.001 else "> 0.999"
    texts = [f"{value:.{places}f}" for places in range(3, 8)]
    return next((x for x in texts if float(x) not in (0.1, 0.05, 0.01)), texts[0])


def count(value: float) -> str:
    """Degrees of freedom or a size: whole numbers in full."""
    if math.isnan(value):
        return MISSING
    return f"{value:.0f}" if math.isinf(value) or value == round(value) else f"{value:.2f}"


def general(value: float) -> str:
    """Four significant digits, for a figure with no error beside it."""
    if math.isnan(value):
        return MISSING
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def percent(share: float) -> str:
    """A confidence level, such as 95% or 99.9%."""
    return f"{100 * share:.10g}%"


def for_coefficients(values: Any) -> Format:
    """Whole coefficients as they are, and others to four decimals."""
    return count if np.array_equal(values, np.round(values)) else decimals(4)
