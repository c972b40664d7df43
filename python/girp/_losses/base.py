"""The class that every loss derives from, and the hooks of the built-in ones."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from girp import _core
from girp._inputs.columns import refuse_rows
from girp._inputs.options import read_real
from girp._typing import Floats, Interval


class Loss(ABC):
    """A loss that is convex in the fit. Subclass it to bring your own.

    Define `value` and `derivative`. They are called on whole arrays: `t` has shape (m,), and `y` has shape
    (m,), or (m, k) if the responses are rows of parameters. The other members are optional.

    Attributes
    ----------
    domain : tuple of (float, float)
        The lowest and the highest fit at which the loss is defined. Your methods are called only strictly
        between them, so the ends may be poles.

    Examples
    --------
    >>> class LogCosh(girp.Loss):
    ...     def value(self, t, y):
    ...         return np.logaddexp(t - y, y - t)
    ...     def derivative(self, t, y):
    ...         return np.tanh(t - y)
    >>> girp.fit([0, 1, 2], [3, 1, 5], LogCosh()).fitted().round(6)
    array([2., 2., 5.])
    """

    domain: Interval = (-math.inf, math.inf)

    @abstractmethod
    def value(self, t: ArrayLike, y: ArrayLike) -> Floats:
        """Return the loss of each fit.

        Parameters
        ----------
        t : ndarray of shape (m,)
            Fits.
        y : ndarray of shape (m,) or (m, k)
            Responses.

        Returns
        -------
        ndarray of shape (m,)
            The losses, unweighted.
        """

    @abstractmethod
    def derivative(self, t: ArrayLike, y: ArrayLike) -> Floats:
        """Return the derivative in `t`; at a kink, the one from the right.

        Parameters
        ----------
        t : ndarray of shape (m,)
            Fits.
        y : ndarray of shape (m,) or (m, k)
            Responses.

        Returns
        -------
        ndarray of shape (m,)
            The derivatives, unweighted.
        """

    def left_derivative(self, t: ArrayLike, y: ArrayLike) -> Floats:
        """Return the derivative in `t` from the left. It differs from `derivative` only at kinks.

        Parameters
        ----------
        t : ndarray of shape (m,)
            Fits.
        y : ndarray of shape (m,) or (m, k)
            Responses.

        Returns
        -------
        ndarray of shape (m,)
            The derivatives, unweighted.
        """
        return self.derivative(t, y)

    def minimizer(self, y: Floats, weights: Floats) -> float | None:
        """Return the best constant fit of one group, if there is a formula for it.

        The fit checks the result against `derivative`, and searches on from there if it is off.

        Parameters
        ----------
        y : ndarray of shape (m,) or (m, k)
            The group's responses.
        weights : ndarray of shape (m,)
            Their relative weights, all positive.

        Returns
        -------
        float or None
            The minimiser, or None to have it searched for.
        """
        return None

    def __repr__(self) -> str:
        settings = (f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(settings)})"


class NativeLoss(Loss):
    """A loss that the core implements. Subclasses give their formulas on float arrays."""

    def value(self, t: ArrayLike, y: ArrayLike) -> Floats:
        return _elementwise(self._value, t, y)

    def derivative(self, t: ArrayLike, y: ArrayLike) -> Floats:
        return _elementwise(self._derivative, t, y)

    @abstractmethod
    def _value(self, t: Floats, y: Floats) -> Any: ...

    @abstractmethod
    def _derivative(self, t: Floats, y: Floats) -> Any: ...

    @abstractmethod
    def _kernel(self) -> _core.Kernel: ...

    def _check_responses(self, y: Floats) -> None:
        """Raise an error for the first response that the loss does not allow."""

    def _with_defaults(self, y: Floats, weights: Floats) -> Self:
        """Return the loss with any setting that depends on the data filled in."""
        return self

    def _require(self, allowed: Any, y: Floats, requirement: str) -> None:
        if not allowed.all():
            refuse_rows(~allowed, "y", f"must be {requirement} for {self!r}, but is {float(y[~allowed][0])!r}")

    def _set(self, name: str, is_valid: Callable[[float], bool], requirement: str) -> None:
        """Check a setting of a frozen loss, and store it as a float."""
        argument = f"{name} of {type(self).__name__}"
        number = read_real(getattr(self, name), argument)
        if not (math.isfinite(number) and is_valid(number)):
            raise ValueError(f"{argument} must be {requirement}, got {number!r}")
        object.__setattr__(self, name, number)


def _elementwise(formula: Callable[[Floats, Floats], Any], t: ArrayLike, y: ArrayLike) -> Floats:
    # Poles are expected, and `where` evaluates the branch that it discards too.
    with np.errstate(all="ignore"):
        result: Floats = formula(np.asarray(t, np.float64), np.asarray(y, np.float64))[()]
    return result
