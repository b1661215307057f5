"""Reads formulaic's `ModelSpec`.

Unlike patsy it does not keep the namespace of the formula's author. Names that the data lack
are sought in the calling frames, and are believed only if they give the fitted design again.
"""

from __future__ import annotations

import copy
import itertools
import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcontrasts.core.arrays import Floats
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.levels import plain
from smcontrasts.models.formula.design import Block, Design, LevelOrder, Predictor, order_of
from smcontrasts.models.formula.frames import caller_namespaces
from smcontrasts.models.formula.syntax import declares_levels, free_names, without_backticks

_MOST_READINGS = 32


def formulaic_readings(spec: Any, frame: Any) -> Iterator[Design]:
    """A design for each way to bind the formula's names."""
    factors = (factor for term in spec.structure for factor in term.term.factors)
    for namespace in bindings(x for f in factors for x in free_names(_code(f)) if x not in frame):
        yield _read(spec, frame, namespace)


def bindings(names: Iterable[str]) -> Iterator[dict[str, Any]]:
    """What `names` may have stood for, the likeliest first.

    The author's own `scale` comes before formulaic's, but the one now in sight may be another's.
    """
    builtin = getattr(sys.modules.get("formulaic.transforms"), "TRANSFORMS", {})
    spaces, choices = [*caller_namespaces(every=True), builtin], {}
    for name in names:
        if found := [space[name] for space in spaces if name in space]:
            choices[name] = list({id(value): value for value in found}.values())
    for values in itertools.islice(itertools.product(*choices.values()), _MOST_READINGS):
        yield dict(zip(choices, values, strict=True))


def _read(spec: Any, frame: Any, namespace: dict[str, Any]) -> Design:
    """The design that formulaic remembers, with its stateful transforms as they were fitted."""
    predictors: dict[str, Predictor] = {}
    blocks, start = [], 0
    for term in spec.structure:
        parts = []
        for scoped in term.scoped_terms:
            for item in scoped.factors:
                if item.factor.expr not in predictors:
                    factor = item.factor.factor
                    predictors[factor.expr] = _predictor(factor, spec, frame, namespace)
            own = tuple(predictors[item.factor.expr] for item in scoped.factors)
            codings = tuple(_coding(x, p, spec) for x, p in zip(scoped.factors, own, strict=True))
            parts.append(
                (
                    own,
                    codings,
                    scoped.scale,
                    math.prod(x.shape[1] for x in codings if x is not None),
                )
            )
        name = ":".join(_code(factor) for factor in term.term.factors)
        for own, codings, scale, count in parts:
            # The numeric factors are in every part of a term, and multiply each alike.
            stop = start + count * len(term.columns) // max(sum(x for *_, x in parts), 1)
            blocks.append(
                Block(name if own else "Intercept", slice(start, stop), own, codings, scale)
            )
            start = stop
    return Design(tuple(blocks))


def _code(factor: Any) -> str:
    """The factor as Python, with Q("odd name") for backticks."""
    if factor.eval_method.value == "lookup" and not factor.expr.isidentifier():
        return f"Q({factor.expr!r})"
    return without_backticks(factor.expr)


def _coding(scoped: Any, predictor: Predictor, spec: Any) -> Floats | None:
    if predictor.levels is None:
        return None
    state = spec.encoder_state[scoped.factor.expr][1]
    if "categories" not in state:  # truth values, which formulaic takes as 0 and 1
        return np.array([[0.0], [1.0]])
    if "contrasts" not in state:
        raise ContrastError(f"The coding of {predictor.code} is unknown. Upgrade formulaic.")
    return np.asarray(state["contrasts"].get_coding_matrix(scoped.reduced), dtype=float)


def _predictor(factor: Any, spec: Any, frame: Any, namespace: Any) -> Predictor:
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    code, is_column = _code(factor), factor.eval_method.value == "lookup"
    categories = spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")
    levels = None if categories is None else tuple(map(plain, categories))
    if is_column and factor.expr in frame and np.asarray(frame[factor.expr][:1]).dtype == bool:
        levels = levels or (False, True)

    def run(script: str, data: Any) -> tuple[Any, LevelOrder]:
        script = factor.expr if script == code else script  # its state is kept under that text
        columns = {name: data[name] for name in data if str(name) in script}
        if isinstance(data, Mapping):  # statsmodels made a frame of the user's dict
            columns = {k: pd.Series(v) if isinstance(v, list) else v for k, v in columns.items()}
        context = LayeredMapping(LayeredMapping(columns, name="data"), namespace, TRANSFORMS)
        if is_column:
            value = columns[factor.expr] if factor.expr in columns else namespace[factor.expr]
        else:
            state = copy.deepcopy(spec.transform_state)
            value = stateful_eval(script, context, None, state, spec)
        value = getattr(value, "__wrapped__", value)
        if isinstance(value, dict):
            value = np.column_stack([x for k, x in value.items() if not str(k).startswith("__")])
        return value, LevelOrder(levels, True) if declares_levels(code) else order_of(value)

    return Predictor(code, levels, code, run, namespace.get)
