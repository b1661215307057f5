"""Junk gets a `ContrastError`, and no hint leads to another method."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import smcontrasts as smc
from tests.support import FORMULAIC

PATSY = pytest.mark.skipif(FORMULAIC, reason="formulaic reads this name as it stands")
MEANS = smc.Means.from_groups(pd.Series({"low": 1.0, "mid": 2.0, "high": 4.0}), 1, 5)


def nested():
    value = [1]
    for _ in range(3000):
        value = [value]
    return value


JUNK = {
    "object": object,
    "nested": nested,
    "vast": lambda: 10**400,
    "range": lambda: range(10**11),
    "dicts": lambda: [{}, {}, {}],
}
CALLS = {
    "alpha": lambda x: smc.contrasts(MEANS, alpha=x),
    "df": lambda x: smc.contrasts(MEANS, df=x),
    "order": lambda x: smc.contrasts(MEANS, order=x),
    "contrast": lambda x: smc.contrasts(MEANS, contrast=x),
    "adjust": lambda x: smc.contrasts(MEANS, adjust=x),
    "estimates": lambda x: smc.Means(x, np.eye(3), 5),
    "cov": lambda x: smc.Means([1, 2, 3], x, 5),
    "grid": lambda x: smc.ordered(MEANS, order=smc.Order.grid({"level": x})),
    "scores": lambda x: smc.orthant_measures(x, [1, 2, 3]),
    "q": lambda x: smc.orthant_measures([1, 3, 2], [1, 2, 3], q=x),
    "judges": lambda x: smc.PositiveOrthant([1, 2, 3], [1, 3, 2], judges=x),
    "formula": lambda x: smc.PositiveOrthant.from_formula(x, {"y": [1, 2]}),
    "ax": MEANS.plot,
}


@pytest.mark.parametrize("junk", JUNK)
@pytest.mark.parametrize("argument", CALLS)
def test_junk_is_refused(argument, junk):
    with pytest.raises(smc.ContrastError):
        CALLS[argument](JUNK[junk]())


def test_alpha_as_a_fraction_is_refused():
    with pytest.raises(smc.ContrastError, match="must be a float"):
        smc.contrasts(MEANS, alpha=Fraction(1, 20))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"adjust": "Fisher LSD"}, "adjust='none'"),
        ({"adjust": "newman-keuls"}, "do not hold the family's error rate"),
        ({"adjust": "holm-bonferroni"}, "adjust='holm'"),
        ({"adjust": "fdr_by"}, "different method"),
        ({"contrast": "revpairwise"}, "Choose from"),
        ({"contrast": "maximin", "alternative": "nondecreasing"}, "never fall are 'increasing'"),
        ({"contrast": "maximin", "alternative": "non-increasing"}, "never rise are 'decreasing'"),
    ],
)
def test_no_hint_offers_another_method(options, advice):
    with pytest.raises(smc.ContrastError, match=advice) as caught:
        smc.contrasts(MEANS, **options)
    assert "Did you mean" not in str(caught.value)


@pytest.mark.parametrize(("typed", "meant"), [("bonferoni", "bonferroni"), ("Holm", "holm")])
def test_a_misspelling_gets_its_hint(typed, meant):
    with pytest.raises(smc.ContrastError, match=f"Did you mean '{meant}'"):
        smc.contrasts(MEANS, adjust=typed)


@pytest.mark.parametrize(
    ("columns", "formula", "advice"),
    [
        pytest.param(
            {"dry.mass": [1, 2, 3], "x": [1, 3, 2]}, "dry.mass ~ x", r'Q\("dry.mass"\)', marks=PATSY
        ),
        pytest.param(
            {"y": [1, 2, 3], "class": [1, 3, 2]}, "y ~ class", r'Q\("class"\)', marks=PATSY
        ),
        ({"y": [1, 2, 3], "Rain": [1, 3, 2]}, "y ~ rain", "columns are 'y', 'Rain'"),
        ({"y;x": ["1;2", "2;1"]}, "y ~ x", "sep=';'"),
        ({"y": [np.nan] * 3, "x": [1, 3, 2]}, "y ~ x", "no complete rows"),
        ({"y": [1, np.nan], "x": [np.nan, 3]}, "y ~ x", "no complete rows"),
    ],
)
def test_an_unreadable_formula_names_its_cause(columns, formula, advice):
    for read in (smc.PositiveOrthant.from_formula, lambda f, data: smc.report(data, formula=f)):
        with pytest.raises(smc.ContrastError, match=advice):
            read(formula, pd.DataFrame(columns))
