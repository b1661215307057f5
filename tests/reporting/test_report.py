import os
import pickle
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot
from statsmodels.genmod.families import Poisson
from statsmodels.stats.anova import AnovaRM

import smcontrasts as smc
from tests.support import layout, overdispersed, quadratic_data, quadratic_formula

LABELS = ["<b>x</b> & 5%", "a_b | $x$", "[1] *β* #{~^\\"]
TEETH = smc.datasets.load("tooth_growth")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def awkward():
    data = smc.datasets.load("plant_growth")
    data["group"] = data["group"].map(dict(zip(["ctrl", "trt1", "trt2"], LABELS, strict=True)))
    data.loc[3, "weight"] = np.nan
    return smc.report(data, formula="weight ~ group", order={"group": LABELS}, title="<i>R&D")


def test_html_is_one_file_and_labels_stay_text(awkward):
    page = Page(awkward.to_html())
    assert not page.tags & {"b", "i", "script", "link"}
    assert all(label in page.text for label in [*LABELS, "<i>R&D"])
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    for phrase in ("29 of 30 rows", "own error rate", "Kramer (1956)", "Abelson and Tukey (n.d.)"):
        assert phrase in page.text
    assert not re.search(r"p = 0\.000\b", page.text)


def test_markdown_and_its_figures(awkward, tmp_path):
    awkward.save(tmp_path / "my trial.md")
    text = (tmp_path / "my trial.md").read_text("utf-8")
    assert r"a\_b \| \$x\$" in text
    assert "<b>" not in text
    links = re.findall(r"^!\[.*\]\((.*)\)$", text, re.MULTILINE)
    assert {tmp_path / link for link in links} == set(tmp_path.glob("*/*.png"))
    assert len(links) == 6


def test_latex(awkward, tmp_path):
    awkward.save(tmp_path / "trial.tex")
    text = (tmp_path / "trial.tex").read_text("utf-8")
    assert r"a\_b \textbar{} \$x\$" in text
    assert r"\textless{}b\textgreater{}x\textless{}/b\textgreater{} \& 5\%" in text
    assert r"\toprule" in text
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "trial.tex"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_a_failed_write_leaves_the_older_report(plants, tmp_path, monkeypatch):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def refuse(source, target):
        if target.suffix == ".md":
            raise OSError("disk full")
        os.rename(source, target)

    plants.contrasts.report(tmp_path / "r.md", sections="means")
    before = files()
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refuse)
        with pytest.raises(OSError, match="disk full"):
            plants.contrasts.report(tmp_path / "r.md", sections="contrasts")
    assert files() == before
    plants.contrasts.report(tmp_path / "r.md", sections="contrasts")
    assert len(files()) == 2
    assert files().keys() != before.keys()


def test_a_factorial(teeth):
    settings = dict(matplotlib.rcParams)
    document = teeth.contrasts.report(terms="dose")
    text = str(pickle.loads(pickle.dumps(document)))
    for phrase in (
        "depends on supplement",
        "within each supplement",
        "Test for a trend",
        "Breakdown",
    ):
        assert phrase in text
    assert "Effect of supplement" not in text
    assert not pyplot.get_fignums()
    assert dict(matplotlib.rcParams) == settings


def test_a_quadratic_gets_its_vertex():
    data, _ = quadratic_data(0, 2, 0.1)
    assert "has a maximum at x1 = " in str(
        smc.report(data, formula=quadratic_formula(["x1", "x2"]))
    )


def test_no_finding_is_no_proof():
    data = layout(a=3).assign(y=lambda d: d["y"] - d.groupby("a")["y"].transform("mean"))
    text = str(smc.report(data, formula="y ~ a", order={"a": ["a1", "a2", "a3"]}))
    assert "does not show that there is no effect" in text
    assert "does not show that they are equal" in text


def test_unequal_variances_are_flagged():
    data = layout(0, (20, 20), a=3).assign(y=lambda d: d["y"] * np.where(d["a"] == "a1", 9, 1))
    assert "plainly unequal" in str(smc.report(data, formula="y ~ a", sections="assumptions"))


@overdispersed
def test_a_section_that_cannot_be_computed_says_why():
    fit = smf.poisson("breaks ~ tension", smc.datasets.load("warp_breaks")).fit(disp=0)
    text = str(
        fit.contrasts.report(sections=["anova", "assumptions", "ordered", "breakdown", "vertex"])
    )
    for phrase in ("no declared order", "mean nothing", "no square terms", "the model assumes 1"):
        assert phrase in text
    statistic = fit.wald_test_terms(scalar=True).table.loc["tension", "statistic"] / 2
    assert f"{statistic:.3f}" in fit.contrasts.report(sections="anova").to_markdown()


def test_whole_plots_are_tested_in_their_stratum():
    fit = smf.ols(
        "dry_matter ~ C(tray) + C(moisture) * C(fertilizer)", smc.datasets.load("wheat")
    ).fit()
    text = fit.contrasts.report(sections="anova", error={"moisture": "tray"}).to_markdown()
    assert f"{fit.contrasts('moisture', error='tray').f_test['F']:.3f}" in text


def test_other_sources(plants):
    data = layout(a=3, s=5).groupby(["a", "s"], as_index=False).mean()
    repeated = AnovaRM(data, "y", "s", ["a"]).fit().contrasts.report(sections=["anova", "means"])
    assert "sphericity" in repeated.to_markdown()
    assert "trt2 - trt1" in str(smc.report(smc.means(plants)))


RESULTS = [
    lambda fit: smc.means(fit, "dose", by="supplement"),
    lambda fit: fit.contrasts("dose", "control", adjust="holm", alternative="less"),
    lambda fit: smc.ordered(fit, "dose", "bartholomew", by="supplement"),
    lambda fit: smc.ordered(fit, "dose", "williams"),
    lambda fit: smc.breakdown(fit, "dose", adjust="sidak"),
    lambda fit: smc.maximin(4),
    lambda fit: smc.vertex(smc.datasets.wallace_surface()),
    lambda fit: smc.ratio(smc.means(fit, "supplement"), "OJ", "VC"),
    lambda fit: smc.confidence_set(smc.means(fit, "supplement"), lambda t: [1, -t]),
    lambda fit: fit.contrasts.orthant(),
]


@pytest.mark.parametrize("make", RESULTS)
def test_every_result_in_every_format(teeth, make):
    result = make(teeth)
    title = result.summary().title
    assert title in Page(result.to_html()).text
    assert result.to_markdown().startswith("### ")
    assert result.to_latex().count(r"\toprule") == result.to_html().count("<table>")
    text = (
        smc.Report()
        .add(pickle.loads(pickle.dumps(result)) if "lambda" not in title else result)
        .to_markdown()
    )
    assert "**Finding.**" in text
    assert "## Methods" in text
    assert "## References" in text


def test_the_missing_extra_is_named(monkeypatch, plants):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ImportError, match=r"pip install 'smcontrasts\[report\]'"):
        plants.contrasts.report()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formula": None}, "needs a formula"),
        ({"formula": "length ~ doze"}, "cannot be evaluated"),
        ({"formula": "length ~ np.log(dose - 0.5)"}, "infinite"),
        ({"path": "trial.pdf"}, "chooses the format"),
        ({"path": "no/such/trial.html"}, "does not exist"),
        ({"terms": "doze"}, "Did you mean 'dose'"),
        ({"sections": "plots"}, "Unknown section"),
        ({"order": {"dose": [1, 2]}}, "omits"),
        ({"order": [0.5, 1, 2]}, "dicts by term"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.report(TEETH, **{"formula": "length ~ C(dose)", **arguments})


@overdispersed
def test_weights_in_the_checks():
    data = smc.datasets.load("warp_breaks")
    weighted = smf.wls("breaks ~ wool", data, weights=1.0 * (data.index > 9)).fit()
    texts = [
        re.findall(r"p = [\d.]+", str(x.contrasts.report(sections="assumptions")))
        for x in (weighted, smf.ols("breaks ~ wool", data[10:]).fit())
    ]
    assert len(texts[0]) == 4
    assert texts[0] == texts[1]
    fit = smf.glm("breaks ~ wool", data, family=Poisson(), freq_weights=np.full(54, 20)).fit()
    assert f"variance is {fit.pearson_chi2 / fit.df_resid:.2f}" in str(
        fit.contrasts.report(sections="assumptions")
    )
