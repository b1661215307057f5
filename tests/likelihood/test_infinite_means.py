"""What is shown and drawn of means at the response's bound."""

import io

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.stats.proportion import proportion_confint

import smcontrasts as smc
from smcontrasts.display.result import facts_of
from smcontrasts.reporting.prose.findings import finding
from tests.likelihood.test_zeros import logistic, pooled_z, said, strata
from tests.likelihood.trials import binomial
from tests.support import quietly

pytestmark = pytest.mark.filterwarnings("ignore:The fit is separated")
KILLS = binomial([20, 0, 6, 0, 12], 20)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("control", [0, 3])
def test_a_risk_that_one_stratum_drags_to_zero_is_not_shown(control):
    fit = logistic("C(g) + C(s)", strata([[0, control], [0, 12]]))
    with pytest.warns(smc.ContrastWarning, match="stratum without events") as caught:
        means = smc.means(fit, "g", scale="response", test="score")
    assert_allclose(means.estimates, [np.nan if control else 0, np.nan])
    cured = smc.means(fit, "g", scale="response", **caught[0].message.remedy)
    assert_allclose(cured.estimates, [control / 40, 0.3], 1e-6)
    pair = quietly(smc.contrasts, fit, "g", scale="difference").summary_frame()
    assert pair["estimate"].isna().all()


def test_the_trend_plot_is_centred_if_a_stratum_has_no_events():
    ax = smc.ordered(logistic("C(g) + C(s)", strata([[0, 4], [0, 10]])), "g").plot()
    assert_allclose(ax.lines[0].get_ydata().astype(float), [-np.log(2), np.log(2)], 1e-6)


def test_risks_do_not_differ_within_a_stratum_without_events():
    fit = logistic("C(g) + C(s)", strata([[0, 2], [0, 9]]))
    frame = smc.contrasts(fit, "g", by="s", scale="difference", alternative="less").summary_frame()
    assert_allclose(frame["estimate"], [0, 0.35], 1e-6)
    assert_allclose(frame["t"], [0, pooled_z(2, 9, (20, 20))], 1e-6)


def test_risks_are_printed_though_their_null_value_is_impossible():
    result = smc.contrasts(binomial([3, 10]), "g", "means", scale="difference", test="score")
    assert "0.06000" in said(result)
    assert result.joint_test["pvalue"] == 0
    fit = logistic("C(g) + C(s)", strata([[0, 2], [0, 9]]))
    result = smc.contrasts(fit, "g", "means", by="s", scale="difference")
    assert result.joint_test["pvalue"].tolist() == [1, 0]


def test_a_standardised_risk_of_one_has_no_greater_limit():
    ax = smc.contrasts(KILLS, "g", "control", weights="observed", scale="response").plot(
        kind="means"
    )
    bar = ax.collections[0].get_segments()[0]
    assert_allclose(bar[:, 1], proportion_confint(20, 20, method="wilson"), 1e-6)
    assert not any(getattr(text, "arrow_patch", None) for text in ax.texts)


def test_infinite_pairs_are_sorted_shaded_and_marked():
    result = smc.contrasts(KILLS, "g")
    ax, reject = result.plot(kind="matrix"), result.summary_frame()["reject"]
    assert [text.get_text() for text in ax.get_yticklabels()] == ["3", "2", "4", "0"]
    assert np.isfinite(ax.collections[1].get_array().filled(np.nan)).sum() == reject.sum()
    hollow = [x for x in result.plot().lines if x.get_markerfacecolor() == "white"]
    unrejected = np.flatnonzero(~reject & result.summary_frame()["estimate"].notna())
    drawn = [row for line in hollow for x, row in line.get_xydata() if np.isfinite(x)]
    assert sorted(drawn) == unrejected.tolist()


def test_an_infinite_mean_is_drawn_from_its_finite_limit():
    means = smc.means(logistic("C(g) * C(s)", strata([[0, 4], [5, 10]])), "g:s")
    ax = means.plot(kind="interaction")
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert ax.texts[0].xyann[1] == pytest.approx(means.conf_int()["upper"].iloc[0])


def test_the_report_has_no_range_of_means_that_are_all_infinite():
    means = smc.means(logistic("C(g) + C(s)", strata([[0, 4], [0, 10]])), "g")
    assert finding(facts_of(means)).startswith("Every estimated mean is -")
