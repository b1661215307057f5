"""What programs may rely on, and the direction of the imports."""

import ast
import inspect
import re
import subprocess
import sys
from functools import cached_property

import pytest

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
    }
    assert (
        signature(Accessor().orthant)
        == "(method='exact', *, ties='primary', pairs='all', weights=None)"
    )


BASE = {"core", "distributions", "display"}
ALLOWED = {
    "core": set(),
    **{name: {"core"} for name in ("distributions", "display")},
    **dict.fromkeys(("simultaneous", "surfaces"), BASE),
    **{name: BASE | {"simultaneous"} for name in ["ordering"]},
    "orthant": BASE | {"models"},
}


@pytest.mark.parametrize("package", ALLOWED)
def test_imports_point_one_way(package):
    imported = set()
    for path in (ROOT / "smcontrasts" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {prefix + name.name for name in node.names}
    own = {name.split(".")[1] for name in imported if name.startswith("smcontrasts")}
    assert own <= ALLOWED[package] | {package}
    engines = {name.split(".")[0] for name in imported} & {"statsmodels", "patsy", "formulaic"}
    assert bool(engines) == (package == "models")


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
