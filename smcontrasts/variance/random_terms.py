"""`random=`: terms of an OLS fit whose levels are a sample."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from smcontrasts.core.arrays import Floats
from smcontrasts.core.components import Components
from smcontrasts.core.error_kinds import STRATA
from smcontrasts.core.errors import ContrastError, listing, unknown
from smcontrasts.core.lines import TermTable
from smcontrasts.core.origin import Origin
from smcontrasts.core.request import FactorNames
from smcontrasts.models.reading import FormulaFit
from smcontrasts.term_tests.table import Scores, TermTest, term_table
from smcontrasts.variance.model import SeveralVariances, TermRows, residual_line
from smcontrasts.variance.strata import read_strata


@dataclass(frozen=True)
class RandomTerms(SeveralVariances):
    texts: tuple[str, ...]

    def units(self, fit: FormulaFit) -> dict[str, frozenset[str]]:
        """The terms that `texts` name, and all that contain one of those or are nested in it."""
        variables, found = fit.variables, set()
        terms = {x: own for x, own in fit.term_variables.items() if own}
        names = FactorNames(variables.factors, list(variables.covariates))
        for text in self.texts:
            hint = f" A random term must be in the formula: add {listing([text])} as a factor."
            parts = [x.strip() for x in text.split(":")]
            if not (
                names.get(text) or all(names.get(x) or x in variables.covariates for x in parts)
            ):
                raise unknown("term in random:", text, terms, hint)
            wanted = frozenset(names.term(text))
            if len(wanted) > 1 and wanted not in terms.values():
                raise unknown(
                    "term in random:", text, terms, f"{hint[:-1]}, unless it is the residual."
                )
            found |= {
                x for x, own in terms.items() if wanted <= own or variables.nests(own, wanted)
            }
        for name in (
            x for x in terms if x in found and not terms[x] <= variables.categories.keys()
        ):
            raise ContrastError(
                f"{name} would be a random slope, which needs a mixed model. Use smf.mixedlm with "
                "re_formula=."
            )
        return {name: own for name, own in terms.items() if name in found}

    def check_polynomial(self) -> None:
        raise ContrastError(
            "A variable is confounded with the random terms, as when it is set for whole plots. "
            "Fit the surface by smf.mixedlm."
        )

    def components(
        self,
        fit: FormulaFit,
        rows: Floats,
        origin: Origin,
        compared: Collection[str],
        tested: Floats,
    ) -> tuple[Components, Origin]:
        root, strata = fit.solution.unit_root, read_strata(fit, self.units(fit), compared)
        return strata.components(rows @ root, tested @ root, origin)

    def of_terms(self, fit: FormulaFit, terms: Sequence[TermRows], by: Sequence[str]) -> TermTable:
        """The fixed terms share one estimate of the variances. A random one tests its own."""
        strata = read_strata(fit, self.units(fit), by)
        root = fit.solution.unit_root
        origin = fit.origin
        fixed = [rows for line, rows in terms if line.name not in strata.terms]
        if (half := np.vstack([root.T[:0], *fixed]) @ root).size:
            shared, origin = strata.components(half, half, origin)
        tests, start = [], 0
        for line, rows in terms:
            if line.name in strata.terms:
                place = strata.names.index(line.name)
                line = replace(
                    line, sum_sq=strata.squares[place] * strata.df[place], df=strata.df[place]
                )
                tests.append(TermTest(line, strata.error_of(line.name)))
            elif len(rows):
                own = shared.mapped(itemgetter(slice(start, start := start + len(rows))))
                tests.append(
                    TermTest(line, Scores(fit.solution.estimates(rows), own.covariance, own))
                )
            else:
                tests.append(TermTest(line, None))
        return term_table(tests, origin, STRATA, [residual_line(fit)])
