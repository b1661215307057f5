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
from smcontrasts.models.fit.permutation import permutation_tests
from smcontrasts.models.fit.reading import read_fit
from smcontrasts.reporting.roles import Roles
from smcontrasts.reporting.sections import Picture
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
    ("name", "levels", "role"),
    [
        ("block", ["north", "south", "east"], "unit"),
        ("SubjectID", [101, 205, 309], "unit"),
        ("row", [1, 2, 3], "unit"),
        ("plant_type", ["oak", "ash", "elm"], "treatment"),
        ("plant_line_id", ["oak", "ash", "elm"], "unit"),
        ("B", ["I", "II", "III"], "unit"),
        ("tag", range(1, 11), "unit"),
        ("tag", [f"k{i}" for i in range(10)], "unit"),
        ("tag", range(1, 10), "treatment"),
        ("variety", range(1, 13), "treatment"),
        ("diet", [1, 2, 3, 4], "treatment"),
        ("mix", ["T1", "T2", "T3"], "treatment"),
        ("colour", ["red", "green", "blue"], "treatment"),
        ("week", range(1, 13), "amount"),
        ("plant_density", [1, 2, 3], "amount"),
        ("lime", [0, 50, 100], "amount"),
        ("lime", [-1, 0, 1], "amount"),
        ("lime", ["1 t", "2 t", "3 t"], "amount"),
    ],
)
def test_roles(name, levels, role):
    roles = Roles.of(
        read_fit(smf.ols(f"y ~ C({name}) + a", crossed(**{name: levels, "a": "uv"})).fit())
    )
    assert (name in roles.units, not roles.why_no_trend(name)) == (role == "unit", role == "amount")


def test_blocks_get_no_pairs_unless_named():
    data = crossed(block=range(1, 5), diet=[1, 2, 3])
    formula = "y ~ C(block) + C(diet)"
    document = smc.report(data, formula=formula)
    assert "Effect of block" not in titles(document)
    assert "Test for a trend" not in titles(document)
    assert "block" not in summary(document)
    named = titles(smc.report(data, formula=formula, terms="block"))
    assert "Pairwise comparisons" in named
    assert "Test for a trend" not in named
    assert "Test for a trend" in titles(
        smc.report(data, formula=formula, order={"diet": [1, 2, 3]})
    )
    assert "Effect of block" in titles(smc.report(data, formula="y ~ C(block)"))


def test_nested_units_lead_with_their_own_error():
    formula = "dry_matter ~ C(moisture) * C(fertilizer) + C(tray)"
    document = smc.report(WHEAT, formula=formula, terms="moisture")
    trays = WHEAT.groupby("tray").mean().groupby("moisture")["dry_matter"]
    f = stats.f_oneway(*(x for _, x in trays)).statistic
    assert f"moisture (F(3, 8) = {f:.1f}, p < 0.001" in summary(document)
    assert str(document).count("tray is nested in moisture") == 1
    assert "moisture (F(3, 24) = " in str(document)
    for settled in ({"random": "tray"}, {"random": []}):
        assert "is nested in" not in str(
            smc.report(WHEAT, formula=formula, sections="anova", **settled)
        )


def test_a_nested_factor_is_compared_within_its_parent():
    text = str(smc.report(crossed(farm="uvw", field="abc"), formula="y ~ farm / field"))
    assert "Pairwise comparisons within each farm" in text
    assert " of the 9 comparisons" in text
    assert "within each field" not in text
    assert "field within farm (F(6, 9)" in text


def test_unequal_variances_lead_with_welch():
    rng = np.random.default_rng(3)
    samples = [rng.normal(0, sd, n) for sd, n in [(6, 12), (1, 30), (1, 30)]]
    data = pd.DataFrame({"g": np.repeat(list("abc"), [12, 30, 30]), "y": np.concatenate(samples)})
    welch, document = anova_oneway(samples), smc.report(data, formula="y ~ g")
    assert f"(F(2, {welch.df[1]:.1f}) = {welch.statistic:.2f}," in summary(document)
    assert "Computed with each group's own variance" in summary(document)
    assert f"= {stats.f_oneway(*samples).statistic:.2f}," in str(document)
    assert str(document).count("unequal") == 2  # the doubt and its cure, in one warning
    assert "Games and Howell (1976)" in document.to_markdown()
    assert "repeated" not in str(smc.report(data, formula="y ~ g", use_var="unequal"))


def test_overdispersion_leads_with_the_estimated_scale():
    fit = smf.glm("breaks ~ tension", LOOMS, family=Poisson()).fit()
    before = fit.bse.copy(), fit.model.scaletype
    wald = fit.wald_test_terms(scalar=True).table.loc["tension", "statistic"]
    document = fit.contrasts.report()
    assert f"F(2, 51) = {wald / 2 / (fit.pearson_chi2 / 51):.2f}," in summary(document)
    assert f"χ²(2) = {wald:.1f}," in str(document)
    assert "on the log scale" in summary(document)
    assert fit.bse.equals(before[0])
    assert fit.model.scaletype == before[1]


def test_failed_sphericity_leads_with_the_corrected_test():
    data = crossed(s=range(12), time=range(4)).query("_ == 0")
    data["y"] += np.random.default_rng(1).normal(0, 4, 12)[data["s"]] * data["time"]
    line = smc.RepeatedMeasures(data, "y", "s", "time").fit().summary_frame().iloc[0]
    document = AnovaRM(data.assign(unit=data["s"]), "y", "unit", ["time"]).fit().contrasts.report()
    assert f"F({line['df']:.2f}, {line['df_denom']:.1f})" in summary(document)
    assert "F(3, 33)" in str(document)
    assert "Sphericity fails for time" in str(document)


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


def test_permutations_against_a_full_enumeration():
    data = pd.DataFrame(
        {"g": list("aaabbbb"), "x": [1, 4, 2, 3, 7, 5, 6], "y": [1, 2, 1, 9, 4, 30, 5]}
    )
    fit, reduced = (smf.ols(f"y ~ {x}", data).fit() for x in ("g + x", "x"))
    shuffled = np.array(list(itertools.permutations(reduced.resid))).T
    full, fewer = (np.linalg.lstsq(x.model.exog, shuffled, rcond=None)[1] for x in (fit, reduced))
    line, found = anova_lm(fit, typ=2).loc["g"], permutation_tests(read_fit(fit)).loc["g"]
    exact = np.mean((fewer - full) / (full / 4) >= line["F"] - 1e-9)
    assert found[line.index].tolist() == pytest.approx(line.tolist())
    assert found["permutation"] == pytest.approx(exact, abs=3 * np.sqrt(0.25 / 5000))


def test_non_normal_residuals_get_permutation_tests():
    data = layout(0, (15, 15), a=3)
    data["y"] = np.random.default_rng(5).lognormal(size=len(data))
    text = smc.report(data, formula="y ~ a", sections="assumptions").to_markdown()
    for phrase in ("the same verdict", "Permutation *p*", "Freedman and Lane (1983)"):
        assert phrase in text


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
    formula, phrase = "y ~ C(block) * diet", "the effect of diet depends on block"
    text = summary(smc.report(data, formula=formula, random=[]))
    assert "block × diet (F(2, 6)" in text
    assert phrase in text
    assert "by diet within each block" in text
    for error in ({}, {"random": "block"}, {"error": {"diet": "block:diet"}}):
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

    assert "Equal variances are not tested" in text(3)
    assert "unequal variances" not in text(3)
    assert "signs of unequal variances" in text(6)


def test_a_given_df_is_never_passed_over():
    text = str(smc.report(TEETH, formula="length ~ C(dose)", df=5))
    assert "F(2, 5)" in text
    assert "t(5)" in text
    assert "Breakdown\n    Not computed: " in text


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
