"""The lines of an analysis of variance, and the algebra of the hypotheses behind them.

A hypothesis is a set of rows. A `root` of the design's covariance says which rows are correlated.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.freedom import Freedom, OneError
from smcontrasts.core.means import Origin
from smcontrasts.core.wishart import Wishart

CONFOUNDED, RESIDUAL = "Confounded", "Residual"


@dataclass(frozen=True)
class Line:
    """A term, or with no `f` an error. `key` holds the levels of any `by` factors.

    Where the test has one `error`, `square` and `error_df` are its mean square and df, and `count`
    is the number of observations behind them.
    """

    name: str
    variables: frozenset[str]
    sum_sq: float
    df: float
    df_denom: float = np.nan
    f: float = np.nan
    exact: bool = False
    error: str = ""
    square: float = np.nan
    error_df: float = np.nan
    count: float = np.nan
    key: tuple[Hashable, ...] = ()

    def against(self, error: Line, count: float = np.nan) -> Line:
        """Tested against the mean square of another line."""
        if not (self.df and error.df and error.sum_sq):
            return self
        square = error.sum_sq / error.df
        tested = replace(self, df_denom=error.df, f=self.sum_sq / self.df / square, exact=True)
        count = self.df + error.df + 1 if np.isnan(count) else count
        return replace(tested, error=error.name, square=square, error_df=error.df, count=count)


@dataclass(frozen=True)
class TermTable:
    """The `terms` of a source, and the lines of its `errors`. `method` names the kind of test.

    For repeated measures, `within` is the sum of squares of all the errors.
    """

    terms: tuple[Line, ...]
    errors: tuple[Line, ...]
    origin: Origin
    method: str = ""
    by: tuple[str, ...] = ()
    within: float = np.nan


def standardised(rows: Floats, root: Floats, tolerance: float = 1e-7) -> Floats:
    """Uncorrelated rows of variance 1 with the same span, less any of no variance."""
    half = rows @ root
    sizes = np.linalg.norm(half, axis=1)
    real = sizes > 1e-12 * np.linalg.norm(np.abs(rows) @ np.abs(root), axis=1)
    axes, lengths, _ = np.linalg.svd(half[real] / sizes[real, None], full_matrices=False)
    kept = lengths > tolerance
    return (axes[:, kept] / lengths[kept]).T @ (rows[real] / sizes[real, None])


def beyond(rows: Floats, others: Sequence[Floats], root: Floats) -> Floats:
    """What `rows` add to the `others`: standardised rows that are uncorrelated with those."""
    rows, taken = standardised(rows, root), standardised(np.vstack([rows[:0], *others]), root)
    rest = rows - rows @ root @ (taken @ root).T @ taken
    axes, lengths, _ = np.linalg.svd(rest @ root, full_matrices=False)
    return (axes[:, lengths > 1e-6] / lengths[lengths > 1e-6]).T @ rest


def left_over(
    found: Mapping[str, Floats],
    above: Mapping[str, Collection[str]],
    dropping: Callable[[set[str]], Floats],
    root: Floats,
) -> Floats:
    """The rows that no term has `found` in its test, adjusted for all terms with no part in them.

    `dropping` gives the rows that are zero without some terms, and all that are `above` those.
    """

    def rest(terms: set[str]) -> Floats:
        return beyond(dropping(terms), [rows for x, rows in found.items() if x in terms], root)

    rows = rest(terms := set(found))
    for term in sorted(found, key=lambda x: -len(above[x])):
        lowest = not any(term in above[x] for x in terms)
        if lowest and len(fewer := rest(terms - {term})) == len(rows):
            terms, rows = terms - {term}, fewer
    return rows


def tested(
    line: Line, scores: Floats, covariance: Floats, freedom: Freedom, origin: Origin
) -> Line:
    """`line` with the test of rows that the design standardises, whose estimates are `scores`.

    `covariance` and `freedom` are those of the scores.
    """
    size, squares = len(scores), not origin.no_squares
    line = replace(line, sum_sq=float(scores @ scores) if squares else np.nan, df=float(size))
    if not size:
        return line
    rows = np.eye(size)
    if isinstance(freedom, Wishart):
        square, df, epsilon = freedom.pooled(rows)
        if square <= 1e-24 * line.sum_sq or not square:
            return line
        line = line.against(Line("", frozenset(), square * df, df))
        return replace(line, df=epsilon * size, df_denom=epsilon * df, exact=df == freedom.df)
    variances, axes = np.linalg.eigh(covariance)
    joint, degrees = freedom.joint(rows), freedom.of(rows)
    if variances[0] <= 1e-12 * variances[-1] or np.isnan(joint.df):
        return line
    if (
        squares
        and degrees.shared
        and np.ptp(variances) <= 1e-8 * variances[0]
        and (degrees.errors or isinstance(freedom, OneError))
    ):
        error = degrees.errors[0] if degrees.errors else origin.error
        line = replace(line, error=error, square=float(variances.mean()), error_df=joint.df)
        line = replace(line, count=size + joint.df + 1)
    elif degrees.errors:
        line = replace(line, error=" + ".join(degrees.errors))
    wald = float(np.sum((scores @ axes) ** 2 / variances))
    return replace(line, df_denom=joint.df, f=joint.scale * wald / size, exact=joint.exact)
