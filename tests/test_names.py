"""No number depends on what a column or a level is called, or on another thread."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import smcontrasts as smc
from smcontrasts.reporting.prose.parts import Picture
from tests.support import seeds

pytestmark = pytest.mark.filterwarnings("ignore::smcontrasts.ContrastWarning")
#: Names with a meaning, names that hold each other, and words of our own sentences.
NAMES = "block subject id rep dose week variety age stage treatment bloque mean error interaction"
LABELS = "control placebo high low I II III north Residual significant within none total"
FORMULAS = [
    "{y} ~ {a} * {b} + {x}",
    "{y} ~ {a} * {b} + C({c})",
    "{y} ~ {a} / {b} + C({c})",
    "{y} ~ {a} * {x} + {b} * C({c})",
]


def drawn(words, count):
    return st.lists(st.sampled_from(words.split()), min_size=count, max_size=count, unique=True)


def trial(seed, names, labels):
    """With interactions and unequal spread, so that most sections and checks are reached."""
    rng = np.random.default_rng(seed)
    a, b, c = np.indices((3, 2, 3, 2)).reshape(4, -1)[:3]
    y = rng.normal(size=(3, 2))[a, b] * rng.integers(3) + c + rng.normal(size=36) * 3.0 ** (a == 0)
    columns = [pd.Categorical.from_codes(a, labels[:3]), pd.Categorical.from_codes(b, labels[3:])]
    return pd.DataFrame(dict(zip(names, [*columns, 5 * c, rng.random(36), y], strict=True)))


def numbers(seed, formula, names, labels):
    a, b = names[:2]
    named = formula.format(**dict(zip("abcxy", names, strict=True)))
    verbs = smf.ols(named, trial(seed, names, labels)).fit().contrasts
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", smc.ContrastWarning)
        results = [verbs(a), verbs(b, "control", by=a), verbs.anova(3), verbs.means(f"{a}:{b}")]
        results += [verbs.breakdown(a), verbs.ordered(a, order=labels[:3]), verbs(b, random=[])]
        texts = [*map(repr, results), verbs.report().to_markdown()]
    codes = [x.message.code for x in caught if x.category is smc.ContrastWarning]
    return re.findall(r"\d+(?:\.\d+)?", " ".join(texts)), codes


@settings(max_examples=8, phases=[Phase.generate])
@given(seeds, st.sampled_from(FORMULAS), drawn(NAMES, 5), drawn(LABELS, 5))
def test_renaming_changes_no_number(seed, formula, names, labels):
    with pytest.MonkeyPatch.context() as patch:  # figures take most of the time
        patch.setattr(Picture, "of", classmethod(lambda cls, draw, caption: cls(None, caption)))
        plain = numbers(seed, formula, list("ghkxy"), list("pqruv"))
        assert numbers(seed, formula, names, labels) == plain
    assert len(plain[0]) > 300


def test_reports_made_in_threads_keep_their_own_warnings():
    def fitted(i):
        data = pd.DataFrame({"g": [f"s{i}a", f"s{i}b", f"s{i}c"] * 10, "y": np.sin(np.arange(30))})
        data.loc[[0, 3, 6], "g"] = f"S{i}A" if i % 2 else f"s{i}a"
        return smf.ols("y ~ g", data).fit()

    def report(fit):
        return str(fit.contrasts.report(sections="anova"))

    fits = [fitted(i) for i in range(8)]
    with ThreadPoolExecutor(4) as pool:
        texts = list(pool.map(report, fits))
    assert texts == list(map(report, fits))
    assert [f"'S{i}A'" in text for i, text in enumerate(texts)] == [False, True] * 4
