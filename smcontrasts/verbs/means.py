"""`means`: a term's marginal means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import check_choice
from smcontrasts.core.link import Scale
from smcontrasts.core.reference import Test
from smcontrasts.core.request import Request, Weights
from smcontrasts.sources.means import Means, means_result
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike


def means(
    source: SourceLike,
    term: str | None = None,
    *,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    error: str | None = None,
    scale: Scale | Literal["rank"] = "link",
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    slope: str | None = None,
    test: Test | None = None,
) -> Means:
    """The marginal means of a term: the model's predictions, averaged over its other factors.

    Parameters
    ----------
    source : fitted model, RepeatedMeasuresResults or Means
    term : str, optional
        A factor by its column name or as in the formula, or "a:b" for cells. By default the
        only factor; with several or none, there is one overall mean.
    by : str or list of str, optional
        Factors within whose levels the analysis is repeated.
    at : dict, optional
        Values for covariates (by default their means over the fitted rows), or levels to keep.
        A formula such as "~ a + b" sets a covariate, in each cell, to its prediction from those
        terms. One that factors determine follows them unasked.
    weights : {"equal", "proportional", "cells", "observed"}
        How the other factors are averaged over: equally, as they occur in all the data, or as they
        occur within each level. "observed" standardises: every fitted row is set to each level in
        turn, and the predictions are averaged on the response's scale.
    error : str, optional
        A term whose mean square and df replace the residual's, as for the whole plots of a
        split plot.
    scale : {"link", "response", "rank"}
        "response" undoes the model's link, and a transform of its response such as a logarithm.
        "rank" gives relative effects, with the medians: the chance that a value of this level
        exceeds one drawn from all levels alike, ties counting half.
    df : float or {"kenward-roger", "satterthwaite", "bell-mccaffrey"}, optional
        A number replaces the degrees of freedom. The first two names are for a MixedLM, which
        takes the first after REML and the second after ML. The third gives a cluster or HC
        covariance, or GEE, the bias-reduced CR2 covariance and each row its own df.
    use_var : {"equal", "unequal"}
        "unequal" gives each group of an OLS fit, or of `Means.from_groups`, its own variance.
    random : str or list of str, optional
        Terms of an OLS fit whose levels are a sample, such as "subject" or "block". A term that
        contains one of them, or is nested in it, is random too.
    slope : str, optional
        A covariate, whose slopes at `at` take the place of the means.
    test : {"wald", "lr", "score"}, optional
        For a GLM or a discrete model: Wald's, the likelihood-ratio or the score test, which the
        intervals invert. By default Wald's, but the score test if the fit is separated.

    Examples
    --------
    >>> fit = smf.ols("length ~ C(dose) * supplement", smc.datasets.load("tooth_growth")).fit()
    >>> smc.means(fit, "dose").estimates.round(3).tolist()
    [10.605, 19.735, 26.1]
    """
    check_choice("scale", scale, ("link", "response", "rank"))
    choice = ErrorChoice(error, use_var, random, df).testing(test, scale)
    request = Request(term, by, at, weights, slope=slope, descriptive=True)
    read = read_source(source, choice)
    return delivered(means_result(read.means(request), "link" if choice.ranks else scale), read)
