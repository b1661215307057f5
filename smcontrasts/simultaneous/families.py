"""The named families of contrasts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal

import numpy as np
from scipy import linalg

from smcontrasts.core.caveats import Caveat
from smcontrasts.core.errors import ContrastError, listing
from smcontrasts.core.levels import LevelFinder, label
from smcontrasts.core.means import MeanSet
from smcontrasts.core.real_order import spacing, spacing_note
from smcontrasts.simultaneous.inference import Family
from smcontrasts.simultaneous.polynomials import polynomial_contrasts, polynomial_names
from smcontrasts.simultaneous.rows import MAX_ENTRIES, Matrix, Pairs, Rows, check_size
from smcontrasts.simultaneous.space import Space


def pairwise(means: MeanSet) -> Pairs:
    """Each later level less each earlier one: b - a, c - a, c - b."""
    if (count := math.comb(len(means), 2)) > MAX_ENTRIES:
        raise ContrastError(
            f"{means.term} has {count:,} pairs, and the limit is {MAX_ENTRIES:,}. Keep fewer "
            "levels with at=, or use contrast='control'."
        )
    earlier, later = np.triu_indices(len(means), 1)
    return Pairs.of(means, later, earlier)


def against_control(means: MeanSet, control: Any = None) -> Pairs:
    """Each level less the control, which is the first unless named."""
    base = 0 if control is None else LevelFinder(means.levels).find(control)
    return Pairs.of(means, np.delete(np.arange(len(means)), base), np.full(len(means) - 1, base))


def check_default_control(means: MeanSet) -> list[Caveat]:
    """A caveat if the formula or the levels' order suggest a control other than the first level."""
    first, lowest = means.levels[0], means.in_natural_order(required=False).levels[0]
    other, role = (
        (lowest, "lowest level")
        if means.reference is None
        else (means.reference, "formula's reference")
    )
    text = (
        f"The control is the first level, {listing([first])}, but the {role} is "
        f"{listing([other])}. Name the one you mean with control=."
    )
    return [] if other == first else [Caveat("control", text, remedy={"control": other})]


def check_steps(means: MeanSet) -> Sequence[Caveat]:
    """A caveat if the steps run along an order that nobody may have chosen."""
    return means.factors[0].doubts if len(means.factors) == 1 and len(means) > 2 else ()


def control_note(labels: Iterable[str]) -> str:
    """The sentence that names the control of each `by` group."""
    return f"The control is {' or '.join(dict.fromkeys(labels))}."


def _controls(families: Sequence[Family]) -> list[str]:
    controls = (x.means.labels[x.rows.minus[0]] for x in families if isinstance(x.rows, Pairs))
    return [control_note(controls)]


def consecutive(means: MeanSet) -> Pairs:
    """Each level less the one before it."""
    return Pairs.of(means, np.arange(1, len(means)), np.arange(len(means) - 1))


def deviation(means: MeanSet) -> Matrix:
    """Each level less the unweighted mean of all."""
    labels = [f"{name} - mean" for name in means.labels]
    ratios = [f"{name} / geometric mean" for name in means.labels]
    return Matrix(labels, np.eye(len(means)) - 1 / len(means), ratio_labels=ratios)


def helmert(means: MeanSet) -> Matrix:
    """Each level less the unweighted mean of those before it."""
    names, size = means.labels, len(means)
    labels = [f"{names[i]} - {mean_of(names[:i])}" for i in range(1, size)]
    ratios = [f"{names[i]} / {mean_of(names[:i], 'geometric mean')}" for i in range(1, size)]
    matrix = np.eye(size)[1:] - np.tri(size - 1, size) / np.arange(1, size)[:, None]
    return Matrix(labels, matrix, ratio_labels=ratios)


def the_means(means: MeanSet) -> Matrix:
    """The means themselves."""
    return Matrix(means.labels, np.eye(len(means)), means.baseline)


def all_combinations(means: MeanSet) -> Space:
    """Scheffé's method on this space is Working and Hotelling's band, for points along a line."""
    name = f"combinations of the {means.origin.estimand}s"
    return Space(means, np.eye(len(means)), name, absolute=True)


def poly(means: MeanSet) -> Matrix:
    """Orthogonal polynomials in the levels' numeric values, or in their ranks."""
    return Matrix(polynomial_names(len(means) - 1), polynomial_contrasts(spacing(means.levels)))


def interaction(means: MeanSet) -> Matrix:
    """The differences of differences: a pair of levels from each factor."""
    names = factor_labels(means, "The 'interaction' family")
    count = math.prod(math.comb(len(levels), 2) for levels in names)
    check_size(count, means, "differences of differences")
    labels, ratios, matrices = [], [], []
    for levels in names:
        earlier, later = np.triu_indices(len(levels), 1)
        pairs = list(itertools.combinations(levels, 2))
        labels.append([f"({second} - {first})" for first, second in pairs])
        ratios.append([f"({second} / {first})" for first, second in pairs])
        matrices.append(np.eye(len(levels))[later] - np.eye(len(levels))[earlier])
    return Matrix(products(labels), crossed(means, matrices), ratio_labels=products(ratios))


def products(labels: Sequence[Sequence[str]]) -> list[str]:
    """The labels of `crossed` rows, from those of each factor's."""
    return [":".join(x) for x in itertools.product(*labels)]


def interaction_space(means: MeanSet) -> Space:
    """The contrasts of the cells that have no part in any lower term."""
    bases = [linalg.helmert(len(levels)) for levels in factor_labels(means, "An interaction")]
    return Space(means, crossed(means, bases), "interaction contrasts", "there is no interaction")


def factor_labels(means: MeanSet, purpose: str) -> list[list[str]]:
    """The labels of each factor of complete cells, in order of appearance."""
    names = [
        [label(factor.levels[code]) for code in dict.fromkeys(codes.tolist())]
        for factor, codes in zip(means.factors, means.term_codes.T, strict=True)
    ]
    if len(names) < 2 or min(map(len, names)) < 2 or math.prod(map(len, names)) != len(means):
        raise ContrastError(
            f"{purpose} needs all the cells of two or more crossed factors, each with two or "
            f"more levels, such as term='a:b'; {means.term} is not that."
        )
    return names


def crossed(means: MeanSet, matrices: Sequence[Any]) -> Any:
    """The Kronecker product of a matrix for each factor, its columns in the cells' order."""
    positions = []
    for codes in means.term_codes.T.tolist():
        position = {code: i for i, code in enumerate(dict.fromkeys(codes))}
        positions.append([position[code] for code in codes])
    columns = np.ravel_multi_index(positions, [matrix.shape[1] for matrix in matrices])
    return reduce(np.kron, matrices)[:, columns] + 0.0


def mean_of(names: Sequence[str], kind: str = "mean") -> str:
    """A short label for the mean of a run of levels."""
    if len(names) == 1:
        return names[0]
    return f"{kind}({', '.join(names) if len(names) <= 3 else f'{names[0]} to {names[-1]}'})"


@dataclass(frozen=True)
class Recipe:
    """How a named family is made. `order` says whether it uses the levels' real order.

    `check_listing` finds where the order in which the levels happen to be listed would mislead.
    `notes` are what a summary says of the rows, given those of each `by` group.
    """

    title: str
    rows: Callable[[MeanSet], Rows]
    adjust: str = "max-t"
    order: Literal["ignored", "used", "required"] = "ignored"
    space: Callable[[MeanSet], Space] = Space
    check_listing: Callable[[MeanSet], Sequence[Caveat]] = lambda means: ()
    notes: Callable[[Sequence[Family]], list[str]] = lambda families: []
    #: Whether the coefficients depend on the means' precisions.
    weighted: bool = False


FAMILIES = {
    "pairwise": Recipe("Pairwise comparisons", pairwise, "tukey"),
    "control": Recipe(
        "Comparisons with a control",
        against_control,
        "dunnett",
        check_listing=check_default_control,
        notes=_controls,
    ),
    "consecutive": Recipe(
        "Consecutive comparisons", consecutive, order="used", check_listing=check_steps
    ),
    "deviation": Recipe("Deviations from the mean", deviation),
    "helmert": Recipe("Helmert contrasts", helmert, order="used", check_listing=check_steps),
    "poly": Recipe(
        "Polynomial contrasts",
        poly,
        order="required",
        notes=lambda families: [spacing_note(families[0].means.levels)],
    ),
    "interaction": Recipe("Interaction contrasts", interaction, space=interaction_space),
    "means": Recipe("Estimates", the_means, space=all_combinations),
}
