"""Abelson and Tukey, sections 13 and 14."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import smcontrasts as smc
from tests.support import layout, means_of

# Table 1, in thousandths, for n = 2 to 20.
TABLE_1 = {
    "maximin": "1000 750 651 596 557 530 510 492 478 467 457 447 439 433 427 420 415 410 406",
    "linear": "1000 750 600 500 429 375 333 300 273 250 231 214 200 188 176 167 158 150 143",
    "linear-2": "1000 750 649 588 546 512 485 462 441 423 407 392 378 366 354 343 333 324 315",
    "linear-2-4": "1000 750 649 588 549 522 493 473 456 443 433 423 418 412 407 402 397 393 389",
}
CORRECTED = {("maximin", n): r2 for n, r2 in [(5, 0.5949), (6, 0.5576), (8, 0.5094), (12, 0.4564)]}
CORRECTED |= {("maximin", 14): 0.4396, ("maximin", 16): 0.4261, ("linear-2-4", 13): 0.4244}
EFFICIENCY = {
    "linear": "100 100 92 84 77 71 65 61 57 54 51 48 46 43 41 40 38 37 35",
    "linear-2": "100 100 100 99 98 97 95 94 92 91 89 88 86 85 83 82 80 79 78",
    "linear-2-4": "100 100 100 99 99 98 97 96 95 95 95 95 95 95 95 96 96 96 96",
}
# Table 2, for n = 50, 100, 200, 500 and 1000.
TABLE_2 = {
    "maximin": [0.340, 0.303, 0.274, 0.244, 0.225],
    "linear": [0.059, 0.030, 0.015, 0.006, 0.003],
    "linear-2-4": [0.306, 0.231, 0.155, 0.079, 0.043],
}


def balanced(n, method):
    return smc.ordered(means_of(np.zeros(n), 0.37), method=method)


@pytest.mark.parametrize("method", TABLE_1)
def test_table_1(method):
    for n, printed in enumerate(TABLE_1[method].split(), 2):
        result = balanced(n, method)
        if (method, n) in CORRECTED:
            assert result.min_r2 == pytest.approx(CORRECTED[method, n], abs=5e-5)
        else:
            assert result.min_r2 == pytest.approx(int(printed) / 1000, abs=1e-3)
        if method in EFFICIENCY:
            assert 100 * result.efficiency == pytest.approx(
                int(EFFICIENCY[method].split()[n - 2]), abs=1
            )


@pytest.mark.parametrize("method", TABLE_2)
def test_table_2(method):
    found = [balanced(n, method).min_r2 for n in (50, 100, 200, 500, 1000)]
    assert_allclose(found, TABLE_2[method], atol=1e-3)


def test_printed_coefficients():
    assert_allclose(
        balanced(10, "maximin").coefficients[5:], [0.032, 0.1, 0.184, 0.316, 0.949], 0, 5e-4
    )
    assert list(balanced(10, "linear").coefficients[5:]) == [1, 3, 5, 7, 9]
    assert list(balanced(10, "linear-2").coefficients[5:]) == [1, 3, 5, 7, 18]
    assert list(balanced(10, "linear-2-4").coefficients[5:]) == [1, 3, 5, 14, 36]


@pytest.mark.parametrize("n", [2, 3, 7, 20, 150])
def test_equation_16(n):
    j = np.arange(n + 1)
    assert_allclose(
        balanced(n, "maximin").coefficients, -np.diff(np.sqrt(j * (1 - j / n))), atol=1e-9
    )


def test_the_test_is_the_t_test_of_its_contrast(chicks):
    order = ["horsebean", "linseed", "soybean", "meatmeal", "casein", "sunflower"]
    result = chicks.contrasts("feed", "maximin", order=order)
    expected = chicks.t_test([0, *result.coefficients.sort_index()[1:]])
    assert result.statistic == pytest.approx(expected.tvalue.item())
    assert result.pvalue == pytest.approx(expected.pvalue / 2)
    other = [smc.ordered(chicks, order=order, alternative=x) for x in ("two-sided", "decreasing")]
    assert_allclose([x.pvalue for x in other], [expected.pvalue, 1 - expected.pvalue / 2])


def test_by_gives_series(teeth):
    result = teeth.contrasts.ordered("dose", "linear-2-4", by="supplement")
    alone = teeth.contrasts.ordered("dose", "linear-2-4", at={"supplement": "VC"})
    assert result.statistic["VC"] == pytest.approx(alone.statistic)
    assert list(result.coefficients["VC"]) == list(alone.coefficients)


def relabelled(labels, formula="y ~ C(a)", convert=lambda column: column):
    data = layout(a=3)
    data["a"] = convert(data["a"].map(dict(zip(["a1", "a2", "a3"], labels, strict=True))))
    return smf.ols(formula, data).fit()


@pytest.mark.parametrize(
    "labels",
    [
        [2, 10, 100],
        ["2", "10", "100"],
        ["-10", "-2", "-1"],
        ["0.5 mg", "5 mg", "10 mg"],
        ["week 2", "week 10", "week 11"],
        ["dose-1", "dose-2", "dose-10"],
        ["T-5", "T0", "T5"],
        list(pd.to_datetime(["2019-12-01", "2020-02-01", "2020-10-01"])),
    ],
    ids=str,
)
def test_numbers_and_dates_give_an_order(labels):
    assert list(smc.ordered(relabelled(labels)).coefficients.index) == labels


@pytest.mark.parametrize(
    "labels",
    [["low", "medium", "high"], ["5 mg", "1 g", "2 g"], ["1", "1.0", "2"], ["no", "1", "2"]],
)
def test_other_text_needs_a_declared_order(labels):
    for convert in (lambda column: column, pd.Categorical):
        with pytest.raises(smc.ContrastError, match="order="):
            smc.ordered(relabelled(labels, convert=convert))
    with pytest.raises(smc.ContrastError, match="order="):
        smc.ordered(smc.means(relabelled(labels)))
    for result in (
        smc.ordered(relabelled(labels), order=labels),
        smc.ordered(relabelled(labels, f"y ~ C(a, levels={labels})")),
        smc.ordered(relabelled(labels, convert=lambda a: pd.Categorical(a, labels, ordered=True))),
    ):
        assert result.statistic == pytest.approx(smc.ordered(relabelled([1, 2, 3])).statistic)


def test_an_empty_cell_is_refused():
    fit = smf.ols("y ~ a * b", layout().query("a != 'a1' or b != 'b1'")).fit()
    with pytest.raises(smc.ContrastError, match="estimable"):
        smc.ordered(fit, "a")


def test_a_long_order_is_shortened_in_the_summary():
    assert "for 1 <= 2 <= 3\n" in str(smc.maximin(3))
    assert "for 1 <= 2 <= ... <= 60\n" in str(smc.maximin(60))
    written = " <= ".join(map(str, range(1, 61)))
    assert "for the inequalities given\n" in str(smc.maximin(60, written))


def test_the_summary_says_when_the_groups_have_different_orders():
    data = layout(a=3, b=2)
    nested = data.assign(a=data["a"].str[1].astype(int) + 3 * (data["b"] == "b2"))
    for frame, formula, differ in [(data, "y ~ a * b", False), (nested, "y ~ b + C(a)", True)]:
        text = " ".join(str(smc.ordered(smf.ols(formula, frame).fit(), "a", by="b")).split())
        assert ("(in the first group, and likewise in the others)" in text) == differ


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("method", ["maximin", "bartholomew"])
def test_the_units_of_the_response_change_no_pvalue(unit, method):
    values, variances = np.array([0, 1, 4, 2, 3]), np.array([1, 2, 0.5, 3, 1])
    plain, scaled = (
        smc.ordered(means_of(x * values, x**2 * variances), method=method) for x in (1, unit)
    )
    assert scaled.pvalue == pytest.approx(plain.pvalue)
