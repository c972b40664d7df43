"""Losses of the residual, and the hinge loss."""

import copy
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from girp import _core
from girp._losses.base import NativeLoss
from girp._typing import Floats


@dataclass(frozen=True)
class Huber(NativeLoss):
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

    def __post_init__(self) -> None:
        if self.delta is not None:
            self._set("delta", lambda delta: delta > 0, "positive and finite")

    def _known_delta(self) -> float:
        if self.delta is None:
            raise ValueError("delta of Huber is not set; give one, or use path.loss, in which a fit has set it")
        return self.delta

    def _value(self, t: Floats, y: Floats) -> Any:
        distance = np.abs(t - y)
        capped = np.minimum(distance, self._known_delta())
        return capped * (distance - capped / 2)

    def _derivative(self, t: Floats, y: Floats) -> Any:
        return np.clip(t - y, -self._known_delta(), self._known_delta())

    def _kernel(self) -> _core.Kernel:
        return _core.Kernel.huber(self._known_delta())

    def _with_defaults(self, y: Floats, weights: Floats) -> Self:
        if self.delta is not None:
            return self
        resolved = copy.copy(self)
        object.__setattr__(resolved, "delta", _standard_deviation(y, weights) or 1.0)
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
class Expectile(NativeLoss):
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

    def _value(self, t: Floats, y: Floats) -> Any:
        return self._derivative(t, y) * (t - y) / 2

    def _derivative(self, t: Floats, y: Floats) -> Any:
        return 2 * np.abs((t >= y) - self.level) * (t - y)

    def _kernel(self) -> _core.Kernel:
        return _core.Kernel.expectile(self.level)


class KinkedLoss(NativeLoss):
    """A loss whose two derivatives differ somewhere. Subclasses give both in one formula."""

    def left_derivative(self, t: ArrayLike, y: ArrayLike) -> Floats:
        t, y = np.asarray(t, np.float64), np.asarray(y, np.float64)
        slope: Floats = self._slope(t, y, np.greater)[()]
        return slope

    def _derivative(self, t: Floats, y: Floats) -> Any:
        return self._slope(t, y, np.greater_equal)

    @abstractmethod
    def _slope(self, t: Floats, y: Floats, is_past: np.ufunc) -> Any: ...


@dataclass(frozen=True)
class PNorm(KinkedLoss):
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

    def _value(self, t: Floats, y: Floats) -> Any:
        return np.abs(t - y) ** self.p

    def _slope(self, t: Floats, y: Floats, is_past: np.ufunc) -> Any:
        return np.where(is_past(t, y), self.p, -self.p) * np.abs(t - y) ** (self.p - 1)

    def _kernel(self) -> _core.Kernel:
        return Absolute()._kernel() if self.p == 1 else _core.Kernel.p_norm(self.p)


@dataclass(frozen=True)
class Absolute(KinkedLoss):
    """The loss ``|t - y|``, whose fits are medians.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [100, 2, 1], "absolute").fitted()
    array([2., 2., 2.])
    """

    def _value(self, t: Floats, y: Floats) -> Any:
        return np.abs(t - y)

    def _slope(self, t: Floats, y: Floats, is_past: np.ufunc) -> Any:
        return np.where(is_past(t, y), 1.0, -1.0)

    def _kernel(self) -> _core.Kernel:
        return _core.Kernel.quantile(1.0, 1.0)


@dataclass(frozen=True)
class Quantile(KinkedLoss):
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

    def __post_init__(self) -> None:
        self._set("level", lambda level: 0 < level < 1, "strictly between 0 and 1")

    def _value(self, t: Floats, y: Floats) -> Any:
        return self._derivative(t, y) * (t - y)

    def _slope(self, t: Floats, y: Floats, is_past: np.ufunc) -> Any:
        return is_past(t, y) - self.level

    def _kernel(self) -> _core.Kernel:
        return _core.Kernel.quantile(self.level, 1 - self.level)


@dataclass(frozen=True)
class EpsilonInsensitive(KinkedLoss):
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

    def __post_init__(self) -> None:
        self._set("epsilon", lambda epsilon: 0 <= epsilon <= 1e290, "between 0 and 1e290")

    def _value(self, t: Floats, y: Floats) -> Any:
        return np.maximum(np.abs(t - y) - self.epsilon, 0)

    def _slope(self, t: Floats, y: Floats, is_past: np.ufunc) -> Any:
        return is_past(t, y - self.epsilon) - 1.0 + is_past(t, y + self.epsilon)

    def _kernel(self) -> _core.Kernel:
        return _core.Kernel.epsilon_insensitive(self.epsilon)


@dataclass(frozen=True)
class Hinge(KinkedLoss):
    """The loss ``max(0, 1 - t y)`` for responses -1 and 1. Its fit is a best monotone classifier.

    Examples
    --------
    >>> girp.fit([0, 1, 2, 3], [-1, 1, 1, -1], "hinge").fitted()
    array([-1.,  1.,  1.,  1.])
    """

    def _value(self, t: Floats, y: Floats) -> Any:
        return np.maximum(1 - t * y, 0)

    def _slope(self, t: Floats, y: Floats, is_past: np.ufunc) -> Any:
        return is_past(t, y) - np.where(y > 0, 1.0, 0.0)

    def _kernel(self) -> _core.Kernel:
        return _core.Kernel.hinge()

    def _check_responses(self, y: Floats) -> None:
        self._require(np.abs(y) == 1, y, "-1 or 1")
