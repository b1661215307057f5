"""The order in which the terms of a Type I table enter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from smcontrasts.core.errors import ContrastError, brief, listing, unknown
from smcontrasts.core.levels import Factor
from smcontrasts.core.request import FactorNames


def check_order(order: Any, typ: int) -> None:
    """Refuse an `order` that is no list of terms, or that could change nothing."""
    if order is None:
        return
    if isinstance(order, str | Mapping | set | frozenset) or not (
        hasattr(order, "__len__") and all(isinstance(term, str) for term in order)
    ):
        raise ContrastError(
            f"order must be a list of terms, such as ['age', 'dose']; got {brief(order)}."
        )
    if typ != 1:
        raise ContrastError("Only Type I tests depend on order=. Pass typ=1, or leave it out.")


def entry_order(
    order: Sequence[str], terms: Mapping[str, frozenset[str]], parts: Sequence[Factor]
) -> list[str]:
    """The `terms` that `order` names, and then the others. Each is a product of some `parts`."""
    names, first = FactorNames(parts), []
    for text in order:
        wanted = terms.get(text) or frozenset(names.get(x) or "" for x in [text])
        if "" in wanted:
            wanted = frozenset(names.get(x) or "" for x in text.split(":"))
        term = text if text in terms else next((x for x in terms if terms[x] == wanted), None)
        if term is None:
            raise unknown("term in order:", text, terms)
        if term in first:
            raise ContrastError(f"order names {term} twice. Name each term once.")
        first.append(term)
    entered = first + [term for term in terms if term not in first]
    for place, term in enumerate(first):
        if lower := [x for x in entered[place:] if terms[x] < terms[term]]:
            raise ContrastError(
                f"{term} cannot enter before {listing(lower)}, which it contains. In order=, list "
                "an interaction after its margins."
            )
    return entered
