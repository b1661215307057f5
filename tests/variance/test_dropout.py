"""Repeated measures with gaps, covariates and unequal covariances, against mmrm and afex."""

import pickle
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import smcontrasts as smc
from smcontrasts.display.result import facts_of
from tests.support import quietly, seeds, stored, stored_data
from tests.variance.longitudinal import as_long, kept, visits

R = stored("dropout")
FULL, GAPS = stored_data(R, "full"), stored_data(R, "gaps")
UNEQUAL = {"use_var": "unequal"}


def fitted(data=GAPS, covariates=None, between="arm", **options):
    model = smc.RepeatedMeasures(data, "y", "id", "visit", between, covariates=covariates)
    return model.fit(**{"missing": "keep"} | options)


@pytest.mark.parametrize(
    ("name", "data", "covariates", "options"),
    [
        ("plain", GAPS, None, {}),
        ("base", GAPS, "base", {}),
        ("site", GAPS, ["base", "site"], {}),
        ("unequal", GAPS, "base", UNEQUAL),
        ("complete", FULL, "base", {}),
        ("complete_unequal", FULL, None, UNEQUAL),
    ],
)
def test_mmrm(name, data, covariates, options):
    fit = fitted(data.sample(frac=1, random_state=0), covariates)
    for key, result in [
        ("means", quietly(fit.contrasts.means, "arm", by="visit", **options)),
        ("pairs", quietly(fit.contrasts, "arm", "control", by="visit", adjust="none", **options)),
        ("visits", quietly(fit.contrasts, "visit", "consecutive", adjust="none", **options)),
    ]:
        frame = result.summary_frame()
        for column in frame.columns.intersection(R[name][key]):
            assert_allclose(frame[column], R[name][key][column], 2e-4, 1e-6)
    if name != "complete":  # whose table is Greenhouse and Geisser's
        table = quietly(fit.contrasts.anova, 3, **options).summary_frame()
        for term, expected in R[name]["tests"].items():
            assert_allclose(
                table.loc[term, ["F", "df", "df_denom", "PR(>F)"]], expected, 2e-4, 1e-6
            )


@pytest.mark.parametrize(("name", "sphericity"), [("corrected", False), ("spherical", True)])
def test_covariates_agree_with_afex(name, sphericity):
    expected = pd.DataFrame(R["afex"][name]).set_index("term").rename(columns={"pvalue": "PR(>F)"})
    table = fitted(FULL, "base", sphericity=sphericity).summary_frame()
    assert_allclose(table.loc[expected.index, expected.columns], expected, 1e-6)
    assert len(table) == len(expected)


def test_huynh_feldt_and_the_generalised_eta_squared_agree_with_afex():
    fit = fitted(FULL)
    assert fit.summary_frame().loc["visit", "epsilon_hf"] == pytest.approx(R["afex"]["epsilon_hf"])
    assert_allclose(fit.effect_sizes()["eta_sq_generalized"], R["afex"]["ges"])
    assert "epsilon_hf" in str(fit)


def test_with_no_gaps_a_visit_has_its_own_analysis_of_covariance():
    fit, last = fitted(FULL, "base"), smf.ols("y ~ arm + base", FULL.query("visit == 'v4'")).fit()
    assert_frame_equal(fit.summary_frame(), fitted(FULL, "base", missing="drop").summary_frame())
    for verb, at in [(smc.contrasts, {}), (smc.means, {"base": 40})]:
        found, expected = (
            quietly(verb, x, "arm", at=at | own) for x, own in [(fit, {"visit": "v4"}), (last, {})]
        )
        assert_frame_equal(found.summary_frame(), expected.summary_frame())
    slope = fit.contrasts.means("visit", slope="base").summary_frame().loc["v4"]
    assert_allclose(slope[["estimate", "std_err"]], [last.params["base"], last.bse["base"]])


@settings(max_examples=8)
@given(seeds)
def test_dropout_has_andersons_estimates_in_any_units(seed):
    """The likelihood factors into each visit's regression on those before it."""
    wide = visits(np.random.default_rng(seed), [20, 25], count=3)
    expected = np.zeros((2, 0))
    design = np.eye(2)[wide["arm"]]
    for visit in range(3):
        seen = wide[visit].notna()
        slopes = np.linalg.lstsq(design[seen], wide[visit][seen], rcond=None)[0]
        expected = np.column_stack([expected, np.hstack([np.eye(2), expected]) @ slopes])
        design = np.column_stack([design, wide[visit]])
    means = quietly(kept(wide).contrasts.means, "arm:time").summary_frame()
    assert_allclose(means["estimate"], expected.ravel(), atol=1e-5)
    wide[[0, 1, 2]] = 1e6 + wide[[0, 1, 2]] * [1e-2, 1, 1e2]
    moved = quietly(kept(wide).contrasts.means, "arm:time").summary_frame()
    assert_allclose(
        (moved["estimate"] - 1e6) / np.tile([1e-2, 1, 1e2], 2), means["estimate"], atol=1e-5
    )
    assert_allclose(moved["df"], means["df"], 1e-4)


@pytest.mark.parametrize("sizes", [(6, 18), (3, 18)])
def test_complete_groups_with_their_own_covariances_have_welchs_test(sizes):
    wide = visits(np.random.default_rng(0), sizes, [2, 1], dropout=1e-9)
    row = kept(wide).contrasts("arm", at={"time": 3}, **UNEQUAL).summary_frame().iloc[0]
    welch = stats.ttest_ind(*(wide.loc[wide["arm"] == i, 3] for i in (1, 0)), equal_var=False)
    assert_allclose(
        row[["t", "df", "pvalue"]].to_numpy(float), [welch.statistic, welch.df, welch.pvalue], 1e-5
    )
    permuted = kept(wide).contrasts("arm", at={"time": 3}, permutations=99, **UNEQUAL)
    assert permuted.summary_frame()["t"].item() == pytest.approx(welch.statistic)


def test_the_paired_d():
    wide = visits(np.random.default_rng(1), [12, 20], dropout=1e-9)
    change = wide[3] - wide[0]
    for sphericity in (False, True):
        fit = smc.RepeatedMeasures.from_wide(wide, [0, 1, 2, 3]).fit(sphericity)
        row = quietly(fit.contrasts).effect_sizes().loc["3 - 0"]
        assert row["d_z"] == pytest.approx(change.mean() / change.std())
        tails = stats.nct.cdf(
            row["d_z"] * 32**0.5, 31, row[["d_z_lower", "d_z_upper"]].to_numpy(float) * 32**0.5
        )
        assert_allclose(tails, [0.975, 0.025], 1e-6)
    own = (
        kept(wide).contrasts("time", by="arm", **UNEQUAL).effect_sizes()["d_z"].xs("3 - 0", level=1)
    )
    assert_allclose(
        own, change.groupby(wide["arm"]).mean() / change.groupby(wide["arm"]).std(), 1e-5
    )
    for term, family in [("arm", "pairwise"), ("arm:time", "interaction")]:
        assert "d_z" not in kept(wide).contrasts(term, family, adjust="none").effect_sizes()


def test_a_wide_table_keeps_the_order_of_its_columns():
    names = {"v1": "start", "v2": "week 2", "v3": "month 1", "v4": "end"}
    wide = (
        GAPS.pivot_table("y", ["id", "arm", "base"], "visit")
        .rename(columns=names)
        .reset_index(["arm", "base"])
    )
    before = wide.copy()
    model = smc.RepeatedMeasures.from_wide(
        wide, list(names.values()), "visit", "arm", covariates="base"
    )
    fit = model.fit(missing="keep")
    assert_allclose(fit.summary_frame(), fitted(GAPS, "base").summary_frame(), 1e-6)
    assert list(fit.contrasts("visit", "maximin").coefficients.index) == list(names.values())
    assert sorted(quietly(model.fit).dropped) == sorted(wide.index[wide.isna().any(axis=1)])
    assert_frame_equal(wide, before)


def test_what_is_said_of_the_gaps():
    fit = pickle.loads(pickle.dumps(fitted(GAPS, "base")))
    counts = " ".join(map(str, GAPS.query("visit == 'v4'").groupby("arm").size()))
    assert f"v4 {counts}" in " ".join(str(fit).split())
    for text in (
        str(fit),
        str(quietly(fit.contrasts, "arm")),
        quietly(fit.contrasts.report).to_markdown(),
    ):
        assert "missing at random" in " ".join(text.split())
        assert "Kenward and Roger" in " ".join(text.split())
        assert not any(words in text for words in ["Greenhouse", "Dropped", "Not computed", " nan"])
    assert fit.dropped == []
    with pytest.warns(smc.ContrastWarning, match="no values: id '3'"):
        assert fitted(GAPS.assign(y=GAPS["y"].mask(GAPS["id"] == "3"))).dropped == ["3"]


def test_unequal_covariances_are_warned_of_where_they_matter():
    rng = np.random.default_rng(0)
    fit = kept(visits(rng, [15, 45], [3, 1]))
    for call in (partial(fit.contrasts, "arm"), fit.contrasts.anova):
        with pytest.warns(smc.ContrastWarning, match="unequal covariances") as caught:
            call()
        assert call(**caught[0].message.remedy).pvalues.notna().all()
    assert quietly(fit.contrasts.diagnose).summary_frame().loc["covariance", "flagged"]
    even = kept(visits(rng, [30, 30], [3, 1]))
    assert "unequal cov" not in str(even.contrasts("arm"))
    with pytest.warns(smc.ContrastWarning, match="unequal covariances"):
        even.contrasts("time", by="arm")


def test_a_random_intercept_is_doubted_where_the_variance_grows():
    rng = np.random.default_rng(0)
    long = as_long(visits(rng, [40, 40]))
    fit = smf.mixedlm("y ~ C(arm) * C(time)", long, groups="id").fit()
    with pytest.warns(
        smc.ContrastWarning, match="cannot explain the covariance over time.*missing='keep'"
    ):
        fit.contrasts("arm", by="time")
    assert quietly(fit.contrasts.diagnose).summary_frame().loc["covariance", "pvalue"] < 1e-6
    long["y"] = rng.normal(size=80)[long["id"]] + rng.normal(size=len(long))
    sound = smf.mixedlm("y ~ C(arm) * time", long, groups="id").fit()
    assert not sound.contrasts.diagnose().summary_frame().loc["covariance", "flagged"]


def test_the_level_holds_under_dropout():
    rng = np.random.default_rng(0)
    fits = (kept(visits(rng, [15, 15])) for _ in range(60))
    t = [quietly(fit.contrasts, "arm", at={"time": 3}).pvalues.item() for fit in fits]
    assert stats.kstest(t, "uniform").pvalue > 0.05


def test_each_type_adjusts_for_what_it_says():
    data = FULL[FULL["id"].astype(int) % 5 > 0]
    fit = fitted(data, ["base", "site"])
    people = data.groupby("id").agg(dict.fromkeys(["arm", "base", "site"], "first") | {"y": "mean"})
    totals = smf.ols("y ~ base + site + arm", people).fit()
    within = data["y"] - data.groupby("id")["y"].transform("mean")
    for typ, order in [(1, {"order": ["base", "site", "arm"]}), (2, {})]:
        table = quietly(fit.contrasts.anova, typ).summary_frame()
        expected = quietly(totals.contrasts.anova, typ, **order).summary_frame()["F"].dropna()
        assert_allclose(table.loc[expected.index, "F"], expected)
        squares = np.sum(within.groupby(data["visit"]).transform("mean") ** 2)
        assert table.loc["visit", "sum_sq"] == pytest.approx(squares)
    assert list(quietly(fit.contrasts.anova, 1).pvalues.index[:3]) == ["base", "site", "arm"]


@pytest.mark.parametrize("weights", ["equal", "proportional", "cells", "observed"])
def test_weights_apply_to_a_covariate_of_labels(weights):
    data = FULL[FULL["id"].astype(int) % 5 > 0]
    last = smf.ols("y ~ arm + site", data.query("visit == 'v4'")).fit()
    found = quietly(smc.means, fitted(data, "site"), "arm", at={"visit": "v4"}, weights=weights)
    expected = quietly(smc.means, last, "arm", weights=weights)
    assert_frame_equal(found.summary_frame(), expected.summary_frame())


def test_decimals_are_numbers():
    exact = GAPS.assign(base=GAPS["base"].map(Decimal))
    assert_frame_equal(fitted(exact, "base").summary_frame(), fitted(GAPS, "base").summary_frame())


def test_the_cure_for_unequal_covariances_fits_the_case():
    rng = np.random.default_rng(0)
    wide = visits(rng, [12, 40], [3, 1], dropout=1e-9)
    model = smc.RepeatedMeasures.from_wide(wide, [0, 1, 2, 3], between="arm")
    assert "plainly unequal" in str(model.fit())
    assert "plainly unequal" not in str(
        fitted(FULL[FULL["arm"] != "c"].assign(y=lambda x: rng.normal(size=len(x))))
    )
    wide.loc[4:11, 3] = np.nan
    for fit, cure in [(model.fit(True), "without sphericity"), (kept(wide), "fewer visits")]:
        with pytest.warns(smc.ContrastWarning, match=cure) as caught:
            fit.contrasts("arm")
        assert not caught[0].message.remedy
    with pytest.raises(smc.ContrastError, match="Too few subjects of some group"):
        kept(wide).contrasts("arm", **UNEQUAL)
    assert kept(wide.drop(columns=3)).contrasts("arm", **UNEQUAL).pvalues.notna().all()


def test_random_slopes_are_missed_in_few_subjects_and_the_cure_takes_the_model():
    rng = np.random.default_rng(0)
    long = pd.DataFrame(np.argwhere(np.ones((16, 8))), columns=["id", "time"])
    long["x"], slopes = rng.normal(size=128), rng.normal(size=16)[long["id"]]
    long["y"] = slopes * long["time"] + rng.normal(size=128)
    for formula, cure in [("y ~ C(time)", "RepeatedMeasures"), ("y ~ C(time) + x", "'cluster'")]:
        with pytest.warns(smc.ContrastWarning, match=f"cannot explain.*{cure}"):
            smf.mixedlm(formula, long, groups="id").fit().contrasts.means("time")
    fit = smf.ols(formula, long).fit(cov_type="cluster", cov_kwds={"groups": long["id"]})
    assert fit.contrasts.anova(df="bell-mccaffrey").pvalues.notna().all()


def test_a_sample_of_the_subjects_does_not_follow_their_order(monkeypatch):
    monkeypatch.setattr("smcontrasts.checks.random_effects._MOST_SUBJECTS", 40)
    rng = np.random.default_rng(0)
    long = pd.DataFrame(np.argwhere(np.ones((80, 3))), columns=["id", "time"])
    long["y"] = rng.normal(size=80)[long["id"]] + rng.normal(size=240) * (
        1 + 9 * (long["time"] == 2)
    )
    long = long.query("time < 2 or id % 2 == 1")
    fit = quietly(smf.mixedlm("y ~ C(time)", long, groups="id").fit)
    with pytest.warns(smc.ContrastWarning, match="cannot explain"):
        fit.contrasts.means("time")


def test_a_report_keeps_the_groups_names_and_says_that_each_had_its_covariance():
    fit = fitted(GAPS.replace({"arm": {"a": "mAb"}}), "base")
    text = fit.contrasts.report(terms=["arm"], **UNEQUAL).to_markdown()
    assert "MAb" not in text
    assert "Each group had a covariance of its own" in text.partition("## Methods")[2]
    assert "d_z" not in quietly(fit.contrasts, "visit", slope="base", adjust="none").effect_sizes()


def test_the_score_test_agrees_with_the_full_matrices():
    rng = np.random.default_rng(0)
    long = pd.DataFrame(np.argwhere(np.ones((20, 3))), columns=["id", "time"])
    long["y"] = rng.uniform(0, 2, 20)[long["id"]] + rng.random(60)  # with light tails
    long = long.drop([2, 7, 11])
    fit = smf.mixedlm("y ~ C(time)", long, groups="id").fit()
    same, cells = np.equal.outer(*[long["id"].to_numpy()] * 2), np.eye(3)[long["time"]]
    w = np.linalg.inv(fit.cov_re.iloc[0, 0] * same + fit.scale * np.eye(len(long)))
    p = w - w @ cells @ np.linalg.solve(cells.T @ w @ cells, cells.T @ w)
    halves = [np.outer(cells[:, i], cells[:, j]) * same for i in range(3) for j in range(i + 1)]
    slopes, pull = [x + x.T for x in halves], p @ long["y"].to_numpy()
    scores = np.array([pull @ g @ pull - np.sum(p * g) for g in slopes]) / 2
    information = [[np.trace(w @ g @ w @ h) / 2 for g in slopes] for h in slopes]
    expected = scores @ np.linalg.solve(information, scores)
    row = quietly(fit.contrasts.diagnose).summary_frame().loc["covariance"]
    assert_allclose([row["statistic"], row["pvalue"]], [expected, stats.chi2.sf(expected, 4)], 1e-3)
    few = quietly(smf.mixedlm("y ~ C(time)", long.query("id < 6"), groups="id").fit)
    nested = smf.mixedlm(
        "y ~ C(time)",
        long.assign(late=long["time"] > 0),
        groups="id",
        re_formula="1",
        vc_formula={"late": "0 + C(late)"},
    )
    for unchecked in (few, quietly(nested.fit)):
        assert "covariance" not in quietly(unchecked.contrasts.diagnose).summary_frame().index


def test_a_small_group_with_a_covariate_is_warned_of_in_tiny_units():
    rng = np.random.default_rng(0)
    wide = visits(rng, [5, 40], [5, 1], dropout=1e-9)
    wide[[0, 1, 2, 3]] *= 1e-90
    with pytest.warns(smc.ContrastWarning, match="fewer visits"):
        kept(wide, covariates="base").contrasts("arm")


def test_subjects_in_no_groups_are_counted():
    alone = fitted(between=None)
    assert f"v1 {GAPS['visit'].eq('v1').sum()} v2" in " ".join(str(alone).split())
    assert "visit subjects" in " ".join(str(alone).split())


def test_gaps_take_df_from_the_deviation_of_an_effect_size():
    wide = visits(np.random.default_rng(0), [30, 30], dropout=0.5)
    wide[3] += 1e4  # so that the deviation is all that is uncertain
    fit = kept(wide)
    sizes = np.linalg.eigvalsh(facts_of(fit).error.covariances[0])
    df = 58 * wide[[0, 1, 2, 3]].notna().to_numpy().mean() * sizes.sum() ** 2 / (sizes @ sizes)
    row = quietly(fit.contrasts, "time", adjust="none").effect_sizes().loc["3 - 0"]
    assert row["upper"] / row["estimate"] - 1 == pytest.approx(1.96 / (2 * df) ** 0.5, 1e-3)


def never_together():
    odd = GAPS["id"].astype(int) % 2 == 1
    return GAPS[GAPS["visit"] != np.where(odd, "v2", "v3")]


def copied():
    wide = GAPS.pivot_table("y", ["id", "arm"], "visit").reset_index("arm")
    return smc.RepeatedMeasures.from_wide(
        wide.assign(v2=wide["v1"] + 1 + 2 * wide["v3"]), ["v1", "v2", "v3"]
    ).fit(missing="keep")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fitted(never_together()), "both of visit = 'v2', 'v3'"),
        (
            lambda: fitted(FULL[FULL["id"].isin(list("1234"))][1:], between=None),
            "too few subjects for an unstr",
        ),
        (
            lambda: fitted(GAPS.query("arm != 'a' or visit != 'v4'")),
            "No subject in 'a' has a value at visit = 'v4'",
        ),
        (lambda: fitted(GAPS.assign(x=GAPS.index), "x"), "x varies within subject"),
        (
            lambda: fitted(GAPS.assign(base=GAPS["base"].mask(GAPS["id"] == "2")), "base"),
            "base is missing in row",
        ),
        (
            lambda: fitted(GAPS.assign(x=2 * GAPS["base"]), ["base", "x"]),
            "x is constant.*determine it",
        ),
        (lambda: fitted(GAPS.assign(x=GAPS["arm"]), "x"), "x is constant.*determine it"),
        (lambda: fitted(pd.concat([GAPS, GAPS[:1]])), "several values in one cell, as in row 0"),
        (lambda: fitted(GAPS, between="base"), "covariates='base'"),
        (
            lambda: fitted(
                GAPS.assign(y=GAPS["y"].mask(GAPS["visit"] == "v1", GAPS["base"])), "base"
            ),
            "no residual variance at visit = 'v1'",
        ),
        (lambda: fitted().effect_sizes(), "no sums of squares"),
        (copied, "does not converge"),
        (
            lambda: fitted(FULL.query("arm != 'a' or id == '1'")).contrasts("arm", **UNEQUAL),
            "'a' has only one subject",
        ),
        (
            lambda: fitted(FULL.query("arm != 'a' or visit != 'v4'"), missing="drop"),
            "no complete subject in 'a'[.]",
        ),
        (lambda: fitted(never_together()), "Drop a visit"),
        (lambda: fitted(FULL.assign(x=1e3 * (FULL["arm"] == "a") + 0.0), "x"), "x is constant"),
        (lambda: fitted(FULL, "base").contrasts("arm", at={"base": np.nan}), "one number"),
        (lambda: kept(visits(np.random.default_rng(0), [40, 40], count=45)), "1,035 parameters"),
        (
            lambda: fitted(FULL, "site").contrasts("arm", by="site"),
            "a covariate.*put it in between",
        ),
        (
            lambda: fitted(GAPS.assign(x=pd.to_timedelta(GAPS["base"].round(), "D")), "x"),
            "dates or times",
        ),
        (
            lambda: fitted(FULL.assign(x=FULL["id"] == "1")[1:], "x"),
            "No subject with x = True has a value at visit = 'v1'",
        ),
        (lambda: fitted(sphericity=True), "leaves the covariance free"),
        (lambda: fitted(missing="omit"), "'drop', 'keep'"),
        (lambda: fitted(FULL, sphericity=True).contrasts("arm", **UNEQUAL), "Sphericity is of one"),
        (lambda: fitted(between=None).contrasts(**UNEQUAL), "in no groups"),
        (lambda: fitted().contrasts("arm", scale="rank"), "need complete subjects"),
        (lambda: fitted(FULL, "base").contrasts("arm", permutations=99), "no covariates"),
        (lambda: fitted(FULL, "base").contrasts("arm", at={"base": [1, 2]}), "one number"),
        (lambda: smc.RepeatedMeasures.from_wide(FULL, ["y"]), "two or more columns"),
        (lambda: smc.RepeatedMeasures.from_wide(FULL, ["y", "bass"]), "Did you mean 'base'"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(smc.ContrastError, match=cause):
        call()


def test_numbered_groups_of_one_size_are_a_factor_however_many():
    wide = visits(np.random.default_rng(0), [2] * 25, dropout=1e-9)
    assert quietly(kept, wide).summary_frame().loc["arm", "df"] == 24
