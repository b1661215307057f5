"""The tables of docs/repeated.md: error rates under dropout, and how often the checks warn.

Run it from the repository's root, as `python -m tests.benchmarks.dropout_rates`.
"""

import contextlib
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import statsmodels.formula.api as smf

import smcontrasts as smc
from tests.benchmarks.counts import marked
from tests.support import quietly
from tests.variance.longitudinal import as_long, kept, rejections, visits

SAMPLES = int(sys.argv[1]) if sys.argv[1:] else 2000
COMPLETE, UNEQUAL = {"dropout": 1e-9}, {"use_var": "unequal"}
CASES = [
    ("15 an arm, dropout", {"sizes": [15, 15]}, None, {}),
    ("50 an arm, dropout", {"sizes": [50, 50]}, None, {}),
    ("15 an arm, dropout, a covariate", {"sizes": [15, 15]}, "base", {}),
    ("8 an arm, dropout", {"sizes": [8, 8]}, None, {}),
    ("15 an arm, dropout, 8 visits", {"sizes": [15, 15], "count": 8}, None, {}),
    ("6 and 18; deviations 2, 1", {"sizes": [6, 18], "spreads": [2, 1]} | COMPLETE, None, {}),
    ("The same, `use_var`", {"sizes": [6, 18], "spreads": [2, 1]} | COMPLETE, None, UNEQUAL),
    ("6 and 18; 1, 2; `use_var`", {"sizes": [6, 18], "spreads": [1, 2]} | COMPLETE, None, UNEQUAL),
    ("15 and 45; 2, 1; dropout; `use_var`", {"sizes": [15, 45], "spreads": [2, 1]}, None, UNEQUAL),
]


def is_warned(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return any(getattr(x.message, "code", "") == "covariance" for x in caught)


def error_rates(case):
    name, design, covariates, options = case
    rng, found, warned = np.random.default_rng(24), [], []
    for _ in range(SAMPLES):
        with contextlib.suppress(smc.ContrastError):
            fit = kept(visits(rng, **design), covariates=covariates)
            found.append(quietly(rejections, fit, **options))
            warned.append(not options and is_warned(partial(fit.contrasts.means, "arm")))
    shares = [f"{x:.1%}" for x in (np.mean(warned), 1 - len(found) / SAMPLES)]
    return [name, *map(marked, np.mean(found, axis=0)), *shares]


def mixed_warnings(case):
    size, errors = case
    rng, warned = np.random.default_rng(24), []
    for _ in range(SAMPLES // 5):
        long = as_long(visits(rng, [size, size]))
        if errors != "growing":
            draw = rng.normal if errors == "normal" else partial(rng.standard_t, 5)
            long["y"] = draw(size=2 * size)[long["id"]] + draw(size=len(long))
        fit = quietly(smf.mixedlm("y ~ C(arm) * C(time)", long, groups="id").fit)
        warned.append(is_warned(partial(fit.contrasts.means, "arm")))
    return [f"{size} an arm, {errors}", f"{np.mean(warned):.1%}"]


if __name__ == "__main__":
    mixed = [(size, errors) for size in (8, 15, 50) for errors in ("normal", "t", "growing")]
    with ProcessPoolExecutor() as pool:
        for rows in (pool.map(error_rates, CASES), pool.map(mixed_warnings, mixed)):
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)
