"""Many rows, and the import."""

import statistics
import subprocess
import sys

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from harness import cheaper, megabytes, seconds, small

import smcontrasts as smc

rng = np.random.default_rng(0)
rows = 1_000_000
large = pd.DataFrame({"x": rng.normal(size=rows), "y": rng.normal(size=rows)})
large["a"], large["b"] = (pd.Categorical(rng.choice(list(x), rows)) for x in ("uvwxyz", "pqr"))
for kind, frame in (("Categorical", large), ("text", large.astype({"a": str, "b": str}))):
    fitting = seconds(lambda frame=frame: smf.ols("y ~ a * b + x", frame).fit(), 3)
    fit = smf.ols("y ~ a * b + x", frame).fit()

    def job(fit=fit):
        return smc.contrasts(fit, "a").summary_frame()

    cheaper(f"a million rows, {kind} factors", seconds(job), fitting, "fits", 0.2)
    small(f"a million rows, {kind} factors", megabytes(job), round(fit.model.exog.nbytes / 1e6))

SCRIPT = (
    "from time import perf_counter as now; a = now(); import statsmodels.formula.api; b = now(); "
    "import smcontrasts; print(b - a, now() - b)"
)
runs = [subprocess.check_output([sys.executable, "-c", SCRIPT]).split() for _ in range(5)]
theirs, ours = (statistics.median(map(float, column)) for column in zip(*runs, strict=True))
cheaper("the import", ours, theirs, "imports of `statsmodels.formula.api`", 0.1)
