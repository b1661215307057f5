"""Each group with a variance of its own: Welch's degrees of freedom, or fewer for small groups.

The estimates stay those of least squares. Each is a weighted sum of the rows, so its variance is
a sum over the groups: the squared weights of a group's rows, times the group's variance.
"""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
from scipy import sparse

from smcontrasts.core.arrays import Flags, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.components import Components
from smcontrasts.core.error_kinds import SMALL_GROUPS, WELCH
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.freedom import OneError
from smcontrasts.core.lines import TermTable
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Deviation, Origin
from smcontrasts.core.regroup import regroup
from smcontrasts.core.request import Request
from smcontrasts.core.small_groups import SmallGroups, are_small
from smcontrasts.models.formula.cells import Cells
from smcontrasts.models.reading import FormulaFit
from smcontrasts.term_tests.table import Scores, TermTest, term_table
from smcontrasts.variance.group_variances import GroupedRows
from smcontrasts.variance.model import SeveralVariances, TermRows

#: Cells with fewer rows than this say too little of their variance, unless the model needs them.
_REPLICATED = 4
_REDUCED = "They are small, so Welch's df are reduced wherever those would mislead."
_LIBERAL = " With groups so small, those may reject too often."
_SIGMA = "the root of the groups' mean variance"


def variance_groups(fit: FormulaFit, compared: Collection[str]) -> Cells | None:
    """The cells of all factors; if some are small, of `compared` and what interacts with it."""
    categories = fit.variables.categories
    if not categories:
        return None
    cells = Cells.of(fit.variables, categories)
    if cells.sizes.min() >= _REPLICATED or not categories.keys() & compared:
        return cells
    terms = fit.term_variables.values()
    return Cells.of(fit.variables, {x for own in terms if own.intersection(compared) for x in own})


@dataclass(frozen=True)
class GroupVariances(SeveralVariances):
    """`use_var="unequal"`. With `welch`, small groups are treated as any others."""

    welch: bool = False

    def components(
        self,
        fit: FormulaFit,
        rows: Floats,
        origin: Origin,
        compared: Collection[str],
        tested: Floats,
    ) -> tuple[Components, Origin]:
        fit.solution.check_error()
        return _own_variances(fit, rows, compared, origin, self.welch)

    def of_terms(self, fit: FormulaFit, terms: Sequence[TermRows], by: Sequence[str]) -> TermTable:
        """Each term has the groups that its own means would have."""
        fit.solution.check_error()
        tests, origins, failures = [], [], []
        boxed: dict[str, None] = {}
        for line, rows in terms:
            scores = None
            try:
                if len(rows):
                    compared = [*by, *line.variables]
                    own, origin = self._of_line(
                        fit, rows, compared, [x for y, x in terms if y.name == line.name]
                    )
                    if own.kind.small_groups and len(rows) > 1:
                        boxed[line.name] = None
                    scores = Scores(fit.solution.estimates(rows), own.covariance, own)
                    origins.append(origin)
            except ContrastError as error:
                failures.append(error)
            tests.append(TermTest(line, scores))
        if failures and not origins:
            raise failures[0]
        assumed = dict.fromkeys(x for own in origins[::-1] for x in own.assumed[:-1])
        origin = _assuming(origins[0], *assumed) if origins else fit.origin
        origin = origin.doubted(
            *{x: None for own in origins for x in own.caveats if x not in origin.caveats}
        )
        notes = [f"Some terms have no test. {error}" for error in failures[:1]]
        notes += [f"The F test is Box's for {', '.join(boxed)}."] if boxed else []
        return term_table(tests, origin.noting(*notes), SMALL_GROUPS if boxed else WELCH)

    def _of_line(
        self, fit: FormulaFit, rows: Floats, compared: Collection[str], lines: Sequence[Floats]
    ) -> tuple[Components, Origin]:
        """A term's `lines`, one in each `by` group, share a method as its means do, if they can."""
        if len(lines) > 1:
            with contextlib.suppress(ContrastError):  # a fault in another line is not this one's
                together = np.vstack([rows, *lines])
                whole, origin = _own_variances(fit, together, compared, fit.origin, self.welch)
                return whole.mapped(itemgetter(slice(len(rows)))), origin
        return _own_variances(fit, rows, compared, fit.origin, self.welch)


def _own_variances(
    fit: FormulaFit, rows: Floats, compared: Collection[str], origin: Origin, welch: bool
) -> tuple[Components, Origin]:
    """The covariance of `rows` @ β for an OLS fit."""
    cells, solution, design = variance_groups(fit, compared), fit.solution, fit.exog
    if cells is None:
        raise ContrastError(
            "use_var='unequal' needs groups, and this model has no factor. For a variance that "
            "changes with a covariate, fit with cov_type='HC3'."
        )
    assert solution.residuals is not None
    root, half = solution.unit_root, rows @ solution.unit_root
    trial = design @ (root @ np.linspace(1, 2, root.shape[1]))
    within = np.abs(trial - trial[cells.examples][cells.codes]).max()
    if root.shape[1] == len(cells) and within <= 1e-9 * np.abs(trial).max():  # the cells' means
        loadings = half @ (design[cells.examples] @ root).T * np.sqrt(cells.sizes)
        variances = cells.totals(solution.residuals**2) / (cells.sizes - 1).clip(1)
        return _of_cells(
            loadings, variances, cells.sizes - 1.0, cells.name, cells.labels, origin, welch
        )
    grouped = GroupedRows.of(design @ root, solution.residuals, cells.codes)
    loadings = half @ grouped.design.T
    used = np.bincount(grouped.owners, _used(loadings), len(cells)) > 0
    _check_sizes(used & ((cells.sizes == 1) | (grouped.df < 1e-6)), cells.name, cells.labels)
    start, small = f"Each of the {len(cells)} groups of {cells.name}", are_small(grouped.df[used])
    found: Components
    spread: Floats
    if small and not welch:
        variances, relative = grouped.moments()
        found = SmallGroups.of_groups(loadings, grouped.owners, variances, relative, exact=False)
        spread = variances[:, None] * relative
        note = f"{start} has its own variance, from its residuals. {_REDUCED}"
    else:
        variances, spread = grouped.estimate()
        weights = np.eye(len(cells))[grouped.owners]
        found = Components.of_estimates(loadings, weights, variances, spread, half, WELCH)
        note = (
            f"{start} has its own variance, estimated by REML. The estimates are those of least "
            f"squares, with Welch and Satterthwaite's df.{_LIBERAL if small else ''}"
        )
    mean = variances[used].mean()
    df = 2 / np.sum((spread[used].mean(axis=0) / mean) ** 2)
    origin = replace(_assuming(origin, note), deviation=Deviation(mean, df, _SIGMA))
    # One group at zero is common, and every contrast then has another group's variance.
    if (lost := used & grouped.vanished(variances)).sum() > 1:
        doubt = (
            f"The variance is estimated as zero in {cells.name} = "
            f"{listing(np.array(cells.labels)[lost], 6)}, so comparisons of those, and the F test, "
            "are not to be trusted. If that comes of rounding or of few rows, pool the variances "
            "with use_var='equal'."
        )
        origin = origin.doubted(_no_spread(doubt))
    return found, origin


def given_groups(
    groups: MeanSet, variances: Floats, request: Request, welch: bool = False
) -> MeanSet:
    """The means that `request` asks for, from those of independent groups with these variances."""
    assert groups.sizes is not None
    unit = OneError(np.inf, np.diag(groups.sizes**-0.5))
    means = regroup(replace(groups, freedom=unit), request)
    assert means.freedom.design is not None
    found, origin = _of_cells(
        means.freedom.design,
        variances,
        groups.sizes - 1,
        groups.term,
        groups.labels,
        means.origin,
        welch,
    )
    return replace(means, covariance=found.covariance, freedom=found, origin=origin)


def _of_cells(
    loadings: Floats,
    variances: Floats,
    df: Floats,
    name: str,
    labels: Sequence[str],
    origin: Origin,
    welch: bool,
) -> tuple[Components, Origin]:
    """For combinations of the means of independent groups, a column of `loadings` to each."""
    used = _used(loadings)
    _check_sizes(used & (df == 0), name, labels)
    constant = variances <= 1e-24 * variances.max()
    if not (used & ~constant).any():
        raise ContrastError(f"None of these groups of {name} has any spread. Pool their variances.")
    note, small = (
        f"Each of the {used.sum()} groups of {name} has its own variance",
        are_small(df[used]),
    )
    if small and not welch:
        origin = _assuming(origin, f"{note}. {_REDUCED}")
    else:
        origin = _assuming(origin, f"{note}, with Welch's df.{_LIBERAL if small else ''}")
    if (used & constant).any():
        doubt = (
            f"All values are the same in {name} = {listing(np.array(labels)[used & constant])}, "
            "so that mean is taken as known. If that comes of rounding or chance, pool the "
            "variances with use_var='equal'."
        )
        release = "With use_var='equal' they take the pooled variance."
        origin = origin.doubted(_no_spread(doubt))
        origin = replace(origin, restriction="groups with no spread", release=release)
    loadings, owners = (loadings * _involved(loadings))[:, used], np.arange(used.sum())
    squares = np.where(constant, 0.0, variances)[used]
    found = Components.of_squares(
        loadings, owners, squares, df[used], design=loadings, kind=WELCH, exact=True
    )
    if small and not welch:
        spread = sparse.diags(np.sqrt(2 / df[used]))
        found = SmallGroups.of_groups(loadings, owners, squares, spread, exact=True)
    deviation = Deviation.of_sum(squares / len(squares), df[used], _SIGMA)
    return found, replace(origin, deviation=deviation)


def _involved(loadings: Floats) -> Flags:
    """Which loadings are more than rounding error."""
    sizes = np.abs(loadings)
    return sizes > 1e-10 * sizes.max(axis=1, keepdims=True)


def _used(loadings: Floats) -> Flags:
    return np.asarray(_involved(loadings).any(axis=0))


def _check_sizes(lacking: Flags, name: str, labels: Sequence[str]) -> None:
    if lacking.any():
        raise ContrastError(
            f"use_var='unequal' needs a variance from each group, but {name} = "
            f"{listing(np.array(labels)[lacking], 6)} has only one row, or no residual df. Leave "
            "such levels out with at=, or pool the variances with use_var='equal'."
        )


def _no_spread(text: str) -> Caveat:
    return Caveat("spread", text, remedy={"use_var": "equal"})


def _assuming(origin: Origin, *groups: str) -> Origin:
    """With the sentences on the `groups` in place of those on one variance."""
    assumed = (*groups, "Assumed: independent normal errors.")
    return replace(origin, assumed=assumed, mean_square=None, error="")
