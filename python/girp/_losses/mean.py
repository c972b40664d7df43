"""Losses whose best constant fit is the weighted mean. They all share the tree of squared loss."""

import math
from dataclasses import dataclass, replace

from girp._losses.built_in import BuiltInLoss
from girp._losses.traits import Traits
from girp._typing import Floats

_MEANS = Traits(fits_means=True, is_likelihood=True)


class MeanLoss(BuiltInLoss):
    """A loss whose derivative is ``t - y`` times a positive function of `t`."""

    def _built_in_traits(self) -> Traits:
        return _MEANS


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

    def _built_in_traits(self) -> Traits:
        return replace(_MEANS, event_unit="exposure")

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

    def _built_in_traits(self) -> Traits:
        return replace(_MEANS, event_unit="trials")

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

    def _built_in_traits(self) -> Traits:
        return replace(_MEANS, is_convex_on_another_scale=True)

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

    def __post_init__(self) -> None:
        self._set("power", lambda power: not 0 < power < 1, "finite, and at most 0 or at least 1")
        if self.power != 0:
            object.__setattr__(self, "domain", Poisson.domain)

    def _built_in_traits(self) -> Traits:
        return replace(_MEANS, is_convex_on_another_scale=True, event_unit="exposure" if self.power == 1 else None)

    def _refuse_bad_responses(self, y: Floats) -> None:
        if self.power >= 2:
            self._require(y > 0, y, "positive")
        elif self.power >= 1:
            self._require(y >= 0, y, "non-negative")
