"""Signs that one residual variance is the wrong error, where the user chose no other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Floats, Integers, row_codes
from smcontrasts.core.errors import warn
from smcontrasts.core.means import MeanSet
from smcontrasts.core.request import FactorNames, Request
from smcontrasts.models.fit.reading import FormulaFit
from smcontrasts.models.fit.terms import term_variables
from smcontrasts.models.formula.cells import Cells
from smcontrasts.variance.groups import variance_groups

#: How unlikely the data must be under the assumption.
PLAIN = 0.005
#: A comparison's variance over the pooled one, beyond which a 5% test is one at 11% or at 0.2%.
_HARMLESS = 0.4, 1.5


def fit_doubt(fit: FormulaFit, term: Sequence[str], by: Sequence[str], request: Request) -> str:
    """The chief doubt about the residual as the error of the factors `term`, or nothing."""
    if fit.origin.no_squares or not fit.kind.least_squares or not fit.solution.df:
        return ""
    term, by = ([x for x in names if x in fit.variables.categories] for names in (term, by))
    units = _nested_units(fit, term, by, request) if request.choice.random is None else ""
    pooled = fit.kind.name == "OLS" and not request.choice.ways
    return units or (_fit_variances(fit, term, by) if pooled and term else "")


def check_groups(means: MeanSet, groups: MeanSet, variances: Floats) -> MeanSet:
    """The same for `means` that were taken from independent `groups` with these variances."""
    assert groups.sizes is not None
    names = [factor.name for factor in groups.factors]

    def among(factors: list[str]) -> Integers:
        return row_codes(groups.codes[:, [names.index(name) for name in factors]])

    by = [factor.name for factor in means.by]
    places = among(by + [factor.name for factor in means.factors]), among(by)
    df = groups.sizes - 1
    unequal = _matters(variances, df, groups.sizes, *places) and _bartlett(variances, df) < PLAIN
    return doubted(means, _variance_text(groups.term, variances[df > 0]) if unequal else "")


def doubted(means: MeanSet, doubt: str) -> MeanSet:
    """`means`, and if there is a `doubt`, a warning and a note of it."""
    if not doubt:
        return means
    warn(doubt)
    return replace(means, origin=means.origin.doubted(doubt))


def _nested_units(fit: FormulaFit, term: list[str], by: list[str], request: Request) -> str:
    """Units that each have one level of the term, by their labels or by a formula such as a / b."""
    variables, categories = fit.variables, fit.variables.categories
    if not (others := [name for name in categories if name not in term + by]):
        return ""
    terms, names = term_variables(fit.design, variables).values(), FactorNames(variables.factors)
    fixed = {names.get(text) for text in request.at or {}}
    for unit in (name for name in others if name not in fixed):
        parents = [
            name
            for name in term
            if categories[unit].determines(categories[name])
            or all(name in own for own in terms if unit in own)
        ]
        if parents and (not request.interaction or len(parents) == len(term)):
            instead = " in place of use_var" * request.choice.unequal
            return (
                f"{unit} is nested in {parents[0]}, yet {parents[0]} is tested against the "
                f"residual, which leaves out how the levels of {unit} vary. If they are a sample, "
                f"as subjects and plots are, pass random={unit!r}{instead}. If they are fixed, "
                "random=[]."
            )
    return ""


def _fit_variances(fit: FormulaFit, term: list[str], by: list[str]) -> str:
    variables, residuals, compared = fit.variables, fit.solution.residuals, by + term
    if residuals is None or (cells := variance_groups(fit, compared)) is None:
        return ""
    # Each group loses a df to its mean, and its share of the rest.
    sizes, squares, spent = cells.sizes, residuals**2, len(residuals) - fit.solution.residual_df
    df = np.where(sizes > 1, sizes - 1 - (spent - len(cells)) * sizes / len(residuals), 0).clip(0)
    variances = cells.totals(squares) / df.clip(1e-9)

    def among(names: list[str]) -> Integers:
        if len(names) in (0, len(cells.categories)):
            return np.arange(len(cells)) * bool(names)
        return Cells.of(variables, names).codes[cells.examples]

    if not _matters(variances, df, sizes, among(compared), among(by)):
        return ""
    with np.errstate(all="ignore"):  # heavy tails make sample variances differ more (Box 1953)
        peaks = cells.totals(squares**2) * sizes / cells.totals(squares) ** 2
    known = (df > 0) & np.isfinite(peaks)
    excess = np.average((peaks * (sizes + 1) / (sizes - 1).clip(1) - 3)[known], weights=df[known])
    plain = _bartlett(variances, df, 1 + max(excess, 0) / 2) < PLAIN
    return _variance_text(cells.name, variances[df > 0]) if plain else ""


def _matters(
    variances: Floats, df: Floats, sizes: Floats | Integers, mean: Integers, by: Integers
) -> bool:
    """Whether pooling misjudges the difference of some two means. Each group lies in one `mean`."""
    if np.count_nonzero(df) < 2 or not df @ variances:
        return False
    ratios = np.where(df > 0, variances * df.sum() / (df @ variances), 1.0)
    counts, family = np.bincount(mean), np.zeros(mean.max() + 1, int)
    family[mean] = by
    for limit, side in zip(_HARMLESS, (-1, 1), strict=True):
        excess = side * np.bincount(mean, (ratios - limit) / sizes) / counts**2
        order = np.lexsort((excess, family))
        same = np.diff(family[order]) == 0
        if ((excess[order][1:] + excess[order][:-1])[same] > 0).any():
            return True
    return False


def _bartlett(variances: Floats, df: Floats, inflation: float = 1.0) -> float:
    """The p-value of Bartlett's test. Ties in a small group are no proof of a tiny variance."""
    variances, df = variances[df > 0], df[df > 0]
    pooled = df @ variances / df.sum()
    ratios = (variances / pooled).clip(0.01 ** np.minimum(df, 3))
    statistic = df.sum() * np.log(df @ ratios / df.sum()) - df @ np.log(ratios)
    correction = 1 + (np.sum(1 / df) - 1 / df.sum()) / (3 * (len(df) - 1))
    return float(special.chdtrc(len(df) - 1, max(statistic, 0) / correction / inflation))


def _variance_text(name: str, variances: Floats) -> str:
    low, high = np.sqrt([variances.min(), variances.max()])
    return (
        f"The groups of {name} have plainly unequal standard deviations, from {low:.3g} to "
        f"{high:.3g}, so the pooled error misjudges some comparisons. Pass use_var='unequal'."
    )
