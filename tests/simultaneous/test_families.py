import itertools

import numpy as np
import patsy
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm

import smcontrasts as smc
from smcontrasts.simultaneous.letters import assign_letters
from tests.support import layout, means_of, seeds, stored

R = stored("multcomp")


@pytest.mark.parametrize("case", [name for name in R if " " in name])
def test_families_match_multcomp(chicks, case):
    family, alternative = case.split()
    feeds = sorted(chicks.model.data.frame["feed"].unique())
    result = chicks.contrasts("feed", family, alternative=alternative, order=feeds)
    frame = result.summary_frame()
    assert_allclose(frame["t"], R[case]["t"], rtol=1e-7)
    assert_allclose(frame["pvalue"], R[case]["pvalue"], 0, 1e-5 + result.integration_error)
    assert list((frame["lower"] > 0) | (frame["upper"] < 0)) == list(frame["reject"])


@pytest.mark.parametrize("family", ["control", "consecutive", "deviation"])
@pytest.mark.parametrize("alternative", ["two-sided", "larger"])
def test_max_t_bounds_match_their_pvalues_and_cover(family, alternative):
    variances, rng = np.array([1, 2, 0.5, 3]), np.random.default_rng(5)
    means = means_of([0, 1, 2, 6], variances, df=8)
    options = {"contrast": family, "alternative": alternative}
    result = smc.contrasts(means, **options)
    at_its_p = smc.contrasts(means, alpha=result.pvalues.iloc[-1], **options)
    assert at_its_p.conf_int()["lower"].iloc[-1] == pytest.approx(0, abs=1e-9)
    draws = rng.normal(size=(200_000, 4)) * np.sqrt(variances * 8 / rng.chisquare(8, (200_000, 1)))
    t = draws @ result.coefficients.to_numpy().T / result.summary_frame()["std_err"].to_numpy()
    largest = (np.abs(t) if alternative == "two-sided" else t).max(axis=1)
    assert (largest < result.critical_value).mean() == pytest.approx(0.95, abs=0.002)


def test_labels_and_the_choice_of_control(plants):
    def labels(family, **options):
        return list(plants.contrasts("group", family, **options).pvalues.index)

    assert labels("control", control="trt1") == ["ctrl - trt1", "trt2 - trt1"]
    assert labels("helmert") == ["trt1 - ctrl", "trt2 - mean(ctrl, trt1)"]
    assert labels("deviation")[0] == "ctrl - mean"


def test_a_default_control_that_is_not_the_formulas_reference_is_warned_of():
    fit = smf.ols("y ~ C(a, Treatment('a2'))", layout()).fit()
    with pytest.warns(smc.ContrastWarning, match="formula's reference is 'a2'"):
        assert list(fit.contrasts("a", "control").pvalues.index) == ["a2 - a1", "a3 - a1"]


def test_polynomials_are_named_by_their_degree():
    rows = smc.contrasts(means_of(np.zeros(8)), contrast="poly", adjust="none").coefficients
    names = ["linear", "quadratic", "cubic", "quartic", "quintic", "degree 6", "degree 7"]
    assert list(rows.index) == names
    for degree, name in enumerate(names, 1):
        assert np.diff(rows.loc[name], degree).min() == np.diff(rows.loc[name], degree).max() > 0


def test_polynomials(teeth):
    uneven = patsy.Poly([0.5, 1, 2]).code_without_intercept([0, 1, 2]).matrix.T
    assert_allclose(teeth.contrasts("dose", "poly").coefficients, uneven)
    backwards = teeth.contrasts("dose", "poly", order=[2, 1, 0.5]).coefficients
    assert_allclose(backwards[[0.5, 1.0, 2.0]], uneven * [[-1], [1]])
    whole = smc.contrasts(means_of(np.zeros(5)), contrast="poly").coefficients
    assert whole.to_numpy().tolist() == [
        [-2, -1, 0, 1, 2],
        [2, -1, -2, -1, 2],
        [-1, 2, 0, -2, 1],
        [1, -4, 6, -4, 1],
    ]
    doses = 1.1 ** np.arange(80)
    many = smc.contrasts(means_of(doses, labels=doses), contrast="poly", adjust="none").coefficients
    assert_allclose(many @ many.T, np.eye(79), atol=1e-12)
    assert_allclose(many[2:] @ doses**2, 0, atol=1e-8)


def test_polynomials_do_not_depend_on_the_origin_of_the_levels():
    steps = np.array([0, 1, 3, 4, 7])
    near, far = (
        smc.contrasts(means_of(steps, labels=origin + steps), contrast="poly", adjust="none")
        for origin in (0, 10**12)
    )
    assert_allclose(far.coefficients, near.coefficients, 0, 1e-9)


def test_interaction():
    fit = smf.ols("y ~ a * b", layout(a=3, b=3)).fit()
    result = fit.contrasts("a:b", "interaction", adjust="scheffe")
    row = result.summary_frame().loc["(a3 - a1):(b2 - b1)"]
    assert row["t"] == pytest.approx(fit.tvalues["a[T.a3]:b[T.b2]"])
    assert len(result.pvalues) == 9
    assert_allclose(
        result.f_test[["F", "df_num", "pvalue"]], anova_lm(fit).loc["a:b", ["F", "df", "PR(>F)"]]
    )
    assert result.critical_value == pytest.approx(
        smc.planning.scheffe_critical_value(5, df=fit.df_resid)
    )


def test_an_interaction_needs_two_levels_of_each_factor():
    fit = smf.ols("y ~ a * b", layout()).fit()
    with pytest.raises(smc.ContrastError, match="each with two or more levels"):
        fit.contrasts("a:b", "interaction", at={"b": ["b1"]})


def test_cells_of_an_additive_model_span_fewer_dimensions():
    fit = smf.ols("y ~ a + b", layout(a=3, b=3)).fit()
    assert_allclose(fit.contrasts("a:b").f_test[["F", "df_num"]], [fit.fvalue, 4])
    with pytest.raises(smc.ContrastError, match="zero variance"):
        fit.contrasts("a:b", "interaction")


def test_the_strongest_contrast_attains_the_f_test(chicks, teeth):
    result = chicks.contrasts()
    assert result.f_test["F"] == pytest.approx(chicks.fvalue)
    best = chicks.contrasts("feed", result.strongest_contrast)
    assert_allclose(best.pvalues, chicks.f_pvalue, rtol=1e-8)
    assert "F(5, 65) = 15.36" in str(result)
    assert list(teeth.contrasts("dose", by="supplement").f_test.index) == ["OJ", "VC"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": "pairwse"}, "Did you mean 'pairwise'"),
        ({"contrast": "linear-24"}, "Did you mean 'linear-2-4'"),
        ({"contrast": "Dunnett"}, "adjust='dunnett'"),
        ({"contrast": "poly"}, "order="),
        ({"contrast": "interaction"}, "a:b"),
        ({"contrast": "control", "control": "placebo"}, "Unknown level"),
        ({"control": "ctrl"}, "contrast='control'"),
    ],
)
def test_bad_families(plants, options, message):
    with pytest.raises(smc.ContrastError, match=message):
        plants.contrasts(**options)


def share_a_letter(letters):
    sets = [set(text.split() if text[-1].isdigit() else text) for text in letters]
    return [bool(a & b) for a, b in itertools.combinations(sets, 2)]


@given(seeds, st.integers(1, 40), st.floats(0, 1))
def test_letters_are_right_for_any_pattern(seed, size, density):
    alike = np.triu(np.random.default_rng(seed).random((size, size)) < density, 1)
    letters = assign_letters(alike | alike.T | np.eye(size, dtype=bool))
    assert share_a_letter(letters) == list(alike[np.triu_indices(size, 1)])


@pytest.mark.parametrize("size", [6, 40, 120])
def test_letters_agree_with_the_tests(size):
    rng = np.random.default_rng(size)
    result = smc.contrasts(means_of(rng.permutation(size) * 6, rng.lognormal(0, 1.5, size)))
    assert share_a_letter(result.letters()) == list(~result.summary_frame()["reject"])


def test_letters_of_plant_growth(plants):
    assert plants.contrasts().letters().to_dict() == {"ctrl": "ab", "trt1": "b", "trt2": "a"}
    for options in ({"contrast": "control"}, {"alternative": "less"}):
        with pytest.raises(smc.ContrastError, match="Letters need"):
            plants.contrasts(**options).letters()
