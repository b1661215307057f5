"""All pairs and Dunnett's test, from a fitted model to `summary_frame()`. Needs R."""

import numpy as np
import statsmodels.formula.api as smf
from harness import faster, megabytes, one_way, r_seconds, seconds, small
from scipy import stats

import smcontrasts as smc


def job(data, family="pairwise"):
    fit = smf.ols("y ~ g", data).fit()
    return lambda: smc.contrasts(fit, "g", family).summary_frame()


for groups, calls, goal in [(100, 1, 10), (20, 10, 1), (5, 100, 0.1)]:
    data = one_way(groups, 8)
    peer = r_seconds(data, "fit <- aov(y ~ g, data)", f"for (i in 1:{calls}) TukeyHSD(fit)") / calls
    faster(f"all pairs of {groups} groups, against R's `TukeyHSD`", seconds(job(data)), peer, goal)

data = one_way(20, 11)
data = data[data.groupby("g").cumcount() < np.repeat(np.resize(np.arange(5, 12), 20), 11)]
control, *treated = (own.to_numpy() for _, own in data.groupby("g")["y"])
peer = seconds(lambda: stats.dunnett(*treated, control=control).confidence_interval(), 3)
faster("Dunnett, 20 levels, against SciPy", seconds(job(data, "control")), peer, 10)
small("all pairs of 1,000 groups, peak memory", megabytes(job(one_way(1000, 5))), 500)
