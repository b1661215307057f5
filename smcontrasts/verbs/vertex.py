"""`vertex`: where a fitted quadratic is flat."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from smcontrasts.core.choice import Df, ErrorChoice, Random, UseVar
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import as_list
from smcontrasts.models.fit.reading import read_fit
from smcontrasts.models.means.probe import read_quadratic
from smcontrasts.sources.surface import Surface
from smcontrasts.surfaces.result import VertexResults
from smcontrasts.verbs.inputs import with_df


def vertex(
    source: Any,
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
    at, df, use_var, random
        As in `means`. Other factors are averaged over.

    Examples
    --------
    >>> smc.vertex(smc.datasets.wallace_surface()).point.round(3).to_dict()
    {'y1': 0.888, 'y2': 0.349}
    """
    choice = ErrorChoice(None, use_var, random, df)
    if not isinstance(source, Surface):
        surface = read_quadratic(read_fit(source, df), variables, at, choice)
    elif at is not None or as_list(variables) not in ([], source.variables):
        raise ContrastError("A Surface is taken whole. Leave out variables= and at=.")
    else:
        choice.refuse("A Surface has the covariance that it was given.")
        surface = source._quadratic
    return VertexResults(with_df(surface, choice), alpha, components, critical, coding)
