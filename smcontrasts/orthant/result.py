"""The result of the positive orthant method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.errors import ContrastError, brief, is_number
from smcontrasts.core.levels import LevelFinder, as_list
from smcontrasts.core.origin import Origin
from smcontrasts.display import numbers
from smcontrasts.display.plots import Axes
from smcontrasts.display.result import Facts, Result
from smcontrasts.display.style import either
from smcontrasts.display.summary import Aside, Summary, SummaryPart
from smcontrasts.display.tables import Table
from smcontrasts.models.ranked_data import RankedData
from smcontrasts.orthant import inputs, plot
from smcontrasts.orthant.bootstrap import direction_intervals, unit_scale
from smcontrasts.orthant.comparisons import Comparisons, Signs
from smcontrasts.orthant.exact import Optimum
from smcontrasts.orthant.problem import SolverOptions
from smcontrasts.orthant.ranking import Ranking


@dataclass(frozen=True, eq=False)
class Fitted:
    """What was fitted. `text` says what is compared; `items` are those of a paired model."""

    data: RankedData
    comparisons: Comparisons
    text: str
    judges: Integers | None
    items: pd.Index | None


_NOT_UNIQUE = (
    "no comparison is violated, and the solution is in general not unique. Other coefficients fit "
    "just as well."
)


@dataclass(frozen=True, eq=False)
class OrthantFacts(Facts):
    """`compared` says what was. `violated` and `tied` are shares of the comparisons."""

    method: str
    compared: str
    phi: float
    violated: float
    tied: float
    converged: bool


def measures(comparisons: Comparisons, scores: Floats, q: float) -> pd.Series:
    """φ_q, τ_q and the share of violated comparisons."""
    if not is_number(q) or not 0 < q < np.inf:
        raise ContrastError(f"q must be a positive number, such as 1 or 2; got {brief(q)}.")
    centred = scores if isinstance(comparisons, Signs) else scores - np.median(scores)
    if np.isnan(phi := comparisons.phi(centred, q)):
        raise ContrastError("The compared scores are all equal, so phi is not defined.")
    _, violated, everything = comparisons.counts(scores)
    return pd.Series({"phi": phi, "tau": (1 - phi) / 2, "violated": violated / everything})


def _share_tied(comparisons: Comparisons, scores: Floats) -> float:
    held, violated, everything = comparisons.counts(scores)
    return float(np.clip(1 - (held + violated) / everything, 0, 1))


class OrthantResults(Result):
    """Linear scores fitted to an order.

    Only their direction is determined. `params` are scaled so that the fitted scores have a
    standard deviation of 1 (with the divisor n, and no weights).

    Attributes
    ----------
    method : str
    phi : float
        The fit, from -1 to 1: the sum of the signed differences over that of the absolute ones.
    gap : float
        For the exact method, the certificate: no coefficients have a φ above `phi` + `gap`.
    converged : bool
    """

    def __init__(self, fitted: Fitted, optimum: Optimum, options: SolverOptions) -> None:
        self._fitted, self._optimum, self._options = fitted, optimum, options
        design, comparisons = fitted.data.design, fitted.comparisons
        self._params = unit_scale(optimum.params, design)
        shift = 0.0 if isinstance(comparisons, Signs) else design.mean(axis=0)
        self._scores = (design - shift) @ self._params
        self.method, self.converged = options.method, optimum.converged
        self.phi = comparisons.phi(self._scores)
        self.gap = float(np.maximum(optimum.bound - self.phi, 0.0))
        self._caveats = tuple(self._find_caveats())
        warn(self._caveats)

    @property
    def _facts(self) -> OrthantFacts:  # type: ignore[override]
        origin, shares = Origin(caveats=self._caveats), (self.phi, self.violated, self.tied)
        return OrthantFacts(origin, self.method, self._fitted.text, *shares, self.converged)

    def _find_caveats(self) -> Iterator[Caveat]:
        if not self.converged:
            left = f"a gap of {self.gap:.1e}" if self.method == "exact" else "the fit still rising"
            yield Caveat(
                "convergence",
                f"The {self.method} method stopped short after {self.iterations} rounds, with "
                f"{left}. Raise maxiter.",
            )
        if self.phi >= 1 - max(self._options.tol, 1e-9) and len(self._params) > 1:
            yield Caveat(
                "uniqueness",
                f"phi = 1: {_NOT_UNIQUE}",
                in_print=f"φ = 1: {_NOT_UNIQUE}",
            )
        if self._fitted.items is not None and self.method != "guttman" and self._collapses():
            yield Caveat(
                "ties",
                "The scale collapses to two values: it only splits the items in two. Use "
                "fit(method='guttman') for a scale that ranks them.",
                remedy={"method": "guttman"},
            )
        elif self._fitted.items is None and self._ties_most():
            yield Caveat(
                "ties",
                f"The scores tie {self.tied:.0%} of the comparisons, which phi does not count: "
                "the fit tells few rows apart. Compare the groups by their means or ranks, or "
                "add a predictor that varies within them.",
            )

    def _collapses(self) -> bool:
        """Whether more than two scores take only two values."""
        steps = np.diff(np.sort(self._scores)) > (1e-6 if self.method == "exact" else 0.02)
        return len(self._scores) > 2 and int(steps.sum()) == 1

    def _ties_most(self) -> bool:
        """Whether most comparisons are tied, and many of them by the fit's own choice.

        Equal rows tie in any fit, and secondary ties ask for equal scores.
        """
        scores = self._rounded_scores
        # Counting tied pairs costs as much as the fit, so look first for repeated scores.
        if len(np.unique(scores)) > 0.9 * len(scores) or self.tied <= 0.5:
            return False
        data, comparisons = self._fitted.data, self._fitted.comparisons
        if isinstance(comparisons, Ranking):
            comparisons = comparisons.without_ties()
        elif data.responses and not isinstance(comparisons, Signs):
            comparisons = inputs.ranking(
                data, np.ones(comparisons.size), self._fitted.judges, "primary", "all"
            )
        tied = _share_tied(comparisons, scores)
        forced = _share_tied(comparisons, row_codes(data.design) + 1.0)
        return tied > 0.5 and tied - forced > 0.25 * (1 - forced)

    @property
    def params(self) -> pd.Series:
        """The coefficients; for paired comparisons, the items' scores, with mean 0."""
        if self._fitted.items is not None:
            return self.fittedvalues.rename_axis("item").rename("estimate")
        index = pd.Index(self._fitted.data.names, name="predictor")
        return pd.Series(self._params, index, name="estimate", copy=True)

    @property
    def raw_params(self) -> pd.Series:
        """`params` in the scale at which the solver stopped; for majorization, the paper's."""
        return self.params * float(np.std(self._fitted.data.design @ self._optimum.params))

    @property
    def fittedvalues(self) -> pd.Series:
        """The scores of the fitted rows."""
        return pd.Series(self._fitted.data.design @ self._params, self._fitted.data.labels)

    def predict(self, data: Any = None) -> pd.Series:
        """The scores of new rows; for paired comparisons, of a list of items."""
        if data is None:
            return self.fittedvalues
        if self._fitted.items is not None:
            return self.fittedvalues.iloc[
                LevelFinder(list(self._fitted.items)).find_all(as_list(data), "data")
            ]
        return self._fitted.data.matrix(data) @ self._params

    @property
    def history(self) -> Floats:
        """The best φ after each round; for majorization the smoothed fit, from its start on."""
        return np.array(self._optimum.history)

    @property
    def iterations(self) -> int:
        """The number of rounds."""
        return len(self._optimum.history) - (self.method == "majorization")

    @property
    def _tied_scores(self) -> Floats:
        """A solution ties some scores, which rounding must not order. Zero stays zero."""
        scores = np.r_[self._scores, 0.0]
        order = np.argsort(scores)
        starts = np.r_[True, np.diff(scores[order]) > 1e-7]
        scores[order] = scores[order][starts][np.cumsum(starts) - 1]
        return scores[:-1] - scores[-1]

    @property
    def violated(self) -> float:
        """The weighted share of the comparisons that the scores get wrong."""
        return float(self.measures()["violated"])

    @property
    def tied(self) -> float:
        """The weighted share of the comparisons whose two scores are equal.

        After majorization, equal to two decimals.
        """
        return _share_tied(self._fitted.comparisons, self._rounded_scores)

    @property
    def _rounded_scores(self) -> Floats:
        """Majorization only approaches a tie."""
        return np.round(self._scores, 2) if self.method == "majorization" else self._tied_scores

    @property
    def kendall_tau(self) -> float:
        """Kendall's τ-b of response and scores; for given pairs, the share held less violated."""
        data, comparisons, scores = self._fitted.data, self._fitted.comparisons, self._tied_scores
        if data.responses and not isinstance(comparisons, Ranking):
            binary = isinstance(comparisons, Signs)
            weights = np.abs(comparisons.rho) if binary else np.ones(comparisons.size)
            comparisons = inputs.ranking(data, weights, self._fitted.judges, "primary", "all")
        if isinstance(comparisons, Ranking):
            return comparisons.kendall_tau(scores)
        held, violated, everything = comparisons.counts(scores)
        return float((held - violated) / everything)

    def measures(self, q: float = 1) -> pd.Series:
        """`phi` (φ_q), `tau` (τ_q) and `violated` for the fitted scores."""
        return measures(self._fitted.comparisons, self._tied_scores, q)

    def conf_int(self, alpha: float = 0.05, *, draws: int = 999, seed: int = 0) -> pd.DataFrame:
        """Approximate intervals for `params`: percentiles of seeded bootstrap refits.

        Rows are resampled, or whole judges if `judges` was given.
        """
        fitted = self._fitted
        if fitted.items is not None:
            raise ContrastError("A table of paired comparisons has no rows to resample.")
        limits = direction_intervals(
            fitted.data, fitted.comparisons, fitted.judges, self._options, alpha, draws, seed
        )
        return pd.DataFrame(limits, self.params.index, ["lower", "upper"])

    def summary_frame(self) -> pd.DataFrame:
        """Each coefficient's `estimate`, and the same per standard deviation of its predictor."""
        frame = self.params.to_frame()
        if self._fitted.items is None:
            frame["standardized"] = self._params * self._fitted.data.design.std(axis=0)
        return frame

    def plot(self, ax: Axes | None = None) -> Axes:
        """The response against the scores; for paired comparisons, the items on their scale."""
        if self._fitted.items is not None:
            return plot.scale_plot(self.params, ax)
        scores = self.fittedvalues.to_numpy()
        return plot.score_plot(scores, self._fitted.data.responses, self._fitted.comparisons, ax)

    def summary(self) -> Summary:
        """The coefficients, the fit, and how sure it is that the fit is the best."""
        data = self._fitted.data
        how = {
            "exact": f"Exact method, {self.iterations} rounds: no coefficients have a phi more "
            f"than {max(self.gap, 1e-15):.1e} higher.",
            "majorization": f"Majorization with epsilon = {self._options.epsilon:g}, "
            f"{self.iterations} rounds: an approximate maximum of phi.",
            "guttman": "Guttman's scaling, which does not maximise phi.",
        }
        rows = (
            f"{len(data.kept):,} rows" if self._fitted.items is None else f"{len(data.kept)} items"
        )
        if dropped := len(data.all_labels) - len(data.kept):
            rows += f" ({dropped:,} more dropped for missing values)"
        frame = self.summary_frame()
        formats = dict.fromkeys(frame.columns[self._fitted.items is None :], numbers.decimals(4))
        parts: list[SummaryPart] = [
            f"{rows}, comparing {self._fitted.text}.",
            *self._caveats,
            Table(frame, formats),
            f"{either('phi', 'φ')} = {self.phi:.6f}; "
            f"Kendall's {either('tau', 'τ')} = {self.kendall_tau:.4f}; "
            f"{self.violated:.2%} of the comparisons are violated, and {self.tied:.2%} are tied.",
            Aside(how[self.method]),
            "The scores are scaled to a standard deviation of 1. Nothing is tested.",
        ]
        names = ", ".join(response.name for response in data.responses)
        return Summary("Positive orthant fit" + (f" of {names}" if names else ""), parts)
