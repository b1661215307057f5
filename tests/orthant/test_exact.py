import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smcontrasts as smc
from tests.support import layout, seeds

pytestmark = pytest.mark.filterwarnings("ignore:phi = 1")
codings = st.tuples(st.sampled_from(["primary", "secondary"]), st.sampled_from(["all", "adjacent"]))


def sample(seed, rows=16):
    """Ties in both the response and the predictors, with weights and two judges."""
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 5, (rows, 3)).astype(float)
    y = np.round((x @ [1, -1, 0.5] + 2 * rng.normal(size=rows)) / 2)
    return x, y, rng.integers(1, 4, rows).astype(float), np.arange(rows) % 2


def sign_matrix(y, ties, pairs, judges):
    signs = np.zeros((len(y), len(y)))
    for i, j in np.argwhere((judges[:, None] == judges) & ~np.eye(len(y), dtype=bool)):
        between = ((y > y[j]) & (y < y[i]) & (judges == judges[i])).any()
        if y[i] == y[j]:
            signs[i, j] = ties == "secondary"
        else:
            signs[i, j] = np.sign(y[i] - y[j]) if pairs == "all" else y[i] > y[j] and not between
    return signs


def full_program(rows, weights):
    """Maximise the signed sum, with a variable for each absolute value."""
    count, size = rows.shape
    limits = np.block([[rows, -np.eye(count)], [-rows, -np.eye(count)], [np.zeros(size), weights]])
    gain, sides = np.r_[weights @ rows, np.zeros(count)], np.r_[np.zeros(2 * count), 1]
    return -optimize.linprog(-gain, limits, sides, bounds=(None, None)).fun


def inequalities(x, signs, weights):
    i, j = np.nonzero(signs)
    return signs[i, j, None] * (x[i] - x[j]), weights[i, j]


@settings(max_examples=60)
@given(seeds, codings, st.booleans())
def test_exact_equals_the_full_linear_program(seed, coding, split):
    x, y, weights, judges = sample(seed)
    signs = sign_matrix(y, *coding, judges * split)
    rows, masses = inequalities(x, signs, np.outer(weights, weights))
    model = smc.PositiveOrthant(y, x, *coding, weights=weights, judges=judges * split)
    fit, best = model.fit(), full_program(rows, masses)
    assert fit.phi == pytest.approx(best, abs=1e-9)
    assert best <= fit.phi + fit.gap + 1e-12
    gaps = (rows @ fit.params).round(8)
    assert fit.violated == pytest.approx(masses[gaps < 0].sum() / masses.sum())
    smooth = model.fit("majorization", tol=1e-7)
    assert smooth.phi <= fit.phi + fit.gap + 1e-14
    assert (np.diff(smooth.history) >= 0).all()
    same = smc.PositiveOrthant(None, x, comparisons=signs, weights=weights).fit(
        "majorization", tol=1e-7
    )
    assert_allclose(same.history, smooth.history, atol=1e-7)


@given(seeds)
def test_intransitive_comparisons_as_matrices_and_as_a_table(seed):
    x, rng = sample(seed, 9)[0] + np.eye(9, 3), np.random.default_rng(seed)
    signs, weights = rng.integers(-1, 2, (2, 9, 9)), rng.uniform(size=(9, 9))
    parts = [inequalities(x, judge, weights) for judge in signs]
    best = full_program(*map(np.concatenate, zip(*parts, strict=True)))
    fit = smc.PositiveOrthant(None, x, comparisons=signs, weights=weights).fit()
    k, i, j = np.nonzero(signs)
    higher, lower = np.where(signs[k, i, j] > 0, (i, j), (j, i)) + 100
    table = pd.DataFrame({"higher": higher, "lower": lower, "weight": weights[i, j]})
    data = pd.DataFrame(x, range(100, 109), list("abc"))
    listed = smc.PositiveOrthant.from_formula("~ a + b + c", data, comparisons=table).fit()
    assert_allclose([fit.phi, listed.phi], best, atol=1e-9)


@given(seeds)
def test_binary_equals_the_full_linear_program(seed):
    x, y, weights, _ = sample(seed, 30)
    fit = smc.BinaryOrthant(y > 0, x + 1000, weights=weights).fit()
    rows = np.where(y > 0, 1, -1)[:, None] * np.insert(x, 0, 1, axis=1)
    assert fit.phi == pytest.approx(full_program(rows, weights), abs=1e-9)
    assert_allclose(fit.predict(x + 1000), fit.fittedvalues, atol=1e-9)


@given(seeds, codings, st.sampled_from([0.5, 1, 2]))
def test_measures_against_their_definitions(seed, coding, q):
    x, y, weights, judges = sample(seed)
    signs = sign_matrix(y, *coding, judges)
    t, w = inequalities(x[:, :1], signs, np.outer(weights, weights))
    t = t.ravel()
    tau = w @ (np.abs(t) - t) ** q / (2**q * w @ np.abs(t) ** q)
    found = smc.orthant_measures(
        x[:, 0], y, q=q, ties=coding[0], pairs=coding[1], weights=weights, judges=judges
    )
    assert_allclose(found, [1 - 2 * tau, tau, w[t < 0].sum() / w.sum()], atol=1e-12)


@pytest.mark.filterwarnings("ignore:The scores tie")
@given(seeds)
def test_only_the_order_of_the_response_counts(seed):
    data = layout(seed).round({"y": 0})
    data["grade"] = pd.Categorical(data["y"], ordered=True).rename_categories(lambda v: f"q{-v}x")
    fits = [
        smc.PositiveOrthant.from_formula(f"{y} ~ a + x", data).fit()
        for y in ("y", "np.exp(y)", "grade")
    ]
    for fit in [*fits[1:], smf.ols("y ~ a + x", data).fit().contrasts.orthant()]:
        assert_allclose(fit.params, fits[0].params, atol=1e-12)
    scores = fits[0].fittedvalues
    assert scores.std(ddof=0) == pytest.approx(1)
    assert fits[0].kendall_tau == pytest.approx(stats.kendalltau(data["y"], scores.round(8))[0])


def test_several_responses_add_their_numerators():
    data = layout(1).assign(z=lambda d: d["x"] - d["y"])
    fit = smc.PositiveOrthant.from_formula("y + z ~ a + x", data).fit()
    each = [smc.orthant_measures(fit.fittedvalues, data[name])["phi"] for name in "yz"]
    assert fit.phi == pytest.approx(np.mean(each))


def test_a_perfect_fit_is_announced_and_has_no_ties():
    x = np.random.default_rng(0).normal(size=(200, 4))
    y = x @ [1, 2, 3, -4]
    for model in (smc.PositiveOrthant(y**3, x), smc.BinaryOrthant(y > 1, x)):
        with pytest.warns(smc.ContrastWarning, match="not unique"):
            fit = model.fit()
        assert (fit.phi, fit.violated) == (pytest.approx(1), 0)
    assert ((fit.fittedvalues > 0.001) == (y > 1)).all()


@pytest.mark.filterwarnings("ignore:The scores tie")
def test_missing_rows_predict_and_pickle():
    def local(x):
        return x**2

    data = layout(2).astype({"a": "string", "x": "Float64"}).rename(index=lambda i: f"r{i}")
    data.loc["r0", "a"] = data.loc["r1", "x"] = data.loc["r2", "y"] = None
    fit = smc.PositiveOrthant.from_formula("y ~ 0 + a + local(x)", data).fit()
    assert fit.fittedvalues.index.tolist() == data.index[3:].tolist()
    assert fit.predict(data)[:2].isna().all()
    assert_allclose(fit.predict(data)[3:], fit.fittedvalues)
    assert "3 more dropped" in str(fit)
    fit = smc.PositiveOrthant.from_formula("y ~ a + np.log(x)", data).fit()
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(data), fit.predict(data))
    assert fit.plot().get_ylabel() == "y"


def test_the_bootstrap_is_seeded_and_matches_the_sampling_spread():
    def fit(seed):
        x = np.random.default_rng(seed).normal(size=(150, 3))
        return smc.PositiveOrthant(x @ [2, 1, 1.5], x[:, :2]).fit()

    limits = fit(0).conf_int(0.2, draws=199)
    assert limits.equals(fit(0).conf_int(0.2, draws=199))
    spread = np.ptp(np.quantile([fit(i).params["x2"] for i in range(150)], [0.1, 0.9]))
    assert np.ptp(limits.loc["x2"].to_numpy()) == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize("method", ["exact", "majorization"])
def test_stopping_short_warns(method):
    with pytest.warns(smc.ContrastWarning, match="stopped short"):
        fit = smc.PositiveOrthant.from_formula("y ~ a + x", layout()).fit(method, maxiter=2)
    assert not fit.converged


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("I(0 * y) ~ x", {}, "response is constant"),
        ("y ~ x + I(2 * x)", {}, r"'x', 'I\(2 \* x\)' are collinear"),
        ("y ~ x + I(0 * x + 3)", {}, "is constant"),
        ("y ~ x + a", {"judges": "a"}, "collinear, or constant"),
        ("word ~ x", {}, "no known order"),
        ("y ~ x", {"weights": "y"}, "negative"),
        ("y ~ x", {"ties": "third"}, "Unknown ties"),
        ("~ x", {"comparisons": np.ones((3, 4))}, "square"),
        ("~ x", {}, "response or comparisons"),
        ("y ~ 1", {}, "1 to 200 predictors"),
        ("y ~ nothing", {}, "cannot be evaluated"),
    ],
)
def test_bad_input(formula, arguments, message):
    data = layout().assign(word=lambda d: d["b"].map({"b1": "low", "b2": "high"}))
    with pytest.raises(smc.ContrastError, match=message):
        smc.PositiveOrthant.from_formula(formula, data, **arguments)


@pytest.mark.parametrize(
    ("table", "message"),
    [(np.ones((2, 3)), "not square"), (-np.ones((3, 3)), "negative"), (np.eye(3), "No chain")],
)
def test_bad_tables(table, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.PairedOrthant(table)


def test_a_dense_method_on_many_rows_is_refused():
    x = np.random.default_rng(0).normal(size=(50_000, 3))
    model = smc.PositiveOrthant(x.sum(axis=1), x[:, :2])
    with pytest.raises(smc.ContrastError, match="method='exact'"):
        model.fit("majorization")
    fit = model.fit()
    assert fit.kendall_tau == pytest.approx(stats.kendalltau(x.sum(axis=1), fit.fittedvalues)[0])


def test_a_perfect_fit_whose_closest_rows_are_alike():
    assert smc.PositiveOrthant([1, 2, 2], [0, 0, 1.0]).fit().phi == pytest.approx(1)


def test_arrays_and_series_are_matched_by_position():
    data = layout(3).sort_values("y")
    expected = smc.orthant_measures(data["x"], data["y"], judges=data["a"])
    for y in (data["y"], data["y"].to_numpy()):
        assert_allclose(smc.orthant_measures(data["x"].to_numpy(), y, judges=data["a"]), expected)


def test_unit_weights_for_pairs_change_nothing():
    x, y, *_ = sample(0)
    fits = [smc.PositiveOrthant(y, x, weights=w).fit() for w in (None, np.ones((16, 16)))]
    assert_allclose(*[(fit.phi, fit.kendall_tau, fit.violated) for fit in fits])
