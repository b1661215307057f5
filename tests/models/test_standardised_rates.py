"""The error rate and coverage of standardised risk differences, in simulated trials.

The trials are fitted all at once, by a calculation that the first ties to the package's.
Run this file as a module for the table in docs/means.md.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.genmod.families import Binomial

import smcontrasts as smc


def trials(arms, size, effect, count):
    """A covariate has 1.5 logits to its standard deviation. The last arm adds `effect`."""
    rng, arm = np.random.default_rng(0), np.repeat(np.arange(arms), size)
    x = rng.normal(size=(count, len(arm)))
    y = 1.0 * (rng.logistic(size=x.shape) < 1.5 * x - 0.5 + effect * (arm == arms - 1))
    events = y.reshape(count, arms, size).sum(axis=2)
    usual = ((events > 0) & (events < size)).all(axis=1)
    x, y = x[usual], y[usual]
    design = np.dstack([np.broadcast_to(np.eye(arms)[arm], (*x.shape, arms)), x])
    turned, beta = design.transpose(0, 2, 1), np.zeros((len(x), arms + 1, 1))
    for _ in range(9):
        chances = special.expit(design @ beta)
        covariance = np.linalg.inv(turned @ (design * chances * (1 - chances)))
        beta = beta + covariance @ (turned @ (y[..., None] - chances))
    chances = special.expit(beta[:, :arms] + beta[:, arms:] * x[:, None])
    slopes = chances * (1 - chances)
    jacobian = np.dstack([slopes.mean(2)[..., None] * np.eye(arms), (slopes * x[:, None]).mean(2)])
    pairs = np.array(
        [np.eye(arms)[j] - np.eye(arms)[i] for i in range(arms) for j in range(i + 1, arms)]
    )
    rows = pairs @ jacobian
    estimates, errors = chances.mean(2) @ pairs.T, np.sqrt(np.sum(rows @ covariance * rows, 2))
    fit = smf.logit("y ~ C(arm) + x", pd.DataFrame({"arm": arm, "x": x[0], "y": y[0]})).fit(disp=0)
    result = smc.contrasts(fit, weights="observed")
    own = result.summary_frame()[["estimate", "std_err"]]
    assert_allclose(own.T, [estimates[0], errors[0]], 1e-6, 1e-9)

    def covered(values):
        gain = np.mean(
            special.expit(1.5 * values - 0.5 + effect) - special.expit(1.5 * values - 0.5), -1
        )
        misses = np.abs(estimates - gain[..., None] * pairs[:, -1]) / errors
        return np.mean(misses.max(axis=1) < result.critical_value)

    return covered(x), covered(stats.norm.ppf((np.arange(9999) + 0.5) / 9999))


@pytest.mark.parametrize("arms", [2, 4])
@pytest.mark.parametrize("effect", [0, 1])
def test_arms_of_a_hundred_keep_the_error_rate(arms, effect):
    of_rows, of_population = trials(arms, 100, effect, 2000)
    assert 0.935 < of_rows < 0.965
    assert 0.935 < of_population < 0.965


def score_rate(arms, size, count):
    rng, data = np.random.default_rng(0), pd.DataFrame({"arm": np.repeat(np.arange(arms), size)})
    rejected = 0
    for _ in range(count):
        data["x"] = rng.normal(size=len(data))
        data["y"] = 1 * (rng.logistic(size=len(data)) < 1.5 * data["x"] - 0.5)
        fit = smf.glm("y ~ C(arm) + x", data, family=Binomial()).fit()
        rejected += smc.contrasts(fit, weights="observed", test="score").pvalues.min() < 0.05
    return rejected / count


if __name__ == "__main__":
    for arms in (2, 4):
        print(arms, "of 20, by the score test:", score_rate(arms, 20, 1000), flush=True)
        for size in (20, 50, 100):
            null, shifted = (trials(arms, size, effect, 10_000) for effect in (0, 1))
            print(arms, size, np.round([1 - null[0], *shifted], 3))
