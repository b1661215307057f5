"""Small binomial and count trials, and how often a test rejects on them."""

import functools
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.genmod import families

import smcontrasts as smc
from tests.support import quietly


def binomial(events, sizes=50, link=None):
    """A fit to a row for each group g."""
    data = pd.DataFrame({"g": range(len(events)), "hits": events})
    data["misses"] = np.asarray(sizes) - data["hits"]
    family = families.Binomial(link)
    return quietly(smf.glm("hits + misses ~ C(g)", data, family=family).fit)


def rejections(fit, **options):
    """By all pairs, a one-sided control, a trend and the test of the term."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", smc.ContrastWarning)
        means = smc.means(fit, "g", **options)
        pairs = smc.contrasts(means)
        control = smc.contrasts(means, None, "control", alternative="greater")
        pvalues = pairs.pvalues.min(), control.pvalues.min(), smc.ordered(means).pvalue
        return np.less([*pvalues, pairs.f_test["pvalue"]], 0.05)


@functools.cache
def _of_events(events, sizes, test):
    if sum(events) in (0, sum(sizes)):
        return np.zeros(4, bool)
    return rejections(binomial(events, sizes), test=test)


def binomial_rates(sizes, chances, samples, test=None):
    draws = np.random.default_rng(0).binomial(sizes, chances, (samples, len(sizes))).tolist()
    return np.mean([_of_events(tuple(x), tuple(sizes), test) for x in draws], axis=0)


def overdispersed_samples(sizes, mean, dispersion, samples):
    rng, data = np.random.default_rng(0), pd.DataFrame({"g": np.repeat(range(len(sizes)), sizes)})
    for _ in range(samples):
        means = mean
        if dispersion > 1:
            means = rng.gamma(mean / (dispersion - 1), dispersion - 1, len(data))
        if (counts := rng.poisson(means, len(data))).any():
            yield smf.glm("y ~ C(g)", data.assign(y=counts), family=families.Poisson())


def is_warned_of(fit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        smc.means(fit, "g", test="wald")
    return any(getattr(x.message, "code", "") == "dispersion" for x in caught)
