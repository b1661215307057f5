import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import smcontrasts as smc
from tests.support import outside_file

sf, isf = smc.studentized_range.sf, smc.studentized_range.isf
sizes = st.integers(2, 1000)
freedoms = st.one_of(st.floats(0, 9).map(lambda power: 10**power), st.just(np.inf))


def test_reference_values():
    table = pd.read_csv(outside_file("studentized_range.csv"))
    assert_allclose(sf(table["q"], table["k"], table["df"]), table["sf"], rtol=1e-9)


def test_the_far_tail():
    assert sf(30, 3, 147) == pytest.approx(4.157e-46, rel=2e-4, abs=0)


@pytest.mark.parametrize("df", [1, 1.5, 4, 30, 1000, 1e8, np.inf])
def test_two_means_give_students_t(df):
    q = isf(np.logspace(-0.01, -140 if df < 2 else -280, 300), 2, df)
    assert_allclose(sf(q, 2, df), 2 * stats.t.sf(q / np.sqrt(2), df), rtol=1e-9)


def log_tail_by_brute_force(q, k, df):
    """The double integral as the textbook writes it, on a fine grid around its mass."""
    log_s = np.linspace(-45 / df - 8 / np.sqrt(df), 5 / np.sqrt(df), 1501)[:, None]
    log_s = log_s - np.log1p(q**2 / 2 / df) / 2
    w = q * np.exp(log_s)
    z = w / 2 + np.linspace(-9, 9, 401)
    below, ratio = special.log_ndtr(z), np.exp(special.log_ndtr(z - w) - special.log_ndtr(z))
    with np.errstate(divide="ignore"):
        far = np.log(-np.expm1((k - 1) * np.log1p(-ratio.clip(max=1))))
    terms = np.log(k) + stats.norm.logpdf(z) + (k - 1) * below + far
    terms += stats.chi2.logpdf(df * np.exp(2 * log_s), df) + np.log(2 * df) + 2 * log_s
    return special.logsumexp(terms) + np.log(np.ptp(log_s) / 1500 * 18 / 400)


@given(sizes, st.floats(0.3, 4), st.floats(-2, 2.47))
def test_brute_force_anywhere(k, log_df, depth):
    p, df = 10 ** -(10**depth), 10**log_df
    assert log_tail_by_brute_force(isf(p, k, df), k, df) == pytest.approx(np.log(p), abs=1e-9)


def test_one_degree_of_freedom_tends_to_the_mean_range():
    mean_range = integrate.quad(
        lambda z: 1 - special.ndtr(z) ** 1000 - special.ndtr(-z) ** 1000, -9, 9
    )
    assert sf(1e290, 1000, 1) * 1e290 == pytest.approx(mean_range[0] * np.sqrt(2 / np.pi), rel=1e-9)


@pytest.mark.parametrize(("k", "df"), [(3, 1), (10, 12), (100, 60)])
def test_scipy_where_it_is_good(k, df):
    assert_allclose(sf([2, 4, 6], k, df), stats.studentized_range.sf([2, 4, 6], k, df), atol=1e-11)


@given(sizes, freedoms)
def test_many_values_agree_with_few_and_isf_inverts(k, df):
    p = np.r_[np.linspace(0.9999, 0.01, 150), np.logspace(-3, -300, 150)]
    q = isf(p, k, df)
    assert (np.diff(q) > 0).all()
    assert_allclose(sf(q, k, df), p, rtol=1e-9)
    assert_allclose(sf(q[::30], k, df), p[::30], rtol=1e-9)


def test_edges_and_shapes():
    assert_allclose(sf([-1, 0, np.inf, np.nan], 3, 5), [1, 1, 0, np.nan])
    assert_allclose(isf([0, 1, np.nan], 3, 5), [np.inf, 0, np.nan])
    assert sf([], 3, 5).shape == (0,)
    assert sf([[2], [3]], [3, 4, 5], [5, 9, 5])[1, 2] == pytest.approx(sf(3, 5, 5), rel=1e-13)


@pytest.mark.parametrize(
    "arguments", [(0.5, 1, 5), (0.5, 1001, 5), (0.5, 2.5, 5), (0.5, 3, 0.5), (2, 3, 5)]
)
def test_bad_arguments(arguments):
    with pytest.raises(smc.ContrastError):
        isf(*arguments)
