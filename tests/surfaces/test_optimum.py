"""`optimum`, against grids, general optimisers, refits and simulation."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smcontrasts as smc
from smcontrasts.surfaces.optimum.domains import Ball, Cube, sphere_maximum
from tests.support import outside_file, quadratic_data, quadratic_formula, quietly, seeds
from tests.surfaces.experiments import RUNS, TRUTHS, coverage, unbeaten

#: Carbon monoxide from an engine: Box, Hunter and Hunter (2005), Table 10.17.
EMISSIONS = pd.DataFrame(
    [(x1, x2) for x2 in (-1, 0, 1) for x1 in (-1, 0, 1) for _ in range(2)], columns=["x1", "x2"]
).assign(
    y=np.ravel(
        [
            [61.9, 65.6, 80.9, 78, 89.7, 93.8],
            [72.1, 67.3, 80.1, 81.4, 77.8, 74.8],
            [66.4, 68.2, 68.9, 66, 60.2, 57.9],
        ]
    )
)
SQUARE = quadratic_formula(["x1", "x2"])


def fit_to(name, seed=0, noise=1.0, formula=SQUARE):
    y = TRUTHS[name][0](RUNS["x1"], RUNS["x2"]) + np.random.default_rng(seed).normal(0, noise, 18)
    return smf.ols(formula, RUNS.assign(y=y)).fit()


@given(
    seeds,
    st.integers(1, 6),
    st.sampled_from([Cube, Ball]),
    st.sampled_from(["full", "singular", "plane"]),
)
def test_the_peak_beats_samples_and_a_many_start_optimiser(seed, size, shape, kind):
    rng, domain = np.random.default_rng(seed), shape(size)
    axes = rng.normal(size=(size, {"full": size, "singular": size // 2, "plane": 0}[kind]))
    linear, hessian = rng.normal(size=size), axes * rng.normal(-0.7, 1, axes.shape[1]) @ axes.T

    def height(x):
        return np.sum((linear + x @ hessian / 2) * x, axis=-1)

    best = domain.peaks(linear, hessian)[0]
    others = np.vstack([domain.sample(rng, 2000), domain.rim(rng, 2000)])
    for _ in range(200):
        others[:50] = domain.project(
            others[:50] + (linear + others[:50] @ hessian) / (1 + np.linalg.norm(hessian))
        )
    assert domain.norm(best) <= 1 + 1e-12
    assert height(best) >= height(others).max() - 1e-10


def test_the_hard_case():
    """With no pull along the top axis, the rest of the radius goes along it."""
    found = sphere_maximum(np.array([1.0, 0.0]), np.diag([-1.0, 1.0]), 1.0)
    assert_allclose(np.abs(found), [0.5, np.sqrt(0.75)])


@pytest.mark.parametrize(
    ("name", "formula", "coding"),
    [
        ("paper_helicopter", quadratic_formula(["x1", "x2", "x3", "x4"], "ave"), None),
        (
            "chemical_reactor",
            quadratic_formula(["time", "temp"], "Q('yield')"),
            {"time": (85, 5), "temp": (175, 5)},
        ),
    ],
)
def test_the_path_agrees_with_a_constrained_optimiser(name, formula, coding):
    data = pd.read_csv(outside_file(f"{name}.csv"))
    fit = smf.ols(f"{formula} + C(block)", data).fit()
    path = smc.optimum(fit, "maximum", within="ball", coding=coding).path([0.5, 1.4])
    names, blocks = list(path.columns[:-2]), pd.DataFrame({"block": data["block"].unique()})
    centre, step = np.transpose([(coding or {}).get(x, (0, 1)) for x in names])
    probes = np.random.default_rng(0).normal(size=(40, len(names)))

    def powers(x):
        return np.kron(np.r_[1, x], np.r_[1, x])

    grid = pd.DataFrame(centre + step * probes, columns=names).merge(blocks, "cross")
    form = np.linalg.lstsq(
        [powers(x) for x in probes], fit.predict(grid).to_numpy().reshape(-1, 2).mean(axis=1)
    )[0]
    for radius, row in path.iterrows():
        sphere = {"type": "eq", "fun": lambda x, radius=radius: x @ x - radius**2}
        runs = [
            optimize.minimize(lambda x: -powers(x) @ form, x, constraints=sphere, tol=1e-13)
            for x in probes[:4]
        ]
        best = min(runs, key=lambda run: run.fun)
        assert_allclose(row[:-1], [*(centre + step * best.x), -best.fun], atol=1e-4)


def test_steepest_ascent_in_natural_units():
    data = pd.DataFrame(itertools.product([80, 90], [150, 190]), columns=["time", "heat"]).assign(
        y=[1, 4.1, 5, 7.9]
    )
    fit = smf.ols("y ~ time + heat", data).fit()
    result = smc.optimum(fit, "maximum")
    assert result.active.tolist() == ["upper", "upper"]
    slopes = fit.params.to_numpy()[1:] * [5, 20]
    row = result.path(3).iloc[0]
    assert_allclose(row[:2], [85, 170] + 3 * slopes / np.linalg.norm(slopes) * [5, 20])
    predicted = fit.get_prediction(row[:2].to_frame().T)
    assert_allclose(row[2:], [predicted.predicted_mean[0], predicted.se_mean[0]])


def test_inside_it_is_the_vertex_and_box_and_hunters_test():
    fit = fit_to("inside", noise=0.5)
    result, vertex = smc.optimum(fit, "maximum"), smc.vertex(fit, alpha=0.04)
    assert_allclose([*result.point, result.response], [*vertex.point, vertex.response])
    assert_allclose(result.extent, vertex.region().extent, atol=1e-4)
    near = vertex.point.to_numpy() + 0.08
    assert result.pvalue(near) == pytest.approx(vertex.pvalue(near) / 0.8)


def test_on_an_edge_the_gradient_may_lead_outwards():
    fit = fit_to("on an edge")
    result, point = smc.optimum(fit, "maximum"), [1, 0.55]
    along = fit.t_test(
        pd.Series({"x2": 1, "x1:x2": 1, "I(x2 ** 2)": 1.1})
        .reindex(fit.params.index, fill_value=0)
        .to_numpy()
    )
    square = float(np.squeeze(along.tvalue)) ** 2
    assert result.pvalue(point) == pytest.approx(
        stats.f.sf(square, 1, 12) + stats.f.sf(square / 2, 2, 12)
    )
    assert result.active.tolist() == ["upper", ""]
    assert not result.contains([[0.9, 0.3], [1.01, 0.3], [-1, 0.3]]).any()
    assert result.contains(result.point.round(4))


def test_a_stationary_point_of_the_wrong_kind_is_out():
    fit = fit_to("inside", noise=0.5)
    lowest = smc.optimum(fit, "minimum")
    assert not lowest.contains(smc.vertex(fit).point)
    assert lowest.share == 0


def test_the_emissions():
    fit = smf.ols(SQUARE, EMISSIONS).fit()
    result = smc.optimum(fit, "minimum")
    assert result.point.tolist() == [1, 1]
    assert (
        result.share
        < unbeaten(
            smf.ols(SQUARE, EMISSIONS.eval("y = -y")).fit(),
            np.random.default_rng(0).uniform(-1, 1, (1500, 2)),
        ).mean()
        < 0.02
    )
    assert result.contains([[-1, -1], [-1, -0.08], [1, -1]]).tolist() == [True, False, False]
    # The gain of the best corner over its neighbour.
    gain = fit.f_test(1.0 * fit.params.index.isin(["x1", "x1:x2"])).fvalue
    assert result.pvalue([-1, 1]) == pytest.approx(stats.f.sf(gain / 5, 5, 12) / 0.8)
    assert "another local minimum, at (-1.000, -1.000);" in " ".join(str(result).split())
    text = " ".join(str(quietly(smc.vertex, fit)).split())
    assert "of the box that the runs span. For the best setting within limits use optimum()" in text


@pytest.mark.parametrize("within", ["box", "ball"])
@pytest.mark.parametrize("seed", range(3))
def test_the_extent_holds_every_point_of_the_set(within, seed):
    data, rng = quadratic_data(seed, 3, 1.5, saddle=seed == 1)[0], np.random.default_rng(seed)
    result = quietly(
        smc.optimum,
        smf.ols(quadratic_formula(data.columns[:3]), data).fit(),
        "maximum",
        within=within,
    )
    domain = result._conditions.domain
    points = result._landscape.outward(
        np.vstack([domain.sample(rng, 20_000), domain.rim(rng, 20_000)])
    )
    inside = points[result.contains(points)]
    assert (inside.min(axis=0) >= result.extent["lower"] - 1e-3).all()
    assert (inside.max(axis=0) <= result.extent["upper"] + 1e-3).all()
    assert_allclose(np.ptp(inside, axis=0), result.extent.diff(axis=1)["upper"], atol=0.2)


def test_the_interval_is_the_highest_of_each_band():
    fit = fit_to("on an edge")
    grid = pd.DataFrame(itertools.product(np.linspace(-1, 1, 201), repeat=2), columns=["x1", "x2"])
    found = fit.get_prediction(grid)
    multiple = optimize.brentq(
        lambda s: stats.f.sf(s**2 / 5, 5, 12) + stats.f.sf(s**2 / 6, 6, 12) - 0.05, 1, 9
    )
    bands = [
        (found.predicted_mean + x * found.se_mean).max()
        for x in (-multiple, stats.t.isf(0.025, 12))
    ]
    assert_allclose(smc.optimum(fit, "maximum").response_interval, bands, atol=2e-4)
    mirrored = smf.ols(SQUARE, fit.model.data.frame.eval("y = -y")).fit()
    assert_allclose(smc.optimum(mirrored, "minimum").response_interval, -np.flip(bands), atol=2e-4)


@pytest.mark.parametrize("name", ["on an edge, and flat there", "on a flat ridge"])
def test_coverage(name):
    assert (coverage(name, 80) >= stats.binom.ppf(0.01, 80, 0.95) / 80).all()


def test_limits_and_units():
    data = fit_to("inside", noise=0.3).model.data.frame.eval("x1 = 2000 + 10 * x1")
    fit = smf.ols(SQUARE, data).fit()
    result = smc.optimum(fit, "maximum", within={"x1": (1990, 2000)})
    assert result.point["x1"] == 2000
    assert result.point["x2"] == pytest.approx(smc.vertex(fit, "x2", at={"x1": 2000}).point["x2"])
    with pytest.warns(smc.ContrastWarning, match="x2 go beyond the data"):
        smc.optimum(fit, "maximum", within={"x2": (-2, 1)})
    ball = quietly(smc.optimum, fit, "minimum", within="ball")
    assert np.hypot((ball.point["x1"] - 2000) / 10, ball.point["x2"]) == pytest.approx(np.sqrt(2))


def test_a_falling_link_keeps_the_goal_for_the_response():
    data = fit_to("inside", noise=0.1).model.data.frame.eval("y = y + 30")
    fit = quietly(lambda: smf.glm(SQUARE, data, family=sm.families.Gamma()).fit())
    assert_allclose(quietly(smc.optimum, fit, "maximum").point, [0.3, -0.2], atol=0.06)


def test_lack_of_fit_is_a_warning():
    data = RUNS.assign(
        y=-(RUNS["x1"] ** 2) * (3 + 2 * RUNS["x2"]) - RUNS["x2"] ** 2 + np.tile([0.1, -0.1], 9)
    )
    fit = smf.ols(SQUARE, data).fit()
    for call in (
        smc.vertex,
        lambda x: smc.optimum(x, "maximum"),
        lambda x: smc.report(x, sections="vertex"),
    ):
        with pytest.warns(smc.ContrastWarning) as caught:
            call(fit)
        assert "does not fit" in str(caught[0].message)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_it_plots_pickles_and_reports(size):
    data = quadratic_data(0, size)[0]
    fit = smf.ols(quadratic_formula(data.columns[:size]), data).fit()
    result = pickle.loads(pickle.dumps(smc.optimum(fit, "maximum", within="ball")))
    assert result.plot().get_xlabel() == "x1"
    if size == 1:
        assert "the fitted maximum is at x1 = " in str(
            smc.report(fit, sections="optimum", goal="maximum")
        )


def test_a_saddle_needs_no_squares_for_its_vertex():
    fit = fit_to("at a corner", noise=0.1, formula="y ~ x1 * x2 + I(x1**2)")
    b = fit.params
    expected = np.linalg.solve(
        [[2 * b["I(x1 ** 2)"], b["x1:x2"]], [b["x1:x2"], 0]], -b[["x1", "x2"]]
    )
    assert_allclose(quietly(smc.vertex, fit, ["x1", "x2"]).point, expected)
    crossed = quietly(smc.vertex, fit_to("at a corner", formula="y ~ x1 * x2"))
    assert crossed.kind == "saddle"
    assert "saddle" in str(crossed)


def test_a_mixture_is_told_to_drop_a_component():
    blends = pd.DataFrame(
        np.random.default_rng(0).dirichlet([1, 1, 1], 14).round(3), columns=list("abc")
    )
    fit = smf.ols("y ~ 0 + (a + b + c)**2", blends.assign(y=np.arange(14) % 5)).fit()
    for call in (smc.vertex, lambda x: smc.optimum(x, "maximum")):
        with pytest.raises(smc.ContrastError, match="mixture. Drop one component"):
            call(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal": "best"}, "Choose from"),
        ({"within": "sphere"}, "Choose from"),
        ({"within": {"x1": (1, 0)}}, "are empty"),
        ({"within": {"x3": (0, 1)}}, "Unknown variable"),
        ({"source": fit_to("inside", formula="y ~ x1 * I(x2**2) + x2")}, "is not quadratic"),
        ({"source": fit_to("inside", formula="y ~ C(x1)")}, "no numeric variable"),
        ({"source": smc.datasets.wallace_surface()}, "no runs"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.optimum(**{"source": fit_to("inside"), "goal": "maximum", **options})


def blends():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.dirichlet([1, 1, 1], 24).round(3), columns=list("abc"))
    return data.assign(heat=[100, 120, 140] * 8, y=9 * (1 - data["c"]) + rng.normal(0, 0.1, 24))


def test_a_mixture_is_found_beside_a_process_variable():
    fit = smf.ols("y ~ 0 + (a + b + c)**2 + heat + I(heat**2)", blends()).fit()
    with pytest.raises(smc.ContrastError, match="'a', 'b', 'c' add up to 1 "):
        smc.optimum(fit, "maximum")
    top = -fit.params["heat"] / fit.params["I(heat ** 2)"] / 2
    assert quietly(smc.vertex, fit, "heat").point["heat"] == pytest.approx(top)


def test_a_blend_that_cannot_exist_is_an_extrapolation():
    with pytest.warns(smc.ContrastWarning, match="times the standard error"):
        result = smc.optimum(smf.ols("y ~ a + b", blends()).fit(), "maximum")
    assert result.point.sum() > 1


def test_too_few_clusters_are_refused():
    model = smf.ols(SQUARE, EMISSIONS)
    few, many = (
        model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(18) % count})
        for count in (3, 7)
    )
    with pytest.raises(smc.ContrastError, match="too few clusters"):
        smc.optimum(few, "maximum")
    assert quietly(smc.optimum, many, "maximum").point.tolist() == [1, -1]


def test_a_variable_left_out_of_the_coding_gets_the_same_coded_range():
    fit = smf.ols(
        SQUARE, EMISSIONS.assign(x1=85 + 10 * EMISSIONS["x1"], x2=10 * EMISSIONS["x2"])
    ).fit()
    part, whole = (
        smc.optimum(fit, "maximum", within="ball", coding={"x1": (85, 5), **rest})
        for rest in ({}, {"x2": (0, 5)})
    )
    assert_allclose(part.point, whole.point)
    assert_allclose(part.path(1), whole.path(1))


def test_a_response_far_from_zero_keeps_its_digits():
    result = smc.optimum(smf.ols(SQUARE, EMISSIONS.eval("y = y + 1e7")).fit(), "minimum")
    assert "from 10000054.91 to 10000065.75" in " ".join(str(result).split())


def test_a_small_set_that_reaches_inwards_is_not_said_to_lie_on_the_limits():
    """The set is a needle, too thin for any of the points that measure its share."""
    hessian, errors = np.diag([-0.1, -50, -50, -50]), np.diag(np.full(14, 0.01))
    surface = smc.Surface(0, [0.15, 0, 0, 0], hessian, errors, 20)
    result = smc.optimum(surface, "maximum", within=dict.fromkeys(surface.variables, (-1, 1)))
    assert result.active.iloc[0] == "upper"
    assert result.contains([0.5, 0, 0, 0])
    assert result.share == 0
    assert "It covers under 0.1% of the space" in " ".join(str(result).split())


def test_a_surface_needs_all_its_limits_and_some_error():
    limits = {"y1": (-1, 0.5), "y2": (-1, 1)}
    result = smc.optimum(smc.datasets.wallace_surface(), "maximum", within=limits)
    assert result.point["y1"] == pytest.approx(0.5)
    assert np.isnan(result.response_interval).all()
    exact = smc.Surface(0, [1, 2], -np.eye(2), np.zeros((5, 5)), 9)
    with pytest.raises(smc.ContrastError, match="cov is zero"):
        smc.optimum(exact, "maximum", within=limits)


def test_in_a_ball_the_extent_of_an_inner_set_is_the_vertex_regions():
    fit = fit_to("inside", noise=0.5)
    result = smc.optimum(fit, "maximum", within="ball")
    assert_allclose(result.extent, smc.vertex(fit, alpha=0.04).region().extent, atol=1e-4)


def test_the_ball_of_a_composite_design_ends_at_its_runs():
    star = np.vstack([np.eye(2), -np.eye(2)]) * np.sqrt(2)
    runs = np.vstack([list(itertools.product([-1, 1], repeat=2)), star, np.zeros((2, 2))])
    y = runs.sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, 10)
    fit = smf.ols("y ~ x1 + x2", pd.DataFrame(runs, columns=["x1", "x2"]).assign(y=y)).fit()
    result, slopes = smc.optimum(fit, "maximum", within="ball"), fit.params[1:]
    assert_allclose(result.point, np.sqrt(2) * slopes / np.linalg.norm(slopes))
    with pytest.raises(smc.ContrastError, match="none of them negative"):
        result.path([1, -1])
    with pytest.warns(smc.ContrastWarning, match="1.4 times as far from the centre"):
        smc.optimum(fit, "maximum")


def test_a_set_on_one_edge_is_said_to_lie_there():
    result = smc.optimum(fit_to("on an edge", noise=0.3), "maximum")
    assert_allclose(result.extent.loc["x1"], 1)
    assert "lies on the limits" in " ".join(str(result).split())


def test_the_extent_of_a_small_set_is_found_in_full():
    data = quadratic_data(0, 3, 1e-3)[0]
    fit = smf.ols(quadratic_formula(data.columns[:3]), data).fit()
    result, exact = smc.optimum(fit, "maximum"), smc.vertex(fit, alpha=0.04).region().extent
    assert_allclose(
        result.extent.sub(result.point, axis=0), exact.sub(result.point, axis=0), rtol=1e-3
    )
    assert f" {exact.iloc[0, 0]:.5f}" in str(result)
    assert len(result._facts.members) > 50  # scouts reach it, where uniform points cannot


def test_a_remote_limit_changes_nothing_near_the_data():
    fit = fit_to("inside", noise=0.5)
    near = smc.optimum(fit, "maximum")
    far = quietly(smc.optimum, fit, "maximum", within={"x1": (0.2, 1900)})
    points = near.point.to_numpy() + np.array([[-0.04, 0], [0.05, 0.05]])
    assert_allclose(far.pvalue(points), near.pvalue(points), rtol=1e-4)
    assert not far.contains([0.19, near.point["x2"]])
    assert_allclose(far.extent, near.extent, atol=1e-4)
    assert far.active.tolist() == ["", ""]
    assert f" {near.point['x1']:.3f} " in str(far)
    assert "lies on the limits" not in " ".join(str(far).split())
    with pytest.raises(smc.ContrastError, match="give the data's own end"):
        smc.optimum(fit, "maximum", within={"x1": (0, 1e7)})


@given(seeds)
def test_a_circle_has_all_its_local_peaks(seed):
    rng, turn = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    linear, half = rng.normal(size=2), rng.normal(size=(2, 2))
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    heights = np.sum((linear + circle @ half @ half.T) * circle, axis=1)
    tops = np.flatnonzero((heights > np.roll(heights, 1)) & (heights > np.roll(heights, -1)))
    expected = circle[tops[np.argsort(-heights[tops])]]
    assert_allclose(Ball(2).peaks(linear, 2 * half @ half.T), expected, atol=2e-3)


def test_a_rival_peak_is_named_once():
    def text(formula, y, **options):
        data = RUNS.assign(y=RUNS.eval(y) + np.repeat([0.5, -0.5], 9))
        result = quietly(smc.optimum, smf.ols(formula, data).fit(), "maximum", **options)
        return " ".join(str(result).split())

    tilted = text(SQUARE, "4 * x1**2 + 0.1 * x1 + 0 * x2", within="ball")
    assert "another local maximum, at (-1.414, 0.000)." in tilted
    hard = text("y ~ I(x1**2) + x2", "x1**2 + 2 * x2", within="ball")
    assert "another local maximum, at (" in hard
    assert "1.000, 1.000)." in hard
    assert "maximum, at (1.000, 1.000)." in text("y ~ I((x1 - x2)**2)", "-(x1 - x2)**2")


def test_a_ball_that_leaves_the_range_of_a_variable_is_an_extrapolation():
    fit = fit_to("on an edge", formula="y ~ x1 + I(x2**2) + x2")
    with pytest.warns(smc.ContrastWarning, match=r"x1 is beyond the data \(-1 to 1\)"):
        assert smc.optimum(fit, "maximum", within="ball").point["x1"] > 1.3


def test_on_an_edge_an_inward_gradient_adds_what_the_rest_does_not_explain():
    """With both parts of the gradient against the point, the statistic is Box and Hunter's."""
    fit, point = fit_to("inside", noise=3.0), [1, 0.5]
    rows = pd.DataFrame(
        [{"x1": 1, "x1:x2": 0.5, "I(x1 ** 2)": 2}, {"x2": 1, "x1:x2": 1, "I(x2 ** 2)": 1}],
        columns=fit.params.index,
    )
    square = 2 * fit.f_test(rows.fillna(0).to_numpy(float)).fvalue
    assert smc.optimum(fit, "maximum").pvalue(point) == pytest.approx(
        stats.f.sf(square, 1, 12) + stats.f.sf(square / 2, 2, 12)
    )


def test_the_extent_of_a_small_cap_of_the_sphere():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(list(itertools.product([-1, 1], repeat=3)) * 2, columns=list("abc"))
    data["y"] = data @ [-4, 2, 1] + rng.normal(0, 1e-4, 16)
    with pytest.warns(smc.ContrastWarning, match="a is beyond the data"):
        result = smc.optimum(smf.ols("y ~ a + b + c", data).fit(), "maximum", within="ball")
    best = result.point.to_numpy()
    points = best + rng.uniform(-5e-5, 5e-5, (20_000, 3))
    points *= np.sqrt(3) / np.linalg.norm(points, axis=1, keepdims=True)
    inside = points[result.contains(points)] - best
    assert_allclose(result.extent.T - best, [inside.min(axis=0), inside.max(axis=0)], rtol=0.01)


def test_limits_far_from_zero_keep_their_digits():
    data = EMISSIONS.eval("x1 = 123456.5 + x1 / 4")
    result = quietly(smc.optimum, smf.ols("y ~ x1 + x2", data).fit(), "maximum")
    assert "x1 from 123456.25 to 123456.75" in " ".join(str(result).split())
