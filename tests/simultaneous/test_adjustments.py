import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import smcontrasts as smc
from tests.support import layout, means_of, random_covariance, seeds


def test_plant_growth(plants):
    row = plants.contrasts().summary_frame().loc["trt2 - trt1"]
    assert_allclose(
        row[["estimate", "lower", "upper"]].astype(float), [0.865, 0.1738, 1.5562], 0, 5e-5
    )
    assert row["pvalue"] == pytest.approx(0.0120, abs=5e-5)


def test_scheffes_dimension_ignores_how_many_rows_are_asked_for(chicks):
    result = chicks.contrasts("feed", "linseed - casein")
    assert result.critical_value == pytest.approx(np.sqrt(5 * stats.f.isf(0.05, 5, 65)))


@given(seeds)
def test_the_f_test_rejects_exactly_when_some_contrast_does(seed):
    data = layout(seed, a=4)
    fit, groups = smf.ols("y ~ a", data).fit(), data.groupby("a")["y"]
    best = groups.count() * (groups.mean() - data["y"].mean())
    others = np.random.default_rng(seed).normal(size=(50, 4))
    pvalues = fit.contrasts("a", [best, *(others - others.mean(axis=1, keepdims=True))]).pvalues
    assert pvalues.iloc[0] == pytest.approx(fit.f_pvalue, rel=1e-8)
    assert pvalues.idxmin() == pvalues.index[0]


def test_tukeys_interval_for_any_contrast_is_scheffes_equation_15():
    cov, contrast = 0.5 * np.eye(4) + 0.2, np.array([3, -1, -4, 2])
    result = smc.contrasts(means_of([1, 2, 4, 3], cov), contrast=contrast, adjust="tukey")
    expected = np.abs(contrast).sum() / 2 * stats.studentized_range.isf(0.05, 4, 20) * np.sqrt(0.5)
    assert_allclose(np.ptp(result.conf_int().to_numpy()) / 2, expected, rtol=1e-7)


def test_tukeys_interval_with_unequal_variances_follows_from_the_pairs(chicks):
    widths = chicks.contrasts().conf_int().diff(axis=1)["upper"]
    result = chicks.contrasts("feed", "linseed + horsebean - 2*casein", adjust="tukey")
    expected = widths["linseed - casein"] + widths["horsebean - casein"]
    assert_allclose(np.ptp(result.conf_int().to_numpy()), expected)


@pytest.mark.parametrize("adjust", ["scheffe", "tukey", "bonferroni", "sidak", "none"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_an_interval_touches_zero_when_alpha_is_its_pvalue(adjust, alternative):
    sign = -1 if alternative == "less" else 1
    means = means_of(
        sign * np.array([0, 1, 3, 4.5]), random_covariance(np.random.default_rng(1), 4)
    )
    options = {"contrast": ["g3 - g0", "g2 + g3 - g1 - g0", "g1 - g0"]}
    options |= {"adjust": adjust, "alternative": alternative}
    alpha = smc.contrasts(means, **options).pvalues.iloc[1]
    frame = smc.contrasts(means, alpha=alpha, **options).summary_frame()
    assert frame["upper" if sign < 0 else "lower"].iloc[1] == pytest.approx(0, abs=1e-6)
    assert np.isinf(frame["lower" if sign < 0 else "upper"]).all() == (alternative != "two-sided")


@given(seeds, st.sampled_from(["scheffe", "bonferroni", "sidak"]), st.floats(0.001, 0.6))
def test_an_interval_excludes_zero_exactly_when_it_rejects(seed, adjust, alpha):
    rng = np.random.default_rng(seed)
    means = means_of(rng.normal(0, 2, 5), random_covariance(rng, 5))
    frame = smc.contrasts(means, adjust=adjust, alpha=alpha).summary_frame()
    assert list((frame["lower"] > 0) | (frame["upper"] < 0)) == list(frame["reject"])


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("adjust", ["scheffe", "tukey"])
def test_the_units_of_the_response_change_no_pvalue(unit, adjust):
    values, variances = np.array([0, 1, 4]), np.array([1, 2, 0.5])
    plain, scaled = (
        smc.contrasts(means_of(x * values, x**2 * variances), adjust=adjust) for x in (1, unit)
    )
    assert_allclose(scaled.pvalues, plain.pvalues)
    assert_allclose(scaled.conf_int() / unit, plain.conf_int())


def test_tukeys_method_needs_one_degree_of_freedom():
    with pytest.raises(smc.ContrastError, match=r"df = 0\.5\. Use adjust='sidak'"):
        smc.contrasts(means_of([0, 1, 4], df=0.5))


def test_simulated_coverage():
    rng, draws, df = np.random.default_rng(1953), 200_000, 12
    margin = 4 * np.sqrt(0.05 * 0.95 / draws)
    errors = rng.normal(size=(draws, 5)) / np.sqrt(rng.chisquare(df, (draws, 1)) / df)

    def coverage(variances, adjust):
        result = smc.contrasts(means_of(np.zeros(5), variances, df), adjust=adjust)
        estimates = errors * np.sqrt(variances) @ result.coefficients.to_numpy().T
        return (np.abs(estimates) < result.conf_int()["upper"].to_numpy()).all(axis=1).mean()

    assert coverage(1.0, "tukey") == pytest.approx(0.95, abs=margin)
    unequal = np.array([1, 1, 4, 9, 0.2])
    assert coverage(unequal, "max-t") == pytest.approx(0.95, abs=margin)
    found = [coverage(unequal, x) for x in ("tukey", "sidak", "bonferroni", "scheffe")]
    assert 0.95 < found[0] < found[1] < found[2] < found[3] < 0.99
    largest = np.linalg.norm(errors - errors.mean(axis=1, keepdims=True), axis=1)
    critical = smc.contrasts(means_of(np.zeros(5), df=df), adjust="scheffe").critical_value
    assert (largest < critical).mean() == pytest.approx(0.95, abs=margin)


def test_the_summary_states_the_guarantee(plants, chicks):
    correlated = means_of(np.zeros(5), random_covariance(np.random.default_rng(0), 5))
    for source, guarantee in [
        (plants, "exact"),
        (chicks, "conservative"),
        (correlated, "approximate"),
    ]:
        assert f"guarantee is {guarantee}" in " ".join(str(smc.contrasts(source)).split())
    assert "no intervals" in " ".join(str(plants.contrasts(adjust="holm")).split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"alpha": alpha}, "between 0 and 1") for alpha in (0, 1, 95, np.nan, "0.05", True)],
        ({"adjust": "Scheffé"}, "Did you mean 'scheffe'"),
        ({"alternative": "both"}, "Unknown alternative"),
        ({"order": ["ctrl", "trt1"]}, "omits 'trt2'"),
        ({"order": ["ctrl", "ctrl", "trt1", "trt2"]}, "repeats 'ctrl'"),
    ],
)
def test_bad_options(plants, options, message):
    with pytest.raises(smc.ContrastError, match=message):
        plants.contrasts(**options)
