"""`PHReg` fits, against emmeans and car on `coxph`, and against every risk set."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import shortest_path

import smcontrasts as smc
from smcontrasts.models.adapters.cox import _risk_pairs
from tests.support import few_clusters, seeds, stored, stored_data

R = stored("ordinal_cox")
TRIAL = stored_data(R, "trial")
ORDER = ["a1", "a2", "a3"]


def fitted(formula="tied ~ a * b + x", data=TRIAL, groups=None, ties="efron", **options):
    return smf.phreg(formula, data, status="status", ties=ties, **options).fit(groups)


FITS = {
    "efron": fitted,
    "breslow": lambda: fitted(ties="breslow"),
    "strata": lambda: fitted(strata="site"),
    "entry": lambda: fitted("time ~ a * b + x", entry="entry"),
    "clusters": lambda: fitted("time ~ a * b + x", groups=TRIAL["family"]),
}


@pytest.fixture(scope="module")
def fit():
    return fitted()


@few_clusters
@pytest.mark.parametrize("name", FITS)
def test_against_emmeans_and_car(name):
    fit = FITS[name]()
    for key, by in [("pairs", None), ("within", "b")]:
        expected = pd.DataFrame(R[name][key])
        frame = fit.contrasts("a", by=by).summary_frame()
        assert_allclose(frame[expected.columns], expected, atol=1e-6)
    table = fit.contrasts.anova().summary_frame()
    for term, statistic in R[name].get("wald", {}).items():
        assert table.loc[term, "F"] * table.loc[term, "df"] == pytest.approx(statistic)
    assert ("cluster covariance" in repr(fit.contrasts("a"))) == (name == "clusters")


def test_a_finite_sandwich_is_the_fits_own():
    data = TRIAL.assign(status=1)
    fit = fitted("tied ~ b", data, data["family"])
    plain = fit.model.fit()  # which changes the model that both share
    for own, robust in [(fit, True), (plain, False)]:
        assert own.contrasts().summary_frame()["std_err"].tolist() == pytest.approx(own.bse)
        assert ("cluster covariance" in repr(own.contrasts())) == robust


def test_hazard_ratios_and_no_means(fit):
    ratios = fit.contrasts("a", scale="response")
    assert_allclose(np.log(ratios.conf_int()["upper"]), R["efron"]["pairs"]["upper"], atol=1e-6)
    text = " ".join(repr(ratios).split())
    for phrase in ("are hazard ratios", "contrasts but no means", "by Efron's method"):
        assert phrase in text
    assert f"{TRIAL['status'].sum()} events in 4 strata" in repr(FITS["strata"]().contrasts("a"))
    assert "with delayed entry" in " ".join(repr(FITS["entry"]().contrasts("a")).split())
    assert ratios.plot().get_xlabel().startswith("Hazard ratio, with")


def test_no_answer_depends_on_the_coding(fit):
    cells = fitted("tied ~ a:b + x").contrasts("a")
    assert_allclose(cells.pvalues, fit.contrasts("a").pvalues, atol=1e-6)
    other = fitted("tied ~ C(a, Sum) * C(b, Treatment('b2')) + x")
    for call in (
        lambda x: x.contrasts.anova(3),
        lambda x: x.contrasts("a", "deviation"),
        *(
            lambda x, method=method: x.contrasts.ordered("a", method, order=ORDER)
            for method in ("maximin", "williams", "bartholomew")
        ),
    ):
        assert_allclose(*(call(x).summary_frame().astype(float) for x in (fit, other)), atol=1e-6)
    assert "NaN" not in repr(fit.contrasts.ordered("a", order=ORDER))


@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
@pytest.mark.parametrize("level", ["a1", "a3"])
def test_a_level_with_no_event_leaves_the_others_their_answer(level):
    data = TRIAL.assign(status=TRIAL["status"] * (TRIAL["a"] != level))
    separated = smf.phreg("time ~ a + x", data, status="status").fit(maxiter=20)
    with pytest.warns(smc.ContrastWarning, match=f"a = {level} have no event|Not estimable"):
        frame = separated.contrasts(adjust="none").summary_frame().dropna()
    rest = fitted("time ~ a + x", data[data["a"] != level]).contrasts().summary_frame()
    assert_allclose(frame[["estimate", "std_err"]], rest[["estimate", "std_err"]], atol=1e-5)


@given(seeds)
def test_the_pairs_imply_the_order_of_every_risk_set(seed):
    rng = np.random.default_rng(seed)
    time, died = rng.integers(1, 8, 12), np.r_[True, rng.random(11) < 0.6]
    entry = rng.integers(0, time + 1) * rng.integers(2)
    every = died[:, None] & (entry <= time[:, None]) & (time[:, None] <= time)
    chosen = np.zeros_like(every)
    chosen[tuple(_risk_pairs(time, died, entry))] = True
    assert not (chosen & ~every).any()
    assert np.isfinite(shortest_path(chosen))[every].all()


def test_an_optimiser_that_stopped_short_is_named():
    with pytest.warns(Warning, match="Maximum"):
        short = smf.phreg("time ~ a", TRIAL, status="status").fit(method="nm", maxiter=3)
    with pytest.warns(smc.ContrastWarning, match="did not converge"):
        short.contrasts()


def test_a_report(fit):
    text = str(fit.contrasts.report(terms="a", scale="response", order={"a": ORDER}))
    assert f"a3 / a1 ({np.exp(R['efron']['pairs']['estimate'][1]):.3f}" in text
    for phrase in ("Analysis of hazard", "hazard ratios", "but no means", "proportionality"):
        assert phrase in text


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda x: x.means("a"), "contrasts but no means"),
        (lambda x: x("a", "means"), "contrasts but no means"),
        (lambda x: x("a").plot(kind="means"), "contrasts but no means"),
        (lambda x: x("a", scale="difference"), "contrasts but no means"),
        (lambda x: x.breakdown("a"), "Sums of squares mean nothing"),
        (lambda x: x("a", random="b"), "It is for a fit by smf.ols"),
        (lambda x: x.orthant(), "Censored times"),
    ],
)
def test_what_does_not_apply_is_refused(fit, call, reason):
    with pytest.raises(smc.ContrastError, match=reason):
        call(fit.contrasts)


def test_only_a_status_of_one_is_an_event():
    with pytest.warns(smc.ContrastWarning, match="rows with 2 count as censored"):
        result = fitted("time ~ b", TRIAL.assign(status=TRIAL["status"] + 1)).contrasts()
    assert f"for {np.sum(TRIAL['status'] == 0)} events" in repr(result)


def test_strata_are_not_compared_but_may_interact():
    fit = fitted("time ~ a * b + x:b", strata="b")
    apart = [fitted("time ~ a + x", own).contrasts("a") for _, own in TRIAL.groupby("b")]
    expected = pd.concat([x.summary_frame() for x in apart])
    assert_allclose(fit.contrasts("a", by="b").summary_frame() * 1.0, expected * 1.0, atol=1e-6)
    slopes = fitted("time ~ x:b", strata="b")
    with pytest.warns(smc.ContrastWarning, match="the levels of 'b' cannot be compared"):
        assert slopes.contrasts("b").pvalues.isna().all()
    estimate = slopes.contrasts("b", slope="x").summary_frame()["estimate"].item()
    assert estimate == pytest.approx(np.diff(slopes.params).item())


def test_where_statsmodels_departs_from_r():
    coarse = TRIAL.assign(tied=np.ceil(TRIAL["tied"] / 15))
    with pytest.warns(smc.ContrastWarning, match="Fit with ties='breslow'"):
        fitted("tied ~ b", coarse, TRIAL["family"]).contrasts()
    assert fitted("tied ~ b", coarse, TRIAL["family"], "breslow").contrasts().pvalues.notna().all()
    late = TRIAL[TRIAL["tied"] > 10]
    rows = [TRIAL.assign(start=0.0), late.assign(start=10.0)]
    rows[0].loc[late.index, ["tied", "status"]] = 10, 0
    split = pd.concat(rows, ignore_index=True)
    with pytest.warns(smc.ContrastWarning, match="add a small amount to each entry"):
        fitted("tied ~ b", split, entry="start").contrasts()
    cured = fitted("tied ~ b", split, entry=split["start"] + 1e-6).contrasts()
    assert_allclose(cured.pvalues, fitted("tied ~ b").contrasts().pvalues)


def test_the_trend_is_drawn_alike_under_any_coding(fit):
    lines = [
        x.contrasts.ordered("a", order=ORDER).plot().lines[-1].get_ydata()
        for x in (fit, fitted("tied ~ C(a, Sum) * b + x"))
    ]
    assert_allclose(*lines, atol=1e-6)
