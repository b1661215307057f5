import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smcontrasts as smc
from tests.support import means_of


@pytest.mark.parametrize(
    "contrast",
    [
        "(trt1 + trt2)/2 - ctrl",
        "-ctrl + .5*trt1 + group[trt2] * 5e-1",
        "('trt1' + C(group)['trt2'] - 2 * `ctrl`) / 2",
        [-1, 0.5, 0.5],
        np.array([[-1, 0.5, 0.5]]),
        ["(trt1 + trt2)/2 - ctrl"],
        pd.DataFrame({"trt2": [0.5], "ctrl": [-1], "trt1": [0.5]}),
        pd.Series({"trt2": 0.5, "ctrl": -1, "trt1": 0.5}),
        {"trt2": 0.5, "ctrl": -1, "trt1": 0.5},
        {"name": "(trt1 + trt2)/2 - ctrl"},
        {"name": (-1, 0.5, 0.5)},
        {"name": {"trt2": 0.5, "trt1": 0.5, "ctrl": -1}},
    ],
)
def test_every_form_gives_the_same_contrast(plants, contrast):
    result = plants.contrasts("group", contrast)
    assert_allclose(result.coefficients, [[-1, 0.5, 0.5]])
    assert_allclose(result.summary_frame()["t"], plants.t_test([0, 0.5, 0.5]).tvalue[0])
    assert result.adjust == "scheffe"


def test_numeric_levels_and_cells(teeth):
    assert_allclose(teeth.contrasts("dose", "dose[2] - dose[0.5]").coefficients, [[-1, 0, 1]])
    assert_allclose(teeth.contrasts("dose", {"top": {2: 1, "1": -1}}).coefficients, [[0, -1, 1]])
    cells = teeth.contrasts("dose:supplement", "0.5:VC - 0.5:OJ, 2.0:OJ - 1.0:OJ")
    assert list(cells.pvalues.index) == ["0.5:VC - 0.5:OJ", "2.0:OJ - 1.0:OJ"]
    assert_allclose(cells.coefficients, [[-1, 1, 0, 0, 0, 0], [0, 0, -1, 0, 1, 0]])
    with pytest.raises(smc.ContrastError, match=r"Write the level as dose\[2\]"):
        teeth.contrasts("dose", "2 - 0.5")


def test_the_label_of_every_pair_reads_back_as_that_pair():
    labels = ["a", "a b", "a-b", "é (1)", "x,y", "10 mg", "[0, 5]", "p:q", "<5", "u - v", "+", "-"]
    means = means_of(np.arange(len(labels)), labels=labels)
    pairs = smc.contrasts(means, adjust="none").coefficients
    assert_allclose(smc.contrasts(means, contrast=list(pairs.index)).coefficients, pairs)


@pytest.mark.parametrize(
    ("coefficients", "label"),
    [([-1, 0.5, 0.5], "0.5*trt1 + 0.5*trt2 - ctrl"), ([1, -3, 2], "ctrl + 2*trt2 - 3*trt1")],
)
def test_unnamed_coefficients_are_labelled_by_their_expression(plants, coefficients, label):
    assert list(plants.contrasts("group", coefficients).pvalues.index) == [label]


def test_positions_follow_order(plants):
    result = plants.contrasts("group", [1, -1, 0], order=["trt2", "ctrl", "trt1"])
    assert result.summary_frame().loc["trt2 - ctrl", "estimate"] == pytest.approx(0.494)


@pytest.mark.parametrize(
    ("contrast", "message"),
    [
        ([1, -1], "wrong length"),
        ([1, -1, np.nan], "finite"),
        ([0, 0, 0], "all zero"),
        ([-1, 0.33, 0.66], "sum to zero"),
        ([[1, -1, 0], [1, -1]], "wrong length"),
        ([], "No contrast"),
        ({}, "No contrast"),
        (3, "must be a family"),
        ({"c": {"trt3": 1, "ctrl": -1}}, "Unknown level 'trt3'"),
        ("trt1 - crtl", "Did you mean 'ctrl'"),
        ("trt1", "sum to zero"),
        ("trt1 - trt1", "all zero"),
        ("trt1 - ctrl + 1", "constant term"),
        ("trt1 * ctrl", "only by a number"),
        ("(trt1 - ctrl)/0", "Division by zero"),
        ("(trt1 - ctrl", "parenthesis"),
        ("2 trt1 - ctrl", r"Write \*"),
        ("trt1 - ", "expected"),
        ("trt1 = ctrl", "no = or <"),
        ("1e999 * (trt1 - ctrl)", "finite"),
        ("(" * 5000, "too deeply"),
        ("print('text')", "Unknown level"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_contrasts(plants, contrast, message):
    with pytest.raises(smc.ContrastError, match=message):
        plants.contrasts("group", contrast)
