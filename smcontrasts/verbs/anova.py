"""`anova`: the analysis of variance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.entry import check_order
from smcontrasts.core.errors import check_choice, check_flags, check_probability
from smcontrasts.core.reference import Test
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike
from smcontrasts.term_tests.result import AnovaResults
from smcontrasts.term_tests.table import read_type


def anova(
    source: SourceLike,
    typ: Literal[1, 2, 3, "I", "II", "III"] = 2,
    *,
    by: str | Sequence[str] | None = None,
    lack_of_fit: bool = False,
    alpha: float = 0.05,
    error: Mapping[str, str] | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    order: Sequence[str] | None = None,
    test: Test | None = None,
    scale: Literal["link", "rank"] = "link",
    permutations: int | None = None,
) -> AnovaResults:
    """The F test of each term, against the error that belongs to it, with effect sizes.

    Parameters
    ----------
    source : fitted model, RepeatedMeasuresResults or Means
    typ : {2, 1, 3}
        Each term is adjusted for all that do not contain it (2), or for those before it (1), or is
        judged by its unweighted marginal means (3). No type depends on the coding.
    by : str or list of str, optional
        Factors within whose levels the other terms are tested: simple effects.
    lack_of_fit : bool
        Split the residual into "Lack of fit" and the "Pure error" of replicates.
    alpha : float
        For the intervals of the effect sizes.
    error : dict, optional
        For a term, the term that is its error. `random` needs no such matching.
    df, use_var, random, test
        As in `means`.
    order : list of str, optional
        For Type I, the order in which terms enter. Any that are left out follow.
    scale : {"link", "rank"}
        "rank" tests the relative effects of the cells, by the ANOVA-type statistic.
    permutations : int, optional
        As in `contrasts`.

    Examples
    --------
    >>> fit = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()
    >>> smc.anova(fit).summary_frame()["F"].round(2).dropna().to_dict()
    {'C(dose)': 92.0, 'supplement': 15.57, 'C(dose):supplement': 4.11}
    """
    check_probability("alpha", alpha)
    check_flags(lack_of_fit=lack_of_fit)
    number = read_type(typ)
    check_order(order, number)
    check_choice("scale", scale, ("link", "rank"))
    choice = ErrorChoice.for_terms(error, use_var, random, df).testing(test, scale, permutations)
    read = read_source(source, choice)
    table = read.table(number, by, lack_of_fit=lack_of_fit, order=order)
    return delivered(AnovaResults(table, number, alpha), read)
