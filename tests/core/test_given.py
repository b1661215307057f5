import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import smcontrasts as smc
from tests.support import layout, means_of


def grouped(data, by):
    groups = data.groupby(by)["y"]
    return smc.Means.from_groups(groups.mean(), groups.std()[::-1], groups.count()[::-1])


def test_group_summaries_equal_the_fit():
    data = pd.concat([layout(), pd.DataFrame({"a": ["a4"], "y": [2.0]})], ignore_index=True)
    expected = smf.ols("y ~ a", data).fit().contrasts().summary_frame()
    assert_frame_equal(smc.contrasts(grouped(data, "a")).summary_frame(), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"term": "a:b"},
        {"term": "b:a"},
        {"term": "a"},
        {"term": "b", "weights": "proportional"},
        {"term": "a", "by": "b"},
        {"term": "b", "at": {"a": ["a1", "a3"]}},
    ],
)
def test_cells_can_be_regrouped(options):
    data = layout()
    expected = smc.means(smf.ols("y ~ a * b", data).fit(), **options)
    found = smc.means(grouped(data, ["a", "b"]), **options)
    assert_frame_equal(found.summary_frame(), expected.summary_frame())


def test_missing_cells_are_not_averaged():
    with pytest.raises(smc.ContrastError, match="cells are missing"):
        smc.means(grouped(layout().query("a != 'a1' or b != 'b1'"), ["a", "b"]), "a")


def test_means_of_a_fit_are_a_source(teeth):
    source = smc.means(teeth, "dose", by="supplement")
    expected = teeth.contrasts("dose", by="supplement").summary_frame()
    assert_frame_equal(smc.contrasts(source).summary_frame(), expected)
    assert_frame_equal(smc.contrasts(source, "dose").summary_frame(), expected)


def test_cov_is_aligned_and_nothing_is_shared():
    cov = pd.DataFrame(np.diag([3.0, 2.0]), ["b", "a"], ["b", "a"])
    estimates = pd.Series({"a": 1.0, "b": 2.0})
    means = smc.Means(estimates, cov, np.inf)
    estimates["a"] = cov.loc["a", "a"] = 99.0
    assert_allclose(means.cov, np.diag([2.0, 3.0]))
    assert means.estimates["a"] == 1.0


def test_effects_that_sum_to_zero_are_accepted():
    free, restricted = means_of([1, 2, 6]), means_of([-2, -1, 3], np.eye(3) - 1 / 3)
    assert_allclose(smc.contrasts(restricted).pvalues, smc.contrasts(free).pvalues)
    assert_allclose(smc.ordered(restricted).pvalue, smc.ordered(free).pvalue)


@pytest.mark.parametrize(
    ("estimates", "cov", "df", "message"),
    [
        ([1, np.nan], np.eye(2), 5, "finite"),
        (["x", "y"], np.eye(2), 5, "real numbers"),
        ([1, 2], np.eye(3), 5, "2 by 2"),
        ([1, 2], [[1, 0.5], [0, 1]], 5, "not symmetric"),
        ([1, 2], [[1, 2], [2, 1]], 5, "semidefinite"),
        ([1, 2], np.zeros((2, 2)), 5, "zero variance"),
        ([1, 2], np.eye(2), 0, "degrees of freedom"),
        (pd.Series([1, 2], ["a", "a"]), np.eye(2), 5, "repeats 'a'"),
        ({"a": 1, "b": 2}, pd.DataFrame(np.eye(2), ["a", "c"], ["a", "c"]), 5, "labelled"),
    ],
)
def test_bad_means(estimates, cov, df, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.Means(estimates, cov, df)


@pytest.mark.parametrize(
    ("std", "n", "message"),
    [
        ([1, -1], [3, 3], "not negative"),
        ([1, np.nan], [3, 3], "finite"),
        ([1, 1], [3, 2.5], "whole number"),
        ([0, 0], [3, 3], "variance is zero"),
        ([1, 1], [1, 1], "no residual degrees"),
        ([1, 1, 1], [3, 3], "one value for each"),
    ],
)
def test_bad_groups(std, n, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.Means.from_groups(pd.Series({"a": 1, "b": 2}), std, n)


def test_an_ordered_test_takes_coefficients_as_the_means_list_their_levels():
    means = smc.Means(pd.Series([2.0, 4.0, 1.0], ["10 mg", "20 mg", "5 mg"]), np.eye(3), 9)
    with pytest.warns(smc.ContrastWarning, match="follow the levels as listed"):
        result = smc.ordered(means, method=[0, 1, -1])
    assert result.statistic == pytest.approx(3 / np.sqrt(2))


def test_a_sorted_index_keeps_its_order_when_the_first_group_lacks_a_level():
    cells = pd.MultiIndex.from_tuples(
        [("u", 2), ("u", 3), ("v", 1), ("v", 2), ("v", 3)], names=["g", "dose"]
    )
    means = smc.Means(pd.Series([2.0, 3, 1, 2, 3], cells), np.eye(5), 9)
    result = smc.ordered(means, "dose", "linear", at={"g": "v"})
    assert result.statistic == pytest.approx(np.sqrt(2))


def test_a_singular_covariance_is_refused_only_where_a_contrast_has_no_variance():
    means = smc.Means([1, 2], np.ones((2, 2)), 5)
    assert smc.contrasts(means, contrast="means").summary_frame()["t"].tolist() == [1, 2]
    with pytest.raises(smc.ContrastError, match="zero variance"):
        smc.contrasts(means)
