"""Losses that are built from the caller's functions or from another loss."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from girp._inputs.columns import refuse_rows
from girp._inputs.options import read_real
from girp._losses.base import Loss
from girp._losses.calls import checked_call
from girp._losses.grid import MAX_STEPS, Grid
from girp._losses.mean import Squared
from girp._losses.names import as_loss
from girp._losses.objective import Objective, counted, find_landmarks
from girp._losses.traits import Traits
from girp._typing import Floats, Interval, Numbers, Record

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

    def value(self, t: Numbers, y: Numbers) -> Floats:
        t = np.asarray(t, np.float64)
        value: Floats = self.potential(t) - t * np.asarray(y, np.float64)
        return value

    def derivative(self, t: Numbers, y: Numbers) -> Floats:
        slope: Floats = self.potential_derivative(np.asarray(t, np.float64)) - np.asarray(y, np.float64)
        return slope

    def __repr__(self) -> str:
        functions = self.potential, self.potential_derivative, self.inverse
        return f"{type(self).__name__}({', '.join(getattr(f, '__name__', repr(f)) for f in functions)})"

    def _takes_rows(self, y: Floats) -> bool:
        return False

    def _refuse_bad_responses(self, y: Floats) -> None:
        own_fits = checked_call(self.inverse, "inverse of BarlowBrunk", y)
        refuse_rows(np.isnan(own_fits), "y", "is outside the range of the derivative of BarlowBrunk")

    def _as_objective(self, y: Floats, weights: Floats, bounds: Interval) -> Objective:
        if type(self) is not BarlowBrunk:
            # A subclass may have changed the formulas.
            return super()._as_objective(y, weights, bounds)
        limits = self._allowed_fits(bounds)
        ends = np.array(limits)
        ends[np.isfinite(ends)] = self._to_means(ends[np.isfinite(ends)])
        if not (ends[0] <= ends[1] and ends[0] < math.inf and ends[1] > -math.inf):
            raise ValueError(f"bounds {limits} must lie where the derivative of BarlowBrunk is defined and rising")
        return Objective(Squared()._kernel(), y, (ends[0], ends[1]), lambda means: self._to_fits(means, ends, limits))

    def _to_means(self, fits: Floats) -> Floats:
        return checked_call(self.potential_derivative, "derivative of BarlowBrunk", fits)

    def _to_fits(self, means: Floats, ends: Floats, limits: Interval) -> Floats:
        """`ends` are the means of `limits`."""
        levels, level = np.unique(means, return_inverse=True)
        fits = checked_call(self.inverse, "inverse of BarlowBrunk", levels)
        fits = np.select([levels <= ends[0], levels >= ends[1]], list(limits), np.clip(fits, *limits))
        if not np.isfinite(fits).all():
            mean = levels[~np.isfinite(fits)][0]
            raise ValueError(f"loss has no minimiser: inverse of BarlowBrunk is not finite at {mean:g}; set bounds")
        if not np.allclose(self._to_means(fits), levels, rtol=1e-6, atol=1e-6 * np.abs(levels).max()):
            raise ValueError("inverse of BarlowBrunk does not undo its derivative")
        rising: Floats = np.maximum.accumulate(fits)
        if not np.allclose(rising, fits, rtol=1e-9, atol=1e-9 * np.abs(fits).max()):
            raise ValueError("loss is not convex: the derivative of BarlowBrunk decreases")
        return rising[level]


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
        if loss._off_grid is not loss:
            raise ValueError("loss of OnGrid is already on a grid")
        if not 0 < step < math.inf:
            raise ValueError(f"step of OnGrid must be positive and finite, got {step!r}")
        for name, setting in {"loss": loss, "step": step, "domain": loss.domain}.items():
            object.__setattr__(self, name, setting)

    def value(self, t: Numbers, y: Numbers) -> Floats:
        return self.loss.value(t, y)

    def derivative(self, t: Numbers, y: Numbers) -> Floats:
        return self.loss.derivative(t, y)

    def left_derivative(self, t: Numbers, y: Numbers) -> Floats:
        return self.loss.left_derivative(t, y)

    @property
    def _traits(self) -> Traits:
        return replace(self.loss._traits, fits_means=False)

    @property
    def _off_grid(self) -> Loss:
        return self.loss

    def _fit_grid(self, bounds: Interval) -> Grid:
        return Grid.within(self.step, self._allowed_fits(bounds))

    def _checked_formula(self, method: str, t: Floats, y: Floats) -> Floats:
        return self.loss._checked_formula(method, t, y)

    def _open_domain(self) -> Interval:
        return self.loss._open_domain()

    def _takes_rows(self, y: Floats) -> bool:
        return self.loss._takes_rows(y)

    def _refuse_bad_responses(self, y: Floats) -> None:
        self.loss._refuse_bad_responses(y)

    def _with_defaults(self, y: Floats, weights: Floats) -> Self:
        return self._around(self.loss._with_defaults(y, weights))

    def _with_settings(self, record: Record) -> Self:
        return self._around(self.loss._with_settings(record))

    def _snapshot(self) -> Self:
        return self._around(self.loss._snapshot())

    def _around(self, loss: Loss) -> Self:
        other = copy.copy(self)
        object.__setattr__(other, "loss", loss)
        return other

    def _refuse_unfittable(self, y: Floats, limits: Interval) -> None:
        self.loss._refuse_unfittable(y, limits)
        if not self._traits.runs_user_code and np.abs(np.clip(y, *limits)).max() > MAX_STEPS * self.step:
            raise ValueError(f"step={self.step} of OnGrid is too fine: y is more than 2**51 steps from zero")

    def _as_function(self, y: Floats, weights: Floats, bounds: Interval) -> Objective:
        return self.loss._as_function(y, weights, bounds)

    def _as_objective(self, y: Floats, weights: Floats, bounds: Interval) -> Objective:
        return self._in_steps(super()._as_objective(y, weights, bounds), counted(y, weights), self._fit_grid(bounds))

    def _in_steps(self, function: Objective, y: Floats, grid: Grid) -> Objective:
        start, distance = (landmark / self.step for landmark in find_landmarks(y, grid.limits))
        landmarks = min(max(start, -MAX_STEPS), MAX_STEPS), min(max(distance, 1), MAX_STEPS)
        kernel = function.kernel.on_grid(self.step, grid.limits, grid.steps, landmarks)
        return Objective(kernel, function.y, grid.steps, grid.to_fits)

    def _slopes_around(self, fits: Floats, y: Floats, margin: Floats, bounds: Interval) -> tuple[bool, Floats, Floats]:
        grid = self._fit_grid(bounds)
        objective, steps = self._in_steps(self._as_function(y, np.ones(len(y)), bounds), y, grid), grid.to_steps(fits)
        rises, falls = (objective.kernel.apply(side, steps, objective.y) for side in ("derivative", "left_derivative"))
        return bool(np.all(np.abs(grid.to_fits(steps) - fits) <= margin)), rises, falls

    def _to_record(self) -> Record:
        return self.loss._to_record() | {"grid_step": self.step}
