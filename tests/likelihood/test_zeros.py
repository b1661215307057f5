"""Groups without events, against closed forms and brute force."""

import itertools
import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.genmod.families import Binomial, Poisson, links
from statsmodels.stats.proportion import proportion_confint

import smcontrasts as smc
from tests.likelihood.trials import binomial, binomial_rates
from tests.support import quietly

pytestmark = pytest.mark.filterwarnings("ignore:The fit is separated")
EVENTS = np.array([0, 10, 11, 12])
TUMOURS = binomial(EVENTS)
SCORE = {"test": "score"}


def said(result):
    return " ".join(str(result).split())


def pooled_z(first, second, sizes):
    chance = (first + second) / sum(sizes)
    spread = np.sqrt(chance * (1 - chance) * (1 / sizes[0] + 1 / sizes[1]))
    return (second / sizes[1] - first / sizes[0]) / spread if spread else 0.0


def strata(events, sizes=20):
    """A row of events for each level of g, with a column for each stratum s."""
    events = np.array(events)
    data = pd.DataFrame(itertools.product(*map(range, events.shape)), columns=["g", "s"])
    return data.assign(hits=events.ravel(), misses=sizes - events.ravel())


def logistic(terms, data):
    return quietly(smf.glm(f"hits + misses ~ {terms}", data, family=Binomial()).fit, tol=1e-12)


def test_the_default_under_separation_is_the_score_test():
    with pytest.warns(smc.ContrastWarning, match="default is then the score test"):
        table = smc.anova(TUMOURS)
    pearson = stats.chi2_contingency([EVENTS, 50 - EVENTS])
    assert table.pvalues.item() == pytest.approx(pearson.pvalue)
    assert "Large-sample score tests" in said(table)
    assert "Wald) inference" not in said(table)
    regular = binomial([3, 10, 11, 12])
    assert smc.anova(regular).pvalues.item() == smc.anova(regular, test="wald").pvalues.item()


def test_a_test_that_was_asked_for_draws_no_warning_and_walds_names_the_cure():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "is separated" in said(smc.contrasts(TUMOURS, test="lr"))
    with pytest.warns(smc.ContrastWarning) as caught:
        assert smc.contrasts(TUMOURS, test="wald").pvalues.isna().sum() == 3
    assert caught[0].message.remedy == SCORE


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(1, 30), st.sampled_from([0, 0.1, 0.5, 1])), min_size=2, max_size=4
    ),
    st.sampled_from([links.Logit(), links.Probit(), links.CLogLog()]),
    st.sampled_from(["link", "difference"]),
)
def test_pairs_are_pooled_z_tests_on_any_link_and_the_intervals_agree(groups, link, scale):
    sizes, events = [4, *(n for n, _ in groups)], [1, *(round(n * p) for n, p in groups)]
    frame = smc.contrasts(binomial(events, sizes, link), scale=scale, **SCORE).summary_frame()
    pairs = [[int(x) for x in label.split(" - ")] for label in frame.index]
    expected = [pooled_z(events[j], events[i], (sizes[j], sizes[i])) for i, j in pairs]
    assert_allclose(frame["t"], expected, atol=1e-5)
    assert (((frame["lower"] > 0) | (frame["upper"] < 0)) == frame["reject"]).all()
    assert not ((frame["estimate"] < frame["lower"]) | (frame["estimate"] > frame["upper"])).any()


@pytest.mark.parametrize("link", [links.Identity(), links.Log()])
@pytest.mark.parametrize("events", [[0, 5, 9], [20, 10, 3], [0, 20, 2]])
def test_a_link_that_reaches_its_bounds_gives_the_same_differences(events, link):
    frames = [
        quietly(smc.contrasts, quietly(binomial, events, 20, x), scale="difference").summary_frame()
        for x in (link, links.Logit())
    ]
    assert_allclose(*(x[["estimate", "t", "lower", "upper"]] for x in frames), 1e-4, 1e-6)


def test_estimates_that_diverge_are_infinite_and_those_of_two_zeros_are_unknown():
    result = smc.contrasts(binomial([0, 0, 5, 10], 10))
    frame = result.summary_frame()
    assert frame["estimate"].tolist()[1:] == [np.inf] * 5
    assert_allclose(frame.iloc[0, [0, 3, 4, 5, 6]].tolist(), [np.nan, 0, 1, -np.inf, np.inf])
    assert frame["std_err"].isna().all()
    assert result.letters().tolist() == ["c", "c", "b", "a"]
    assert "not estimable" not in said(result)
    assert said(pickle.loads(pickle.dumps(result))) == said(result)


def test_means_have_wilsons_intervals():
    events = np.array([0, 3, 10])
    frame = smc.means(binomial(events, 10), scale="response").summary_frame()
    assert_allclose(frame["estimate"], events / 10, atol=1e-9)
    wilson = np.transpose(proportion_confint(events, 10, method="wilson"))
    assert_allclose(frame[["lower", "upper"]], wilson, atol=1e-8)


def test_a_count_of_zero_has_the_likelihoods_own_limit():
    data = pd.DataFrame({"g": list("aaabbb"), "y": [0, 0, 0, 2, 5, 3]})
    fit = quietly(smf.glm("y ~ g", data, family=Poisson()).fit)
    limits = [smc.means(fit, scale="response", test=x).conf_int().iloc[0] for x in ("lr", "score")]
    assert_allclose(limits, [[0, stats.chi2.isf(0.05, 1) / x] for x in (6, 3)], 1e-7)


def test_the_maximin_score_test_is_abelson_and_tukeys_for_proportions():
    result, chance = smc.ordered(TUMOURS), EVENTS.sum() / 200
    weights = smc.maximin(4).coefficients.to_numpy()
    z = weights @ EVENTS / np.sqrt(50 * chance * (1 - chance) * weights @ weights)
    assert result.statistic == pytest.approx(z)
    assert result.minimum_effective()["statistic"].iloc[0] == pytest.approx(
        pooled_z(0, 10, (50, 50))
    )
    for scale in ({"scale": "difference"}, {"weights": "observed"}):
        assert smc.contrasts(TUMOURS, "g", "maximin", **scale).statistic == pytest.approx(z)


def test_doses_without_events_are_not_effective():
    steps = smc.ordered(binomial([0, 0, 0, 8], 10)).minimum_effective()
    assert steps["pvalue"].round(4).tolist() == [0.5, 0.5, 0]


@pytest.mark.parametrize("test", ["score", "lr"])
@pytest.mark.parametrize("events", [[0, 9, 4, 20], [5, 0, 3, 2], [2, 6, 5, 9]])
def test_bartholomews_test_is_that_of_the_isotonic_proportions(events, test):
    events, sizes = np.array(events), np.array([30, 20, 25, 20])
    result = smc.ordered(binomial(events, sizes), "g", "bartholomew", test=test)
    fitted, overall = (
        optimize.isotonic_regression(events / sizes, weights=sizes).x,
        events.sum() / 95,
    )
    assert_allclose(result.restricted_means, special.logit(fitted), 1e-6)
    gain = stats.binom.logpmf(events, sizes, fitted) - stats.binom.logpmf(events, sizes, overall)
    squares = sizes @ (fitted - overall) ** 2 / overall / (1 - overall)
    assert result.statistic == pytest.approx({"lr": 2 * gain.sum(), "score": squares}[test])
    same = smc.Means(pd.Series(events / sizes), np.diag(overall * (1 - overall) / sizes), np.inf)
    if test == "score":
        assert result.pvalue == pytest.approx(smc.ordered(same, None, "bartholomew").pvalue)


@pytest.mark.parametrize("test", ["score", "lr"])
def test_a_stratum_without_events_changes_nothing(test):
    data = strata([[3, 0, 5], [9, 0, 8], [4, 0, 12]])
    fits = [logistic("C(g) + C(s)", rows) for rows in (data, data.query("s != 1"))]
    whole, rest = (smc.contrasts(fit, "g", test=test).summary_frame() for fit in fits)
    assert_allclose(whole.astype(float), rest.astype(float), 1e-5)
    assert_allclose(*(smc.ordered(fit, "g", "linear", test=test).pvalue for fit in fits), 1e-5)
    with pytest.warns(smc.ContrastWarning, match="test but no estimate") as caught:
        void = smc.contrasts(fits[0], "g", test=test, scale="difference").summary_frame()
    assert_allclose(void["pvalue"], whole["pvalue"], 1e-6)
    assert void[["estimate", "lower", "upper"]].isna().all(axis=None)
    cured = smc.contrasts(fits[0], "g", test=test, scale="difference", **caught[0].message.remedy)
    assert_allclose(cured.summary_frame()["estimate"], np.array([9, 8, -1]) / 60, 1e-6)
    with pytest.raises(smc.ContrastError, match="stratum without events"):
        smc.contrasts(fits[0], "g", "helmert", test=test, scale="difference")


@pytest.mark.parametrize("scale", ["difference", "response"])
def test_a_standardised_interval_ends_where_a_general_optimiser_says(scale):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": np.repeat([0, 1, 2], 15), "x": rng.normal(size=45)})
    data["y"] = 1 * (rng.random(45) < special.expit(data["x"])) * (data["g"] > 0)
    fit = quietly(smf.glm("y ~ C(g) + x", data, family=Binomial()).fit)
    options = {"weights": "observed", "scale": scale, "test": "lr", "adjust": "none"}
    limits = smc.contrasts(fit, "g", **options).conf_int()
    for (high, low), ends in zip([(1, 0), (2, 0), (2, 1)], limits.to_numpy(), strict=True):
        for end in ends[np.isfinite(ends)]:

            def gap(beta, high=high, low=low, end=end):
                first, second = special.expit(
                    beta[[low, high], None] + beta[3] * data["x"].to_numpy()
                ).mean(axis=1)
                return second - (first + end if scale == "difference" else first * end)

            def deviance(beta):
                eta = beta[data["g"]] + beta[3] * data["x"]
                return 2 * np.sum(np.logaddexp(0, eta) - data["y"] * eta)

            equation = {"type": "eq", "fun": gap}
            best = optimize.minimize(
                deviance, np.zeros(4), constraints=equation, tol=1e-11, options={"maxiter": 500}
            )
            assert best.fun - fit.deviance == pytest.approx(stats.chi2.isf(0.05, 1), abs=1e-4)


def test_groups_and_margins_have_the_tests_of_their_own_cells():
    data = strata([[0, 4], [7, 20], [9, 9]])
    fit = logistic("C(g) * C(s)", data)
    within = smc.contrasts(fit, "g", by="s").summary_frame()["t"]
    cells = smc.means(fit, "g:s")
    for s, events in enumerate([[0, 7, 9], [4, 20, 9]]):
        alone = binomial(events, 20)
        assert_allclose(within[s], smc.contrasts(alone).summary_frame()["t"], 1e-6)
        for source in (fit, cells):
            simple = smc.anova(source, by="s").pvalues.iloc[s]
            assert simple == pytest.approx(smc.anova(alone).pvalues.item())
    assert_allclose(smc.contrasts(fit, "g", by="s", joint=True).summary_frame()["t"], within, 1e-6)
    for typ in (1, 2, 3):
        assert_allclose(smc.anova(cells, typ).pvalues, quietly(smc.anova, fit, typ).pvalues, 1e-5)
    assert_allclose(smc.contrasts(cells, "s").pvalues, smc.contrasts(fit, "s").pvalues, 1e-6)


def test_margins_and_values_are_tested_where_the_intervals_end():
    fit, options = binomial([0, 2], 30), {"scale": "difference", "adjust": "none"}
    lower, upper = smc.contrasts(fit, alpha=0.1, **options).conf_int().iloc[0]
    assert smc.contrasts(fit, margin=upper, **options).pvalues.item() == pytest.approx(0.05)
    above = smc.contrasts(fit, value=lower, alternative="greater", **options).summary_frame()
    assert_allclose(above[["pvalue", "lower", "upper"]], [[0.05, lower, np.inf]], 1e-6)
    below = smc.contrasts(fit, value=upper, alternative="less", **options).summary_frame()
    assert_allclose(below[["pvalue", "lower", "upper"]], [[0.05, -np.inf, upper]], 1e-6)
    assert smc.contrasts(fit, margin=1.5, **options).pvalues.item() == 0
    result = smc.contrasts(fit, value=0.1, **options)
    assert result.joint_test["pvalue"] == pytest.approx(result.pvalues.item())


def test_rows_frequencies_and_totals_give_one_answer():
    rows = pd.DataFrame(
        [(g, int(i < k)) for g, k in enumerate(EVENTS) for i in range(50)], columns=["g", "y"]
    )
    counted = rows.value_counts().reset_index()
    fits = [
        quietly(smf.logit("y ~ C(g, Sum)", rows).fit, disp=0, method="bfgs", gtol=1e-8),
        quietly(
            smf.glm("y ~ 0 + C(g)", counted, family=Binomial(), freq_weights=counted["count"]).fit
        ),
    ]
    for fit in fits:
        assert_allclose(smc.contrasts(fit).conf_int(), smc.contrasts(TUMOURS).conf_int(), 1e-6)


@pytest.mark.parametrize(
    "model",
    [
        lambda f, d: smf.negativebinomial(f, d, loglike_method="nb1"),
        lambda f, d: smf.negativebinomial(f, d, loglike_method="geometric"),
        lambda f, d: sm.NegativeBinomialP.from_formula(f, d, p=2),
        lambda f, d: sm.GeneralizedPoisson.from_formula(f, d, p=1),
    ],
)
def test_count_models_have_the_ratio_of_their_own_likelihoods(model):
    looms = smc.datasets.load("warp_breaks")
    whole, rest = (
        quietly(model(f"breaks ~ {terms}", looms).fit, disp=0, method="newton")
        for terms in ("wool + tension", "tension")
    )
    ratio, score = (
        smc.contrasts(whole, "wool", test=x).summary_frame()["t"].item() for x in ("lr", "score")
    )
    assert ratio**2 == pytest.approx(2 * (whole.llf - rest.llf), rel=1e-6)
    assert score == pytest.approx(ratio, rel=0.3)


def test_a_dispersion_of_zero_may_grow_under_the_hypothesis():
    data = pd.DataFrame({"g": np.repeat(["a", "b"], 6), "y": [1, 2, 1, 2, 1, 2, *[19, 20, 21] * 2]})
    fit, null = (quietly(smf.negativebinomial(x, data).fit, disp=0) for x in ("y ~ g", "y ~ 1"))
    best = smf.poisson("y ~ g", data).fit(disp=0).llf
    table = quietly(smc.anova, fit, test="lr")
    assert table.summary_frame()["F"].item() == pytest.approx(2 * (best - null.llf), rel=1e-6)


def test_a_dispersion_of_zero_that_has_no_covariance_takes_poissons():
    data = pd.DataFrame({"g": np.repeat(["a", "b"], 6), "y": [1, 2, 1, 2, 1, 2, *[19, 20, 21] * 2]})
    fit = quietly(smf.negativebinomial("y ~ g", data).fit, disp=0)
    fit._results.normalized_cov_params = None  # as it is whenever rounding spoils the Hessian
    frame = quietly(smc.contrasts, fit).summary_frame()
    assert frame["std_err"].item() == pytest.approx(np.sqrt(1 / 9 + 1 / 120), rel=1e-4)


def test_type_three_is_doubted_where_an_interaction_has_separated_cells():
    data = strata([[0, 1, 5], [9, 2, 8], [4, 6, 12]])
    fit = quietly(smf.glm("hits + misses ~ C(g) * C(s)", data, family=Binomial()).fit)
    with pytest.warns(smc.ContrastWarning, match="Type III test of 'C.g.', 'C.s.' av") as caught:
        smc.anova(fit, 3, test="score")
    remedy = next(x.message.remedy for x in caught if x.category is smc.ContrastWarning)
    assert smc.anova(fit, test="score", **remedy).pvalues.notna().all()


def test_walds_table_of_a_wholly_separated_fit_has_no_test():
    assert quietly(smc.anova, binomial([0, 10], 10), test="wald").pvalues.isna().all()


def test_a_one_sided_score_test_of_rare_events_in_unequal_groups_is_doubted():
    rising = {"alternative": "greater", "test": "score"}
    fit = binomial([0, 2, 0], [50, 10, 10])
    for call in (partial(smc.contrasts, fit, "g", "control"), partial(smc.ordered, fit)):
        with pytest.warns(smc.ContrastWarning, match="events are so few") as caught:
            call(**rising)
        assert caught[0].message.remedy == {"test": "lr"}
        assert "so few" not in str(call(test="score", alternative="two-sided"))
    for sound in (binomial([0, 2, 0], 10), binomial([15, 3, 5], [50, 10, 10])):
        assert "so few" not in str(smc.contrasts(sound, "g", "control", **rising))


def test_a_constraint_holds_in_every_fit():
    data = strata([[3, 1, 5], [9, 2, 8], [4, 6, 12]])
    tied = smf.glm("hits + misses ~ C(g) + s", data, family=Binomial()).fit_constrained("s = 0.3")
    offset = smf.glm("hits + misses ~ C(g)", data, family=Binomial(), offset=0.3 * data["s"]).fit()
    assert_allclose(
        *(quietly(smc.contrasts, x, "g", test="lr").conf_int() for x in (tied, offset)), 1e-6
    )


def test_a_report_and_the_figures_show_the_control():
    report = smc.report(TUMOURS).to_markdown().replace("*", "")
    for words in ["χ²(3) = 13.5", "Type II score tests (Rao 1948)", "towards a rise"]:
        assert words in report
    for words in ["In doubt", "Not computed", "Wald tests", "nan"]:
        assert words not in report
    assert "χ²(3) = 21.3" in smc.report(TUMOURS, test="lr").to_markdown()
    for ax in (smc.contrasts(TUMOURS).plot(kind="means"), smc.ordered(TUMOURS).plot()):
        assert any(
            np.allclose(x.get_ydata()[:4], EVENTS / 50) for x in ax.lines if len(x.get_ydata()) == 4
        )
    pyplot.close("all")


def test_the_level_holds_and_the_power_is_there():
    assert binomial_rates([10] * 3, 0.1, 300).max() <= 0.065
    assert binomial_rates([10, 10], [0.1, 0.9], 200).min() > 0.9


@pytest.mark.parametrize(
    ("fitted", "cause"),
    [
        (lambda d: smf.ols("hits ~ C(g)", d).fit(), "not for this OLS fit"),
        (lambda d: smf.gee("hits ~ C(g)", "s", d, family=Poisson()).fit(), "not for this GEE"),
        (lambda d: smf.poisson("hits ~ C(g)", d).fit(disp=0, cov_type="HC0"), "HC0 covariance"),
        (lambda d: logistic("C(g)", d.assign(hits=0)), "has no events"),
        (lambda d: logistic("C(g)", d.assign(misses=0)), "has only events"),
        (lambda d: smc.means(logistic("C(g)", d)), "needs the fit"),
        (lambda d: binomial([4, 2, 0], 20, links.Cauchy()), "did not converge"),
    ],
)
def test_bad_input_names_the_cause(fitted, cause):
    source = quietly(fitted, strata([[3, 4, 5], [9, 7, 8]]))
    with pytest.raises(smc.ContrastError, match=cause):
        quietly(smc.contrasts, source, "g", **SCORE)


def test_bad_arguments():
    with pytest.raises(smc.ContrastError, match="'score'"):
        smc.anova(TUMOURS, test="Rao")
    with pytest.raises(smc.ContrastError, match="Keep one"):
        smc.anova(TUMOURS, test="lr", df="bell-mccaffrey")


def test_the_generalised_poisson_score_rests_on_its_mean_and_variance():
    looms = smc.datasets.load("warp_breaks")
    whole, rest = (
        quietly(
            sm.GeneralizedPoisson.from_formula(x, looms, p=2).fit,
            disp=0,
            method="bfgs",
            gtol=1e-9,
            maxiter=500,
        )
        for x in ("breaks ~ tension + wool", "breaks ~ tension")
    )
    means, design = np.asarray(rest.predict()), whole.model.exog
    weights = 1 / (1 + rest.params.iloc[-1] * means) ** 2
    scores = design.T @ (weights * (looms["breaks"] - means))
    expected = scores @ np.linalg.solve(design.T * (weights * means) @ design, scores)
    # At so fine a tolerance, rounding decides whether BFGS reports that it has converged.
    found = quietly(smc.contrasts, whole, "wool", **SCORE).summary_frame()["t"].item()
    assert found**2 == pytest.approx(expected, rel=1e-4)


def test_the_order_is_fitted_in_groups_of_very_unequal_size():
    events, sizes = np.array([3, 900, 1, 40]), np.array([6, 3000, 10, 50])
    test = smc.ordered(binomial(events, sizes), "g", "bartholomew", test="lr")
    risks = np.array([904 / 3016] * 3 + [0.8])
    assert_allclose(special.expit(test.restricted_means), risks, 1e-6)
    gain = stats.binom.logpmf(events, sizes, risks) - stats.binom.logpmf(events, sizes, 944 / 3066)
    assert test.statistic == pytest.approx(2 * gain.sum(), rel=1e-6)
