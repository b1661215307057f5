"""Seeded trials in which no treatment differs, and what a user who heeds the warnings concludes."""

import itertools
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import smcontrasts as smc


def warned(call, *args, **kwargs):
    """The result, and our warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", smc.ContrastWarning)
        result = call(*args, **kwargs)
    return result, [x.message for x in caught if x.category is smc.ContrastWarning]


def codes(call, *args, **kwargs):
    return [x.code for x in warned(call, *args, **kwargs)[1]]


def groups(*sizes):
    return pd.DataFrame({"g": np.repeat([f"g{i:02}" for i in range(len(sizes))], sizes)})


def crossed(levels, blocks, rows=1):
    """Treatments g in blocks b, which are also numbered in `number`."""
    cells = itertools.product(range(levels), range(1, blocks + 1), range(rows))
    return pd.DataFrame(
        [(f"g{i:02}", f"b{j:02}", j) for i, j, _ in cells], columns=["g", "b", "number"]
    )


def normal(data, rng, deviation=1):
    return 20 + deviation * rng.normal(size=len(data))


def by_level(data, name, values):
    return np.asarray(values)[pd.factorize(data[name], sort=True)[0]]


def in_blocks(data, rng, deviation=1):
    return normal(data, rng, deviation) + by_level(data, "b", rng.normal(0, 2, data["b"].nunique()))


def with_a_slip(data, rng):
    values = normal(data, rng)
    values[rng.integers(len(data))] *= 10
    return values


@dataclass(frozen=True)
class Trial:
    data: pd.DataFrame
    draw: Callable = normal
    formula: str = "y ~ g"
    options: dict = field(default_factory=dict)

    def samples(self, count, seed=0):
        rng = np.random.default_rng(seed)
        return (self.data.assign(y=self.draw(self.data, rng)) for _ in range(count))

    def compare(self, fit, **remedy):
        return warned(fit.contrasts, "g", **self.options | remedy)

    def heeded(self, data, fit, warning):
        """The comparison after doing as the warning says; None if it names nothing to do."""
        if warning.remedy:
            return self.compare(fit, **warning.remedy)[0]
        if warning.code == "blocks":
            cured = smf.ols(self.formula.replace("number", "C(number)"), data)
        elif warning.code == "outliers":
            cured = smf.ols(
                self.formula, data.drop(fit.contrasts.diagnose(alpha=0.005).outliers.index)
            )
        elif warning.code == "transform":
            cured = smf.ols(str(warning).split(" Fit ")[1].split("~")[0] + self.formula[1:], data)
        else:
            return None
        return self.compare(cured.fit())[0]

    def rates(self, count, *, heed=False):
        """The share of samples with each warning; and with a rejection, `before` and `after` it."""
        tally = Counter()
        for data in self.samples(count):
            fit = smf.ols(self.formula, data).fit()
            result, doubts = self.compare(fit)
            tally.update({x.code for x in doubts} | ({"any"} if doubts else set()))
            if heed:
                cured = self.heeded(data, fit, doubts[0]) if doubts else None
                tally["before"] += result.pvalues.min() < 0.05
                tally["after"] += (result if cured is None else cured).pvalues.min() < 0.05
        return Counter({name: total / count for name, total in tally.items()})


BLOCKS = "y ~ g + b"
AUGMENTED = pd.concat([crossed(4, 4), crossed(24, 4)[16::5].iloc[:16]], ignore_index=True)
SOUND = {
    "3 groups of 3": Trial(groups(3, 3, 3)),
    "Groups of 30, 6, 6, 6, 6": Trial(groups(30, 6, 6, 6, 6)),
    'Groups of 30, 6, 6, deviations 1, 2, 4, `"unequal"`': Trial(
        groups(30, 6, 6),
        lambda d, rng: normal(d, rng, by_level(d, "g", [1, 2, 4])),
        options={"use_var": "unequal", "adjust": "sidak"},
    ),
    "20 groups of 4, rounded to whole deviations": Trial(
        groups(*[4] * 20), lambda d, rng: normal(d, rng).round()
    ),
    "4 × 3 cells of 2": Trial(crossed(4, 3, 2), formula="y ~ g * b"),
    "10 entries in 4 blocks": Trial(crossed(10, 4), in_blocks, BLOCKS),
    "The same, blocks' deviations 1, 1, 1, 4": Trial(
        crossed(10, 4), lambda d, rng: in_blocks(d, rng, by_level(d, "b", [1, 1, 1, 4])), BLOCKS
    ),
    "4 checks in 4 blocks, and 16 single plots": Trial(
        AUGMENTED, in_blocks, BLOCKS, {"adjust": "sidak"}
    ),
    "5 groups at doses 1 to 4, as a slope": Trial(
        crossed(5, 4), lambda d, rng: normal(d, rng) + d["number"] / 2, "y ~ g + number"
    ),
}

DUNNETT = {"contrast": "control", "control": "g00", "alternative": "greater"}
FAULTY = {
    "Groups of 5, 10, 10, 20; deviations 3, 1, 1, 0.5": Trial(
        groups(5, 10, 10, 20), lambda d, rng: normal(d, rng, by_level(d, "g", [3, 1, 1, 0.5]))
    ),
    "4 treatments in 10 blocks; deviations 4, 1, 1, 1": Trial(
        crossed(4, 10), lambda d, rng: in_blocks(d, rng, by_level(d, "g", [4, 1, 1, 1])), BLOCKS
    ),
    "Log-normal; 30, 6, 6, 6, 6; one-sided Dunnett": Trial(
        groups(30, 6, 6, 6, 6), lambda d, rng: rng.lognormal(0, 1.5, len(d)), options=DUNNETT
    ),
    "Overdispersed counts; the same": Trial(
        groups(30, 6, 6, 6, 6),
        lambda d, rng: rng.negative_binomial(1, 0.2, len(d)),
        options=DUNNETT,
    ),
    "A slipped decimal point; groups of 4, 10, 10": Trial(groups(4, 10, 10), with_a_slip),
    "6 treatments in 5 blocks, fitted as a slope": Trial(
        crossed(6, 5), in_blocks, "y ~ g + number"
    ),
}
