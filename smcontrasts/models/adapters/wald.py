"""Fits whose coefficients and covariance are taken as statsmodels gives them.

The design says what is estimable. Rows that are separated determine nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import linalg

from smcontrasts.core.arrays import Flags, Floats, covariance_root
from smcontrasts.core.caveats import Caveat
from smcontrasts.core.choice import Df
from smcontrasts.core.errors import ContrastError
from smcontrasts.core.origin import Origin
from smcontrasts.models.adapters.base import Adapter
from smcontrasts.models.fit.clusters import BELL_MCCAFFREY, WorkingModel
from smcontrasts.models.fit.cr2 import bias_reduced
from smcontrasts.models.fit.sandwich import CORRECTIONS, Scoring, inflation
from smcontrasts.models.fit.separation import separation_caveat
from smcontrasts.models.fit.solution import Decomposition, Solution, triangle
from smcontrasts.models.formula.variables import Variables

#: The squared length of a Newton step, in standard errors, that leaves no doubt of a maximum.
AT_MAXIMUM = 1e-3
#: A longer step than this, in standard errors, shows that the coefficients are not the model's.
_SOLVED = 0.05
#: A covariance matrix has the square of its design's condition number.
_DOUBTFUL_CONDITION = 1e6


class Wald(Adapter):
    """Large-sample inference, on the scale of the linear predictor."""

    #: What `separated` rows have in common, to follow "the outcomes for these rows".
    separation: ClassVar[str] = "are all zero, or all successes, and are predicted perfectly"
    #: A sentence on the optimiser to use, if the model's default often stops short.
    convergence_cure: ClassVar[str] = ""
    #: Whether statsmodels tells HC1, HC2 and HC3 from HC0, as it does only for least squares.
    corrects_sandwich: ClassVar[bool] = False

    @cached_property
    def separated(self) -> Flags:
        """The rows that the model fits perfectly, with coefficients that diverge."""
        return np.zeros(len(self.exog), bool)

    @property
    def informative(self) -> Floats:
        """Rows that span the estimable combinations of the coefficients."""
        idle = self.weightless | self.separated
        return self.exog * ~idle[:, None] if idle.any() else self.exog

    def cov_params(self) -> Floats:
        """That of `params`."""
        width = self.exog.shape[1]
        return self.whole_covariance()[:width, :width]

    def whole_covariance(self) -> Floats:
        """That of all the fit's own parameters."""
        try:
            return np.asarray(self.results.cov_params(), dtype=float)
        except TypeError:
            raise ContrastError(
                "remove_data() came before this fit had computed its covariance, which is now "
                "lost. Fit again, and read results.bse before removing the data."
            ) from None
        except ValueError:
            return np.full((len(self.results.params),) * 2, np.nan)

    def information(self) -> Floats | None:
        """The inverse of a `covariance_type` that is not robust, if it can be computed afresh."""
        return None

    @property
    def scoring(self) -> Scoring | None:
        """The fit as weighted least squares, if it can be written so."""
        return None

    @property
    def precisions(self) -> Floats | None:
        """One over each row's variance at a scale of 1, if the fit solves a GLM's equations."""
        return None

    @property
    def weighted_rows(self) -> Scoring | None:
        return self.scoring

    @property
    def bounds(self) -> Literal["binary", "zero"] | None:
        """Whether the response lies between 0 and 1, or cannot fall below 0."""
        return None

    @property
    def is_binary(self) -> bool:
        return self.bounds == "binary" and bool(np.isin(self.model.endog, (0, 1)).all())

    def working_model(self) -> WorkingModel:
        """For a fit that has `weighted_rows`."""
        scoring, precisions = self.weighted_rows, self.precisions
        assert scoring is not None
        assert precisions is not None
        return WorkingModel(scoring, 1 / precisions.clip(1e-300))

    @property
    def correction(self) -> str:
        """The one of HC1, HC2 and HC3 that was asked for, if statsmodels gave HC0 in its place."""
        asked = super().covariance_type.upper()
        return asked if asked in CORRECTIONS and not (self.corrects_sandwich or self.pooled) else ""

    @property
    def covariance_type(self) -> str:
        """HC2 and HC3 need leverages, and HC1 only the number of observations."""
        if not self.correction or self.scoring is not None:
            return super().covariance_type
        return "HC1" if self.correction == "HC1" and not self.repeats_are_lost else "HC0"

    def with_scale(self, solution: Solution, origin: Origin) -> tuple[Solution, Origin]:
        """With the df, and any change to the covariance, that an estimated scale calls for."""
        if self.optimised.use_t and not self.pooled:
            df = getattr(self.optimised, "df_resid_inference", self.results.df_resid)
            solution = replace(solution, df=float(df))
        return solution, origin.assuming(f"Large-sample (Wald) inference for {self.subject}.")

    @property
    def what(self) -> str:
        """The fit, as a sentence names it."""
        if self.pooled:
            return f"these pooled {self.name} fits, whose data are taken from the last imputation"
        robust = self.covariance_type != "nonrobust"
        return f"this {self.name} fit" + (
            f" with {self.covariance_type} covariance" if robust else ""
        )

    @property
    def subject(self) -> str:
        """What the inference is for."""
        return self.what

    def solve(self, origin: Origin, df: Df, variables: Variables | None) -> tuple[Solution, Origin]:
        solution, caveats = self.wald_solution(as_asked=df != BELL_MCCAFFREY)
        origin = replace(origin, no_squares=self.what)
        if df == BELL_MCCAFFREY:
            solution, origin = self._bias_reduced(solution, origin)
        else:
            solution, origin = self.with_scale(solution, origin)
            origin = self._noting_correction(origin) if self.correction else origin
        if self.constraint is not None:
            # In this form, what the constraint fixes has no variance, and not some rounding error.
            free, covariance = self._free(), np.asarray(solution.covariance)
            solution = replace(solution, root=free @ covariance_root(free.T @ covariance @ free))
            origin = replace(origin, restriction="the fit's constraint")
        if self.separated.any():
            cause = "The fit is separated there, and has no finite estimate."
            caveat = separation_caveat(self.separated, variables, self.separation)
            origin = replace(origin, divergence=cause).warning(caveat)
        return solution, origin.warning(*caveats)

    def _bias_reduced(self, solution: Solution, origin: Origin) -> tuple[Solution, Origin]:
        """With CR2 in place of the fit's own sandwich."""
        assert self.clusters is not None
        root, freedom, step = bias_reduced(self.working_model(), self.clusters, solution.unit_root)
        if step > _SOLVED and self.converged():
            raise ContrastError(
                f"The coefficients of this {self.name} fit do not solve its equations: its data, "
                "weights or working correlation have changed, or it stopped short. Fit again, on a "
                "new model."
            )
        count, unit = freedom.scores.counts.sum(), self.clusters.unit
        name = "HC2" if self.clusters.codes is None else "the bias-reduced CR2"
        origin = origin.assuming(
            f"The covariance of this {self.name} fit is {name}, from {count:,.10g} {unit}s, with "
            "Bell and McCaffrey's df.",
            f"Assumed: independent {unit}s.",
        )
        return replace(solution, covariance=root @ root.T, root=root, freedom=freedom), origin

    def _noting_correction(self, origin: Origin) -> Origin:
        cause = f"statsmodels gives HC0 for this model when asked for {self.correction}"
        if self.covariance_type != "HC0":
            return origin.noting(f"The errors are not the fit's own: {cause}.")
        if self.weight_names:
            lack = "remove_data() has taken the weights. Fit again."
        else:
            lack = "it has no leverages. Fit with cov_type='HC1'."
        text = f"The errors are HC0: {cause}, and {lack}"
        return origin.flagged(Caveat("covariance", text))

    def _corrected(self, covariance: Floats, root: Floats) -> Floats:
        """The sandwich that was asked for, within the `root` of what is estimable."""
        if self.scoring is not None:
            factor = self.optimised.cov_kwds.get("scaling_factor") or 1.0
            return factor * self.scoring.sandwich(self.correction, root)
        if self.covariance_type == "HC0":
            return covariance
        others = len(self.results.params) - self.exog.shape[1]  # such as thresholds
        return covariance * inflation(np.sum(~self.separated), root.shape[1] + others)

    def _free(self) -> Floats:
        return linalg.null_space(np.asarray(self.constraint)[:, : self.exog.shape[1]])

    def estimable_in(self, design: Floats) -> tuple[Decomposition, Floats]:
        """What these rows determine, and coefficients that span what is free to move."""
        factor = triangle(design)
        parts = Decomposition.of(factor, len(design))
        if self.constraint is None:
            return parts, parts.root
        reduced = Decomposition.of(factor @ (free := self._free()), len(design))
        moves = parts.norms[:, None] * (free @ (reduced.null / reduced.norms[:, None]))
        return replace(parts, null=np.linalg.qr(moves)[0]), free @ reduced.root

    def wald_solution(self, *, as_asked: bool = True) -> tuple[Solution, list[Caveat]]:
        """On infinite df, with the doubts about the optimiser's work.

        Unless it is to be `as_asked`, the covariance is only there to be replaced.
        """
        design, params, covariance = self.informative, self.params, self.cov_params()
        parts, root = self.estimable_in(design)
        if not as_asked:
            covariance = root @ root.T
        elif self.separated.any():
            covariance = self._without_divergence(covariance, parts, root)
        if self.correction and as_asked:
            covariance = self._corrected(covariance, root)
        if not np.isfinite(covariance).all() or not np.isfinite(params).all():
            raise ContrastError(
                f"This {self.name} fit has no finite covariance for its coefficients. Check that "
                "it converged, and that no cell is empty or has a single row."
            )
        if self.clusters is not None:
            covariance = _without_rounding(covariance, root)
        if (np.diag(covariance) < 0).any():
            raise ContrastError(
                f"This {self.name} fit gives a coefficient a negative variance. Simplify it."
            )
        solution = Solution(
            params, np.inf, 1.0, parts.null, parts.norms, covariance, design_root=root
        )
        if self.separated.any():
            return solution, list(self._check_maximum())
        return solution, [*self._check_maximum(), *_check_accuracy(parts, covariance, self.rank)]

    @property
    def rank(self) -> int | None:
        """The rank that statsmodels took the design to have, if its covariance rests on that."""
        return None

    def _without_divergence(self, covariance: Floats, parts: Decomposition, root: Floats) -> Floats:
        """The covariance of what the other rows determine, which the huge variances would swamp."""
        if self.covariance_type == "nonrobust" and self.has_data and not self.pooled:
            with np.errstate(all="ignore"):
                information = self.information()
            if information is not None:
                return inverse_within(information, root)
        moves = (parts.null / parts.norms[:, None]) @ (parts.null.T * parts.norms)
        away = np.eye(len(covariance)) - moves
        return away @ covariance @ away.T

    def converged(self) -> bool:
        """By the optimiser's word, which means nothing where there is no maximum to reach."""
        fits = getattr(self.results.model, "results_list", [self.optimised])  # one an imputation
        return bool(self.separated.any()) or all(map(_says_converged, fits))

    def distance_from_maximum(self) -> float:
        """The squared length of one more Newton step, in standard errors."""
        score = self.model.score(np.asarray(self.results.params))
        return float(score @ self.whole_covariance() @ score)

    def offset_changed(self) -> bool:
        """statsmodels keeps a view of the user's offset. The fit must still be at its maximum."""
        return not self.distance_from_maximum() < 1e-4

    @property
    def _has_maximum(self) -> bool:
        return self.has_data and not (self.pooled or self.separated.any())

    def _check_maximum(self) -> Iterator[Caveat]:
        if not self.converged():
            text = (
                f"This {self.name} fit did not converge, so its estimates and errors are doubtful."
            )
            yield Caveat("convergence", text + self.convergence_cure)
        elif "offset" in self.offsets and self._has_maximum and self.offset_changed():
            yield Caveat(
                "convergence",
                "The offset no longer matches the fit: it was edited since, or the fit stopped "
                "short of its maximum. Means are then wrong. Fit again, with a copy of the offset.",
            )


def _says_converged(fit: Any) -> bool:
    retvals = getattr(fit, "mle_retvals", None) or {}
    return bool(retvals.get("converged", getattr(fit, "converged", True)))


def _without_rounding(sandwich: Floats, root: Floats) -> Floats:
    """No variance for coefficients that no residual bears on, if rounding made some negative."""
    variances, by_design = np.abs(np.diag(sandwich)), np.sum(root**2, axis=1)
    ratios = variances / np.where(by_design > 0, by_design, np.inf)
    kept = (ratios > 1e-11 * ratios.max()) | (by_design == 0)
    sizes = np.sqrt(variances).clip(1e-150)
    if kept.all() or np.linalg.eigvalsh(sandwich / np.outer(sizes, sizes))[0] > -1e-9:
        return sandwich
    return sandwich * np.outer(kept, kept)


def inverse_within(information: Floats, root: Floats) -> Floats:
    """The covariance of what is estimable, for a design whose own covariance has this `root`."""
    return root @ np.linalg.pinv(root.T @ information @ root, hermitian=True) @ root.T


def _check_accuracy(parts: Decomposition, covariance: Any, rank: int | None) -> Iterator[Caveat]:
    scaled = covariance * np.outer(parts.norms, parts.norms)
    idle = np.trace(parts.null.T @ scaled @ parts.null)
    if idle > (1 - 1e-8) * np.trace(scaled) > 0 or (rank or np.inf) < parts.root.shape[1]:
        raise ContrastError(
            "The design's columns are collinear, or nearly, and statsmodels' covariance for this "
            "fit is spoilt by rounding. Drop redundant terms, centre the covariates and fit again."
        )
    lengths = np.linalg.norm(parts.root * parts.norms[:, None], axis=0)
    if lengths.max() > _DOUBTFUL_CONDITION * lengths.min():
        yield Caveat(
            "accuracy",
            "The design is nearly collinear, so this fit's covariance has few correct digits. "
            "Centre the covariates and fit again.",
        )
