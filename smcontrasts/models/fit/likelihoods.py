"""A fit's likelihood as a function of its rows' linear predictors, for many fits at once.

statsmodels fits one model at a time, and an interval that inverts a test needs hundreds. Here the
predictors `eta` have a row for each fit, and so has `shape`, the dispersion parameter of a model
that has one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from scipy import special

from smcontrasts.core.arrays import Flags, Floats, Integers

_TINY = 1e-300
_TRACE = 1e-8
_Self = TypeVar("_Self", bound="RowLikelihood")


class _Tails(NamedTuple):
    """An inverse link, one less it, and its slope, each accurate where it is small."""

    mean: Callable[[Floats], Floats]
    rest: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


def _extreme(eta: Floats) -> Floats:
    return np.exp(eta - np.exp(eta))


_LOGIT = _Tails(
    special.expit, lambda x: special.expit(-x), lambda x: special.expit(x) * special.expit(-x)
)
_LOG = _Tails(np.exp, lambda x: -np.expm1(x), np.exp)
#: The links whose means run to a bound at an exponential rate, or faster.
_KNOWN = (
    _LOGIT,
    _LOG,
    _Tails(
        special.ndtr, lambda x: special.ndtr(-x), lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    ),
    _Tails(lambda x: -np.expm1(-np.exp(x)), lambda x: np.exp(-np.exp(x)), _extreme),
    _Tails(lambda x: np.exp(-np.exp(-x)), lambda x: -np.expm1(-np.exp(-x)), lambda x: _extreme(-x)),
)


def known_link(link: Any) -> int | None:
    """The place of a statsmodels link among those, by what it computes."""
    probes = np.array([-2.0, -0.3, 0.3, 2.0])
    with np.errstate(all="ignore"):
        own = link.inverse(probes)
    return next(
        (i for i, x in enumerate(_KNOWN) if np.allclose(own, x.mean(probes), 1e-10, 0)), None
    )


@dataclass(frozen=True, eq=False)
class RowLikelihood(ABC):
    """`weights` count each row's repeats and trials, over the model's scale."""

    responses: Floats
    weights: Floats
    link: Any

    #: Whether rows of one mean may be replaced by their weighted average.
    averages: ClassVar[bool] = True
    has_shape: ClassVar[bool] = False
    #: A fit must start from at least this `shape`, as the likelihood is flat below it.
    least_start: ClassVar[float] = -np.inf

    @cached_property
    def _known(self) -> int | None:
        return known_link(self.link)

    @property
    def steep(self) -> bool:
        """Whether the link has a unit of its own, and its means run to a bound fast."""
        return self._known is not None

    @property
    def _tails(self) -> _Tails:
        if self._known is not None:
            return _KNOWN[self._known]
        return _Tails(
            self.link.inverse, lambda x: 1 - self.link.inverse(x), self.link.inverse_deriv
        )

    @property
    def canonical(self) -> bool:
        """Whether the observed information is known to be the expected."""
        return False

    @abstractmethod
    def loss(self, eta: Floats, shape: Floats) -> Floats:
        """Each row's log likelihood, negated and up to a constant. It is NaN out of range."""

    @abstractmethod
    def _variance(self, means: Floats, shape: Floats) -> Floats: ...

    def working(self, eta: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """Each row's score and expected information, from its mean and variance."""
        means, slopes = self._tails.mean(eta), self._tails.slope(eta)
        share = self.weights * slopes / np.maximum(self._variance(means, shape), _TINY)
        return share * (self.responses - means), share * slopes

    def derivatives(self, eta: Floats, shape: Floats) -> tuple[Floats, Floats]:
        """The log likelihood's slope, and a positive curvature for Newton's method."""
        scores, information = self.working(eta, shape)
        if self.canonical:
            return scores, information
        low, high = self.edges
        room = np.minimum(eta - low, high - eta)
        step = np.minimum(1e-6 * (np.abs(eta) + self.steep), 1e-3 * room) + _TINY
        observed = (scores - self.working(eta + step, shape)[0]) / step
        return scores, np.fmax(observed, information / 10)

    @cached_property
    def edges(self) -> tuple[float, float]:
        """The range of the predictor. It is finite where a bound is reached, as by the identity."""
        with np.errstate(all="ignore"):
            inside, means = self.link(np.array([0.5]))[0], self.link.inverse(np.array([0.0, 1.0]))
        edges = [eta for eta, mean in zip((0.0, 1.0), means, strict=True) if mean in self.bounds]
        below, above = [x for x in edges if x < inside], [x for x in edges if x > inside]
        return max(below, default=-np.inf), min(above, default=np.inf)

    @property
    def bounds(self) -> tuple[float, ...]:
        """Those of the mean."""
        return (0.0,)

    @property
    def at_edge(self) -> Flags:
        """The rows whose response is a mean that a finite predictor reaches."""
        means = self.link.inverse(np.array([x for x in self.edges if np.isfinite(x)]))
        return np.isin(self.responses.round(12), means)

    def fenced(self: _Self) -> _Self:
        """With a trace of the other outcome at an edge, as a barrier to keep the fits inside."""
        nudged = self.responses + np.where(self.responses < 0.5, _TRACE, -_TRACE)
        return replace(self, responses=np.where(self.at_edge, nudged, self.responses))

    def shape_step(self, eta: Floats, shape: Floats) -> Floats:
        """The greatest change of `shape` that one step should make."""
        return np.ones_like(shape)

    def merged(self: _Self, codes: Integers) -> _Self:
        """With one row for each code."""
        weights = np.bincount(codes, self.weights).astype(float)
        responses = np.bincount(codes, self.weights * self.responses) / weights
        return replace(self, responses=responses, weights=weights)

    def moderated(self: _Self, share: float) -> _Self:
        """With this share of half an event added to each row, so that none lies at a bound."""
        return replace(self, responses=self.responses + share / 2 / self.weights)


@dataclass(frozen=True, eq=False)
class Binomial(RowLikelihood):
    """`responses` are proportions."""

    @property
    def canonical(self) -> bool:
        return self._tails is _LOGIT

    @property
    def bounds(self) -> tuple[float, ...]:
        return 0.0, 1.0

    def _chances(self, eta: Floats) -> tuple[Floats, Floats]:
        both = self._tails.mean(eta), self._tails.rest(eta)
        event, rest = (np.where(x < 0, np.nan, np.maximum(x, _TINY)) for x in both)
        return event, rest

    def loss(self, eta: Floats, shape: Floats) -> Floats:
        (event, rest), y = self._chances(eta), self.responses
        return self.weights * (special.rel_entr(y, event) + special.rel_entr(1 - y, rest))

    def _variance(self, means: Floats, shape: Floats) -> Floats:
        return means * (1 - means)

    def working(self, eta: Floats, shape: Floats) -> tuple[Floats, Floats]:
        (event, rest), y = self._chances(eta), self.responses
        slopes = event * rest if self.canonical else self._tails.slope(eta)
        share = self.weights * slopes / (event * rest)
        return share * (y * rest - (1 - y) * event), share * slopes

    def moderated(self, share: float) -> Binomial:
        responses = (self.weights * self.responses + share / 2) / (self.weights + share)
        return replace(self, responses=responses)


@dataclass(frozen=True, eq=False)
class Poisson(RowLikelihood):
    @property
    def canonical(self) -> bool:
        return self._tails is _LOG

    def loss(self, eta: Floats, shape: Floats) -> Floats:
        return self.weights * special.kl_div(self.responses, self._tails.mean(eta))

    def _variance(self, means: Floats, shape: Floats) -> Floats:
        return means


@dataclass(frozen=True, eq=False)
class OfFamily(RowLikelihood):
    """Any other `family` of statsmodels' GLM."""

    family: Any

    def loss(self, eta: Floats, shape: Floats) -> Floats:
        means = self._tails.mean(eta)
        responses = np.broadcast_to(self.responses, means.shape).ravel()
        deviances = self.family.resid_dev(responses, means.ravel()).reshape(means.shape) ** 2
        inside = (means > 0) | (not self.bounds)
        return np.where(inside, self.weights * deviances / 2, np.nan)

    @property
    def bounds(self) -> tuple[float, ...]:
        return (0.0,) if np.ptp(self.family.variance(np.array([1.0, 2.0]))) else ()

    def _variance(self, means: Floats, shape: Floats) -> Floats:
        return self.family.variance(means.ravel()).reshape(means.shape)


@dataclass(frozen=True, eq=False)
class _Dispersed(RowLikelihood):
    """Counts whose variance has a parameter, estimated anew in each fit, and this `power`."""

    power: float
    averages, has_shape = False, True

    def derivatives(self, eta: Floats, shape: Floats) -> tuple[Floats, Floats]:
        step = 1e-4
        below, at, above = (self.loss(eta + x, shape) for x in (-step, 0, step))
        least = self.working(eta, shape)[1] / 10
        return (below - above) / (2 * step), np.fmax((below + above - 2 * at) / step**2, least)


@dataclass(frozen=True, eq=False)
class NegativeBinomial(_Dispersed):
    """The variance is μ + αμ^power, and `shape` is the logarithm of α."""

    least_start = -9.0

    def _excess(self, means: Floats, shape: Floats) -> Floats:
        return np.exp(shape) * means ** (self.power - 1)

    def loss(self, eta: Floats, shape: Floats) -> Floats:
        means, y = np.exp(eta), self.responses
        excess = self._excess(means, shape)
        size = means / excess
        # log Γ(y + size) - log Γ(size) - y log(size), by Stirling's series where size is large.
        exact = special.gammaln(y + size) - special.gammaln(size) - y * np.log(size)
        series = (y + size - 0.5) * np.log1p(y / size) - y - y / (12 * size * (y + size))
        rising = np.where(size > 1e4, series, exact)
        return self.weights * ((size + y) * np.log1p(excess) - rising - y * eta)

    def _variance(self, means: Floats, shape: Floats) -> Floats:
        return means * (1 + self._excess(means, shape))


@dataclass(frozen=True, eq=False)
class GeneralisedPoisson(_Dispersed):
    """The variance is μ(1 + αμ^power)², and `shape` is α."""

    def loss(self, eta: Floats, shape: Floats) -> Floats:
        means, y = np.exp(eta), self.responses
        excess = shape * means**self.power
        total = means + excess * y
        own = eta + (y - 1) * np.log(total) - y * np.log1p(excess) - total / (1 + excess)
        return -self.weights * own

    def _variance(self, means: Floats, shape: Floats) -> Floats:
        return means * (1 + shape * means**self.power) ** 2

    def shape_step(self, eta: Floats, shape: Floats) -> Floats:
        return np.abs(shape) / 2 + 0.2 / np.exp(self.power * eta.max(axis=1, keepdims=True))
