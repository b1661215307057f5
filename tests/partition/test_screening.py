"""Fractions of two-level factorials, and Lenth's method."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import linalg, stats

import smcontrasts as smc
from tests.support import quietly


def cube(names, **generators):
    data = pd.DataFrame(itertools.product([-1, 1], repeat=len(names)), columns=list(names))
    data = data.assign(**{name: data.eval(text) for name, text in generators.items()})
    return data.assign(y=4 * data["a"] + np.random.default_rng(len(data)).normal(size=len(data)))


def effects(formula, data, **options):
    fit = smf.ols(formula, data).fit()
    return fit, smc.breakdown(fit, basis="factorial", **options)


def test_columns_of_signs_are_factors():
    fit, result = effects("y ~ a * b * c", cube("abc"))
    estimates = result.summary_frame()["estimate"]
    assert_allclose(estimates, 2 * fit.params[estimates.index])
    assert list(estimates.index[2:5]) == ["c", "a:b", "a:c"]
    assert not result.aliases.map(len).any()


@pytest.mark.parametrize("formula", ["y ~ a * b * c * d", "y ~ C(a) * C(b) * C(c) * C(d)"])
def test_a_half_fraction_names_its_aliases(formula):
    data = cube("abc", d="-a * b * c")
    result = effects(formula, data)[1]
    frame = result.summary_frame()
    assert list(frame.index) == ["a", "b", "c", "d", "a:b", "a:c", "a:d"]
    assert_allclose(
        frame["estimate"], [data.eval(x.replace(":", "*")) @ data["y"] / 4 for x in frame.index]
    )
    assert result.aliases[["d", "a:b"]].tolist() == [["-a:b:c"], ["-c:d"]]
    top = result.anova_table[~result.anova_table.index.str.startswith(" ")]
    assert top["df"].sum() == 7
    assert "-c:d" in str(result)


def test_a_row_takes_the_name_of_the_term_in_the_model():
    fit, result = effects("y ~ a + b + c * d", cube("abc", d="a * b * c"))
    assert_allclose(result.summary_frame()["PR(>F)"], fit.pvalues[1:])
    assert result.aliases["c:d"] == ["a:b"]


def test_fifteen_factors_in_sixteen_runs_by_lenth():
    data = pd.DataFrame(linalg.hadamard(16)[:, 1:]).add_prefix("x")
    right = " + ".join(data)
    data["y"] = 3 * data["x2"] + np.random.default_rng(0).normal(size=16)
    fit, result = effects(f"y ~ {right}", data, pool="lenth", adjust="sidak")
    sizes = 2 * fit.params[1:].abs()
    pseudo = 1.5 * sizes[sizes < 2.5 * 1.5 * sizes.median()].median()
    frame, alone = result.summary_frame(), 2 * stats.t.sf(sizes / pseudo, 5)
    assert_allclose(frame["PR(>F)"], alone)
    assert_allclose(frame["pvalue_adj"], 1 - (1 - alone) ** 15)
    assert f"margin of error {stats.t.isf(0.025, 5) * pseudo:.4g}" in " ".join(str(result).split())
    assert "x1:x2" in result.aliases["x0"]
    assert {"margin of error", "simultaneous margin"} <= {x.get_text() for x in result.plot().texts}


def test_plackett_and_burman_is_said_to_be_irregular():
    first = np.array([1, 1, -1, 1, 1, 1, -1, -1, -1, 1, -1])
    data = pd.DataFrame([*linalg.circulant(first), -np.ones(11)]).add_prefix("x")
    fit, result = effects(f"y ~ {' + '.join(data.columns[:7])}", data.assign(y=np.arange(12) ** 2))
    assert_allclose(result.summary_frame()["F"], fit.tvalues[1:] ** 2)
    assert "not regular" in " ".join(str(result).split())


def test_a_fraction_in_blocks_and_as_summary_figures():
    data = pd.concat(
        [cube("abc", d="a * b * c").assign(day=day) for day in "uv"], ignore_index=True
    )
    data["y"] += np.sqrt(data.index)
    fit, result = effects("y ~ day + a + b + c + d", data, term="a:b:c:d")
    assert_allclose(result.summary_frame()["F"], fit.tvalues[list("abcd")] ** 2)
    groups = data.groupby(list("abcd"))["y"]
    given = smc.breakdown(
        smc.Means.from_groups(groups.mean(), groups.std(), groups.size()), basis="factorial"
    )
    assert_allclose(given.summary_frame()["sum_sq"][:4], result.summary_frame()["sum_sq"])


def test_steepest_ascent_follows_a_fraction():
    fit = smf.ols("y ~ a + b + c + d + e", cube("abcd", e="a * b")).fit()
    assert_allclose(smc.optimum(fit, "maximum").point, np.sign(fit.params[1:]))


def test_lenth_needs_rows_of_noise():
    with pytest.raises(smc.ContrastError, match="seven rows"):
        effects("y ~ a * b", cube("ab"), pool="lenth")
    with pytest.raises(smc.ContrastError, match="rows are zero"):
        effects("a ~ b * c * d", cube("abc", d="a * b"), pool="lenth")


@pytest.mark.parametrize("design", [cube("abcd"), cube("abc", d="a * b * c")])
def test_centre_points_stay_in_the_error(design):
    centre = pd.DataFrame(0, range(3), list("abcd")).assign(y=[0.1, 0.5, -0.3])
    coded = pd.concat([centre, design], ignore_index=True)
    fit = smf.ols("y ~ a * b + c + d", coded).fit()
    for term in (None, "a:b:c:d"):
        frame = effects("y ~ a * b + c + d", coded.eval("a = 150 + 10 * a"), term=term)[
            1
        ].summary_frame()
        assert list(frame.index) == ["a", "b", "c", "d", "a:b"]
        assert_allclose(frame["estimate"], 2 * fit.params[frame.index])
        assert_allclose(frame["PR(>F)"], fit.pvalues[frame.index])


def test_three_levels_are_not_centre_points():
    data = pd.DataFrame(itertools.product([-1, 0, 1], repeat=2), columns=list("ab"))
    with pytest.raises(smc.ContrastError, match="numeric covariate"):
        effects("y ~ a + b", data.assign(y=np.arange(9) ** 2), term="a:b")


def test_a_fraction_keeps_its_aliases_within_groups():
    half = cube("abc", d="-a * b * c")
    data = pd.concat([half.assign(g="u"), half.assign(g="v", y=half["y"] ** 2)], ignore_index=True)
    result = effects("y ~ g * (a * b + c + d)", data, by="g")[1]
    assert result.aliases[[("u", "a"), ("v", "a:b")]].tolist() == [["-b:c:d"], ["-c:d"]]
    whole = effects("y ~ d * (a + b + c)", cube("abcd"), by="d")[1]
    assert not whole.aliases.map(len).any()


def test_a_split_plot_fraction_tests_whole_plot_effects_between_plots():
    half, rng = cube("abcd", e="a * b * c * d"), np.random.default_rng(0)
    data = pd.concat([half.assign(day=day) for day in (0, 1)], ignore_index=True)
    data["tray"] = data.groupby(["day", "a", "b"]).ngroup()
    data["y"] += rng.normal(size=32) + rng.normal(0, 3, 8)[data["tray"]]
    fit = quietly(lambda: smf.ols("y ~ C(a) * C(b) + c + d + e + C(tray)", data).fit())
    frame = smc.breakdown(fit, basis="factorial", random="C(tray)").summary_frame()
    between = smf.ols("y ~ a * b", data.groupby("tray").mean()).fit()
    expected = pd.concat([between.pvalues[1:], fit.pvalues[list("cde")]])
    assert_allclose(frame.loc[expected.index, "PR(>F)"], expected)


def test_a_lost_run_does_not_make_a_fraction():
    result = effects("y ~ a + b + c", cube("abc")[1:])[1]
    assert result.coefficients.shape == (3, 8)
    assert "fraction" not in str(result)


def test_at_may_not_be_ignored_in_a_fraction():
    with pytest.raises(smc.ContrastError, match="two-level factors|one level"):
        effects(
            "y ~ C(a) + C(b) + C(c)",
            pd.concat([cube("ab", c="a * b")] * 2, ignore_index=True).eval("y = y + index"),
            term="a:b:c",
            at={"c": 1},
        )


def test_a_stored_product_of_indicators_is_no_generator():
    data = (cube("abc") + 1) / 2
    fit = smf.ols("y ~ a + b + c + d", data.eval("d = a * b")).fit()
    with pytest.raises(smc.ContrastError, match="cannot be held fixed"):
        smc.optimum(fit, "maximum")


def test_lenth_on_the_filtration_rates():
    """Montgomery's unreplicated 2⁴. Its effects' pseudo standard error is 1.5 × 1.75."""
    rates = [45, 71, 48, 65, 68, 60, 80, 65, 43, 100, 45, 104, 75, 86, 70, 96]
    data = cube("dcba").assign(y=rates)
    text = " ".join(str(effects("y ~ a * b * c * d", data, pool="lenth")[1]).split())
    assert "is 2.625, its margin of error 6.748, and the simultaneous margin 13.7." in text
    with pytest.warns(smc.ContrastWarning, match="these 10 rows, and not the cells' other 5 df"):
        result = effects("y ~ (a + b + c + d)**2", data, pool="lenth")[1]
    assert "may be much too large" in " ".join(str(result).split())


def test_curvature_in_the_error_is_a_warning():
    centre = pd.DataFrame(0, range(3), list("abc")).assign(y=[5, 5.2, 4.9])
    data = pd.concat([cube("abc"), centre], ignore_index=True)
    with pytest.warns(smc.ContrastWarning, match=r"more than error: its lack of fit has F\(1, 2\)"):
        effects("y ~ a * b * c", data)
    effects("y ~ a * b * c", data, pool="lenth")
    frame = effects("y ~ a * b * c + I(a**2)", data)[1].summary_frame()
    assert_allclose(frame["F"], frame["sum_sq"] / centre["y"].var())


def test_three_quarters_of_the_cells_alias_what_the_model_omits():
    data = cube("abcd").query("a + b > -2")
    assert "Only 12 of the 16 cells" in " ".join(str(effects("y ~ a + b + c + d", data)[1]).split())


def test_replicates_agree_in_every_column_but_for_rounding():
    rng = np.random.default_rng(0)
    steps = rng.integers(1, 4, 30)
    data = pd.DataFrame({"x": steps / 10, "y": rng.normal(size=30)})
    groups = data.groupby([steps, np.r_[0, steps[:-1]]])["y"]
    data.loc[::2, "x"] = steps[::2] * 0.1
    fit = smf.ols("y ~ x + I(x.shift(fill_value=0))", data).fit()
    pure = smc.anova(fit, lack_of_fit=True).summary_frame().loc["Pure error"]
    assert pure["df"] == 30 - groups.ngroups
    assert pure["sum_sq"] == pytest.approx(((data["y"] - groups.transform("mean")) ** 2).sum())


def test_groups_of_a_fraction_of_more_than_half_have_no_aliases():
    runs = cube("abc")[:6]
    data = pd.concat([runs.assign(g="u"), runs.assign(g="v", y=runs["y"] ** 2)], ignore_index=True)
    result = effects("y ~ g * (a + b + c)", data, by="g")[1]
    assert not result.aliases.map(len).any()
    assert "alias" not in str(result)


def test_groups_of_a_quarter_fraction_have_its_aliases():
    runs = cube("abc", d="a * b", e="a * c")
    data = pd.concat([runs.assign(g="u"), runs.assign(g="v", y=runs["y"] ** 2)], ignore_index=True)
    assert "a:b" in effects("y ~ g * (a + b + c + d + e)", data, by="g")[1].aliases["v", "d"]
