"""Reads patsy's `DesignInfo`."""

from __future__ import annotations

from typing import Any

import numpy as np
import patsy
import patsy.builtins

from smcontrasts.core.levels import plain
from smcontrasts.models.formula.design import Block, Design, LevelOrder, Predictor, order_of

CategoricalBox = type(patsy.builtins.C([]))


def read_patsy(info: patsy.DesignInfo) -> Design:
    """The design that patsy remembers, with its stateful transforms as they were fitted."""
    predictors = {factor: _predictor(about) for factor, about in info.factor_infos.items()}
    blocks, start = [], 0
    for term, subterms in info.term_codings.items():
        for subterm in subterms:
            matrices = subterm.contrast_matrices
            blocks.append(
                Block(
                    term=term.name(),
                    columns=slice(start, start + subterm.num_columns),
                    predictors=tuple(predictors[factor] for factor in subterm.factors),
                    codings=tuple(
                        np.asarray(matrices[factor].matrix, float) if factor in matrices else None
                        for factor in subterm.factors
                    ),
                )
            )
            start += subterm.num_columns
    return Design(tuple(blocks))


def _predictor(about: patsy.FactorInfo) -> Predictor:
    def run(script: str, data: Any) -> tuple[Any, LevelOrder]:
        value = about.factor.eval(about.state | {"eval_code": script}, data)
        if not isinstance(value, CategoricalBox):
            return value, order_of(value)
        return value.data, order_of(value.data) if value.levels is None else LevelOrder(
            value.levels, True
        )

    def lookup(name: str) -> Any:
        environment = about.state.get("eval_env")
        return None if environment is None else environment.namespace.get(name)

    levels = None if about.categories is None else tuple(map(plain, about.categories))
    code = about.factor.name()
    return Predictor(code, levels, about.state.get("eval_code", code), run, lookup)
