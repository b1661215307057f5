"""Every adjustment in every direction, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import smcontrasts as smc
from tests.support import means_of

SIGNS = {"two-sided": 0, "greater": 1, "larger": 1, "less": -1, "smaller": -1}
VALUES, SIZES, DF, ALPHA = np.array([10, 12.4, 7.9]), np.array([4, 6, 9]), 16, 0.1
ESTIMATES = VALUES[[1, 2, 2]] - VALUES[[0, 0, 1]]
ERRORS = np.sqrt(2 / SIZES[[1, 2, 2]] + 2 / SIZES[[0, 0, 1]])


def pairs(adjust, alternative):
    means = means_of(VALUES, 2 / SIZES, DF)
    return smc.contrasts(means, adjust=adjust, alternative=alternative, alpha=ALPHA).summary_frame()


def evidence(sign):
    """Each pair's t, turned so that large values speak for the alternative."""
    return (sign * ESTIMATES if sign else np.abs(ESTIMATES)) / ERRORS


@pytest.fixture(scope="module")
def tukey_critical():
    return stats.studentized_range.isf(ALPHA, 3, DF) / np.sqrt(2)


@pytest.mark.parametrize("alternative", SIGNS)
@pytest.mark.parametrize("adjust", ["scheffe", "tukey", "bonferroni", "sidak", "none"])
def test_pvalues_and_bounds(adjust, alternative, tukey_critical):
    sign = SIGNS[alternative]
    t, sides = evidence(sign), 1 if sign else 2
    single = sides * stats.t.sf(t, DF)
    if adjust == "scheffe":
        pvalues = np.where(t > 0, stats.f.sf(t**2 / 2, 2, DF), 1)
        critical = np.sqrt(2 * stats.f.isf(ALPHA, 2, DF))
    elif adjust == "tukey":
        pvalues, critical = stats.studentized_range.sf(t * np.sqrt(2), 3, DF), tukey_critical
    else:
        pvalues, each = {
            "bonferroni": ((3 * single).clip(max=1), ALPHA / 3),
            "sidak": (1 - (1 - single) ** 3, 1 - (1 - ALPHA) ** (1 / 3)),
            "none": (single, ALPHA),
        }[adjust]
        critical = stats.t.isf(each / sides, DF)
    frame = pairs(adjust, alternative)
    assert_allclose(frame["t"], ESTIMATES / ERRORS)
    assert_allclose(frame["pvalue"], pvalues, rtol=1e-6)
    assert_allclose(frame["lower"], -np.inf if sign < 0 else ESTIMATES - critical * ERRORS, 1e-6)
    assert_allclose(frame["upper"], np.inf if sign > 0 else ESTIMATES + critical * ERRORS, 1e-6)
    assert list(frame["reject"]) == [sign >= 0, sign <= 0, sign <= 0]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("adjust", ["holm", "fdr_bh"])
def test_stepwise_pvalues(adjust, alternative):
    sign = SIGNS[alternative]
    single = (1 if sign else 2) * stats.t.sf(evidence(sign), DF)
    frame = pairs(adjust, alternative)
    assert_allclose(frame["pvalue"], multipletests(single, method=adjust)[1])
    assert frame[["lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize("adjust", ["scheffe", "tukey"])
@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_ones_own_contrast_is_significant_only_in_its_direction(plants, adjust, alternative):
    rows = {"greater": [0, -2, 2], "less": [0, 2, -2]}
    found = plants.contrasts("group", rows, adjust=adjust, alternative=alternative).pvalues
    both = plants.contrasts("group", rows, adjust=adjust).pvalues
    assert found[alternative] == both[alternative] < 0.05
    assert found.drop(alternative).item() == 1


@pytest.mark.parametrize(
    ("alternative", "words"),
    [("two-sided", "not"), ("greater", "greater than"), ("less", "less than")],
)
def test_the_summary_states_the_direction(plants, alternative, words):
    text = " ".join(str(plants.contrasts(alternative=alternative, alpha=0.1)).split())
    assert f"the contrast is zero. Alternative: {words} zero." in text
    assert f"90% simultaneous {'intervals' if words == 'not' else 'bounds'} and p-values" in text
