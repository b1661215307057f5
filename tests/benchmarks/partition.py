"""A breakdown beside the fit of its model, with 5 rows a level."""

import statsmodels.formula.api as smf
from harness import cheaper, one_way, seconds

import smcontrasts as smc

data = one_way(1000, 5)
for name, rows in (("equal", data), ("unequal", data.drop(data.index[::7]))):
    fitting = seconds(lambda rows=rows: smf.ols("y ~ g", rows).fit(), 3)
    fit = smf.ols("y ~ g", rows).fit()
    ours = seconds(lambda fit=fit: smc.breakdown(fit).summary_frame())
    cheaper(f"breakdown of 1,000 levels, {name} sizes", ours, fitting, "fits", 1)
