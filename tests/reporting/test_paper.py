"""A report as a paper: its order, its notation, Word, and labels in any script."""

import os
import re
import shutil
import subprocess

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import smcontrasts as smc
from smcontrasts.display import numbers
from smcontrasts.display.scripts import visible
from smcontrasts.reporting.prose.notation import Notation
from smcontrasts.reporting.prose.parts import Picture
from smcontrasts.reporting.prose.rejections import statistic
from tests.support import few_clusters

CONTROL, DRUG = "ביקורת", "שלום"


@pytest.fixture(scope="module")
def paper():
    return smc.report(smc.datasets.load("tooth_growth"), formula="length ~ C(dose) * supplement")


def labelled(labels):
    values = np.add.outer(5 * np.arange(len(labels)), [-1, 0, 1]).ravel()
    data = pd.DataFrame({"g": pd.Categorical(np.repeat(labels, 3), labels), "y": values})
    return smc.report(data, formula="y ~ g", sections="contrasts")


def test_the_order_and_the_notation(paper):
    text = paper.to_markdown()
    headings = re.findall(r"^## (.*)", text, re.MULTILINE)
    assert headings[0] == "Summary"
    assert headings[-3:] == ["Methods", "References", "Appendix"]
    body, appendix = text.split("## Appendix")
    for phrase in (
        "Standard error",
        "dose × supplement",
        "0.5 ≤ 1.0",
        "(*F*(2, 54) = 92.0, *p* < 0.001, partial η² = 0.77)",
    ):
        assert phrase in body
    assert not re.search(r"std\\?_err|PR\(|min\\?_r2|<=|:supplement|NaN", text)
    assert "Verified as maximin" in appendix
    assert "corner" not in body
    assert text.count("Assumed: independent") == text.count("depends on supplement") == 1
    assert r"length \~ C(dose) \* supplement" in body


def test_tables_and_figures_are_numbered(paper):
    page = paper.to_html()
    for kind, tag in [("Table", "<table"), ("Figure", "<img")]:
        found = re.findall(rf"caption[^>]*>{kind} (\d+)\. \w", page)
        assert list(map(int, found)) == list(range(1, page.count(tag) + 1))
    number = re.search(r"by supplement within each dose.*?See Table (\d+)", page)[1]
    assert f"Table {number}. Pairwise comparisons of length by supplement, within each dose" in page


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (("F", 91.99996, 2, 54), "F(2, 54) = 92.0"),
        (("F", 9.996, 1.564, 20.24), "F(1.56, 20.2) = 10.0"),
        (("F", 1234.4, 1, 3), "F(1, 3) = 1234"),
        (("F", 4.0, 2, np.inf), "χ²(2) = 8.00"),
        (("t", -2.345, np.inf), "z = -2.35"),
    ],
)
def test_statistics(arguments, text):
    assert statistic(*arguments) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.00099, "< 0.001"),
        (0.001, "0.001"),
        (0.04996, "0.04996"),
        (0.0504, "0.0504"),
        (1, "> 0.999"),
    ],
)
def test_a_pvalue_keeps_its_side_of_the_level(value, text):
    assert numbers.journal_pvalue(value) == text


def test_terms_read_as_words():
    notation = Notation(["a b", "x", "cask", "batch"], parents={"cask": ["batch"]})
    assert notation.plain("C(Q('a b'), Sum):I(x ** 2), batch:cask") == "a b × x², cask within batch"


@given(
    st.lists(
        st.sampled_from(["a", "x", ":", "<=", "inf", "-", "1", " ", "p = 1", "C(a)", "..."]),
        min_size=1,
    )
)
def test_a_label_is_never_rewritten(pieces):
    label = "".join(pieces)
    assert Notation(["a", "x"], [label])(label) == label


def test_word(paper, tmp_path):
    paper.save(tmp_path / "r.docx")
    document = docx.Document(tmp_path / "r.docx")
    styles = {x.text: x.style.name for x in document.paragraphs}
    assert [styles[x] for x in ("Analysis of length", "Methods", "Marginal means")] == [
        "Title",
        "Heading 1",
        "Heading 2",
    ]
    assert {style for text, style in styles.items() if text.startswith("Table ")} == {"Caption"}
    assert [x.text for x in document.tables[1].rows[1].cells][:6] == [
        "dose",
        "2426.43",
        "2",
        "54",
        "92.000",
        "< 0.001",
    ]
    assert len(document.inline_shapes) == paper.to_html().count("<img")
    assert any(run.italic and run.text == "p" for x in document.paragraphs for run in x.runs)


def test_word_keeps_labels_as_text_and_the_older_file(tmp_path, monkeypatch):
    labels, path = ["</w:t>&amp;", "a\x00\x0bb\ufffe"], tmp_path / "r.docx"
    document = labelled(labels)
    document.save(path)
    assert docx.Document(path).tables[0].cell(1, 0).text == f"{visible(labels[1])} − {labels[0]}"
    before = path.read_bytes()

    def refuse(descriptor):
        raise OSError("disk full")

    monkeypatch.setattr(os, "fsync", refuse)
    document.title = "Another"
    with pytest.raises(OSError, match="disk full"):
        document.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_right_to_left_labels_keep_their_places():
    document = labelled([CONTROL, DRUG])
    assert re.search(f"<bdi>{DRUG}</bdi> − <bdi>{CONTROL}</bdi>", document.to_html())
    figure = next(x.figure for x in document._sections[-1].parts if hasattr(x, "figure"))
    assert figure.axes[0].get_yticklabels()[0].get_text() == f"\u200e{DRUG}\u200e - {CONTROL}\u200e"


@pytest.mark.parametrize("engine", ["pdflatex", "xelatex"])
def test_other_scripts_and_long_labels_fit_the_page(engine, tmp_path):
    labelled(["Контроль", CONTROL, "a_long_label_" * 8]).save(tmp_path / "r.tex")
    assert r"\inCyrillic{Контроль}" in (tmp_path / "r.tex").read_text("utf-8")
    if shutil.which(engine):
        command = [engine, "-halt-on-error", "-interaction=nonstopmode", "r.tex"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        log = (tmp_path / "r.log").read_text(errors="replace")
        assert "Missing character" not in log
        assert max(map(float, re.findall(r"Overfull \\hbox \(([\d.]+)pt", log)), default=0) < 20


@few_clusters
def test_the_means_figure_is_on_the_scale_of_its_caption():
    looms = smc.datasets.load("warp_breaks")
    groups = looms.groupby("tension")["breaks"]
    roots = smf.ols("np.sqrt(breaks) ~ tension", looms).fit()
    counts = smf.poisson("breaks ~ tension", looms).fit(disp=0, cov_type="HC0")
    for fit, scale, means, title in [
        (roots, "response", groups.agg(lambda x: np.sqrt(x).mean() ** 2), "of breaks by tension,"),
        (counts, "link", groups.mean(), "by tension, back-transformed to breaks,"),
    ]:
        parts = smc.report(fit, scale=scale, sections="means")._sections[-1].parts
        picture = next(x for x in parts if isinstance(x, Picture))
        points, marks = picture.figure.axes[0].lines
        assert np.sort(points.get_ydata()) == pytest.approx(np.sort(looms["breaks"]))
        assert marks.get_ydata() == pytest.approx(means.to_numpy())
        assert title in picture.caption
