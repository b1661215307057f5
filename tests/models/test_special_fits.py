"""Keywords that a model ignores, repeated rows, restrictions, imputations and other tables."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.genmod.families import Binomial
from statsmodels.imputation import bayes_mi, mice
from statsmodels.stats.anova import AnovaRM

import smcontrasts as smc
from tests.support import FORMULAIC, few_clusters, overdispersed, predicted, trial

DATA = trial(5)
POISSON = {"family": sm.families.Poisson()}
OLD = statsmodels.__version__.startswith("0.14")


def back(fit, **options):
    return smc.means(fit, "g", scale="response", **options).estimates


def against_first(fit, term="g"):
    found = smc.contrasts(fit, term, "control", adjust="none").summary_frame()
    return found[["estimate", "std_err"]].to_numpy()


@pytest.mark.filterwarnings("ignore:.*(unknown kwargs|Weights are not supported)")
@pytest.mark.parametrize("model", [smf.ols, smf.rlm, smf.quantreg])
def test_keywords_that_a_model_ignores(model):
    fit = model("y ~ g + x", DATA, offset=DATA["time"], exposure=DATA["n"], **POISSON).fit()
    assert_allclose(smc.means(fit, "g").estimates, predicted(fit, DATA))


def test_offset_and_exposure_add_up():
    parts = {"offset": DATA["z"] / 9, "exposure": DATA["time"]}
    fit = smf.glm("count ~ g + x", DATA, **parts, **POISSON).fit()
    typical = {"offset": parts["offset"].mean(), "exposure": np.exp(np.log(DATA["time"]).mean())}
    assert_allclose(back(fit), predicted(fit, DATA, **typical))
    chosen = {"offset": -0.5, "exposure": 10.0}
    assert_allclose(back(fit, at=chosen), predicted(fit, DATA, **chosen))


def test_a_quantile_is_not_called_a_mean():
    assert "the 0.25 quantile of y" in str(smc.means(smf.quantreg("y ~ g", DATA).fit(q=0.25)))


def test_a_model_that_predicts_otherwise_is_refused():
    class Doubled(sm.OLS):
        def predict(self, params, exog=None):
            return 2 * super().predict(params, exog)

    with pytest.raises(smc.ContrastError, match="does not predict as"):
        smc.means(Doubled.from_formula("y ~ g", DATA).fit())


@pytest.mark.parametrize("form", ["frequencies", "two columns", "proportions"])
@pytest.mark.parametrize("options", [{}, {"weights": "proportional"}])
def test_a_row_may_stand_for_several(form, options):
    data = DATA.assign(yes=np.minimum(DATA["count"] // 3, DATA["n"]))
    data = data.assign(no=data["n"] - data["yes"], rate=data["yes"] / data["n"])
    short = pd.concat([data.assign(event=1, n=data["yes"]), data.assign(event=0, n=data["no"])])
    short = short.reset_index(drop=True)
    long = short.loc[short.index.repeat(short["n"])].reset_index(drop=True)
    model = {
        "frequencies": smf.glm(
            "event ~ g * x + h", short, freq_weights=short["n"], family=Binomial()
        ),
        "two columns": smf.glm("yes + no ~ g * x + h", data, family=Binomial()),
        "proportions": smf.glm("rate ~ g * x + h", data, var_weights=data["n"], family=Binomial()),
    }[form]
    fits = (
        model.fit(tol=1e-13),
        smf.glm("event ~ g * x + h", long, family=Binomial()).fit(tol=1e-13),
    )
    assert_frame_equal(*(smc.means(x, "g", **options).summary_frame() for x in fits))


@pytest.mark.parametrize("keyword", ["freq_weights", "var_weights"])
@overdispersed
def test_weights_that_remove_data_took_are_missed_aloud(keyword):
    fit = smf.glm("event ~ g + x", DATA, **{keyword: DATA["n"]}, family=Binomial()).fit()
    before = back(fit, at={"x": 3})
    fit.remove_data()
    assert_allclose(back(fit, at={"x": 3}), before)
    with pytest.warns(smc.ContrastWarning, match="taken this fit's weights"):
        back(fit)


def test_totals_outlive_remove_data():
    fit = smf.glm("count + n ~ g + x", DATA, family=Binomial()).fit()
    before = back(fit)
    fit.remove_data()
    assert_allclose(back(fit), before)


@few_clusters
@pytest.mark.parametrize(
    "fitting",
    [
        lambda r, q: smf.glm("count ~ g + x", DATA, **POISSON).fit_constrained((r, q)),
        lambda r, q: smf.poisson("count ~ g + x", DATA).fit_constrained((r, q), disp=0),
        lambda r, q: smf.gee("count ~ g + x", "cluster", DATA, constraint=(r, q), **POISSON).fit(),
    ],
)
@overdispersed
def test_a_constrained_fit(fitting):
    fit = fitting(np.array([[0.0, 0, 0, 1]]), np.array([0.1]))
    assert_allclose(back(fit), predicted(fit, DATA))
    assert_allclose(against_first(fit), np.c_[fit.params, fit.bse][1:3])
    fit = fitting(np.array([[0.0, 1, 0, 0]]), np.array([0.3]))
    with pytest.warns(smc.ContrastWarning, match="Fixed by the fit's constraint.*'b - a'"):
        found = against_first(fit)
    assert np.isnan(found[0]).all()
    assert_allclose(found[1], np.c_[fit.params, fit.bse][2])


@pytest.mark.parametrize("dropped", ["g[T.b]:x", "g[T.c]", "x", "Intercept"])
def test_dropped_columns(dropped):
    fit = smf.ols("y ~ g * x", DATA, drop_cols=[dropped]).fit()
    params, x = fit.params.to_dict() | {dropped: 0.0}, DATA["x"].mean()
    effects = [params.get(f"g[T.{g}]", 0) + x * params.get(f"g[T.{g}]:x", 0) for g in "abc"]
    right = params["Intercept"] + x * params["x"] + np.array(effects)
    assert_allclose(smc.means(fit, "g").estimates, right)


@pytest.mark.parametrize("method", ["MICE", "MI"])
def test_pooled_imputations_keep_the_pooled_errors(method):
    data = DATA[["y", "z"]].assign(arm=DATA.index % 3, x=DATA["x"].mask(DATA.index % 7 == 0))
    data, formula = data.astype(float), "y ~ C(arm) + x"
    if method == "MICE":
        fit = mice.MICE(formula, sm.OLS, mice.MICEData(data), n_skip=1).fit(1, 3)
    else:
        options = {"formula": formula, "burn": 1, "nrep": 3, "skip": 0}
        fit = bayes_mi.MI(bayes_mi.BayesGaussMI(data), sm.OLS, lambda x: [x], **options).fit()
    assert_allclose(against_first(fit, "arm"), np.c_[fit.params, fit.bse][1:3])
    assert "pooled OLS fits" in str(smc.means(fit, "arm"))


def test_a_record_array():
    fit = smf.ols("y ~ g + x", DATA.to_records(index=False)).fit()
    assert_allclose(smc.means(fit).estimates, predicted(fit, DATA))


@pytest.mark.skipif(OLD, reason="statsmodels 0.14 cannot fit a polars frame")
@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(["c", "a", "b"])])
def test_a_polars_frame_with_nulls(kind):
    data = DATA.assign(x=DATA["x"].mask(DATA["z"] > 1))
    frame = pl.from_pandas(data).with_columns(pl.col("g").cast(kind))
    found = back(smf.ols("np.log(y) ~ g + np.log(x)", frame).fit())
    right = np.exp(predicted(smf.ols("np.log(y) ~ g + np.log(x)", data).fit(), data))
    assert_allclose(found[list("abc")], right)
    assert not isinstance(kind, pl.Enum) or list(found.index) == ["c", "a", "b"]


def test_many_responses_in_a_polars_frame():
    found = (smc.contrasts_many(x, "g + x", ["y"], "g") for x in (pl.from_pandas(DATA), DATA))
    assert_frame_equal(*found)


@few_clusters
@pytest.mark.skipif(FORMULAIC, reason="formulaic cannot drop rows that share a label")
@pytest.mark.parametrize("right", ["g", "g + x"])
def test_a_gee_with_dropped_rows_and_a_repeated_index(right):
    data = DATA.assign(y=DATA["y"].mask(DATA["z"] > 1)).set_axis(DATA.index % 10)
    fit = smf.gee(f"np.log(y - y.min() + 1) ~ {right}", "cluster", data).fit()
    assert_allclose(back(fit), np.expm1(predicted(fit, data.dropna())) + data["y"].min())


def test_a_two_valued_number_as_the_term():
    fit = smf.ols("y ~ g + dose", DATA.assign(dose=5 + 10 * DATA["event"])).fit()
    assert_allclose(against_first(fit, "dose")[0], [10 * fit.params["dose"], 10 * fit.bse["dose"]])


def test_repeated_measures_with_a_lambda_can_be_pickled():
    data = DATA.rename(columns={"cluster": "subject"})
    fit = AnovaRM(data, "y", "subject", ["g"], aggregate_func=lambda x: x.mean()).fit()
    found = smc.means(pickle.loads(pickle.dumps(fit))).estimates
    assert_allclose(found, DATA.groupby("g")["y"].mean())


def test_a_mixture_whose_parts_add_up_to_a_constant():
    fit = smf.ols("y ~ 0 + share + I(1.25 - share)", DATA).fit()
    assert_allclose(smc.ratio(fit, [1, 0], [0, 1]).estimates, np.divide(*fit.params))


def test_a_saturated_fit_has_no_error_whatever_its_distribution():
    with pytest.raises(smc.ContrastError, match="no residual degrees of freedom"):
        smc.contrasts(smf.ols("y ~ g", DATA[:3]).fit(use_t=False))


def test_repeated_measures_must_be_fitted():
    with pytest.raises(smc.ContrastError, match="has not been fitted"):
        smc.means(AnovaRM(DATA, "y", "cluster", ["g"], aggregate_func="mean"))


@pytest.mark.parametrize("values", [[2, 2, 5], []])
def test_a_covariates_values_must_be_distinct(values):
    with pytest.raises(smc.ContrastError, match="distinct values"):
        smc.means(smf.ols("y ~ g + x", DATA).fit(), at={"x": values})
