"""What a table says of its errors, and what a family says of the rows that it cannot test."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import smcontrasts as smc
from tests.support import layout
from tests.variance.designs import crossed


def flat(result):
    return " ".join(repr(result).split())


def three_way(seed):
    data = crossed(gen=3, site=2, year=2, k=2)
    data["y"] = np.random.default_rng(seed).normal(size=len(data))
    data["y"] += 3 * np.sin(data.groupby(["gen", "year"]).ngroup())
    return smf.ols("y ~ gen * site * year", data).fit().contrasts.anova(random=["site", "year"])


def test_a_combined_error_has_its_signs():
    table = three_way(1)
    frame = table.summary_frame()
    squares = frame["sum_sq"] / frame["df"]
    error = squares["gen:site"] + squares["gen:year"] - squares["gen:site:year"]
    assert frame["F"]["gen"] == pytest.approx(squares["gen"] / error)
    assert "Against gen:site + gen:year - gen:site:year: gen." in flat(table)


def test_an_f_that_cannot_be_formed_says_why():
    data = crossed(a=2, b=2, c=2, k=2)
    signs = 1 - 2 * (data[["a", "b", "c"]].apply(lambda x: x.str[-1]) == "1")
    data["y"] = 5 * signs.prod(axis=1) + np.random.default_rng(0).normal(size=16)
    table = smf.ols("y ~ a * b * c", data).fit().contrasts.anova(random=["a", "b", "c"])
    assert np.isnan(table.pvalues["a"])
    assert "no test of a: the error, a:b + a:c - a:b:c, is estimated as negative" in flat(table)
    saturated = smf.ols("y ~ a * b * c", data[::2]).fit().contrasts.anova()
    assert "no degrees of freedom for the error" in flat(saturated)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("right", "choice"),
    [
        ("a * b * c", {"random": "c"}),
        ("a * b * c", {"random": ["b", "c"]}),
        ("a * b + c + c:a", {"random": "c"}),
        ("a * b + c", {"use_var": "unequal"}),
        ("a * b * c", {"use_var": "unequal", "df": "satterthwaite"}),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_one_hypothesis_has_one_df(right, choice, seed):
    data = crossed(a=2 + seed % 2, b=2, c=3, k=3)[seed // 2 :]
    fit = smf.ols(
        f"y ~ {right}", data.assign(y=np.random.default_rng(seed).normal(size=len(data)))
    ).fit()
    columns = ["F", "df", "df_denom", "PR(>F)"]
    line = fit.contrasts.anova(3, **choice).summary_frame().loc["a", columns]
    assert line.tolist() == pytest.approx(fit.contrasts("a", **choice).f_test.tolist())
    if "b" in choice.get("random", ()):
        return
    lines = fit.contrasts.anova(3, by="b", **choice).summary_frame().xs("a", level="source")
    assert_allclose(lines[columns], fit.contrasts("a", by="b", **choice).f_test)


def test_a_row_that_the_model_fixes_does_not_stop_the_others():
    fit = smf.ols("y ~ a + b", layout(0, a=2, b=2)).fit()
    rows = {"interaction": [1, -1, -1, 1], "a": [-0.5, -0.5, 0.5, 0.5]}
    result = fit.contrasts("a:b", rows, adjust="bonferroni")
    assert np.isnan(result.pvalues["interaction"])
    assert result.pvalues["a"] == pytest.approx(fit.pvalues.iloc[1])
    assert "Fixed by the model, so left as NaN and not tested: 'interaction'" in flat(result)


def test_a_ratios_margin_on_the_log_scale_is_doubted():
    data = layout(0, a=2).eval("y = 2 ** y")
    fit = smf.ols("np.log(y) ~ a", data).fit()
    for margin in (1.25, (0.8, 1.25)):
        with pytest.warns(smc.ContrastWarning, match="1.25 is a factor of 3.49") as caught:
            fit.contrasts(margin=margin)
        assert "factor of" not in flat(fit.contrasts(margin=margin, **caught[0].message.remedy))
    for margin in (np.log(1.25), (-1, 1.25), 3):
        assert "factor of" not in flat(fit.contrasts(margin=margin))
    assert "factor of" not in flat(smf.ols("np.log2(y) ~ a", data).fit().contrasts(margin=1.5))


@pytest.mark.filterwarnings("ignore::smcontrasts.ContrastWarning")
@pytest.mark.parametrize("value", [0, 0.3])
def test_means_that_a_constraint_keeps_apart_have_no_test_of_equality(value):
    fit = smf.glm("y ~ a", layout(0, a=3)).fit_constrained(f"a[T.a2] = {value}")
    assert np.isnan(fit.contrasts().f_test["pvalue"]) == bool(value)


def test_a_group_that_the_model_fixes_does_not_stop_the_other_groups():
    data = crossed(time=3, arm=2, k=4).assign(post=lambda d: 1 * (d["time"] > "time00"))
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    right = "time + post:arm"
    found = smf.ols(f"y ~ {right}", data).fit().contrasts("arm", by="time").summary_frame()
    after = data.query("post == 1").groupby("arm")["y"].mean().diff().iloc[1]
    assert_allclose(found["estimate"], [np.nan, after, after])
    with pytest.warns(smc.ContrastWarning, match="NaN rows"):
        many = smc.contrasts_many(data, right, ["y"], "arm", by="time")
    assert_allclose(many["pvalue"], found["pvalue"])


@pytest.mark.filterwarnings("ignore:.*(divide|invalid)")
def test_a_saturated_fit_has_no_robust_error():
    data = crossed(a=3).assign(y=[0.1, 0.7, 0.3])
    with pytest.raises(smc.ContrastError, match="no residual degrees of freedom"):
        smf.ols("y ~ a", data).fit(cov_type="HC0").contrasts()
