"""`ordered`: a test against an ordered alternative."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_choice
from smcontrasts.core.reference import Test
from smcontrasts.core.request import Request, Weights
from smcontrasts.ordering.analysis import Direction, Method, test_order
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike


def ordered(
    source: SourceLike,
    term: str | None = None,
    method: Method | Any = "maximin",
    *,
    order: Any = None,
    alternative: Direction = "increasing",
    alpha: float = 0.05,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    error: str | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    slope: str | None = None,
    test: Test | None = None,
    scale: Literal["link", "rank"] = "link",
    permutations: int | None = None,
) -> OrderedResults:
    """Test equal means against means that follow an order.

    Parameters
    ----------
    source, term, by, at, weights, error, df, use_var, random, slope, test
        As in `means`. A score test is taken at equal means.
    method : {"maximin", "linear-2-4", "linear-2", "linear", "williams", "bartholomew"}
        Or a contrast of your own, as coefficients or a dict.
    order : list, str or Order, optional
        The levels from lowest to highest, inequalities such as "ctrl <= a, ctrl <= b", or an
        `Order`. By default the means rise with the levels of each factor in the term, which
        text levels with no declared order do not allow.
    alternative : {"increasing", "decreasing", "two-sided"}
        The order as stated, the order with every inequality reversed, or either.
    alpha : float
    scale : {"link", "rank"}
        "rank" tests the order of the relative effects.
    permutations : int, optional
        As in `contrasts`.

    Examples
    --------
    >>> fit = smf.ols("breaks ~ wool + tension", smc.datasets.load("warp_breaks")).fit()
    >>> test = smc.ordered(fit, "tension", order=["L", "M", "H"], alternative="decreasing")
    >>> round(test.statistic, 3)
    -3.802
    """
    check_choice("scale", scale, ("link", "rank"))
    read = read_source(
        source, ErrorChoice(error, use_var, random, df).testing(test, scale, permutations)
    )
    means = read.means(Request(term, by, at, weights, slope=slope))
    result = test_order(means, method, order=order, alternative=alternative, alpha=alpha)
    return delivered(result, read)
