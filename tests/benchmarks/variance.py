"""Kenward-Roger df, and Games-Howell."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from harness import cheaper, faster, r_seconds, seconds
from scipy import stats

import smcontrasts as smc

rng = np.random.default_rng(0)


def visits(subjects):
    ids = np.repeat(np.arange(subjects), 5)
    data = pd.DataFrame({"id": ids, "arm": np.array(list("abc"))[ids % 3]})
    data["time"] = np.resize([f"t{i}" for i in range(5)], len(ids))
    return data.assign(y=rng.normal(size=subjects)[ids] + rng.normal(size=len(ids)))


def fitted(data):
    return smf.mixedlm("y ~ arm * time", data, groups="id").fit()


def kenward_roger(data):
    fit = fitted(data)
    return seconds(lambda: smc.contrasts(fit, "arm").summary_frame())


data = visits(2000)
ours = kenward_roger(data)
cheaper("Kenward-Roger, 2,000 subjects × 5", ours, seconds(lambda: fitted(data), 3), "fits", 0.5)
cheaper(
    "Kenward-Roger, 20,000 subjects × 5", kenward_roger(visits(20_000)), ours, "times the time", 10
)
data = visits(500)
setup = "suppressMessages(library(emmeans)); fit <- lme4::lmer(y ~ arm * time + (1 | id), data)"
job = (
    "suppressMessages(summary(pairs(emmeans(fit, ~arm, lmer.df = 'kenward-roger')), infer = TRUE))"
)
faster(
    "Kenward-Roger, 500 subjects, against emmeans",
    kenward_roger(data),
    r_seconds(data, setup, job),
    20,
)

samples = [rng.normal(0, rng.uniform(0.5, 3), rng.integers(5, 30)) for _ in range(100)]
labels = np.repeat([f"g{i:03}" for i in range(100)], list(map(len, samples)))
fit = smf.ols("y ~ g", pd.DataFrame({"g": labels, "y": np.concatenate(samples)})).fit()
peer = seconds(lambda: stats.tukey_hsd(*samples[:6], equal_var=False).confidence_interval(), 1)
ours = seconds(lambda: smc.contrasts(fit, use_var="unequal").summary_frame())
faster("Games-Howell on 100 groups, against SciPy", ours, peer * 100**2 / 6**2, 100)
