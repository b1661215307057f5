"""Does some row lie too far from the rest? By its studentised residual, with Bonferroni's bound.

A gross error drags the fit, and with it the residuals of its neighbours. So the rows are found one
at a time, each with the earlier ones left out. A row of a group that is widely spread throughout is
judged by that group's own deviation: unequal variances are another fault, with another cure. So
is a row of a quiet cell, which the pooled deviation would hide.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smcontrasts.checks.check import WARN_BELOW
from smcontrasts.core.arrays import Floats, Integers
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.levels import label
from smcontrasts.display.words import plural, some
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.residual_rows import EXACT, ResidualRows

BONFERRONI = Cited(
    "the largest studentised residual, with Bonferroni's bound", ("Cook and Weisberg 1982",)
)
#: Outliers matter if they multiply the error variance by this: each standard error grows by 22%.
_HARMFUL = 1.5
#: After so many rows, the rest are judged together.
_ONE_AT_A_TIME = 10
_FEWEST_DF = 4
#: In a small sample gross errors mask one another. So many rows are set aside on trial, and are
#: named if the next then stands out by a bound that is so many times as strict.
_MOST_MASKED, _LOOKING_PAST = 2, 100


@dataclass(frozen=True, eq=False)
class Outliers:
    """The rows at `places` among `rows`, and the `rest`. `largest` is the first t, and its p-value.

    Two rows of a cell have one residual between them, and both are named.
    """

    rows: ResidualRows
    rest: ResidualRows
    places: Integers
    t: Floats
    pvalues: Floats
    largest: tuple[float, float]

    @classmethod
    def of(cls, rows: ResidualRows, level: float) -> Outliers:
        rest = trial = rows
        found, masked = list[tuple[int, float, float]](), list[tuple[int, float]]()
        count = 0 if rows.two_valued or rows.mingled else int(rows.free.sum())
        largest = np.nan, np.nan
        for step in range(_ONE_AT_A_TIME + 1):
            if not count or trial.df < _FEWEST_DF or not (t := _studentised(trial)).any():
                break
            row = int(np.abs(t).argmax())
            own, df, pvalue = t[row], trial.df - 1, _bounded(t[row], trial.df - 1, count)
            may_mask = len(masked) < _MOST_MASKED and pvalue < 1 and _can_mask(trial)
            if pvalue < max(level, 0.05) or may_mask:
                fewer = trial.without(row)
            if pvalue < max(level, 0.05):
                own, df = _within_wide_group(fewer, row, own)
            pvalue = _bounded(own, df, count * (_LOOKING_PAST if masked else 1))
            if pvalue >= level and not masked and (quiet := _within_quiet_group(trial, count)):
                row, own, df = quiet
                fewer, pvalue = trial.without(row), _bounded(own, df, count)
            largest = largest if step else (float(abs(own)), float(pvalue))
            if pvalue < level:
                named = trial.free & ~fewer.free
                if step == _ONE_AT_A_TIME:
                    named |= np.abs(t) > -special.stdtrit(df, level / (2 * count))
                    fewer = trial.without_all(named)
                ratios = t[named] * own / t[row]
                pvalues = _bounded(ratios, df, count)
                largest = largest if found else (largest[0], float(pvalue))
                found += [(*x, float(pvalue)) for x in masked]
                found += zip(np.flatnonzero(named), ratios, pvalues, strict=True)
                rest, masked = fewer, []
                if rows.design is None:  # the fit that it dragged cannot be made again
                    break
            elif may_mask:
                masked.append((row, own))
            else:
                break
            trial = fewer
        places, t, pvalues = np.array(found).reshape(-1, 3).T
        return cls(rows, rest, places.astype(int), t, pvalues, largest)

    @property
    def inflation(self) -> float:
        """The error variance with these rows, over that without them."""
        with_them, without = (
            _variance(x.values @ x.values, x.df, x) for x in (self.rows, self.rest)
        )
        return float(with_them / without)

    @property
    def harmful(self) -> bool:
        return bool(len(self.places)) and self.inflation > _HARMFUL

    def stand_out(self, *, pooled: bool) -> bool:
        """Whether there is a row that is far even by the spread of its own groups.

        If the variances are `pooled` the burden is the lighter, as a group is taken to be like
        the others until it looks wider.
        """
        if not len(self.places):
            return False
        t = _studentised(self.rows)
        if (row := int(np.abs(t).argmax())) not in self.places:  # they lie in a quiet cell
            return True
        return all(
            _bounded(t[row] * x.rescale, max(x.df, _FEWEST_DF) if pooled else x.df, x.size)
            < WARN_BELOW
            for x in _groups(self.rows.without(row), row)
            if x.ratio > 1.5 or not pooled
        )

    def frame(self) -> pd.DataFrame:
        rows = self.rows
        columns = {"observed": rows.response, "fitted": rows.fitted, "residual": rows.values}
        frame = pd.DataFrame({name: x[self.places] for name, x in columns.items()})
        frame = frame.assign(t=self.t, pvalue=self.pvalues)
        return frame.set_axis(self.rows.labels(self.places))

    def caveat(self) -> Caveat:
        count, shown = len(self.places), self.places[:6]
        names = [
            f"{', '.join(map(label, key)) if isinstance(key, tuple) else label(key)} ({value:.6g})"
            for key, value in zip(self.rows.labels(shown), self.rows.response[shown], strict=True)
        ]
        listed = some(names + [""] * (count - len(names)))
        lie, them = ("lies", "it") if count == 1 else ("lie", "them")
        if count == 2 and self.rows.df - self.rest.df == 1:
            lie, them = "lie far apart, and one is", "that one"
        harm = "Only the farthest row of such a fit is named."
        if self.rows.design is not None:
            harm = (
                f"With {them} the residual standard deviation is {np.sqrt(self.inflation):.3g} "
                "times what it is without."
            )
        text = (
            f"The response in {plural(count, 'row')} {listed} {lie} far from the fit. {harm} "
            "Check the record, and correct any slip. If there is none, give the analysis both "
            f"with and without {them}."
        )
        return Caveat("outliers", text, figures={"pvalue": self.largest[1], "rows": count})


def may_be_harmful(rows: ResidualRows) -> bool:
    """A quick look at the largest residual alone, which clears nearly all sound data."""
    values, total = rows.values, rows.values @ rows.values
    row = max(values.argmax(), values.argmin(), key=lambda i: abs(values[i]))
    assert rows.design is not None
    basis = rows.design[row] @ rows.fit.solution.unit_root
    share = values[row] ** 2 / max(total * (1 - basis @ basis), 1e-300)
    if rows.df < _FEWEST_DF or share * _ONE_AT_A_TIME < 1 - 1 / _HARMFUL:
        return False
    t = np.sqrt((rows.df - 1) * share / max(1 - share, 1e-300))
    # Rows that are fitted exactly do not count in the bound, and at least df rows are not.
    pvalue = _bounded(t, rows.df - 1, rows.df)
    if WARN_BELOW <= pvalue < 0.5 and _can_mask(rows):
        return bool(abs(values[row]) > 6 * _bulk(values))
    return bool(pvalue < WARN_BELOW)


def _can_mask(rows: ResidualRows) -> bool:
    return rows.design is not None and 10 <= rows.df <= 200


def _bounded(t: Floats | float, df: float, count: float) -> Floats:
    return np.minimum(2 * count * special.stdtr(df, -np.abs(t)), 1.0)


def _variance(squares: Floats | float, df: Floats | float, rows: ResidualRows) -> Floats:
    """Ties are no proof of a tiny variance: whole numbers have that of rounding at the least."""
    rounded = rows.whole_numbers and rows.fit.adapter.ordinary
    return np.maximum(squares / df, 1 / 12 if rounded else 1e-20 * np.var(rows.response))


def _studentised(rows: ResidualRows) -> Floats:
    """Each residual over its standard error, which is estimated without its row."""
    scaled = np.zeros(len(rows))
    scaled[rows.free] = rows.standardised
    lost = rows.values if rows.design is None else scaled
    return scaled / np.sqrt(_variance(rows.values @ rows.values - lost**2, rows.df - 1, rows))


def _within_quiet_group(rows: ResidualRows, count: int) -> tuple[int, float, float] | None:
    """A row, with its t and df, that is far beyond its own cell while a wide cell hides it."""
    variables = rows.fit.variables
    if rows.design is None or not variables.categories:
        return None
    codes = Cells.of(variables, variables.categories).codes[rows.positions]
    squares = rows.values**2 / rows.row_df.clip(EXACT)
    df: Floats = np.bincount(codes, rows.row_df)[codes] - 1.0
    left = np.bincount(codes, rows.values**2)[codes] - squares
    judged = np.flatnonzero(rows.free & (df >= 6) & (left > 1e-6 * squares))
    if not len(judged):
        return None
    ratios = squares[judged] / _variance(left[judged], df[judged], rows)
    row = int(judged[np.argmax(df[judged] * np.log1p(ratios / df[judged]))])
    t = np.sign(rows.values[row]) * np.sqrt(ratios[judged == row][0])
    far = _bounded(t, df[row], count * _LOOKING_PAST) < WARN_BELOW
    return (row, float(t), float(df[row])) if far else None


def _within_wide_group(rest: ResidualRows, row: int, t: float) -> tuple[float, float]:
    """The row's t and its df, against the widest of its groups that is plainly wide without it."""
    judged = [(t, rest.df)]
    for group in _groups(rest, row):
        if group.ratio > 2 and special.fdtrc(group.df, rest.df - group.df, group.ratio) < 0.02:
            judged.append((t * group.rescale, group.df))
    return min(judged, key=lambda x: abs(x[0]))


class _Group(NamedTuple):
    """`ratio` is its variance over the other rows'. `rescale` turns a pooled t into its own."""

    size: int
    df: float
    ratio: float
    rescale: float


def _groups(rest: ResidualRows, row: int) -> Iterator[_Group]:
    """The levels and the cell to which a row belonged, which is now left out."""
    variables, total, free = rest.fit.variables, rest.values @ rest.values, rest.free
    groups = [category.codes for category in variables.categories.values()]
    groups += [Cells.of(variables, variables.categories).codes] if len(groups) > 1 else []
    for codes in (x[rest.positions] for x in groups):
        own = codes == codes[row]
        inside, outside, df = (
            rest.values[own & free],
            rest.values[~own & free],
            rest.row_df[own].sum(),
        )
        if df < 0.5 or rest.df - df < 1:
            continue
        variance = float(_variance(inside @ inside, df, rest))
        # A second gross error widens its group too, but leaves the bulk of it as it was.
        if len(inside) > 3 and _bulk(inside) < min(0.1 * np.sqrt(variance), 3 * _bulk(outside)):
            continue
        others, pooled = (
            _variance(outside @ outside, rest.df - df, rest),
            _variance(total, rest.df, rest),
        )
        yield _Group(
            int(own.sum()), df, float(variance / others), float(np.sqrt(pooled / variance))
        )


def _bulk(values: Floats) -> float:
    """The median absolute deviation, as an estimate of a normal standard deviation."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))
