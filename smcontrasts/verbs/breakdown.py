"""`breakdown`: a sum of squares in single degrees of freedom."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_flags
from smcontrasts.core.request import Request, Weights
from smcontrasts.partition.analysis import BreakdownOptions, break_down
from smcontrasts.partition.result import BreakdownResults
from smcontrasts.simultaneous.adjustments import Adjust
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike


def breakdown(
    source: SourceLike,
    term: str | None = None,
    basis: Any = "oktaba",
    *,
    base: int = 2,
    order: Any = None,
    interaction: bool = False,
    pool: str | Sequence[str] | None = None,
    adjust: Adjust | None = None,
    alpha: float = 0.05,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    error: str | None = None,
    use_var: UseVar = "equal",
    random: Random = None,
    slope: str | None = None,
    degree: int | None = None,
    df: Df = None,
) -> BreakdownResults:
    """Split a term's sum of squares into single degrees of freedom that add up to it.

    Parameters
    ----------
    source, term, by, at, weights, error, df, use_var, random, slope
        As in `means`.
    basis : {"oktaba", "helmert", "poly", "factorial"}, nested lists, or contrasts
        A grouping is written [["a", "b"], ["c", ["d", "e"]]]. Contrasts are as in `contrasts`,
        and get a remainder row if they are too few. For cells, "poly" or a dict from each
        factor to its basis gives main effects and their products. "factorial" takes a 2ᵖ
        factorial or a fraction of one, by default in all the model's two-valued variables.
    base : int
        The base of Oktaba's comparisons.
    order : list, optional
        The levels in the order to use. For products, a dict of such lists by factor.
    interaction : bool
        Split the interaction of "a:b" alone, into products of each factor's rows.
    pool : list of str or "lenth", optional
        The labels of rows to add to the error, chosen before seeing the data. "lenth" takes
        Lenth's pseudo standard error in place of any other.
    adjust : str, optional
        As in `contrasts`. Adds the column `pvalue_adj`.
    degree : int, optional
        For "poly", the highest degree with a row of its own. The others make one remainder.
    alpha : float

    Examples
    --------
    >>> fit = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()
    >>> smc.breakdown(fit, "dose").summary_frame()["sum_sq"].round(1).to_dict()
    {'0.5 vs 1.0': 833.6, '0.5, 1.0 vs 2.0': 1592.9}
    """
    check_flags(interaction=interaction)
    choice = ErrorChoice(error, use_var, random, df)
    options = BreakdownOptions(
        basis, order, alpha, degree, choice.number, base, interaction, pool, adjust
    )
    request = Request(
        term, by, at, weights, interaction, slope, factorial=options.named("factorial")
    )
    read = read_source(source, choice)
    return delivered(break_down(read.cells_to_split(request), options), read)
