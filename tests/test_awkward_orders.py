"""Cones and designs at the edge of what rounding allows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import smcontrasts as smc
from smcontrasts.ordering.cone import Cone


def test_nested_corners_of_other_heights_are_no_chain():
    corners = np.array([[0, 1, 1, 1], [0, 0, 0.5, 1], [0, 0, 0, 1.0]])
    assert Cone(np.empty((0, 4)), corners).chain() is None
    steps = np.ceil(corners)[:, [2, 0, 3, 1]]
    assert Cone(np.empty((0, 4)), steps).chain().tolist() == [1, 3, 0, 2]


def test_williams_refuses_a_convex_order():
    means = smc.Means.from_groups(pd.Series([0, 1, 3, 7.0], [1, 2, 3, 4]), 1, 4)
    with pytest.raises(smc.ContrastError, match="simple order"):
        smc.ordered(means, method="williams", order=smc.Order.convex())


@pytest.mark.parametrize("weight", [1e-6, 1e-12, 1e6])
def test_scheffes_dimension_does_not_depend_on_the_weights(weight):
    data = pd.DataFrame({"g": np.repeat(list("pqrst"), 3), "y": np.sin(np.arange(15.0))})
    fit = smf.wls("y ~ g", data, weights=np.repeat([1, 1, weight, 1, 1], 3)).fit()
    result = smc.contrasts(fit, "g", "q - p")
    assert result.critical_value == pytest.approx(np.sqrt(4 * stats.f.isf(0.05, 4, 10)))
