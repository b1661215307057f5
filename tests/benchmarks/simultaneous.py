"""From a fitted model to `summary_frame()`, beside the peers. Needs R with multcomp."""

from functools import partial

import numpy as np
import statsmodels.formula.api as smf
from harness import faster, megabytes, one_way, r_seconds, seconds, small
from statsmodels.stats.multicomp import pairwise_tukeyhsd

import smcontrasts as smc


def job(data, family="pairwise"):
    fit = smf.ols("y ~ g", data).fit()
    return lambda: smc.contrasts(fit, "g", family).summary_frame()


data = one_way(100, 8)
peer = r_seconds(data, "fit <- aov(y ~ g, data)", "TukeyHSD(fit)")
faster("all pairs of 100 groups, against R's `TukeyHSD`", seconds(job(data)), peer, 10)
for groups, repeats, goal in [(50, 1, 300), (5, 5, 25)]:
    data = one_way(groups, 8)
    peer = seconds(partial(pairwise_tukeyhsd, data["y"], data["g"]), repeats)
    faster(
        f"all pairs of {groups} groups, against `pairwise_tukeyhsd`", seconds(job(data)), peer, goal
    )
equal = one_way(20, 8)
unequal = one_way(20, 25)
unequal = unequal[unequal.groupby("g").cumcount() < np.repeat(np.arange(25, 5, -1), 25)]
for name, data in [("equal", equal), ("unequal", unequal)]:
    setup = "suppressMessages(library(multcomp)); fit <- aov(y ~ g, data)"
    peer = r_seconds(data, setup, "x <- glht(fit, mcp(g = 'Dunnett')); summary(x); confint(x)")
    faster(
        f"Dunnett for 20 {name} groups, against multcomp", seconds(job(data, "control")), peer, 100
    )
small("all pairs of 1,000 groups, peak memory", megabytes(job(one_way(1000, 5))), 500)

for count in (5, 10, 20):
    fit = smf.ols("y ~ g", one_way(count + 1, 5)).fit()
    time = seconds(lambda fit=fit: fit.contrasts("g", "consecutive").summary_frame(), 1)
    print(f"| max-t by simulation, {count} consecutive contrasts | {time:.1f} s | | |")
