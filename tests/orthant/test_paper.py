"""De Leeuw's printed fits, and the exact maxima of the same problems."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smcontrasts as smc
from tests.support import outside_file

CANCER = smc.datasets.load("breast_cancer")
FORMULA = "malignant ~ " + " + ".join(CANCER.columns[:-1])
VEGETABLES = smc.datasets.load("vegetables").set_index("vegetable")


def neumann(ties):
    data = pd.read_csv(outside_file("neumann.csv"))
    return smc.PositiveOrthant.from_formula("density ~ temperature + pressure", data, ties)


def matches(fit, rounds, printed):
    assert fit.iterations == rounds
    assert (np.diff(fit.history) >= 0).all()
    assert_allclose(
        [fit.history[-1], fit.phi, *fit.raw_params][: len(printed)], printed, atol=5.1e-7
    )


@pytest.mark.parametrize(
    ("ties", "epsilon", "rounds", "printed"),
    [
        ("primary", 1e-1, 14, [0.881518, 0.992111, -0.023688, 0.002955]),
        ("primary", 1e-2, 21, [0.969609, 0.992127, -0.020392, 0.002536]),
        ("primary", 1e-3, 29, [0.989094, 0.992156, -0.020120, 0.002487]),
        ("primary", 1e-4, 25, [0.991780, 0.992168, -0.020103, 0.002473]),
        ("primary", 1e-5, 20, [0.992119, 0.992168, -0.020104, 0.002471]),
        ("primary", 1e-6, 17, [0.992162, 0.992169, -0.020108, 0.002472]),
        ("secondary", 1e-6, 17, [0.990859, 0.990866, -0.020101, 0.002472]),
    ],
)
def test_the_neumann_table(ties, epsilon, rounds, printed):
    matches(neumann(ties).fit("majorization", epsilon=epsilon), rounds, printed)


@pytest.mark.parametrize(("ties", "phi"), [("primary", 0.9921686), ("secondary", 0.9908661)])
def test_the_neumann_maxima(ties, phi):
    fit = neumann(ties).fit()
    assert fit.phi == pytest.approx(phi, abs=5e-8)
    assert fit.params["temperature"] / fit.params["pressure"] == pytest.approx(-8.133, abs=5e-4)


@pytest.mark.parametrize(
    ("ties", "rounds", "printed", "maximum"),
    [
        ("primary", 418, [0.998821, 0.998821, 0.041302, -0.002514, 0.041981], 0.9988215),
        ("secondary", 82, [0.839712, 0.839754, 0.004107, 0.044646, 0.014937], 0.8397569),
        (None, 111, [0.984996, 0.984999, -4.960047, 0.244466, -0.077994], 0.9850007),
    ],
)
def test_breast_cancer(ties, rounds, printed, maximum):
    if ties:
        model = smc.PositiveOrthant.from_formula(FORMULA, CANCER, ties)
    else:
        model = smc.BinaryOrthant.from_formula(FORMULA, CANCER)
    matches(model.fit("majorization"), rounds, printed)
    exact = model.fit()
    assert exact.phi == pytest.approx(maximum, abs=5e-8)
    assert exact.gap <= 1e-10


@pytest.mark.parametrize("method", ["exact", "majorization"])
@pytest.mark.parametrize("table", [VEGETABLES, VEGETABLES.T])
def test_the_vegetables_collapse(table, method):
    with pytest.warns(smc.ContrastWarning, match="collapses to two values"):
        fit = smc.PairedOrthant(table).fit(method)
    assert fit.phi == pytest.approx(0.7215, abs=5e-6)
    assert_allclose(fit.params / fit.params["turnip"], [1] + [-0.125] * 8, atol=1e-4)


def test_guttmans_scaling():
    wins = (VEGETABLES - VEGETABLES.T).sum(axis=1)
    assert_allclose(smc.PairedOrthant(VEGETABLES).fit("guttman").params, wins / wins.std(ddof=0))
    ranks = np.array([np.random.default_rng(i).permutation(6) for i in range(9)]) - 2.5
    scale = smc.PairedOrthant([x[:, None] > x for x in ranks]).fit("guttman").params
    assert_allclose(np.abs(scale @ np.linalg.eigh(ranks.T @ ranks)[1][:, -1]), np.sqrt(6))


def test_his_worked_numerator_and_denominator():
    signs = [
        [0, 1, 1, 1, 1],
        [-1, 0, -1, -1, 1],
        [-1, 1, 0, 1, -1],
        [1, 1, -1, 0, 1],
        [1, 1, 1, -1, 0],
    ]
    weights = np.outer([1, 1, 0, 0, 0], [0, 0, 1, 1, 1])
    found = smc.orthant_measures([3, 4, 2, 5, 1], comparisons=signs, weights=weights)
    assert found["phi"] == pytest.approx(3 / 11)
