"""The package's error, and the checks of simple arguments."""

from __future__ import annotations

import difflib
import fractions
import numbers
import re
import reprlib
import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

_OTHER_METHODS = {
    r"\blsd\b|fisher": "Fisher's LSD is adjust='none', which does not hold the family's error "
    "rate.",
    r"duncan|newman|keuls|\bsnk\b": "Duncan's and the Newman-Keuls tests are not offered, since "
    "they do not hold the family's error rate. Tukey's method does.",
    r"\bhsd\b|tukeyhsd|kramer": "Tukey's HSD, in Kramer's form for unequal sizes, is "
    "adjust='tukey'.",
    r"^(holm bonferroni|bonferroni holm|sequential bonferroni)$": "The Holm-Bonferroni method is "
    "adjust='holm'.",
    r"^non ?decreasing$": "Means that never fall are 'increasing'.",
    r"^non ?increasing$": "Means that never rise are 'decreasing'.",
    r"^(fdr|bh)$": "Benjamini and Hochberg's method is adjust='fdr_bh'.",
    r"^(fdr (by|ts|gbs).*|dunn|dunnett ?(t3|c)|tukey ?b|holm sidak|linear (?!2 ?4$)\d.*)$": "That "
    "is a different method from those offered.",
}


class ContrastError(ValueError):
    """The input cannot give a right answer. The message names the cause and the cure."""


def brief(value: Any) -> str:
    """`repr`, for a user's value that may be huge, or nested without end."""
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a vast integer"
    return reprlib.repr(value) if isinstance(value, list | tuple | dict) else repr(value)


def _shown(item: Any) -> str:
    if isinstance(item, list | tuple | dict) or type(item) is int:
        return brief(item)
    return repr(str(item)) if isinstance(item, str) else str(item)


def listing(items: Iterable[Any], limit: int = 12) -> str:
    """Items quoted and joined for a message; a long list is cut."""
    shown = [_shown(item) for item in items]
    if len(shown) > limit:
        return f"{', '.join(shown[:limit])} and {len(shown) - limit} more"
    return ", ".join(shown)


def suggestion(given: Any, known: Iterable[Any], cutoff: float = 0.5) -> str:
    """A sentence that offers the known name nearest to `given`, if one is near."""
    names = {str(name).casefold(): name for name in known}
    text = given if isinstance(given, str) else _shown(given)
    nearest = difflib.get_close_matches(text.casefold(), names, n=1, cutoff=cutoff)
    return f" Did you mean {listing([names[nearest[0]]])}?" if nearest else ""


def unknown(kind: str, given: Any, known: Iterable[Any], hint: str = "") -> ContrastError:
    """The error for a name that is not among the `known` ones."""
    known = list(known)
    choices = f"Choose from {listing(known)}." if known else "There is none to choose from."
    return ContrastError(
        f"Unknown {kind} {listing([given])}.{suggestion(given, known)} {choices}{hint}"
    )


def unknown_method(kind: str, given: Any, known: Iterable[str], hint: str = "") -> ContrastError:
    """As `unknown`, for names so short that a near one may be a different method altogether."""
    known, words = list(known), re.sub(r"[\W_]+", " ", _shown(given).casefold()).strip()
    remark = next((text for name, text in _OTHER_METHODS.items() if re.search(name, words)), "")
    # A name with a prefix, as in "revpairwise", is a variant of that method and no misspelling.
    near = [name for name in known if not re.search(rf"\w.+{re.escape(name)}$", words)]
    remark = f" {remark}" if remark else suggestion(_shown(given).strip("'"), near, 0.8)
    return ContrastError(
        f"Unknown {kind} {listing([given])}.{remark} Choose from {listing(known)}.{hint}"
    )


def check_choice(name: str, given: Any, known: Iterable[str]) -> None:
    """Refuse an option that is not one of `known`."""
    known = list(known)
    if not isinstance(given, str) or given not in known:
        raise unknown_method(name, given, known)


def is_number(value: Any) -> bool:
    """Whether `value` is one real number that a float can hold, and not a truth value."""
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        return False
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_flags(**flags: Any) -> None:
    """Refuse options that are neither true nor false."""
    for name, value in flags.items():
        try:
            bool(value)
        except (TypeError, ValueError):
            raise ContrastError(f"{name} must be True or False.") from None


def check_probability(name: str, value: Any, example: float = 0.05) -> None:
    """Refuse anything but a number strictly between 0 and 1."""
    if isinstance(value, fractions.Fraction):  # which SciPy's functions do not take
        raise ContrastError(f"{name} must be a float, such as {example}; got {value!r}.")
    if not is_number(value) or not 0 < value < 1:
        raise ContrastError(
            f"{name} must be a number strictly between 0 and 1, such as {example}; got "
            f"{brief(value)}."
        )


def check_df(df: Any) -> None:
    """Refuse degrees of freedom that are not a positive number or infinity."""
    if not is_number(df) or isinstance(df, Fraction) or not df > 0:
        raise ContrastError(
            f"df, the error's degrees of freedom, must be a positive number; got {brief(df)}. "
            "Use float('inf') for a known variance."
        )
