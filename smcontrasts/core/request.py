"""Which means the user asks for, and the factors that the names stand for."""

from __future__ import annotations

import keyword
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

from smcontrasts.core.arrays import Integers
from smcontrasts.core.errors import ContrastError, check_choice, listing, unknown
from smcontrasts.core.levels import Factor, LevelFinder, as_list, cell_names
from smcontrasts.core.link import Link

Weights: TypeAlias = Literal["equal", "proportional", "cells", "observed"]


@dataclass(frozen=True)
class Request:
    """The arguments that `means`, `contrasts` and the other verbs share."""

    term: str | None = None
    by: str | Sequence[str] | None = None
    at: Mapping[str, Any] | None = None
    weights: Weights = "equal"
    #: Only the interaction contrasts of the cells are to be judged, which bears on their error.
    interaction: bool = False
    #: A covariate, whose slopes take the place of the means.
    slope: str | None = None
    #: The model may have no residual df. Its means then have a mean square of 1.
    saturated: bool = False
    #: The term may be a fraction of a 2ᵖ factorial, of which the cells that were run count.
    factorial: bool = False
    #: The means are only to be shown, and so need no error and nothing to be compared with.
    descriptive: bool = False
    #: The means themselves are to be tested, and not their contrasts.
    absolute: bool = False
    #: A null value or a margin was given, in the units of the response.
    in_units: bool = False

    @property
    def named(self) -> list[Any]:
        """The texts that name the term and the `by` factors."""
        return [self.term, *as_list(self.by)]

    def __post_init__(self) -> None:
        check_choice("weights", self.weights, get_args(Weights))
        if self.term is not None and not isinstance(self.term, str):
            raise ContrastError(
                "term must be a factor's name, such as 'dose' or 'dose:sex'; got a "
                f"{type(self.term).__name__}. Coefficients go in the next argument, contrast=."
            )
        if not isinstance(self.slope, str | None):
            raise ContrastError("slope must be a covariate's name, such as 'age'.")
        if self.at is not None and not isinstance(self.at, Mapping):
            raise ContrastError("at must be a dict, such as {'age': 40, 'dose': [1, 2]}.")


class FactorNames:
    """Resolves the names in a request. `numeric` are the covariates, which are no factors."""

    def __init__(self, factors: Sequence[Factor], numeric: Sequence[str] = ()) -> None:
        self._factors, self._numeric = factors, numeric
        self._names = {_squeezed(x): f.name for f in factors for x in f.aliases}
        self._names.update({_squeezed(f.name): f.name for f in factors})

    def get(self, text: Any) -> str | None:
        """The name of the factor that `text` stands for, or None."""
        if not isinstance(text, str):
            text = listing([text])
        if any(text == factor.name for factor in self._factors):
            return str(text)
        squeezed = _squeezed(str(text))
        wrapped = re.fullmatch(r"C\((.*)\)|Q\('(.*)'\)", squeezed)
        inner = self.get(wrapped[1] or wrapped[2] or "") if wrapped else None
        return self._names.get(squeezed, inner)

    def term(self, text: Any) -> list[str]:
        """The factors of "a" or "a:b". A name may itself hold a colon."""
        text = text if isinstance(text, str) else listing([text])
        if name := self.get(text):
            return [name]
        for colon in (i for i, character in enumerate(text) if character == ":"):
            if name := self.get(text[:colon]):
                return [name, *self.term(text[colon + 1 :])]
        first = text.partition(":")[0].strip()
        for column in self._numeric:
            if first in (column, f"C({column})"):
                raise ContrastError(
                    f"{column!r} is a numeric covariate in this model, not a factor. To compare "
                    f"its values as levels, write C({as_code(column)}) in the formula and fit "
                    f"again. To compare its slopes, name only factors, and pass slope={column!r}."
                )
        hint = " Join the factors of cells with ':'." if "*" in text else ""
        raise unknown("term", first, [factor.name for factor in self._factors], hint)

    def factors(self, texts: Any) -> list[str]:
        """Those of one term, or of a list of them, each once."""
        return list(dict.fromkeys(name for text in as_list(texts) for name in self.term(text)))

    def targets(self, request: Request) -> tuple[list[str], list[str]]:
        """The names of the `by` factors and of the term's."""
        by = [name for text in as_list(request.by) for name in self.term(text)]
        term = self._only_factor(by) if request.term is None else self.term(request.term)
        if repeated := sorted({name for name in by + term if (by + term).count(name) > 1}):
            raise ContrastError(f"{listing(repeated)} is named twice in term and by. Name it once.")
        return by, term

    def _only_factor(self, by: list[str]) -> list[str]:
        names = [factor.name for factor in self._factors if factor.name not in by]
        if len(names) > 1:
            raise ContrastError(f"There are several factors. Pass term=, one of {listing(names)}.")
        if not names:
            raise ContrastError(
                "There is no factor to compare. Write C(x) in the formula to treat a numeric "
                "column x as one."
            )
        return names


def kept_levels(factor: Factor, wanted: Any) -> list[int]:
    """The positions of the levels that `at` keeps, in the factor's own order."""
    if not (levels := as_list(wanted)):
        raise ContrastError(f"at keeps no level of {factor.name}. Name at least one.")
    return sorted(LevelFinder(factor.levels).find_all(levels, f"at[{factor.name!r}]"))


def is_formula(setting: Any) -> bool:
    """Whether a covariate's entry in `at` is the likes of "~ a + b"."""
    return isinstance(setting, str) and setting.lstrip().startswith("~")


def averaging_note(factors: Sequence[Factor], weights: Weights, link: Link | None) -> list[str]:
    """The summary's sentence on what was averaged over, and on which scale."""
    names = ", ".join(f"{factor.name} ({len(factor.levels)} levels)" for factor in factors)
    scale = f", on the {link.name} scale" if link else ""
    if not factors:
        return []
    if weights == "cells":
        return [
            f"Averaged over {names}{scale}, with each cell as often as it occurs. Every mean has "
            "its own mix of these, so their comparisons are not adjusted for them."
        ]
    return [f"Averaged over {names}, with {weights} weights{scale}."]


def empty_note(factors: Sequence[Factor], codes: Integers) -> str:
    """The sentence on cells that have no rows to take their weights from."""
    names = ":".join(factor.name for factor in factors)
    return f"Left out, with no rows: {names} = {listing(cell_names(factors, codes))}."


def additive_note(effect: str, groups: Sequence[str], result: str, link: Link | None) -> list[str]:
    """The sentence on a `result` that the model makes the same at all levels of the `groups`."""
    if not groups:
        return []
    scale = f" on the {link.name} scale" if link else ""
    return [
        f"The model has no interaction of {effect} with {' or '.join(groups)}, so it makes {result}"
        f"{scale} the same at every level of {' and '.join(groups)}. That is one estimate, "
        "repeated. Fit the interaction to let it differ."
    ]


def as_code(column: str) -> str:
    """A column's name as a formula must spell it."""
    return column if column.isidentifier() and not keyword.iskeyword(column) else f'Q("{column}")'


def _squeezed(code: str) -> str:
    return "".join(code.split()).replace('"', "'")
