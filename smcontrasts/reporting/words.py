"""Phrases that several kinds of sentence share."""

from __future__ import annotations

from collections.abc import Sequence

from smcontrasts.core.means import MeanSet
from smcontrasts.display import numbers


def joined(items: Sequence[str]) -> str:
    """Items as in a sentence: a, b and c."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(items: Sequence[str], most: int = 6) -> str:
    """The same, cut short if they are many."""
    more = [f"{len(items) - most + 1:,} more"] if len(items) > most else items[most - 1 :]
    return joined([*items[: most - 1], *more])


def at_level(alpha: float) -> str:
    return f"at the {numbers.percent(alpha)} level"


def about(means: MeanSet) -> str:
    """The term, and its `by` factors."""
    within = ":".join(factor.name for factor in means.by)
    return means.term + f" within each {within}" * bool(within)


def continued(start: str, sentence: str) -> str:
    """An opening phrase before a sentence that starts with a word of ours."""
    return f"{start}, {sentence[0].lower()}{sentence[1:]}"
