"""What all pairs of 10 levels cost with score intervals, in fits of the model.

Run it from the repository's root, as `python -m tests.benchmarks.refits`.
"""

import timeit
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Binomial

import smcontrasts as smc
from tests.support import quietly


def seconds(call):
    return min(timeit.repeat(partial(quietly, call), number=1, repeat=7))


def fitted(formula, data):
    return smf.glm(formula, data, family=Binomial()).fit()


for rows, terms, zero in [(x, "C(g)", y) for x in (500, 50_000) for y in (0, 1)] + [
    (500, "C(g) + x", 0)
]:
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(rows) % 10, "x": rng.normal(size=rows)})
    data["y"] = 1 * (rng.random(rows) < 0.3) * (data["g"] >= zero)
    fit, unit = (
        quietly(fitted, f"y ~ {terms}", data),
        seconds(partial(fitted, f"y ~ {terms}", data)),
    )
    wald, score = (seconds(partial(smc.contrasts, fit, "g", test=x)) for x in ("wald", "score"))
    print(
        f"{rows:,} rows, {terms}{', one level without events' if zero else ''}: "
        f"{score / unit:.1f} fits; {1000 * (score - wald):.0f} ms more than Wald's test"
    )
