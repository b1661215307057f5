import itertools
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import anova_lm

import smcontrasts as smc
from tests.support import layout, means_of, seeds, stored, stored_data

R = stored("split")
UNEVEN = stored_data(R, "uneven")
BASES = ["oktaba", "helmert", "poly", [["a4", "a1"], ["a2", ["a5", "a3"]]], {"own": "a2 - a5"}]


def agrees_with_r(result, name):
    frame = result.summary_frame()
    for ours, theirs in (("sum_sq", "sum_sq"), ("F", "F"), ("PR(>F)", "p")):
        assert_allclose(frame[ours], R[name][theirs], rtol=1e-9)


def test_r_split_tables():
    additive = smf.ols("y ~ block + x + C(time) + C(dose)", UNEVEN).fit()
    agrees_with_r(additive.contrasts.breakdown("dose", "poly"), "poly")
    crossed = smf.ols("y ~ block + x + C(dose) * C(time)", UNEVEN).fit()
    products = crossed.contrasts.breakdown("dose:time", "poly", interaction=True)
    agrees_with_r(products, "products")
    assert products.summary_frame().index[1] == "dose quadratic × time linear"
    breaks = smf.ols("breaks ~ wool * tension", smc.datasets.load("warp_breaks")).fit()
    agrees_with_r(breaks.contrasts.breakdown("tension", order=["L", "M", "H"]), "tree")


@given(seeds, st.sampled_from(BASES))
def test_rows_add_up_on_unbalanced_additive_designs(seed, basis):
    data = layout(seed, (0, 3), a=5, b=4)
    data = data[~((data["a"] == "a1") & (data["b"] == "b2"))]  # an incomplete block
    fit = smf.ols("y ~ a + b + x", data).fit()
    result, expected = fit.contrasts.breakdown("a", basis), anova_lm(fit, typ=2)
    frame, table = result.summary_frame(), result.anova_table
    assert_allclose([frame["sum_sq"].sum(), result.term_sum_sq], expected.loc["a", "sum_sq"])
    assert_allclose(table.loc[expected.index, expected.columns], expected)
    assert_allclose(table["share"].sum(), 1)
    used = fit.contrasts("a", result.coefficients, adjust="none").summary_frame()
    assert_allclose(used["t"] ** 2, frame.loc[used.index, "F"])
    assert_allclose(used["estimate"], frame.loc[used.index, "estimate"])
    assert ("orthogonalised" in str(result)) == result.orthogonalized == (len(used) > 1)


@pytest.mark.parametrize("formula", ["a * b + x", "0 + a * b + x", "C(a, Sum) * b + x"])
def test_other_terms_are_type_2_whatever_the_coding(formula):
    data = layout(3)
    table = smf.ols(f"y ~ {formula}", data).fit().contrasts.breakdown("a").anova_table
    expected = anova_lm(smf.ols("y ~ a * b + x", data).fit(), typ=2)
    assert_allclose(table["sum_sq"][3:], expected["sum_sq"][1:])
    third = anova_lm(smf.ols("y ~ C(a, Sum) * C(b, Sum) + x", data).fit(), typ=3)
    assert_allclose(table["sum_sq"].iloc[0], third["sum_sq"].iloc[1])


def test_a_tree_compares_size_weighted_means(chicks):
    left, right = ["casein", "meatmeal"], ["horsebean", "soybean", "linseed", "sunflower"]
    data = smc.datasets.load("chick_weights")
    a, b = (data["weight"][data["feed"].isin(side)] for side in (left, right))
    last = chicks.contrasts.breakdown("feed", [left, right]).summary_frame().iloc[-1]
    assert last.name == "casein, meatmeal vs horsebean, soybean, linseed, sunflower"
    assert_allclose(last["sum_sq"], (a.mean() - b.mean()) ** 2 / (1 / len(a) + 1 / len(b)))


def factorial(replicates, factors="abc"):
    cells = pd.DataFrame(itertools.product(["0", "1"], repeat=len(factors)), columns=list(factors))
    data = pd.concat([cells.assign(block=f"r{i}") for i in range(replicates)], ignore_index=True)
    return data.assign(y=np.random.default_rng(1).normal(size=len(data)) + 5 * (data["a"] == "1"))


def test_the_2_cubed_example():
    data, r = factorial(3), 3
    order = ["1:1:1", "0:1:1", "1:1:0", "0:1:0", "1:0:1", "0:0:1", "1:0:0", "0:0:0"]
    totals = data.groupby(data["a"] + ":" + data["b"] + ":" + data["c"])["y"].sum()[order]
    abc, bc, ab, b, ac, c, a, one = totals
    y = [abc - bc, ab - b, ac - c, a - one, abc + bc - ab - b, ac + c - a - one]
    y.append(abc + bc + ab + b - ac - c - a - one)
    result = smf.ols("y ~ block + a * b * c", data).fit().contrasts.breakdown("a:b:c", order=order)
    divisors = r * np.array([2, 2, 2, 2, 4, 4, 8])
    assert_allclose(result.summary_frame()["sum_sq"], np.square(y) / divisors)
    assert not result.orthogonalized


@pytest.mark.parametrize("formula", ["a * b * c", "(a + b + c) ** 2", "a + b + c"])
def test_factorial_effects_are_the_sequential_table(formula):
    fit = smf.ols(f"y ~ {formula}", factorial(3)[2:]).fit()
    frame = fit.contrasts.breakdown("a:b:c", "factorial").summary_frame()
    rss = [np.var(fit.model.endog) * fit.nobs]
    for count in range(1, len(frame) + 1):
        rss.append(smf.ols("y ~ " + "+".join(frame.index[:count]), factorial(3)[2:]).fit().ssr)
    assert_allclose(frame["sum_sq"], -np.diff(rss))
    assert_allclose(rss[-1], fit.ssr)


def test_one_factor_in_standard_order():
    means = means_of([1, 4, 2, 9], labels=["(1)", "a", "b", "ab"])
    frame = smc.breakdown(means, basis="factorial").summary_frame()
    assert frame["estimate"].to_dict() == {"A": 5, "B": 3, "A:B": 2}


def test_an_effect_confounded_with_blocks_is_left_out():
    formula = "harvest ~ C(block) + C(nitrogen) * C(phosphate) * C(potassium)"
    fit = smf.ols(formula, smc.datasets.load("npk")).fit()
    with pytest.warns(smc.ContrastWarning, match="confounded"):
        result = fit.contrasts.breakdown("nitrogen:phosphate:potassium", "factorial")
    printed = [189.3, 8.4, 95.2, 21.3, 33.1, 0.5]  # R's summary(aov) for npk
    assert_allclose(result.summary_frame()["sum_sq"], printed, atol=0.05)


def test_by_and_a_basis_for_each_factor(teeth):
    expected = anova_lm(teeth)["sum_sq"]
    within = teeth.contrasts.breakdown("dose", "poly", by="supplement")
    assert_allclose(within.term_sum_sq.sum(), expected.iloc[[0, 2]].sum())
    cells = teeth.contrasts.breakdown("dose:supplement", {"dose": "poly", "supplement": "oktaba"})
    sums = cells.summary_frame()["sum_sq"].to_numpy()
    assert_allclose([sums[:2].sum(), sums[2], sums[3:].sum()], expected[:3])


def test_numeric_groupings_and_coefficients_are_told_apart(teeth):
    grouped = teeth.contrasts.breakdown("dose", [0.5, [1, 2]]).summary_frame()
    given = teeth.contrasts.breakdown("dose", [[0, 1, -1], [2, -1, -1]]).summary_frame()
    assert grouped.index.tolist() == ["1.0 vs 2.0", "0.5 vs 1.0, 2.0"]
    assert_allclose(grouped, given)


def test_summary_figures_give_the_same_table(chicks):
    groups = smc.datasets.load("chick_weights").groupby("feed")["weight"]
    means = smc.Means.from_groups(groups.mean(), groups.std(), groups.count())
    assert_allclose(smc.breakdown(means).anova_table, chicks.contrasts.breakdown().anova_table)
    assert "no mean square" in str(smc.breakdown(smc.Means(means.estimates, means.cov, means.df)))


def test_adjusted_pvalues(plants):
    frame = plants.contrasts.breakdown(adjust="bonferroni").summary_frame()
    assert_allclose(frame["pvalue_adj"], 2 * frame["PR(>F)"])


def test_pooling_equals_the_model_without_those_rows():
    data = factorial(1)
    saturated = smf.ols("y ~ a * b * c", data).fit()
    plain = saturated.contrasts.breakdown("a:b:c", "factorial")
    assert_allclose(plain.term_sum_sq, 8 * data["y"].var(ddof=0))
    assert plain.summary_frame()["F"].isna().all()
    with pytest.warns(smc.ContrastWarning, match="biases"):
        result = saturated.contrasts.breakdown(
            "a:b:c", "factorial", pool=["a:b", "a:c", "b:c", "a:b:c"], adjust="bonferroni"
        )
    expected, frame = anova_lm(smf.ols("y ~ a + b + c", data).fit()), result.summary_frame()
    assert_allclose(frame["PR(>F)"][:3], expected["PR(>F)"][:3])
    assert_allclose(frame["pvalue_adj"][:3], (3 * expected["PR(>F)"][:3]).clip(upper=1))
    assert_allclose(result.anova_table["sum_sq"].iloc[-1], expected["sum_sq"].iloc[-1])
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_the_homogeneity_check_is_cochrans():
    """Four variances of 1 df: his table has 0.9065 at the 5% level."""
    matrix = smc.oktaba(6, normalize=True).to_numpy()
    y = np.sqrt([0.9065, 0.05, 0.0235, 0.02, 9]) @ matrix
    fit = smf.ols("y ~ C(g)", pd.DataFrame({"g": range(6), "y": y})).fit()
    rows = fit.contrasts.breakdown().summary_frame().index[:4]
    with pytest.warns(smc.ContrastWarning) as caught:
        result = fit.contrasts.breakdown(pool=rows, alpha=0.1)
    assert result.homogeneity_pvalue == pytest.approx(0.05, abs=1e-4)
    assert "not homogeneous" in str(caught[0].message)


NIST = ["AtmWtAg", "SiRstv", *(f"SmLs0{i}" for i in range(1, 10))]


@pytest.mark.parametrize("name", NIST)
def test_nist_certified_f(name):
    path = Path(scipy.__file__).parent / f"stats/tests/data/nist_anova/{name}.dat"
    if not path.exists():
        pytest.skip("this SciPy ships no test data")
    lines = path.read_text().splitlines()
    certified = float(next(x for x in lines if x.startswith("Between")).split()[-1])
    data = pd.DataFrame(np.loadtxt(path, skiprows=60), columns=["g", "y"])
    centred = (data["y"] - data["y"].mean()).groupby(data["g"])
    table = smf.ols("y ~ C(g)", data).fit().contrasts.breakdown().anova_table

    def digits(value):  # past 13 the figures differ by the rounding of a few sums
        return -np.log10(max(abs(value / certified - 1), 1e-13))

    assert digits(table["F"].iloc[0]) > digits(stats.f_oneway(*(x for _, x in centred))[0]) - 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"base": 1.5}, "whole number"),
        ({"basis": [["a1", "a2"]]}, "omits 'a3'"),
        ({"basis": [["a1", "a2"], ["a3", "a1"]]}, "repeats 'a1'"),
        ({"basis": [["a1", "a2"], "a9"]}, "Unknown level 'a9'"),
        ({"basis": ["a1 - a2", "2*a2 - 2*a1"]}, "linearly dependent"),
        ({"basis": ["a1 - a2", "a1 - a3", "a2 - a3"]}, "linearly dependent"),
        ({"basis": "factorial"}, "2\\^p cells"),
        ({"term": "a:b", "basis": "factorial"}, "2\\^p cells"),
        ({"basis": "octaba"}, "Did you mean 'oktaba'"),
        ({"interaction": True}, "crossed factors"),
        ({"pool": "a1 v a2"}, "Did you mean 'a1 vs a2'"),
        ({"pool": ["a1 vs a2", "a1, a2 vs a3"]}, "every row"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(smc.ContrastError, match=message):
        smf.ols("y ~ a * b", layout()).fit().contrasts.breakdown(**{"term": "a", **arguments})


def test_empty_and_tied_cells_are_refused():
    data = layout()
    gap = data[(data["a"] != "a1") | (data["b"] != "b1")]
    for term in ("a", "a:b"):
        with pytest.raises(smc.ContrastError, match="empty cell"):
            smf.ols("y ~ a * b", gap).fit().contrasts.breakdown(term)
    with pytest.raises(smc.ContrastError, match="such as the interaction"):
        smf.ols("y ~ a + b", data).fit().contrasts.breakdown("a:b")


def test_plots(chicks, teeth):
    result = chicks.contrasts.breakdown()
    sums = result.summary_frame()["sum_sq"]
    assert [float(x.get_text().rstrip("*")) for x in result.plot().texts] == sums.round().tolist()
    points = np.concatenate([x.get_ydata() for x in result.plot(kind="half-normal").lines[:2]])
    assert_allclose(np.sort(points) ** 2, np.sort(sums))
    assert len(teeth.contrasts.breakdown("dose", "poly").plot().patches) == 2
    with pytest.raises(smc.ContrastError, match="need a tree"):
        teeth.contrasts.breakdown("dose", "poly").plot(kind="arcs")


@pytest.mark.parametrize(
    ("terms", "tested", "without"),
    [
        ("a:x + b:x", "a:x", "b:x"),
        ("a:b + b:c", "a:b", "b:c"),
        ("a + c + a:b + c:b", "a:b", "a + c:b"),
    ],
)
def test_a_shared_margin_stays_in_the_reduced_model(terms, tested, without):
    data = layout(4, g=2, a=2, b=3, c=2)
    fit, reduced = (smf.ols(f"y ~ g + {right}", data).fit() for right in (terms, without))
    row = fit.contrasts.breakdown("g").anova_table.loc[tested]
    assert_allclose(row[["F", "PR(>F)", "df"]], fit.compare_f_test(reduced))


def test_a_covariate_lies_under_its_square():
    data = layout(1).assign(x=lambda d: d["x"] + 100)
    fit = smf.ols("y ~ a + x + I(x**2)", data).fit()
    rows = ["x", "I(x ** 2)"]
    assert_allclose(
        fit.contrasts.breakdown().anova_table.loc[rows, "F"], anova_lm(fit).loc[rows, "F"]
    )
