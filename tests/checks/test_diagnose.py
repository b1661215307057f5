"""`diagnose`: its figures against R's and statsmodels', and each kind of source."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib import pyplot
from statsmodels.stats.diagnostic import het_breuschpagan

import smcontrasts as smc
from tests.checks.trials import BLOCKS, SOUND, by_level, crossed, groups, in_blocks
from tests.support import two_arms

LOOMS = smc.datasets.load("warp_breaks")


def flat(result):
    return " ".join(str(result).split())


def slipped(factor=10):
    """Blocks with labelled rows in no order, of which one is missing and one has slipped."""
    data = crossed(6, 4).rename(index="plot {}".format)
    data["y"] = in_blocks(data, np.random.default_rng(0))
    data.loc["plot 3", "y"] = np.nan
    data.loc["plot 17", "y"] *= factor
    return data.sample(frac=1, random_state=0)


def test_box_cox_agrees_with_mass():
    """MASS::boxcox(breaks ~ wool * tension, lambda = seq(-2, 1, 1e-4))."""
    result = smf.ols("breaks ~ wool * tension", LOOMS).fit().contrasts.diagnose()
    assert result.box_cox.tolist() == pytest.approx([-0.0333, -0.5744, 0.4982], abs=2e-4)
    assert result.formula == "np.log(breaks) ~ wool * tension"
    assert result.formula in flat(result)
    cured = smc.diagnose(smf.ols(result.formula, LOOMS).fit())
    assert cured.box_cox is None
    assert not cured.summary_frame()["flagged"].any()


def test_the_other_tests_agree_with_car():
    """outlierTest, tukeyNonaddTest and shapiro.test(rstandard(.))."""
    frame = smc.diagnose(smf.ols("breaks ~ wool + tension", LOOMS).fit()).summary_frame()
    assert frame.loc["outliers"].tolist()[:2] == pytest.approx([2.952848, 0.2604683])
    assert frame.loc["additivity", "statistic"] == pytest.approx(1.85695842**2)
    assert frame.loc["normality", "pvalue"] == pytest.approx(0.1534649, rel=1e-4)
    assert frame["flagged"].equals(frame["pvalue"] < 0.05)


def test_a_growing_spread_is_koenkers_test_in_a_large_sample():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 6000)
    fit = smf.ols("y ~ x", pd.DataFrame({"x": x, "y": 9 * x + rng.normal(0, np.exp(x))})).fit()
    result = smc.diagnose(fit)
    z, _, flagged = result.summary_frame().loc["mean-variance"]
    assert flagged
    assert z == pytest.approx(het_breuschpagan(fit.resid, fit.model.exog)[0] ** 0.5, rel=0.005)
    assert "The spread grows with the mean" in flat(result)


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_slipped_decimal_point_is_named_by_the_datas_index(factor, weighted):
    data = slipped(factor).dropna() if weighted else slipped(factor)
    fit = (
        smf.wls(BLOCKS, data, weights=data["number"]) if weighted else smf.ols(BLOCKS, data)
    ).fit()
    result = fit.contrasts.diagnose()
    assert result.outliers.index.tolist() == ["plot 17"]
    whitened = sm.OLS(fit.model.wendog, fit.model.wexog).fit().get_influence()
    largest = max(whitened.resid_studentized_external, key=abs)
    assert result.outliers["t"].item() == pytest.approx(largest)
    assert result.outliers["observed"].item() == data.loc["plot 17", "y"]
    assert "row plot 17" in flat(result)
    assert result.formula is None
    assert "use_var" not in flat(result)


def test_other_fits_name_it_too():
    data = slipped().dropna()
    fits = [smf.mixedlm("y ~ g", data, groups="b").fit(), smf.rlm(BLOCKS, data).fit()]
    for fit in [*fits, smf.ols(BLOCKS, data).fit(cov_type="HC3")]:
        assert smc.diagnose(fit).outliers.index[0] == "plot 17"


def test_two_slips_in_a_group_and_a_slip_in_a_pair():
    rng = np.random.default_rng(1)
    data = groups(10, 10, 10).assign(y=rng.normal(20, 1, 30))
    data.loc[[2, 5], "y"] *= 10
    assert sorted(smc.diagnose(smf.ols("y ~ g", data).fit(), alpha=0.001).outliers.index) == [2, 5]
    data.loc[13, "y"] *= 10
    assert sorted(smc.diagnose(smf.ols("y ~ g", data).fit(), alpha=0.001).outliers.index) == [
        2,
        5,
        13,
    ]
    pairs = groups(*[2] * 10).assign(y=rng.normal(20, 1, 20))
    pairs.loc[5, "y"] *= 10
    assert sorted(smc.diagnose(smf.ols("y ~ g", pairs).fit()).outliers.index) == [4, 5]


def test_effects_that_multiply_get_the_logarithm():
    data = crossed(6, 4)
    noise = np.random.default_rng(0).normal(0, 0.05, 24)
    data["y"] = np.exp(by_level(data, "g", np.arange(6) / 3) + data["number"] / 2 + noise)
    result = smc.diagnose(smf.ols(BLOCKS, data).fit())
    assert result.summary_frame().loc["additivity", "flagged"]
    assert result.formula == "np.log(y) ~ g + b"
    assert "do not add" in str(smc.report(data, formula=BLOCKS, sections="assumptions"))


def test_rows_that_are_fitted_exactly_change_no_check():
    data = groups(8, 8, 8).assign(y=np.random.default_rng(0).lognormal(size=24))
    more = pd.concat([data, pd.DataFrame({"g": list("uvw"), "y": [0.01, 50, 900]})])
    frames = [smc.diagnose(smf.ols("y ~ g", x).fit()).summary_frame() for x in (data, more)]
    pd.testing.assert_frame_equal(*frames, rtol=1e-3)


def test_each_flag_keeps_its_level_with_two_rows_a_cell():
    trial = SOUND["4 × 3 cells of 2"]
    fits = (smf.ols(trial.formula, data).fit() for data in trial.samples(60))
    flags = pd.concat([smc.diagnose(fit).summary_frame()["flagged"] for fit in fits])
    assert flags.mean() < 0.07
    assert flags.groupby(level=0).mean().max() < 0.15


def test_each_kind_of_source_has_its_checks():
    units = smf.ols("y ~ arm * time + id", two_arms()).fit()
    figures = smc.Means.from_groups(pd.Series([1.0, 2, 3]), [1, 1, 6], [9, 9, 9])
    counts = smf.glm("breaks ~ tension", LOOMS, family=sm.families.Poisson()).fit()
    for source, code in [(units, "units"), (figures, "variances"), (counts, "dispersion")]:
        result = smc.diagnose(source)
        assert result.summary_frame().loc[code, "flagged"]
        assert code in smc.Report().add(result).to_markdown()
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert "units" not in smc.diagnose(units, random="id").summary_frame().index
    assert "units" not in smc.diagnose(units, error={"arm": "id"}).summary_frame().index
    assert smc.diagnose(figures, use_var="unequal").summary_frame().empty
    repeated = smc.RepeatedMeasures(two_arms(), "y", "id", "time", "arm").fit().contrasts.diagnose()
    row = repeated.summary_frame().loc["sphericity"]
    assert row["flagged"] == (row["pvalue"] < 0.05)
    assert len(repeated.plot().lines[0].get_xdata()) == len(two_arms())


def test_what_has_no_checks_says_why(plants):
    with pytest.raises(smc.ContrastError, match="nothing to check"):
        smc.diagnose(smc.means(plants))
    with pytest.raises(smc.ContrastError, match="alpha"):
        smc.diagnose(plants, alpha=5)
    with pytest.raises(smc.ContrastError, match="term in random"):
        smc.diagnose(plants, random="block")


def test_the_plot_names_the_outliers():
    result, ax = smc.diagnose(smf.ols(BLOCKS, slipped()).fit()), pyplot.subplots()[1]
    assert result.plot(ax) is ax
    assert [text.get_text() for text in ax.texts] == ["plot 17"]
    assert len(result.plot().figure.axes) == 2
