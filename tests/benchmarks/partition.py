"""A breakdown, with 5 rows a level, and a table, each beside the fit of its model."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from harness import cheaper, one_way, seconds

import smcontrasts as smc

data = one_way(1000, 5)
for name, rows in (("equal", data), ("unequal", data.drop(data.index[::7]))):
    fitting = seconds(lambda rows=rows: smf.ols("y ~ g", rows).fit(), 3)
    fit = smf.ols("y ~ g", rows).fit()
    ours = seconds(lambda fit=fit: smc.breakdown(fit).summary_frame())
    cheaper(f"breakdown of 1,000 levels, {name} sizes", ours, fitting, "fits", 1)

rng = np.random.default_rng(0)
for rows in (240, 24_000):
    three = pd.DataFrame(
        {x: rng.choice(list("uvwxy"[:n]), rows) for x, n in zip("abc", (4, 3, 2), strict=True)}
    )
    three["y"] = rng.normal(size=rows)
    fitting = seconds(lambda three=three: smf.ols("y ~ a * b * c", three).fit())
    fit = smf.ols("y ~ a * b * c", three).fit()
    for typ in (2, 3):
        ours = seconds(lambda fit=fit, typ=typ: smc.anova(fit, typ).summary_frame())
        cheaper(f"a three-way table of Type {'I' * typ}, {rows:,} rows", ours, fitting, "fits", 1)
