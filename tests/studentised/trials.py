"""Seeded samples with no true effect, and how often ranks and permutations find one."""

import numpy as np
import pandas as pd
from scipy import stats

import smcontrasts as smc
from tests.studentised.definitions import groups_fit, ols
from tests.support import quietly

ERRORS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "log-normal": lambda rng, size: rng.lognormal(size=size),
    "outlying": lambda rng, size: rng.normal(size=size) * np.where(rng.random(size) < 0.1, 10, 1),
    "five-point": lambda rng, size: rng.choice(5, size, p=[0.45, 0.25, 0.15, 0.1, 0.05]) + 1.0,
    "zero-heavy": lambda rng, size: rng.lognormal(size=size) * (rng.random(size) < 0.3),
    "Cauchy": lambda rng, size: rng.standard_cauchy(size),
}


def group_fits(sizes, errors, count, spreads=1.0, shifts=0.0):
    rng = np.random.default_rng(23)
    spreads, shifts = (np.broadcast_to(x, len(sizes)) for x in (spreads, shifts))
    for _ in range(count):
        each = zip(sizes, spreads, shifts, strict=True)
        yield groups_fit(
            *(shift + spread * ERRORS[errors](rng, size) for size, spread, shift in each)
        )


def rejections(source, term="g", *, equal=None, **options):
    """By all pairs, a one-sided control, the maximin test and the F test.

    If only the first few levels are `equal`, only their pairs count.
    """
    if options.get("scale") == "rank":  # whose permutations the four tests then share
        asked = {name: options.pop(name, None) for name in ("random",)}
        source = smc.means(source, term, scale="rank", **asked)
    pairs = quietly(smc.contrasts, source, term, **options)
    control = quietly(smc.contrasts, source, term, "control", alternative="greater", **options)
    if equal:
        among = ~pairs.coefficients.iloc[:, equal:].any(axis=1)
        return [
            pairs.pvalues[among].min() < 0.05,
            control.pvalues[: equal - 1].min() < 0.05,
            np.nan,
            np.nan,
        ]
    order = list(pairs.coefficients.columns)
    trend = quietly(smc.ordered, source, term, order=order, **options)
    return (
        np.array([pairs.pvalues.min(), control.pvalues.min(), trend.pvalue, pairs.f_test["pvalue"]])
        < 0.05
    )


def steel_dwass(fit):
    """Whether any pair's own Wilcoxon statistic is beyond the studentized range's 5% point."""
    data = fit.model.data.frame
    samples = [own.to_numpy() for _, own in data.groupby("g")["y"]]
    z = max(abs(stats.ranksums(x, y).statistic) for i, x in enumerate(samples) for y in samples[:i])
    return smc.studentized_range.sf(z * 2**0.5, len(samples), np.inf) < 0.05


def subject_data(sizes, errors, rng, times=3, spreads=1.0, groups=0.0, trend=0.0):
    """Subjects with a random level, in groups that have these `spreads` and means."""
    g = np.repeat(np.arange(len(sizes)), sizes)
    table = ERRORS[errors](rng, (len(g), times)) + rng.normal(size=(len(g), 1))
    table *= np.broadcast_to(spreads, len(sizes))[g, None]
    table += np.broadcast_to(groups, len(sizes))[g, None] + trend * np.arange(times)
    index = pd.MultiIndex.from_product([range(len(g)), range(times)], names=["subject", "time"])
    return pd.DataFrame({"y": table.ravel(), "g": g.repeat(times)}, index).reset_index()


def subject_fits(sizes, errors, count, **options):
    rng = np.random.default_rng(23)
    for _ in range(count):
        data = subject_data(sizes, errors, rng, **options)
        yield smc.RepeatedMeasures(data, "y", "subject", "time", "g" if sizes[1:] else None).fit()


def covariate_fits(sizes, errors, count):
    rng, g = np.random.default_rng(23), np.repeat(np.arange(len(sizes)), sizes)
    for _ in range(count):
        x = rng.lognormal(size=len(g)) + 0.3 * g
        yield ols(
            "y ~ C(g) + x", pd.DataFrame({"g": g, "x": x, "y": 2 * x + ERRORS[errors](rng, len(g))})
        )
