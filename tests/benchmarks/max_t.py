"""Max-t families beside multcomp's `summary` and `confint`, on groups of 5 to 11. Needs R."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from harness import faster, r_seconds, seconds, show

import smcontrasts as smc


def groups(count, across=1):
    rng, cells = np.random.default_rng(count), np.arange(count * across)
    cells = np.repeat(cells, rng.integers(5, 12, len(cells)))
    data = pd.DataFrame(
        {"a": cells // across, "b": cells % across, "g": [f"g{i:04}" for i in cells]}
    )
    return data.assign(**{name: rng.normal(size=len(data)) for name in "xzy"})


def race(name, data, goal, formula="y ~ C(a)", term="a", covariates="", **options):
    """multcomp gets the same rows, on a model of the cells' means."""
    fit = smf.ols(formula + covariates, data).fit()
    ours = seconds(lambda: smc.contrasts(fit, term, **options).summary_frame(), 3)
    rows = smc.contrasts(fit, term, **options).coefficients.to_numpy()
    if "by" in options:
        rows = np.kron(np.eye(data["a"].nunique()), rows[: len(rows) // data["a"].nunique()])
    rows = np.pad(rows, ((0, 0), (0, covariates.count("+"))))
    entries = ",\n".join(f"{x:.12g}" for x in rows.ravel())
    side = "greater" if options["contrast"] == "williams" else "two.sided"
    setup = (
        f"suppressMessages(library(multcomp)); fit <- lm(y ~ 0 + g{covariates}, data); "
        f"K <- matrix(c({entries}), {len(rows)}, byrow = TRUE)"
    )
    job = f"x <- glht(fit, K, alternative = '{side}'); suppressWarnings({{summary(x); confint(x)}})"
    faster(name, ours, r_seconds(data, setup, job, 1 if len(rows) > 15 else 3), goal)


race("consecutive, 21 levels", groups(21), 100, contrast="consecutive")
race("deviation, 20 levels", groups(20), 20, contrast="deviation")
race("Williams, 8 levels", groups(8), 10, contrast="williams")
race("Dunnett, 20 levels", groups(20), 100, contrast="control")
race(
    "Dunnett, 20 levels, two covariates", groups(20), 10, covariates=" + x + z", contrast="control"
)
race("Dunnett, 5 levels, two covariates", groups(5), 1, covariates=" + x + z", contrast="control")
race("polynomials, 6 levels", groups(6), 1, contrast="poly")
race("Helmert, 12 levels", groups(12), 1, contrast="helmert")
race(
    "consecutive, 12 levels, a covariate", groups(12), 1, covariates=" + x", contrast="consecutive"
)
race(
    "a joint family, pairs of 4 in 3 groups",
    groups(3, 4),
    1,
    "y ~ C(a) * C(b)",
    "b",
    contrast="pairwise",
    by="a",
    joint=True,
)
race("Williams, 8 levels, a covariate", groups(8), 1, covariates=" + x", contrast="williams")
race("deviation, 4 levels", groups(4), 1, contrast="deviation")
race("a 3 × 3 interaction", groups(3, 3), 1, "y ~ C(a) * C(b)", "a:b", contrast="interaction")
race("a 5 × 5 interaction", groups(5, 5), 1, "y ~ C(a) * C(b)", "a:b", contrast="interaction")

data = groups(200)
for family, covariates in [
    ("consecutive", ""),
    ("deviation", ""),
    ("williams", ""),
    ("control", " + x + z"),
]:
    fit = smf.ols(f"y ~ C(a){covariates}", data).fit()
    time = seconds(
        lambda fit=fit, family=family: smc.contrasts(fit, "a", family).summary_frame(), 3
    )
    show(f"{family}{covariates}, 200 levels", f"{time:.2f} s", time < 2, "under 2 s")

fit = smf.ols("y ~ C(a)", groups(1000)).fit()
for family in ("consecutive", "deviation", "williams"):
    time = seconds(lambda family=family: smc.contrasts(fit, "a", family).summary_frame(), 1)
    print(f"| {family}, 1,000 levels | {time:.1f} s |", flush=True)
