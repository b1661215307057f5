"""The time of ranks and of permutations.

Run it from the repository's root, as `python -m tests.benchmarks.permutations`. It needs R's coin
and nparcomp.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import smcontrasts as smc
from tests.benchmarks.harness import cheaper, faster, megabytes, r_seconds, seconds, small


def groups(count, size):
    y = np.random.default_rng(0).lognormal(size=count * size)
    return pd.DataFrame({"g": np.resize(list("abcdefghij"[:count]), len(y)), "y": y})


def pairs(fit, **options):
    return smc.contrasts(fit, **options).summary_frame()


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.ContrastWarning)
    coin = (
        "suppressWarnings(pvalue(independence_test(y ~ g, data, xtrafo = mcp_trafo(g = 'Tukey'), "
        "distribution = approximate(9999)), method = 'single-step'))"
    )
    mctp = "mctp(y ~ g, data, type = 'Tukey', asy.method = 'mult.t', info = FALSE)"
    for count, size, goal in [(5, 12, 10), (10, 100, 1)]:
        data, name = groups(count, size), f"{count} groups of {size}"
        fit, setup = smf.ols("y ~ g", data).fit(), "data$g <- factor(data$g); library({})"
        ours = seconds(partial(pairs, fit, permutations=9999))
        faster(f"Means, {name}", ours, r_seconds(data, setup.format("coin"), coin), 1)
        ours = seconds(partial(pairs, fit, scale="rank"))
        faster(f"Ranks, {name}", ours, r_seconds(data, setup.format("nparcomp"), mctp), goal)
    small(
        "Ranks, 99,999 permutations of 1,000 rows",
        megabytes(partial(pairs, fit, scale="rank", permutations=99_999)),
        100,
    )
    fit = smf.ols("y ~ g", groups(5, 200_000)).fit()
    ours = seconds(partial(pairs, fit, scale="rank", permutations=0))
    cheaper(
        "Ranks of a million rows",
        ours,
        seconds(partial(np.argsort, fit.model.endog, kind="stable")),
        "sorts",
        2,
    )
