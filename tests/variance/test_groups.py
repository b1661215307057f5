"""`use_var="unequal"`, against SciPy, R and the formulas of Welch and Satterthwaite."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import smcontrasts as smc
from tests.support import layout, seeds, stored, stored_data

R = stored("errors")
OWN = {"use_var": "unequal"}
WELCH = {**OWN, "df": "satterthwaite"}


def uneven(seed=0, sizes=(5, 10, 10, 20), deviations=(3, 1, 1, 0.5)):
    rng, codes = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    y = rng.normal(codes / len(sizes), np.resize(deviations, len(sizes))[codes])
    return pd.DataFrame({"g": [f"g{i:03}" for i in codes], "y": y})


def one_way(data):
    return smf.ols("y ~ g", data).fit()


def summarised(data, by="g"):
    groups = data.groupby(by)["y"]
    return smc.Means.from_groups(groups.mean(), groups.std(), groups.count())


def welch(data, by, coefficients):
    """The estimate, standard error and df of a combination of the groups' means."""
    groups = data.groupby(by)["y"]
    shares = np.square(coefficients) * groups.var() / groups.count()
    df = shares.sum() ** 2 / np.sum(shares**2 / (groups.count() - 1))
    return groups.mean() @ np.asarray(coefficients), np.sqrt(shares.sum()), df


@pytest.mark.parametrize("source", [one_way, summarised])
def test_pairs_are_games_howell(source):
    data = smc.datasets.load("chick_weights").rename(columns={"feed": "g", "weight": "y"})
    result, expected = smc.contrasts(source(data), **OWN), stored("games_howell")
    for column, values in expected.items():
        assert_allclose(result.summary_frame()[column].sort_index(), values, rtol=1e-6)
    assert result.f_test[list(R["welch"])].to_dict() == pytest.approx(R["welch"], rel=1e-8)
    text = " ".join(str(result).split())
    assert "Games-Howell" in text
    assert "guarantee is approximate" in text
    assert "Welch's F test" in text
    frame = result.summary_frame()
    widest = ((frame["upper"] - frame["estimate"]) / frame["std_err"]).max()
    assert result.critical_value == pytest.approx(widest)


def test_many_distinct_df_lose_no_digits():
    data = uneven(1, np.arange(30) % 13 + 2, [0.05, 1, 0.3])
    frame = smc.contrasts(one_way(data), adjust="tukey", **OWN).summary_frame()[::7]
    tails = smc.studentized_range.sf(np.sqrt(2) * frame["t"].abs(), 30, frame["df"])
    assert_allclose(frame["pvalue"], tails, rtol=1e-7)
    margin = smc.studentized_range.isf(0.05, 30, frame["df"]) / np.sqrt(2) * frame["std_err"]
    assert_allclose(frame["upper"] - frame["estimate"], margin, rtol=1e-8)


@given(seeds)
def test_the_omnibus_test_is_welchs(seed):
    data = uneven(seed, np.random.default_rng(seed).integers(2, 9, 2 + seed % 5))
    found, expected = smc.contrasts(one_way(data), **WELCH).f_test, anova_oneway(data.y, data.g)
    assert_allclose(
        found[["F", "df_denom", "pvalue"]], [expected.statistic, expected.df[1], expected.pvalue]
    )


def test_scheffe_becomes_brown_and_forsythe():
    data, contrast = uneven(), [3, -1, -1, -1]
    result = smc.contrasts(one_way(data), "g", contrast, **OWN)
    estimate, error, df = welch(data, "g", contrast)
    row = result.summary_frame().iloc[0]
    assert row.pvalue == pytest.approx(stats.f.sf((estimate / error) ** 2 / 3, 3, df))
    assert row.upper == pytest.approx(estimate + np.sqrt(3 * stats.f.isf(0.05, 3, df)) * error)
    assert "Brown-Forsythe" in str(result)


@pytest.mark.parametrize("adjust", ["none", "bonferroni", "sidak", "max-t"])
def test_each_row_is_adjusted_on_its_own_df(adjust):
    data = uneven()
    result = smc.contrasts(one_way(data), "g", "control", adjust=adjust, **OWN).summary_frame()
    means = smc.means(one_way(data), **OWN)
    for label, row in result.iterrows():
        first, second = (data.query("g == @x")["y"] for x in label.split(" - "))
        test = stats.ttest_ind(first, second, equal_var=False)
        assert (row.t, row.df) == pytest.approx((test.statistic, test.df))
        one_error = smc.Means(means.estimates, means.cov, row.df)
        alike = smc.contrasts(one_error, "g", "control", adjust=adjust).summary_frame().loc[label]
        assert (row.pvalue, row.lower) == pytest.approx((alike.pvalue, alike.lower), rel=1e-7)


def test_each_mean_has_its_own_exact_interval():
    data = uneven()
    means = smc.means(one_way(data), **OWN)
    expected = [stats.ttest_1samp(x, 0).confidence_interval() for _, x in data.groupby("g")["y"]]
    assert_allclose(means.conf_int(), expected)
    assert means.df == 4
    assert "Exact" in str(means)
    direct = smc.contrasts(one_way(data), **OWN).summary_frame()
    pd.testing.assert_frame_equal(smc.contrasts(means).summary_frame(), direct)


@given(seeds)
def test_a_factorial_uses_each_cell(seed):
    data = layout(seed)
    expected = welch(data, ["a", "b"], [-0.5, -0.5, 0.5, 0.5, 0, 0])
    for source in (smf.ols("y ~ a * b", data).fit(), summarised(data, ["a", "b"])):
        row = smc.contrasts(source, "a", **WELCH).summary_frame().iloc[0]
        assert (row.estimate, row.std_err, row.df) == pytest.approx(expected)


def test_groups_in_blocks_take_the_variances_of_nlme():
    data = stored_data(R, "blocks")
    frame = smc.contrasts(
        smf.ols("y ~ g + block", data).fit(), "g", "control", **OWN
    ).summary_frame()
    variances = np.array(R["variances"])
    assert_allclose(frame["std_err"] ** 2, (variances[0] + variances[1:]) / 12, rtol=1e-4)


def test_two_groups_in_blocks_are_the_paired_test():
    data = stored_data(R, "blocks").query("g in ['g1', 'g4']")
    row = smc.contrasts(smf.ols("y ~ g + block", data).fit(), "g", **OWN).summary_frame().iloc[0]
    test = stats.ttest_rel(*(data.query("g == @x")["y"] for x in ("g4", "g1")))
    assert (row.t, row.df) == pytest.approx((test.statistic, test.df), rel=1e-5)


def test_separate_lines_are_separate_fits():
    data = layout(3, (4, 9), a=2)
    row = smc.contrasts(smf.ols("y ~ a * x", data).fit(), at={"x": 2}, **OWN).summary_frame()
    fits = [smf.ols("y ~ I(x - 2)", own).fit() for _, own in data.groupby("a")]
    shares = np.array([fit.bse.iloc[0] ** 2 for fit in fits])
    df = shares.sum() ** 2 / np.sum(shares**2 / [fit.df_resid for fit in fits])
    assert_allclose(row[["std_err", "df"]].iloc[0], [np.sqrt(shares.sum()), df], rtol=1e-6)


def test_the_maximin_contrast_comes_from_the_design():
    data = uneven()
    order = sorted(set(data["g"]))
    result = smc.ordered(one_way(data), order=order, **OWN)
    planned = smc.maximin(order, n=[5, 10, 10, 20]).coefficients
    assert_allclose(result.coefficients / result.coefficients.iloc[0], planned / planned.iloc[0])
    estimate, error, df = welch(data, "g", planned.to_numpy())
    assert result.pvalue == pytest.approx(stats.t.sf(estimate / error, df))
    assert "Approximate t test" in str(result)


def test_bartholomew_on_two_groups_is_welchs_test():
    data = uneven(4, (5, 14))
    samples = [x for _, x in data.groupby("g")["y"]]
    test = stats.ttest_ind(*samples, equal_var=False)
    way = "increasing" if test.statistic < 0 else "decreasing"
    found = smc.ordered(
        one_way(data), "g", "bartholomew", order=["g000", "g001"], alternative=way, **OWN
    )
    assert found.pvalue == pytest.approx(test.pvalue / 2)


def test_a_breakdown_keeps_its_sums_and_tests_each_row_alone():
    data = uneven()
    result = smc.breakdown(one_way(data), basis=[[1, -1, 0, 0]], adjust="none", **OWN)
    frame, table = result.summary_frame(), result.anova_table
    assert frame["sum_sq"].sum() == pytest.approx(one_way(data).ess)
    estimate, error, df = welch(data, "g", [1, -1, 0, 0])
    assert_allclose(frame.iloc[0][["F", "df_denom"]], [(estimate / error) ** 2, df])
    assert frame["pvalue_adj"].iloc[0] == pytest.approx(frame["PR(>F)"].iloc[0])
    assert table.loc["g", "PR(>F)"] == pytest.approx(anova_oneway(data.y, data.g).pvalue)


def test_a_ratio_takes_the_df_at_its_estimate():
    data = uneven().eval("y = y + 10")
    found = smc.ratio(summarised(data), "g001", "g000", **OWN)
    df = welch(data, "g", [-found.estimates[0], 1, 0, 0])[2]
    for limit in found.summary_frame().iloc[0]:
        estimate, error, _ = welch(data, "g", [-limit, 1, 0, 0])
        assert abs(estimate / error) == pytest.approx(stats.t.isf(0.025, df))
    same = smc.ratio(smf.ols("y ~ 0 + g", data).fit(), "g[g001]", "g[g000]", **OWN)
    assert_allclose(same.summary_frame(), found.summary_frame())


@pytest.mark.parametrize("source", [one_way, summarised])
def test_a_group_of_one_row(source):
    data = uneven(0, (1, 5, 6))
    with pytest.raises(smc.ContrastError, match="'g000' has only one row"):
        smc.contrasts(source(data), **OWN)
    kept = smc.contrasts(source(data), at={"g": ["g001", "g002"]}, **OWN)
    assert_allclose(kept.pvalues, smc.contrasts(source(data[1:]), **OWN).pvalues)


def test_groups_with_no_spread_leave_the_rest_answered():
    data = uneven(0, (4, 4, 6), (0, 0, 1))
    with pytest.warns(smc.ContrastWarning) as caught:
        result = smc.contrasts(one_way(data), adjust="none", **OWN)
    assert "All values are the same" in str(caught[0].message)
    test = stats.ttest_1samp(data["y"][8:], data["y"][0])
    assert_allclose(result.pvalues[:2], [np.nan, test.pvalue])
    assert np.isnan(result.f_test["F"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: smc.contrasts(smf.ols("y ~ a", d).fit(cov_type="HC3"), **OWN), "Keep one"),
        (lambda d: smc.contrasts(smf.glm("y ~ a", d).fit(), **OWN), "not for this GLM fit"),
        (
            lambda d: smc.contrasts(smf.ols("y ~ a + b", d).fit(), "a", random="b", **OWN),
            "each choose",
        ),
        (
            lambda d: smc.contrasts(smf.ols("y ~ a * b", d).fit(), "a", error="a:b", **OWN),
            "each choose",
        ),
        (lambda d: smc.contrasts(smf.ols("y ~ a", d).fit(), use_var="welch"), "Choose from"),
        (lambda d: smc.contrasts(smc.means(smf.ols("y ~ a", d).fit()), **OWN), "from the fit"),
        (lambda d: smc.ratio(smf.ols("y ~ x", d).fit(), "Intercept", "x", **OWN), "no factor"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(smc.ContrastError, match=message):
        call(layout())
