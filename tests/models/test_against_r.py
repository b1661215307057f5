import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from tests.support import stored, stored_data

R = stored("emmeans")
# R's ptukey is good to about 1e-8, and its qtukey stops at 1e-4.
TUKEY_P, TUKEY_BOUND = 2e-7, 1e-4


def fitted(case):
    data = stored_data(R, case["data"])
    model = smf.wls(case["formula"], data, weights=data["w"]) if case["wls"] else None
    options = {"by": case["by"], "at": case["at"] or None, "weights": case["weights"], "random": []}
    return (model or smf.ols(case["formula"], data)).fit(), options


@pytest.mark.parametrize("name", R["cases"])
def test_means_match_emmeans(name):
    case = R["cases"][name]
    fit, options = fitted(case)
    frame = fit.contrasts.means(case["term"], **options).summary_frame()
    assert_allclose(frame["estimate"], case["means"], rtol=1e-9)
    assert_allclose(frame["std_err"], case["std_err"], rtol=1e-9)


@pytest.mark.parametrize("name", R["cases"])
def test_pairs_match_emmeans(name):
    case = R["cases"][name]
    fit, options = fitted(case)
    for adjust, expected in case["pairs"].items():
        frame = fit.contrasts(case["term"], adjust=adjust, **options).summary_frame()
        for column in ("estimate", "std_err", "df"):
            assert_allclose(frame[column], expected[column], rtol=1e-9)
        tukey = adjust == "tukey"
        assert_allclose(frame["pvalue"], expected["pvalue"], 1e-8, TUKEY_P if tukey else 1e-15)
        for column in ("lower", "upper"):
            if adjust in ("holm", "fdr_bh"):
                assert frame[column].isna().all()
            else:
                gaps = np.abs(frame[column] - expected[column]) / frame["std_err"]
                assert gaps.max() < (TUKEY_BOUND if tukey else 1e-8)


@pytest.mark.parametrize("name", R["tukey_hsd"])
def test_pairs_match_tukey_hsd(name):
    expected, case = R["tukey_hsd"][name], R["cases"][name]
    frame = fitted(case)[0].contrasts(case["term"]).summary_frame()
    assert_allclose(frame["estimate"], expected["diff"], rtol=1e-9)
    assert_allclose(frame["pvalue"], expected["p adj"], atol=TUKEY_P)
    assert (np.abs(frame["lower"] - expected["lwr"]) / frame["std_err"]).max() < TUKEY_BOUND
