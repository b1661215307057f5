"""The lines of an analysis of variance, and the algebra of the hypotheses behind them.

A hypothesis is a set of rows. A `root` of the design's covariance says which rows are correlated.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import ONE_ERROR, Cited, ErrorKind
from smcontrasts.core.freedom import MeanSquare
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.permuted import Permuted
from smcontrasts.core.reference import FTest

CONFOUNDED = "Confounded"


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
    #: What an approximation for its `df_denom` has multiplied Wald's F by.
    scale: float = 1.0
    #: Why a term that has df and an error has no `f`.
    untested: str = ""
    #: For a test that fits the model again: the rows that are zero with the term and without it.
    ignored: Floats | None = field(default=None, compare=False)
    #: For a permutation test, whose p-value is not that of F on the df.
    permuted: Permuted | None = None
    pvalue: float = np.nan

    def judged(self, test: FTest) -> Line:
        """With the test of a `Reference`."""
        line = replace(self, f=test.f, df_denom=test.df_denom, exact=False, scale=1.0)
        if test.permuted:
            line = replace(line, permuted=test.permuted, pvalue=test.pvalue)
        return line if np.isfinite(line.square) else replace(line, df=test.df)

    @property
    def mean_square(self) -> MeanSquare:
        """This line as the error of others."""
        return MeanSquare(self.name, self.sum_sq / self.df if self.df else 0.0, self.df)


@dataclass(frozen=True)
class TermTable:
    """The `terms` of a source, and the lines of its `errors`. `kind` is that of the errors.

    For repeated measures, `within` is the sum of squares of all the errors.
    """

    terms: tuple[Line, ...]
    errors: tuple[Line, ...]
    origin: Origin
    kind: ErrorKind = ONE_ERROR
    by: tuple[str, ...] = ()
    within: float = np.nan
    #: The name of the tests, if they fit the model again.
    test: Cited | None = None

    def on_df(self, df: float) -> TermTable:
        """The plain F ratios, on these error df."""
        terms = tuple(
            x if np.isnan(x.f) else replace(x, df_denom=df, f=x.f / x.scale, scale=1.0)
            for x in self.terms
        )
        return replace(self, terms=terms)


@dataclass(frozen=True, eq=False)
class CellsToSplit:
    """`means` for a breakdown, with the model's `terms`, and the doubts about its residual."""

    means: MeanSet
    terms: Sequence[Line] = ()
    residual_caveats: Sequence[Caveat] = ()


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
