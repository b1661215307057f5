"""The time and the memory of `missing="keep"`.

Run it from the repository's root, as `python -m tests.benchmarks.dropout`. It needs R's mmrm and
emmeans.
"""

import warnings
from functools import partial

import numpy as np

import smcontrasts as smc
from tests.benchmarks.harness import cheaper, faster, megabytes, r_seconds, seconds, small
from tests.variance.longitudinal import as_long, visits


def trial(subjects, count):
    """With dropout, and a twentieth of the other visits missed."""
    rng = np.random.default_rng(0)
    long = as_long(visits(rng, [subjects // 2] * 2, count=count))
    return long[(rng.random(len(long)) > 0.05) | (long["time"] == 0)]


def analysis(data):
    model = smc.RepeatedMeasures(data, "y", "id", "time", "arm", covariates="base")
    return model.fit(missing="keep").contrasts("arm", by="time").summary_frame()


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.ContrastWarning)
    setup = (
        "suppressMessages({library(mmrm); library(emmeans)}); "
        "for (x in c('id', 'arm', 'time')) data[[x]] <- factor(data[[x]])"
    )
    job = (
        "fit <- mmrm(y ~ (arm + base) * time + us(time | id), data, method = 'Kenward-Roger', "
        "vcov = 'Kenward-Roger-Linear'); summary(pairs(emmeans(fit, ~ arm | time)), infer = TRUE)"
    )
    for subjects, count, goal, repeats in [(200, 4, 5, 3), (5000, 10, 1, 1)]:
        data = trial(subjects, count)
        ours = seconds(partial(analysis, data))
        faster(f"{subjects:,} subjects × {count}", ours, r_seconds(data, setup, job, repeats), goal)
    larger = partial(analysis, trial(50_000, 10))
    cheaper("Ten times the subjects", seconds(larger), ours, "times", 10)
    small("The same", megabytes(larger), 10 * megabytes(partial(analysis, data)))
