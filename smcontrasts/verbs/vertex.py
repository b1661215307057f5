"""`vertex`: where a fitted quadratic is flat."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.sources.reading import delivered, read_source
from smcontrasts.sources.source import SourceLike
from smcontrasts.surfaces.result import VertexResults


def vertex(
    source: SourceLike,
    variables: str | Sequence[str] | None = None,
    *,
    alpha: float = 0.05,
    components: Any = "canonical",
    critical: Literal["scheffe", "bonferroni"] | None = None,
    coding: Mapping[str, tuple[float, float]] | None = None,
    at: Mapping[str, Any] | None = None,
    df: Df = None,
    use_var: UseVar = "equal",
    random: Random = None,
    error: str | None = None,
) -> VertexResults:
    """The vertex of a fitted quadratic, with confidence regions for it.

    Parameters
    ----------
    source : fitted model or Surface
    variables : list of str, optional
        By default the covariates in which the model curves, unless `at` fixes them.
    alpha : float
    components : {"canonical", "axes"} or matrix
        The combinations of the gradient that the intersection region tests. A matrix has a row
        for each, in the units of `coding`.
    critical : {"scheffe", "bonferroni"}, optional
        Scheffé's by default. Bonferroni's is for components chosen before seeing the data.
    coding : dict, optional
        A (centre, step) for each variable, for the canonical analysis. Points stay in the
        data's units.
    at, df, use_var, random, error
        As in `means`. Other factors are averaged over.

    Examples
    --------
    >>> smc.vertex(smc.datasets.wallace_surface()).point.round(3).to_dict()
    {'y1': 0.888, 'y2': 0.349}
    """
    read = read_source(source, ErrorChoice(error, use_var, random, df))
    surface = read.surface(variables, at)
    return delivered(VertexResults(surface, alpha, components, critical, coding), read)
