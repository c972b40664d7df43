"""Losses of the residual, and the hinge loss."""

import copy
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from girp import _core
from girp._base.warnings import warn
from girp._losses.base import Loss
from girp._losses.built_in import BuiltInLoss
from girp._losses.traits import Traits
from girp._typing import Floats, Record

# Without gross outliers, a standard deviation stays within this multiple of the range of the middle 90% of the values.
_USUAL_DELTA = 2


@dataclass(frozen=True)
class Huber(BuiltInLoss):
    """Huber's loss: ``(t - y)² / 2`` within `delta` of the response, then ``delta (|t - y| - delta / 2)``.

    Parameters
    ----------
    delta : float, optional
        Positive. By default the weighted standard deviation of `y`, or 1 if `y` is constant.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [100, 1, 1], girp.Huber(1.0)).fitted()
    array([1.5, 1.5, 1.5])
    """

    delta: float | None = None

    def _built_in_traits(self) -> Traits:
        return Traits(resists_outliers=True)

    def __post_init__(self) -> None:
        if self.delta is not None:
            self._set("delta", lambda delta: delta > 0, "positive and finite")

    def _kernel(self) -> _core.Kernel:
        if self.delta is None:
            raise ValueError("delta of Huber is not set; give one, or use path.loss, in which a fit has set it")
        return super()._kernel()

    def _with_defaults(self, y: Floats, weights: Floats) -> Self:
        is_open = self.delta is None and y.ndim == 1
        return self._with_delta(_standard_deviation(y, weights) or 1.0) if is_open else self

    def _warn_of_defaults(self, given: Loss, y: Floats, weights: Floats) -> None:
        if not isinstance(given, Huber) or given.delta is not None or self.delta is None:
            return
        order = np.argsort(y)
        through = np.cumsum(weights[order] / weights.max())
        low, high = y[order[np.searchsorted(through, through[-1] * np.array([0.05, 0.95]))]]
        if 0 < _USUAL_DELTA * (high - low) < self.delta:
            warn(
                f"outliers have set the default delta of Huber to {self.delta:.4g}, the standard deviation of y, while "
                f"90% of y lies within a range of {high - low:.4g}. The loss then hardly resists them. Give a delta "
                'near the usual residual, as in girp.Huber(delta), or use the loss "absolute".'
            )

    def _with_settings(self, record: Record) -> Self:
        is_open = self.delta is None and record["name"] == "Huber" and record["settings"]
        return self._with_delta(record["settings"]["delta"]) if is_open else self

    def _with_delta(self, delta: float) -> Self:
        resolved = copy.copy(self)
        object.__setattr__(resolved, "delta", delta)
        return resolved


def _standard_deviation(y: Floats, weights: Floats) -> float:
    """Return a result that depends neither on the order of the rows nor on how weights are spelled."""
    _, y, weights = _core.distinct_samples(np.zeros(len(y), np.uint32), 1, y, weights)
    if len(y) == 1:
        return 0.0
    shares = weights / weights.sum()
    deviations = y - (shares * y).sum()
    _, exponent = math.frexp(max(-deviations[0], deviations[-1]))
    return math.ldexp(math.sqrt((shares * np.ldexp(deviations, -exponent) ** 2).sum()), exponent)


@dataclass(frozen=True)
class Expectile(BuiltInLoss):
    """The asymmetric squared loss ``|1(t >= y) - level| (t - y)²``.

    Parameters
    ----------
    level : float
        Strictly between 0 and 1. At 0.5 the fit is the mean.

    Examples
    --------
    >>> girp.fit([0, 1], [4, 0], girp.Expectile(0.75)).fitted()
    array([3., 3.])
    """

    level: float

    def __post_init__(self) -> None:
        self._set("level", lambda level: 0 < level < 1, "strictly between 0 and 1")


@dataclass(frozen=True)
class PNorm(BuiltInLoss):
    """The loss ``|t - y|^p``.

    Parameters
    ----------
    p : float
        At least 1. Below 2 it resists outliers; above 2 it fears large errors most.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [3, 1, 5], girp.PNorm(1.5)).fitted()
    array([2., 2., 5.])
    """

    p: float

    def __post_init__(self) -> None:
        self._set("p", lambda p: p >= 1, "finite and at least 1")

    def _built_in_traits(self) -> Traits:
        return Traits(resists_outliers=self.p < 2)


@dataclass(frozen=True)
class Absolute(BuiltInLoss):
    """The loss ``|t - y|``, whose fits are medians.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [100, 2, 1], "absolute").fitted()
    array([2., 2., 2.])
    """

    def _built_in_traits(self) -> Traits:
        return Traits(resists_outliers=True)


@dataclass(frozen=True)
class Quantile(BuiltInLoss):
    """The pinball loss: ``level (y - t)`` below the response and ``(1 - level) (t - y)`` above it.

    Parameters
    ----------
    level : float
        Strictly between 0 and 1.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [3, 2, 1], girp.Quantile(0.9)).fitted()
    array([3., 3., 3.])
    """

    level: float

    def _built_in_traits(self) -> Traits:
        return Traits(resists_outliers=True)

    def __post_init__(self) -> None:
        self._set("level", lambda level: 0 < level < 1, "strictly between 0 and 1")


@dataclass(frozen=True)
class EpsilonInsensitive(BuiltInLoss):
    """The loss ``max(0, |t - y| - epsilon)``, which ignores small errors.

    Parameters
    ----------
    epsilon : float
        Not negative.

    Examples
    --------
    >>> girp.fit([0, 1], [1, 2], girp.EpsilonInsensitive(0.5)).fitted()
    array([1.5, 1.5])
    """

    epsilon: float

    def _built_in_traits(self) -> Traits:
        return Traits(resists_outliers=True)

    def __post_init__(self) -> None:
        self._set("epsilon", lambda epsilon: 0 <= epsilon <= 1e290, "between 0 and 1e290")


@dataclass(frozen=True)
class Hinge(BuiltInLoss):
    """The loss ``max(0, 1 - t y)`` for responses -1 and 1. Its fit is a best monotone classifier.

    Examples
    --------
    >>> girp.fit([0, 1, 2, 3], [-1, 1, 1, -1], "hinge").fitted()
    array([-1.,  1.,  1.,  1.])
    """

    def _built_in_traits(self) -> Traits:
        return Traits(has_link=False)

    def _refuse_bad_responses(self, y: Floats) -> None:
        self._require(np.abs(y) == 1, y, "-1 or 1")
