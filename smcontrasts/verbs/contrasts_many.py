"""One family of contrasts, for each of many responses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats

from smcontrasts.core.caveats import Caveat, warn
from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar, on_df
from smcontrasts.core.errors import ContrastError, check_choice, check_probability, listing
from smcontrasts.core.means import MeanSet, stack
from smcontrasts.core.progress import progress
from smcontrasts.core.request import Request, Weights
from smcontrasts.distributions.max_t import accuracy_caveats
from smcontrasts.grid.responses import Batch, ManyResponses
from smcontrasts.ordering.analysis import METHODS, Direction, check_single, trend_direction
from smcontrasts.ordering.geometry import CONTRAST_METHODS, Geometry
from smcontrasts.ordering.order import apply_order
from smcontrasts.simultaneous.adjustments import Adjust, needs_correlations
from smcontrasts.simultaneous.analysis import Options, arrange, family_options
from smcontrasts.simultaneous.families import Recipe
from smcontrasts.simultaneous.inference import FIELDS, Alternative, check_not_all_fixed, judge
from smcontrasts.simultaneous.rows import Matrix, Rows
from smcontrasts.simultaneous.space import Space
from smcontrasts.verbs.contrasts import contrasts, named_family

_QUICK = (
    "The patterns of missing values are taken one by one. They are solved together for "
    "adjust='holm', 'sidak' or 'tukey', with at= for a covariate that interacts with the term."
)


@dataclass(frozen=True)
class _Plan:
    """A family's `recipe`, or the name of an ordered test."""

    recipe: Recipe | str
    order: Any
    adjust: str
    direction: int
    alpha: float
    df: float | None

    def family(self, means: MeanSet) -> tuple[Space, Rows, dict[str, float]]:
        means = on_df(means, self.df)
        if isinstance(self.recipe, Recipe):
            means = arrange(means, self.recipe, self.order)
            return self.recipe.space(means), self.recipe.rows(means), {}
        ordering = apply_order(self.order, means)
        found = Geometry(ordering).one(self.recipe, two_sided=not self.direction)
        rows = Matrix([found.name], found.coefficients[None])
        space = Space(ordering.means.warning(*found.geometry.caveats))
        return space, rows, {"min_r2": found.min_r2, "efficiency": found.efficiency}

    def needs_covariance(self, rows: Rows) -> bool:
        """Whether responses can be judged together only if they have the same covariance."""
        weighted = not isinstance(self.recipe, Recipe) or self.recipe.weighted
        return weighted or needs_correlations(self.adjust, rows)

    def run(self, batch: Batch, part: MeanSet) -> tuple[list[str], dict[str, Any]]:
        space, rows, extras = self.family(part)
        values, sigmas = batch.values_of(space.means), batch.scales(space.means, rows)
        columns, _ = judge(space, rows, values, sigmas, self.adjust, self.direction, self.alpha)
        return rows.labels, columns | extras


def contrasts_many(
    data: pd.DataFrame,
    formula: str,
    responses: Sequence[Any] | pd.DataFrame | np.ndarray,
    term: str | None = None,
    contrast: Any = "pairwise",
    *,
    adjust: Adjust | None = None,
    alternative: Alternative | Direction | None = None,
    alpha: float = 0.05,
    control: Any = None,
    order: Any = None,
    fdr: bool = False,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    use_var: UseVar = "equal",
    random: Random = None,
    slope: str | None = None,
    value: Any = None,
    margin: Any = None,
    joint: bool = False,
    error: str | None = None,
    df: Df = None,
    scale: Literal["link", "rank"] = "link",
    permutations: int | None = None,
) -> pd.DataFrame:
    """The `summary_frame` of `contrasts` for an OLS fit of each response, which leads the index.

    Parameters
    ----------
    data : DataFrame
    formula : str
        The right-hand side, such as "C(dose) + block".
    responses : list, DataFrame or array
        Columns of `data`, or a table with a row or else a column for each of its rows. Each
        response uses the rows where it has a value.
    term, contrast, adjust, alternative, alpha, control, order, by, at, weights
        As in `contrasts`. An ordered test must be a single contrast, such as "maximin".
    fdr : bool
        Add `pvalue_fdr`: Benjamini and Hochberg's adjustment of each contrast's `pvalue` across
        the responses.
    df : float, optional
        As in `contrasts`.
    use_var, random, error, slope, value, margin, joint, scale, permutations
        As in `contrasts`. Each response is then fitted on its own, which is far slower.

    Examples
    --------
    >>> data = smc.datasets.load("breast_cancer")
    >>> table = smc.contrasts_many(data, "C(malignant)", ["thickness", "mitoses"])
    >>> table["estimate"].round(2).to_dict()
    {('thickness', '1 - 0'): 4.22, ('mitoses', '1 - 0'): 1.54}
    """
    check_probability("alpha", alpha)
    check_choice("scale", scale, ("link", "rank"))
    choice = ErrorChoice(error, use_var, random, df).testing(None, scale, permutations)
    given = Options(adjust, alternative, alpha, control, order, "link", value, margin, joint)
    alone = joint is not False or any(x is not None for x in (slope, value, margin))
    alone = (
        alone
        or bool(choice.ways or choice.ranks or permutations)
        or (isinstance(contrast, str) and contrast == "means")
    )
    fits = ManyResponses(data, formula, responses, Request(term, by, at, weights))
    warn(fits.caveats if alone else fits.caveats + fits.confounded)
    complete = fits.complete()
    if complete.freedom.of().df <= 0 and not (random or error):
        raise ContrastError("The model has no residual degrees of freedom. Drop a term.")
    if isinstance(contrast, str) and contrast in METHODS:
        check_single(contrast, given)
        check_choice("single-contrast test", contrast, CONTRAST_METHODS)
        direction = trend_direction("increasing" if alternative is None else alternative)
        plan = _Plan(contrast, order, "none", direction, alpha, choice.number)
    else:
        family = named_family(contrast, complete)
        recipe, arranged, method, direction = family_options(complete, family, given)
        plan = _Plan(recipe, arranged, "none" if alone else method, direction, alpha, choice.number)
        if order is None:
            warn(recipe.check_listing(complete.split()[0]))
    frame = _tabulate(fits, complete, plan)
    if alone:
        options = vars(given) | {"term": term, "contrast": contrast, "by": by, "at": at}
        options |= {
            "weights": weights,
            "slope": slope,
            "scale": scale,
            "permutations": permutations,
        }
        options |= {"error": error, "use_var": use_var, "random": random, "df": df}
        frame = _refitted(fits, frame, options)
    pvalues = frame["pvalue"].to_numpy().reshape(len(fits.names), -1)
    frame.insert(len(FIELDS), "reject", frame["pvalue"] < alpha)
    if len(names := fits.names[np.isnan(pvalues).any(axis=1)]):
        text = (
            f"{len(names):,} of {len(fits.names):,} responses have NaN rows: {listing(names, 6)}."
            " They are constant within groups, hold infinite values, or lack a level or cell."
        )
        warn([Caveat("unestimable", text)])
    if fdr:
        adjusted = np.full_like(pvalues, np.nan)
        for own, column in zip(adjusted.T, pvalues.T, strict=True):
            own[~np.isnan(column)] = stats.false_discovery_control(column[~np.isnan(column)])
        frame["pvalue_fdr"] = adjusted.ravel()
    return frame


def _tabulate(fits: ManyResponses, complete: MeanSet, plan: _Plan) -> pd.DataFrame:
    """The rows are those of the complete design, where any error is the user's to see."""
    parts = complete.split()
    families = [plan.family(part) for part in parts]
    caveats, verdicts = list[Caveat](), []
    for space, rows, _ in families:
        _, verdict = judge(
            space, rows, space.means.values, 1.0, plan.adjust, plan.direction, plan.alpha
        )
        caveats += [
            *space.means.origin.caveats,
            *accuracy_caveats(verdict.integration_error if verdict else 0),
        ]
        verdicts.append(verdict)
    if not any(verdicts):
        check_not_all_fixed((space.means, rows) for space, rows, _ in families)
    warn(caveats)
    labels = [pd.Index(rows.labels, name="contrast") for _, rows, _ in families]
    inner = stack(parts, [index.to_series() for index in labels]).index
    starts = np.cumsum([0, *map(len, labels)])
    places = {
        part.key: (rows.labels, start)
        for part, (_, rows, _), start in zip(parts, families, starts, strict=False)
    }
    count = len(fits.names)
    table = {name: np.full((count, len(inner)), np.nan) for name in (*FIELDS, *families[0][2])}
    with progress("Comparing responses", _QUICK) as report:
        done = 0
        batches = fits.batches()
        if any(plan.needs_covariance(rows) for _, rows, _ in families):
            batches = (own for batch in batches for own in batch.apart())
        for batch in batches:
            for part in batch.means.split():
                try:
                    found, columns = plan.run(batch, part)
                except ContrastError:  # the missing rows leave this family nothing to test
                    continue
                expected, start = places[part.key]
                if found == expected:
                    for name, values in columns.items():
                        table[name][batch.columns, start : start + len(found)] = values
            report((done := done + len(batch.columns)) / count)
    inner = inner if isinstance(inner, pd.MultiIndex) else pd.MultiIndex.from_arrays([inner])
    index = pd.MultiIndex(
        [fits.names.to_flat_index(), *inner.levels],
        [
            np.repeat(np.arange(count), len(inner)),
            *(np.tile(codes, count) for codes in inner.codes),
        ],
        names=["response", *inner.names],
    )
    return pd.DataFrame({name: values.ravel() for name, values in table.items()}, index, copy=False)


def _refitted(fits: ManyResponses, frame: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """`frame`, with each response's rows from a fit of its own. If none has any, the cause."""
    table = np.full(frame.shape, np.nan).reshape(len(fits.names), -1, frame.shape[1])
    inner, failures = frame.index[: table.shape[1]].droplevel(0), []
    with progress("Comparing responses", "Each response needs a fit of its own.") as report:
        for column, own in enumerate(table):
            try:
                result = contrasts(fits.fit(column), **options)
                own[:] = result.summary_frame().reindex(inner)[frame.columns]
            except ContrastError as error:
                failures.append(error)
            report((column + 1) / len(table))
    if len(failures) == len(table):
        raise failures[0]
    return pd.DataFrame(table.reshape(frame.shape), frame.index, frame.columns)
