"""Groups with unequal variances and few rows, for the level and the power of each kind of test."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import smcontrasts as smc


class Design(NamedTuple):
    """The deviations run evenly from `first` to `last`, unless only the first is `alone`."""

    sizes: list
    first: float = 1
    last: float = 1
    others: str = ""
    alone: bool = False

    @property
    def deviations(self):
        count = len(self.sizes)
        evenly = np.linspace(self.first, self.last, count)
        return np.r_[self.first, np.full(count - 1, self.last)] if self.alone else evenly


GRID = {
    "2 groups, of 3 and 12; deviations 2, 1": Design([3, 12], 2),
    "3 of 3; 4, 1, 1": Design([3] * 3, 4, alone=True),
    "3, 12, 12, 12; 4, 1, 1, 1": Design([3, 12, 12, 12], 4, alone=True),
    "5, 10, 10, 20; 3 to 0.5 †": Design([5, 10, 10, 20], 3, 0.5),
    "6, 3, 3, 3, 3; 1 to 3": Design([6, 3, 3, 3, 3], 1, 3),
    "5 of 8; 1 to 3 †": Design([8] * 5, 1, 3),
    "10 of 4; equal": Design([4] * 10),
    "10 of 8; 1 to 4": Design([8] * 10, 1, 4),
    "10 of 12; 1 to 3 †": Design([12] * 10, 1, 3),
    "16, and 19 of 4; 1 to 3": Design([16] + [4] * 19, 1, 3),
    "60 of 3; 1 to 3": Design([3] * 60, 1, 3),
    "60 of 5; 1, then all 4": Design([5] * 60, 1, 4, alone=True),
    "3 in 3 blocks; 4, 1, 1": Design([3] * 3, 4, others="+ C(block)", alone=True),
    "4 in 10 blocks; 3 to 0.5 †": Design([10] * 4, 3, 0.5, "+ C(block)"),
    "10 in 4 blocks; equal": Design([4] * 10, others="+ C(block)"),
    "10 in 4 blocks; 1 to 3": Design([4] * 10, 1, 3, "+ C(block)"),
    "30 in 3 blocks; equal": Design([3] * 30, others="+ C(block)"),
    "6, 3, 3, 3, 3 and a covariate; 1 to 3": Design([6, 3, 3, 3, 3], 1, 3, "+ x"),
}


def rates(design, samples, *, shifted=False, known=False, method="maximin"):
    """How often all pairs, a one-sided control, a trend and the F test reject.

    `shifted` raises the last mean by 4.5 standard errors of its difference from the first. `known`
    gives least squares the true ratios of the variances, as a yardstick for the power.
    """
    rng, sizes, deviations = np.random.default_rng(0), np.array(design.sizes), design.deviations
    groups = np.repeat(np.arange(len(sizes)), sizes)
    data = pd.DataFrame({"g": groups, "x": np.sin(np.arange(len(groups))), "y": 0.0})
    data["block"] = data.groupby("g").cumcount()
    shift = (
        4.5 * np.hypot(*(deviations / np.sqrt(sizes))[[0, -1]]) * (groups == groups[-1]) * shifted
    )
    formula, outcomes = f"y ~ C(g) {design.others}", []
    for _ in range(samples):
        drawn = data.assign(y=rng.normal(shift, deviations[groups]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", smc.ContrastWarning)
            if known:
                means = smc.means(
                    smf.wls(formula, drawn, weights=deviations[groups] ** -2.0).fit(), "g"
                )
            else:
                means = smc.means(smf.ols(formula, drawn).fit(), "g", use_var="unequal")
            pairs = smc.contrasts(means)
            others = (
                smc.contrasts(means, None, "control", alternative="greater"),
                smc.ordered(means, method=method),
            )
        pvalues = pairs.pvalues.min(), others[0].pvalues.min(), others[1].pvalue
        outcomes.append([*pvalues, pairs.f_test["pvalue"]])
    return np.mean(np.less(outcomes, 0.05), axis=0)
