"""`RepeatedMeasures`, against afex and against tests on the subjects' own scores."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.stats.anova import AnovaRM

import smcontrasts as smc
from tests.support import quietly, same_as_r, stored, stored_data, two_arms

R = stored("errors")
AFEX, OBK = R["afex"], stored_data(R, "obk")


def obk(between=("treatment", "gender"), **options):
    return smc.RepeatedMeasures(OBK, "value", "id", ["phase", "hour"], list(between)).fit(**options)


def timed(data, **options):
    return smc.RepeatedMeasures(data, "y", "id", "time", **options).fit()


@pytest.mark.parametrize(("case", "sphericity"), [("corrected", False), ("spherical", True)])
def test_the_table_is_that_of_afex(case, sphericity):
    table, expected = obk(sphericity=sphericity).summary_frame(), pd.DataFrame(AFEX[case])
    assert list(table.index) == list(expected.pop("term"))
    assert_allclose(table[["df", "df_denom", "F", "PR(>F)"]], expected, rtol=1e-7)


def test_mauchlys_test():
    expected = AFEX["mauchly"]
    found = obk().anova_table.loc[expected["term"]]
    assert_allclose(found["mauchly_w"], expected["w"], rtol=1e-7)
    # In one small term of Box's series R counts all 15 cells, and not the effect's contrasts.
    size = (found["df"] / found["epsilon"]).groupby(found["mauchly_w"]).transform("min").round()
    count, free = 10 - (2 * size**2 + size + 2) / (6 * size), size * (size + 1) / 2 - 1
    near, far = (stats.chi2.sf(-count * np.log(found["mauchly_w"]), free + x) for x in (0, 4))
    term = (far - near) * (size**2 - 4) * (size - 1) * 3 * (15 - size) / (288 * (size * count) ** 2)
    assert_allclose(found["mauchly_pvalue"] + term, expected["pvalue"], rtol=1e-7)


@pytest.mark.parametrize(
    ("case", "term", "by"),
    [
        ("treatment", "treatment", None),
        ("hour", "hour", None),
        ("phase_by_treatment", "phase", "treatment"),
        ("treatment_by_phase", "treatment", "phase"),
    ],
)
def test_each_contrast_has_its_own_error(case, term, by):
    same_as_r(obk().contrasts.means(term, by=by), AFEX[case]["means"], 1e-7)
    same_as_r(obk().contrasts(term, by=by), AFEX[case]["pairs"], 1e-5)


def test_cells_across_groups():
    found = obk().contrasts("gender:phase").summary_frame()
    expected = pd.DataFrame(AFEX["cells"]["pairs"])
    for column in ("std_err", "df", "pvalue"):
        assert_allclose(np.sort(found[column]), np.sort(expected[column]), rtol=1e-5)


@pytest.mark.parametrize("term", ["hour", "gender"])
def test_under_sphericity_the_errors_are_pooled(term):
    fit, expected = obk(["gender"], sphericity=True), AFEX[f"pooled_{term}"]
    same_as_r(quietly(smc.means, fit, term, by="phase"), expected["means"], 1e-7)
    same_as_r(quietly(smc.contrasts, fit, term, by="phase"), expected["pairs"], 1e-5)


def test_the_f_test_and_scheffe_are_hotellings():
    data = two_arms(2, 5)
    scores = data.pivot(index="id", columns="time", values="y") @ linalg.helmert(3).T
    square = 10 * scores.mean() @ np.linalg.solve(scores.cov(), scores.mean())
    result = timed(data).contrasts(adjust="scheffe")
    f = square * 8 / (2 * 9)
    assert_allclose(result.f_test, [f, 2, 8, stats.f.sf(f, 2, 8)])
    assert result.critical_value == pytest.approx(np.sqrt(2 * 9 / 8 * stats.f.isf(0.05, 2, 8)))
    strongest = timed(data).contrasts("time", result.strongest_contrast.to_dict())
    assert strongest.pvalues.iloc[0] == pytest.approx(result.f_test["pvalue"])
    assert "guarantee is exact" in " ".join(str(result).split())


def test_the_interaction_is_the_hotelling_lawley_trace():
    wide = OBK.groupby(["treatment", "id", "hour"])["value"].mean().unstack() @ linalg.helmert(5).T
    fitted = wide.groupby("treatment").transform("mean")
    between, within = ((x - x.mean()).T @ (x - x.mean()) for x in (fitted, wide - fitted))
    trace, (p, q, n) = np.trace(np.linalg.solve(within, between)), (4, 2, 4)
    df = 4 + (p * q + 2) / ((p + 2 * n) * (q + 2 * n) / (2 * (2 * n + 1) * (n - 1)) - 1)
    found = obk(["treatment"]).contrasts("treatment:hour", "interaction", adjust="none").f_test
    assert_allclose(found[:3], [trace * df * 2 * n / (p * q * (df - 2)), p * q, df])


@pytest.mark.parametrize(
    ("term", "adjust", "guarantee"),
    [
        ("arm", "tukey", "exact"),
        ("time", "tukey", "approximate"),
        ("time", "none", "exact"),
        ("time", "bonferroni", "conservative"),
        ("arm:time", "none", "approximate"),
    ],
)
def test_guarantees(term, adjust, guarantee):
    result = timed(two_arms(), between="arm").contrasts(term, adjust=adjust)
    assert f"guarantee is {guarantee}" in " ".join(str(result).split())


def test_fewer_subjects_than_levels():
    data = OBK.query("id in ['1', '4', '9'] and phase == 'post'").eval(
        "value = value + hour.index % 7 / 9"
    )
    fit = smc.RepeatedMeasures(data, "value", "id", "hour").fit()
    wide = data.pivot(index="id", columns="hour", values="value")
    result = fit.contrasts(adjust="none")
    assert result.pvalues.iloc[0] == pytest.approx(stats.ttest_rel(wide["2"], wide["1"]).pvalue)
    assert np.isnan(result.f_test["pvalue"])
    assert np.isnan(fit.anova_table.loc["hour", "mauchly_w"])
    with pytest.raises(smc.ContrastError, match="too few subjects"):
        fit.contrasts(adjust="scheffe")


def test_trends_have_their_own_errors():
    data = OBK.assign(hour=OBK["hour"].astype(int))
    fit = smc.RepeatedMeasures(data, "value", "id", "hour", aggregate_func="mean").fit()
    wide = data.groupby(["id", "hour"])["value"].mean().unstack()
    rows = fit.contrasts.breakdown(basis="poly").summary_frame()
    assert rows["PR(>F)"].iloc[1] == pytest.approx(
        stats.ttest_1samp(wide @ [2, -1, -2, -1, 2], 0).pvalue
    )
    assert rows["sum_sq"].sum() == pytest.approx(fit.anova_table.loc["hour", "sum_sq"])
    test = stats.ttest_1samp(
        wide @ smc.maximin(5).coefficients.to_numpy(), 0, alternative="greater"
    )
    assert fit.contrasts.ordered().pvalue == pytest.approx(test.pvalue)


def test_anova_rm_gives_cells_satterthwaites_df():
    # Under formulaic, AnovaRM needs its factors in alphabetical order, and the subject last.
    fit = AnovaRM(OBK.assign(unit=OBK["id"]), "value", "unit", ["hour", "phase"]).fit()
    found = quietly(fit.contrasts, "phase:hour")
    expected = quietly(obk([], sphericity=True).contrasts, "phase:hour")
    pd.testing.assert_frame_equal(found.summary_frame(), expected.summary_frame())


def test_incomplete_subjects_are_dropped_by_name():
    data = two_arms()
    gappy = data.assign(y=data["y"].mask(data.index == 4)).drop(22)
    with pytest.warns(smc.ContrastWarning, match=r"'s01', 's07' \(2 of 8\).*missing=.keep"):
        fit = timed(gappy, between="arm")
    expected = timed(data.query("id not in ['s01', 's07']"), between="arm")
    pd.testing.assert_frame_equal(fit.anova_table, expected.anova_table)
    assert fit.dropped == ["s01", "s07"]
    assert "Dropped" in str(fit.contrasts("time"))


def test_it_prints_plots_pickles_and_reports():
    fit = pickle.loads(pickle.dumps(obk()))
    assert "Greenhouse" in str(fit)
    assert "mauchly_pvalue" in str(fit)
    assert len(fit.plot().get_yticklabels()) > 10
    assert "Effect of phase" in str(
        fit.contrasts.report(sections=["anova", "contrasts"], terms="phase")
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: timed(d.assign(id=d.index // 3 % 4), between="arm"), "in two groups"),
        (lambda d: timed(pd.concat([d, d])), "aggregate_func"),
        (lambda d: timed(pd.concat([d, d]), aggregate_func="middle"), "one number"),
        (lambda d: timed(d, between="ram"), "Did you mean 'arm'"),
        (lambda d: timed(d, between="time"), "named twice"),
        (lambda d: timed(d.assign(age=d.index // 3), between="age"), "covariates='age'"),
        (lambda d: timed(d.assign(age=d["id"]), between="age"), "one subject to a group"),
        (lambda d: timed(d.assign(y="high")), "not numeric"),
        (lambda d: timed(d.assign(y=np.inf)), "finite"),
        (lambda d: timed(d.assign(id=d["id"].mask(d.index == 2))), "id is missing in row 2"),
        (lambda d: smc.RepeatedMeasures(d, "y", "id", ["time", "arm"]).fit(), "belongs in between"),
        (lambda d: smc.contrasts(smc.RepeatedMeasures(d, "y", "id", "time")), "not been fitted"),
        (lambda d: timed(d).contrasts(random="id"), "its own error"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(smc.ContrastError, match=message):
        call(two_arms())
