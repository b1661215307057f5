"""The standard region beside a loop over f_test, and the corners beside the fit."""

import itertools

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from harness import cheaper, faster, megabytes, seconds, small

import smcontrasts as smc


def experiment(size, rows):
    rng = np.random.default_rng(size)
    data = pd.DataFrame(rng.uniform(-1, 1, (rows, size))).add_prefix("x")
    formula = f"y ~ ({' + '.join(data)})**2 + " + " + ".join(f"I({x}**2)" for x in data)
    return formula, data.assign(y=0.1 * rng.normal(size=rows) - (data**2).sum(axis=1))


def gradient(point):
    pairs = np.zeros((3, 3))
    for column, (i, j) in enumerate(itertools.combinations(range(3), 2)):
        pairs[i, column], pairs[j, column] = point[j], point[i]
    return np.column_stack([np.zeros(3), np.eye(3), pairs, 2 * np.diag(point)])


fit = smf.ols(*experiment(3, 40)).fit()
points = np.random.default_rng(0).normal(scale=0.05, size=(1_000_000, 3))
loop = seconds(lambda: [fit.f_test(gradient(point)) for point in points[:500]], 3) * 2000
job = "`contains`, a million points in 3 variables"
faster(job, seconds(lambda: smc.vertex(fit).region().contains(points)), loop, 100)
small(job, megabytes(lambda: smc.vertex(fit).region().contains(points)), 300)

formula, data = experiment(10, 200)
fit, fitting = smf.ols(formula, data).fit(), seconds(lambda: smf.ols(formula, data).fit())
assert len(smc.vertex(fit).corners) == 1024
cheaper(
    "1,024 corners in 10 variables", seconds(lambda: smc.vertex(fit).corners), fitting, "fits", 200
)

rng = np.random.default_rng(0)
for size, goal in ((3, 10), (10, 200)):
    names = [f"x{i}" for i in range(size)]
    runs = pd.DataFrame(rng.uniform(-1, 1, (2 * size**2 + 12, size)), columns=names)
    runs["y"] = runs["x0"] - (runs**2).sum(axis=1) + rng.normal(0, 0.2, len(runs))
    formula = f"y ~ ({' + '.join(names)})**2 + {' + '.join(f'I({x}**2)' for x in names)}"
    fitting = seconds(lambda formula=formula, runs=runs: smf.ols(formula, runs).fit())
    fit = smf.ols(formula, runs).fit()

    def best(fit=fit):
        result = smc.optimum(fit, "maximum")
        return result.summary_frame(), result.response_interval

    cheaper(
        f"`optimum` in {size} variables, with its extent and interval",
        seconds(best, 3),
        fitting,
        "fits",
        goal,
    )
    if size == 3:
        result, trials = smc.optimum(fit, "maximum"), rng.uniform(-1, 1, (100_000, 3))
        ours = seconds(lambda result=result, trials=trials: result.contains(trials))
        cheaper("its `contains`, 100,000 points in 3 variables", ours, fitting, "fits", 100)
