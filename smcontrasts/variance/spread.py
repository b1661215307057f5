"""The covariance of any rows of a fit, with the error that the user chose."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from smcontrasts.core.arrays import Floats, covariance_root
from smcontrasts.core.choice import ErrorChoice
from smcontrasts.core.components import Components
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.freedom import Freedom
from smcontrasts.core.means import Origin
from smcontrasts.models.fit.reading import Fit, FormulaFit
from smcontrasts.variance.groups import own_variances
from smcontrasts.variance.strata import read_strata


@dataclass(frozen=True, eq=False)
class Spread:
    """A `root` of some estimates' covariance, and how well that is known."""

    root: Floats
    freedom: Freedom
    origin: Origin


def spread_of(fit: Fit, rows: Floats, choice: ErrorChoice, origin: Origin) -> Spread:
    """That of `rows` @ β, which are no term's means."""
    if chosen := chosen_error(fit, rows, choice, origin):
        return Spread(covariance_root(chosen[0].covariance), *chosen)
    fit.solution.check_error()
    return Spread(fit.solution.root_of(rows), fit.solution.freedom_of(rows), origin)


def chosen_error(
    fit: Fit,
    rows: Floats,
    choice: ErrorChoice,
    origin: Origin,
    compared: Collection[str] = (),
    tested: Floats | None = None,
) -> tuple[Components, Origin] | None:
    """The covariance by `use_var` or `random`, if one is given.

    The rows may be means of the factors `compared`, whose contrasts are spanned by `tested`.
    """
    if not (choice.unequal or choice.random):
        return None
    check_ordinary(fit, choice)
    assert isinstance(fit, FormulaFit)
    if choice.unequal:
        fit.solution.check_error()
        return own_variances(fit, rows, compared, origin)
    root = fit.solution.unit_root
    strata = read_strata(fit, choice.random_terms, compared)
    return strata.spread(rows @ root, (rows if tested is None else tested) @ root, origin)


def check_ordinary(fit: Fit, choice: ErrorChoice) -> None:
    """Refuse `use_var` and `random` for a fit that has chosen its error already."""
    if fit.kind.name == "MixedLM":
        choice.refuse("A MixedLM has its own random terms. It is for a fit by smf.ols.")
    if fit.kind.name != "OLS":
        choice.refuse(f"It is for a fit by smf.ols, and this is a {fit.kind.name} fit.")
    if fit.origin.no_squares:
        raise ContrastError(
            f"{choice.ways[0]} chooses the error, and so does {fit.origin.no_squares}. Keep one: "
            "leave the argument out, or fit with a plain .fit()."
        )
