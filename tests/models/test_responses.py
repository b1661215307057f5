"""The way back to the response, through links and transforms."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.genmod import families
from statsmodels.genmod.families import links

import smcontrasts as smc
from tests.support import FORMULAIC, overdispersed, predicted, trial

pytestmark = pytest.mark.filterwarnings("ignore:The .* link function does not respect")
DATA = trial().assign(
    percent=lambda d: 100 * d["share"], tiny=lambda d: d["y"] / 1e7, debt=lambda d: -d["y"]
)
LEAST = DATA["y"].min()


def box_cox(values, power):
    return (values**power - 1) / power


def back(fit):
    return smc.means(fit, "g", scale="response").summary_frame()


@pytest.mark.parametrize(
    ("code", "inverse"),
    [
        ("np.log(y + 0.375)", lambda t: np.exp(t) - 0.375),
        ("np.log10(y - 1)", lambda t: 10**t + 1),
        ("np.log(2 * y + 1)", lambda t: np.expm1(t) / 2),
        ("np.log(30 - y)", lambda t: 30 - np.exp(t)),
        ("np.log(-debt)", lambda t: -np.exp(t)),
        ("np.log2(event + 1)", lambda t: 2**t - 1),
        ("np.log1p(tiny)", np.expm1),
        ("np.log(y - y.min() + 1)", lambda t: np.expm1(t) + LEAST),
        ("np.log(DATA.y)", np.exp),
        ("np.log(DATA['y'] + 1)", np.expm1),
        ("np.sqrt(count + 0.375)", lambda t: t**2 - 0.375),
        ("np.sqrt(30 - y)", lambda t: 30 - t**2),
        ("I(1000 / y)", lambda t: 1000 / t),
        ("I(-1 / (y + 2))", lambda t: -1 / t - 2),
        ("I(3 - y)", lambda t: 3 - t),
        ("box_cox(y, -0.4)", lambda t: special.inv_boxcox(t, -0.4)),
        ("box_cox(y + 2, 0.35)", lambda t: special.inv_boxcox(t, 0.35) - 2),
        ("np.arcsinh(y)", np.sinh),
        ("np.log((1 - share) / share)", lambda t: special.expit(-t)),
        ("np.log(percent / (100 - percent))", lambda t: 100 * special.expit(t)),
        ("np.arcsin(np.sqrt(share))", lambda t: np.sin(t) ** 2),
        ("np.arcsin(np.sqrt(percent) / 10)", lambda t: 100 * np.sin(t) ** 2),
        ("np.log(np.maximum(y, 2.5))", np.exp),
        ("np.log(count.replace(0, 0.5))", np.exp),
    ],
)
def test_a_transform_is_undone(code, inverse):
    fit = smf.ols(f"{code} ~ g + x", DATA).fit()
    linear, found = smc.means(fit, "g").summary_frame(), back(fit)
    centre = predicted(fit, DATA)
    assert_allclose(found["estimate"], inverse(centre), rtol=1e-7)
    ends = np.sort(inverse(linear[["lower", "upper"]].to_numpy()))
    assert_allclose(found[["lower", "upper"]], ends, rtol=1e-7)
    step = 1e-4 * linear["std_err"].to_numpy()
    errors = np.abs(inverse(centre + step) - inverse(centre - step)) / 2e-4
    assert_allclose(found["std_err"], errors, rtol=1e-5)


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("np.log(y / 100)", "y / 100"),
        ("np.log(100 * y)", "100 * y"),
        ("np.log(y / x)", "y / x"),
        ("np.log(np.maximum(y, 2.5))", "np.maximum(y, 2.5)"),
    ],
)
def test_the_summary_names_what_the_means_are_of(code, name):
    fit = smf.ols(f"{code} ~ g + x", DATA).fit()
    means = smc.means(fit, "g", scale="response")
    assert str(means).startswith(f"Means of {name} by g")
    assert_allclose(means.estimates, np.exp(predicted(fit, DATA)))


@pytest.mark.parametrize(
    ("code", "link", "inverse"),
    [
        ("y", links.InversePower, np.positive),
        ("y", links.Identity, np.positive),
        ("np.log(y)", links.Log, np.exp),
        ("np.sqrt(y)", links.InversePower, np.square),
        ("I(1 / y)", links.InversePower, np.reciprocal),
        ("I(1 / y)", links.Log, np.reciprocal),
        ("np.round(y)", links.Log, np.positive),
    ],
)
def test_a_link_on_top_of_a_transform(code, link, inverse):
    fit = smf.glm(f"{code} ~ g + x", DATA, family=families.Gamma(link())).fit()
    found, linear = back(fit), smc.means(fit, "g").summary_frame()
    assert_allclose(found["estimate"], inverse(predicted(fit, DATA)))
    ends = inverse(link().inverse(linear[["lower", "upper"]].to_numpy()))
    assert_allclose(found[["lower", "upper"]], np.sort(ends))
    falls = linear["estimate"].iloc[0] > linear["estimate"].iloc[2]  # y itself rises with g
    assert ("which falls as" in str(smc.contrasts(fit, "g"))) == falls


@pytest.mark.parametrize(
    ("fitting", "shift"),
    [
        (lambda: smf.ols("np.log2(y) ~ g + x", DATA), 0),
        (lambda: smf.ols("np.log(y + 2) ~ g + x", DATA), 2),
        (lambda: smf.ols("np.log(1 / y) ~ g + x", DATA), 0),
        (lambda: smf.glm("I(y**2) ~ g + x", DATA, family=families.Gamma(links.Log())), 0),
        (lambda: smf.glm("I(1 / (y + 1)) ~ g + x", DATA, family=families.Gamma(links.Log())), 1),
    ],
)
def test_ratios_are_those_of_the_means(fitting, shift):
    fit = fitting().fit()
    means = back(fit)["estimate"].to_numpy() + shift
    ratios = smc.contrasts(fit, "g", "control", scale="response")
    assert_allclose(ratios.summary_frame()["estimate"], means[1:] / means[0])
    assert (f"y + {shift}" in " ".join(str(ratios).split())) == bool(shift)


@pytest.mark.parametrize("code", ["I(1 * (y < 3))", "np.where(y > 3, 1, 0)", "I(status - 1)"])
def test_a_coded_outcome_has_its_probability_for_a_mean(code):
    fit = smf.logit(f"{code} ~ g + x", DATA.assign(status=DATA["event"] + 1)).fit(disp=0)
    assert_allclose(back(fit)["estimate"], predicted(fit, DATA))
    assert "falls" not in str(smc.contrasts(fit, "g"))


@overdispersed
def test_a_conversion_of_type_is_no_transform():
    fit = smf.poisson("count.astype(int) ~ g + x", DATA).fit(disp=0)
    assert_allclose(back(fit)["estimate"], predicted(fit, DATA))


def test_a_function_is_known_by_what_it_computes():
    log = np.log2  # noqa: F841
    fit = smf.ols("log(y) ~ g + x", DATA).fit()
    assert_allclose(back(fit)["estimate"], 2 ** predicted(fit, DATA))


def test_a_function_that_changed_since_the_fit_is_not_believed():
    shift = 1

    def shifted(values):
        return np.log(values + shift)

    fit = smf.ols("shifted(y) ~ g + x", DATA).fit()
    assert_allclose(back(fit)["estimate"], np.expm1(predicted(fit, DATA)))
    shift = 5
    with pytest.raises(smc.ContrastError, match="no known way back"):
        back(fit)


@pytest.mark.parametrize(
    "edit",
    [
        lambda d: d.pop("y"),
        lambda d: d.update(2 * d[["y"]]),
        lambda d: d.update(np.log(d[["y"]] + 3)),
    ],
)
def test_editing_the_response_does_no_harm(edit):
    data = DATA.copy()
    fit = smf.ols("np.log(y + 3) ~ g + x", data).fit()
    edit(data)
    assert_allclose(back(fit)["estimate"], np.exp(predicted(fit, DATA)) - 3)


def test_a_small_integer_type_does_not_blur_the_transform():
    data = DATA.assign(count=(DATA["count"] + 40).astype("int8"))
    fit = smf.ols(f"{'log' if FORMULAIC else 'np.log'}(count + 3) ~ g + x", data).fit()
    assert_allclose(back(fit)["estimate"], np.exp(smc.means(fit, "g").estimates) - 3)


@pytest.mark.parametrize("code", ["np.log(np.log(y))", "I(z**2)", "y.rank()"])
def test_an_unknown_transform_is_refused(code):
    with pytest.raises(smc.ContrastError, match="no known way back"):
        back(smf.ols(f"{code} ~ g", DATA).fit())


def test_an_interval_stops_at_the_end_of_the_range():
    data = DATA.assign(y=DATA["y"].where(DATA["g"] != "a", 0.01 * DATA["x"]) ** 4)
    roots = smc.means(smf.ols("I(y**0.5) ~ g", data).fit()).summary_frame().iloc[0]
    found = back(smf.ols("np.sqrt(y) ~ g", data).fit()).iloc[0]
    assert roots["lower"] < 0
    assert_allclose(found[["lower", "upper"]].astype(float), [0, roots["upper"] ** 2])
