"""Unequal variances in groups too small for Welch's methods, against the formulas written out."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

from smcontrasts.core.small_groups import are_small
from tests.support import seeds
from tests.variance.designs import crossed
from tests.variance.small_designs import GRID, rates

OWN = {"use_var": "unequal"}


def one_way(seed, sizes):
    rng, codes = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    data = pd.DataFrame({"g": codes, "y": rng.normal(0, 1 + codes)})
    return smf.ols("y ~ C(g)", data).fit(), data.groupby("g")["y"]


@pytest.mark.parametrize(
    ("sizes", "small"),
    [
        ([5, 5], False),
        ([3, 30], True),
        ([5, 10, 10, 20], False),
        ([4, 30, 30], True),
        ([8] * 5, False),
        ([7] * 5, True),
        ([5] + [50] * 5, True),
        ([8] * 10, True),
        ([12] * 10, False),
        ([30] * 60, True),
        ([40] * 60, False),
    ],
)
def test_the_sizes_alone_choose_the_method(sizes, small):
    assert are_small(np.array(sizes) - 1.0) == small


@given(seeds)
def test_the_f_test_is_boxs_on_the_least_plausible_df(seed):
    sizes = np.r_[3, np.random.default_rng(seed).integers(3, 9, 2 + seed % 4)]
    fit, groups = one_way(seed, sizes)
    share, variances = sizes / sizes.sum(), groups.var().to_numpy()
    projection = np.eye(len(sizes)) - np.sqrt(np.outer(share, share))
    limits = variances * (sizes - 1) / stats.chi2.ppf(0.28, sizes - 1)
    cases = [variances, *np.where(np.eye(len(sizes)), limits, variances)]
    roots = [np.linalg.eigvals(projection * x).real for x in cases]
    parts = [(1 - share) * x for x in [*cases, 1]]
    f = fit.ess / parts[0].sum()  # Brown and Forsythe's F*
    df = min(x.sum() ** 2 / (x @ x) for x in roots)
    df_denom = min(x.sum() ** 2 / np.sum(x**2 / (sizes - 1)) for x in parts)
    expected = pytest.approx([f, df, df_denom, stats.f.sf(f, df, df_denom)])
    assert fit.contrasts(**OWN).f_test.tolist() == expected
    table = fit.contrasts.anova(**OWN).summary_frame()
    assert table[["F", "df", "df_denom", "PR(>F)"]].iloc[0].tolist() == expected


def test_each_kind_of_family_has_its_df():
    fit, groups = one_way(0, [6, 3, 3, 3, 3])
    sizes, own = groups.count().to_numpy()[:2], (groups.var() / groups.count()).to_numpy()[:2]

    def df(weights, power=2):
        return 1 / np.sum((weights / weights.sum()) ** power / (sizes - 1))

    pairs_df = min(df(own), df(1 / sizes))
    far_df = max(2, min(pairs_df, df(own, 1.4), df(1 / sizes**2)))
    for contrast, count, expected in [("pairwise", 10, pairs_df), ("control", 4, far_df)]:
        result = fit.contrasts("g", contrast, **OWN)
        row = result.summary_frame().iloc[0]
        alone = 2 * stats.t.sf(abs(row["t"]), expected)
        assert (row["df"], row["pvalue"]) == pytest.approx((expected, 1 - (1 - alone) ** count))
        assert (result.adjust, "Šidák" in repr(result)) == ("sidak", True)


def test_one_difference_is_welchs_t_in_every_verb():
    fit, groups = one_way(1, [4, 9])
    test = stats.ttest_ind(*(x for _, x in groups), equal_var=False)
    assert fit.contrasts(**OWN).pvalues.item() == pytest.approx(test.pvalue)
    assert fit.contrasts.anova(**OWN).summary_frame()["df_denom"].item() == pytest.approx(test.df)


def test_games_howell_and_welch_can_still_be_had():
    fit, groups = one_way(2, [3, 4, 5, 3])
    welch = anova_oneway([x for _, x in groups])
    results = [fit.contrasts(**OWN, **x) for x in ({"adjust": "tukey"}, {"df": "satterthwaite"})]
    for result in results:
        text = " ".join(repr(result).split())
        assert result.f_test["pvalue"] == pytest.approx(welch.pvalue)
        assert all(x in text for x in ("Games-Howell", "Welch's F", "may reject too often"))
    table = fit.contrasts.anova(**OWN, df="satterthwaite")
    assert table.pvalues.item() == pytest.approx(welch.pvalue)
    assert "Box's F test" in " ".join(repr(fit.contrasts(**OWN)).split())


@pytest.mark.parametrize(("entries", "blocks"), [(2, 3), (3, 4), (8, 3)])
def test_in_blocks_each_variance_is_the_greater_of_two_estimates(entries, blocks):
    data = crossed(a=entries, block=blocks)
    values = (
        np.random.default_rng(0).normal(size=(entries, blocks)) * np.arange(1, entries + 1)[:, None]
    )
    row = smf.ols("y ~ a + block", data.assign(y=values.ravel())).fit().contrasts("a", **OWN)
    row = row.summary_frame().iloc[0]
    if entries == 2:
        paired = stats.ttest_rel(values[1], values[0])
        assert (row["t"], row["df"]) == pytest.approx((paired.statistic, paired.df))
        return
    own = np.var(values - values.mean(axis=0), axis=1, ddof=1)
    grubbs = (own - own.sum() / entries / (entries - 1)) * entries / (entries - 2)
    variances = np.maximum(own * entries / (entries - 1), grubbs)
    assert row["std_err"] == pytest.approx(np.sqrt(variances[:2].sum() / blocks))


def test_strata_of_two_sizes_share_a_method_in_anova_and_contrasts():
    data = crossed(b=2, a=3, k=16).query("b == 'b00' or k < 'k03'")
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    for own in (data, data.query("a != 'a02'")):
        verbs = smf.ols("y ~ a * b", own).fit().contrasts
        table = verbs.anova(by="b", **OWN).summary_frame()[["F", "df", "df_denom", "PR(>F)"]]
        assert_allclose(table, verbs("a", by="b", **OWN).f_test)
    assert verbs("a", by="b", **OWN).f_test["df_denom"].iloc[0] > 15


def test_a_given_df_has_one_test_in_anova_and_contrasts():
    fit, _ = one_way(3, [4, 4, 4])
    pvalue = fit.contrasts(df=9, **OWN).f_test["pvalue"]
    assert fit.contrasts.anova(df=9, **OWN).pvalues.item() == pytest.approx(pvalue)


def test_a_breakdown_shows_the_df_of_its_tests():
    table = one_way(4, [4] * 5)[0].contrasts.breakdown("g", "poly", degree=1, **OWN).anova_table
    assert_allclose(table["PR(>F)"], stats.f.sf(table["F"], table["df"], table["df_denom"]))
    assert len(table) == 4


def test_a_report_cites_the_methods():
    text = one_way(5, [3, 4, 5])[0].contrasts.report(sections="anova", **OWN).to_markdown()
    assert "Box (1954)" in text
    assert "is Box's for g" in text


@pytest.mark.parametrize("name", ["6, 3, 3, 3, 3; 1 to 3", "10 in 4 blocks; equal"])
def test_the_level_holds_and_the_tests_have_power(name):
    """A quick version of the manual's table. Welch's methods reject 10% to 26% here."""
    assert rates(GRID[name], 150).max() <= 0.065
    assert rates(GRID[name], 30, shifted=True).min() > 0.1


def test_bartholomews_test_does_not_lean_on_groups_that_look_quiet():
    """Weighted by the estimated variances, it rejects 10% of these samples."""
    assert rates(GRID["10 of 4; equal"], 150, method="bartholomew")[2] <= 0.04
    assert rates(GRID["10 of 4; equal"], 20, shifted=True, method="bartholomew")[2] >= 0.7
