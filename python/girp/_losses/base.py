"""The class that every loss derives from.

Its private members are all that the package asks of a loss. Here they answer for a loss that the user wrote.
"""

import contextlib
import copy
import math
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from girp._inputs.options import EVERYWHERE, read_interval
from girp._losses.calls import checked_call, refuse_nan
from girp._losses.grid import Grid
from girp._losses.objective import Objective, by_callbacks, counted, find_landmarks, refuse_if_not_convex
from girp._losses.traits import Traits
from girp._typing import Floats, Interval, Numbers, Record

# How near a user's loss is taken to a pole at zero: 1 / t³ is still finite there.
_NEAR_ZERO = 1e-100
_USER_CODE = Traits(runs_user_code=True, has_link=False)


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
    def value(self, t: Numbers, y: Numbers) -> Floats:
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
    def derivative(self, t: Numbers, y: Numbers) -> Floats:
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

    def left_derivative(self, t: Numbers, y: Numbers) -> Floats:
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

    @property
    def _traits(self) -> Traits:
        return _USER_CODE

    def _link(self) -> str:
        """Return the natural link, on whose scale an offset is added."""
        if not self._traits.has_link:
            raise ValueError(f"offset needs a natural link, which the loss {self._off_grid!r} lacks")
        return self._as_function(np.zeros(1), np.ones(1), EVERYWHERE).kernel.link

    @property
    def _off_grid(self) -> "Loss":
        return self

    def _snapshot(self) -> Self:
        """Return a copy that later changes to this loss do not reach."""
        with contextlib.suppress(Exception):
            return copy.deepcopy(self)
        # Something in it, such as a lock, cannot be copied.
        shallow = copy.copy(self)
        for name, setting in vars(self).items():
            with contextlib.suppress(Exception):
                vars(shallow)[name] = copy.deepcopy(setting)
        return shallow

    def _fit_grid(self, bounds: Interval) -> Grid | None:
        """Return the grid that fits are held to, if there is one."""
        return None

    def _checked_formula(self, method: str, t: Floats, y: Floats) -> Floats:
        """Call "value", "derivative" or "left_derivative", and refuse what is not a number for each fit."""
        name = f"loss {type(self).__name__}.{method}"
        return refuse_nan(checked_call(getattr(self, method), name, t, y), name, t, y)

    def _checked_minimizer(self, y: Floats, weights: Floats) -> float | None:
        with np.errstate(all="ignore"):
            found: Any = self.minimizer(y, weights)
        if found is not None and (np.size(found) != 1 or np.isnan(found)):
            raise ValueError(f"loss {type(self).__name__}.minimizer must return one number, not NaN, got {found!r}")
        return None if found is None else float(np.ravel(found)[0])

    def _open_domain(self) -> Interval:
        """Return the part of the domain on which the formulas may be called."""
        low, high = read_interval(self.domain() if callable(self.domain) else self.domain, "the domain of the loss")
        return (
            low if math.isinf(low) else max(math.nextafter(low, math.inf), low + _NEAR_ZERO),
            high if math.isinf(high) else min(math.nextafter(high, -math.inf), high - _NEAR_ZERO),
        )

    def _allowed_fits(self, bounds: Interval) -> Interval:
        low, high = self._open_domain()
        if max(low, bounds[0]) > min(high, bounds[1]):
            raise ValueError(f"bounds {bounds} leave no fit within the domain {self.domain} of {self!r}")
        return max(low, bounds[0]), min(high, bounds[1])

    def _takes_rows(self, y: Floats) -> bool:
        """Return whether two-dimensional responses are rows of parameters. One column may be either."""
        if y.shape[1] > 1:
            return True
        with np.errstate(all="ignore"):
            return np.shape(self.derivative(np.full(2, np.clip(1.0, *self._open_domain())), y[[0, -1]])) == (2,)

    def _refuse_bad_responses(self, y: Floats) -> None:
        """Raise an error for the first response that the loss does not allow."""
        return None

    def _with_defaults(self, y: Floats, weights: Floats) -> Self:
        """Return the loss with any setting that depends on the data filled in."""
        return self

    def _warn_of_defaults(self, given: "Loss", y: Floats, weights: Floats) -> None:
        """Warn if a setting that this loss took from the data, since `given` left it open, is a bad one."""
        return None

    def _with_settings(self, record: Record) -> Self:
        """Return the loss with any such setting taken from the record of a fitted loss of its kind."""
        return self

    def _refuse_unfittable(self, y: Floats, limits: Interval) -> None:
        """Raise an error if it is plain in advance that a fit within `limits` would be wrong."""
        if not self._traits.is_convex_on_another_scale:
            refuse_if_not_convex(self._checked_formula, y, limits)

    def _as_function(self, y: Floats, weights: Floats, bounds: Interval) -> Objective:
        """Return the loss as the core calls it, on the scale of the fits and off any grid."""
        limits = self._allowed_fits(bounds)
        minimizer = None if type(self).minimizer is Loss.minimizer else self._checked_minimizer
        landmarks, trusted = find_landmarks(counted(y, weights), limits), self._traits.is_convex_on_another_scale
        return Objective(*by_callbacks(self._checked_formula, minimizer, y, landmarks, trusted), limits)

    def _as_objective(self, y: Floats, weights: Floats, bounds: Interval) -> Objective:
        """Return what the core is to minimise for the exact fit."""
        self._refuse_unfittable(counted(y, weights), self._allowed_fits(bounds))
        return self._as_function(y, weights, bounds)

    def _slopes_around(self, fits: Floats, y: Floats, margin: Floats, bounds: Interval) -> tuple[bool, Floats, Floats]:
        """Return whether the fits are allowed, and their slopes to the right and left: infinite against a bound."""
        low, high = self._allowed_fits(bounds)
        above, below = fits + margin, fits - margin
        rises = np.where(above >= high, np.inf, self._checked_formula("derivative", np.clip(above, low, high), y))
        falls = np.where(below <= low, -np.inf, self._checked_formula("left_derivative", np.clip(below, low, high), y))
        return bool(np.all((above >= low) & (below <= high))), rises, falls

    def _to_record(self) -> Record:
        """Describe the loss for a file. Without settings, it is code that `load` must be given again."""
        return {"name": type(self).__name__, "settings": None, "grid_step": None}
