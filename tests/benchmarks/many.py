"""Many responses beside limma's `lmFit`, `contrasts.fit` and plain t p-values. Needs R."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import cheaper, faster, megabytes, one_way, r_seconds, seconds, small

import smcontrasts as smc

warnings.simplefilter("ignore", smc.ContrastWarning)  # some responses lack a whole group
rng = np.random.default_rng(0)
samples = one_way(6, 11).assign(x=rng.normal(size=66))
samples = samples[samples.groupby("g").cumcount() < np.repeat([5, 11, 7, 9, 6, 10], 11)]
SETUP = """suppressMessages(library(limma)); Y <- t(as.matrix(data[, -(1:3)]))
X <- model.matrix(~ 0 + g + x, data); K <- combn(6, 2, function(i) (1:7 == i[2]) - (1:7 == i[1]))"""
LIMMA = """f <- contrasts.fit(lmFit(Y, X), K)
p <- 2 * pt(-abs(f$coefficients / f$stdev.unscaled / f$sigma), f$df.residual)"""


def responses(count, missing):
    values = rng.normal(size=(len(samples), count))
    values[rng.random(values.shape) < missing] = np.nan
    return pd.DataFrame(values, samples.index)


def job(table, *arguments):
    return partial(smc.contrasts_many, samples, "g + x", table, "g", *arguments)


for missing, goal in [(0.0, 2), (0.3, 1), (0.05, 1.5)]:
    table = responses(10_000, missing)
    time = seconds(job(table), 7)
    peer = r_seconds(samples.join(table), SETUP, LIMMA, 7)
    faster(f"10,000 responses, {missing:.0%} missing, against limma", time, peer, goal)
large = responses(100_000, 0.05)
cheaper("100,000 responses, 5% missing", seconds(job(large), 3), time, "times the 10,000", 12)
small("100,000 responses, 5% missing", megabytes(job(large)), 250)
dunnett = seconds(job(table.iloc[:, :200], "control"), 1) * 50
print(f"| Dunnett's test for 10,000 responses, 5% missing, scaled from 200 | {dunnett:.0f} s |")
