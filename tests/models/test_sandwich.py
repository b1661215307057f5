"""HC1 to HC3 on fits by likelihood, for which statsmodels gives HC0: against R's sandwich."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Binomial, Gamma, Poisson, links
from statsmodels.miscmodels.ordinal_model import OrderedModel

import smcontrasts as smc
from tests.support import quietly, stored, stored_data

R = stored("robust")["errors"]
TRIAL = stored_data(stored("fits"), "trial").eval("misses = unit % 4 + 1")
KINDS = ["HC1", "HC2", "HC3"]
NEWTON = {"method": "newton", "disp": 0}


def counts(formula="count ~ a + x", data=TRIAL, **options):
    return smf.glm(formula, data, family=Poisson(), **options)


def errors(fit, contrast="control"):
    return smc.contrasts(fit, "a", contrast).summary_frame()["std_err"].to_numpy()


def text(fit):
    return " ".join(str(smc.contrasts(fit, "a")).split())


@pytest.mark.parametrize(
    ("name", "model", "options"),
    [
        ("poisson", counts(exposure=TRIAL["time"]), {}),
        ("poisson", smf.poisson("count ~ a + x", TRIAL, exposure=TRIAL["time"]), NEWTON),
        ("logit", smf.logit("hit ~ a + x", TRIAL), NEWTON),
        ("probit", smf.probit("hit ~ a + x", TRIAL), NEWTON),
        ("trials", smf.glm("count + misses ~ a + x", TRIAL, family=Binomial()), {}),
        (
            "gamma",
            smf.glm("y ~ a + x", TRIAL, family=Gamma(links.Log()), var_weights=TRIAL["time"]),
            {"tol": 1e-13},
        ),
        ("negative", smf.negativebinomial("count ~ a + x", TRIAL), NEWTON),
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_vcovhc(name, model, options, kind):
    fit = model.fit(cov_type=kind, **options)
    assert_allclose(errors(fit), R[name][kind], rtol=1e-6)
    assert f"with {kind} covariance" in text(fit)
    assert "errors are not the fit's own" in text(fit)


@pytest.mark.parametrize(
    ("model", "kind"), [(counts(), "HC0"), (smf.ols("y ~ a + x", TRIAL), "HC3")]
)
def test_what_statsmodels_gets_right_is_kept(model, kind):
    fit = model.fit(cov_type=kind)
    assert_allclose(errors(fit), fit.bse.iloc[1:3])
    assert "fit's own" not in text(fit)


@pytest.mark.parametrize("kind", KINDS)
def test_a_frequency_is_so_many_rows(kind):
    repeats = TRIAL["unit"] % 3
    short = quietly(counts(freq_weights=repeats).fit, cov_type=kind)
    long = counts(data=TRIAL.loc[TRIAL.index.repeat(repeats)]).fit(cov_type=kind)
    assert_allclose(errors(short), errors(long))


@pytest.mark.parametrize("kind", KINDS)
def test_a_constraint_is_a_smaller_model(kind):
    fit = counts("count ~ a + x + b", exposure=TRIAL["time"])
    assert_allclose(errors(fit.fit_constrained("b[T.b2] = 0", cov_type=kind)), R["poisson"][kind])


@pytest.mark.parametrize("kind", KINDS)
def test_separated_rows_do_not_count(kind):
    data = TRIAL.assign(count=TRIAL["count"].mask(TRIAL["a"] == "a1", 0))
    fit, alone = (counts(data=x).fit(cov_type=kind) for x in (data, data[data["a"] != "a1"]))
    with pytest.warns(smc.ContrastWarning, match="outcomes for a = a1"):
        assert_allclose(errors(fit, "a3 - a2"), errors(alone), rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        smf.negativebinomial("count ~ a + x", TRIAL, loglike_method="nb1"),
        OrderedModel.from_formula("misses ~ a + x", TRIAL, distr="logit"),
    ],
)
def test_a_model_without_leverages_has_only_hc1(model):
    first, third = (model.fit(method="bfgs", disp=0, cov_type=x) for x in ("HC1", "HC3"))
    own = first.bse[["a[T.a2]", "a[T.a3]"]]
    assert_allclose(errors(first), own * np.sqrt(120 / (120 - len(first.params))))
    with pytest.warns(smc.ContrastWarning, match="errors are HC0"):
        found, words = errors(third), text(third)
    assert_allclose(found, own)
    assert "with HC0 covariance" in words


def test_removing_the_data():
    plain, weighted = (counts(**x).fit(cov_type="HC3") for x in ({}, {"var_weights": TRIAL.time}))
    before, own = errors(plain), weighted.bse.iloc[1:3]
    plain.remove_data()
    weighted.remove_data()
    assert_allclose(errors(plain), before)
    with pytest.warns(smc.ContrastWarning, match="errors are HC0.*remove_data"):
        assert_allclose(errors(weighted), own)


def test_a_row_that_is_fitted_exactly():
    data = TRIAL.assign(a=TRIAL["a"].mask(TRIAL.index == TRIAL["count"].idxmax(), "lone"))
    with pytest.raises(smc.ContrastError, match="leverage of 1"):
        errors(counts(data=data).fit(cov_type="HC3"))
