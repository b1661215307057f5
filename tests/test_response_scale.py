"""What results say of the response itself, behind a transform or a falling link."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import smcontrasts as smc
from smcontrasts.display.result import facts_of
from smcontrasts.reporting.prose import findings

DATA = pd.DataFrame(
    {
        "g": np.repeat([1, 2, 3], 4),
        "y": [1.9, 2.0, 2.2, 2.1, 3.1, 2.8, 3.0, 3.3, 5.2, 4.7, 5.0, 5.6],
    }
)


def finding(result):
    return findings.finding(facts_of(result))


def fitted(response, data=DATA):
    return smf.ols(f"{response} ~ C(g)", data).fit()


@pytest.mark.parametrize(
    ("response", "back"),
    [
        ("np.log(y + 2.5)", lambda t: np.exp(t) - 2.5),
        ("np.log(9 - y)", lambda t: 9 - np.exp(t)),
        ("np.sqrt(y + 0.375)", lambda t: t**2 - 0.375),
        ("I(1 / y)", lambda t: 1 / t),
        ("I(-np.log10(y))", lambda t: 10**-t),
    ],
)
def test_means_errors_and_limits_go_back(response, back):
    fit = fitted(response)
    link = fit.get_prediction(pd.DataFrame({"g": [1, 2, 3]}))
    centre, limits = link.predicted_mean, np.sort(back(link.conf_int()), axis=1)
    slopes = (back(centre + 1e-6) - back(centre - 1e-6)) / 2e-6
    right = np.column_stack([back(centre), np.abs(slopes) * link.se_mean, limits])
    frame = smc.means(fit, scale="response").summary_frame()
    assert frame.drop(columns="df").to_numpy() == pytest.approx(right)


def test_a_link_on_a_transform_goes_back_through_both():
    family = sm.families.Gaussian(sm.families.links.Log())
    means = smc.means(smf.glm("np.sqrt(y) ~ C(g)", DATA, family=family).fit(), scale="response")
    right = np.sqrt(DATA["y"]).groupby(DATA["g"]).mean() ** 2
    assert means.estimates.tolist() == pytest.approx(right.tolist())


def test_an_interval_across_a_pole_is_open():
    data = DATA.assign(y=DATA["y"] * np.repeat([1, 1, 200], 4))
    means = smc.means(fitted("I(1 / y)", data), scale="response")
    link = smc.means(fitted("I(1 / y)", data)).summary_frame().iloc[2]
    assert link["lower"] < 0
    assert means.conf_int().iloc[2].tolist() == pytest.approx([1 / link["upper"], np.inf])


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_ratios_do_not_depend_on_the_sign_of_the_logarithm(alternative):
    rising, falling = (
        smc.contrasts(fitted(x), scale="response", alternative=alternative).summary_frame()
        for x in ("np.log(y)", "I(-np.log2(y))")
    )
    pd.testing.assert_frame_equal(rising, falling)
    geometric = DATA.groupby("g")["y"].apply(stats.gmean)
    assert falling.loc["3 / 1", "estimate"] == pytest.approx(geometric[3] / geometric[1])


def test_a_falling_scale_speaks_of_the_response():
    fit = fitted("I(1 / y)")
    assert smc.contrasts(fit).letters().tolist() == ["c", "b", "a"]
    assert "towards a rise in y along the order 1 <= 2 <= 3" in finding(
        smc.ordered(fit, alternative="two-sided")
    )
    assert "falls as y rises" in finding(smc.contrasts(fit))
    with pytest.warns(smc.ContrastWarning, match="falls as y rises"):
        smc.contrasts(fit, alternative="greater")
    with pytest.warns(smc.ContrastWarning, match="falls as y rises"):
        assert "towards a rise in y along the order 1 <= 2 <= 3" in finding(
            smc.ordered(fit, alternative="decreasing")
        )


def test_the_least_reciprocal_is_the_greatest_response():
    x = np.repeat(np.arange(5.0), 2)
    data = pd.DataFrame({"x": x, "y": 1 / (1 + (x - 2) ** 2 + np.tile([-0.01, 0.01], 5))})
    with pytest.warns(smc.ContrastWarning, match="its minimum is a maximum of y"):
        vertex = smc.vertex(smf.ols("I(1 / y) ~ x + I(x**2)", data).fit())
    assert finding(vertex).startswith("The fitted y has a maximum at x = 2")


def test_figures_have_no_link():
    means = smc.Means.from_groups([1.0, 3.0], 1, 4)
    with pytest.warns(smc.ContrastWarning, match="no link"):
        assert smc.means(means, scale="response").estimates.tolist() == [1, 3]
