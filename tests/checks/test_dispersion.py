"""Overdispersion is warned of in every verb, and binary or sparse rows raise no alarm."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.genmod.families import Binomial, NegativeBinomial, Poisson

import smcontrasts as smc
from smcontrasts.checks.dispersion import check_dispersion
from smcontrasts.models.reading import read_estimates
from tests.checks.trials import codes
from tests.likelihood.trials import is_warned_of, overdispersed_samples, rejections
from tests.support import quietly

LOOMS = smc.datasets.load("warp_breaks").assign(x=np.tile(np.arange(9.0), 6))
COUNTS = smf.glm("breaks ~ wool + tension + x + I(x**2)", LOOMS, family=Poisson())


@pytest.mark.parametrize(
    "verb",
    [
        lambda fit: smc.contrasts(fit, "wool"),
        lambda fit: smc.contrasts(fit, "wool", test="lr"),
        lambda fit: smc.means(fit, "wool"),
        lambda fit: smc.ordered(fit, "tension", order=list("LMH")),
        smc.anova,
        lambda fit: smc.ratio(fit, "x", "Intercept"),
        lambda fit: smc.vertex(fit, ["x"]),
        lambda fit: smc.report(fit, sections="anova"),
    ],
)
def test_every_verb_warns_once_and_the_cure_is_silent(verb):
    assert codes(verb, COUNTS.fit()).count("dispersion") == 1
    assert "dispersion" not in codes(verb, COUNTS.fit(scale="X2"))


def test_the_figure_is_the_scale_that_the_cure_will_have():
    frame = smc.diagnose(COUNTS.fit()).summary_frame()
    assert frame.loc["dispersion", "statistic"] == pytest.approx(COUNTS.fit(scale="X2").scale)


def test_poisson_counts_seldom_draw_it():
    designs = [([30] * 4, 0.1), ([2] * 20, 0.5), ([5] * 4, 20)]
    models = (x for design in designs for x in overdispersed_samples(*design, 1, 70))
    assert np.mean([is_warned_of(quietly(x.fit)) for x in models]) < 0.03


def test_its_p_values_are_uniform():
    rng, data = np.random.default_rng(0), pd.DataFrame({"g": np.repeat(range(10), 3), "n": 12})
    draws = [
        (lambda: rng.binomial(12, 0.4, 30) / 12, Binomial(), {"var_weights": data["n"]}),
        (lambda: rng.poisson(6, 30) / 12, Poisson(), {"var_weights": data["n"]}),
        (lambda: rng.negative_binomial(5, 0.3, 30), NegativeBinomial(alpha=0.2), {}),
    ]
    for draw, family, weights in draws:
        fits = (
            smf.glm("y ~ C(g)", data.assign(y=draw()), family=family, **weights) for _ in range(40)
        )
        pvalues = [smc.diagnose(x.fit()).summary_frame()["pvalue"].item() for x in fits]
        assert np.mean(pvalues) == pytest.approx(0.5, abs=0.12)
        assert np.std(pvalues) == pytest.approx(12**-0.5, abs=0.06)


def test_one_unlikely_event_raises_no_alarm():
    """It alone gives Pearson's X² several times its df."""
    data = pd.DataFrame({"g": np.tile([0, 1], 20), "x": np.linspace(-4, 2, 40)})
    data["y"] = np.exp(2 * data["x"]).round().mask(data.index == 0, 1)
    counts = smf.glm("y ~ C(g) + x", data, family=Poisson()).fit()
    events = smf.glm("I(1 * (y > 0)) ~ C(g) + x", data, family=Binomial()).fit()
    for fit in (counts, events):
        assert fit.pearson_chi2 > 3 * fit.df_resid
        assert not is_warned_of(fit)


def test_proportions_of_several_trials_are_judged():
    data = pd.DataFrame({"g": [0] * 4 + [1] * 4, "hits": [1, 9, 2, 8, 0, 10, 3, 7]})
    assert is_warned_of(smf.glm("hits + I(10 - hits) ~ C(g)", data, family=Binomial()).fit())


def test_it_is_seen_and_the_cure_holds():
    models = list(overdispersed_samples([8] * 3, 5, 4, 60))
    assert np.mean([is_warned_of(x.fit()) for x in models]) > 0.9
    assert np.mean([rejections(x.fit(scale="X2")) for x in models]) < 0.065


@pytest.mark.parametrize("scale", [None, "X2"])
def test_totals_given_as_frequencies_are_sent_to_var_weights(scale):
    litters = pd.DataFrame({"g": [0, 1] * 4, "p": np.array([1, 18, 15, 3, 9, 2, 19, 12]) / 20})
    model = smf.glm("p ~ C(g)", litters, family=Binomial(), freq_weights=np.full(8, 20))
    with pytest.warns(smc.ContrastWarning, match="var_weights in place of freq_weights") as caught:
        smc.contrasts(model.fit(scale=scale), "g")
    if scale is None:
        assert f"variance is {model.fit().pearson_chi2 / 6:.2f}" in str(caught[0].message)


def test_the_pvalue_is_uniform_and_has_power_where_the_exposures_differ_widely():
    rng = np.random.default_rng(0)
    means = np.r_[np.full(150, 0.1), np.full(40, 2.0), 500.0, 2000.0]
    model = smf.glm("y ~ 1", pd.DataFrame({"y": means}), family=Poisson(), exposure=means)

    def pvalue(counts):
        fit = type(model)(counts, model.exog, Poisson(), exposure=means).fit()
        return check_dispersion(read_estimates(fit))[0].pvalue

    sound = [pvalue(rng.poisson(means)) for _ in range(150)]
    assert stats.kstest(sound, "uniform").pvalue > 0.05
    wide = [pvalue(rng.poisson(rng.gamma(means, 1.0))) for _ in range(20)]
    assert np.mean(np.less(wide, 0.02)) > 0.8
