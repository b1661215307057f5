import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.multitest import multipletests

import smcontrasts as smc
from tests.support import layout, seeds

DATA = layout(2, (2, 5), a=4, b=2)
GENES = pd.DataFrame(np.random.default_rng(0).normal(size=(len(DATA), 4))).add_prefix("g")
GENES.loc[[1, 7], "g1"] = GENES.loc[[2, 3, 9], ["g2", "g3"]] = np.nan
DATA = DATA.join(GENES + 1e6).assign(x=DATA["x"].where(DATA.index != 5))


@pytest.mark.parametrize(
    "arguments",
    [
        *({"contrast": name} for name in ("pairwise", "consecutive", "poly", "oktaba", "maximin")),
        {"contrast": "linear-2-4", "alternative": "decreasing", "order": ["a4", "a1", "a2", "a3"]},
        {"contrast": "control", "control": "a2", "alternative": "less"},
        {"contrast": {"own": [1, 1, -1, -1]}, "weights": "proportional"},
        {"contrast": "interaction", "term": "a:b", "adjust": "holm"},
        {"by": "b", "adjust": "fdr_bh", "at": {"a": ["a1", "a3", "a4"]}},
    ],
)
def test_equals_a_fit_of_each_response(arguments):
    arguments = {"term": "a", **arguments}
    found = smc.contrasts_many(DATA, "a * b + a * x", list(GENES), **arguments)
    for name in GENES:
        expected = smf.ols(f"{name} ~ a * b + a * x", DATA).fit().contrasts(**arguments)
        assert_frame_equal(
            found.loc[name], expected.summary_frame(), rtol=1e-8, check_index_type=False
        )


def test_degenerate_columns_get_nan_and_one_warning():
    odd = GENES.assign(
        flat=3.0, gone=np.nan, wild=np.inf, part=GENES["g0"].where(DATA["a"] != "a4")
    )
    with pytest.warns(smc.ContrastWarning, match="4 of 8 responses") as caught:
        found = smc.contrasts_many(DATA, "~ a", odd[::-1], fdr=True)
    assert len(caught) == 1
    assert found.loc[["flat", "gone", "wild"], "pvalue"].isna().all()
    rest = smf.ols("part ~ a", DATA.join(odd["part"])).fit().contrasts()
    assert_allclose(found.loc["part", "pvalue"].dropna(), rest.pvalues)
    first = found.xs("a2 - a1", level="contrast").dropna()
    assert_allclose(first["pvalue_fdr"], multipletests(first["pvalue"], method="fdr_bh")[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("y ~ a", ["g0"]), "right-hand side"),
        (("a", ["g9"]), "Unknown response"),
        (("a", ["b"]), "not numeric"),
        (("a", ["g0", "g0"]), "each once"),
        (("a", ["g0"], "a", "williams"), "single-contrast"),
        (("a", ["g0"], "a", [1, -1]), "wrong length"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(smc.ContrastError, match=message):
        smc.contrasts_many(DATA, *arguments)


@pytest.mark.parametrize("options", [{"use_var": "unequal"}, {"random": "b"}])
def test_each_response_takes_the_chosen_error(options):
    data = layout(0, (3, 3)).assign(z=lambda d: d["x"] ** 2, flat=1.0)
    data.loc[data["a"] == "a3", "z"] = np.nan
    with pytest.warns(smc.ContrastWarning, match="2 of 3 responses have NaN rows"):
        table = smc.contrasts_many(data, "a * b", ["y", "z", "flat"], "a", **options)
    for name in "yz":
        alone = smc.contrasts(
            smf.ols(f"{name} ~ a * b", data).fit(), "a", **options
        ).summary_frame()
        pd.testing.assert_frame_equal(table.loc[name].dropna(), alone)
    with pytest.raises(smc.ContrastError, match="must be in the formula"):
        smc.contrasts_many(data, "a", ["y"], random="b")


def with_gaps(data, seed, count, missing):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(len(data), count))
    return pd.DataFrame(np.where(rng.random(values.shape) < missing, np.nan, values), data.index)


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("a + x", {}),
        ("a + b + I(x * 1e-9) + I((x + 1e4) ** 2)", {"adjust": "holm"}),
        ("a * b", {"by": "b", "adjust": "scheffe"}),
        ("a * b", {"weights": "proportional"}),
        ("a * x", {"at": {"x": 2}, "contrast": "poly", "adjust": "sidak"}),
        ("a * x", {}),
        ("0 + a:x", {"at": {"x": 2}}),
        ("a + b", {"contrast": {"own": [2, -1, -1]}, "adjust": "tukey"}),
        ("a + x", {"contrast": "control"}),
        ("a + x", {"contrast": "maximin"}),
    ],
)
@pytest.mark.filterwarnings("ignore::smcontrasts.ContrastWarning")
def test_patterns_solved_together_equal_each_solved_alone(formula, arguments):
    data = layout(1, (1, 3), a=3, b=2)
    data.loc[0, "x"] = 300  # without this row, a direction is all but lost
    table = with_gaps(data, 0, 14, 0.3) + 1e5
    table.loc[data["a"] == "a3", :3] = np.nan
    found = smc.contrasts_many(data, formula, table, "a", **arguments)
    alone = [smc.contrasts_many(data, formula, table[[x]], "a", **arguments) for x in table]
    assert found["t"].notna().mean() > 0.4
    assert_frame_equal(found, pd.concat(alone), rtol=1e-7, atol=1e-12)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seeds, st.floats(0.05, 0.6))
@pytest.mark.filterwarnings("ignore::smcontrasts.ContrastWarning")
def test_gaps_against_least_squares_on_each_response(seed, missing):
    data = layout(seed, (1, 4), a=4)
    table = with_gaps(data, seed, 40, missing)
    found = smc.contrasts_many(data, "a + x", table, "a", adjust="none").xs("a2 - a1", level=1)
    design = np.column_stack([pd.get_dummies(data["a"]), data["x"]]).astype(float)
    row = np.array([-1.0, 1, 0, 0, 0])
    for name, column in table.items():
        x, y = design[column.notna()], column.dropna()
        inverse, df = np.linalg.pinv(x, 1e-11), len(x) - np.linalg.matrix_rank(x)
        expected = np.full(3, np.nan)
        if df and np.allclose(row @ inverse @ x, row):
            error = np.linalg.norm(y - x @ inverse @ y) * np.linalg.norm(row @ inverse) / df**0.5
            expected = row @ inverse @ y, error, df
        assert_allclose(found.loc[name, ["estimate", "std_err", "df"]].astype(float), expected)


def test_an_exact_fit_with_gaps_has_no_test():
    table = with_gaps(DATA, 0, 30, 0.15) * 0 + DATA[["x"]].to_numpy() * 1e3
    with pytest.warns(smc.ContrastWarning, match="30 of 30 responses"):
        smc.contrasts_many(DATA, "a + x", table, "a")


def test_stacks_and_strips_do_not_change_a_figure(monkeypatch):
    table = with_gaps(DATA, 0, 60, 0.03)
    expected = smc.contrasts_many(DATA, "a + x", table, "a")
    monkeypatch.setattr("smcontrasts.grid.gaps._STACK", 300)
    monkeypatch.setattr("smcontrasts.grid.responses._STRIP", 40)
    monkeypatch.setattr("smcontrasts.grid.responses._SHARED", 75)
    assert_frame_equal(smc.contrasts_many(DATA, "a + x", table, "a"), expected, rtol=1e-10)


def test_responses_in_rows():
    data, table = (
        DATA[["a"]].assign(sample=[f"s{i}" for i in DATA.index]),
        with_gaps(DATA, 0, 70, 0.02),
    )
    expected = smc.contrasts_many(data, "a", table)
    named = table.set_axis(data["sample"]).T.iloc[:, ::-1]
    for samples, turned in [
        (data, table.T.to_numpy()),
        (data, named),
        (data.set_index("sample"), named),
    ]:
        assert_frame_equal(smc.contrasts_many(samples, "a", turned), expected)
    with pytest.warns(smc.ContrastWarning, match="If each row is a response"):
        smc.contrasts_many(data[["a"]], "a", named.fillna(0))
    with pytest.raises(smc.ContrastError, match=r"responses\.T\.set_axis"):
        smc.contrasts_many(data[["a"]], "a", named.rename(index=str))
    with pytest.raises(smc.ContrastError, match="shape"):
        smc.contrasts_many(data, "a", np.zeros((3, 4)))
    with pytest.raises(smc.ContrastError, match="different orders"):
        smc.contrasts_many(data.assign(mate=data["sample"].to_numpy()[::-1]), "a", named)


def test_a_slow_run_is_announced_once(monkeypatch, capsys):
    monkeypatch.setattr("smcontrasts.core.progress.QUIET_SECONDS", 0)
    monkeypatch.setattr("smcontrasts.core.progress.LONG_SECONDS", 0)
    smc.contrasts_many(DATA, "a * x", GENES, "a")
    assert capsys.readouterr().err.count("at= for a covariate") == 1


def test_means_that_hold_the_constant_unequally():
    """A mixture's parts have a fixed sum in each group, which is not the sum that `at` sets."""
    data = layout(0, (6, 8), a=3).assign(p=lambda d: d["x"].rank(pct=True))
    data["p"] = data["p"].where(data["a"] != "a1", 2 * data["p"])
    data["q"] = np.where(data["a"] == "a1", 2, 1) - data["p"]
    table, options = with_gaps(data, 0, 4, 0.1).add_prefix("r") + 50, {"at": {"p": 0.2, "q": 0.3}}
    found = smc.contrasts_many(data, "0 + a:p + a:q", table, "a", **options)
    for name in table:
        fit = smf.ols(f"{name} ~ 0 + a:p + a:q", data.join(table)).fit()
        assert_frame_equal(found.loc[name], fit.contrasts("a", **options).summary_frame())


def test_a_matrix_that_could_be_either_way_round_is_not_taken_in_silence():
    data, size = DATA[["a"]], len(DATA)
    square = with_gaps(data, 0, size, 0)
    names = [f"s{i}" for i in range(size + 2)]
    genes = pd.DataFrame(np.random.default_rng(0).normal(size=(90, size + 2)), columns=names)
    for samples, table in [
        (data, square),
        (data, square.to_numpy()),
        (data, genes),  # two samples were dropped from the data
        (data.assign(sample=names[:size]), genes[names[3:size]]),  # or three from the matrix
    ]:
        with pytest.warns(smc.ContrastWarning, match="If each row is"):
            smc.contrasts_many(samples, "a", table)
    smc.contrasts_many(data, "a", square.add_prefix("g"))
    smc.contrasts_many(data[2:], "a", square.iloc[:, :5])
    with pytest.raises(smc.ContrastError, match="a row, or else a column"):
        smc.contrasts_many(data, "a", with_gaps(data[2:], 0, 90, 0))  # the labels match by chance


@pytest.mark.parametrize(
    "responses",
    [
        DATA["g1"],
        DATA["g1"][::-1],
        DATA["g1"].to_numpy(),
        np.array(["g1"]),
        DATA[["g1"]].astype(object),
    ],
    ids=["series", "reversed series", "vector", "array of names", "numbers as objects"],
)
def test_forms_of_one_response(responses):
    expected = smf.ols("g1 ~ a", DATA).fit().contrasts()
    assert_allclose(smc.contrasts_many(DATA, "a", responses)["pvalue"], expected.pvalues, rtol=1e-7)
