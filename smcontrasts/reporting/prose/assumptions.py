"""The section on the checks, and the words for a result of `diagnose`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from smcontrasts.checks.check import Check, failures
from smcontrasts.checks.whole_fit import Examination
from smcontrasts.core.caveats import Caveat
from smcontrasts.diagnosis.plot import caption, residual_plot
from smcontrasts.diagnosis.result import DiagnosisFacts
from smcontrasts.diagnosis.sentences import INDEPENDENCE, WORDS, measures, tested, verdicts
from smcontrasts.display.words import at_level, joined, plural
from smcontrasts.models.adapters.base import Residuals
from smcontrasts.reporting.prose.figures import figure
from smcontrasts.reporting.prose.findings import finding, headline
from smcontrasts.reporting.prose.methods import methods
from smcontrasts.reporting.prose.parts import Note, Part, Picture, Step
from smcontrasts.sources.subjects import RepeatedFacts


def _steps(checks: Sequence[Check]) -> list[Step]:
    tests = dict.fromkeys((check.code, check.test) for check in tested(checks))
    return [Step(f"{WORDS[code][0]} was tested by ", test, ".") for code, test in tests]


def _verdicts(checks: Sequence[Check], failed: Collection[Caveat], alpha: float) -> list[Part]:
    own = [x for x in failed if x in failures(checks) or any(x.code == y.code for y in checks)]
    sentences = verdicts(checks, own, alpha)
    return [*own, *([Note("Check", " ".join(sentences))] if sentences else []), *_steps(checks)]


def residual_parts(
    residuals: Residuals,
    found: Examination,
    failed: Collection[Caveat],
    alpha: float,
    *,
    one_variance: bool,
) -> list[Part]:
    """The residuals' plots and tests."""
    name = "Pearson residuals" if residuals.pearson else "Residuals"
    remarks = measures(found)
    if residuals.pearson:
        remarks.append("This analysis does not need the residuals to be normal.")
    elif not one_variance:
        remarks.append("Equal variances are not assumed.")
    elif all(check.code != "variances" for check in found.checks):
        remarks.append("Equal variances are not tested: that needs groups of several rows.")
    return [
        Step(f"{name} were plotted against the fitted values and against normal quantiles."),
        *_verdicts(found.checks, failed, alpha),
        " ".join([*remarks, INDEPENDENCE]),
        Picture.of(partial(residual_plot, residuals, found.outliers), caption(residuals)),
    ]


def sphericity_parts(
    facts: RepeatedFacts, checks: Sequence[Check], failed: Collection[Caveat], alpha: float
) -> list[Part]:
    table = facts.sphericity_table("Greenhouse and Geisser's ε, and Mauchly's test of sphericity")
    if table is None:
        text = "With two levels within subjects, sphericity holds."
        if facts.origin.no_squares:
            text = "The covariance within subjects is unstructured, so sphericity is not needed."
        if facts.error.subjects.has_gaps:
            text += " The data cannot show whether the gaps are missing at random."
        return [*_verdicts(checks, failed, alpha), f"{text} {INDEPENDENCE}"]
    remarks = [] if facts.spherical else ["The analyses do not assume sphericity."]
    if all(np.isnan(check.pvalue) for check in checks if check.code == "sphericity"):
        remarks.append("There are too few subjects to test it.")
    return [*_verdicts(checks, failed, alpha), table, " ".join([*remarks, INDEPENDENCE])]


@finding.register
def _finding(facts: DiagnosisFacts) -> str:
    frame = facts.frame
    flagged = list(frame.index[frame["flagged"]])
    if not flagged:
        return f"No check is flagged {at_level(facts.alpha)}, which does not prove the assumptions."
    verb = "is" if len(flagged) == 1 else "are"
    return f"The {plural(len(flagged), 'check')} of {joined(flagged)} {verb} flagged."


@figure.register
def _figure(facts: DiagnosisFacts, plot: Any, title: str) -> Picture:
    return Picture.of(plot, caption(facts.shown))


headline.register(DiagnosisFacts, lambda facts: "")
methods.register(DiagnosisFacts, lambda facts: _steps(facts.found.checks))
