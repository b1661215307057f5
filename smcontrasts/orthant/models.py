"""The three models of the positive orthant method, in statsmodels' model-and-fit style."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from smcontrasts.core.arrays import shape_of
from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.errors import ContrastError, check_choice, listing
from smcontrasts.models import ranked_data
from smcontrasts.models.ranked_data import RankedData
from smcontrasts.orthant import inputs
from smcontrasts.orthant.comparisons import Comparisons, PairList, Signs
from smcontrasts.orthant.exact import Optimum
from smcontrasts.orthant.problem import Problem, SolverOptions
from smcontrasts.orthant.result import Fitted, OrthantResults, measures

Ties: TypeAlias = Literal["primary", "secondary"]
PairChoice: TypeAlias = Literal["all", "adjacent"]
Solver: TypeAlias = Literal["exact", "majorization"]
MAX_PREDICTORS = 200


class _Model:
    _methods: tuple[str, ...] = ("exact", "majorization")

    def _prepare(
        self, data: RankedData, comparisons: Comparisons, text: str, judges: Any = None
    ) -> None:
        if not 1 <= len(data.names) <= MAX_PREDICTORS:
            raise ContrastError(
                f"The method takes 1 to {MAX_PREDICTORS} predictors; there are {len(data.names)}."
            )
        self._data, self._text, self._judges = data, text, judges
        self._problem = Problem(comparisons, data.design, data.names)

    def fit(
        self,
        method: Solver = "exact",
        *,
        epsilon: float = 1e-6,
        tol: float = 1e-10,
        maxiter: int | None = None,
    ) -> OrthantResults:
        """Maximise φ.

        Parameters
        ----------
        method : {"exact", "majorization"}
            The global maximum with a certificate, or the paper's smoothed iteration.
        epsilon : float
            Majorization's smoothing: |d| becomes √(d² + `epsilon`).
        tol : float
            The gap at which the exact method stops, or the rise at which majorization does.
        maxiter : int, optional
            By default 1,000 for majorization, and 500 plus 100 a predictor for the exact method.
        """
        check_choice("method", method, self._methods)
        options = SolverOptions(method, epsilon, tol, maxiter)
        return self._results(self._problem.solve(options), options)

    def _results(
        self, optimum: Optimum, options: SolverOptions, items: Any = None
    ) -> OrthantResults:
        fitted = Fitted(self._data, self._problem.comparisons, self._text, self._judges, items)
        return OrthantResults(fitted, optimum, options)


class PositiveOrthant(_Model):
    """Linear scores that follow the order of a response as well as possible.

    Parameters
    ----------
    endog : array, Series or DataFrame
        Numbers or an ordered Categorical. Several columns are several judges' rankings of the
        same rows. None if `comparisons` are given.
    exog : array or DataFrame
        The predictors. There is no intercept.
    ties : {"primary", "secondary"}
        Rows with equal responses may have any scores, or should have equal ones.
    pairs : {"all", "adjacent"}
        Compare every pair, or each row only with those at the next value of the response.
    weights : array or str, optional
        One for each row (a pair has their product), or a matrix with one for each pair.
    judges : array or str, optional
        Rows are compared only with rows of the same judge.
    comparisons : array or DataFrame, optional
        A matrix whose entry is 1 if the row should score at least as much as the column, -1 for
        the reverse and 0 for neither; a stack of these; or a table with the columns `higher` and
        `lower`, which hold labels of rows, and optionally `weight`.

    Examples
    --------
    >>> data = smc.datasets.load("wheat")
    >>> model = smc.PositiveOrthant.from_formula("dry_matter ~ moisture + fertilizer", data)
    >>> round(model.fit().phi, 4)
    0.7759
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        ties: Ties = "primary",
        pairs: PairChoice = "all",
        *,
        weights: Any = None,
        judges: Any = None,
        comparisons: Any = None,
    ) -> None:
        data = exog if isinstance(exog, RankedData) else ranked_data.from_arrays(endog, exog)
        data = data.without_intercept()
        found = inputs.build_comparisons(data, ties, pairs, weights, judges, comparisons)
        text = f"{pairs} pairs, with {ties} ties" if comparisons is None else "the given pairs"
        if judges is not None or len(data.responses) > 1:
            text += ", within each judge"
        self._prepare(data, found, text, inputs.judge_codes(data, judges))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        ties: Ties = "primary",
        pairs: PairChoice = "all",
        *,
        weights: Any = None,
        judges: Any = None,
        comparisons: Any = None,
    ) -> PositiveOrthant:
        """From "y ~ x1 + x2"; "y1 + y2 ~ x" for two judges; or "~ x" with `comparisons`."""
        found = ranked_data.from_formula(formula, data, intercept=True)
        return cls(
            None, found, ties, pairs, weights=weights, judges=judges, comparisons=comparisons
        )


class BinaryOrthant(_Model):
    """Linear scores that are positive for the higher of two outcomes, and negative for the lower.

    Parameters
    ----------
    endog : array or Series
        Two numbers, truth values, or an ordered Categorical.
    exog : array or DataFrame
        The predictors. An intercept is added if there is none.
    weights : array or str, optional
        One for each row.
    """

    def __init__(self, endog: Any, exog: Any, *, weights: Any = None) -> None:
        given = isinstance(exog, RankedData)
        data = exog if given else ranked_data.from_arrays(endog, exog, intercept=True)
        masses = inputs.read_weights(weights, data)
        if len(data.responses) != 1 or masses.ndim > 1:
            raise ContrastError("A binary model has one response, and a weight for each row.")
        values = data.responses[0].values
        if (count := len(np.unique(values))) != 2 or np.ptp(values[masses > 0]) == 0:
            raise ContrastError(
                "The response is constant, so it has no order to fit."
                if count <= 2
                else f"The response has {count} values, not two. Use PositiveOrthant."
            )
        signs = np.where(values == values.max(), 1.0, -1.0)
        self._prepare(data, Signs(signs, masses), "each row's score with zero")

    @classmethod
    def from_formula(cls, formula: str, data: Any, *, weights: Any = None) -> BinaryOrthant:
        """From "y ~ x1 + x2"."""
        found = ranked_data.from_formula(formula, data, intercept=False)
        return cls(None, found, weights=weights)


class PairedOrthant(_Model):
    """A scale of items, from paired comparisons.

    Parameters
    ----------
    table : DataFrame, array, or a list of these for several judges
        How often the row is preferred to the column, as counts or shares. The diagonal is ignored.
    """

    _methods = ("exact", "majorization", "guttman")

    def __init__(self, table: Any) -> None:
        self._items, self._tables = inputs.read_tables(table)
        total, size = self._tables.sum(axis=0), len(self._items)
        count, parts = csgraph.connected_components(total, directed=False)
        if count > 1:
            raise ContrastError(
                f"No chain of comparisons joins {listing(self._items[parts == 0])} to the other "
                "items. Scale each set on its own."
            )
        design = pd.DataFrame(np.eye(size)[:, 1:] - 1 / size, self._items)
        self._prepare(
            ranked_data.from_arrays(None, design), PairList.of_matrix(total), "each pair of them"
        )

    def fit(
        self,
        method: Solver | Literal["guttman"] = "exact",
        *,
        epsilon: float = 1e-6,
        tol: float = 1e-10,
        maxiter: int | None = None,
    ) -> OrthantResults:
        """As `PositiveOrthant.fit`, or by Guttman's scaling, which does not collapse."""
        check_choice("method", method, self._methods)
        options = SolverOptions(method, epsilon, tol, maxiter)
        found = self._guttman() if method == "guttman" else self._problem.solve(options)
        return self._results(found, options, self._items)

    def _guttman(self) -> Optimum:
        """The first principal axis of the judges' net wins; for one table, the net wins."""
        tables = self._tables
        meetings = (tables + tables.transpose(0, 2, 1))[:, ~np.eye(len(self._items), dtype=bool)]
        if (np.ptp(meetings, axis=1) > 0.05 * meetings.max(axis=1)).any():
            text = "Guttman's scaling needs all pairs to be compared equally often; they are not."
            warn([Caveat("balance", text)])
        wins = tables.sum(axis=2) - tables.sum(axis=1)
        scale = np.linalg.svd(wins, full_matrices=False)[2][0]
        scale *= np.sign(wins.sum(axis=0) @ scale) or 1.0
        return Optimum(scale[1:] - scale[0])


def orthant_measures(
    scores: Any,
    response: Any = None,
    *,
    q: float = 1,
    ties: Ties = "primary",
    pairs: PairChoice = "all",
    weights: Any = None,
    judges: Any = None,
    comparisons: Any = None,
) -> pd.Series:
    """For any scores: `phi` (φ_q), `tau` (τ_q = (1 - φ_q)/2), and the share `violated`.

    The other arguments are as in `PositiveOrthant`.

    Examples
    --------
    >>> smc.orthant_measures([1, 3, 2], [10, 20, 30]).round(3).to_dict()
    {'phi': 0.5, 'tau': 0.25, 'violated': 0.333}
    """
    if len(shape_of(scores)) != 1:
        raise ContrastError("scores must be one number for each row.")
    data = ranked_data.from_arrays(response, scores)
    if len(data.names) != 1:
        raise ContrastError("scores must be one number for each row.")
    found = inputs.build_comparisons(data, ties, pairs, weights, judges, comparisons)
    return measures(found, data.design[:, 0], q)
