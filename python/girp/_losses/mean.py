"""Losses whose best constant fit is the weighted mean. They all share the tree of squared loss."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from girp import _core
from girp._losses.base import NativeLoss
from girp._typing import Floats


class MeanLoss(NativeLoss):
    """A loss whose derivative is ``t - y`` times a positive function of `t`."""

    def _kernel(self) -> _core.Kernel:
        return _core.Kernel.mean()


def _times(y: Floats, factor: Floats) -> Any:
    """Multiply, with zero times infinity equal to zero."""
    return np.where(y == 0, 0.0, y * factor)


@dataclass(frozen=True)
class Squared(MeanLoss):
    """The loss ``(t - y)²``.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [3, 1, 5], girp.Squared()).fitted()
    array([2., 2., 5.])
    """

    def _value(self, t: Floats, y: Floats) -> Any:
        return (t - y) ** 2

    def _derivative(self, t: Floats, y: Floats) -> Any:
        return 2 * (t - y)


@dataclass(frozen=True)
class Poisson(MeanLoss):
    """The loss ``t - y ln t`` for counts and rates ``y >= 0``, with ``0 ln 0 = 0``.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [0, 3, 1], "poisson").fitted()
    array([0., 2., 2.])
    """

    domain = (0.0, math.inf)

    def _value(self, t: Floats, y: Floats) -> Any:
        return np.where(t < 0, np.inf, t - _times(y, np.log(t)))

    def _derivative(self, t: Floats, y: Floats) -> Any:
        return 1 - np.where(y == 0, 0.0, y / t)

    def _check_responses(self, y: Floats) -> None:
        self._require(y >= 0, y, "non-negative")


@dataclass(frozen=True)
class Bernoulli(MeanLoss):
    """The loss ``-y ln t - (1 - y) ln(1 - t)`` for outcomes and proportions ``0 <= y <= 1``.

    Examples
    --------
    >>> girp.fit([0, 1, 2, 3], [0, 1, 0, 1], "bernoulli").fitted()
    array([0. , 0.5, 0.5, 1. ])
    """

    domain = (0.0, 1.0)

    def _value(self, t: Floats, y: Floats) -> Any:
        return np.where((t < 0) | (t > 1), np.inf, 0.0 - _times(y, np.log(t)) - _times(1 - y, np.log1p(-t)))

    def _derivative(self, t: Floats, y: Floats) -> Any:
        return _times(1 - y, 1 / (1 - t)) - np.where(y == 0, 0.0, y / t)

    def _check_responses(self, y: Floats) -> None:
        self._require((y >= 0) & (y <= 1), y, "between 0 and 1")


@dataclass(frozen=True)
class Gamma(MeanLoss):
    """Half the Gamma deviance, ``ln(t / y) + y / t - 1``, for amounts ``y > 0``.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [3, 1, 5], "gamma").fitted()
    array([2., 2., 5.])
    """

    domain = (0.0, math.inf)

    def _value(self, t: Floats, y: Floats) -> Any:
        return np.where(t <= 0, np.inf, (np.log(t) - np.log(y)) + (y / t - 1))

    def _derivative(self, t: Floats, y: Floats) -> Any:
        return (1 - y / t) / t

    def _check_responses(self, y: Floats) -> None:
        self._require(y > 0, y, "positive")


@dataclass(frozen=True)
class Tweedie(MeanLoss):
    """Half the Tweedie deviance.

    Parameters
    ----------
    power : float
        At most 0, for any `y`; from 1 up to 2, for ``y >= 0``; or at least 2, for ``y > 0``.
        Unless it is 0, fits are not negative.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [0, 8, 0], girp.Tweedie(1.5)).fitted()
    array([0., 4., 4.])
    """

    power: float

    def __post_init__(self) -> None:
        self._set("power", lambda power: not 0 < power < 1, "finite, and at most 0 or at least 1")
        if self.power != 0:
            object.__setattr__(self, "domain", Poisson.domain)

    def _value(self, t: Floats, y: Floats) -> Any:
        if self.power == 0:
            return Squared()._value(t, y) / 2
        if self.power == 1:
            return Poisson()._value(t, y) - Poisson()._value(y, y)
        if self.power == 2:
            return Gamma()._value(t, y)
        one, two = 1 - self.power, 2 - self.power
        deviance = np.maximum(y, 0) ** two / (one * two) - _times(y, t**one) / one + t**two / two
        return np.where((t < 0) | ((t == 0) & (self.power > 2)), np.inf, deviance)

    def _derivative(self, t: Floats, y: Floats) -> Any:
        if self.power <= 0:
            return (t - y) * t**-self.power
        return Poisson()._derivative(t, y) * t ** (1 - self.power)

    def _check_responses(self, y: Floats) -> None:
        if self.power >= 2:
            self._require(y > 0, y, "positive")
        elif self.power >= 1:
            self._require(y >= 0, y, "non-negative")
