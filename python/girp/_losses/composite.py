"""Losses that are built from the caller's functions or from another loss."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from girp._inputs.options import read_real
from girp._losses.base import Loss
from girp._losses.names import as_loss
from girp._typing import Floats

ArrayFunction: TypeAlias = Callable[[Floats], Any]


class BarlowBrunk(Loss):
    """The loss ``Φ(t) - t y`` of a strictly convex `Φ`, such as a likelihood in its natural parameter.

    Its fit is the inverse of ``φ = Φ'`` at the fit of squared loss, so it costs no more than that.
    Responses must lie in the range of `φ`, or at its ends.

    Parameters
    ----------
    potential : callable
        `Φ`, on arrays.
    derivative : callable
        `φ`, on arrays.
    inverse : callable
        The inverse of `φ`, on arrays.

    Examples
    --------
    >>> log_rate = girp.BarlowBrunk(np.exp, np.exp, np.log)
    >>> np.exp(girp.fit([0, 1, 2], [3, 1, 5], log_rate).fitted())
    array([2., 2., 5.])
    """

    def __init__(self, potential: ArrayFunction, derivative: ArrayFunction, inverse: ArrayFunction) -> None:
        for name, function in {"potential": potential, "derivative": derivative, "inverse": inverse}.items():
            if not callable(function):
                raise TypeError(f"{name} of BarlowBrunk must be a function, got {function!r}")
        self.potential, self.potential_derivative, self.inverse = potential, derivative, inverse

    def value(self, t: ArrayLike, y: ArrayLike) -> Floats:
        t = np.asarray(t, np.float64)
        value: Floats = self.potential(t) - t * np.asarray(y, np.float64)
        return value

    def derivative(self, t: ArrayLike, y: ArrayLike) -> Floats:
        slope: Floats = self.potential_derivative(np.asarray(t, np.float64)) - np.asarray(y, np.float64)
        return slope

    def __repr__(self) -> str:
        functions = self.potential, self.potential_derivative, self.inverse
        return f"{type(self).__name__}({', '.join(getattr(f, '__name__', repr(f)) for f in functions)})"


@dataclass(frozen=True, init=False)
class OnGrid(Loss):
    """Another loss, with fits held to the multiples of `step`. The fit is the exact optimum on that grid.

    Parameters
    ----------
    loss : Loss or str
        Any other loss.
    step : float, default=1.0
        Positive.

    Examples
    --------
    >>> girp.fit([0, 1, 2], [1.3, 0.9, 2.4], girp.OnGrid("squared", step=0.5)).fitted()
    array([1. , 1. , 2.5])
    """

    loss: Loss
    step: float

    def __init__(self, loss: Loss | str, step: float = 1.0) -> None:
        loss, step = as_loss(loss), read_real(step, "step of OnGrid")
        if isinstance(loss, OnGrid):
            raise ValueError("loss of OnGrid is already on a grid")
        if not 0 < step < math.inf:
            raise ValueError(f"step of OnGrid must be positive and finite, got {step!r}")
        for name, setting in {"loss": loss, "step": step, "domain": loss.domain}.items():
            object.__setattr__(self, name, setting)

    def value(self, t: ArrayLike, y: ArrayLike) -> Floats:
        return self.loss.value(t, y)

    def derivative(self, t: ArrayLike, y: ArrayLike) -> Floats:
        return self.loss.derivative(t, y)

    def left_derivative(self, t: ArrayLike, y: ArrayLike) -> Floats:
        return self.loss.left_derivative(t, y)
