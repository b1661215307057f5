"""Slopes, null values, margins, joint families and the like, against emmeans and multcomp."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.weightstats import ttost_ind

import smcontrasts as smc
from tests.support import (
    layout,
    means_of,
    overdispersed,
    quietly,
    same_as_r,
    seeds,
    stored,
    stored_data,
    two_arms,
)

R = stored("questions")
DATA = stored_data(R, "d")


def ols(formula="y ~ a * b * c", data=DATA):
    return smf.ols(formula, data).fit()


def said(result):
    return " ".join(str(result).split())


class TestSlopes:
    def test_pairs(self):
        same_as_r(ols("y ~ a * x + b * c").contrasts("a", slope="x"), R["slopes"]["plain"], 1e-5)

    @pytest.mark.parametrize(
        ("case", "term", "slope", "at"),
        [
            ("logged", "np.log(x)", "x", {"x": 2}),
            ("per_log", "np.log(x)", "np.log(x)", None),
            ("spline", "bs(x, df=4)", "x", {"x": 3}),
        ],
    )
    def test_any_spelling(self, case, term, slope, at):
        found = ols(f"y ~ a * {term} + b").contrasts(
            "a", "means", slope=slope, at=at, adjust="none"
        )
        same_as_r(found, R["slopes"][case], 1e-5)

    @pytest.mark.parametrize("shift", [0, 1e4])
    def test_a_product_of_powers_is_exact(self, shift):
        data = DATA.assign(x=DATA["x"] + shift, y=DATA["y"] + 1e8)
        fit = ols(f"y ~ a * I(x - {shift}) + I(x - {shift}):I((x - {shift})**2)", data)
        found = smc.means(fit, "x", slope="x", at={"x": [shift + 2, shift + 7], "a": "a1"})
        own = ols("y ~ a * x + I(x**3)").params
        assert_allclose(
            found.estimates, own["x"] + 3 * own["I(x ** 3)"] * np.array([4, 49]), rtol=1e-6
        )

    def test_at_the_end_of_a_spline(self):
        at = {"x": DATA["x"].max()}
        cubic, spline = (ols(f"y ~ a * ({x})") for x in ("x + I(x**2) + I(x**3)", "bs(x, df=3)"))
        assert_allclose(
            *(smc.means(fit, slope="x", at=at).cov for fit in (cubic, spline)), rtol=1e-6, atol=1e-9
        )

    def test_they_are_ordered_and_broken_down_like_means(self):
        fit, order = ols("y ~ a * x"), ["a1", "a2", "a3"]
        slopes = smc.means(fit, slope="x")
        assert "Slopes of y in x by a" in str(slopes)
        plain = smc.Means(slopes.estimates, slopes.cov, slopes.df)
        assert smc.ordered(fit, slope="x", order=order).pvalue == pytest.approx(
            smc.ordered(plain, order=order).pvalue
        )
        total = smc.breakdown(fit, slope="x", basis="helmert").term_sum_sq
        assert total == pytest.approx(anova_lm(fit).loc["a:x", "sum_sq"])

    def test_a_model_with_no_factor_has_one_slope(self):
        fit = ols("y ~ x + I(x**2)")
        for at, x in ((None, DATA["x"].mean()), ({"x": 2}, 2)):
            expected = fit.t_test([0, 1, 2 * x]).conf_int()
            assert_allclose(smc.means(fit, slope="x", at=at).conf_int(), expected)

    def test_with_each_group_its_own_variance(self):
        found = smc.means(ols("y ~ a * x"), slope="x", use_var="unequal").summary_frame()
        assert_allclose(
            found["std_err"], [ols("y ~ x", own).bse["x"] for _, own in DATA.groupby("a")], 1e-6
        )

    @pytest.mark.parametrize(
        ("formula", "options", "message"),
        [
            ("y ~ a * b", {"term": "a", "slope": "b"}, "is a factor"),
            ("y ~ a * x", {"slope": "z"}, "Unknown covariate"),
            ("y ~ a * x", {"term": "a:x"}, "slope='x'"),
            ("y ~ a * x + a:b", {"term": "a", "slope": "x", "error": "a:b"}, "x varies within"),
            ("y ~ a + x", {"slope": "x"}, "model fixes"),
            ("y ~ a * np.maximum(x - 4, 0)", {"slope": "x", "at": {"x": 4}}, "corner"),
            ("y ~ a * bs(x, knots=[3, 4], degree=1)", {"slope": "x", "at": {"x": 4}}, "corner"),
            ("y ~ a * x + I(x > 4)", {"term": "a", "slope": "x", "at": {"x": 4}}, "step"),
            ("np.log(y) ~ a * x", {"slope": "x", "scale": "response"}, "Slopes are on the log"),
        ],
    )
    def test_refusals(self, formula, options, message):
        with pytest.raises(smc.ContrastError, match=message):
            ols(formula).contrasts(**options)


class TestTheMeans:
    def test_against_a_value(self):
        same_as_r(ols().contrasts("a", "means", value=7, adjust="bonferroni"), R["means"], 1e-7)

    def test_a_band_along_a_line(self):
        fit, points = ols("y ~ x"), np.linspace(1, 9, 12)
        line = fit.get_prediction(pd.DataFrame({"x": points}))
        margin = np.sqrt(2 * stats.f.isf(0.05, 2, fit.df_resid)) * line.se_mean
        rows = np.column_stack([np.ones(12), points])
        given = smc.Means(
            pd.Series(line.predicted_mean, points),
            rows @ fit.cov_params().to_numpy() @ rows.T,
            fit.df_resid,
        )
        for band in (
            fit.contrasts("x", "means", at={"x": points}, adjust="scheffe"),
            smc.contrasts(given, contrast="means", adjust="scheffe"),
        ):
            assert_allclose(band.conf_int()["upper"], line.predicted_mean + margin)

    def test_the_coefficients_of_a_fit(self):
        fit = ols("y ~ a + I(x * 1e6)")
        given = smc.Means(fit.params, fit.cov_params(), fit.df_resid)
        result = smc.contrasts(given, contrast="means", adjust="none", value=[5, 0, 1, 0])
        assert_allclose(result.conf_int(), fit.conf_int())
        expected = fit.f_test((np.eye(4), [5, 0, 1, 0]))
        assert_allclose(result.joint_test[["F", "pvalue"]], [expected.fvalue, expected.pvalue])

    @pytest.mark.parametrize("link", [sm.families.links.Log(), sm.families.links.InversePower()])
    def test_on_the_scale_of_the_response(self, link):
        fit = quietly(lambda: smf.glm("y ~ a", DATA, family=sm.families.Gamma(link)).fit())
        options = {"contrast": "means", "scale": "response", "adjust": "none"}
        bounds = fit.contrasts(alternative="greater", **options).conf_int()["lower"]
        assert_allclose(bounds, fit.contrasts.means(scale="response").conf_int(0.1)["lower"])
        assert_allclose(
            fit.contrasts(alternative="greater", value=bounds.tolist(), **options).pvalues, 0.05
        )

    def test_values_that_the_model_cannot_have_get_no_joint_test(self):
        fit, options = ols("y ~ x"), {"at": {"x": [1, 2, 3]}, "adjust": "none"}
        assert np.isnan(fit.contrasts("x", "means", value=[5, 9, 7], **options).joint_test["F"])
        on_a_line = fit.contrasts("x", "means", value=[5, 6, 7], **options).joint_test
        assert on_a_line["F"] == pytest.approx(fit.f_test("Intercept = 4, x = 1").fvalue)

    def test_limits_on_a_reciprocal_scale(self):
        fit, options = ols("I(1 / y) ~ a"), {"contrast": "means", "adjust": "none"}
        found = fit.contrasts(scale="response", margin=(5, 8), **options)
        assert_allclose(found.pvalues, fit.contrasts(margin=(1 / 8, 1 / 5), **options).pvalues)


class TestMargins:
    @pytest.mark.parametrize("scale", ["link", "response"])
    def test_a_series_of_values_goes_by_its_labels(self, scale):
        fit = ols("np.log(y) ~ a")
        own = fit.contrasts(scale=scale).summary_frame()["estimate"]
        for value in (own[::-1], own.reset_index(drop=True)):
            assert_allclose(fit.contrasts(scale=scale, value=value).pvalues, 1)

    def test_non_inferiority(self):
        found = ols().contrasts(
            "b", "control", value=-0.5, alternative="greater", adjust="bonferroni"
        )
        same_as_r(found, R["inferior"], 1e-7)
        assert "95% simultaneous bounds and" in said(found)
        assert "95% simultaneous intervals and" in said(ols().contrasts("b", value=-0.5))
        assert "the contrast is -0.5. Alternative: greater than -0.5" in said(found)

    def test_equivalence(self):
        same_as_r(ols().contrasts("b", margin=1), R["equivalent"], 1e-7)
        ratios = ols("np.log(y) ~ a + b").contrasts(
            "b", margin=1.15, scale="response", adjust="none"
        )
        same_as_r(ratios, R["ratios"], 1e-7)
        assert "outside 0.869565 to 1.15" in said(ratios)

    def test_limits_for_ratios_do_not_depend_on_the_base(self):
        options = {"margin": 1.15, "scale": "response", "adjust": "none"}
        same_as_r(ols("np.log10(y) ~ a + b").contrasts("b", **options), R["ratios"], 1e-7)

    def test_two_groups_are_the_two_one_sided_tests(self):
        samples = [x for _, x in DATA.groupby("c")["y"]][::-1]
        for use_var, name in (("equal", "pooled"), ("unequal", "unequal")):
            found = ols("y ~ c").contrasts(margin=(-1.5, 0.4), use_var=use_var)
            assert found.pvalues.iloc[0] == pytest.approx(ttost_ind(*samples, -1.5, 0.4, name)[0])

    @given(seeds, st.sampled_from(["none", "bonferroni", "sidak", "tukey", "scheffe", "max-t"]))
    def test_intervals_agree_with_the_tests(self, seed, adjust):
        means, limit = means_of(np.random.default_rng(seed).normal(size=4), 0.05), 1 + seed % 7 / 4
        frame = smc.contrasts(
            means, contrast="control", margin=limit, value=0.2, adjust=adjust
        ).summary_frame()
        assert frame["reject"].equals(
            (frame["lower"] > 0.2 - limit) & (frame["upper"] < 0.2 + limit)
        )
        frame = smc.contrasts(
            means, contrast="control", value=-0.5, alternative="greater", adjust=adjust
        ).summary_frame()
        assert frame["reject"].equals(frame["lower"] > -0.5)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"margin": 0}, "must be positive"),
            ({"margin": 1, "alternative": "greater"}, "two sides"),
            ({"margin": 0.8, "scale": "response"}, "above 1"),
            ({"value": 0, "scale": "response"}, "positive"),
            ({"value": [1, 2]}, "2 numbers for 3 rows"),
            ({"value": pd.Series(0, ["p", "q", "r"])}, "is labelled"),
            ({"value": True}, "one number"),
            ({"margin": (2, 1)}, "limits"),
            ({"contrast": "maximin", "value": 1}, "tests equal means"),
            ({"contrast": "means", "scale": "response", "value": -1}, "No mean"),
            ({"contrast": "means", "adjust": "tukey"}, "for contrasts"),
            ({"joint": True}, "Pass by="),
        ],
    )
    def test_refusals(self, options, message):
        with pytest.raises(smc.ContrastError, match=message):
            ols("np.log(y) ~ a").contrasts(**options)


def test_one_family_over_all_groups():
    same_as_r(ols().contrasts("a", "control", by="c", joint=True, adjust="sidak"), R["joint"], 1e-7)
    result = ols().contrasts("c", by="a", joint=True)
    cells = ols().contrasts("a:c", np.kron(np.eye(3), [-1, 1]), adjust="max-t")
    assert_allclose(result.summary_frame().astype(float), cells.summary_frame().astype(float))
    assert_allclose(result.joint_test, cells.joint_test)
    assert "The 3 groups are one family" in said(result)
    scheffe = ols().contrasts("c", by="a", joint=True, adjust="scheffe").critical_value
    assert_allclose(scheffe, np.sqrt(3 * stats.f.isf(0.05, 3, ols().df_resid)))


@pytest.mark.parametrize(
    ("case", "options"),
    [("pairs", {}), ("control", {"contrast": "control", "alternative": "greater"})],
)
def test_step_down_agrees_with_multcomp(case, options):
    found = ols("y ~ g", DATA.assign(g=DATA["b"] + DATA["c"])).contrasts(
        adjust="step-down", **options
    )
    assert_allclose(found.pvalues, R["free"][case]["pvalue"], atol=3e-4)
    assert found.conf_int().isna().all(axis=None)


@given(seeds)
def test_step_down_lies_between_no_adjustment_and_the_single_step(seed):
    rng = np.random.default_rng(seed)
    means = means_of(rng.normal(size=4), rng.uniform(0.05, 0.3, 4))
    low, middle, high = (
        smc.contrasts(means, contrast="control", adjust=x).pvalues
        for x in ("none", "step-down", "max-t")
    )
    assert (low <= middle * (1 + 1e-9)).all()
    assert (middle <= high * (1 + 1e-9)).all()
    assert middle.min() == pytest.approx(high.min())


@overdispersed
def test_differences_of_back_transformed_means():
    result = smf.poisson("count ~ a * b", DATA).fit(disp=0).contrasts("a", scale="difference")
    same_as_r(result, R["regrid"], 1e-6)
    assert "delta method" in said(result)
    assert_allclose(ols().contrasts("a", scale="difference").pvalues, ols().contrasts("a").pvalues)


def test_back_transformed_means_that_the_model_ties_have_no_joint_test():
    """Here a Wald test would have a df more than the model, and reject whatever the data."""
    options = {"scale": "difference", "adjust": "none"}
    fit = ols("np.log(y) ~ a + b")
    tied = fit.contrasts("a:b", "consecutive", **options)
    assert np.isnan([tied.f_test["pvalue"], tied.joint_test["pvalue"]]).all()
    assert "no joint F test" in said(tied)
    one = fit.contrasts("a:b", "a2:b1 - a1:b1", **options)
    assert one.joint_test["pvalue"] == pytest.approx(one.pvalues.iloc[0])
    free = fit.contrasts("a", **options)
    assert free.f_test["F"] == pytest.approx(fit.contrasts("a").f_test["F"], rel=0.1)


@pytest.mark.parametrize(
    ("contrast", "options", "message"),
    [
        ({"a": "pairwise", "bb": "pairwise"}, {}, "Unknown factor in contrast"),
        ({"a": "control"}, {"control": {"b": "b2"}}, "Unknown factor in control"),
        ({"a": "pairwise"}, {"order": {"a:b": []}}, "Unknown factor in order"),
        ({"a": "pairwise"}, {"weights": "proportional"}, "outside the term"),
    ],
)
def test_products_ignore_no_argument(contrast, options, message):
    with pytest.raises(smc.ContrastError, match=message):
        ols().contrasts("a:b", contrast, **options)


def test_products_of_families():
    orders = {"a": ["a1", "a2", "a3"]}
    found = ols().contrasts("a:b", {"a": "poly", "b": "consecutive"}, order=orders, adjust="none")
    assert_allclose(np.sort(found.pvalues), np.sort(R["products"]["pvalue"]), rtol=1e-7)
    assert found.pvalues.index[0] == "linear:(b2 - b1)"
    assert "that there is no interaction of a and b" in said(found)
    assert_allclose(found.joint_test, ols().contrasts("a:b", "interaction", adjust="none").f_test)
    own = ols().contrasts("b:a:c", {"a": [-1, 0, 1], "b": "control"}, control="b3", adjust="none")
    expected = ols().contrasts("a:b", "a3:b1 - a1:b1 - a3:b3 + a1:b3", adjust="none")
    assert_allclose(
        own.summary_frame().iloc[0, :5].astype(float),
        expected.summary_frame().iloc[0, :5].astype(float),
    )


def test_a_dict_of_named_contrasts_keeps_its_meaning():
    named = ols().contrasts("a:c", {"a": "a2:c1 - a1:c1", "c": "a1:c2 - a1:c1"})
    assert list(named.pvalues.index) == ["a", "c"]


def test_the_joint_test_is_of_the_rows_shown(teeth):
    result = teeth.contrasts(
        "dose:supplement", np.kron([[-1, 0, 1], [1, -2, 1], [0, -1, 1]], [[-1, 1]])
    )
    assert_allclose(result.joint_test[:2], [anova_lm(teeth)["F"].iloc[2], 2])
    assert "F(2, 54) = 4.107" in said(result)
    assert "that all 6 means are equal: F(5, 54)" in said(result)
    pairs = teeth.contrasts("dose", by="supplement")
    pd.testing.assert_frame_equal(pairs.joint_test, pairs.f_test)
    assert np.isnan(teeth.contrasts("dose", value=1).joint_test["F"])
    steps = teeth.contrasts("dose", "consecutive", value=[9.13, 6.365])
    assert steps.joint_test["F"] == pytest.approx(0, abs=1e-9)


class TestEffectSizes:
    def test_they_invert_the_noncentral_t(self):
        result = ols().contrasts("a", alpha=0.1)
        sizes, frame = result.effect_sizes(), result.summary_frame()
        assert_allclose(sizes["estimate"], R["sizes"]["estimate"])
        for limit, tail in (("lower", 0.05), ("upper", 0.95)):
            shift = sizes[limit] * sizes["sigma"] / frame["std_err"]
            assert_allclose(stats.nct.sf(frame["t"], frame["df"], shift), tail)
        assert set(sizes["interval"]) == {"exact"}
        assert set(sizes["sigma_is"]) == {"the residual standard deviation"}

    def test_a_known_sigma(self):
        result = ols().contrasts("a", adjust="none")
        assert_allclose(result.effect_sizes(sigma=2)[["lower", "upper"]], result.conf_int() / 2)

    def test_each_error_has_the_deviation_of_one_observation(self):
        data = two_arms(1, 6)
        spread = np.sqrt(data.groupby(["arm", "time"])["y"].var().mean())
        for result in (
            ols("y ~ arm * time", data).contrasts("time", use_var="unequal"),
            ols("y ~ arm * time + id", data).contrasts("time", random="id"),
            smc.RepeatedMeasures(data, "y", "id", "time", "arm").fit().contrasts("time"),
            smf.mixedlm("y ~ arm * time", data, groups="id").fit(gtol=1e-9).contrasts("time"),
        ):
            assert_allclose(result.effect_sizes()["sigma"], spread, rtol=1e-5)
            assert set(result.effect_sizes()["interval"]) == {"approximate"}

    def test_a_fit_with_no_sigma(self):
        with pytest.raises(smc.ContrastError, match="sigma="):
            smf.poisson("count ~ a", DATA).fit(disp=0).contrasts().effect_sizes()


def test_a_main_effect_notes_its_interaction():
    assert "a is in the interaction a:b" in said(ols("y ~ a * b").contrasts("a"))
    assert "a is in the interaction a:x" in said(ols("y ~ a * x").contrasts("a"))
    for result in (
        ols("y ~ a * b").contrasts("a", by="b"),
        ols("y ~ a + b").contrasts("a"),
        ols("y ~ a * x").contrasts("a", slope="x"),
        ols("y ~ a * b", layout(0, (1, 1))).contrasts("a", random="b"),
    ):
        assert "is in the interaction" not in said(result)


def test_many_responses_and_reports_take_the_options():
    options = {"slope": "x", "margin": 0.5}
    alone = ols("y ~ a * x").contrasts(**options)
    many = smc.contrasts_many(DATA, "a * x", ["y"], **options)
    pd.testing.assert_frame_equal(many.loc["y"], alone.summary_frame())
    text = str(smc.report(ols("y ~ a * x"), sections="contrasts", **options))
    assert alone.summary_frame()["reject"].all()
    assert "all 3 comparisons" in text
    assert "90% interval" in text
    assert "within the margin" in text


def test_sample_size_takes_df_and_the_largest_contrast():
    options = {"simultaneous": True, "largest": 1.5, "df": 12}
    n = smc.planning.scheffe_sample_size(1.0, [1, 1, 2, 2], **options)
    below, enough = (
        smc.planning.scheffe_power(1.0, x * np.array([1, 1, 2, 2]), **options) for x in (n - 1, n)
    )
    assert below < 0.9 <= enough
    assert smc.planning.scheffe_sample_size(20.0, [1, 1], df=30) == 1
