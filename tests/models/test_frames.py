"""DataFrames as users have them."""

import io
import itertools
import warnings

import duckdb
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import smcontrasts as smc
from tests.support import FORMULAIC, ROOT, grid_means, layout, seeds

DATA = layout(5)
NUMBER = DATA["a"].str[1].astype(int)
EXPECTED = smf.ols("y ~ a * b + x", DATA.drop(3)).fit().contrasts("a").summary_frame()


def pairs(data, formula="y ~ C(a) * b + x", **options):
    return smf.ols(formula, data, **options).fit().contrasts("a").summary_frame()


@pytest.mark.parametrize(
    "column",
    [
        DATA["a"].astype(object),
        DATA["a"].astype("string"),
        DATA["a"].astype(pd.CategoricalDtype(["unused", "a1", "a2", "spare", "a3"])),
        NUMBER,
        NUMBER / 2,
        NUMBER.astype("Int64"),
        NUMBER.astype("Float64"),
        pd.to_datetime("2020-01-01") + pd.to_timedelta(NUMBER, "D"),
    ],
    ids=lambda column: str(column.dtype),
)
@pytest.mark.parametrize("gap", ["x", "y", "b"])
def test_column_types_with_missing_values_and_a_duplicate_index(column, gap):
    data = DATA.assign(a=column, **{gap: DATA[gap].where(DATA.index != 3)})
    data = data.set_axis(DATA.index[::-1] // 2)
    found = [smc.contrasts_many(data, "C(a) * b + x", ["y"], "a")]
    if FORMULAIC:  # it cannot drop rows from a duplicate index
        found.append(pairs(data.reset_index(drop=True)))
    elif column.dtype not in ("Int64", "Float64"):  # patsy cannot fit these
        found.append(pairs(data))
    for frame in found:
        assert_allclose(frame.astype(float), EXPECTED.astype(float), rtol=1e-8)


def test_truth_values_are_a_factor():
    fit = smf.ols("y ~ a + flag", DATA.assign(flag=DATA["b"] == "b2")).fit()
    assert fit.contrasts("flag").summary_frame().loc["True - False", "estimate"] == pytest.approx(
        fit.params.iloc[-1]
    )


@pytest.mark.parametrize("kind", ["string", "Int64", "datetime64[ns]"])
def test_a_missing_level_is_dropped_or_refused(kind):
    data = DATA.assign(a=NUMBER.astype(kind).where(DATA.index != 3))
    assert_allclose(
        smc.contrasts_many(data, "C(a) * b + x", ["y"], "a")["pvalue"], EXPECTED["pvalue"]
    )
    try:
        fit = smf.ols("y ~ C(a) * b + x", data).fit()
    except Exception:  # patsy cannot take pd.NA
        return
    if fit.nobs == len(data):
        with pytest.raises(smc.ContrastError, match="fitted as a level"):
            fit.contrasts("a")
    else:
        assert_allclose(fit.contrasts("a").pvalues, EXPECTED["pvalue"])


def test_subset_and_the_callers_variables():
    assert_frame_equal(pairs(DATA, subset=DATA.index != 3), EXPECTED)
    data = DATA.drop(3)
    a, shift = data.pop("a"), 2.0  # noqa: F841
    fit = smf.ols("y ~ a * b + I(x - shift)", data).fit()
    assert_frame_equal(fit.contrasts("a").summary_frame(), EXPECTED)


def test_edits_after_the_fit():
    def edited(change):
        data = DATA.drop(3)
        fit = smf.ols("y ~ a * b + x", data).fit()
        change(data)
        return fit.contrasts("a").summary_frame()

    assert_frame_equal(edited(lambda d: d.sort_values("y", inplace=True)), EXPECTED)
    assert_frame_equal(edited(lambda d: d.insert(0, "y", d.pop("y") * 2)), EXPECTED)
    backwards = pd.CategoricalDtype(["a3", "a2", "a1"], ordered=True)
    for change in (
        lambda d: d.insert(0, "x", d.pop("x") + 1),
        lambda d: d.insert(0, "a", d.pop("a").astype(backwards)),
        lambda d: d.drop(0, inplace=True),
        lambda d: d.pop("b"),
    ):
        with pytest.raises(smc.ContrastError, match="changed since the fit"):
            edited(change)


def test_awkward_labels_in_contrasts_and_orders():
    labels = ["low", "low dose", "low dose - 2", "café: a, b", "[high] (x)"]
    data = layout(1, a=5).replace({"a": {f"a{i + 1}": x for i, x in enumerate(labels)}})
    fit, means = smf.ols("y ~ a", data).fit(), data.groupby("a")["y"].mean()
    for first, second in itertools.permutations(labels, 2):
        found = fit.contrasts("a", f"{first} - {second}").summary_frame()
        assert_allclose(found["estimate"], means[first] - means[second])
    by_text, by_list = (smc.ordered(fit, order=x) for x in (" <= ".join(labels), labels))
    assert by_text.statistic == pytest.approx(by_list.statistic)
    assert smc.breakdown(fit, basis=labels).summary_frame().index[0] == "low vs low dose"


def test_twin_levels_are_named():
    data = DATA.assign(a=DATA["a"].map({"a1": "Low", "a2": "low ", "a3": "high"}))
    with pytest.warns(smc.ContrastWarning, match="'Low', 'low '"):
        pairs(data)


def test_decimal_commas_are_explained():
    text = "\ufeff" + DATA.round(2).to_csv(sep=";", decimal=",", index=False) + ";;;\n"
    data = pd.read_csv(io.BytesIO(text.encode()), sep=";")
    with pytest.raises(smc.ContrastError, match="decimal commas"):
        smc.contrasts_many(data, "a", ["y"])
    with pytest.raises(smc.ContrastError, match="decimal commas"):
        smc.PositiveOrthant.from_formula("y ~ a", data)
    doses = DATA.assign(a=DATA["a"].map({"a1": "0,5", "a2": "1", "a3": "2"}))
    with pytest.warns(smc.ContrastWarning, match="decimal commas"):
        pairs(doses)


def test_summary_figures_from_duckdb(chicks):

    table = (
        duckdb.execute(
            "SELECT feed, avg(weight) AS mean, stddev_samp(weight) AS std, count(weight) AS n "
            "FROM read_csv(?) GROUP BY feed ORDER BY feed",
            [str(ROOT / "datasets/chick_weights.csv")],
        )
        .df()
        .set_index("feed")
    )
    means = smc.Means.from_groups(table["mean"], table["std"], table["n"])
    assert_frame_equal(smc.contrasts(means).summary_frame(), chicks.contrasts().summary_frame())


codings = st.sampled_from(
    ["{}", "C({})", "C({}, Sum)", "C({}, Poly)", "C({}, Helmert)", "C({}, Diff)"]
)
shapes = st.sampled_from(
    [
        "A + B + G",
        "A * B + G",
        "A * B * G",
        "A + B * G",
        "(A + B + G)**2",
        "A * X + B + G",
        "A * B + G * X",
    ]
)
covariates = st.sampled_from(["x", "center(x)", "np.log(x)", "bs(x, df=3)"])


@settings(max_examples=60)
@given(
    seeds, shapes, st.tuples(codings, codings, codings), covariates, st.booleans(), st.booleans()
)
def test_random_models_against_predictions_on_the_full_grid(
    seed, shape, coded, covariate, empty, origin
):
    data = layout(seed, (1, 4), a=3, b=2, g=3)
    if empty:
        data = data[(data["a"] != "a2") | (data["b"] != "b1")]
    parts = {
        "A": coded[0].format("a"),
        "B": coded[1].format("b"),
        "G": coded[2].format("g"),
        "X": covariate,
    }
    fit = smf.ols("y ~ " + "0 + " * origin + shape.translate(str.maketrans(parts)), data).fit()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", smc.ContrastWarning)
        found = smc.means(fit, "a").estimates
    unknown = empty and ("A * B" in shape or "**" in shape)
    assert found.isna().tolist() == [False, unknown, False]
    if np.abs(fit.params).max() < 1e6:  # statsmodels may invert a zero singular value
        expected = grid_means(fit, data, "a", "abg", x=data["x"].mean())
        assert_allclose(found.dropna(), expected[found.notna().to_numpy()], rtol=1e-7, atol=1e-9)
