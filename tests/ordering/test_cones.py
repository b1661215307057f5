"""Abelson and Tukey, sections 4 to 12, 15 and 16."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import linalg, optimize

import smcontrasts as smc
from smcontrasts import Order
from tests.support import layout, means_of, precision, random_covariance, seeds

LOOP = "1 <= 2 <= 3 <= 5 <= 6, 1 <= 4 <= 5"


def random_arrows(rng, size):
    """A connected partial order, as the rows of a matrix."""
    pairs = [(rng.integers(i), i) for i in range(1, size)]
    pairs += [rng.choice(size, 2, replace=False) for _ in range(rng.integers(size))]
    height, unit = rng.permutation(size), np.eye(size)
    return np.array([np.sign(height[i] - height[j]) * (unit[i] - unit[j]) for i, j in pairs])


def random_rows(rng, size):
    """A general cone. Small whole coefficients make many of its corners degenerate."""
    steps = rng.integers(-1, 3, size=(size, size - 1))
    rows = np.vstack([steps[steps.sum(axis=1) >= 0], np.eye(size - 1) + 1, np.ones(size - 1)])
    return rows @ np.diff(np.eye(size), axis=0)


def brute_force_corners(rows):
    """Make k - 2 inequalities equalities in every way, and keep what obeys the rest."""
    size, found = rows.shape[1], set()
    for subset in itertools.combinations(rows, size - 2):
        lines = linalg.null_space([*subset, np.ones(size)], 1e-10).T
        for x in [*lines, *-lines] if len(lines) == 1 else []:
            if (rows @ x > -1e-10).all():
                found.add(tuple(((x - x.min()) / np.ptp(x)).round(7)))
    return np.array(sorted(found, reverse=True))


def r2(contrast, patterns, cov):
    spreads = np.einsum("ij,jk,ik->i", patterns, precision(cov), patterns)
    return (patterns @ contrast) ** 2 / (contrast @ cov @ contrast) / spreads


def test_section_15():
    result = smc.maximin(7, "1 <= 2 <= 4 <= 5 <= 6, 3 <= 4, 5 <= 7")
    assert result.min_r2 == pytest.approx(0.2827, abs=5e-5)
    expected = [-0.9258, -0.2694, -0.9258, 0.1347, 0.1347, 0.9258, 0.9258]
    assert_allclose(result.coefficients, expected, atol=5e-5)
    unused = result.corners[result.corner_table["weight"] == 0]
    assert unused.to_numpy().tolist() == [[0, 0, 0, 0, 1, 1, 1]]


def test_section_16():
    result = smc.maximin(6, LOOP)
    assert result.min_r2 == pytest.approx(0.4782, abs=5e-5)
    expected = [-0.9440, -0.2107, -0.0700, -0.2107, 0.5226, 0.9129]
    assert_allclose(result.coefficients, expected, atol=5e-5)
    corners = ["".join(f"{x:g}" for x in row) for row in result.corners.to_numpy()]
    assert corners == ["011111", "011011", "001111", "001011", "000111", "000011", "000001"]
    # The paper's weights are for corners of zeros and ones, and ours for corners of length 1.
    weights = result.corner_table["weight"] / result.corners.std(axis=1, ddof=0) / np.sqrt(6)
    assert_allclose(weights / result.min_r2, [0, 0.733, 0.141, 0, 0.592, 0, 0.390], atol=1e-3)
    assert result.conditions.all()


def test_the_certificate_fails_for_a_wrong_solution(monkeypatch):
    monkeypatch.setattr(
        "smcontrasts.ordering.geometry.nearest_weights", lambda x: np.full(len(x), 1 / len(x))
    )
    with pytest.warns(smc.ContrastWarning, match="could not be verified"):
        assert smc.maximin(6, LOOP).conditions.tolist() == [True, False, False]


def test_the_summary_claims_the_certificate_only_where_it_holds():
    assert "Verified as maximin" in str(smc.maximin(6, LOOP))
    nearly_a_line = Order.from_matrix([[-1e-7, 1e-7 - 1, 1], [1e-7, -1e-7 - 1, 1]])
    with pytest.warns(smc.ContrastWarning, match="could not be verified"):
        text = str(smc.maximin(3, nearly_a_line))
    assert "could not be verified" in text
    assert "Verified" not in text


@given(seeds, st.integers(3, 6), st.sampled_from([random_arrows, random_rows]), st.booleans())
def test_corners_against_brute_force(seed, size, maker, with_equality):
    rows = maker(np.random.default_rng(seed), size)
    if with_equality:
        rows = np.vstack([rows, -rows[0]])
    if not len(expected := brute_force_corners(rows)):
        with pytest.raises(smc.ContrastError, match="all means to be equal"):
            smc.maximin(size, Order.from_matrix(rows))
        return
    found = smc.maximin(size, Order.from_matrix(rows)).corners.sort_index(axis=1)
    assert_allclose(sorted(found.round(7).to_numpy().tolist(), reverse=True), expected, atol=2e-7)


@given(seeds, st.integers(3, 7), st.sampled_from([random_arrows, random_rows]), st.booleans())
def test_maximin_against_a_generic_solver_and_at_random(seed, size, maker, correlated):
    rng = np.random.default_rng(seed)
    cov = random_covariance(rng, size) if correlated else np.diag(1 / rng.integers(1, 20, size))
    result = smc.ordered(means_of(np.zeros(size), cov), order=Order.from_matrix(maker(rng, size)))
    corners = result.corners.sort_index(axis=1).to_numpy()
    contrast = result.coefficients.sort_index().to_numpy()
    unit = corners / np.sqrt(np.diag(corners @ precision(cov) @ corners.T))[:, None]
    generic = optimize.minimize(
        lambda c: c @ cov @ c,
        np.zeros(size),
        jac=lambda c: 2 * cov @ c,
        constraints=[
            {"type": "eq", "fun": np.sum, "jac": np.ones_like},
            {"type": "ineq", "fun": lambda c: unit @ c - 1, "jac": lambda _: unit},
        ],
        tol=1e-13,
    )
    assert result.min_r2 == pytest.approx(1 / generic.fun, rel=1e-6)
    admissible = rng.exponential(size=(300, len(corners))) ** 6 @ corners
    assert r2(contrast, admissible, cov).min() >= result.min_r2 - 1e-9
    worst = result.worst_case.sort_index().to_numpy()[None]
    assert r2(contrast, worst, cov) == pytest.approx(result.min_r2)
    for step in rng.normal(size=(30, size)) * 0.01:
        assert r2(contrast + step - step.mean(), corners, cov).min() <= result.min_r2 + 1e-12


def test_redundant_inequalities_change_nothing():
    plain = smc.maximin(6, LOOP)
    for extra in ("1 <= 6, 2 <= 3, 4 <= 4", "level[1] + level[2] <= 2 * level[5]"):
        assert_frame_equal(smc.maximin(6, f"{LOOP}, {extra}").corners, plain.corners)
    means = means_of([1, 4, 2], labels=list("abc"))
    chain = smc.ordered(means, method="linear", order="b >= a >= c; a + c <= 2*b")
    assert chain.coefficients.to_dict() == {"c": -1, "a": 0, "b": 1}


@pytest.mark.parametrize(
    ("order", "text"),
    [
        (Order.simple([4, 2, 1, 0]), "4 < 2 < 1 < 0"),
        (Order.tree(2), "2 ≤ 0\n2 ≤ 1\n4 ≥ 2\n"),
        (Order.umbrella(2), "0 <= 1 <= 2 >= 4"),
        (Order.umbrella(0), ["0 >= 1", "1 >= 2 >= 4"]),
        (Order.convex(), "0 <= x[1] - x[0] <= x[2] - x[1] <= (x[4] - x[2])/2"),
        (Order.concave(), "x[1] - x[0] >= x[2] - x[1] >= (x[4] - x[2])/2 >= 0"),
        (Order("0 = 1 <= 2 <= 4"), "0 <= 1 <= 0, 1 <= 2 <= 4"),
        (
            Order.from_matrix(pd.DataFrame({4: [1, 0, 0], 0: -1, 1: [0, 1, 0], 2: [0, 0, 1]})),
            "4 > 0 < 1, 0 < 2",
        ),
    ],
    ids=str,
)
def test_shapes_equal_their_inequalities(order, text):
    levels, n = pd.Index([0, 1, 2, 4], name="x"), [5, 2, 3, 9]
    shape = smc.maximin(levels, pickle.loads(pickle.dumps(order)), n)
    written = smc.maximin(levels, text, n)
    assert_frame_equal(shape.corners, written.corners)
    assert_allclose(shape.coefficients, written.coefficients, atol=1e-12)


def test_cells_rise_with_both_factors():
    assert len(smc.maximin(list(itertools.product(range(6), repeat=2))).corners) == 922
    fit = smf.ols("y ~ a * b", layout()).fit()
    text = "a1:b1 < a2:b1 < a3:b1 < a3:b2, a1:b1 < a1:b2 < a2:b2 < a3:b2, a2:b1 < a2:b2"
    rising = smc.ordered(fit, "a:b")
    assert rising.statistic == pytest.approx(smc.ordered(fit, "a:b", order=text).statistic)
    falling = smc.ordered(
        fit, "b:a", order=Order.grid({"a": ["a3", "a2", "a1"], "b": ["b2", "b1"]})
    )
    assert falling.statistic == pytest.approx(-rising.statistic)


def test_a_wide_tree_has_few_corners():
    assert_array_equal(smc.maximin(201, Order.tree(1)).corners, np.eye(201)[1:])


def test_any_contrast_and_the_comparison_table(teeth):
    table = smc.maximin(10).compare({"ends": {1: -1, 10: 1}, "bend": {1: 1, 5: -2, 10: 1}})
    assert list(table.index) == ["maximin", "linear-2-4", "linear-2", "linear", "ends", "bend"]
    assert_allclose(table["min_r2"], [0.478, 0.456, 0.441, 0.273, 0.2, 0], atol=5e-4)
    assert_allclose(table["efficiency"], table["min_r2"] / table["min_r2"].max())
    assert smc.ordered(teeth, "dose", [-1, -1, 2]).min_r2 == pytest.approx(0.25)
    with pytest.warns(smc.ContrastWarning, match="negative for some"):
        bend = smc.ordered(teeth, "dose", [1, -2, 1])
    assert bend.worst_case.tolist() == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize(
    ("contrast", "worst"), [([-1, -1, 2], [0, 1, 1]), ([-2, 1, 1], [0, 0, 1])], ids=str
)
def test_the_worst_case_is_the_corner_with_the_least_r2(contrast, worst):
    result = smc.ordered(means_of([0, 1, 3]), method=contrast)
    assert result.method == "custom"
    assert result.worst_case.tolist() == worst
    assert result.min_r2 == pytest.approx(np.corrcoef(contrast, worst)[0, 1] ** 2)


@pytest.mark.parametrize(
    ("alternative", "min_r2"), [("two-sided", 0.25), ("increasing", 0), ("decreasing", 0)]
)
def test_only_a_two_sided_test_can_use_a_reversed_contrast(alternative, min_r2):
    with pytest.warns(smc.ContrastWarning, match="negative for some"):
        result = smc.ordered(means_of([0, 1, 3]), method=[1, 1, -2], alternative=alternative)
    assert result.min_r2 == pytest.approx(min_r2)


@pytest.mark.parametrize("method", ["maximin", "bartholomew"])
def test_cells_that_the_model_ties_together_are_refused(method):
    """In some of these designs rounding leaves the interaction a tiny positive variance."""
    for size in range(1, 9):
        fit = smf.ols("y ~ a + b", layout(sizes=(size, size), a=2, b=2)).fit()
        with pytest.raises(smc.ContrastError, match="ties them together"):
            smc.ordered(fit, "a:b", method)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("a <= b <= c", "leaves 'd' free"),
        ("a <= b, c <= d", "whole line.*links 'a', 'b' with 'c', 'd'"),
        ("b - a <= c - b <= d - c", "whole line"),
        ("a <= b <= c <= d <= a", "forces all means to be equal"),
        ("a <= b <= c <= d, 2*d <= a + b", "forces all means to be equal"),
        ("a + 1 <= b <= c <= d", "constant term"),
        ("0 <= a <= b <= c <= d", "sum to zero"),
        ("a <= bb <= c <= d", "Unknown level 'bb'"),
        ("a, b, c, d", "Expected <="),
        ("a <= b (c <= d)", "Unknown level"),
        (Order.tree("e"), "Unknown level"),
        (Order.from_matrix([[1, -1]]), "a column for each"),
        (Order.from_matrix([[2, -1, 0, 0]]), "sum to zero"),
        (7, "list of the levels"),
    ],
    ids=str,
)
def test_bad_orders(order, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.maximin(list("abcd"), order)


@pytest.mark.parametrize("method", ["linear", "linear-2-4", "williams"])
@pytest.mark.parametrize("order", [Order.tree(0.5), Order.convex(), "0.5 = 1 <= 2"], ids=str)
def test_some_methods_need_a_chain(teeth, method, order):
    with pytest.raises(smc.ContrastError, match="needs a simple order"):
        smc.ordered(teeth, "dose", method, order=order)


def test_too_many_corners_are_refused():
    with pytest.raises(smc.ContrastError, match="50,000"):
        smc.maximin(list(itertools.product(range(10), repeat=2)))
    rows = np.random.default_rng(0).normal(size=(200, 100))
    rows -= rows.mean(axis=1, keepdims=True)
    with pytest.raises(smc.ContrastError, match="too many corners"):
        smc.maximin(100, Order.from_matrix(rows * np.sign(rows[:, :1])))


@pytest.mark.parametrize(("coding", "method"), [("Maximin", "maximin"), ("Linear24", "linear-2-4")])
@pytest.mark.parametrize("constant", ["", "0 + "])
def test_codings(coding, method, constant):
    data = layout(sizes=(2, 2), a=11, b=2)  # "a10" sorts before "a2"
    fit = smf.ols(f"y ~ {constant}C(a, smc.{coding}) + b", data).fit()
    expected = smc.ordered(smf.ols("y ~ a + b", data).fit(), "a", method).summary_frame().iloc[0]
    name = f"C(a, smc.{coding})[{method}]"
    assert_allclose([fit.params[name], fit.tvalues[name]], list(expected[["estimate", "t"]]))


def test_a_coding_takes_no_alphabetical_order():
    data = smc.datasets.load("warp_breaks")
    with pytest.raises(smc.ContrastError, match="order="):
        smf.ols("breaks ~ C(tension, smc.Maximin)", data)
    for code in ("smc.Maximin, levels=list('LMH')", "smc.Maximin(list('LMH'))"):
        fit = smf.ols(f"breaks ~ C(tension, {code})", data).fit()
        assert fit.tvalues.iloc[1] == pytest.approx(smc.ordered(fit, order=list("LMH")).statistic)


def test_the_plot_shows_the_least_squares_trend(chicks):
    result = smc.ordered(chicks, order=Order.tree("horsebean"))
    data = chicks.model.data.frame
    score = data["feed"].map(result.coefficients / data["feed"].value_counts())
    expected = smf.ols("weight ~ score", data.assign(score=score)).fit().fittedvalues
    line = next(x for x in result.plot().lines if x.get_label() == "maximin trend")
    assert_allclose(line.get_ydata(), expected.groupby(data["feed"]).mean())
