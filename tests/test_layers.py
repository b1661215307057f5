"""The direction of the imports, those inside functions and in strings included."""

import ast
import graphlib
import re
from collections import defaultdict

import pytest

from tests.support import ROOT

SOURCE = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in (ROOT / "smcontrasts").rglob("*.py")
}
#: The package and its accessor load the rest on first use. Nothing else may import by a string.
LAZY = {("smcontrasts", "smcontrasts._public"), ("smcontrasts.hooks", "smcontrasts.accessor")}


def imports(tree):
    """Every module that is named, wherever it is."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (name.name for name in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            inner = (f"{node.module}.{name.name}" for name in node.names)
            yield from (name if name in SOURCE else node.module for name in inner)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (x.value for x in node.args if isinstance(x, ast.Constant))


def graph(part=lambda module: module):
    """What each `part` of the package imports of the others."""
    edges = defaultdict(set)
    for module, tree in SOURCE.items():
        named = {x for x in imports(tree) if x in SOURCE and (module, x) not in LAZY}
        edges[part(module)] |= set(map(part, named)) - {part(module)}
    return edges


def layer(module):
    return [*module.split("."), "__init__"][1]


def test_an_import_inside_a_function_is_seen():
    code = (
        "def f():\n    from smcontrasts.core import means\n    import_module('smcontrasts.hooks')"
    )
    assert set(imports(ast.parse(code))) == {"smcontrasts.core.means", "smcontrasts.hooks"}


@pytest.mark.parametrize("depth", [2, 3, None], ids=["layers", "their packages", "modules"])
def test_there_is_no_cycle(depth):
    def part(module):
        return ".".join(module.split(".")[:depth])

    edges = graph(part)
    for name in edges:  # a package's own __init__ stands above its files, or below them
        edges[name] = {x for x in edges[name] if not x.startswith(f"{name}.")}
    assert len(list(graphlib.TopologicalSorter(edges).static_order())) == len(edges)


def test_each_layer_imports_what_the_architecture_says():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", page, re.MULTILINE)
    assert {name: set(re.findall(r"`(\w+)`", named)) for name, named in rows} == graph(layer)


def test_only_models_look_inside_statsmodels():
    engines = {"statsmodels", "patsy", "formulaic"}
    users = {x for x, tree in SOURCE.items() if engines & {y.split(".")[0] for y in imports(tree)}}
    assert set(map(layer, users)) == {"models", "hooks"}


def attributes(prefix):
    for module, tree in SOURCE.items():
        if module.startswith(prefix):
            yield from (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))


def test_no_warning_is_caught():
    assert "catch_warnings" not in {node.attr for node in attributes("smcontrasts")}


def test_reports_read_no_private_attribute_of_another_object():
    private = {
        ast.unparse(node)
        for node in attributes("smcontrasts.reporting")
        if re.match("_[a-z]", node.attr) and ast.unparse(node.value) != "self"
    }
    # python-docx has no public way to its XML, and a Report's own module reads its sections.
    assert private == {"added._p", "caption._p", "picture._inline", "document._sections"}
