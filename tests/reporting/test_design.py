"""What a report makes of a design, and of a failed check."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.genmod.families import Poisson
from statsmodels.stats.anova import AnovaRM, anova_lm
from statsmodels.stats.oneway import anova_oneway

import smcontrasts as smc
from smcontrasts.reporting.prose.parts import Picture
from tests.support import layout

pytestmark = pytest.mark.filterwarnings("ignore::smcontrasts.ContrastWarning")
WHEAT, TEETH, LOOMS = map(smc.datasets.load, ("wheat", "tooth_growth", "warp_breaks"))


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    """They take most of the time, and are tested elsewhere."""
    monkeypatch.setattr(Picture, "of", classmethod(lambda cls, draw, caption: cls(None, caption)))


def summary(document):
    return document.to_markdown().split("\n## ")[1].replace("*", "")


def titles(document):
    return [section.title for section in document._sections]


def crossed(**levels):
    data = pd.DataFrame(itertools.product(*levels.values(), range(2)), columns=[*levels, "_"])
    return data.assign(y=np.random.default_rng(0).normal(size=len(data)))


@pytest.mark.parametrize(
    ("levels", "trend"),
    [
        (["red", "green", "blue"], False),
        (["T1", "T2", "T3"], False),
        (["B73", "B97", "B104"], False),
        (["Diet 1", "Diet 2", "Diet 4"], False),
        ([1, 2, 3], True),
        (["Day 1", "Day 7", "Day 14"], True),
        ([0, 50, 100], True),
        (["1 t", "2 t", "3 t"], True),
        (["N 0 kg", "N 20 kg", "N 100 kg"], True),
    ],
)
@pytest.mark.parametrize("name", ["dose", "variety"])
def test_a_trend_needs_amounts(name, levels, trend):
    data, formula = crossed(**{name: levels}), f"y ~ C({name})"
    document = smc.report(data, formula=formula)
    assert ("Test for a trend" in titles(document)) == ("Breakdown" in titles(document)) == trend
    assert ("If they are codes" in str(document)) == (levels == [1, 2, 3])
    asked = str(smc.report(data, formula=formula, sections="ordered"))
    assert ("no amounts and have no declared order" in asked) != trend


def test_codes_in_a_declared_order_get_a_trend_and_no_polynomials():
    codes = ["B73", "B97", "B104"]
    text = smc.report(crossed(g=codes), formula="y ~ g", order={"g": codes}).to_markdown()
    assert "B73 ≤ B97 ≤ B104" in text
    assert "Oktaba" in text
    assert "quadratic" not in text


def test_listed_means_get_a_trend_only_when_asked():
    means = smc.Means(pd.Series({"low": 1.0, "mid": 2.0, "high": 9.0}), np.eye(3), 10)
    assert "Test for a trend" not in titles(smc.report(means))
    assert "along the order low ≤ mid ≤ high" in str(smc.report(means, sections="ordered"))


def test_a_name_prompts_only_a_suggestion():
    data, formula = crossed(block=list("wxyz"), diet=list("uv")), "y ~ block + diet"
    document = smc.report(data, formula=formula)
    assert "Effect of block" in titles(document)
    assert "If its levels are a sample, pass random='block'" in summary(document)
    for settled in ({"random": "block"}, {"terms": "diet"}):
        document = smc.report(data, formula=formula, **settled)
        assert "Effect of block" not in titles(document)
        assert "Suggestion" not in str(document)
    counts = smf.poisson(formula, data.assign(y=data.index % 3)).fit(disp=0)
    assert "fit a mixed model or GEE" in str(counts.contrasts.report(sections="contrasts"))


def assert_in_doubt(document, cure):
    """The failed check leads, with its cure, and marks each finding."""
    first, *others = summary(document).split("\n\n")[1:]
    assert first.startswith("Warning 1.")
    assert cure in first.replace("\\", "")
    items = [x for text in others for x in text.splitlines() if x.startswith("- ")]
    assert items
    assert all(x.startswith("- In doubt, by warning") for x in items)
    assert cure in str(document).splitlines()[2]
    assert all("In doubt" in x for x in str(document).splitlines() if "Finding:" in x)


def test_nested_units_are_warned_of_and_the_model_is_kept():
    formula = "dry_matter ~ C(moisture) * C(fertilizer) + C(tray)"
    document = smc.report(WHEAT, formula=formula, sections=["anova", "contrasts"], terms="moisture")
    assert_in_doubt(document, "pass random='tray'")
    assert "moisture (F(3, 24) = " in summary(document)
    assert "F(3, 8)" not in str(document)
    trays = WHEAT.groupby("tray").mean().groupby("moisture")["dry_matter"]
    f = stats.f_oneway(*(x for _, x in trays)).statistic
    cured = smc.report(WHEAT, formula=formula, sections="anova", random="tray")
    assert f"moisture (F(3, 8) = {f:.1f}, p < 0.001" in summary(cured)
    for settled in (cured, smc.report(WHEAT, formula=formula, sections="anova", random=[])):
        assert "is nested in" not in str(settled)
    whole = smc.report(WHEAT, formula=formula, sections="contrasts")
    assert "levels of tray are taken for subjects or plots" in str(whole)


def test_a_nested_factor_is_compared_within_its_parent():
    text = str(smc.report(crossed(farm="uvw", field="abc"), formula="y ~ farm / field"))
    assert "Pairwise comparisons within each farm" in text
    assert " of the 9 comparisons" in text
    assert "within each field" not in text
    assert "field within farm (F(6, 9)" in text


def test_unequal_variances_lead_and_the_test_is_kept():
    rng = np.random.default_rng(3)
    samples = [rng.normal(0, sd, n) for sd, n in [(6, 12), (1, 30), (1, 30)]]
    data = pd.DataFrame({"g": np.repeat(list("abc"), [12, 30, 30]), "y": np.concatenate(samples)})
    welch, document = anova_oneway(samples), smc.report(data, formula="y ~ g")
    assert_in_doubt(document, "Pass use_var='unequal'.")
    assert f"= {stats.f_oneway(*samples).statistic:.2f}," in summary(document)
    assert str(document).count("unequal") == 2  # the doubt and its cure, in one warning
    cured = smc.report(data, formula="y ~ g", use_var="unequal", sections=["anova", "contrasts"])
    assert f"(F(2, {welch.df[1]:.1f}) = {welch.statistic:.2f}," in summary(cured)
    assert "Games and Howell (1976)" in cured.to_markdown()
    assert "In doubt" not in str(cured)


def test_a_failed_check_marks_only_the_findings_that_it_bears_on():
    data = layout(0, (11, 11), a=3, b=2)
    scores = data.groupby(["a", "b"]).cumcount() % 2 * 2 - 1 + data["y"] / 3
    data["y"] = scores * np.where(data.a == "a1", 3, 1)
    lines = summary(smc.report(data, formula="y ~ a + b", sections="contrasts")).splitlines()
    marked = {x.split(" by ")[-1][0]: "In doubt" in x for x in lines if x.startswith("- ")}
    assert marked == {"a": True, "b": False}


def test_one_report_has_one_verdict_on_the_variances():
    verdicts = set()
    for seed in range(12):
        y = np.random.default_rng(seed).normal(0, np.repeat([1, 1, 3], 6))
        data = pd.DataFrame({"g": np.repeat(list("abc"), 6), "y": y})
        text = str(smc.report(data, formula="y ~ g", sections=["anova", "assumptions"]))
        forms = ("plainly unequal", "signs of unequal", r"no evidence[^.]* of unequal")
        (verdict,) = [form for form in forms if re.search(form, text)]
        verdicts.add(verdict)
    assert len(verdicts) == 3


def test_overdispersion_leads_and_the_scale_is_kept():
    fit = smf.glm("breaks ~ tension", LOOMS, family=Poisson()).fit()
    wald = fit.wald_test_terms(scalar=True).table.loc["tension", "statistic"]
    document = fit.contrasts.report()
    assert_in_doubt(document, "Fit with scale='X2'.")
    assert f"χ²(2) = {wald:.1f}," in summary(document)
    assert "on the log scale" in summary(document)
    assert "In doubt" not in str(fit.model.fit(scale="X2").contrasts.report())


def test_failed_sphericity_leads_and_the_test_is_kept():
    data = crossed(s=range(12), time=range(4)).query("_ == 0")
    data["y"] += np.random.default_rng(1).normal(0, 4, 12)[data["s"]] * data["time"]
    document = AnovaRM(data.assign(unit=data["s"]), "y", "unit", ["time"]).fit().contrasts.report()
    assert_in_doubt(document, "Use smc.RepeatedMeasures(...).fit()".replace("...", "…"))
    assert "F(3, 33)" in summary(document)
    cured = smc.RepeatedMeasures(data, "y", "s", "time").fit().contrasts.report()
    assert "In doubt" not in str(cured)
    assert "signs of a lack of sphericity in time" in str(cured)


def test_mixed_models_and_repeated_measures():
    formula = "dry_matter ~ C(moisture) + C(fertilizer)"
    text = smf.mixedlm(formula, WHEAT, groups="tray").fit().contrasts.report().to_markdown()
    for phrase in ("in each of 12 groups", "*F*(3, 8) = 26.3", "Kenward and Roger (1997)"):
        assert phrase in text
    assert "Not computed" not in text
    fit = smc.RepeatedMeasures(WHEAT, "dry_matter", "tray", "fertilizer", "moisture").fit()
    text = fit.contrasts.report(terms="moisture").to_markdown()
    for phrase in ("12 subjects", "*F*(3, 8) = 26.3", "Mauchly (1940)", "within each fertilizer"):
        assert phrase in text


def test_empty_cells_say_what_can_be_tested():
    data = TEETH.query("not (dose == 2 and supplement == 'VC')")
    text = str(smc.report(data, formula="length ~ C(dose) * supplement"))
    assert "dose × supplement has 1 empty cell: (2.0, VC)" in text
    assert "dose × supplement (F(1, 45)" in text
    assert "Pairwise comparisons within each dose" in text
    assert "Warning: Not estimable" not in text


def test_an_interacting_covariate_gets_slopes():
    fit = smf.ols("length ~ supplement * dose", TEETH).fit()
    document, name = fit.contrasts.report(), "supplement[T.VC]:dose"
    assert (
        f"VC - OJ ({fit.params[name]:.2f}, 95% interval {fit.conf_int().loc[name, 0]:.2f}"
        in summary(document)
    )
    assert f"{fit.params['dose']:.2f} for OJ" in str(document)
    assert "only at the mean of dose" in summary(document)


def test_high_degrees_are_pooled():
    data = crossed(week=range(8)).eval("y = y + week")
    fits = [smf.ols(f"y ~ {x}", data).fit() for x in ("week + I(week**2) + I(week**3)", "C(week)")]
    rest = anova_lm(*fits).iloc[1]
    frame = fits[1].contrasts.breakdown("week", "poly", degree=3).summary_frame()
    assert list(frame.index) == ["linear", "quadratic", "cubic", "remainder"]
    assert frame.iloc[-1][["df", "F"]].tolist() == pytest.approx([4, rest["F"]])
    text = fits[1].contrasts.report().to_markdown()
    assert re.search(rf"remainder .* {rest['F']:.3f} ", text)
    assert "Oktaba" not in text
    assert "Oktaba (n.d.)" in smc.Report().add(fits[1].contrasts.breakdown("week")).to_markdown()
    for arguments in ({"basis": "oktaba", "degree": 2}, {"basis": "poly", "degree": 0}):
        with pytest.raises(smc.ContrastError, match="degree"):
            fits[1].contrasts.breakdown("week", **arguments)


@pytest.mark.parametrize(
    ("means", "phrase"),
    [
        ([0, 20, 10], "But the trend is not steady: 2.0 - 1.0"),
        ([10, 20, 0], "But the trend is not steady: 1.0 - 0.5"),
        ([0, 20, 0], "But some do differ"),
        ([20, 10, 0], "towards a fall along the order 0.5 ≤ 1.0 ≤ 2.0. That does not"),
    ],
)
def test_a_trend_names_what_goes_against_it(means, phrase):
    data = pd.DataFrame(
        {"dose": np.repeat([0.5, 1, 2], 3), "y": np.add.outer(means, [-1, 0, 1]).ravel()}
    )
    assert phrase in str(smc.report(data, formula="y ~ C(dose)", sections="ordered"))


def test_dropped_rows_are_always_printed():
    data = TEETH.assign(length=TEETH["length"].mask(TEETH.index < 20))
    assert "40 of 60 rows" in str(smc.report(data, formula="length ~ supplement", sections="means"))


def test_non_normal_residuals_lead():
    data = layout(0, (15, 15), a=3)
    data["y"] = np.random.default_rng(5).lognormal(size=len(data))
    document = smc.report(data, formula="y ~ a")
    assert_in_doubt(document, "Consider transforming the response,")
    assert "Shapiro and Wilk (1965)" in document.to_markdown()
    assert "In doubt" not in str(smc.report(data, formula="np.log(y) ~ a"))


@pytest.mark.parametrize(("formula", "lower"), [("y ~ g / x", "x"), ("y ~ g:h", "g and h")])
def test_a_term_that_holds_main_effects_shows_no_interaction(formula, lower):
    data = crossed(g="uv", h="ab", x=range(3))
    data["y"] += 9 * data["x"] * ("x" in formula) + 9 * (data["g"] == "u")
    text = summary(smc.report(data, formula=formula))
    assert f"no term for {lower}, so the test of" in text
    assert "may depend on" in text
    assert "depends on" not in text


def test_an_interaction_with_fixed_blocks_is_not_hidden():
    data = crossed(block=range(3), diet="uv").eval("y = y + 9 * block * (diet == 'u')")
    formula, phrase = "y ~ C(block) * diet", "the effect of block depends on diet"
    text = summary(smc.report(data, formula=formula))
    assert "block × diet (F(2, 6)" in text
    assert phrase in text
    assert "by diet within each block" in text
    for error in ({"random": "block"}, {"error": {"diet": "block:diet"}}):
        text = summary(smc.report(data, formula=formula, **error))
        assert phrase not in text
        assert "block × diet (F" not in text


def test_slopes_that_were_asked_for_lead():
    document = smc.report(TEETH, formula="length ~ supplement * dose", slope="dose")
    assert "For the slopes of length in dose by supplement, the" in summary(document)
    assert "at the mean of dose" not in summary(document)
    assert "Marginal means" not in titles(document)


def test_lack_of_fit_is_a_finding_and_a_warning():
    fits = [smf.ols(f"length ~ {x}", TEETH).fit() for x in ("dose", "C(dose)")]
    test = f"(F(1, 57) = {anova_lm(*fits)['F'].iloc[1]:.1f}, p = 0.001)"
    options = {"lack_of_fit": True, "sections": "anova"}
    document = smc.report(fits[0], **options)
    assert f"shows lack of fit against the replicates {test}. Add terms" in summary(document)
    document = smc.report(fits[0], alpha=0.0001, **options)
    assert f"lack of fit is not significant {test}" in str(document)
    assert "Warning" not in str(document)
    assert "lack of fit" not in str(smc.report(fits[1], **options))


def test_a_range_of_means_says_what_it_leaves_out():
    data = TEETH.query("not (dose == 2 and supplement == 'VC')")
    text = str(smc.report(data, formula="length ~ C(dose) * supplement", sections="means"))
    assert "to 19.735 for 1.0. 1 more cannot be estimated." in text
    assert "mean is 20.663 for OJ. 1 more" in text
    text = str(smc.report(LOOMS, formula="np.log(breaks) ~ wool", scale="response"))
    assert "for A. The figures are back-transformed from the log scale." in text


def test_the_summary_says_when_nothing_is_adjusted():
    phrase = "by supplement within each dose, with no allowance for multiple testing, 2 of"
    options = {"formula": "length ~ C(dose) * supplement", "sections": "contrasts"}
    text = summary(smc.report(TEETH, **options))
    assert phrase in text
    assert text.count("no allowance") == 1
    assert "no allowance" not in summary(smc.report(TEETH, joint=True, **options))


def test_a_trend_on_a_falling_scale_has_its_tables_t():
    fit = smf.ols("I(1 / length) ~ C(dose)", TEETH).fit()
    t = fit.contrasts.ordered("dose", alternative="two-sided").statistic
    text = str(smc.report(fit, sections="ordered"))
    assert f"= {t:.2f}, p < 0.001, on the reciprocal scale), towards a rise in length" in text
    assert t < 0


def test_a_link_is_no_transform_of_the_response():
    fit = smf.glm("breaks ~ wool", LOOMS, family=Poisson()).fit(scale="X2")
    document = smc.report(fit, scale="difference", sections="contrasts")
    assert document.title == "Analysis of breaks"
    assert "delta method" in document.to_markdown().split("## Methods")[1]


def test_dropped_subjects_are_always_printed():
    fit = smc.RepeatedMeasures(WHEAT[1:], "dry_matter", "tray", "fertilizer").fit()
    document = smc.report(fit, sections=["model", "anova"])
    assert str(document).count("Dropped for a missing cell: tray 1 (1 of 12)") == 1
    assert "not counting 1 left out" in document.to_markdown().split("## Methods")[1]


def test_groups_of_three_do_not_pass_for_equally_variable():
    def text(size):
        values = np.outer([1, 1, 1000], [-1, 0, 1, 0.9, -0.9, 0.8][:size]).ravel()
        data = pd.DataFrame({"g": np.repeat(list("abc"), size), "y": values})
        return smc.report(data, formula="y ~ g", sections="assumptions").to_markdown()

    assert "plainly unequal" in text(3)
    assert "plainly unequal" in text(6)


def test_a_given_df_is_never_passed_over():
    text = str(smc.report(TEETH, formula="length ~ C(dose)", df=5))
    assert "F(2, 5)" in text
    assert "t(5)" in text
    assert "Not computed" not in text


def test_the_methods_count_observations_and_not_rows():
    weights = np.r_[0, 0, np.full(52, 2)]
    weighted = smf.wls("breaks ~ wool", LOOMS, weights=weights).fit()
    repeated = smf.glm("breaks ~ wool", LOOMS, freq_weights=weights).fit()
    for fit, count in [(weighted, 52), (repeated, 104)]:
        assert f"The {count} observations" in smc.report(fit, sections="model").to_markdown()


def test_a_family_with_no_finding_is_counted_and_not_repeated_in_the_summary():
    data = crossed(colour=["red", "green", "blue"])
    assert stats.f_oneway(*(own for _, own in data.groupby("colour")["y"])).pvalue > 0.2
    document = smc.report(data, formula="y ~ colour")
    assert "none of the 3 comparisons" in document.to_markdown()
    assert "none of the 3 comparisons" not in summary(document)


def test_ordered_words_get_no_polynomials():
    order = ["low", "some", "much", "most"]
    data = crossed(shade=order).astype({"shade": pd.CategoricalDtype(order, ordered=True)})
    text = smc.report(data, formula="y ~ shade").to_markdown()
    assert "Oktaba" in text
    assert "quadratic" not in text.lower()


def test_an_error_may_be_spelt_as_in_the_formula():
    fit = smf.ols("dry_matter ~ C(tray) + C(moisture) * C(fertilizer)", WHEAT).fit()
    texts = [
        str(smc.report(fit, terms="moisture", sections="contrasts", error=error))
        for error in ({"moisture": "tray"}, {"C(moisture)": "C(tray)"})
    ]
    assert texts[0] == texts[1]
    assert "Finding" in texts[0]
    with pytest.raises(smc.ContrastError, match="Did you mean 'moisture'"):
        smc.report(fit, error={"moist": "tray"})


def test_lack_of_fit_is_given_once_and_marks_every_finding():
    data = crossed(g="uv", x=range(6)).eval("y = y + x ** 4")
    for asked in (True, False):
        document = smc.report(
            data, formula="y ~ g + x + I(x**2)", lack_of_fit=asked, goal="maximum"
        )
        findings = [x for x in str(document).splitlines() if "Finding:" in x]
        assert len(findings) == 5
        assert all("In doubt" in x for x in findings)
        assert len(re.findall("Warning: .*lack of fit", str(document))) == 1


def test_a_null_value_is_for_the_pairs_of_the_verb():
    data = TEETH.assign(dose=TEETH["dose"].map({0.5: "5 mg", 1: "10 mg", 2: "20 mg"}))
    fit = smf.ols("length ~ dose", data).fit()
    text = smc.report(fit, sections="contrasts", value=9).to_markdown()
    for name, t in fit.contrasts(value=9).summary_frame()["t"].items():
        assert re.search(rf"\| {name} .* {t:.3f} ", text)


def test_normality_is_judged_within_groups_that_keep_their_own_variances():
    rng, groups = np.random.default_rng(0), np.repeat(list("abc"), 25)
    for draw, skewed in [(rng.normal, False), (rng.lognormal, True)]:
        data = pd.DataFrame({"g": groups, "y": draw(size=75) * np.repeat([1, 3, 30], 25)})
        text = str(smc.report(data, formula="y ~ g", sections="anova", use_var="unequal"))
        assert ("non-normal residuals" in text) == skewed
    for robust in (smf.rlm, smf.quantreg):
        assert "non-normal" not in str(smc.report(robust("y ~ g", data).fit(), sections="anova"))
