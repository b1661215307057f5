import doctest
import importlib
import inspect
import pickle
import pkgutil
import re
import runpy

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

import smcontrasts as smc
from tests.support import ROOT

MODULES = [module.name for module in pkgutil.walk_packages(smc.__path__, "smcontrasts.")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def test_the_accessor_works_wrapped_or_not(plants):
    expected = smc.contrasts(plants).summary_frame()
    assert_frame_equal(plants.contrasts().summary_frame(), expected)
    assert_frame_equal(plants._results.contrasts().summary_frame(), expected)
    assert next(iter(inspect.signature(plants.contrasts.means).parameters)) == "term"


def test_results_pickle_and_calls_leave_no_trace(teeth):
    data, attributes = teeth.model.data.frame.copy(), set(vars(teeth.model))
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    for result in (smc.means(teeth, "dose"), teeth.contrasts("dose"), smc.ordered(teeth, "dose")):
        text = str(result)
        frame = result.summary_frame()
        frame.iloc[0, 0] = 99.0
        assert str(pickle.loads(pickle.dumps(result))) == text
    assert_frame_equal(teeth.model.data.frame, data)
    assert set(vars(teeth.model)) == attributes
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_datasets():
    rows = {
        "tooth_growth": 60,
        "plant_growth": 30,
        "warp_breaks": 54,
        "chick_weights": 71,
        "npk": 24,
        "wheat": 48,
        "breast_cancer": 683,
        "vegetables": 9,
    }
    assert {name: len(smc.datasets.load(name)) for name in rows} == rows
    with pytest.raises(smc.ContrastError, match="Did you mean 'tooth_growth'"):
        smc.datasets.load("ToothGrowth")


def test_docstring_examples():
    names = {"np": np, "pd": pd, "smc": smc, "smf": smf}
    outcomes = [
        doctest.testmod(importlib.import_module(name), extraglobs=names, optionflags=FLAGS)
        for name in MODULES
    ]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_in_the_manual(page, capsys, tmp_path, monkeypatch):
    """Each Python block runs, and prints the text block that follows it."""
    monkeypatch.chdir(tmp_path)
    names = {}
    pattern = r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?"
    for code, shown in re.findall(pattern, page.read_text("utf-8"), re.DOTALL):
        exec(code, names)
        printed = capsys.readouterr().out
        assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed


@pytest.mark.parametrize(
    "script", sorted((ROOT / "docs/examples").glob("*.py")), ids=lambda p: p.name
)
def test_example_scripts(script, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
