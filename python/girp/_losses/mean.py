"""Losses whose best constant fit is the weighted mean. They all share the tree of squared loss."""

import math
from dataclasses import dataclass

import numpy as np

from girp._losses.built_in import BuiltInLoss
from girp._typing import Floats, Interval


class MeanLoss(BuiltInLoss):
    """A loss whose derivative is ``t - y`` times a positive function of `t`."""

    _fits_means = True

    def _supported_fits(self, y: Floats, weights: Floats, are_counts: bool) -> Interval:
        """Stay half an event short of the poles of the likelihood."""
        y, unit, weights = y[weights > 0], 1 / float(weights.max()), weights[weights > 0] / weights.max()
        (low, high), one_row = self.domain, min(unit, weights.min()) if are_counts else weights.min()
        # An event is one observation or one count, or the smallest amount seen.
        events = np.r_[(weights * y)[y > 0], [one_row] * bool(self._event_unit)]
        if len(events) == 0:
            return low + 1e-15, high
        half_event = max(float(events.min()) / 2 / (math.fsum(weights) + one_row), 1e-15 * y.max(), 1e-300)
        return low + half_event, high - half_event


@dataclass(frozen=True)
class Squared(MeanLoss):
    """The loss ``(t - y)²``.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [3, 1, 5], girp.Squared()).fitted()
    array([2., 2., 5.])
    """


@dataclass(frozen=True)
class Poisson(MeanLoss):
    """The loss ``t - y ln t`` for counts and rates ``y >= 0``, with ``0 ln 0 = 0``.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [0, 3, 1], "poisson").fitted()
    array([0., 2., 2.])
    """

    domain = (0.0, math.inf)
    _event_unit = "exposure"

    def _refuse_bad_responses(self, y: Floats) -> None:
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
    _event_unit = "trials"

    def _refuse_bad_responses(self, y: Floats) -> None:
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
    _is_convex_on_another_scale = True

    def _refuse_bad_responses(self, y: Floats) -> None:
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
    _is_convex_on_another_scale = True

    def __post_init__(self) -> None:
        self._set("power", lambda power: not 0 < power < 1, "finite, and at most 0 or at least 1")
        if self.power != 0:
            object.__setattr__(self, "domain", Poisson.domain)

    def _refuse_bad_responses(self, y: Floats) -> None:
        if self.power >= 2:
            self._require(y > 0, y, "positive")
        elif self.power >= 1:
            self._require(y >= 0, y, "non-negative")
