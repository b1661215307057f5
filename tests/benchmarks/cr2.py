"""The time and the memory of `df="bell-mccaffrey"`, and the cost of the default's check.

Run it from the repository's root, as `python -m tests.benchmarks.cr2`. It needs R's clubSandwich.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.genmod import cov_struct, families

import smcontrasts as smc
from tests.benchmarks.harness import cheaper, faster, megabytes, r_seconds, seconds, small

POISSON = {"family": families.Poisson()}


def trial(count, size):
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(count), size)
    data = pd.DataFrame({"cluster": cluster, "arm": np.array(list("abcde"))[cluster % 5]})
    data["x"] = rng.normal(size=len(data))
    linear = 0.3 * (rng.normal(size=count)[cluster] + data["x"])
    return data.assign(y=rng.normal(linear), events=rng.poisson(np.exp(linear)))


def by_cluster(model, data):
    return model.fit(cov_type="cluster", cov_kwds={"groups": data["cluster"]})


def ols(data):
    return by_cluster(smf.ols("y ~ arm + x", data), data)


def poisson(data):
    return by_cluster(smf.glm("events ~ arm + x", data, **POISSON), data)


def gee(data):
    structure = cov_struct.Exchangeable()
    return smf.gee("events ~ arm + x", "cluster", data, cov_struct=structure, **POISSON).fit()


def pairs(fit, df="bell-mccaffrey"):
    return smc.contrasts(fit, "arm", adjust="none", df=df).f_test


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.ContrastWarning)
    data = trial(50, 200)
    job = (
        "v <- vcovCR(fit, data$cluster, 'CR2'); coef_test(fit, v); "
        "Wald_test(fit, constrain_zero(2:5), v)"
    )
    for fitting, call in [(ols, "lm(y ~ arm + x,"), (poisson, "glm(events ~ arm + x, poisson,")]:
        peer = r_seconds(data, f"library(clubSandwich); fit <- {call} data)", job)
        ours = seconds(partial(pairs, fitting(data)))
        faster(f"CR2 of {fitting.__name__}, 50 clusters of 200", ours, peer, 5)
    for fitting in (ols, poisson, gee):
        many, few = (seconds(partial(pairs, fitting(trial(x, 200))), 3) for x in (800, 50))
        cheaper(f"{fitting.__name__}, 800 clusters of 200", many, few, "times 50 clusters", 20)
    small("gee, 10 clusters of 20,000", megabytes(partial(pairs, gee(trial(10, 20_000)))), 200)
    data = trial(2000, 100)
    ours, unit = seconds(partial(pairs, ols(data), None)), seconds(partial(ols, data))
    cheaper("The default with its check, 2,000 clusters of 100", ours, unit, "fits", 1)
