"""The share of tied comparisons, its warning, and the scores of new rows."""

import numpy as np
import pandas as pd
import pytest

import smcontrasts as smc


def share_tied(response, scores):
    response, scores = np.asarray(response), np.asarray(scores)
    return np.mean(np.abs(scores[:, None] - scores)[response[:, None] > response] < 1e-6)


@pytest.mark.parametrize("formula", ["length ~ C(dose)", "length ~ C(dose) + supplement"])
def test_tying_most_pairs_warns_with_the_share(formula):
    data = smc.datasets.load("tooth_growth")
    with pytest.warns(smc.ContrastWarning, match="tie 55% of"):
        fit = smc.PositiveOrthant.from_formula(formula, data).fit()
    assert fit.tied == pytest.approx(share_tied(data["length"], fit.fittedvalues))


def test_ties_that_every_fit_has_are_no_warning():
    y, x = np.arange(20.0), np.isin(np.arange(20), [9, 17, 19]) * 1.0
    assert smc.PositiveOrthant(y, x).fit().tied == pytest.approx(share_tied(y, x))


@pytest.mark.parametrize("weights", [None, np.ones((30, 30))])
def test_ties_that_the_response_asks_for_are_no_warning(weights):
    grade = np.repeat([0, 1], [26, 4])
    x = np.column_stack([grade, np.cos(np.arange(30.0))])
    with pytest.warns(smc.ContrastWarning, match="phi = 1") as caught:
        fit = smc.PositiveOrthant(grade, x, "secondary", weights=weights).fit()
    assert len(caught) == 1
    assert fit.tied == pytest.approx((26 * 25 + 4 * 3) / (30 * 29))


def test_each_order_of_a_secondary_tie_has_its_own_weight():
    rng = np.random.default_rng(3)
    y, scores, weights = rng.integers(3, size=9), rng.normal(size=9), rng.random((9, 9))
    signs = np.where(y[:, None] >= y, 1, -1)
    terms = weights * signs * (scores[:, None] - scores)
    found = smc.orthant_measures(scores, y, ties="secondary", weights=weights)
    assert found["phi"] == pytest.approx(terms.sum() / np.abs(terms).sum())


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(8)
    data = pd.DataFrame(rng.normal(size=(25, 2)), columns=["x1", "x2"])
    return data.assign(y=data["x1"] - 3 * data["x2"] + rng.normal(size=25))


def test_new_rows_are_matched_by_name_even_if_called_x1(rows):
    fit = smc.PositiveOrthant(rows["y"], rows[["x1", "x2"]]).fit()
    for new in (rows[["x2", "x1"]], rows):
        assert fit.predict(new).tolist() == pytest.approx(fit.fittedvalues.tolist())
    with pytest.raises(smc.ContrastError, match="lack the predictor 'x2'"):
        fit.predict(rows[["y", "x1"]])
    with pytest.raises(smc.ContrastError, match="real numbers"):
        fit.predict(rows.assign(x1="many"))


def test_a_fit_to_arrays_takes_other_names_by_position(rows):
    fit = smc.PositiveOrthant(rows["y"].to_numpy(), rows[["x1", "x2"]].to_numpy()).fit()
    new = rows[["x1", "x2"]].set_axis(["rain", "sun"], axis=1)
    assert fit.predict(new).tolist() == pytest.approx(fit.fittedvalues.tolist())


def test_new_rows_keep_the_fitted_value_of_a_whole_column(rows):
    fit = smc.PositiveOrthant.from_formula("y ~ I(x1 - x1.mean()) + x2", rows).fit()
    assert fit.predict(rows[:3]).tolist() == pytest.approx(fit.fittedvalues[:3].tolist())
    assert fit.predict(rows[:0]).empty
