"""A separated level is named and left out; the other rows answer as they would alone."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod import families
from statsmodels.genmod.families import Binomial, links

import smcontrasts as smc
from tests.support import few_clusters, overdispersed, trial

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
DATA = trial(3)
FIRST = DATA["g"] == "a"
SEPARATED = DATA.assign(count=DATA["count"].mask(FIRST, 0), event=DATA["event"].mask(FIRST, 1))
POISSON = {"family": families.Poisson()}


def last_pair(fit):
    found = smc.contrasts(fit, "g", "c - b", adjust="none").summary_frame()
    return found[["estimate", "std_err"]].to_numpy()[0]


@few_clusters
@pytest.mark.parametrize(
    "fitting",
    [
        lambda d: smf.glm("count ~ g + x", d, exposure=d["time"], **POISSON).fit(),
        lambda d: smf.glm("count ~ g + x", d, **POISSON).fit(cov_type="HC0"),
        lambda d: smf.glm("count + n ~ g + x", d, family=Binomial()).fit(),
        lambda d: smf.glm("event ~ g + x", d, family=Binomial()).fit(),
        lambda d: smf.glm("count ~ g", d, family=families.Gaussian(links.Log())).fit(scale=2.0),
        lambda d: smf.gee("count ~ g + x", "cluster", d, **POISSON).fit(),
        lambda d: smf.poisson("count ~ g + x", d).fit(disp=0),
        lambda d: smf.probit("event ~ g + x", d).fit(disp=0),
    ],
)
def test_the_other_levels_are_answered(fitting):
    fit, alone = fitting(SEPARATED), fitting(SEPARATED[~FIRST])
    with pytest.warns(smc.ContrastWarning, match="outcomes for g = a are"):
        found = last_pair(fit)
    assert_allclose(found, [alone.params["g[T.c]"], alone.bse["g[T.c]"]], rtol=1e-4)
    with pytest.warns(smc.ContrastWarning):
        assert smc.means(fit, "g", test="wald").estimates.isna().tolist() == [True, False, False]


@overdispersed
def test_an_empty_cell_is_separated_only_if_it_has_its_own_coefficient():
    data = DATA.assign(count=DATA["count"].mask(FIRST & (DATA["h"] == "u"), 0))
    additive = smf.glm("count ~ g + h", data, **POISSON).fit()
    assert last_pair(additive)[0] == pytest.approx(np.diff(additive.params.iloc[1:3])[0])
    with pytest.warns(smc.ContrastWarning, match="outcomes for g:h = a:u are"):
        last_pair(smf.glm("count ~ g * h", data, **POISSON).fit())


def test_a_covariate_that_separates_every_row():
    fit = smf.glm("event ~ g + x", DATA.assign(event=1 * (DATA["x"] > 5)), family=Binomial()).fit()
    with pytest.warns(smc.ContrastWarning):
        assert np.isnan(last_pair(fit)).all()


def test_a_steep_fit_is_not_separated():
    data = DATA.assign(event=1 * (DATA["x"] + DATA["z"] > 5))
    fit = smf.logit("event ~ g + x", data).fit(disp=0)
    assert fit.predict().min() < 0.01
    assert last_pair(fit)[0] == pytest.approx(np.diff(fit.params.iloc[1:3])[0])


@overdispersed
def test_a_small_group_of_zeros_that_the_optimiser_left_far_from_zero():
    data = pd.concat([trial(4, 6000), DATA[:3].assign(g="d", count=0)], ignore_index=True)
    fit = smf.poisson("count ~ g", data).fit(
        [1.1, 0.35, 0.7, -3], method="bfgs", gtol=1e-4, maxiter=200, disp=0
    )
    assert fit.mle_retvals["converged"]
    assert fit.predict()[-1] > 0.01
    with pytest.warns(smc.ContrastWarning, match="outcomes for g = d are"):
        last_pair(fit)


def test_a_fit_that_ran_away_is_refused():
    fit = smf.logit("event ~ g", SEPARATED).fit([40, -90, 10], maxiter=0, method="nm", disp=0)
    with pytest.raises(smc.ContrastError, match="has diverged"):
        last_pair(fit)


def test_tiny_measurements_are_not_zeros():
    data = DATA.assign(y=DATA["y"] * 1e-13)
    fit = smf.glm("y ~ g", data, family=families.Gamma(links.Log())).fit()
    found = smc.means(fit, scale="response").estimates
    assert_allclose(found, data.groupby("g")["y"].mean(), rtol=1e-6)
