"""`anova`, against car, lmerTest, afex and emmeans, and against refitting."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import AnovaRM, anova_lm
from statsmodels.stats.oneway import anova_oneway

import smcontrasts as smc
from tests.support import (
    FORMULAIC,
    few_clusters,
    layout,
    quietly,
    stored,
    stored_data,
    trial,
    two_arms,
)

R, EARLIER = stored("questions"), stored("errors")
DATA = stored_data(R, "d")
EMPTY = DATA.query("a != 'a1' or b != 'b1'")
FORMULAS = {"full": "y ~ a * b * c", "sloped": "y ~ a * x + b * c"}


def table(source, *arguments, **options):
    return smc.anova(source, *arguments, **options).summary_frame()


def agrees(frame, expected, rtol=1e-7):
    """R may list the terms, and the factors in a term, in another order."""
    expected = pd.DataFrame(expected).rename(columns={"pvalue": "PR(>F)"}).set_index("term")
    frame, expected = (
        x.rename(lambda name: ":".join(sorted(name.split(":")))) for x in (frame, expected)
    )
    assert_allclose(frame.loc[expected.index, expected.columns], expected, rtol=rtol)


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("typ", [1, 2, 3])
def test_the_types_agree_with_car(name, typ):
    fit = smf.ols(FORMULAS[name], DATA).fit()
    order = ["a", "b", "c", "b:c", "x"] if (name, typ) == ("sloped", 1) else None
    agrees(table(fit, typ, order=order), R["tables"][name][typ - 1])
    assert list(quietly(table, fit, typ).index) == list(anova_lm(fit).index)


@pytest.mark.parametrize("empty", [False, True])
def test_no_type_depends_on_the_coding(empty):
    data = layout(int(empty), a=3, b=3)
    data = data.query("a != 'a2' or b != 'b1'") if empty else data
    plain = smf.ols("y ~ a * b + x", data).fit()
    expected = {typ: quietly(table, plain, typ) for typ in (1, 2, 3)}
    codings = ["Treatment", "Sum", "Helmert", "Diff"]
    codings = [f"contr.{x.lower()}()" if FORMULAIC else x for x in codings]
    for coding, start in product(codings, ["", "0 + "]):
        coded = smf.ols(f"y ~ {start}C(a, {coding}) * C(b, {coding}) + x", data).fit()
        for typ, frame in expected.items():
            assert_allclose(quietly(table, coded, typ), frame, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("levels", [(3, 2, 2), (2, 2, 2), (2, 4, 3), (3, 3, 3)])
def test_all_types_agree_when_balanced(levels):
    data = layout(sum(levels), (2, 2), **dict(zip("abc", levels, strict=True)))
    fit, columns = smf.ols("y ~ a * b * c", data).fit(), ["sum_sq", "df", "F", "PR(>F)"]
    expected = anova_lm(fit)[columns]
    for typ in (1, 2, 3):
        assert_allclose(quietly(table, fit, typ)[columns], expected)


def test_empty_cells():
    fit = smf.ols("y ~ a * b", EMPTY).fit()
    agrees(table(fit), R["empty"]["second"])
    third, expected = table(fit, 3), pd.DataFrame(R["empty"]["third"])
    agrees(third, expected[:3].to_dict("list"), 1e-5)  # emmeans rounds its estimable rows
    cells, signs = EMPTY.groupby(["a", "b"])["y"], np.repeat([0, -1, 1], [2, 3, 3])
    assert third.loc["a", "sum_sq"] == pytest.approx(
        (cells.mean() @ signs) ** 2 / (signs**2 @ (1 / cells.size()))
    )
    assert third.loc["Confounded", "df"] == expected["df"].iloc[-1] == 2
    assert third["df"].sum() == len(EMPTY) - 1


@pytest.mark.parametrize("data", [DATA, EMPTY])
@pytest.mark.parametrize("typ", [1, 2, 3])
@pytest.mark.parametrize("use_var", ["equal", "unequal"])
def test_summary_figures_give_the_table_of_their_data(data, typ, use_var):
    groups = data.groupby(["a", "b"])["y"]
    means = smc.Means.from_groups(groups.mean(), groups.std(), groups.count())
    expected = table(smf.ols("y ~ a * b", data).fit(), typ, use_var=use_var)
    pd.testing.assert_frame_equal(table(means, typ, use_var=use_var), expected)


def test_means_with_only_a_covariance_have_no_sums_of_squares():
    fit = smf.ols("y ~ a", DATA).fit()
    own = smc.means(fit)
    found = table(smc.Means(own.estimates, own.cov, own.df))
    assert_allclose(found[["F", "PR(>F)"]], [[fit.fvalue, fit.f_pvalue]])
    assert found[["sum_sq", "eta_sq_partial"]].isna().all(axis=None)


def test_confounded_df_keep_their_sum_of_squares():
    data = smc.datasets.load("npk")
    fit = smf.ols("harvest ~ C(block) + C(nitrogen) * C(phosphate) * C(potassium)", data).fit()
    cells = "nitrogen:phosphate:potassium"
    split = quietly(smc.breakdown, fit, cells, "factorial").anova_table
    for found in (table(fit), table(fit, 3), split[~split.index.str.startswith(" ")]):
        assert found["df"].sum() == 23
        assert found["sum_sq"].sum() == pytest.approx(fit.centered_tss)
        assert found.loc["Confounded", "sum_sq"] == pytest.approx(37.0016667)  # N:P:K in R's aov


def test_twin_factors_are_tested_together_and_adjusted_for_the_rest():
    found = table(smf.ols("y ~ a + twin + b + x", DATA.assign(twin=DATA["a"] + "t")).fit())
    expected = table(smf.ols("y ~ a + b + x", DATA).fit())
    assert_allclose(found.loc["Confounded"], expected.loc["a"])
    assert found.loc[["a", "twin"], "df"].eq(0).all()


def test_simple_effects():
    fit = smf.ols("y ~ a * b * c", DATA).fit()
    found = table(fit, 3, by="c")
    assert found.index.names == ["c", "source"]
    assert_allclose(np.sort(found["PR(>F)"]), np.sort(R["simple"]["pvalue"]), rtol=1e-7)
    for typ in (1, 2):
        alone = anova_lm(smf.ols("y ~ a * b", DATA.query("c == 'c2'")).fit(), typ=typ)
        assert_allclose(table(fit, typ, by="c").loc["c2", "sum_sq"], alone["sum_sq"][:3])


@pytest.mark.parametrize("typ", [1, 2, 3])
@pytest.mark.parametrize(
    "terms", ["a * b", "a * (x + I(x**2))", "a + a:b"], ids=["empty", "curved", "nested"]
)
def test_simple_effects_are_the_table_of_each_group(terms, typ):
    data = DATA.query("a != 'a1' or b != 'b1' or c != 'c2'")
    found = quietly(table, smf.ols(f"y ~ ({terms}) * c", data).fit(), typ, by="c")
    for level, own in data.groupby("c"):
        if (terms, typ, level) == ("a + a:b", 3, "c2"):  # b is then nested in a within c2 only
            continue
        alone = quietly(table, smf.ols(f"y ~ {terms}", own).fit(), typ)[:-1]
        assert_allclose(
            found.loc[level].loc[alone.index, ["sum_sq", "df"]], alone[["sum_sq", "df"]]
        )
        assert len(found.loc[level]) == len(alone)


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_a_column_of_two_numbers_is_a_factor_in_by(typ):
    data = DATA.assign(k=np.where(DATA["c"] == "c1", 2, 5))
    numeric, text = (table(smf.ols(f"y ~ a * x * {k}", data).fit(), typ, by=k) for k in "kc")
    assert numeric.index.tolist() == [(k, x) for k in (2, 5) for x in ("a", "x", "a:x")]
    assert_allclose(numeric, text)
    with pytest.raises(smc.ContrastError, match="mixes a factor"):
        table(smf.ols("y ~ k + I(k * x)", data).fit(), typ, by="k")


def test_confounded_df_are_adjusted_for_the_other_terms():
    plain, sloped = (
        table(smf.ols("y ~ a * b + x", EMPTY.assign(y=EMPTY["y"] + k * EMPTY["x"])).fit(), 3)
        for k in (0, 50)
    )
    assert plain.loc["Confounded", "df"] == 2
    assert_allclose(sloped.drop("x"), plain.drop("x"))


def test_type_three_says_that_a_power_moves_its_test():
    fit = smf.ols("y ~ a + x + I(x**2)", DATA).fit()
    assert table(fit, 3).loc["x", "F"] == pytest.approx(fit.tvalues["x"] ** 2)
    assert "The test of x is of its own coefficient" in " ".join(str(smc.anova(fit, 3)).split())
    assert "own coefficient" not in str(smc.anova(smf.ols("y ~ a * x", DATA).fit(), 3))


def test_a_model_of_cells_is_not_taken_for_nesting():
    fit = smf.ols("y ~ a:c", DATA).fit()
    assert table(fit).loc["a:c", "F"] == pytest.approx(fit.fvalue)


@pytest.mark.filterwarnings("ignore:The Pearson residuals")
@pytest.mark.parametrize("typ", [1, 2])
def test_a_constraint_that_merges_levels(typ):
    model = smf.glm("count ~ a + b + c", DATA, family=sm.families.Poisson())
    merged = DATA.assign(a=DATA["a"].replace("a3", "a2"))
    expected = smf.glm("count ~ a + b + c", merged, family=sm.families.Poisson()).fit(tol=1e-12)
    found = table(model.fit_constrained("a[T.a2] = a[T.a3]", tol=1e-12), typ)
    assert_allclose(found, table(expected, typ), rtol=1e-6)
    with pytest.raises(smc.ContrastError, match="constant other than zero"):
        table(model.fit_constrained("c[T.c2] = 0.3"), typ)


@pytest.mark.parametrize("idle", ["separated", "weightless"])
def test_idle_rows_add_nothing_to_an_estimated_scale(idle):
    kept, options = DATA["a"] != "a1", {"family": sm.families.Poisson()}
    if idle == "separated":
        model = smf.glm("count ~ a + b", DATA.assign(count=DATA["count"] * kept), **options)
    else:
        kept = np.arange(len(DATA)) % 5 > 0
        model = smf.glm("count ~ a + b", DATA, var_weights=1.0 * kept, **options)
    found = quietly(lambda: table(model.fit(scale="X2", tol=1e-12), test="wald"))
    expected = smf.glm("count ~ a + b", DATA[kept], **options).fit(scale="X2", tol=1e-12)
    assert_allclose(found, table(expected), rtol=1e-6)


def test_a_variance_taken_as_known():
    fit = smf.ols("y ~ a + b", DATA).fit()
    known = table(fit.model.fit(use_t=False), lack_of_fit=True)
    assert_allclose(known, table(fit, df=np.inf, lack_of_fit=True))
    means = table(smc.means(fit, "a", df=np.inf))
    assert_allclose(means.iloc[:, :5], known.iloc[:1, :5])


@few_clusters
def test_too_few_clusters_are_named():
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(len(DATA)) % 4}}
    result = smc.anova(smf.ols("y ~ a * b", DATA).fit(**clusters))
    assert result.pvalues.isna().tolist() == [False, False, True]
    assert "There is no test of a:b" in str(result)


def test_a_slope_within_each_group():
    fit = smf.ols("y ~ a * x", DATA).fit()
    slopes = fit.contrasts("a", "means", slope="x", adjust="none")
    assert_allclose(table(fit, by="a")["PR(>F)"], slopes.pvalues)


@pytest.mark.parametrize("typ", [2, 3])
def test_wald_tests_for_other_fits(typ):
    with pytest.warns(smc.ContrastWarning, match="Pearson residuals"):
        found = table(smf.poisson("count ~ a * b", DATA).fit(disp=0), typ)
    agrees(found, R["wald"][typ - 2], 1e-6)
    assert found[["sum_sq", "eta_sq_partial"]].isna().all(axis=None)
    assert np.isinf(found["df_denom"]).all()


@pytest.mark.parametrize("method", ["Kenward-Roger", "Satterthwaite"])
@pytest.mark.parametrize("typ", [1, 2, 3])
def test_mixed_models_agree_with_lmertest(method, typ):
    structure = {"groups": "block", "re_formula": "1", "vc_formula": {"plot": "0 + C(plot)"}}
    fit = quietly(
        smf.mixedlm("y ~ a * b", stored_data(EARLIER, "gaps"), **structure).fit, gtol=1e-9
    )
    found, expected = table(fit, typ, df=method.lower()), dict(R["mixed"][method][typ - 1])
    if method == "Satterthwaite":  # whose df depend a little on the basis, and so on R's coding
        assert_allclose(found["df_denom"], expected.pop("df_denom"), rtol=5e-3)
    agrees(found, expected, 2e-4)


@pytest.mark.parametrize("typ", [2, 3])
def test_repeated_measures_agree_with_afex(typ):
    data = stored_data(EARLIER, "obk")
    fit = smc.RepeatedMeasures(
        data, "value", "id", ["phase", "hour"], ["treatment", "gender"]
    ).fit()
    agrees(table(fit, typ), R["repeated"][typ - 2])
    assert "Greenhouse" in str(fit.contrasts.anova(typ))


@pytest.mark.skipif(FORMULAIC, reason="AnovaRM itself needs patsy")
def test_under_sphericity_it_is_the_table_of_anova_rm():
    fit = AnovaRM(two_arms(), "y", "id", ["time"]).fit()
    assert_allclose(table(fit)[["F", "df", "df_denom", "PR(>F)"]], fit.anova_table)


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_strata(typ):
    fit = smf.ols("y ~ block + a * b + block:a", stored_data(EARLIER, "plots")).fit()
    result = smc.anova(fit, typ, random="block")
    # Under formulaic, anova_lm finds a term only if its factors are in alphabetical order.
    ordered = smf.ols("y ~ a * b + block + a:block", fit.model.data.frame).fit()
    squares = anova_lm(ordered)["mean_sq"].rename({"a:block": "block:a"})
    errors = {
        "block": "block:a",
        "a": "block:a",
        "b": "Residual",
        "a:b": "Residual",
        "block:a": "Residual",
    }
    found = result.summary_frame()
    assert_allclose(
        found.loc[list(errors), "F"], [squares[x] / squares[y] for x, y in errors.items()]
    )
    assert "Exact F tests, each on its own." in str(result)
    assert "Against block:a: block, a." in str(result)
    named = table(fit, typ, error={"a": "block:a"})
    assert_allclose(named.loc[["a", "b", "a:b"]], found.loc[["a", "b", "a:b"]])
    assert np.isnan(named.loc["block", "F"])


def test_a_named_error_is_exact_only_if_its_units_are_alike():
    data, formula, error = stored_data(EARLIER, "plots"), "y ~ block * a + b", {"a": "block:a"}
    assert "approximate" not in str(smc.anova(smf.ols(formula, data).fit(), error=error))
    uneven = data.assign(b=np.r_[data["b"][-1:], data["b"][1:]])
    weighted = smf.wls(formula, data, weights=1 + np.arange(len(data)))
    for model in (smf.ols(formula, uneven), weighted):
        assert "approximate for a." in str(smc.anova(model.fit(), error=error))


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_a_named_error_hides_no_term_wherever_it_stands(typ):
    fit = smf.ols("y ~ id + arm * time", two_arms()).fit()
    named, sampled = table(fit, typ, error={"arm": "id"}), table(fit, typ, random="id")
    assert_allclose(named.iloc[:, :5], sampled.iloc[:, :5])


def test_within_a_unit_its_group_is_no_term():
    fit = smf.ols("y ~ arm * time + id", two_arms()).fit()
    found = table(fit, by="id", random=[])
    assert set(found.index.get_level_values("source")) == {"time"}
    assert set(found["F"].round(6)) == set(table(fit, by="arm", random="id")["F"].round(6))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_table_is_the_same_in_any_unit(unit):
    data = stored_data(EARLIER, "plots")
    for formula, options in (
        ("y ~ block + a * b + block:a", {"random": "block"}),
        ("y ~ block + a * b + block:a", {"random": "block", "by": "b"}),
    ):
        plain, scaled = (
            table(smf.ols(formula, data.assign(y=data["y"] * k)).fit(), 3, **options)
            for k in (1, unit)
        )
        assert_allclose(scaled.iloc[:, 1:], plain.iloc[:, 1:], rtol=1e-6)


def test_a_synthesised_error_has_its_signs():
    fit = smf.ols("y ~ (a + b + c)**2", layout(1, (2, 2), a=3, b=3, c=2)).fit()
    result, squares = smc.anova(fit, random="a"), anova_lm(fit)["mean_sq"]
    assert "Against a:b + a:c - Residual: a." in str(result)
    error = squares["a:b"] + squares["a:c"] - squares["Residual"]
    assert result.summary_frame().loc["a", "F"] == pytest.approx(squares["a"] / error)


def test_simple_effects_across_strata():
    fit = smf.ols("y ~ arm * time + id", two_arms()).fit()
    expected = fit.contrasts("arm", by="time", random="id").f_test
    found = table(fit, by="time", random="id")
    assert_allclose(found[["F", "df", "df_denom", "PR(>F)"]], expected)


def test_welch():
    found, expected = (
        table(smf.ols("y ~ a", DATA).fit(), use_var="unequal"),
        anova_oneway(DATA.y, DATA.a),
    )
    assert_allclose(found.loc["a", ["F", "df_denom"]], [expected.statistic, expected.df[1]])
    assert np.isnan(found.loc["a", "eta_sq_partial"])


def test_the_default_error_is_doubted():
    with pytest.warns(smc.ContrastWarning, match="random='id'"):
        result = smf.ols("y ~ arm * time + id", two_arms()).fit().contrasts.anova()
    assert "Approximate F tests" in str(result)


def test_lack_of_fit():
    found = table(smf.ols("y ~ a + b + c", DATA).fit(), lack_of_fit=True)
    assert_allclose(found.loc["Lack of fit", ["F", "df"]], [R["lack"]["F"], R["lack"]["df"]])
    assert found.loc["Pure error", "sum_sq"] == pytest.approx(R["lack"]["sum_sq"])
    data = DATA.assign(x=DATA["x"].round())
    line, curve = (
        smf.wls(f"y ~ {x}", data, weights=1 + data["count"]).fit() for x in ("x", "C(x)")
    )
    assert table(line, lack_of_fit=True).loc["Lack of fit", "F"] == pytest.approx(
        curve.compare_f_test(line)[0]
    )


def test_effect_sizes():
    fit = smf.ols("y ~ a * b * c", DATA).fit()
    result, squares = smc.anova(fit, alpha=0.1), anova_lm(fit, typ=2)[:-1]
    sizes, size = result.effect_sizes(), len(DATA)
    assert_allclose(sizes["eta_sq_partial"], squares["sum_sq"] / (squares["sum_sq"] + fit.ssr))
    top = squares["sum_sq"] - squares["df"] * fit.scale
    assert_allclose(
        sizes["omega_sq_partial"], top / (squares["sum_sq"] + (size - squares["df"]) * fit.scale)
    )
    for limit, tail in (("lower", 0.05), ("upper", 0.95)):
        shift, inside = size * sizes[limit] / (1 - sizes[limit]), sizes[limit] > 0
        assert_allclose(
            stats.ncf.sf(squares["F"], squares["df"], fit.df_resid, shift)[inside], tail
        )
        assert (squares["PR(>F)"][~inside] >= tail).all()


def test_limits_for_a_large_effect_with_many_df():
    data = layout(0, (2, 2), a=20)
    fit = smf.ols("y ~ a", data.assign(y=data["y"] + 3 * pd.factorize(data["a"])[0])).fit()
    limits = quietly(smc.anova, fit).effect_sizes().loc["a", ["lower", "upper"]]
    shifts = len(data) * limits / (1 - limits)
    assert_allclose(stats.ncf.sf(fit.fvalue, 19, fit.df_resid, shifts), [0.025, 0.975])


def test_the_plot_keeps_effect_sizes_where_some_terms_have_none():
    fit = smf.ols("y ~ arm * time + id", two_arms()).fit()
    assert "η²" in smc.anova(fit, random="id").plot().get_xlabel()


def test_it_prints_plots_pickles_and_reports(teeth):
    result = pickle.loads(pickle.dumps(teeth.contrasts.anova("III")))
    assert "Type III" in str(result)
    assert "η²" in result.plot().get_xlabel()
    assert "p-value" in smc.anova(teeth, use_var="unequal").plot().get_xlabel()
    assert (
        "dose × supplement (*F*(2, 54) = 4.11, *p* = 0.022, partial η² = 0.13)"
        in smc.Report().add(result).to_markdown()
    )
    assert smc.anova(teeth, df=10).pvalues.iloc[1] == pytest.approx(stats.f.sf(15.571979, 1, 10))


def test_a_breakdown_says_where_it_mixes_types():
    fit = smf.ols("y ~ a * b", DATA).fit()
    found = smc.breakdown(fit, "a", "helmert").anova_table
    assert found.loc[["a", "b"], "type"].tolist() == ["Type III", "Type II"]
    assert found.loc["a", "sum_sq"] == pytest.approx(table(fit, 3).loc["a", "sum_sq"])
    assert "type" not in smc.breakdown(smf.ols("y ~ a + b", DATA).fit(), "a", "helmert").anova_table


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a * c", {"typ": 3}, "nothing to test"),
        ("y ~ a", {"typ": 4}, "typ must be"),
        ("y ~ a", {"by": "a"}, "no term to test"),
        ("y ~ 1", {}, "only a constant"),
        ("y ~ I(x + y**2)", {"lack_of_fit": True}, "needs replicates"),
        ("y ~ a", {"lack_of_fit": True, "use_var": "unequal"}, "one residual"),
        ("y ~ a + b", {"error": "b"}, "dict by term"),
        ("y ~ a + b", {"error": {"a": "a"}}, "cannot be the error of a"),
        ("y ~ a + b", {"error": {"a": "b"}}, "cannot be the error of a"),
        ("y ~ a + b + c + a:b:c", {"error": {"a:b": "a:b:c"}}, "Unknown term in error"),
    ],
)
def test_refusals(formula, options, message):
    data = DATA.query("a != 'a3' and (a != 'a1' or c != 'c1')")
    with pytest.raises(smc.ContrastError, match=message):
        smc.anova(smf.ols(formula, data).fit(), **options)


@pytest.mark.parametrize(
    ("formula", "last", "f"),
    [  # R's anova
        ("x + g * h", "h:g", [21.36942, 16.90122, 3.51137, 1.07271]),
        ("x * C(g) + h", "g:x", [20.97387, 16.58838, 3.44638, 0.45128]),
    ],
)
def test_type_one_says_when_it_departs_from_the_formula(formula, last, f):
    fit = smf.ols(f"y ~ {formula}", trial(3)).fit()
    with pytest.warns(smc.ContrastWarning) as caught:
        smc.anova(fit, 1)
    (remedy,) = [x.message.remedy for x in caught if x.message.code == "sequence"]
    for order in (remedy["order"], ["x", "g", "h", last], ["x", "g", "h"]):
        assert_allclose(quietly(table, fit, 1, order=order)["F"][:4], f, rtol=1e-5)


def test_a_departure_that_changes_no_test_is_not_mentioned():
    data = layout(0, (2, 2))
    data["x"] = data.groupby(["a", "b"]).cumcount()
    assert "order=" not in str(smc.anova(smf.ols("y ~ x + a * b", data).fit(), 1))


def test_an_order_serves_means_and_simple_effects_too():
    fit, turned = (smf.ols(f"y ~ {x}", DATA).fit() for x in ("a * b * c", "b * a * c"))
    order = ["b", "a", "a:b", "c", "b:c", "a:c"]
    right = quietly(table, turned, 1, order=order)["F"]
    additive = anova_lm(smf.ols("y ~ b + a", DATA).fit())
    assert_allclose(table(fit, 1, order=order)["sum_sq"][:2], additive["sum_sq"][:2])
    assert_allclose(table(fit, 1, order=order)["F"], right)
    assert_allclose(table(smc.means(fit, "a:b:c"), 1, order=order)["F"], right)
    assert_allclose(table(fit, 1, by="c", order=["b"])["F"], quietly(table, turned, 1, by="c")["F"])


@pytest.mark.parametrize(
    ("typ", "order", "message"),
    [
        (2, ["b"], "Only Type I"),
        (1, "b", "list of terms"),
        (1, ["b", "d"], "Unknown term in order: 'd'"),
        (1, ["b", "C(b)"], "twice"),
        (1, ["a", "a:b"], "cannot enter before 'b'"),
    ],
)
def test_bad_orders(typ, order, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.anova(smf.ols("y ~ a * b", DATA).fit(), typ, order=order)
