"""Wallace's section 7 and Table 8.1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smcontrasts as smc
from smcontrasts.surfaces.levels import rough_lower_bound


@pytest.fixture(scope="module")
def example():
    return smc.vertex(smc.datasets.wallace_surface())


def test_the_canonical_analysis(example):
    assert example.kind == "maximum"
    assert_allclose(example.point, [0.889, 0.349], atol=1e-3)
    assert_allclose(example.response, 79.35, atol=5e-3)
    assert_allclose(example.eigenvalues, [-9.357, -1.663], atol=5e-4)
    assert_allclose(example.eigenvectors.T, [[0.7279, -0.6857], [0.6857, 0.7279]], atol=1e-4)
    assert_allclose(example.critical_value, 8.52, atol=0.01)  # he doubles a tabled 4.26
    origin = example.region("intersection").coordinates([0, 0])
    assert_allclose(origin, [-0.4076, -0.8631], atol=5e-4)


def test_boundaries_corners_and_box(example):
    region = example.region("intersection")
    printed = [
        [-0.035, -0.014, -0.054, 0.929, 0.035, -0.045],
        [-0.433, 0.048, -0.468, -1.414, 0.709, 0.514],
    ]
    assert region.boundaries.columns.tolist() == ["1", "xi1", "xi2", "xi1^2", "xi1*xi2", "xi2^2"]
    assert_allclose(region.boundaries, printed, atol=5e-4)
    corners = [[-0.12, -0.55], [-0.88, 3.10], [0.16, -0.66], [0.43, 1.31]]
    assert_allclose(region.coordinates(example.corners), corners, atol=0.01)
    box = region.coordinates(example.region("box").vertices)
    assert_allclose([box.min(axis=0), box.max(axis=0)], [[-0.19, -0.57], [0.20, 1.48]], atol=5e-3)


def test_tangent_half_planes(example):
    printed = np.array(
        [
            [0.067, 0.360, 0.061],
            [0.073, -0.360, 0.047],
            [0.599, 0.355, 1.053],
            [1.558, -1.097, -1.053],
        ]
    )
    table = example.region("tangent").inequalities
    normals = table[["y1", "y2"]].to_numpy()
    ours = np.column_stack(
        [table["bound"] - normals @ example.point, -normals @ example.eigenvectors]
    )
    lengths = np.linalg.norm(printed[:, 1:], axis=1, keepdims=True)
    assert_allclose(ours * lengths, printed, atol=2e-3)


CORRELATIONS = [(0, 0), (0.5, 0.2), (0.5, 0.5), (0.8, 0.2), (0.8, 0.5), (0.8, 0.8)]
# One entry is corrected: see test_a_misprint_in_table_8_1.
TABLE_8_1 = """
2 inf 2.2 .056 .055 - .052 - - .045
3 inf 2.4 .049 .048 .046 .043 - .038 .031
5 inf 2.6 .047 .046 .043 .038 .038 .027 .016
8 inf 2.7 .055 .054 .048 .039 .039 .016 <0
10 inf 2.8 .051 .050 .043 .033 .033 .007 <0
2 inf 2.8 .0102 .0102 - .0098 - - .0087
3 inf 2.9 .0112 .0112 .0109 .0104 - .0092 .0080
5 inf 3.1 .0097 .0096 .0092 .0086 .0084 .0065 .0046
8 inf 3.2 .0110 .0109 .0102 .0092 .0086 .0050 .0014
10 inf 3.3 .0097 .0096 .0089 .0079 .0071 .0033 <0
2 14 2.5 .051 .049 - .046
5 14 3.0 .048 .044 .039 .033
3 8 3.0 .051 .047 .044 .040
2 6 3.0 .048 .045 - .042
5 7 3.5 .050 .041 .036 .029
"""


@pytest.mark.parametrize("line", TABLE_8_1.strip().splitlines())
def test_table_8_1(line):
    r, df, a, upper, *lower = line.split()
    r, df, a, digit = int(r), float(df), float(a), 10.0 ** (1 - len(upper))
    assert 2 * r * stats.t.sf(a, df) == pytest.approx(float(upper), abs=digit)
    for text, pair in zip(lower, CORRELATIONS, strict=False):
        found = rough_lower_bound(a, df, r, *pair)
        if text == "<0":
            assert found < 0
        elif text != "-":
            assert found == pytest.approx(float(text), abs=digit), pair


def test_a_misprint_in_table_8_1():
    """For r = 2, a = 2.8 and a correlation of 0.8 he prints .0080."""
    inside = stats.multivariate_normal(cov=[[1, 0.8], [0.8, 1]]).cdf([2.8, 2.8], lower_limit=-2.8)
    assert rough_lower_bound(2.8, np.inf, 2, 0.8, 0.8) == pytest.approx(1 - inside, abs=1e-5)
