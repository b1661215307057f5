"""`permutations=`, against enumeration by brute force and against coin."""

import itertools
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import smcontrasts as smc
from smcontrasts.distributions.arrangements import Arrangements
from smcontrasts.distributions.empirical import Tails
from tests.studentised.definitions import (
    covariance_of,
    effects_of,
    groups_fit,
    labellings,
    mean_t,
    ols,
    rank_t,
    share_beyond,
    within,
)
from tests.support import quietly, seeds, stored, stored_data

R = stored("ranks")
GROUPS, BLOCKS = stored_data(R, "groups"), stored_data(R, "blocks")
ALL = {"permutations": 99_999}
Y, CELLS = np.array([0.3, 1.9, 0.9, 0.9, 4.2, 2.6, 7.5]), np.array([0, 0, 0, 1, 1, 2, 2])
SMALL = groups_fit(*(Y[cell == CELLS] for cell in range(3)))
PAIRS = np.array([[-1.0, 1, 0], [-1, 0, 1], [0, -1, 1]])
STATISTICS = {
    "pooled": (mean_t, {}),
    "unequal": (partial(mean_t, pooled=False), {"use_var": "unequal"}),
    "rank": (rank_t, {"scale": "rank"}),
}
pytestmark = pytest.mark.filterwarnings("ignore:No result")


@pytest.fixture(scope="module", params=STATISTICS)
def enumerated(request):
    """The pairs' t, in the data and in each of the 210 arrangements, and the call for it."""
    t, options = STATISTICS[request.param]
    draws = np.array([t(Y, cells, PAIRS) for cells in labellings(CELLS)])
    return t(Y, CELLS, PAIRS), draws, partial(smc.contrasts, SMALL, "g", **ALL, **options)


def test_single_step(enumerated):
    t, draws, call = enumerated
    assert_allclose(call().summary_frame()["t"], t)
    assert_allclose(call().pvalues, share_beyond(np.abs(draws).max(axis=1), np.abs(t)))
    for alternative, sign in [("greater", 1), ("less", -1)]:
        expected = share_beyond((sign * draws[:, :2]).max(axis=1), sign * t[:2])
        assert_allclose(call("control", alternative=alternative).pvalues, expected)
    assert "all 210 permutations of the rows" in " ".join(str(call()).split())
    assert call().integration_error == 0


def test_step_down(enumerated):
    t, draws, call = (np.abs(enumerated[0]), np.abs(enumerated[1]), enumerated[2])
    steps = [share_beyond(draws[:, t <= own].max(axis=1), own)[0] for own in t]
    expected = [max(p for p, other in zip(steps, t, strict=True) if other >= own) for own in t]
    assert_allclose(call(adjust="step-down").pvalues, expected)


@pytest.mark.parametrize("adjust", ["none", "bonferroni", "sidak", "holm", "fdr_bh"])
def test_row_by_row(enumerated, adjust):
    t, draws, call = enumerated
    alone = share_beyond(np.abs(draws), np.abs(t))
    expected = alone if adjust == "none" else quietly(multipletests, alone, method=adjust)[1]
    assert_allclose(call(adjust=adjust).pvalues, expected)


@pytest.mark.parametrize("adjust", ["tukey", "max-t", "scheffe", "none", "bonferroni"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_limit_is_the_value_at_which_the_test_turns(enumerated, adjust, alternative):
    call = partial(enumerated[2], adjust=adjust, alternative=alternative, alpha=0.4)
    lower = call().conf_int()["lower"].to_numpy()
    inside = lower > -2 / 3 + 1e-6 if "scale" in call.keywords else np.isfinite(lower)
    assert inside.any()
    assert call(value=np.where(inside, lower - 1e-6, 0)).summary_frame()["reject"][inside].all()
    assert not call(value=np.where(inside, lower + 1e-6, 0)).summary_frame()["reject"][inside].any()


def test_f_scheffe_and_bartholomew():
    def statistics(cells):
        sizes, means = np.bincount(cells), np.bincount(cells, Y) / np.bincount(cells)
        pooled = [
            np.average(means[i : j + 1], weights=sizes[i : j + 1]) if i <= j else 0
            for i in range(3)
            for j in range(3)
        ]
        rising = np.array(
            [max(min(pooled[3 * i + k : 3 * i + 3]) for i in range(k + 1)) for k in range(3)]
        )
        f = stats.f_oneway(*(Y[cells == cell] for cell in range(3))).statistic
        return f, sizes @ (rising - Y.mean()) ** 2 / (7 * Y.var())

    observed, draws = statistics(CELLS), np.array(list(map(statistics, labellings(CELLS))))
    f, bartholomew = share_beyond(draws, observed)
    table = smc.anova(SMALL, **ALL).summary_frame()
    assert_allclose(table.loc["g", ["F", "PR(>F)"]], [observed[0], f])
    result = smc.contrasts(SMALL, adjust="scheffe", **ALL)
    assert_allclose(result.f_test[["F", "pvalue"]], [observed[0], f])
    assert_allclose(result.pvalues, share_beyond(2 * draws[:, 0], result.summary_frame()["t"] ** 2))
    test = smc.ordered(SMALL, "g", "bartholomew", order=list("abc"), **ALL)
    assert_allclose([test.statistic, test.pvalue], [observed[1], bartholomew])
    falling = smc.ordered(
        SMALL, "g", "bartholomew", order=list("cba"), alternative="decreasing", **ALL
    )
    assert falling.pvalue == pytest.approx(bartholomew)


def test_the_anova_type_statistic_is_permuted_as_a_normal_score():
    def score(cells):
        centring, effects = np.eye(3) - 1 / 3, effects_of(Y, cells)
        part = centring @ covariance_of(Y, cells)
        if part.trace() < 1e-14:
            return np.inf
        f, df = 3 * effects.var() / part.trace(), part.trace() ** 2 / (part @ part).trace()
        return (np.cbrt(f) - 1 + 2 / (9 * df)) / np.sqrt(2 / (9 * df))

    scores = list(map(score, labellings(CELLS)))
    for cells in [CELLS, *labellings(CELLS)[5::20]]:
        fit = groups_fit(*(Y[cells == cell] for cell in range(3)))
        found = quietly(smc.anova, fit, 3, scale="rank").pvalues
        assert_allclose(found, share_beyond(scores, score(cells)))


@pytest.mark.parametrize("name", STATISTICS)
def test_each_step_to_the_minimum_effective_dose_permutes_its_own_levels(name):
    (t, options), row = STATISTICS[name], np.array([[-1.0, 0, 1], [-1, 1, 0]])
    steps = smc.ordered(
        SMALL, "g", "linear", order=list("abc"), **ALL, **options
    ).minimum_effective()
    lower = [np.r_[cells, 2, 2] for cells in labellings(CELLS[:5])]
    expected = [
        share_beyond([t(Y, cells, row[[i]]) for cells in arrangements], t(Y, CELLS, row[[i]]))[0]
        for i, arrangements in [(1, lower), (0, labellings(CELLS))]
    ]
    assert_allclose(steps["pvalue_step"], expected)


FEW = BLOCKS[:9].assign(y=[0.2, 1.1, 2.9, 1.4, 1.3, 3.8, -0.6, 0.9, 0.4])
IN_BLOCKS = FEW["y"].to_numpy(), np.tile([0, 1, 2], 3), np.repeat([0, 1, 2], 3)


def test_blocks():
    y, cells, blocks = IN_BLOCKS

    def pooled(y):
        table = y.reshape(3, 3) - y.reshape(3, 3).mean(axis=1, keepdims=True)
        return PAIRS @ table.mean(axis=0) / np.sqrt(2 / 3 * table.var(axis=0).sum() * 3 / 4)

    def paired(y):
        return stats.ttest_1samp(y.reshape(3, 3) @ PAIRS.T, 0).statistic

    def ranked(y):
        return rank_t(y, cells, PAIRS, units=blocks, groups=0 * blocks)

    fit, subjects = ols("y ~ C(block) + g", FEW), smc.RepeatedMeasures(FEW, "y", "block", "g")
    for t, result in [
        (pooled, fit.contrasts("g", **ALL)),
        (pooled, fit.contrasts("g", random="block", **ALL)),
        (pooled, subjects.fit(sphericity=True).contrasts(**ALL)),
        (paired, subjects.fit().contrasts(**ALL)),
        (ranked, fit.contrasts("g", random="block", scale="rank")),
    ]:
        largest = [np.abs(t(y[order])).max() for order in within(blocks)]
        assert_allclose(result.summary_frame()["t"], t(y))
        assert_allclose(result.pvalues, share_beyond(largest, np.abs(t(y))))
        assert "guarantee is exact" in " ".join(str(result).split())


def test_whole_subjects_move_between_groups():
    table = np.random.default_rng(3).exponential(size=(7, 2)) + np.outer(CELLS, [0.3, 1])
    index = pd.MultiIndex.from_product([range(7), ["t0", "t1"]], names=["subject", "time"])
    data = pd.DataFrame({"y": table.ravel(), "g": CELLS.repeat(2)}, index).reset_index()
    fit = smc.RepeatedMeasures(data, "y", "subject", "time", "g").fit()
    by_ols = partial(ols("y ~ C(g) * time + C(subject)", data).contrasts, random="subject", **ALL)

    def expected(t):
        return share_beyond([np.abs(t(x)).max() for x in labellings(CELLS)], np.abs(t(CELLS)))

    means = expected(lambda cells: mean_t(table.mean(axis=1), cells, PAIRS))
    assert_allclose(fit.contrasts("g", **ALL).pvalues, means)
    assert_allclose(by_ols("g").pvalues, means)
    changes = expected(lambda cells: mean_t(table @ [-1, 1], cells, PAIRS))
    assert_allclose(fit.contrasts("g:time", "interaction", **ALL).pvalues, changes)
    later = expected(lambda cells: mean_t(table[:, 1], cells, PAIRS))
    assert_allclose(fit.contrasts("g", by="time", **ALL).pvalues["t1"], later)

    def ranked(groups):
        layout = {"units": data["subject"].to_numpy(), "groups": groups.repeat(2)}
        cells = (2 * groups[:, None] + [0, 1]).ravel()
        return rank_t(table.ravel(), cells, np.kron(PAIRS, [0.5, 0.5]), **layout)

    assert_allclose(fit.contrasts("g", scale="rank").pvalues, expected(ranked))
    f = lambda y, cells: stats.f_oneway(*(y[cells == cell] for cell in range(3))).statistic  # noqa: E731
    for name, y in [("g", table.sum(axis=1)), ("g:time", table @ [-1, 1])]:
        pvalue = share_beyond([f(y, cells) for cells in labellings(CELLS)], f(y, CELLS))[0]
        assert fit.contrasts.anova(**ALL).pvalues[name] == pytest.approx(pvalue)


def test_a_covariate_has_freedman_and_lanes_residuals():
    data = pd.DataFrame(
        {"g": list("aaabbb"), "x": [1, 2.5, 4, 2, 3, 7], "y": [1, 2.9, 3.4, 3.1, 5.5, 7.9]}
    )
    fit, reduced = ols("y ~ g + x", data), ols("y ~ x", data)
    orders = np.array(list(itertools.permutations(range(6))))
    responses = (reduced.fittedvalues.to_numpy() + reduced.resid.to_numpy()[orders]).T
    params, squares = np.linalg.lstsq(fit.model.exog, responses, rcond=None)[:2]
    t = params[1] / np.sqrt(squares / 3 * np.asarray(fit.normalized_cov_params)[1, 1])
    result = fit.contrasts("g", **ALL)
    assert_allclose(result.pvalues, share_beyond(np.abs(t), abs(fit.tvalues.iloc[1])))
    assert_allclose(fit.contrasts.anova(**ALL).pvalues["g"], result.pvalues.item())
    text = " ".join(str(result).split())
    assert "guarantee is approximate" in text
    assert "all 720 permutations of the null model's residuals" in text


def test_an_effect_in_another_group_stays_where_it_is():
    data = pd.DataFrame({"g": np.tile(list("aaabbb"), 2), "h": np.repeat(["u", "v"], 6)})
    data["y"] = [1, 2, 4, 3, 5, 6, 1, 2, 3, 101, 102, 104]
    result = ols("y ~ g * h", data).contrasts("g", by="h", **ALL)
    assert_allclose(result.pvalues, [4 / 20, 2 / 20])


def test_coin():
    two = ols("skewed ~ g", GROUPS.query("g < 'c'"))
    found = smc.contrasts(two, adjust="none", alternative="greater", **ALL)
    assert found.pvalues.item() == pytest.approx(R["coin"]["two"])
    fit, blocks = ols("skewed ~ g", GROUPS), ols("y ~ g + C(block)", BLOCKS)
    found = [quietly(smc.anova, x, **ALL).pvalues["g"] for x in (fit, blocks)]
    expected = np.array([R["coin"]["f"], R["coin"]["blocks"]])
    assert (np.abs(found - expected) < 3 * np.sqrt(expected * (1 - expected) / 90_000)).all()
    # coin divides by the variance of all the rows, and we by that within the groups. The null
    # values make up for that, so that the two judge the same statistics.
    even = ols("y ~ g", stored_data(R, "even"))
    estimates = quietly(smc.contrasts, even, "g", "control").summary_frame()["estimate"]
    value = estimates * (1 - np.sqrt(even.scale / even.mse_total))
    for adjust, name in [("max-t", "control"), ("step-down", "step_down")]:
        found = quietly(
            smc.contrasts, even, "g", "control", adjust=adjust, value=value, **ALL
        ).pvalues
        assert_allclose(found, R["coin"][name], atol=0.01)


@settings(max_examples=15)
@given(seeds)
def test_every_arrangement_comes_once_and_a_sample_keeps_to_its_strata(seed):
    rng = np.random.default_rng(seed)
    strata, kinds = rng.integers(0, 2, 6), rng.integers(0, 3, 6)
    own = Arrangements.of(8, np.arange(1, 7)[:, None], strata, kinds)

    def seen(order):
        assert sorted(order) == list(range(8))
        assert (order[0], order[7]) == (0, 7)
        assert (strata[order[1:7] - 1] == strata).all()
        return tuple(kinds[np.argsort(order[1:7])])

    every = list(map(seen, np.vstack(list(own.every(7)))))
    possible = {
        tuple(kinds[list(x)])
        for x in itertools.permutations(range(6))
        if (strata[list(x)] == strata).all()
    }
    assert len(every) == own.count == len(possible)
    assert set(every) == possible == set(map(seen, np.vstack(list(own.sample(1500, 400, seed)))))


@pytest.mark.parametrize("complete", [True, False])
def test_tails_that_stream_past_are_those_of_all_the_draws(complete):
    draws = np.random.default_rng(0).poisson(9, (400, 30)).astype(float)
    observed, added = np.arange(30.0), 0 if complete else 1
    tails = Tails.of(np.split(draws, 20), observed, 400, 0.05, complete=complete)
    capped = np.minimum(observed, draws.max(axis=0)) if complete else observed
    assert_allclose(tails.pvalues, ((draws >= capped).sum(axis=0) + added) / (400 + added))
    least = (draws == draws.max(axis=0)).sum(axis=0) / (400 + added)
    assert_allclose(tails.least, np.minimum(least, tails.pvalues))
    for alpha in (0.05, 0.01):
        edge = tails.critical(alpha)
        top = draws.max(axis=0) if complete else np.inf
        at, beyond = (
            ((draws >= np.minimum(x, top)).sum(axis=0) + added) / (400 + added)
            for x in (edge - 0.5, edge)
        )
        assert (at >= alpha).all()
        assert np.array_equal(beyond < alpha, np.isfinite(edge))


def test_a_sample_is_seeded_and_has_its_error():
    fit = groups_fit(*np.random.default_rng(1).normal([[0], [0.5], [1]], size=(3, 12)))
    result = smc.contrasts(fit, permutations=1999)
    assert result.pvalues.equals(smc.contrasts(fit, permutations=1999).pvalues)
    assert_allclose(result.pvalues * 2000, (result.pvalues * 2000).round())
    assert result.integration_error == pytest.approx(
        np.sqrt(result.pvalues * (1 - result.pvalues) / 1999).max()
    )
    assert "standard error is 0.0049 for a p-value of 0.05" in " ".join(str(result).split())
    assert_allclose(result.pvalues, smc.contrasts(fit).pvalues, atol=0.04)


def test_memory_does_not_grow_with_the_permutations():
    fit = groups_fit(*np.random.default_rng(0).normal(size=(2, 200)))
    tracemalloc.start()
    smc.contrasts(fit, permutations=20_000)  # whose arrangements would take 64 MB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6


@pytest.mark.parametrize(
    "verb",
    [smc.contrasts, smc.anova, partial(smc.ordered, order=["a", "b"], alternative="two-sided")],
)
def test_too_few_arrangements_are_warned_of(verb):
    with pytest.warns(
        smc.ContrastWarning, match="these 20 permutations allow is 0.1. There are no more"
    ) as caught:
        result = verb(groups_fit([1, 2, 4], [3, 8, 9]), permutations=999)
    assert caught[0].message.code == "permutations"
    assert "could have been significant" in " ".join(str(result).split())


def test_too_few_permutations_for_the_adjustment_are_warned_of():
    fit = groups_fit(*np.random.default_rng(0).normal(size=(5, 8)))
    with pytest.warns(smc.ContrastWarning, match="allow is 0.1. Ask for more"):
        assert np.isinf(smc.contrasts(fit, adjust="bonferroni", permutations=99).critical_value)


def test_equivalence_goes_with_its_interval():
    fit = groups_fit(*np.random.default_rng(0).normal([[0], [0.2], [-0.3]], size=(3, 30)))
    frame = smc.contrasts(fit, margin=0.8, permutations=4999).summary_frame()
    assert_allclose(frame["pvalue"], smc.contrasts(fit, margin=0.8).pvalues, atol=0.04)
    assert (frame["reject"] == (frame[["lower", "upper"]].abs().max(axis=1) < 0.8)).all()


WHEAT = smc.datasets.load("wheat")
SPLIT = ols("dry_matter ~ C(moisture) * C(fertilizer) + C(tray)", WHEAT)


def test_a_split_plot_keeps_its_statistics():
    plain, permuted = (SPLIT.contrasts.anova(random="tray", permutations=x) for x in (0, 199))
    assert_allclose(*(x.summary_frame()["F"].drop("C(tray)") for x in (plain, permuted)))
    assert np.isnan(permuted.pvalues["C(tray)"])
    for term in ("moisture", "fertilizer"):
        frames = (
            SPLIT.contrasts(term, random="tray", permutations=x).summary_frame() for x in (0, 199)
        )
        assert_allclose(*(frame["std_err"] for frame in frames))


@pytest.mark.parametrize(
    ("fit", "options", "cause"),
    [
        (SPLIT, {"term": "moisture", "by": "fertilizer", "random": "tray"}, "several errors"),
        (SPLIT, {"term": "moisture", "error": "tray"}, "pass random="),
        (SMALL, {"contrast": "means"}, "no valid permutation.*overall mean"),
        (smc.means(SMALL), {}, "needs the observations"),
        (SMALL.model.fit(cov_type="HC3"), {}, "use_var='unequal'"),
        (smf.wls("skewed ~ g", GROUPS, weights=GROUPS["rating"]).fit(), {}, "plain linear model"),
        (ols("np.log(skewed) ~ g", GROUPS), {"scale": "difference"}, "scale that was fitted"),
    ],
)
def test_bad_input_names_its_cause(fit, options, cause):
    with pytest.raises(smc.ContrastError, match=cause):
        quietly(smc.contrasts, fit, permutations=99, **options)


def test_a_report_says_what_it_permuted_and_does_not_doubt_it():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"dose": np.repeat([0, 1, 2], [30, 8, 8]), "y": rng.exponential(size=46) ** 1.5 - 1}
    )
    assert "In doubt" in str(quietly(smc.report, data, formula="y ~ C(dose)"))
    text = smc.report(data, formula="y ~ C(dose)", permutations=999).to_markdown()
    for words in ["999 seeded permutations", "permutation max-t", "which this analysis allows for"]:
        assert words in text
    for words in ["In doubt", "Not computed", "Tukey's method", "Breakdown"]:
        assert words not in text


@pytest.mark.parametrize(
    ("right", "remedy"), [("g", {"scale": "rank"}), ("g + x", {"permutations": 9999})]
)
def test_skew_names_the_remedy_that_applies_and_that_silences_it(right, remedy):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"g": np.repeat(list("abc"), [60, 8, 8]), "x": rng.normal(size=76)})
    fit = ols(f"y ~ {right}", data.assign(y=rng.exponential(size=76) - 1))
    with pytest.warns(smc.ContrastWarning, match="skewed") as caught:
        fit.contrasts("g")
    assert (caught[0].message.code, caught[0].message.remedy) == ("normality", remedy)
    assert fit.contrasts("g", **remedy).pvalues.notna().all()


def test_a_far_group_hides_skew_from_the_permutations_of_means():
    rng = np.random.default_rng(2)
    samples = [rng.exponential(size=size) - 1 for size in (60, 8, 8)]
    assert smc.contrasts(groups_fit(*samples), permutations=199).pvalues.notna().all()
    with pytest.warns(smc.ContrastWarning, match="skewed.*scale='rank'"):
        smc.contrasts(groups_fit(*samples[:2], samples[2] - 20), permutations=199)


@pytest.mark.parametrize(("size", "least"), [(3, 2 / 20), (4, 2 / 70)])
def test_no_null_value_has_a_smaller_p_than_the_arrangements_allow(size, least):
    fit = groups_fit([1, 4, 6, 7][:size], [2, 3, 9, 5][:size])
    row = quietly(smc.contrasts, fit, value=100, permutations=99).summary_frame().iloc[0]
    assert row["pvalue"] == pytest.approx(least)
    assert row["reject"] == (least < 0.05) == np.isfinite(row["upper"])


def test_subjects_that_all_agree_leak_no_warning():
    data = pd.DataFrame(itertools.product(range(4), "uv", "pq"), columns=["s", "t", "g"])
    fit = smc.RepeatedMeasures(data.assign(y=data["g"] == "p"), "y", "s", within=["g", "t"]).fit()
    assert smc.anova(fit, permutations=19).pvalues.isna().all()


@pytest.mark.parametrize(
    ("right", "options", "remedy"),
    [("g + x", {"contrast": "means"}, None), ("g", {"margin": 0.5}, {"permutations": 9999})],
)
def test_the_remedy_for_skew_answers_the_same_question(right, options, remedy):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"g": np.repeat(list("abc"), [60, 8, 8]), "x": rng.normal(size=76)})
    fit = ols(f"y ~ {right}", data.assign(y=rng.exponential(size=76) - 1))
    with pytest.warns(smc.ContrastWarning, match="skewed") as caught:
        fit.contrasts("g", **options)
    assert (caught[0].message.remedy or None) == remedy


@pytest.mark.parametrize(("column", "name"), [("dose", "dose"), ("my dose", "response")])
def test_a_warning_about_one_of_many_responses_names_it(column, name):
    data = pd.DataFrame({"g": np.repeat(list("abc"), 20)})
    data[column] = np.random.default_rng(0).lognormal(np.repeat([0, 1, 3], 20))
    before = data.copy()
    with pytest.warns(smc.ContrastWarning, match=rf"np.log\({name}\) ~ g"):
        smc.contrasts_many(data, "g", [column], permutations=99)
    assert data.equals(before)


def test_the_warning_of_too_few_arrangements_speaks_for_the_best_row():
    samples = [[0.0, 0.0], [0.0, 1.0], [1.0, 3.0, 1.0]]
    with pytest.warns(smc.ContrastWarning, match="could have been") as caught:
        smc.contrasts(groups_fit(*samples), adjust="none", alpha=0.001, permutations=999)
    values, t = np.concatenate(samples), []
    for labels in labellings([0, 0, 1, 1, 2, 2, 2]):
        groups = [values[labels == i] for i in range(3)]
        error = np.sqrt(sum(x.var() * len(x) for x in groups))
        t.append([abs(a.mean() - b.mean()) / error for a, b in itertools.combinations(groups, 2)])
    least = share_beyond(t, np.max(t, axis=0))
    assert least.min() < least.max()
    assert f"allow is {least.min():.3g}." in str(caught[-1].message)


def test_draws_are_kept_only_while_they_are_few(monkeypatch):
    monkeypatch.setattr("smcontrasts.studentised.sample._KEPT", 1000)
    fit = groups_fit(range(20), range(5, 25))
    tracemalloc.start()
    smc.contrasts(fit, permutations=99)
    before = tracemalloc.get_traced_memory()[0]
    result = smc.contrasts(fit, permutations=50_000)
    held = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert result.pvalues.iloc[0] < 0.05
    assert held < 8 * 50_000


@pytest.mark.parametrize("covariance", ["nonrobust", "HC3"])
def test_permutations_are_not_advised_for_a_fit_that_they_refuse(covariance):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"g": np.repeat(list("abc"), [60, 8, 8]), "x": rng.normal(size=76)})
    model = smf.ols("y ~ g + x", data.assign(y=rng.exponential(size=76) - 1))
    text = str(smc.diagnose(model.fit(cov_type=covariance)))
    assert ("permutations" in text) == (covariance == "nonrobust")
