import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import smcontrasts as smc
from tests.support import grid_means, layout, seeds

FORMULAS = [
    "a * b * c + x",
    "0 + a:b + c",
    "a / b + c:x",
    "C(a, Sum) * C(b, Poly) + C(c, Helmert)",
    "C(a, Treatment('a2')) + b + a:center(x) + c",
    "a * bs(x, df=4) + b + c",
    "a + b + c + standardize(x) + I(x**2):b",
    "a + b + c + x + x:I(x > 2)",
    "a + b + c + I(a == 'a1'):np.log(x)",
    "a * cr(x, df=3) + b + c",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_means_equal_averaged_predictions(formula):
    data = layout(a=3, b=3, c=2)
    data.loc[[3, 11], "y"] = np.nan
    fit = smf.ols(f"y ~ {formula}", data).fit()
    x = data.dropna()["x"].mean()
    assert_allclose(
        smc.means(fit, "a", random=[]).estimates, grid_means(fit, data, "a", "abc", x=x)
    )
    cells = grid_means(fit, data, ["c", "b", "a"], "abc", x=x)
    assert_allclose(smc.means(fit, "b:a", by="c").estimates, cells)


@given(seeds, st.sampled_from(["Sum", "Poly", "Helmert", "Diff"]), st.sampled_from(["", "0 + "]))
def test_coding_and_row_order_change_nothing(seed, coding, intercept):
    data = layout(seed)
    plain = smf.ols("y ~ a * b + x", data).fit()
    coded = smf.ols(f"y ~ {intercept}C(a, {coding}) * C(b, {coding}) + x", data[::-1]).fit()
    frames = [fit.contrasts("a", adjust="scheffe").summary_frame() for fit in (plain, coded)]
    assert_frame_equal(*frames, rtol=1e-8)


@given(seeds, st.floats(-1e4, 1e4), st.floats(1e-3, 1e3))
def test_results_follow_a_shift_and_scaling(seed, shift, factor):
    data = layout(seed)
    before = smf.ols("y ~ a * b + x", data).fit()
    after = smf.ols("y ~ a * b + x", data.assign(y=(data["y"] + shift) * factor)).fit()
    expected = (smc.means(before, "a").estimates + shift) * factor
    assert_allclose(smc.means(after, "a").estimates, expected, rtol=1e-9)
    old, new = (fit.contrasts("a", adjust="scheffe").summary_frame() for fit in (before, after))
    assert_allclose(new["pvalue"], old["pvalue"], rtol=1e-7)
    assert_allclose(new["upper"] / factor, old["upper"], atol=1e-8)


def test_twelve_factors_of_ten_levels_need_no_grid():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({f"f{i}": rng.integers(10, size=600) for i in range(12)})
    formula = "y ~ " + " + ".join(f"C({name}, Sum)" for name in data)
    fit = smf.ols(formula, data.assign(y=rng.normal(size=600))).fit()
    assert_allclose(smc.means(fit, "f0").estimates[:9], fit.params.iloc[0] + fit.params.iloc[1:10])
    assert smc.means(fit, "f3", weights="proportional").estimates.notna().all()


def test_odd_names_and_spellings_of_a_term():
    data = layout().rename(columns={"a": "odd: name", "x": "body mass"})
    fit = smf.ols('y ~ C(Q("odd: name"), Sum) * b + np.log(Q("body mass"))', data).fit()
    expected = grid_means(fit, data, "odd: name", ["odd: name", "b"], **{"body mass": 2})
    for term in ("odd: name", "Q('odd: name')", 'C(Q("odd: name"),Sum)'):
        assert_allclose(smc.means(fit, term, at={"body mass": 2}).estimates, expected)
    assert smc.means(fit, "odd: name:b").estimates.index[1] == "a1:b2"


def test_a_derived_factor_stands_for_its_column():
    data = layout()
    fit = smf.ols("y ~ C(x > 3)", data).fit()
    assert_allclose(smc.means(fit, "x").estimates, data.groupby(data["x"] > 3)["y"].mean())


def test_a_factor_that_is_also_used_as_a_number_keeps_one_value():
    data = smc.datasets.load("tooth_growth")
    fit = smf.ols("length ~ C(dose) + supplement + dose:supplement", data).fit()
    expected = grid_means(fit, data, "dose", ["dose", "supplement"])
    assert_allclose(smc.means(fit, "dose").estimates, expected)


def test_centring_by_hand_uses_the_mean_of_the_fit():
    data = layout()
    by_hand = smf.ols("y ~ a * I(x - x.mean()) + I((x - x.mean())**2)", data).fit()
    expected = grid_means(smf.ols("y ~ a * x + I(x**2)", data).fit(), data, "a", "a", x=4.5)
    assert_allclose(smc.means(by_hand, at={"x": 4.5}).estimates, expected)
    with pytest.raises(smc.ContrastError, match="depends on the whole column"):
        smc.means(smf.ols("y ~ a + x.rank()", data).fit())


def test_several_values_of_a_covariate():
    data = layout()
    fit = smf.ols("y ~ a * np.log(x)", data).fit()
    each = [grid_means(fit, data, "a", "a", x=x) for x in (2, 4)]
    assert_allclose(smc.means(fit, by="x", at={"x": [2, 4]}).estimates, np.ravel(each))
    assert_allclose(smc.means(fit, at={"x": [2, 4]}).estimates, np.mean(each, axis=0))


def test_a_covariate_far_from_zero_costs_no_digits():
    data = layout()
    near = smf.ols("y ~ a * (x + I(x**2))", data).fit()
    far = smf.ols("y ~ a * (x + I(x**2))", data.assign(x=data["x"] + 2000)).fit()
    frames = [fit.contrasts(adjust="none").summary_frame() for fit in (near, far)]
    assert_frame_equal(*frames, rtol=1e-6)


class TestEmptyCells:
    data = layout(a=3, b=2, c=2).query("not (a == 'a1' and b == 'b2')")

    @pytest.mark.parametrize("coding", ["", ", Sum", ", Poly"])
    def test_no_number_for_an_empty_cell(self, coding):
        fit = smf.ols(f"y ~ C(a{coding}) * C(b{coding})", self.data).fit()
        with pytest.warns(smc.ContrastWarning, match="not estimable"):
            cells = smc.means(fit, "a:b")
        assert np.isnan(cells.estimates["a1:b2"])
        assert cells.cov["a1:b2"].isna().all()
        assert_allclose(cells.estimates.dropna(), self.data.groupby(["a", "b"])["y"].mean())

    def test_the_family_shrinks_to_what_is_estimable(self):
        fit = smf.ols("y ~ a * b", self.data).fit()
        for adjust in ("tukey", "scheffe", "bonferroni"):
            with pytest.warns(smc.ContrastWarning, match="'a2 - a1', 'a3 - a1'"):
                frame = fit.contrasts("a", adjust=adjust).summary_frame()
            alone = fit.contrasts("a", at={"a": ["a2", "a3"]}, adjust="none").summary_frame()
            assert frame.drop(columns="reject")[:2].isna().all(axis=None)
            assert_frame_equal(frame[2:], alone, rtol=1e-7)

    def test_contrasts_can_be_estimable_when_means_are_not(self):
        fit = smf.ols("y ~ c + a * b", self.data).fit()
        assert_allclose(fit.contrasts("c").pvalues, fit.pvalues["c[T.c2]"], rtol=1e-7)

    def test_a_disconnected_design(self):
        data = layout(t=4, k=4).query("(t < 't3') == (k < 'k3')")
        with pytest.warns(smc.ContrastWarning):
            pvalues = smf.ols("y ~ t + k", data).fit().contrasts("t").pvalues
        assert list(pvalues.dropna().index) == ["t2 - t1", "t4 - t3"]


class TestNesting:
    data = layout(a=2, b=3).query("not (a == 'a1' and b == 'b3')")
    data = data.assign(plot=data["a"] + data["b"])
    plots = data.groupby(["a", "plot"])["y"].mean()

    @pytest.mark.parametrize("formula", ["a / b", "a / plot", "a + plot"])
    def test_only_combinations_that_occur_are_averaged(self, formula):
        fit = smf.ols(f"y ~ {formula}", self.data).fit()
        assert_allclose(smc.means(fit, "a", random=[]).estimates, self.plots.groupby("a").mean())
        weighted = smc.means(fit, "a", random=[], weights="proportional")
        assert_allclose(weighted.estimates, self.data.groupby("a")["y"].mean())
        assert "nested in a" in str(weighted)

    def test_a_nested_term_brings_its_parent(self):
        fit = smf.ols("y ~ a + plot", self.data).fit()
        assert_allclose(smc.means(fit, "plot").estimates, self.plots)
        assert list(smc.means(fit, "plot", by="a").estimates.index) == list(self.plots.index)
        assert len(fit.contrasts("plot", by="a").summary_frame()) == 1 + 3


def test_unused_levels_are_left_out_and_named():
    data = layout()
    spare = data.assign(a=pd.Categorical(data["a"], ["a0", "a1", "a2", "a3"]))
    results = [smf.ols("y ~ a * b", frame).fit().contrasts("a") for frame in (data, spare)]
    assert_frame_equal(*(result.summary_frame() for result in results), rtol=1e-8)
    assert "with no rows: a = 'a0'" in str(results[1])


def test_a_model_without_a_constant():
    data = layout()
    fit = smf.ols("y ~ 0 + a:x", data).fit()
    assert_allclose(smc.means(fit, at={"x": 2}).estimates, 2 * fit.params)
    assert_allclose(smc.means(fit, at={"x": 2}).summary_frame()["std_err"], 2 * fit.bse)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"term": "dsoe"}, "Did you mean 'dose'.*'supplement'"),
        ({}, "several factors"),
        ({"term": "dose", "by": "dose"}, "named twice"),
        ({"term": "dose", "at": {"supplement": "oj"}}, "Did you mean 'OJ'"),
        ({"term": "dose", "at": {"age": 3}}, "Unknown variable"),
        ({"term": "dose", "at": {"dose": 1}}, "only one level"),
        ({"term": "dose", "at": {"dose": []}}, "keeps no level"),
        ({"term": "dose", "at": [1]}, "must be a dict"),
        ({"term": "dose", "weights": "flat"}, "'equal', 'proportional'"),
        ({"term": [1, -1, 0]}, "contrast="),
    ],
)
def test_bad_requests(teeth, options, message):
    with pytest.raises(smc.ContrastError, match=message):
        teeth.contrasts(**options)


def test_bad_models():
    data = layout()
    cells = data.drop_duplicates(["a", "b"])
    flat = data.assign(y=data["a"].map({"a1": 0.1, "a2": 0.7, "a3": 1e3 / 3}))
    for source, term, message in [
        (smf.ols("y ~ a + x", data).fit(), "x", r"write C\(x\)"),
        (smf.ols("y ~ x", data).fit(), None, r"no factor.*C\(x\)"),
        (smf.ols("y ~ a * b", cells).fit(), "a", "no residual degrees of freedom"),
        (smf.ols("y ~ a", flat).fit(), "a", "residual variance is zero"),
        (smf.ols("y ~ a", data.assign(y=3.3)).fit(), "a", "residual variance is zero"),
        (smf.ols("y ~ a", data.assign(a="one")).fit(), "a", "only one level"),
        (sm.OLS(data["y"], data[["x"]]).fit(), None, "without a formula.*smc.Means"),
        (smf.ols("y ~ a", data), None, "not been fitted"),
        (data, None, "got a DataFrame"),
    ]:
        with pytest.raises(smc.ContrastError, match=message):
            smc.contrasts(source, term)


def test_a_value_outside_a_transforms_domain():
    for formula in ("y ~ a + bs(x, df=4)", "y ~ a + np.log(x)"):
        with pytest.raises(smc.ContrastError, match="values asked for"):
            smc.means(smf.ols(formula, layout()).fit(), at={"x": -50})
