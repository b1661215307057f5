"""Trials with few clusters, for the level and the power of each kind of test."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import special
from statsmodels.genmod import cov_struct, families

import smcontrasts as smc

FAMILIES = {"normal": families.Gaussian, "binary": families.Binomial, "counts": families.Poisson}


class Trial(NamedTuple):
    """`clusters` has the number in each arm, and their `sizes` repeat in turn.

    The `fit` is "cluster", "weighted" to even them out, a working correlation, or an HC type. `icc`
    is on the scale of the link. If `within`, each cluster has every arm, with an effect for each.
    """

    clusters: list
    sizes: tuple = (10,)
    icc: float = 0.5
    response: str = "normal"
    fit: str = "cluster"
    within: bool = False

    def layout(self):
        arms = len(self.clusters)
        count = self.clusters[0] if self.within else sum(self.clusters)
        cluster = np.repeat(np.arange(count), np.resize(self.sizes, count))
        arm = np.repeat(np.arange(arms), self.clusters)[cluster]
        arm = np.arange(len(cluster)) % arms if self.within else arm
        return pd.DataFrame({"cluster": cluster, "arm": arm})

    def drawn(self, data, rng, shifted=False):
        """`shifted` raises the last arm by 4.5 standard errors of its difference from the first."""
        plots = data.groupby(["cluster", "arm"]).ngroup().to_numpy()
        noise = {"normal": 1.0, "binary": 4.0, "counts": 0.25}[self.response]
        between = noise * self.icc / (1 - self.icc)
        variance = between + noise * (plots.max() + 1) / len(data)
        shift = 4.5 * np.sqrt(variance / self.clusters[0] + variance / self.clusters[-1]) * shifted
        linear = rng.normal(0, np.sqrt(between), len(data))[plots]
        linear += shift * (data["arm"] == len(self.clusters) - 1).to_numpy()
        if self.response == "binary":
            return data.assign(y=rng.binomial(1, special.expit(linear - 0.5)))
        counts = self.response == "counts"
        return data.assign(y=rng.poisson(4 * np.exp(linear)) if counts else rng.normal(linear))

    def fitted(self, data):
        family, options = FAMILIES[self.response](), {"cov_type": self.fit}
        if self.fit in ("Exchangeable", "Independence"):
            structure = getattr(cov_struct, self.fit)()
            return smf.gee("y ~ C(arm)", "cluster", data, family=family, cov_struct=structure).fit()
        if self.fit in ("cluster", "weighted"):
            options = {"cov_type": "cluster", "cov_kwds": {"groups": data["cluster"]}}
        if self.fit == "weighted":
            weights = 1 / np.bincount(data["cluster"])[data["cluster"]]
            return smf.wls("y ~ C(arm)", data, weights=weights).fit(**options)
        if self.response == "normal":
            return smf.ols("y ~ C(arm)", data).fit(**options)
        return smf.glm("y ~ C(arm)", data, family=family).fit(**options)


UNEQUAL = (5, 10, 30)
GRID = {
    "2 × 3": Trial([3] * 2),
    "3 × 4": Trial([4] * 3),
    "4 × 3": Trial([3] * 4),
    "4 × 3, ICC 0": Trial([3] * 4, icc=0),
    "10 × 3": Trial([3] * 10),
    "4 × 8": Trial([8] * 4),
    "3, 10 and 10": Trial([3, 10, 10]),
    "2 × 3 of 5, 10, 30 rows, ICC 0.8": Trial([3] * 2, UNEQUAL, 0.8),
    "4 × 3 of 5, 10, 30 rows, ICC 0.8": Trial([3] * 4, UNEQUAL, 0.8),
    "3 × 6 of 5, 10, 30 rows, ICC 0.8": Trial([6] * 3, UNEQUAL, 0.8),
    "4 × 3 of 5, 10, 30 rows, ICC 0": Trial([3] * 4, UNEQUAL, 0),
    "2 × 3 of 5, 5, 50 rows": Trial([3] * 2, (5, 5, 50)),
    "2 × 3 of 5, 5, 50 rows, exchangeable GEE": Trial([3] * 2, (5, 5, 50), fit="Exchangeable"),
    "2 × 3 of 5, 5, 50 rows, weighted": Trial([3] * 2, (5, 5, 50), fit="weighted"),
    "4 × 3 of 5, 10, 30 rows, ICC 0.8, weighted": Trial([3] * 4, UNEQUAL, 0.8, fit="weighted"),
    "2 × 3, binary, ICC 0.1": Trial([3] * 2, (30,), 0.1, "binary"),
    "4 × 3, binary, ICC 0.1": Trial([3] * 4, (30,), 0.1, "binary"),
    "3 × 4, counts": Trial([4] * 3, response="counts"),
    "4 × 3, independent GEE, counts": Trial([3] * 4, response="counts", fit="Independence"),
    "2 × 3 of 5, 10, 30 rows, exchangeable GEE": Trial([3] * 2, UNEQUAL, fit="Exchangeable"),
    "3 × 4, exchangeable GEE, binary, ICC 0.1": Trial(
        [4] * 3, (20,), 0.1, "binary", "Exchangeable"
    ),
    "4 arms within each of 6 clusters": Trial([6] * 4, (12,), within=True),
    "3 groups of 4 rows, HC1": Trial([4] * 3, (1,), 0, fit="HC1"),
}
#: Near where the default begins to warn.
EDGE = {
    "2 × 10": Trial([10] * 2),
    "2 × 20": Trial([20] * 2),
    "4 × 15": Trial([15] * 4),
    "4 × 25": Trial([25] * 4),
    "3 groups of 10 rows, HC0": Trial([10] * 3, (1,), 0, fit="HC0"),
    "3 groups of 4 rows, HC3": Trial([4] * 3, (1,), 0, fit="HC3"),
    "3 groups of 15 rows, HC3": Trial([15] * 3, (1,), 0, fit="HC3"),
    "3 groups of 15 rows, binary, HC0": Trial([15] * 3, (1,), 0, "binary", "HC0"),
}


def outcomes(fit, method="maximin", **options):
    """Whether all pairs, a control, a trend and the F test reject, and whether a verb warns.

    What is refused, or has no test, does not reject.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            means = smc.means(fit, "arm", **options)
            pairs = smc.contrasts(means)
            control = smc.contrasts(means, None, "control", alternative="greater")
            trend = smc.ordered(means, method=method)
        except smc.ContrastError:
            return [False] * 5
    pvalues = pairs.pvalues.min(), control.pvalues.min(), trend.pvalue, pairs.f_test["pvalue"]
    warned = any(getattr(x.message, "code", "") == "clusters" for x in caught)
    return [*np.less(pvalues, 0.05), warned]


def rates(trial, samples, shifted=False, **options):
    """The share of seeded samples with each of those outcomes."""
    rng, data = np.random.default_rng(0), trial.layout()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # statsmodels' own
        fits = (trial.fitted(trial.drawn(data, rng, shifted)) for _ in range(samples))
        return np.mean([outcomes(fit, **options) for fit in fits], axis=0)
