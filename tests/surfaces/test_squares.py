"""Squares that the design cannot tell apart."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smcontrasts as smc

CORNERS = [*itertools.product([-1, 1], repeat=2)]
FORMULA = "y ~ temp * time + I(temp**2)"


def runs(points, jitter=0.0):
    rng = np.random.default_rng(0)
    u, v = (np.array(points) + jitter * rng.normal(size=(len(points), 2))).T
    y = 40 + 0.3 * u + 0.8 * v - 3 * u**2 + 0.2 * rng.normal(size=len(u))
    return pd.DataFrame({"temp": 160 + 10 * u, "time": 40 + 10 * v, "y": y})


@pytest.mark.parametrize("copies", [1, 40])
@pytest.mark.parametrize(
    "verb",
    [
        lambda fit: smc.optimum(fit, "maximum"),
        lambda fit: smc.optimum(fit, "maximum", "time"),
        lambda fit: smc.vertex(fit, at={"time": 40}),
        lambda fit: smc.turning_points(fit),
    ],
)
def test_one_square_on_centre_points_locates_nothing(verb, copies):
    fit = smf.ols(FORMULA, runs((CORNERS + [(0, 0)] * 4) * copies)).fit()
    with pytest.raises(smc.ContrastError, match="cannot tell the square of temp from that of time"):
        verb(fit)


def test_settings_that_were_not_quite_met_are_warned_of():
    fit = smf.ols(FORMULA, runs(CORNERS * 2 + [(0, 0)] * 4, jitter=0.01)).fit()
    with pytest.warns(smc.ContrastWarning, match="can barely tell the square of temp"):
        smc.vertex(fit)


@pytest.mark.parametrize("more", [[(-1, 0), (1, 0), (0, 0), (0, 0)], [(0, -1), (0, 1)] * 2])
def test_a_design_that_separates_them_has_its_vertex(more):
    fit = smf.ols("y ~ temp + time + I(temp**2)", runs(CORNERS + more)).fit()
    right = -fit.params["temp"] / (2 * fit.params["I(temp ** 2)"])
    assert smc.vertex(fit).point["temp"] == pytest.approx(right)
