"""`contrasts`: a family of contrasts, judged simultaneously."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict, get_args, overload

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import ContrastError, check_choice
from smcontrasts.core.link import ContrastScale
from smcontrasts.core.means import MeanSet
from smcontrasts.core.reference import Test
from smcontrasts.core.request import Request, Weights
from smcontrasts.ordering.analysis import METHODS, Direction, Method, check_single, test_order
from smcontrasts.ordering.result import OrderedResults
from smcontrasts.partition.bases import OKTABA_FAMILY
from smcontrasts.simultaneous.adjustments import LARGEST_T, Adjust
from smcontrasts.simultaneous.analysis import Options, check_not_misspelt, compare
from smcontrasts.simultaneous.inference import Alternative
from smcontrasts.simultaneous.products import is_by_factor
from smcontrasts.simultaneous.result import ContrastResults
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Options(TypedDict, total=False):
    """The keywords of `contrasts`, for its overloads."""

    adjust: Adjust | None
    alternative: Alternative | Direction | None
    alpha: float
    control: Any
    order: Any
    by: str | Sequence[str] | None
    at: Mapping[str, Any] | None
    weights: Weights
    error: str | None
    scale: ContrastScale
    df: Df
    use_var: UseVar
    random: Random
    slope: str | None
    value: Any
    margin: Any
    joint: bool
    test: Test | None
    permutations: int | None


@overload
def contrasts(
    source: SourceLike, term: str | None, contrast: Method, **options: Unpack[_Options]
) -> OrderedResults: ...
@overload
def contrasts(
    source: SourceLike, term: str | None = None, *, contrast: Method, **options: Unpack[_Options]
) -> OrderedResults: ...
@overload
def contrasts(
    source: SourceLike,
    term: str | None = None,
    contrast: Any = "pairwise",
    **options: Unpack[_Options],
) -> ContrastResults: ...
def contrasts(
    source: SourceLike,
    term: str | None = None,
    contrast: Any = "pairwise",
    *,
    adjust: Adjust | None = None,
    alternative: Alternative | Direction | None = None,
    alpha: float = 0.05,
    control: Any = None,
    order: Any = None,
    by: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    weights: Weights = "equal",
    error: str | None = None,
    scale: ContrastScale = "link",
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    slope: str | None = None,
    value: Any = None,
    margin: Any = None,
    joint: bool = False,
    test: Test | None = None,
    permutations: int | None = None,
) -> ContrastResults | OrderedResults:
    """Simultaneous tests and intervals for contrasts of a term's means.

    Parameters
    ----------
    source, term, by, at, weights, error, df, use_var, random, slope, test
        As in `means`. Each `by` group is a family of its own, unless they are `joint`.
    contrast : str, array, DataFrame or dict
        A family ("pairwise", "control", "consecutive", "deviation", "helmert", "poly",
        "oktaba", "interaction", or the "means" themselves), an ordered test's name (as in
        `ordered`), a dict from each factor of cells to its family, or your own contrasts: a
        string such as "(b + c)/2 - a", coefficients, a DataFrame with a column for each level,
        or a dict from a name to a string, a sequence or {level: coefficient}.
    adjust : str, optional
        "scheffe" (the default for your own contrasts), "tukey" (for "pairwise"), "max-t" or
        "dunnett" (for the other families), "step-down", "bonferroni" (with `margin`), "sidak",
        "holm", "fdr_bh" or "none". Small groups with their own variances default to "sidak".
    alternative : {"two-sided", "greater", "less"}, optional
        Two-sided by default; an ordered test defaults to "increasing".
    alpha : float
        The family's error rate.
    control : level, optional
        The level that "control" compares the others with; by default the first.
    order : list, optional
        The levels in the order to use. Coefficients given by position follow it.
    scale : {"link", "response", "difference", "rank"}
        "response" gives ratios for a log link or a logged response, and odds ratios for a logit.
        "difference" compares the back-transformed means, by the delta method. With a link and
        weights="observed", the default gives differences of the standardised risks or rates, and
        "response" their ratios. "rank" compares relative effects, as in `means`.
    value : float, or one for each row, optional
        The null value: by default 0, or 1 for ratios. With a one-sided `alternative` it gives a
        test of non-inferiority.
    margin : float or (low, high), optional
        Test equivalence, by two one-sided tests: `reject` says that a contrast is within `margin`
        of `value`. For ratios it is a factor, such as 1.25.
    joint : bool
        Make one family of all the `by` groups. The default adjustment is then "max-t".
    permutations : int, optional
        Judge the t statistics against so many seeded permutations, or against all if there are no
        more. By default 9,999 for ranks where the design allows, and otherwise 0, which is the t
        distribution.

    Returns
    -------
    ContrastResults, or OrderedResults for an ordered test

    Examples
    --------
    >>> fit = smf.ols("weight ~ group", smc.datasets.load("plant_growth")).fit()
    >>> smc.contrasts(fit).pvalues.round(4).to_dict()
    {'trt1 - ctrl': 0.3909, 'trt2 - ctrl': 0.198, 'trt2 - trt1': 0.012}
    """
    check_choice("scale", scale, get_args(ContrastScale))
    welch = isinstance(adjust, str) and adjust in LARGEST_T
    choice = ErrorChoice(error, use_var, random, df, welch=welch).testing(test, scale, permutations)
    scale = "link" if choice.ranks else scale  # the source gives the ranks, which have no link
    name = contrast if isinstance(contrast, str) else None
    request = Request(term, by, at, weights, name == "interaction", slope)
    in_units = margin is not None or value is not None
    request = replace(request, absolute=name == "means", in_units=in_units)
    options = Options(adjust, alternative, alpha, control, order, scale, value, margin, joint)
    read = read_source(source, choice)
    means = read.means(request)
    if name in METHODS:
        return delivered(_ordered(means, contrast, options), read)
    partial = isinstance(contrast, Mapping) and len(contrast) < len(means.factors)
    if weights != "equal" and partial and is_by_factor(contrast, means.split()[0]):
        raise ContrastError(
            "weights= is for the factors outside the term. Leave those that have no family in "
            "contrast= out of the term."
        )
    observed = read.observed(request, back=scale != "link")
    return delivered(compare(means, named_family(contrast, means), options, observed), read)


def _ordered(means: MeanSet, method: str, options: Options) -> OrderedResults:
    check_single(method, options)
    if options.scale == "difference":
        means = means.back_transformed()
    elif means.origin.link_for(options.scale, ratios=False):
        raise ContrastError("An ordered test is made on the link scale. Leave out scale=.")
    elif options.scale == "response" and means.origin.standardised:
        raise ContrastError("An ordered test is made on differences, not ratios. Leave out scale=.")
    alternative = "increasing" if options.alternative is None else options.alternative
    means = means.with_origin(means.origin.on_scale(options.scale))
    return test_order(
        means, method, order=options.order, alternative=alternative, alpha=options.alpha
    )


def named_family(contrast: Any, found: MeanSet) -> Any:
    """`contrast`, with the one family that `simultaneous` does not hold looked up."""
    check_not_misspelt(contrast, found, [*METHODS, "oktaba"])
    return OKTABA_FAMILY if isinstance(contrast, str) and contrast == "oktaba" else contrast
