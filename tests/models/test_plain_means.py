"""Means with no error, term or factor, and what their notes say."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import smcontrasts as smc
from tests.support import layout, quietly, trial

DATA = trial(4)
RUNS = pd.DataFrame(itertools.product([-1, 1], repeat=3), columns=list("cba"))
RUNS["y"] = [45, 66, 47, 64, 58, 80, 61, 78]


def flat(result):
    return " ".join(str(result).split())


def test_a_saturated_model_has_means_and_no_errors():
    fit = smf.ols("y ~ a * b * c", RUNS).fit()
    cells = smc.means(fit, "a:b")
    frame = cells.summary_frame()
    assert_allclose(frame["estimate"], RUNS.groupby(["a", "b"])["y"].mean())
    assert frame[["std_err", "lower", "upper"]].isna().all(axis=None)
    assert "no standard errors" in flat(cells)
    assert "95%" not in flat(cells)
    assert_allclose(smc.means(cells, "a").estimates, [52.75, 72])
    for verb in (smc.contrasts, smc.anova, smc.breakdown, smc.ordered):
        with pytest.raises(smc.ContrastError, match="no residual degrees of freedom"):
            verb(smc.means(fit, "a"))
    with pytest.raises(smc.ContrastError, match="no residual degrees of freedom"):
        smc.means(fit, "a", df=5)


@pytest.mark.parametrize("kind", ["intervals", "interaction"])
def test_their_plot_claims_no_intervals(kind):
    ax = smc.means(smf.ols("y ~ a * b * c", RUNS).fit(), "a:b").plot(kind=kind)
    assert "Mean y" in (ax.get_xlabel(), ax.get_ylabel())


def test_an_overall_mean_or_slope_needs_no_term():
    data = layout(2)
    fit = smf.ols("y ~ C(a, Sum) * x + C(b, Sum)", data).fit()
    for found, name in [
        (smc.means(fit, slope="x"), "x"),
        (smc.means(fit, at={"x": 0}), "Intercept"),
    ]:
        right = [fit.params[name], fit.bse[name], fit.df_resid, *fit.conf_int().loc[name]]
        assert_allclose(found.summary_frame().loc["overall"], right)
        assert "Averaged over a (3 levels), b (2 levels)" in flat(found)
        assert "overlap" not in flat(found)
        assert [x.get_text() for x in found.plot().get_yticklabels()] == ["overall"]


@pytest.mark.parametrize(
    ("formula", "at"),
    [
        ("x * z", {"x": 4, "z": 1}),
        ("g * h + x", {"g": "b", "h": "v", "x": 2}),
        ("x + event + late", {"x": 3}),
    ],
)
def test_one_prediction_needs_no_factor(formula, at):
    data = DATA.assign(late=1 * (DATA["time"] > 2))
    fit = smf.ols(f"y ~ {formula}", data).fit()
    right = fit.get_prediction(pd.DataFrame([dict(data[["event", "late"]].mean()) | at]))
    found = smc.means(fit, at=at).summary_frame()
    assert_allclose(found[["estimate", "std_err"]], right.summary_frame()[["mean", "mean_se"]])


def test_the_scale_of_averaging_is_named():
    logged = smf.ols("np.log(y) ~ g + h + x", DATA).fit()
    for source in (
        logged,
        smf.poisson("count ~ g + h", DATA).fit(disp=0),
        smc.means(logged, "g:h"),
    ):
        assert "with equal weights, on the log scale." in flat(quietly(smc.contrasts, source, "g"))
    assert "scale" not in flat(smc.means(smf.ols("y ~ a + b", layout()).fit(), "a"))


@pytest.mark.parametrize(
    ("formula", "options", "equal"),
    [
        ("a + b + x", {}, True),
        ("a * x + b", {}, True),
        ("a * b + x", {}, False),
        ("a * x + b", {"at": {"x": "~ b"}}, False),
        ("a * x + b * x + a:b", {"slope": "x"}, True),
        ("a * b * x", {"slope": "x"}, False),
    ],
)
def test_groups_that_the_model_makes_equal_are_explained(formula, options, equal):
    fit = smf.ols(f"y ~ {formula}", layout(3, (4, 6))).fit()
    found = quietly(smc.contrasts, fit, "a", by="b", **options)
    estimates = found.summary_frame()["estimate"]
    assert np.allclose(estimates["b1"], estimates["b2"]) == equal
    assert ("the same at every level of b" in flat(found)) == equal


def test_so_are_equal_slopes_and_simple_effects():
    fit = smf.ols("y ~ a * b + x", layout(3, (4, 6))).fit()
    assert "no interaction of x with a," in flat(smc.means(fit, "a", slope="x"))
    assert "no interaction of x with b," in flat(quietly(smc.anova, fit, by="b"))
