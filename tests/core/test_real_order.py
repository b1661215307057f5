"""One rule for the order of levels, in fits, `Means` and codings."""

import datetime

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import smcontrasts as smc
from smcontrasts.core.real_order import numeric_values


def trial(levels):
    """Means of 1, 2 and 4, with a pooled variance of 1 on 6 df."""
    y = np.repeat([1.0, 2, 4], 3) + np.tile([-1, 0, 1], 3)
    return pd.DataFrame({"dose": np.repeat(levels, 3), "y": y})


def summarised(data):
    y = data.groupby("dose")["y"]
    return smc.Means.from_groups(y.mean(), y.std(), y.count())


def listed(levels):
    return smc.Means.from_groups(pd.Series([1.0, 2, 4], levels), 1, 3)


TREND_T = 3 / np.sqrt(2 / 3)


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        (["day -7", "day 0", "day +7"], [-7, 0, 7]),
        (["−2", "–1", "minus 3"], [-2, -1, -3]),
        (["site-2", "site-10"], [2, 10]),
        (["1e-9 M", "1e-10 M"], [1e-9, 1e-10]),
        (["10^-2", "10⁻³", "5 × 10^-3", "2**3"], [0.01, 0.001, 0.005, 8]),
        (["-$5", "-$10"], [-5, -10]),
        (["0", "25 kg", "100 kg"], [0, 25, 100]),
        (["1 week", "12 weeks", "2 weeks"], [1, 12, 2]),
    ],
)
def test_numbers_in_labels(labels, values):
    assert numeric_values(labels) == pytest.approx(values, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "levels",
    [
        ["500 mg", "1 g"],
        ["1 s", "2 ss"],
        ["1 m", "20 ms"],
        ["2", "500 mg"],
        ["1/2", "1/4"],
        ["18-25", "26-35"],
        [datetime.date(2020, 1, 1), datetime.datetime(2020, 1, 2)],
        [10**400, 1],
    ],
)
def test_labels_that_give_no_order(levels):
    assert numeric_values(levels) is None


@pytest.mark.parametrize(
    "levels", [["8 h", "16 h", "32 h"], ["0", "50 kg", "100 kg"], ["1 day", "3 days", "14 days"]]
)
def test_every_source_takes_the_numeric_order(levels):
    data = trial(levels)
    for source in (smf.ols("y ~ dose", data).fit(), summarised(data)):
        assert smc.ordered(source).pvalue == pytest.approx(stats.t.sf(TREND_T, 6))
        steps = smc.contrasts(source, "dose", "consecutive").summary_frame()["estimate"]
        assert steps.tolist() == pytest.approx([1, 2])
    coded = smf.ols("y ~ C(dose, smc.Maximin)", data).fit()
    assert coded.tvalues.iloc[1] == pytest.approx(TREND_T)


@pytest.mark.parametrize("levels", [[100, 20, 4], [-1, -2, -3], [30, 20, 10]])
def test_true_numbers_listed_falling_keep_their_order(levels):
    assert smc.ordered(listed(levels)).statistic == pytest.approx(TREND_T)
    assert smc.maximin(levels).coefficients.index.tolist() == levels


def test_a_coding_does_not_silently_reverse_declared_numbers():
    with pytest.warns(smc.ContrastWarning, match="reverse of their numeric order"):
        fit = smf.ols("y ~ C(dose, smc.Maximin, levels=[100, 20, 4])", trial([100, 20, 4])).fit()
    assert fit.tvalues.iloc[1] == pytest.approx(TREND_T)


def test_periods_are_not_called_alphabetical():
    months = pd.period_range("2024-01", periods=3, freq="M")
    assert smc.ordered(listed(months)).statistic == pytest.approx(TREND_T)


@pytest.mark.parametrize("family", ["maximin", "poly", "consecutive", "helmert"])
def test_alphabetical_means_are_used_with_a_warning(family):
    levels = ["none", "some", "full"]
    means = summarised(trial(levels))
    with pytest.warns(smc.ContrastWarning, match="alphabetical"):
        result = smc.contrasts(means, contrast=family)
    assert result.coefficients.axes[-1].tolist() == sorted(levels)
    confirmed = smc.contrasts(means, contrast=family, order=levels)
    assert confirmed.coefficients.axes[-1].tolist() == levels


def test_positions_keep_the_listed_order_and_warn():
    means = summarised(trial(["8 h", "16 h", "32 h"]))
    with pytest.warns(smc.ContrastWarning, match="by position"):
        result = smc.contrasts(means, contrast=[-1, 1, 0])
    assert result.summary_frame()["estimate"].to_dict() == pytest.approx({"32 h - 16 h": 2})
    with pytest.warns(smc.ContrastWarning, match="lowest level is '8 h'"):
        assert "The control is 16 h." in str(smc.contrasts(means, contrast="control"))


@pytest.mark.parametrize(
    "order", ["a <= b <= c", "b >= a, c >= b", "b - a >= 0, c - b >= 0", ["a", "b", "c"]]
)
def test_williams_accepts_a_chain_that_starts_at_the_control(order):
    result = smc.ordered(listed(list("abc")), method="williams", order=order)
    assert result.statistic == pytest.approx(TREND_T)
    assert "The control is a." in " ".join(str(result).split())


@pytest.mark.parametrize("order", ["a >= b >= c", "b <= a, c <= b", "0 <= a - b, 0 <= b - c"])
def test_williams_warns_of_a_chain_written_falling(order):
    with pytest.warns(smc.ContrastWarning, match="'c', as the control"):
        smc.ordered(listed(list("abc")), method="williams", order=order)


def test_williams_warns_of_another_reference():
    fit = smf.ols("y ~ C(dose, Treatment(4))", trial([1, 2, 4])).fit()
    with pytest.warns(smc.ContrastWarning, match="reference is 4"):
        smc.ordered(fit, method="williams")
