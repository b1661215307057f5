"""Extreme units, ties and degenerate designs: the right figures, or a word on why not."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import smcontrasts as smc
from smcontrasts.checks import sphericity
from tests.support import layout, quietly, stored, stored_data, two_arms

R = stored("errors")
PLOTS = stored_data(R, "plots")
FIGURES = ["t", "df", "pvalue"]


def mixed(formula, data, *, reml=True, **structure):
    return quietly(smf.mixedlm(formula, data, groups="id", **structure).fit, reml=reml)


def same_tests(found, expected, tolerance):
    assert_allclose(*(x.summary_frame()[FIGURES] for x in (found, expected)), rtol=tolerance)
    assert_allclose(found.f_test, expected.f_test, rtol=tolerance)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_unit_of_the_response_changes_no_df(unit):
    def pairs(data):
        return smf.ols("y ~ a + x", data).fit().contrasts("a", use_var="unequal")

    data = layout(sizes=(3, 6))
    same_tests(pairs(data.assign(y=data["y"] * unit)), pairs(data), 1e-6)


def test_slopes_far_from_the_origin_leave_a_split_plot_balanced():
    def pairs(origin):
        data = PLOTS.assign(x=pd.factorize(PLOTS["b"])[0] + origin)
        return smf.ols("y ~ a * x + block + block:a", data).fit().contrasts("a", random="block")

    same_tests(pairs(1e7), pairs(0), 1e-6)


def test_means_with_a_variance_set_to_zero_are_not_exact():
    data = pd.DataFrame(itertools.product(range(4), repeat=2), columns=["row", "column"])
    data["a"] = np.array(list("abcd"))[(data["row"] + data["column"]) % 4]
    noise = np.random.default_rng(0).normal(size=16)
    alike = smf.ols("y ~ C(row) + C(column)", data.assign(y=noise)).fit().fittedvalues
    fit = smf.ols("y ~ a + C(row) + C(column)", data.assign(y=noise - 0.9 * alike)).fit()
    means, pairs = (verb(fit, "a", random=["row", "column"]) for verb in (smc.means, smc.contrasts))
    assert_allclose(means.summary_frame()["std_err"], np.sqrt(fit.scale / 4))
    assert "Approximate 95% t intervals" in str(means)
    assert "guarantee is exact" in " ".join(str(pairs).split())
    same_tests(pairs, fit.contrasts("a"), 1e-9)


def test_groups_with_no_spread_are_known_and_not_tested_against_rounding():
    data = layout(sizes=(3, 6), a=4)
    data["y"] = data["a"].map({"a1": 0.0, "a2": 1.0}).fillna(data["y"])
    fit = smf.ols("y ~ a", data).fit()
    with pytest.warns(smc.ContrastWarning, match="All values are the same"):
        means = smc.means(fit, use_var="unequal").summary_frame()
    assert means.loc["a2", ["std_err", "df"]].tolist() == [0, np.inf]
    assert means.loc["a2", ["lower", "upper"]].tolist() == pytest.approx([1, 1])
    rows = quietly(smc.breakdown, fit, use_var="unequal").summary_frame()
    assert rows["PR(>F)"].isna().tolist() == [True, False, False]


def test_two_groups_that_agree_in_every_block():
    data = pd.DataFrame(itertools.product("abcd", "uvwxyz"), columns=["a", "block"])
    noise = np.random.default_rng(0).normal(size=(3, 6))
    fit = smf.ols("y ~ a + block", data.assign(y=np.r_[noise[0] + 1, noise.ravel()])).fit()
    with pytest.warns(smc.ContrastWarning, match="estimated as zero in a = 'a', 'b', so"):
        fit.contrasts("a", use_var="unequal", df="satterthwaite")
    assert fit.contrasts("a", use_var="unequal").summary_frame()["std_err"].min() > 0.1


@pytest.mark.parametrize("method", ["kenward-roger", "satterthwaite"])
@pytest.mark.parametrize("seed", range(2))
def test_subjects_that_differ_far_more_than_their_measurements(method, seed):
    data = two_arms(seed, 10, spread=1e5)
    found = quietly(smc.contrasts, mixed("y ~ arm + time", data), "time", df=method)
    same_tests(found, smf.ols("y ~ time + id", data).fit().contrasts("time"), 1e-3)


def test_a_response_with_one_value_for_each_subject():
    data = two_arms(0, 10)
    fit = mixed("y ~ arm + time", data.assign(y=data.groupby("id")["y"].transform("mean")))
    with pytest.raises(smc.ContrastError, match="one value for each group"):
        fit.contrasts("arm")


def test_the_unit_of_a_variance_component_changes_nothing():
    def pairs(unit):
        data = stored_data(R, "growth").assign(u=lambda x: x["time"] * unit)
        fit = mixed("y ~ arm * time", data, re_formula="1", vc_formula={"slope": "0 + u"})
        return quietly(smc.contrasts, fit, "arm", at={"time": 3})

    expected = pd.DataFrame(R["mixed"]["uncorrelated"]["kenward-roger"]["pairs"])
    columns = ["std_err", "df"]
    assert_allclose(pairs(1e-7).summary_frame()[columns], expected[columns], rtol=1e-3)


def test_maximum_likelihood_cannot_estimate_groups_that_are_the_treatments():
    data = two_arms().assign(id=lambda x: x["arm"])
    fit = quietly(smf.mixedlm("y ~ arm", data, groups="id").fit, reml=False, method="nm")
    with pytest.warns(smc.ContrastWarning) as caught:
        fit.contrasts("arm")
    assert any("already tell the levels" in str(x.message) for x in caught)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": lambda x: x["y"].where(x["time"] != "t2")}, "No subject has a value in time = 't2'"),
        ({"y": 2.5}, "y is 2.5 throughout"),
        ({"time": lambda x: x["time"].map(list)}, "time must hold labels"),
        ({"id": lambda x: x["id"].map(list)}, "id must hold labels"),
    ],
)
def test_repeated_measures_name_what_is_wrong(change, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.RepeatedMeasures(two_arms().assign(**change), "y", "id", "time", "arm")


@pytest.mark.parametrize("unit", [1, 1e-100, 1e100])
def test_sphericity_is_by_john_only_where_mauchlys_series_fails(unit):
    few, many = (np.diag(x) ** 0.5 * unit for x in ([1.0, 9], [1.0, 1, 1, 9]))
    assert sphericity._test(few, 3)[0] == pytest.approx(9 / 25)  # W to the power (df - 1) / 2
    spread = np.var([1, 1, 1, 9]) / 3**2
    assert sphericity._test(many, 5)[0] == pytest.approx(stats.chi2.sf(5 * 4 / 2 * spread, 9))


@pytest.mark.parametrize("seed", range(4))
def test_there_is_no_f_test_with_two_constant_groups(seed):
    data = layout(seed, sizes=(3, 6), a=5)
    data["y"] = data["a"].map({"a2": 0.3, "a4": 1.0}).fillna(data["y"])
    test = quietly(smf.ols("y ~ a", data).fit().contrasts, use_var="unequal").f_test
    assert test[["F", "df_denom", "pvalue"]].isna().all()


def test_exact_rows_from_two_strata_have_no_exact_maximum():
    fit = smf.ols("y ~ a * b + block + block:a", PLOTS).fit()
    a, b = (np.eye(PLOTS[name].nunique()) for name in "ab")
    rows = np.array([np.kron(a[1] - a[0], b.sum(0)), np.kron(a.sum(0), b[1] - b[0])])
    for adjust, guarantee in [("max-t", "approximate"), ("bonferroni", "conservative")]:
        result = fit.contrasts("a:b", rows, adjust=adjust, random="block")
        assert f"guarantee is {guarantee}" in " ".join(str(result).split())


def test_a_variance_of_exactly_zero_gives_the_pooled_error():
    data = two_arms(0, 6)
    data["y"] -= 0.9 * data.groupby("id")["y"].transform("mean")
    fit = mixed("y ~ arm + time", data)
    fit._results.cov_re, fit._results.cov_re_unscaled = np.zeros((2, 1, 1))
    with pytest.warns(smc.ContrastWarning, match="collapsed to zero"):
        found = fit.contrasts("arm", df="satterthwaite")
    same_tests(found, smf.ols("y ~ arm + time", data).fit().contrasts("arm"), 1e-4)
