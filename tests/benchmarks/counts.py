"""The tables of docs/counts.md: error rates and power on small binomial groups, and on counts.

Run it from the repository's root, as `python -m tests.benchmarks.counts`.
"""

import functools
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import smcontrasts as smc
from tests.likelihood.trials import (
    binomial,
    binomial_rates,
    is_warned_of,
    overdispersed_samples,
    rejections,
)
from tests.support import quietly

SAMPLES = 2000
BINOMIAL = [([size] * 4, chance) for size in (10, 20, 50) for chance in (0.05, 0.2, 0.5)]
BINOMIAL += [([10, 10], 0.5), ([10] * 10, 0.3), ([50, 10, 10, 10], 0.05), ([50, 10, 10, 10], 0.3)]
COUNTS = [([5] * 4, 4, 1), ([30] * 4, 0.2, 1), ([5] * 4, 4, 2), ([5] * 4, 4, 4), ([5] * 4, 20, 4)]
COUNTS += [([10] * 4, 1, 4), ([3] * 10, 4, 2), ([30, 6, 6, 6, 6], 4, 4)]


def marked(rate):
    return f"{rate:.1%}" if round(rate, 3) <= 0.065 else f"**{rate:.1%}**"


def named(sizes):
    return f"{len(sizes)} of {sizes[0]}" if len(set(sizes)) == 1 else ", ".join(map(str, sizes))


def proportions(case):
    sizes, chance = case
    default = binomial_rates(sizes, chance, SAMPLES)
    others = [binomial_rates(sizes, chance, SAMPLES, test).max() for test in ("score", "lr")]
    return [named(sizes), f"{chance:g}", *map(marked, [*default, *others])]


def counts(case):
    models = list(overdispersed_samples(*case, SAMPLES // 2))
    plain = [quietly(model.fit) for model in models]
    rates = [np.mean([rejections(fit)[0] for fit in plain])]
    rates += list(np.mean([rejections(quietly(x.fit, scale="X2")) for x in models], axis=0))
    warned = f"{np.mean(list(map(is_warned_of, plain))):.1%}"
    return [named(case[0]), *map(str, case[1:]), warned, *map(marked, rates)]


def after_the_remedy(sizes, chance):
    """Of the one-sided control, for a user who does as a warning of rare events says."""

    @functools.cache
    def rejects(events):
        call = partial(
            smc.contrasts, binomial(events, sizes), "g", "control", alternative="greater"
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = call()
        if any(getattr(x.message, "code", "") == "rare-events" for x in caught):
            result = call(test="lr")
        return result.pvalues.min() < 0.05

    draws = np.random.default_rng(0).binomial(sizes, chance, (SAMPLES, len(sizes))).tolist()
    return np.mean([any(events) and rejects(tuple(events)) for events in draws])


if __name__ == "__main__":
    print(f"Power for 0.1 against 0.9: {binomial_rates([10, 10], [0.1, 0.9], SAMPLES)[0]:.1%}")
    print(f"Rare events, after the remedy: {after_the_remedy((50, 10, 10, 10), 0.05):.1%}")
    with ProcessPoolExecutor() as pool:
        for rows in (pool.map(counts, COUNTS), pool.map(proportions, BINOMIAL)):
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)
