"""`df="bell-mccaffrey"` against clubSandwich, and against its definition in n by n matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.genmod import cov_struct, families

from smcontrasts.core import clusters
from tests.support import quietly, stored, stored_data

FIGURES = stored("clusters")
DATA = stored_data(FIGURES, "trial").sample(frac=1, random_state=0).sort_values("step")
BY_CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["cluster"]}}
TIGHT = {"tol": 1e-13, **BY_CLUSTER}
ALL, FIXED = "~ arm + dose + x", "~ dose + x + C(cluster)"
POISSON, BINOMIAL = families.Poisson(), families.Binomial()
GAMMA = families.Gamma(families.links.Log())
BM = {"df": "bell-mccaffrey"}


def gee(response, structure, correlation, data=DATA, terms=ALL, start=None, **options):
    """With the working correlation held, since R estimates it a little differently."""
    if isinstance(correlation, str):
        correlation = FIGURES["fits"][correlation]["alpha"]
    structure.dep_params = correlation
    options |= {"cov_struct": structure, "update_dep": False}
    model = smf.gee(f"{response} {terms}", "cluster", data, **options)
    return model.fit(ctol=1e-10, start_params=start)


def glm(response, family, terms=ALL, **options):
    return smf.glm(f"{response} {terms}", DATA, family=family, **options)


FITS = {
    "ols": lambda: smf.ols(f"y {ALL}", DATA).fit(**BY_CLUSTER),
    "ols later": lambda: (
        smf.ols(f"y {ALL}", DATA).fit().get_robustcov_results("cluster", groups=DATA["cluster"])
    ),
    "ols as gee": lambda: smf.gee(f"y {ALL}", "cluster", DATA).fit(cov_type="naive"),
    "wls": lambda: smf.wls(f"y {ALL}", DATA, weights=DATA["w"]).fit(**BY_CLUSTER),
    "ols_fixed": lambda: smf.ols(f"y {FIXED}", DATA).fit(**BY_CLUSTER),
    "wls_fixed": lambda: smf.wls(f"y {FIXED}", DATA, weights=DATA["w"]).fit(**BY_CLUSTER),
    "ols_hc": lambda: smf.ols(f"y {ALL}", DATA).fit(cov_type="HC0"),
    "wls_hc": lambda: smf.wls(f"y {ALL}", DATA, weights=DATA["w"]).fit(cov_type="HC3"),
    "poisson": lambda: glm("count", POISSON, exposure=DATA["w"]).fit(**TIGHT),
    "poisson discrete": lambda: smf.poisson(f"count {ALL}", DATA, exposure=DATA["w"]).fit(
        disp=0, **BY_CLUSTER
    ),
    "poisson as gee": lambda: gee(
        "count", cov_struct.Independence(), None, family=POISSON, offset=np.log(DATA["w"])
    ),
    "poisson_fixed": lambda: glm("I(count + 1)", POISSON, FIXED).fit(**TIGHT),
    "poisson_hc": lambda: glm("count", POISSON).fit(tol=1e-13, cov_type="HC3"),
    "repeats": lambda: glm("count", POISSON, freq_weights=DATA["f"]).fit(**TIGHT),
    "repeats_hc": lambda: glm("count", POISSON, freq_weights=DATA["f"]).fit(cov_type="HC1"),
    "logit": lambda: smf.logit(f"hit {ALL}", DATA).fit(disp=0, **BY_CLUSTER),
    "probit": lambda: smf.probit(f"hit {ALL}", DATA).fit(disp=0, **BY_CLUSTER),
    "trials": lambda: glm("count + misses", families.Binomial()).fit(**TIGHT),
    "gamma": lambda: glm("size", GAMMA, var_weights=DATA["w"]).fit(**TIGHT),
    "negative": lambda: smf.negativebinomial(f"count {ALL}", DATA).fit(
        disp=0, gtol=1e-9, maxiter=200, **BY_CLUSTER
    ),
    "gls": lambda: gee("y", cov_struct.Exchangeable(), 0.3),
    "gls_ar": lambda: gee("y", cov_struct.Autoregressive(grid=True), 0.4),
    "gee_counts": lambda: gee(
        "count", cov_struct.Exchangeable(), "gee_counts", family=POISSON, exposure=DATA["w"]
    ),
    "gee_weights": lambda: gee(
        "size", cov_struct.Exchangeable(), "gee_weights", family=GAMMA, weights=DATA["cw"]
    ),
    "gee_ar": lambda: gee("hit", cov_struct.Autoregressive(grid=True), "gee_ar", family=BINOMIAL),
}


def check(fit, term, expected, tolerance):
    result = fit.contrasts(term, adjust="none", **BM)
    found = {**result.summary_frame(), **result.f_test}
    for name, value in expected.items():
        assert_allclose(found[name], value, rtol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", FITS)
def test_rows_and_f_tests_are_clubsandwichs(name):
    fit = quietly(FITS[name])
    table = quietly(fit.contrasts.anova, 3, **BM).summary_frame()
    for term, expected in FIGURES["fits"][name.split()[0]]["terms"].items():
        check(fit, term, expected, 2e-6)
        found = table.loc[term, ["F", "df_denom"]]
        assert_allclose(found, [expected["F"], expected["df_denom"]], rtol=2e-6)


@pytest.mark.parametrize("name", ["wls", "repeats_hc", "ols_fixed"])
def test_work_in_pieces_adds_up(name, monkeypatch):
    monkeypatch.setattr(clusters, "_PIECE", 1)
    check(quietly(FITS[name]), "dose", FIGURES["fits"][name]["terms"]["dose"], 2e-6)


def by_definition(design, weights, target, residuals, groups, rows):
    """Pustejovsky and Tipton's errors, df and HTZ df, for the equations X′W e = 0."""
    influence = np.linalg.solve(design.T @ weights @ design, design.T @ weights)
    left = np.eye(len(design)) - design @ influence
    covariance, scores = left @ target @ left.T, []
    for group in np.unique(groups):
        own = np.ix_(groups == group, groups == group)
        root = linalg.cholesky(target[own])
        values, axes = np.linalg.eigh(root @ covariance[own] @ root.T)
        kept = values > 1e-12
        scores.append(np.zeros((len(rows), len(design))))
        scores[-1][:, groups == group] = (rows @ influence)[:, groups == group] @ (
            root.T @ (axes[:, kept] / np.sqrt(values[kept])) @ axes[:, kept].T @ root
        )
    scores = np.array(scores)
    p = np.einsum("jsn,ktn->jkst", scores @ left @ target, scores @ left)
    own = np.einsum("jkss->sjk", p)
    df = np.einsum("sjj->s", own) ** 2 / np.sum(own**2, axis=(1, 2))
    turn = np.linalg.inv(np.linalg.cholesky(np.einsum("jjst->st", p[:, :, :2, :2])))
    b = turn @ p[:, :, :2, :2] @ turn.T
    total = np.einsum("jkst,jkts", b, b) + np.einsum("jkss,jktt", b, b)
    errors = np.linalg.norm(scores @ residuals, axis=0)
    return {"std_err": errors, "df": df, "df_denom": 6 / total - 1}


def pairs_of(fit, term):
    own = np.eye(len(fit.params))[fit.params.index.str.startswith(term)]
    return np.vstack([own, own[1] - own[0]])


def same_cluster(data):
    return np.equal.outer(*[data["cluster"].to_numpy()] * 2)


@pytest.mark.parametrize(
    ("correlation", "target", "terms"),
    [(0.3, 0.3, ALL), (0.3, 0.3, FIXED), (-0.02, -0.02, FIXED), (0.9, 0.9, ALL), (-0.027, 0, ALL)],
)
def test_gee_with_weights_that_vary_within_clusters(correlation, target, terms):
    # The last correlation is impossible in the cluster of 40, and cannot serve as a model.
    data = DATA.assign(count=DATA["count"] + 1, w=1 + (DATA["w"] - 2) * (1 - correlation) / 20)
    options = {"family": POISSON, "weights": data["w"]}
    start = smf.glm(f"count {terms}", data, family=POISSON).fit().params
    fit = gee("count", cov_struct.Exchangeable(), correlation, data, terms, start, **options)
    means, w = np.asarray(fit.fittedvalues), data["w"].to_numpy()

    def covariance(common, variances):
        shape = np.where(np.eye(len(data)), 1, common * same_cluster(data))
        return shape * np.sqrt(np.outer(variances, variances))

    weights = np.linalg.inv(covariance(correlation, means)) * w
    parts = fit.model.exog * means[:, None], weights, covariance(target, means / w)
    rest = fit.model.endog - means, data["cluster"].to_numpy(), pairs_of(fit, "dose")
    check(fit, "dose", by_definition(*parts, *rest), 1e-6)


@pytest.mark.parametrize(
    "structure", [cov_struct.Unstructured, cov_struct.Stationary, cov_struct.Nested]
)
def test_any_estimated_working_correlation(structure):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"cluster": np.repeat(np.arange(30), 4), "step": np.tile(range(4), 30)})
    data["dose"] = rng.choice(list("pqr"), len(data))
    data["y"] = rng.normal(size=30)[data["cluster"]] + rng.normal(size=len(data))
    options = {"time": data["step"].to_numpy(), "dep_data": "0 + I(step // 2)"}
    fit = smf.gee("y ~ dose", "cluster", data, cov_struct=structure(), **options).fit()
    target = np.kron(np.eye(30), fit.cov_struct.covariance_matrix(np.zeros(4), 0)[0])
    rest = np.asarray(fit.resid), data["cluster"].to_numpy(), pairs_of(fit, "dose")
    check(fit, "dose", by_definition(fit.model.exog, np.linalg.inv(target), target, *rest), 1e-8)


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("unit", [1, 1e9])
def test_variances_of_a_wide_range_and_in_any_unit(unit):
    variances = np.random.default_rng(0).permutation(np.geomspace(1, 1e4, len(DATA)))
    model = smf.glm("y ~ dose + x", DATA, var_weights=unit / variances)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": DATA["cluster"]})
    parts = model.exog, np.diag(1 / variances), np.diag(variances), np.asarray(fit.resid_response)
    expected = by_definition(*parts, DATA["cluster"].to_numpy(), pairs_of(fit, "dose"))
    check(fit, "dose", expected, 1e-6)


@pytest.mark.parametrize("far", [30, 2e4])
def test_a_row_with_nearly_all_the_leverage(far):
    data = DATA[:60].assign(x=np.r_[far, DATA["x"][1:60]], z=0.0)
    data["z"] = (data["dose"] == "q") * data["x"]
    data.iloc[0, data.columns.get_indexer(["dose", "z"])] = "q", far
    fit = smf.ols("y ~ dose + dose:x", data).fit(cov_type="HC2")
    slopes = np.eye(6)[3:]
    rows, identity = slopes[[1, 2, 2]] - slopes[[0, 0, 1]], np.eye(60)
    rest = np.asarray(fit.resid), np.arange(60), rows
    expected = by_definition(fit.model.exog, identity, identity, *rest)
    result = fit.contrasts("dose", slope="x", adjust="none", **BM)
    assert_allclose(result.summary_frame()["df"], expected["df"], rtol=1e-5)
    assert result.f_test["df_denom"] == pytest.approx(expected["df_denom"], rel=1e-5)
