"""The arguments that choose the error: `error`, `use_var`, `random` and `df`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, TypeVar

from smcontrasts.core.coefficients import Coefficients, Polynomial
from smcontrasts.core.errors import ContrastError, brief, check_choice, check_df, is_number
from smcontrasts.core.freedom import OneError
from smcontrasts.core.means import MeanSet
from smcontrasts.core.reference import TESTS, Test
from smcontrasts.core.surface import Quadratic

UseVar: TypeAlias = Literal["equal", "unequal"]
Random: TypeAlias = str | Sequence[str] | None
Df: TypeAlias = float | Literal["kenward-roger", "satterthwaite", "bell-mccaffrey"] | None
_Estimates = TypeVar("_Estimates", MeanSet, Quadratic, Polynomial, Coefficients)


@dataclass(frozen=True)
class ErrorChoice:
    """Checked against each other here, and against the source by whatever reads it."""

    error: str | None = None
    use_var: UseVar = "equal"
    random: Random = None
    df: Df = None
    #: In place of one `error`, the error of each of several terms.
    by_term: Mapping[str, str] = field(default_factory=dict)
    #: With `unequal`: Welch's approximations however small the groups, as any `df` asks.
    welch: bool = False
    #: Whether the verb takes a `test`. One that does not has Wald's, whatever the data.
    takes_test: bool = False
    test: Test | None = None
    ranks: bool = False
    permutations: int | None = None

    def testing(
        self, test: Test | None, scale: str = "link", permutations: Any = None
    ) -> ErrorChoice:
        """For a verb that takes a `test`, and may take ranks or `permutations`."""
        if test is not None:
            check_choice("test", test, ("wald", *TESTS))
        if test in TESTS and self.ways:
            raise ContrastError(
                f"test={test!r} rests on the fit's likelihood, and {self.ways[0]} chooses another "
                "error. Keep one of them."
            )
        if permutations is not None:
            whole = is_number(permutations) and 0 <= permutations < 2**40 and not permutations % 1
            if not whole:
                raise ContrastError(
                    "permutations must be a whole number, such as 9999, or 0 for the t "
                    f"distribution; got {brief(permutations)}."
                )
            permutations = int(permutations)
        choice = replace(self, takes_test=True, test=test, permutations=permutations)
        return replace(choice, ranks=scale == "rank")._without_rivals()

    def _without_rivals(self) -> ErrorChoice:
        """Ranks and permutations leave no df, likelihood or named error to choose."""
        if not (self.ranks or self.permutations):
            return self
        asked = "scale='rank'" if self.ranks else "permutations="
        if self.error is not None or self.by_term:
            raise ContrastError(f"{asked} must know the units. In place of error= pass random=.")
        if self.df is not None or self.test in TESTS:
            rival = "df=" if self.df is not None else f"test={self.test!r}"
            raise ContrastError(f"{asked} and {rival} each choose the test. Keep one of them.")
        return self

    @classmethod
    def for_terms(cls, error: Any, use_var: UseVar, random: Random, df: Df) -> ErrorChoice:
        """For a verb that tests several terms."""
        if not isinstance(error, Mapping | None):
            raise ContrastError("error is a dict by term, such as {'variety': 'block:variety'}.")
        return cls(None, use_var, random, df, dict(error or {}))

    def __post_init__(self) -> None:
        named = [*self.by_term.values(), *([] if self.error is None else [self.error])]
        if not all(isinstance(term, str) for term in named):
            raise ContrastError("error must be a term of the model, such as 'block:variety'.")
        check_choice("use_var", self.use_var, ("equal", "unequal"))
        listed = isinstance(self.random, list | tuple) and all(
            isinstance(term, str) for term in self.random
        )
        if not (listed or isinstance(self.random, str | None)):
            raise ContrastError(
                "random must be a term of the model or a list of them, such as 'subject' or "
                "['block', 'block:variety']."
            )
        if isinstance(self.df, str):
            check_choice("df", self.df, ("kenward-roger", "satterthwaite", "bell-mccaffrey"))
            if self.unequal and self.df == "satterthwaite":
                object.__setattr__(self, "welch", True)
                object.__setattr__(self, "df", None)
        elif self.df is not None:
            check_df(self.df)
            object.__setattr__(self, "welch", self.unequal)
        if len(ways := self.ways) > 1:
            raise ContrastError(f"{ways[0]} and {ways[1]} each choose the error. Keep one of them.")

    @property
    def unequal(self) -> bool:
        return self.use_var == "unequal"

    @property
    def random_terms(self) -> list[str]:
        return [self.random] if isinstance(self.random, str) else list(self.random or ())

    @property
    def number(self) -> float | None:
        """The df, if the user gave a number."""
        return None if self.df is None or isinstance(self.df, str) else float(self.df)

    @property
    def ways(self) -> list[str]:
        """The arguments that depart from the source's own error, as a message names them."""
        given = {
            "error=": self.error is not None or bool(self.by_term),
            "use_var='unequal'": self.unequal,
            "random=": bool(self.random),
            f"df={self.df!r}": isinstance(self.df, str),
        }
        return [text for text, used in given.items() if used]

    def refuse(self, reason: str) -> None:
        """Refuse any of `ways`, for a source whose error is settled."""
        if ways := self.ways:
            raise ContrastError(f"{ways[0]} does not apply here. {reason}")


def on_df(estimates: _Estimates, df: float | None) -> _Estimates:
    """The same estimates and covariance, on the df that the user set."""
    if df is None:
        return estimates
    freedom, origin = OneError(df, estimates.freedom.design), estimates.origin.with_set_df(df)
    return replace(estimates, freedom=freedom, origin=origin)
