"""Columns that depend on other columns, or on the whole of one."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import smcontrasts as smc
from tests.support import predicted, trial

DATA = trial(1)
X, STEPS = DATA["x"], np.array([0, 1, 3, 4, 9, 11])


def standard(values):
    return (values - values.mean()) / values.std()


def capped(values):
    return np.minimum(values, values.mean() + values.std())


def means(right, data=DATA, **options):
    return smc.means(smf.ols(f"y ~ g + {right}", data).fit(), "g", **options).estimates


@pytest.mark.parametrize(
    ("term", "fixed"),
    [
        ("g * I(x > x.quantile(0.7)) + x", f"g * I(x > {X.quantile(0.7)}) + x"),
        ("np.log(x - x.min() + 1)", f"np.log(x - {X.min()} + 1)"),
        ("np.abs(x - np.mean(x))", f"np.abs(x - {X.mean()})"),
        ("I(x - x[h == 'u'].mean())", "x"),
        ("standard(x) + I(standard(x) ** 3)", f"x + I((x - {X.mean()}) ** 3)"),
    ],
)
@pytest.mark.parametrize("x", [2.0, 8.5])
def test_summaries_of_a_column_keep_their_fitted_values(term, fixed, x):
    fit = smf.ols(f"y ~ g + {fixed}", DATA).fit()
    found = means(term, at={"x": x})
    assert_allclose(found, fit.predict(pd.DataFrame({"g": list("abc"), "x": x})))


@pytest.mark.parametrize("term", ["capped(x)", "x.rank()", "pd.qcut(x, 3) + x"])
def test_what_has_no_value_at_a_new_point_is_refused(term):
    with pytest.raises(smc.ContrastError, match="depends on the whole column"):
        means(term)


@pytest.mark.parametrize(
    ("column", "cure"),
    [
        (X**2, r"I\(x\*\*2\)"),
        (((X - 5) ** 2).round(1), r"I\(x\*\*2\)"),
        (X**3, r"I\(x\*\*3\)"),
        (np.log10(X).round(2), r"np.log\(x\)"),
        (1 / X, r"I\(1 / x\)"),
        ((X * DATA["z"]).round(1), "x:z"),
        ((X - X.mean()) * (DATA["z"] - 2), "x:z"),
        (X * (DATA["g"] == "b"), "x:g"),
        (1 * (DATA["g"] == "c"), "level c of g. Write g"),
        (X - X.mean(), "x in other units. Write x"),
    ],
)
def test_a_column_made_by_hand_is_named_with_its_formula(column, cure):
    with pytest.warns(smc.ContrastWarning) as caught:
        means("x + z + made", DATA.assign(made=column))
    assert pd.Series([str(x.message) for x in caught]).str.contains(f"made .*{cure} in").any()


def test_columns_that_are_all_set_by_hand_need_no_warning():
    data = DATA.assign(square=X**2)
    assert_allclose(
        means("x + square", data, at={"x": 3, "square": 9}), means("x + I(x**2)", at={"x": 3})
    )


def test_no_vertex_is_read_off_a_centred_copy():
    fit = smf.ols("y ~ centred + I(x**2)", DATA.assign(centred=X - 5)).fit()
    with pytest.raises(smc.ContrastError, match="other units"):
        smc.vertex(fit)


@pytest.mark.parametrize("kind", [bool, int])
def test_dummies_are_pointed_to_their_factor(kind):
    data = DATA.join(pd.get_dummies(DATA["n"], prefix="dose", dtype=kind))
    with pytest.warns(smc.ContrastWarning, match=r"'dose_2', 'dose_3', 'dose_4' .* C\(dose\)"):
        means("dose_2 + dose_3 + dose_4", data)


def test_many_small_dummies_are_found_without_a_common_name():
    names = ["red", "green", "blue", "black", "white"]
    data = DATA[:18].assign(**{x: 1 * (np.arange(18) // 3 == i) for i, x in enumerate(names)})
    with pytest.warns(smc.ContrastWarning, match="'red', 'green', 'blue', 'black', 'white'"):
        means(" + ".join(names), data)


def test_a_product_with_a_rare_mark_is_found():
    data = trial(2, 3000).assign(rare=lambda d: 1 * (d.index % 300 == 7))
    with pytest.warns(smc.ContrastWarning, match="made is a product of x and rare"):
        means("x + rare + made", data.assign(made=data["x"] * data["rare"]))


def test_rare_marks_that_miss_each_other_by_chance_are_no_dummies():
    data = DATA.assign(smokes=1 * (DATA.index < 9), runs=1 * (DATA.index > 62))
    fit = smf.ols("y ~ g + smokes + runs", data).fit()
    right = fit.predict(pd.DataFrame({"g": list("abc"), "smokes": 1 / 8, "runs": 1 / 8}))
    assert_allclose(smc.means(fit, "g").estimates, right)


def test_one_far_point_makes_no_relation():
    data = DATA.copy()
    data.loc[0, ["x", "z", "time"]] = 60, 9000, -40
    data["z"] += 30 * data["x"]
    fit = smf.ols("y ~ g + x + z + time", data).fit()
    point = pd.DataFrame({"g": list("abc")}).assign(**data[["x", "z", "time"]].mean())
    assert_allclose(smc.means(fit, "g").estimates, fit.predict(point))


def test_a_fractional_factorial_has_no_derived_columns():
    runs = pd.DataFrame(itertools.product("abc", (-1, 1), (-1, 1)), columns=["g", "heat", "speed"])
    runs = runs.assign(load=runs["heat"] * runs["speed"], y=DATA["y"][:12])
    assert_allclose(means("heat + speed + load", runs), runs.groupby("g")["y"].mean())


def test_close_covariates_are_not_related():
    data = DATA.assign(again=X + DATA["z"] / 50, curved=X**2 + 3 * DATA["time"])
    found = means("x + again + curved", data)
    fit = smf.ols("y ~ g + x + again + curved", data).fit()
    assert_allclose(np.diff(found), np.diff([0, *fit.params.iloc[1:3]]))


@pytest.mark.parametrize(("kind", "factor"), [("int8", 12), ("int32", 20_000)])
def test_a_square_that_overflowed_in_the_fit_is_refused(kind, factor):
    data = DATA.assign(x=(X * factor).astype(kind))
    with pytest.raises(smc.ContrastError, match="overflowed"):
        means("x + I(x**2)", data)
    wide = data.astype({"x": float})
    assert_allclose(means("x", data), predicted(smf.ols("y ~ g + x", wide).fit(), wide))


def test_a_date_is_counted_from_the_first_that_was_fitted():
    days = (30 * X).round()
    data = DATA.assign(day=pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D"), x=days)
    found = means("I((day - day.min()).dt.days)", data, at={"day": "2021-06-09"})
    assert_allclose(found, means("x", data, at={"x": 100}))


def test_a_whole_number_can_be_an_index():
    data = DATA.assign(x=STEPS[DATA["n"]])
    term = "I(STEPS[n])"
    assert_allclose(means(term, data, at={"n": 4}), means("x", data, at={"x": 9}))
    with pytest.raises(smc.ContrastError, match="cannot be evaluated at the values asked for"):
        means(term, data, at={"n": 3.5})


@pytest.mark.parametrize("term", ["bs(x, df=4)", "I(1.0 * (x >= 2.3)) + x"])
@pytest.mark.parametrize("x", [2.3, 8.9])
def test_single_precision_at_a_knot_or_a_threshold(term, x):
    data = DATA.assign(x=np.r_[2.3, 8.9, X[2:].clip(1, 8.8).round(1)])
    found = means(term, data.astype({"x": "float32"}), at={"x": x})
    assert_allclose(found, means(term, data, at={"x": x}), rtol=1e-5)


def test_formulaic_keeps_a_fitted_summary_and_the_users_own_function(monkeypatch):
    if not hasattr(statsmodels.formula, "options"):
        pytest.skip("statsmodels 0.14 has only patsy")
    pytest.importorskip("formulaic")
    right = means(f"np.sqrt(x) + np.abs(x - {X.median()})", at={"x": 2})
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    scale, log = np.sqrt, np.log2  # noqa: F841
    fit = smf.ols("y ~ g + scale(x) + np.abs(x - np.median(x))", DATA).fit()
    assert_allclose(smc.means(fit, at={"x": 2}).estimates, right)
    logged = smc.means(smf.ols("log(y) ~ g", DATA).fit(), scale="response").estimates
    assert_allclose(logged, np.exp(np.log(DATA["y"]).groupby(DATA["g"]).mean()))
