"""The guarantee that a summary states, and the simulated coverage that it promises."""

import re

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import smcontrasts as smc
from tests.support import few_clusters, layout, means_of, random_covariance

COVARIANCES = {
    "equal": np.eye(4),
    "equal, shared error": np.eye(4) + 0.5,
    "unequal": np.diag([0.2, 1, 4, 9]),
    "unequal, shared error": np.diag([0.2, 1, 4, 9]) + 0.5,
    "two unequal": np.diag([1.0, 5]),
    "three correlated": random_covariance(np.random.default_rng(3), 3),
    "correlated": random_covariance(np.random.default_rng(4), 4),
    # The variances of the differences add up as for independent means, but with a negative share.
    "negative share": np.diag([-0.1, 1, 2, 3]) + 1,
}
ONE = {"contrast": "g1 - g0"}


def stated(result):
    """The summary from its guarantee on, and the guarantee's first word."""
    return re.search(r"The guarantee is (\w+).*", " ".join(str(result).split()))


@pytest.mark.parametrize(
    ("design", "options", "guarantee"),
    [
        ("equal", {}, "exact"),
        ("equal, shared error", {}, "exact"),
        ("two unequal", {}, "exact"),
        ("unequal", {}, "conservative"),
        ("unequal, shared error", {}, "conservative"),
        ("three correlated", {}, "conservative"),
        ("correlated", {}, "approximate"),
        ("negative share", {}, "approximate"),
        ("equal", {"adjust": "max-t"}, "exact"),
        ("three correlated", {"adjust": "max-t"}, "exact"),
        ("two unequal", {"adjust": "max-t", "alternative": "greater"}, "exact"),
        ("unequal", {"contrast": "control"}, "exact"),
        ("unequal", {"contrast": "control", "alternative": "less"}, "exact"),
        ("equal", {"contrast": "control", "adjust": "max-t"}, "exact"),
        ("equal", {"adjust": "bonferroni"}, "conservative"),
        ("equal", {"adjust": "bonferroni", **ONE}, "exact"),
        ("equal", {"adjust": "sidak"}, "conservative"),
        ("equal", {"adjust": "sidak", **ONE}, "exact"),
        ("equal", {"adjust": "sidak", "alternative": "less"}, "approximate"),
        (
            "equal",
            {"adjust": "sidak", "alternative": "less", "contrast": "control"},
            "conservative",
        ),
        ("correlated", {"adjust": "none", **ONE}, "exact"),
    ],
    ids=str,
)
def test_the_guarantee_is_stated_and_kept(design, options, guarantee):
    rng, draws, df, cov = np.random.default_rng(1953), 100_000, 9, COVARIANCES[design]
    result = smc.contrasts(means_of(np.zeros(len(cov)), cov, df), alpha=0.2, **options)
    assert stated(result)[1] == guarantee
    errors = rng.normal(size=(draws, len(cov))) @ np.linalg.cholesky(cov).T
    estimates = result.coefficients.to_numpy() @ errors.T / np.sqrt(rng.chisquare(df, draws) / df)
    lower, upper = result.conf_int().to_numpy().T[..., None]
    coverage = ((estimates + lower < 0) & (estimates + upper > 0)).all(axis=0).mean()
    margin = 4 * np.sqrt(0.2 * 0.8 / draws)
    assert 0.8 - margin < coverage < (0.8 + margin if guarantee == "exact" else 0.88)


@pytest.mark.parametrize(
    ("options", "guarantee", "scope"),
    [
        ({"adjust": "scheffe"}, "exact", "for all contrasts (dimension 3), even those chosen"),
        ({"adjust": "tukey"}, "exact", "for all pairs of 4 means"),
        ({"alternative": "less"}, "exact", "in both directions, and so conservative for one"),
        ({"adjust": "holm"}, "conservative", "for these 6 contrasts, if planned"),
        ({"adjust": "sidak", **ONE}, "exact", "for this contrast, if planned"),
        ({"adjust": "fdr_bh"}, "approximate", "bounds the false discovery rate"),
        ({"adjust": "none"}, "exact", "does not hold for the family"),
    ],
    ids=str,
)
def test_the_scope_of_the_guarantee(options, guarantee, scope):
    found = stated(smc.contrasts(means_of(np.zeros(4)), **options))
    assert found[1] == guarantee
    assert scope in found[0]


@few_clusters
@pytest.mark.parametrize("adjust", ["scheffe", "tukey", "max-t", "bonferroni", "holm", "none"])
def test_no_guarantee_outlives_a_large_sample_covariance(adjust):
    fit = smf.ols("y ~ a", layout()).fit(cov_type="HC3")
    assert stated(smc.contrasts(fit, "a", adjust=adjust))[1] == "approximate"


def test_tukey_is_not_exact_where_some_pairs_cannot_be_compared():
    """Blocks b1 and b2 hold a1 and a2, and the other two blocks hold a3 and a4."""
    data = layout(sizes=(2, 2), a=4, b=4).query("(a < 'a3') == (b < 'b3')")
    fit = smf.ols("y ~ a + b", data).fit()
    with pytest.warns(smc.ContrastWarning, match="Not estimable"):
        result = smc.contrasts(fit, "a")
    frame = result.summary_frame().dropna()
    assert list(frame.index) == ["a2 - a1", "a4 - a3"]
    t = fit.t_test("a[T.a2], a[T.a4] - a[T.a3]").tvalue
    assert_allclose(frame["pvalue"], stats.studentized_range.sf(np.sqrt(2) * abs(t), 4, 18), 1e-6)
    assert stated(result)[1] == "conservative"
    assert re.search("lower +upper", str(result))
    assert "NaN marks a contrast that is not estimable" in str(result)


@pytest.mark.parametrize(
    ("variances", "options", "method"),
    [
        (1.0, {}, "Tukey's method"),
        ([1, 2, 3], {}, "the Tukey-Kramer method"),
        (1.0, {"contrast": "control"}, "Dunnett's method"),
        (1.0, {"contrast": "consecutive", "adjust": "dunnett"}, "the max-t method"),
        (1.0, {"adjust": "holm"}, "Holm's method"),
    ],
    ids=str,
)
def test_the_summary_names_the_method_that_was_used(variances, options, method):
    result = smc.contrasts(means_of(np.zeros(3), variances), **options)
    assert f"-values by {method}" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("adjust", "label"),
    [
        ("tukey", "Contrast of weight, with 90% simultaneous intervals"),
        ("none", "Contrast of weight, with 90% intervals"),
        ("holm", "Contrast of weight"),
    ],
)
def test_the_plot_says_which_intervals_it_shows(plants, adjust, label):
    assert plants.contrasts(adjust=adjust, alpha=0.1).plot().get_xlabel() == label
