import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.multitest import multipletests

import smcontrasts as smc
from tests.support import layout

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
