"""The F test of each term. Every analysis of variance is computed here.

A source says what each term's hypothesis is, and its error model what that is judged against: one
mean square, or the covariance of the hypothesis' own estimates.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.error_kinds import ONE_ERROR, ErrorKind
from smcontrasts.core.errors import ContrastError, brief
from smcontrasts.core.freedom import Freedom, MeanSquare, OneError
from smcontrasts.core.lines import Line, TermTable
from smcontrasts.core.origin import Origin
from smcontrasts.core.reference import FTest

NO_VARIANCE = "some contrast has no variance, as with too few clusters, or groups with no spread"


@dataclass(frozen=True, eq=False)
class Scores:
    """The estimates of rows that the design standardises, and their covariance."""

    values: Floats
    covariance: Floats
    freedom: Freedom


class TermTest(NamedTuple):
    """A term's `line`, with its sum of squares and df. With no `error` it has no test."""

    line: Line
    error: MeanSquare | Scores | FTest | None


def read_type(typ: Any) -> int:
    """1, 2 or 3, which may be given as text, in Arabic or Roman numerals."""
    types = {"1": 1, "2": 2, "3": 3, "I": 1, "II": 2, "III": 3}
    if not isinstance(typ, str | int | np.integer) or str(typ) not in types:
        raise ContrastError(f"typ must be 1, 2 or 3; got {brief(typ)}.")
    return types[str(typ)]


def with_squares(line: Line, scores: Floats) -> Line:
    """`line`, with the sum of squares and the df of these standardised estimates."""
    return replace(line, sum_sq=float(scores @ scores), df=float(len(scores)))


def term_table(
    tests: Iterable[TermTest],
    origin: Origin,
    kind: ErrorKind = ONE_ERROR,
    errors: Sequence[Line] = (),
) -> TermTable:
    """The terms with their tests, and then the lines of the `errors`."""
    lines = []
    for line, error in tests:
        if isinstance(error, Scores):
            line = _by_covariance(line, error, origin)
        elif isinstance(error, FTest):
            line = line.judged(error)
        elif error is not None:
            line = against(line, error)
        lines.append(replace(line, sum_sq=np.nan) if origin.no_squares else line)
    return TermTable(tuple(lines), tuple(errors), with_untested(origin, lines), kind)


def with_untested(origin: Origin, lines: Sequence[Line]) -> Origin:
    """With the reasons why some lines have no test."""
    reasons: dict[str, dict[str, None]] = {}
    for line in (line for line in lines if line.untested):
        reasons.setdefault(line.untested, {})[line.name] = None
    notes = (f"There is no test of {', '.join(names)}: {why}." for why, names in reasons.items())
    return origin.noting(*notes)


def against(line: Line, error: MeanSquare) -> Line:
    """`line` with the ratio of its mean square to the error's."""
    if not line.df:
        return line
    if not (error.df and error.value > 0):
        return replace(line, untested=_why_no_error(error))
    if error.sized:
        count = line.df + error.df + 1 if error.count is None else error.count
        line = replace(line, square=error.value, error_df=error.df, count=count)
    return replace(
        line,
        f=line.sum_sq / line.df / error.value,
        df=error.epsilon * line.df,
        df_denom=error.epsilon * error.df,
        exact=error.exact,
        error=error.name,
    )


def _why_no_error(error: MeanSquare) -> str:
    if not error.df:
        return "the model leaves no degrees of freedom for the error"
    name = f"the error, {error.name}," if error.name else "the error"
    return f"{name} is estimated as {'negative' if error.value < 0 else 'zero'}"


def _by_covariance(line: Line, scores: Scores, origin: Origin) -> Line:
    """Wald's statistic. Where one mean square is behind all the scores, it is their ratio."""
    size, freedom = len(scores.values), scores.freedom
    if not size:
        return line
    if pooled := freedom.pooled():
        return against(
            line, pooled if pooled.value > 1e-24 * line.sum_sq else replace(pooled, value=0)
        )
    variances, axes = np.linalg.eigh(scores.covariance)
    joint, row_df = freedom.joint(np.eye(size)), freedom.of(np.eye(size))
    if variances[0] <= 1e-12 * variances[-1] or np.isnan(joint.df):
        return replace(line, untested=NO_VARIANCE)
    names = row_df.errors or ([origin.error] if isinstance(freedom, OneError) else [])
    one_square = row_df.shared and np.ptp(variances) <= 1e-8 * variances[0]
    if one_square and names and not origin.no_squares:
        return against(line, MeanSquare(names[0], float(variances.mean()), joint.df, joint.exact))
    wald = float(np.sum((scores.values @ axes) ** 2 / variances))
    f, error = joint.scale * wald / size, row_df.combination
    return replace(line, f=f, df_denom=joint.df, exact=joint.exact, error=error, scale=joint.scale)
