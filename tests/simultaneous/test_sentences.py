"""Summaries, plots and reports say what was computed, and no more."""

import re

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import smcontrasts as smc
from tests.support import means_of, overdispersed, quietly, trial

DATA = trial()
FIT = smf.ols("y ~ g * h", DATA).fit()
TWO = smf.ols("y ~ h", DATA).fit()
LOGGED = smf.ols("np.log(y + 1) ~ g + h", DATA).fit()
COUNTS = smf.glm("count ~ g", DATA, family=sm.families.Poisson())
NAMES = "Tukey|Dunnett|Scheffé|Bonferroni|Šidák|Holm|max-t|Hochberg|simultaneous"


def said(result):
    return " ".join(str(result).split())


def drawn(result, **options):
    """The axes' names and the legend."""
    ax = result.plot(**options)
    return said(" ".join([ax.get_xlabel(), ax.get_ylabel(), *ax.get_legend_handles_labels()[1]]))


def reported(result):
    text = smc.Report().add(result).to_markdown().split("## References")[0]
    return said(text.replace("*", "").replace("−", "-"))


def test_an_f_test_names_the_levels_that_it_leaves_out():
    fit = smf.ols("y ~ g:h", DATA.query("g != 'a' or h != 'u'")).fit()
    result = quietly(fit.contrasts, "g:h")
    for text in said(result), reported(result):
        assert "that the 5 means other than a:u are equal: F(4, 57)" in text
        assert "all 6" not in text
    crossed = said(quietly(fit.contrasts, "g:h", "interaction"))
    assert "that they are zero: F(1, 57)" in crossed
    assert "no interaction" not in crossed


def test_a_separated_level_is_not_said_to_equal_the_others():
    data = DATA.assign(event=DATA["event"].where(DATA["g"] != "a", 0))
    fit = quietly(smf.glm("event ~ g", data, family=sm.families.Binomial()).fit)
    assert "the 2 means other than a are equal" in said(quietly(fit.contrasts, test="wald"))


@pytest.mark.parametrize(
    ("constraint", "words"),
    [("g[T.b] = 0", "that they are zero: chi2(1)"), ("g[T.b] = 0.3", "cannot all be zero")],
)
def test_a_constraint_is_no_part_of_the_test(constraint, words):
    text = said(quietly(COUNTS.fit_constrained(constraint).contrasts))
    assert words in text
    assert "a contrast that is fixed by the model" in text
    assert "are equal" not in text
    assert "not estimable" not in text


def test_an_additive_model_tests_all_its_cells():
    fit = smf.ols("y ~ g + h", DATA).fit()
    assert f"all 6 means are equal: F(3, 68) = {fit.fvalue:.4g}" in said(fit.contrasts("g:h"))


@overdispersed
def test_infinite_df_give_chi_square_and_z():
    fit = COUNTS.fit()
    wald = fit.wald_test(np.eye(3)[1:], scalar=True).statistic
    assert f"are equal: chi2(2) = {wald:.4g}" in said(fit.contrasts())
    assert "F test" not in said(fit.contrasts())
    assert "by a z test" in said(fit.contrasts(at={"g": ["a", "b"]}))
    assert "Exact chi-square tests" in said(smc.breakdown(means_of([1, 2, 4], df=np.inf)))
    curve = smf.poisson("count ~ x + I(x**2)", DATA).fit(disp=0)
    for result in quietly(curve.contrasts.vertex), curve.contrasts.turning_points("x"):
        assert "a chi-square test" in said(result)
        assert "F test" not in reported(result)


@pytest.mark.parametrize(
    "adjust", ["tukey", "scheffe", "dunnett", "step-down", "bonferroni", "sidak", "holm", "fdr_bh"]
)
def test_one_comparison_is_a_t_test(adjust):
    result = TWO.contrasts(adjust=adjust)
    assert_allclose(result.pvalues, TWO.pvalues.iloc[1], rtol=1e-6)
    assert "by a t test" in said(result)
    assert not re.search(NAMES, said(result) + drawn(result))


def test_a_report_on_two_levels_cites_no_adjustment():
    text = smc.report(TWO, sections=["means", "contrasts"]).to_markdown().replace("*", "")
    assert "were judged by a t test, two-sided" in text
    assert not re.search(NAMES, text)


def test_one_row_keeps_the_name_of_a_method_that_allows_for_more():
    text = said(smf.ols("y ~ g", DATA).fit().contrasts("g", "b - a"))
    assert "by Scheffé's method" in text
    assert "simultaneous" not in text
    one_sided = TWO.contrasts(alternative="greater")
    assert one_sided.critical_value == pytest.approx(stats.t.isf(0.025, 70))
    assert "by a t test allowing for both directions" in said(one_sided)
    assert "Tukey" not in said(TWO.contrasts.breakdown(adjust="tukey"))


def test_separate_families_are_not_simultaneous():
    for result in FIT.contrasts("g", by="h"), FIT.contrasts("g", "means", by="h"):
        assert "simultaneous" not in (said(result) + reported(result)).lower()
        assert "95% intervals adjusted within each group" in drawn(result)
    assert "Each of the 3 rows has its own error rate" in said(FIT.contrasts("h", by="g"))
    joint = FIT.contrasts("h", by="g", joint=True)
    assert "95% simultaneous intervals" in said(joint)
    assert "95% simultaneous intervals" in drawn(joint)
    assert said(TWO.contrasts("h", "means")).startswith("Simultaneous estimates")
    assert said(TWO.contrasts("h", "means", adjust="none")).startswith("Estimates")


def test_an_equivalence_interval_has_the_level_that_it_is_given():
    result = TWO.contrasts(margin=1)
    assert_allclose(result.conf_int().iloc[0], TWO.conf_int(0.1).iloc[1])
    for text in said(result), drawn(result), reported(result):
        assert "90% interval" in text
        assert "95%" not in text
        assert "significant" not in text
    both_sides = TWO.contrasts(margin=1, adjust="tukey")
    assert_allclose(both_sides.conf_int().iloc[0], TWO.conf_int(0.05).iloc[1])
    assert "95% interval" in said(both_sides)
    several = LOGGED.contrasts("g", margin=1, alpha=0.1)
    assert_allclose(several.conf_int()[:2], LOGGED.conf_int(0.2 / 3)[1:3])
    assert "80% simultaneous intervals and p-values by Bonferroni's" in said(several)


@pytest.mark.parametrize(
    ("contrast", "index", "printed", "powers"),
    [
        ("b - a", "b - a", "b / a", [-1, 1, 0]),
        ([-1, 0, 1], "c - a", "c / a", [-1, 0, 1]),
        ("(b + c)/2 - a", "(b + c)/2 - a", "geometric mean(b, c) / a", [-1, 0.5, 0.5]),
        ("b + c - 2*a", "b + c - 2*a", "(b * c) / a^2", [-2, 1, 1]),
        ("helmert", "c - mean(a, b)", "c / geometric mean(a, b)", [-0.5, -0.5, 1]),
        ("deviation", "c - mean", "c / geometric mean", [-1 / 3, -1 / 3, 2 / 3]),
        ({"gain": "b - a"}, "gain", "gain", [-1, 1, 0]),
    ],
    ids=str,
)
def test_a_ratio_is_printed_as_the_ratio_that_it_is(contrast, index, printed, powers):
    result = LOGGED.contrasts("g", contrast, scale="response")
    shifted = LOGGED.contrasts.means("g", scale="response").estimates + 1
    assert result.summary_frame()["estimate"][index] == pytest.approx(np.prod(shifted**powers))
    assert printed in said(result)
    assert index == printed or index not in said(result)
    assert said(result.plot().get_yticklabels()[-1].get_text()) == printed


def test_products_and_powers_of_ratios():
    fit = smf.ols("np.log(y) ~ g * h", DATA).fit()
    for contrast in "interaction", {"g": "control", "h": "pairwise"}:
        assert "(c / a):(v / u)" in said(fit.contrasts("g:h", contrast, scale="response"))
    assert "power of its coefficient" in said(LOGGED.contrasts("g", "oktaba", scale="response"))
    assert "power of" not in said(LOGGED.contrasts("g", "helmert", scale="response"))


def test_a_ratio_after_a_shift_is_not_one_of_the_response():
    result = LOGGED.contrasts("g", "b - a", scale="response")
    assert "The estimates are ratios of y + 1" in said(result)
    text = reported(result)
    assert "b / a (" in text
    assert "The figures are ratios of y + 1" in text
    assert "y by g" not in text
    assert "Back-transformed mean y" in drawn(LOGGED.contrasts.means("g", scale="response"))


def test_slopes_and_hazards_are_not_called_means():
    cox = smf.phreg("time ~ g", DATA, status=DATA["event"].to_numpy()).fit()
    assert "all 3 log hazards are equal" in said(cox.contrasts())
    lines, order = smf.ols("y ~ g * x", DATA).fit(), list("abc")
    for noun, result in (
        ("log hazards", cox.contrasts.ordered(order=order)),
        ("log hazards", cox.contrasts.ordered("g", "bartholomew", order=order)),
        ("slopes", lines.contrasts.ordered("g", order=order, slope="x")),
    ):
        assert f"Null hypothesis: equal {noun}" in said(result)
        text = re.sub("but no means|of the means\\.|its mean", "", reported(result) + drawn(result))
        assert not re.search(r"\b[Mm]eans?\b", text)
    assert "equal marginal slopes" in said(lines.contrasts.breakdown("g", slope="x"))


@pytest.mark.parametrize("levels", [7, 8])
def test_lenths_method_is_advised_only_where_it_is_allowed(levels):
    fit = smf.ols("y ~ C(level)", DATA[:levels].assign(level=range(levels))).fit()
    advised = "pool='lenth'" in said(quietly(fit.contrasts.breakdown))
    try:
        allowed = quietly(fit.contrasts.breakdown, pool="lenth") is not None
    except smc.ContrastError:
        allowed = False
    assert advised == allowed == (levels == 8)


def test_a_search_that_stopped_short_is_not_called_exact():
    model = smc.PositiveOrthant.from_formula("y ~ x + z + g", DATA)
    assert "maximised exactly" in reported(model.fit())
    assert "maximised" not in reported(quietly(model.fit, maxiter=1))
