"""The exact method, from the formula on, beside OLS and beside majorization."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from harness import cheaper, faster, megabytes, seconds, show

import smcontrasts as smc

FORMULA = "y ~ x0 + x1 + x2 + x3 + x4"


def sample(rows):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, 5))).add_prefix("x")
    return data.assign(y=np.exp(data @ [1, -1, 0.5, 0.2, 0] + rng.normal(size=rows)))


def job(data, method="exact"):
    return lambda: smc.PositiveOrthant.from_formula(FORMULA, data).fit(method).summary_frame()


some, many, few = sample(100_000), sample(1_000_000), sample(2000)
ours = seconds(job(some))
cheaper(
    "orthant, 100,000 rows", ours, seconds(lambda: smf.ols(FORMULA, some).fit()), "OLS fits", 50
)
cheaper("orthant, a million rows", seconds(job(many), 3), ours, "times the time", 15)
ratio = megabytes(job(many)) / megabytes(job(some))
show("orthant, a million rows", f"{ratio:.2f} times the memory", ratio <= 10, "at most 10")
faster(
    "exact beside majorization, 2,000 rows",
    seconds(job(few)),
    seconds(job(few, "majorization"), 3),
    20,
)
