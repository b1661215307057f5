import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smcontrasts as smc
from smcontrasts.surfaces import corners
from tests.support import outside_file, quadratic_data, quadratic_formula, seeds

pytestmark = pytest.mark.filterwarnings("ignore::smcontrasts.ContrastWarning")
sizes, noises = st.integers(2, 4), st.sampled_from([0.2, 0.6, 1.2])


def fitted(seed, size, noise=0.3, saddle=False):
    data, _ = quadratic_data(seed, size, noise, saddle)
    return smf.ols(quadratic_formula(data.columns[:-1]), data).fit()


def cloud(result, seed, count=4000):
    rng = np.random.default_rng(seed)
    spread = 10 ** rng.uniform(-1.5, 1.5, (count, 1))
    return result.point.to_numpy() + spread * rng.normal(size=(count, len(result.point)))


def refit_pvalue(fit, data, names, point, blocks=None):
    """The F test of the model that has only second-order terms about `point`."""
    x = data[names].to_numpy() - point
    first, second = np.triu_indices(len(names))
    others = (
        np.ones((len(x), 1)) if blocks is None else pd.get_dummies(data[blocks]).to_numpy(float)
    )
    forced = sm.OLS(fit.model.endog, np.column_stack([others, x[:, first] * x[:, second]])).fit()
    return fit.compare_f_test(forced)[1]


@pytest.mark.parametrize(
    ("file", "response", "names"),
    [
        ("chemical_reactor", "Q('yield')", ["time", "temp"]),
        ("paper_helicopter", "ave", ["x1", "x2", "x3", "x4"]),
        ("co_emissions", "y", ["x1", "x2"]),
        ("polymer_elasticity", "y", ["x1", "x2", "x3"]),
    ],
)
def test_pvalue_is_that_of_a_forced_refit(file, response, names):
    data = pd.read_csv(outside_file(f"{file}.csv"))
    blocks = "block" if "block" in data else None
    fit = smf.ols(quadratic_formula(names, response) + " + C(block)" * bool(blocks), data).fit()
    result = fit.contrasts.vertex()
    points = cloud(result, 0, 12)
    expected = [refit_pvalue(fit, data, names, point, blocks) for point in points]
    assert_allclose(result.pvalue(points), expected, rtol=1e-7)


@given(seeds, sizes, noises, st.booleans(), st.sampled_from(["canonical", "axes", "many"]))
def test_the_regions_nest(seed, size, noise, saddle, components):
    if components == "many":
        components = np.random.default_rng(seed).normal(size=(size + 3, size))
    result = fitted(seed, size, noise, saddle).contrasts.vertex(components=components)
    points, region = cloud(result, seed), result.region("intersection")
    inside = region.contains(points)
    assert inside[result.region().contains(points)].all()
    assert result.region().bounded or not region.bounded
    if not region._failure("tangent"):
        assert inside[result.region("tangent").contains(points)].all()
    if not region._failure("hull"):
        for name in ("hull", "dilated"):
            outer = result.region(name)
            assert outer.contains(points)[inside].all()
            assert outer.contains(outer.vertices).all()
            table = outer.inequalities.to_numpy()
            assert (
                (points @ table[:, :-1].T <= table[:, -1]).all(1) == outer.contains(points)
            ).all()
            assert_allclose(outer.extent, outer.vertices.agg(["min", "max"]).T, atol=1e-6)


@given(seeds, sizes, noises, st.booleans())
def test_corners_by_both_routes(seed, size, noise, saddle):
    result = fitted(seed, size, noise, saddle).contrasts.vertex()
    region = result.region("intersection")
    frame = region._frames[0]
    found = corners.all_corners(frame.forms)
    assert (len({tuple(x) for x in np.sign(found)}) == 2**size) == region.bounded
    assert_allclose(np.sort(found, axis=0), np.sort(frame.corners, axis=0), rtol=1e-7)
    xi = np.insert(region.coordinates(result.corners), 0, 1, axis=1)
    first, second = np.triu_indices(size + 1)
    terms = (xi[:, first] * xi[:, second])[:, None] * region.boundaries.to_numpy()
    assert (np.abs(terms.sum(axis=2)) <= 1e-8 * np.abs(terms).sum(axis=2)).all()


@settings(max_examples=15)
@given(seeds, st.integers(2, 3), st.booleans())
def test_the_level_at_which_the_region_opens(seed, size, saddle):
    """It is unbounded exactly when some remote point is accepted."""
    fit = fitted(seed, size, 0.5, saddle)
    result = fit.contrasts.vertex()

    def remote(direction):
        return -np.log(result.pvalue(1e9 * direction / np.linalg.norm(direction)))

    trials = np.random.default_rng(0).normal(size=(3000, size))
    starts = trials[np.argsort(-result.pvalue(1e9 * trials))[:4]]
    level = np.exp(-min(optimize.minimize(remote, x, method="Nelder-Mead").fun for x in starts))
    assert not fit.contrasts.vertex(alpha=0.99 * level).region().bounded
    assert fit.contrasts.vertex(alpha=min(1.01 * level, 0.9999)).region().bounded


@pytest.mark.parametrize(("size", "saddle"), [(2, False), (2, True), (3, False), (3, True)])
def test_extent_and_filling_level_against_a_generic_optimiser(size, saddle):
    result = fitted(4, size, 0.25, saddle).contrasts.vertex()
    region, start = result.region(), result.point.to_numpy()

    def edge(direction):
        ray = direction / np.linalg.norm(direction)
        return start + ray * optimize.brentq(lambda t: result.pvalue(start + t * ray) - 0.05, 0, 50)

    for axis, limits in zip(np.eye(size), region.extent.to_numpy(), strict=True):
        for sign, limit in zip((-1, 1), limits, strict=True):
            best = optimize.minimize(lambda x, v=sign * axis: -v @ edge(x), sign * axis)
            assert -sign * best.fun == pytest.approx(limit, abs=1e-6)
    points = cloud(result, 0)
    worst = points[result.pvalue(points).argmin()]
    least = optimize.minimize(lambda x: np.log(result.pvalue(x)), worst, method="Nelder-Mead").fun
    assert np.log(region.fill_alpha) == pytest.approx(least, abs=1e-3)


@given(seeds, st.integers(1, 3))
def test_the_standard_region_follows_a_change_of_units(seed, size):
    data, _ = quadratic_data(seed, size)
    names, centre, step = list(data.columns[:-1]), [2000, 0, -0.3][:size], [10, 1e4, 1e-3][:size]
    natural = data.assign(**(data[names] * step + centre))
    coding = dict(zip(names, zip(centre, step, strict=True), strict=True))
    coded = smf.ols(quadratic_formula(names), data).fit().contrasts.vertex()
    result = smf.ols(quadratic_formula(names), natural).fit().contrasts.vertex(coding=coding)
    points = cloud(coded, seed, 50)
    assert_allclose(result.pvalue(points * step + centre), coded.pvalue(points), rtol=1e-5)
    assert_allclose(
        ((result.summary_frame().T - centre) / step).T, coded.summary_frame(), atol=1e-6
    )
    assert_allclose(result.eigenvalue_frame, coded.eigenvalue_frame, atol=1e-6)
    assert_allclose((result.corners - centre) / step, coded.corners, rtol=1e-5, atol=1e-6)
    assert result.response == pytest.approx(coded.response, abs=1e-6)


def test_simulated_coverage():
    rng, draws, df = np.random.default_rng(7), 1500, 8
    cov = smc.datasets.load("wallace_fit").filter(like="cov_").to_numpy()
    truth, top = np.array([2.0, 0.0, -5.0, 1.0, -2.0]), [4 / 9, 2 / 9]
    hits = []
    for c in rng.multivariate_normal(truth, cov, draws):
        surface = smc.Surface(0, c[:2], [c[2:4], c[3:]], cov * rng.chisquare(df) / df, df)
        axes = smc.vertex(surface, alpha=0.2, components="axes", critical="bonferroni")
        canonical = smc.vertex(surface, alpha=0.2)
        regions = (axes.region(), axes.region("intersection"), canonical.region("intersection"))
        hits.append([region.contains(top) for region in regions])
    standard, bonferroni, scheffe = np.mean(hits, axis=0)
    level, error = axes.region("intersection").error_level(top), 3 * np.sqrt(0.16 / draws)
    assert standard == pytest.approx(0.8, abs=error)
    assert bonferroni == pytest.approx(1 - level["exact"], abs=error)
    assert min(scheffe, 1 - level["exact"]) > 0.8


def test_the_bounds_hold_the_exact_level():
    result = fitted(1, 4).contrasts.vertex(components="axes", critical="bonferroni")
    level = result.region("intersection").error_level([1, 1, -1, 2])
    assert level["rough_lower"] <= level["lower"] <= level["exact"] <= level["upper"]
    assert level["upper"] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("alpha", "form"), [(0.9, "an interval"), (0.05, "two rays"), (1e-9, "the whole line")]
)
def test_one_variable_gives_fiellers_set(alpha, form):
    b, c, t = 5.0, -1.0, stats.t.isf(alpha / 2, 10)
    result = smc.vertex(smc.Surface(0, b, c, np.eye(2), 10), alpha=alpha)
    roots = np.roots([c**2 - t**2, 2 * b * c, b**2 - t**2])
    ends = result.region().intervals.to_numpy().ravel()
    assert_allclose(ends[np.isfinite(ends)], np.sort(roots[roots.imag == 0].real))
    assert f"is {form}" in " ".join(str(result).split())
    assert result.region().bounded == (form == "an interval")
    assert result.region().fill_alpha == pytest.approx(2 * stats.t.sf(np.hypot(b, c), 10))


def test_a_missing_cross_term_keeps_the_variables_apart():
    formula = "dry_matter ~ moisture + fertilizer + I(moisture**2) + I(fertilizer**2)"
    result = smf.ols(formula, smc.datasets.load("wheat")).fit().contrasts.vertex()
    limits = result.region().extent
    assert np.isinf(limits.loc["fertilizer"]).all()
    edge = {"moisture": limits.loc["moisture"], "fertilizer": result.point["fertilizer"]}
    assert_allclose(result.pvalue(edge), 0.05)
    for name in ("hull", "dilated", "tangent", "box"):
        with pytest.raises(smc.ContrastError, match=r"Theorem 9\.[34] fails"):
            result.region(name)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_ten_variables():
    result = fitted(0, 10).contrasts.vertex()
    hull, inner = result.region("hull"), result.region("tangent")
    assert len(result.corners) == len(inner.vertices) == 1024
    assert result.region("dilated").contains(result.corners).all()
    assert hull.contains([result.point, result.point + 1]).tolist() == [True, False]
    with pytest.raises(smc.ContrastError, match="too many faces"):
        hull.inequalities  # noqa: B018


@pytest.mark.parametrize(("size", "panels"), [(1, 1), (2, 1), (3, 3), (5, 3)])
def test_plots(size, panels):
    ax = fitted(0, size).contrasts.vertex().plot()
    assert (ax.get_xlabel(), len(ax.figure.axes)) == ("x1", panels)


def test_an_unbounded_region_runs_off_the_plot():
    formula = quadratic_formula(["moisture", "fertilizer"], "dry_matter")
    ax = smf.ols(formula, smc.datasets.load("wheat")).fit().contrasts.vertex().plot()
    assert any(line.get_marker() in "<>^v" for line in ax.lines)
    assert "95% standard (unbounded)" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_remote_lobe_sets_the_limit():
    q = np.sqrt(2)
    runs = [(-1, -1), (1, -1), (-1, 1), (1, 1), (q, 0), (-q, 0), (0, q), (0, -q), *[(0, 0)] * 5]
    y = [0.74, 1.6, -0.73, -0.38, -0.34, -1.04, -0.63, 2.55, 0.01, -0.13, -0.26, -0.26, 0.09]
    data = pd.DataFrame(runs, columns=["a", "b"]).assign(y=y)
    result = smf.ols(quadratic_formula(["a", "b"]), data).fit().contrasts.vertex()
    grid = np.stack(np.meshgrid(np.linspace(-20, 20, 500), np.linspace(1, 2, 500)), axis=-1)
    highest = grid[result.region().contains(grid)][:, 1].max()
    assert result.summary_frame().loc["b", "upper"] == pytest.approx(highest, abs=0.003)


def test_eigenvalues_in_very_unlike_units():
    data, _ = quadratic_data(0, 3, 0.05)
    formula, steps = quadratic_formula(data.columns[:-1]), np.array([1, 1e5, 1e-3, 1])
    coded, natural = (smf.ols(formula, x).fit().contrasts.vertex() for x in (data, data * steps))
    assert (natural.eigenvalues < 0).all()
    assert natural.eigenvalues.prod() == pytest.approx(coded.eigenvalues.prod() / 1e4, rel=1e-9)


def test_the_extent_reaches_a_thin_lobe():
    """A composite design that lost two runs. The region's body ends at e = -0.343."""
    lost = [(-1, -1, -1, 1, 1), (1, 1, -1, 1, -1)]
    cube = [x for x in itertools.product([-1, 1], repeat=5) if x not in lost]
    runs = np.vstack([cube, 2 * np.eye(5), -2 * np.eye(5), np.zeros((3, 5))])
    data = pd.DataFrame(sorted(runs.tolist()), columns=list("abcde"))
    thousandths = (
        "2462 4434 1100 6681 3698 1485 7288 4092 4585 3393 4752 2485 2682 2188 4591 3061 4313 3859 "
        "1871 7010 243 923 1093 1242 5270 3350 4007 5637 2719 6966 5931 3963 2766 7732 3018 5621 "
        "4132 3701 4310 3572 6545 4035 3368"
    )
    data["y"] = np.array(thousandths.split(), float) / -1000
    region = smc.vertex(smf.ols(quadratic_formula("abcde"), data).fit()).region()
    assert region.contains([-26.914, 3.949, -3.384, 0.672, -0.647])
    assert region.extent.loc["e", "lower"] == pytest.approx(-0.6569, abs=1e-3)


def test_a_clear_saddle_is_clear_in_any_units():
    data = pd.DataFrame(list(itertools.product([-1, 0, 1], repeat=2)) * 2, columns=["a", "b"])
    data["y"] = 3 * data["a"] * data["b"] + data["a"] ** 2 + np.repeat([0.3, -0.3], 9)
    result = smc.vertex(smf.ols(quadratic_formula("ab"), data * [10, 0.001, 1]).fit())
    assert (result.eigenvalue_frame["upper"] > 0).all()
    assert result.kind == "saddle"
    assert "ridge" not in str(result)


@pytest.mark.parametrize(("seed", "count"), [(0, 0), (9, 2), (32, 4)])
def test_a_missing_hull_says_whether_the_corners_lie_on_one_side(seed, count):
    """For the last, they are on one side along the second axis only."""
    result = smc.vertex(fitted(seed, 2, 1.5))
    sides = np.sign((result.corners - result.point).to_numpy() @ result.eigenvectors.to_numpy())
    assert len(sides) == count
    with pytest.raises(smc.ContrastError, match="Theorem 9.3") as refusal:
        result.region("hull")
    one_side = any(len(set(along)) == 1 for along in sides.T)
    assert ("Theorem 9.2" in str(refusal.value)) == one_side == bool(count)
