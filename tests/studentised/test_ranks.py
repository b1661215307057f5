"""`scale="rank"`, against nparcomp and against the definition."""

import math
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.anova import AnovaRM

import smcontrasts as smc
from tests.studentised.definitions import covariance_of, effects_of, groups_fit, ols
from tests.support import quietly, seeds, stored, stored_data

R = stored("ranks")
GROUPS, BLOCKS = stored_data(R, "groups"), stored_data(R, "blocks")
RANK, BY_T = {"scale": "rank"}, {"scale": "rank", "permutations": 0}
WHEAT, WINE, TEETH = map(smc.datasets.load, ("wheat", "wine", "tooth_growth"))
FIT = smf.ols("skewed ~ g", GROUPS).fit()
WORDS = ["none", "slight", "clear", "strong", "intense"]
RATED = WINE.assign(bitter=pd.Categorical.from_codes(WINE["rating"] - 1, WORDS, ordered=True))


def agrees(result, expected):
    frame, expected = (
        result.summary_frame(),
        pd.DataFrame({x: expected[x] for x in ("estimate", "t")}),
    )
    assert_allclose(*(x[["estimate", "t"]].sort_values("t") for x in (frame, expected)), atol=1e-9)


@pytest.mark.parametrize("response", ["skewed", "rating", "apart"])
def test_groups_agree_with_nparcomp(response):
    fit = smf.ols(f"{response} ~ g", GROUPS).fit()
    assert_allclose(smc.means(fit, **RANK).estimates, R["pairs"][response]["effect"])
    agrees(smc.contrasts(fit, **BY_T), R["pairs"][response])
    agrees(smc.contrasts(fit, **RANK, permutations=99), R["pairs"][response])
    agrees(smc.ordered(fit, "g", "williams", order=list("abcd"), **BY_T), R["williams"][response])


def test_blocks_agree_with_nparcomp_by_every_route():
    agrees(smc.contrasts(ols("y ~ C(block) + g", BLOCKS), "g", random="block", **BY_T), R["blocks"])
    agrees(smc.RepeatedMeasures(BLOCKS, "y", "block", "g").fit().contrasts(**BY_T), R["blocks"])
    units = BLOCKS.rename(columns={"block": "unit"})  # formulaic needs the subject to sort last
    agrees(AnovaRM(units, "y", "unit", ["g"]).fit().contrasts(**BY_T), R["blocks"])


def codes(data, *names):
    return data.groupby(list(names)).ngroup().to_numpy()


@pytest.mark.parametrize(
    ("data", "formula", "term", "unit", "between"),
    [
        (TEETH.iloc[3:], "length ~ C(dose) * supplement", "dose:supplement", None, None),
        (WINE, "rating ~ temperature * contact + C(judge)", "temperature:contact", "judge", None),
        (
            WHEAT,
            "dry_matter ~ C(moisture) * C(fertilizer) + C(tray)",
            "moisture:fertilizer",
            "tray",
            "moisture",
        ),
        (WHEAT, "dry_matter ~ C(moisture) + C(tray)", "moisture", "tray", "moisture"),
    ],
)
def test_the_covariance_is_the_jackknifes(data, formula, term, unit, between):
    data = data.sample(frac=1, random_state=0)
    fit, cells = ols(formula, data), codes(data, *term.split(":"))
    layout = {}
    if unit:
        layout = {
            "units": codes(data, unit),
            "groups": codes(data, between) if between else 0 * cells,
        }
    means = smc.means(fit, term, random=unit, **RANK)
    assert_allclose(means.estimates, effects_of(fit.model.endog, cells))
    assert_allclose(means.cov, covariance_of(fit.model.endog, cells, **layout), atol=1e-12)


def test_two_groups_have_brunner_and_munzels_test():
    a, b = (GROUPS.loc[GROUPS["g"] == g, "rating"] for g in "ad")
    row = smc.contrasts(groups_fit(a, b), **BY_T).summary_frame().iloc[0]
    assert_allclose(row[["t", "pvalue"]].to_numpy(float), tuple(stats.brunnermunzel(a, b)))
    table = smc.anova(groups_fit(a, b), **BY_T).summary_frame().iloc[0]
    assert_allclose(table[["F", "df_denom", "PR(>F)"]], [row["t"] ** 2, row["df"], row["pvalue"]])


def test_the_anova_type_statistic_by_its_formula():
    data = TEETH.iloc[5:]
    y, cells = data["length"].to_numpy(), codes(data, "dose", "supplement")
    effects, covariance = effects_of(y, cells), covariance_of(y, cells)
    table = smc.anova(ols("length ~ C(dose) * supplement", data), 3, **BY_T).summary_frame()
    dose, supplement = (np.eye(size) - 1 / size for size in (3, 2))
    terms = [(dose, np.eye(2) - supplement), (np.eye(3) - dose, supplement), (dose, supplement)]
    for (_, line), projection in zip(table.iterrows(), (np.kron(*x) for x in terms), strict=True):
        part = projection @ covariance
        f, df = (
            effects @ projection @ effects / part.trace(),
            part.trace() ** 2 / (part @ part).trace(),
        )
        assert_allclose(line[["F", "df"]], [f, df])
        assert line["PR(>F)"] == pytest.approx(stats.f.sf(f, df, line["df_denom"]))
    assert list(table.index) == ["C(dose)", "supplement", "C(dose):supplement"]


def test_the_table_has_the_formulas_terms_in_their_order():
    data = TEETH.iloc[5:]
    one, other = (
        ols(f"length ~ {x}", data) for x in ("C(dose) + supplement", "supplement + C(dose)")
    )
    first = smc.anova(one, 1, order=["supplement"], **BY_T).summary_frame()
    assert_frame_equal(first, smc.anova(other, 1, **BY_T).summary_frame())
    assert list(first.index) == ["supplement", "C(dose)"]
    assert first["F"].iloc[0] != pytest.approx(
        smc.anova(other, **BY_T).summary_frame()["F"].iloc[0]
    )


def test_scheffes_method_in_blocks_is_hotellings():
    result = (
        smc.RepeatedMeasures(BLOCKS, "y", "block", "g").fit().contrasts(adjust="scheffe", **BY_T)
    )
    assert result.critical_value**2 == pytest.approx(2 * 9 / 8 * stats.f.isf(0.05, 2, 8))
    with pytest.raises(smc.ContrastError, match="too few blocks or subjects"):
        smc.RepeatedMeasures(BLOCKS[:6], "y", "block", "g").fit().contrasts(
            adjust="scheffe", **BY_T
        )


@settings(max_examples=10)
@given(seeds)
def test_only_the_order_counts_and_the_limits_stay_in_range(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(3, 8, 3)
    data = pd.DataFrame({"g": np.repeat(list("abc"), sizes)})
    data["y"] = 1 + rng.poisson(np.repeat(rng.choice([0.3, 2, 30], 3), sizes)) + (data.index == 0)
    shuffled = data.sample(frac=1, random_state=0).assign(y=lambda x: np.exp(x["y"] / 5))
    fits = ols("y ~ g", data), ols("np.log(y) ~ g", data), ols("y ~ g", shuffled)
    for count in (0, 199):
        frames = [
            quietly(smc.contrasts, x, **RANK, permutations=count).summary_frame() for x in fits
        ]
        for frame in frames:
            assert_frame_equal(frame, frames[0])
        assert frame[["lower", "upper"]].abs().max(axis=None) <= 2 / 3 + 1e-12
        assert (frame["std_err"] > 0).all()
        assert (frame["reject"] == ((frame["lower"] > 0) | (frame["upper"] < 0))).all()
    means = smc.means(fits[1], **RANK).summary_frame()
    assert 1 / 6 - 1e-12 <= means["lower"].min() <= means["upper"].max() <= 5 / 6 + 1e-12
    assert_allclose(means["median"], data.groupby("g")["y"].median())


@pytest.mark.parametrize("size", [3, 4, 5, 6])
def test_groups_that_do_not_overlap(size):
    fit, chance = groups_fit(np.arange(size), 10 + np.arange(size)), 2 / math.comb(2 * size, size)
    exact, by_t = (quietly(smc.contrasts, fit, **x).summary_frame().iloc[0] for x in (RANK, BY_T))
    assert exact["pvalue"] == pytest.approx(chance)
    assert exact["reject"] == (exact["lower"] > 0) == (size > 3)
    assert by_t["pvalue"] == pytest.approx(chance, rel=0.25)
    assert by_t["std_err"] == exact["std_err"] == pytest.approx(0.5**0.5 / size)
    assert by_t["upper"] == 0.5
    assert smc.anova(fit, **BY_T).pvalues.item() == pytest.approx(by_t["pvalue"])
    assert quietly(smc.anova, fit, **RANK).pvalues.item() == pytest.approx(chance)


def test_a_far_group_lends_no_evidence_to_two_that_chance_has_parted():
    """Two groups of three fail to overlap in a tenth of all samples."""
    frame = smc.contrasts(groups_fit([1, 2, 3], [4, 5, 6], [90, 91, 92]), **RANK).summary_frame()
    assert frame.loc["b - a", "pvalue"] >= 0.1
    assert frame["reject"].tolist() == (frame["lower"] > 0).tolist() == [False, True, False]


def test_groups_of_zeros_do_not_differ_and_are_not_known_to_be_equal():
    row = (
        smc.contrasts(groups_fit([0] * 6, [0] * 6, [0, 1, 2, 3, 4, 5]), **RANK)
        .summary_frame()
        .iloc[0]
    )
    assert (row["estimate"], row["pvalue"]) == pytest.approx((0, 1))
    assert row["upper"] > 0.15


def test_margins_have_their_own_range():
    result = smc.contrasts(
        ols("length ~ C(dose) * supplement", TEETH), "dose", alternative="greater", **BY_T
    )
    assert_allclose(result.conf_int()["upper"], 2 / 3)


def test_an_ordered_test_has_the_t_of_its_contrast():
    order = list("abcd")
    test, means = smc.ordered(FIT, order=order, **BY_T), smc.means(FIT, **RANK)
    weights = test.coefficients
    assert_allclose(weights, smc.ordered(FIT, order=order, df=10).coefficients)
    assert test.statistic == pytest.approx(
        weights @ means.estimates / (weights @ means.cov @ weights) ** 0.5
    )
    assert test.pvalue == pytest.approx(
        stats.t.sf(test.statistic, test.summary_frame()["df"].item())
    )


def test_the_effects_themselves_are_tested_against_a_half():
    frame = smc.contrasts(FIT, "g", "means", **RANK).summary_frame()
    assert_allclose(frame["t"], (frame["estimate"] - 0.5) / frame["std_err"])
    rows = dict(zip("abcd", np.eye(4) - 0.25, strict=True))
    same = smc.contrasts(FIT, "g", rows, adjust="max-t", **RANK)
    assert_allclose(frame["pvalue"], same.pvalues)
    assert_allclose(smc.contrasts(FIT, "g", "means", **RANK).joint_test, same.joint_test)


def test_the_effects_keep_their_observations():
    means = pickle.loads(pickle.dumps(smc.means(FIT, **RANK)))
    for options in ({}, {"permutations": 0}, {"permutations": 99, "scale": "rank"}):
        direct = pickle.loads(pickle.dumps(smc.contrasts(FIT, **RANK | options)))
        assert_frame_equal(smc.contrasts(means, **options).summary_frame(), direct.summary_frame())


def test_many_responses():
    table = smc.contrasts_many(GROUPS, "g", ["skewed", "rating"], **RANK, permutations=199)
    assert_frame_equal(
        table.loc["skewed"], smc.contrasts(FIT, **RANK, permutations=199).summary_frame()
    )


def test_a_rating_shows_its_categories():
    data = RATED.assign(bitter=RATED["bitter"].mask(RATED.index == 40))
    frame = smc.means(ols("bitter.rank() ~ temperature", data), **RANK).summary_frame()
    coded = smc.means(ols("rating ~ temperature", WINE.drop(40)), **RANK).summary_frame()
    assert_allclose(frame.drop(columns="median"), coded.drop(columns="median"))
    assert (frame["median"].tolist(), coded["median"].tolist()) == (
        ["slight", "clear"],
        [2, 3],
    )
    few = ols("bitter.rank() ~ contact", RATED[:4])  # rated 2 and 3, then 3 and 4
    assert smc.means(few, **RANK).summary_frame()["median"].tolist() == [
        "slight to clear",
        "clear to strong",
    ]
    with pytest.raises(smc.ContrastError, match=r"missing values.*bitter\.rank\(\)"):
        smc.means(ols("I(bitter.cat.codes) ~ temperature", data), **RANK)


def test_a_report_of_a_rating():
    formula = "bitter ~ temperature * contact + C(judge)"
    text = smc.report(RATED, formula=formula, random="judge", permutations=999).to_markdown()
    for words in [
        "analysed by their ranks",
        "slight",
        "all 512 permutations of the levels of contact",
        "Konietschke",
    ]:
        assert words in text
    for words in ["least squares", "Not computed", "In doubt", ".rank()", "nan", "Shapiro"]:
        assert words not in text


def test_the_figure_has_the_observations_on_the_scale_of_the_effects():
    ax = smc.contrasts(FIT, **BY_T).plot(kind="means")
    points = next(x for x in ax.lines if "by rank" in x.get_label())
    places = pd.Series(points.get_ydata()).groupby(np.round(points.get_xdata()) + 0.0).mean()
    assert_allclose(places, smc.means(FIT, **RANK).estimates)
    assert ax.get_ylabel() == "Relative effect of skewed"


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (
            lambda: ols("length ~ dose + supplement", TEETH),
            {},
            "covariate 'dose'.*ordinal.*orthant",
        ),
        (lambda: groups_fit([1, 1, 1], [1, 1, 1]), {}, "one value throughout"),
        (lambda: groups_fit([1, 2, 3], [4]), {}, "g = 'b' has only one row"),
        (lambda: ols("y ~ g + C(block)", BLOCKS), {"term": "g"}, "name it in random="),
        (lambda: ols("y ~ g + C(block)", BLOCKS[1:]), {"random": "block"}, "block = '?1'? has not"),
        (lambda: ols("y ~ C(block)", BLOCKS), {"random": "block"}, "no fixed factor"),
        (lambda: smc.means(FIT), {}, "needs the observations"),
        (smc.datasets.wallace_surface, {}, "needs the observations"),
        (smf.glm("rating ~ g", GROUPS, family=sm.families.Poisson()).fit, {}, "plain smf.ols"),
        (
            lambda: FIT.model.fit(cov_type="HAC", cov_kwds={"maxlags": 1}),
            {},
            "ignore the covariance",
        ),
        (lambda: FIT, {"margin": 3}, "not in the response's units.*-0.75 and 0.75"),
        (lambda: FIT, {"value": -2, "alternative": "greater"}, "cannot be -2"),
        (lambda: ols("y ~ t + plot", PLOTS[::2]), {"random": "plot"}, r"has not\. Compare the"),
        (lambda: ols("y ~ g + t + C(n)", PLOTS), {"random": ["t", "n"]}, "crossed.*permutations="),
        (smf.wls("skewed ~ g", GROUPS, weights=GROUPS.index + 1).fit, {}, "WLS fit"),
        (lambda: FIT, {"df": 10}, "each choose the test"),
        (lambda: FIT, {"error": "g"}, "pass random="),
        (lambda: FIT, {"permutations": 9.5}, "whole number"),
        (lambda: FIT, {"permutations": True}, "whole number"),
        (lambda: FIT, {"permutations": -1}, "whole number"),
    ],
)
def test_bad_input_names_its_cause(source, options, cause):
    with pytest.raises(smc.ContrastError, match=cause):
        smc.contrasts(quietly(source), **RANK, **options)


def test_a_design_with_no_valid_permutation_has_t_unless_they_are_asked_for():
    fit = smc.RepeatedMeasures(WHEAT, "dry_matter", "tray", "fertilizer", "moisture").fit()
    call = partial(fit.contrasts, "moisture:fertilizer", adjust="holm", **RANK)
    assert_frame_equal(call().summary_frame(), call(permutations=0).summary_frame())
    with pytest.raises(smc.ContrastError, match="no valid permutation.*by="):
        call(permutations=999)


def test_t_is_doubted_where_a_group_has_one_value_and_is_guarded_in_small_groups():
    fit = groups_fit([0, 0, 1, 2, 0, 3, 4], [0] * 4, [0, 1, 5, 0])
    with pytest.warns(smc.ContrastWarning, match="the same in g = 'b'") as caught:
        result = smc.contrasts(fit, **BY_T)
    assert result.adjust == "sidak"
    assert result.summary_frame().loc["c - b", "df"] <= 6
    assert "may reject too often" in " ".join(str(result).split())
    assert smc.contrasts(fit, **RANK, **caught[0].message.remedy).adjust == "tukey"
    assert smc.contrasts(fit, at={"g": ["a", "c"]}, **BY_T).pvalues.notna().all()


PLOTS = pd.DataFrame(
    [(g, n, f"{g}{n}", t) for g in "pq" for n in range(4) for t in "uvw"],
    columns=["g", "n", "plot", "t"],
).assign(y=np.random.default_rng(3).normal(size=24) + np.arange(24) // 3)


@pytest.mark.parametrize("options", [RANK, {"permutations": 99}])
@pytest.mark.parametrize("rows", [24, 21])
def test_units_that_are_numbered_afresh_in_each_group_are_no_blocks(rows, options):
    data = PLOTS[:rows]
    found = quietly(
        lambda: smc.contrasts(ols("y ~ g * t + g:C(n)", data), "g", random="n", **options)
    )
    subjects = smc.RepeatedMeasures(data, "y", "plot", within="t", between="g").fit()
    expected = smc.contrasts(subjects, "g", **options)
    assert_frame_equal(found.summary_frame(), expected.summary_frame(), atol=1e-7)
    assert f"all {math.comb(rows // 3, 4)} permutations" in " ".join(str(found).split())


@pytest.mark.parametrize(
    ("kind", "left"), [(str, ".rank()"), ("category", ".rank()"), ("category", ".cat.codes")]
)
def test_words_are_not_ranked_by_the_alphabet(kind, left):
    data = RATED.assign(bitter=RATED["bitter"].astype(str).astype(kind))
    with pytest.raises(smc.ContrastError, match=r"no known order.*ordered Categorical"):
        smc.means(ols(f"I(bitter{left}) ~ contact", data), **RANK)


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_a_term_takes_in_the_margins_that_the_formula_lacks(typ):
    def table(right):
        return smc.anova(ols(f"y ~ {right}", PLOTS), typ, random=[], **BY_T).pvalues

    cells = smc.contrasts(ols("y ~ g * t", PLOTS), "g:t", **BY_T)
    assert table("g:t").to_dict() == {"g:t": pytest.approx(cells.f_test["pvalue"])}
    effects = smc.means(ols("y ~ g * t", PLOTS), "g:t", **RANK)
    rows = np.kron(np.eye(2), np.eye(3) - 1 / 3)
    f = np.sum((rows @ effects.estimates) ** 2) / np.trace(rows @ effects.cov.to_numpy())
    nested = smc.anova(ols("y ~ g / t", PLOTS), typ, random=[], **BY_T)
    assert nested.summary_frame().loc["g:t", "F"] == pytest.approx(f)
    assert nested.pvalues["g"] == pytest.approx(table("g * t")["g"])


def test_nested_units_are_named_with_their_cure():
    labelled, numbered = quietly(ols, "y ~ g + plot", PLOTS), ols("y ~ g / C(n)", PLOTS)
    with pytest.raises(smc.ContrastError, match=r"plot is nested in g.*random='plot'"):
        smc.contrasts(labelled, "g", **BY_T)
    with pytest.warns(smc.ContrastWarning, match="random='n'"):
        smc.contrasts(numbered, "g", **BY_T)
    with pytest.warns(smc.ContrastWarning, match="random='plot'"):
        found = smc.anova(labelled, **BY_T)
    assert_allclose(found.pvalues, smc.anova(numbered, random=[], **BY_T).pvalues)


def test_a_rating_that_must_be_numbers_is_told_how():
    with pytest.raises(smc.ContrastError, match=r"data\['bitter'\].rank\(\)"):
        smc.contrasts_many(RATED, "contact", ["bitter"], **RANK)
    with pytest.raises(smc.ContrastError, match=r"data\['bitter'\].rank\(\)"):
        smc.RepeatedMeasures(RATED, "bitter", "judge", within="contact").fit()


def test_a_report_of_a_rating_with_an_odd_name():
    data = RATED.rename(columns={"bitter": "how bitter"})
    text = smc.report(data, formula='Q("how bitter") ~ contact', permutations=0).to_markdown()
    assert "Relative effects of how bitter" in text
    assert "| clear " in text


def test_a_pair_that_does_not_overlap_has_an_interval_that_agrees_with_its_test():
    row = smc.contrasts(groups_fit([1, 2], range(3, 13)), **RANK).summary_frame().iloc[0]
    assert row["pvalue"] == pytest.approx(2 / math.comb(12, 2))
    assert row["lower"] > 0


def test_a_rare_event_in_many_rows_is_no_rounding_error():
    size = 50_000
    fit = groups_fit(np.zeros(size), np.arange(size) < 8)
    row = smc.contrasts(fit, **RANK, permutations=24).summary_frame().iloc[0]
    assert row["std_err"] == pytest.approx(np.sqrt(8) / (2 * size), rel=1e-3)
    assert row["pvalue"] < 0.1  # 2 in 256 of all the arrangements
