"""Does the model fit the means of the replicates? By the F test against pure error."""

from __future__ import annotations

import numpy as np
from scipy import special

from smcontrasts.checks.check import Check, failures
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.lines import Line
from smcontrasts.models.pure_error import lack_of_fit_lines
from smcontrasts.models.reading import FormulaFit
from smcontrasts.term_tests.table import against

_WARN_BELOW = 0.01
SURFACE = (
    "The surface does not fit: its lack of fit against the replicates has {}. Add terms, "
    "transform a variable, or narrow the region; anova(lack_of_fit=True) has the test."
)
CENTRE_POINTS = (
    "The residual holds more than error: its lack of fit has {}. That makes every F too small. "
    "For curvature at the centre points, add one square term to the model."
)
_COVARIATES = (
    "The model does not fit the means of the replicates: its lack of fit has {}. Add terms, or "
    "transform a variable; anova(lack_of_fit=True) has the test."
)


def lack_of_fit_test(fit: FormulaFit) -> tuple[Line, Line]:
    """The lines of the lack of fit, with its test, and of the pure error."""
    lack, pure = lack_of_fit_lines(fit)
    return against(lack, pure.mean_square), pure


def misfit_caveats(fit: FormulaFit, sentence: str) -> list[Caveat]:
    """`sentence` with the test's figures, if the test can be made and leaves no doubt."""
    return failures(_checks(fit, sentence))


def check_lack_of_fit(fit: FormulaFit) -> list[Check]:
    """For a model with covariates, unless their first values show that they are seldom repeated."""
    heads = [np.asarray(x)[:1000] for x in fit.variables.covariates.values()]
    repeated = heads and all(len(np.unique(x, axis=0)) <= 500 for x in heads)
    return _checks(fit, _COVARIATES) if repeated else []


def _checks(fit: FormulaFit, sentence: str) -> list[Check]:
    try:
        lack = lack_of_fit_test(fit)[0]
    except ContrastError:
        return []
    if not lack.df:
        return []
    pvalue = float(special.fdtrc(lack.df, lack.df_denom, lack.f))
    text = sentence.format(f"F({lack.df:g}, {lack.df_denom:g}) = {lack.f:.3g}, p = {pvalue:.2g}")
    caveat = Caveat("lack-of-fit", text, figures={"pvalue": pvalue})
    test = Cited("the F test against pure error")
    return [
        Check("lack-of-fit", (), lack.f, pvalue, test, caveat if pvalue < _WARN_BELOW else None)
    ]
