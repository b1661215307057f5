"""Designs in which no means differ, for simulating error rates.

Each takes a random generator, and gives a source with the arguments of `contrasts`.
"""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.stats.anova import AnovaRM

import smcontrasts as smc


def crossed(**counts):
    levels = [[f"{name}{i:02}" for i in range(count)] for name, count in counts.items()]
    return pd.DataFrame(itertools.product(*levels), columns=list(counts))


def effects(rng, labels, deviation):
    codes, found = pd.factorize(labels)
    return rng.normal(0, deviation, len(found))[codes]


def plots(rng, lost=0, spread=1.5):
    data = crossed(block=4, a=3, b=4).assign(plot=lambda d: d["block"] + d["a"])
    data["y"] = (
        effects(rng, data["block"], 1) + effects(rng, data["plot"], spread) + rng.normal(size=48)
    )
    return data.drop(np.arange(lost) * 5 + 1)


def strata(rng, lost=0, **options):
    fit = smf.ols("y ~ a * b + block + block:a", plots(rng, lost)).fit()
    return fit, {"term": "a", "random": "block", **options}


def mixed_plots(rng, lost=0, spread=1.5):
    fit = smf.mixedlm("y ~ block + a * b", plots(rng, lost, spread), groups="plot").fit()
    return fit, {"term": "a"}


def visits(rng, sizes, times, slope=0.0):
    data = crossed(id=sum(sizes), time=times)
    data["arm"] = np.repeat([f"arm{i}" for i in range(len(sizes))], np.array(sizes) * times)
    data["t"] = data.index % times
    noise = effects(rng, data["id"], 2) + data["t"] * effects(rng, data["id"], slope)
    return data.assign(y=noise + rng.normal(size=len(data)))


def nested(rng):
    fit = smf.ols("y ~ arm * time + id", visits(rng, (3, 3), 3)).fit()
    return fit, {"term": "arm", "random": "id"}


def repeated(rng, sizes, times, term, **options):
    data, between = visits(rng, sizes, times, 1.0), "arm" if len(sizes) > 1 else None
    return smc.RepeatedMeasures(data, "y", "id", "time", between).fit(), {"term": term, **options}


def spherical(rng, subjects, times):
    # Under formulaic, AnovaRM needs the subject's name to sort last.
    data = visits(rng, (subjects,), times).rename(columns={"id": "unit"})
    return AnovaRM(data, "y", "unit", ["time"]).fit(), {}


def slopes(rng):
    data = visits(rng, (3, 4, 6), 5, 0.7)
    data = data[(data.index * 7 % 11 > 1) | (data["t"] == 0)]
    fit = smf.mixedlm("y ~ arm * t", data, groups="id", re_formula="t").fit()
    return fit, {"term": "arm", "at": {"t": 4}}


DESIGNS = {
    "Two arms of 3 subjects, `random=`": nested,
    "Split plot of 12 plots, `random=`": strata,
    "The same, at one subplot level": partial(strata, at={"b": "b00"}),
    "The same, all 12 cells": partial(strata, term="a:b"),
    "The same, 8 of 48 rows lost": partial(strata, lost=8),
    "10 subjects × 4 times, far from sphericity": partial(
        repeated, sizes=[10], times=4, term="time"
    ),
    "Arms of 4, 6, 9 × 4 times: interaction, by Scheffé": partial(
        repeated,
        sizes=[4, 6, 9],
        times=4,
        term="arm:time",
        contrast="interaction",
        adjust="scheffe",
    ),
    "Split plot of 12 plots, MixedLM": mixed_plots,
    "The same, 8 rows lost": partial(mixed_plots, lost=8),
    "The same, plots' variance zero": partial(mixed_plots, lost=8, spread=0.0),
    "Random slopes, arms of 3, 4, 6, a sixth lost": slopes,
}
SOUND = {
    "4 subjects × 3 times": partial(spherical, subjects=4, times=3),
    "7 subjects × 7 times": partial(spherical, subjects=7, times=7),
    "20 subjects × 5 times": partial(spherical, subjects=20, times=5),
}


def rates(design, samples, seed=0):
    """The shares of samples in which the family rejects, the F test rejects, and we warn."""
    rng, outcomes = np.random.default_rng(seed), []
    for _ in range(samples):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            source, options = design(rng)
            result = smc.contrasts(source, **options)
        warned = any(x.category is smc.ContrastWarning for x in caught)
        outcomes.append((result.pvalues.min() < 0.05, result.f_test["pvalue"] < 0.05, warned))
    return np.mean(outcomes, axis=0)
