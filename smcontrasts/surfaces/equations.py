"""Wallace's general case (section 4): λ is a root of Δ(λ)β = δ₀(λ)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from smcontrasts.core.arrays import Floats, as_finite
from smcontrasts.core.coefficients import Coefficients, Polynomial
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import as_list
from smcontrasts.display import numbers
from smcontrasts.distributions.classical import scheffe_critical, scheffe_pvalue
from smcontrasts.surfaces import line
from smcontrasts.surfaces.roots import ConfidenceSet, SetFacts

_SEARCH_POINTS = 2001


@dataclass(frozen=True, eq=False)
class _PolynomialTest:
    curve: Polynomial
    df: float

    def __call__(self, points: Floats) -> Floats:
        curve = self.curve
        x = (points[:, 0] - curve.centre) / curve.scale
        return scheffe_pvalue(np.sqrt(line.squared_t(curve.values, curve.root, x)), 1, self.df)


@dataclass(frozen=True, eq=False)
class _EquationsTest:
    coefficients: Coefficients
    equations: Callable[[Any], Any]

    def __call__(self, points: Floats) -> Floats:
        return np.array([self._pvalue(x if len(x) > 1 else float(x[0])) for x in points])

    def _pvalue(self, point: Any) -> float:
        beta, given = self.coefficients, self.equations(point)
        is_pair = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) > 0
        matrix, constants = given if is_pair else (given, 0.0)
        rows = np.atleast_2d(as_finite(matrix, f"The equations at {point}"))
        sides = as_finite(constants, f"The right sides at {point}").ravel()
        if rows.shape[1:] != (len(beta.names),) or len(sides) not in (1, len(rows)):
            raise ContrastError(
                f"equations must return a matrix with a column for each of {listing(beta.names)}, "
                "or a tuple of that and a right side for each row."
            )
        beta.check_estimable(rows)
        errors = rows @ beta.root
        sizes = np.linalg.norm(errors, axis=1).clip(1e-300)
        axes, lengths, _ = np.linalg.svd(errors / sizes[:, None], full_matrices=False)
        if np.count_nonzero(lengths > 1e-10) < len(rows):
            raise ContrastError(f"The equations are linearly dependent, or zero, at {point}.")
        scores = (rows @ beta.values - sides) / sizes @ axes / lengths
        test = beta.freedom.joint(rows / sizes[:, None])
        statistic = np.sqrt(test.scale) * np.linalg.norm(scores)
        return float(scheffe_pvalue(statistic, len(rows), test.df))


def general_set(
    beta: Coefficients, equations: Any, variables: Any, bounds: Any, alpha: float
) -> ConfidenceSet:
    """The set for any equations. With one unknown and `bounds`, a search finds its intervals."""
    if not callable(equations):
        raise ContrastError("equations must be a function from λ to Δ, or to the tuple (Δ, δ₀).")
    names, test = tuple(map(str, as_list(variables))), _EquationsTest(beta, equations)
    box, pieces = None, None
    notes = ["Use contains(points) and pvalue(points). With one unknown, bounds= gives intervals."]
    if bounds is not None:
        box = np.atleast_2d(as_finite(bounds, "bounds"))
        if box.shape != (len(names), 2) or (box[:, 0] >= box[:, 1]).any():
            raise ContrastError(f"bounds must be (low, high) for each of {listing(names)}.")
    if box is not None and len(names) == 1:
        grid = np.linspace(box[0, 0], box[0, 1], _SEARCH_POINTS)
        pieces = line.accepted(lambda x: alpha - test(np.array([[x]]))[0], grid).clip(*box[0])
        notes = [
            f"Searched from {box[0, 0]:g} to {box[0, 1]:g} at {_SEARCH_POINTS:,} points: the set "
            "may go on beyond these, and a piece narrower than a step may be missed."
        ]
    title = f"Confidence set for {', '.join(names)}"
    origin = replace(
        beta.origin, approximate=beta.origin.approximate or not beta.freedom.of().shared
    )
    df = float(np.min(beta.freedom.of().df))
    return ConfidenceSet(SetFacts(origin, title, names, alpha, df, notes, pieces, window=box), test)


def polynomial_set(
    curve: Polynomial, title: str, alpha: float, notes: Sequence[str]
) -> ConfidenceSet:
    """The set for the real roots of a polynomial, found exactly.

    Where the df vary from point to point, they are the least at the estimated roots.
    """
    roots = polynomial.polyroots(curve.values)
    real = np.sort(roots[roots.imag == 0].real)
    places = polynomial.polyvander(real if len(real) else np.zeros(1), len(curve.values) - 1)
    df, origin = float(np.min(curve.freedom.of(places).df)), curve.origin
    # Exact if every point's row is, which two arbitrary ones show.
    anywhere = curve.freedom.of(polynomial.polyvander([-0.37, 0.81], len(curve.values) - 1))
    if not anywhere.exact or len(np.unique(anywhere.df)) > 1:
        origin = origin.approximated(f"The {numbers.count(df)} df are those at the estimate.")
    pieces = line.root_intervals(curve.values, curve.root, scheffe_critical(alpha, 1, df) ** 2)
    pieces, estimates = (curve.centre + curve.scale * x for x in (pieces, real))
    facts = SetFacts(origin, title, (curve.variable,), alpha, df, notes, pieces, estimates)
    return ConfidenceSet(facts, _PolynomialTest(curve, df))


def ratio_set(beta: Coefficients, rows: Floats, constants: Floats, alpha: float) -> ConfidenceSet:
    """Fieller's set for the first of `rows` @ β + `constants` over the second."""
    beta.check_estimable(rows)
    signs = np.array([1.0, -1.0])
    values, root = signs * (rows @ beta.values + constants), signs[:, None] * (rows @ beta.root)
    if np.linalg.matrix_rank(np.column_stack([rows, constants])) < 2:
        raise ContrastError("The numerator and denominator are proportional, or one is zero.")
    freedom = beta.freedom.mapped((signs[:, None] * rows).__matmul__)
    curve = Polynomial("ratio", values, root, freedom, beta.origin)
    return polynomial_set(curve, "Ratio of two combinations", alpha, ["This is Fieller's set."])


def turning_set(slope: Polynomial, alpha: float) -> ConfidenceSet:
    """The set for the points at which a curve is flat."""
    note = "The level holds for each true turning point on its own. The curve may have none."
    title = f"Turning points of {slope.origin.response} in {slope.variable}"
    return polynomial_set(slope, title, alpha, [note])
