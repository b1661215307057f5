"""A verb warns seldom of sound data, names the right fault, and names a cure that works."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.formula.api as smf

import smcontrasts as smc
from tests.checks.trials import BLOCKS, FAULTY, SOUND, by_level, codes, crossed, groups, warned


def quick(trial):
    """Šidák's p-values cost least, and no warning depends on the adjustment."""
    return replace(trial, options=trial.options | {"adjust": "sidak"})


def test_sound_data_are_seldom_doubted():
    rates = [quick(trial).rates(30)["any"] for trial in SOUND.values()]
    assert np.mean(rates) < 0.03
    assert max(rates) <= 0.1


def test_skew_gets_a_transformation_that_works():
    rates = quick(FAULTY["Log-normal; 30, 6, 6, 6, 6; one-sided Dunnett"]).rates(60, heed=True)
    assert rates["transform"] > 0.9
    assert not rates["variances"]
    assert rates["after"] < 0.1 < rates["before"]


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Groups of 5, 10, 10, 20; deviations 3, 1, 1, 0.5", "variances"),
        ("A slipped decimal point; groups of 4, 10, 10", "outliers"),
        ("6 treatments in 5 blocks, fitted as a slope", "blocks"),
    ],
)
def test_each_fault_is_called_by_its_name(name, code):
    rates = quick(FAULTY[name]).rates(60)
    assert rates[code] >= 0.7
    assert rates[code] > 0.85 * rates["any"]


@pytest.mark.parametrize(
    ("draw", "cure"),
    [
        (lambda rng: rng.lognormal(0, 1.5, 54), "np.log(y) ~ g"),
        (lambda rng: rng.lognormal(0, 1.5, 54) - 1, "errors are skewed"),
        (lambda rng: rng.negative_binomial(0.4, 0.05, 54), " + 1)"),
    ],
)
@pytest.mark.parametrize("use_var", ["equal", "unequal"])
def test_skew_is_never_sent_to_welch(draw, cure, use_var):
    fit = smf.ols("y ~ g", groups(30, 6, 6, 6, 6).assign(y=draw(np.random.default_rng(2)))).fit()
    (warning,) = warned(fit.contrasts, use_var=use_var, adjust="sidak")[1]
    assert cure in str(warning)
    assert "use_var" not in str(warning)
    assert "scale='rank'" in str(warning)
    assert warning.remedy == ({"scale": "rank"} if warning.code == "normality" else None)


def test_the_variances_of_blocks_raise_no_alarm():
    data = crossed(30, 3)
    data["y"] = np.random.default_rng(0).normal(0, by_level(data, "b", [1, 1, 6]))
    fit = smf.ols(BLOCKS, data).fit()
    assert codes(fit.contrasts, "g") == codes(fit.contrasts.anova) == []
    assert "Warning" not in str(fit.contrasts.report(sections=["anova", "assumptions"]))
    assert not fit.contrasts.diagnose().summary_frame().loc["variances", "flagged"]
    assert codes(fit.contrasts, "b") == ["variances"]


@pytest.mark.parametrize(
    ("numbers", "effects", "expected"),
    [
        ([1, 2, 3, 4], [0, 5, -3, 2], ["blocks"]),
        ([1, 2, 3, 4], [0, 0, 0, 0], []),
        ([0, 1, 2, 3], [0, 9, 12, 13], []),
        ([0, 10, 20, 40], [0, 5, -3, 2], []),
    ],
)
def test_numbered_blocks_are_told_from_a_dose(numbers, effects, expected):
    data = crossed(6, 4)
    noise = np.random.default_rng(0).normal(size=24)
    data = data.assign(number=by_level(data, "b", numbers), y=by_level(data, "b", effects) + noise)
    fit = smf.ols("y ~ g + number", data[1:]).fit()
    assert codes(fit.contrasts, "g") == codes(fit.contrasts.anova) == expected
    assert ("Write C(number)" in " ".join(str(smc.diagnose(fit)).split())) == bool(expected)


def test_a_factorial_and_its_control_has_no_units():
    data = crossed(4, 2, 4).rename(columns={"g": "kind", "number": "dose"})
    data["treated"] = np.where(data["kind"] == "g00", "no", "yes")
    data["dose"] *= data["treated"] == "yes"
    data["y"] = np.random.default_rng(0).normal(size=32)
    fit = smf.ols("y ~ treated / (kind * C(dose))", data).fit()
    assert codes(fit.contrasts.anova) == codes(fit.contrasts, "treated") == []
