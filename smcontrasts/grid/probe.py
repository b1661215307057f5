"""Reads a polynomial off a fit by evaluating its design at probe points.

No formula is parsed for powers, so `I(x**2)`, `np.square(x)` and `I(center(x)**2)` are alike.
Every column of the design must be the polynomial at more points than determine it.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcontrasts.core.arrays import EPSILON, Floats
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.coefficients import Polynomial
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.levels import Factor, as_list
from smcontrasts.core.means import unaliased
from smcontrasts.core.request import FactorNames
from smcontrasts.core.surface import Quadratic, check_count, unpack
from smcontrasts.grid.followers import determined
from smcontrasts.grid.fraction import is_generator
from smcontrasts.grid.grid import Grid
from smcontrasts.grid.settings import PROBE, Settings
from smcontrasts.grid.squares import check_squares
from smcontrasts.models.formula.derived import derived_caveats
from smcontrasts.models.formula.syntax import bare_column
from smcontrasts.models.reading import FormulaFit
from smcontrasts.variance.model import Covariance, ErrorModel

_WITNESSES = 60


class Probe:
    """The design's average row as a polynomial in `names`, scaled so that the data span ±1."""

    def __init__(
        self,
        fit: FormulaFit,
        names: Sequence[str],
        at: Mapping[str, Any] | None,
        units: Collection[str] = (),
    ) -> None:
        self.fit, self.names = fit, names
        self._offset, self._at, self._offset_notes = fit.offset_at(at)
        self._settings = Settings(fit.variables, self._at).following(units)
        data = np.column_stack([np.asarray(fit.variables.covariates[x], float) for x in names])
        self._low, self._high = data.min(axis=0), data.max(axis=0)
        self.centre, self.scale = (self._low + self._high) / 2, (self._high - self._low) / 2
        if not self.scale.all():
            raise _unestimable(f"{names[self.scale.argmin()]} has one value")
        self.points = (data - self.centre) / self.scale
        self.notes: tuple[str, ...] = ()

    def expand(self, degree: int) -> tuple[Floats, list[str]]:
        """A row for each monomial up to `degree`, and the terms that are no such polynomial."""
        size = len(self.names)
        powers = [
            x
            for d in range(degree + 1)
            for x in itertools.combinations_with_replacement(range(size), d)
        ]
        sample = self.points[:: max(1, len(self.points) // _WITNESSES)]
        spread = np.random.default_rng(0).uniform(-1, 1, (2 * len(powers) + 8, size))
        points = np.vstack([np.eye(size), -np.eye(size), sample, spread])
        values = (self.centre + self.scale * points).clip(self._low, self._high)
        settings = self._settings
        settings.probe(dict(zip(self.names, values.T, strict=True)))
        grid = Grid(self.fit.design, self.fit.variables, settings, [PROBE])
        rows, self.notes = grid.rows(), (*grid.notes(self.fit.origin.link), *self._offset_notes)
        points = (values - self.centre) / self.scale
        monomials = np.column_stack([points[:, list(x)].prod(axis=1) for x in powers])
        expansion = np.linalg.lstsq(monomials, rows - rows[0], rcond=None)[0]
        rounding = 20 * EPSILON * np.abs(rows).max(axis=0) + 1e-11 * np.ptp(rows, axis=0)
        misfit = np.abs(monomials @ expansion - (rows - rows[0])).max(axis=0) > 50 * rounding
        expansion[np.abs(expansion) <= rounding] = 0.0
        expansion[0] += rows[0]
        terms = [block.term for block in self.fit.design.blocks if misfit[block.columns].any()]
        return expansion, list(dict.fromkeys(terms))

    def estimate(
        self, degree: int, shape: str, error: ErrorModel, *, whole: bool = False
    ) -> tuple[float, Floats, Covariance]:
        """The polynomial's constant, its other coefficients, and their covariance.

        With `whole`, the covariance begins with the constant's, if that is estimable.
        """
        solution = self.fit.solution
        caveats = self._check_others()
        rows, misfits = self.expand(degree)
        if misfits:
            raise ContrastError(
                f"The term {listing(misfits)} is not {shape} in {listing(self.names)}. Drop it, "
                "or choose other variables. To work on a scale such as log(x), store it as a "
                "column and fit again."
            )
        estimable = [unaliased(solution.aliasing(row[None]))[0] for row in rows]
        if not all(estimable[1:]):
            error.check_polynomial()
            raise _unestimable("some of its columns are collinear")
        numeric = [name for name in self.fit.variables.covariates if _is_plain(self.fit, name)]
        origin = self.fit.origin.noting(*self.notes).warning(*caveats)
        origin = origin.flagged(*check_squares(self.fit, self.names, numeric, self._square_of))
        covariance = error.of_rows(self.fit, rows[0 if whole and estimable[0] else 1 :], origin)
        if whole and solution.design_root is not None and solution.freedom is None:
            _check_rank(solution.root_of(rows[1:]), rows[1:] @ solution.design_root)
        values = solution.estimates(rows)
        return values[0] + self._offset if estimable[0] else np.nan, values[1:], covariance

    def _square_of(self, name: str) -> Floats:
        return Probe(self.fit, [name], None).expand(2)[0][2]

    def _check_others(self) -> list[Caveat]:
        variables, settings = self.fit.variables, self._settings
        if fixed := [name for name in self.names if name in settings.given]:
            raise ContrastError(f"{listing(fixed)} is both a variable and in at. Choose one.")
        for block in self.fit.design.blocks:
            own = {name for p in block.predictors for name in variables.inputs[p]}
            inputs = {*own.intersection(self.names), *settings.sources(own - set(self.names))}
            for name in sorted(inputs - set(self.names)) if inputs & set(self.names) else []:
                if len(settings.points[name]) > 1:
                    raise ContrastError(
                        f"{name} interacts with the variables in {block.term}, so each of its "
                        f"levels has a surface of its own. Fix it with at={{{name!r}: level}}."
                    )
        for relation in self.fit.relations:
            involved = {*relation.columns, *relation.inputs}
            if involved & set(self.names) and not is_generator(relation, variables):
                raise ContrastError(f"{relation.text} As it stands it cannot be held fixed.")
        return derived_caveats(
            [x for x in self.fit.relations if not is_generator(x, variables)],
            self._at,
            settings.follows,
        )


def read_quadratic(
    fit: FormulaFit,
    variables: Any,
    at: Mapping[str, Any] | None,
    error: ErrorModel,
    *,
    whole: bool = False,
) -> Quadratic:
    """The fit as a quadratic in `variables`; by default in those that it curves in.

    The `whole` surface has the error of its level too, and by default its straight variables.
    """
    units = error.units(fit)
    if variables is not None:
        names = _named(fit, variables)
    elif whole:
        free = [name for name in _free_variables(fit, at) if not _is_aside(fit, name, at)]
        names = [name for name in free if not _is_set_by_factors(fit, name, at, units)]
    else:
        names = _default_variables(fit, at) or _crossed_variables(fit, at)
    if not names:
        raise ContrastError("The model has no numeric variable to set.") if whole else _no_squares()
    check_count(len(names))
    probe, size = Probe(fit, names, at, units), len(names)
    _check_mixture(fit, names)
    level, values, covariance = probe.estimate(2, "quadratic", error, whole=whole)
    own: dict[str, Any] = {}
    if len(covariance.root) > len(values):
        own = {
            "level_noise": covariance.root[0],
            "level_df": float(np.min(covariance.freedom.of(np.eye(len(covariance.root))[:1]).df)),
        }
        covariance = Covariance(
            covariance.root[1:],
            covariance.freedom.mapped(lambda matrix: matrix[1:]),
            covariance.origin,
        )
    doubling = np.column_stack([np.ones(size), 1 + np.eye(size)])  # C has twice a square's
    slopes = (unpack(np.eye(len(values)), size) * doubling).reshape(len(values), -1).T
    fitted = np.eye(len(values))[covariance.root.any(axis=1)]
    origin = replace(
        covariance.origin,
        approximate=covariance.origin.approximate or not covariance.freedom.of(fitted).shared,
    )
    return Quadratic(
        tuple(names),
        probe.centre,
        probe.scale,
        level,
        unpack(values, size) * doubling,
        unpack(covariance.root.T, size) * doubling,
        covariance.freedom.mapped(slopes.__matmul__),
        np.unique(probe.points, axis=0),
        origin,
        **own,
    )


def read_derivative(
    fit: FormulaFit, variable: str | None, at: Mapping[str, Any] | None, error: ErrorModel
) -> Polynomial:
    """The derivative of a fit that is cubic, or quadratic, in one variable."""
    names = _named(fit, variable) if variable is not None else _default_variables(fit, at)
    if len(names) > 1:
        raise ContrastError(f"Turning points take one variable. Name one of {listing(names)}.")
    if not names:
        raise _no_squares()
    probe, powers = Probe(fit, names, at, error.units(fit)), np.arange(1, 4)
    _, values, covariance = probe.estimate(3, "a cubic", error)
    if not covariance.root[1:].any():
        raise _no_squares()
    place = float(probe.centre[0]), float(probe.scale[0])
    slope = values * powers, covariance.root * powers[:, None]
    freedom = covariance.freedom.mapped(np.diag(powers).__matmul__)
    return Polynomial(names[0], *slope, freedom, covariance.origin, *place)


def _default_variables(fit: FormulaFit, at: Mapping[str, Any] | None) -> list[str]:
    return curved_variables(fit, at) or curved_variables(fit, at, asides=True)


def curved_variables(
    fit: FormulaFit, at: Mapping[str, Any] | None, *, asides: bool = False
) -> list[str]:
    """The covariates that `at` leaves free and in which the model is not a straight line.

    One that enters only as the likes of log(z) is taken for a mere covariate: an aside.
    """
    curved = [name for name in _free_variables(fit, at) if Probe(fit, [name], at).expand(1)[1]]
    return [name for name in curved if asides or not _is_aside(fit, name, at)]


def _free_variables(fit: FormulaFit, at: Mapping[str, Any] | None) -> list[str]:
    return [x for x in Settings(fit.variables, fit.offset_at(at)[1]).defaults if _is_plain(fit, x)]


def _is_aside(fit: FormulaFit, name: str, at: Mapping[str, Any] | None) -> bool:
    uses = [predictor for predictor, names in fit.variables.inputs.items() if name in names]
    if len(uses) > 1 or bare_column(uses[0].code) is not None:
        return False
    return bool(Probe(fit, [name], at).expand(2)[1])


def _is_set_by_factors(
    fit: FormulaFit, name: str, at: Mapping[str, Any] | None, units: Collection[str]
) -> bool:
    """Such a covariate is no setting to choose, unless the model has a curve in it."""
    follows = determined(fit.variables, name, units) is not None
    return follows and not Probe(fit, [name], at).expand(1)[1]


def _crossed_variables(fit: FormulaFit, at: Mapping[str, Any] | None) -> list[str]:
    """Those that multiply one another, as in a saddle with no squares."""
    free, terms = _free_variables(fit, at), fit.term_variables.values()
    return [x for x in free if any(x in own and len(own.intersection(free)) > 1 for own in terms)]


def _check_mixture(fit: FormulaFit, names: Sequence[str]) -> None:
    """Shares of a whole cannot move one at a time. Recorded shares are often rounded."""
    columns = fit.variables.covariates
    plain = [name for name in columns if _is_plain(fit, name) and columns[name].min() >= 0]
    if len(plain) < 2:
        return
    data = np.column_stack([np.asarray(columns[name], float) for name in plain])
    centred = data - data.mean(axis=0)
    for i in (plain.index(name) for name in names if name in plain):
        # A share is the total less the other shares, whatever else is in the model.
        others = centred * (np.arange(len(plain)) != i)
        shares = np.abs(np.linalg.lstsq(others, centred[:, i], rcond=None)[0] + 1) < 0.25
        shares[i] = True
        totals, group = data[:, shares].sum(axis=1), list(itertools.compress(plain, shares))
        if np.ptp(totals) <= 0.025 * np.ptp(data[:, shares], axis=0).min():
            raise ContrastError(
                f"{listing(group)} add up to {np.median(totals):.4g} in every run, so this is a "
                f"mixture. Drop one component, such as {group[-1]}, and fit a quadratic with a "
                "constant in the others. Keep their limits to blends that exist."
            )


def _check_rank(root: Floats, by_design: Floats) -> None:
    """Scheffé's method would take a combination with no variance for one that is known."""
    axes, lengths, _ = np.linalg.svd(by_design, full_matrices=False)
    kept = lengths > 1e-9 * lengths[0]
    ratios = np.linalg.svd((axes[:, kept] / lengths[kept]).T @ root, compute_uv=False)
    if np.count_nonzero(ratios > 1e-6 * ratios.max(initial=0)) < kept.sum():
        raise ContrastError(
            f"The fit's covariance gives some combination of the surface's {kept.sum()} "
            "coefficients no variance. There are too few clusters, or runs with no spread. Fit "
            "with the classical covariance, or by smf.mixedlm."
        )


def _is_plain(fit: FormulaFit, name: str) -> bool:
    column = fit.variables.covariates[name]
    return column.ndim == 1 and column.dtype.kind in "iuf" and column.min() < column.max()


def _named(fit: FormulaFit, variables: Any) -> list[str]:
    known = [
        x for x, v in fit.variables.covariates.items() if v.ndim == 1 and v.dtype.kind in "iuf"
    ]
    finder, names = FactorNames([Factor(name, ()) for name in known]), []
    for text in as_list(variables):
        if (name := finder.get(text)) is None:
            raise unknown("numeric variable", text, known)
        if name in names:
            raise ContrastError(f"variables repeats {name!r}. Name each once.")
        names.append(name)
    return names


def _no_squares() -> ContrastError:
    return ContrastError(
        "The model has no square terms, so it has no vertex. Write them in the formula as "
        "I(x**2), not as columns of their own."
    )


def _unestimable(cause: str) -> ContrastError:
    return ContrastError(
        f"The design cannot estimate the surface's coefficients: {cause}. Each variable needs "
        "three values or more, and each square its own axial points. A variable that is very "
        "far from zero for its range should be centred."
    )
