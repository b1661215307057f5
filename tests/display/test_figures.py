"""The figures of means: what is drawn is read back from the Axes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Poisson

import smcontrasts as smc
from tests.support import layout

TEETH, LOOMS = map(smc.datasets.load, ("tooth_growth", "warp_breaks"))


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def line(ax, word):
    return next((x for x in ax.lines if word in x.get_label()), None)


def by_place(ax):
    """The observations that stand beside each mean."""
    x, y = line(ax, "observations").get_data()
    places = line(ax, "interval").get_xdata()
    return [y[np.abs(x[:, None] - places).argmin(axis=1) == i] for i in range(len(places))]


def test_means_over_their_observations(teeth):
    result = teeth.contrasts("dose", by="supplement", alpha=0.1)
    ax, groups = result.plot(kind="means"), TEETH.groupby(["supplement", "dose"])["length"]
    assert_allclose(line(ax, "interval").get_ydata(), groups.mean())
    assert_allclose(by_place(ax), [np.sort(x) for _, x in groups])
    limits = teeth.get_prediction(groups.mean().reset_index()).conf_int(alpha=0.1)
    assert_allclose([x[:, 1] for x in ax.collections[0].get_segments()], limits)
    assert [x.get_text() for x in ax.texts][:6] == result.letters().tolist()


def test_only_the_rows_that_are_compared(teeth):
    ax = teeth.contrasts("dose", at={"supplement": "VC"}, order=[2, 1, 0.5]).plot(kind="means")
    expected = [
        np.sort(TEETH.query(f"supplement == 'VC' and dose == {x}")["length"]) for x in (2, 1, 0.5)
    ]
    assert_allclose(by_place(ax), expected)


def test_means_and_observations_share_a_scale():
    groups = LOOMS.groupby("tension")["breaks"]
    raw = np.array([np.sort(x) for _, x in groups])
    counts = smf.glm("breaks ~ tension", LOOMS, family=Poisson()).fit(scale="X2")
    ax = counts.contrasts().plot(kind="means")
    assert_allclose(by_place(ax), raw)
    assert_allclose(line(ax, "interval").get_ydata(), groups.mean())
    fit, logs = smf.ols("np.log(breaks) ~ tension", LOOMS).fit(), np.log(raw)
    for scale, back in [("link", np.array), ("response", np.exp)]:
        ax = fit.contrasts(scale=scale).plot(kind="means")
        assert_allclose(by_place(ax), back(logs))
        assert_allclose(line(ax, "interval").get_ydata(), back(logs.mean(axis=1)))


def test_points_are_thinned_or_left_out(plants):
    data = layout(0, (3000, 3000), a=2)
    ax = smf.ols("y ~ a", data).fit().contrasts().plot(kind="means")
    for shown, (_, values) in zip(by_place(ax), data.groupby("a")["y"], strict=True):
        assert (len(shown), shown.min(), shown.max()) == (200, values.min(), values.max())
    assert "400 of 6,002" in line(ax, "observations").get_label()
    assert line(smc.contrasts(smc.means(plants)).plot(kind="means"), "observations") is None


def test_an_interaction_is_spaced_by_value(teeth):
    ax = teeth.contrasts.means("dose:supplement").plot(kind="interaction")
    for name, own in TEETH.groupby("supplement"):
        x, y = line(ax, name).get_data()
        assert_allclose(y, own.groupby("dose")["length"].mean())
        assert_allclose(np.diff(x), [0.5, 1])
    with pytest.raises(smc.ContrastError, match="needs two factors"):
        teeth.contrasts.means("dose").plot(kind="interaction")


def test_a_third_factor_makes_panels():
    data = layout(a=3, b=2, c=3)
    ax = (
        smf.ols("y ~ a * b * c", data).fit().contrasts.means("a:b", by="c").plot(kind="interaction")
    )
    panels = {x.get_title(): x for x in ax.figure.axes if x.get_title()}
    for (b, c), own in data.groupby(["b", "c"]):
        assert_allclose(line(panels[f"c = {c}"], b).get_ydata(), own.groupby("a")["y"].mean())


def test_the_matrix_holds_each_pair_once():
    means = pd.Series([3.0, 0.0, 10.0, 2.0], list("abcd"))
    result = smc.contrasts(smc.Means(means, 0.1 * np.eye(4), 20))
    ax = result.plot(kind="matrix")
    rows, columns = (
        [x.get_text() for x in own] for own in (ax.get_yticklabels(), ax.get_xticklabels())
    )
    shown = np.ma.filled(next(iter([*ax.images, *ax.collections])).get_array(), np.nan).reshape(
        3, 3
    )
    known = np.isfinite(shown)
    assert known.sum() == 6
    assert_allclose(
        shown[known], np.subtract.outer(means[rows].to_numpy(), means[columns].to_numpy())[known]
    )
    with pytest.raises(smc.ContrastError, match="Unknown kind"):
        result.plot(kind="bars")
