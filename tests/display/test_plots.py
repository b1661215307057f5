import numpy as np
import pytest
from numpy.testing import assert_allclose

import smcontrasts as smc
from tests.support import means_of


def test_the_forest_plot_draws_the_table(plants):
    result = plants.contrasts()
    ax, frame = result.plot(), result.summary_frame()
    assert [tick.get_text() for tick in ax.get_yticklabels()] == list(frame.index)
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends, frame[["lower", "upper"]])
    filled = next(line for line in ax.lines if line.get_label() == "significant")
    assert filled.get_xdata() == pytest.approx([0.865])
    assert "weight" in ax.get_xlabel()


def test_a_one_sided_bound_runs_out_in_an_arrow(plants):
    ax = plants.contrasts("group", "control", alternative="greater").plot()
    assert [len(line.get_xdata()) for line in ax.lines if line.get_marker() == ">"] == [2]


def test_dollar_signs_are_not_mathematics():
    ax = means_of([1, 2], labels=[r"$\frac$", "$5 to $9"]).plot()
    ax.figure.canvas.draw()
    assert ax.get_yticklabels()[1].get_text() == r"\$5 to \$9"
    assert smc.contrasts(means_of([1, 2])).plot(ax) is ax
