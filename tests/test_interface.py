"""What programs may rely on, and the direction of the imports."""

import inspect
import re
import subprocess
import sys
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smcontrasts as smc
from smcontrasts.accessor import Accessor
from smcontrasts.display.result import Result
from smcontrasts.surfaces.intersection import IntersectionRegion
from smcontrasts.surfaces.polyhedra import Polyhedron
from smcontrasts.surfaces.standard import StandardRegion
from tests.support import ROOT

PROTOCOL = {"code_with_intercept", "code_without_intercept", "apply", "get_coding_matrix"}
REGIONS = [StandardRegion, IntersectionRegion, Polyhedron]
SHARED = {"summary()", "to_html()", "to_latex()", "to_markdown()"}


def signature(function):
    found = inspect.signature(function)
    kept = [x.replace(annotation=x.empty) for x in found.parameters.values() if x.name != "self"]
    return str(inspect.Signature(kept))


def interface():
    """Each public thing as the reference spells it, with the object that documents it."""
    for name, thing in [
        *((x, getattr(smc, x)) for x in smc.__all__),
        *((x.__name__, x) for x in REGIONS),
    ]:
        if inspect.ismodule(thing):
            yield from (
                (f"{name}.{x}{signature(getattr(thing, x))}", getattr(thing, x))
                for x in thing.__all__
            )
            continue
        returned = (
            name.endswith(("Results", "Error", "Warning"))
            or name in ("ConfidenceSet", "Order")
            or thing in REGIONS
        )
        yield name if returned else name + signature(thing), thing
        for member in (
            dir(thing) if inspect.isclass(thing) and not issubclass(thing, Exception) else []
        ):
            if not member.startswith("_") and member not in {*PROTOCOL, "contrasts"}:
                value = getattr(thing, member)
                call = "" if isinstance(value, property | cached_property) else signature(value)
                shared = issubclass(thing, Result) and member + call in SHARED
                yield f"{'result' if shared else name}.{member}{call}", value


def test_the_reference_pins_every_public_signature():
    """A line of docs/api.md may be added or extended, but never removed or changed."""
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    pinned = re.findall(r"^(?:### |- )`([^`]*)`", page, re.MULTILINE)
    assert sorted(pinned) == sorted({text for text, _ in interface()})


def test_the_accessor_has_the_verbs():
    verbs = {"means", "ordered", "breakdown", "vertex", "ratio", "turning_points", "confidence_set"}
    assert {name for name in vars(Accessor) if name[0] != "_"} == verbs | {
        "orthant",
        "report",
        "anova",
        "optimum",
        "diagnose",
    }
    assert (
        signature(Accessor().orthant)
        == "(method='exact', *, ties='primary', pairs='all', weights=None)"
    )


VERBS = ["contrasts", "contrasts_many", "means", "anova", "ordered", "breakdown", "vertex"]
VERBS += ["optimum", "ratio", "turning_points", "confidence_set", "report", "diagnose"]


@pytest.mark.parametrize("verb", VERBS)
def test_verbs_share_the_arguments_that_choose_the_error(verb):
    parameters = inspect.signature(getattr(smc, verb)).parameters
    defaults = {"error": None, "df": None, "use_var": "equal", "random": None}
    assert {name: parameters[name].default for name in defaults} == defaults
    assert {parameters[name].kind for name in defaults} == {inspect.Parameter.KEYWORD_ONLY}


@pytest.mark.filterwarnings("ignore::smcontrasts.ContrastWarning")
@pytest.mark.parametrize(
    "choice", [{"df": 7}, {"use_var": "unequal"}, {"random": "unit"}, {"error": "unit"}]
)
def test_those_arguments_mean_the_same_in_each(choice):
    data = pd.DataFrame({"unit": np.repeat(list("abcdefgh"), 3), "g": np.repeat([1, 2], 12)})
    data["y"] = np.random.default_rng(0).normal(size=24) * data["g"]
    right = "C(g)" if "use_var" in choice else "C(g) + unit"
    fit = smf.ols(f"y ~ {right}", data).fit()
    by_term = {"error": {"g": "unit"}} if "error" in choice else choice
    pvalue = fit.contrasts("g", **choice).pvalues.item()
    assert pvalue != pytest.approx(fit.contrasts("g").pvalues.item())
    others = [
        smc.contrasts(fit.contrasts.means("g", **choice)).pvalues.item(),
        smc.contrasts_many(data, right, ["y"], "g", **choice)["pvalue"].item(),
        fit.contrasts.anova(3, **by_term).pvalues["C(g)"],
        fit.contrasts.ordered("g", alternative="two-sided", **choice).pvalue,
        fit.contrasts.breakdown("g", **choice).summary_frame()["PR(>F)"].item(),
    ]
    assert others == pytest.approx([pvalue] * 5)
    assert f"p = {pvalue:.3f}" in str(smc.report(fit, terms="g", sections="contrasts", **by_term))


def test_a_warning_has_its_code_and_its_remedy():
    y = np.random.default_rng(0).normal(0, np.repeat([1, 1, 9], 20))
    fit = smf.ols("y ~ g", pd.DataFrame({"g": np.repeat(list("abc"), 20), "y": y})).fit()
    with pytest.warns(smc.ContrastWarning) as caught:
        fit.contrasts()
    (warning,) = caught
    assert (warning.message.code, warning.filename) == ("variances", __file__)
    assert fit.contrasts(**warning.message.remedy).summary_frame()["df"].max() < 57


def test_the_import_is_light_and_reaches_earlier_fits():
    script = """
import sys, statsmodels.formula.api as smf
fit = smf.ols("y ~ g", {"y": [1, 2, 4, 7], "g": list("aabb")}).fit()
import smcontrasts
assert "smcontrasts.verbs" not in sys.modules
fit.contrasts().summary()
assert not {"matplotlib.pyplot", "jinja2"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
