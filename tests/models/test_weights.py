"""weights="cells" and "observed", against emmeans and against standardisation done by hand."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import smcontrasts as smc
from smcontrasts import ContrastError, ContrastWarning
from smcontrasts.core.request import Request
from smcontrasts.grid import population
from smcontrasts.grid.standardised import standardisation
from smcontrasts.models.fit.recession import Recession
from smcontrasts.models.reading import read_fit
from tests.support import layout, quietly, seeds, stored, stored_data, trial, two_arms

R = stored("weights")
OBSERVED = {"weights": "observed"}
FAMILIES, LINKS = sm.families, sm.families.links
DATA = trial(size=120)


def logistic(formula, data=DATA, **options):
    return smf.glm(formula, data, family=FAMILIES.Binomial(), **options).fit(tol=1e-12)


def by_hand(fit, copies, counts=None, offset=0.0):
    """The mean prediction for each copy of the data, and their covariance by differences."""
    params, model = np.asarray(fit.params), fit.model
    inverse = model.family.link.inverse if hasattr(model, "family") else np.positive
    spec = getattr(model.data, "model_spec", None) or model.data.design_info
    designs = [np.asarray(design_of(spec, copy)) for copy in copies]

    def averages(beta):
        return np.array([np.average(inverse(x @ beta + offset), weights=counts) for x in designs])

    steps = 1e-6 * np.eye(len(params))
    slopes = np.array([averages(params + h) - averages(params - h) for h in steps]).T / 2e-6
    return averages(params), slopes @ np.asarray(fit.cov_params()) @ slopes.T


def design_of(spec, data):
    if hasattr(spec, "get_model_matrix"):
        return spec.get_model_matrix(data, context={"np": np})
    return patsy.build_design_matrices([spec], data)[0]


def each_level(data, **values):
    return [data.assign(g=level, **values) for level in "abc"]


def assert_same(means, expected):
    assert_allclose(means.estimates, expected[0], 1e-7)
    assert_allclose(means.cov, expected[1], 1e-5, 1e-9)


@pytest.mark.parametrize("case", R["cases"], ids=lambda x: f"{x['weights']}: {x['formula']}")
def test_against_emmeans(case):
    data, family = stored_data(R, case["data"]), case["family"]
    if family == "gaussian":
        fit = smf.ols(case["formula"], data).fit()
    else:
        family = getattr(FAMILIES, family.capitalize())()
        fit = smf.glm(case["formula"], data, family=family).fit(tol=1e-13)
    options = {name: case[name] for name in ("term", "by", "at", "weights")}
    for verb, name in ((smc.means, "means"), (smc.contrasts, "pairs")):
        found = verb(fit, **options).summary_frame()[["estimate", "std_err"]]
        assert_allclose(found, pd.DataFrame(case[name]), 1e-6)


def test_cells_give_the_raw_means_whatever_is_empty():
    data = layout(a=3, b=3, c=2).query("not (a == 'a1' and b == 'b2')")
    fit = smf.ols("y ~ a * b + c", data).fit()
    means = quietly(smc.means, fit, "a", weights="cells")
    assert_allclose(means.estimates, data.groupby("a")["y"].mean())
    assert "not adjusted" in str(means)
    cells = quietly(smc.means, fit, "a:b", weights="cells")
    assert_allclose(cells.estimates, data.groupby(["a", "b"])["y"].mean())
    assert "Left out, with no rows: a:b = 'a1:b2'" in str(cells)


def test_cells_count_the_rows_of_nested_units():
    data = two_arms().iloc[2:]
    means = smc.means(smf.ols("y ~ arm + id + time", data).fit(), "arm", weights="cells", random=[])
    assert_allclose(means.estimates, data.groupby("arm")["y"].mean())


@pytest.mark.parametrize("weights", ["cells", "observed"])
@pytest.mark.parametrize("by", [None, "c"])
@pytest.mark.parametrize("use_var", ["equal", "unequal"])
def test_summary_figures_agree_with_their_fit(weights, by, use_var):
    data = layout(sizes=(3, 7), a=3, b=2, c=2)
    groups = data.groupby(["a", "b", "c"])["y"]
    given = smc.Means.from_groups(groups.mean(), groups.std(), groups.count())
    found, expected = (
        quietly(smc.means, source, "a", by=by, weights=weights, use_var=use_var).summary_frame()
        for source in (given, smf.ols("y ~ a * b * c", data).fit())
    )
    assert_allclose(found, expected)


def test_summary_figures_with_a_missing_cell():
    data = layout(a=3, b=2).query("not (a == 'a1' and b == 'b2')")
    groups = data.groupby(["a", "b"])["y"]
    given = smc.Means.from_groups(groups.mean(), groups.std(), groups.count())
    assert_allclose(smc.means(given, "a", weights="cells").estimates, data.groupby("a")["y"].mean())
    with pytest.raises(ContrastError, match="cells are missing"):
        smc.means(given, "a", **OBSERVED)
    with pytest.raises(ContrastError, match="needs the group sizes"):
        smc.means(smc.Means(groups.mean(), np.eye(5), 9), "a", weights="cells")


@pytest.mark.parametrize("weights", ["cells", "observed"])
def test_repeated_measures_count_their_subjects(weights):
    data = two_arms().iloc[6:]
    fit = smc.RepeatedMeasures(data, "y", "id", "time", "arm").fit()
    found = smc.means(fit, "time", weights=weights).estimates
    assert_allclose(found, data.groupby("time")["y"].mean())


FITS = {
    "logit": lambda: logistic("event ~ g + h + x"),
    "interactions": lambda: logistic("event ~ g * x + g * h + z"),
    "spline": lambda: logistic("event ~ g + bs(x, df=4) + np.log(time)"),
    "joint expression": lambda: logistic("event ~ g + I((g == 'b') * x) + I(x > 4)"),
    "probit": lambda: smf.glm(
        "event ~ g + x", DATA, family=FAMILIES.Binomial(LINKS.Probit())
    ).fit(),
    "reciprocal": lambda: quietly(
        lambda: smf.glm("y ~ g + x", DATA, family=FAMILIES.Gamma()).fit()
    ),
    "clusters": lambda: smf.glm("count ~ g + x", DATA, family=FAMILIES.Poisson()).fit(
        cov_type="cluster", cov_kwds={"groups": DATA["cluster"]}
    ),
    "gee": lambda: smf.gee("event ~ g + x", "cluster", DATA, family=FAMILIES.Binomial()).fit(),
    "ols": lambda: smf.ols("y ~ g * I(x**2) + h * z", DATA).fit(),
}


@pytest.mark.parametrize("name", FITS)
def test_against_predictions_on_copies(name):
    fit = FITS[name]()
    assert_same(quietly(smc.means, fit, "g", **OBSERVED), by_hand(fit, each_level(DATA)))


def test_against_the_marginal_effects_of_statsmodels():
    data = DATA.assign(treated=1 * (DATA["g"] == "c"))
    fit = smf.logit("event ~ treated + x + h", data).fit(disp=0)
    effects = fit.get_margeff(dummy=True).summary_frame().loc["treated"]
    row = smc.contrasts(fit, "treated", **OBSERVED).summary_frame().iloc[0]
    assert_allclose([row["estimate"], row["std_err"]], effects.iloc[:2], 1e-6)


@pytest.mark.parametrize("name", ["interactions", "ols"])
def test_by_takes_the_rows_of_a_group_and_at_sets_all_rows(name):
    fit = FITS[name]()

    def means(term="g", **options):
        return quietly(smc.means, fit, term, **OBSERVED, **options)

    within = [copy for _, rows in DATA.groupby("h") for copy in each_level(rows)]
    assert_same(means(by="h"), by_hand(fit, within))
    assert_same(means(by="h", at={"h": "v"}), by_hand(fit, within[3:]))
    assert_same(means(at={"h": "v", "x": 2}), by_hand(fit, each_level(DATA, h="v", x=2.0)))
    assert_same(means(at={"g": ["a", "c"]}), by_hand(fit, each_level(DATA)[::2]))
    values = each_level(DATA, x=2.0), each_level(DATA, x=7.0)
    assert_same(means(by="x", at={"x": [2, 7]}), by_hand(fit, values[0] + values[1]))
    assert_same(
        means(at={"x": [2, 7]}), by_hand(fit, list(map(pd.concat, zip(*values, strict=True))))
    )
    cells = [DATA.assign(g=g, h=h) for g in "abc" for h in "uv"]
    assert_same(means("g:h"), by_hand(fit, cells))
    assert_same(means(None), by_hand(fit, [DATA]))
    line = smf.ols("x ~ g + z", DATA).fit()
    following = [copy.assign(x=line.predict(copy)) for copy in each_level(DATA)]
    assert_same(means(at={"x": "~ g + z"}), by_hand(fit, following))


@pytest.mark.parametrize("link", [LINKS.Log, LINKS.Identity])
def test_rows_keep_their_offsets(link):
    family = FAMILIES.Gaussian(link())
    fit = smf.glm("y ~ g + x", DATA, family=family, offset=DATA["z"] / 9).fit(tol=1e-12)
    found = smc.means(fit, "g", **OBSERVED)
    assert_same(found, by_hand(fit, each_level(DATA), offset=DATA["z"].to_numpy() / 9))
    assert "keeps its own offset" in str(found)
    set_to = smc.means(fit, "g", at={"offset": 0.5}, **OBSERVED)
    assert_same(set_to, by_hand(fit, each_level(DATA), offset=0.5))


def test_an_exposure_of_one_gives_rates():
    fit = smf.glm("count ~ g + h", DATA, family=FAMILIES.Poisson(), exposure=DATA["time"]).fit()
    own = by_hand(fit, each_level(DATA), offset=np.log(DATA["time"].to_numpy()))
    assert_same(smc.means(fit, "g", **OBSERVED), own)
    assert_same(smc.means(fit, "g", at={"exposure": 1}, **OBSERVED), by_hand(fit, each_level(DATA)))
    ratios = smc.contrasts(fit, "g", scale="response", **OBSERVED)  # which are collapsible
    assert_frame_equal(ratios.summary_frame(), fit.contrasts("g", scale="response").summary_frame())


def test_rows_count_by_their_frequencies_and_trials():
    data = DATA.assign(x=DATA["x"] // 3, other=1 - DATA["event"])
    expected = smc.means(logistic("event ~ g + x", data), "g", **OBSERVED).summary_frame()
    totals = data.groupby(["g", "x"], as_index=False)[["event", "other"]].sum()
    tallies = data.groupby(["g", "x", "event"], as_index=False).size()
    idle = pd.concat([data, data.assign(x=9)], ignore_index=True)
    for fit in (
        logistic("event + other ~ g + x", totals),
        logistic("event ~ g + x", tallies, freq_weights=tallies["size"]),
        logistic("event ~ g + x", idle, freq_weights=1 * (idle["x"] < 9)),
    ):
        assert_frame_equal(quietly(smc.means, fit, "g", **OBSERVED).summary_frame(), expected)


def test_rows_of_weight_zero_are_no_part_of_the_population():
    kept = DATA["x"] < 6
    fits = smf.wls("z ~ g * x", DATA, weights=1.0 * kept), smf.ols("z ~ g * x", DATA[kept])
    assert_frame_equal(*(quietly(smc.means, x.fit(), **OBSERVED).summary_frame() for x in fits))


def test_differences_ratios_and_intervals():
    fit, z = FITS["logit"](), stats.norm.isf(0.025)
    risks, cov = by_hand(fit, each_level(DATA))
    means = smc.means(fit, "g", scale="response", **OBSERVED)
    margin = z * np.sqrt(np.diag(cov)) / (risks * (1 - risks))
    assert_same(means, (risks, cov))
    limits = special.expit(special.logit(risks) + np.outer([-1, 1], margin)).T
    assert_allclose(means.conf_int(), limits, 1e-6)
    assert "intervals are made on the logit scale" in str(means)
    assert_allclose(smc.means(means).conf_int()["upper"], risks + z * np.sqrt(np.diag(cov)), 1e-6)
    own = smc.contrasts(fit, "g", "means", scale="response", value=0.5, adjust="none", **OBSERVED)
    assert_allclose(own.conf_int(), limits, 1e-6)
    assert_allclose(own.summary_frame()["t"], z * special.logit(risks) / margin, 1e-6)

    row, logs = np.array([-1, 0, 1]), np.array([-1, 0, 1]) / risks
    for source, options in ((fit, OBSERVED), (means, {}), (means, OBSERVED)):
        for scale in ("link", "difference"):
            found = smc.contrasts(source, "g", scale=scale, **options).summary_frame().loc["c - a"]
            assert_allclose(found.iloc[:2].tolist(), [row @ risks, np.sqrt(row @ cov @ row)], 1e-6)
        ratios = smc.contrasts(source, "g", scale="response", adjust="none", **options)
        ends = risks[2] / risks[0] * np.exp(np.array([-z, z]) * np.sqrt(logs @ cov @ logs))
        assert_allclose(ratios.conf_int().loc["c / a"], ends, 1e-6)
        trend = smc.ordered(source, "g", "linear", order=list("abc"), **options)
        assert_allclose(trend.statistic, row @ risks / np.sqrt(row @ cov @ row), 1e-6)
    plain = smc.Means(means.estimates, means.cov, np.inf)
    assert_frame_equal(*(smc.ratio(x, "c", "a").summary_frame() for x in (means, plain)))
    assert_frame_equal(pickle.loads(pickle.dumps(means)).summary_frame(), means.summary_frame())


def test_the_words_say_what_was_averaged():
    fit = FITS["logit"]()
    means = smc.means(fit, "g", **OBSERVED)
    ratios = smc.contrasts(fit, "g", scale="response", **OBSERVED)
    text = " ".join(f"{means} {ratios}".split())
    assert "Standardised risks of event by g" in text
    assert "set to each level of g in turn. Each row keeps its own h, x." in text
    assert "The estimates are risk ratios" in text
    assert not any(words in text for words in ("odds", "logit", "its mean"))
    assert means.plot().get_xlabel().startswith("Standardised risk of event")
    assert ratios.plot().get_xlabel().startswith("Risk ratio of event")
    for result in (ratios, smc.contrasts(fit, "g", **OBSERVED)):
        drawn = result.plot(kind="means").lines[-1].get_ydata()
        assert_allclose(drawn, means.estimates)


def test_the_joint_test_exists_unless_the_model_ties_the_means():
    fit = logistic("event ~ g + h + x + z + time")  # more coefficients than cells
    risks, cov = by_hand(fit, each_level(DATA))
    rows = np.diff(np.eye(3), axis=0)
    chi_square = rows @ risks @ np.linalg.solve(rows @ cov @ rows.T, rows @ risks)
    assert_allclose(smc.contrasts(fit, "g", **OBSERVED).f_test["F"], chi_square / 2, 1e-6)
    assert smc.contrasts(fit, "g", by="h", **OBSERVED).f_test["F"].notna().all()
    for scale in ("link", "response"):
        options = {"scale": scale, "adjust": "holm", **OBSERVED}
        assert np.isnan(smc.contrasts(fit, "g:h", **options).f_test["F"])
        assert np.isnan(smc.contrasts(fit, "g", by="h", joint=True, **options).joint_test["F"])
        assert smc.contrasts(FITS["interactions"](), "g:h", **options).f_test["df_num"] == 5
        assert smc.contrasts(FITS["interactions"](), "g:h", **options).f_test["F"] > 0
    with pytest.raises(ContrastError, match="ties these standardised risks"):
        smc.anova(smc.means(fit, "g:h", **OBSERVED))
    assert_allclose(
        smc.anova(smc.means(fit, "g", **OBSERVED)).pvalues, stats.chi2.sf(chi_square, 2), 1e-5
    )


def test_a_level_without_events_has_no_wald_error():
    data = DATA.assign(event=DATA["event"] * (DATA["g"] != "a"))
    fit = quietly(logistic, "event ~ g + x", data)
    rest = logistic("event ~ g + x", data[data["g"] != "a"])
    risks, cov = by_hand(rest, each_level(data)[1:])
    with pytest.warns(ContrastWarning) as caught:
        frame = smc.contrasts(fit, "g", **OBSERVED, test="wald").summary_frame()
    assert any("standardised risk is 0 for a" in str(x.message) for x in caught)
    assert frame["pvalue"].isna().tolist() == [True, True, False]
    expected = risks[1] - risks[0], np.sqrt(cov.trace() - 2 * cov[0, 1])
    assert_allclose(frame.iloc[2, :2].tolist(), expected, 1e-5)


@pytest.mark.parametrize("outcome", [0, 1])
@pytest.mark.parametrize("formula", ["event ~ g + h + x", "event ~ g + h * x"])
def test_a_separated_stratum_adds_its_limit_and_no_variance(outcome, formula):
    kept = DATA["h"] == "u"
    data = DATA.assign(event=DATA["event"].where(kept, outcome))
    risks, cov = by_hand(logistic("event ~ g + x", data[kept]), each_level(data[kept]))
    found = quietly(smc.means, quietly(logistic, formula, data), "g", **OBSERVED)
    share = kept.mean()
    assert_same(found, (share * risks + (1 - share) * outcome, share**2 * cov))


def test_a_row_that_separation_leaves_open_is_not_guessed():
    """Level a has no events and stratum v only events, and the two never meet."""
    data = DATA.query("not (g == 'a' and h == 'v')")
    data = data.assign(event=np.select([data["g"] == "a", data["h"] == "v"], [0, 1], data["event"]))
    with pytest.warns(ContrastWarning) as caught:
        means = smc.means(quietly(logistic, "event ~ g + h", data), "g", **OBSERVED)
    assert means.estimates.isna().tolist() == [True, False, False]
    assert not any("standardised risk is" in str(x.message) for x in caught)


@pytest.mark.parametrize("fitter", [logistic, lambda *x: smf.ols(*x).fit()])
def test_empty_cells(fitter):
    data = DATA.query("not (g == 'a' and h == 'v')").assign(k=lambda x: x["z"] > 0)
    found = quietly(smc.means, quietly(fitter, "event ~ g * h", data), "g", **OBSERVED).estimates
    assert found.isna().tolist() == [True, False, False]
    fit = fitter("event ~ g + h + k", data)
    within = quietly(smc.means, fit, "k", by=["g", "h"], **OBSERVED)
    copies = [rows.assign(k=k) for _, rows in data.groupby(["g", "h"]) for k in (False, True)]
    assert_same(within, by_hand(fit, copies))
    assert "Left out, with no rows" in str(within)


def test_columns_that_go_together():
    data = DATA.assign(late=1.0 * (DATA["g"] != "a"), square=DATA["x"] ** 2)
    fit = logistic("event ~ g + late:z + x + square", data)
    copies = [data.assign(g=level, late=1.0 * (level != "a")) for level in "abc"]
    assert_same(smc.means(fit, "g", **OBSERVED), by_hand(fit, copies))
    with pytest.warns(ContrastWarning, match="square is a function of x"):
        smc.means(fit, "g", at={"x": 3}, **OBSERVED)


def test_nested_factors():
    data = DATA.assign(unit=DATA["g"] + DATA["h"])
    fit = quietly(logistic, "event ~ g + unit + x", data)
    copies = [data.assign(g=unit[0], unit=unit) for unit in sorted(set(data["unit"]))]
    assert_same(smc.means(fit, "unit", **OBSERVED), by_hand(fit, copies))
    with pytest.raises(ContrastError, match="unit is nested in g"):
        smc.means(fit, "g", **OBSERVED)
    linear = smf.ols("z ~ g + unit + x", data).fit()
    found, expected = (
        quietly(smc.means, linear, "g", weights=weights, random="unit").summary_frame()
        for weights in ("observed", "proportional")
    )
    assert_frame_equal(found, expected)


@pytest.mark.parametrize("options", [{}, {"use_var": "unequal"}, {"random": "h"}, {"df": 7}])
def test_without_a_link_every_error_applies(options):
    """With main effects only, the average row is that of proportional weights."""
    fit = smf.ols("z ~ g + h + x", DATA).fit()
    for verb in (smc.means, smc.contrasts, smc.breakdown):
        found, expected = (
            quietly(verb, fit, "g", weights=weights, **options).summary_frame()
            for weights in ("observed", "proportional")
        )
        assert_frame_equal(found, expected)


def test_slopes_are_averaged_over_the_rows():
    fit = smf.ols("z ~ g * np.log(x) + h * x + bs(x, df=4):time", DATA).fit()
    steps = np.where(DATA["x"] < 5, 1e-5, -1e-5)  # inwards, as the spline ends with the data
    moved = [[fit.predict(x) for x in each_level(DATA, x=DATA["x"] + i * steps)] for i in range(3)]
    found = quietly(smc.means, fit, "g", slope="x", **OBSERVED).estimates
    assert_allclose(found, (np.tensordot([-1.5, 2, -0.5], moved, 1) / steps).mean(axis=1), 1e-5)


def test_an_average_of_quantiles_is_not_called_a_quantile_of_the_population():
    fit = smf.quantreg("y ~ g * x", DATA).fit()
    means = smc.means(fit, **OBSERVED)
    assert_allclose(means.estimates, by_hand(fit, each_level(DATA))[0])
    assert "is not that of all the rows together" in " ".join(str(means).split())


def test_a_transformed_response_is_averaged_as_it_was_fitted():
    fit = smf.ols("np.log(y) ~ g * x", DATA).fit()
    means = quietly(smc.means, fit, scale="response", **OBSERVED)
    assert_allclose(means.estimates, np.exp(by_hand(fit, each_level(DATA))[0]))
    assert "it is not the mean of y" in " ".join(str(means).split())


@pytest.mark.parametrize("weights", ["cells", "observed"])
@pytest.mark.parametrize("formula", ["g * h + g * x", "g + h + x"])
def test_many_responses_each_have_their_own_rows(weights, formula):
    data = DATA.assign(first=DATA["z"], second=DATA["z"].where(DATA["x"] < 7))
    data = data.assign(third=DATA["z"].where(DATA["g"] != "a"))
    options = {"weights": weights, "adjust": "none"}
    table = quietly(smc.contrasts_many, data, formula, ["first", "second", "third"], "g", **options)
    for name in ("first", "second"):
        own = smc.contrasts(smf.ols(f"{name} ~ {formula}", data).fit(), "g", **options)
        assert_frame_equal(table.loc[name], own.summary_frame())
    assert table.loc["third", "estimate"].isna().tolist() == [True, True, False]


def test_what_has_no_meaning_is_refused():
    fit = FITS["logit"]()
    ranks = DATA.assign(rank=pd.qcut(DATA["y"], 3, labels=False))
    ordinal = OrderedModel.from_formula("rank ~ g", ranks, distr="logit").fit(method="bfgs", disp=0)
    both = smf.glm("np.sqrt(y) ~ g + x", DATA, family=FAMILIES.Gamma(LINKS.Log())).fit()
    runs = pd.DataFrame({"a": [-1, 1] * 4, "b": [-1, -1, 1, 1] * 2, "x": DATA["x"][:8]})
    fraction = smf.ols("z ~ a + b + c + x", runs.assign(c=runs.a * runs.b, z=DATA["z"])).fit()
    for cause, call in {
        "only a latent scale": lambda: smc.contrasts(ordinal, "g", **OBSERVED),
        "only a log scale": lambda: smc.contrasts(smf.phreg("y ~ g", DATA).fit(), **OBSERVED),
        "both a link and a transform": lambda: smc.means(both, "g", **OBSERVED),
        "slopes are on the logit": lambda: smc.means(fit, "g", slope="x", **OBSERVED),
        "Sums of squares mean nothing": lambda: smc.breakdown(fit, "g", **OBSERVED),
        "no longer have": lambda: smc.contrasts(smc.means(fit, "g"), **OBSERVED),
        "with the fit itself": lambda: smc.means(
            smc.means(fit, "g:h", **OBSERVED), "g", **OBSERVED
        ),
        "not ratios": lambda: fit.contrasts("g", "linear", scale="response", **OBSERVED),
        "leave the range": lambda: smc.means(FITS["reciprocal"](), at={"x": 90}, **OBSERVED),
        "runs of a fraction": lambda: smc.breakdown(fraction, basis="factorial", **OBSERVED),
    }.items():
        with pytest.raises(ContrastError, match=cause):
            quietly(call)


def test_rows_are_collapsed_and_taken_in_strips(monkeypatch):
    fit = logistic("event ~ g + h + n", offset=1.0 * (DATA["z"] > 0))
    expected = smc.means(fit, "g", by="h", **OBSERVED)
    monkeypatch.setattr(population, "STRIP", 56)
    assert_same(smc.means(fit, "g", by="h", **OBSERVED), (expected.estimates, expected.cov))
    whole = standardisation(read_fit(fit), Request("g", "h"))
    assert len(whole.rows) == 3 * DATA.groupby(["h", "n", DATA["z"] > 0]).ngroups
    predictions = special.expit(whole.rows @ np.asarray(fit.params) + whole.offsets)
    assert_allclose(whole.weights @ predictions, expected.estimates)


@settings(max_examples=6)
@given(seeds)
def test_coding_and_row_order_change_nothing(seed):
    data = trial(seed, 150)
    fits = (
        smf.poisson("count ~ g * h + g * x", data),
        smf.poisson("count ~ C(h, Sum) * C(g, Helmert) + C(g, Helmert) * I(3 - x)", data[::-1]),
    )
    found = (quietly(smc.means, x.fit(disp=0), "g", **OBSERVED).summary_frame() for x in fits)
    assert_frame_equal(*found, rtol=1e-6)


def test_counts_are_not_called_risks():
    fit = smf.poisson("count ~ g + x", DATA, exposure=DATA["time"]).fit(disp=0)
    text = f"{smc.means(fit, **OBSERVED)} {smc.contrasts(fit, scale='response', **OBSERVED)}"
    assert "Standardised means of count" in text
    assert "risk" not in text
    rates = standardisation(read_fit(fit), Request(at={"exposure": 1, "x": 2}))
    expected = smc.means(fit, at={"exposure": 1, "x": 2}, scale="response").estimates
    assert_allclose(rates.weights @ np.exp(rates.rows @ fit.params + rates.offsets), expected)
    with pytest.raises(ContrastError, match="leave the range"):  # exp overflows
        smc.means(fit, at={"x": [2, 1e6]}, **OBSERVED)


def test_limits_under_complete_separation_agree_with_linear_programs():
    """A row has a limit if every plane that separates the outcomes has it on the same side."""
    data = DATA.assign(event=1 * (DATA["x"] + 2 * DATA["z"] > 5))[:15]
    fit = quietly(logistic, "event ~ x + z", data)
    signed = fit.model.exog * (2 * data[["event"]].to_numpy() - 1)
    rows = sm.add_constant(DATA[["x", "z"]].to_numpy()[15:75])

    def always_positive(row):
        return optimize.linprog(row, -signed, np.zeros(15), bounds=(-1, 1)).fun > -1e-9

    expected = [1 if always_positive(x) else 0 if always_positive(-x) else np.nan for x in rows]
    assert len(np.unique(expected)) == 3
    limits = Recession(np.eye(3), fit.model.exog, fit.model.endog).of(rows)
    assert_allclose(special.expit(limits), expected)


def test_a_standardised_risk_above_one_is_refused():
    """Under the log link, a stratum with only events in one level has a risk of 2.5 in another."""
    data = DATA.query("g == 'a' or h == 'u'").reset_index(drop=True)
    data = data.assign(event=data["event"].where(data["h"] == "u", 1))
    family = FAMILIES.Binomial(LINKS.Log())
    fit = quietly(lambda: smf.glm("event ~ g + h", data, family=family).fit())
    with pytest.raises(ContrastError, match="leave the range of the log link"):
        quietly(smc.means, fit, "g", **OBSERVED)


def test_a_separated_stratum_leaves_the_joint_test():
    kept = DATA["h"] == "u"
    fit = quietly(logistic, "event ~ g + h + x", DATA.assign(event=DATA["event"] * kept))
    rest = smc.contrasts(logistic("event ~ g + x", DATA[kept]), **OBSERVED)
    assert_allclose(
        quietly(smc.contrasts, fit, "g", **OBSERVED, test="wald").f_test, rest.f_test, 1e-6
    )
