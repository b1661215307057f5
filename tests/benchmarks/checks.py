"""What the checks add to a call, and what `diagnose` costs beside the fit."""

import statistics
import time
from unittest import mock

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from harness import cheaper, seconds, show

import smcontrasts as smc
from smcontrasts.checks import residual


def trial(levels, blocks, rows):
    rng, size = np.random.default_rng(0), levels * blocks * rows
    g, b = np.arange(size) % levels, np.arange(size) // levels % blocks
    data = pd.DataFrame(
        {"g": pd.Categorical(g), "b": pd.Categorical(b), "x": rng.normal(size=size)}
    )
    return data.assign(y=50 + g / levels + b / blocks + data["x"] + rng.normal(size=size))


def added(job, repeats):
    """The time in the checks, over that in the rest of the call."""
    checks, spent, shares = residual._chief_doubt, [], []

    def timed(*args, **kwargs):
        start = time.perf_counter()
        caveats = checks(*args, **kwargs)
        spent.append(time.perf_counter() - start)
        return caveats

    with mock.patch.object(residual, "_chief_doubt", timed):
        for _ in range(repeats):
            spent.clear()
            shares.append(1 / (seconds(job, 1) / sum(spent) - 1))
    return statistics.median(shares)


for name, formula, data, repeats in [
    ("5 groups of 6", "y ~ g", trial(5, 1, 6), 21),
    ("20 entries in 4 blocks", "y ~ g + b + x", trial(20, 4, 1), 21),
    ("a million rows", "y ~ g + b + x", trial(10, 4, 25_000), 5),
]:
    fit = smf.ols(formula, data).fit()
    for verb, job in [
        ("contrasts", lambda f=fit: f.contrasts("g")),
        ("anova", fit.contrasts.anova),
    ]:
        share = added(job, repeats)
        show(f"the checks in {verb}, {name}", f"{share:.0%} more", share < 0.2, "under 20%")

fitting = seconds(lambda: smf.ols(formula, data).fit(), 3)
cheaper("diagnose, a million rows", seconds(lambda: smc.diagnose(fit), 3), fitting, "fits", 1)
