"""Phrases that several kinds of sentence share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from smcontrasts.core.link import Link
from smcontrasts.core.means import MeanSet
from smcontrasts.core.origin import Origin
from smcontrasts.core.permuted import Permuted
from smcontrasts.display import numbers
from smcontrasts.display.style import either


def joined(items: Sequence[str]) -> str:
    """Items as in a sentence: a, b and c."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(items: Sequence[str], most: int = 6) -> str:
    """The same, cut short if they are many."""
    more = [f"{len(items) - most + 1:,} more"] if len(items) > most else items[most - 1 :]
    return joined([*items[: most - 1], *more])


def plural(count: int, noun: str) -> str:
    """The noun as it stands after this number."""
    return noun if count == 1 else f"{noun}s"


def at_level(alpha: float) -> str:
    return f"at the {numbers.percent(alpha)} level"


def estimand(origin: Origin) -> str:
    """What each level has: a "mean", a "slope", or in a model with no means a "log hazard"."""
    if origin.no_means and origin.link and origin.estimand != "slope":
        return f"{origin.link.name} {origin.link.response}"
    return origin.estimand


def quantity(origin: Origin, link: Link | None = None) -> str:
    """The estimates after undoing any `link`, for an axis: "Mean length"."""
    if origin.no_means and origin.estimand != "slope":
        return estimand(origin).capitalize()
    name = origin.heading(link.response if link else origin.response)
    if origin.curved or (link and link.undoes_transform):
        return f"Back-transformed {name[0].lower()}{name[1:]}"
    return name


def t_or_z(df: Any) -> str:
    """The name of a test of one estimate, on these error df."""
    return "z" if np.isinf(df).any() else "t"


def f_or_chi_square(df: Any) -> str:
    """The name of a test of several."""
    return "chi-square" if np.isinf(df).any() else "F"


def an_f_test(df: float) -> str:
    """The same, with its article."""
    return "a chi-square test" if np.isinf(df) else "an F test"


def about(means: MeanSet) -> str:
    """The term, and its `by` factors."""
    within = ":".join(factor.name for factor in means.by)
    return f"{means.term} within each {within}" if within else means.term


def subject(means: MeanSet, response: str | None = None) -> str:
    """What a title is about: "length by dose, within each supplement"."""
    name = response or means.origin.response
    if response is None and means.origin.estimand == "slope":
        name = f"the slopes of {name}"
    elif response is None and means.origin.ranked:
        name = f"the relative effects of {name}"
    response = f"{name} by " if name else ""
    within = " and ".join(factor.name for factor in means.by)
    return f"{response}{means.term}" + (f", within each {within}" if within else "")


def error_sentence(errors: Sequence[str]) -> str:
    """Which mean squares were used, to follow another sentence; nothing if there is no choice."""
    if len(errors) < 2:
        return "".join(f" The error is the mean square of {name}." for name in errors)
    return f" The errors come from the mean squares of {joined(errors)}."


def alpha_equals(alpha: float) -> str:
    return f"{either('alpha', 'α')} = {alpha:g}"


def kind_of_test(means: MeanSet, df: Any) -> str:
    """What goes before the word "test" or "interval", for one row of these means."""
    return means.refitting.name.text if means.refitting else t_or_z(df)


def permutations_made(permuted: Permuted) -> str:
    """Such as "all 252 permutations of the rows"."""
    count = f"all {permuted.count:,}" if permuted.complete else f"{permuted.count:,} seeded"
    return f"{count} permutations of {permuted.scheme}"


def simulation_error(permuted: Permuted, alpha: float) -> str:
    error = permuted.error(alpha)
    return f"The simulation's standard error is {error:.2g} for a p-value of {alpha:g}."


def permutation_sentence(permuted: Permuted, alpha: float) -> str:
    """What was permuted, and the error that a sample of the permutations leaves."""
    text = f"The studentised statistics were judged against {permutations_made(permuted)}."
    return text if permuted.complete else f"{text} {simulation_error(permuted, alpha)}"
