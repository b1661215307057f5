"""What each kind of error is called, and whom its methods are credited to.

A `Freedom` carries one of these. Summaries and reports take their words from it, so that no method
needs to ask which error it has been given.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple


class Cited(NamedTuple):
    """A phrase, and the works to cite after it, as keys of the reports' list of references."""

    text: str
    works: tuple[str, ...] = ()


TUKEY = Cited("Tukey's method", ("Tukey 1953",))
SCHEFFE = Cited("Scheffé's method", ("Scheffé 1953",))


@dataclass(frozen=True)
class ErrorKind:
    """`df` completes "degrees of freedom ...", unless they are those of one mean square."""

    df: Cited | None = None
    f_test: str = "F test"
    #: What Tukey's method becomes where the pairs do not share one error, and what Scheffé's does.
    tukey: Cited = TUKEY
    scheffe: Cited = SCHEFFE
    #: The errors are the mean squares of several strata, which a table names.
    strata: bool = False
    #: Each contrast has the variance of its own scores, and an F test corrects for sphericity.
    own_scores: bool = False
    #: The groups are too small to weight by their variances, or to estimate rows' correlations.
    small_groups: bool = False
    #: The contrasts' covariance is estimated in full, so the largest of all t's is Hotelling's T.
    in_full: bool = False
    #: What that takes enough of.
    units: str = "clusters"

    def with_methods(self, small_groups: bool, in_full: bool) -> ErrorKind:
        scheffe = HOTELLING.scheffe if in_full else self.scheffe
        return replace(self, small_groups=small_groups, in_full=in_full, scheffe=scheffe)


ONE_ERROR = ErrorKind()
WELCH = ErrorKind(
    Cited("from a variance for each group", ("Welch 1951",)),
    "Welch's F test",
    Cited("the Games-Howell method", ("Games and Howell 1976",)),
    Cited("the Brown-Forsythe method", ("Brown and Forsythe 1974",)),
)
SMALL_GROUPS = ErrorKind(
    Cited(
        "from a variance for each group, reduced where the groups are small",
        ("Box 1954", "Brunner, Dette and Munk 1997"),
    ),
    "Box's F test",
    Cited("Tukey's method on each pair's own df", TUKEY.works),
    WELCH.scheffe,
    small_groups=True,
)
STRATA = ErrorKind(
    Cited("from the mean squares of their strata", ("Satterthwaite 1946",)), strata=True
)
KENWARD_ROGER = ErrorKind(
    Cited("and errors adjusted for small samples", ("Kenward and Roger 1997",))
)
SATTERTHWAITE = ErrorKind(
    Cited("approximated from the variance components", ("Satterthwaite 1946",))
)
HOTELLING = ErrorKind(
    Cited("corrected for any lack of sphericity", ("Greenhouse and Geisser 1959",)),
    "Hotelling's F test",
    scheffe=Cited("Scheffé's method with Hotelling's T", SCHEFFE.works),
    own_scores=True,
    in_full=True,
    units="subjects",
)
OWN_COVARIANCES = ErrorKind(
    Cited("from a covariance for each group", ("Satterthwaite 1946",)),
    "Approximate Hotelling's F test",
    SMALL_GROUPS.tukey,
    HOTELLING.scheffe,
    in_full=True,
    units="subjects",
)
_SCHEFFE_ON_OWN_DF = Cited("Scheffé's method on each contrast's own df", SCHEFFE.works)
RANKS = ErrorKind(
    Cited("from the scatter of the ranks in each group", ("Brunner, Dette and Munk 1997",)),
    "ANOVA-type test",
    SMALL_GROUPS.tukey,
    _SCHEFFE_ON_OWN_DF,
    units="blocks or subjects",
)
_SANDWICH_WORKS = ("Bell and McCaffrey 2002", "Pustejovsky and Tipton 2018")
CR2 = ErrorKind(
    Cited(
        "by Satterthwaite's method, for the bias-reduced cluster covariance CR2", _SANDWICH_WORKS
    ),
    "Approximate Hotelling's F test (HTZ)",
    SMALL_GROUPS.tukey,
    _SCHEFFE_ON_OWN_DF,
)
HC2 = replace(
    CR2, df=Cited("by Satterthwaite's method, for the robust covariance HC2", _SANDWICH_WORKS)
)
