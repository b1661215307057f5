"""`OrderedModel` fits, against emmeans on `polr`, and against the logit that two classes give."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.numdiff import approx_fprime

import smcontrasts as smc
from tests.support import stored, stored_data

R = stored("ordinal_cox")
TRIAL = stored_data(R, "trial")
LABELS = ["poor", "fair", "good", "best"]


def fitted(formula="grade ~ a * b + x", data=TRIAL, distr="logit", **options):
    model = OrderedModel.from_formula(formula, data, distr=distr, **options)
    return model.fit(method="bfgs", gtol=1e-7, maxiter=500, disp=0)


@pytest.fixture(scope="module")
def fit():
    return fitted()


def assert_as_r(result, figures):
    expected = pd.DataFrame({name: x for name, x in figures.items() if x is not None})
    assert_allclose(result.summary_frame()[expected.columns], expected, atol=2e-5)


@pytest.mark.parametrize(
    ("name", "distr"), [("logit", "logit"), ("probit", "probit"), ("cloglog", stats.gumbel_l)]
)
def test_against_emmeans(name, distr):
    fit = fitted(distr=distr)
    assert_as_r(fit.contrasts.means("a"), R[name]["means"])
    assert_as_r(fit.contrasts("a"), R[name]["pairs"])
    assert_as_r(fit.contrasts("a", by="b"), R[name]["within"])


def test_odds_ratios_follow_only_a_logit(fit):
    ratios = fit.contrasts("a", scale="response")
    assert_allclose(np.log(ratios.conf_int()["lower"]), R["logit"]["pairs"]["lower"], atol=2e-5)
    assert "The estimates are odds ratios" in repr(ratios)
    with pytest.raises(smc.ContrastError, match="After distr='logit'"):
        fitted("grade ~ a", distr="probit").contrasts(scale="response")


def test_labels_and_codings_change_nothing(fit):
    graded = pd.Categorical.from_codes(TRIAL["grade"] - 1, LABELS, ordered=True)
    other = fitted("grade ~ C(a, Sum) * C(b, Helmert) + x", TRIAL.assign(grade=graded))
    for call in (
        lambda x: x.contrasts.means("a"),
        lambda x: x.contrasts.anova(2),
        lambda x: x.contrasts.anova(3),
        lambda x: x.contrasts.ordered("a", order=["a1", "a2", "a3"]),
        lambda x: x.contrasts.ordered("a", "williams", order=["a1", "a2", "a3"]),
    ):
        assert_allclose(*(call(x).summary_frame().astype(float) for x in (fit, other)), atol=2e-4)
    assert "'poor', 'fair', 'good', 'best'" in " ".join(repr(other.contrasts("a")).split())
    before = other.contrasts.means("a").summary_frame()
    other.remove_data()
    assert_allclose(other.contrasts.means("a").summary_frame(), before)


def test_two_classes_are_a_logit():
    data = TRIAL.assign(grade=(TRIAL["grade"] > 2) * 1)
    ours = fitted("grade ~ a + b", data, offset=data["x"])
    logit = smf.logit("grade ~ a + b", data, offset=data["x"]).fit(disp=0)
    for call in (lambda x: x.contrasts.means("a"), lambda x: x.contrasts.anova()):
        assert_allclose(*(call(x).summary_frame() for x in (ours, logit)), atol=1e-4)


def test_the_terms_tests_are_walds(fit):
    """As by R's clm, whose information is exact."""
    assert 2 * fit.contrasts.anova().summary_frame()["F"]["a:b"] == pytest.approx(R["interaction"])


@pytest.mark.parametrize(("level", "grade"), [("a1", 1), ("a3", 4)])
def test_a_level_at_one_end_leaves_the_others_their_answer(level, grade):
    data = TRIAL.assign(grade=TRIAL["grade"].mask(TRIAL["a"] == level, grade))
    with pytest.warns(smc.ContrastWarning, match=f"a = {level} lie at an end|Not estimable"):
        frame = fitted("grade ~ a + x", data).contrasts(adjust="none").summary_frame().dropna()
    rest = fitted("grade ~ a + x", data[data["a"] != level]).contrasts().summary_frame()
    assert_allclose(frame[["estimate", "std_err"]], rest[["estimate", "std_err"]], atol=1e-3)


def test_groups_that_share_only_a_middle_class_are_separated():
    data = pd.DataFrame({"g": list("a" * 9 + "b" * 9), "y": [1] * 4 + [2] * 10 + [3] * 4})
    with pytest.warns(smc.ContrastWarning, match="separated|Not estimable"):
        assert fitted("y ~ g", data).contrasts().pvalues.isna().all()


def test_an_optimiser_that_stopped_short_is_named():
    model = OrderedModel.from_formula("grade ~ a * b + x", TRIAL, distr="logit")
    with pytest.warns(Warning, match="Maximum"):
        short = model.fit(maxiter=150, disp=0)
    with pytest.warns(smc.ContrastWarning, match="Fit with method='bfgs'"):
        short.contrasts("a")


def test_a_report(fit):
    document = fit.contrasts.report(terms="a", scale="response", order={"a": ["a1", "a2", "a3"]})
    text = document.to_markdown()
    assert f"run from {min(R['logit']['means']['estimate']):.3f} for a1" in text
    for phrase in ("on the latent scale", "are odds ratios", "towards a rise", "is not tested"):
        assert phrase in text
    assert "a cumulative model for an ordered response, with logistic" in text


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda x: x.breakdown("a"), "Sums of squares mean nothing"),
        (lambda x: x("a", random="b"), "It is for a fit by smf.ols"),
        (lambda x: x("a", use_var="unequal"), "It is for a fit by smf.ols"),
        (lambda x: x("a", error="a:b"), "needs mean squares"),
        (lambda x: x("a", scale="difference"), "no way back to grade"),
        (lambda x: x.means("a", scale="response"), "no way back to grade"),
    ],
)
def test_what_does_not_apply_is_refused(fit, call, reason):
    with pytest.raises(smc.ContrastError, match=reason):
        call(fit.contrasts)


@pytest.mark.filterwarnings("ignore")
def test_an_unused_class_is_named():
    graded = pd.Categorical(TRIAL["grade"], [1, 2, 2.5, 3, 4], ordered=True)
    model = OrderedModel.from_formula("grade ~ a", TRIAL.assign(grade=graded))
    with pytest.raises(smc.ContrastError, match=r"No row has the response 2\.5"):
        model.fit(np.zeros(6), maxiter=5, disp=0).contrasts()


def refitted(fit, scale, **options):
    """The same maximum, with x on another scale."""
    model = OrderedModel.from_formula(
        "grade ~ a + x", TRIAL.assign(x=TRIAL.x * scale), distr="logit"
    )
    start = fit.params / np.where(fit.params.index == "x", scale, 1)
    return model.fit(start.to_numpy(), method="bfgs", gtol=1e3, disp=0, **options)


def test_a_large_covariate_spoils_only_statsmodels_errors():
    fit = fitted("grade ~ a + x")
    table = refitted(fit, 1e5).contrasts.anova()
    assert_allclose(table.pvalues, fit.contrasts.anova().pvalues, 1e-6)
    assert "exact information" in " ".join(repr(table).split())
    assert "spoilt" not in repr(fit.contrasts.anova())
    with pytest.warns(smc.ContrastWarning, match="Divide large covariates"):
        refitted(fit, 1e5, cov_type="HC0").contrasts.anova()


def test_a_robust_covariance_is_the_fits_own():
    robust = refitted(fitted("grade ~ a + x"), 1, cov_type="HC0")
    assert_allclose(robust.contrasts("a", "control").summary_frame()["std_err"], robust.bse[:2])
    data = TRIAL.assign(grade=(TRIAL["grade"] > 1) * 10 + (TRIAL["grade"] > 2) * 5)
    model = OrderedModel.from_formula("grade ~ a", data, distr="logit")
    robust, plain = (model.fit(method="newton", disp=0, cov_type=x) for x in ("HC0", "nonrobust"))
    errors = [x.contrasts.means().summary_frame()["std_err"] for x in (robust, plain)]
    slope = approx_fprime(
        robust.params, lambda x: np.mean(model.transform_threshold_params(x)[1:-1])
    )
    assert errors[0].iloc[0] == pytest.approx(np.sqrt(slope @ robust.cov_params() @ slope), 1e-5)
    plain.remove_data()
    assert_allclose(plain.contrasts.means().summary_frame()["std_err"], errors[1])


@pytest.mark.filterwarnings("ignore")
def test_separation_hides_no_failure_to_converge():
    data = TRIAL.assign(grade=TRIAL["grade"].mask(TRIAL["a"] == "a3", 4))
    model = OrderedModel.from_formula("grade ~ a + x", data, distr="logit")
    start = fitted("grade ~ a + x", data).params.to_numpy() + np.eye(6)[0]
    with pytest.warns(smc.ContrastWarning) as caught:
        model.fit(start, maxiter=1, disp=0).contrasts()
    assert {"separation", "convergence"} <= {getattr(x.message, "code", "") for x in caught}


def test_latent_means_are_drawn_as_such(fit):
    assert fit.contrasts("a", scale="response").plot(kind="means").get_ylabel() == "latent grade"
