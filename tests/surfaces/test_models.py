import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import smcontrasts as smc
from tests.support import quadratic_data, quadratic_formula, quietly

DATA = quadratic_data(3, 2, 0.1)[0].assign(
    block=list("uv") * 14,
    cube=lambda d: d["x1"] ** 3,
    z=np.linspace(1, 2, 28),
    product=lambda d: d["x1"] * d["x2"],
)
FULL = quadratic_formula(["x1", "x2"])


def vertex(formula, data=DATA, **arguments):
    return smf.ols(formula, data).fit().contrasts.vertex(**arguments)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x1 + x2 + np.square(x1) + I(x2*x2) + I(x1*x2)",
        "y ~ center(x1) * standardize(x2) + I(center(x1)**2) + I((x2 - x2.mean())**2)",
        "y ~ x1 + x2 + I((x1 + x2)**2) + I((x1 - x2)**2) + I(x1**2)",
        "y ~ bs(x1, df=2, degree=2) + x2 + x1:x2 + I(x2**2)",
    ],
)
def test_any_spelling_gives_the_same_answer(formula):
    result, expected = vertex(formula), vertex(FULL)
    assert_allclose(result.summary_frame(), expected.summary_frame(), atol=1e-9)
    assert result.response == pytest.approx(expected.response)


def test_a_surface_from_the_printed_coefficients():
    data = DATA.assign(x1=2000 + 10 * DATA["x1"])
    fit = smf.ols(FULL, data).fit()
    names, twice = ["x1", "x2", "I(x1 ** 2)", "x1:x2", "I(x2 ** 2)"], np.array([1, 1, 2, 1, 2])
    c, cov = fit.params[names].to_numpy() * twice, fit.cov_params().loc[names, names]
    surface = smc.Surface(
        fit.params.iloc[0], c[:2], [c[2:4], c[3:]], cov * np.outer(twice, twice), fit.df_resid
    )
    assert_allclose(smc.vertex(surface).summary_frame(), smc.vertex(fit).summary_frame(), atol=1e-6)
    assert_allclose(smc.vertex(surface).response, smc.vertex(fit).response, atol=1e-6)


def test_other_terms_are_averaged_or_set():
    fit = smf.ols(FULL + " + block + np.log(z)", DATA).fit()
    result = fit.contrasts.vertex(at={"z": 1.2})
    rows = pd.DataFrame({**result.point, "block": ["u", "v"], "z": 1.2})
    assert result.response == pytest.approx(fit.predict(rows).mean())
    assert fit.contrasts.vertex().point.index.tolist() == ["x1", "x2"]
    within = vertex("y ~ block * (x1 * x2 + I(x1**2) + I(x2**2))", at={"block": "v"})
    assert_allclose(within.point, vertex(FULL, DATA[DATA["block"] == "v"]).point)


def test_warnings():
    formula = quadratic_formula(["moisture", "fertilizer"], "dry_matter")
    with pytest.warns(smc.ContrastWarning) as caught:
        vertex(formula, smc.datasets.load("wheat"))
    assert "ridge" in str(caught[0].message)
    assert "outside the design" in str(caught[1].message)


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ x1 + x2", {}, "no square terms"),
        ("y ~ x1 + x2 + I(x1**2)", {"variables": ["x1", "x2"]}, "no square term in 'x2'"),
        (FULL + " + I(x1**3)", {}, r"I\(x1 \*\* 3\)' is not quadratic"),
        (FULL + " + I(x1**2):x2", {}, "not quadratic"),
        (FULL + " + I(x1 > 0.6)", {}, "not quadratic"),
        ("y ~ x1 + x2 + I((x1 + x2)**2)", {}, "singular"),
        ("y ~ I(x1**2)", {}, "linear term"),
        (FULL + " + block:x1", {}, "block interacts"),
        ("y ~ x1 + x2 + I(x1**2) + I(x2**2) + product", {}, "Write x1:x2"),
        ("y ~ x1 + x2 + I(x1**2) + product", {"at": {"x2": 1}}, "Write x1:x2"),
        ("y ~ x1 + I(x1**2) + cube", {}, "function of x1"),
        (FULL, {"components": [[1, 2], [2, 4]]}, "dependent"),
        (FULL, {"components": [[1, 2, 3]]}, "a column for each"),
        (FULL, {"critical": "bonferroni"}, "the data chose them"),
        (FULL, {"variables": "x3"}, "Unknown numeric variable"),
        (FULL, {"variables": "x1", "at": {"x1": 0}}, "both"),
        (FULL, {"coding": {"x1": (0, 0)}}, "positive step"),
    ],
)
def test_bad_input(formula, arguments, message):
    with pytest.raises(smc.ContrastError, match=message):
        vertex(formula, **arguments)


def test_a_design_that_cannot_estimate_the_squares():
    corners = pd.DataFrame({"x1": [-1, -1, 1, 1, 0] * 3, "x2": [-1, 1, -1, 1, 0] * 3})
    with pytest.raises(smc.ContrastError, match="cannot estimate"):
        vertex(FULL, corners.assign(y=np.sin(np.arange(15))))


def test_a_ratio_is_fiellers_interval(plants):
    result = smc.ratio(plants, "Intercept + group[T.trt2]", {"Intercept": 1})
    a, b, limit = 5.526, 5.032, stats.t.isf(0.025, 27) ** 2 * plants.scale / 10
    expected = np.sort(np.roots([b**2 - limit, -2 * a * b, a**2 - limit]))
    assert_allclose(result.summary_frame().iloc[0], expected)
    assert_allclose(smc.ratio(smc.means(plants), "trt2", "ctrl").summary_frame().iloc[0], expected)
    assert_allclose(result.estimates, a / b)
    assert result.pvalue(1.0) == pytest.approx(plants.pvalues["group[T.trt2]"])
    assert result.plot().get_xlabel() == "ratio"
    with pytest.raises(smc.ContrastError, match="The coefficients are"):
        smc.ratio(plants, "trt2", "Intercept")


def test_turning_points_agree_with_the_general_route():
    x = np.linspace(-2, 2, 30)
    data = pd.DataFrame({"x": x + 50, "y": x**3 - 3 * x + np.random.default_rng(0).normal(size=30)})
    fit = smf.ols("y ~ x + I(x**2) + I(x**3)", data).fit()
    result = fit.contrasts.turning_points()
    general = fit.contrasts.confidence_set(lambda t: [0, 1, 2 * t, 3 * t**2], bounds=(40, 60))
    assert_allclose(result.summary_frame(), general.summary_frame(), atol=1e-7)
    assert result.contains([49, 50, 51]).tolist() == [True, False, True]
    centred = smf.ols("y ~ x + I(x**2) + I(x**3)", data.assign(x=x)).fit()
    assert result.pvalue(51.2) == pytest.approx(centred.f_test([0, 1, 2.4, 4.32]).pvalue)


def test_several_equations_give_the_standard_region():
    fit = smf.ols(FULL, DATA).fit()

    def gradient(t):
        rows = [
            {"x1": 1, "x1:x2": t[1], "I(x1 ** 2)": 2 * t[0]},
            {"x2": 1, "x1:x2": t[0], "I(x2 ** 2)": 2 * t[1]},
        ]
        return [[row.get(name, 0) for name in fit.params.index] for row in rows]

    general = fit.contrasts.confidence_set(gradient, ["x1", "x2"])
    assert_allclose(general.pvalue(DATA), fit.contrasts.vertex().pvalue(DATA))


def test_a_saddle_beyond_scheffes_limit_is_not_doubted():
    data = quadratic_data(0, 3)[0]
    data["y"] = 4 * data["x1"] ** 2 - 4 * data["x2"] ** 2 + np.sin(np.arange(len(data)) ** 2) / 5
    text = " ".join(
        str(quietly(smc.vertex, smf.ols(quadratic_formula(data.columns[:3]), data).fit())).split()
    )
    assert "cannot pin down the vertex. It covers" in text
    assert "do not show" not in text


def test_a_remark_on_the_hull_is_checked():
    for components, holds in (([[2, 1], [0, -1], [-1, -2]], False), ("canonical", True)):
        result = smc.vertex(smc.datasets.wallace_surface(), components=components)
        assert result.region("dilated").contains(result.region("hull").vertices).all() == holds
        assert ("holds the hull" in str(result)) == holds
