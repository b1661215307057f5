"""A result's answers do not depend on what happens to its model or its family afterwards."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.base._penalties import L2
from statsmodels.genmod.families import Binomial, Gamma, Poisson, links

import smcontrasts as smc
from smcontrasts.models.reading import read_fit
from tests.support import few_clusters, predicted, quietly, trial

DATA = trial(5).eval("offset = log(time)").eval("rate = count / (count + n)")
DATA["wide"] = DATA["count"] * (1 + DATA["cluster"] % 3)
QUIET = {"disp": 0}
ZERO_Z = np.array([[0.0, 0, 0, 1]]), np.array([0.0])


def answer(fit):
    return smc.means(fit, "g").summary_frame()


def glm(formula, family, **options):
    return smf.glm(formula, DATA, family=family, **options)


MODELS = {
    "trials": lambda: glm("count + n ~ g", Binomial()),
    "gamma": lambda: glm("y ~ g", Gamma(links.Log()), offset=DATA["offset"]),
    "counts": lambda: glm("count ~ g", Poisson(), offset=DATA["offset"]),
    "gee": lambda: smf.gee("y ~ g", "cluster", DATA, cov_struct=sm.cov_struct.Exchangeable()),
    "negative": lambda: smf.negativebinomial("wide ~ g", DATA, offset=DATA["offset"]),
    "mixed": lambda: smf.mixedlm("wide ~ g", DATA, groups="cluster"),
    "ols": lambda: smf.ols("y ~ g", DATA),
    "rlm": lambda: smf.rlm("y ~ g", DATA),
    "quantile": lambda: smf.quantreg("y ~ g", DATA),
}


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("trials", {"scale": "X2"}, {"scale": 1.0}),
        ("trials", {"scale": 2.0}, {"scale": "dev"}),
        ("gamma", {}, {"scale": 1e-12}),
        ("gamma", {"scale": 0.5, "method": "newton"}, {}),
        ("counts", {"scale": "dev"}, {"scale": 3, "cov_type": "HC0"}),
        ("gee", {"cov_type": "naive"}, {"scale": 9.0, "ddof_scale": 0}),
        ("negative", QUIET, {"method": "newton", "maxiter": 1, **QUIET}),
        ("mixed", {}, {"reml": False, "fe_pen": L2(np.ones(3))}),
        ("mixed", {"reml": False}, {}),
        ("ols", {}, {"method": "qr", "cov_type": "HC3"}),
        ("rlm", {}, {"cov": "H3", "scale_est": sm.robust.scale.HuberScale()}),
        ("quantile", {"q": 0.3}, {"q": 0.8, "vcov": "iid"}),
    ],
)
def test_fitting_again_and_pickling(name, first, second):
    model, alone = MODELS[name](), MODELS[name]().fit(**first)
    fit = model.fit(**first)
    quietly(model.fit, **second)
    for result in (fit, pickle.loads(pickle.dumps(fit))):
        assert_frame_equal(answer(result), answer(alone))
        assert str(smc.means(result, "g")) == str(smc.means(alone, "g"))
        assert_allclose(*(read_fit(x).residuals().values for x in (result, alone)), atol=1e-9)


@pytest.mark.parametrize(("scale", "df"), [(None, 69), ("dev", 69), (0.5, np.inf), (2, np.inf)])
def test_only_an_estimated_scale_has_df(scale, df):
    assert set(answer(MODELS["gamma"]().fit(scale=scale))["df"]) == {df}


@pytest.mark.parametrize("scale", ["X2", "dev"])
@pytest.mark.parametrize("other", [DATA.eval("n = 5 * n"), DATA[:30]], ids=["alike", "shorter"])
def test_a_family_that_is_used_again(scale, other):
    fit = glm("count + n ~ g", family := Binomial()).fit(scale=scale)
    smf.glm("count + n ~ g", other, family=family)
    alone = MODELS["trials"]().fit()
    total = alone.deviance if scale == "dev" else alone.pearson_chi2
    assert answer(fit)["std_err"].iloc[0] == pytest.approx(alone.bse.iloc[0] * (total / 69) ** 0.5)


def test_a_family_that_was_used_before():
    two_columns = glm("count + n ~ g", family := Binomial()).fit(scale="dev")
    shares = glm("rate ~ g", family, var_weights=DATA["count"] + DATA["n"]).fit(scale="dev")
    assert_frame_equal(answer(shares), answer(two_columns))


@pytest.mark.parametrize("rho", [1, 2, np.array([0.4]), np.array([0.5, -0.3])], ids=str)
@pytest.mark.parametrize("method", ["fit", "iterative_fit"])
def test_autocorrelations_that_were_estimated_again(rho, method):
    model, other = (smf.glsar("wide ~ g + x", DATA, rho=rho) for _ in range(2))
    fit, alone = getattr(model, method)(), getattr(other, method)()
    later = model.iterative_fit(maxiter=20, rtol=1e-12)
    found = smc.contrasts(fit, "g", "control").summary_frame()
    assert_allclose(found[["estimate", "std_err"]], np.c_[alone.params, alone.bse][1:3])
    assert_allclose(read_fit(fit).residuals().values, alone.wresid, atol=1e-7)
    assert_allclose(later.params, model.fit().params)  # the model is left as it was


@pytest.mark.parametrize(
    ("model", "response", "options"),
    [(smf.glm, "y", {}), (smf.poisson, "count", QUIET), (smf.logit, "event", QUIET)],
)
def test_a_constrained_fit_keeps_its_clusters(model, response, options):
    groups = {"groups": DATA["cluster"], "use_correction": False}
    options = {"cov_type": "cluster", "cov_kwds": groups, "use_t": True, **options}
    fit = model(f"{response} ~ g + z", DATA).fit_constrained(ZERO_Z, **options)
    assert_frame_equal(answer(fit), answer(model(f"{response} ~ g", DATA).fit(**options)))
    assert "cluster covariance" in " ".join(str(smc.means(fit, "g")).split())


def test_a_constrained_fit_without_its_data():
    plain, robust = (
        smf.glm("y ~ g + z", DATA).fit_constrained(ZERO_Z, cov_type=x) for x in ("nonrobust", "HC0")
    )
    before = answer(plain)
    plain.remove_data()
    robust.remove_data()
    assert_frame_equal(answer(plain), before)
    with pytest.raises(smc.ContrastError, match="constrained fit's robust covariance"):
        answer(robust)


@few_clusters
@pytest.mark.parametrize("constraint", [None, (ZERO_Z[0], np.array([0.1]))])
@pytest.mark.parametrize("exposure", [None, DATA["n"].to_numpy(float)])
def test_a_gee_keeps_the_offset_that_it_was_fitted_with(constraint, exposure):
    offset, logged = DATA["offset"].to_numpy(copy=True), 0 if exposure is None else np.log(exposure)
    options = {"offset": offset, "exposure": exposure, "constraint": constraint}
    groups = np.arange(len(DATA)) % 11
    fit = smf.gee("count ~ g + x", groups, DATA, family=Poisson(), **options).fit()
    fit.model.offset[:5] += 1
    total = DATA["offset"] + logged
    assert_allclose(answer(fit)["estimate"], np.log(predicted(fit, DATA)) + total.mean())
    means = fit.predict(DATA) * np.exp(total)
    assert_allclose(read_fit(fit).residuals().values, (DATA["count"] - means) / np.sqrt(means))


def test_a_coding_cannot_tell_a_declared_order_from_a_sort():
    labels = ["1e-1", "1e-2", "1e-3"]
    data = DATA.assign(g=DATA["g"].map(dict(zip("abc", labels, strict=True))))
    with pytest.warns(smc.ContrastWarning, match="reverse of how they are listed"):
        numeric = smf.ols("y ~ C(g, smc.Maximin)", data).fit()
    declared = smf.ols(f"y ~ C(g, smc.Maximin({labels}))", data).fit()
    right = smc.ordered(smf.ols("y ~ g", DATA).fit(), order=list("abc")).statistic
    assert [declared.tvalues.iloc[1], numeric.tvalues.iloc[1]] == pytest.approx([right, -right])
