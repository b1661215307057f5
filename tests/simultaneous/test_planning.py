"""Scheffé (1953), sections 3 and 4. A table is met to one unit of its last printed digit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import smcontrasts as smc
from smcontrasts import planning

K = [2, 3, 4, 5, 6, 8, 10, 13, 16, 20]
DF = [5, 7, 10, 20, 40, np.inf]
SIX = np.array([2, 2, 2, 1, 1, 1])


def check(found, printed, unit=0.01):
    assert_allclose(np.ravel(found) / unit, [float(x) for x in printed.split()], atol=1, rtol=0)


def averages(m, r, k):
    """The contrast of type {m, r}."""
    return np.r_[np.full(m, 1 / m), np.full(r, -1 / r), np.zeros(k - m - r)]


@pytest.mark.parametrize(
    ("alpha", "ratio", "pairs", "halves"),
    [
        (
            0.10,
            "50 55 60 64 69 78 86 98 109 123",
            "100 91 84 78 73 64 58 51 46 40",
            "100 82 60 54 46 39 34 30 27 25",
        ),
        (
            0.05,
            "50 54 59 64 68 76 85 96 107 120",
            "100 92 84 79 73 65 59 52 47 42",
            "100 82 59 53 45 38 34 30 27 24",
        ),
        (
            0.01,
            "50 54 59 63 67 74 81 92 101 114",
            "100 92 85 80 75 67 61 55 49 44",
            "100 81 59 52 44 37 33 28 25 23",
        ),
    ],
)
def test_table_1(alpha, ratio, pairs, halves):
    largest = np.array([planning.relative_efficiency(averages(1, 1, k), alpha=alpha) for k in K])
    check(largest / 2, ratio)
    check(1 / largest, pairs)
    check(
        [planning.relative_efficiency(averages(k // 2, k - k // 2, k), alpha=alpha) for k in K],
        halves,
    )


def test_table_2():
    """Below df = 10 the print is too high, by up to 0.06; SciPy is the reference there."""
    for alpha, k, printed in [
        (0.05, 13, "103 100 99 98 97 96"),
        (0.05, 16, "115 113 111 109 108 107"),
        (0.05, 20, "131 128 126 125 123 120"),
        (0.01, 3, "57 55 55 55 54 54"),
        (0.01, 6, "72 69 68 68 67 67"),
        (0.01, 10, "91 87 85 84 83 81"),
        (0.01, 13, "105 100 98 96 94 92"),
        (0.01, 16, "118 112 109 107 104 101"),
        (0.01, 20, "134 127 124 121 118 114"),
    ]:
        found = [
            planning.relative_efficiency(averages(1, 1, k), df=df, alpha=alpha) / 2 for df in DF
        ]
        check(found[2:], printed.split(maxsplit=2)[2])
        for df, ratio in zip(DF[:2], found, strict=False):
            q = stats.studentized_range.isf(alpha, k, df)
            assert ratio == pytest.approx((k - 1) * stats.f.isf(alpha, k - 1, df) / q**2)


def test_table_3():
    def efficiencies(k, types):
        means = smc.Means(np.zeros(k), np.eye(k), np.inf)
        polynomials = smc.contrasts(means, contrast="poly").coefficients.to_numpy()
        return [
            planning.relative_efficiency(c)
            for c in [*(averages(*t, k) for t in types), *polynomials]
        ]

    check(efficiencies(4, [(1, 2), (1, 3), (2, 2)]), "89 79 59  74 59 74")
    six = efficiencies(6, [(1, 3), (1, 4), (1, 5), (2, 2), (2, 3), (2, 4), (3, 3)])
    check(six, "91 85 82 68 57 51 45  59 57 48 53 67")
    check(1 / np.array(efficiencies(6, [(1, 1), (1, 2)])[:2]), "73 98")


@pytest.mark.parametrize(
    ("alpha", "df", "printed"),
    [
        (0.10, 5, "100 54 37 29 24 17 14 10 8 7"),
        (0.05, 5, "100 57 41 32 26 19 15 12 10 8"),
        (0.05, 7, "100 59 43 34 28 21 17 13 11 9"),
        (0.05, 10, "100 61 45 36 30 23 18 14 12 9"),
        (0.05, 20, "100 62 47 38 32 25 20 16 13 11"),
        (0.05, 40, "100 63 48 39 33 26 21 17 14 12"),
        (0.05, np.inf, "100 64 49 40 35 27 23 18 15 13"),
        (0.01, 5, "100 61 45 36 30 22 18 14 11 9"),
        (0.01, 20, "100 69 55 46 39 31 26 21 18 14"),
        (0.01, np.inf, "100 72 58 50 44 36 31 25 22 18"),
    ],
)
def test_table_4(alpha, df, printed):
    critical = np.array([planning.scheffe_critical_value(k, df=df, alpha=alpha) for k in K])
    check((stats.t.isf(alpha / 2, df) / critical) ** 2, printed)


@pytest.mark.parametrize(
    ("alpha", "every", "pairs"),
    [
        (0.10, "90 74 56 39 25 9 3 0.3 0.02 0", "90 77 65 53 43 28 17 8 4 1"),
        (0.05, "95 85 72 57 43 20 8 1 0.2 0.008", "95 88 80 71 63 49 37 24 15 8"),
        (0.01, "99 96 92 84 75 53 32 12 3 0.4", "99 97 95 93 90 84 77 67 58 48"),
    ],
)
def test_tables_5_and_6(alpha, every, pairs):
    check([planning.repeated_t_coverage(k, alpha=alpha) for k in K], every)
    check([planning.repeated_t_coverage(k, "pairwise", alpha=alpha) for k in K], pairs)


@pytest.mark.parametrize(
    ("alpha", "printed"),
    [
        (0.10, "10e-2 32e-3 12e-3 53e-4 24e-4 53e-5 13e-5 17e-6 23e-7 18e-8"),
        (0.05, "50e-3 14e-3 52e-4 21e-4 88e-5 18e-5 39e-6 45e-7 57e-8 40e-9"),
        (0.01, "10e-3 24e-4 76e-5 27e-5 10e-5 17e-6 32e-7 31e-8 32e-9 18e-10"),
    ],
)
def test_table_7(alpha, printed):
    for k, (digits, power) in zip(K, (x.split("e") for x in printed.split()), strict=True):
        either_sign = 2 * planning.scheffe_power(0, [1] * k, alpha=alpha, df=np.inf)
        check(either_sign, digits, 10.0 ** int(power))


@pytest.mark.parametrize(
    ("alpha", "df", "unit", "printed"),
    [
        (0.10, 5, 1e-3, "40 56 65 70 77 82 86 88 91"),
        (0.10, np.inf, 1e-3, "32 44 51 55 62 66 70 73 75"),
        (0.05, 5, 1e-3, "19 27 31 34 38 40 42 44 45"),
        (0.05, 10, 1e-3, "17 24 28 31 35 37 40 41 43"),
        (0.01, 7, 1e-4, "33 47 56 62 70 75 80 83 86"),
    ],
)
def test_table_8(alpha, df, unit, printed):
    check([1 - planning.scheffe_protection(k, df=df, alpha=alpha) for k in K[1:]], printed, unit)
    assert planning.scheffe_protection(2) == 1


def test_the_six_means():
    assert planning.scheffe_critical_value(6, df=84) == pytest.approx(3.408, abs=5e-4)
    effect = planning.scheffe_detectable_effect
    assert effect(10 * SIX) == pytest.approx(1.494, abs=5e-4)
    assert effect(10 * SIX, simultaneous=True) == pytest.approx(1.975, abs=5e-4)
    assert effect(5 * SIX, simultaneous=True) == pytest.approx(2.862, abs=5e-4)
    assert effect(10 * SIX, contrast=[0, 0, 0, 1, -1, 0]) == pytest.approx(
        2**0.5 * effect(10 * SIX)
    )
    assert [planning.scheffe_sample_size(x, SIX) for x in (1, 2)] == [22, 6]
    assert planning.scheffe_sample_size(1, SIX, simultaneous=True) == 38


@pytest.mark.parametrize("n", [2, 5, 400])
def test_power_for_one_contrast_is_noncentral_t(n):
    critical = planning.scheffe_critical_value(3, df=3 * n - 3)
    expected = stats.nct.sf(critical, 3 * n - 3, 3)
    assert planning.scheffe_power(3 * np.sqrt(2 / n), [n] * 3) == pytest.approx(expected, abs=1e-10)


def power_by_scipy(effect, sizes, contrast, alpha, df):
    dimension = len(contrast) - 1
    critical = np.sqrt(dimension * stats.f.isf(alpha, dimension, df))
    return stats.nct.sf(critical, df, effect / np.sqrt((1 / sizes) @ np.square(contrast)))


@pytest.mark.parametrize(("alpha", "df"), [(0.2, None), (0.01, 6)])
def test_power_and_the_detectable_effect_follow_every_option(alpha, df):
    sizes, contrast = np.array([4, 9, 6, 5]), [1, 1, 0, -2]
    options = {"contrast": contrast, "alpha": alpha, "df": df}
    expected = power_by_scipy(4, sizes, contrast, alpha, df or 20)
    assert planning.scheffe_power(4, sizes, **options) == pytest.approx(expected)
    assert planning.scheffe_detectable_effect(sizes, power=expected, **options) == pytest.approx(4)


def test_the_sample_size_follows_every_option():
    allocation, contrast, n = np.array([2, 1, 1]), [0, 1, -1], np.arange(2, 80)
    for effect in (0.8, 1.1, 3):
        powers = power_by_scipy(effect, n[:, None] * allocation, contrast, 0.01, 4 * n - 3)
        found = planning.scheffe_sample_size(
            effect, allocation, power=0.7, alpha=0.01, contrast=contrast
        )
        assert found == n[powers >= 0.7][0]


def test_p2_for_any_means_follows_alpha_and_df():
    """Inequality 22 with no bound on the largest contrast: χ + S s is at most δ."""
    critical = np.sqrt(3 * stats.f.isf(0.2, 3, 5))
    expected = integrate.quad(
        lambda x: stats.chi.pdf(x, 5) * stats.chi.cdf(5 - critical * x / np.sqrt(5), 2),
        0,
        5 * np.sqrt(5) / critical,
    )[0]
    found = planning.scheffe_power(2.5, [8] * 4, simultaneous=True, alpha=0.2, df=5)
    assert found == pytest.approx(expected)


def test_repeated_t_coverage_follows_alpha_and_df():
    t = stats.t.isf(0.1, 6)
    found = [planning.repeated_t_coverage(4, x, df=6, alpha=0.2) for x in ("all", "pairwise")]
    expected = [stats.f.cdf(t**2 / 3, 3, 6), stats.studentized_range.cdf(t * np.sqrt(2), 4, 6)]
    assert_allclose(found, expected)


@pytest.mark.parametrize("k", [3, 6])
def test_p2_against_simulation_of_the_cones(k):
    """Section 5: the cone of large contrasts must lie inside the cone of significant ones."""
    rng, df, effect, chances = np.random.default_rng(k), 7 * k, 2.2, []
    noise, s = rng.normal(size=(200_000, k - 1)), np.sqrt(rng.chisquare(df, 200_000) / df)
    critical, unit = planning.scheffe_critical_value(k, df=df), np.sqrt(2 / 8)
    for largest in (2.2, 2.5, 5, 1e4):
        estimate = noise + np.eye(k - 1)[0] * largest / unit
        length = np.linalg.norm(estimate, axis=1)
        widest = np.arccos(estimate[:, 0] / length) + np.arccos(effect / largest)
        chances.append(planning.scheffe_power(effect, [8] * k, simultaneous=True, largest=largest))
        assert (length * np.cos(widest) > critical * s).mean() == pytest.approx(
            chances[-1], abs=0.004
        )
    assert chances == sorted(chances, reverse=True)
    assert planning.scheffe_power(effect, [8] * k, simultaneous=True) == pytest.approx(
        chances[-1], abs=1e-6
    )


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ((-1, SIX), {}),
        ((0, SIX), {}),
        ((1, [1]), {}),
        ((1, [1, 0]), {}),
        ((1, SIX), {"power": 90}),
        ((1, SIX), {"contrast": SIX}),
    ],
)
def test_bad_plans(arguments, options):
    with pytest.raises(smc.ContrastError):
        planning.scheffe_sample_size(*arguments, **options)


@pytest.mark.parametrize("effect", [-1, np.nan, np.inf, "1"])
def test_power_needs_an_effect_that_is_a_size(effect):
    with pytest.raises(smc.ContrastError, match="effect must be a size"):
        planning.scheffe_power(effect, SIX)


def test_the_smallest_group_gets_at_least_one_observation():
    assert planning.scheffe_sample_size(100, [1, 1, 0.1]) == 10
