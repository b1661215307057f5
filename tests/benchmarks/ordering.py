"""A maximin test beside the fit of its model, with 5 rows a level."""

import statsmodels.formula.api as smf
from harness import cheaper, one_way, seconds

import smcontrasts as smc


def run(name, formula, data, term, order=None):
    fitting = seconds(lambda: smf.ols(formula, data).fit(), 3)
    fit = smf.ols(formula, data).fit()
    ours = seconds(lambda: smc.ordered(fit, term, order=order).summary_frame())
    cheaper(name, ours, max(fitting, 0.1), "fits" if fitting > 0.1 else "allowances", 1)


run("maximin, a simple order of 1,000 levels", "y ~ g", one_way(1000, 5), "g")
run("maximin, a control and 200 treatments", "y ~ g", one_way(201, 5), "g", smc.Order.tree("g0000"))
cells = one_way(36, 5)
cells = cells.assign(a=cells.index // 30, b=cells.index // 5 % 6)
run("maximin, a 6 by 6 two-way order", "y ~ C(a) * C(b)", cells, "a:b")
