"""Kenward-Roger and Satterthwaite df, against emmeans on lmer and against exact tests."""

import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.base._penalties import L2
from statsmodels.regression.mixed_linear_model import MixedLMParams

import smcontrasts as smc
from smcontrasts.models.mixed import data as mixed_data
from smcontrasts.models.reading import read_fit
from tests.support import quietly, same_as_r, stored, stored_data, trial, two_arms

R = stored("errors")
PLOTS = {"groups": "block", "re_formula": "1", "vc_formula": {"plot": "0 + C(plot)"}}
CROSSED = {"groups": "all", "vc_formula": {"id": "0 + C(id)", "item": "0 + C(item)"}}
DIAGONAL = MixedLMParams.from_components(np.ones(6), np.eye(2))
MODELS = {
    "plots": ("y ~ a * b", "plots", PLOTS, {}),
    "gaps": ("y ~ a * b", "gaps", PLOTS, {}),
    "ml": ("y ~ a * b", "gaps", PLOTS, {"reml": False}),
    "slopes": ("y ~ arm * time", "growth", {"groups": "id", "re_formula": "time"}, {}),
    "uncorrelated": (
        "y ~ arm * time",
        "growth",
        {"groups": "id", "re_formula": "time"},
        {"free": DIAGONAL},
    ),
    "flat": ("y ~ a + b", "flat", {"groups": "plot"}, {}),
    "items": ("y ~ a", "items", CROSSED, {}),
}
CASES = {
    "whole_plots": ("plots", "a", {}),
    "across_strata": ("plots", "a", {"by": "b"}),
    "unbalanced": ("gaps", "a", {}),
    "unbalanced_across": ("gaps", "a", {"by": "b"}),
    "unbalanced_within": ("gaps", "b", {}),
    "by_ml": ("ml", "a", {}),
    "slopes": ("slopes", "arm", {"at": {"time": 3}}),
    "uncorrelated": ("uncorrelated", "arm", {"at": {"time": 3}}),
    "zero": ("flat", "a", {}),
    "crossed": ("items", "a", {}),
}


@cache
def fitted(name):
    formula, data, structure, options = MODELS[name]
    model = smf.mixedlm(formula, stored_data(R, data).assign(all=1), **structure)
    return quietly(model.fit, method="bfgs", gtol=1e-9, **options)


@pytest.mark.parametrize(("case", "method"), [(x, y) for x in CASES for y in R["mixed"][x]])
def test_agrees_with_emmeans_on_lmer(case, method):
    (name, term, options), expected = CASES[case], R["mixed"][case][method]
    options = {**options, "df": method}
    same_as_r(smc.means(fitted(name), term, **options), expected["means"], 2e-4)
    pairs = smc.contrasts(fitted(name), term, **options)
    same_as_r(pairs, expected["pairs"], 2e-4)
    test = pairs.f_test.iloc[0] if "by" in options else pairs.f_test
    assert test[list(expected["joint"])].to_dict() == pytest.approx(expected["joint"], rel=1e-3)


@pytest.mark.parametrize(("name", "method"), [("gaps", "kenward-roger"), ("ml", "satterthwaite")])
def test_the_default_follows_the_fit(name, method):
    default, named = (smc.contrasts(fitted(name), "a", df=df) for df in (None, method))
    pd.testing.assert_frame_equal(default.summary_frame(), named.summary_frame())
    assert "approximate" in str(default)


def test_a_number_takes_the_covariance_of_the_fit():
    fit = fitted("items")
    row = smc.contrasts(fit, "a", df=np.inf, adjust="none").summary_frame().iloc[0]
    assert (row.std_err, row.pvalue) == pytest.approx((fit.bse.iloc[1], fit.pvalues.iloc[1]))


def arms_test(data):
    means = data.groupby(["arm", "id"])["y"].mean()
    return stats.ttest_ind(means["b"], means["a"])


@pytest.mark.parametrize("subjects", [2, 3, 8])
@pytest.mark.parametrize("method", ["kenward-roger", "satterthwaite"])
def test_balanced_arms_are_the_t_test_of_subject_means(subjects, method):
    data = two_arms(1, subjects)
    fit = quietly(smf.mixedlm("y ~ arm * time", data, groups="id").fit, gtol=1e-9)
    result = smc.contrasts(fit, "arm", df=method)
    assert result.pvalues.iloc[0] == pytest.approx(arms_test(data).pvalue, rel=1e-4)
    assert result.f_test["pvalue"] == pytest.approx(arms_test(data).pvalue, rel=1e-4)


def test_a_fit_that_stopped_short_is_finished():
    data = two_arms(1, 8, spread=8)
    fit = quietly(smf.mixedlm("y ~ arm * time", data, groups="id").fit, method="nm", maxiter=1)
    with pytest.warns(smc.ContrastWarning, match="stopped short"):
        result = smc.contrasts(fit, "arm")
    assert result.pvalues.iloc[0] == pytest.approx(arms_test(data).pvalue, rel=1e-5)


def test_units_and_origins_change_nothing():
    data = stored_data(R, "growth").eval("y = y * 1e-3 + 50").eval("year = time * 12 + 100")
    model = smf.mixedlm("y ~ arm * year", data, groups="id", re_formula="year")
    result = quietly(smc.contrasts, quietly(model.fit), "arm", at={"year": 136})
    expected = R["mixed"]["slopes"]["kenward-roger"]["pairs"]
    assert result.pvalues.tolist() == pytest.approx(expected["pvalue"], rel=2e-2)
    assert result.summary_frame()["df"].tolist() == pytest.approx(expected["df"], rel=2e-2)


def test_pickling_and_removing_the_data():
    fit = quietly(smf.mixedlm("y ~ arm * time", two_arms(), groups="id").fit)
    before = pickle.loads(pickle.dumps(fit.contrasts("arm"))).summary_frame()
    assert np.isfinite(fit.llf)  # statsmodels cannot remove the data of a fit with no cache
    fit.remove_data()
    pd.testing.assert_frame_equal(fit.contrasts("arm").summary_frame(), before)


def test_a_group_past_the_limit_falls_back(monkeypatch):
    monkeypatch.setattr(mixed_data, "MAX_EFFECTS", 12)
    with pytest.warns(smc.ContrastWarning, match="A group has 13 random effects"):
        result = smc.contrasts(fitted("items"), "a")
    assert np.isinf(result.summary_frame()["df"]).all()
    assert "up to 12" in " ".join(str(result).split())


def test_groups_that_are_also_fixed_effects():
    data = two_arms()
    fit = quietly(smf.mixedlm("y ~ time + id", data, groups="id").fit)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = smc.contrasts(fit, "time").summary_frame()
    assert any("already tell the levels" in str(x.message) for x in caught)
    expected = smc.contrasts(smf.ols("y ~ time + id", data).fit(), "time").summary_frame()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3)


def test_refusals():
    with pytest.raises(smc.ContrastError, match="needs REML"):
        smc.contrasts(fitted("ml"), "a", df="kenward-roger")
    with pytest.raises(smc.ContrastError, match="has its own random terms"):
        smc.contrasts(fitted("gaps"), "a", random="block")
    with pytest.raises(smc.ContrastError, match="Did you mean 'kenward-roger'"):
        smc.contrasts(fitted("gaps"), "a", df="kenward_roger")
    model = smf.mixedlm("y ~ arm * x", trial(5).eval("arm = g"), groups="cluster")
    with pytest.raises(smc.ContrastError, match="fitted with fe_pen"):
        smc.contrasts(quietly(model.fit, fe_pen=L2(np.full(6, 50)), method="powell"), "arm")
    fit = smf.ols("y ~ arm", two_arms()).fit()
    for source in (fit, smc.means(fit)):
        with pytest.raises(smc.ContrastError, match="df='kenward-roger'"):
            smc.contrasts(source, df="kenward-roger")


@pytest.mark.parametrize(
    ("name", "sparse"),
    [("gaps", False), ("gaps", True), ("items", True), ("slopes", False), ("flat", False)],
)
def test_residuals_are_conditional_as_in_lmer(name, sparse):
    formula, data, structure, _ = MODELS[name]
    data = stored_data(R, data).assign(all=1).sample(frac=1, random_state=0)
    model = smf.mixedlm(formula, data, use_sparse=sparse, **structure)
    fit = quietly(model.fit, method="bfgs", gtol=1e-7)
    expected = np.array(stored("robust")["residuals"][name])[data.index]
    assert read_fit(fit).residuals().values == pytest.approx(expected, abs=2e-4)


def test_residuals_are_those_of_the_true_maximum():
    model = smf.mixedlm("y ~ arm * time", two_arms(1, 8, spread=8), groups="id")
    short, best = quietly(model.fit, method="nm", maxiter=1), quietly(model.fit, gtol=1e-9)
    assert read_fit(short).residuals().values == pytest.approx(best.resid.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("df", [None, np.inf])
def test_a_negative_variance_is_refused(df):
    data = two_arms(2, 8, spread=0)
    data["y"] -= 0.5 * data.groupby("id")["y"].transform("mean")
    model = smf.mixedlm("y ~ arm", data, groups="id", use_sqrt=False)
    fit = quietly(model.fit, method="nm")
    assert fit.cov_re.iloc[0, 0] < 0
    with pytest.raises(smc.ContrastError, match="negative variance.*use_sqrt=False"):
        smc.contrasts(fit, "arm", df=df)


def test_variances_need_not_be_fitted_by_their_roots():
    model = smf.mixedlm("y ~ arm * time", data := two_arms(1, 8), groups="id", use_sqrt=False)
    found = smc.contrasts(quietly(model.fit, gtol=1e-9), "arm").pvalues.iloc[0]
    assert found == pytest.approx(arms_test(data).pvalue, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "term", "words"),
    [
        (
            "gaps",
            "a",
            r"an intercept and a variance component for plot in each of \d+ groups by block",
        ),
        ("slopes", "arm", r"an intercept and a coefficient of time in each of \d+ groups by id"),
        ("items", "a", "a variance component for id and a variance component for item"),
    ],
)
@pytest.mark.parametrize("df", [None, np.inf])
def test_the_summary_names_the_random_terms(name, term, words, df):
    summary = " ".join(str(quietly(smc.contrasts, fitted(name), term, df=df)).split())
    assert re.search(rf"Random terms: {words}\.", summary)
