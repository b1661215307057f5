"""Score and likelihood-ratio tests against car, MASS, PropCIs and R's own."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Binomial, Gamma, Poisson, links
from statsmodels.stats.proportion import proportion_confint

import smcontrasts as smc
from tests.likelihood.trials import binomial
from tests.support import quietly, stored, stored_data

R = stored("likelihood")
DATA = stored_data(R, "trial")
CLOSE = {"tol": 1e-13}


def glm(response, family, scale=None, **options):
    def fitted(terms):
        model = quietly(smf.glm, f"{response} ~ {terms}", DATA, family=family, **options)
        return model.fit(scale=scale, **CLOSE)

    return fitted


FITS = [
    ("logit", glm("event", Binomial())),
    ("logit", lambda terms: smf.logit(f"event ~ {terms}", DATA).fit(disp=0)),
    ("probit", glm("event", Binomial(links.Probit()))),
    ("probit", lambda terms: smf.probit(f"event ~ {terms}", DATA).fit(disp=0)),
    ("cloglog", glm("hits + misses", Binomial(links.CLogLog()))),
    ("cloglog", glm("I(hits / trials)", Binomial(links.CLogLog()), var_weights=DATA["trials"])),
    ("rates", glm("count", Poisson(), exposure=DATA["time"])),
    ("rates", lambda x: smf.poisson(f"count ~ {x}", DATA, offset=np.log(DATA["time"])).fit(disp=0)),
    ("quasi", glm("wide", Poisson(), "X2")),
    ("gamma", glm("size", Gamma(links.Log()))),
    ("inverse", glm("size", Gamma())),
]


def chi_squares(table, terms=("a", "b", "x", "a:b")):
    frame = table.summary_frame().loc[list(terms)]
    return frame["F"] * frame["df"]


@pytest.mark.parametrize(("name", "fitted"), FITS)
def test_tables(name, fitted):
    fit, expected = fitted("a * b + x"), R["fits"][name]
    assert_allclose(chi_squares(smc.anova(fit, test="lr")), expected["two"], 1e-6)
    assert_allclose(chi_squares(smc.anova(fit, 3, test="lr")), expected["three"], 1e-6)
    assert_allclose(chi_squares(smc.anova(fit, test="score")), expected["rao"], 1e-5)
    sequence = smc.anova(fitted("a + b + x"), 1, test="score")
    assert_allclose(chi_squares(sequence, "abx"), expected["one"], 1e-5)


@pytest.mark.parametrize(("name", "fitted"), FITS)
def test_profile_intervals(name, fitted):
    """MASS takes the normal quantile even where the scale is estimated."""
    options = {"adjust": "none", "test": "lr", "df": np.inf, "control": "p"}
    result = smc.contrasts(fitted("a + b + x"), "a", "control", **options)
    assert_allclose(result.conf_int(), R["fits"][name]["profile"], atol=1e-5)


def test_signed_roots_keep_dunnetts_adjustment():
    fit = FITS[0][1]("a + b + x")
    frame = smc.contrasts(fit, "a", "control", control="p", test="lr").summary_frame()
    assert_allclose(frame["t"], R["dunnett"]["roots"], 1e-7)
    assert_allclose(frame["pvalue"], R["dunnett"]["pvalues"], 1e-6)


def test_a_negative_binomials_dispersion_is_estimated_again():
    fit = smf.negativebinomial("wide ~ a + x", DATA).fit(disp=0)
    assert_allclose(chi_squares(smc.anova(fit, test="lr"), "a"), R["negative_binomial"], 1e-7)


@pytest.mark.parametrize("case", R["two_groups"], ids=lambda case: str(case["table"]))
def test_score_intervals_of_two_proportions(case):
    """PropCIs stops its searches at four or five digits."""
    fit = binomial(case["table"][::2], case["table"][1::2])
    if case["table"][:3:2] == [0, 0]:  # a third group gives the fit some events
        fit = binomial([0, 0, 5], [*case["table"][1::2], 9])

    def limits(**options):
        return (
            smc.contrasts(fit, at={"g": [0, 1]}, test="score", **options).conf_int().to_numpy()[0]
        )

    assert_allclose(limits(scale="difference"), case["difference"], atol=1e-6)
    if case["table"][:3:2] == [0, 0]:
        return
    assert_allclose(limits(scale="response"), np.array(case["odds"], float), 2e-3)
    ratio, expected = limits(scale="response", weights="observed"), np.array(case["ratio"], float)
    if case["table"] == [3, 12, 12, 12]:  # where it searches. The other risk stays at 1.
        expected[0] = 1 / proportion_confint(3, 12, method="wilson")[1]
    assert_allclose(ratio, expected, 1e-6)


def test_the_linear_score_test_is_cochran_and_armitages():
    result = smc.ordered(binomial([0, 10, 11, 12]), "g", "linear", test="score")
    assert result.statistic**2 == pytest.approx(R["trend"], rel=1e-8)
