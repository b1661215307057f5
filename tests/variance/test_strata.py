"""`random=`, against lmer on balanced data and against the n × n algebra on any."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats

import smcontrasts as smc
from tests.support import quietly, same_as_r, seeds, stored, stored_data, two_arms

R = stored("errors")
PLOTS = stored_data(R, "plots")
SPELLINGS = [
    ("y ~ a * b + block + block:a", ["block", "block:a"]),
    ("y ~ 0 + block + block:a + a * b", "block"),
    ("y ~ plot + block + a * b", "block"),
    ("y ~ C(a, Sum) * b + C(block) + C(plot)", ["plot", "C(block)"]),
]


def split_plot(data=PLOTS):
    return smf.ols(SPELLINGS[0][0], data).fit()


@pytest.mark.parametrize(("formula", "random"), SPELLINGS)
@pytest.mark.parametrize(("case", "by"), [("whole_plots", None), ("across_strata", "b")])
def test_a_balanced_split_plot_agrees_with_lmer(formula, random, case, by):
    fit, expected = smf.ols(formula, PLOTS).fit(), R["mixed"][case]["kenward-roger"]
    same_as_r(smc.means(fit, "a", by=by, random=random), expected["means"], 1e-5)
    same_as_r(smc.contrasts(fit, "a", by=by, random=random), expected["pairs"], 1e-5)


@pytest.mark.parametrize(
    ("arguments", "error"), [(("a",), "block:a"), (("b",), None), (("a:b", "interaction"), None)]
)
@pytest.mark.parametrize("adjust", ["scheffe", "bonferroni"])
def test_within_one_stratum_it_is_the_exact_test(arguments, error, adjust):
    found = split_plot().contrasts(*arguments, adjust=adjust, random="block")
    expected = split_plot().contrasts(*arguments, adjust=adjust, error=error)
    pd.testing.assert_frame_equal(found.summary_frame(), expected.summary_frame())
    assert_allclose(found.f_test, expected.f_test)
    text = " ".join(str(found).split())
    assert "approximate" not in text
    assert f"The error is the mean square of {error or 'Residual'}." in text


def test_across_strata_it_is_approximate():
    result = split_plot().contrasts("a", by="b", random="block")
    assert "guarantee is approximate" in " ".join(str(result).split())


@pytest.mark.parametrize("method", ["maximin", "williams", "bartholomew"])
def test_ordered_tests_in_one_stratum(method):
    options = {"method": method, "order": ["a1", "a2", "a3"]}
    found = smc.ordered(split_plot(), "a", random="block", **options)
    expected = smc.ordered(split_plot(), "a", error="block:a", **options)
    assert found.pvalue == pytest.approx(expected.pvalue)
    assert "Exact" in str(found)


def test_a_breakdown_in_one_stratum():
    found = smc.breakdown(split_plot(), "a", "helmert", random="block")
    expected = smc.breakdown(split_plot(), "a", "helmert", error="block:a").summary_frame()
    pd.testing.assert_frame_equal(found.summary_frame()[expected.columns], expected)
    assert (found.summary_frame()["df_denom"] == 6).all()
    own = smf.ols("y ~ a * b + block", PLOTS).fit().ssr - split_plot().ssr
    assert found.anova_table.loc["block:a", "sum_sq"] == pytest.approx(own)


@given(seeds)
def test_arms_of_any_sizes_are_the_t_test_of_subject_means(seed):
    """Even where the subjects' variance is estimated as negative."""
    data = two_arms(seed, 5, spread=seed % 2)[3 * (seed % 3) :]
    means = data.groupby(["arm", "id"])["y"].mean()
    result = smf.ols("y ~ arm * time + id", data).fit().contrasts("arm", random="id")
    assert result.pvalues.iloc[0] == pytest.approx(stats.ttest_ind(means["b"], means["a"]).pvalue)
    assert "guarantee is exact" in " ".join(str(result).split())


def test_a_negative_variance_is_kept_and_said():
    data = two_arms()
    data["y"] -= 0.95 * data.groupby("id")["y"].transform("mean")
    result = smf.ols("y ~ arm * time + id", data).fit().contrasts("arm", random="id")
    assert "id is estimated as negative. It is kept" in " ".join(str(result).split())


def test_a_negative_variance_goes_where_a_mean_would_have_none():
    data = PLOTS.assign(y=PLOTS["y"] - PLOTS.groupby("block")["y"].transform("mean") * 0.99)
    data["y"] -= data.groupby("b")["y"].transform("mean") * 0.99
    data["y"] += 5 * np.resize([1, -1], 48) * np.repeat([1, -1, 1, -1], 12)
    fit = smf.ols("y ~ a + block * b", data).fit()
    means = smc.means(fit, "a", random=["block", "b"])
    assert np.linalg.eigvalsh(means.cov)[0] > 0
    assert "taken as zero" in " ".join(str(means).split())
    assert_allclose(smc.contrasts(means).pvalues, quietly(smc.contrasts, fit, "a").pvalues)


def test_reused_labels_and_a_saturated_model():
    data = two_arms().assign(number=lambda d: d.index // 3 % 4)
    expected = smf.ols("y ~ arm * time + id", data).fit().contrasts("time", by="arm", random="id")
    for formula in ("y ~ arm * time + arm:C(number)", "y ~ (arm / C(number)) * time"):
        found = quietly(smf.ols(formula, data).fit).contrasts("time", by="arm", random="number")
        pd.testing.assert_frame_equal(found.summary_frame(), expected.summary_frame())


def test_unbalanced_data_follow_hendersons_method():
    data = stored_data(R, "gaps")
    with pytest.warns(smc.ContrastWarning, match="smf.mixedlm"):
        result = smf.ols("y ~ a + b + block + block:a", data).fit().contrasts("a", random="block")
    assert "guarantee is approximate" in " ".join(str(result).split())

    def hat(right):
        design = np.asarray(patsy.dmatrix(right, data))
        return design @ np.linalg.pinv(design, 1e-10)

    hats = [hat(x) for x in ("a + b", "a + b + block", "b + plot")] + [np.eye(len(data))]
    forms, y = np.diff(hats, axis=0), data["y"].to_numpy()
    parts = [np.equal.outer(*[data[x].to_numpy(str)] * 2) for x in ("block", "plot")] + hats[-1:]
    df = np.trace(forms, axis1=1, axis2=2)
    expectations = np.einsum("iab,jab->ij", forms, parts) / df[:, None]
    design = patsy.dmatrix("b + plot", data)
    grid = patsy.build_design_matrices([design.design_info], PLOTS)[0]
    signs = ((PLOTS["a"] == "a2") * 1.0 - (PLOTS["a"] == "a1")).to_numpy() / 16
    weights = signs @ np.asarray(grid) @ np.linalg.pinv(np.asarray(design))
    shares = (
        np.linalg.solve(expectations.T, np.array(parts) @ weights @ weights) * (forms @ y @ y) / df
    )
    expected = weights @ y, np.sqrt(shares.sum()), shares.sum() ** 2 / np.sum(shares**2 / df)
    assert_allclose(
        result.summary_frame().iloc[0][["estimate", "std_err", "df"]].astype(float), expected
    )


def test_a_vertex_in_random_blocks_is_that_in_fixed_ones():
    data = PLOTS.assign(x=PLOTS["b"].str[1].astype(int)).eval("y = y - 2 * (x - 2.5)**2")
    fit = smf.ols("y ~ block + x + I(x**2)", data).fit()
    found, expected = smc.vertex(fit, random="block"), smc.vertex(fit)
    assert_allclose(found.region().extent, expected.region().extent)
    assert_allclose(found.eigenvalue_frame, expected.eigenvalue_frame)
    assert found.region().guarantee == "exact"
    assert_allclose(
        smc.turning_points(fit, random="block").summary_frame(), expected.region().extent
    )


def test_a_vertex_between_subjects_takes_their_df():
    data = PLOTS.assign(x=PLOTS["a"].str[1].astype(int)).eval("y = y - 6 * (x - 2)**2")
    fit = quietly(smf.mixedlm("y ~ x + I(x**2)", data, groups="plot").fit, gtol=1e-9)
    on_means = smf.ols("y ~ x + I(x**2)", data.groupby("plot")[["x", "y"]].mean()).fit()
    found, expected = smc.vertex(fit), smc.vertex(on_means)
    assert_allclose(found.region().extent, expected.region().extent, rtol=1e-5)
    assert_allclose(found.eigenvalue_frame, expected.eigenvalue_frame, rtol=1e-4)
    sets = [smc.confidence_set(x, lambda at: [0, 1, 2 * at]) for x in (fit, on_means)]
    assert sets[0].pvalue(2.2) == pytest.approx(sets[1].pvalue(2.2), rel=1e-3)


def test_a_report_takes_the_strata():
    text = smc.report(split_plot(), random="block").to_markdown()
    assert "Effect of a" in text
    assert "Effect of block" not in text
    assert "Not computed" not in text
    statistic = split_plot().contrasts("a", error="block:a").f_test["F"]
    assert any(f"{statistic:.3f}" in x for x in text.splitlines() if x.startswith("| a "))


@pytest.mark.parametrize(
    ("formula", "term", "random", "message"),
    [
        ("y ~ a * b", "a", "block", "must be in the formula"),
        ("y ~ a * b + block", "a", "block:a", "unless it is the residual"),
        ("y ~ a + block", "block", "block", "only in random terms"),
        ("y ~ a + b + twin", "b", "twin", "twin has no degrees of freedom"),
        ("y ~ a + block * x", "a", "block", "random slope"),
        ("y ~ a + x", "a", "x", "numeric covariate"),
        ("y ~ a + block", "a", 3, "must be a term"),
    ],
)
def test_refusals(formula, term, random, message):
    data = PLOTS.assign(twin=PLOTS["a"] + "t", x=np.sqrt(PLOTS.index))
    with pytest.raises(smc.ContrastError, match=message):
        smf.ols(formula, data).fit().contrasts(term, random=random)


def test_the_refusals_of_error_point_to_random():
    with pytest.raises(smc.ContrastError, match="random='block:a'"):
        split_plot().contrasts("a", by="b", error="block:a")
