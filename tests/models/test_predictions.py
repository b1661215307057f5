"""Over kinds of fit, types of column and formulas, means are the fit's own predictions."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.genmod import families

import smcontrasts as smc
from tests.support import few_clusters, overdispersed, seeds, trial

#: Each kind's response, its fit, and the way from its predictions to the response.
KINDS = {
    "OLS": ("y", lambda f, d: smf.ols(f, d).fit(), None),
    "logged": ("np.log(y + 2)", lambda f, d: smf.ols(f, d).fit(), lambda t: np.exp(t) - 2),
    "WLS": ("y", lambda f, d: smf.wls(f, d, weights=d["time"]).fit(), None),
    "robust": ("y", lambda f, d: smf.ols(f, d).fit(cov_type="HC1"), None),
    "RLM": ("np.sqrt(y)", lambda f, d: smf.rlm(f, d).fit(), np.square),
    "GLM": ("count", lambda f, d: smf.glm(f, d, family=families.Poisson()).fit(), None),
    "Gamma": ("y", lambda f, d: smf.glm(f, d, family=families.Gamma()).fit(), None),
    "Poisson": ("count", lambda f, d: smf.poisson(f, d).fit(disp=0), None),
    "Logit": ("event", lambda f, d: smf.logit(f, d).fit(disp=0), None),
    "Probit": ("event", lambda f, d: smf.probit(f, d).fit(disp=0), None),
    "GEE": ("share", lambda f, d: smf.gee(f, "cluster", d, family=families.Binomial()).fit(), None),
}
FORMULAS = ["g + h + X", "g * h + X", "C(g, Sum) * X + h", "0 + g + h:X", "h + X + C(g, Poly)"]
TERMS = ["x", "np.log(x)", "center(x)", "(x + I(x**2))", "I(x / 7)", "bs(x, df=3)", "x:z"]
NUMBERS = ["float64", "float32", "int8", "uint8", "int16", "int64"]


@few_clusters
@pytest.mark.filterwarnings("ignore:.*plainly unequal standard deviations")  # y is log-normal
@settings(max_examples=60)
@given(
    seeds,
    st.sampled_from(list(KINDS)),
    st.sampled_from(FORMULAS),
    st.sampled_from(TERMS),
    st.sampled_from(NUMBERS),
    st.sampled_from([object, "category", "string"]),
    st.booleans(),
)
@overdispersed
def test_means_are_predictions_or_the_call_is_refused(seed, kind, right, term, number, text, gaps):
    response, fitting, inverse = KINDS[kind]
    data = trial(seed, 240)
    data = data.assign(x=(2 * data["x"]).astype(number), g=data["g"].astype(text))
    if gaps and kind != "GEE":  # under formulaic, a GEE cannot drop rows
        data.loc[::11, "h"] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = fitting(f"{response} ~ {right.replace('X', term)}", data)
    try:
        found = smc.means(fit, "g", by="h", scale="response").summary_frame()
    except smc.ContrastError as error:
        # The one cause that these data give: squares up to 17**2 do not fit in a byte.
        assert ("overflowed" in str(error), "**2" in term, "8" in number) == (True,) * 3  # noqa: PT017
        return
    grid = found.index.to_frame(index=False).assign(
        **data.dropna()[["x", "z"]].astype(float).mean()
    )
    own = np.asarray(fit.predict(pd.DataFrame(grid)))
    assert_allclose(found["estimate"], inverse(own) if inverse else own, rtol=1e-7)
    assert (found["lower"] < found["estimate"]).all()
    assert (found["estimate"] < found["upper"]).all()
