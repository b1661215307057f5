import io
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import smcontrasts as smc
from smcontrasts.core import progress
from smcontrasts.distributions import general_form
from smcontrasts.distributions.max_t import MaxT
from smcontrasts.distributions.studentized import Studentized
from tests.support import means_of, random_covariance


def product(loadings):
    correlation = np.outer(loadings, loadings)
    np.fill_diagonal(correlation, 1)
    return correlation


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize(
    "loadings", [[0.3, 0.7, 0.9, 0.99], [0.8, -0.6, 0], [0.6, -0.6], [0, 0, 0]]
)
def test_product_form_against_adaptive_quadrature(loadings, sides):
    loadings, df, z = np.array(loadings), 7, np.linspace(-9, 9, 2001)[:, None]
    spread = np.sqrt(1 - loadings**2)

    def within(s, t):
        chance = special.ndtr((t * s - loadings * z) / spread)
        chance -= (sides == 2) * special.ndtr((-t * s - loadings * z) / spread)
        inner = integrate.trapezoid(chance.prod(axis=1) * stats.norm.pdf(z[:, 0]), z[:, 0])
        return inner * stats.chi.pdf(s, df, scale=df**-0.5)

    t = np.array([-0.7 if sides == 1 else 0.1, 1.5, 3.5])
    expected = [1 - integrate.quad(within, 0, 6, (x,), epsabs=1e-11)[0] for x in t]
    distribution = MaxT(product(loadings), df, sides)
    assert not distribution.simulated
    assert_allclose(distribution.sf(t), expected, atol=1e-8, rtol=0)
    assert_allclose([distribution.isf(p) for p in expected], t, atol=1e-6)


def test_the_orthant_of_dunnetts_correlation():
    assert MaxT(product(np.full(500, 0.5**0.5)), 5, 1).sf(np.zeros(1)) == pytest.approx(
        500 / 501, abs=1e-9
    )


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize(
    "loadings", [np.linspace(-0.5, 0.9, 6), np.full(10, 0.995), np.full(8, 0.7)]
)
def test_simulation_against_quadrature(loadings, sides):
    log_ratio, error = general_form.ratio_table(product(loadings), sides)
    x = np.r_[np.linspace(-4 if sides == 1 else 0, 9, 500), 0.001, 0.002]
    found = Studentized(log_ratio, sides * len(loadings), np.inf, 1e-6).sf(x)
    expected = MaxT(product(loadings), np.inf, sides).sf(x)
    assert 0 < error <= 1e-4
    assert_allclose(found, expected, atol=1e-4, rtol=0)
    assert_allclose(found, expected, rtol=0.03)


@pytest.mark.parametrize("k", [3, 6])
def test_a_singular_family_against_the_studentized_range(k):
    pairs = np.array([a - b for a, b in itertools.combinations(np.eye(k), 2)])
    log_ratio, _ = general_form.ratio_table(pairs @ pairs.T / 2, 2)
    t = np.r_[np.linspace(0, 6, 40), 12, 40]
    found = Studentized(log_ratio, 2 * len(pairs), 60, 1e-6).sf(t)
    expected = smc.studentized_range.sf(t * np.sqrt(2), k, 60)
    assert_allclose(found, expected, atol=1e-4, rtol=0)
    assert_allclose(found, expected, rtol=0.01)


def test_repeated_and_opposite_rows():
    t, correlation = np.array([0.01, 0.5, 2.0]), np.array([[1.0, -1, 1], [-1, 1, -1], [1, -1, 1]])
    for sides in (1, 2):
        assert_allclose(MaxT(correlation, 9, sides).sf(t), 2 * stats.t.sf(t, 9), atol=1e-4)
    assert_allclose(MaxT(correlation, 9, 1).sf(-t), 1, atol=1e-4)


def test_tiny_pvalues_lie_between_the_unadjusted_and_bonferroni():
    means = means_of([0, 9, 30, 80, 81], [1, 2, 1, 3, 1], df=200)
    for family in ("control", "consecutive"):
        low, found, high = (
            smc.contrasts(means, contrast=family, adjust=adjust).pvalues
            for adjust in ("none", "max-t", "bonferroni")
        )
        assert ((low < found) & (found <= high)).all()


def test_a_missed_tolerance_warns_and_a_terminal_sees_progress(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(general_form, "BUDGET", 6e7)
    covariance = random_covariance(np.random.default_rng(0), 13)
    with pytest.warns(smc.ContrastWarning, match="estimated error"):
        result = smc.contrasts(means_of(np.arange(13), covariance), contrast="consecutive")
    assert result.integration_error > 1e-4
    assert "Integrating" in terminal.getvalue()


def test_families_past_the_limits_are_refused():
    with pytest.raises(smc.ContrastError, match="sidak"):
        smc.contrasts(means_of(np.arange(22), np.arange(1, 23)), adjust="max-t")
    with pytest.raises(smc.ContrastError, match="sidak"):
        smc.contrasts(means_of(np.arange(1002)), contrast="consecutive")
    with pytest.raises(smc.ContrastError, match="sidak"):
        smc.contrasts(means_of(np.arange(1001)))
