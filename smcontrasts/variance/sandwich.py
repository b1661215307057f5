"""The error of a fit whose covariance is a sum over clusters, or over rows as HC's is.

`Sandwich` is the fit's own. It warns where a comparison rests on too few clusters.
`BellMcCaffrey` is the cure, whose covariance and df come with the fit's solution.

No sandwich sees the variance of what one cluster alone determines, since that leaves no residual.
Both say so.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import distance

from smcontrasts.core.arrays import Floats, row_codes
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.clusters import NO_SPREAD, Clustered
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.lines import Line, TermTable
from smcontrasts.core.means import MeanSet, unaliased
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import Request
from smcontrasts.core.small_groups import are_small
from smcontrasts.models.fit.clusters import BELL_MCCAFFREY
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import Fit, FormulaFit
from smcontrasts.variance.cluster_shares import ClusterShares
from smcontrasts.variance.model import Covariance, ErrorModel, TermRows

#: The error rate at a nominal 5% that draws a warning, and that for a mean or from `_MANY_DF`.
_TOO_OFTEN, _TOO_OFTEN_ON_MANY, _MANY_DF = 0.065, 0.075, 40
#: The same after the correction, where it rests on a supposed correlation.
_UNEVEN = 0.07
#: The shares of a variance that a sandwich may miss: by rounding, and with no harm.
_ROUNDING, _HARMLESS = 1e-8, 0.02
#: From here on a cluster bears on several contrasts, and their covariance is estimated in full.
_BROAD = 1.25


class Compared(NamedTuple):
    """Rows of the coefficients, which are judged in families of so many `tests`, or jointly."""

    name: str
    rows: Floats
    tests: int = 1
    variables: tuple[str, ...] = ()
    joint: bool = False
    #: They are means with their intervals, which rest on fewer clusters than a comparison does.
    shown: bool = False


@dataclass(frozen=True)
class Sandwich(ErrorModel):
    """The fit's own cluster or HC covariance, or that of GEE."""

    shares: ClusterShares
    #: Those that the user set, in place of the fit's.
    df: float | None = None

    def of_rows(self, fit: Fit, rows: Floats, origin: Origin) -> Covariance:
        """Which of these rows will be used is not known, and a constant seldom is."""
        error, known = super().of_rows(fit, rows, origin), _estimable(fit, rows)
        seen = self.shares.unseen(known) <= _HARMLESS
        if not seen.all():
            doubt = self._unseen("Some coefficients")
            expected = self.shares.has_fixed_effects and seen.any()
            origin = origin.noting(doubt.text) if expected else origin.doubted(doubt)
        constant = np.all(fit.exog[:: 1 + len(fit.exog) // 1000] == 1, axis=0)
        varying = seen & known[:, ~constant].any(axis=1)
        compared = Compared("a coefficient", known[varying if varying.any() else seen])
        return replace(error, origin=origin.doubted(*self._too_few(fit, [compared])))

    def of_means(self, fit: FormulaFit, rows: Floats, means: MeanSet, request: Request) -> MeanSet:
        compared = self._differences(fit, rows, means)
        origin, unseen = means.origin, self.shares.unseen(compared.rows).max(initial=0)
        lone = self._lone_levels(fit, means) if unseen > _ROUNDING else None
        if lone or unseen > _HARMLESS:
            doubt = lone or self._unseen(f"Comparisons of {compared.name}", compared.variables)
            origin = self._with_unseen(origin, doubt, fatal=bool(lone) or unseen > 1 - _HARMLESS)
        else:
            few = self._too_few(fit, [compared])
            origin = origin.doubted(*few)
            own = Compared("a mean", rows[means.estimable], 1, compared.variables, shown=True)
            if self.shares.unseen(own.rows).max(initial=0) > _HARMLESS:
                scale = f" on the {origin.link.name} scale" if origin.link else ""
                subject = f"The means, but not their differences{scale},"
                origin = replace(origin, means_doubts=(self._unseen(subject, own.variables),))
            elif request.descriptive and not few:
                origin = origin.doubted(*self._too_few(fit, [own]))
        return super().of_means(fit, rows, means.with_origin(origin), request)

    def of_terms(self, fit: FormulaFit, terms: Sequence[TermRows], by: Sequence[str]) -> TermTable:
        table, lines, doubts, compared = super().of_terms(fit, terms, by), [], [], []
        for line, (_, rows) in zip(table.terms, terms, strict=True):
            variables = tuple(sorted(line.variables))
            if self.shares.unseen(rows).sum() <= _HARMLESS:
                compared.append(Compared(line.name, rows, len(rows), variables, joint=True))
            elif not (self.shares.has_fixed_effects and np.isnan(line.f)):
                doubt = self._unseen(f"Comparisons of {line.name}", variables)
                doubts.append(self._lone_cells(fit, dict.fromkeys(variables)) or doubt)
                line = self._with_unseen_line(line)
            lines.append(line)
        origin = table.origin.doubted(*dict.fromkeys(doubts), *self._too_few(fit, compared))
        return replace(table, terms=tuple(lines), origin=origin)

    def _with_unseen(self, origin: Origin, doubt: Caveat, *, fatal: bool) -> Origin:
        return origin.doubted(doubt)

    def _with_unseen_line(self, line: Line) -> Line:
        return line

    def _differences(self, fit: Fit, rows: Floats, means: MeanSet) -> Compared:
        """Each mean less the most precise of its `by` group; a mean that has no other, itself."""
        groups, found = row_codes(means.codes[:, : len(means.by)]), []
        variances = np.sum((rows @ self.shares.basis) ** 2, axis=1)
        for own in (np.flatnonzero(groups == group) for group in range(groups.max() + 1)):
            best = own[np.lexsort((variances[own], ~means.estimable[own]))[0]]
            part = rows[own[own != best]] - rows[best] if len(own) > 1 else rows[own]
            sizes = np.sum((part @ self.shares.basis) ** 2, axis=1)
            found.append(_estimable(fit, part[sizes > 1e-16 * variances[best]]))
        names = tuple(factor.name for factor in means.factors)
        name = means.term or f"the {means.origin.estimand}"
        return Compared(name, np.vstack(found), max(1, *map(len, found)), names)

    def _too_few(self, fit: Fit, comparisons: Iterable[Compared]) -> list[Caveat]:
        """One caveat for all those whose tests would reject too often."""
        by_rows = self.shares.clusters.codes is None
        if by_rows and fit.adapter.is_binary:  # whose spread follows from the mean
            return []
        failed, tested_on = [], self.df or fit.solution.df
        for compared in comparisons:
            df, rate = self.shares.error_rate(
                compared.rows, compared.tests, tested_on, joint=compared.joint
            )
            if rate > (_TOO_OFTEN_ON_MANY if df >= _MANY_DF or compared.shown else _TOO_OFTEN):
                failed.append((df, rate, compared))
        if not failed:
            return []
        df, rate = min(x[0] for x in failed), max(x[1] for x in failed)
        names, variables = _names(x[2] for x in failed), _variables(x[2] for x in failed)
        text = (
            f"There are too few {self.shares.clusters.unit}s for this fit's robust covariance: the "
            f"error of {names} has as few as {df:.0f} effective df, so tests reject too often and "
            "intervals are too short."
        )
        figures = {"df": df, "rate": rate}
        if fit.adapter.why_no_cr2:
            return [Caveat("clusters", text, variables, figures)]
        cure, remedy = f" Pass df={BELL_MCCAFFREY!r}.", {"df": BELL_MCCAFFREY}
        in_print = f"{text} Bell and McCaffrey's correction allows for that."
        return [Caveat("clusters", text + cure, variables, figures, remedy, in_print)]

    def _unseen(self, subject: str, variables: tuple[str, ...] = ()) -> Caveat:
        unit = self.shares.clusters.unit
        example = "a cluster's own fixed effect" if self.shares.has_fixed_effects else "a cell"
        text = (
            f"{subject} draw on what one {unit} alone determines, such as {example}. The variance "
            "of that cannot be estimated, and a robust covariance leaves it out."
        )
        return Caveat("clusters", text, variables)

    def _lone_levels(self, fit: FormulaFit, means: MeanSet) -> Caveat | None:
        """For those of these means whose rows lie in one cluster."""
        factors = means.by + means.factors
        kept = {
            factor.name: {factor.levels[code] for code in codes}
            for factor, codes in zip(factors, means.codes.T.tolist(), strict=True)
        }
        return self._lone_cells(fit, kept)

    def _lone_cells(self, fit: FormulaFit, kept: Mapping[str, Any]) -> Caveat | None:
        """For the cells that lie in one cluster, among each factor's levels `kept`, or all."""
        categories, shares = fit.variables.categories, self.shares
        if not (names := [name for name in kept if name in categories]):
            return None
        cells = Cells.of(fit.variables, names)
        cell, cluster = np.unique([cells.codes[shares.used], shares.codes], axis=1)
        lone = np.bincount(cell, shares.counts[cluster], len(cells)) == 1
        for name in filter(kept.get, names):
            own = categories[name]
            wanted = np.array([level in kept[name] for level in own.factor.levels])
            lone &= wanted[own.codes[cells.examples]]
        if not lone.any():
            return None
        place = "in one cluster" if shares.clusters.codes is not None else "in one row"
        text = (
            f"{'' if lone.sum() == 1 else 'Each of '}{cells.name} = "
            f"{listing(np.array(cells.labels)[lone], 6)} lies {place}, so its variance cannot be "
            "estimated, and a robust covariance takes it as zero."
        )
        cure = " Leave such levels out, with at= or from the data."
        return Caveat("clusters", text + cure, tuple(names), in_print=text)


@dataclass(frozen=True)
class BellMcCaffrey(Sandwich):
    """`df="bell-mccaffrey"`. It refuses what the fit's own sandwich only warns of."""

    def _too_few(self, fit: Fit, comparisons: Iterable[Compared]) -> list[Caveat]:
        """What the correction leaves: it takes the fit's weights to suit the clusters' sizes."""
        freedom = fit.solution.freedom
        assert freedom is not None
        if self.shares.clusters.codes is None or self.shares.clusters.correlated:
            return []
        failed = [
            x
            for x in comparisons
            if len(x.rows) and not x.shown
            if self.shares.corrected_rate(x.rows, freedom.of(x.rows).df) > _UNEVEN
        ]
        text = (
            f"The clusters are few and very unequal, so tests of {_names(failed)} reject too often "
            "if a cluster's rows are correlated."
        )
        cure = " Weight each row by one over its cluster's size, and fit no working correlation."
        caveat = Caveat("clusters", text + cure, _variables(failed), in_print=text)
        return [caveat] if failed else []

    def _with_unseen(self, origin: Origin, doubt: Caveat, *, fatal: bool) -> Origin:
        if fatal:
            raise ContrastError(doubt.text)
        return origin.doubted(doubt)

    def _with_unseen_line(self, line: Line) -> Line:
        return replace(line, f=np.nan, df_denom=np.nan)

    def of_rows(self, fit: Fit, rows: Floats, origin: Origin) -> Covariance:
        """A surface needs all its rows at once. Of the coefficients, a few may be enough."""
        whole, known = fit.solution.freedom, _estimable(fit, rows)
        assert isinstance(whole, Clustered)
        span = _span(known[self.shares.unseen(known) <= _HARMLESS] @ whole.design)
        if not (np.array_equal(rows, np.eye(len(rows))) or whole.has_spread(span)):
            raise ContrastError(
                f"There are too few clusters to give every combination of these {len(span)} "
                "coefficients a variance. Fit by smf.mixedlm, or with the classical covariance."
            )
        return super().of_rows(fit, rows, origin)

    def of_means(self, fit: FormulaFit, rows: Floats, means: MeanSet, request: Request) -> MeanSet:
        """With the methods that suit so many clusters, which the design decides."""
        means = super().of_means(fit, rows, means, request)
        compared = self._differences(fit, rows, means)
        whole, freedom = fit.solution.freedom, means.freedom
        assert isinstance(whole, Clustered)
        assert isinstance(freedom, Clustered)
        if not len(compared.rows):
            return means
        _check_spread(means, freedom)
        span = _span(compared.rows @ whole.design)
        # A difference of two like groups has the df of both.
        df = np.resize(np.sort(whole.of(compared.rows).df), compared.tests + 1) / 2
        few = are_small(df) or (not means.by and not whole.has_spread(span))
        in_full = compared.tests > 1 and whole.scores.breadth(span) > _BROAD
        return replace(
            means, freedom=replace(freedom, kind=freedom.kind.with_methods(few, in_full))
        )


def _names(comparisons: Iterable[Compared]) -> str:
    return ", ".join(dict.fromkeys(x.name for x in comparisons))


def _variables(comparisons: Iterable[Compared]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for x in comparisons for name in x.variables))


def _estimable(fit: Fit, rows: Floats) -> Floats:
    return rows[unaliased(fit.solution.aliasing(rows))] if len(rows) else rows


def _span(rows: Floats) -> Floats:
    """An orthonormal basis."""
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    _, lengths, axes = np.linalg.svd(rows / sizes.clip(1e-300), full_matrices=False)
    return axes[lengths > 1e-8]


def _check_spread(means: MeanSet, freedom: Clustered) -> None:
    """Refuse two means whose difference is the same in every cluster, as counts' may be."""
    groups = row_codes(means.codes[:, : len(means.by)])
    found, expected = (
        distance.squareform(distance.pdist(root, "sqeuclidean"))
        for root in (freedom.design @ freedom.spread, freedom.design)
    )
    flat = (found < NO_SPREAD * expected) & (expected > 1e-16 * np.sum(freedom.design**2, axis=1))
    flat &= (groups[:, None] == groups) & means.estimable[:, None] & means.estimable
    if flat.any():
        raise ContrastError(
            f"The clusters show no spread in the difference of {means.term} = "
            f"{listing([means.levels[i] for i in np.argwhere(flat)[0]])}, so its variance is "
            "estimated as zero. Keep other levels with at=, or fit with the classical covariance."
        )
