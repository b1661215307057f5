"""Would a power of the response suit the model better? By Box and Cox's (1964) likelihood.

The power is advised only in a form that a reader knows, such as the logarithm or the root.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.error_kinds import Cited
from smcontrasts.display import numbers
from smcontrasts.models.formula.syntax import is_expression, sides_of
from smcontrasts.models.residual_rows import ResidualRows

BOX_COX = Cited("the likelihood of its powers", ("Box and Cox 1964",))
#: The powers that are searched lie within this of zero.
_REACH = 3.0
#: The squared t of a covariate's square, from which its line is taken to bend.
_CURVED = 4.0
#: The plainest first.
_FORMS = {
    0: "np.log({})",
    0.5: "np.sqrt({})",
    -1: "I(1 / {})",
    -0.5: "I({} ** -0.5)",
    2: "I({} ** 2)",
}


@dataclass(frozen=True)
class Power:
    """The best power of `response`, its limits, and the familiar one that is `advised`, if any.

    A limit that is beyond the search is infinite. `terms` are the right side of the formula.
    """

    response: str
    estimate: float
    lower: float
    upper: float
    alpha: float
    advised: float | None
    terms: str
    shifted: bool

    @property
    def transformed(self) -> str:
        """The response to write."""
        assert self.advised is not None
        bare = not self.shifted or self.advised in (0, 0.5)
        return _FORMS[self.advised].format(self.response if bare else f"({self.response})")

    @property
    def formula(self) -> str | None:
        return None if self.advised is None else f"{self.transformed} ~ {self.terms}"

    @property
    def sentence(self) -> str:
        lower, upper = (numbers.decimals(2)(x) for x in (self.lower, self.upper))
        interval = {
            (True, True): f"runs from {lower} to {upper}",
            (True, False): f"runs from {lower} to beyond {_REACH:g}",
            (False, True): f"runs from below {-_REACH:g} to {upper}",
            (False, False): f"holds every power from {-_REACH:g} to {_REACH:g}",
        }[bool(np.isfinite(self.lower)), bool(np.isfinite(self.upper))]
        level = numbers.percent(1 - self.alpha)
        text = f"Box and Cox's {level} interval for the power of {self.response} {interval}"
        if self.advised is None or self.lower - 0.005 <= self.advised <= self.upper + 0.005:
            return f"{text}."
        return f"{text}, and holds no familiar power; {self.advised:g} is near it."


class BoxCox:
    """The profile likelihood of the power. Counts that include zero are first raised by 1.

    Rows that are fitted exactly are so on every scale, and have no say.
    """

    def __init__(self, rows: ResidualRows) -> None:
        self._rows, self._shift = rows, int(rows.response.min() == 0)
        logs = np.log(rows.response + self._shift)
        self._logs = logs - logs[rows.free].mean()  # so that the Jacobian is 1
        self._count = int(rows.free.sum())
        self._known: dict[float, float] = {}

    @classmethod
    def of(cls, rows: ResidualRows) -> BoxCox | None:
        """For least squares with a constant, on a response that is not yet transformed."""
        fit, least = rows.fit, rows.response.min()
        positive = least > 0 or (least == 0 and rows.whole_numbers)
        if not (fit.adapter.independent_rows and positive) or rows.two_valued or rows.df < 3:
            return None
        if not is_expression(sides_of(fit.formula)[0]):
            return None
        ones = rows.weighted(np.ones(len(rows)))
        constant = np.abs(rows.residuals_of(ones)).max() < 1e-6 * ones.max()
        return cls(rows) if constant and not (fit.origin.link and fit.origin.link.steps) else None

    def rows_at(self, power: float) -> ResidualRows:
        """The residuals on that scale."""
        return self._rows.refitted(self._transformed(power))

    @cached_property
    def estimate(self) -> float:
        found = optimize.minimize_scalar(
            self._log_squares, bounds=(-_REACH, _REACH), method="bounded", options={"xatol": 1e-5}
        )
        return float(found.x)

    def deviance(self, power: float) -> float:
        """Twice the log likelihood ratio, which is χ² on 1 df at the true power."""
        gap = self._log_squares(power) - self._log_squares(self.estimate)
        return max(self._count * gap, 0.0)

    @property
    def pvalue(self) -> float:
        """That of the power 1, which is the response as it stands."""
        return float(special.chdtrc(1, self.deviance(1)))

    def advised(self, alpha: float) -> float | None:
        """A familiar power, if 1 is ruled out: the plainest that will do, or else the best."""
        limit, plain = special.chdtri(1, alpha), self.deviance(1)
        if plain <= limit:
            return None
        best = min(_FORMS, key=lambda power: max(self.deviance(power), limit))
        if self.deviance(best) > max(limit, plain / 4) or self._bends_a_slope(best):
            return None
        return best

    def _bends_a_slope(self, power: float) -> bool:
        """Whether some covariate's line would become a curve.

        Groups that differ in the covariate would then seem to differ in the response.
        """
        rows, variables = self._rows, self._rows.fit.variables
        groups = [category.codes for category in variables.categories.values()]
        for column in map(np.asarray, variables.covariates.values()):
            if column.ndim > 1 or column.dtype.kind not in "iuf":
                continue
            if groups and not any(_differs(column, codes) for codes in groups):
                continue
            square = rows.weighted((column[rows.positions] - column.mean()) ** 2)
            curve = rows.residuals_of(square)
            if curve @ curve > 1e-12 * (square @ square):
                before, after = (
                    float((curve @ x) ** 2 / (curve @ curve) / (x @ x / rows.df or 1.0))
                    for x in (rows.values, self.rows_at(power).values)
                )
                if after > max(before, _CURVED):
                    return True
        return False

    def power(self, alpha: float) -> Power:
        left, terms = sides_of(self._rows.fit.formula)
        lower, upper = (self._limit(end, special.chdtri(1, alpha)) for end in (-_REACH, _REACH))
        response, advised = f"{left} + 1" if self._shift else left, self.advised(alpha)
        return Power(
            response, self.estimate, lower, upper, alpha, advised, terms, bool(self._shift)
        )

    def _limit(self, end: float, deviance: float) -> float:
        def excess(power: float) -> float:  # nearly straight, so that few steps are needed
            return float(np.sqrt(self.deviance(power)) - np.sqrt(deviance))

        if excess(end) <= 0:
            return end * np.inf
        return float(optimize.brentq(excess, self.estimate, end, xtol=1e-5))

    def _transformed(self, power: float) -> Floats:
        return np.expm1((power * self._logs).clip(max=300)) / power if power else self._logs

    def _log_squares(self, power: float) -> float:
        if power not in self._known:
            left = self._rows.residuals_of(self._rows.weighted(self._transformed(power)))
            self._known[power] = float(np.log(max(float(left @ left), 1e-300)))
        return self._known[power]


def _differs(column: Floats, groups: Integers) -> bool:
    """Whether the groups differ in a covariate, by more than randomisation would have them."""
    sizes, centred = np.bincount(groups), column - column.mean()
    between = np.sum(np.bincount(groups, centred) ** 2 / sizes.clip(1))
    statistic = between / max(np.mean(centred**2), 1e-300)
    return bool(special.chdtrc(np.count_nonzero(sizes) - 1, statistic) < 0.05)
