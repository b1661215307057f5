"""The fault that is named is the one that is there, and its cure can be carried out."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smcontrasts as smc


def flat(result):
    return " ".join(str(result).split())


def plants(rows, factor):
    data = smc.datasets.load("plant_growth")
    data.loc[rows, "weight"] *= factor
    return data


def warned(fit, term, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit.contrasts(term, **options)
    return [x.message for x in caught]


@pytest.mark.parametrize("row", range(0, 30, 3))
def test_a_value_a_tenth_of_its_size_is_named_and_not_squared_away(row):
    (warning,) = warned(smf.ols("weight ~ group", plants([row], 0.1)).fit(), "group")
    assert warning.code == "outliers"
    assert f"row {row} " in str(warning)


@pytest.mark.parametrize("unit", [1, 1e80, 1e-90])
def test_slips_that_mask_one_another_are_warned_of_in_any_unit(unit):
    data = plants([2, 12, 22], 10)
    fit = smf.ols("weight ~ group", data.assign(weight=data["weight"] * unit)).fit()
    assert [x.code for x in warned(fit, "group")] == ["outliers"]
    assert sorted(fit.contrasts.diagnose().outliers.index) == [2, 12, 22]


def test_the_deviation_without_many_slips_is_that_of_the_fit_without_them():
    data = pd.DataFrame({"g": list("abcd") * 100, "y": np.random.default_rng(0).normal(20, 1, 400)})
    data.loc[:14, "y"] *= 10
    fit, clean = (smf.ols("y ~ g", rows).fit() for rows in (data, data[15:]))
    assert f"is {np.sqrt(fit.scale / clean.scale):.3g} times" in str(warned(fit, "g")[0])


def test_a_wide_group_hides_no_slip_in_a_quiet_one():
    data = pd.DataFrame({"g": np.repeat(list("abc"), 20)})
    data["y"] = np.random.default_rng(0).normal(size=60) * np.repeat([10, 1, 1], 20)
    data.loc[45, "y"] = 15
    result = smf.ols("y ~ g", data).fit().contrasts.diagnose(use_var="unequal")
    alone = smf.ols("y ~ 1", data[40:]).fit().outlier_test()
    assert result.outliers["t"].to_dict() == pytest.approx({45: alone.loc[45, "student_resid"]})
    assert "row 45" in flat(result)
    assert "skewed" not in flat(result)


@pytest.mark.parametrize("model", [smf.rlm, smf.quantreg])
def test_a_robust_fit_has_its_outliers_named_and_is_not_doubted(model):
    data = plants([12], 10)
    result = smc.diagnose(model("weight ~ group", data).fit())
    plain = smf.ols("weight ~ group", data).fit().outlier_test()
    assert result.outliers["t"].to_dict() == pytest.approx({12: plain.loc[12, "student_resid"]})
    assert "which this analysis allows for" in flat(result)


def test_a_mixed_model_does_not_blame_the_rest_of_a_block():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": list("abc") * 20, "b": np.repeat(range(20), 3)})
    data["y"] = 50 + np.repeat(rng.normal(0, 10, 20), 3) + rng.normal(size=60)
    data.loc[9, "y"] += 20
    result = smc.diagnose(smf.mixedlm("y ~ g", data, groups="b").fit())
    assert list(result.outliers.index) == [9]
    assert "times what it is" not in flat(result)


@pytest.mark.parametrize(
    "fit",
    [
        lambda data: smf.glm("weight ~ group", data).fit(),
        lambda data: smf.ols("weight ~ group", data).fit(cov_type="HC3"),
        lambda data: smf.wls("weight ~ group", data, weights=data.index + 30).fit(cov_type="HC3"),
    ],
)
def test_other_fits_of_a_mean_name_a_slip(fit):
    assert "The response in row 12 (44.1)" in flat(smc.diagnose(fit(plants([12], 10))))


def test_no_power_is_advised_that_would_make_a_group_effect_out_of_a_slope():
    """The mean is x in every group. After a root, the groups differ in 27% of samples."""
    groups, rejected = np.repeat([0, 1, 2], 40), 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.uniform(1, 6, 120) * (groups + 1)
        data = pd.DataFrame({"g": groups, "x": x, "y": x * rng.gamma(25, 1 / 25, 120)})
        fit = smf.ols("y ~ C(g) + x", data).fit()
        formula = fit.contrasts.diagnose().formula
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", smc.ContrastWarning)
            result = (smf.ols(formula, data).fit() if formula else fit).contrasts("g")
        rejected += result.pvalues.min() < 0.05
    assert rejected <= 3


def test_a_power_is_advised_where_it_straightens_the_slope():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.repeat([0, 1, 2], 40)})
    data["x"] = rng.uniform(0, 2, 120) + data["g"]
    data["y"] = np.exp(data["x"] + rng.normal(0, 0.3, 120))
    assert (
        smf.ols("y ~ C(g) + x", data).fit().contrasts.diagnose().formula == "np.log(y) ~ C(g) + x"
    )


def test_the_formula_that_is_advised_can_be_fitted():
    data = smc.datasets.load("warp_breaks").rename(columns={"breaks": "a~b"})
    formula = smf.ols('Q("a~b") ~ wool * tension', data).fit().contrasts.diagnose().formula
    assert formula == 'np.log(Q("a~b")) ~ wool * tension'


def test_hc3_is_advised_only_where_it_can_be_had():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": [*"ab" * 60, "c"], "x": rng.uniform(0, 10, 121)})
    data["y"] = data["x"] - 5 + rng.normal(size=121) * (0.2 + 0.3 * data["x"])
    with_lone_row, without = (
        flat(smf.ols("y ~ g + x", rows).fit().contrasts.diagnose()) for rows in (data, data[:-1])
    )
    assert "grows with the mean" in with_lone_row
    assert "HC3" not in with_lone_row
    assert "HC3" in without
