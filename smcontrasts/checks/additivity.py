"""Do the effects of blocks and treatments add? By Tukey's (1949) one degree of freedom.

It is the F test of the squared fitted values, as one more term of the model.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import special

from smcontrasts.checks.check import WARN_BELOW, Check
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.error_kinds import Cited
from smcontrasts.display import numbers
from smcontrasts.models.residual_rows import ResidualRows

_TUKEY = Cited("one degree of freedom for non-additivity", ("Tukey 1949",))
#: The share of the residual sum of squares, up to which the effects add well enough.
_HARMLESS = 0.1


def check_additivity(rows: ResidualRows) -> list[Check]:
    """For a model in which two crossed factors have no interaction."""
    fit, df = rows.fit, rows.df - 1
    terms = fit.term_variables.values()
    additive = any(
        not (any({a, b} <= own for own in terms) or x.determines(y) or y.determines(x))
        for (a, x), (b, y) in combinations(fit.variables.categories.items(), 2)
    )
    if not additive or rows.design is None or df < 2:
        return []
    squares = rows.weighted((rows.fitted - rows.fitted.mean()) ** 2)
    term = rows.residuals_of(squares)
    if term @ term <= 1e-16 * (squares @ squares):
        return []
    share = float((term @ rows.values) ** 2 / (term @ term) / (rows.values @ rows.values))
    f = df * share / max(1 - share, np.finfo(float).eps)
    pvalue = float(special.fdtrc(1, df, f))
    text = (
        f"The factors' effects do not add: Tukey's test has F(1, {df:g}) = {f:.3g}, "
        f"{numbers.p_equals(pvalue)}. A difference between levels is then an average of unlike "
        "ones, and the residual holds more than error."
    )
    failed = pvalue < WARN_BELOW and share > _HARMLESS
    caveat = Caveat("additivity", text, figures={"pvalue": pvalue}) if failed else None
    return [Check("additivity", (), f, pvalue, _TUKEY, caveat)]
