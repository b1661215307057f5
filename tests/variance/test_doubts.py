"""Warnings where the default error is unsafe, and silence where it is safe."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import AnovaRM

import smcontrasts as smc
from smcontrasts.checks.normality import normal_scores
from smcontrasts.checks.variances import VarianceCheck
from tests.support import layout, quietly, stored, two_arms

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")


def groups(sizes, deviations):
    return smc.Means.from_groups(pd.Series(np.arange(len(sizes), dtype=float)), deviations, sizes)


@pytest.mark.parametrize("formula", ["y ~ arm * time + id", "y ~ time + arm / C(number)"])
def test_nested_units(formula):
    fit = smf.ols(formula, two_arms().assign(number=lambda d: d.index // 3 % 4)).fit()
    with pytest.warns(smc.ContrastWarning, match="nested in arm.*random='(id|number)'"):
        doubted = fit.contrasts("arm")
    assert "guarantee is approximate" in " ".join(str(doubted).split())
    assert fit.contrasts("arm", random=[]).pvalues.equals(doubted.pvalues)
    assert "approximate" not in str(fit.contrasts("time", by="arm"))


def test_an_interaction_within_units_is_safe():
    fit = smf.ols("y ~ arm * time + id", two_arms()).fit()
    assert "approximate" not in str(fit.contrasts("arm:time", "interaction", adjust="none"))


@pytest.mark.parametrize("formula", ["y ~ a", "y ~ a * b", "y ~ a + b + x"])
def test_unequal_variances(formula):
    data = layout(1, (14, 15), a=4, b=2)
    data["y"] = np.random.default_rng(0).normal(size=len(data)) * np.where(data["a"] < "a3", 4, 1)
    with pytest.warns(smc.ContrastWarning, match="use_var='unequal'"):
        result = smf.ols(formula, data).fit().contrasts("a")
    assert "guarantee is approximate" in " ".join(str(result).split())


@pytest.mark.parametrize("deviations", [[3, 1, 1, 0.5], [0.2, 0.2, 1, 1]])
def test_unequal_variances_of_summary_figures(deviations):
    with pytest.warns(smc.ContrastWarning, match="plainly unequal"):
        smc.contrasts(groups([5, 10, 10, 20], deviations))


@pytest.mark.parametrize(
    ("sizes", "deviations"),
    [
        ([200, 200], [1, 5]),
        ([5000] * 3, [1, 1.1, 1.2]),
        ([3, 3, 3], [1, 1, 3]),
        ([2, 9, 9], [0, 1, 1]),
    ],
)
def test_what_is_harmless_or_not_plain(sizes, deviations):
    assert "approximate" not in str(smc.contrasts(groups(sizes, deviations)))


def test_sphericity():
    data = two_arms(0, 8)
    data["y"] += np.random.default_rng(1).normal(0, 8, len(data)) * (data["time"] == "t3")
    with pytest.warns(smc.ContrastWarning, match="sphericity for time.*smc.RepeatedMeasures"):
        AnovaRM(data.assign(unit=data["id"]), "y", "unit", ["time"]).fit().contrasts()
    model = smc.RepeatedMeasures(data, "y", "id", "time", "arm")
    with pytest.warns(smc.ContrastWarning, match="sphericity=False"):
        model.fit(sphericity=True).contrasts("time")
    assert "guarantee is exact" in " ".join(
        str(model.fit(sphericity=True).contrasts("arm")).split()
    )


def test_an_exact_summary_names_what_it_assumes(plants):
    means = smc.means(plants)
    sources = plants, groups([4, 4], [1, 1]), smc.Means(means.estimates, means.cov, 27)
    for result in [*map(smc.contrasts, sources), means, smc.breakdown(plants)]:
        assert "xact" in str(result)
        assert "Assumed: " in str(result)


@pytest.mark.parametrize(
    ("case", "family", "options"),
    [
        ("gamma", sm.families.Gamma(sm.families.links.Log()), {}),
        ("quasi", sm.families.Poisson(), {"scale": "X2"}),
    ],
)
def test_a_glm_that_estimates_its_scale_takes_the_residual_df(case, family, options):
    model = smf.glm("breaks ~ wool + tension", smc.datasets.load("warp_breaks"), family=family)
    fit, expected = model.fit(tol=1e-13, **options), stored("errors")["scaled"][case]
    row = fit.contrasts("wool").summary_frame().iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    assert fit.contrasts("wool", df=np.inf).pvalues.iloc[0] == pytest.approx(fit.pvalues.iloc[1])
    assert np.isinf(smc.means(model.fit(scale=2.0), "wool").df)


def test_the_scale_of_binomial_counts_allows_for_their_trials():
    data = layout(0, (5, 5), a=3).assign(hits=lambda d: (d["x"] * 4).round(), n=30)
    family = sm.families.Binomial()
    counts = smf.glm("hits + I(n - hits) ~ a", data, family=family).fit(scale="X2")
    shares = smf.glm("I(hits / n) ~ a", data, family=family, var_weights=data["n"]).fit(scale="X2")
    result = counts.contrasts(adjust="none")
    assert result.summary_frame()["std_err"].iloc[0] == pytest.approx(shares.bse.iloc[1])
    assert "not the fit's own" in " ".join(str(result).split())


def test_rows_of_no_weight_leave_the_scale_alone():
    data = layout().assign(w=lambda d: 1.0 * (d.index > 5))
    weighted = quietly(smf.glm("y ~ a", data, var_weights=data["w"]).fit).contrasts()
    expected = smf.ols("y ~ a", data[6:]).fit().contrasts()
    pd.testing.assert_frame_equal(weighted.summary_frame(), expected.summary_frame())


def test_nested_units_are_doubted_with_unequal_variances_too():
    with pytest.warns(smc.ContrastWarning, match="random='id'"):
        smf.ols("y ~ arm + id", two_arms()).fit().contrasts("arm", use_var="unequal")


def test_the_means_of_an_anova_rm_are_not_compared_across_their_groups():
    data = pd.concat([two_arms(i).assign(phase=f"p{i}") for i in range(2)]).rename(
        columns={"id": "unit"}
    )
    means = quietly(
        smc.means, AnovaRM(data, "y", "unit", ["phase", "time"]).fit(), "time", by="phase"
    )
    with pytest.raises(smc.ContrastError, match="on the AnovaRM fit itself"):
        smc.contrasts(means, "phase")


@pytest.mark.parametrize("ratio", [3.5, 3.7, 3.9, 4.1, 4.3])
def test_the_warning_on_variances_starts_where_bartletts_test_says(ratio):
    unit = stats.zscore(np.arange(6), ddof=1)
    plain = stats.bartlett(unit, unit, ratio * unit).pvalue < 0.005
    result = quietly(smc.contrasts, groups([6, 6, 6], [1, 1, ratio]))
    assert ("plainly unequal" in str(result)) == plain == (ratio > 3.6)


def test_heavy_tails_are_not_taken_for_unequal_variances():
    """Bartlett's test alone rejects Laplace's errors of one variance four times too often."""
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(4), 60)
    ours, plain = [], []
    for values in rng.laplace(size=(400, 4, 60)):
        squares = (values - values.mean(axis=1, keepdims=True)).ravel() ** 2
        variances, sizes = values.var(axis=1, ddof=1), np.full(4, 60)
        parts = variances, sizes - 1.0, sizes, np.arange(4), np.zeros(4, int), (squares, groups)
        ours.append(VarianceCheck(("g",), ("g",), *parts).check().pvalue)
        plain.append(stats.bartlett(*values).pvalue)
        unadjusted = VarianceCheck(("g",), ("g",), *parts[:-1]).check().pvalue
        assert unadjusted == pytest.approx(plain[-1])
    assert np.mean(np.less(plain, 0.05)) > 0.2
    assert 0.03 < np.mean(np.less(ours, 0.05)) < 0.11


@pytest.mark.parametrize("size", [4, 7, 30])
def test_scores_within_groups_are_standard_normal(size):
    groups = np.repeat(np.arange(3000), size)
    values = np.random.default_rng(size).normal(groups, 1 + groups)
    assert stats.kstest(normal_scores(values, groups)[::size], "norm").pvalue > 0.01
    assert not len(normal_scores(values[:9], np.repeat(np.arange(3), 3)))
