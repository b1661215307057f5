"""Seeded longitudinal trials with no effect of the arms."""

import numpy as np
import pandas as pd
from scipy import special

import smcontrasts as smc


def visits(rng, sizes, spreads=1.0, dropout=0.3, count=4, correlation=0.7):
    """AR(1) errors whose deviation triples, and dropout that is likelier after a high value."""
    arm, times = np.repeat(np.arange(len(sizes)), sizes), np.arange(count)
    root = np.linalg.cholesky(correlation ** np.abs(times[:, None] - times))
    scores = rng.normal(size=(len(arm), count)) @ root.T
    base = rng.normal(size=len(arm))
    table = scores * np.linspace(1, 3, count) * np.broadcast_to(spreads, len(sizes))[arm, None]
    table += 0.7 * base[:, None]
    hazard = special.logit(1 - (1 - dropout) ** (1 / (count - 1))) - 0.2
    leaves = rng.random((len(arm), count - 1)) < special.expit(hazard + scores[:, :-1])
    table[:, 1:][leaves.cumsum(axis=1) > 0] = np.nan
    return pd.DataFrame(table, columns=times).assign(arm=arm, base=base)


def as_long(wide):
    long = wide.reset_index(names="id").melt(["id", "arm", "base"], var_name="time", value_name="y")
    return long.dropna().astype({"time": int})


def kept(wide, **options):
    columns = [name for name in wide if name not in ("arm", "base")]
    return smc.RepeatedMeasures.from_wide(wide, columns, between="arm", **options).fit(
        missing="keep"
    )


def rejections(fit, **options):
    """At the last visit; at any visit, as one family; and by the tests of arm and of arm:time."""
    cells = fit.contrasts.means("arm", by="time", **options)
    alone = smc.contrasts(cells).pvalues
    table = fit.contrasts.anova(3, **options).pvalues
    return (
        np.array([alone.iloc[-1], alone.min() * len(alone), table["arm"], table["arm:time"]]) < 0.05
    )
