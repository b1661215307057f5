"""Each kind of fit against R's emmeans, and the kinds that are refused."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.anova import AnovaRM, anova_lm

import smcontrasts as smc
from tests.support import FORMULAIC, few_clusters, layout, overdispersed, stored, stored_data

R = stored("fits")
TRIAL, OATS, WITHIN = (stored_data(R, name) for name in ("trial", "oats", "within"))
RIGHT = " ~ a * b + x"
SPLIT_PLOT = "y ~ block * variety + nitrogen * variety"
SIGMA = 0.3 * np.equal.outer(*[TRIAL["unit"].to_numpy()] * 2) + 0.7 * np.eye(120)
CLUSTERS = {"groups": TRIAL["unit"], "use_t": True}
POISSON = sm.families.Poisson()


def ols(response="y"):
    return smf.ols(response + RIGHT, TRIAL)


def counts(model=smf.glm, **options):
    family = {"family": POISSON} if model is smf.glm else {}
    return model("count" + RIGHT, TRIAL, **family, **options)


def repeated():
    return AnovaRM(WITHIN, "y", "subject", ["a", "b"]).fit()


RESPONSE = {"scale": "response"}
FITS = [
    ("hc3", lambda: ols().fit(cov_type="HC3", use_t=True), {}),
    ("hc3", lambda: ols().fit(cov_type="HC3"), {"df": 113}),
    ("cluster", lambda: ols().fit().get_robustcov_results("cluster", **CLUSTERS), {}),
    ("gls", lambda: smf.gls("y" + RIGHT, TRIAL, sigma=SIGMA).fit(), {}),
    ("logged", lambda: ols("np.log(y)").fit(), RESPONSE),
    ("log2", lambda: ols("np.log2(y)").fit(), RESPONSE),
    ("poisson", lambda: counts(offset=np.log(TRIAL["time"])).fit(tol=1e-13), {}),
    ("poisson", lambda: counts(exposure=TRIAL["time"]).fit(tol=1e-13), {}),
    ("poisson", lambda: counts(smf.poisson, exposure=TRIAL["time"]).fit(disp=0), {}),
    (
        "rates",
        lambda: counts(exposure=TRIAL["time"]).fit(tol=1e-13),
        {"at": {"exposure": 1}, **RESPONSE},
    ),
    ("logit", lambda: smf.logit("hit" + RIGHT, TRIAL).fit(disp=0), {}),
    ("odds", lambda: smf.logit("hit" + RIGHT, TRIAL).fit(disp=0), RESPONSE),
    (
        "odds",
        lambda: smf.glm("hit" + RIGHT, TRIAL, family=sm.families.Binomial()).fit(tol=1e-13),
        RESPONSE,
    ),
    ("gee", lambda: smf.gee("count" + RIGHT, "unit", TRIAL, family=POISSON).fit(), {}),
]


def agrees(frame, expected, rtol=1e-6):
    for column, values in expected.items():
        if values is not None:
            assert_allclose(
                frame[column], np.array(values, float), rtol=rtol, atol=1e-9, err_msg=column
            )


@few_clusters
@pytest.mark.parametrize(("name", "fitting", "options"), FITS)
@overdispersed
def test_against_emmeans(name, fitting, options):
    fit = fitting()
    for _ in range(2):  # and again after remove_data and a pickle
        result = fit.contrasts("a", adjust="bonferroni", **options)
        agrees(result.summary_frame(), R[name]["pairs"])
        agrees(fit.contrasts.means("a", **options).summary_frame(), R[name]["means"])
        exact = name in ("gls", "logged", "log2")
        assert ("Large-sample" in str(result)) == ("approximate" in str(result)) == (not exact)
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
        if name == "gee":  # statsmodels cannot remove its data
            break
        if name == "gls":  # its whitening is about to go, so the variance must be known
            assert fit.scale > 0
        fit.remove_data()
        fit = pickle.loads(pickle.dumps(fit))


def test_a_mixed_model():
    fit = smf.mixedlm("y ~ variety * nitrogen", OATS, groups="block").fit()
    found = fit.contrasts("variety", adjust="bonferroni", df=np.inf).summary_frame()
    agrees(found, R["mixed"]["pairs"], rtol=1e-3)  # two optimisers of the variances


def test_a_split_plot():
    fit = smf.ols(SPLIT_PLOT, OATS).fit()
    whole = fit.contrasts("variety", adjust="bonferroni", error="variety:block")
    agrees(whole.summary_frame(), R["whole_plots"]["pairs"])
    agrees(fit.contrasts("nitrogen", adjust="bonferroni").summary_frame(), R["subplots"]["pairs"])
    table = anova_lm(fit)["mean_sq"]
    split = fit.contrasts.breakdown("variety", error="block:variety").anova_table
    assert_allclose(
        [whole.f_test["F"], split.loc["variety", "F"]], table["variety"] / table["block:variety"]
    )
    order = sorted(OATS["variety"].unique())
    test = fit.contrasts.ordered("variety", "linear", order=order, error="block:variety")
    assert test.statistic == pytest.approx(whole.summary_frame()["t"].iloc[1])
    plots = OATS.assign(plot=OATS["block"] + OATS["variety"])
    nested = smf.ols("y ~ block + plot + variety * nitrogen", plots).fit()
    assert_allclose(
        nested.contrasts("variety", adjust="bonferroni", error="plot").pvalues, whole.pvalues
    )


def test_strata_that_do_not_fit():
    fit = smf.ols(SPLIT_PLOT, OATS).fit()
    for arguments in ({"by": "nitrogen"}, {"at": {"nitrogen": "0.0cwt"}}):
        with pytest.raises(smc.ContrastError, match="varies within the units"):
            fit.contrasts("variety", error="block:variety", **arguments)
    with pytest.raises(smc.ContrastError, match="Unknown term for error"):
        fit.contrasts("variety", error="block:nitrogen")
    with pytest.warns(smc.ContrastWarning, match="not balanced"):
        result = smf.ols(SPLIT_PLOT, OATS[1:]).fit().contrasts("variety", error="block:variety")
    assert "approximate" in str(result)


def test_repeated_measures():
    fit = repeated()
    agrees(fit.contrasts("a", adjust="bonferroni").summary_frame(), R["repeated"]["pairs"])
    agrees(fit.contrasts("a", by="b", adjust="bonferroni").summary_frame(), R["simple"]["pairs"])
    crossed = fit.contrasts("a:b", "interaction", adjust="bonferroni")
    agrees(crossed.summary_frame(), R["interaction"]["pairs"])
    tests = [fit.contrasts(x).f_test for x in "ab"] + [crossed.f_test]
    assert_allclose(tests, fit.anova_table)
    split = fit.contrasts.breakdown("a:b", "poly", interaction=True).anova_table
    assert split["F"].iloc[0] == pytest.approx(fit.anova_table["F Value"].iloc[2])
    cells = fit.contrasts("a:b", "a2:b1 - a1:b1").summary_frame()
    assert_allclose(cells["std_err"], R["simple"]["pairs"]["std_err"][0])


def test_repeated_measures_ignore_later_edits():
    data = WITHIN.copy()
    fit = AnovaRM(data, "y", "subject", ["a", "b"]).fit()
    data["y"] *= 2
    assert_frame_equal(
        fit.contrasts("a").summary_frame(), repeated().contrasts("a").summary_frame()
    )
    assert set(vars(fit)) == {"anova_table", "model"}


def test_ratios_are_labelled_and_tested_against_one():
    result = ols("np.log(y)").fit().contrasts("a", scale="response")
    assert result.pvalues.index[0] == "a2 / a1"
    assert "the ratio is 1" in str(result)
    assert result.plot().get_xlabel().startswith("Ratio of y")


def test_rows_of_weight_zero_are_not_observations():
    weights = (TRIAL.index % 3).to_numpy(float)
    fits = [
        smf.wls("y ~ a", TRIAL[x], weights=weights[x]).fit() for x in (weights >= 0, weights > 0)
    ]
    assert_frame_equal(*(fit.contrasts().summary_frame() for fit in fits))


def test_a_vertex_on_the_link_scale():
    fit = smf.poisson("count ~ x + I(x**2)", TRIAL, exposure=TRIAL["time"]).fit(disp=0)
    with pytest.warns(smc.ContrastWarning):
        result = fit.contrasts.vertex(at={"exposure": 1})
    assert result.pvalue(0.3) == pytest.approx(fit.t_test([0, 1, 0.6]).pvalue)
    assert np.exp(result.response) == pytest.approx(fit.predict(result.point.to_frame().T).iloc[0])


def test_an_empty_cell_in_a_robust_fit():
    data = TRIAL[(TRIAL["a"] != "a3") | (TRIAL["b"] != "b2")]
    with pytest.warns(smc.ContrastWarning, match="Not estimable"):
        found = smf.ols("y ~ a * b", data).fit(cov_type="HC0").contrasts("a").summary_frame()
    expected = smf.ols("y ~ a * b", data[data["a"] != "a3"]).fit(cov_type="HC0").contrasts("a")
    assert_allclose(
        found.iloc[0, :4].astype(float), expected.summary_frame().iloc[0, :4].astype(float)
    )
    assert found["estimate"][1:].isna().all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ols().fit_regularized(alpha=0.1).contrasts("a"), "regularized"),
        (lambda: ols().fit_regularized(alpha=0.1, refit=True).contrasts("a"), "regularized"),
        (lambda: counts().fit_regularized(alpha=0.1).contrasts("a"), "regularized"),
        (lambda: smf.logit("hit ~ a", TRIAL).fit_regularized(disp=0).contrasts(), "regularized"),
        (lambda: smf.mnlogit("hit ~ a", TRIAL).fit(disp=0).contrasts(), "multinomial"),
        (lambda: smc.contrasts(MANOVA.from_formula("x + y ~ a", TRIAL).mv_test()), "multivariate"),
        (lambda: smc.contrasts(anova_lm(ols().fit())), "Pass the fit"),
        (
            lambda: sm.ZeroInflatedPoisson.from_formula("count ~ a", TRIAL).fit(disp=0).contrasts(),
            "ZeroInflated",
        ),
        (lambda: ols().fit(cov_type="HC1").contrasts.breakdown("a"), r"HC1.*contrasts\("),
        (lambda: counts().fit().contrasts.breakdown("a"), r"GLM.*contrasts\("),
        (lambda: counts().fit().contrasts("a", error="a:b"), "mean squares"),
        (lambda: smf.probit("hit ~ a", TRIAL).fit(disp=0).contrasts(scale="response"), "no ratio"),
        (lambda: ols("I(1 / y)").fit().contrasts("a", scale="response"), "scale='difference'"),
        (
            lambda: ols().fit(cov_type="cluster", cov_kwds={"groups": TRIAL["hit"]}).contrasts("a"),
            "too few clusters",
        ),
        (lambda: ols("np.log(count)").fit().contrasts("a"), "infinite"),
        (lambda: ols().fit().contrasts("a", df=0), "positive"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(smc.ContrastError, match=message):
        call()


@pytest.mark.parametrize("kind", ["glm", "poisson"])
@overdispersed
def test_an_edited_offset_is_noticed(kind):
    offset = np.log(TRIAL["time"].to_numpy())
    fit = counts(getattr(smf, kind), offset=offset).fit()
    before = smc.means(fit, "a").estimates
    fit.model.offset[:5] += 1
    with pytest.warns(smc.ContrastWarning, match="offset no longer matches"):
        assert not smc.means(fit, "a").estimates.equals(before)


@pytest.mark.parametrize("units", ["k:a + k:a:b", "plot + subplot"])
def test_three_strata(units):
    data = layout(0, (1, 1), k=4, a=3, b=2).assign(plot=lambda d: d["k"] + d["a"])
    fit = smf.ols(f"y ~ k + a * b + {units}", data.assign(subplot=data["plot"] + data["b"])).fit()
    coarse, fine = units.split(" + ")
    assert fit.contrasts("a", error=coarse).f_test["df_denom"] == 6
    for arguments in (("b",), ("a:b", "interaction")):
        assert fit.contrasts(*arguments, error=fine).f_test["df_denom"] == 9
    assert "exact" in str(fit.contrasts("b", by="a", error=fine))
    for term, by in (("a", "b"), ("a:b", None)):
        with pytest.raises(smc.ContrastError, match="across strata"):
            fit.contrasts(term, by=by, error=fine)
    text = str(fit.contrasts.report(terms=["k", "a:b"], sections="contrasts", error={"a": coarse}))
    assert text.count("Not computed") == 2


def test_an_inverse_link_reverses_an_order():
    dose = np.repeat([1, 2, 3], 20)
    data = {"dose": dose, "y": np.random.default_rng(0).gamma(10, dose / 10)}
    fit = smf.glm("y ~ C(dose)", data, family=sm.families.Gamma()).fit()
    with pytest.warns(smc.ContrastWarning, match="falls as y rises"):
        assert smc.ordered(fit, alternative="decreasing").pvalue < 0.001
    assert "towards a rise in y along the order 1 ≤ 2 ≤ 3" in str(
        fit.contrasts.report(sections="ordered")
    )


def test_a_logged_response_with_an_odd_name():
    name = "`my y`" if FORMULAIC else "Q('my y')"
    fit = smf.ols(f"np.log({name})" + RIGHT, TRIAL.rename(columns={"y": "my y"})).fit()
    agrees(smc.means(fit, "a", scale="response").summary_frame(), R["logged"]["means"])


@pytest.mark.parametrize(
    "fitting",
    [
        lambda: smf.glsar("y ~ a", TRIAL, rho=1).iterative_fit(),
        lambda: smf.wls("y ~ a", TRIAL, weights=TRIAL["time"]).fit(use_t=False),
    ],
)
def test_a_caveat_outlives_remove_data(fitting):
    fit = fitting()
    assert fit.scale > 0
    before = str(fit.contrasts())
    fit.remove_data()
    assert "approximate" in before
    assert str(fit.contrasts()) == before
