"""What a section keeps of a result, and where it puts it."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Binomial

import smcontrasts as smc
from smcontrasts.reporting.prose.parts import Picture
from smcontrasts.reporting.prose.references import REFERENCES
from tests.support import ROOT, layout

pytestmark = pytest.mark.filterwarnings("ignore::smcontrasts.ContrastWarning")
WHEAT, TEETH, LOOMS = map(smc.datasets.load, ("wheat", "tooth_growth", "warp_breaks"))


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr(Picture, "of", classmethod(lambda cls, draw, caption: cls(None, caption)))


def test_a_table_has_its_title_its_hypothesis_and_its_notes(teeth):
    text = smc.Report().add(teeth.contrasts("dose")).add(teeth.contrasts.anova()).to_markdown()
    assert "**Note.** Null hypothesis: the contrast is zero." in text
    assert "so its effect may depend on supplement" in text
    assert "Table 2. Analysis of variance of length." in text


@pytest.mark.parametrize(("levels", "in_appendix"), [(10, False), (11, True)])
def test_a_long_table_goes_to_the_appendix(levels, in_appendix):
    text = smc.report(layout(a=levels), formula="y ~ a", sections="contrasts").to_markdown()
    assert ("## Appendix" in text) == in_appendix


def test_one_comparison_has_its_scale_though_it_is_not_significant():
    fit = smf.ols("np.log(breaks) ~ wool", LOOMS).fit()
    text = str(smc.report(fit, scale="response", sections="contrasts"))
    assert re.search("is not significant.*The figures are ratios", text)


def test_a_breakdown_is_in_the_summary_only_if_asked_for():
    for sections, shown in [(None, False), ("breakdown", True)]:
        text = smc.report(TEETH, formula="length ~ C(dose)", sections=sections).to_markdown()
        assert ("In the breakdown of dose" in text) == shown


def test_nested_levels_are_listed_within_their_parent():
    data = layout(0, (2, 2), a=2, b=3)
    text = smc.report(data, formula="y ~ a / b", terms="b", sections="means").to_markdown()
    assert len(re.findall(r"^\| a\d +\| b\d ", text, re.MULTILINE)) == 6


def test_units_that_are_not_compared_prompt_no_suggestion():
    formula = "dry_matter ~ C(moisture) + C(tray)"
    assert "By its name" not in str(smc.report(WHEAT, formula=formula, sections="contrasts"))


def test_mauchly_is_cited_beside_a_term_between_subjects():
    fit = smc.RepeatedMeasures(WHEAT, "dry_matter", "tray", "fertilizer", "moisture").fit()
    assert "Mauchly (1940)" in smc.Report().add(fit).to_markdown()


def test_a_scale_that_is_the_fits_own_gets_no_note():
    note = "not the fit's own"
    assert note not in repr(smf.glm("breaks ~ wool", LOOMS).fit().contrasts())
    data = pd.DataFrame({"g": list("aabb") * 3, "s": np.arange(12) % 5 + 1, "f": 4})
    fit = smf.glm("s + f ~ g", data, family=Binomial()).fit(scale="X2")
    right = fit.scale == pytest.approx(fit.pearson_chi2 / fit.df_resid)
    assert (note in " ".join(repr(fit.contrasts()).split())) != right


def test_a_term_with_no_error_has_no_test():
    data = pd.DataFrame({"s": np.repeat(range(4), 3), "a": [0, 1, 2] * 4}).eval(
        "y = 0.1 * s + a**2"
    )
    means = smc.RepeatedMeasures(data, "y", "s", "a").fit()
    assert means.contrasts.anova().pvalues.isna().all()


def test_every_work_that_is_cited_has_its_reference():
    source = " ".join(x.read_text("utf-8") for x in (ROOT / "smcontrasts").rglob("*.py"))
    cited = set(re.findall(r'"([A-ZŠ][\w, ]+ (?:\d{4}|n\.d\.))"[,)\n]', source))
    assert cited == set(REFERENCES)
