"""The tables of docs/ranks.md: error rates, power and coverage of ranks and permutations.

Run it from the repository's root, as `python -m tests.benchmarks.rank_rates`.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import smcontrasts as smc
from tests.benchmarks.counts import marked, named
from tests.studentised.trials import (
    covariate_fits,
    group_fits,
    rejections,
    steel_dwass,
    subject_fits,
)
from tests.support import quietly

SAMPLES = int(sys.argv[1]) if sys.argv[1:] else 2000
UNEQUAL, MIXED = [30, 6, 6, 6, 6], [10, 10, 20, 20]
METHODS = {
    "ranks": {"scale": "rank", "permutations": 499},
    "ranks, t": {"scale": "rank", "permutations": 0},
    "means": {"permutations": 499},
    "means, unequal": {"permutations": 499, "use_var": "unequal"},
}


def groups(sizes, errors, note="", **options):
    return f"{named(sizes)}, {errors}{note}", partial(group_fits, sizes, errors, **options)


SHAPES = [groups(UNEQUAL, x) for x in ("log-normal", "outlying", "five-point", "zero-heavy")]
SPREADS = [
    groups(MIXED, "normal", ", spreads 3, 3, 1, 1", spreads=[3, 3, 1, 1]),
    groups(MIXED, "normal", ", spreads 1, 1, 3, 3", spreads=[1, 1, 3, 3]),
]
FAR = [
    groups(UNEQUAL, "log-normal", ", the last far away", shifts=[0, 0, 0, 0, 99]),
    groups([6] * 3, "normal", ", the last far away", shifts=[0, 0, 99]),
    groups([4] * 3, "normal", ", the last far away", shifts=[0, 0, 99]),
]
BLOCKS = "8 blocks of 4, log-normal", partial(subject_fits, [8], "log-normal", times=4)
SUBJECTS = (
    "6 and 12 subjects, spreads 2, 1",
    partial(subject_fits, [6, 12], "normal", spreads=[2, 1]),
)
COVARIATE = (
    "30, 6, 6, 6, 6, log-normal, a covariate",
    partial(covariate_fits, UNEQUAL, "log-normal"),
)
MANY = groups([3] * 10, "log-normal")
CASES = [(x, "ranks") for x in [*SHAPES, *SPREADS, *FAR, MANY, BLOCKS, SUBJECTS]]
CASES += [(x, "means") for x in [SHAPES[0], SHAPES[3], FAR[0], COVARIATE]]
CASES += [(x, "means, unequal") for x in [SHAPES[0], SPREADS[0], FAR[0]]]
CASES += [(x, "ranks, t") for x in [SHAPES[0], SHAPES[3], SPREADS[0], MANY, BLOCKS]]


def error_rates(case):
    (name, fits), method = case
    shifts = fits.keywords.get("shifts")
    options = {"equal": shifts and len(shifts) - 1, "term": "time" if name == BLOCKS[0] else "g"}
    rates = np.mean(
        [rejections(fit, **options, **METHODS[method]) for fit in fits(SAMPLES)], axis=0
    )
    return [method, name, *("" if np.isnan(x) else marked(x) for x in rates)]


def interaction(options):
    """Of groups and times, where both have large effects that add."""
    fits = subject_fits([6, 12], "normal", SAMPLES, groups=[-1, 1], trend=1.0)
    rate = np.mean(
        [quietly(smc.anova, x, **METHODS[options]).pvalues.iloc[-1] < 0.05 for x in fits]
    )
    return [options, "the interaction of 6 and 12 subjects with 3 times", "", "", "", marked(rate)]


def power(case):
    sizes, errors, shift = case
    found = []
    for fit in group_fits(sizes, errors, SAMPLES, shifts=[0] * (len(sizes) - 1) + [shift]):
        pvalues = [quietly(smc.contrasts, fit, **x).pvalues.min() for x in (METHODS["ranks"], {})]
        found.append([pvalues[0] < 0.05, steel_dwass(fit), pvalues[1] < 0.05])
    return [
        f"{named(sizes)}, {errors}",
        f"{shift:g}",
        *map("{:.0%}".format, np.mean(found, axis=0)),
    ]


def coverage(case):
    size, shift = case
    true, covered = stats.norm.cdf(shift / 2**0.5) - 0.5, []
    for fit in group_fits([size] * 2, "normal", SAMPLES, shifts=[0, shift]):
        lower, upper = quietly(smc.contrasts, fit, **METHODS["ranks"]).conf_int().iloc[0]
        covered.append(lower <= true <= upper)
    return [f"2 of {size}", f"{true:.2f}", f"{np.mean(covered):.1%}"]


if __name__ == "__main__":
    powers = [([12] * 5, "outlying", 1.8), ([12] * 5, "log-normal", 1.6), ([12] * 5, "Cauchy", 3)]
    powers += [([6] * 4, "outlying", 3), ([12] * 5, "normal", 1.3)]
    with ProcessPoolExecutor() as pool:
        tables = [pool.map(power, powers), pool.map(error_rates, CASES)]
        tables += [pool.map(interaction, ["ranks", "means"])]
        for rows in [*tables, pool.map(coverage, [(10, 1), (10, 2), (30, 2)])]:
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)
