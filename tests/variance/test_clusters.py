"""Few clusters: the default's warning, the remedy in every verb, and what neither can estimate."""

import contextlib
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.genmod import cov_struct, families

import smcontrasts as smc
from smcontrasts.display.result import facts_of
from tests.support import quietly
from tests.variance.few_clusters import GRID, Trial, rates

BM = {"df": "bell-mccaffrey"}
POISSON = {"family": families.Poisson()}


def made():
    """Four arms of three clusters, each of which has all three times."""
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(12), 12)
    data = pd.DataFrame({"arm": np.repeat(list("abcd"), 36), "cluster": cluster})
    data = data.assign(time=np.tile(list("pqr"), 48), x=rng.uniform(-1, 1, 144))
    data["y"] = rng.normal(size=12)[cluster] - 3 * data["x"] ** 2 + rng.normal(size=144)
    return data.assign(count=rng.poisson(3, 144))


DATA = made()


def by_cluster(data=DATA):
    return {"cov_type": "cluster", "cov_kwds": {"groups": data["cluster"]}}


def ols(formula, data=DATA):
    return smf.ols(formula, data).fit(**by_cluster(data))


def drawn(trial):
    return trial.fitted(trial.drawn(trial.layout(), np.random.default_rng(0)))


def doubts(verb, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        verb(*arguments, **options)
    return [x.message for x in caught if getattr(x.message, "code", "") == "clusters"]


def flat(result):
    return " ".join(str(result).split())


def table(fit, term="arm", **options):
    result = quietly(smc.contrasts, fit, term, adjust="none", **options, **BM)
    return result.summary_frame()[["estimate", "std_err", "df"]]


CURVED = ols("y ~ arm + x + I(x**2)")
VERBS = {
    "means": lambda **x: smc.means(CURVED, "arm", **x),
    "contrasts": lambda **x: smc.contrasts(CURVED, "arm", **x),
    "ordered": lambda **x: smc.ordered(CURVED, "arm", order=list("abcd"), **x),
    "anova": lambda **x: smc.anova(CURVED, **x),
    "ratio": lambda **x: smc.ratio(CURVED, "x", "I(x ** 2)", **x),
    "vertex": lambda **x: smc.vertex(CURVED, **x),
    "optimum": lambda **x: smc.optimum(CURVED, "maximum", **x),
}


@pytest.mark.parametrize("verb", VERBS)
def test_each_verb_warns_and_takes_the_remedy(verb):
    (warning,) = doubts(VERBS[verb])
    assert warning.remedy == BM
    text = flat(VERBS[verb](**warning.remedy))
    assert "CR2, from 12 clusters" in text
    assert "Large-sample" not in text


def test_reports_doubt_the_default_and_cite_the_remedy(tmp_path):
    fit = ols("y ~ arm")
    assert "In doubt" in flat(quietly(smc.report, fit))
    report = smc.report(fit, **BM)
    assert "In doubt" not in flat(report)
    for phrase in ("covariance CR2", "Bell and McCaffrey (2002)", "Pustejovsky and Tipton (2018)"):
        assert phrase in report.to_markdown()


def test_diagnose_lists_it():
    assert smc.diagnose(CURVED).summary_frame()["flagged"]["clusters"]
    assert "clusters" not in smc.diagnose(CURVED, **BM).summary_frame().index


def test_the_default_keeps_its_figures():
    frame = quietly(smc.contrasts, CURVED, "arm", "control").summary_frame()
    assert_allclose(frame["std_err"], CURVED.bse.iloc[1:4])
    assert np.isinf(frame["df"]).all()


@pytest.mark.parametrize(
    ("trial", "warns"),
    [
        (Trial([10] * 2, (4,)), True),
        (Trial([20] * 2, (4,)), False),
        (Trial([3, 97], (4,)), True),
        (Trial([25] * 4, (4,), fit="Exchangeable"), False),
        (Trial([20] * 10, (2,)), True),
        (Trial([20] * 2, (2, 2, 2, 60)), True),
        (Trial([8] * 3, (6,), within=True), True),
        (Trial([10] * 3, (1,), fit="HC0"), True),
        (Trial([4] * 3, (1,), fit="HC3"), True),
        (Trial([15] * 3, (1,), fit="HC3"), False),
        (Trial([500] * 3, (1,), fit="HC0"), False),
        (Trial([15] * 3, (1,), 0, "binary", "HC0"), False),
    ],
)
def test_where_the_default_warns(trial, warns):
    fit = drawn(trial)
    assert bool(doubts(smc.means, fit, "arm")) == bool(doubts(smc.anova, fit)) == warns


@pytest.mark.parametrize(
    ("kind", "bias"),
    [("HC0", 2 / 3), ("HC1", 1), ("HC2", 1), ("HC3", 3 / 2), ("Independence", 2 / 3)],
)
def test_the_rate_behind_the_warning_is_exact_for_two_like_arms(kind, bias):
    fit = drawn(Trial([3] * 2, (1,), fit=kind))
    (caveat,) = facts_of(quietly(smc.contrasts, fit, "arm")).origin.caveats
    rate = 2 * stats.t.sf(stats.norm.isf(0.025) * np.sqrt(bias), 4)
    assert caveat.figures == pytest.approx({"df": 4, "rate": rate})


def test_a_frequency_weight_counts_as_so_many_rows_in_the_warning():
    data = DATA.assign(w=1 + 5 * (DATA["cluster"] % 3 == 0))
    rows = data.loc[data.index.repeat(data["w"])]
    found = []
    for own, weights in (data, data["w"]), (rows, None):
        model = smf.glm("count ~ arm", own, freq_weights=weights, **POISSON)
        fit = quietly(model.fit, **by_cluster(own))
        found += facts_of(quietly(smc.contrasts, fit)).origin.caveats
    assert found[0].figures == pytest.approx(found[1].figures, rel=0.01)


def test_leaving_out_a_cluster_at_a_time_is_allowed_for():
    fits = [smf.gee("y ~ arm", "cluster", DATA[:72]).fit(cov_type="bias_reduced")]
    with contextlib.suppress(ValueError):  # statsmodels 0.14 lacks it
        options = by_cluster(DATA[:72]) | {"cov_type": "cluster-crv3"}
        fits.append(smf.ols("y ~ arm", DATA[:72]).fit(**options))
    for fit in fits:
        (caveat,) = facts_of(quietly(smc.contrasts, fit)).origin.caveats
        assert caveat.figures["rate"] == pytest.approx(2 * stats.t.sf(1.96 * 1.5**0.5, 4), rel=1e-3)


def test_coefficients_are_judged_without_the_constant():
    rng, cluster = np.random.default_rng(0), np.r_[np.zeros(400, int), np.arange(400) // 4 + 1]
    x, z = np.tile([[1, 1, -1, -1], [1, -1, 1, -1]], 200) * (cluster > 0)
    data = pd.DataFrame({"cluster": cluster, "x": x, "z": z, "y": x + z + rng.normal(size=800)})
    assert not doubts(smc.ratio, ols("y ~ x + z", data), "x", "z")
    data = data[400:].assign(rare=lambda d: 1 * (d["cluster"] < 3))
    assert doubts(smc.ratio, ols("y ~ x + rare", data), "rare", "x")


def test_df_that_hold_the_level_are_not_warned_of():
    fit = drawn(Trial([3] * 2, (1,), fit="HC2"))
    assert [len(doubts(smc.contrasts, fit, df=df)) for df in (4, 30)] == [0, 1]


def test_no_remedy_is_named_that_would_be_refused():
    groups = {"groups": np.c_[DATA.index % 40, DATA["cluster"]]}
    fit = smf.ols("y ~ x", DATA).fit(cov_type="cluster", cov_kwds=groups)
    (warning,) = doubts(smc.anova, fit)
    assert warning.remedy is None
    assert "bell" not in str(warning)


def test_very_unequal_clusters_are_warned_of_even_so():
    (warning,) = doubts(smc.contrasts, drawn(GRID["2 × 3 of 5, 5, 50 rows"]), **BM)
    assert "one over its cluster's size" in str(warning)
    for trial in (GRID["2 × 3 of 5, 5, 50 rows, weighted"], Trial([3] * 2, (10, 15, 20))):
        assert not doubts(smc.contrasts, quietly(drawn, trial), **BM)


def test_so_are_those_that_come_as_counts_of_trials():
    data = pd.DataFrame({"arm": list("aaabbb"), "cluster": range(6), "n": [8, 8, 40] * 2})
    data["k"] = [3, 5, 18, 4, 2, 22]
    fit = smf.glm("k + I(n - k) ~ arm", data, family=families.Binomial()).fit(**by_cluster(data))
    assert "few and very unequal" in str(doubts(smc.contrasts, fit, **BM)[0])


@pytest.mark.parametrize(("correlation", "warns"), [(0.01, True), (0.3, False)])
def test_so_is_a_gee_whose_correlation_does_not_even_them_out(correlation, warns):
    trial, structure = GRID["2 × 3 of 5, 5, 50 rows"], cov_struct.Exchangeable()
    data, structure.dep_params = trial.drawn(trial.layout(), np.random.default_rng(0)), correlation
    fit = smf.gee("y ~ C(arm)", "cluster", data, cov_struct=structure, update_dep=False).fit()
    assert bool(doubts(smc.contrasts, fit, **BM)) == warns


def test_two_like_arms_have_the_t_test_of_their_clusters_means():
    data = DATA[DATA["arm"] < "c"]
    means = data.groupby("cluster")["y"].mean()
    expected = stats.ttest_ind(means[3:], means[:3])
    result = smc.contrasts(ols("y ~ arm", data), **BM)
    assert_allclose(result.summary_frame().iloc[0][["t", "df"]].astype(float), [expected[0], 4])
    assert_allclose([result.pvalues.iloc[0], result.f_test["pvalue"]], expected.pvalue)


def test_a_factor_within_clusters_has_hotellings_test():
    scores = DATA.pivot_table("y", "cluster", "time").diff(axis=1).to_numpy()[:, 1:]
    square = 12 * scores.mean(axis=0) @ np.linalg.solve(np.cov(scores.T), scores.mean(axis=0))
    result = smc.contrasts(ols("y ~ time"), adjust="scheffe", **BM)
    assert_allclose([result.f_test["F"], result.f_test["df_denom"]], [square * 10 / 22, 10])
    assert result.critical_value**2 == pytest.approx(22 / 10 * stats.f.isf(0.05, 2, 10))


def test_scheffes_method_between_clusters_takes_each_rows_df():
    result = smc.contrasts(ols("y ~ arm"), adjust="scheffe", **BM)
    assert result.critical_value**2 == pytest.approx(3 * stats.f.isf(0.05, 3, 4))


@pytest.mark.parametrize(("count", "method"), [(3, "Šidák's method"), (8, "Tukey's method on")])
def test_tukeys_method_needs_enough_clusters(count, method):
    fit = drawn(Trial([count] * 4))
    assert method in flat(smc.contrasts(fit, **BM))
    assert_allclose(smc.contrasts(fit, **BM).summary_frame()["df"], 2 * count - 2)


@pytest.mark.parametrize("adjust", ["tukey", "max-t", "step-down", "holm", "fdr_bh"])
def test_an_adjustment_changes_no_error_or_df(adjust):
    fit = ols("y ~ time + x")
    found = smc.contrasts(fit, "time", "control", adjust=adjust, **BM).summary_frame()
    assert_allclose(found[["estimate", "std_err", "df"]], table(fit, "time")[:2])


def test_more_levels_than_clusters_have_pairs_but_no_f_test():
    result = smc.contrasts(ols("y ~ time", DATA[DATA["cluster"] < 2]), **BM)
    assert_allclose(result.summary_frame()["df"], 1)
    assert np.isnan(result.f_test["pvalue"])


@pytest.mark.parametrize("structure", [cov_struct.Independence, cov_struct.Exchangeable])
def test_separated_rows_count_for_nothing(structure):
    def fitted(data):
        options = {"cov_struct": structure(), "update_dep": False, **POISSON}
        options["cov_struct"].dep_params = 0.2
        return quietly(smf.gee("count ~ arm + x", "cluster", data, **options).fit)

    first = DATA["arm"] == "a"
    found = table(fitted(DATA.assign(count=DATA["count"] * ~first))).dropna()
    assert_allclose(found, table(fitted(DATA[~first])), 1e-5)


@pytest.mark.parametrize(
    "fitting",
    [
        lambda d: smf.wls("y ~ arm + x", d, weights=d["w"]).fit(**by_cluster(d)),
        lambda d: smf.wls("y ~ arm + x", d, weights=d["w"]).fit(cov_type="HC0"),
        lambda d: smf.glm("count ~ arm", d, var_weights=d["w"], **POISSON).fit(**by_cluster(d)),
        lambda d: smf.gee("count ~ arm + x", "cluster", d, weights=d["w"], **POISSON).fit(),
    ],
)
def test_rows_of_no_weight_count_for_nothing(fitting):
    data = DATA.assign(w=DATA.index % 5 * (DATA["cluster"] > 0) * 1.0)
    assert_allclose(table(quietly(fitting, data)), table(fitting(data[data["w"] > 0])), 1e-6)


def test_a_constraint_is_a_smaller_model():
    options = {**POISSON, "data": DATA}
    held = smf.glm("count ~ arm + x", **options).fit_constrained("x = 0", **by_cluster())
    assert_allclose(table(held), table(smf.glm("count ~ arm", **options).fit(**by_cluster())), 1e-6)


def test_a_gee_keeps_its_correlation_when_another_takes_over_the_structure():
    structure = cov_struct.Exchangeable()
    fit = smf.gee("y ~ arm + x", "cluster", DATA[5:], cov_struct=structure).fit()
    before = table(fit)
    smf.gee("count ~ arm", "cluster", DATA, cov_struct=structure).fit()
    assert_allclose(table(fit), before)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_units_do_not_matter(scale):
    found = table(ols("y ~ arm + x", DATA.assign(y=DATA["y"] * scale, x=1e3 + DATA["x"])))
    assert_allclose(found / [scale, scale, 1], table(ols("y ~ arm + x")), 1e-7)


LONE = DATA[DATA["cluster"] < 10]


def test_a_level_in_one_cluster_is_named():
    fit, message = ols("y ~ arm + x", LONE), "arm = 'd' lies in one cluster"
    with pytest.raises(smc.ContrastError, match=message):
        smc.contrasts(fit, "arm", **BM)
    for found in doubts(smc.contrasts, fit, "arm"), doubts(smc.anova, fit, **BM):
        assert [(message in str(x), x.remedy) for x in found] == [(True, None)]
    assert quietly(smc.anova, fit, **BM).pvalues.isna().tolist() == [True, False]
    assert smc.contrasts(fit, "arm", at={"arm": list("abc")}, **BM).pvalues.count() == 3
    assert "one cluster alone" in str(doubts(smc.ratio, fit, "arm[T.d]", "x", **BM)[0])


@pytest.mark.parametrize("first", [5, 8])
@pytest.mark.parametrize(
    "fitting",
    [
        lambda d: smf.gee("count ~ arm * time", "cluster", d, **POISSON).fit(),
        lambda d: smf.glm("count ~ arm * time", d, **POISSON).fit(**by_cluster(d)),
    ],
)
def test_so_is_the_reference_level_whose_variance_may_round_below_zero(fitting, first):
    data = DATA.assign(arm=DATA["arm"].mask(DATA["cluster"] == first, "_"))
    fit, message = fitting(data), "arm = '_' lies in one cluster"
    assert message in str(doubts(smc.anova, fit)[0])
    with pytest.raises(smc.ContrastError, match=message):
        smc.contrasts(fit, "arm", **BM)


def test_a_variance_that_is_only_small_is_kept():
    data = DATA.assign(y=DATA["y"] * np.where(DATA["arm"] == "a", 1e-7, 1))
    fit = smf.ols("y ~ 0 + arm", data).fit(cov_type="HC3")
    found = quietly(smc.means, fit, at={"arm": ["a"]}).summary_frame()["std_err"]
    assert_allclose(found, fit.bse.iloc[0])


def test_a_term_with_no_test_is_noted_once():
    assert flat(quietly(smc.anova, ols("y ~ x + C(cluster)"))).count("There is no test of") == 1


def test_a_level_of_one_row_is_named():
    fit = smf.ols("y ~ arm", DATA[:109]).fit(cov_type="HC0")
    with pytest.raises(smc.ContrastError, match="arm = 'd' lies in one row"):
        smc.means(fit, **BM)


def test_a_cell_in_one_cluster_is_warned_of():
    (warning,) = doubts(smc.contrasts, ols("y ~ arm * time", LONE), "time", **BM)
    assert "Comparisons of time draw on what one cluster alone determines" in str(warning)


def test_fixed_effects_leave_the_differences_sound_but_not_the_means():
    fit = ols("y ~ time + x + C(cluster)")
    assert not doubts(smc.contrasts, fit, "time", **BM) + doubts(smc.anova, fit, **BM)
    assert not doubts(smc.ratio, fit, "time[T.q]", "x", **BM)
    assert "The means, but not their" in str(doubts(smc.means, fit, "time", **BM)[0])


def test_so_are_simultaneous_and_back_transformed_means_doubted():
    assert doubts(smc.contrasts, ols("y ~ time + C(cluster)"), "time", "means", **BM)
    fit = ols("np.log(count + 1) ~ time + C(cluster)")
    assert doubts(smc.contrasts, fit, "time", scale="difference", **BM)
    assert not doubts(smc.contrasts, fit, "time", **BM)


def test_a_report_doubts_those_means_and_not_the_tests():
    text = quietly(smc.report, ols("y ~ time + x + C(cluster)"), terms="time", **BM).to_markdown()
    assert "The means, but not their differences" in text
    (doubted,) = [line for line in text.splitlines() if "In doubt" in line]
    assert "The estimated means run from" in doubted


def test_a_mean_may_rest_on_fewer_clusters_than_its_comparisons():
    data = Trial([2, 60], (4,)).layout()
    data = data.assign(time=np.tile(list("pq"), 124), y=np.random.default_rng(0).normal(size=248))
    fit = ols("y ~ C(arm) + time", data)
    assert not doubts(smc.contrasts, fit, "time", by="arm")
    assert not doubts(smc.means, fit, "time", at={"arm": [1]})
    (warning,) = doubts(smc.means, fit, "time", by="arm")
    assert "the error of a mean has as few as 1 effective df" in str(warning)
    assert not doubts(smc.means, fit, "time", by="arm", **warning.remedy)


def without_data():
    fit = ols("y ~ arm")
    fit.remove_data()
    return fit


def edited():
    fit = smf.glm("count ~ arm", DATA, **POISSON).fit(**by_cluster())
    fit.model.endog = fit.model.endog + 5 * (DATA.index < 20)
    return fit


PLAIN = smf.ols("y ~ arm", DATA)
EXTREME, BINOMIAL = DATA.assign(y=1.0 * (DATA["arm"] == "a")), families.Binomial()
TWO_WAYS = {"groups": np.c_[DATA["cluster"], DATA.index % 12]}
GAPS = {"groups": DATA["cluster"].where(DATA.index > 3).to_numpy()}


@pytest.mark.parametrize(
    ("fitting", "message"),
    [
        (PLAIN.fit, "this fit's is classical. Fit with cov_type='cluster'"),
        (lambda: PLAIN.fit(cov_type="HAC", cov_kwds={"maxlags": 2}), "this fit's is HAC"),
        (lambda: PLAIN.fit(cov_type="cluster", cov_kwds=TWO_WAYS), "two-way"),
        (lambda: PLAIN.fit(cov_type="cluster", cov_kwds=GAPS), "some are missing"),
        (without_data, "remove_data"),
        (edited, "do not solve its equations"),
        (lambda: smf.rlm("y ~ arm", DATA).fit(), "not for this RLM fit"),
        (lambda: smf.mixedlm("y ~ arm", DATA, groups="cluster").fit(), "not for this MixedLM"),
        (lambda: smf.gls("y ~ arm", DATA).fit(**by_cluster()), "not for this GLS fit"),
        (lambda: smf.gee("y ~ time", "cluster", DATA[:12]).fit(), "lie in one cluster"),
        (lambda: smf.glm("y ~ arm", EXTREME, family=BINOMIAL).fit(**by_cluster()), "separated"),
        (lambda: ols("y ~ arm", DATA.assign(y=1.0 * (DATA["time"] == "p"))), "no spread"),
        (lambda: smf.ols("y ~ arm", DATA[::36]).fit(cov_type="HC0"), "no residual degrees"),
    ],
)
def test_refusals(fitting, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.contrasts(quietly(fitting), **BM)


def test_a_surface_needs_more_clusters_than_coefficients():
    with pytest.raises(smc.ContrastError, match="too few clusters to give every combination"):
        smc.vertex(ols("y ~ x + count + I(x**2) + I(count**2)", DATA[:24]), **BM)


@pytest.mark.parametrize(
    "trial",
    [Trial([2] * 2, (5000,), 0.2, "counts", "Exchangeable"), Trial([10_000] * 2, (1,), fit="HC0")],
)
def test_memory_is_linear_in_the_rows(trial):
    fit = quietly(drawn, trial)
    tracemalloc.start()
    smc.anova(fit, **BM)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # a matrix of a cluster's size has 200 MB


def test_the_remedy_holds_the_level_where_the_default_does_not():
    default, ours = rates(GRID["4 × 3"], 20), rates(GRID["4 × 3"], 60, **BM)
    assert default[0] > 0.2
    assert (60 * ours[:4] <= stats.binom.isf(0.05, 60, 0.065)).all()
    assert [default[4], ours[4]] == [1, 0]
