"""Covariates that follow factors, or the terms that `at` names."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import smcontrasts as smc
from tests.support import layout, quietly, trial

DATA = trial(3)
CURVED = smf.ols("y ~ g * x + h + z + I(x**2)", DATA).fit()


def visits(seed=1):
    """Two arms that cannot differ before treatment."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(range(12), 3), "time": ["base", "w1", "w2"] * 12})
    data = data.assign(arm=1 * (data["id"] >= 6), post=1 * (data["time"] != "base"))
    data = data.assign(age=rng.integers(20, 70, 12)[data["id"]], x=rng.uniform(0, 4, 36))
    noise = rng.normal(size=12)[data["id"]] + rng.normal(size=36)
    return data.assign(y=2 * data["post"] * data["arm"] - (data["x"] - 2) ** 2 + noise)


VISITS = visits()
CELLS = VISITS.drop_duplicates(["time", "arm"]).sort_values(["time", "arm"])


@pytest.mark.parametrize("kind", [int, float, bool])
@pytest.mark.parametrize("times", [["base", "w1", "w2"], ["base", "w2"]])
def test_a_column_that_a_factor_sets_follows_it(kind, times):
    data, cells = (x[x["time"].isin(times)].astype({"post": kind}) for x in (VISITS, CELLS))
    fit = smf.ols("y ~ time + post:arm", data).fit()
    right = fit.predict(cells).to_numpy()
    assert_allclose(smc.means(fit, "arm", by="time", random=[]).estimates, right)
    assert_allclose(smc.means(fit, "arm", at={"time": "w2"}, random=[]).estimates, right[-2:])


def test_the_summary_says_so_and_a_number_holds_the_covariate():
    fit = smf.mixedlm("y ~ time + post:arm", VISITS, groups="id").fit()
    found = smc.contrasts(fit, "arm", at={"time": "w2"})
    assert_allclose(found.summary_frame()["estimate"], fit.params["post:arm"], rtol=1e-4)
    assert "post has one value at each level of time" in str(found)
    assert "may depend on time" in " ".join(str(smc.contrasts(fit, "arm")).split())
    held = smc.contrasts(fit, "arm", at={"time": "w2", "post": 2 / 3}).summary_frame()
    assert_allclose(held["estimate"], found.summary_frame()["estimate"] * 2 / 3)


def test_slopes_surfaces_and_simple_effects_follow_too():
    fit = smf.ols("y ~ time + post:x + I(x**2)", VISITS).fit()
    linear, square = fit.params["post:x"], fit.params["I(x ** 2)"]
    slopes = smc.means(fit, "time", slope="x", at={"x": 1}).estimates
    assert_allclose(slopes, 2 * square + linear * np.array([0, 1, 1]))
    best = quietly(smc.optimum, fit, "maximum", at={"time": "w2"})
    assert best.point.to_dict() == pytest.approx({"x": -linear / (2 * square)})
    with pytest.raises(smc.ContrastError, match="time interacts with the variables"):
        smc.optimum(fit, "maximum")
    fit = smf.ols("y ~ time + post:arm", VISITS).fit()
    for typ in (1, 2, 3):
        table = smc.anova(fit, typ, by="time")
        assert_allclose(table.pvalues, [np.nan, *[fit.pvalues["post:arm"]] * 2])
        assert "fixes that effect at zero" in " ".join(str(table).split())
    right = fit.f_test("time[T.w1] = 0, time[T.w2] = 0").pvalue
    assert smc.anova(fit, 3).pvalues["time"] == pytest.approx(right)


def test_a_covariate_of_cells_that_are_no_term_is_adjusted_for():
    data = layout(1, a=4, b=3)
    data["x"] = data.groupby(["a", "b"])["x"].transform("first")
    fit = smf.ols("y ~ a + b + x", data).fit()
    assert_allclose(np.diff(smc.means(fit, "b").estimates)[0], fit.params["b[T.b2]"])


def test_a_covariate_that_cannot_be_adjusted_for_is_warned_of():
    fit = quietly(smf.ols("y ~ C(arm) + time + age + C(id)", VISITS).fit)
    with pytest.warns(smc.ContrastWarning, match="not adjusted for age.*mixedlm"):
        found = smc.means(fit, "arm", random=[]).estimates
    assert_allclose(found, VISITS.groupby("arm")["y"].mean())
    assert_allclose(smc.means(fit, "time").estimates, VISITS.groupby("time")["y"].mean())
    with pytest.warns(smc.ContrastWarning, match="Not estimable"):
        assert smc.contrasts(fit, "arm", random="id").pvalues.isna().all()


@pytest.mark.parametrize(
    ("terms", "options", "right", "error"),
    [  # emmeans(fit, ~g, cov.reduce = x ~ terms), with the first standard error
        ("g", {}, [2.904816794, 3.672519852, 4.112052764], 0.2292548030),
        ("g + h", {}, [2.909501437, 3.672556998, 4.107783878], 0.2289337318),
        ("C(g) * h", {}, [2.944108698, 3.673268741, 4.112185363], 0.2197622584),
        ("g + z", {}, [2.899356694, 3.668200074, 4.123213555], 0.2294746778),
        ("g + h", {"weights": "proportional"}, [2.902336066, 3.665035957, 4.100417654], 0.22834473),
        ("g + h", {"slope": "x"}, [0.1972086367, 0.3329713484, 0.2738762901], 0.09567825157),
    ],
)
def test_a_predicted_covariate_agrees_with_emmeans(terms, options, right, error):
    found = quietly(smc.means, CURVED, "g", at={"x": f"~ {terms}"}, **options)
    assert_allclose(found.estimates, right, rtol=1e-6)
    assert found.summary_frame()["std_err"].iloc[0] == pytest.approx(error, rel=1e-6)
    assert f"x is set, in each cell, to its prediction from {terms}." in str(found)


def test_a_covariate_moves_with_the_one_that_predicts_it():
    at, options = {"z": "~ g + x + I(x**2)"}, {"use_var": "unequal"}
    low, high = (smc.means(CURVED, "g", at=at | {"x": x}, **options).estimates for x in (3, 5))
    slopes = smc.means(CURVED, "g", slope="x", at=at | {"x": 4}, **options).estimates
    assert_allclose(slopes, (high - low) / 2)
    flat = quietly(smc.vertex, CURVED, "x", at=at | {"g": "a"}, **options).point["x"]
    there = smc.means(CURVED, "g", slope="x", at=at | {"x": flat}, **options).estimates
    assert there["a"] == pytest.approx(0, abs=1e-8)


def test_frequency_weights_count_in_the_prediction():
    formula, family, at = "count ~ g + h + x", sm.families.Poisson(), {"x": "~ g + h"}
    short = smf.glm(formula, DATA, family=family, freq_weights=DATA["n"]).fit()
    long = smf.glm(formula, DATA.loc[DATA.index.repeat(DATA["n"])].reset_index(), family=family)
    assert_allclose(*(quietly(smc.means, x, "g", at=at).estimates for x in (short, long.fit())))


def test_an_empty_cell_has_the_mean():
    data = DATA.query("g != 'a' or h != 'u'")
    fit = smf.ols("np.log(y) ~ g + h + x", data).fit()
    with pytest.warns(smc.ContrastWarning, match="x has no prediction from g:h in an empty cell"):
        found = smc.means(fit, "g:h", at={"x": "~ g:h"})
    cells = data.groupby(["g", "h"])["x"].mean().unstack().fillna(data["x"].mean()).stack()
    assert_allclose(found.estimates, fit.predict(cells.rename("x").reset_index()))


@pytest.mark.parametrize(
    ("formula", "at"),
    [("arm + time + x", {"x": "~ arm + time"}), ("time + post:arm", {"time": "w2"})],
)
def test_many_responses_follow_on_their_own_rows(formula, at):
    data = VISITS.assign(
        u=VISITS["y"].mask(VISITS.index < 4), v=VISITS["y"].mask(VISITS.index > 30)
    )
    table = smc.contrasts_many(data, formula, ["y", "u", "v"], "arm", at=at)
    for name in "yuv":
        own = quietly(smc.contrasts, smf.ols(f"{name} ~ {formula}", data).fit(), "arm", at=at)
        columns = ["estimate", "std_err", "pvalue"]
        assert_allclose(table.loc[name, columns], own.summary_frame()[columns])


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"x": "~ gg"}, r"Unknown term in at\['x'\]: 'gg'"),
        ({"x": "~ g +"}, "cannot be read"),
        ({"x": "~"}, "cannot be read"),
        ({"x": "~ g + I(x**2)"}, "from itself"),
        ({"x": "~ C(z)"}, "not a factor"),
        ({"x": "~ z", "z": "~ g"}, "itself predicted"),
    ],
)
def test_bad_formulas(at, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.means(CURVED, "g", at=at)
