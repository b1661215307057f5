"""`diagnose`: all the checks of a model's assumptions."""

from __future__ import annotations

from collections.abc import Mapping

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_probability
from smcontrasts.diagnosis.examination import examine_all
from smcontrasts.diagnosis.result import DiagnosisResults
from smcontrasts.sources.reading import read_source
from smcontrasts.sources.source import SourceLike


def diagnose(
    source: SourceLike,
    *,
    alpha: float = 0.05,
    error: str | Mapping[str, str] | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
) -> DiagnosisResults:
    """Every check that applies to a model, with the outlying rows and a plot of the residuals.

    What the checks find is in the result, and is not also warned of.

    Parameters
    ----------
    source : fitted model, RepeatedMeasuresResults, or Means from `Means.from_groups`
    alpha : float
        The level at which each test is flagged, and that of Box and Cox's interval.
    error, df, use_var, random
        As in `means` or `anova`. What the analysis would not assume is not checked.

    Examples
    --------
    >>> data = smc.datasets.load("plant_growth")
    >>> data.loc[12, "weight"] *= 10
    >>> smc.diagnose(smf.ols("weight ~ group", data).fit()).outliers.index.tolist()
    [12]
    """
    check_probability("alpha", alpha)
    if isinstance(error, Mapping):
        choice = ErrorChoice.for_terms(error, use_var, random, df)
    else:
        choice = ErrorChoice(error, use_var, random, df)
    read = read_source(source, choice, checked=False)
    return DiagnosisResults(read.origin, *examine_all(source, read, alpha), alpha)
