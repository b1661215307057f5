import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import smcontrasts as smc


def row(size, start, values):
    return np.r_[np.zeros(start), values, np.zeros(size - start - len(values))]


def test_table_1():
    rows = [row(17, i, x) for i in range(0, 15, 3) for x in ([1, -1], [1, 1, -2])]
    rows += [row(17, 0, [1] * 3 + [-1] * 3), row(17, 0, [1] * 6 + [-2] * 3)]
    rows += [row(17, 9, [1] * 3 + [-1] * 3), row(17, 15, [1, -1])]
    rows += [row(17, 0, [2] * 9 + [-3] * 6), [2] * 15 + [-15] * 2, [1] * 17]
    table = smc.oktaba(17, 3, complete=True)
    assert_array_equal(table, rows)
    assert table.index.get_level_values("type").tolist() == [1] * 12 + [2, 2, 3, 3, 0]
    assert table.index.get_level_values("order")[:12].tolist() == [1] * 10 + [2, 2]
    assert table.index[14][2:] == ("1 to 9", "10 to 15")


def test_example_1():
    table = smc.oktaba(14)
    kinds = [key[:2] for key in table.index]
    assert kinds[:11] == [(1, 1)] * 7 + [(1, 2)] * 3 + [(1, 3)]
    assert [kind for kind, _ in kinds[11:]] == [3, 3]
    assert_array_equal(table[-2:], [[1] * 8 + [-2] * 4 + [0] * 2, [1] * 12 + [-6] * 2])


@pytest.mark.parametrize("base", range(2, 13))
def test_every_set_is_complete_orthogonal_and_in_smallest_integers(base):
    for n in range(2, 201):
        matrix = smc.oktaba(n, base).to_numpy()
        products = matrix.astype(float) @ matrix.T.astype(float)
        assert matrix.shape == (n - 1, n)
        assert np.count_nonzero(products) == np.count_nonzero(np.diag(products)) == n - 1
        assert not matrix.sum(axis=1).any()
        assert (np.gcd.reduce(matrix, axis=1) == 1).all()


@pytest.mark.parametrize("n", [8, 14, 16, 23])
def test_identities_14_and_14_prime(n):
    x = np.random.default_rng(n).normal(size=n)
    powers = [u for u in range(4, -1, -1) if n >> u & 1]
    ends = np.cumsum([2**u for u in powers])
    terms = [
        (x[g : g + f // 2].sum() - x[g + f // 2 : g + f].sum()) ** 2 / f
        for f in (2, 4, 8, 16)
        for g in range(0, n - f + 1, f)
    ]
    for before, end in itertools.pairwise(ends):
        width = end - before
        comparison = x[:before].sum() - before / width * x[before:end].sum()
        terms.append(width / (end * before) * comparison**2)
    assert_allclose((smc.oktaba(n, normalize=True) @ x) ** 2, terms)
    assert_allclose(sum(terms), n * x.var())


def test_the_orthonormal_matrix():
    matrix = smc.oktaba(list("abcdefg"), 3, complete=True, normalize=True)
    assert_allclose(matrix.T @ matrix, np.eye(7), atol=1e-15)
    assert matrix.index[1] == (1, 1, "a, b", "c")


def test_the_coding_and_the_family_estimate_the_comparisons():
    labels = [f"{dose} mg" for dose in (5, 10, 20, 40, 80)]
    data = pd.DataFrame({"g": labels * 3, "y": np.random.default_rng(0).normal(size=15)})
    means = data.groupby("g")["y"].mean()[labels]
    fit = smf.ols("y ~ C(g, smc.Oktaba(base=3))", data).fit()
    assert_allclose(fit.params[1:], smc.oktaba(5, 3) @ means.to_numpy())
    family = fit.contrasts("g", "oktaba").summary_frame()
    assert_allclose(family["estimate"], smc.oktaba(5) @ means.to_numpy())


@pytest.mark.parametrize("base", [1, 0, 2.5, "2", True, np.nan, np.inf])
def test_a_bad_base(base):
    with pytest.raises(smc.ContrastError, match="whole number of at least 2"):
        smc.oktaba(5, base)


@pytest.mark.parametrize("n", [1, 0, 2.5, 10**9])
def test_a_bad_count(n):
    with pytest.raises(smc.ContrastError, match="n must"):
        smc.oktaba(n)
